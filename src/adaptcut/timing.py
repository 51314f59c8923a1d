"""Time per stage, and the number of BLAS threads that each stage gets."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_USERS_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)


class Stopwatch:
    """Adds up the seconds spent in `with watch("stage"):` blocks. A block inside another is not counted twice."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start, counted = time.perf_counter(), sum(self.seconds.values())
        yield
        inner = sum(self.seconds.values()) - counted
        self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - start - inner


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread. On small blocks, waking more costs more than they save."""
    token = _USERS_THREADS.set(max((library.num_threads for library in _blas().lib_controllers), default=1))
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _USERS_THREADS.reset(token)


@contextmanager
def all_threads() -> Iterator[None]:
    """Inside `one_thread`, go back to the user's number of threads."""
    with _blas().limit(limits=_USERS_THREADS.get()):
        yield
