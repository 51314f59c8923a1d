"""When a run ends, and why."""

import attrs
import numpy as np

from adaptcut.arrays import Bools, min_by
from adaptcut.estimators.base import Indicators
from adaptcut.estimators.unseen import UNSEEN, with_unseen_data
from adaptcut.solution import Solution
from adaptcut.step import Step
from adaptcut.tolerances import EPS
from adaptcut.validation import check_number

DEFAULT_RTOL = 1e-3
_NEAR_ROUNDING = 1e4

REMEDIES = {
    "max_dofs": "it reached max_dofs. Raise that, or ask for less",
    "max_steps": "it reached max_steps. Raise that, or mark more elements in each step",
    "rounding": "rounding errors have taken over, so no finer mesh would help. Ask for less",
    "depth": "the error sits at a strong singularity, in cells too small to split again. Ask for less",
    "stagnation": "refinement no longer lowers the estimate. Check the data for noise or for too strong a singularity",
    "interrupted": "it was interrupted",
}
"""What each stop reason other than "tolerance" means."""


@attrs.frozen
class Goal:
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
        norm, floor = solution.energy() ** 0.5, rounding_floor(solution)
        # Relative to a constant solution every error is large, so there rounding is the measure.
        return max(self.tol or 0, 100 * floor if norm <= 3 * floor else self.rtol * norm)


def rounding_floor(solution: Solution) -> float:
    """About the error in the energy norm that comes from rounding u itself, and the points where data are taken."""
    mesh, arcs = solution.mesh, solution.problem.arcs
    level = solution.piece_integrals / mesh.area
    squares = solution.discrete.materials.largest * level**2 * mesh.slenderness
    if solution.problem.has_functions:
        squares += solution.piece_energies / mesh.area * (arcs.size + abs(arcs.origin)) ** 2
    return float(EPS * np.sqrt(squares @ solution.basis.degree**4) + solution.rounding)


def may_stop(solution: Solution, indicators: Indicators) -> bool:
    """Whether this estimate could end the run, and so has to be right."""
    if indicators.target is None or indicators.estimate <= indicators.target:
        return True
    return indicators.estimate <= _NEAR_ROUNDING * rounding_floor(solution)


def at_depth_limit(solution: Solution) -> Bools:
    """The elements with no cell that can be split."""
    mesh = solution.mesh
    level = mesh.cut.tree.level[mesh.cut.fragments.cell]
    return min_by(mesh.fragment_to_element, level, mesh.n_elements) >= mesh.cut.tree.max_level


class Referee:
    """Follows a run, remembers its best step, and calls its end."""

    def __init__(self, max_dofs: int, max_steps: int) -> None:
        check_number("max_dofs", max_dofs, 0, np.inf, closed=True)
        check_number("max_steps", max_steps, 0, np.inf, closed=True)
        self._max_dofs, self._max_steps = max_dofs, max_steps
        self._steps = 0
        self._best: Step | None = None
        self.last: Step | None = None
        self._progress = (np.inf, 0, 0)  # The estimate, unknowns and step count when the estimate last fell clearly.

    def stop_reason(self, step: Step) -> str | None:
        """Take the next step, and say why the run ends with it, if it does."""
        self._steps += 1
        unchanged, self.last = self.last is not None and self.last.dofs == step.dofs, step
        if self._best is None or step.estimate <= self._best.estimate:
            self._best = step
        unseen = np.linalg.norm(step.indicators.terms.get(UNSEEN, 0.0))
        if (
            step.estimate < 0.9 * self._progress[0]
            or step.estimate > 10 * self._progress[0]
            or unseen > step.estimate / 2
        ):
            self._progress = (step.estimate, step.dofs, self._steps)
        growth, idle = step.dofs / self._progress[1], self._steps - self._progress[2]

        target, floor = step.indicators.target or 0.0, rounding_floor(step.solution)
        if step.estimate <= target:
            self._best = step
            return "tolerance"
        stalled = idle >= 1 and (growth >= 1.25 or step.estimate <= 100 * floor)
        if step.estimate <= 4 * floor or (step.estimate <= _NEAR_ROUNDING * floor and stalled):
            return "rounding"
        stuck = np.linalg.norm(step.indicators.values[at_depth_limit(step.solution)])
        if stuck >= 0.3 * step.estimate and (stuck >= target or unchanged):
            return "depth"
        if step.dofs >= self._max_dofs:
            return "max_dofs"
        if self._steps >= self._max_steps:
            return "max_steps"
        return "stagnation" if idle >= 5 and growth >= 30 else None

    def best(self) -> Step | None:
        """The step with the lowest estimate, once the data that it did not see are counted."""
        if self._best is None or self.last is None or self._best is self.last:
            return self._best
        return min(_probed(self.last), _probed(self._best), key=lambda step: step.estimate)


def _probed(step: Step) -> Step:
    indicators = with_unseen_data(step.solution, step.indicators)
    if indicators.estimate < 1.1 * step.estimate:
        return step
    return attrs.evolve(step, indicators=indicators, estimate=indicators.estimate)
