"""The heat that leaks through a roof along an aluminium profile, modelled on case 2 of ISO 10211.

The section is 500 mm wide and 47.5 mm high: concrete on top of insulation, with a 1.5 mm aluminium sheet underneath.
At the left the sheet turns up through the insulation and carries a wooden batten. The room below is at 20 C behind a
surface resistance of 0.11 m2 K/W, and the air above at 0 C behind 0.06 m2 K/W. No heat crosses the two ends.

The reference values are from NGSolve at degree 10, on a body-fitted mesh graded toward every corner.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import adaptcut as ac

WIDTH, HEIGHT = 0.5, 0.0475  # m
CONDUCTIVITY = {"concrete": 1.15, "wood": 0.12, "insulation": 0.029, "aluminium": 230}  # W/(m K)
PROFILE = [(0, 0), (WIDTH, 0), (WIDTH, 0.0015), (0.0015, 0.0015), (0.0015, 0.035), (0.015, 0.035), (0.015, 0.0365)]

REFERENCE_FLOW = 9.4914478  # W/m
REFERENCE_POINTS = {  # x and y in m, and the temperature in C
    "A": (0, HEIGHT, 7.0641680),
    "B": (WIDTH, HEIGHT, 0.76129353),
    "C": (0, 0.0415, 7.8971872),
    "D": (0.015, 0.0415, 6.2722917),
    "E": (WIDTH, 0.0415, 0.8274985),
    "F": (0, 0.0365, 16.4078624),
    "G": (0.015, 0.0365, 16.3335569),
    "H": (0, 0, 16.7671710),
    "I": (WIDTH, 0, 18.3336646),
}


class Results(NamedTuple):
    """The heat that enters from the room and that leaves outdoors, in W/m, and the temperatures by point, in C."""

    flow_in: float
    flow_out: float
    temperatures: dict[str, float]


def roof() -> ac.Problem:
    """The problem, in SI units."""
    parts = {
        "concrete": ac.Rectangle((0, 0.0415), (WIDTH, HEIGHT)),
        "wood": ac.Rectangle((0, 0.0365), (0.015, 0.0415)),
        "aluminium": ac.Polygon([*PROFILE, (0, 0.0365)]),
    }
    return ac.Problem(
        ac.Layout(ac.Rectangle((0, 0), (WIDTH, HEIGHT)), parts, background="insulation"),
        coefficient=CONDUCTIVITY,
        boundary=[ac.Robin(transfer=1 / 0.11, ambient=20, on="bottom"), ac.Robin(1 / 0.06, ambient=0, on="top")],
    )


def draw_temperature(ax: Axes, result: ac.Result, width: float) -> None:
    """The section from its left end to `width`, with an isotherm every 2 K and the reference points."""
    x, y = np.meshgrid(np.linspace(0, width, 400), np.linspace(0, HEIGHT, 191))
    temperature = result.solution(x, y)
    colors = ax.contourf(x, y, temperature, levels=np.arange(21), cmap="RdYlBu_r")
    isotherms = ax.contour(x, y, temperature, levels=np.arange(2, 20, 2), colors="0.3", linewidths=0.5)
    for outline in (PROFILE, [(0, 0.0365), (0.015, 0.0365), (0.015, 0.0415)], [(0, 0.0415), (WIDTH, 0.0415)]):
        ax.plot(*np.transpose(outline), color="black", linewidth=0.8)
    for name, (left, height, _) in REFERENCE_POINTS.items():
        if (left == WIDTH) == (width == WIDTH):
            ax.plot(left, height, "ko", markersize=3, clip_on=False)
            offset = (4, -4) if left == WIDTH else (9, 8) if name == "H" else (4, 3)
            ax.annotate(name, (left, height), offset, textcoords="offset points")
    if width < WIDTH:
        ax.clabel(isotherms, fontsize=8, manual=[(0.035, height) for height in np.linspace(0.006, 0.039, 6)])
        ax.figure.colorbar(colors, ax=ax, label="temperature (°C)", ticks=range(0, 21, 4))
    ax.set(xlim=(0, width), ylim=(0, HEIGHT), aspect="equal")


def plot(result: ac.Result, path: Path) -> None:
    """The temperature in the whole section and around the profile, and the mesh there."""
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(1, 2.2))
    whole, (zoom, mesh) = top.subplots(), bottom.subplots(1, 2)
    draw_temperature(whole, result, WIDTH)
    draw_temperature(zoom, result, 0.06)
    result.plot("mesh", ax=mesh, window=((0, 0), (0.06, HEIGHT)))
    for name, place in {"concrete": (0.04, 0.0438), "wood": (0.004, 0.0382), "insulation": (0.04, 0.02)}.items():
        mesh.annotate(name, place, bbox={"color": "white", "pad": 1})
    mesh.annotate(
        "aluminium", (0.0015, 0.015), (0.01, 0.01), arrowprops={"arrowstyle": "->"}, bbox={"color": "white", "pad": 1}
    )
    for ax, title in ((whole, "the roof section"), (zoom, "around the profile"), (mesh, "materials and cells")):
        ax.set(title=title, xlabel="mm")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda metres, _: f"{1000 * metres:g}")
    figure.savefig(path, dpi=100)


def main(out: Path, quick: bool = False) -> Results:
    """Solve, print the heat flow and the temperatures beside the reference, and save thermal_bridge.png in `out`."""
    result = ac.AdaptiveSolver.hp().solve(roof(), rtol=1e-2 if quick else 1e-4)
    solution = result.solution
    temperatures = {name: solution(x, y) for name, (x, y, _) in REFERENCE_POINTS.items()}
    results = Results(solution.boundary_flux("bottom"), -solution.boundary_flux("top"), temperatures)

    rows = [("heat in (W/m)", results.flow_in, REFERENCE_FLOW), ("heat out (W/m)", results.flow_out, REFERENCE_FLOW)]
    for name, (x, y, reference) in REFERENCE_POINTS.items():
        rows.append((f"{name} at {1000 * x:g}, {1000 * y:g} mm (C)", temperatures[name], reference))
    print(f"{f'{result.history[-1].dofs:,} unknowns':<24}{'computed':>11}{'reference':>11}{'difference':>12}")
    for name, computed, reference in rows:
        print(f"{name:<24}{computed:>11.6f}{reference:>11.6f}{computed - reference:>12.1e}")
    out.mkdir(parents=True, exist_ok=True)
    plot(result, out / "thermal_bridge.png")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance")
    main(**vars(parser.parse_args()))
