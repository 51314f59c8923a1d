import threading

from threadpoolctl import ThreadpoolController

from adaptcut import timing


def test_overlapping_solves_give_the_users_threads_back():
    blas = ThreadpoolController().select(user_api="blas")
    entered, leave = threading.Event(), threading.Event()

    def threads():
        # Libraries that were loaded after the first solve, such as a plugin's own, are left alone.
        return max(library.num_threads for library in timing._libraries())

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


def test_a_stage_inside_another_is_not_counted_twice(monkeypatch):
    monkeypatch.setattr(timing.time, "perf_counter", iter([0, 1, 4, 10]).__next__)
    watch = timing.Stopwatch()
    with watch("outer"), watch("inner"):
        pass
    monkeypatch.undo()
    assert watch.seconds == {"inner": 3, "outer": 7}
