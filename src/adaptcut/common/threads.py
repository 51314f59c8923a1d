"""The number of BLAS threads that each stage gets."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)
"""The environment variables with which users limit the threads of BLAS."""

_LOWERED: ContextVar[tuple[tuple[Any, int], ...]] = ContextVar("lowered", default=())


@cache
def _libraries() -> list[Any]:
    """The BLAS libraries whose threads can be counted and set. There may be none, as with Apple's Accelerate."""
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.num_threads is not None]


@cache
def _no_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api=[])


def _releasing_control() -> AbstractContextManager:
    """A block after which other Python threads may set the number of BLAS threads again.

    From threadpoolctl 3.8, the first thread to set that number controls it until its outermost `limit` block ends.
    This is such a block over no library, so it restores no number: the one that it saw might be another solve's 1.
    """
    return _no_libraries().limit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread. On small blocks, waking more costs more than they save.

    The count may belong to the process. Only who lowered it restores it, so solves in several Python threads may
    overlap. With MKL or OpenMP it belongs to the Python thread, so each thread that calls BLAS needs such a block.
    """
    lowered = tuple((library, count) for library in _libraries() if (count := library.num_threads) != 1)
    with _releasing_control():
        token = _LOWERED.set(lowered or _LOWERED.get())
        try:
            for library, _ in lowered:
                library.set_num_threads(1)
            yield
        finally:
            _LOWERED.reset(token)
            for library, count in lowered:
                library.set_num_threads(count)


@contextmanager
def all_threads() -> Iterator[None]:
    """Inside `one_thread`, go back to the user's number of threads."""
    try:
        for library, count in _LOWERED.get():
            library.set_num_threads(count)
        yield
    finally:
        for library, _ in _LOWERED.get():
            library.set_num_threads(1)


def allowed_threads() -> int:
    """The threads that the user allows BLAS, even inside `one_thread`. Compiled loops keep to the same number."""
    counts = [count for _, count in _LOWERED.get()] or [library.num_threads for library in _libraries()]
    return max(counts) if counts else _threads_by_environment()


def _threads_by_environment() -> int:
    """The processors that this process may use, or the lowest limit that an environment variable sets."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in _THREAD_VARIABLES:
        # OpenMP takes a list such as "4,2", whose first number is for the outermost level.
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            counts.append(int(text))
    return min(counts)
