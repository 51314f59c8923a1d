"""Where each condition holds, and the arcs on which a problem is then solved."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points, max_by, min_by
from adaptcut.errors import InputError
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import nearest_curve
from adaptcut.geometry.selection import Selection, covered_by
from adaptcut.problems.conditions import (
    BoundaryCondition,
    ContactResistance,
    Dirichlet,
    Floating,
    InterfaceCondition,
    Open,
    Periodic,
)
from adaptcut.problems.equation import Equation
from adaptcut.problems.surroundings.axis import along_axis, check_beside_axis
from adaptcut.problems.surroundings.exterior import outer_boundary
from adaptcut.problems.surroundings.seams import with_seam


def drawn_body(
    arcs: Arcs,
    boundary: Sequence[BoundaryCondition],
    interfaces: Mapping[tuple[str, str], InterfaceCondition],
    axisymmetric: bool,
) -> Arcs:
    """The geometry's arcs, with periodic sides matched, and with a slit for each infinite contact resistance."""
    if axisymmetric:
        check_beside_axis(arcs)
    axes = [condition.axis for condition in boundary if isinstance(condition, Periodic)]
    n_open = sum(isinstance(condition, Open) for condition in boundary)
    if len(set(axes)) < len(axes) or n_open > 1:
        raise InputError("Give Open, and Periodic for each direction, only once.")
    if axes and n_open:
        raise InputError(
            "Open cannot be combined with Periodic. Lengthen the cell, and give its far sides a Neumann flux."
        )
    if axisymmetric and "x" in axes:
        raise InputError("With axisymmetric=True, x is the radius, and cannot be Periodic. Only 'y' can.")
    for axis in axes:
        arcs = with_seam(arcs, "xy".index(axis))
    for names, condition in interfaces.items():
        if isinstance(condition, ContactResistance) and condition.insulates:
            pair = [arcs.regions.index(name) for name in names]
            between = np.isin(arcs.left, pair) & np.isin(arcs.right, pair) & (arcs.left != arcs.right)
            arcs = attrs.evolve(arcs, slit=arcs.slit | between)
    return arcs


def selections(equation: Equation, boundary: Sequence[BoundaryCondition]) -> list[Selection]:
    """What each condition covers of the drawn body.

    None covers the axis, and only its own covers a seam or open space.
    """
    arcs = equation.arcs
    everything = covered_by(arcs, None)
    reserved: dict[str, tuple[int, Curves]] = {}
    if equation.axisymmetric:
        reserved["the axis, which needs none"] = -1, arcs.curves[along_axis(arcs, arcs.curves)]
    for k, condition in enumerate(boundary):
        if isinstance(condition, Open):
            reserved["the outer boundary, which is Open"] = k, arcs.curves[outer_boundary(arcs, equation.axisymmetric)]
        elif isinstance(condition, Periodic):
            sides = np.abs(arcs.seam_shift(arcs.curves, either_side=True)) > 0
            along = (arcs.curves.chord.real if condition.axis == "y" else arcs.curves.chord.imag) != 0
            reserved[f"a side that is Periodic({condition.axis!r})"] = k, arcs.curves[sides & along]

    found = []
    for k, condition in enumerate(boundary):
        own = isinstance(condition, Open | Periodic)
        selection = everything if own else covered_by(arcs, condition.on)
        chosen = selection.chosen & (not own)
        for what, (owner, curves) in reserved.items():
            there = _lies_on(selection, curves)
            if owner == k:
                chosen = there
            elif not own:
                _check_not_reserved(arcs, condition, selection, there, what, owner < k, owner < 0)
                chosen = chosen & ~there
        found.append(attrs.evolve(selection, chosen=chosen))
    return found


def _lies_on(selection: Selection, curves: Curves) -> Bools:
    return nearest_curve(curves, selection.curves.at(np.zeros(1))[:, 0], selection.reach)[0] >= 0


def _check_not_reserved(
    arcs: Arcs, condition: BoundaryCondition, selection: Selection, there: Bools, what: str, later: bool, is_axis: bool
) -> None:
    """A shape may well take in some of the axis. Otherwise a condition that names such a part contradicts it."""
    clash = selection.chosen & there
    if condition.on is not None and later and clash.any() and not (is_axis and (selection.chosen & ~there).any()):
        place = arcs.place(selection.curves[clash].at(np.zeros(1))[0, 0])
        raise InputError(
            f"{type(condition).__name__}(on={condition.on!r}) puts a condition on {what}, at {place}. Keep it "
            "clear of that."
        )


def check_floating(arcs: Arcs, boundary: Sequence[BoundaryCondition], curves: Curves, index: Ints) -> None:
    """Require that no floating conductor touches another conductor. index[k] is the condition on curves[k]."""
    conductor = np.array([isinstance(condition, Dirichlet | Floating) for condition in boundary] + [False])[index]
    ends: Points = np.append(curves.start[conductor], curves.end[conductor])
    points, vertex = np.unique(ends, return_inverse=True)
    index = np.tile(index[conductor], 2)
    floats = np.array([isinstance(condition, Floating) for condition in boundary])[index]
    touching = (max_by(vertex, index, len(points)) > min_by(vertex, index, len(points)))[vertex] & floats
    if touching.any():
        raise InputError(
            f"A Floating boundary touches another conductor at {arcs.place(ends[touching.argmax()])}, so it "
            "cannot have a value of its own. Leave a gap, or give both the same condition."
        )
