"""The factorisation passes integers of the width that SciPy's LAPACK was built for."""

import ctypes

import numpy as np
import pytest
import scipy

import adaptcut as ac
from adaptcut.strategies.linear_solvers import lapack

INTEGER_ARGUMENTS = {"dpotrf": (1, 3, 4), "dtrsm": (4, 5, 8, 10), "dsyrk": (2, 3, 6, 9)}


@pytest.fixture
def wide_integers(monkeypatch):
    """A SciPy whose routines take 64-bit integers, made by wrapping those that are installed. Yields what they read."""
    installed, native = lapack._c_function, np.ctypeslib.as_ctypes_type(lapack._integer_type())
    read = []

    def widened(library, name, arguments):
        routine = installed(library, name, arguments)

        def call(*pointers):
            wide = {k: ctypes.c_int64.from_address(pointers[k]) for k in INTEGER_ARGUMENTS[name]}
            read.extend(number.value for number in wide.values())
            copies = {k: native(number.value) for k, number in wide.items()}
            routine(*(ctypes.addressof(copies[k]) if k in copies else at for k, at in enumerate(pointers)))
            for k, number in wide.items():
                number.value = copies[k].value

        return type(routine)(call)

    monkeypatch.setattr(lapack, "_c_function", widened)
    monkeypatch.setattr(
        scipy, "show_config", lambda mode: {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
    )
    lapack.routines.cache_clear()
    yield read
    lapack.routines.cache_clear()


@pytest.mark.slow
def test_a_lapack_with_64_bit_integers_gets_them(wide_integers):
    square = ac.Layout(ac.Rectangle((0, 0), (1, 1)))
    problem = ac.Problem(square, boundary=[ac.Neumann(0), ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")])
    step = next(ac.AdaptiveSolver().steps(problem))
    assert step.solution(0.3, 0.6) == pytest.approx(0.3, abs=1e-10)
    assert 0 < max(wide_integers) <= step.dofs
