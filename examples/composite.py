"""The effective conductivity of three composites, whose fibres conduct ten times as well as their matrix.

Each composite repeats the unit square in both directions. Its effective conductivity, relative to the matrix's, is the
2x2 tensor that takes the mean gradient to the mean flux.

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

import adaptcut as ac

CONTRAST = 10


class Composite(NamedTuple):
    """The fibres of a cell, their share of it, and the exact conductivity if it is known."""

    fibres: list[ac.Shape]
    fraction: float
    exact: float | None = None

    def cell(self) -> tuple[ac.Layout, dict[str, float]]:
        """The layout, and the conductivity of each region."""
        regions = {f"fibre {number}": fibre for number, fibre in enumerate(self.fibres)}
        layout = ac.Layout(ac.Rectangle((0, 0), (1, 1)), regions, background="matrix")
        return layout, {"matrix": 1} | dict.fromkeys(regions, CONTRAST)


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


def plot(composites: dict[str, Composite], path: Path) -> None:
    """The paths of the heat through each cell, under a mean gradient along x."""
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for ax, (name, composite) in zip(figure.subplots(1, 3), composites.items(), strict=True):
        problem = ac.Problem(*composite.cell(), boundary=[ac.Periodic("x", jump=1), ac.Periodic("y")])
        ac.AdaptiveSolver.hp().solve(problem, rtol=1e-2, on_interrupt="raise").plot("flux", ax=ax)
        ax.set_title(name)
        ax.set_axis_off()
    figure.savefig(path, dpi=80)


def main(out: Path, quick: bool = False) -> dict[str, ac.Quantity]:
    """Print each composite's tensor beside the theory, and save composite.png in `out`."""
    composites = {
        "squares": Composite([ac.Rectangle((0.25, 0.25), (0.75, 0.75))], 0.25, obnosov()),
        "cylinders": Composite([ac.Circle((0.5, 0.5), math.sqrt(0.5 / math.pi))], 0.5, rayleigh(0.5)),
        "random": Composite(random_fibres(8 if quick else 40, 0.35), 0.35),
    }
    tensors = {}
    for name, composite in composites.items():
        tensors[name] = ac.effective_coefficient(*composite.cell(), rtol=1e-4 if quick else 1e-8)
        lower, upper = hashin_shtrikman(composite.fraction)
        print(
            f"{name}: bounds {lower:.4f} and {upper:.4f}"
            + (f", exact {composite.exact:.12f}" if composite.exact else "")
        )
        print(tensors[name])
    out.mkdir(parents=True, exist_ok=True)
    plot(composites, out / "composite.png")
    return tensors


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance and fewer random fibres")
    main(**vars(parser.parse_args()))
