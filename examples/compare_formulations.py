"""The local discontinuous Galerkin method against the symmetric interior penalty method, on the same meshes.

The problem is -div(a grad u) = f on the square (-2, 2)^2, with a = 10 in the disc of radius 1.1 and a = 1 outside it.
The solution is known, and smooth on each side of the circle. On uniform grids of spacing h, both methods should
converge like h^p in the energy norm and like h^(p + 1) in L2.

Needs matplotlib and the SIPG plugin: pip install '.[plot]' ./plugins/adaptcut-sipg
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import adaptcut as ac

STYLES = {"ldg": {"marker": "o", "fillstyle": "none"}, "sipg": {"marker": "x", "linestyle": "--"}}


class Run(NamedTuple):
    """The errors on each grid, and the fitted powers of h."""

    dofs: np.ndarray
    energy: np.ndarray
    l2: np.ndarray
    energy_rate: float
    l2_rate: float


def converge(problem: ac.Problem, formulation: str, degree: int, grids: list[int]) -> Run:
    """Solve once on each grid, given by its cells per side."""
    rows = []
    for cells in grids:
        solver = ac.AdaptiveSolver(
            formulation=formulation, merger="fragment", space=ac.PieceSpace(degree), initial_cells=cells
        )
        step = solver.solve(problem, max_steps=1, on_interrupt="raise").history[0]
        rows.append((step.dofs, step.error.energy, step.error.l2))
    dofs, energy, l2 = np.transpose(rows)
    return Run(dofs, energy, l2, *(-np.polyfit(np.log(grids), np.log(errors), 1)[0] for errors in (energy, l2)))


def plot(runs: dict[tuple[str, int], Run], path: Path) -> None:
    """Both errors against the unknowns."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    energy, l2 = figure.subplots(1, 2)
    for (formulation, degree), run in runs.items():
        style = {"color": f"C{degree - 1}", "linewidth": 1, **STYLES[formulation]}
        energy.loglog(run.dofs, run.energy, label=f"{formulation.upper()}, p = {degree}", **style)
        l2.loglog(run.dofs, run.l2, **style)
    energy.set(xlabel="unknowns", ylabel="energy error")
    l2.set(xlabel="unknowns", ylabel="$L^2$ error")
    figure.legend(frameon=False, loc="outside right center")
    figure.suptitle("LDG and SIPG on a disc in a square, uniform grids")
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False) -> dict[tuple[str, int], Run]:
    """Run both formulations at each degree, print their rates, and save compare_formulations.png in `out`."""
    problem = ac.gallery.circle()
    degrees, grids = ([1, 2], [10, 20]) if quick else ([1, 2, 3], [16, 24, 36, 54])
    runs = {(name, degree): converge(problem, name, degree, grids) for degree in degrees for name in STYLES}
    print("method  p  unknowns    energy  rate  optimal        L2  rate  optimal")
    for (name, degree), run in runs.items():
        print(
            f"{name:<7}{degree:>2}{run.dofs[-1]:>10,.0f}{run.energy[-1]:>10.2e}{run.energy_rate:>6.2f}{degree:>9}"
            f"{run.l2[-1]:>10.2e}{run.l2_rate:>6.2f}{degree + 1:>9}"
        )
    out.mkdir(parents=True, exist_ok=True)
    plot(runs, out / "compare_formulations.png")
    return runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plot")
    parser.add_argument("--quick", action="store_true", help="use two coarse grids and two degrees")
    main(**vars(parser.parse_args()))
