"""The boundary of a level set between two of its points, as a graph over the edge that joins them."""

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Points, cross
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fields import LevelFunction, first_root, root_in_dip
from adaptcut.geometry.fitted.fitting import FRACTIONS, fit, noise_level
from adaptcut.geometry.fitted.junctions import SPECK

_STEPS = 2.0 ** np.concatenate([[-50, -30, -20, -15], np.arange(-12, -3), np.arange(-3, 2, 0.5), np.arange(2, 13)])
"""Distances from an edge, in edges, at which the boundary is looked for. The first ones stay within a thin wedge."""

_CLOSE_STEPS = np.append(0, 2.0 ** np.arange(-16, 8, 0.5))
"""Finer distances than `_STEPS`, for a second search that seeks a dip which the first stepped over."""

_NARROWINGS = 2.0 ** np.array([-20, -14, -9, -5, -2])
"""The factors by which an edge across a wedge is tried shorter, boldest first. Curved sides allow only the last."""

_LEAST_SHRINKAGE = 1e-4
"""Sides that close in by less than this fraction are parallel, and point to no tip."""

_WEDGE_MISFIT = 0.4
"""The fraction by which an edge near a tip may differ from its forecast. Below 1, it rules out an edge of no length."""

_ACROSS_STEPS = np.linspace(0.125, 1, 8)
"""Distances from the middle of such an edge, in edges, at which its ends are sought. They are expected at a half."""

_RUGGED_TURN = 0.2
"""Samples that turn by more radians than this in all may lie on several branches, or around a tip."""

_SHARP_SHARE = 0.4
"""A sample with this share of all the turning is at a kink. One between two samples gives one of them at least half."""

_NOISE_PROBES = 32
_PROBES_PER_EDGE = 64
"""Noise is measured on about that many stretches, each so small a part of an edge that a smooth curve fits exactly."""

_INNER = FRACTIONS[1:-1]
_MIDDLE = len(FRACTIONS) // 2


def noise_near(field: LevelFunction, edges: Curves, accuracy: float) -> float:
    """How far noise in the field moves the boundary."""
    rows = np.flatnonzero(edges.chord != 0)
    some = edges[rows[:: len(rows) // _NOISE_PROBES + 1]]
    points = _abreast(field, some.start, some.chord / _PROBES_PER_EDGE, FRACTIONS, np.ones(len(FRACTIONS)), accuracy)
    heights = cross(np.sign(some.chord[:, None]), points - some.start[:, None])
    return noise_level(fit(heights[np.isfinite(heights).all(axis=1)], 0)[1])


def fit_graphs(field: LevelFunction, edges: Curves, tolerance: float, accuracy: float) -> tuple[Curves, Points]:
    """The arc over each edge, and the points (n, 33) to split it at, with its ends first and last and NaN as filler.

    The row of an edge whose arc follows the boundary to `tolerance` is all NaN.
    """
    # The boundary meets the edge at its ends, so the search is scaled by a parabola that vanishes there.
    points = _abreast(field, edges.start, edges.chord, _INNER, 4 * _INNER * (1 - _INNER), accuracy)
    points = np.column_stack([edges.start, points, edges.end])
    direction = np.sign(edges.chord)[:, None]
    heights = cross(direction, points - edges.start[:, None])
    bend, misfit = fit(1j * direction * np.nan_to_num(heights), tolerance)
    good = np.isfinite(heights).all(axis=1) & (np.abs(misfit).max(axis=1) <= tolerance)

    return Curves(edges.start, edges.end, bend * good[:, None]), _cuts(field, edges, points, good, tolerance, accuracy)


def _cuts(
    field: LevelFunction, edges: Curves, points: Points, good: Bools, tolerance: float, accuracy: float
) -> Points:
    """Where to split the edges whose fit is not `good`, given the boundary points abreast of them."""
    # Written with a negation, so that a row with a missing point, NaN, is rugged too.
    rugged = np.flatnonzero(~good & ~(_turns(points).sum(axis=1) < _RUGGED_TURN))
    if len(rugged):
        points[rugged, 1:-1] = _nearest(field, edges[rugged], points[rugged, 1:-1], accuracy)
    cuts = np.where(_worth_keeping(points) & ~good[:, None], points, np.nan)
    if len(rugged):
        tips = _across_tips(field, edges[rugged], points[rugged, _MIDDLE], tolerance, accuracy)
        found = np.isfinite(tips).all(axis=1)
        cuts[rugged[found], 1:-1] = np.nan
        cuts[rugged[found], 1:3] = tips[found]
    # In the very tip of a wedge, rounding hides the inside. An edge with only its ends left is then kept straight.
    cuts[(np.isfinite(cuts).sum(axis=1) == 2) & (np.abs(edges.chord) < SPECK * tolerance)] = np.nan
    return cuts


def _abreast(
    field: LevelFunction, start: Points, chord: Points, fractions: Floats, reach: Floats, accuracy: float
) -> Points:
    """The boundary points on the normals to the chords at the fractions, or NaN."""
    feet = start[:, None] + chord[:, None] * fractions
    values = field(feet)
    # The inside is on the left, so from a foot that is inside the boundary is to the right.
    rays = np.where(values < 0, -1j, 1j) * chord[:, None] * reach
    return first_root(field, feet.ravel(), values.ravel(), rays.ravel(), _STEPS, accuracy).reshape(feet.shape)


def _nearest(field: LevelFunction, edges: Curves, points: Points, accuracy: float) -> Points:
    """The points abreast of the edges, put right where the search stepped over a nearer part of the boundary."""
    feet = edges.start[:, None] + edges.chord[:, None] * _INNER
    rays = np.where(field(feet) < 0, -1j, 1j) * edges.chord[:, None]
    nearer = root_in_dip(field, feet.ravel(), rays.ravel(), _CLOSE_STEPS, accuracy).reshape(feet.shape)
    return np.where(np.isnan(nearer) | (np.abs(points - feet) < np.abs(nearer - feet)), points, nearer)


def _turns(points: Points) -> Floats:
    """The angle by which each row of points turns at each of its inner ones."""
    steps = np.diff(points)
    return np.abs(np.angle(steps[:, 1:] * steps[:, :-1].conj()))


def _worth_keeping(points: Points) -> Bools:
    """Of each row of boundary points: the ends, one near the middle, and those on both sides of a sharp turn."""
    turn = _turns(points)
    keep = np.zeros(points.shape, bool)
    sharp = np.flatnonzero(turn.max(axis=1) > _SHARP_SHARE * turn.sum(axis=1))
    keep[sharp[:, None], np.argmax(turn[sharp], axis=1)[:, None] + np.array([0, 2])] = True
    keep[:, [0, _MIDDLE - 1, -1]] = True
    return keep


def _across_tips(field: LevelFunction, edges: Curves, abreast: Points, tolerance: float, accuracy: float) -> Points:
    """For edges that cut the tip off a wedge, the ends (n, 2) of a parallel edge much nearer the tip, or NaN.

    Parallel edges across a wedge have their middles on a line through its tip, and shrink in step along that line.
    """
    middle = edges.start + edges.chord / 2
    chord = edges.chord
    inside = field(middle) < 0
    ends = _across(field, (middle + abreast) / 2, chord, inside, accuracy)
    shrinkage = 1 - np.abs(ends[:, 1] - ends[:, 0]) / np.abs(chord)
    to_tip = (ends.mean(axis=1) - middle) * (1 / np.where(shrinkage > _LEAST_SHRINKAGE, shrinkage, np.nan))

    # No edge is made so short that the tolerance could not tell its ends apart.
    ratio = np.maximum(_NARROWINGS, 2 * tolerance / np.abs(chord)[:, None])
    centres, chords = middle[:, None] + to_tip[:, None] * (1 - ratio), chord[:, None] * ratio
    ends = _across(field, centres.ravel(), chords.ravel(), inside.repeat(len(_NARROWINGS)), accuracy)
    ends = ends.reshape(*ratio.shape, 2)
    as_expected = np.abs(ends[..., 1] - ends[..., 0] - chords) < _WEDGE_MISFIT * np.abs(chords)
    return np.where(as_expected[..., None], ends, np.nan)[np.arange(len(edges)), np.argmax(as_expected, axis=1)]


def _across(field: LevelFunction, centres: Points, chords: Points, inside: Bools, accuracy: float) -> Points:
    """The boundary points (n, 2) within a chord behind and ahead of the centres that are on the given side, or NaN."""
    ends = np.full((len(centres), 2), np.nan, complex)
    rows = np.flatnonzero(np.isfinite(centres))
    values = field(centres[rows])
    rows, values = rows[(values < 0) == inside[rows]], values[(values < 0) == inside[rows]]
    rays = (chords[rows, None] * np.array([-1, 1])).ravel()
    roots = first_root(field, centres[rows].repeat(2), values.repeat(2), rays, _ACROSS_STEPS, accuracy)
    ends[rows] = roots.reshape(-1, 2)
    return ends
