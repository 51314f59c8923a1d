"""Strips: the narrow spaces between two edges that run side by side."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, cross, dot, sum_by
from adaptcut.geometry.curves import Curves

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

    `width` is the greatest width, and `least` the smallest, which is 0 if the edges cross. `parallel` says whether
    they agree in direction and in curvature.
    """

    sides: Ints
    middle: Points
    length: Floats
    width: Floats
    least: Floats
    parallel: Bools

    def lasting(self, group: Ints, reach: float) -> "Strips":
        """The strips that are a stretch, not a near miss at a point: alone, or with the others in their `group`.

        Outlines of many short edges, each rounded differently, are parallel only taken together.
        """
        together = sum_by(group, self.length, len(self))[group]
        return self[self.parallel | (together >= _LONG * reach)]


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
    least = np.maximum(np.maximum(gap.min(axis=1), -gap.max(axis=1)), 0)
    strips = Strips(sides, points[:, centre], length, width, least, parallel)
    return strips[(width <= reach) & (length > width) & (width > 0)]
