"""What was stored with 76d1f83 still opens, and what was written for it still runs."""

import pytest
from released import cases, second_release
from released.expectations import assert_same

import adaptcut as ac

FOLDER = cases.STORED / "76d1f83"
VALUES = cases.stored_json("76d1f83/values")


@pytest.fixture(scope="module")
def problems():
    return cases.stored_pickle("76d1f83/problems")


@pytest.fixture(scope="module")
def solvers():
    return cases.stored_pickle("76d1f83/solvers")


@pytest.mark.parametrize("solver", ["hp", "extended"])
@pytest.mark.parametrize("name", VALUES["goals"])
def test_an_old_solver_meets_the_goals_of_an_old_problem(solvers, problems, solver, name):
    found = second_release.goal_values(solvers[solver], problems[name])
    assert found == pytest.approx(VALUES["goals"][name], rel=2 * second_release.RTOL)


def test_an_old_custom_space_meets_the_goals(solvers, problems):
    found = second_release.goal_values(solvers["custom"], problems["jump"], rtol=1e-4)
    assert found == pytest.approx(VALUES["goals"]["jump"], rel=2e-4)


def test_old_solvers_equal_new_ones(solvers):
    assert solvers["hp"] == ac.AdaptiveSolver.hp()
    assert solvers["extended"].space == second_release.RicherHarmonicSpace()


def test_hp_chooses_the_spaces_that_it_chose():
    assert ac.AdaptiveSolver.hp(refiner=second_release.FineStart()).space == ac.HarmonicSpace()
    assert ac.AdaptiveSolver.hp(estimator="residual").space == ac.PieceSpace(4)
    assert ac.AdaptiveSolver.hp(space=ac.PieceSpace(3)).refiner == ac.HpRefiner()


def test_a_saved_result_gives_the_same_numbers():
    assert_same(second_release.numbers(ac.load(FOLDER / "harmonic.adaptcut").solution), VALUES["harmonic"])


def test_a_pickled_result_of_polynomials_gives_the_same_numbers():
    result = cases.stored_pickle("76d1f83/polynomial")
    assert_same(second_release.numbers(result.solution), VALUES["polynomial"])
    assert result.goals["mean"].error > 0


def test_a_pickled_result_of_harmonic_pieces_is_refused_with_the_remedy():
    with pytest.raises(ac.InputError, match=r"pickled by an earlier release.*Result\.save"):
        cases.stored_pickle("76d1f83/harmonic")


def test_a_case_file_means_what_it_meant():
    found = {name: goal.value for name, goal in ac.read_case(FOLDER / "frame.toml").solve().goals.items()}
    assert found == pytest.approx(VALUES["case"], rel=1e-5)
