"""A bushing that takes a conductor at 100 kV through an earthed wall, with and without floating foils.

The conductor runs along the axis of an earthed duct full of oil. A core of resin-impregnated paper insulates it from
the wall's flange. Foils in the core, each shorter than the one inside it, make capacitors in series that share out the
voltage. They are connected to nothing, so each takes the potential at which it has no charge.

The bushing is the same on both sides of the wall, so only z > 0 is solved. Lengths are in mm, and potentials in kV.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from scipy.constants import epsilon_0

import adaptcut as ac

VOLTAGE = 100.0
CONDUCTOR, CORE, DUCT = 15.0, 55.0, 150.0  # Radii
FLANGE, SHOULDER, TIP, END = 50.0, 70.0, 260.0, 320.0  # Heights. The core tapers from its shoulder to its tip.
WALL, FLANGE_THICKNESS = 10.0, 10.0
FOILS = [(25.0, 170.0), (35.0, 115.0), (45.0, 80.0)]  # The radius and the height of each
VACUUM = 1e9 * epsilon_0  # pF/mm
PERMITTIVITY = {"oil": 2.2 * VACUUM, "paper": 4.2 * VACUUM}


def solve(foils: list[tuple[float, float]], rtol: float) -> ac.Result:
    """The potential, with the capacitance, the field at the conductor and the potential of each foil as goals."""
    flange = ac.Rectangle((CORE, 0), (CORE + FLANGE_THICKNESS, FLANGE))
    earthed = flange | ac.Rectangle((CORE, 0), (DUCT, WALL))
    core = ac.Polygon([(CONDUCTOR, 0), (CORE, 0), (CORE, SHOULDER), (CONDUCTOR + 5, TIP), (CONDUCTOR, TIP)])
    domain = ac.Rectangle((CONDUCTOR, 0), (DUCT, END)) - earthed
    boundary = [ac.Dirichlet(VOLTAGE, on="left"), ac.Dirichlet(0, on=[earthed, "right"])]
    goals = {
        "capacitance (pF)": 2 * ac.Flux(on="left") / VOLTAGE,  # Of both halves
        "field at the conductor (kV/mm)": ac.Gradient((CONDUCTOR, 0), direction=(-1, 0)),
    }
    for number, (radius, height) in enumerate(foils, 1):
        foil = ac.Slit([(radius, 0), (radius, height)])
        domain = domain - foil
        boundary.append(ac.Floating(on=foil))
        goals[f"foil {number} (kV)"] = ac.Mean(on=foil)
    layout = ac.Layout(domain, {"paper": core}, background="oil")
    problem = ac.Problem(layout, coefficient=PERMITTIVITY, boundary=boundary, axisymmetric=True)
    return ac.AdaptiveSolver.hp().solve(problem, goals=goals, rtol=rtol, on_interrupt="raise")


def plot(results: dict[str, ac.Result], path: Path) -> None:
    """The equipotentials of each bushing, and the field across both cores in the plane of the wall."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    *sections, profile = figure.subplots(1, 3, width_ratios=(1, 1, 1.3))
    for ax, (name, result) in zip(sections, results.items(), strict=True):
        result.plot("isolines", ax=ax, levels=range(10, 100, 10))
        ax.set(title=f"{name}: potential (kV)", xlabel="r (mm)", ylabel="z (mm)")
        result.plot_profile((CONDUCTOR, 0), (CORE, 0), ax=profile, quantity="gradient", limits=(0, 6), label=name)
    profile.set(title="the field at z = 0", xlabel="mm from the conductor", ylabel="kV/mm")
    figure.savefig(path, dpi=90)


def main(out: Path, quick: bool = False) -> dict[str, ac.Result]:
    """Solve both bushings, print their numbers, and save bushing.png in `out`."""
    rtol = 1e-3 if quick else 1e-5
    results = {"no foils": solve([], rtol), "three foils": solve(FOILS, rtol)}
    for name, result in results.items():
        print(name)
        for goal, quantity in result.goals.items():
            print(f"  {goal:<34}{quantity}")
        # A sharp edge has no largest field. To rate one, draw it with its real radius.
        print(f"  {'largest field in the paper':<34}{result.solution.max_gradient('paper')}")
    out.mkdir(parents=True, exist_ok=True)
    plot(results, out / "bushing.png")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance")
    main(**vars(parser.parse_args()))
