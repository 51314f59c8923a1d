"""Lines with no area: cracks, sheet piles and electrodes of no thickness."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Floats, Points, as_points, dot
from adaptcut.common.validation import pairs
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.curves import Box, Curves
from adaptcut.geometry.fitted.coarsening import coarsened
from adaptcut.geometry.fitted.fitting import box_of
from adaptcut.geometry.fitted.parametric import ParametricShape
from adaptcut.geometry.outlines import boundary_from_outlines, outlines_of
from adaptcut.geometry.shapes import Primitive, Shape, as_shape

Path = tuple[tuple[float, float], ...] | Callable[[Floats], Any] | Shape

_CLOSING_GAP = 1024
"""A function's ends are one point if they are within this many tolerances of its fit, about 1e-12 of its size."""

_LAST_STEPS = 1 - tolerances.EPS * np.array([256, 0.5, 0])
"""A t some hundreds of floats before the end, the last float before it, and the end."""


def _path(value: Any) -> Path:
    described = getattr(value, "__geo_interface__", None)
    is_line = isinstance(described, Mapping) and described.get("type") in ("LineString", "LinearRing")
    value = described.get("coordinates") if described and is_line else as_shape(value)
    if isinstance(value, Shape) or callable(value):
        return value
    try:
        return pairs(value)
    except InputError as error:
        raise type(error)(f"Slit takes a list of points, a function of t in [0, 1] or a shape. {error}") from None


@attrs.frozen(repr=False)
class Slit(Primitive):
    """A line with no area: through a list of points, along `path(t) = (x, y)` for t in [0, 1], or around a shape.

    `domain - slit` cuts the body there. Both sides are boundary, and are insulated unless a condition has `on=slit`.
    """

    path: Path = attrs.field(converter=_path)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.path, Shape):
            if any(isinstance(primitive, Slit) for primitive in self.path._primitives()):
                raise InputError(f"{self} has a Slit in its path. Subtract each from the domain by itself.")
            return
        box = self._box()
        if box is not None and box[0] == box[1]:
            raise GeometryError(f"{self} has no length. Its path needs two different points.")

    def __repr__(self) -> str:
        if isinstance(self.path, tuple):
            return f"Slit({reprlib.repr(list(self.path))})"
        return f"Slit({self.path})" if isinstance(self.path, Shape) else repr(_Trace(self.path))

    @property
    def bounds(self) -> tuple[tuple[float, ...], ...] | None:
        """((x0, y0), (x1, y1)), the smallest rectangle that holds the path."""
        if isinstance(self.path, Shape):
            return self.path.bounds
        # Arcs are monotone, so the extremes are among their ends.
        return tuple((corner.real, corner.imag) for corner in box_of(self._outline(0j, None).start))

    def _check_operand(self, operator: str, first: bool) -> None:
        if first or operator != "-":
            raise InputError(
                f"{self} has no area, so it can only be taken from a shape: write domain - slit, or "
                "domain - first - second for two. To put one condition on several, give on= a list."
            )

    def _box(self) -> Box | None:
        if isinstance(self.path, tuple):
            return box_of(as_points(*np.transpose(self.path)))
        return (self.path if isinstance(self.path, Shape) else _Trace(self.path))._box()

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        return self._closed_outline(origin, window, 0.0)

    def _closed_outline(self, origin: complex, window: Box | None, gap: float) -> Curves:
        """There and back again: closed loops like any other outline, with nothing inside."""
        if isinstance(self.path, tuple):
            points = as_points(*np.transpose(self.path)) - origin
            curves = Curves.lines(points[:-1], points[1:])
        elif isinstance(self.path, Shape):
            curves = _around(self.path, origin, window, gap)
        else:
            curves = _Trace(self.path)._closed_outline(origin, window, gap)
        return Curves.join([curves, curves.reversed()])


def check_no_slit(role: str, shape: Shape) -> None:
    """Refuse a slit in a shape that is not the domain."""
    for primitive in shape._primitives():
        if isinstance(primitive, Slit):
            raise InputError(
                f"{role} holds {primitive}, which has no area. Take a Slit from the domain, as in "
                "Layout(domain - slit, regions): it then cuts every region that it passes through."
            )


def _around(shape: Shape, origin: complex, window: Box | None, gap: float) -> Curves:
    """The arcs that have the shape on one side only."""
    outlines = outlines_of([shape], origin, window, gap)
    if isinstance(shape, Primitive):
        return outlines[0][1]
    reach = max(np.abs(curves.start).max(initial=0) for _, curves in outlines)
    return boundary_from_outlines(shape, outlines, tolerances.coincidence(reach, origin), origin)


@attrs.frozen(repr=False)
class _Trace(ParametricShape):
    """A function's curve, fitted as a parametric shape's is. It may be open, and `_outline` follows it just once."""

    def __repr__(self) -> str:
        return f"Slit({getattr(self.function, '__name__', type(self.function).__name__)})"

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
