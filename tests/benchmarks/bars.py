"""Error bars against true errors, and what goals cost: `python tests/benchmarks/bars.py [layouts] [known] [cost]`."""

import os
import sys
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from common import discs, fastest, hardware, table

import adaptcut as ac

LAYOUTS = int(os.environ.get("LAYOUTS", "1100"))
MOST_DOFS = 6000
"""For each random layout. A run that it stops still has bars, and they are checked like the others."""

TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)

TURNS = 6

EXACT = 1e100
"""A higher ratio is that of a value with no error at all, such as one on a Dirichlet side. Medians leave those out."""


def _summary(name, every_step, last_step):
    measured = [ratio for ratio in last_step if ratio < EXACT]
    missed = sum(not ratio >= 1 for ratio in every_step)
    return name, f"{len(every_step):,}", missed, f"{min(every_step):.2f}", f"{np.median(measured):.3g}"


_HEADER = ["Goal", "Bars", "Missed", "Least bar / error", "Median at the last step"]


def _layout(seed):
    from manufactured import bars_over_errors

    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("error", ac.AdaptcutWarning)
    warnings.filterwarnings("ignore", ".*leaves the boundary")
    try:
        result, _, ratios = bars_over_errors(seed, max_dofs=MOST_DOFS)
    except (ac.AdaptcutError, ac.AdaptcutWarning, RuntimeWarning) as error:
        print(f"Seed {seed}: {error}", flush=True)
        return type(error).__name__, {}
    return str(result.stop_reason), ratios


def layouts():
    """Three goals on each random layout, at a random tolerance from 1e-2 to 1e-10."""
    every, last, reasons = defaultdict(list), defaultdict(list), Counter()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for seed, (reason, ratios) in enumerate(pool.map(_layout, range(LAYOUTS), chunksize=4)):
            reasons[reason] += 1
            for name, steps in ratios.items():
                for key in (name, "all"):
                    every[key] += steps
                    last[key].append(steps[-1])
                if min(steps) < 1:
                    print(f"Seed {seed} misses {name}: {steps}", flush=True)
    table(_HEADER, [_summary(name, every[name], last[name]) for name in sorted(every)])
    print(dict(reasons))


def known():
    """The reference cases and the exact conductances. An error within the reference's own uncertainty is left out."""
    import reference
    from goals.test_bars import conductances

    cases = [("conductance", problem, ac.Flux(on), value, 1e-12) for problem, on, value in conductances()]
    for name, case in reference.CASES.items():
        problem = reference.problem(name)
        for kind, goal in (("integral", ac.Integral()), ("energy", ac.Energy())):
            cases.append((kind, problem, goal, case[kind], case["uncertainty"] * abs(case[kind])))
        cases += [("value", problem, ac.Value((x, y)), u, case["point_uncertainty"]) for x, y, u in case["points"][:2]]
    ratios, short = defaultdict(list), 0
    for kind, problem, goal, truth, uncertainty in cases:
        for rtol in TOLERANCES:
            result = ac.AdaptiveSolver.hp().solve(problem, goals={kind: goal}, rtol=rtol)
            short += not result.converged
            found = result.goals[kind]
            if abs(found.value - truth) > uncertainty:
                ratios[kind].append((found.error + uncertainty) / abs(found.value - truth))
    ratios["all"] = [ratio for values in ratios.values() for ratio in values]
    table(_HEADER, [_summary(kind, values, values) for kind, values in ratios.items()])
    print(f"{short} of {len(cases) * len(TOLERANCES)} runs stopped short of their tolerance.")


def cost():
    """A goal against the energy norm, and a matrix against one solve."""
    import reference

    solver, rows = ac.AdaptiveSolver.hp(), []

    def compare(title, with_goals, without):
        # The two take turns, so that both meet the machine at its fastest.
        ours, plain = np.min([[fastest(work, 3)[0] for work in (with_goals, without)] for _ in range(TURNS)], axis=0)
        rows.append([title, f"{ours:.3f}", f"{plain:.3f}", f"{ours / plain:.2f}"])

    parts = [
        (name, reference.problem(name), side)
        for name, side in (("thermal_bridge", "bottom"), ("square_array", "right"))
    ]
    for name, problem, side in (*parts, ("100 discs", discs(100)(), "right")):
        compare(
            f"Flux to 1e-8, against rtol=1e-4: {name}",
            lambda problem=problem, side=side: solver.solve(problem, goals={"flux": ac.Flux(side)}, rtol=1e-8),
            lambda problem=problem, side=side: solver.solve(problem, rtol=1e-4).solution.boundary_flux(side),
        )

    wires, domain = (
        {str(k): ac.Circle((0.6 * np.cos(k * np.pi / 4), 0.6 * np.sin(k * np.pi / 4)), 0.15) for k in range(8)},
        ac.Circle((0, 0), 1),
    )
    for wire in wires.values():
        domain = domain - wire
    single = ac.Problem(domain, boundary=[ac.Dirichlet(0), ac.Dirichlet(1, on=wires["0"])])
    compare(
        "Eight conductors to 1e-6, against one flux",
        lambda: ac.conductance_matrix(ac.Problem(domain), wires, rtol=1e-6),
        lambda: solver.solve(
            ac.Problem(domain, boundary=single.boundary), goals={"charge": ac.Flux(wires["0"])}, rtol=1e-6
        ),
    )
    table(["Work", "Seconds", "Against", "Ratio"], rows)

    comb = ac.Rectangle((0, 0), (24, 1))
    for k in range(24):
        comb = comb - ac.Rectangle((k + 0.3, 0.6), (k + 0.7, 1))
    problem, goals = ac.Problem(comb, source=1), {"u": ac.Value((0.5, 0.3))}
    rows = [
        [t, solver.solve(problem, goals=goals, rtol=t).dofs, solver.solve(problem, rtol=t).dofs]
        for t in (1e-4, 1e-6, 1e-8)
    ]
    table(["rtol", "Unknowns for a value at one end of a comb", "For the energy norm"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The run stopped")
    print(hardware())
    sections = {section.__name__: section for section in (layouts, known, cost)}
    for name in sys.argv[1:] or sections:
        sections[name]()
