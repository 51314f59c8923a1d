"""Shapes given by an inequality."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from adaptcut.arrays import Floats, Points, as_points
from adaptcut.errors import GeometryError, InputError, LimitError
from adaptcut.geometry.coarsening import coarsened
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fields import Field, descend, local_minima, longer_side, padded, rounding_in, sample_grid
from adaptcut.geometry.fitting import ROUGHEST, box_of
from adaptcut.geometry.graphs import noise_near
from adaptcut.geometry.seeds import marching_squares, thin_crossings, with_hidden_loops
from adaptcut.geometry.shapes import Box, Primitive
from adaptcut.geometry.tracing import UnresolvedError, require_passage, traced
from adaptcut.limits import MAX_ARCS
from adaptcut.validation import call_with_arrays, count, pairs, place

_FINEST_RESOLUTION = 4096
_HUGE = 1e300
_SEARCH_SCALES = 4.0 ** np.arange(-20, 21)
_ASK_FOR_BOUNDS = "Pass bounds=((x0, y0), (x1, y1)), the rectangle to search and to clip the set to."

Bounds = tuple[tuple[float, float], ...]


def _bounds(value: Any) -> Bounds | None:
    if value is None:
        return None
    corners = pairs(value)
    if len(corners) != 2 or corners[0][0] >= corners[1][0] or corners[0][1] >= corners[1][1]:
        raise InputError(f"LevelSet: bounds must be the lower left corner, then the upper right one, not {value!r}.")
    return corners


def _clipped(points: Points, box: Box) -> Points:
    return as_points(np.clip(points.real, box[0].real, box[1].real), np.clip(points.imag, box[0].imag, box[1].imag))


def _beyond(points: Points, box: Box) -> Floats:
    """How far points are outside a box, negative inside it."""
    below, above = box[0] - points, points - box[1]
    return np.maximum(np.maximum(below.real, below.imag), np.maximum(above.real, above.imag))


@attrs.frozen(repr=False)
class LevelSet(Primitive):
    """The points where `function(x, y)`, which is called with arrays, is negative. Kinks are found by themselves.

    `bounds=((x0, y0), (x1, y1))` clips the set to a rectangle, which is then where it is searched. Without it, a region
    is searched in the domain's box, and a domain on boxes of many sizes about the origin.

    The search samples `resolution` points along the longer side of its box. Every component, hole, neck and gap that is
    wider than 2 / resolution of that side is found. Smaller components and holes are found if the samples around them
    dip or peak. To find less, raise `resolution` or narrow `bounds`.
    """

    function: Callable[[Floats, Floats], Any] = attrs.field()
    bounds: Bounds | None = attrs.field(default=None, converter=_bounds)
    resolution: int = attrs.field(default=256, validator=count(8, _FINEST_RESOLUTION))

    @function.validator
    def _check_function(self, field: Any, value: Any) -> None:
        if not callable(value):
            raise InputError(f"LevelSet needs a function of (x, y) that is negative inside, not {value!r}.")

    def __repr__(self) -> str:
        return f"LevelSet({getattr(self.function, '__name__', type(self.function).__name__)})"

    def _box(self) -> Box | None:
        return None if self.bounds is None else (complex(*self.bounds[0]), complex(*self.bounds[1]))

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        box = self._box()
        if window is not None:
            around = padded(window, 0.05)
            lower, upper = map(complex, _clipped(np.array(around), box or around))
            if lower.real == upper.real or lower.imag == upper.imag:
                return _nothing()
            return self._traced((lower, upper), window, origin)
        outline = self._searched(origin) if box is None else self._traced(box, box, origin)
        if not len(outline):
            raise GeometryError(
                f"{self} is empty: its function is negative at no sample. "
                "Check its sign, narrow the bounds or raise the resolution."
            )
        return outline

    def _values(self, points: Points, needed: Box | None) -> Floats:
        """The function, with NaN taken as outside except in the box where it is `needed`."""
        flat = points.ravel()
        result = np.asarray(
            call_with_arrays(f"The function of {self}", self.function, flat.real.copy(), flat.imag.copy())
        )
        if result.dtype.kind not in "fiu" or result.shape not in (flat.shape, ()):
            raise InputError(
                f"The function of {self} must return one real number per point, negative inside, "
                f"not {result.dtype} values of shape {result.shape} for {len(flat)} points."
            )
        values = np.clip(np.broadcast_to(result.astype(float, copy=False), flat.shape), -_HUGE, _HUGE)
        undefined = np.isnan(values)
        if undefined.any():
            for point in flat[undefined & (_beyond(flat, needed) < 0)][:1] if needed else ():
                raise GeometryError(
                    f"{self} is not a number at {place(point)}. Define it there, or keep that point out with bounds."
                )
            values[undefined] = _HUGE
        return values.reshape(points.shape)

    def _traced(self, box: Box, needed: Box, origin: complex) -> Curves:
        """The outline of the part of the set in `box`."""
        grid, rounding = sample_grid(box, self.resolution), rounding_in(box)
        values = self._values(_clipped(grid, box), needed)
        slope = float(np.median(np.abs(values[::4, ::4])) or 1) / longer_side(box)

        def clip(points: Points, values: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return np.maximum(values, np.minimum(slope * _beyond(points, box), _HUGE))

        def field(points: Points) -> Floats:
            return clip(points, self._values(_clipped(points, box), needed)) if points.size else points.real

        # Inside the box the samples stay as they are, so that clipping masks no peak.
        values = np.where(_beyond(grid, box) < 0, values, clip(grid, values))
        changes = sum(np.count_nonzero(np.diff(values < 0, axis=axis)) for axis in (0, 1))
        if changes > MAX_ARCS:
            raise LimitError(
                f"{self} changes sign between {changes:,} pairs of samples, past the limit of {MAX_ARCS:,}. "
                "Simplify the function or lower the resolution."
            )
        seeds = marching_squares(field, grid, values, rounding / 4)
        seeds = with_hidden_loops(field, grid, values, seeds, rounding / 4)
        thin = thin_crossings(field, grid, values, rounding / 4)
        if not len(seeds.points) + len(thin):
            return _nothing()

        # Noise that the probes missed shows as a stretch that no splitting resolves.
        tolerance = 4 * max(rounding, noise_near(field, seeds.edges, rounding / 4))
        failure = UnresolvedError(np.append(seeds.points, thin)[0], rough=True)
        while failure.rough and tolerance <= 4 * (ROUGHEST * longer_side(box) + 1000 * rounding):
            try:
                fine, loop = traced(field, seeds, tolerance, rounding / 4)
                require_passage(fine, thin, tolerance)
            except UnresolvedError as error:
                failure, tolerance = error, 16 * tolerance
            else:
                return _snapped(coarsened(fine, loop, tolerance), box, 4 * tolerance).moved(-origin)
        if failure.rough:
            raise GeometryError(
                f"{self} cannot be resolved near {place(failure.point)}: its function is noisy, or wiggles without "
                "end. Compute it in double precision from a piecewise smooth formula."
            )
        raise GeometryError(
            f"{self} cannot be traced near {place(failure.point)}: its outline has a cusp, crosses itself, or has a "
            f"part narrower than {2 * longer_side(box) / self.resolution:.3g}. Raise the resolution, pass tight "
            "bounds, or combine simpler shapes with |, & and -."
        )

    def _searched(self, origin: complex) -> Curves:
        """The outline of the whole set, wherever it is."""

        def field(points: Points) -> Floats:
            return self._values(points, None)

        inside = _points_inside(field)
        if not len(inside):
            raise GeometryError(f"{self} is empty, or too small to find: it was negative nowhere. {_ASK_FOR_BOUNDS}")
        box = box_of(inside)
        box = padded(box, 0, longer_side(box) / 8 + 1e6 * rounding_in(box) + 1e-30)
        while longer_side(box) < _SEARCH_SCALES[-1]:
            grid = sample_grid(box, self.resolution)
            rim = np.concatenate([grid[0], grid[-1], grid[:, 0], grid[:, -1]])
            if not (field(_clipped(rim, box)) < 0).any():
                found = box_of(np.append(inside, grid[field(grid) < 0]))
                box = padded(found, 0.05, 2 * longer_side(box) / self.resolution)
                # The tip of a wedge may reach further than the samples show.
                for _ in range(4):
                    outline = self._traced(box, box, origin)
                    if (_beyond(outline.start + origin, box) < -1e-6 * longer_side(box)).all():
                        return outline
                    box = padded(box, 0.25)
                break
            box = padded(box, 0.5)
        raise GeometryError(f"{self} is unbounded, so it cannot be a domain by itself. {_ASK_FOR_BOUNDS}")


def _points_inside(field: Field) -> Points:
    """Points of the set, from samples on boxes of every scale about the origin and from descents into their dips."""
    grids = _SEARCH_SCALES[:, None, None] * sample_grid((-1 - 1j, 1 + 1j), 64)
    values = field(grids)
    dips = np.array([local_minima(level) & (level >= 0) for level in values])
    rows = np.argsort(values[dips])[:1000]
    steps = _SEARCH_SCALES[np.nonzero(dips)[0][rows]] / 64
    found = descend(field, grids[dips][rows], steps, np.ones(len(rows)), 80)
    return np.append(grids[values < 0], found[np.isfinite(found)])


def _nothing() -> Curves:
    return Curves.lines(np.empty(0, complex), np.empty(0, complex))


def _snapped(arcs: Curves, box: Box, tolerance: float) -> Curves:
    """The arcs, with the ends that are on a side of the box put exactly on it."""
    ends = np.array([arcs.start, arcs.end])
    for corner in box:
        ends.real[np.abs(ends.real - corner.real) <= tolerance] = corner.real
        ends.imag[np.abs(ends.imag - corner.imag) <= tolerance] = corner.imag
    return Curves(ends[0], ends[1], arcs.bend)
