"""The `Geometry` interface, and the arcs that it delivers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from adaptcut.common import tolerances
from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    as_points,
    components,
    label_rows,
    matches,
    max_by,
    sum_by,
)
from adaptcut.common.brief import Brief
from adaptcut.common.pickles import fills_in_defaults, flags
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fitting import box_of
from adaptcut.geometry.preparing import as_column, as_complex, split_and_joined
from adaptcut.geometry.promises import OUTSIDE as OUTSIDE
from adaptcut.geometry.promises import check_closed, check_curves, check_labels, open_end, require
from adaptcut.geometry.search import curves_below
from adaptcut.geometry.sectors import TANGENT, angles_ahead, around, leaving

THINNEST_DOMAIN = 1e3
"""A domain that is thinner than this many tolerances could not be divided into cells that rounding leaves apart."""

SHARP = 0.1
"""The angle below which rounding can blunt a wedge by more than a fraction of the finest cell."""

_FEW_ARCS = 100
"""Among no more arcs than this, finding the loops costs more than it saves in `Arcs.region_at`."""

_REENTRANT = 1.15 * np.pi
"""A wider sector is clearly re-entrant. The margin over pi leaves out the corners of a polygon that follows a curve."""

_END_ERROR = 4
"""An arc's ends may be this many tolerances out, so its direction is unsure by that over its length."""

_MOST_TANGENT_NOISE = 0.1
"""A kink of more radians than this is a corner however short its arcs are."""


@fills_in_defaults
@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Arcs(Brief):
    """The boundary and the interfaces of a body, as oriented curves with a region on each side.

    Make them with `Arcs.create`, which splits, joins and centres any curves as they must be. `Problem` raises
    `GeometryError` unless these promises are kept:

    - `left` and `right` (n,) give the region on each side of each of the `curves`, seen along its direction. They
      index the names in `regions`, or are -1 outside the domain. The two differ, except on a slit.
    - The curves close around each region. They meet only at exactly equal ends: none crosses, touches or repeats
      another, or ends in the middle of one.
    - Each curve is monotone in x and in y, and turns by at most 45 degrees.
    - The curves are in local coordinates, like every point inside the library: complex numbers x + iy relative to
      `origin`, which is the centre of the domain's bounding box.

    `slit` (n,) marks the arcs that have the body on both sides, perhaps in one region, and are boundary to each side.
    A slit is `collapsed` (n,) if it was drawn as two stretches of the domain's outline, with less than rounding between
    them. Conditions then cover it as they do the rest of that outline.

    `weld` is the `tolerance` of the layout that they come from. Shapes that select boundary get the same tolerance.
    `periodic` tells, for x and for y, whether the two sides of the box are one seam. Only `Problem` sets it.
    """

    curves: Curves
    left: Ints
    right: Ints
    regions: tuple[str, ...]
    origin: complex
    slit: Bools = flags("left")
    collapsed: Bools = flags("left")
    weld: float | None = attrs.field(default=0.0, kw_only=True)
    periodic: tuple[bool, bool] = attrs.field(default=(False, False), kw_only=True)

    def __attrs_post_init__(self) -> None:
        # Code that knows no slits may replace the other columns with `attrs.evolve`.
        for name in ("slit", "collapsed"):
            if np.size(getattr(self, name)) != np.size(self.left) and not np.any(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(np.size(self.left), bool))

    @classmethod
    def create(
        cls,
        curves: Curves,
        left: ArrayLike,
        right: ArrayLike,
        regions: Sequence[str],
        origin: complex = 0j,
        *,
        slit: ArrayLike | None = None,
        collapsed: ArrayLike | None = None,
    ) -> Self:
        """The arcs along any `curves`, in any order, whose coordinates are relative to the point `origin`.

        `left` and `right` give the index in `regions` of what lies on that side of each curve, or -1 for the outside.
        A loop that runs anticlockwise has its inside on the left. These two, `slit` and `collapsed` each take an entry
        per curve, or one value for all.

        Curves that are not monotone, or turn by more than 45 degrees, are split, so there may be more arcs than
        curves. Ends that differ only by rounding are made equal. Curves must be given in parts that end wherever they
        meet others. Raises `GeometryError` for malformed arguments, and for an outline that is not closed.
        """
        curves = as_complex(curves)
        check_curves(curves, origin)
        given = left, right, False if slit is None else slit, False if collapsed is None else collapsed
        on_left, on_right, is_slit, is_collapsed = (as_column(column, len(curves)) for column in given)
        names: Any = tuple(regions) if isinstance(regions, list) else regions
        check_labels(len(curves), on_left, on_right, names, is_slit, is_collapsed)

        origin = complex(origin)
        parts, source = split_and_joined(curves, origin)
        require(len(parts), "be larger than the rounding of its coordinates. Move it nearer to (0, 0)")
        on_left, on_right = on_left[source].astype(int), on_right[source].astype(int)
        check_closed(parts, on_left, on_right, origin)
        return cls._centred(parts, on_left, on_right, names, origin, is_slit[source], is_collapsed[source])

    @classmethod
    def _centred(
        cls,
        curves: Curves,
        left: Ints,
        right: Ints,
        regions: tuple[str, ...],
        origin: complex,
        slit: Bools,
        collapsed: Bools,
    ) -> Self:
        """The arcs along curves that the library has split and labelled itself. They need only be centred."""
        if (point := open_end(curves, left, right)) is not None:
            raise GeometryError(
                f"The outline of a region is not closed at {place(point + origin)}. If curves nearly coincide there, "
                "make them equal or move them apart."
            )
        center = sum(box_of(np.append(curves.start, curves.end))) / 2
        return cls(curves.moved(-center), left, right, regions, origin + center, slit, collapsed)

    def with_curves(self, curves: Curves, keep: Bools) -> "Arcs":
        """The arcs to `keep`, along other curves."""
        columns = {name: getattr(self, name)[keep] for name in ("left", "right", "slit", "collapsed")}
        return attrs.evolve(self, curves=curves[keep], **columns)

    def outline(self, region: int) -> Curves:
        """The closed loops that have a region on their left. They run along both sides of a slit within it."""
        return Curves.join([self.curves[self.left == region], self.curves[self.right == region].reversed()])

    @cached_property
    def extent(self) -> complex:
        """Width + i height of the domain's bounding box."""
        ends = np.concatenate([self.curves.start, self.curves.end])
        return complex(np.ptp(ends.real), np.ptp(ends.imag))

    @property
    def size(self) -> float:
        """The longer side of the domain's bounding box."""
        return max(self.extent.real, self.extent.imag)

    @property
    def tolerance(self) -> float:
        """The distance below which two of the user's points are the same."""
        return tolerances.coincidence(self.size, self.origin)

    @property
    def boundary(self) -> Bools:
        """Which arcs are boundary: those with the outside on one side, and the slits."""
        return (self.left == OUTSIDE) | (self.right == OUTSIDE) | self.slit

    def seam_shift(self, curves: Curves, either_side: bool = False) -> Points:
        """What takes each curve on the upper side of a seam to its copy on the lower side, and else 0."""
        shift = np.zeros(len(curves), complex)
        for part, unit, periodic in zip((np.real, np.imag), (1, 1j), self.periodic, strict=True):
            if periodic:
                start, end, period = part(curves.start), part(curves.end), part(self.extent)
                shift[(start == end) & ((np.abs(start) if either_side else start) == period / 2)] = -period * unit
        return shift

    def wrapped(self, points: Points) -> Points:
        """The points, with those on the upper side of a seam taken to the lower side."""
        x, y = (
            np.where(periodic & (part(points) == part(self.extent) / 2), -part(points), part(points))
            for part, periodic in zip((np.real, np.imag), self.periodic, strict=True)
        )
        return as_points(x, y)

    def images(self, points: Points) -> tuple[Ints, Points]:
        """The points and their copies in the neighbouring cells: the index of each original, and where the copy is."""
        x, y = (np.array([0, -1, 1] if periodic else [0]) for periodic in self.periodic)
        shifts = as_points(x[:, None] * self.extent.real, y * self.extent.imag).ravel()
        return np.tile(np.arange(len(points)), len(shifts)), (shifts[:, None] + points).ravel()

    def place(self, point: complex) -> str:
        """A local point in the user's coordinates, for a message."""
        return place(point + self.origin, self.tolerance)

    def region_at(self, points: Points) -> Ints:
        """The region that holds each point, or -1. A point on an arc gets either side."""
        curves, weight, ceiling = self._loops
        # Coming up from the outside, the index changes by a known step at each curve below the point.
        region = np.full(len(points), OUTSIDE)
        for curve, point, sign in curves_below(curves, points, ceiling):
            region += sum_by(point, sign * weight[curve], len(points)).astype(int)
        return region

    @cached_property
    def _loops(self) -> tuple[Curves, Ints, Floats]:
        """The closed loops around the regions: their curves, the rise in region index across each, and their tops."""
        if len(self.curves) <= _FEW_ARCS:
            return self.curves, self.left - self.right, np.full(len(self.curves), np.inf)
        # Each arc is taken once for each side. Those of one region that share an end are in one loop.
        arc = np.tile(np.arange(len(self.curves)), 2)
        region = np.concatenate([self.left, self.right])
        first, node = label_rows(np.concatenate([self.curves.start[arc], self.curves.end[arc]]), np.tile(region, 2))
        start, end = node.reshape(2, -1)
        loop = components(len(first), start, end)[start]
        top = max_by(loop, self.curves.bounds[1].imag[arc], len(first))[loop].reshape(2, -1)
        weight = np.array([self.left - OUTSIDE, OUTSIDE - self.right])

        # Around an inclusion both sides have the same top, and one visit serves both.
        alike = top[0] == top[1]
        weight[0, alike] += weight[1, alike]
        weight[1, alike] = 0
        counts = weight != 0
        return self.curves[arc[counts.ravel()]], weight[counts], top[counts]

    @cached_property
    def rays(self) -> tuple[Points, Points, Ints]:
        """Every end of every arc: the point, the unit tangent leaving it, and the region on that ray's left."""
        direction = self.curves.end_directions()
        return (
            np.concatenate([self.curves.start, self.curves.end]),
            np.concatenate([direction[:, 0], -direction[:, 1]]),
            np.concatenate([self.left, self.right]),
        )

    @cached_property
    def sectors(self) -> tuple[Ints, Floats, Ints]:
        """The sectors between arcs at the singular points: the point's index, the opening angle and the region.

        They run anticlockwise about each point, and on the boundary they start with the outside. A slit is a sector of
        the outside with no opening.
        """
        return self.sector_rays[1:]

    @cached_property
    def sector_rays(self) -> tuple[Ints, Ints, Floats, Ints]:
        """The index in `rays` at which each sector begins, and then the columns of `sectors`."""
        ends, direction, region = self.rays
        ray = np.flatnonzero(np.isin(ends, self.singular_points))
        # A slit's ray is listed twice, first with the outside on its left.
        doubled = ray[self.slit[ray % len(self.slit)]]
        region = np.append(np.full(len(doubled), OUTSIDE), region[ray])
        ray = np.append(doubled, ray)
        point = np.searchsorted(self.singular_points, ends[ray])
        order, opening = around(point, np.angle(direction[ray]), region == OUTSIDE)
        if (opening[order >= len(doubled)] < TANGENT).any():
            order, opening = around(point, angles_ahead(leaving(self.curves, ray), point), region == OUTSIDE)
        return ray[order], point[order], opening, region[order]

    @cached_property
    def walls(self) -> Bools:
        """The slits, and the boundary where it meets itself at a sharp angle. Nothing may connect across them."""
        walls = self.slit.copy()
        ray, point, opening, _ = self.sector_rays
        if (opening < SHARP).any():
            # Pairs are compared, since the order of rays that rounding has laid on each other means nothing.
            arc = ray % len(walls)
            direction = self.rays[1][ray]
            on_boundary = np.flatnonzero(np.minimum(self.left, self.right)[arc] == OUTSIDE)
            a, b = (on_boundary[k] for k in matches(point[on_boundary], point[on_boundary]))
            walls[arc[a[(a != b) & (np.abs(direction[a] - direction[b]) < SHARP)]]] = True
        return walls

    def is_reentrant(self, points: Points, region: Ints) -> Bools:
        """Whether each point is a corner around which that region turns by clearly more than a straight angle."""
        point, opening, sector_region = self.sectors
        wide = (opening > _REENTRANT) & (sector_region != OUTSIDE)
        if not wide.any():
            return np.zeros(points.shape, bool)
        corners = self.singular_points[point[wide]]
        nearest = np.minimum(np.searchsorted(corners, points), len(corners) - 1)
        return (corners[nearest] == points) & (sector_region[wide][nearest] == region)

    @cached_property
    def junctions(self) -> Points:
        """The points where more than two arcs meet."""
        points, count = np.unique(self.rays[0], return_counts=True)
        return points[count > 2]

    @cached_property
    def singular_points(self) -> Points:
        """The corners, the junctions and the tips of slits, sorted."""
        ends, direction, _ = self.rays
        points, vertex, count = np.unique(ends, return_inverse=True, return_counts=True)
        noise = max_by(vertex, np.tile(_END_ERROR * self.tolerance / np.abs(self.curves.chord), 2), len(points))
        # The two tangents that leave a smooth joint cancel.
        kink = np.abs(sum_by(vertex, direction, len(points))) > tolerances.CORNER_ANGLE + np.minimum(
            noise, _MOST_TANGENT_NOISE
        )
        tip = np.bincount(vertex, np.tile(self.slit, 2)) == 1
        return points[kink | tip | (count > 2)]


class Geometry(ABC):
    """A body made of named regions. `Layout` paints one from shapes, and a subclass gives its curves directly.

    A subclass implements `arcs`. It makes `Curves` with `Curves.lines` and `fit_curve`, joins them with `Curves.join`,
    and tells `Arcs.create` which region lies on each side of each. This is a disc in a square:

        class DiscInSquare(Geometry):
            def arcs(self):
                corners = np.array([-2 - 2j, 2 - 2j, 2 + 2j, -2 + 2j])
                square = Curves.lines(corners, np.roll(corners, -1))
                circle = fit_curve(lambda t: (np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)))
                left = [0] * len(square) + [1] * len(circle)
                right = [-1] * len(square) + [0] * len(circle)
                return Arcs.create(Curves.join([square, circle]), left, right, ("plate", "disc"))

    `Problem` refuses arcs that break a promise of `Arcs`. `adaptcut.testing.check_geometry` also tries them on a mesh.
    """

    @abstractmethod
    def arcs(self) -> Arcs:
        """The boundary and the interfaces, with the region on each side. Every call must give the same."""

    def _vouches_for(self, arcs: Arcs) -> bool:
        """Whether the library has built these arcs so that they keep every promise, and they need no check."""
        return False
