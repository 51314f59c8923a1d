"""Prescribed values that jump: the run converges, and what is infinite is reported so, with its place."""

import numpy as np
import problems
import pytest

import adaptcut as ac
from adaptcut.singular.jumps import jumps_of

HP = ac.AdaptiveSolver.hp()
UNIT = ac.Rectangle((0, 0), (1, 1))
HOT_SQUARE = ac.Problem(ac.Layout(UNIT), boundary=[ac.Dirichlet(0), ac.Dirichlet(100, on="top")])
ODD = np.pi * np.arange(1, 200, 2)


@pytest.fixture(scope="module")
def hot_square():
    result = HP.solve(HOT_SQUARE, rtol=1e-7)
    assert result.converged and result.dofs < 2000
    return result.solution


def test_the_hot_square_has_the_values_of_its_fourier_series(hot_square):
    # Four turned copies add up to 100.
    assert [hot_square(0.5, 0.5), hot_square.integral()] == pytest.approx([25, 25], abs=1e-6)
    for x, y in [(0.13, 0.9), (0.71, 0.2)]:
        series = 400 / ODD * np.sin(ODD * x) * np.sinh(ODD * y) / np.sinh(ODD)
        assert hot_square(x, y) == pytest.approx(series.sum(), abs=1e-5)


def test_beside_a_hot_corner_u_goes_with_the_angle(hot_square):
    angle = np.array([0.1, 0.8, 1.4])
    assert hot_square(1e-7 * np.sin(angle), 1 - 1e-7 * np.cos(angle)) == pytest.approx(200 / np.pi * angle, abs=1e-4)


def test_a_flux_away_from_the_jumps_is_finite_and_right(hot_square):
    assert hot_square.boundary_flux("bottom") == pytest.approx(-(800 / ODD / np.sinh(ODD)).sum(), rel=1e-7)
    assert hot_square.boundary_flux() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("side", "flux", "places"),
    [("top", np.inf, r"\(0, 1\) and \(1, 1\)"), ("left", -np.inf, r"\(0, 1\)"), ("right", -np.inf, r"\(1, 1\)")],
)
def test_a_flux_up_to_a_jump_is_infinite(hot_square, side, flux, places):
    with pytest.warns(ac.AdaptcutWarning, match=rf"flux is infinite.* jump at {places}\.") as caught:
        assert hot_square.boundary_flux(side) == flux
    assert caught[0].filename == __file__


def test_the_energy_is_infinite(hot_square):
    with pytest.warns(ac.AdaptcutWarning, match=r"energy is infinite.*\(0, 1\) and \(1, 1\)"):
        assert hot_square.energy() == np.inf


def test_polynomial_pieces_stop_with_the_place_and_point_to_the_default():
    with pytest.warns(ac.AdaptcutWarning, match=r"\([01], 1\).*jump there.*hp\(\)"):
        ac.AdaptiveSolver().solve(HOT_SQUARE, max_steps=5)


def imaginary_part(function, derivative):
    return ac.ExactSolution(
        lambda x, y: function(x + 1j * y).imag,
        lambda x, y: (derivative(x + 1j * y).imag, derivative(x + 1j * y).real),
    )


def within_a_function():
    """The angle about a point of the bottom side, plus a wave. Nothing but the function tells of the jump."""
    exact = imaginary_part(
        lambda z: np.log(-1j * (z - 0.437)) + np.exp(2 * z), lambda z: 1 / (z - 0.437) + 2 * np.exp(2 * z)
    )
    return ac.Problem(ac.Layout(UNIT), boundary=ac.Dirichlet(exact.value), exact=exact), r"\(0.437, 0\)"


def on_a_curved_side():
    """A disc whose rim is at pi/2 to the right of the chord x = 0.6, less a constant, and pi lower to the left."""
    upper, lower = 0.6 + 0.8j, 0.6 - 0.8j
    exact = imaginary_part(
        lambda z: np.log((upper - z) / (z - lower) * np.exp(-0.9j)), lambda z: 1 / (z - upper) - 1 / (z - lower)
    )
    boundary = [
        ac.Dirichlet(float(exact.value(-1.0, 0.0))),
        ac.Dirichlet(float(exact.value(1.0, 0.0)), on=ac.Rectangle((0.6, -2), (2, 2))),
    ]
    return ac.Problem(
        ac.Layout(ac.Circle((0, 0), 1)), boundary=boundary, exact=exact
    ), r"\(0.6, -0.8\) and \(0.6, 0.8\)"


def at_a_reentrant_corner():
    """The angle about the corner of an L, plus that corner's own singular function."""
    middle = np.exp(0.75j * np.pi)
    exact = imaginary_part(
        lambda z: np.log(z / middle) + 1j * (z / middle) ** (2 / 3),
        lambda z: (1 + 2j / 3 * (z / middle) ** (2 / 3)) / z,
    )
    layout = ac.Layout(problems.SQUARE - ac.Rectangle((0, -2), (2, 0)))
    return ac.Problem(layout, boundary=ac.Dirichlet(exact.value), exact=exact), r"\(0, 0\)"


@pytest.mark.parametrize("case", [within_a_function, on_a_curved_side, at_a_reentrant_corner])
def test_other_jumps_converge_with_a_sharp_estimate(case):
    problem, places = case()
    result = HP.solve(problem, rtol=1e-6)
    assert result.converged and result.dofs < 5000
    assert 0.9 < result.estimate / result.history[-1].error.energy < 2
    assert result.solution(0.43, 0.01) == pytest.approx(problem.exact.value(0.43, 0.01), abs=1e-5)
    with pytest.warns(ac.AdaptcutWarning, match=rf"energy is infinite.* jump at {places}\."):
        assert result.solution.energy() == np.inf


@pytest.mark.parametrize("place", [0.5, 0.25, 0.437])
@pytest.mark.parametrize("step", [np.sign, lambda t: np.where(t > 0, 1, -1)], ids=["with a middle value", "without"])
def test_a_step_function_is_the_same_as_two_conditions(step, place):
    ends = [ac.Dirichlet(-1, on="bottom"), ac.Dirichlet(1, on=ac.Rectangle((place, -1), (2, 0)))]
    first, second = (
        HP.solve(ac.Problem(ac.Layout(UNIT), boundary=boundary), rtol=1e-6).solution
        for boundary in (ends, ac.Dirichlet(lambda x, y: step(x - place), on="bottom"))
    )
    x = place + np.array([-0.2, -1e-3, 1e-3])
    assert second(x, 1e-3) == pytest.approx(first(x, 1e-3), abs=1e-5)
    assert second(x[1:], 1e-3) == pytest.approx([-0.5, 0.5], abs=1e-2)


def test_a_jump_where_two_materials_meet_is_shared_as_by_resistors_in_series():
    layout = ac.Layout(ac.Circle((0, 0), 1) & ac.Rectangle((-2, 0), (2, 2)), {"good": ac.Rectangle((0, -1), (2, 2))})
    boundary = [ac.Dirichlet({"good": 0, "background": 1}, on="bottom")]
    solution = HP.solve(ac.Problem(layout, {"good": 4, "background": 1}, boundary=boundary), rtol=1e-6).solution
    assert solution([0.3, 0, -1e-6], [0.3, 0.7, 1e-6]) == pytest.approx([0.1, 0.2, 0.6], abs=1e-6)


def test_steep_data_that_do_not_jump_have_a_finite_energy():
    exact = imaginary_part(lambda z: np.log(-1j * (z - 0.437 + 1e-3j)), lambda z: 1 / (z - 0.437 + 1e-3j))
    result = HP.solve(ac.Problem(ac.Layout(UNIT), boundary=ac.Dirichlet(exact.value), exact=exact), rtol=1e-4)
    assert result.history[-1].error.energy < 1.2e-4 * result.solution.energy() ** 0.5 < np.inf


@pytest.mark.parametrize("gap", [3e-3, 1.5e-3, 1e-4, 1e-7])
@pytest.mark.parametrize("second", [1, 0.2, -0.5])
def test_jumps_closer_together_than_the_samples_are_all_found(gap, second):
    def value(x, y):
        return ((x > 0.3) + second * (x > 0.3 + gap) + np.sin(3 * x)) * (1 - y)

    problem = ac.Problem(UNIT, boundary=ac.Dirichlet(value))
    found = np.sort_complex(jumps_of(problem).points + problem.arcs.origin)
    assert found == pytest.approx([0.3, 0.3 + gap], abs=1e-12)


def test_noise_in_the_data_is_not_taken_for_jumps():
    def value(x, y):
        return 1 + (x > 0.3) * (1 - y) + 1e-6 * np.sin(1e15 * (x + y))

    problem = ac.Problem(UNIT, boundary=ac.Dirichlet(value))
    assert jumps_of(problem).within_data + problem.arcs.origin == pytest.approx([0.3], abs=1e-12)
