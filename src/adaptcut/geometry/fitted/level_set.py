"""Shapes given by an inequality."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Points, as_points
from adaptcut.common.limits import MAX_ARCS
from adaptcut.common.validation import call_with_arrays, count, pairs, place
from adaptcut.errors import GeometryError, InputError, LimitError
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.coarsening import coarsened
from adaptcut.geometry.fitted.fields import (
    LevelFunction,
    descend,
    enlarged,
    local_minima,
    longer_side,
    rounding_in,
    sample_grid,
)
from adaptcut.geometry.fitted.fitting import box_of, tolerances_to_try
from adaptcut.geometry.fitted.graphs import noise_near
from adaptcut.geometry.fitted.seeds import Seeds, marching_squares, thin_crossings, with_hidden_loops
from adaptcut.geometry.fitted.tracing import UnresolvedError, require_passage, traced
from adaptcut.geometry.shapes import Box, Primitive

_FINEST_RESOLUTION = 4096
"""The grid then has 17 million points, and each array of them takes a quarter of a gigabyte."""

_HUGE = 1e300
"""Stands for infinite and undefined values, with room left to subtract two of them."""

_WINDOW_MARGIN = 0.05
"""The share by which a searched box exceeds what must be right, so that the clipped edges lie clear of that."""

_ROOT_ACCURACY = 1 / 4
"""Boundary points are sought to this part of their rounding, so that the search adds no noise of its own."""

_ON_SIDE = 4
"""An end within this many tolerances of a side of the box is on it. Coarsening may move an end about that far."""

_SLOPE_STRIDE = 4
"""Only the order of magnitude of the function is needed, so one sample in this many along each axis will do."""

_SEARCH_SCALES = 4.0 ** np.arange(-20, 21)
"""Half the sides of the boxes about the origin in which a set with no bounds is sought: from 1e-12 to 1e12."""

_SEARCH_RESOLUTION = 64
_SEARCH_DESCENTS = 1000
_SEARCH_ROUNDS = 80
"""The samples along each such box, how many of their lowest dips are followed, and for how many rounds. The rounds
leave room to walk to a far set and then to halve the step down to rounding."""

_FIRST_MARGIN = 1 / 8
_FEWEST_ROUNDINGS = 1e6
_SMALLEST_BOX = 1e-30
"""The margin of the first box about the points found: a share of their extent, plus enough roundings that a grid about
a single point has distinct nodes, plus a length for the case that this point is the origin."""

_GROWTH = 0.5
"""The share added on each side of a box whose boundary meets the set, which doubles the box."""

_TIP_TRIES = 4
_TIP_GROWTH = 0.25
"""How often a box is tried, and the share by which it grows, while the traced outline still reaches its sides."""

_CLEAR_OF_SIDES = 1e-6
"""An outline this share of the box away from its sides was not clipped. It must exceed the loosest fit's tolerance."""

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
            around = enlarged(window, _WINDOW_MARGIN)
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
        grid = sample_grid(box, self.resolution)
        field, values = self._clipped_to(box, grid, needed)
        self._check_sign_changes(values)
        accuracy = _ROOT_ACCURACY * rounding_in(box)
        seeds = marching_squares(field, grid, values, accuracy)
        seeds = with_hidden_loops(field, grid, values, seeds, accuracy)
        thin = thin_crossings(field, grid, values, accuracy)
        if not len(seeds.points) + len(thin):
            return _nothing()
        return self._fitted(field, seeds, thin, box, accuracy).moved(-origin)

    def _clipped_to(self, box: Box, grid: Points, needed: Box) -> tuple[LevelFunction, Floats]:
        """A function that is negative on the part of the set in `box`, and its samples on the grid."""
        values = self._values(_clipped(grid, box), needed)
        # The distance beyond the box is scaled to the function, so that neither swamps the other in a root search.
        slope = float(np.median(np.abs(values[::_SLOPE_STRIDE, ::_SLOPE_STRIDE])) or 1) / longer_side(box)

        def clip(points: Points, values: Floats) -> Floats:
            with np.errstate(over="ignore"):
                return np.maximum(values, np.minimum(slope * _beyond(points, box), _HUGE))

        def field(points: Points) -> Floats:
            return clip(points, self._values(_clipped(points, box), needed)) if points.size else points.real

        # Inside the box the samples stay as they are, so that clipping masks no peak.
        return field, np.where(_beyond(grid, box) < 0, values, clip(grid, values))

    def _check_sign_changes(self, values: Floats) -> None:
        changes = sum(np.count_nonzero(np.diff(values < 0, axis=axis)) for axis in (0, 1))
        if changes > MAX_ARCS:
            raise LimitError(
                f"{self} changes sign between {changes:,} pairs of samples, past the limit of {MAX_ARCS:,}. "
                "Simplify the function or lower the resolution."
            )

    def _fitted(self, field: LevelFunction, seeds: Seeds, thin: Points, box: Box, accuracy: float) -> Curves:
        """The outline through the seeds and the `thin` crossings, to the tightest tolerance that the noise allows."""
        noise = noise_near(field, seeds.edges, accuracy)
        failure = UnresolvedError(np.append(seeds.points, thin)[0], rough=True)
        for tolerance in tolerances_to_try(noise, longer_side(box), rounding_in(box)):
            try:
                fine, loop = traced(field, seeds, tolerance, accuracy)
                require_passage(fine, thin, tolerance)
            except UnresolvedError as error:
                failure = error
                if not error.rough:
                    break
            else:
                return _snapped(coarsened(fine, loop, tolerance), box, _ON_SIDE * tolerance)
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
        box = enlarged(box, 0, _FIRST_MARGIN * longer_side(box) + _FEWEST_ROUNDINGS * rounding_in(box) + _SMALLEST_BOX)
        while longer_side(box) < _SEARCH_SCALES[-1]:
            grid = sample_grid(box, self.resolution)
            border = np.concatenate([grid[0], grid[-1], grid[:, 0], grid[:, -1]])
            if not (field(_clipped(border, box)) < 0).any():
                found = box_of(np.append(inside, grid[field(grid) < 0]))
                box = enlarged(found, _WINDOW_MARGIN, 2 * longer_side(box) / self.resolution)
                # The tip of a wedge may reach further than the samples show.
                for _ in range(_TIP_TRIES):
                    outline = self._traced(box, box, origin)
                    if (_beyond(outline.start + origin, box) < -_CLEAR_OF_SIDES * longer_side(box)).all():
                        return outline
                    box = enlarged(box, _TIP_GROWTH)
                break
            box = enlarged(box, _GROWTH)
        raise GeometryError(f"{self} is unbounded, so it cannot be a domain by itself. {_ASK_FOR_BOUNDS}")


def _points_inside(field: LevelFunction) -> Points:
    """Points of the set, from samples on boxes of every scale about the origin and from descents into their dips."""
    grids = _SEARCH_SCALES[:, None, None] * sample_grid((-1 - 1j, 1 + 1j), _SEARCH_RESOLUTION)
    values = field(grids)
    dips = np.array([local_minima(samples) & (samples >= 0) for samples in values])
    rows = np.argsort(values[dips])[:_SEARCH_DESCENTS]
    steps = _SEARCH_SCALES[np.nonzero(dips)[0][rows]] / _SEARCH_RESOLUTION
    found = descend(field, grids[dips][rows], steps, np.ones(len(rows)), _SEARCH_ROUNDS)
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
