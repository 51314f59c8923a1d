"""SciPy's BLAS and LAPACK routines as C functions, for compiled loops to call."""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy


class Routines(NamedTuple):
    """dpotrf, dtrsm and dsyrk, which work in place and without the interpreter's lock.

    `integers` is an empty array of the type that they take for counts.
    """

    potrf: Any
    trsm: Any
    syrk: Any
    integers: np.ndarray


@cache
def routines() -> Routines:
    """The routines of the SciPy that is installed."""
    return Routines(
        potrf=_c_function("lapack", "dpotrf", arguments=5),
        trsm=_c_function("blas", "dtrsm", arguments=11),
        syrk=_c_function("blas", "dsyrk", arguments=10),
        integers=np.empty(0, _integer_type()),
    )


def _c_function(library: str, name: str, arguments: int) -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _integer_type() -> type[np.integer]:
    """From version 1.18 on, SciPy can be built so that these routines take 64-bit integers, and it then says so."""
    blas = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return np.int64 if blas.get("cython blas ilp64") else np.int32
