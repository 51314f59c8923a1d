"""adaptcut on its own.

Run `python tests/benchmarks/scaling.py [paper] [growth] [parts] [many] [huge] [cut_pieces] [startup]`.
"""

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

import attrs
import numpy as np
from common import conductors, discs, fastest, grains, hardware, one_solve, peak_megabytes, rings, table, uniform_circle

import adaptcut as ac
from adaptcut.loop.stopwatch import Stopwatch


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


def _part_run(draw, count, rtol, repeats):
    problem = draw(count)
    ac.AdaptiveSolver.hp().solve(grains(5)())
    before, seconds = peak_megabytes(), []
    for _ in range(repeats):
        start = time.perf_counter()
        history = ac.AdaptiveSolver.hp().solve(problem(), rtol=rtol, max_dofs=2_000_000).history
        seconds.append(time.perf_counter() - start)
    peak = peak_megabytes()
    name = f"{count:,} {draw.__name__}"
    return name, rtol, len(history), f"{history[-1].dofs:,}", f"{min(seconds):.2f}", round(peak), round(peak - before)


def _parts_table(runs):
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(_part_run, *run).result() for run in runs]
    table(["Part", "rtol", "Steps", "Unknowns", "Seconds", "Peak MB", "Above the start"], rows)


def parts():
    """Ten times the discs and the grains, from geometry to solution, each in a fresh process."""
    sizes = [(discs, 100, 5), (discs, 1000, 2), (grains, 50, 5), (grains, 500, 2)]
    _parts_table([(draw, count, rtol, repeats) for rtol in (1e-2, 2e-3) for draw, count, repeats in sizes])


def many():
    """Ten times the floating conductors and the concentric rings, from geometry to solution."""
    _parts_table([(conductors, 60, 1e-3, 3), (conductors, 600, 1e-3, 2), (rings, 10, 1e-3, 5), (rings, 100, 1e-3, 2)])


def huge():
    """10,000 discs to 1%."""
    _parts_table([(discs, 10_000, 1e-2, 1)])


def cut_pieces():
    """One solve with its estimate on the same mesh of 100 discs with a varying source, in both spaces."""
    problem, rows = attrs.evolve(discs(100)(), source=lambda x, y: x), []
    for degree in (3, 6):
        solvers = [ac.AdaptiveSolver.hp(space=space(degree)) for space in (ac.PieceSpace, ac.HarmonicSpace)]
        rows.append([degree, *(f"{fastest(partial(one_solve, solver, problem), 3)[0]:.2f}" for solver in solvers)])
    table(["Degree", "PieceSpace, seconds", "HarmonicSpace"], rows)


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
    sections = {section.__name__: section for section in (paper, growth, parts, many, huge, cut_pieces, startup)}
    for name in sys.argv[1:] or sections:
        sections[name]()
