"""From loose edges to a planar graph: duplicates, overlaps, crossings, T-joints and small gaps are all resolved."""

from collections.abc import Sequence

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, cross
from adaptcut.drawings.conversion import check_count
from adaptcut.drawings.edges import Arc, Bezier, Edge
from adaptcut.errors import GeometryError, LimitError
from adaptcut.geometry.arrangement import first_copy, split_at_contacts
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.welding import welded_parts

LARGEST = 1e50
"""Coordinates stay below this, and sizes above its inverse, so that products of several of them are finite."""

MAX_NEIGHBOURS = 2_000_000
"""Pairs of arcs whose boxes overlap. Each pair must be searched for crossings."""

_COST_OF_A_CURVE = 10
"""A pair with a curved arc counts as this many, since it is searched at many points."""

_SAMPLED = 256
"""The arcs from which the numbers of neighbours and of crossings are estimated."""


@attrs.frozen(eq=False)
class Repairs:
    """How to mend some edges: the `tolerance` of each, and the `ends` that are first moved to their `targets`.

    The points are relative to the anchor of the edges.
    """

    tolerance: Floats
    ends: Points = attrs.field(factory=lambda: np.zeros(0, complex))
    targets: Points = attrs.field(factory=lambda: np.zeros(0, complex))

    def moved(self, points: Points) -> Points:
        """The points, with each of the `ends` among them replaced by its target."""
        if not len(self.ends):
            return points
        order = np.argsort(self.ends)
        row = order[np.minimum(np.searchsorted(self.ends[order], points), len(order) - 1)]
        return np.where(self.ends[row] == points, self.targets[row], points)


def anchor_of(edges: Sequence[Edge]) -> complex:
    """A point amid the edges, relative to which they keep their digits. Refuses numbers that are out of range."""
    ends = np.array([(edge.start, edge.end) for edge in edges], complex).ravel()
    others = [number for edge in edges if isinstance(edge, Arc) for number in (edge.first, edge.second, edge.sweep)]
    others += [point for edge in edges if isinstance(edge, Bezier) for point in edge.points]
    if not (np.abs(np.append(ends, others).view(float)) < LARGEST).all():
        raise GeometryError(f"The drawing has a coordinate that is not a number, or is beyond {LARGEST:g}. Correct it.")
    # Zero is best wherever it will do, since it leaves the coordinates exactly as they were written.
    extent = max(np.ptp(ends.real), np.ptp(ends.imag)) if len(ends) else 0.0
    return complex(ends[0]) if np.abs(ends).min(initial=np.inf if len(ends) else 0) > extent else 0j


def mended(drawn: Curves, weld: Floats, rounding: float, origin: complex) -> tuple[Curves, tuple[Ints, Ints, Ints]]:
    """Arcs that meet only at their ends, and their uses. `weld` is the tolerance of each drawn curve.

    There is a use for each time that a drawn curve runs along an arc: the arc, the curve, and 1 or -1 for the way.
    """
    curves = drawn
    source = np.arange(len(drawn))
    weld = np.maximum(weld, rounding)
    if (weld > rounding).any():
        curves, source = welded_parts(curves, weld, rounding, origin)
    if len(curves):
        curves, parent = split_at_contacts(curves, rounding, origin)
        source = source[parent]
    check_count(len(curves))
    backward = curves.start > curves.end
    curves = curves.reversed(backward)
    first, arc = np.unique(first_copy(curves, weld[source]), return_inverse=True)
    return curves[first], (arc, source, np.where(backward, -1, 1))


def check_crowding(curves: Curves, margin: float) -> None:
    """Refuse at once a drawing so tangled that mending it would take time and memory like the square of its size."""
    if len(curves) ** 2 <= 2 * _SAMPLED**2:
        return
    lower, upper = curves.bounds
    upper = upper + 2 * margin * (1 + 1j)
    # A fixed seed, since the same file must always get the same answer.
    sample = np.random.default_rng(0).choice(len(curves), _SAMPLED, replace=False)
    bent = curves.terms > 0
    neighbours, crossings = 0, 0
    for k in sample:
        beside = (lower.real <= upper.real[k]) & (lower.real[k] <= upper.real)
        near = np.flatnonzero(beside & (lower.imag <= upper.imag[k]) & (lower.imag[k] <= upper.imag))
        theirs, mine = (curves.start[near], curves.end[near]), (curves.start[k], curves.end[k])
        apart = (curves.start[near] != curves.end[k]) & (curves.end[near] != curves.start[k]) & (near != k)
        neighbours += int(np.where(bent[near] | bent[k], _COST_OF_A_CURVE, 1) @ apart)
        crossings += int(np.count_nonzero(_straddles(*theirs, *mine) & _straddles(*mine, *theirs)))
    scale = len(curves) / _SAMPLED
    check_count(int(crossings * scale))
    if neighbours * scale / 2 > MAX_NEIGHBOURS:
        raise LimitError(
            "The drawing has too many edges that lie over each other. The limit is "
            f"{MAX_NEIGHBOURS:,} pairs of lines, or {MAX_NEIGHBOURS // _COST_OF_A_CURVE:,} of curves. Remove copies "
            "and exploded hatching, or give a smaller tolerance."
        )


def _straddles(start: Points, end: Points, first: Points, second: Points) -> Bools:
    """Whether two points are on opposite sides of each line."""
    return np.sign(cross(end - start, first - start)) * np.sign(cross(end - start, second - start)) < 0
