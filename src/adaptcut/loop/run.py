"""The adaptive loop, Algorithm 5.1: solve, estimate, mark and refine."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.threads import one_thread
from adaptcut.errors import InputError, LimitError, SolverError
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.goals.base import MeshRequirements
from adaptcut.goals.goal_set import GoalEstimates, GoalSet
from adaptcut.goals.grading import isolating
from adaptcut.goals.residuals import Residual
from adaptcut.loop.budget import BudgetSpent, ever_smaller, fewest_unknowns
from adaptcut.loop.marking import Marking
from adaptcut.loop.solving import Factors, solve_and_keep_factors
from adaptcut.loop.step import Step
from adaptcut.loop.stopping import Tolerance, may_stop, steering
from adaptcut.loop.stopwatch import Stopwatch
from adaptcut.mesh.cut import CutMesh
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import jumps_of
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.equilibrated import EquilibratedEstimator
from adaptcut.strategies.estimators.oscillation import with_oscillation
from adaptcut.strategies.formulations.base import LinearSystem
from adaptcut.strategies.mergers.base import induced_mesh
from adaptcut.strategies.refiners.base import Plan
from adaptcut.strategies.spaces.base import AnyBasis

if TYPE_CHECKING:
    from adaptcut.api.solver import AdaptiveSolver


@attrs.frozen(eq=False)
class Run:
    """A solver at work on a problem. It aims at the `tolerance` in the energy norm, or else at the `goal_set`.

    No step after the first has more than `most_dofs` unknowns.
    """

    solver: "AdaptiveSolver"
    problem: Problem
    tolerance: Tolerance
    goal_set: GoalSet | None
    most_dofs: float

    def __attrs_post_init__(self) -> None:
        features = [*self.problem.beyond_plane_diffusion, *["a goal at a point"] * bool(len(self._needs.isolated))]
        if features and (blocker := self.solver.needs_polynomials()):
            name = type(blocker).__name__
            raise InputError(f"{name} cannot take {' or '.join(features)}. Use AdaptiveSolver.hp() without it.")

    def steps(self) -> Iterator[Step]:
        """Each step as it is computed, without end."""
        watch = Stopwatch()
        with one_thread():
            basis = self._first_basis(watch)
        while True:
            with one_thread():
                step = self._step(DiscreteProblem(self.problem, basis), watch)
            step = attrs.evolve(step, marking=Marking(self.solver.marker, steering(step)))
            yield step
            watch = Stopwatch()
            with one_thread():
                basis = self._next_basis(step, watch)

    @cached_property
    def _needs(self) -> MeshRequirements:
        return MeshRequirements() if self.goal_set is None else self.goal_set.needs

    @cached_property
    def _all_loads(self) -> Problem:
        """The problem to build bases for, which has the sources of the dual problems too."""
        return self.problem.with_sources(self._needs.sourced, self._needs.varying)

    def _first_basis(self, watch: Stopwatch) -> AnyBasis:
        solver, problem, needs = self.solver, self.problem, self._needs
        breaks = np.union1d(problem.breaks, needs.breaks)
        pins = needs.pins[:0]
        with watch("refine"):
            if solver.needs_polynomials():
                plan = solver.refiner.start(problem, solver.initial_cells, solver.space.degree)
            else:
                plan = solver.refiner.start_for(self._all_loads, solver.initial_cells, solver.space, self._likely_rtol)
                plan = attrs.evolve(plan, tree=isolating(plan.tree, problem, needs.isolated))
                # Only a basis of any kind has a use for the points where a function jumps, or a dual is singular.
                breaks = np.append(breaks, jumps_of(problem).within_data)
                pins = needs.pins
        with watch("cut"):
            cut = attrs.evolve(CutMesh.create(problem.arcs, plan.tree, breaks), pins=pins)
        return self._basis(plan, cut, None, watch)

    @property
    def _likely_rtol(self) -> float | None:
        """About the relative error in energy that the run will end at."""
        if self.goal_set is None:
            return None if self.tolerance.tol else self.tolerance.rtol
        return self.goal_set.likely_rtol

    def _basis(self, plan: Plan, cut: CutMesh, previous: AnyBasis | None, watch: Stopwatch) -> AnyBasis:
        with watch("merge"):
            mesh = induced_mesh(self.solver.merger, cut)
        with watch("basis"):
            if self.solver.needs_polynomials():
                return self.solver.space.build(mesh, plan.degrees_on(mesh))
            basis = self.solver.space.build_for(self._all_loads, mesh, plan.degrees_on(mesh), previous)
        if len(self._needs.isolated) and not isinstance(basis, PiecewiseBasis):
            name = type(self.solver.space).__name__
            raise InputError(f"{name} cannot take a goal at a point. Use AdaptiveSolver.hp() without it.")
        return basis

    def _step(self, discrete: DiscreteProblem, watch: Stopwatch) -> Step:
        """Solve and estimate. The factors are the largest thing in a run, and end here."""
        with watch("assemble"):
            system = self.solver.formulation.assemble(discrete)
            solution, factors = solve_and_keep_factors(discrete, system, self.solver.linear_solver, watch)
        with watch("estimate"):
            if self.goal_set is None:
                indicators = self._indicators(solution, factors)
                standing = None
            else:
                indicators, standing = self._standing(self.goal_set, solution, system, factors)
        with watch("error"):
            error = solution.error(self.problem.exact) if self.problem.exact else None
        goals = {} if standing is None else standing.quantities
        dofs = solution.basis.n_dofs
        return Step(
            dofs, indicators.estimate, error, watch.seconds, solution, indicators, goals=goals, standing=standing
        )

    def _indicators(self, solution: Solution, factors: Factors) -> Indicators:
        indicators = self._checked(self.solver.estimator.estimate(solution), solution)
        indicators = attrs.evolve(indicators, target=self.tolerance.target(solution))
        return with_oscillation(solution, indicators, factors.solve) if may_stop(solution, indicators) else indicators

    def _checked(self, indicators: Indicators, solution: Solution) -> Indicators:
        if indicators.values.shape != (solution.mesh.n_elements,) or not np.isfinite(indicators.estimate):
            raise SolverError(f"{type(self.solver.estimator).__name__} did not give one finite indicator per element.")
        return indicators

    def _standing(
        self, goal_set: GoalSet, solution: Solution, system: LinearSystem, factors: Factors
    ) -> tuple[Indicators, GoalEstimates]:
        """The bars rest on the equilibrated estimator, whichever one the solver has for the energy norm."""
        estimator = self.solver.estimator
        sweeps = (estimator if isinstance(estimator, EquilibratedEstimator) else EquilibratedEstimator()).sweeps
        primal = Residual.of(solution, sweeps)

        def solve(dual: DiscreteProblem) -> Residual:
            dual_system = system.for_data(dual) or self.solver.formulation.assemble(dual)
            try:
                return Residual.of(factors.solution(dual, dual_system), sweeps, like=primal)
            except np.linalg.LinAlgError as error:
                raise SolverError(
                    f"A goal's dual problem is lost in rounding ({error}). Lower the contrast."
                ) from error

        is_same = type(estimator) is EquilibratedEstimator and primal.bounds.local is not None
        indicators = primal.bounds.indicators if is_same else estimator.estimate(solution)
        return self._checked(indicators, solution), goal_set.standing(primal, solve, floats=factors.spring > 0)

    def _next_basis(self, step: Step, watch: Stopwatch) -> AnyBasis:
        """Mark and refine, by the largest step that keeps to the budget."""
        solution, refiner = step.solution, self.solver.refiner
        for indicators, marks in ever_smaller(steering(step), step.marking.mark):
            try:
                with watch("refine"):
                    if step.standing is None:
                        plan = refiner.refine(solution, indicators, marks)
                    else:
                        plan = step.standing.guidance.plan(refiner, indicators, marks)
                if self.most_dofs < np.inf and fewest_unknowns(plan, solution) > self.most_dofs:
                    continue
            except LimitError:
                if self.most_dofs >= limits.MAX_DOFS:
                    raise
                continue
            with watch("cut"):
                cut = solution.mesh.cut.refined(plan.tree)
            basis = self._basis(plan, cut, solution.basis, watch)
            if basis.n_dofs <= self.most_dofs:
                step.marking.record(marks)
                solution.release()
                return basis
        raise BudgetSpent
