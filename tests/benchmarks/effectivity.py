"""Estimate over true error for both estimators, and the convergence of hp(). The argument is the plot's folder."""

import sys
from pathlib import Path

import numpy as np
from common import table
from matplotlib.figure import Figure

import adaptcut as ac


def steps_until(solver, problem, relative, most=12):
    for _, step in zip(range(most), solver.steps(problem), strict=False):
        yield step
        if step.estimate < relative * step.solution.energy() ** 0.5:
            return


def effectivity():
    import problems

    fixed = ac.AdaptiveSolver.hp(space=ac.PieceSpace(2), refiner="quad", marker=ac.DorflerMarker(0.8))
    hp = ac.AdaptiveSolver.hp()
    cases = {
        "Circle": (ac.gallery.circle(), hp, 1e-10),
        "Flower with jumps": (problems.flower(), hp, 1e-9),
        "Annulus with contact resistance": (problems.contact_annulus(), hp, 1e-9),
        "L-shaped corner on the grid": (problems.reentrant_corner(), hp, 1e-6),
        "L-shaped corner off the grid": (problems.reentrant_corner(1.5 * np.pi, 0.3, 0.11 - 0.07j), hp, 1e-6),
        "Corner of 350 degrees off the grid": (problems.reentrant_corner(6.11, 0.3, 0.11 - 0.07j), hp, 1e-5),
        "Kellogg, exponent 0.25": (problems.kellogg(0.25), hp, 1e-3),
        "The same off the grid": (problems.kellogg(0.25, 0.3, 0.1 + 0.13j), hp, 3e-3),
        "Kellogg, exponent 0.1": (problems.kellogg(0.1), hp, 0.15),
        "Singular source, u = r^1.2": (problems.singular_source(), hp, 1e-6),
    } | {f"Disc, contrast 1e{k}, p = 2": (problems.contrast_disc(10.0**k), fixed, 1e-3) for k in (-6, -3, 0, 3, 6)}
    rows = []
    for name, (problem, solver, relative) in cases.items():
        ratios = np.array(
            [
                np.array([step.estimate, ac.ResidualEstimator().estimate(step.solution).estimate]) / step.error.energy
                for step in steps_until(solver, problem, relative)
            ]
        )
        low, high = ratios[1:].min(axis=0), ratios[1:].max(axis=0)
        rows.append(
            [
                name,
                len(ratios),
                f"{ratios[0, 0]:.2f}",
                f"{low[0]:.2f} to {high[0]:.2f}",
                f"{low[1]:,.1f} to {high[1]:,.1f}",
            ]
        )
    table(["Problem", "Steps", "Equilibrated, first step", "Later steps", "Residual, later steps"], rows)


def convergence(path):
    import reference

    figure, rows = Figure(figsize=(9, 3.6), layout="constrained"), []
    left, right = figure.subplots(1, 2)
    for name in ("circle", "lens", "star", "l_shape", "triple_junction"):
        smooth = name == "circle"
        problem, root, ax = (ac.gallery.circle(), 2, left) if smooth else (reference.problem(name), 3, right)
        steps = steps_until(ac.AdaptiveSolver.hp(), problem, 1e-11 if smooth else 1e-6)
        dofs, error = np.array([(step.dofs, step.error.energy if smooth else step.estimate) for step in steps]).T
        ax.semilogy(dofs ** (1 / root), error, "o-", ms=4, label=name)
        ax.set(xlabel=f"$N^{{1/{root}}}$", ylabel="energy error" if smooth else "estimate")
        ax.legend()
        ax.grid(alpha=0.3)
        line = dofs ** (1 / root), np.log(error)
        rows.append(
            [
                name,
                f"N^(1/{root})",
                f"{np.polyfit(*line, 1)[0]:.2f}",
                f"{np.corrcoef(*line)[0, 1]:.3f}",
                f"{error[-1]:.1e}",
                f"{dofs[-1]:,.0f}",
            ]
        )
    table(["Problem", "Against", "Slope of ln(error)", "Correlation", "Last error", "Unknowns"], rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    effectivity()
    convergence(Path(sys.argv[1] if len(sys.argv) > 1 else "out") / "hp_convergence.png")
