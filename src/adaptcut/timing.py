"""Time per stage, and the number of BLAS threads that each stage gets."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from threading import Lock
from typing import Any

from threadpoolctl import ThreadpoolController

_RESTRICTED = ContextVar("restricted", default=False)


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


class _Blas:
    """BLAS has one thread count per process, so solves that run in several Python threads share one restriction."""

    def __init__(self) -> None:
        self._lock, self._holders = Lock(), 0
        self._limiter: Any = None

    @cached_property
    def _libraries(self) -> Any:
        return ThreadpoolController().select(user_api="blas")

    @contextmanager
    def restricted(self, restrict: bool) -> Iterator[None]:
        change, token = restrict - _RESTRICTED.get(), _RESTRICTED.set(restrict)
        self._add_holders(change)
        try:
            yield
        finally:
            _RESTRICTED.reset(token)
            self._add_holders(-change)

    def _add_holders(self, change: int) -> None:
        with self._lock:
            self._holders += change
            if self._holders and self._limiter is None:
                self._limiter = self._libraries.limit(limits=1)
            elif not self._holders and self._limiter is not None:
                self._limiter.restore_original_limits()
                self._limiter = None


_BLAS = _Blas()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread. On small blocks, waking more costs more than they save."""
    with _BLAS.restricted(True):
        yield


@contextmanager
def all_threads() -> Iterator[None]:
    """Inside `one_thread`, go back to the user's number of threads."""
    with _BLAS.restricted(False):
        yield
