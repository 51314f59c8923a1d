"""Curves, open or closed, that follow a function of t."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Floats, Points, dot
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.coarsening import coarsened
from adaptcut.geometry.fitted.parametric import ParametricShape

_CLOSING_GAP = 1024
"""A function's ends are one point if they are within this many tolerances of its fit, about 1e-12 of its size."""

_END_NOISE = 1e-9
"""A function whose value at an end misses its fit by more than this part of its size jumps there."""

_LAST_STEPS = 1 - tolerances.EPS * np.array([256, 0.5, 0])
"""A t some hundreds of floats before the end, the last float before it, and the end."""


def fit_curve(function: Callable[[Floats], Any]) -> Curves:
    """`Curves` that follow `function(t) = (x, y)` from t = 0 to t = 1, to rounding, for a `Geometry` of one's own.

    The function is called with 1D arrays. It must be continuous, and its kinks are found. The curves are in order, and
    each ends exactly where the next starts. If the function returns to its start they close exactly, and the loop may
    begin anywhere. Otherwise the first starts and the last ends where the function does, and `Arcs.create` joins those
    ends to any that agree with them to rounding. So where other curves branch off, fit each stretch by itself.
    """
    if not callable(function):
        raise InputError(f"fit_curve needs a function of t that returns (x, y), not {function!r}.")
    trace = Trace(function, label="fit_curve")
    first, last = trace._at(np.array([0.0, 1.0]))
    lower, upper = trace._box()
    if lower == upper:
        raise GeometryError(f"{trace} has no length. Its function must move as t runs from 0 to 1.")
    curves = trace._outline(0j, None)
    if curves.start[0] == curves.end[-1]:
        return curves
    # The fit of a noisy function may miss its ends by more than `Arcs.create` would close.
    miss = max(abs(first - curves.start[0]), abs(last - curves.end[-1]))
    if miss > _END_NOISE * abs(upper - lower) + tolerances.coincidence(0, upper) * _CLOSING_GAP:
        raise GeometryError(f"{trace} jumps at t = 0 or at t = 1. Its function must be continuous up to both ends.")
    return curves.with_ends(np.append(first, curves.start[1:]), np.append(curves.end[:-1], last))


@attrs.frozen(repr=False)
class Trace(ParametricShape):
    """A function's curve, fitted as a parametric shape's is. It may be open, and `_outline` follows it just once.

    `label` is what the user called, for messages.
    """

    label: str = attrs.field(kw_only=True)

    def __repr__(self) -> str:
        return f"{self.label}({getattr(self.function, '__name__', type(self.function).__name__)})"

    def _onward(self, arcs: Curves) -> Points:
        # The fit stops one float short of t = 1, which is 1e-8 short of the end where the path goes like a root. That
        # last step is added, unless it is too long to follow from those before it.
        earlier, last, end = self._at(_LAST_STEPS)
        step = end - last if abs(end - last) <= abs(last - earlier) else 0
        return np.append(arcs.start[1:], arcs.end[-1] + step)

    def _finished(self, fine: Curves, knots: Floats, tolerance: float) -> Curves:
        first, last = fine.start[0], fine.end[-1]
        if abs(last - first) <= _CLOSING_GAP * tolerance:
            loop = Curves(fine.start, np.roll(fine.start, -1), fine.bend)
            return coarsened(loop, np.zeros(len(loop), int), tolerance, knots)
        # Only loops can be coarsened, so go there and back, and then keep the way there.
        loop = Curves.join([fine, fine.reversed()[::-1]])
        loop = coarsened(loop, np.zeros(len(loop), int), tolerance, np.append(knots / 2, 1 - knots[-2::-1] / 2))
        begin, end = _turning_point(loop, first), _turning_point(loop, last)
        return loop[(begin + np.arange((end - begin) % len(loop))) % len(loop)]


def _turning_point(loop: Curves, point: complex) -> int:
    """The arc with which a loop turns back at a point. The loop may also pass through the point without turning."""
    distance = np.abs(loop.start - point)
    near = np.flatnonzero(distance <= 2 * distance.min() + tolerances.coincidence(distance.max(), 0j))
    tangents = loop.end_directions()
    return int(near[dot(tangents[near, 0], tangents[near - 1, 1]).argmin()])
