"""The adaptive loop, Algorithm 5.1: solve, estimate, mark and refine."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.threads import one_thread
from adaptcut.errors import InputError, LimitError, SolverError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.goals.base import MeshRequirements
from adaptcut.goals.goal_set import GoalEstimates, GoalSet
from adaptcut.goals.grading import isolating
from adaptcut.goals.residuals import Residual
from adaptcut.loop.budget import BudgetSpent, ever_smaller, fewest_unknowns
from adaptcut.loop.marking import Marking
from adaptcut.loop.method import Method
from adaptcut.loop.solving import Factors, RoundingError, solve_and_keep_factors
from adaptcut.loop.step import Step
from adaptcut.loop.stopping import Tolerance, may_stop, steering
from adaptcut.loop.stopwatch import Stopwatch
from adaptcut.mesh.cut import CutMesh
from adaptcut.problems.magnitudes import check_magnitudes
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import jumps_of
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.oscillation import with_oscillation
from adaptcut.strategies.formulations.base import LinearSystem
from adaptcut.strategies.mergers.base import induced_mesh
from adaptcut.strategies.refiners.base import Plan

_LOOSER_TOLERANCES = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
"""A first step that fails is planned again for these. Only a refiner that chooses its first degree will lower it."""


@attrs.frozen(eq=False)
class Run:
    """A method at work on a problem. It aims at the `tolerance` in the energy norm, or else at the `goal_set`.

    No step after the first has more than `most_dofs` unknowns.
    """

    method: Method
    problem: Problem
    tolerance: Tolerance
    goal_set: GoalSet | None
    most_dofs: float

    def __attrs_post_init__(self) -> None:
        self.method.check_physics(self.problem)
        check_magnitudes(self.problem, has_goals=self.goal_set is not None)

    def steps(self) -> Iterator[Step]:
        """Each step as it is computed, without end."""
        with one_thread():
            step = self._first_step(Stopwatch())
        while True:
            step = attrs.evolve(step, marking=Marking(self.method.marker, steering(step)))
            yield step
            watch = Stopwatch()
            with one_thread():
                step = self._step(DiscreteProblem(self.problem, self._next_basis(step, watch)), watch)

    @cached_property
    def _needs(self) -> MeshRequirements:
        return MeshRequirements() if self.goal_set is None else self.goal_set.needs

    @cached_property
    def _all_loads(self) -> Problem:
        """The problem to build bases for, which has the sources of the dual problems too."""
        return self.problem.with_sources(self._needs.sourced, self._needs.varying)

    def _first_step(self, watch: Stopwatch) -> Step:
        """The first step, at the degree that the tolerance suggests or, if rounding defeats that, at a lower one."""
        failure, failed_degree = RoundingError(), np.inf
        for rtol in (self._likely_rtol, *_LOOSER_TOLERANCES):
            with watch("refine"):
                plan = self.method.first_plan(self._all_loads, rtol)
            if plan.degree >= failed_degree:
                continue
            try:
                return self._step(DiscreteProblem(self.problem, self._first_basis(plan, watch)), watch)
            except RoundingError as error:
                failure, failed_degree = error, plan.degree
        raise failure

    def _first_basis(self, plan: Plan, watch: Stopwatch) -> AbstractBasis:
        method, problem, needs = self.method, self.problem, self._needs
        breaks = np.union1d(problem.breaks, needs.breaks)
        if method.lifts_jumps:
            breaks = np.append(breaks, jumps_of(problem).within_data)
        with watch("refine"):
            plan = attrs.evolve(plan, tree=isolating(plan.tree, problem, needs.isolated))
        with watch("cut"):
            cut = attrs.evolve(CutMesh.create(problem.arcs, plan.tree, breaks), pins=method.singular_points(needs))
        return self._basis(plan, cut, None, watch)

    @property
    def _likely_rtol(self) -> float | None:
        """About the relative error in energy that the run will end at."""
        if self.goal_set is None:
            return None if self.tolerance.tol else self.tolerance.rtol
        return self.goal_set.likely_rtol

    def _basis(self, plan: Plan, cut: CutMesh, previous: AbstractBasis | None, watch: Stopwatch) -> AbstractBasis:
        with watch("merge"):
            mesh = induced_mesh(self.method.merger, cut)
        with watch("basis"):
            return self.method.basis(self._all_loads, mesh, plan.degrees_on(mesh), previous)

    def _step(self, discrete: DiscreteProblem, watch: Stopwatch) -> Step:
        """Solve and estimate. The factors are the largest thing in a run, and end here."""
        with watch("assemble"):
            system = self.method.formulation.assemble(discrete)
            solution, factors = solve_and_keep_factors(
                discrete, system, self.method.linear_solver, watch, self.method.formulation
            )
        with watch("estimate"):
            if self.goal_set is None:
                indicators = self._indicators(solution, factors)
                standing = None
            else:
                indicators, standing = self._goal_estimates(self.goal_set, solution, system, factors)
        with watch("error"):
            error = solution.error(self.problem.exact) if self.problem.exact else None
        goals = {} if standing is None else standing.quantities
        dofs = solution.basis.n_dofs
        return Step(
            dofs, indicators.estimate, error, watch.seconds, solution, indicators, goals=goals, standing=standing
        )

    def _indicators(self, solution: Solution, factors: Factors) -> Indicators:
        indicators = attrs.evolve(self._estimate(solution), target=self.tolerance.target(solution))
        return with_oscillation(solution, indicators, factors.solve) if may_stop(solution, indicators) else indicators

    def _estimate(self, solution: Solution) -> Indicators:
        """The estimator's answer, checked."""
        name, count = type(self.method.estimator).__name__, solution.mesh.n_elements
        indicators = self.method.estimator.estimate(solution)
        if not isinstance(indicators, Indicators):
            raise InputError(
                f"{name}.estimate must return Indicators, not {type(indicators).__name__}. Write "
                "adaptcut.Indicators({'name of the term': values}), with one value for each element."
            )
        if indicators.values.shape != (count,) or not np.isfinite(indicators.estimate):
            raise SolverError(f"{name} did not give one finite indicator per element. The mesh has {count:,} elements.")
        return indicators

    def _goal_estimates(
        self, goal_set: GoalSet, solution: Solution, system: LinearSystem, factors: Factors
    ) -> tuple[Indicators, GoalEstimates]:
        """The bars rest on the equilibrated bounds, and the solver's estimator says where the errors are."""
        sweeps = self.method.estimator.sweeps_for_bars
        primal = Residual.of(solution, sweeps)
        indicators = self._estimate(solution)

        def solve(dual: DiscreteProblem) -> Residual:
            dual_system = system.for_data(dual) or self.method.formulation.assemble(dual)
            try:
                found = Residual.of(factors.solution(dual, dual_system), sweeps, like=primal)
            except np.linalg.LinAlgError as error:
                raise RoundingError(
                    f"A goal's dual problem is lost in rounding ({error}). Lower the contrast."
                ) from error
            return found.located_by(self._estimate(found.solution))

        return indicators, goal_set.estimates(primal.located_by(indicators), solve, floats=factors.regularisation > 0)

    def _next_basis(self, step: Step, watch: Stopwatch) -> AbstractBasis:
        """Mark and refine, by the largest step that keeps to the budget."""
        solution, refiner = step.solution, self.method.refiner
        for indicators, marks in ever_smaller(steering(step), step.marking.mark):
            try:
                with watch("refine"):
                    if step.standing is None:
                        plan = refiner.refine(solution, indicators, marks)
                    else:
                        plan = step.standing.weighted.plan(refiner, indicators, marks)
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
