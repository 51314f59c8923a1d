"""Inverse estimates on intervals and triangles (sections 2.2 and 2.3), each for the worst polynomial.

Vertices are complex numbers, in either orientation.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander, legvander2d

from adaptcut.common import limits
from adaptcut.common.arrays import Floats, Points, cross
from adaptcut.common.legendre import gauss
from adaptcut.common.validation import check_count, check_number
from adaptcut.errors import InputError
from adaptcut.theory.inequality import Inequality


def growth(t: float) -> float:
    """T(t) = t + sqrt(t^2 - 1), the factor per degree by which a polynomial on [-1, 1] can grow up to t."""
    return t + np.sqrt(t**2 - 1)


def worst_ratio(top: Floats, bottom: Floats) -> float:
    """The maximum of |top c| / |bottom c|: the root of the largest eigenvalue of the pencil of their Gram matrices.

    Forming those would square a condition number that is already large, so this goes through QR.
    """
    root = np.asarray(np.linalg.qr(bottom, mode="r"))
    return float(np.linalg.norm(np.linalg.solve(root.T, top.T), 2))


def interval_extension(degree: int, stretch: float) -> Inequality:
    """|g|^2 on 1 < |t| < stretch is at most (T(stretch)^(2p + 1) - 1) / 2 times |g|^2 on (-1, 1). Section 2.2."""
    check_count("degree", degree, 0, limits.MAX_DEGREE)
    check_number("stretch", stretch, 1)
    t, weights = gauss(degree + 1)
    beyond = 1 + (stretch - 1) * (t + 1) / 2
    root = np.sqrt(weights)[:, None]
    outside = np.vstack([legvander(sign * beyond, degree) * root for sign in (-1, 1)]) * np.sqrt((stretch - 1) / 2)
    worst = worst_ratio(outside, np.asarray(legvander(t, degree) * root, np.float64))
    return Inequality(worst**2, (growth(stretch) ** (2 * degree + 1) - 1) / 2)


def triangle_extension(degree: int, vertices: Sequence[complex], share: float) -> Inequality:
    """For v in Q_p, |v| on a triangle is at most T((1 + s) / (1 - s))^(2p + 3/2) times |v| on a part. Section 2.2.

    The part lacks a strip along the side opposite the first vertex, and s = `share` is its width over the height.
    """
    check_number("share", share, 0, 1)
    whole = _triangle(vertices)
    worst = _extension(degree, whole, whole[0] + (1 - share) * (whole - whole[0]))
    return Inequality(worst, growth((1 + share) / (1 - share)) ** (2 * degree + 1.5))


def triangle_rim_extension(degree: int, vertices: Sequence[complex], share: float) -> Inequality:
    """For v in Q_p, |v| on a triangle is at most (1 + 7 sqrt s)^(2p + 3/2) times |v| on its core. Section 2.2.

    The core lacks a strip along every side, and s = `share`, below 1/2, is its width over the inradius.
    """
    check_number("share", share, 0, 0.5)
    whole = _triangle(vertices)
    opposite = np.abs(np.roll(whole, 1) - np.roll(whole, -1))
    incenter = opposite @ whole / opposite.sum()
    worst = _extension(degree, whole, incenter + (1 - share) * (whole - incenter))
    return Inequality(worst, (1 + 7 * np.sqrt(share)) ** (2 * degree + 1.5))


def triangle_trace(degree: int, vertices: Sequence[complex]) -> Inequality:
    """For v in P_p, |v|^2 around a triangle is at most (p + 1)(p + 2)/2 perimeter / area times |v|^2 on it.

    Section 2.3. The result compares the norms, not their squares.
    """
    check_count("degree", degree, 0, limits.MAX_DEGREE)
    corners = _triangle(vertices)
    t, weights = gauss(degree + 1)
    sides = np.roll(corners, -1) - corners
    around = (corners[:, None] + sides[:, None] * (t + 1) / 2).ravel(), np.outer(np.abs(sides), weights / 2).ravel()
    total = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel() <= degree
    top, bottom = (_weighted(degree, corners, *rule)[:, total] for rule in (around, _rule(degree, corners)))
    bound = np.sqrt((degree + 1) * (degree + 2) / 2 * np.abs(sides).sum() / _area(corners))
    return Inequality(worst_ratio(top, bottom), bound)


def _extension(degree: int, whole: Points, part: Points) -> float:
    check_count("degree", degree, 0, limits.MAX_DEGREE)
    top, bottom = (_weighted(degree, part, *_rule(degree, corners)) for corners in (whole, part))
    return worst_ratio(top, bottom)


def _weighted(degree: int, fitted: Points, points: Points, weights: Floats) -> Floats:
    """A basis of Q_p on the box about `fitted`, at the points, times the roots of the weights."""
    x, y = (2 * (part(points) - part(fitted).min()) / np.ptp(part(fitted)) - 1 for part in (np.real, np.imag))
    return legvander2d(x, y, [degree, degree]) * np.sqrt(weights)[:, None]


def _rule(degree: int, corners: Points) -> tuple[Points, Floats]:
    """A collapsed Gauss rule that is exact for products in Q_p."""
    t, weights = gauss(2 * degree + 1)
    a, b, c = corners
    t = (t + 1) / 2
    return (a + np.outer(t, b - a + t * (c - b))).ravel(), np.outer(t * weights, weights).ravel() * _area(corners) / 2


def _area(corners: Points) -> float:
    return float(abs(cross(corners[1] - corners[0], corners[2] - corners[0])) / 2)


def _triangle(vertices: Sequence[complex]) -> Points:
    corners = np.asarray(vertices, complex)
    if corners.shape != (3,) or not 0 < _area(corners) < np.inf:
        raise InputError(f"A triangle needs three complex vertices that are not in line, not {vertices!r}.")
    return corners
