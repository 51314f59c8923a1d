"""Batches of smooth curves, the one representation of arcs, faces and the sides of quadrature patches."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Numbers, Points, Table, as_points, cross, dot, transposed
from adaptcut.geometry.chebyshev import monotone_roots, series_at

Box = tuple[complex, complex]
"""The lower left and upper right corners of a rectangle."""

DEGREE = 16
"""The highest Chebyshev degree of a curve. Curves that need more are split."""

NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
"""The parameters at which `bend_through` takes samples, from -1 to 1."""


def chebyshev(s: Floats, count: int) -> Floats:
    """T_0(s) .. T_{count-1}(s) along a new last axis, for s in [-1, 1]."""
    return np.cos(np.arccos(np.clip(s, -1, 1))[..., None] * np.arange(count))


_STALLED = 1e-8
"""Below this part of the chord, about the root of rounding, the speed at an end gives no reliable direction."""

_JUST_INSIDE = 1e-5
"""The step in s at which the tangent is taken then. The speed at a cusp has grown well past `_STALLED` there."""

_BEND_NOISE = 1e-15
_CHORD_NOISE = 2e-17
"""The terms of a part of a curve are noise below a few roundings of the whole bend, plus a tenth of the chord's."""

_AREA_RULE = np.polynomial.legendre.leggauss(DEGREE + 1)
_TO_BEND = np.linalg.inv(chebyshev(NODES, DEGREE + 1)).T[:, 2:]


@cache
def _series(width: int, derivative: int) -> Numbers:
    """The matrix that takes `width` bend coefficients to the Chebyshev series of a derivative."""
    matrix = np.eye(width + 2)[2:]
    matrix[np.arange(width), np.arange(width) % 2] = -1
    return np.polynomial.chebyshev.chebder(matrix, derivative, axis=1)


def bend_through(samples: Numbers, noise: Any = 0.0) -> Points:
    """The bend of the curves through `samples` (n, 17) at `NODES`, less the trailing terms up to `noise`."""
    chord = samples[:, :1] + (samples[:, -1:] - samples[:, :1]) * (NODES + 1) / 2
    return chopped((samples - chord) @ _TO_BEND, noise)


def chopped(bend: Numbers, noise: Any) -> Points:
    """Zero each row's trailing terms that are no larger than its `noise`, and drop the columns left empty."""
    keep = np.logical_or.accumulate((np.abs(bend) > np.reshape(noise, (-1, 1)))[:, ::-1], axis=1)[:, ::-1]
    return (bend * keep)[:, : int(keep.any(axis=0).sum())]


@attrs.frozen(eq=False)
class Curves(Table):
    """A batch of n smooth curves, each from `start` (n,) to `end` (n,). A point is the complex number x + iy.

    Make straight ones with `Curves.lines` and curved ones with `fit_curve`, and put batches together with
    `Curves.join`. `len(curves)` is n, and a slice, a mask or an array of indices selects some of them.

    A curve is z(s) = chord(s) + sum over k >= 2 of bend[k - 2] (T_k(s) - T_{k mod 2}(s)), for s in [-1, 1]. Here
    chord(s) runs evenly from the start to the end, and T_k is the Chebyshev polynomial. So a row of `bend` (n, m) is
    the Chebyshev series of z from degree 2 on, with m at most 15.

    The ends are stored exactly, since topology is decided by comparing them. The bend is relative to the chord, so it
    keeps its relative accuracy however short the curve. A parameter argument is (q,) for all curves, or (n, q).
    """

    start: Points
    end: Points
    bend: Points

    @classmethod
    def lines(cls, start: Points, end: Points) -> Self:
        """Straight curves between arrays (n,) of points x + iy. A polygon is `lines(points, np.roll(points, -1))`."""
        return cls(start, end, np.zeros((len(start), 0), complex))

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """The curves of all the batches, in order."""
        bend = np.zeros((sum(map(len, tables)), max(table.bend.shape[1] for table in tables)), complex)
        row = 0
        for table in tables:
            bend[row : row + len(table), : table.bend.shape[1]] = table.bend
            row += len(table)
        return cls(np.concatenate([t.start for t in tables]), np.concatenate([t.end for t in tables]), bend)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def chord(self) -> Points:
        """The vector from the start of each curve to its end."""
        return self.end - self.start

    @property
    def terms(self) -> Ints:
        """The number of bend terms of each curve: 0 if it is straight."""
        return ((self.bend != 0) * np.arange(1, self.bend.shape[1] + 1)).max(axis=1, initial=0)

    @property
    def bounds(self) -> tuple[Points, Points]:
        """The lower left and upper right corners of each curve's box, if it is monotone."""
        a, b = self.start, self.end
        return (
            as_points(np.minimum(a.real, b.real), np.minimum(a.imag, b.imag)),
            as_points(np.maximum(a.real, b.real), np.maximum(a.imag, b.imag)),
        )

    def offset(self, s: Floats, derivative: int = 0) -> Points:
        """z(s) - chord(s), or a derivative of it."""
        if not self.bend.any():
            return np.zeros((len(self), s.shape[-1]), complex)
        matrix = _series(self.bend.shape[1], derivative)
        if s.ndim == 1:
            return self.bend @ (matrix @ chebyshev(s, matrix.shape[1]).T)
        series = np.ascontiguousarray(self.bend @ matrix, complex)
        return series_at(series, np.array(np.broadcast_to(s, (len(self), s.shape[1])), float, order="C"))

    def at(self, s: Floats) -> Points:
        """The points z(s), (n, q)."""
        return self.start[:, None] + (self.chord[:, None] * ((s + 1) / 2) + self.offset(s))

    def velocity(self, s: Floats) -> Points:
        """The derivatives z'(s), (n, q)."""
        return self.chord[:, None] / 2 + self.offset(s, 1)

    def end_directions(self) -> Points:
        """Unit tangents at the start and the end, (n, 2). Where the speed vanishes they are taken just inside."""
        velocity = self.velocity(np.array([-1.0, 1.0, -1 + _JUST_INSIDE, 1 - _JUST_INSIDE]))
        stalled = np.abs(velocity[:, :2]) < _STALLED * np.abs(self.chord)[:, None]
        return np.exp(1j * np.angle(np.where(stalled, velocity[:, 2:], velocity[:, :2])))

    def restricted(self, s0: Floats, s1: Floats, start: Points, end: Points) -> "Curves":
        """The stretch of each curve from s0 to s1, bent to run between the given ends."""
        bent = np.flatnonzero(self.bend.any(axis=1))
        if not len(bent):
            return Curves.lines(start, end)
        samples = self[bent].offset(s0[bent, None] + (s1 - s0)[bent, None] * (NODES + 1) / 2)
        noise = _BEND_NOISE * np.abs(self.bend[bent]).max(axis=1) + _CHORD_NOISE * np.abs(self.chord[bent])
        part = chopped(bend_through(samples)[:, : self.bend.shape[1]], noise)
        bend = np.zeros((len(self), part.shape[1]), complex)
        bend[bent] = part
        return Curves(start, end, bend)

    def split(self, curve: Ints, s: Floats, points: Points | None = None) -> tuple["Curves", Ints]:
        """Cut curve[k] at s[k], through points[k] if given. Returns the parts in order, and the curve of each."""
        if not len(curve):
            return self, np.arange(len(self))
        points = self[curve].at(s[:, None])[:, 0] if points is None else points
        parent = np.concatenate([np.arange(len(self)), curve])
        s0 = np.concatenate([np.full(len(self), -1.0), np.maximum(s, -1)])
        order = np.lexsort((s0, parent))
        parent, s0, start = parent[order], s0[order], np.concatenate([self.start, points])[order]
        last = np.append(parent[1:] != parent[:-1], True)
        s1 = np.where(last, 1.0, np.append(s0[1:], 1.0))
        end = np.where(last, self.end[parent], np.append(start[1:], 0))
        return self[parent].restricted(s0, s1, start, end), parent

    def reversed(self, where: Bools | bool = True) -> "Curves":
        """The curves, each run backwards where asked. Their order stays."""
        flip = np.broadcast_to(where, len(self))
        # T_k(-s) = -T_k(s) for odd k.
        sign = np.where(flip[:, None] & (np.arange(self.bend.shape[1]) % 2 == 1), -1, 1)
        return Curves(np.where(flip, self.end, self.start), np.where(flip, self.start, self.end), self.bend * sign)

    def mirrored(self, where: Bools) -> "Curves":
        """The curves with x and y exchanged where asked."""
        return Curves(
            np.where(where, transposed(self.start), self.start),
            np.where(where, transposed(self.end), self.end),
            np.where(where[:, None], transposed(self.bend), self.bend),
        )

    def moved(self, shift: complex) -> "Curves":
        """The curves translated."""
        return Curves(self.start + shift, self.end + shift, self.bend)

    def with_ends(self, start: Points, end: Points) -> "Curves":
        """The curves with their ends moved a little. Arcs keep their end tangents, so smooth joints stay smooth."""
        stretch = (end - self.end) - (start - self.start)
        # An arc that bends less than it is stretched would take the shape of an S. It is sheared, as a line is.
        rows = np.flatnonzero((stretch != 0) & (np.abs(stretch) < np.abs(self.bend).max(axis=1, initial=0)))
        if not len(rows):
            return Curves(start, end, self.bend)
        bend = np.pad(self.bend, ((0, 0), (0, max(0, 2 - self.bend.shape[1]))))
        # T_3 - T_1 has slope 8 at both ends, where the new chord adds stretch / 2.
        bend[rows, 1] -= stretch[rows] / 16
        return Curves(start, end, bend)

    def solve(self, direction: Any, distance: Floats) -> Floats:
        """The s, one per curve, with (z(s) - start) . direction = distance, clipped to [-1, 1].

        Each curve must be monotone along its direction.
        """
        direction = np.broadcast_to(np.asarray(direction, complex), len(self))
        span = dot(self.chord, direction)
        span = np.where(span == 0, np.inf, span)
        # The chord alone gives the goal, and the bend along the direction corrects it.
        goal = np.clip(2 * distance / span - 1, -1, 1)
        s = goal.copy()
        bend = dot(self.bend, direction[:, None]) * (2 / span)[:, None]
        rows = np.flatnonzero(bend.any(axis=1) & (np.abs(goal) < 1))
        if len(rows):
            s[rows] = monotone_roots(bend[rows] @ _series(bend.shape[1], 0), goal[rows])
        return s

    def project(self, points: Points) -> tuple[Floats, Floats]:
        """For one point per curve: the s abreast of it along the chord, and how far it lies to the left of z(s)."""
        direction = np.exp(1j * np.angle(self.chord))
        relative = points - self.start
        s = self.solve(direction, dot(relative, direction))
        return s, cross(direction, relative - self.offset(s[:, None])[:, 0])

    def swept_areas(self, center: complex) -> Floats:
        """The area that a ray from `center` sweeps along each curve: positive when it turns anticlockwise."""
        s, weights = _AREA_RULE
        return cross(self.at(s) - center, self.velocity(s)) @ weights / 2

    def signed_area(self) -> float:
        """The area that the curves enclose, if they form closed loops: positive when they run anticlockwise."""
        return float(self.swept_areas(self.start[0]).sum())
