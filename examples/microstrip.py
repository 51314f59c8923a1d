"""The impedance of a microstrip: a track on a circuit board, over a ground plane, in open space.

The board is FR-4, 1.6 mm thick and 160 mm wide. The track and the ground plane have no thickness, so they are slits.
With C the capacitance per metre, and C0 the same with air in place of the board, the impedance at low frequency is
1 / (c sqrt(C C0)), and the effective permittivity is C / C0.

Hammerstad and Jensen's formula is a fit to the values for a board of infinite width.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from scipy.constants import epsilon_0, speed_of_light

import adaptcut as ac

THICKNESS, BOARD_WIDTH = 1.6, 160.0  # mm. A capacitance per length does not depend on the unit of length.
PERMITTIVITY = 4.4
VACUUM_IMPEDANCE = 1 / (epsilon_0 * speed_of_light)  # ohm


class Line(NamedTuple):
    """The impedance in ohms, and the effective permittivity."""

    impedance: ac.Quantity
    permittivity: ac.Quantity


def solve(width: float, permittivity: float, rtol: float) -> ac.Result:
    """The potential with 1 V on the track. The goal "C" is the capacitance over that of the vacuum, epsilon_0."""
    edge = BOARD_WIDTH / 2
    track = ac.Slit([(-width / 2, THICKNESS), (width / 2, THICKNESS)])
    ground = ac.Slit([(-edge, 0), (edge, 0)])
    board = ac.Rectangle((-edge, 0), (edge, THICKNESS))
    # With Open, the air goes on for ever, so any outline around the board gives the same answer.
    air = ac.Circle((0, 0), BOARD_WIDTH)
    problem = ac.Problem(
        ac.Layout(air - track - ground, {"board": board}, background="air"),
        coefficient={"air": 1, "board": permittivity},
        boundary=[ac.Open(), ac.Dirichlet(0, on=ground), ac.Dirichlet(1, on=track)],
    )
    return ac.AdaptiveSolver.hp().solve(problem, goals={"C": ac.Flux(on=track)}, rtol=rtol, on_interrupt="raise")


def line(filled: ac.Quantity, empty: ac.Quantity) -> Line:
    """From the capacitances with and without the board. Their relative errors add, to first order."""
    relative_error = filled.error / filled.value + empty.error / empty.value
    impedance = VACUUM_IMPEDANCE / math.sqrt(filled.value * empty.value)
    ratio = filled.value / empty.value
    return Line(ac.Quantity(impedance, impedance * relative_error / 2), ac.Quantity(ratio, ratio * relative_error))


def hammerstad_jensen(width: float) -> tuple[float, float]:
    """The impedance and the effective permittivity, by their formula."""
    u = width / THICKNESS
    f = 6 + (2 * math.pi - 6) * math.exp(-((30.666 / u) ** 0.7528))
    in_air = VACUUM_IMPEDANCE / (2 * math.pi) * math.log(f / u + math.sqrt(1 + 4 / u**2))
    a = 1 + math.log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49 + math.log(1 + (u / 18.1) ** 3) / 18.7
    b = 0.564 * ((PERMITTIVITY - 0.9) / (PERMITTIVITY + 3)) ** 0.053
    effective = (PERMITTIVITY + 1) / 2 + (PERMITTIVITY - 1) / 2 * (1 + 10 / u) ** (-a * b)
    return in_air / math.sqrt(effective), effective


def plot(result: ac.Result, title: str, path: Path) -> None:
    """The equipotentials and the field lines around the track."""
    figure = Figure(figsize=(10, 3.0), layout="constrained")
    names = {"isolines": f"potential (V) of {title}", "flux": "field lines"}
    for ax, (kind, name) in zip(figure.subplots(1, 2), names.items(), strict=True):
        result.plot(kind, ax=ax, window=((-6, -0.5), (6, 6.5)))
        ax.set(title=name, xlabel="mm", ylabel="")
    figure.savefig(path, dpi=90)


def main(out: Path, quick: bool = False) -> dict[float, Line]:
    """Print the impedance for each width of track beside the formula's, and save microstrip.png in `out`."""
    rtol = 1e-3 if quick else 1e-6
    lines = {}
    print(f"{'width (mm)':<10}{'impedance (ohm)':>24}{'formula':>9}{'permittivity':>24}{'formula':>9}")
    for width in (1.0, 3.0) if quick else (0.3, 1.0, 3.0):
        result = solve(width, PERMITTIVITY, rtol)
        found = lines[width] = line(result.goals["C"], solve(width, 1, rtol).goals["C"])
        impedance, permittivity = hammerstad_jensen(width)
        print(f"{width:<10g}{found.impedance:>24}{impedance:>9.3f}{found.permittivity:>24}{permittivity:>9.4f}")
    out.mkdir(parents=True, exist_ok=True)
    plot(result, f"a {width:g} mm track", out / "microstrip.png")
    return lines


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use two widths and a loose tolerance")
    main(**vars(parser.parse_args()))
