"""Which monotone curves lie near, or below, which points."""

from collections.abc import Iterator

import numpy as np

from adaptcut.arrays import Floats, Ints, Points, best_by, expand
from adaptcut.geometry.curves import Curves


def _stabbed(low: Floats, high: Floats, x: Floats) -> Iterator[tuple[Ints, Ints]]:
    """All pairs (k, i) with low[k] <= x[i] < high[k], a bounded number at a time."""
    order = np.argsort(x)
    first, last = np.searchsorted(x[order], low), np.searchsorted(x[order], high)
    batch = np.cumsum(last - first) >> 20
    for rows in np.split(np.arange(len(low)), np.flatnonzero(np.diff(batch)) + 1):
        owner, position = expand(first[rows], last[rows])
        yield rows[owner], order[position]


def _joined(pairs: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    return np.concatenate([a for a, _ in pairs]), np.concatenate([b for _, b in pairs])


def points_in_boxes(curves: Curves, points: Points, margin: float) -> tuple[Ints, Ints]:
    """Pairs (curve, point) where the point is within `margin` of the curve's box."""
    lower, upper = curves.bounds
    found = []
    for curve, point in _stabbed(lower.real - margin, upper.real + margin, points.real):
        y = points.imag[point]
        keep = (lower.imag[curve] - margin <= y) & (y <= upper.imag[curve] + margin)
        found.append((curve[keep], point[keep]))
    return _joined(found)


def overlapping_boxes(curves: Curves) -> tuple[Ints, Ints]:
    """Pairs of curves, once each, whose boxes no line along an axis separates."""
    lower, upper = curves.bounds
    found = []
    for a, b in _stabbed(lower.real, upper.real, lower.real):
        keep = (lower.imag[a] < upper.imag[b]) & (lower.imag[b] < upper.imag[a])
        a, b = a[keep], b[keep]
        keep = (lower.real[a] < upper.real[b]) & ((lower.real[a] < lower.real[b]) | (a < b))
        found.append((a[keep], b[keep]))
    return _joined(found)


def curves_below(curves: Curves, points: Points) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of (curve, point, sign) where a ray straight down from the point crosses the curve.

    The sign is +1 where the point is on the curve's left. A curve owns its left end and not its right one, so the signs
    over closed loops add up to the winding number exactly.
    """
    lower, upper = curves.bounds
    sign = np.sign(curves.chord.real).astype(int)
    for curve, point in _stabbed(lower.real, upper.real, points.real):
        y = points.imag[point]
        below = y >= upper.imag[curve]
        unsure = np.flatnonzero(~below & (y >= lower.imag[curve]))
        below[unsure] = curves[curve[unsure]].project(points[point[unsure]])[1] * sign[curve[unsure]] >= 0
        yield curve[below], point[below], sign[curve[below]]


def nearest_curve(curves: Curves, points: Points, reach: float) -> tuple[Ints, Floats]:
    """For each point the nearest curve within `reach`, or -1, and the parameter on it."""
    curve, point = points_in_boxes(curves, points, reach)
    s = curves[curve].project(points[point])[0]
    distance = np.abs(curves[curve].at(s[:, None])[:, 0] - points[point])
    best = best_by(point, -distance)
    best = best[distance[best] <= reach]
    found, parameter = np.full(len(points), -1), np.zeros(len(points))
    found[point[best]], parameter[point[best]] = curve[best], s[best]
    return found, parameter
