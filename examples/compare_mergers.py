"""Two ways to deal with small cut cells, on the same problem.

The problem is -div(a grad u) = f on the square (-2, 2)^2, with a = 10 in the disc of radius 1.1 and a = 1 outside it.
Its solution is known. Both runs refine adaptively at degree 3, so with N unknowns the energy error should fall like
N^(-3/2).

- RectangleMerger with TensorSpace is the paper's method. It merges whole cells into rectangles that are large on both
  sides of the interface, refines where none fits, and puts Q_p on each side.
- FragmentMerger with PieceSpace joins each small fragment to a neighbour in its own region. It never has to refine,
  and puts polynomials of total degree p on the cut pieces.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import adaptcut as ac

DEGREE = 3
METHODS = {
    "RectangleMerger": (ac.RectangleMerger(), ac.TensorSpace(DEGREE)),
    "FragmentMerger": (ac.FragmentMerger(), ac.PieceSpace(DEGREE)),
}


class Run(NamedTuple):
    """The unknowns and the energy error at each step, the rate fitted to the later steps, and the first step."""

    dofs: np.ndarray
    errors: np.ndarray
    rate: float
    first: ac.Result


def refine(merger: ac.CellMerger, space: ac.Space, max_dofs: int) -> Run:
    """Refine from a grid of 15 x 15 cells until there are `max_dofs` unknowns."""
    steps = ac.AdaptiveSolver(merger=merger, space=space, initial_cells=15).steps(ac.gallery.circle())
    first = next(steps)
    history = [(first.dofs, first.error.energy)]
    for step in steps:
        history.append((step.dofs, step.error.energy))
        if step.dofs >= max_dofs:
            break
    dofs, errors = np.transpose(history)
    late = dofs >= min(dofs[-1] / 3, dofs[-2])
    return Run(dofs, errors, -np.polyfit(np.log(dofs[late]), np.log(errors[late]), 1)[0], ac.Result.of(first))


def plot(runs: dict[str, Run], path: Path) -> None:
    """The elements of each first step, with the merged ones shaded, and the error against the unknowns."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    *meshes, errors = figure.subplots(1, 3)
    for (name, run), ax, symbol in zip(runs.items(), meshes, "os", strict=True):
        run.first.plot("elements", ax=ax, window=((-1.6, -1.6), (1.6, 1.6)))
        ax.set(title=f"{name}: {run.dofs[0]:,.0f} unknowns", xticks=[], yticks=[])
        errors.loglog(run.dofs, run.errors, marker=symbol, markersize=3, label=f"{name}: rate {run.rate:.2f}")
    last, factors = runs["FragmentMerger"], np.array([1 / 8, 1])
    optimal = 0.5 * last.errors[-1] * factors ** (-DEGREE / 2)
    errors.loglog(last.dofs[-1] * factors, optimal, "k--", linewidth=1, label=f"optimal: rate {DEGREE / 2}")
    errors.set(title=f"degree {DEGREE}", xlabel="unknowns", ylabel="energy error")
    errors.legend(frameon=False, loc="upper right", fontsize="small")
    errors.tick_params(which="minor", labelbottom=False, labelleft=False)
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False) -> dict[str, Run]:
    """Run both methods, print their errors and rates, and save compare_mergers.png in `out`."""
    runs = {name: refine(merger, space, 5_000 if quick else 100_000) for name, (merger, space) in METHODS.items()}
    print(f"{'merger':<17}{'steps':>6}{'first N':>9}{'error':>9}{'last N':>9}{'error':>9}{'rate':>7}{'optimal':>9}")
    for name, run in runs.items():
        ends = "".join(f"{run.dofs[k]:>9,.0f}{run.errors[k]:>9.1e}" for k in (0, -1))
        print(f"{name:<17}{len(run.dofs):>6}{ends}{run.rate:>7.2f}{DEGREE / 2:>9.2f}")
    out.mkdir(parents=True, exist_ok=True)
    plot(runs, out / "compare_mergers.png")
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="stop early, before the rates have settled")
    main(**vars(parser.parse_args()))
