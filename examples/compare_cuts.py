"""Four ways to treat a small cut, in error and in condition number, as the cut shrinks to 1e-10.

The problem is -div(a grad u) = f on the square (-1, 1)^2, with a = 10 in a centred disc and a = 1 outside it. Its
solution is known. The grid has 8 x 8 cells and the degree is 2. The disc's radius is 1/2 plus the size of the cut, so
it reaches just across four grid lines, and leaves a thin cap in eight cells.

- The paper merges whole cells into rectangles that are large on both sides of the interface, and refines where none
  fits.
- FragmentMerger joins each small fragment to a neighbour in its own region.
- With no merging, each fragment has the polynomials of its whole cell, and Nitsche's method joins them.
- The ghost penalty adds to that a term which ties each cut cell's polynomial to its neighbours'.

Needs matplotlib and two plugins: pip install '.[plot]' ./plugins/adaptcut-sipg ./plugins/adaptcut-cutfem
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import eigvalsh

import adaptcut as ac

CONTRAST = 10
METHODS = {
    "the paper's merging": {"merger": "rectangle", "space": "tensor", "formulation": "ldg"},
    "FragmentMerger": {"merger": "fragment", "space": "piece", "formulation": "ldg"},
    "no merging": {"merger": "none", "space": "background", "formulation": "sipg"},
    "ghost penalty": {"merger": "none", "space": "background", "formulation": "ghost-penalty"},
}


class Run(NamedTuple):
    """For each size of the cut: the unknowns, the relative energy error, and the matrix's condition number."""

    cuts: np.ndarray
    dofs: np.ndarray
    errors: np.ndarray
    conditions: np.ndarray


def disc(radius: float) -> ac.Problem:
    """The problem whose solution is r^4 / a, plus the constant outside the disc that makes it continuous."""
    exact = ac.ExactSolution(
        {
            "disc": lambda x, y: (x**2 + y**2) ** 2 / CONTRAST,
            "background": lambda x, y: (x**2 + y**2) ** 2 + radius**4 * (1 / CONTRAST - 1),
        },
        {
            "disc": lambda x, y: 4 * (x**2 + y**2) * np.array([x, y]) / CONTRAST,
            "background": lambda x, y: 4 * (x**2 + y**2) * np.array([x, y]),
        },
    )
    return ac.Problem(
        ac.Layout(ac.Rectangle((-1, -1), (1, 1)), {"disc": ac.Circle((0, 0), radius)}),
        coefficient={"disc": CONTRAST, "background": 1},
        source=lambda x, y: -16 * (x**2 + y**2),
        boundary=ac.Dirichlet(exact.value),
        exact=exact,
    )


def shrink(strategies: dict[str, str], cuts: np.ndarray) -> Run:
    """Solve once on the first mesh for each cut."""
    rows = []
    for cut in cuts:
        result = ac.AdaptiveSolver(**strategies, initial_cells=8).solve(disc(0.5 + cut), max_steps=1)
        eigenvalues = np.abs(eigvalsh(result.stiffness_matrix().toarray()))
        step = result.history[-1]
        rows.append((step.dofs, step.error.energy / result.solution.norm, eigenvalues.max() / eigenvalues.min()))
    return Run(cuts, *np.transpose(rows))


def plot(runs: dict[str, Run], path: Path) -> None:
    """The error and the condition number against the size of the cut."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    errors, conditions = figure.subplots(1, 2, sharex=True)
    for (name, run), symbol in zip(runs.items(), "osx^", strict=True):
        errors.semilogx(run.cuts, run.errors, marker=symbol, fillstyle="none", label=name)
        conditions.loglog(run.cuts, run.conditions, marker=symbol, fillstyle="none")
    errors.set(title="relative energy error", xlabel="size of the cut")
    errors.set_ylim(0, 1.1 * max(run.errors.max() for run in runs.values()))
    errors.invert_xaxis()
    errors.legend(frameon=False, loc="lower right", fontsize="small", ncols=2)
    conditions.set(title="condition number", xlabel="size of the cut")
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False) -> dict[str, Run]:
    """Run all four methods, print their errors and condition numbers, and save compare_cuts.png in `out`."""
    cuts = np.logspace(-1, -10, 4 if quick else 10)
    runs = {name: shrink(strategies, cuts) for name, strategies in METHODS.items()}
    print(f"{'method':<21}{'cut':>7}{'unknowns':>10}{'error':>10}{'condition':>11}")
    for name, run in runs.items():
        for cut, dofs, error, condition in zip(*run, strict=True):
            print(f"{name:<21}{cut:>7.0e}{dofs:>10,.0f}{error:>10.2e}{condition:>11.1e}")
    out.mkdir(parents=True, exist_ok=True)
    plot(runs, out / "compare_cuts.png")
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="take four sizes of the cut, and not ten")
    main(**vars(parser.parse_args()))
