"""Large elements (Definition 2.1) and the interface deviation (Definition 2.2), one rectangle at a time.

This works from the geometry's arcs alone. It shares no code with the cutting or the merger, so it can check them.
"""

from typing import Self

import attrs
import numpy as np
from scipy.optimize import brentq

from adaptcut.common.arrays import Floats, Points, dot
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.merged import MergedMesh
from adaptcut.theory.inequality import Inequality

_SAMPLES = 129
_SAME = 1e-9
"""Points closer than this share of a rectangle's diagonal are one point."""


@attrs.frozen(eq=False)
class Crossing:
    """The interface inside a rectangle, as points along one smooth leg, or along two that meet at a corner.

    Region 0 is on the left of the interface and region 1 on its right. Where the interface runs along a side, that
    stretch counts for the region that lies inside the rectangle there.
    """

    lower: complex
    upper: complex
    legs: tuple[Points, ...]

    @classmethod
    def find(cls, arcs: Arcs, lower: complex, upper: complex) -> Self | None:
        """The crossing of a rectangle in local coordinates, or None if no interface enters it.

        Raises a `GeometryError` unless it is as section 2.1 assumes: once, between different sides, one corner at most.
        """
        parts = _parts_inside(arcs, lower, upper)
        near = _SAME * abs(upper - lower)
        if not parts:
            return None
        entries = [k for k, part in enumerate(parts) if _sides_at(part[0], lower, upper)]
        legs = [parts.pop(entries[0])] if len(entries) == 1 else []
        while legs and (following := [k for k, part in enumerate(parts) if abs(part[0] - legs[-1][-1]) <= near]):
            part = parts.pop(following[0])
            if (np.abs(arcs.singular_points - part[0]) <= near).any():
                legs.append(part)
            else:
                legs[-1] = np.append(legs[-1], part)
        if parts or len(legs) > 2 or _sides_at(legs[0][0], lower, upper) & _sides_at(legs[-1][-1], lower, upper):
            raise GeometryError(
                f"The interface does not cross the rectangle around {arcs.place((lower + upper) / 2)} just once, "
                "between different sides, with at most one corner."
            )
        return cls(lower, upper, tuple(legs))

    @property
    def corners(self) -> Points:
        """The rectangle's vertices, anticlockwise from the lower left."""
        return _corners(self.lower, self.upper)

    def vertices(self, region: int) -> Points:
        """The ones of these that lie in a region."""
        start, length = self._stretch(region)
        along = (np.arange(4) - start) % 4
        return self.corners[(along > 0) & (along < length)]

    def side_shares(self, region: int) -> Floats:
        """The share of each side that lies in a region: bottom, right, top, left."""
        start, length = self._stretch(region)
        shares = np.clip(start + length - np.arange(8), 0, 1) - np.clip(start - np.arange(8), 0, 1)
        return shares[:4] + shares[4:]

    def is_irregular(self, region: int) -> bool:
        """Whether the interface has a corner here, and the region holds just one vertex."""
        return len(self.legs) == 2 and len(self.vertices(region)) == 1

    def largeness(self, region: int) -> float:
        """The greatest delta0 for which the rectangle is large for a region (Definition 2.1).

        Each side that meets the region has a share delta0 in it. In an irregular element the corner also keeps
        delta0 / 2 of the shorter side away from both sides at the region's vertex.
        """
        shares = self.side_shares(region)
        extent = self.upper - self.lower
        least = shares[shares > _SAME].min()
        if self.is_irregular(region):
            offset = self.legs[0][-1] - self.vertices(region)[0]
            least = min(least, 2 * min(abs(offset.real), abs(offset.imag)) / min(extent.real, extent.imag))
        return float(least)

    def deviation(self, region: int) -> float:
        """eta_K^i of Definition 2.2: how far the interface strays from its chord, over how far the region's vertex is.

        The vertex is the farthest from the chord. In an irregular element each leg has its own chord.
        """
        curves = self.legs if self.is_irregular(region) else (np.concatenate(self.legs),)
        return max(_farthest(curve, curve) / _farthest(self.vertices(region), curve) for curve in curves)

    def _stretch(self, region: int) -> tuple[float, float]:
        """Where a region's part of the outline starts, and how long it is, anticlockwise in units of a side."""
        entry, way_out = (self._position(point) for point in (self.legs[0][0], self.legs[-1][-1]))
        return (entry, (way_out - entry) % 4) if region else (way_out, (entry - way_out) % 4)

    def _position(self, point: complex) -> float:
        sides = _sides_at(point, self.lower, self.upper)
        corners = self.corners
        if len(sides) == 2:
            return float(np.abs(corners - point).argmin())
        (side,) = sides
        return side + abs(point - corners[side]) / abs(corners[(side + 1) % 4] - corners[side])


def crossings(mesh: MergedMesh) -> dict[int, Crossing]:
    """The crossing of every element that an interface enters, by element."""
    found = (Crossing.find(mesh.cut.arcs, *box) for box in zip(*mesh.bounds, strict=True))
    return {element: crossing for element, crossing in enumerate(found) if crossing}


def macro_element_ratio(mesh: MergedMesh) -> float:
    """C0 of Assumption (H1): the most that an element's diameter exceeds that of one of its cells, as a factor."""
    cells = np.abs(mesh.cut.tree.extent(mesh.cut.fragments.cell))
    return float((mesh.diameter[mesh.fragment_to_element] / cells).max())


def macro_element_deviation(crossing: Crossing, region: int) -> tuple[Crossing, Inequality]:
    """N(K), and the claim of section 2.1 that its eta^i is at most max(1/2, (1 - delta0) / (1 + delta0)).

    K must have two or three vertices in the region. N(K) adds the one or three neighbours beyond them, which are
    taken to lie in the region. delta0 is the greatest for which K is large for both regions.
    """
    held = crossing.vertices(region)
    if len(held) < 2:
        raise InputError("A macro-element grows into a region that holds two or three of the cell's vertices, not one.")
    full = np.flatnonzero(np.isin(crossing.corners, held) & np.isin(np.roll(crossing.corners, -1), held))
    extent = crossing.upper - crossing.lower
    lower = crossing.lower - complex(extent.real * (3 in full), extent.imag * (0 in full))
    upper = crossing.upper + complex(extent.real * (1 in full), extent.imag * (2 in full))
    macro = Crossing(lower, upper, crossing.legs)
    delta0 = min(crossing.largeness(0), crossing.largeness(1))
    return macro, Inequality(macro.deviation(region), max(0.5, (1 - delta0) / (1 + delta0)))


def _corners(lower: complex, upper: complex) -> Points:
    return np.array([lower, complex(upper.real, lower.imag), upper, complex(lower.real, upper.imag)])


def _sides_at(point: complex, lower: complex, upper: complex) -> set[int]:
    """The sides that a point is on: 0 to 3 for bottom, right, top, left."""
    gaps = ((point - lower).imag, (upper - point).real, (upper - point).imag, (point - lower).real)
    return {side for side, gap in enumerate(gaps) if gap <= _SAME * abs(upper - lower)}


def _farthest(points: Points, curve: Points) -> float:
    """The greatest distance from the points to the segment between a curve's ends."""
    offsets, chord = points - curve[0], curve[-1] - curve[0]
    return float(np.abs(offsets - chord * np.clip(dot(offsets, chord) / abs(chord) ** 2, 0, 1)).max())


def _parts_inside(arcs: Arcs, lower: complex, upper: complex) -> list[Points]:
    """Points along what each interface arc has in the open rectangle, with the later region on the left."""
    low, high = arcs.curves.bounds
    meets = (low.real < upper.real) & (low.imag < upper.imag) & (high.real > lower.real) & (high.imag > lower.imag)
    parts = []
    for k in np.flatnonzero(meets & (arcs.left >= 0) & (arcs.right >= 0)):
        arc = arcs.curves[k : k + 1]
        x, y = _between(arc, 1, lower.real, upper.real), _between(arc, 1j, lower.imag, upper.imag)
        start = max(x[0], y[0])
        stop = min(x[1], y[1])
        points = arc.at(np.linspace(start, stop, _SAMPLES))[0]
        if start < stop and not _sides_at(points[_SAMPLES // 2], lower, upper):
            parts.append(points if arcs.left[k] > arcs.right[k] else points[::-1])
    return parts


def _between(arc: Curves, axis: complex, low: float, high: float) -> list[float]:
    """The range of parameters over which a monotone arc's coordinate along an axis is between two values."""
    first, last = (float(dot(end, np.array(axis))[0]) for end in (arc.start, arc.end))

    def reaching(level: float) -> float:
        def miss(s: float) -> float:
            return (first if s == -1 else last if s == 1 else (arc.at(np.array([s]))[0, 0] / axis).real) - level

        if (first - level) * (last - level) < 0:
            return brentq(miss, -1, 1, xtol=1e-15)
        return -1.0 if abs(first - level) < abs(last - level) else 1.0

    return [-1.0, 1.0] if first == last else sorted([reaching(low), reaching(high)])
