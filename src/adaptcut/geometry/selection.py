"""The part of the boundary that an `on=` argument names."""

from typing import Any

import attrs
import numpy as np

from adaptcut.arrays import Bools, Points, dot
from adaptcut.errors import InputError
from adaptcut.geometry.arrangement import arrange
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.layout import outlines_of
from adaptcut.geometry.search import nearest_curve
from adaptcut.geometry.shapes import Shape

SIDES = {"left": -1 + 0j, "right": 1 + 0j, "bottom": -1j, "top": 1j}


def check_selector(on: Any) -> None:
    """Require None, the name of a side or a shape."""
    if not (on is None or isinstance(on, Shape) or (isinstance(on, str) and on in SIDES)):
        raise InputError(
            f"on={on!r} is not a part of the boundary. Use one of {', '.join(map(repr, SIDES))} or a shape."
        )


@attrs.frozen(eq=False)
class Selection:
    """The whole boundary as `curves`, each of them `chosen` entirely or not at all."""

    curves: Curves
    chosen: Bools
    reach: float

    def holds(self, points: Points) -> Bools:
        """Whether each point of the boundary is in the selection."""
        if self.chosen.all() or not self.chosen.any():
            return np.full(len(points), self.chosen.all())
        return self.chosen[nearest_curve(self.curves, points, self.reach)[0]]

    @property
    def ends(self) -> Points:
        """Where the selection begins or ends."""
        ends = np.stack([self.curves.start, self.curves.end], axis=1)
        return np.intersect1d(ends[self.chosen], ends[~self.chosen])


def select(arcs: Arcs, on: str | Shape | None) -> Selection:
    """All the boundary, that on a side of the bounding box, or that inside a shape or along its outline."""
    check_selector(on)
    curves = arcs.curves[(arcs.left == OUTSIDE) | (arcs.right == OUTSIDE)]
    reach = 64 * arcs.tolerance
    if on is None:
        return Selection(curves, np.ones(len(curves), bool), reach)
    if isinstance(on, str):
        outward = np.array(SIDES[on])
        depth = np.abs(dot(np.array(arcs.extent), outward)) / 2 - dot(np.array([curves.start, curves.end]), outward)
        return Selection(curves, depth.max(axis=0) <= arcs.tolerance, reach)
    window = (arcs.origin - arcs.extent / 2, arcs.origin + arcs.extent / 2)
    arrangement = arrange(outlines_of([on], arcs.origin, window), arcs.tolerance, arcs.origin, extra=curves)
    return Selection(
        arrangement.edges[arrangement.extra], np.isin(arrangement.extra, arrangement.sides_in(on) // 2), reach
    )
