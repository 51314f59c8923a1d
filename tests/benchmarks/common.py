"""What the benchmarks share."""

import os
import platform
import sys
import time
from functools import reduce
from operator import sub
from pathlib import Path

import attrs
import parts

import adaptcut as ac

sys.path.insert(0, str(Path(__file__).parents[1]))


def fastest(work, repeats=5):
    """The least time of several runs after one to warm up, and the result."""
    result, seconds = work(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def circle():
    """The paper's Example 1, geometry included, without the exact solution that would add its own stage."""
    return attrs.evolve(ac.gallery.circle(), exact=None)


def _across(regions, coefficient):
    ends = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
    return ac.Problem(ac.Layout(ac.Rectangle((0, 0), (1, 1)), regions), coefficient | {"background": 1}, 0, ends)


def discs(count):
    """A function that draws the problem of so many discs. Finding their centres is left out of it."""
    centers, radius = parts.disc_centers(count)

    def draw():
        regions = {f"disc {k}": ac.Circle((z.real, z.imag), radius) for k, z in enumerate(centers)}
        return _across(regions, dict.fromkeys(regions, parts.DISC_COEFFICIENT))

    return draw


def grains(count):
    """The same for grains."""
    polygons, coefficients = parts.grains(count)

    def draw():
        regions = {f"grain {k}": ac.Polygon(vertices) for k, vertices in enumerate(polygons)}
        return _across(regions, dict(zip(regions, coefficients, strict=True)))

    return draw


def conductors(count):
    """A function that draws a square with so many round holes, each of them a floating conductor."""
    centers, radius = parts.disc_centers(count)

    def draw():
        holes = [ac.Circle((z.real, z.imag), radius) for z in centers]
        ends = [ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")]
        body = reduce(sub, holes, ac.Rectangle((0, 0), (1, 1)))
        return ac.Problem(body, boundary=ends + [ac.Floating(on=hole) for hole in holes])

    return draw


def rings(count):
    """A function that draws a square with so many concentric rings, of which every other one conducts better."""

    def draw():
        regions = {f"ring {k}": ac.Circle((0.5, 0.5), 0.4 * (1 - k / count)) for k in range(count)}
        return _across(regions, {name: 1 if k % 2 else parts.DISC_COEFFICIENT for k, name in enumerate(regions)})

    return draw


def electrode():
    """A stepped electrode on an insulator, about an axis."""
    live = ac.Polygon(parts.ELECTRODE)
    layout = ac.Layout(ac.Rectangle((0, 0), parts.TANK) - live, {"insulator": ac.Polygon(parts.INSULATOR)})
    boundary = [ac.Dirichlet(0, on=["bottom", "right"]), ac.Dirichlet(1, on=live)]
    coefficient = {"insulator": parts.INSULATOR_COEFFICIENT, "background": 1}
    return ac.Problem(layout, coefficient, boundary=boundary, axisymmetric=True)


def one_solve(solver, problem):
    """One solve with its estimate. No tolerance is claimed, so the data are not probed."""
    return next(solver.steps(problem, tol=0))


def uniform_circle(cells, solver="cholmod"):
    """One solve at degree 3. 79 cells give 100,000 unknowns, and 251 a million."""
    choices = {"merger": "fragment", "space": ac.PieceSpace(3), "linear_solver": solver, "initial_cells": cells}
    return one_solve(ac.AdaptiveSolver(**choices), circle())


def peak_megabytes():
    import resource

    # On Linux a new process inherits its parent's ru_maxrss, but not this.
    if (status := Path("/proc/self/status")).exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if "VmHWM" in line) / 2**10

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def hardware():
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1].strip() for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    return f"{names[0] if names else platform.processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def table(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
