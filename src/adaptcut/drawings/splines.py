"""Splines as the Bezier curves that they consist of."""

import numpy as np
from scipy.interpolate import CubicSpline

from adaptcut.common.arrays import Floats
from adaptcut.drawings.edges import Bezier, Edge, Line
from adaptcut.drawings.sketch import check_items
from adaptcut.errors import InputError
from adaptcut.geometry.curves import DEGREE

_EVEN = 1e-9
"""Knot steps that differ by less than this fraction are equal."""


def from_control_points(
    points: list[complex], degree: int, knots: list[float], weights: list[float], closed: bool
) -> list[Edge]:
    """The spans of a NURBS curve. It need not be clamped, and `weights` may be empty."""
    check_items(len(points))
    if not 1 <= degree <= min(DEGREE, len(points) - 1):
        raise InputError(f"its degree is {degree}, but must be from 1 to {DEGREE} and below its number of points")
    if weights and (len(weights) != len(points) or min(weights) <= 0):
        raise InputError("it needs one positive weight for each control point")
    weight = np.array(weights or [1.0] * len(points))
    control = np.column_stack([np.array(points) * weight, weight])
    steps = np.diff(knots)
    if closed and len(steps) == len(points) and 0 <= np.ptp(steps) < _EVEN * steps[0]:
        # This is one period. Programs differ in which knot goes with which point, but even steps make that moot.
        control = np.concatenate([control, control[:degree]])
        knots = list(range(len(control) + degree + 1))
    elif len(knots) != len(points) + degree + 1:
        raise InputError(f"it has {len(knots)} knots, but its points and degree need {len(points) + degree + 1}")
    elif (steps < 0).any() or knots[degree] == knots[len(points)]:
        raise InputError("its knots do not rise")

    spans = _spans(control, np.array(knots, float), degree)
    span_weights = spans[..., 1].real
    span_points = (spans[..., 0] / span_weights).tolist()
    if degree == 1:
        return [Line(*ends) for ends in span_points]
    rational = np.ptp(weight) > 0
    pairs = zip(span_points, span_weights.tolist(), strict=True)
    return [Bezier(tuple(these), tuple(theirs) if rational else None) for these, theirs in pairs]


def _spans(control: Floats, knots: Floats, degree: int) -> Floats:
    """The Bezier points (spans, degree + 1, 2) of a B-spline with the control points (n, 2).

    Point j of the span [a, b] is the blossom at j times b and otherwise a. De Boor's rule gives that, if each of its
    rounds takes its own argument.
    """
    span = degree + np.flatnonzero(np.diff(knots)[degree : len(control)] > 0)
    index = span[:, None] + np.arange(-degree, 1)
    work = control[index][:, None]  # Its axes are the span, j, the control point and the coordinate.
    for stage in range(1, degree + 1):
        argument = knots[span[:, None] + (np.arange(degree + 1) >= stage)]
        low = knots[index[:, None, stage:]]
        high = knots[index[:, None, stage:] + degree + 1 - stage]
        share = ((argument[..., None] - low) / (high - low))[..., None]
        work = (1 - share) * work[:, :, :-1] + share * work[:, :, 1:]
    return work[:, :, 0]


def through_fit_points(points: list[complex], tangents: tuple[complex, complex], closed: bool) -> list[Edge]:
    """The cubic spline that AutoCAD draws through points: by chord length, and natural where a tangent is 0."""
    check_items(len(points))
    path = np.array(points + points[:1] * closed)
    path = path[np.append(True, path[1:] != path[:-1])[: len(path)]]
    if len(path) < 2:
        raise InputError("it has neither control points nor two different fit points")
    steps = np.abs(np.diff(path))
    lengths = np.append(0, np.cumsum(steps))
    ends = [(1, tangent / abs(tangent)) if tangent else (2, 0j) for tangent in tangents]
    periodic = closed and not any(tangents)
    slope = CubicSpline(lengths, path, bc_type="periodic" if periodic else ends)(lengths, 1)
    spans = np.column_stack([path[:-1], path[:-1] + slope[:-1] * steps / 3, path[1:] - slope[1:] * steps / 3, path[1:]])
    return [Bezier(tuple(span)) for span in spans.tolist()]
