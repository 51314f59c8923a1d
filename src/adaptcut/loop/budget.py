"""Smaller steps, for when the one that a refiner wants would go past the budget."""

from collections.abc import Callable, Iterator

import numpy as np

from adaptcut.common.arrays import Bools
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.refiners.base import Plan

OVERSHOOT = 2
"""No step after the first has more than this many times `max_dofs` unknowns."""

_MODEST_GAIN = 2
"""Aims are lowered until they are this near the estimate. After that, fewer elements are marked."""


class BudgetSpent(Exception):
    """Not even the smallest step fits."""


def ever_smaller(indicators: Indicators, mark: Callable[[Indicators], Bools]) -> Iterator[tuple[Indicators, Bools]]:
    """The indicators and their marks, and then versions of both that ask less and less of a refiner."""
    marks = mark(indicators)
    yield indicators, marks
    while (gain := indicators.estimate / indicators.aim) > _MODEST_GAIN:
        # The last gain is just under the modest one, so that the loop ends.
        indicators = indicators.aiming_at(indicators.estimate / max(gain**0.5, 0.99 * _MODEST_GAIN))
        marks = mark(indicators)
        yield indicators, marks
    order = np.argsort(-indicators.values * marks, kind="stable")
    count = int(marks.sum())
    while count := count // 2:
        yield indicators, np.isin(np.arange(len(marks)), order[:count])


def fewest_unknowns(plan: Plan, solution: Solution) -> float:
    """A guess on the low side, so that a plan which is far too large is dropped before any work is spent on it."""
    cut = solution.mesh.cut
    extent = cut.tree.extent(cut.fragments.cell)
    owner = plan.tree.cells_below(cut.fragments.cell)[0]
    # Each new cell lies in the body about as much as the old one did, and has the 2p + 2 unknowns of a harmonic piece.
    cells = (cut.fragments.area / (extent.real * extent.imag))[owner].sum()
    return float(cells * (2 * plan.degrees.min(initial=plan.degree) + 2))
