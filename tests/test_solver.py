"""The loop as a user meets it: stopping, progress, interruption, evaluation and pickling."""

import io
import itertools
import pickle
import subprocess
import sys

import attrs
import numpy as np
import problems
import pytest

import adaptcut as ac
from adaptcut import testing
from adaptcut.loop.run import Run
from adaptcut.loop.stopping import StoppingCriterion

CIRCLE = ac.gallery.circle()
DISC = ac.Problem(ac.Layout(ac.Circle((1, 2), 1), {"half": ac.Rectangle((1, 0), (3, 4))}), source=4)


def test_defaults_are_the_papers():
    assert ac.AdaptiveSolver() == ac.AdaptiveSolver(
        refiner=ac.QuadRefiner(3),
        merger=ac.RectangleMerger(0.25),
        space=ac.TensorSpace(2),
        formulation=ac.LDG(1.0),
        estimator=ac.ResidualEstimator(),
        marker=ac.DorflerMarker(0.5),
        linear_solver=ac.DirectSolver(),
        initial_cells=8,
    )


def test_stops_at_the_first_step_that_meets_either_tolerance():
    result = ac.AdaptiveSolver().solve(CIRCLE, tol=2.0, rtol=1e-9)
    assert result.converged and result.stop_reason == "tolerance"
    assert result.history[-2].estimate > 2.0 >= result.estimate == result.history[-1].estimate
    assert result.history[-1].error == result.solution.error(CIRCLE.exact)
    assert {"cut", "merge", "assemble", "factorize", "estimate"} <= set(result.history[-1].seconds)
    relative = ac.AdaptiveSolver().solve(CIRCLE, rtol=2.0 / result.solution.energy() ** 0.5)
    assert len(relative.history) == len(result.history)


@pytest.mark.parametrize(("budget", "reason"), [({"max_steps": 3}, "max_steps"), ({"max_dofs": 900}, "max_dofs")])
def test_running_out_of_budget_warns(budget, reason):
    with pytest.warns(ac.AdaptcutWarning, match=reason):
        result = ac.AdaptiveSolver().solve(CIRCLE, tol=1e-6, **budget)
    assert not result.converged and result.stop_reason == reason
    assert (
        len(result.history) == 3 if reason == "max_steps" else result.history[-2].dofs < 900 <= result.history[-1].dofs
    )


@pytest.mark.parametrize("level", [0, 300])
@pytest.mark.parametrize("solver", [ac.AdaptiveSolver(), ac.AdaptiveSolver.hp()], ids=["paper", "hp"])
def test_a_constant_solution_converges_at_once(solver, level):
    result = solver.solve(ac.Problem(CIRCLE.geometry, CIRCLE.coefficient, boundary=ac.Dirichlet(level)))
    assert result.converged and len(result.history) == 1 and result.history[0].error is None
    assert result.solution(0.3, 0.2) == pytest.approx(level)


def test_steps_go_on_as_long_as_they_are_asked_for():
    dofs = [step.dofs for step in itertools.islice(ac.AdaptiveSolver().steps(CIRCLE), 4)]
    assert len(dofs) == 4 and dofs == sorted(dofs) and dofs[0] < dofs[-1]


@pytest.mark.parametrize(
    ("terminal", "progress", "lines"), [(True, None, 1), (False, None, 0), (False, True, 1), (True, False, 0)]
)
def test_progress_is_for_terminals_unless_asked_for(monkeypatch, terminal, progress, lines):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    ac.AdaptiveSolver().solve(CIRCLE, max_steps=1, progress=progress)
    assert stream.getvalue().count("unknowns") == lines


@attrs.frozen
class Interrupting(ac.Marker):
    after: int

    def mark(self, indicators):
        if len(indicators.values) > self.after:
            raise KeyboardInterrupt
        return np.ones(len(indicators.values), bool)


def test_ctrl_c_returns_the_last_finished_step():
    with pytest.warns(ac.AdaptcutWarning, match="interrupted"):
        result = ac.AdaptiveSolver(marker=Interrupting(100)).solve(CIRCLE, tol=1e-9)
    assert result.stop_reason == "interrupted" and not result.converged and len(result.history) == 2
    assert result.dofs == result.history[-1].dofs


@attrs.frozen
class WithThreeArguments(ac.AdaptiveSolver):
    def steps(self, problem, tol=None, rtol=None):
        return super().steps(problem, tol, rtol)


@pytest.mark.parametrize("solver", [ac.AdaptiveSolver, WithThreeArguments])
def test_ctrl_c_can_reach_the_caller(solver):
    with pytest.raises(KeyboardInterrupt):
        solver(marker=Interrupting(100)).solve(CIRCLE, tol=1e-9, on_interrupt="raise")


def test_raising_on_ctrl_c_still_keeps_the_steps_before_a_limit(monkeypatch):
    monkeypatch.setattr("adaptcut.common.limits.MAX_CELLS", 300)
    with pytest.warns(ac.AdaptcutWarning):
        assert ac.AdaptiveSolver().solve(CIRCLE, tol=1e-9, on_interrupt="raise").stop_reason == "limit"


def test_an_unknown_answer_to_ctrl_c_is_refused():
    with pytest.raises(ac.InputError, match="'return' or 'raise'"):
        ac.AdaptiveSolver().solve(CIRCLE, on_interrupt="ignore")


CELL = ac.Layout(ac.Rectangle((0, 0), (1, 1)), {"block": ac.Rectangle((0.2, 0.3), (0.6, 0.7))})
IN_CELL = ac.Problem(CELL, {"block": 30, "background": 1}, source=1, boundary=ac.Dirichlet(0, on="top"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ac.conductance_matrix(attrs.evolve(IN_CELL, boundary=()), {"a": "left", "b": "right"}),
        lambda: ac.effective_coefficient(CELL, IN_CELL.coefficient),
        lambda: ac.Case(IN_CELL).solve(on_interrupt="raise"),
        lambda: testing.check_goal(ac.Value((0.21, 0.31)), IN_CELL),
    ],
    ids=["conductance_matrix", "effective_coefficient", "Case.solve", "check_goal"],
)
def test_ctrl_c_after_a_finished_step_ends_what_the_library_loops_over(monkeypatch, call):
    def one_step_and_ctrl_c(run, steps=Run.steps):
        yield next(steps(run))
        raise KeyboardInterrupt

    def never_stop(criterion, step, stop_reason=StoppingCriterion.stop_reason):
        stop_reason(criterion, step)

    monkeypatch.setattr(Run, "steps", one_step_and_ctrl_c)
    monkeypatch.setattr(StoppingCriterion, "stop_reason", never_stop)
    with pytest.raises(KeyboardInterrupt):
        call()


def test_a_limit_met_midway_keeps_what_was_computed(monkeypatch):
    monkeypatch.setattr("adaptcut.common.limits.MAX_CELLS", 300)
    with pytest.warns(ac.AdaptcutWarning, match="past the limit of 300"):
        result = ac.AdaptiveSolver(marker="uniform").solve(CIRCLE, tol=1e-9)
    assert result.stop_reason == "limit" and len(result.history) == 2


def test_evaluation_inside_on_the_boundary_and_outside():
    solution = ac.AdaptiveSolver.hp().solve(DISC).solution
    z = np.outer([0, 0.37, 1], np.exp(2j * np.pi * np.arange(96) / 96))
    x, y = 1 + z.real, 2 + z.imag
    assert solution(x, y) == pytest.approx(1 - np.abs(z) ** 2, abs=1e-11)
    assert np.array(solution.gradient(x, y)) == pytest.approx(-2 * np.array([z.real, z.imag]), abs=1e-9)
    assert isinstance(solution(1, 2), float) and solution(np.zeros(0), 0).shape == (0,)
    assert np.isnan(solution(1 + z[2].real * (1 + 1e-9), 2 + z[2].imag * (1 + 1e-9))).all()
    assert np.isnan([*solution([50, np.nan, np.inf], 2), *solution.gradient(0, 0)]).all()
    assert [solution.integral(), solution.integral("half"), solution.energy()] == pytest.approx(
        np.pi * np.array([0.5, 0.25, 2])
    )


def test_error_norms_are_right_at_a_singular_point():
    solution = ac.AdaptiveSolver.hp(space=ac.PieceSpace(4)).solve(problems.kellogg(0.1), max_steps=1).solution
    assert solution.error(solution.problem.exact).energy == pytest.approx(
        problems.harmonic_energy_error(solution), rel=5e-3
    )


def test_error_norms_are_right_where_both_functions_are_singular():
    """Against twice the exact solution, the error is that solution itself."""
    solution = ac.AdaptiveSolver.hp().solve(problems.kellogg(0.25), rtol=1e-6).solution
    exact = solution.problem.exact
    twice = ac.ExactSolution(
        {name: lambda x, y, u=u: 2 * u(x, y) for name, u in exact.value.items()},
        {name: lambda x, y, g=g: tuple(2 * np.array(g(x, y))) for name, g in exact.gradient.items()},
    )
    assert solution.error(twice).energy == pytest.approx(problems.KELLOGG_NORMS[0.25], rel=5e-3)


def test_error_norms_of_a_known_difference():
    solution = ac.AdaptiveSolver.hp().solve(DISC).solution
    error = solution.error(ac.ExactSolution(0, (0, 0)))
    assert [error.dg, error.energy, error.l2] == pytest.approx(np.sqrt(np.pi * np.array([2, 2, 1 / 3])))


@pytest.mark.parametrize("solver", [ac.AdaptiveSolver(), ac.AdaptiveSolver.hp()], ids=["paper", "hp"])
@pytest.mark.parametrize("name", ["circle", "lens"])
def test_problems_solvers_and_results_pickle(solver, name):
    problem = getattr(ac.gallery, name)()
    result = solver.solve(problem, rtol=0.05)
    solver_copy, problem_copy, result_copy = pickle.loads(pickle.dumps((solver, problem, result)))
    assert solver_copy == solver and result_copy.history == result.history
    assert result_copy.solution(0.3, 0.4) == result.solution(0.3, 0.4)
    assert solver_copy.solve(problem_copy, rtol=0.05).estimate == pytest.approx(result.estimate, rel=1e-12)


def test_import_loads_no_heavy_library():
    code = "import sys, adaptcut; print({'meshio', 'pyvista', 'matplotlib', 'hypothesis', 'dask'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "set()\n"
