"""adaptcut on its own: `python tests/benchmarks/scaling.py [paper] [growth] [inclusions] [startup]`."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
from common import fastest, hardware, peak_megabytes, table, uniform_circle

import adaptcut as ac
from adaptcut.timing import Stopwatch


def _paper_run(name):
    warnings.simplefilter("ignore", ac.AdaptcutWarning)
    start = time.perf_counter()
    result = ac.AdaptiveSolver(space=ac.TensorSpace(3)).solve(getattr(ac.gallery, name)(), tol=0, max_dofs=30_000)
    return (
        name,
        len(result.history),
        result.history[-1].dofs,
        f"{time.perf_counter() - start:.1f}",
        round(peak_megabytes()),
    )


def paper():
    """Whole adaptive runs with the default strategies at degree 3, each in a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        table(["Example", "Steps", "Unknowns", "Seconds", "Peak MB"], pool.map(_paper_run, ac.gallery.__all__))


def _stage_memory(cells):
    """The most that NumPy and Python hold at any time in each stage."""
    peaks, stack = {}, [None]

    def note():
        peaks[stack[-1]] = max(peaks.get(stack[-1], 0), tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.reset_peak()

    @contextmanager
    def stage(_watch, name):
        note()
        stack.append(name)
        yield
        note()
        stack.pop()

    tracemalloc.start()
    with mock.patch.object(Stopwatch, "__call__", stage):
        uniform_circle(cells)
    tracemalloc.stop()
    return peaks


def growth():
    """Each stage from 100,000 to a million unknowns: the median of nine runs, with the two sizes taking turns."""
    rounds = [[uniform_circle(cells).seconds for cells in (79, 251)] for _ in range(9)]
    small, large = (
        {stage: np.median([run[stage] for run in runs]) for stage in runs[0] if stage != "error"}
        for runs in zip(*rounds, strict=True)
    )
    memory = [_stage_memory(cells) for cells in (79, 251)]
    table(
        ["Stage", "Seconds at 100,000", "At a million", "Growth", "Share", "Memory growth"],
        [
            [
                k,
                f"{small[k]:.4f}",
                f"{v:.3f}",
                f"{v / small[k]:.1f}",
                f"{v / sum(large.values()):.0%}",
                f"{memory[1][k] / memory[0][k]:.1f}",
            ]
            for k, v in large.items()
        ],
    )


def _composite(count):
    """Discs at random places that fill a quarter of the square, solved to 1%."""
    rng, radius, centers = np.random.default_rng(0), (0.25 / np.pi / count) ** 0.5, np.zeros(0, complex)
    while len(centers) < count:
        center = complex(*rng.uniform(1.2 * radius, 1 - 1.2 * radius, 2))
        if (np.abs(centers - center) > 2.2 * radius).all():
            centers = np.append(centers, center)

    def solve():
        discs = {f"disc {k}": ac.Circle((z.real, z.imag), radius) for k, z in enumerate(centers)}
        ends = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
        layout = ac.Layout(ac.Rectangle((0, 0), (1, 1)), discs)
        return ac.AdaptiveSolver.hp().solve(
            ac.Problem(layout, dict.fromkeys(discs, 10) | {"background": 1}, 0, ends), rtol=1e-2
        )

    return fastest(solve, 2)


def inclusions():
    """100 and 1,000 random inclusions, from geometry to solution."""
    runs = {count: _composite(count) for count in (100, 1000)}
    table(
        ["Inclusions", "Steps", "Unknowns", "Seconds", "Ratio"],
        [[n, len(r.history), r.history[-1].dofs, f"{t:.2f}", f"{t / runs[100][0]:.1f}"] for n, (t, r) in runs.items()],
    )


def startup():
    """New processes: the least of five times."""
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "import adaptcut": ["-c", "import adaptcut"],
            "adaptcut demo circle --hp": ["-m", "adaptcut", "demo", "circle", "--hp", "--out", folder],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        seconds = {name: fastest(partial(run, [sys.executable, *words]))[0] for name, words in commands.items()}
    table(["Command", "Seconds"], [[name, f"{value:.2f}"] for name, value in seconds.items()])


if __name__ == "__main__":
    print(hardware())
    for part in sys.argv[1:] or ["paper", "growth", "inclusions", "startup"]:
        {"paper": paper, "growth": growth, "inclusions": inclusions, "startup": startup}[part]()
