"""HarmonicSpace: corners without grading, both kinds of piece in one mesh, and no work done twice."""

import attrs
import numpy as np
import problems
import pytest
from layouts import refined_mesh, solve_on

import adaptcut as ac
from adaptcut.fem.piecewise import polynomial
from adaptcut.loop.solving import solve_system
from adaptcut.strategies.spaces.harmonic import pieces

HP = ac.AdaptiveSolver.hp()
PLACES = {"on the grid": (0.0, 0j), "off the grid": (0.3, 0.1 + 0.13j)}


@pytest.mark.parametrize("place", PLACES)
def test_kellogg_with_exponent_a_tenth_to_six_digits(place):
    turn, tip = PLACES[place]
    problem = problems.kellogg(0.1, turn, tip)
    result = HP.solve(problem, rtol=1e-6)
    assert result.converged and result.dofs < 5000
    assert result.history[-1].error.energy < 1e-6 * result.solution.energy() ** 0.5
    # A part of the energy lies nearer the corner than any quadrature comes. There u is its first term alone.
    z = tip + 1e-7 * np.exp(1j * (turn + 2.2))
    assert result.solution.gradient(z.real, z.imag) == pytest.approx(
        problem.exact.gradient["b"](z.real, z.imag), rel=1e-6
    )
    if place == "on the grid":
        assert result.solution.energy() ** 0.5 == pytest.approx(problems.KELLOGG_NORMS[0.1], rel=1e-6)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", ["reentrant", "checkerboard"])
def test_values_and_gradients_right_up_to_a_singular_corner(kind, place):
    turn, tip = PLACES[place]
    problem = problems.kellogg(0.25, turn, tip) if kind == "checkerboard" else problems.reentrant_corner(5, turn, tip)
    value, gradient = problem.exact.value, problem.exact.gradient
    if kind == "checkerboard":
        value, gradient = value["b"], gradient["b"]
    solution = HP.solve(problem, rtol=1e-7).solution
    z = tip + np.outer(10.0 ** -np.arange(1, 10), np.exp(1j * (turn + np.array([1.7, 2.2, 3.0]))))
    assert solution(z.real, z.imag) == pytest.approx(value(z.real, z.imag), abs=1e-7)
    found, expected = np.array(solution.gradient(z.real, z.imag)), np.array(gradient(z.real, z.imag))
    assert (np.hypot(*(found - expected)) < 1e-5 * np.hypot(*expected)).all()
    assert solution(tip.real, tip.imag) == pytest.approx(0, abs=1e-7)
    assert np.isinf(solution.gradient(tip.real, tip.imag)).all()


def test_the_gradient_at_a_convex_corner_is_finite():
    solution = HP.solve(ac.Problem(ac.Layout(problems.SQUARE), source=1), rtol=1e-7).solution
    assert solution.gradient(1, 1) == pytest.approx((0, 0), abs=1e-5)


def heated_disc():
    """The source is a function in the disc, and 0 around it. So u is a power of r inside, and a logarithm outside."""
    radius, a = 0.6, 5

    def inside(x, y):
        return ((x**2 + y**2) ** 4 - radius**8) / a

    def slope(x, y):
        return np.where(x**2 + y**2 < radius**2, 8 * (x**2 + y**2) ** 3 / a, 8 * radius**8 / (x**2 + y**2))

    exact = ac.ExactSolution(
        {"disc": inside, "background": lambda x, y: 8 * radius**8 * np.log(np.hypot(x, y) / radius)},
        lambda x, y: (x * slope(x, y), y * slope(x, y)),
    )
    return ac.Problem(
        ac.Layout(ac.Rectangle((-1, -0.9), (1.2, 1)), {"disc": ac.Circle((0, 0), radius)}),
        {"disc": a, "background": 1},
        {"disc": lambda x, y: -64 * (x**2 + y**2) ** 3, "background": 0},
        ac.Dirichlet(exact.value),
        exact=exact,
    )


def test_only_the_region_with_a_function_has_polynomial_pieces():
    result = HP.solve(heated_disc(), rtol=1e-7)
    solution = result.solution
    assert (solution.basis.solves_equation == solution.in_region("background")).all()
    assert result.converged and all(0.9 < step.estimate / step.error.energy < 2 for step in result.history)


def test_a_polynomial_source_is_integrated_exactly_beside_much_higher_degrees():
    problem = ac.Problem(ac.Circle((0, 0), 1), source=lambda x, y: (x + 2 * y) ** 5)
    mesh = refined_mesh(problem.geometry, 4, 0)
    basis = ac.HarmonicSpace().build_for(problem, mesh, np.where(np.arange(mesh.n_pieces) % 2, 3, 11))
    v, rule = np.random.default_rng(0).normal(size=basis.n_dofs), basis.volume_rule(10)
    discrete = ac.DiscreteProblem(problem, basis)
    density = discrete.source_at(rule.piece, rule.points) * basis.field(v).at(rule.piece, rule.points)
    assert discrete.load @ v == pytest.approx(rule.weights @ density, rel=1e-10)


def test_a_corner_between_both_kinds_of_piece():
    problem = problems.kellogg(0.5, 0.3, 0.1 + 0.13j)
    problem = attrs.evolve(problem, source={"a": lambda x, y: 0 * x, "b": 0, "c": 0, "d": 0})
    result = HP.solve(problem, rtol=1e-3)
    assert result.converged and 0.9 < result.estimate / result.history[-1].error.energy < 2


def test_untouched_pieces_are_not_built_again(monkeypatch):
    problem, space = heated_disc(), ac.HarmonicSpace()
    coarse = refined_mesh(problem.geometry, 12, rounds=0)
    first = space.build_for(problem, coarse, np.full(coarse.n_pieces, 4))
    tree = coarse.cut.tree
    spot = 0.6 - problem.arcs.origin
    mesh = ac.FragmentMerger().merge(coarse.cut.refined(tree.refined(tree.cell_at(np.array([spot])))))
    degrees = np.full(mesh.n_pieces, 4)
    afresh = solve_on(mesh, problem, degrees, space)

    built = {"harmonic": [], "polynomial": []}
    in_parallel, fill = pieces.in_parallel, polynomial._fill

    def counting_fill(form, batch, *rest):
        built["polynomial"] += batch.pieces.tolist()
        return fill(form, batch, *rest)

    def counting_in_parallel(work, cost):
        built["harmonic"] += [None] * len(cost)
        return in_parallel(work, cost)

    with monkeypatch.context() as patch:
        patch.setattr(polynomial, "_fill", counting_fill)
        patch.setattr(pieces, "in_parallel", counting_in_parallel)
        basis = space.build_for(problem, mesh, degrees, first)
    near = np.abs(basis.frames.center - spot) < 2.5 * tree.spacing.real
    assert 0 < len(built["harmonic"]) <= (near & basis.solves_equation).sum() < basis.solves_equation.sum() / 4
    assert built["polynomial"] and near[built["polynomial"]].all()

    discrete = ac.DiscreteProblem(problem, basis)
    again = solve_system(discrete, ac.LDG().assemble(discrete), ac.DirectSolver())
    assert again.error(problem.exact).energy == pytest.approx(afresh.error(problem.exact).energy, rel=1e-7)
    estimates = [ac.EquilibratedEstimator().estimate(solution).values for solution in (again, afresh)]
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("sides", [128, 512])
def test_a_polygon_that_stands_for_a_circle_costs_little_more(sides):
    circle, polygon = (HP.solve(problems.polygonal_holes(2, n), rtol=1e-2) for n in (None, sides))
    assert polygon.converged and polygon.dofs <= 2 * circle.dofs
    # The polygon lies within (pi / sides)^2 / 2 of the radius from its circle.
    assert polygon.solution.integral() == pytest.approx(circle.solution.integral(), rel=(np.pi / sides) ** 2 + 2e-4)


@pytest.mark.slow
def test_36_polygons_of_64_sides():
    result = HP.solve(problems.polygonal_holes(6, 64))
    assert result.converged and max(step.dofs for step in result.history) < 100_000
    assert result.solution.integral() == pytest.approx(2.44, abs=5e-3)


@attrs.frozen
class OwnEstimator(ac.EquilibratedEstimator):
    """Written before there were other spaces, it reads the families of polynomials."""

    def estimate(self, solution):
        assert solution.basis.families
        return super().estimate(solution)


@pytest.mark.parametrize("estimator", ["residual", OwnEstimator()], ids=["residual", "subclass"])
def test_a_strategy_for_polynomials_alone_gets_them(estimator):
    solver = ac.AdaptiveSolver.hp(estimator=estimator)
    assert isinstance(HP.space, ac.HarmonicSpace)
    assert solver == ac.AdaptiveSolver.hp(estimator=estimator, space=ac.PieceSpace(4))
    for same in (solver, ac.AdaptiveSolver.hp(estimator=estimator, space="harmonic")):
        result = same.solve(problems.reentrant_corner(), rtol=1e-2)
        assert isinstance(result.solution.basis, ac.Basis) and result.history[-1].error.energy < 1.5e-2
