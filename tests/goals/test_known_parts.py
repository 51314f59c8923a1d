"""Goals whose integrals meet singular functions: those of jumps in the data, and those of the goals' own points."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expi, iv

import adaptcut as ac

pytestmark = pytest.mark.filterwarnings("ignore::adaptcut.AdaptcutWarning")

SQUARE = ac.Rectangle((0, 0), (1, 1))

SOLVERS = {"harmonic": ac.AdaptiveSolver.hp(), "polynomial": ac.AdaptiveSolver.hp(space=ac.PieceSpace(4))}


def angle(x, y, jump):
    """The angle about a point of the square's lower side. It is harmonic, and jumps by pi there."""
    return np.arctan2(np.abs(y), x - jump)


def assert_every_bar_holds(problem, goal, right, rtol, solver="harmonic"):
    """Every step holds the right value, which is known to 13 digits, and the last one meets the tolerance."""
    result = SOLVERS[solver].solve(problem, goals={"goal": goal}, rtol=rtol, max_dofs=20_000)
    for step in result.history:
        assert abs(step.goals["goal"].value - right) <= step.goals["goal"].error + 1e-13 * abs(right)
    assert result.goals["goal"].error <= rtol * abs(right)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_value_very_near_a_jump(solver):
    problem = ac.Problem(SQUARE, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="bottom")])
    assert_every_bar_holds(problem, ac.Value((0.002, 0.001)), 0.70483057625275, 1e-10, solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_first_case_of_iso_10211(solver):
    boundary = [ac.Dirichlet(0, on=["left", "bottom"]), ac.Dirichlet(20, on="top")]
    problem = ac.Problem(ac.Rectangle((0, 0), (4, 8)), boundary=boundary)
    assert_every_bar_holds(problem, ac.Value((1, 6)), 5.251737796794, 1e-9, solver)


def test_a_value_with_jumps_and_a_reaction():
    problem = ac.Problem(SQUARE, reaction=1, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on="top")])
    assert_every_bar_holds(problem, ac.Value((0.5, 0.5)), 0.23254785816269, 1e-8)


@pytest.mark.parametrize("point", [(0.31, 0.002), (0.3, 1e-6), (0.6, 0.4)])
def test_a_face_with_a_jump_at_each_end(point):
    """The coefficient is anisotropic, and there is a source."""

    def u(x, y):
        sheared = x - y / 2
        return angle(sheared, y, 0.304) - angle(sheared, y, 0.3) - y**2

    problem = ac.Problem(SQUARE, np.array([[1.25, 0.5], [0.5, 1]]), source=2, boundary=ac.Dirichlet(u))
    assert_every_bar_holds(problem, ac.Value(point), u(*point), 1e-8)


@pytest.mark.parametrize("point", [(0.401, 0.002), (0.6, 0.4)])
def test_a_value_with_a_jump_in_a_varying_coefficient(point):
    """If v and s are harmonic, then v / s solves the equation with a = s^2."""

    def u(x, y):
        return angle(x, y, 0.4) / (1 + x + y / 2)

    problem = ac.Problem(SQUARE, lambda x, y: (1 + x + y / 2) ** 2, boundary=ac.Dirichlet(u))
    assert_every_bar_holds(problem, ac.Value(point), u(*point), 1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_weighted_flux_across_a_jump_is_a_principal_value(solver):
    problem = ac.Problem(SQUARE, boundary=ac.Dirichlet(lambda x, y: angle(x, y, 0.4)))
    # The weight vanishes where the side ends, and the flux out of it is -1 / (x - 0.4).
    right = -quad(lambda x: np.exp(x) * np.sin(np.pi * x), 0, 1, weight="cauchy", wvar=0.4, epsrel=1e-13, epsabs=0)[0]
    goal = ac.Flux("bottom", weight=lambda x, y: np.exp(x) * np.sin(np.pi * x))
    assert_every_bar_holds(problem, goal, right, 1e-9, solver)


def test_a_weighted_flux_round_a_corner_with_a_jump():
    problem = ac.Problem(
        SQUARE,
        boundary=[ac.Dirichlet(np.pi / 2), ac.Dirichlet(lambda x, y: angle(x, y, 0), on=["bottom", "right", "top"])],
    )
    # The flux out is -1 / x below and 1 / y on the left, so the weights leave the integral of (1 - e^x) / x.
    goal = ac.Flux(["bottom", "left"], weight=lambda x, y: np.exp(x))
    assert_every_bar_holds(problem, goal, np.euler_gamma - expi(1), 1e-9)


def test_a_weighted_integral_over_a_jump():
    problem = ac.Problem(
        SQUARE, boundary=[ac.Dirichlet(lambda x, y: angle(x, y, 0)), ac.Dirichlet(np.pi / 2, on="left")]
    )
    # Mirrored in the diagonal, the angle becomes pi / 2 less itself. So the weight 1 gives pi / 4.
    lower = quad(lambda t: (np.pi / 2 - 2 * t) * (np.tan(t) - 1) / (3 * np.cos(t) ** 2), 0, np.pi / 4, epsabs=1e-14)[0]
    goal = ac.Integral(weight=lambda x, y: 1 + (x - y))
    assert_every_bar_holds(problem, goal, np.pi / 4 + lower, 1e-10)


def points_in_the_disc(count):
    rng = np.random.default_rng(0)
    return 0.8 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))


def sum_of_values(points):
    return sum((ac.Value((z.real, z.imag)) for z in points[1:]), ac.Value((points[0].real, points[0].imag)))


@pytest.mark.slow
def test_a_sum_of_many_values_takes_little_memory():
    problem, points = ac.Problem(ac.Circle((0, 0), 1), source=1), points_in_the_disc(30)
    assert_every_bar_holds(problem, sum_of_values(points[:2]), (1 - np.abs(points[:2]) ** 2).sum() / 4, 1e-8)
    tracemalloc.start()
    try:
        assert_every_bar_holds(problem, sum_of_values(points), (1 - np.abs(points) ** 2).sum() / 4, 1e-8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200e6


def test_a_value_and_a_gradient_with_a_reaction():
    problem = ac.Problem(ac.Circle((0, 0), 1), reaction=9, boundary=ac.Dirichlet(1))
    assert_every_bar_holds(problem, ac.Value((0.3, 0.4)), iv(0, 1.5) / iv(0, 3), 1e-9)
    assert_every_bar_holds(problem, ac.Gradient((0.3, 0.4), (3, 4)), 3 * iv(1, 1.5) / iv(0, 3), 1e-7)
