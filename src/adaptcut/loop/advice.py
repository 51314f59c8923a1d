"""What to tell a user whose run ended short of its tolerance: why, where the error sits, and what would help."""

from collections.abc import Sequence

import numpy as np

from adaptcut.common.arrays import Floats, Points
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.loop.step import Record, Step
from adaptcut.loop.stopping import StopReason, steering
from adaptcut.singular.jumps import jumps_of
from adaptcut.strategies.refiners.smoothness import rough_spots

_NEIGHBOURHOOD = 0.05
"""The error within this part of the domain's size of its largest indicator counts as sitting there."""

_WORST_SHARE = 0.75
"""The elements that are described hold this share of the squared estimate."""

_ALONG_A_CURVE = 0.9
"""If this share of those lies on the boundary or an interface, the error runs along that."""

_CAUSES = {
    StopReason.MAX_DOFS: "it reached max_dofs",
    StopReason.MAX_STEPS: "it reached max_steps",
    StopReason.LIMIT: "the next step is past one of the library's limits",
    StopReason.MEMORY: "the next step ran out of memory",
    StopReason.ROUNDING: "rounding errors have taken over, so no finer mesh would help",
    StopReason.DEPTH: "the error sits at a strong singularity, in cells too small to split again",
    StopReason.STAGNATION: "refinement hardly lowers the estimate any more",
    StopReason.INTERRUPTED: "it was interrupted",
}

_MOST_GROWTH = 1e3
"""No rate is trusted over more than this many times the unknowns."""


def advice(reason: StopReason, best: Step, history: Sequence[Record], detail: str = "") -> str:
    """The warning for a run that ended with this best step."""
    spot, where = _whereabouts(best)
    if best.standing is None:
        stop = f"The run stopped with an estimate of {best.estimate:.3g}, not {best.indicators.target:.3g}, because"
    else:
        worst, shortfall = best.standing.worst, best.standing.shortfall
        stop = f"The run stopped with the bar of {worst!r} at {shortfall:.3g} times its tolerance, because"
    parts = [f"{stop} {_CAUSES[reason]}.", detail, where, _remedy(reason, best, history, spot)]
    return " ".join(part for part in parts if part)


def _whereabouts(step: Step) -> tuple[complex, str]:
    """The point of the largest error, and a sentence on how the error lies about it."""
    solution = step.solution
    squares = steering(step).values ** 2
    mesh = solution.mesh
    arcs = solution.problem.arcs
    worst = int(squares.argmax())
    lower, upper = mesh.bounds
    centers = (lower + upper) / 2
    corners = _corners(step)
    corner = nearest_point(centers[[worst]], corners, mesh.diameter[worst])[0]
    if corner >= 0:
        spot = complex(corners[corner])
    else:
        spot = complex(rough_spots(solution, mesh.piece_to_element == worst)[0])
        # No more digits than the element's size warrants.
        digits = 2 - int(np.floor(np.log10(mesh.diameter[worst])))
        spot = complex(np.round(spot + arcs.origin, digits)) - arcs.origin
    total = max(squares.sum(), np.finfo(float).tiny)
    share = squares[np.abs(centers - spot) < _NEIGHBOURHOOD * arcs.size + mesh.diameter / 2].sum() / total
    if share >= _WORST_SHARE:
        return spot, f"Most of the error sits {'at the corner' if corner >= 0 else 'near'} {arcs.place(spot)}."

    order = np.argsort(-squares)
    most = order[: np.searchsorted(np.cumsum(squares[order]), _WORST_SHARE * total) + 1]
    regions = mesh.faces.renumbered(mesh.piece_to_region)
    on_curves = mesh.faces[regions.minus != regions.plus].renumbered(mesh.piece_to_element)
    along = (
        squares[np.intersect1d(most, [on_curves.minus, on_curves.plus])].sum() >= _ALONG_A_CURVE * squares[most].sum()
    )
    how = "runs along the boundary or an interface" if along else "is spread out"
    return spot, f"The error {how}, and is largest near {arcs.place(spot)}."


def _corners(step: Step) -> Points:
    problem = step.solution.problem
    return np.concatenate([problem.arcs.singular_points, problem.breaks, jumps_of(problem).points])


def _remedy(reason: StopReason, best: Step, history: Sequence[Record], spot: complex) -> str:
    problem, basis = best.solution.problem, best.solution.basis
    reached = f"Or accept rtol={_rounded_up(best.estimate / max(best.solution.norm, np.finfo(float).tiny))}."
    if best.standing is not None:
        reached = "Or accept the bars as they are."
    if reason == StopReason.INTERRUPTED:
        return ""
    if basis.lifting is None and jumps_of(problem).at(np.array([spot]), problem.arcs.tolerance)[0] >= 0:
        return (
            "The prescribed values of u jump there. Use AdaptiveSolver.hp() with its own strategies, which allows that."
        )
    if reason == StopReason.ROUNDING:
        if best.standing is not None:
            return "Ask for fewer digits of that goal."
        return f"Take any large constant off u, move the body near (0, 0), or lower the contrast. {reached}"
    if reason == StopReason.DEPTH:
        if not basis.is_energy_orthonormal:
            return f"AdaptiveSolver.hp() with its own strategies has the singular functions of most corners. {reached}"
        return f"Round that corner, lower the contrast there, or make the data there bounded. {reached}"
    hidden = " If a function hides a jump or a thin layer, make that a region." if problem.has_functions else ""
    if reason == StopReason.STAGNATION:
        return f"Check the data there for noise, or for a singularity that no refinement can follow.{hidden} {reached}"
    if reason == StopReason.MAX_STEPS:
        return f"Raise max_steps, or mark more elements in each step. {reached}"
    needed = _unknowns_needed(history, best.indicators.target or 0.0) if best.standing is None else None
    if reason == StopReason.MAX_DOFS:
        outlook = f": at the present rate it takes about {needed:,.0f} unknowns" if needed else ""
        return f"Raise max_dofs{outlook}.{hidden} {reached}"
    return f"Solve a smaller part of the body, by its symmetry if it has any. {reached}"


def _unknowns_needed(history: Sequence[Record], target: float) -> float | None:
    """By the power of the unknowns with which the estimate fell while they last doubled, if that is of any use."""
    last = history[-1]
    earlier = [record for record in history if 2 * record.dofs <= last.dofs]
    if not target or not earlier or not target < last.estimate < earlier[-1].estimate:
        return None
    rate = np.log(earlier[-1].estimate / last.estimate) / np.log(last.dofs / earlier[-1].dofs)
    growth = np.log(last.estimate / target) / rate
    return float(_rounded_up(last.dofs * np.exp(growth))) if growth < np.log(_MOST_GROWTH) else None


def _rounded_up(value: float | Floats) -> str:
    """To two digits. The twentieth more keeps the rounding from going down."""
    return f"{1.05 * value:.2g}"
