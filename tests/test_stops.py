"""Runs that end short of their tolerance: they keep to the budget, lose nothing, and say where and why."""

import re
import warnings

import attrs
import numpy as np
import problems
import pytest
import reference

import adaptcut as ac

HP = ac.AdaptiveSolver.hp()
POLYNOMIAL = ac.AdaptiveSolver.hp(space=ac.PieceSpace(4))
UNIT = ac.Layout(ac.Rectangle((0, 0), (1, 1)))


def stopped(solver, problem, **goal):
    """The result, and its one warning."""
    with pytest.warns(ac.AdaptcutWarning) as caught:
        result = solver.solve(problem, **goal)
    assert len(caught) == 1 and caught[0].filename == __file__ and not result.converged
    return result, str(caught[0].message)


def place_in(message):
    x, y = re.search(r"(?:near|corner) \((\S+), (\S+)\)", message).groups()
    return complex(float(x), float(y))


def wave():
    return ac.Problem(UNIT, source=lambda x, y: np.sin(90 * x) * np.cos(70 * y))


@pytest.mark.parametrize(
    ("solver", "problem", "budget"),
    [
        (HP, wave, 2500),
        (HP, lambda: reference.problem("star"), 600),
        (POLYNOMIAL, lambda: reference.problem("star"), 2000),
        pytest.param(POLYNOMIAL, lambda: problems.polygonal_holes(2, 64), 20_000, marks=pytest.mark.slow),
    ],
    ids=["wave", "star", "star in polynomials", "polygons in polynomials"],
)
def test_no_step_after_the_first_goes_past_twice_the_budget(solver, problem, budget):
    free_steps = solver.steps(problem(), tol=1e-11)
    result, message = stopped(solver, problem(), tol=1e-11, max_dofs=budget)
    assert result.stop_reason == "max_dofs" and "Raise max_dofs" in message
    assert len(result.history) > 1 and max(step.dofs for step in result.history[1:]) <= 2 * budget
    assert result.estimate < result.history[0].estimate
    assert any(next(free_steps).dofs > 2 * budget for _ in result.history), "The budget held nothing back."


@attrs.frozen
class SmallMachine(ac.LinearSolver):
    """Runs out of memory past so many unknowns."""

    room: int

    def factorize(self, matrix):
        if matrix.shape[0] > self.room:
            raise MemoryError
        return ac.DirectSolver().factorize(matrix)


@attrs.frozen
class GreedyMarker(ac.Marker):
    def mark(self, indicators):
        raise MemoryError


@pytest.mark.parametrize(
    "solver",
    [
        ac.AdaptiveSolver(linear_solver=SmallMachine(3000), marker="uniform"),
        ac.AdaptiveSolver.hp(linear_solver=SmallMachine(1500)),
        ac.AdaptiveSolver.hp(marker=GreedyMarker()),
    ],
    ids=["paper", "hp", "between steps"],
)
def test_running_out_of_memory_keeps_the_best_step(solver):
    problem = ac.gallery.circle()
    result, message = stopped(solver, problem, tol=1e-11)
    assert result.stop_reason == "memory" and "ran out of memory" in message
    best = min(result.history, key=lambda step: step.estimate)
    assert (result.dofs, result.estimate) == (best.dofs, best.estimate)
    assert result.solution.error(problem.exact).energy == pytest.approx(best.error.energy)


def test_running_out_of_memory_before_any_step_is_an_error():
    with pytest.raises(MemoryError):
        ac.AdaptiveSolver.hp(linear_solver=SmallMachine(0)).solve(ac.gallery.circle())


@pytest.fixture(scope="module")
def edge_singularity():
    """u = x^0.6 is singular all along a side, where square cells gain next to nothing."""
    exact = ac.ExactSolution(lambda x, y: x**0.6, lambda x, y: (0.6 * x**-0.4, 0 * y))
    problem = ac.Problem(UNIT, source=lambda x, y: 0.24 * x**-1.4, boundary=ac.Dirichlet(exact.value))
    return *stopped(HP, problem), exact


def test_a_run_that_gains_nothing_stops_early_with_the_place(edge_singularity):
    result, message, _ = edge_singularity
    assert result.stop_reason == "stagnation" and max(step.dofs for step in result.history) < 100_000
    assert "along the boundary" in message and place_in(message).real < 0.01 and "max_dofs" not in message


@pytest.mark.slow
def test_the_error_along_a_singular_side_is_right_or_warns(edge_singularity):
    result, _, exact = edge_singularity
    solution = result.solution
    # |u - U|^2 = |u|^2 - 2 (u', dU/dx) + |U|^2, and in s = x^0.6 the middle term has no singularity.
    mesh, (nodes, weights) = solution.mesh, np.polynomial.legendre.leggauss(24)
    lower, upper = (corner + 0.5 + 0.5j for corner in mesh.bounds)
    ds, dy = upper.real**0.6 - lower.real**0.6, (upper - lower).imag
    x = (lower.real[:, None] ** 0.6 + ds[:, None] * (nodes + 1) / 2) ** (1 / 0.6)
    y = lower.imag[:, None] + dy[:, None] * (nodes + 1) / 2
    middle = (solution.gradient(x[:, :, None], y[:, None])[0] @ weights @ weights) @ (ds * dy) / 4
    true = np.sqrt(0.36 / 0.2 - 2 * middle + solution.piece_energies.sum())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        error = solution.error(exact).energy
    if caught:
        assert "not resolved" in str(caught[0].message) and place_in(str(caught[0].message)).real < 0.01
        assert error < true
    else:
        assert error == pytest.approx(true, rel=0.1)


def test_a_stop_names_the_corner_that_holds_the_error():
    problem = problems.reentrant_corner(6.1, 0.3, 0.11 - 0.07j)
    _, message = stopped(POLYNOMIAL, problem, rtol=1e-8, max_steps=1)
    assert "Most of the error sits at the corner (0.11, -0.07)" in message and "Raise max_steps" in message


def test_a_stop_finds_a_spot_that_only_the_data_know():
    _, message = stopped(HP, problems.singular_source(0.5, 0.3712 + 0.5561j), rtol=1e-8, max_steps=3)
    assert "Most of the error sits near" in message and abs(place_in(message) - (0.3712 + 0.5561j)) < 0.01


def test_an_error_that_is_everywhere_is_not_pinned_on_one_place():
    assert "is spread out" in stopped(HP, wave(), rtol=1e-8, max_steps=1)[1]


def test_the_tolerance_that_a_stop_offers_can_be_had():
    problem = reference.problem("l_shape")
    result, message = stopped(POLYNOMIAL, problem, rtol=1e-9, max_dofs=2000)
    offered = float(re.search(r"rtol=(\S+)\.$", message)[1])
    assert result.estimate <= offered * result.solution.energy() ** 0.5 < 1.2 * result.estimate
    assert POLYNOMIAL.solve(problem, rtol=offered).converged


@pytest.mark.slow
def test_the_budget_that_a_stop_advises_is_about_what_it_takes():
    solver, problem = ac.AdaptiveSolver(marker=ac.DorflerMarker(0.8)), ac.gallery.circle()
    message = stopped(solver, problem, rtol=2e-3, max_dofs=3000)[1]
    advised = float(re.search(r"about ([\d,]+) unknowns", message)[1].replace(",", ""))
    assert 0.5 < solver.solve(problem, rtol=2e-3).dofs / advised < 2


@pytest.mark.slow
def test_a_first_degree_that_rounding_defeats_is_lowered():
    wall, a = 1e-5, 1e6
    regions = {"shell": ac.Circle((0, 0), 1), "bore": ac.Circle((0, 0), 1 - wall)}
    problem = ac.Problem(
        ac.Layout(ac.Rectangle((0, -2), (2, 2)), regions),
        {"shell": a, "bore": 1, "background": 1},
        boundary=ac.Open((0, 1)),
        axisymmetric=True,
    )
    result, message = stopped(HP, problem, goals={"field": ac.Gradient((0, 0), (0, 1))}, rtol=1e-10, max_steps=1)
    right = 9 * a / (9 * a + 2 * (a - 1) ** 2 * (1 - (1 - wall) ** 3))
    assert result.goals["field"].value == pytest.approx(right, rel=1e-2)
    assert abs(result.goals["field"].value - right) <= result.goals["field"].error
    assert "'field'" in message
