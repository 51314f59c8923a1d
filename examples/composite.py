"""The effective conductivity of three composites, whose fibres conduct ten times as well as their matrix.

Each sample is the unit square, with u = 0 on the left, u = 1 on the right, and the other sides insulated. Its effective
conductivity, relative to the matrix's, is then the flux through the right side.

- squares: the cell of a square array of square fibres that fill a quarter of it. Obnosov's formula is exact for it.
- cylinders: the cell of a square array of round fibres that fill half of it. Rayleigh's multipole series solves it.
- random: round fibres at random, which must lie between the Hashin-Shtrikman bounds. Those are for isotropic
  composites, so the sample is made to look the same after a quarter turn.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle

import adaptcut as ac

CONTRAST = 10


class Conductivity(NamedTuple):
    """A sample's share of fibre, its computed conductivity, the bounds on that, and the exact value if it is known."""

    fraction: float
    computed: float
    lower: float
    upper: float
    exact: float | None


def sample(fibres: list[ac.Shape]) -> ac.Problem:
    """The unit square with these fibres in it."""
    regions = {f"fibre {number}": fibre for number, fibre in enumerate(fibres)}
    return ac.Problem(
        ac.Layout(ac.Rectangle((0, 0), (1, 1)), regions, background="matrix"),
        coefficient={"matrix": 1} | dict.fromkeys(regions, CONTRAST),
        boundary=[ac.Dirichlet(0, on="left"), ac.Dirichlet(1, on="right")],
    )


def random_fibres(count: int, fraction: float) -> list[ac.Shape]:
    """Equal discs that keep clear of each other and of the sides, placed in fours about the centre."""
    radius, random = math.sqrt(fraction / (count * math.pi)), np.random.default_rng(1)
    centers = np.empty(0, complex)
    for _ in range(100_000):
        four = complex(*random.uniform(-1, 1, 2)) * (0.5 - 1.1 * radius) * np.array([1, 1j, -1, -1j])
        if np.abs(np.append(centers, four[1:]) - four[0]).min() > 2.2 * radius:
            centers = np.append(centers, four)
        if len(centers) == count:
            return [ac.Circle((0.5 + center.real, 0.5 + center.imag), radius) for center in centers]
    raise ValueError(f"Could not place {count} fibres. Use a multiple of 4, or a fraction below {fraction}.")


def obnosov() -> float:
    """The conductivity of the array of squares."""
    return math.sqrt((1 + 3 * CONTRAST) / (3 + CONTRAST))


def rayleigh(fraction: float, terms: int = 60) -> float:
    """The conductivity of the array of cylinders, from `terms` multipoles in each."""
    # The square lattice's sums S_2k follow from S_4, since c_k = (2k - 1) S_2k is Weierstrass's Laurent series.
    c = [0, math.pi, math.gamma(1 / 4) ** 8 / (320 * math.pi**2), 0]
    for k in range(4, 2 * terms):
        c.append(3 * sum(c[m] * c[k - m] for m in range(2, k - 1)) / ((2 * k + 1) * (k - 3)))
    orders, radius = range(1, 2 * terms, 2), math.sqrt(fraction / math.pi)
    coupling = [
        [math.comb(n + m - 1, n) * c[(n + m) // 2] / (n + m - 1) * radius ** (n + m) for m in orders] for n in orders
    ]
    response = np.linalg.inv((CONTRAST + 1) / (CONTRAST - 1) * np.eye(terms) - coupling)
    return float(1 + 2 * fraction * response[0, 0])


def hashin_shtrikman(fraction: float) -> tuple[float, float]:
    """The least and the greatest conductivity of an isotropic composite with this share of fibre."""
    beta = (CONTRAST - 1) / (CONTRAST + 1)
    lower = (1 + beta * fraction) / (1 - beta * fraction)
    return lower, CONTRAST * (1 - beta * (1 - fraction)) / (1 + beta * (1 - fraction))


def outline(fibre: ac.Circle | ac.Rectangle) -> Patch:
    """A fibre, for matplotlib."""
    style = {"facecolor": "#b8cfe5", "edgecolor": "#2b5d8a"}
    if isinstance(fibre, ac.Circle):
        return Circle(fibre.center, fibre.radius, **style)
    return Rectangle(fibre.lower, *np.subtract(fibre.upper, fibre.lower), **style)


def plot(results: dict[str, ac.Result], path: Path, samples: int) -> None:
    """Each sample's fibres and isotherms, over the strength of the temperature gradient in its matrix."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots(1, len(results))
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, samples)])
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        steepness = np.hypot(*result.solution.gradient(x, y))
        colors = ax.contourf(x, y, steepness, np.linspace(0, 4, 9), cmap="YlOrRd", extend="max")
        for fibre in result.solution.problem.geometry.regions.values():
            ax.add_patch(outline(fibre))
        ax.contour(x, y, result.solution(x, y), np.linspace(0.1, 0.9, 9), colors="black", linewidths=0.6)
        ax.set(title=f"{name}: {result.solution.boundary_flux('right'):.4f}", aspect="equal", xticks=[], yticks=[])
    figure.colorbar(colors, ax=axes, label="|grad u|", shrink=0.9)
    figure.savefig(path, dpi=90)


def main(out: Path, quick: bool = False) -> dict[str, Conductivity]:
    """Solve each sample, print its conductivity beside the theory, and save composite.png in `out`."""
    composites = {
        "squares": ([ac.Rectangle((0.25, 0.25), (0.75, 0.75))], 0.25, obnosov()),
        "cylinders": ([ac.Circle((0.5, 0.5), math.sqrt(0.5 / math.pi))], 0.5, rayleigh(0.5)),
        "random": (random_fibres(8 if quick else 40, 0.35), 0.35, None),
    }
    results, conductivities = {}, {}
    print(f"{'sample':<11}{'fraction':>8}{'unknowns':>10}{'lower':>8}{'upper':>8}{'computed':>13}{'exact':>13}")
    for name, (fibres, fraction, exact) in composites.items():
        result = results[name] = ac.AdaptiveSolver.hp().solve(sample(fibres), rtol=1e-2 if quick else 1e-4)
        flux = result.solution.boundary_flux("right")
        row = conductivities[name] = Conductivity(fraction, flux, *hashin_shtrikman(fraction), exact)
        print(
            f"{name:<11}{fraction:>8.2f}{result.history[-1].dofs:>10,}{row.lower:>8.4f}{row.upper:>8.4f}"
            f"{row.computed:>13.9f}" + (f"{exact:>13.9f}" if exact else "")
        )
    out.mkdir(parents=True, exist_ok=True)
    plot(results, out / "composite.png", samples=60 if quick else 400)
    return conductivities


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance and fewer random fibres")
    main(**vars(parser.parse_args()))
