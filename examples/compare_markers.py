"""Four ways to choose the elements to refine, at a re-entrant corner.

The problem is Laplace's equation on the unit disc less a quarter, turned so that the corner's sides cut the cells. Its
solution u = r^(2/3) cos(2 theta / 3) has an unbounded gradient at the corner. With N unknowns of degree 2, the energy
error of uniform refinement falls like N^(-1/3). The best that any mesh can do is N^(-1).

Needs matplotlib and the markers plugin: pip install '.[plot]' ./plugins/adaptcut-markers
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import adaptcut as ac

OPTIMAL_RATES = {"uniform": 1 / 3, "dorfler": 1.0, "maximum": 1.0, "fixed-fraction": 1.0}
TURN = np.exp(0.3j)


class Run(NamedTuple):
    """The unknowns and the energy error at each step, and the rate fitted to the later steps."""

    dofs: np.ndarray
    errors: np.ndarray
    rate: float


def notched_disc() -> ac.Problem:
    """The problem, with its exact solution."""

    def potential(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return ((x + 1j * y) / TURN) ** (2 / 3)

    def gradient(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        derivative = 2 / 3 * potential(x, y) / (x + 1j * y)
        return derivative.real, -derivative.imag

    notch = ac.Polygon([(z.real, z.imag) for z in TURN * np.array([0, -2 + 2j, -2 - 2j])])
    exact = ac.ExactSolution(lambda x, y: potential(x, y).real, gradient)
    return ac.Problem(ac.Layout(ac.Circle((0, 0), 1) - notch), boundary=ac.Dirichlet(exact.value), exact=exact)


def refine(problem: ac.Problem, marker: str, max_dofs: int) -> Run:
    """Refine with one marker until there are `max_dofs` unknowns."""
    solver = ac.AdaptiveSolver(marker=marker, merger="fragment", space=ac.PieceSpace(degree=2), initial_cells=4)
    history = []
    for step in solver.steps(problem):
        history.append((step.dofs, step.error.energy))
        if step.dofs >= max_dofs:
            break
    dofs, errors = np.transpose(history)
    late = dofs >= min(dofs[-1] / 20, dofs[-2])
    return Run(dofs, errors, -np.polyfit(np.log(dofs[late]), np.log(errors[late]), 1)[0])


def plot(runs: dict[str, Run], path: Path) -> None:
    """The error against the unknowns, and against the steps that it took."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_dofs, by_step = figure.subplots(1, 2, sharey=True)
    for (name, run), symbol in zip(runs.items(), "osd^", strict=True):
        by_dofs.loglog(run.dofs, run.errors, marker=symbol, markersize=3, label=f"{name}: rate {run.rate:.2f}")
        by_step.semilogy(1 + np.arange(len(run.dofs)), run.errors, marker=symbol, markersize=3)
    last = runs["dorfler"]
    factors = np.array([1 / 8, 1])
    by_dofs.loglog(
        last.dofs[-1] * factors, 0.6 * last.errors[-1] / factors, "k--", linewidth=1, label="optimal: rate 1"
    )
    by_dofs.set(xlabel="unknowns", ylabel="energy error")
    by_dofs.legend(frameon=False, loc="lower left")
    by_step.set(xlabel="steps")
    figure.suptitle("Markers at a re-entrant corner, degree 2")
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False) -> dict[str, Run]:
    """Run each marker, print its rate, and save compare_markers.png in `out`."""
    problem = notched_disc()
    runs = {name: refine(problem, name, 300 if quick else 20_000) for name in OPTIMAL_RATES}
    print(f"{'marker':<16}{'steps':>6}{'unknowns':>10}{'error':>10}{'rate':>7}{'optimal':>9}")
    for name, run in runs.items():
        print(
            f"{name:<16}{len(run.dofs):>6}{run.dofs[-1]:>10,.0f}{run.errors[-1]:>10.1e}{run.rate:>7.2f}"
            f"{OPTIMAL_RATES[name]:>9.2f}"
        )
    out.mkdir(parents=True, exist_ok=True)
    plot(runs, out / "compare_markers.png")
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="stop early, before the rates have settled")
    main(**vars(parser.parse_args()))
