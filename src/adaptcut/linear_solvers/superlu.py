"""SciPy's sparse direct solver."""

import attrs
import numpy as np
from scipy.sparse import sparray
from scipy.sparse.linalg import splu

from adaptcut.linear_solvers.base import LinearSolver, Solve
from adaptcut.linear_solvers.blocks import BlockMatrix
from adaptcut.timing import one_thread

_OPTIONS = {"SymmetricMode": True, "Equil": False}


@attrs.frozen
class ScipySolver(LinearSolver):
    """SuperLU in symmetric mode: a minimum-degree ordering of the symmetric pattern, and no pivoting."""

    def factorize(self, matrix: BlockMatrix | sparray) -> Solve:
        try:
            with one_thread():
                factors = splu(
                    matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=8, options=_OPTIONS
                )
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
        return factors.solve
