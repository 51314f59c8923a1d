"""The capacitance per metre of three screened cables, in SI units.

The potential solves -div(epsilon grad u) = 0 between the conductors, which are holes in the domain.
Entry (i, j) of the capacitance matrix is the charge on core i, with 1 V on core j and the rest earthed.

- eccentric: a core off the centre of its polyethylene, for which C = 2 pi epsilon / arccosh((a^2 + b^2 - d^2) / 2ab).
- layered: a central core in rubber and then polyethylene, which are two capacitors in series.
- three-core: three cores in polyethylene, bedded in rubber. It has no formula.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.constants import epsilon_0

import adaptcut as ac

PERMITTIVITY = {"polyethylene": 2.3 * epsilon_0, "rubber": 4.5 * epsilon_0}  # F/m
SCREEN = 10e-3  # The inner radius, in m.


class Cable(NamedTuple):
    """Cores of one radius, each in a sleeve and all in a filler. Lengths are in m."""

    centers: list[tuple[float, float]]
    radius: float
    sleeve_radius: float
    sleeve: str
    filler: str
    formula: float | None = None


def cables() -> dict[str, Cable]:
    """The three cross-sections."""
    core, offset, sleeve = 3e-3, 4e-3, 6e-3
    polyethylene, rubber = PERMITTIVITY["polyethylene"], PERMITTIVITY["rubber"]
    eccentric = 2 * np.pi * polyethylene / np.arccosh((core**2 + SCREEN**2 - offset**2) / (2 * core * SCREEN))
    layered = 2 * np.pi / (np.log(sleeve / core) / rubber + np.log(SCREEN / sleeve) / polyethylene)
    trefoil = [(5e-3 * np.sin(angle), 5e-3 * np.cos(angle)) for angle in np.radians([0, 120, 240])]
    return {
        "eccentric": Cable([(offset, 0)], core, core, "polyethylene", "polyethylene", eccentric),
        "layered": Cable([(0, 0)], core, sleeve, "rubber", "polyethylene", layered),
        "three-core": Cable(trefoil, 2.5e-3, 4e-3, "polyethylene", "rubber"),
    }


def cores(cable: Cable) -> dict[str, ac.Circle]:
    """The conductors, by name."""
    return {f"core {number}": ac.Circle(center, cable.radius) for number, center in enumerate(cable.centers, 1)}


def electrostatics(cable: Cable) -> ac.Problem:
    """The problem for the potential, with 1 V on the first core."""
    domain: ac.Shape = ac.Circle((0, 0), SCREEN)
    sleeves = {}
    for name, core in cores(cable).items():
        domain = domain - core
        if cable.sleeve_radius > cable.radius:
            sleeves[f"sleeve of {name}"] = ac.Circle(core.center, cable.sleeve_radius)
    return ac.Problem(
        ac.Layout(domain, sleeves, background="filler"),
        coefficient={"filler": PERMITTIVITY[cable.filler]} | dict.fromkeys(sleeves, PERMITTIVITY[cable.sleeve]),
        boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=cores(cable)["core 1"])],
    )


def plot(path: Path) -> None:
    """The strength of the field in each cable, with 1 V on its first core."""
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for ax, (name, cable) in zip(figure.subplots(1, 3), cables().items(), strict=True):
        result = ac.AdaptiveSolver.hp().solve(electrostatics(cable), on_interrupt="raise")
        result.plot("gradient", ax=ax, limits=(0, 600))
        ax.set_title(f"{name}: field (V/m)")
        ax.set_axis_off()
    figure.savefig(path, dpi=80)


def main(out: Path, quick: bool = False) -> dict[str, ac.Quantity]:
    """Print each cable's capacitance matrix, and save cable.png in `out`. Returns the matrices, in F/m."""
    matrices = {}
    for name, cable in cables().items():
        matrices[name] = ac.conductance_matrix(electrostatics(cable), cores(cable), rtol=1e-4 if quick else 1e-8)
        print(f"{name} (F/m)" + (f", by formula {cable.formula:.12e}" if cable.formula else ""))
        print(matrices[name])
    out.mkdir(parents=True, exist_ok=True)
    plot(out / "cable.png")
    return matrices


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance")
    main(**vars(parser.parse_args()))
