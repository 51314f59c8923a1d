"""Section 5 of Chen, Li and Xiang: Table 5.1, the convergence and effectivity plots, and the meshes.

Each example solves -div(a grad u) = f on (-2, 2)^2 with Q_p elements for p = 1, 2, 3 and the paper's strategies. Our
errors and estimates are read off at the paper's numbers of unknowns, and printed beside its own.

    python examples/paper.py [--out DIR] [--quick]

The full run takes some minutes. The quick one stops after two coarse steps, too early for any comparison.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import adaptcut as ac

DEGREES = (1, 2, 3)
EXAMPLES = {"circle": ac.gallery.circle, "two_discs": ac.gallery.two_discs, "lens": ac.gallery.lens}
ZOOMS = {
    "circle": ((0.7, -0.4), (1.5, 0.4)),
    "two_discs": ((-0.4, -0.4), (0.4, 0.4)),
    "lens": ((1.40, -0.01), (1.42, 0.01)),
}
UNIFORM_GRIDS = {1: (11, 21, 41, 81, 161), 2: (13, 25, 51, 101, 201), 3: (13, 25, 49, 97)}
"""Cells per side. The finest grid of each degree has about the unknowns of the paper's uniform row."""


class Row(NamedTuple):
    """A result of the paper, or ours at the same unknowns. `source` is "uniform", "table" or "caption"."""

    example: str
    source: str
    degree: int
    dofs: int
    error: float | None
    estimate: float | None


PRINTED = (
    Row("circle", "uniform", 1, 103_792, 8.43e-1, None),
    Row("circle", "uniform", 2, 363_852, 6.04e-4, None),
    Row("circle", "uniform", 3, 150_848, 4.60e-5, None),
    Row("circle", "table", 1, 103_344, 8.39e-1, 4.63),
    Row("circle", "table", 2, 93_357, 6.21e-4, 4.67e-3),
    Row("circle", "table", 3, 59_704, 4.32e-5, 4.54e-4),
    Row("circle", "caption", 1, 29_036, 1.6532, 9.0598),
    Row("circle", "caption", 2, 31_923, 2.7700e-3, 2.0696e-2),
    Row("circle", "caption", 3, 31_088, 2.4554e-4, 2.3696e-3),
    Row("two_discs", "caption", 1, 35_116, None, 2.4384e-1),
    Row("two_discs", "caption", 2, 35_235, None, 3.2069e-3),
    Row("two_discs", "caption", 3, 30_304, None, 4.6183e-4),
    Row("lens", "caption", 1, 37_684, None, 2.3391e-1),
    Row("lens", "caption", 2, 31_302, None, 5.2027e-3),
    Row("lens", "caption", 3, 32_128, None, 2.7504e-3),
)


class Run(NamedTuple):
    """The unknowns, DG error (NaN if unknown) and estimate of each step."""

    dofs: np.ndarray
    error: np.ndarray
    estimate: np.ndarray


class Results(NamedTuple):
    """The runs by example and degree, the circle's uniform runs by degree, and each printed row paired with ours."""

    adaptive: dict[tuple[str, int], Run]
    uniform: dict[int, Run]
    comparison: list[tuple[Row, Row]]


def main(out: Path, quick: bool = False) -> Results:
    """Run everything, print the comparison and the rates, and write them and the pictures into `out`."""
    out.mkdir(parents=True, exist_ok=True)
    adaptive = {}
    for example in EXAMPLES:
        pictured = {}
        for degree in DEGREES:
            adaptive[example, degree], pictured[degree] = run_adaptive(example, degree, quick)
        draw_meshes(example, {3: pictured[3]} if quick else pictured, out / f"paper_{example}.png")
    uniform = {p: run_uniform(p, UNIFORM_GRIDS[p][:2] if quick else UNIFORM_GRIDS[p]) for p in DEGREES}

    comparison = []
    for row in () if quick else PRINTED:
        run = uniform[row.degree] if row.source == "uniform" else adaptive[row.example, row.degree]
        error = row.error and read_off(run.dofs, run.error, row.dofs)
        estimate = row.estimate and read_off(run.dofs, run.estimate, row.dofs)
        comparison.append((row, row._replace(error=error, estimate=estimate)))
    results = Results(adaptive, uniform, comparison)
    text = report(results)
    print(text)
    (out / "paper.md").write_text(text)
    draw_convergence(results, out / "paper_convergence.png")
    return results


def run_adaptive(example: str, degree: int, quick: bool) -> tuple[Run, ac.Result]:
    """Algorithm 5.1 up to the paper's most unknowns. Also gives the step nearest to its picture of the mesh."""
    sizes = {row.source: row.dofs for row in PRINTED if (row.example, row.degree) == (example, degree)}
    rows, nearest = [], None
    for step in ac.AdaptiveSolver(space=ac.TensorSpace(degree)).steps(EXAMPLES[example](), tol=0):
        rows.append(measures(step))
        if nearest is None or abs(step.dofs - sizes["caption"]) < abs(nearest.dofs - sizes["caption"]):
            nearest = step
        if step.dofs >= sizes.get("table", sizes["caption"]) or (quick and len(rows) == 2):
            break
    assert nearest is not None
    return Run(*np.transpose(rows)), ac.Result.of(nearest)


def run_uniform(degree: int, grids: tuple[int, ...]) -> Run:
    """Example 1, solved once on each grid."""
    solvers = (ac.AdaptiveSolver(space=ac.TensorSpace(degree), initial_cells=cells) for cells in grids)
    return Run(*np.transpose([measures(next(solver.steps(ac.gallery.circle(), tol=0))) for solver in solvers]))


def measures(step: ac.Step) -> tuple[float, float, float]:
    """One step's entry in a `Run`."""
    return step.dofs, step.error.dg if step.error else np.nan, step.estimate


def read_off(dofs: np.ndarray, values: np.ndarray, wanted: int) -> float:
    """The value at `wanted` unknowns, on the log-log line through the two steps around it, or the last two."""
    after = next((k for k in range(1, len(dofs)) if dofs[k] >= wanted), len(dofs) - 1)
    line = np.polyfit(np.log(dofs[after - 1 : after + 1]), np.log(values[after - 1 : after + 1]), 1)
    return float(np.exp(np.polyval(line, np.log(wanted))))


def rate(dofs: np.ndarray, values: np.ndarray) -> float:
    """The r of values ~ N^-r, fitted where N is at least a fifth of its last value."""
    late = dofs >= min(dofs[-1] / 5, dofs[-2])
    return float(-np.polyfit(np.log(dofs[late]), np.log(values[late]), 1)[0])


def report(results: Results) -> str:
    """The comparison and the rates, as Markdown tables."""

    def beside(printed: float | None, ours: float | None) -> list[str]:
        return [f"{printed:.2e}", f"{ours:.2e}", f"{ours / printed:.2f}"] if printed and ours else [""] * 3

    def table(heading: str, rows: list[list[str]]) -> str:
        names = heading.split(", ")
        return "".join(f"| {' | '.join(row)} |\n" for row in [names, ["---"] * len(names), *rows]) if rows else ""

    compared = []
    for paper, ours in results.comparison:
        effectivities = [f"{r.estimate / r.error:.1f}" if r.estimate and r.error else "" for r in (paper, ours)]
        numbers = [*beside(paper.error, ours.error), *beside(paper.estimate, ours.estimate), *effectivities]
        compared.append([paper.example, paper.source, str(paper.degree), f"{paper.dofs:,}", *numbers])
    rates = []
    for (name, p), run in [
        *((("circle, uniform", p), run) for p, run in results.uniform.items()),
        *results.adaptive.items(),
    ]:
        fitted = [f"{rate(run.dofs, v):.2f}" if np.isfinite(v).all() else "" for v in (run.error, run.estimate)]
        rates.append([name, str(p), str(len(run.dofs)), f"{p / 2:.2f}", *fitted])
    heading = "Example, Source, p, Unknowns, Error, ours, ratio, Estimate, ours, ratio, Effectivity, ours"
    return table(heading, compared) + "\n" + table("Run, p, Steps, Optimal rate, Error, Estimate", rates)


def draw_convergence(results: Results, path: Path) -> None:
    """Errors, estimates and effectivities against the unknowns, with the paper's numbers as stars."""
    figure = Figure(figsize=(12, 7.2))
    figure.subplots_adjust(left=0.05, right=0.99, bottom=0.07, top=0.95, hspace=0.33)
    panels = figure.subplot_mosaic([["uniform", "error", "effectivity"], list(EXAMPLES)])
    for p in DEGREES:
        circle = results.adaptive["circle", p]
        draw_curve(panels["uniform"], results.uniform[p].dofs, results.uniform[p].error, p)
        draw_curve(panels["error"], circle.dofs, circle.error, p)
        panels["effectivity"].semilogx(circle.dofs, circle.estimate / circle.error, ".-", label=f"p = {p}")
        for example in EXAMPLES:
            draw_curve(panels[example], results.adaptive[example, p].dofs, results.adaptive[example, p].estimate, p)
    for row, _ in results.comparison:
        stars = {"uniform" if row.source == "uniform" else "error": row.error, row.example: row.estimate}
        stars["effectivity"] = row.error and row.estimate and row.estimate / row.error
        for name, value in stars.items():
            if value:
                panels[name].plot(row.dofs, value, "*", color=f"C{row.degree - 1}", markersize=11, markeredgecolor="k")
    titles = {"uniform": "circle, uniform: DG error", "error": "circle: DG error", "effectivity": "circle: effectivity"}
    for name, ax in panels.items():
        ax.set(title=titles.get(name, f"{name.replace('_', ' ')}: estimate"), xlabel="unknowns $N$")
        ax.minorticks_off()
    panels["effectivity"].set_ylim(bottom=0)
    panels["uniform"].plot([], [], "k:", label="$N^{-p/2}$")
    panels["uniform"].plot([], [], "k*", markerfacecolor="white", markersize=11, label="the paper")
    panels["uniform"].legend()
    figure.savefig(path, dpi=80)


def draw_curve(ax: Axes, dofs: np.ndarray, values: np.ndarray, degree: int) -> None:
    """A run, and the optimal slope above its later steps."""
    ax.loglog(dofs, values, ".-", color=f"C{degree - 1}", label=f"p = {degree}")
    ends = np.array([max(dofs[0], dofs[-1] / 10), dofs[-1]])
    ax.loglog(ends, 2 * values[-1] * (ends / dofs[-1]) ** (-degree / 2), "k:")


def draw_meshes(example: str, results: dict[int, ac.Result], path: Path) -> None:
    """The elements for each degree, whole and in the paper's zoom."""
    figure = Figure(figsize=(3.6 * len(results), 7), layout="constrained")
    for (whole, zoom), (p, result) in zip(
        figure.subplots(2, len(results), squeeze=False).T, results.items(), strict=True
    ):
        result.plot("elements", ax=whole)
        result.plot("elements", ax=zoom, window=ZOOMS[example])
        whole.set_title(f"p = {p}, {result.history[-1].dofs:,} unknowns")
        zoom.set_title("")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Reproduce section 5 of the paper.")
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="folder for tables and pictures")
    parser.add_argument("--quick", action="store_true", help="two coarse steps only")
    main(**vars(parser.parse_args()))
