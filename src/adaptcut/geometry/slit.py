"""Lines with no area: cracks, sheet piles and electrodes of no thickness."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Floats, as_points
from adaptcut.common.validation import pairs
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.curves import Box, Curves
from adaptcut.geometry.fitted.fitting import box_of
from adaptcut.geometry.fitted.paths import Trace
from adaptcut.geometry.outlines import boundary_from_outlines, outlines_of
from adaptcut.geometry.shapes import Primitive, Shape, as_shape

Path = tuple[tuple[float, float], ...] | Callable[[Floats], Any] | Shape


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
        return f"Slit({self.path})" if isinstance(self.path, Shape) else repr(Trace(self.path, label="Slit"))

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
        return (self.path if isinstance(self.path, Shape) else Trace(self.path, label="Slit"))._box()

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
            curves = Trace(self.path, label="Slit")._closed_outline(origin, window, gap)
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
