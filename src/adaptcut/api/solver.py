"""The solver: a strategy for each stage of the loop, and the end of a run."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from typing import Any, Literal, Self

import attrs
import numpy as np

from adaptcut.api.result import Result, progress_line
from adaptcut.common import limits
from adaptcut.common.validation import count
from adaptcut.errors import AdaptcutError, AdaptcutWarning, InputError, LimitError, SolverError
from adaptcut.goals.base import Goal
from adaptcut.goals.goal_set import GoalSet
from adaptcut.loop.advice import advice
from adaptcut.loop.budget import OVERSHOOT, BudgetSpent
from adaptcut.loop.method import Method, polynomials_needed_by
from adaptcut.loop.run import Run
from adaptcut.loop.step import Step
from adaptcut.loop.stopping import (
    DEFAULT_MAX_DOFS,
    DEFAULT_MAX_STEPS,
    DEFAULT_RTOL,
    StoppingCriterion,
    StopReason,
    Tolerance,
)
from adaptcut.output.snapshot import Snapshot
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.estimators.base import Estimator
from adaptcut.strategies.estimators.equilibrated import EquilibratedEstimator
from adaptcut.strategies.estimators.residual import ResidualEstimator
from adaptcut.strategies.formulations.base import Formulation
from adaptcut.strategies.formulations.ldg import LDG
from adaptcut.strategies.linear_solvers.base import LinearSolver
from adaptcut.strategies.linear_solvers.direct import DirectSolver
from adaptcut.strategies.markers.base import Marker
from adaptcut.strategies.markers.dorfler import DorflerMarker
from adaptcut.strategies.markers.target import TargetMarker
from adaptcut.strategies.mergers.base import CellMerger
from adaptcut.strategies.mergers.fragment import FragmentMerger
from adaptcut.strategies.mergers.rectangle import RectangleMerger
from adaptcut.strategies.refiners.base import MeshRefiner
from adaptcut.strategies.refiners.hp import HpRefiner
from adaptcut.strategies.refiners.quad import QuadRefiner
from adaptcut.strategies.registry import INTERFACES, resolve
from adaptcut.strategies.spaces.base import Space
from adaptcut.strategies.spaces.harmonic.space import HarmonicSpace
from adaptcut.strategies.spaces.piece import PieceSpace
from adaptcut.strategies.spaces.tensor import TensorSpace

_REASONS: dict[type[BaseException], StopReason] = {
    BudgetSpent: StopReason.MAX_DOFS,
    LimitError: StopReason.LIMIT,
    MemoryError: StopReason.MEMORY,
    SolverError: StopReason.ROUNDING,
    KeyboardInterrupt: StopReason.INTERRUPTED,
}
"""What ends a run, but loses none of its finished steps."""

_MOST_DOFS: ContextVar[float] = ContextVar("most_dofs", default=np.inf)
"""The budget that `solve` hands to `steps`. It is no argument, since subclasses override `steps` with three."""


def _strategy(kind: str, default: type) -> Any:
    return attrs.field(factory=default, converter=lambda strategy: resolve(kind, strategy))


@attrs.frozen(kw_only=True)
class AdaptiveSolver:
    """Solves problems to a tolerance. Each strategy is an object or a registered name; the defaults are the paper's.

    `initial_cells` counts the cells along the longer side of the domain.
    """

    refiner: MeshRefiner = _strategy("refiner", QuadRefiner)
    merger: CellMerger = _strategy("merger", RectangleMerger)
    space: Space = _strategy("space", TensorSpace)
    formulation: Formulation = _strategy("formulation", LDG)
    estimator: Estimator = _strategy("estimator", ResidualEstimator)
    marker: Marker = _strategy("marker", DorflerMarker)
    linear_solver: LinearSolver = _strategy("linear_solver", DirectSolver)
    initial_cells: int = attrs.field(default=8, validator=count(1, limits.MAX_CELLS))

    def __attrs_post_init__(self) -> None:
        strategies = self._strategies
        for strategy in strategies.values():
            if reason := strategy.conflict(strategies):
                raise InputError(f"{type(strategy).__name__} cannot work with the other strategies: {reason}")

    @classmethod
    def hp(cls, **overrides: Any) -> Self:
        """The solver that needs no choices: any geometry, exponential convergence, and an estimate near the error.

        It has `HpRefiner`, `FragmentMerger`, `HarmonicSpace`, `LDG`, `EquilibratedEstimator` and `TargetMarker`, and
        `overrides` takes the place of any. Beside a strategy that cannot take singular functions, the space is
        `PieceSpace(4)`.
        """
        choices: dict[str, Any] = {
            "merger": FragmentMerger(),
            "estimator": EquilibratedEstimator(),
            "marker": TargetMarker(),
        }
        choices |= {kind: resolve(kind, value) if kind in INTERFACES else value for kind, value in overrides.items()}
        fitting: dict[str, Any] = {"refiner": HpRefiner(), "space": PieceSpace(degree=4)}
        if not polynomials_needed_by(choices):
            space = choices.get("space", HarmonicSpace())
            cells, settings = space.hp_settings()
            fitting = {"refiner": HpRefiner(**settings), "space": space, "initial_cells": cells}
        return cls(**(fitting | choices))

    def needs_polynomials(self) -> Strategy | None:
        """The first strategy that cannot take the singular functions of corners, if there is one."""
        return polynomials_needed_by(self._strategies)

    @property
    def _strategies(self) -> dict[str, Any]:
        return {kind: getattr(self, kind) for kind in INTERFACES}

    def _method(self, has_goals: bool) -> Method:
        return Method(**self._strategies, initial_cells=self.initial_cells, has_goals=has_goals)

    def steps(
        self,
        problem: Problem,
        tol: float | None = None,
        rtol: float | None = None,
        *,
        goals: Mapping[str, Goal] | None = None,
    ) -> Iterator[Step]:
        """Yield each step as it is computed, without end. A tolerance only tells the strategies what to aim for."""
        if not isinstance(problem, Problem):
            raise InputError(f"Expected a Problem, such as Problem(layout, source=1), not {problem!r}.")
        tolerance = Tolerance(tol, rtol)
        goal_set = None if goals is None else GoalSet.create(problem, goals, tol, rtol)
        yield from Run(self._method(goals is not None), problem, tolerance, goal_set, _MOST_DOFS.get()).steps()

    def solve(
        self,
        problem: Problem,
        tol: float | None = None,
        rtol: float | None = None,
        max_dofs: int = DEFAULT_MAX_DOFS,
        max_steps: int = DEFAULT_MAX_STEPS,
        progress: bool | None = None,
        *,
        goals: Mapping[str, Goal] | None = None,
        on_interrupt: Literal["return", "raise"] = "return",
    ) -> Result:
        """Refine until the estimate is at most `tol`, or `rtol` times the solution's energy norm (by default 1e-3).

        With `goals`, a dict by name, the tolerances apply to each goal's error bar instead, and `Result.goals` has the
        numbers.

        A run that ends short of that warns, and returns its best step, or after Ctrl-C its last finished one.
        `max_dofs` stops after the first step that reaches it, and with `HpRefiner` no step after the first has more
        than twice as many. `progress` prints a line per step to stderr, by default only on a terminal.

        In a loop over problems pass `on_interrupt="raise"`, so that Ctrl-C ends the loop and not only this run.
        """
        if on_interrupt not in ("return", "raise"):
            raise InputError(f"on_interrupt must be 'return' or 'raise', not {on_interrupt!r}.")
        no_tolerance = tol is None and rtol is None
        criterion = StoppingCriterion(max_dofs, max_steps, self.refiner.sizes_steps)
        rtol = DEFAULT_RTOL if no_tolerance else rtol
        token = _MOST_DOFS.set(self._most(max_dofs))
        try:
            steps = self.steps(problem, tol, rtol) if goals is None else self.steps(problem, tol, rtol, goals=goals)
            return _finish(steps, criterion, on_interrupt, progress, may_fall_short=no_tolerance and max_steps == 1)
        finally:
            _MOST_DOFS.reset(token)

    def _pursue(self, goal_set: GoalSet, max_dofs: int) -> Result:
        """`solve` for a goal_set of the library's own."""
        criterion = StoppingCriterion(max_dofs, DEFAULT_MAX_STEPS, self.refiner.sizes_steps)
        run = Run(
            self._method(has_goals=True),
            goal_set.problem,
            Tolerance(goal_set.tol, goal_set.rtol),
            goal_set,
            self._most(max_dofs),
        )
        return _finish(run.steps(), criterion, on_interrupt="raise")

    def _most(self, max_dofs: int) -> float:
        return OVERSHOOT * max_dofs if self.refiner.sizes_steps else np.inf


def _finish(
    steps: Iterator[Step],
    criterion: StoppingCriterion,
    on_interrupt: str,
    progress: bool | None = None,
    may_fall_short: bool = False,
) -> Result:
    """Take steps until the criterion, or an error that loses none of them, ends the run."""
    history, snapshots, detail = [], [], ""
    try:
        for step in steps:
            snapshot = Snapshot.of_step(step)
            history.append(step.record)
            snapshots.append(snapshot)
            reason = criterion.stop_reason(step)
            if progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
                print(progress_line(len(history), step), file=sys.stderr, flush=True)
            if reason:
                break
    except tuple(_REASONS) as error:
        if criterion.last is None or (isinstance(error, KeyboardInterrupt) and on_interrupt == "raise"):
            raise
        reason = next(reason for kind, reason in _REASONS.items() if isinstance(error, kind))
        detail = str(error) if isinstance(error, AdaptcutError) else ""
    best = criterion.last if reason == StopReason.INTERRUPTED else criterion.best()
    assert best is not None and reason is not None
    for trouble in best.standing.troubles if best.standing else ():
        warnings.warn(trouble, AdaptcutWarning, stacklevel=3)
    if reason != StopReason.TOLERANCE and not may_fall_short:
        warnings.warn(advice(reason, best, history, detail), AdaptcutWarning, stacklevel=3)
    best.solution.release()
    snapshots[-1].marking.has_ended = True
    return Result(best.solution, best.indicators, reason, tuple(history), tuple(snapshots), goals=best.goals)
