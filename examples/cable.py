"""The capacitance per metre of three screened cables, in SI units.

The potential solves -div(epsilon grad u) = 0 between the conductors, which are holes in the domain. One core is at 1 V,
and the screen and any other cores are earthed. The capacitance is then the charge on the live core, which is the flux
through its surface. It is also the integral of epsilon |grad u|^2, which converges more slowly.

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
from matplotlib.patches import Circle
from scipy.constants import epsilon_0

import adaptcut as ac

PERMITTIVITY = {"polyethylene": 2.3 * epsilon_0, "rubber": 4.5 * epsilon_0}  # F/m
SCREEN = 10e-3  # The inner radius, in m.


class Cable(NamedTuple):
    """Cores of one radius, the first one live, each in a sleeve and all in a filler. Lengths are in m."""

    centers: list[tuple[float, float]]
    radius: float
    sleeve_radius: float
    sleeve: str
    filler: str
    formula: float | None = None


class Capacitance(NamedTuple):
    """In F/m: from the charge on the live core, from the stored energy, and from a formula if there is one."""

    charge: float
    energy: float
    formula: float | None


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


def around_live_core(cable: Cable) -> ac.Shape:
    """A shape that holds the surface of the live core, and no other boundary."""
    return ac.Circle(cable.centers[0], 1.1 * cable.radius)


def electrostatics(cable: Cable) -> ac.Problem:
    """The problem for the potential, with 1 V on the live core."""
    domain: ac.Shape = ac.Circle((0, 0), SCREEN)
    sleeves, permittivity = {}, {"filler": PERMITTIVITY[cable.filler]}
    for number, center in enumerate(cable.centers, 1):
        domain = domain - ac.Circle(center, cable.radius)
        if cable.sleeve_radius > cable.radius:
            sleeves[f"sleeve {number}"] = ac.Circle(center, cable.sleeve_radius)
            permittivity[f"sleeve {number}"] = PERMITTIVITY[cable.sleeve]
    return ac.Problem(
        ac.Layout(domain, sleeves, background="filler"),
        coefficient=permittivity,
        boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=around_live_core(cable))],
    )


def plot(solutions: dict[str, ac.Solution], path: Path, samples: int) -> None:
    """The potential of each cable, and below it the strength of the field."""
    figure = Figure(figsize=(9.6, 5.8), layout="constrained")
    potentials, fields = figure.subplots(2, len(solutions), subplot_kw={"aspect": "equal"})
    x, y = np.meshgrid(*2 * [np.linspace(-SCREEN, SCREEN, samples)])
    for (name, cable), above, below in zip(cables().items(), potentials, fields, strict=True):
        volts = above.contourf(x, y, solutions[name](x, y).clip(0, 1), np.linspace(0, 1, 11))
        strength = np.hypot(*solutions[name].gradient(x, y))
        field = below.contourf(x, y, strength, np.arange(0, 601, 50), cmap="YlOrRd", extend="max")
        above.set_title(f"{name}: {1e12 * solutions[name].boundary_flux(around_live_core(cable)):.1f} pF/m")
        for ax in (above, below):
            ax.set_axis_off()
            ax.add_patch(Circle((0, 0), SCREEN, fill=False, color="0.4", linewidth=3, clip_on=False))
            for number, center in enumerate(cable.centers):
                ax.add_patch(Circle(center, cable.sleeve_radius, fill=False, linewidth=0.8))
                ax.add_patch(Circle(center, cable.radius, color="0.8", linewidth=2))
                ax.text(*center, "0 V" if number else "1 V", ha="center", va="center")
    figure.colorbar(volts, ax=potentials, label="potential (V)", shrink=0.9)
    figure.colorbar(field, ax=fields, label="field strength (V/m)", shrink=0.9)
    figure.savefig(path, dpi=80)


def main(out: Path, quick: bool = False) -> dict[str, Capacitance]:
    """Solve each cable, print its capacitance, and save cable.png in `out`."""
    solver = ac.AdaptiveSolver.hp()
    solutions, capacitances = {}, {}
    print(f"{'pF/m':<12}{'unknowns':>9}{'from charge':>14}{'from energy':>14}{'formula':>14}")
    for name, cable in cables().items():
        result = solver.solve(electrostatics(cable), rtol=1e-2 if quick else 1e-6)
        solution = solutions[name] = result.solution
        charge = solution.boundary_flux(on=around_live_core(cable))
        capacitances[name] = Capacitance(charge, solution.energy(), cable.formula)
        columns = "".join(f"{1e12 * value:>14.7f}" for value in capacitances[name] if value is not None)
        print(f"{name:<12}{result.history[-1].dofs:>9,}{columns}")
    out.mkdir(parents=True, exist_ok=True)
    plot(solutions, out / "cable.png", samples=60 if quick else 400)
    return capacitances


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance and a coarse picture")
    main(**vars(parser.parse_args()))
