"""Where the interiors of monotone curves cross or touch.

SciPy's `elementwise.find_root` takes about twice as long for these: see `tests/benchmarks/libraries.py`.
"""

from collections.abc import Callable

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, Table, as_points, best_by, chunks, cross, dot
from adaptcut.geometry.curves import NODES, Curves
from adaptcut.geometry.search import overlapping_boxes

_BOX_MARGIN = 0.1
"""A curve is sampled within its partner's box plus this part of the partner's length, so that a crossing near the
box's side has samples on both sides of it."""

_SLOPE_MARGIN = 2
"""Between two samples, the gap is taken to change at most this many times as fast as at the steeper one."""

_MOST_ITERATIONS = 100
"""A bound that ends the search where the gap is only noise."""

_LAST_STEP = 4e-16
"""A step this small is a few floats near s = 1."""


def crossings(curves: Curves, tolerance: float | Floats) -> tuple[Ints, Points]:
    """The curves to split and the points to split them at; each point is listed for both of its curves.

    Curves cross where one passes from more than `tolerance` on one side of the other to as far on the other side, and
    touch where it comes within `tolerance` and turns back. Contacts at an end, and overlaps, are not reported.
    With a tolerance for each curve, a pair has the smaller of its two.
    """
    own = np.full(len(curves), tolerance)
    a, b = overlapping_boxes(curves)
    terms = curves.terms
    # The curve with more terms comes second, so both are straight if that one is.
    a, b = np.where(terms[a] <= terms[b], (a, b), (b, a))
    found_curves, found_points = [], []
    for rows, method in ((terms[b] == 0, _of_lines), (terms[b] > 0, _of_curves)):
        for batch in chunks(np.flatnonzero(rows), len(NODES)):
            first, second = a[batch], b[batch]
            pair, points = method(curves[first], curves[second], np.minimum(own[first], own[second]))
            found_curves += [first[pair], second[pair]]
            found_points += [points, points]
    return np.concatenate([a[:0], *found_curves]), np.concatenate([np.zeros(0, complex), *found_points])


def _of_lines(a: Curves, b: Curves, tolerance: Floats) -> tuple[Ints, Points]:
    def sides(line: Curves, other: Curves) -> Floats:
        return cross(line.chord, np.array([other.start, other.end]) - line.start) / np.abs(line.chord)

    of_a, of_b = sides(b, a), sides(a, b)
    distance = np.array([of_a, of_b])
    pair = np.flatnonzero(((distance.min(axis=1) < -tolerance) & (distance.max(axis=1) > tolerance)).all(axis=0))
    points = a.start[pair] + a.chord[pair] * (of_a[0, pair] / (of_a[0, pair] - of_a[1, pair]))
    # The point was computed on a. If b runs along an axis, it is put exactly on b.
    start, chord = b.start[pair], b.chord[pair]
    return pair, as_points(
        np.where(chord.real == 0, start.real, points.real), np.where(chord.imag == 0, start.imag, points.imag)
    )


@attrs.frozen(eq=False)
class _Distances(Table):
    """Samples, sorted by `pair` and then by `s`: the `distance` of a(s) to the left of b, and its `slope` in s."""

    pair: Ints
    s: Floats
    distance: Floats
    slope: Floats


def _gaps(a: Curves, b: Curves, pair: Ints, s: Floats) -> _Distances:
    mine = a[pair]
    other = b[pair]
    t, distance = other.project(mine.at(s[:, None])[:, 0])
    # Beyond its ends b goes on along its chord. But where both curves leave one point side by side, only its own
    # tangent tells which of them starts on the left.
    side_by_side = (np.abs(s) == 1) & (s * t * dot(mine.chord, other.chord) > 0)
    side_by_side &= np.where(s < 0, mine.start, mine.end) == np.where(t < 0, other.start, other.end)
    tangent = np.where((np.abs(t) < 1) | side_by_side, other.velocity(t[:, None])[:, 0], other.chord)
    along = np.maximum(dot(tangent, other.chord) / np.abs(other.chord), 1e-300)
    return _Distances(pair, s, distance, cross(tangent, mine.velocity(s[:, None])[:, 0]) / along)


def _of_curves(a: Curves, b: Curves, tolerance: Floats) -> tuple[Ints, Points]:
    low, high = _range_near(a, b)
    near = np.flatnonzero(low < high)
    s = (low[near, None] + (high - low)[near, None] * (NODES + 1) / 2).ravel()
    gaps = _with_extrema(a, b, _gaps(a, b, np.repeat(near, len(NODES)), s), tolerance)

    # Take each sample at which the curves are clearly apart, i, with the next such sample of its pair, j.
    clear = np.flatnonzero(np.abs(gaps.distance) > tolerance[gaps.pair])
    same_pair = gaps.pair[clear[:-1]] == gaps.pair[clear[1:]]
    i = clear[:-1][same_pair]
    j = clear[1:][same_pair]

    # The curves cross between the two if the side flips.
    flips = gaps.distance[i] * gaps.distance[j] < 0
    left = gaps[i[flips]]
    right = gaps[j[flips]]
    root = _roots(
        lambda rows, t: _gaps(a, b, left.pair[rows], t).distance, left.s, right.s, left.distance, right.distance
    )

    # Otherwise they touch if any samples between the two are close, and do so at the most parallel of those.
    close = np.flatnonzero(np.abs(gaps.distance) <= tolerance[gaps.pair])
    before = np.append(-1, clear)[np.searchsorted(clear, close)]
    between = np.isin(before, i[~flips])
    touch = gaps[close[between][best_by(before[between], -np.abs(gaps.slope[close[between]]))]]

    pair = np.concatenate([left.pair, touch.pair])
    points = a[pair].at(np.concatenate([root, touch.s])[:, None])[:, 0]
    on_b = np.abs(b[pair].project(points)[0]) < 1
    return pair[on_b], points[on_b]


def _with_extrema(a: Curves, b: Curves, gaps: _Distances, tolerance: Floats) -> _Distances:
    """Add the extrema that may reach zero. Only around those can two crossings, or a touch, hide between samples."""
    k = np.flatnonzero((gaps.pair[1:] == gaps.pair[:-1]) & (gaps.slope[1:] * gaps.slope[:-1] < 0))
    dip = _SLOPE_MARGIN * np.maximum(np.abs(gaps.slope[k]), np.abs(gaps.slope[k + 1])) * (gaps.s[k + 1] - gaps.s[k])
    k = k[(np.minimum(np.abs(gaps.distance[k]), np.abs(gaps.distance[k + 1])) < dip) & (dip > tolerance[gaps.pair[k]])]
    left = gaps[k]
    right = gaps[k + 1]
    s = _roots(lambda rows, t: _gaps(a, b, left.pair[rows], t).slope, left.s, right.s, left.slope, right.slope)
    extrema = attrs.evolve(_gaps(a, b, left.pair, s), slope=np.zeros(len(k)))
    order = np.insert(np.arange(len(gaps)), k + 1, len(gaps) + np.arange(len(k)))
    return _Distances.join([gaps, extrema])[order]


def _range_near(a: Curves, b: Curves) -> tuple[Floats, Floats]:
    """The parameters between which each curve of a is in a slightly enlarged box of its partner."""
    margin = _BOX_MARGIN * np.abs(b.chord) * (1 + 1j)
    lower, upper = b.bounds
    low = np.full(len(a), -1.0)
    high = np.ones(len(a))
    for direction in (np.array(1 + 0j), np.array(1j)):
        ends = [a.solve(direction, dot(corner - a.start, direction)) for corner in (lower - margin, upper + margin)]
        moves = dot(a.chord, direction) != 0
        low = np.where(moves, np.maximum(low, np.minimum(*ends)), low)
        high = np.where(moves, np.minimum(high, np.maximum(*ends)), high)
    return low, high


def _roots(function: Callable[[Ints, Floats], Floats], a: Floats, b: Floats, fa: Floats, fb: Floats) -> Floats:
    """A root in each bracket, by the Illinois method. `function(rows, t)` evaluates the rows still at work."""
    root = b.copy()
    rows = np.arange(len(a))
    for _ in range(_MOST_ITERATIONS):
        if not len(rows):
            break
        c = b - fb * (b - a) / (fb - fa)
        root[rows] = c
        fc = function(rows, c)
        flipped = np.sign(fc) != np.sign(fb)
        busy = (fc != 0) & (np.abs(c - b) > _LAST_STEP)
        # An end that stays has its value halved, which keeps the secant from creeping up on one side.
        a, fa = np.where(flipped, b, a)[busy], np.where(flipped, fb, fa / 2)[busy]
        b, fb, rows = c[busy], fc[busy], rows[busy]
    return root
