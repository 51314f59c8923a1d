"""Piecewise polynomials, as Legendre series in a box about each piece."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, dot, padded
from adaptcut.common.brief import Brief
from adaptcut.common.legendre import differentiation, legendre
from adaptcut.fem.field import Field


@attrs.frozen(eq=False)
class Frames(Table):
    """A box about each piece, with coordinates (z - center) . first and (z - center) . second in about [-1, 1]."""

    center: Points
    first: Points
    second: Points

    def put(self, rows: Ints, frames: "Frames") -> None:
        """Overwrite some rows, while the table is being built."""
        self.center[rows] = frames.center
        self.first[rows] = frames.first
        self.second[rows] = frames.second

    def tables(self, points: Points, degree: int) -> tuple[Floats, Floats]:
        """The Legendre polynomials of both coordinates at points (n, q), each as (n, degree + 1, q)."""
        offset = points - self.center[:, None]
        table = legendre(np.array([dot(offset, self.first[:, None]), dot(offset, self.second[:, None])]), degree)
        return table[:, 0].transpose(1, 0, 2), table[:, 1].transpose(1, 0, 2)


@attrs.frozen(eq=False)
class Grouping(Brief):
    """Pieces in groups of one degree: piece k is row[k] of group[k], and members[g] lists group g."""

    frames: Frames
    degrees: Ints
    members: tuple[Ints, ...]
    group: Ints
    row: Ints

    def batches(self, piece: Ints, points: Points) -> Iterator[tuple[int, Ints, Ints, Bools, Floats, Floats]]:
        """Points by piece: the group, rows in it, point indices (n, q), which are not padding, and `Frames.tables`."""
        for group, pieces, index, valid in padded(piece, self.group, 4 * (self.degrees + 1)):
            yield group, self.row[pieces], index, valid, *self.frames[pieces].tables(points[index], self.degrees[group])

    def moments(self, piece: Ints, points: Points, density: Floats) -> list[Floats]:
        """Per group, (n, p + 1, p + 1): the sum of density L_i L_j over the points of each piece."""
        sums = [np.zeros((len(pieces), p + 1, p + 1)) for pieces, p in zip(self.members, self.degrees, strict=True)]
        for group, rows, index, valid, first, second in self.batches(piece, points):
            sums[group][rows] = (first * (density[index] * valid)[:, None]) @ second.transpose(0, 2, 1)
        return sums


@attrs.frozen(eq=False)
class PolynomialField(Field):
    """A polynomial on each piece: series[g][row, i, j] multiplies L_i L_j in the piece's frame."""

    is_polynomial = True

    grouping: Grouping
    series: tuple[Floats, ...]

    def __add__(self, other: "PolynomialField") -> "PolynomialField":
        return PolynomialField(self.grouping, tuple(a + b for a, b in zip(self.series, other.series, strict=True)))

    def along(self, direction: Any) -> "PolynomialField":
        """grad . direction, for one vector or one per piece. It is a polynomial field again."""
        frames, result = self.grouping.frames, []
        first, second = (dot(axis, np.asarray(direction, complex)) for axis in (frames.first, frames.second))
        for pieces, series in zip(self.grouping.members, self.series, strict=True):
            matrix = differentiation(series.shape[1] - 1)
            terms = np.zeros(series.shape)
            if first[pieces].any():
                terms += matrix @ series * first[pieces, None, None]
            if second[pieces].any():
                terms += (series.reshape(-1, len(matrix)) @ matrix.T).reshape(series.shape) * second[pieces, None, None]
            result.append(terms)
        return PolynomialField(self.grouping, tuple(result))

    def cell_products(self, other: "PolynomialField") -> Floats:
        """The mean of self * other over each piece's frame. On an uncut cell that is the mean over the piece."""
        means = np.empty(len(self.grouping.group))
        for pieces, a, b in zip(self.grouping.members, self.series, other.series, strict=True):
            means[pieces] = np.einsum("nij,nij->n", a, b)
        return means

    def plus_constants(self, constants: Floats) -> "PolynomialField":
        """The field with a number added on each piece."""
        result = tuple(series.copy() for series in self.series)
        for pieces, series in zip(self.grouping.members, result, strict=True):
            series[:, 0, 0] += constants[pieces]
        return PolynomialField(self.grouping, result)

    def at(self, piece: Ints, points: Points) -> Floats:
        return sample([self], piece, points)[0]

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        value, x, y = sample([self, self.along(1), self.along(1j)], piece, points)
        return value, x + 1j * y


def sample(fields: Sequence[PolynomialField], piece: Ints, points: Points) -> Floats:
    """Several fields of one basis at the same points, as (fields, points)."""
    values = np.empty((len(fields), len(piece)))
    for group, rows, index, _, first, second in fields[0].grouping.batches(piece, points):
        for field, out in zip(fields, values, strict=True):
            out[index] = np.einsum("niq,niq->nq", first, field.series[group][rows] @ second)
    return values
