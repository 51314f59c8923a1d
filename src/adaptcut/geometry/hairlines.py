"""Finding the cracks and slivers that the rounding of a drawing leaves between edges that were meant to coincide."""

import math
from collections.abc import Iterable

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, cross, dot, label_rows, matches, sum_by
from adaptcut.geometry.arrangement import Arrangement
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import overlapping_boxes
from adaptcut.geometry.shapes import Shape

_SLENDERNESS = 20
"""A hairline is at least this many times as long as it is wide."""

_WIDEST_ANGLE = 1e-3
"""Edges that part at more radians than this form a wedge."""

_STEEPEST_CHORDS = 2
"""Edges whose chords meet at a greater slope are not side by side. Arcs turn by 45 degrees, so it must exceed 1."""

_CURVATURE_MATCH = 0.01
"""Arcs whose curvatures differ by more than this fraction come close at a point, as two discs do."""

_LONG = 2500
"""Outlines that stay close for this many times the reach, a twentieth of the domain, do so along a stretch. Curves that
only touch would need a radius of many times the domain."""

_PROBES = np.linspace(0, 1, 5)
"""Where a gap is measured, from one end of a stretch to the other."""


@attrs.frozen(eq=False)
class Strips(Table):
    """Narrow spaces between two edges. Each lies between two `sides` (n, 2), numbered as in `Arrangement`.

    `width` is the greatest width, and `parallel` says whether the edges agree in direction and in curvature.
    """

    sides: Ints
    middle: Points
    length: Floats
    width: Floats
    parallel: Bools

    def lasting(self, group: Ints, reach: float) -> "Strips":
        """The strips that are a stretch, not a near miss at a point: alone, or with the others in their `group`.

        Outlines of many short edges, each rounded differently, are parallel only taken together.
        """
        together = sum_by(group, self.length, len(self))[group]
        return self[self.parallel | (together >= _LONG * reach)]


def remedy(width: float) -> str:
    """An argument that welds a hairline: a round number, with room to spare."""
    needed = 2 * float(width)
    unit = 10.0 ** math.floor(math.log10(needed))
    return f"tolerance={round(needed / unit + 0.5) * unit:.0e}"


def strips_between(edges: Curves, a: Ints, b: Ints, reach: float) -> Strips:
    """The pairs of edges a and b that are within `reach` of each other wherever they are abreast."""
    # Most neighbours only follow each other, or part at once. Their chords show that.
    chord = edges.chord[a]
    relative = (np.array([edges.start[b], edges.end[b]]) - edges.start[a]) * chord.conj() / np.abs(chord)
    abreast = np.minimum(relative.real.max(axis=0), np.abs(chord)) - np.maximum(relative.real.min(axis=0), 0)
    aligned = np.abs(cross(chord, edges.chord[b])) < _STEEPEST_CHORDS * np.abs(dot(chord, edges.chord[b]))
    a, b = (edge[aligned & (abreast > 0)] for edge in (a, b))

    begin = edges[a].project(edges.start[b])[0]
    finish = edges[a].project(edges.end[b])[0]
    s = begin[:, None] + (finish - begin)[:, None] * _PROBES
    points = edges[a].at(s)
    gap = edges[np.repeat(b, len(_PROBES))].project(points.ravel())[1].reshape(points.shape)
    # That is measured square to the chord of b, and the width square to the curves.
    gap *= np.abs(np.cos(np.angle(edges[a].velocity(s) * edges.chord[b, None].conj())))
    width = np.abs(gap).max(axis=1)
    span = points[:, -1] - points[:, 0]
    length = np.abs(span)

    centre = len(_PROBES) // 2
    sag = np.abs(cross(np.exp(1j * np.angle(span)), points[:, centre] - points[:, 0]))
    sag_of_gap = np.abs(gap[:, centre] - (gap[:, 0] + gap[:, -1]) / 2)
    straight = edges[a].terms + edges[b].terms == 0
    parallel = straight | (sag_of_gap <= _CURVATURE_MATCH * sag)
    parallel &= (np.ptp(gap, axis=1) <= _WIDEST_ANGLE * length) & (length >= _SLENDERNESS * width)

    # The gap is positive where a is on the left of b. Then b is on the right of a, if both run the same way.
    left_of_b = gap[:, centre] > 0
    left_of_a = left_of_b != (dot(edges.chord[a], edges.chord[b]) > 0)
    sides = np.column_stack([2 * a + left_of_a, 2 * b + left_of_b])
    return Strips(sides, points[:, centre], length, width, parallel)[(width <= reach) & (length > width) & (width > 0)]


def hairlines(arrangement: Arrangement, shapes: Iterable[Shape], visible: Bools, reach: float) -> Strips:
    """The strips between `visible` edges, up to `reach` wide, that the user did not draw as one of the shapes.

    An overlap that later paint hides, or that a union fills, has no visible second edge, and does no harm.
    """
    edge = np.flatnonzero(visible)
    a, b = overlapping_boxes(arrangement.edges[edge], reach)
    strips = strips_between(arrangement.edges, edge[a], edge[b], reach)
    if not len(strips):
        return strips

    # Two edges of one outline are as its author wanted them.
    outlines = [_bounding(sides) for sides in arrangement.inside.values()]
    used = np.concatenate(outlines)
    user = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    strip, use = matches(strips.sides[:, 0] // 2, used)
    shared = np.isin(strips.sides[strip, 1] // 2 * len(outlines) + user[use], used * len(outlines) + user)
    strips = strips[np.setdiff1d(np.arange(len(strips)), strip[shared])]

    owner = np.zeros(len(visible), int)
    owner[used] = user
    strips = strips.lasting(label_rows(*np.sort(owner[strips.sides // 2], axis=1).T)[1], reach)
    if not len(strips):
        return strips
    thin = _in_thin_shapes(arrangement, shapes, reach)
    return strips[~thin[strips.sides[:, 0]] & ~thin[strips.sides[:, 1]]]


def near_misses(arrangement: Arrangement, shape: Shape, reach: float) -> Strips:
    """The strips, up to `reach` wide, between the outline of a shape and `extra` edges that it does not cover."""
    sides = arrangement.sides_in(shape)
    missed = np.setdiff1d(arrangement.extra, sides // 2)
    # Where the outline lies on an extra edge it has found its mark, however near the next one is.
    edge = np.concatenate([missed, np.setdiff1d(_bounding(sides), arrangement.extra)])
    a, b = overlapping_boxes(arrangement.edges[edge], reach)
    mixed = (a < len(missed)) != (b < len(missed))
    strips = strips_between(arrangement.edges, edge[a[mixed]], edge[b[mixed]], reach)
    return strips.lasting(np.zeros(len(strips), int), reach)


def _bounding(sides: Ints) -> Ints:
    """The edges around a shape that holds these sides: those of which it holds only one."""
    edges, count = np.unique(sides // 2, return_counts=True)
    return edges[count == 1]


def _in_thin_shapes(arrangement: Arrangement, shapes: Iterable[Shape], reach: float) -> Bools:
    """Whether each side is in a shape, or a part of one, that is thin as a whole, such as a circle minus a circle."""
    swept = arrangement.edges.swept_areas(0j)
    length = np.abs(arrangement.edges.chord)
    thin = np.zeros(2 * len(length), bool)
    for shape in shapes:
        for _, sides in arrangement.parts_of(shape):
            area = swept[sides // 2] @ (2 * (sides % 2) - 1)
            # A layer's area is its thickness times half its perimeter. Chords are a little short, hence no half.
            if area <= reach * length[_bounding(sides)].sum():
                thin[sides] = True
    return thin
