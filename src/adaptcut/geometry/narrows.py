"""How close outlines come to each other, and whether a tolerance would close a space that is meant."""

import math

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, as_points, components, label_rows, max_by, min_by
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import overlapping_boxes
from adaptcut.geometry.strips import strips_between

THINNEST_LAYER = 0.9e-6
"""A layer between nested outlines is meant from this fraction of the whole size: 1e-6, less a margin for rounding."""

WIDEST_ROUNDING = 2e-3
"""A space that is wider than this fraction of an outline beside it is meant, however large the whole drawing is."""

_SAMPLES = np.linspace(0, 1, 9)

_MOST_ZOOMS = 16
"""Each zoom looks at a quarter of the last stretch, so the final one is 2e-10 of the curve."""

_LEVEL = 0.05
"""The search ends when the samples of a distance differ by no more than this fraction."""


@attrs.frozen(eq=False)
class Boxes(Table):
    """The `lower` left and `upper` right corners of the box about each group of curves."""

    lower: Points
    upper: Points

    @classmethod
    def about(cls, curves: Curves, group: Ints) -> "Boxes":
        """The boxes of the groups 0, 1, ..., given the group of each curve."""
        count = int(group.max(initial=-1)) + 1
        lower, upper = (
            as_points(extreme(group, corner.real, count), extreme(group, corner.imag, count))
            for extreme, corner in zip((min_by, max_by), curves.bounds, strict=True)
        )
        return cls(lower, upper)

    @property
    def size(self) -> Floats:
        """The longer side of each box."""
        return np.maximum(self.upper.real - self.lower.real, self.upper.imag - self.lower.imag)

    def margins(self, inner: Ints, outer: Ints) -> Floats:
        """How far each of the four sides of the `outer` boxes lies beyond that of the `inner` ones, (4, n)."""
        below, above = self.lower[inner] - self.lower[outer], self.upper[outer] - self.upper[inner]
        return np.array([below.real, below.imag, above.real, above.imag])


def connected(curves: Curves, owner: Ints | None = None) -> Ints:
    """A number for each curve, which those share that are linked by equal ends, and have the same `owner`."""
    owners = np.zeros(2 * len(curves), int) if owner is None else np.tile(owner, 2)
    first, vertex = label_rows(np.append(curves.start, curves.end), owners)
    start, end = vertex.reshape(2, -1)
    return components(len(first), start, end)[start]


def clearances(curves: Curves, a: Ints, b: Ints, touch: float, reach: float) -> tuple[Floats, Points]:
    """The least distance between the curves a and b, and where it is. It is 0 if they cross.

    A distance between `touch` and `reach` is right to about a tenth. Any other is only known to be outside that range.
    """
    length = np.abs(curves.chord)
    a, b = np.where(length[a] <= length[b], (a, b), (b, a))
    least, where = np.zeros(len(a)), np.zeros(len(a), complex)
    rows, low, high = np.arange(len(a)), np.full(len(a), -1.0), np.ones(len(a))
    for _ in range(_MOST_ZOOMS):
        if not len(rows):
            break
        s = low[:, None] + (high - low)[:, None] * _SAMPLES
        points = curves[a[rows]].at(s)
        other = curves[np.repeat(b[rows], len(_SAMPLES))]
        t, side = other.project(points.ravel())
        distance = np.abs(other.at(t[:, None]).reshape(s.shape) - points)
        # Beyond the ends of the other curve, a change of side is no crossing.
        side = np.where(np.abs(t) < 1, np.sign(side), 0).reshape(s.shape)
        crosses = (side[:, 1:] * side[:, :-1] < 0).any(axis=1)

        each, best = np.arange(len(rows)), distance.argmin(axis=1)
        least[rows], where[rows] = np.where(crosses, 0, distance[each, best]), points[each, best]
        step = np.abs(np.diff(points)).max(axis=1)
        busy = (least[rows] > touch) & (least[rows] - step <= reach) & (np.ptp(distance, axis=1) > _LEVEL * least[rows])
        low = s[each, np.maximum(best - 1, 0)][busy]
        high = s[each, np.minimum(best + 1, len(_SAMPLES) - 1)][busy]
        rows = rows[busy]
    return least, where


def _remedy(width: float) -> str:
    """The argument that welds a gap of this width."""
    return f"tolerance={_with_room(width):.0e}"


def _with_room(width: float) -> float:
    """A round number of at least twice the width."""
    needed = 2 * float(width)
    unit = 10.0 ** math.floor(math.log10(needed))
    return round(needed / unit + 0.5) * unit


def safe_tolerance(width: float, edges: Curves, walls: Bools, cracks: Ints | None = None) -> str | None:
    """The argument that welds a gap of this width, or None if it would also change something else among the edges.

    That is to close a strip, to shrink an outline to a point, or to join `walls` that are apart, which may be
    conductors. `cracks` (n, 2) are the pairs of edges that it is meant to weld.
    """
    tolerance = _with_room(width)
    if not len(edges):
        return _remedy(width)
    cracks = np.zeros((0, 2), int) if cracks is None else cracks
    if (Boxes.about(edges, connected(edges)).size <= 2 * tolerance).any():
        return None

    a, b = overlapping_boxes(edges, tolerance)
    others = ~_among(a, b, cracks)
    strips = strips_between(edges, a[others], b[others], tolerance)
    if len(strips.lasting(np.zeros(len(strips), int), tolerance)):
        return None

    wall = np.full(len(edges), -1)
    wall[walls] = connected(edges[walls])
    apart = walls[a] & walls[b] & (wall[a] != wall[b]) & ~_among(wall[a], wall[b], wall[cracks])
    if (clearances(edges, a[apart], b[apart], tolerance, tolerance)[0] <= tolerance).any():
        return None
    return _remedy(width)


def welding_advice(tolerance: str | None, action: str) -> str:
    """What to do about a hairline, given the result of `safe_tolerance` and the `action` that this would take."""
    if tolerance:
        return f"Give Layout {tolerance} to {action}, or tolerance=0 if it is meant."
    return (
        "If it is not meant, give both sides the same coordinates, since welding could remove a layer or join "
        "conductors. Give Layout tolerance=0 if it is meant."
    )


def _among(a: Ints, b: Ints, pairs: Ints) -> Bools:
    """Whether each (a, b) is one of the `pairs` (n, 2), in either order."""
    return np.isin(np.minimum(a, b) + 1j * np.maximum(a, b), pairs.min(axis=1) + 1j * pairs.max(axis=1))
