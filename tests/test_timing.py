import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from adaptcut.common import threads as timing
from adaptcut.common.compiled import in_parallel
from adaptcut.loop import stopwatch


def threads():
    # Libraries that were loaded after the first solve, such as a plugin's own, are left alone.
    return max(library.num_threads for library in timing._libraries())


@pytest.fixture
def blas():
    """BLAS on two threads, and under no Python thread's control, as in a new process."""
    controller = ThreadpoolController().select(user_api="blas")
    with ThreadPoolExecutor(1) as pool:  # A thread's control ends with the thread.
        before = pool.submit(controller.limit, limits=2).result()
    yield controller
    with ThreadPoolExecutor(1) as pool:
        pool.submit(before.restore_original_limits).result()


def solve(fails=False):
    with suppress(ZeroDivisionError), timing.one_thread():
        with timing.all_threads():
            assert threads() == 2
        assert threads() == 1
        if fails:
            raise ZeroDivisionError


@pytest.mark.parametrize("fails", [False, True])
def test_the_user_can_limit_blas_after_a_solve_in_a_pool_thread(blas, fails):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve, fails).result()
        assert threads() == 2
        with blas.limit(limits=1):
            assert threads() == timing.allowed_threads() == 1


def test_solves_take_turns_in_threads_that_stay_alive(blas):
    with ThreadPoolExecutor(1) as pool:
        for _ in range(2):
            solve()
            pool.submit(solve).result()


def test_workers_inside_one_thread_leave_blas_on_one(blas):
    def work():
        with timing.one_thread():
            pass
        return threads()

    with timing.one_thread(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == threads() == 1
        assert timing.allowed_threads() == 2
    assert threads() == 2


def test_overlapping_solves_give_the_users_threads_back():
    blas = ThreadpoolController().select(user_api="blas")
    entered, leave = threading.Event(), threading.Event()

    def other_solve():
        with timing.one_thread():
            entered.set()
            leave.wait(30)

    with blas.limit(limits=2):
        other = threading.Thread(target=other_solve)
        with timing.one_thread():
            with timing.all_threads():
                assert threads() == 2
            other.start()
            entered.wait(30)
            assert threads() == 1
        leave.set()
        other.join()
        assert threads() == 2


class BlasWithACountForEachThread(threading.local):
    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count


def test_helper_threads_lower_a_count_that_belongs_to_each_thread(monkeypatch):
    library = BlasWithACountForEachThread()
    monkeypatch.setattr(timing, "_libraries", lambda: [library])
    counts = {}
    all_at_work = threading.Barrier(4)

    def work(start, stop):
        counts[threading.get_ident()] = library.num_threads
        all_at_work.wait(30)

    in_parallel(work, np.full(4, 1e9))
    assert list(counts.values()) == [1, 1, 1, 1]
    assert library.num_threads == 4


@pytest.mark.parametrize(
    ("variables", "allowed"),
    [
        ({}, 6),
        ({"OMP_NUM_THREADS": "1"}, 1),
        ({"OMP_NUM_THREADS": " 3,2"}, 3),
        ({"OMP_NUM_THREADS": "4", "VECLIB_MAXIMUM_THREADS": "2"}, 2),
        ({"OMP_NUM_THREADS": "64"}, 6),
        ({"OMP_NUM_THREADS": "many", "MKL_NUM_THREADS": "0"}, 6),
    ],
)
def test_with_no_blas_to_ask_the_environment_limits_the_threads(monkeypatch, variables, allowed):
    monkeypatch.setattr(timing, "_libraries", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(6)), raising=False)
    for name in timing._THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with timing.one_thread():
        assert timing.allowed_threads() == allowed


def test_a_stage_inside_another_is_not_counted_twice(monkeypatch):
    monkeypatch.setattr(stopwatch.time, "perf_counter", iter([0, 1, 4, 10]).__next__)
    watch = stopwatch.Stopwatch()
    with watch("outer"), watch("inner"):
        pass
    monkeypatch.undo()
    assert watch.seconds == {"inner": 3, "outer": 7}
