"""Many dense matrices of different sizes, applied as one block diagonal matrix."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import Floats, Ints, expand, starts
from adaptcut.common.compiled import in_parallel, kernel

_COST_OF_AN_ENTRY = 1
"""A product with a vector waits for memory, which threads share. So only a large one gains from them."""


@attrs.frozen(eq=False)
class Matrices:
    """Matrix k lies row after row in `data`, from first[k] on, with stride[k] numbers from one row to the next.

    It takes the entries first_column[k] to first_column[k + 1] of a vector to the entries first_row[k] to
    first_row[k + 1]. So a narrower `first_column` leaves out each matrix's last columns.
    """

    data: Floats
    first: Ints
    stride: Ints
    first_row: Ints
    first_column: Ints

    @classmethod
    def squares(cls, sizes: Ints, matrices: Sequence[Floats]) -> Self:
        """Square matrices. `matrices` lists those whose size is not zero."""
        data = np.concatenate([np.zeros(0), *(matrix.ravel() for matrix in matrices)])
        return cls(data, starts(sizes**2), sizes, starts(sizes), starts(sizes))

    def __getitem__(self, k: int) -> Floats:
        rows = self.first_row[k + 1] - self.first_row[k]
        stored = self.data[self.first[k] : self.first[k] + rows * self.stride[k]].reshape(rows, self.stride[k])
        return stored[:, : self.first_column[k + 1] - self.first_column[k]]

    def times(self, vectors: Floats) -> Floats:
        """The product with one vector, or with each row of an array."""
        return self._applied(vectors, self.first_row[-1], transposed=False)

    def transposed_times(self, vectors: Floats) -> Floats:
        """The product of the transpose with one vector, or with each row of an array."""
        return self._applied(vectors, self.first_column[-1], transposed=True)

    def tocsr(self) -> csr_array:
        """The block diagonal matrix for SciPy."""
        matrix, row = expand(self.first_row[:-1], self.first_row[1:])
        each, column = expand(self.first_column[matrix], self.first_column[matrix + 1])
        row_start = self.first[matrix] + (row - self.first_row[matrix]) * self.stride[matrix]
        entries = self.data[(row_start - self.first_column[matrix])[each] + column]
        return csr_array((entries, (row[each], column)), shape=(self.first_row[-1], self.first_column[-1]))

    def _applied(self, vectors: Floats, size: int, transposed: bool) -> Floats:
        given = np.ascontiguousarray(np.atleast_2d(vectors))
        result = np.zeros((len(given), size))
        layout = self.data, self.first, self.stride, self.first_row, self.first_column
        cost = np.diff(self.first_row) * self.stride * _COST_OF_AN_ENTRY
        in_parallel(lambda start, stop: _multiply(start, stop, *layout, given, result, transposed), cost)
        return result if vectors.ndim == 2 else result[0]


@kernel
def _multiply(
    start: int,
    stop: int,
    data: Floats,
    first: Ints,
    stride: Ints,
    first_row: Ints,
    first_column: Ints,
    vectors: Floats,
    result: Floats,
    transposed: bool,
) -> None:
    for k in range(start, stop):
        left, right = first_column[k], first_column[k + 1]
        for v in range(len(vectors)):
            along_rows = result[v, left:right] if transposed else vectors[v, left:right]
            for row in range(first_row[k], first_row[k + 1]):
                entries = data[first[k] + (row - first_row[k]) * stride[k] :]
                if transposed:
                    factor = vectors[v, row]
                    for j in range(right - left):
                        along_rows[j] += factor * entries[j]
                else:
                    total = 0.0
                    for j in range(right - left):
                        total += entries[j] * along_rows[j]
                    result[v, row] = total
