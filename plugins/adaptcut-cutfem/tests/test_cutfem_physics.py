"""Every kind of physics and goal, against the default solver at a far tighter tolerance."""

from functools import cache

import attrs
import numpy as np
import pytest

import adaptcut as ac

CUTFEM = {"formulation": "ghost-penalty", "merger": "none", "space": "background"}
SQUARE, ROUND = ac.Rectangle((-1, -1), (1, 1)), ac.Circle((0, 0), 0.93)
DISC, RIGHT_PART = ac.Circle((0.07, 0.03), 0.55), ac.Rectangle((0.11, -2), (2, 2))
PAIR = ("disc", "background")
SIDES = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
GOALS = {"value": ac.Value((0.58, 0.1)), "mean": ac.Mean(region="disc")}
MORE_GOALS = {"gradient": ac.Gradient((0.3, 0.47), (1, 0)), "energy": ac.Energy(), "flux": ac.Flux("right")}


def problem(domain=SQUARE, disc=DISC, **changes):
    data = {"coefficient": {"disc": 10, "background": 1}, "source": 1, "boundary": SIDES}
    return ac.Problem(ac.Layout(domain, {"disc": disc}), **data | changes)


PHYSICS = {
    "plain": problem(),
    "reaction": problem(reaction={"disc": 300, "background": 2}),
    "axis": problem(ac.Rectangle((0, -1), (1, 1)), boundary=SIDES[1], axisymmetric=True),
    "periodic": problem(
        disc=ac.Circle((0.9, 0.1), 0.5) | ac.Circle((-1.1, 0.1), 0.5),
        source=0,
        boundary=[ac.Periodic("x", 1), ac.Periodic("y", 0)],
    ),
    "floating": problem(
        SQUARE - ac.Circle((-0.3, -0.4), 0.3), boundary=[*SIDES, ac.Floating(0.5, on=ac.Circle((-0.3, -0.4), 0.31))]
    ),
    "open": problem(source=0, boundary=ac.Open((1, 0.3))),
    "robin": problem(ROUND, boundary=ac.Robin(3, lambda x, y: x)),
    "contact": problem(interfaces={PAIR: ac.ContactResistance(0.05)}),
    "jump": problem(interfaces={PAIR: ac.Jump(lambda x, y: x * y, 1)}),
    "slit": problem(SQUARE - ac.Slit([(-0.7, -0.8), (-0.2, 0.73)])),
    "coefficients": problem(coefficient={"disc": [[5, 2], [2, 3]], "background": lambda x, y: 2 + np.sin(2 * x + y)}),
    "values that jump": problem(ROUND, source=0, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=RIGHT_PART)]),
}


def goals_of(name):
    return GOALS | MORE_GOALS if name in ("plain", "periodic") else GOALS


@cache
def reference(name):
    return ac.AdaptiveSolver.hp().solve(PHYSICS[name], goals=goals_of(name), rtol=1e-6).goals


def assert_within_bars(solver, name, rtol):
    result = solver.solve(PHYSICS[name], goals=goals_of(name), rtol=rtol)
    assert result.converged
    for goal, true in reference(name).items():
        assert abs(result.goals[goal].value - true.value) <= result.goals[goal].error + true.error


@pytest.mark.slow
@pytest.mark.parametrize("name", PHYSICS)
def test_the_goals_lie_within_their_bars(name):
    assert_within_bars(ac.AdaptiveSolver.hp(**CUTFEM), name, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("merger", ["none", "fragment", "rectangle"])
@pytest.mark.parametrize(("refiner", "estimator"), [("quad", "residual"), ("quad", "equilibrated"), ("hp", "residual")])
def test_it_works_with_the_other_strategies(refiner, estimator, merger):
    changes = {"refiner": refiner, "estimator": estimator, "merger": merger}
    assert_within_bars(ac.AdaptiveSolver(**CUTFEM | changes), "contact", 1e-3)


def test_a_periodic_seam_through_cut_cells_keeps_a_linear_solution():
    exact = ac.ExactSolution(lambda x, y: 0.5 * x - y, (0.5, -1))
    cell = attrs.evolve(
        PHYSICS["periodic"], coefficient=1, boundary=[ac.Periodic("x", 1), ac.Periodic("y", -2)], exact=exact
    )
    assert next(ac.AdaptiveSolver(**CUTFEM).steps(cell)).error.energy < 1e-10


def test_the_penalty_does_not_see_where_a_singular_part_ends():
    # u is the angle about the jump, and all of it is taken off the pieces near there.
    def angle(x, y):
        return np.arctan2(np.maximum(y - 0.3 * x, 0) / 1.09, x + 0.3 * (y - 0.3 * x) / 1.09)

    wedge = ac.Polygon([(-1, -0.3), (1, 0.3), (1, 1), (-1, 1)])
    solver = ac.AdaptiveSolver(**CUTFEM, initial_cells=9)
    solution = next(solver.steps(ac.Problem(ac.Layout(wedge), boundary=ac.Dirichlet(angle)))).solution
    assert 0 < len(solution.discrete.lifting.piece) < solution.mesh.n_pieces / 2
    x = np.linspace(-0.9, 0.9, 40)
    assert solution(x, 0.3 * x + 0.05) == pytest.approx(angle(x, 0.3 * x + 0.05), abs=2e-3)
