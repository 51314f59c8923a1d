"""The direct solver that needs nothing installed but SciPy."""

import attrs
import numpy as np
from scipy.sparse import sparray
from scipy.sparse.linalg import splu

from adaptcut.common.threads import one_thread
from adaptcut.strategies.linear_solvers.base import LinearSolver, Solve
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix
from adaptcut.strategies.linear_solvers.frontal import frontal_cholesky

_OPTIONS = {"SymmetricMode": True, "Equil": False}
"""Equilibration would scale rows and columns differently, and so spoil the symmetry."""

_SUPERNODES = {"relax": 1, "panel_size": 8}
"""Supernodes are not padded with zeros, and columns are factorised eight at a time. These affect only the speed."""


@attrs.frozen
class DirectSolver(LinearSolver):
    """Our own multifrontal Cholesky factorisation on LAPACK for a `BlockMatrix`, and SuperLU for a plain sparse one.

    Working on the dense blocks is 2 to 4 times faster than CHOLMOD or SuperLU, which must find their structure again.
    SuperLU runs in symmetric mode: a minimum-degree ordering of the symmetric pattern, and no pivoting.
    """

    def factorize(self, matrix: BlockMatrix | sparray) -> Solve:
        if isinstance(matrix, BlockMatrix):
            return frontal_cholesky(matrix)
        try:
            with one_thread():
                factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=_OPTIONS, **_SUPERNODES)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        # With no pivoting, the pivots of a symmetric matrix have the signs of its eigenvalues.
        if (factors.perm_r != factors.perm_c).any() or not (factors.U.diagonal() > 0).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return factors.solve


ScipySolver = DirectSolver
"""The first name of `DirectSolver`, which programs and pickles may use."""
