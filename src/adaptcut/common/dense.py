"""Dense linear algebra on stacks of small matrices."""

import numpy as np
from scipy.linalg import lapack

from adaptcut.common.arrays import Floats, Numbers

_SMALL, _SMALL_QR = 12, 36
"""Up to these sizes NumPy's batched routines beat one LAPACK call per matrix."""

_STIFFER = 1e-12

_QR_BLOCK = 8
"""The columns that LAPACK eliminates at a time. Its default suits far larger matrices."""


def transpose(matrices: Numbers) -> Numbers:
    """Each matrix transposed."""
    return matrices.swapaxes(-1, -2)


def upper_factor(columns: Floats) -> Floats:
    """R, with a positive diagonal, of the QR factorisation of each matrix, given as its transpose (n, m, q)."""
    size = columns.shape[1]
    if size <= _SMALL_QR:
        upper = np.asarray(np.linalg.qr(transpose(columns), mode="r"))
    else:
        columns = np.ascontiguousarray(columns)
        upper = np.triu([lapack.dgeqrt(_QR_BLOCK, c.T, overwrite_a=True)[0][:size] for c in columns])
    return upper * np.where(np.diagonal(upper, axis1=1, axis2=2) < 0, -1.0, 1.0)[:, :, None]


def triangular_inverse(upper: Floats) -> Numbers:
    """The inverse of each upper triangular matrix. Raises LinAlgError if one is singular."""
    if upper.shape[1] <= _SMALL:
        return np.linalg.inv(upper)
    inverses = np.empty(upper.shape)
    for matrix, inverse in zip(upper, inverses, strict=True):
        # The transpose is in Fortran's order already, so LAPACK gets it without a reordering.
        lower_inverse, info = lapack.dtrtri(matrix.T, lower=True)
        if info:
            raise np.linalg.LinAlgError(f"a triangular factor is singular, with a zero in row {info} of its diagonal")
        inverse[:] = lower_inverse.T
    return inverses


def stiffened(matrices: Floats) -> Floats:
    """With the diagonal raised a little. On a sliver the entries span many orders of magnitude, and rounding alone
    could make a stiffness matrix indefinite.
    """
    return matrices * (1 + _STIFFER * np.eye(matrices.shape[-1]))


def inverse_cholesky(matrices: Floats) -> Floats:
    """W with W A W^T = I for each positive definite A, so that A^-1 = W^T W. Raises LinAlgError for any other A."""
    return transpose(triangular_inverse(transpose(np.linalg.cholesky(matrices))))
