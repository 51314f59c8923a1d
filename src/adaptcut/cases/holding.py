"""Where each named condition holds, as a selector for goals."""

from collections.abc import Iterator

import numpy as np

from adaptcut.cases.entries import CaseEntry
from adaptcut.drawings.traced import Traced
from adaptcut.geometry.search import nearest_curve
from adaptcut.geometry.slit import Slit
from adaptcut.problems.conditions import Periodic
from adaptcut.problems.problem import Problem


def where_they_hold(problem: Problem, boundaries: dict[str, CaseEntry]) -> Iterator[tuple[str, Slit | None]]:
    """The name and the place of each of a problem's conditions. The place is its `on`, less what later ones cover.

    A periodic condition has two places, and gets None. One that holds nowhere is refused.
    """
    arcs, breaks = problem.arcs, problem.breaks
    curves = problem.select(None).curves
    curve, s = nearest_curve(curves, breaks, arcs.tolerance)
    to_end = np.abs(np.array([curves.start[curve], curves.end[curve]]) - breaks).min(axis=0)
    within = (curve >= 0) & (to_end > arcs.tolerance)
    curves = curves.split(curve[within], s[within])[0]
    curve_to_condition = problem.condition_at(curves.at(np.zeros(1))[:, 0])

    for index, (name, entry) in enumerate(boundaries.items()):
        holds = curve_to_condition == index
        if not holds.any():
            raise entry.error(
                "This condition holds nowhere: its 'on' covers no boundary, or later conditions cover all of that. "
                "To put one inside the body, list its shape or slit under 'remove'."
            )
        is_periodic = isinstance(problem.boundary[index], Periodic)
        yield name, None if is_periodic else Slit(Traced(curves[holds], arcs.origin, repr(name)))
