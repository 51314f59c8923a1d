"""Array types and the index manipulations that the whole library shares.

A point of the plane is the complex number x + iy, and so is a vector.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from adaptcut.common.brief import Brief

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Points = NDArray[np.complex128]
Numbers = NDArray[Any]
"""An array of any type of number, for functions that give back the type that they take."""

Index = NDArray[Any] | slice

_FITS_THE_CACHE = 1 << 19
"""The most numbers in one temporary array. They take 4 MB."""

_WORTH_A_BATCH = 50_000
"""Padding by more numbers than this costs more than the calls for another batch."""


class Table(Brief):
    """Base of an attrs class whose fields all have one row per item."""

    def _columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in attrs.fields(type(self))]  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self._columns()[0])

    def __getitem__(self, rows: Index) -> Self:
        return type(self)(*(column[rows] for column in self._columns()))

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """The rows of all the tables, in order."""
        columns = zip(*(table._columns() for table in tables), strict=True)
        return cls(*(type(c[0]).join(c) if isinstance(c[0], Table) else np.concatenate(c) for c in columns))


def dot(a: Points, b: Points) -> Floats:
    """Scalar product of vectors."""
    return a.real * b.real + a.imag * b.imag


def cross(a: Points, b: Points) -> Floats:
    """Positive where b points to the left of a."""
    return a.real * b.imag - a.imag * b.real


def as_points(x: Any, y: Any) -> Points:
    """x + iy, with neither coordinate touched by arithmetic."""
    points = np.empty(np.broadcast(x, y).shape, complex)
    points.real, points.imag = x, y
    return points


def transposed(points: Points) -> Points:
    """The mirror image in the diagonal: x and y change places."""
    return as_points(points.imag, points.real)


def starts(counts: Ints) -> Ints:
    """Where runs of these lengths start when they are laid end to end, and where the last one stops."""
    result = np.zeros(len(counts) + 1, int)
    np.cumsum(counts, out=result[1:])
    return result


def expand(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """All pairs (k, i) with start[k] <= i < stop[k]."""
    count = np.maximum(stop - start, 0)
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


def matches(wanted: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """All pairs (k, i) with wanted[k] == keys[i], ordered by k and then by i."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    owner, position = expand(np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right"))
    return owner, order[position]


def rank_in_run(keys: Ints) -> Ints:
    """For sorted keys, how many equal keys come before each."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)


def run_starts(*columns: NDArray[Any]) -> Bools:
    """True for each row that differs from the one before it."""
    new = np.zeros(len(columns[0]), bool)
    new[:1] = True
    for column in columns:
        new[1:] |= column[1:] != column[:-1]
    return new


def label_rows(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct rows in lexical order. Returns the first row with each label, and each row's label."""
    order = np.lexsort(columns[::-1])
    new = run_starts(*(column[order] for column in columns))
    label = np.empty(len(order), int)
    label[order] = np.cumsum(new) - 1
    return order[new], label


def groups(keys: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct key with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    bounds = [*np.flatnonzero(run_starts(keys[order])).tolist(), len(keys)]
    for k in range(len(bounds) - 1):
        yield int(keys[order[bounds[k]]]), order[bounds[k] : bounds[k + 1]]


def groups_by(*columns: NDArray[Any]) -> Iterator[tuple[tuple[Any, ...], Ints]]:
    """Each distinct row of the columns, in lexical order, with the positions that hold it."""
    first, label = label_rows(*columns)
    for k, rows in groups(label):
        yield tuple(column[first[k]].item() for column in columns), rows


def chunks(rows: Ints, cost: int, budget: int = _FITS_THE_CACHE) -> Iterator[Ints]:
    """Slices of `rows`, each with about `budget` numbers at `cost` per row, so that temporaries stay in cache."""
    step = max(1, budget // max(cost, 1))
    for start in range(0, len(rows), step):
        yield rows[start : start + step]


def sum_by(keys: Ints, values: NDArray[Any], size: int) -> NDArray[Any]:
    """The sum of the values with each key in range(size)."""
    if np.iscomplexobj(values):
        return as_points(sum_by(keys, values.real, size), sum_by(keys, values.imag, size))
    return np.bincount(keys, values, size).astype(float, copy=False)


def max_by(keys: Ints, values: NDArray[Any], size: int, empty: float = -np.inf) -> NDArray[Any]:
    """The largest of `empty` and the values with each key in range(size)."""
    result = np.full(size, empty, np.result_type(values, empty))
    np.maximum.at(result, keys, values)
    return result


def min_by(keys: Ints, values: NDArray[Any], size: int, empty: float = np.inf) -> NDArray[Any]:
    """The smallest of `empty` and the values with each key in range(size)."""
    return -max_by(keys, -values, size, -empty)


def best_by(keys: Ints, score: Numbers) -> Ints:
    """For each distinct key, the position with the highest score."""
    order = np.lexsort((-score, keys))
    return order[run_starts(keys[order])]


def components(size: int, first: Ints, second: Ints) -> Ints:
    """The connected component of each node of a graph, numbered in the order of their first nodes."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(int)


def overlay(lower_a: Points, upper_a: Numbers, lower_b: Points, upper_b: Numbers) -> tuple[Ints, Ints, Floats, Floats]:
    """Overlaps of positive length between two sets of intervals on parallel lines.

    An interval is `lower` = line + i * start and `upper` = stop; those of b do not overlap each other. Returns the
    index in a, the index in b, the start and the stop. NumPy orders complex numbers lexically, which does the work.
    """
    order = np.flatnonzero(upper_b > lower_b.imag)
    order = order[np.argsort(lower_b[order])]
    first = np.searchsorted(as_points(lower_b.real, upper_b)[order], lower_a, "right")
    last = np.searchsorted(lower_b[order], as_points(lower_a.real, upper_a))
    a, b = expand(first, np.where(upper_a > lower_a.imag, last, 0))
    b = order[b]
    return a, b, np.maximum(lower_a.imag[a], lower_b.imag[b]), np.minimum(upper_a[a], upper_b[b])


def padded(owner: Ints, kind: Ints, cost: Ints) -> Iterator[tuple[int, Ints, Ints, Bools]]:
    """Lay out ragged items as rectangles, one owner to a row, for batched linear algebra.

    Item k belongs to owner[k], which is of kind[owner[k]] and needs cost[kind] numbers per item. Yields the kind, the
    owners (n,), their items (n, q) padded by repeating the last one, and which entries are not padding.
    """
    order = np.argsort(owner, kind="stable")
    start = np.flatnonzero(run_starts(owner[order]))
    count = np.diff(start, append=len(owner))
    owners = owner[order[start]]
    for key, members in groups(kind[owners]):
        counts = count[members]
        classes = [members]
        if (counts.max() * len(counts) - counts.sum()) * cost[key] > _WORTH_A_BATCH:
            # Two classes for each doubling of the count keep the padding under a third.
            classes = [members[similar] for _, similar in groups((2 * np.log2(counts)).astype(int))]
        for similar in classes:
            for rows in chunks(similar, count[similar].max() * cost[key]):
                position = np.arange(count[rows].max())
                index = order[start[rows, None] + np.minimum(position, count[rows, None] - 1)]
                yield key, owners[rows], index, position < count[rows, None]
