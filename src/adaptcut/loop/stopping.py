"""When a run ends, and why."""

from enum import StrEnum
from typing import Self

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, min_by
from adaptcut.common.validation import check_number
from adaptcut.fem.solution import Solution
from adaptcut.loop.step import Step
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.oscillation import OSCILLATION, with_oscillation

DEFAULT_RTOL, DEFAULT_MAX_DOFS, DEFAULT_MAX_STEPS = 1e-3, 500_000, 200

_AT_ROUNDING, _CLOSE_TO_ROUNDING, _NEAR_ROUNDING = 4, 100, 1e4
"""Multiples of the rounding floor. Below the first a run ends at once, and below the second as soon as a step gains
nothing. Below the third it ends if such a step had clearly more unknowns."""

_CONSTANT = 3
"""A solution whose energy norm is within this many rounding floors is a constant."""

_WORTH_TELLING = 1.1
"""Unseen data are added to a stopped run's indicators if they raise its estimate by this factor."""

_CLEAR_GAIN, _CLEAR_GROWTH = 0.9, 1.25
"""The factors by which the estimate must fall, and the unknowns grow, to count."""

_DISCOVERY = 10
"""An estimate that rises by this factor has found something new, and progress is counted from there."""

_STUCK_SHARE = 0.3
"""A run ends if this much of the estimate sits in cells that cannot be split."""

_IDLE_STEPS, _IDLE_GROWTH = 5, 30
"""A run stagnates if this many steps, and this many times the unknowns, bring no clear gain."""

_HOPELESS_RATE, _HOPELESS_STEPS, _SHARE_OF_THE_BUDGET = 0.25, 4, 0.04
"""A run that should converge exponentially is hopeless if its estimate falls more slowly than this power of the
unknowns, over so many steps and `_IDLE_GROWTH`. It gets this share of its budget first, in case a layer is only
thin."""


class StopReason(StrEnum):
    """Why a run ended. Each is also the string of its name in lower case."""

    TOLERANCE = "tolerance"
    MAX_DOFS = "max_dofs"
    MAX_STEPS = "max_steps"
    LIMIT = "limit"
    MEMORY = "memory"
    ROUNDING = "rounding"
    DEPTH = "depth"
    STAGNATION = "stagnation"
    INTERRUPTED = "interrupted"
    UNFINISHED = "unfinished"

    __repr__ = str.__repr__


@attrs.frozen
class Tolerance:
    """An absolute and a relative tolerance. Meeting either is enough."""

    tol: float | None = None
    rtol: float | None = None

    def __attrs_post_init__(self) -> None:
        for name, value in (("tol", self.tol), ("rtol", self.rtol)):
            if value is not None and not (np.ndim(value) == 0 and value == 0):
                check_number(name, value, 0)

    def target(self, solution: Solution) -> float | None:
        """The estimate at which to stop."""
        if not self.rtol:
            return self.tol if self.tol is not None else self.rtol
        norm, floor = solution.norm, solution.rounding_floor
        # Relative to a constant solution every error is large, so there rounding is the measure.
        return max(self.tol or 0, _CLOSE_TO_ROUNDING * floor if norm <= _CONSTANT * floor else self.rtol * norm)


def may_stop(solution: Solution, indicators: Indicators) -> bool:
    """Whether this estimate could end the run, and so has to be right."""
    if indicators.target is None or indicators.estimate <= indicators.target:
        return True
    return indicators.estimate <= _NEAR_ROUNDING * solution.rounding_floor


def at_depth_limit(solution: Solution) -> Bools:
    """The elements with no cell that can be split."""
    mesh = solution.mesh
    level = mesh.cut.tree.level[mesh.cut.fragments.cell]
    return min_by(mesh.fragment_to_element, level, mesh.n_elements) >= mesh.cut.tree.max_level


def steering(step: Step) -> Indicators:
    """The indicators that the next mesh is made by."""
    return step.indicators if step.standing is None else step.standing.weighted.indicators


@attrs.frozen
class Score:
    """What a run lowers, the `target` for that, and the `floor` that rounding sets.

    With goals, the `estimate` is the largest ratio of a bar to its target, among those that rounding lets fall.
    """

    estimate: float
    target: float
    floor: float

    @classmethod
    def of(cls, step: Step) -> Self:
        """A step's."""
        if step.standing is None:
            return cls(step.estimate, step.indicators.target or 0.0, step.solution.rounding_floor)
        return cls(step.standing.open_shortfall, 1.0, step.standing.floor)


@attrs.frozen
class _Mark:
    """Where a run stood after some step."""

    estimate: float
    dofs: int
    steps: int


class StoppingCriterion:
    """Follows a run, remembers its best step, and calls its end. It is stricter if the run is to be `exponential`."""

    def __init__(self, max_dofs: int, max_steps: int, exponential: bool = False) -> None:
        check_number("max_dofs", max_dofs, 0, np.inf, closed=True)
        check_number("max_steps", max_steps, 0, np.inf, closed=True)
        self._max_dofs, self._max_steps, self._exponential = max_dofs, max_steps, exponential
        self._steps = 0
        self._best: Step | None = None
        self._lowest = np.inf
        self.last: Step | None = None
        self._last_gain = _Mark(np.inf, 0, 0)
        self._since_discovery: list[_Mark] = []
        self._data_were_missed = False

    def stop_reason(self, step: Step) -> StopReason | None:
        """Take the next step, and say why the run ends with it, if it does."""
        unchanged = self.last is not None and self.last.dofs == step.dofs
        score = Score.of(step)
        self._note(step, score.estimate)
        growth, idle = step.dofs / self._last_gain.dofs, self._steps - self._last_gain.steps
        estimate, target, floor = score.estimate, score.target, score.floor
        if estimate <= target:
            self._best = step
            return StopReason.ROUNDING if step.standing and step.standing.shortfall > 1 else StopReason.TOLERANCE
        if estimate <= _AT_ROUNDING * floor:
            return StopReason.ROUNDING
        indicators = steering(step)
        stuck = np.linalg.norm(indicators.values[at_depth_limit(step.solution)])
        if stuck >= _STUCK_SHARE * indicators.estimate and (stuck >= (indicators.target or 0.0) or unchanged):
            return StopReason.DEPTH
        # The smallest cells also raise the floor, so the depth is asked about first.
        stalled = idle >= 1 and (growth >= _CLEAR_GROWTH or estimate <= _CLOSE_TO_ROUNDING * floor)
        if stalled and estimate <= _NEAR_ROUNDING * floor:
            return StopReason.ROUNDING
        if self._exponential and self._is_hopeless(target):
            return StopReason.STAGNATION
        if step.dofs >= self._max_dofs:
            return StopReason.MAX_DOFS
        if self._steps >= self._max_steps:
            return StopReason.MAX_STEPS
        return StopReason.STAGNATION if idle >= _IDLE_STEPS and growth >= _IDLE_GROWTH else None

    def _note(self, step: Step, estimate: float) -> None:
        self._steps += 1
        self.last, mark = step, _Mark(estimate, step.dofs, self._steps)
        if self._best is None or estimate <= self._lowest:
            self._best, self._lowest = step, estimate
        indicators = steering(step)
        oscillation = np.linalg.norm(indicators.terms.get(OSCILLATION, 0.0))
        self._data_were_missed |= bool(oscillation > indicators.estimate / 2)
        discovery = estimate > _DISCOVERY * self._last_gain.estimate or oscillation > indicators.estimate / 2
        if discovery or estimate < _CLEAR_GAIN * self._last_gain.estimate or self._steps == 1:
            self._last_gain = mark
        self._since_discovery = [mark] if discovery else [*self._since_discovery, mark]

    def _is_hopeless(self, target: float) -> bool:
        """Whether the estimate has long fallen so slowly that the budget will not bring it near the target."""
        *earlier, now = self._since_discovery
        long_ago = [m for m in earlier if now.dofs >= _IDLE_GROWTH * m.dofs and now.steps >= m.steps + _HOPELESS_STEPS]
        if not target or not long_ago or now.dofs < _SHARE_OF_THE_BUDGET * min(self._max_dofs, limits.MAX_DOFS):
            return False
        # A layer that is about to be resolved shows in the last steps first.
        recent = [m for m in earlier if now.dofs >= 2 * m.dofs][-1]
        rate = max(np.log(m.estimate / now.estimate) / np.log(now.dofs / m.dofs) for m in (long_ago[-1], recent))
        reachable = now.estimate * (now.dofs / min(self._max_dofs, limits.MAX_DOFS)) ** _HOPELESS_RATE
        return bool(rate < _HOPELESS_RATE and reachable > target)

    def best(self) -> Step | None:
        """The step with the lowest estimate, once the data that it did not see are counted."""
        if self._best is None or self.last is None or self._best.standing is not None:
            return self._best
        if self._best is self.last:
            # A step far from the target is not probed, and may look best only because it left out what others counted.
            return _probed(self.last) if self._data_were_missed else self.last
        return min(_probed(self.last), _probed(self._best), key=lambda step: step.estimate)


def _probed(step: Step) -> Step:
    indicators = with_oscillation(step.solution, step.indicators)
    if indicators.estimate < _WORTH_TELLING * step.estimate:
        return step
    return attrs.evolve(step, indicators=indicators, estimate=indicators.estimate)
