import numpy as np
import pytest
from adaptcut_sipg import SIPG
from scipy.linalg import eigvalsh
from threadpoolctl import threadpool_limits

import adaptcut as ac
from adaptcut import testing

SQUARE = ac.Rectangle((-1, -1), (1, 1))
DISC = ac.Circle((0, 0), 0.6)


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    with threadpool_limits(1):
        yield


def first_step(problem, degree, cells, paper=False, safety=4.0):
    space = ac.TensorSpace(degree) if paper else ac.PieceSpace(degree)
    merger = "rectangle" if paper else "fragment"
    solver = ac.AdaptiveSolver(formulation=SIPG(safety), merger=merger, space=space, initial_cells=cells)
    return next(solver.steps(problem))


def disc(contrast, power=2, level=0.0, resistance=0.0):
    """u = r^power / a plus a constant in each region, which is `level` in the disc."""

    def value(a, shift):
        return lambda x, y: np.hypot(x, y) ** power / a + shift

    def gradient(a):
        return lambda x, y: np.array([x, y]) * power * np.hypot(x, y) ** (power - 2) / a

    outside = level + 0.6**power * (1 / contrast - 1) + resistance * power * 0.6 ** (power - 1)
    exact = ac.ExactSolution(
        {"disc": value(contrast, level), "background": value(1, outside)},
        {"disc": gradient(contrast), "background": gradient(1)},
    )
    return ac.Problem(
        ac.Layout(SQUARE, {"disc": DISC}),
        {"disc": contrast, "background": 1},
        lambda x, y: -(power**2) * np.hypot(x, y) ** (power - 2),
        ac.Dirichlet(exact.value),
        {("disc", "background"): ac.ContactResistance(resistance)},
        exact,
    )


def coercivity(discrete, safety):
    """The least ratio of a_h(v, v) to the square of the DG norm."""
    basis, system = discrete.basis, SIPG(safety).assemble(discrete)
    volume, rule = basis.volume_rule(2), basis.face_rule
    x, y = (basis.matrix(volume.piece, volume.points, direction).toarray() for direction in (1, 1j))
    xx, xy, yy = (discrete.coefficient_at(volume.piece, volume.points).entries * volume.weights)[:, :, None]
    minus, plus = (basis.matrix(side[rule.face], rule.points) for side in (basis.faces.minus, basis.faces.plus))
    jump, weight = (minus - plus).toarray(), rule.weights / (1 / system.penalty[rule.face] + discrete.law.resistance)
    norm = x.T @ (xx * x + xy * y) + y.T @ (xy * x + yy * y) + jump.T @ (weight[:, None] * jump)
    return eigvalsh(system.matrix.tocsc().toarray(), norm)[0]


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_the_penalty_on_squares_is_the_known_trace_constant(degree):
    # Over polynomials w of degree p - 1 on (0, h), w(0)^2 + w(h)^2 is at most p (p + 1) / h times the integral of w^2.
    problem = ac.Problem(
        ac.Layout(SQUARE, {"right": ac.Rectangle((0, -1), (1, 1))}), {"right": 3, "background": 1}, source=1
    )
    penalty = first_step(problem, degree, 4).solution.penalty / (4 * degree * (degree + 1) / 0.5)
    assert np.unique(penalty.round(9)).tolist() == [1 / 2, 3 / 4, 1, 3 / 2, 3]


SHAPES = {
    "disc": DISC,
    "sliver": ac.Polygon([(-2, 0.1), (2, 0.5), (2, 0.5 + 1e-5), (-2, 0.1 + 1e-5)]),
    "speck": ac.Circle((0.1, 0.2), 1e-4),
}
COEFFICIENTS = {
    "soft": 1e-8,
    "stiff": 1e8,
    "anisotropic": [[50.5, 49.5], [49.5, 50.5]],
    "rough": lambda x, y: np.exp(4 * np.sin(9 * x + 5 * y)),
}


@pytest.mark.parametrize("safety", [1.05, 4])
@pytest.mark.parametrize("coefficient", COEFFICIENTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_as_coercive_as_promised(shape, coefficient, safety):
    layout = ac.Layout(SQUARE, {"part": SHAPES[shape]})
    basis = first_step(ac.Problem(layout, source=1), 2, 3).solution.basis
    problem = ac.Problem(layout, {"part": COEFFICIENTS[coefficient], "background": 1})
    assert 1 - safety**-0.5 - 1e-3 < coercivity(ac.DiscreteProblem(problem, basis), safety) < 1


def test_the_penalty_is_not_wasteful():
    discrete = first_step(disc(10), 2, 4).solution.discrete
    assert coercivity(discrete, 1.0001) < 0.1


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("contrast", [1e-8, 1e8])
def test_it_reproduces_a_polynomial_at_extreme_contrasts(contrast, paper):
    # A stiff disc's level is set by its soft surroundings, and must not drown in the disc's own rounding.
    step = first_step(disc(contrast, level=300), 2, 8, paper)
    assert step.error.dg < 1e-7 * step.solution.energy() ** 0.5


@pytest.mark.parametrize("resistance", [1e-300, 1e-12, 1e-4, 1e-2, 1])
def test_a_resistance_of_any_size_neither_locks_nor_loses_coercivity(resistance):
    tied, step = (first_step(disc(10, 4, resistance=r), 2, 4) for r in (0, resistance))
    assert step.error.energy == pytest.approx(tied.error.energy, rel=0.1)
    assert coercivity(step.solution.discrete, 4) > 1 / 3
    assert first_step(disc(10, 2, resistance=resistance), 2, 4).error.l2 < 1e-12


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_it_converges_at_the_optimal_rates(degree):
    coarse, fine = (first_step(disc(10, 4), degree, cells).error for cells in (10, 20))
    assert np.log2(coarse.dg / fine.dg) == pytest.approx(degree, abs=0.2)
    assert np.log2(coarse.l2 / fine.l2) == pytest.approx(degree + 1, abs=0.3)


def test_a_coefficient_may_jump_along_a_grid_line_inside_a_region():
    exact = ac.ExactSolution(
        lambda x, y: np.where(x < 0, x, x / 100), lambda x, y: (np.where(x < 0, 1, 1 / 100), 0 * y)
    )
    problem = ac.Problem(
        ac.Layout(SQUARE), lambda x, y: np.where(x < 0, 1, 100), boundary=ac.Dirichlet(exact.value), exact=exact
    )
    assert first_step(problem, 1, 4).error.dg < 1e-12


@pytest.mark.parametrize("safety", [1, float("inf"), float("nan"), "large"])
def test_a_safety_that_proves_nothing_is_refused(safety):
    with pytest.raises(ac.InputError, match="safety must be a finite number above 1"):
        SIPG(safety)


class Harmonic(ac.CustomSpace):
    """Harmonic polynomials, and r^2."""

    degree = 3

    def functions(self, piece, offsets):
        w = offsets[:, None] / piece.radius
        k = np.arange(1, piece.degree + 1)
        power, slope = w**k, (k * w ** (k - 1)).conj()
        return np.hstack([power.real, power.imag, abs(w) ** 2]), np.hstack([slope, 1j * slope, 2 * w]) / piece.radius


@pytest.mark.slow
def test_it_conforms_with_all_physics():
    testing.check_formulation("sipg")


def test_it_reproduces_a_function_of_a_custom_space():
    step = next(ac.AdaptiveSolver.hp(formulation="sipg", space=Harmonic(), initial_cells=4).steps(disc(1e4)))
    assert step.error.dg < 1e-9


WITH_DISC = ac.Layout(SQUARE, {"disc": DISC})
STIFF = {"disc": 10, "background": 1}
PHYSICS = {
    "reaction": ac.Problem(WITH_DISC, STIFF, 1, reaction=30),
    "axis": ac.Problem(
        ac.Layout(ac.Rectangle((0, -1), (1, 1)), {"disc": DISC}), STIFF, 1, ac.Dirichlet(0, "right"), axisymmetric=True
    ),
    "periodic": ac.Problem(WITH_DISC, STIFF, boundary=[ac.Periodic("x", 1), ac.Periodic("y", 0)]),
    "floating": ac.Problem(WITH_DISC, STIFF, boundary=[ac.Dirichlet(0, "left"), ac.Floating(2, on="right")]),
    "open": ac.Problem(WITH_DISC, STIFF, boundary=ac.Open((1, 0.3))),
    "values that jump": ac.Problem(WITH_DISC, STIFF, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, "right")]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PHYSICS)
def test_its_goals_agree_with_the_default_solver(name):
    goals = {"value": ac.Value((0.55, 0.3)), "gradient": ac.Gradient((0.3, 0.4), (1, 0)), "energy": ac.Energy("disc")}
    true = ac.AdaptiveSolver.hp().solve(PHYSICS[name], goals=goals, rtol=1e-5).goals
    found = ac.AdaptiveSolver.hp(formulation="sipg").solve(PHYSICS[name], goals=goals, rtol=1e-3).goals
    for goal in goals:
        assert abs(found[goal].value - true[goal].value) <= found[goal].error + true[goal].error
