"""Every strategy takes all physics and every goal, and what is swapped in decides."""

import pickle
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from released import cases, second_release
from released.strategies import EagerRefiner, PolynomialEstimator, StiffLDG
from scipy.sparse import eye_array
from scipy.sparse.linalg import splu

import adaptcut as ac
from adaptcut import theory

HP = ac.AdaptiveSolver.hp
SQUARE = ac.Rectangle((0, 0), (1, 1))
DISC = ac.Layout(SQUARE, {"disc": ac.Circle((0.55, 0.45), 0.22)})
COEFFICIENT = {"disc": 6, "background": [[1.5, 0], [0, 1]]}


class MyLDG(ac.LDG):
    pass


PHYSICS = {
    "reaction": {"reaction": {"disc": 20, "background": 2}, "source": 1},
    "axisymmetric": {"axisymmetric": True, "source": 1, "boundary": ac.Robin(3, 0)},
    "Periodic": {"boundary": [ac.Dirichlet(lambda x, y: x + y, on="bottom"), ac.Periodic("x", 1)], "source": 1},
    "Floating": {"boundary": [ac.Dirichlet(0, on="bottom"), ac.Floating(2, on="top")]},
    "Open": {"boundary": ac.Open((1, 0.5))},
    "a jump": {"boundary": [ac.Dirichlet(0), ac.Dirichlet(1, on="top")]},
}
GOALS = {
    "value": ac.Value((0.21, 0.67)),
    "value on the interface": ac.Value((0.77, 0.45)),
    "gradient": ac.Gradient((0.6, 0.5), (1, 1)),
    "mean": ac.Mean("disc"),
    "weighted flux": ac.Flux(between=("disc", "background"), weight=lambda x, y: x + y),
    "energy": ac.Energy("disc"),
}
SOLVERS = {
    "paper": ac.AdaptiveSolver(space=ac.TensorSpace(3)),
    "piece": HP(space=ac.PieceSpace(4)),
    "residual": HP(estimator="residual"),
    "sipg": HP(formulation="sipg"),
    "subclass": HP(formulation=StiffLDG()),
    "harmonic on rectangles": HP(merger="rectangle", refiner="quad", marker="dorfler"),
}


def problem_with(physics):
    return ac.Problem(DISC, COEFFICIENT, **PHYSICS[physics])


def combinations():
    for solver in SOLVERS:
        for physics in PHYSICS:
            on_rectangles = SOLVERS[solver].merger == ac.RectangleMerger()
            if on_rectangles and physics == "Open":  # The manual has the reason.
                continue
            yield pytest.param(
                solver, physics, marks=() if solver == "paper" and physics != "axisymmetric" else pytest.mark.slow
            )


@pytest.mark.parametrize(("solver", "physics"), list(combinations()))
def test_every_solver_meets_every_goal_under_all_physics(solver, physics):
    problem = problem_with(physics)
    accurate = HP().solve(problem, goals=GOALS, tol=1e-7).goals
    for name, found in SOLVERS[solver].solve(problem, goals=GOALS, tol=1e-3).goals.items():
        assert abs(found.value - accurate[name].value) <= found.error + accurate[name].error, name


def test_a_custom_space_takes_the_residual_estimator():
    problem = ac.Problem(DISC, {"disc": 6, "background": 1}, boundary=PHYSICS["Floating"]["boundary"])
    result = HP(space=second_release.Trefftz(), estimator="residual").solve(problem, rtol=1e-3)
    assert result.solution.levels == pytest.approx(HP().solve(problem, rtol=1e-6).solution.levels, rel=1e-5)


@pytest.mark.parametrize("physics", ["reaction", "axisymmetric", "Periodic", "Floating", "Open"])
def test_a_subclass_that_overrides_nothing_is_its_parent(physics):
    mine, theirs = (solver.solve(problem_with(physics), rtol=1e-3) for solver in (HP(formulation=MyLDG()), HP()))
    assert np.array_equal(mine.solution.coefficients, theirs.solution.coefficients)


@pytest.mark.parametrize("physics", ["reaction", "axisymmetric", "Periodic", "Floating", "Open"])
def test_a_strategy_that_never_knew_some_physics_is_refused_by_name(physics):
    class Rewritten(ac.LDG):
        def assemble(self, discrete):
            raise AssertionError("It would leave the physics out.")

    for name, solver in {
        "PolynomialEstimator": HP(estimator=PolynomialEstimator()),
        "Rewritten": HP(formulation=Rewritten()),
    }.items():
        with pytest.raises(ac.InputError, match=f"{name} cannot take {physics}.*takes_any_space"):
            solver.solve(problem_with(physics))


@pytest.mark.parametrize(
    "solver", [HP(estimator=PolynomialEstimator()), HP(refiner=EagerRefiner())], ids=["estimator", "refiner"]
)
def test_a_strategy_of_the_first_release_takes_a_goal_at_a_point(solver):
    # The value at the centre of the unit square is a series over odd n.
    n = np.arange(1, 40, 2)
    exact = 1 / 8 - 4 / np.pi**3 * np.sum((-1) ** (n // 2) / (n**3 * np.cosh(n * np.pi / 2)))
    found = solver.solve(ac.Problem(SQUARE, source=1), goals={"u": ac.Value((0.5, 0.5))}, rtol=1e-7).goals["u"]
    assert abs(found.value - exact) <= found.error <= 1e-7 * exact


def test_the_manuals_table_of_refusals_is_true():
    page = (Path(__file__).parents[1] / "docs/combinations.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    table = page.split("## What is refused")[1].split("##")[0]
    rows = re.findall(r"^\| `(.*?)` \| `(.*?)` \| (.*?) \|", table, re.MULTILINE)
    assert len(rows) == table.count("\n| ") - 2
    for arguments, problem, words in rows:
        with pytest.raises(ac.AdaptcutError, match=words):
            eval(f"ac.AdaptiveSolver({arguments}).solve({problem})", names)


@attrs.frozen
class OneSided(ac.Estimator):
    """It sees an error only on one side of the body, in the solution or else in the duals."""

    takes_any_space = True

    side: int
    in_duals: bool

    def estimate(self, solution):
        lower, upper = solution.mesh.bounds
        is_dual = not solution.discrete.has_own_data
        return ac.Indicators(
            {"side": np.where((self.side * (lower + upper).real > 0) | (is_dual != self.in_duals), 1.0, 1e-9)}
        )


@pytest.mark.parametrize("goal", [ac.Mean(), ac.Value((0.5, 0.3))], ids=repr)
@pytest.mark.parametrize("in_duals", [False, True])
def test_an_estimator_steers_a_run_with_goals(goal, in_duals):
    def cells_by_side(side):
        solver = ac.AdaptiveSolver(estimator=OneSided(side, in_duals), merger="fragment", space="piece")
        steps = solver.steps(ac.Problem(SQUARE, source=1), rtol=1e-9, goals={"J": goal})
        first, second = (np.add(*next(steps).solution.mesh.bounds).real for _ in range(2))
        return [np.sum(sign * second > 0) - np.sum(sign * first > 0) for sign in (-1, 1)]

    (left, right), (mirrored_left, mirrored_right) = cells_by_side(-1), cells_by_side(1)
    assert left > 2 * right and mirrored_right > 2 * mirrored_left


@attrs.frozen
class Relabelled(ac.CellMerger):
    """The elements of the paper's merger, with no word of where they come from."""

    delta0: float

    def merge(self, cut):
        answer = ac.RectangleMerger(self.delta0).merge(cut)
        return (
            answer if isinstance(answer, ac.RefineFirst) else ac.MergedMesh.from_labels(cut, answer.fragment_to_element)
        )


@pytest.mark.parametrize("delta0", [0.1, 0.25])
@pytest.mark.parametrize("name", ac.gallery.__all__)
@pytest.mark.parametrize("space", ["tensor", "piece"])
def test_the_same_elements_give_the_same_method(name, space, delta0):
    problem = getattr(ac.gallery, name)()
    runs = (
        ac.AdaptiveSolver(merger=merger, space=space) for merger in (ac.RectangleMerger(delta0), Relabelled(delta0))
    )
    theirs, mine = (solver.solve(problem, max_steps=1).solution for solver in runs)
    assert mine.mesh.deviation == pytest.approx(theirs.mesh.deviation, abs=1e-14)
    assert mine.penalty == pytest.approx(theirs.penalty, rel=1e-12)


@pytest.mark.parametrize("space", ["tensor", "piece"])
def test_on_an_uncut_mesh_the_merger_makes_no_difference(space):
    problem = ac.Problem(
        ac.Layout(SQUARE, {"core": ac.Rectangle((0.25, 0.25), (0.75, 0.5))}), {"core": 9, "background": 1}, 1
    )
    runs = (ac.AdaptiveSolver(merger=merger, space=space) for merger in ("rectangle", "fragment"))
    first, second = (solver.solve(problem, max_steps=1) for solver in runs)
    assert np.array_equal(first.solution.penalty, second.solution.penalty) and first.estimate == second.estimate


def test_naming_the_default_space_changes_nothing():
    assert HP(space=ac.HarmonicSpace()) == HP(space="harmonic") == HP()


@pytest.mark.parametrize("goals", [None, {"mean": ac.Mean()}])
def test_an_estimator_that_returns_an_array_is_told_of_indicators(goals):
    class Bare(ac.Estimator):
        def estimate(self, solution):
            return np.ones(solution.mesh.n_elements)

    with pytest.raises(ac.InputError, match=r"Bare\.estimate must return Indicators"):
        ac.AdaptiveSolver(estimator=Bare()).solve(ac.gallery.circle(), goals=goals)


@attrs.frozen
class Pivoting(ac.LinearSolver):
    def factorize(self, matrix):
        return splu(matrix.tocsc()).solve


@attrs.frozen
class Shifted(ac.Formulation):
    """LDG less a multiple of the identity that lies between its lowest eigenvalues."""

    def assemble(self, discrete):
        system = ac.LDG().assemble(discrete)
        matrix = system.matrix.tocsc()
        shift = np.linalg.eigvalsh(matrix.toarray())[[1, 3]].mean()
        return ac.LinearSystem(matrix - shift * eye_array(matrix.shape[0]), system.load, system.penalty, system.flux)


@pytest.mark.parametrize("linear_solver", ["direct", "cholmod", Pivoting()], ids=str)
def test_an_indefinite_matrix_names_its_formulation(linear_solver):
    solver = ac.AdaptiveSolver(formulation=Shifted(), linear_solver=linear_solver, initial_cells=4)
    with pytest.raises(ac.SolverError, match="Shifted gave a matrix that is not positive definite"):
        solver.solve(ac.Problem(SQUARE, source=1))


def test_coercivity_is_measured_for_any_formulation():
    sipg = ac.AdaptiveSolver(formulation="sipg")
    discrete = sipg.solve(ac.gallery.circle(), max_steps=1).solution.discrete
    assert 1 <= theory.coercivity(discrete, sipg.formulation).measured <= 1 / (1 - sipg.formulation.safety**-0.5)


@pytest.mark.parametrize("solver", [ac.AdaptiveSolver(), HP()], ids=["paper", "hp"])
def test_the_stiffness_matrix_has_the_work_of_the_load(solver):
    problem = ac.Problem(DISC, COEFFICIENT, 1, [ac.Dirichlet(0, on="bottom"), ac.Floating(2, on="top")])
    result = pickle.loads(pickle.dumps(solver.solve(problem, rtol=0.01)))
    solution = result.solution
    u = np.append(solution.coefficients, solution.levels)
    assert u @ result.stiffness_matrix() @ u == pytest.approx(solution.integral() + 2 * solution.levels[0], rel=1e-10)


def test_a_result_pickles_even_if_its_formulation_does_not(tmp_path):
    class Local(ac.LDG):
        pass

    result = ac.AdaptiveSolver(formulation=Local()).solve(ac.gallery.circle(), max_steps=1)
    assert result.stiffness_matrix().shape == (result.dofs, result.dofs)
    with pytest.raises(ac.InputError, match="does not know its formulation"):
        pickle.loads(pickle.dumps(result)).stiffness_matrix()
    with pytest.raises(ac.InputError, match="lacks its matrix"):
        ac.load(result.save(tmp_path / "result.adaptcut")).stiffness_matrix()


def test_the_basis_of_hp_has_the_members_of_the_first_release():
    solution = HP().solve(cases.problems()["curves"], rtol=0.01).solution
    basis, rule = solution.basis, solution.basis.volume_rule(2)
    pieces = np.concatenate([family.pieces for family in basis.families])
    assert np.array_equal(np.sort(pieces), np.arange(solution.mesh.n_pieces))
    for index, family in enumerate(basis.families):
        assert (basis.degree[family.pieces] == family.degree).all() and (
            basis.grouping.group[family.pieces] == index
        ).all()
    u, by_values = solution.field.at(rule.piece, rule.points), np.empty(len(rule))
    for family, rows, index, _, values in basis.values(rule.piece, rule.points):
        by_values[index] = (values @ solution.coefficients[basis.dofs(family)[rows], None])[:, :, 0]
    assert by_values == pytest.approx(u, abs=1e-9)
    again = basis.from_integrals(basis.moments(rule.piece, rule.points, rule.weights * u))
    assert basis.field(again).at(rule.piece, rule.points) == pytest.approx(u, abs=1e-6)
    assert basis.most_cancellation > 1e10


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("strategies.spaces.harmonic.space._HARMONIC_ENRICHED_DEGREES", 6),
        ("strategies.spaces.harmonic.choice.RATE", 0.2),
        ("mesh.graded_rule._MOST_DIGITS", 9.0),
    ],
)
def test_a_pickled_result_never_loads_with_other_numbers(name, value, monkeypatch):
    result = HP().solve(second_release.problems()["slit"], rtol=1e-4)
    before, pickled = second_release.numbers(result.solution), pickle.dumps(result)
    assert second_release.numbers(pickle.loads(pickled).solution) == before
    monkeypatch.setattr(f"adaptcut.{name}", value)
    with pytest.raises(ac.InputError, match=r"cannot be built again.*Result\.save"):
        second_release.numbers(pickle.loads(pickled).solution)
