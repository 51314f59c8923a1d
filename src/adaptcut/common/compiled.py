"""Loops that numba compiles, and the threads that share their work."""

import gc
import json
import logging
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np

from adaptcut.common.arrays import Numbers
from adaptcut.common.threads import allowed_threads, one_thread

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}

_WORK_FOR_A_THREAD = 3e6
"""Starting a thread takes about as long as this many arithmetic operations."""

_CHUNKS_PER_THREAD = 8
"""Costs are only guessed, so threads take their work in parts until none is left."""

_waiting: list[Callable[..., Any]] = []
_kernels: set[Callable[..., Any]] = set()
_inlined: set[Callable[..., Any]] = set()
_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers when it is first called, and keep the result on disk.

    Importing numba takes a third of a second, so that waits for the first call too. Then each kernel's name in its own
    module is bound to the compiled function, which lets the kernels of one module call each other.
    """
    _kernels.add(function)
    _waiting.append(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _waiting:
            _hand_to_numba()
        return function.__globals__[function.__name__](*arguments)

    return cast(Function, call)


def inlined_kernel(function: Function) -> Function:
    """A kernel that is compiled as a part of each kernel that calls it.

    Numba optimises a kernel once on its own, and again within each caller and each caller's caller. This saves that
    time for one that is called from one place. The call must list its arguments, with no star.
    """
    _inlined.add(function)
    return kernel(function)


def _hand_to_numba() -> None:
    import numba

    from adaptcut.common.kernel_cache import KernelCache

    _watch_compilation()
    with _lock:
        for function in _waiting:
            options: dict[str, Any] = _OPTIONS | {"inline": "always" if function in _inlined else "never"}
            compiled = numba.njit(**options)(function)
            with suppress(RuntimeError):  # No folder for the cache can be written to.
                # This is what `cache=True` does, with numba's own class. A set is sorted, since its order varies.
                compiled._cache = KernelCache(function, _kernels, json.dumps(options, default=sorted))
            setattr(sys.modules[function.__module__], function.__name__, compiled)
        _waiting.clear()


@cache
def _watch_compilation() -> None:
    """Have the first compilation in this process explain the wait, and keep the garbage collector out of each one.

    Numba makes millions of small objects, and looking through them again and again takes an eighth of its time.
    """
    from numba.core import event

    class Watcher(event.Listener):
        said = False
        paused_for: Any = None

        def on_start(self, started: Any) -> None:
            dispatcher = started.data["dispatcher"]
            if not dispatcher.py_func.__module__.startswith("adaptcut."):
                return
            if not self.said:
                self.said = True
                logging.getLogger("adaptcut").warning(_compilation_notice(dispatcher.stats.cache_path is not None))
            if gc.isenabled():
                self.paused_for = dispatcher
                gc.disable()

        def on_end(self, ended: Any) -> None:
            # Numba sends this after a failure or Ctrl-C too, and compiles in one thread at a time.
            if ended.data["dispatcher"] is self.paused_for:
                self.paused_for = None
                gc.enable()

    event.register("numba:compile", Watcher())


def _compilation_notice(has_cache: bool) -> str:
    from adaptcut.common.kernel_cache import FOLDER_ADVICE

    if has_cache:
        return "adaptcut is compiling its inner loops. That takes some seconds, once for each installation."
    return (
        "adaptcut is compiling its inner loops. That takes some seconds in every run, since it has no folder to keep "
        f"them in. {FOLDER_ADVICE}"
    )


def in_parallel(work: Callable[[int, int], Any], cost: Numbers) -> None:
    """Call work(start, stop) on ranges that cover the items, whose `cost` is about their arithmetic operations."""
    total = np.cumsum(cost, dtype=float)
    threads = int(total[-1] / _WORK_FOR_A_THREAD) if len(cost) else 0
    if threads < 2 or (threads := min(threads, allowed_threads())) < 2:
        work(0, len(cost))
        return
    shares = np.linspace(0, total[-1], threads * _CHUNKS_PER_THREAD, endpoint=False)
    bounds = [*np.unique(np.searchsorted(total, shares)).tolist(), len(cost)]
    ranges = list(pairwise(bounds))
    failures: list[BaseException] = []

    def take_turns() -> None:
        while not failures:
            try:
                start, stop = ranges.pop()
            except IndexError:
                return
            try:
                work(start, stop)
            except BaseException as failure:
                failures.append(failure)

    def help_out() -> None:
        with one_thread():
            take_turns()

    # The threads end with the call, so that the process stays safe to fork.
    helpers = []
    with one_thread():
        with suppress(RuntimeError):  # Short of memory, a thread cannot start. The others then do its work.
            for _ in range(threads - 1):
                helper = threading.Thread(target=help_out)
                helper.start()
                helpers.append(helper)
        take_turns()
        for helper in helpers:
            helper.join()
    if failures:
        raise failures[0]
