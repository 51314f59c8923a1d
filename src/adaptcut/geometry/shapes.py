"""Shapes, their boolean combinations, and the shapes that have closed formulas."""

import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Ints, cross, run_starts
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.validation import abridged, number, pair, pairs
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.curves import Box, Curves
from adaptcut.geometry.ellipses import UNIT_CIRCLE, elliptic_arcs, split_angles
from adaptcut.geometry.fillets import filleted, radii
from adaptcut.geometry.fitted.fitting import box_of
from adaptcut.geometry.geo_interface import polygons_in
from adaptcut.geometry.outlines import boundary_arcs
from adaptcut.geometry.trees import bottom_up, folded

Postfix = tuple["Shape | tuple[str, int]", ...]
"""A nested shape as a flat list: primitives, and (operator, count) to join the last `count` shapes."""

_DEPTH_SHOWN = 3
"""A combination's repr leaves out what is nested deeper, to stay short enough for a message."""

_PARTS_SHOWN = 4
"""A repr lists at most this many parts of one combination, or vertices of a polygon."""


class Shape(ABC):
    """A set of points in the plane. Shapes combine with `|` (union), `&` (intersection) and `-` (difference)."""

    def __or__(self, other: Any) -> "Shape":
        return self._combined("|", other)

    def __and__(self, other: Any) -> "Shape":
        return self._combined("&", other)

    def __sub__(self, other: Any) -> "Shape":
        return self._combined("-", other)

    def __ror__(self, other: Any) -> "Shape":
        return _operand(other) | self

    def __rand__(self, other: Any) -> "Shape":
        return _operand(other) & self

    def __rsub__(self, other: Any) -> "Shape":
        return _operand(other) - self

    @property
    def area(self) -> float:
        """The area, exact to rounding. Overlaps count once."""
        curves, _ = boundary_arcs(self)
        return curves.signed_area() if len(curves) else 0.0

    @property
    def bounds(self) -> tuple[tuple[float, ...], ...] | None:
        """((x0, y0), (x1, y1)), the smallest rectangle that holds the shape, or None if the shape is empty."""
        curves, origin = boundary_arcs(self)
        if not len(curves):
            return None
        # Arcs are monotone, so the extremes are among their ends.
        return tuple((corner.real, corner.imag) for corner in box_of(curves.start + origin))

    def _combined(self, operator: str, other: Any) -> "Shape":
        other = _operand(other)
        self._check_operand(operator, first=True)
        other._check_operand(operator, first=False)
        # Chains stay flat, so that their parts are joined in one go. Only a - (b - c) needs its brackets.
        after = (other,) if operator == "-" else _chain(other, operator)
        return Combination(operator, _chain(self, operator) + after)

    def _check_operand(self, operator: str, first: bool) -> None:  # noqa: B027
        """Raise if the shape makes no sense on this side of an operator."""

    @abstractmethod
    def _box(self) -> Box | None:
        """A box about the shape, good to a few per cent, or None where only a search can tell."""

    @abstractmethod
    def _primitives(self) -> Iterator["Primitive"]:
        """The shapes that this one is made of."""

    @abstractmethod
    def _select(self, inside: Callable[["Primitive"], Ints]) -> Ints:
        """Which sample points the shape holds, as sorted indices, given the same for each primitive."""


class Primitive(Shape):
    """A shape that knows its own outline."""

    @abstractmethod
    def _outline(self, origin: complex, window: Box | None) -> Curves:
        """The boundary relative to `origin`, as closed loops of arcs with the inside on their left.

        Each arc is monotone in x and y, turns by at most 45 degrees, and starts exactly where another ends. The outline
        need only be right inside `window` (absolute coordinates); None asks for all of it.
        """

    def _closed_outline(self, origin: complex, window: Box | None, gap: float) -> Curves:
        """The outline, for a shape that may miss or overshoot its own start by up to `gap`."""
        return self._outline(origin, window)

    def _primitives(self) -> Iterator["Primitive"]:
        yield self

    def _select(self, inside: Callable[["Primitive"], Ints]) -> Ints:
        return inside(self)


@attrs.frozen(repr=False, eq=False)
class Combination(Shape):
    """Shapes joined by one operator, from left to right. They may nest to any depth, so no method recurses."""

    operator: str
    parts: tuple[Shape, ...]

    def __repr__(self) -> str:
        return _short_repr(self, _DEPTH_SHOWN)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Combination) and self._postfix() == other._postfix()

    def __hash__(self) -> int:
        return hash(self._postfix())

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_postfix, (self._postfix(),)

    def _postfix(self) -> Postfix:
        nodes = bottom_up(self)
        return tuple((node.operator, len(node.parts)) if isinstance(node, Combination) else node for node in nodes)

    def _box(self) -> Box | None:
        return folded(self, lambda leaf: leaf._box(), Combination._joined_box)

    def _primitives(self) -> Iterator[Primitive]:
        return (node for node in bottom_up(self) if not isinstance(node, Combination))

    def _select(self, inside: Callable[[Primitive], Ints]) -> Ints:
        return folded(self, inside, Combination._joined_samples)

    def _joined_box(self, of_parts: list[Box | None]) -> Box | None:
        found = of_parts[:1] if self.operator == "-" else of_parts
        boxes = np.array([box for box in found if box is not None])
        if not len(boxes) or (self.operator == "|" and len(boxes) < len(found)):
            return None
        low, high = (np.min, np.max) if self.operator == "|" else (np.max, np.min)
        lower, upper = boxes.T
        return complex(low(lower.real), low(lower.imag)), complex(high(upper.real), high(upper.imag))

    def _joined_samples(self, of_parts: list[Ints]) -> Ints:
        if self.operator == "|":
            # The stable sort merges runs that are in order already, in linear time.
            merged = np.sort(np.concatenate(of_parts), kind="stable")
            return merged[run_starts(merged)]
        if self.operator == "&":
            return reduce(np.intersect1d, of_parts)
        return of_parts[0][~np.isin(of_parts[0], np.concatenate(of_parts[1:]))]


def as_shape(value: Any) -> Any:
    """The shape of an object with a `__geo_interface__`. Anything else comes back as it is, for the caller to check."""
    if isinstance(value, Shape) or not hasattr(value, "__geo_interface__"):
        return value
    polygons = [_joined("-", [Polygon(ring) for ring in rings]) for rings in polygons_in(value)]
    return _joined("|", polygons)


def _joined(operator: str, parts: Sequence[Shape]) -> Shape:
    return Combination(operator, tuple(parts)) if len(parts) > 1 else parts[0]


def _operand(value: Any) -> Shape:
    shape = as_shape(value)
    if not isinstance(shape, Shape):
        raise InputError(f"A shape combines with another shape, not with {value!r}.")
    return shape


def _chain(shape: Shape, operator: str) -> tuple[Shape, ...]:
    return shape.parts if isinstance(shape, Combination) and shape.operator == operator else (shape,)


def _short_repr(shape: Shape, depth: int) -> str:
    if not isinstance(shape, Combination):
        return repr(shape)
    if not depth:
        return "(...)"
    shown = [_short_repr(part, depth - 1) for part in shape.parts[:_PARTS_SHOWN]]
    if len(shape.parts) > _PARTS_SHOWN:
        shown.append("...")
    return "(" + f" {shape.operator} ".join(shown) + ")"


def _from_postfix(postfix: Postfix) -> Shape:
    """Pickles name this function, so it must keep its name and its module."""
    stack: list[Shape] = []
    for item in postfix:
        if isinstance(item, tuple):
            operator, count = item
            stack[-count:] = [Combination(operator, tuple(stack[-count:]))]
        else:
            stack.append(item)
    return stack[0]


@attrs.frozen
class Circle(Primitive):
    """The disc of `radius` about `center`."""

    center: tuple[float, float] = attrs.field(converter=pair)
    radius: float = attrs.field(validator=number(0))

    def _box(self) -> Box:
        center = complex(*self.center)
        reach = self.radius * (1 + 1j)
        return center - reach, center + reach

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        center = complex(*self.center) - origin
        unit = UNIT_CIRCLE
        return Curves(center + self.radius * unit.start, center + self.radius * unit.end, self.radius * unit.bend)


@attrs.frozen
class Ellipse(Primitive):
    """The ellipse about `center` with two `semi_axes`. The first is turned anticlockwise from x by `angle` radians."""

    center: tuple[float, float] = attrs.field(converter=pair)
    semi_axes: tuple[float, float] = attrs.field(converter=pair)
    angle: float = attrs.field(default=0.0, validator=number())

    def __attrs_post_init__(self) -> None:
        if min(self.semi_axes) <= 0:
            raise GeometryError(f"{self} is empty: both semi-axes must be positive.")

    def _axes(self) -> tuple[complex, complex]:
        turn = complex(np.exp(1j * self.angle))
        return self.semi_axes[0] * turn, 1j * self.semi_axes[1] * turn

    def _box(self) -> Box:
        a, b = self._axes()
        center = complex(*self.center)
        reach = complex(np.hypot(a.real, b.real), np.hypot(a.imag, b.imag))
        return center - reach, center + reach

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        return elliptic_arcs(complex(*self.center) - origin, *self._axes(), split_angles(self.semi_axes, self.angle))


@attrs.frozen
class Rectangle(Primitive):
    """The rectangle with sides along the axes between its `lower` left and `upper` right corners."""

    lower: tuple[float, float] = attrs.field(converter=pair)
    upper: tuple[float, float] = attrs.field(converter=pair)

    def __attrs_post_init__(self) -> None:
        if self.lower[0] >= self.upper[0] or self.lower[1] >= self.upper[1]:
            raise GeometryError(f"{self} is empty: give the lower left corner, then the upper right one.")

    def _box(self) -> Box:
        return complex(*self.lower), complex(*self.upper)

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        (x0, y0), (x1, y1) = self.lower, self.upper
        start = np.array([complex(x0, y0), complex(x1, y0), complex(x1, y1), complex(x0, y1)]) - origin
        return Curves.lines(start, np.roll(start, -1))


@fills_in_defaults
@attrs.frozen(repr=False)
class Polygon(Primitive):
    """The polygon with these `vertices`, in either order. The first need not be repeated at the end.

    `fillet` rounds the corners with circular arcs. It is one radius for all, or one for each vertex.
    """

    vertices: tuple[tuple[float, float], ...] = attrs.field(converter=pairs)
    fillet: float | tuple[float, ...] = attrs.field(default=0.0, converter=radii)

    def __attrs_post_init__(self) -> None:
        if len(set(self.vertices)) < 3:
            raise GeometryError(f"{self} is empty: a polygon needs three different vertices.")
        if self.fillet != 0:
            self._rounded(0j)  # This refuses radii that do not fit.

    def __repr__(self) -> str:
        shown = abridged(self.vertices, _PARTS_SHOWN)
        fillet = f", fillet={reprlib.repr(self.fillet)}" if self.fillet != 0 else ""
        return f"Polygon([{shown}]{fillet})"

    def _box(self) -> Box:
        if self.fillet != 0:
            return box_of(self._rounded(0j).start)
        return complex(*np.min(self.vertices, axis=0)), complex(*np.max(self.vertices, axis=0))

    def _rounded(self, origin: complex) -> Curves:
        return filleted(np.array(self.vertices) @ np.array([1, 1j]), self.fillet, origin)

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        if self.fillet != 0:
            outline = self._rounded(origin)
            return outline.reversed(outline.signed_area() < 0)
        ring = np.array([*self.vertices, self.vertices[0]]) @ np.array([1, 1j]) - origin
        distinct = ring[:-1] != ring[1:]
        start = ring[:-1][distinct]
        end = ring[1:][distinct]
        clockwise = cross(start - ring[0], end - start).sum() < 0
        return Curves.lines(end, start) if clockwise else Curves.lines(start, end)
