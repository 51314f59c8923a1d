"""Where the interiors of monotone curves cross or touch."""

from collections.abc import Callable

import numpy as np

from adaptcut.arrays import Floats, Ints, Points, as_points, best_by, cross, dot
from adaptcut.geometry.curves import NODES, Curves
from adaptcut.geometry.search import overlapping_boxes


def crossings(curves: Curves, tolerance: float) -> tuple[Ints, Points]:
    """The curves to split and the points to split them at; each point is listed for both of its curves.

    Curves cross where one passes from more than `tolerance` on one side of the other to as far on the other side, and
    touch where it comes within `tolerance` and turns back. Contacts at an end, and overlaps, are not reported.
    """
    a, b = overlapping_boxes(curves)
    terms = curves.terms
    a, b = np.where(terms[a] <= terms[b], (a, b), (b, a))
    found_curves, found_points = [], []
    for rows, method in ((terms[b] == 0, _of_lines), (terms[b] > 0, _of_curves)):
        first, second = a[rows], b[rows]
        if len(first):
            pair, points = method(curves[first], curves[second], tolerance)
            found_curves += [first[pair], second[pair]]
            found_points += [points, points]
    return np.concatenate([a[:0], *found_curves]), np.concatenate([np.zeros(0, complex), *found_points])


def _of_lines(a: Curves, b: Curves, tolerance: float) -> tuple[Ints, Points]:
    def sides(line: Curves, other: Curves) -> Floats:
        return cross(line.chord, np.array([other.start, other.end]) - line.start) / np.abs(line.chord)

    of_a, of_b = sides(b, a), sides(a, b)
    distance = np.array([of_a, of_b])
    pair = np.flatnonzero(((distance.min(axis=1) < -tolerance) & (distance.max(axis=1) > tolerance)).all(axis=0))
    points = a.start[pair] + a.chord[pair] * (of_a[0, pair] / (of_a[0, pair] - of_a[1, pair]))
    start, chord = b.start[pair], b.chord[pair]
    return pair, as_points(
        np.where(chord.real == 0, start.real, points.real), np.where(chord.imag == 0, start.imag, points.imag)
    )


def _of_curves(a: Curves, b: Curves, tolerance: float) -> tuple[Ints, Points]:
    def gap(pair: Ints, s: Floats) -> tuple[Floats, Floats]:
        """How far a(s) is to the left of b, and the derivative of that."""
        mine, other = a[pair], b[pair]
        t, distance = other.project(mine.at(s[:, None])[:, 0])
        tangent = np.where(np.abs(t) < 1, other.velocity(t[:, None])[:, 0], other.chord)
        along = np.maximum(dot(tangent, other.chord) / np.abs(other.chord), 1e-300)
        return distance, cross(tangent, mine.velocity(s[:, None])[:, 0]) / along

    low, high = _range_near(a, b)
    near = np.flatnonzero(low < high)
    pair = np.repeat(near, len(NODES))
    s = (low[near, None] + (high - low)[near, None] * (NODES + 1) / 2).ravel()
    distance, slope = gap(pair, s)

    # Two crossings, or a touch, can hide between samples only around an extremum of the gap: sample those too.
    k = np.flatnonzero((pair[1:] == pair[:-1]) & (slope[1:] * slope[:-1] < 0))
    dip = 2 * np.maximum(np.abs(slope[k]), np.abs(slope[k + 1])) * (s[k + 1] - s[k])
    k = k[(np.minimum(np.abs(distance[k]), np.abs(distance[k + 1])) < dip) & (dip > tolerance)]
    turning = pair[k]
    extremum = _roots(lambda rows, t: gap(turning[rows], t)[1], s[k], s[k + 1], slope[k], slope[k + 1])
    columns = (turning, extremum, gap(turning, extremum)[0], np.zeros(len(k)))
    pair, s, distance, slope = (
        np.insert(old, k + 1, new) for old, new in zip((pair, s, distance, slope), columns, strict=True)
    )

    clear = np.flatnonzero(np.abs(distance) > tolerance)
    i, j = clear[:-1], clear[1:]
    i, j = i[pair[i] == pair[j]], j[pair[i] == pair[j]]
    flips = distance[i] * distance[j] < 0
    crossing, left, right = pair[i[flips]], i[flips], j[flips]
    root = _roots(lambda rows, t: gap(crossing[rows], t)[0], s[left], s[right], distance[left], distance[right])
    close = np.flatnonzero(np.abs(distance) <= tolerance)
    before = np.append(-1, clear)[np.searchsorted(clear, close)]
    between = np.isin(before, i[~flips])
    touch = close[between][best_by(before[between], -np.abs(slope[close[between]]))]

    pair = np.concatenate([crossing, pair[touch]])
    points = a[pair].at(np.concatenate([root, s[touch]])[:, None])[:, 0]
    on_b = np.abs(b[pair].project(points)[0]) < 1
    return pair[on_b], points[on_b]


def _range_near(a: Curves, b: Curves) -> tuple[Floats, Floats]:
    """The parameters between which each curve of a is in a slightly enlarged box of its partner."""
    margin = 0.1 * np.abs(b.chord) * (1 + 1j)
    lower, upper = b.bounds
    low, high = np.full(len(a), -1.0), np.ones(len(a))
    for direction in (np.array(1 + 0j), np.array(1j)):
        ends = [a.solve(direction, dot(corner - a.start, direction)) for corner in (lower - margin, upper + margin)]
        moves = dot(a.chord, direction) != 0
        low = np.where(moves, np.maximum(low, np.minimum(*ends)), low)
        high = np.where(moves, np.minimum(high, np.maximum(*ends)), high)
    return low, high


def _roots(function: Callable[[Ints, Floats], Floats], a: Floats, b: Floats, fa: Floats, fb: Floats) -> Floats:
    """A root in each bracket, by the Illinois method. `function(rows, t)` evaluates the rows still at work."""
    root, rows = b.copy(), np.arange(len(a))
    for _ in range(100):
        if not len(rows):
            break
        c = b - fb * (b - a) / (fb - fa)
        root[rows], fc = c, function(rows, c)
        flipped = np.sign(fc) != np.sign(fb)
        busy = (fc != 0) & (np.abs(c - b) > 4e-16)
        a, fa = np.where(flipped, b, a)[busy], np.where(flipped, fb, fa / 2)[busy]
        b, fb, rows = c[busy], fc[busy], rows[busy]
    return root
