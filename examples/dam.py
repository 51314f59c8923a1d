"""Seepage under a dam, with a sheet pile at its heel or at its toe.

The dam is 20 m wide and holds back 6 m of water. It stands on 15 m of sand over rock. The head u solves Darcy's law,
div(k grad u) = 0, and no water crosses the dam's base, the rock or the pile, which is a slit 7.5 m deep.

A designer wants the flow that is lost, the uplift on the base, and the upward gradient of the head where the water
comes out, which must stay well below 1 or the sand boils. A conformal map gives all three for a layer without end.

Needs matplotlib: pip install '.[plot]'
"""

import argparse
import math
from pathlib import Path

from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.special import ellipk, ellipkinc

import adaptcut as ac

HEEL, TOE, DEPTH, PILE_DEPTH, HEAD = 0.0, 20.0, 15.0, 7.5, 6.0  # m
PERMEABILITY = 2.0  # m/day
WATER_WEIGHT = 9.81  # kN/m3
EXIT = TOE + 1  # Where the gradient is taken. At a toe with no pile, it is unbounded.
REACH = 8 * DEPTH  # The sand that is kept on each side. What is left out changes the flow by exp(-8 pi), or 1e-11.

PILES = {"pile at the heel": HEEL, "pile at the toe": TOE}
FLOW, UPLIFT, GRADIENT = "flow (m3/day per m)", "uplift (kN per m)", "exit gradient"


def ground(start: float, end: float) -> ac.Slit:
    """Selects a stretch of the surface."""
    return ac.Slit([(start, 0), (end, 0)])


def solve(pile: float, rtol: float) -> ac.Result:
    """The head, with the pile at x = `pile`."""
    sand = ac.Rectangle((HEEL - REACH, -DEPTH), (TOE + REACH, 0))
    upstream, downstream = ground(HEEL - REACH, HEEL), ground(TOE, TOE + REACH)
    problem = ac.Problem(
        sand - ac.Slit([(pile, 0), (pile, -PILE_DEPTH)]),
        coefficient=PERMEABILITY,
        boundary=[ac.Dirichlet(HEAD, on=upstream), ac.Dirichlet(0, on=downstream)],
    )
    goals = {
        FLOW: ac.Flux(on=upstream),
        UPLIFT: WATER_WEIGHT * ac.Integral(on=ground(HEEL, TOE)),
        GRADIENT: ac.Gradient((EXIT, 0), direction=(0, -1)),
    }
    return ac.AdaptiveSolver.hp().solve(problem, goals=goals, rtol=rtol, on_interrupt="raise")


def exact(pile: float) -> dict[str, float]:
    """The same numbers, by mapping the sand to a half plane, and that to a rectangle in which the flow is uniform."""
    rate = math.pi / (2 * DEPTH)
    cosine = math.cos(rate * PILE_DEPTH)

    def image(x: float) -> float:
        """How far from 0 a point of the surface lands on the half plane's edge. The layer's ends land at -1 and 1."""
        return math.sqrt(1 - (cosine / math.cosh(rate * (x - pile))) ** 2)

    heel, toe = -image(HEEL), image(TOE)
    m = 2 * (toe - heel) / ((1 + toe) * (1 - heel))

    def head(x: float) -> float:
        t = math.copysign(image(x), x - pile)
        angle = math.asin(math.sqrt((1 + toe) * (t - heel) / ((toe - heel) * (1 + t))))
        return HEAD * (1 - ellipkinc(angle, m) / ellipk(m))

    # The gradient is the product of the two maps' derivatives.
    t = image(EXIT)
    first = rate * math.tanh(rate * (EXIT - pile)) * (1 - t**2) / t
    second = math.sqrt((1 + toe) * (1 - heel) / ((1 - t**2) * (t - heel) * (t - toe))) / 2
    return {
        FLOW: PERMEABILITY * HEAD * ellipk(1 - m) / ellipk(m),
        UPLIFT: WATER_WEIGHT * quad(head, HEEL, TOE, epsabs=0, epsrel=1e-11)[0],
        GRADIENT: HEAD / ellipk(m) * first * second,
    }


def plot(results: dict[str, ac.Result], path: Path) -> None:
    """The flow net of each design, under the dam and its water."""
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, right, crest = HEEL - 14, TOE + 14, HEAD + 1
    for ax, (name, result) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        result.plot("flux", ax=ax, window=((left, -DEPTH), (right, crest + 1)), levels=12, lines=10)
        ax.fill([left, HEEL, HEEL, left], [0, 0, HEAD, HEAD], color="#cfe3f5")
        ax.fill([HEEL, TOE, HEEL + 4, HEEL], [0, 0, crest, crest], color="0.6")
        ax.plot(2 * [PILES[name]], [0, -PILE_DEPTH], color="black", linewidth=3)
        ax.set(title=f"{name}: head (m) and flow lines", xlabel="", ylabel="m")
    figure.savefig(path, dpi=90)


def main(out: Path, quick: bool = False) -> dict[str, ac.Result]:
    """Solve each design, print its numbers beside the exact ones, and save dam.png in `out`."""
    results = {name: solve(pile, rtol=1e-3 if quick else 1e-6) for name, pile in PILES.items()}
    for name, result in results.items():
        print(f"{name:<22}{'computed':>29}{'exact':>17}")
        for goal, value in exact(PILES[name]).items():
            print(f"  {goal:<20}{result.goals[goal]:>29}{value:>17.12g}")
    out.mkdir(parents=True, exist_ok=True)
    plot(results, out / "dam.png")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the picture")
    parser.add_argument("--quick", action="store_true", help="use a loose tolerance")
    main(**vars(parser.parse_args()))
