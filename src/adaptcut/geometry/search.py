"""Which monotone curves lie near, or below, which points.

Boxes are searched here and not by a k-d tree, which is 4 to 60 times slower on them: see
`tests/benchmarks/libraries.py`.
"""

from collections.abc import Iterator

import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, as_points, best_by, expand
from adaptcut.geometry.curves import Curves

_BATCH_BITS = 18
"""Candidate pairs are made about 2**18 at a time, which bounds the memory."""

_FEW_PAIRS = 4000
"""Up to this many candidates are tested faster than they are sorted into strips."""


def _in_ranges(first: Ints, last: Ints) -> Iterator[tuple[Ints, Ints]]:
    """All pairs (k, i) with first[k] <= i < last[k], a bounded number at a time."""
    # The rows whose running total of pairs has the same high bits form one batch.
    batch = np.cumsum(np.maximum(last - first, 0)) >> _BATCH_BITS
    for rows in np.split(np.arange(len(first)), np.flatnonzero(np.diff(batch)) + 1):
        owner, position = expand(first[rows], last[rows])
        yield rows[owner], position


def _candidates(lower: Points, upper: Points, x: Floats, bottom: Floats, top: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs (box, post), once each, for posts at x from `bottom` to `top`. A point is a post of no height.

    In every pair lower.x <= x < upper.x, and no post that meets a box is left out. The plane is cut into horizontal
    strips, and each strip is swept along x, so the work grows with the number of boxes and of pairs that are close.
    """
    by_x = np.argsort(x)
    first = np.searchsorted(x[by_x], lower.real)
    last = np.searchsorted(x[by_x], upper.real)
    if (last - first).sum() <= _FEW_PAIRS + 2 * (len(lower) + len(x)):
        for box, position in _in_ranges(first, last):
            yield box, by_x[position]
        return

    # A strip holds as many posts as the average box spans in y, so a box lies in about two strips.
    heights = np.sort(bottom)
    spanned = np.searchsorted(heights, upper.imag) - np.searchsorted(heights, lower.imag)
    step = int(spanned.mean()) + 1
    dividers = heights[step::step]
    box_strip = np.searchsorted(dividers, lower.imag)
    post_strip = np.searchsorted(dividers, bottom)
    boxes, strip_of_box = expand(box_strip, np.searchsorted(dividers, upper.imag) + 1)
    rank, strip_of_post = expand(post_strip[by_x], np.searchsorted(dividers, top)[by_x] + 1)

    # With these keys, the posts that a box covers in one strip are consecutive.
    keys = np.sort(strip_of_post * len(x) + rank)
    posts = by_x[keys % len(x)]
    offset = strip_of_box * len(x)
    ranges = np.searchsorted(keys, offset + first[boxes]), np.searchsorted(keys, offset + last[boxes])
    for entry, position in _in_ranges(*ranges):
        box = boxes[entry]
        post = posts[position]
        # A box and a post may share several strips. They are reported in the lowest only.
        lowest_shared = strip_of_box[entry] == np.maximum(box_strip[box], post_strip[post])
        yield box[lowest_shared], post[lowest_shared]


def _joined(pairs: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    return np.concatenate([a for a, _ in pairs]), np.concatenate([b for _, b in pairs])


def _points_in(lower: Points, upper: Points, points: Points) -> Iterator[tuple[Ints, Ints]]:
    """Batches of pairs (box, point) where the box holds the point. A box lacks its right side."""
    for box, point in _candidates(lower, upper, points.real, points.imag, points.imag):
        y = points.imag[point]
        keep = (lower.imag[box] <= y) & (y <= upper.imag[box])
        yield box[keep], point[keep]


def points_in_boxes(curves: Curves, points: Points, margin: float) -> tuple[Ints, Ints]:
    """Pairs (curve, point) where the point is within `margin` of the curve's box."""
    lower, upper = curves.bounds
    return _joined(list(_points_in(lower - margin * (1 + 1j), upper + margin * (1 + 1j), points)))


def overlapping_boxes(curves: Curves, margin: float = 0.0) -> tuple[Ints, Ints]:
    """Pairs of curves, once each, whose boxes no line along an axis separates, nor a band as wide as `margin`."""
    lower, upper = curves.bounds
    upper = upper + margin * (1 + 1j)
    found = []
    for a, b in _candidates(lower, upper, lower.real, lower.imag, upper.imag):
        keep = (lower.imag[a] < upper.imag[b]) & (lower.imag[b] < upper.imag[a])
        a, b = a[keep], b[keep]
        # Each box is also a post, its left side. Two boxes with that side at one x find each other, and one is dropped.
        keep = (lower.real[a] < upper.real[b]) & ((lower.real[a] < lower.real[b]) | (a < b))
        found.append((a[keep], b[keep]))
    return _joined(found)


def curves_below(curves: Curves, points: Points, ceiling: Floats | float = np.inf) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of (curve, point, sign) where a ray straight down from the point crosses the curve.

    The sign is +1 where the point is on the curve's left. A curve owns its left end and not its right one, so the signs
    over closed loops add up to the winding number exactly. Points above a curve's `ceiling` are left out. Give each
    curve the top of its loop: the sums stay the same, and a ray does not visit the many loops that lie wholly below it.
    """
    lower, upper = curves.bounds
    sign = np.sign(curves.chord.real).astype(int)
    for curve, point in _points_in(lower, as_points(upper.real, ceiling), points):
        below = points.imag[point] >= upper.imag[curve]
        unsure = np.flatnonzero(~below)
        below[unsure] = curves[curve[unsure]].project(points[point[unsure]])[1] * sign[curve[unsure]] >= 0
        yield curve[below], point[below], sign[curve[below]]


def nearest_curve(curves: Curves, points: Points, reach: float) -> tuple[Ints, Floats]:
    """For each point the nearest curve within `reach`, or -1, and the parameter on it."""
    curve, point = points_in_boxes(curves, points, reach)
    s = curves[curve].project(points[point])[0]
    distance = np.abs(curves[curve].at(s[:, None])[:, 0] - points[point])
    best = best_by(point, -distance)
    best = best[distance[best] <= reach]
    found = np.full(len(points), -1)
    parameter = np.zeros(len(points))
    found[point[best]], parameter[point[best]] = curve[best], s[best]
    return found, parameter
