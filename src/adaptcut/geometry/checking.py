"""Checking the arcs of a user's geometry. The mesh relies on each promise, and a broken one gives wrong answers."""

import numbers
from typing import Any

import numpy as np

from adaptcut.common.arrays import Points
from adaptcut.geometry.arrangement import first_copy, vertices_on, windings
from adaptcut.geometry.base import OUTSIDE, THINNEST_DOMAIN, Arcs, Geometry
from adaptcut.geometry.crossings import crossings
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fitting import box_of
from adaptcut.geometry.neighbours import spacing
from adaptcut.geometry.preparing import not_monotone, turn_too_far
from adaptcut.geometry.promises import BrokenPromiseError, check_closed, check_curves, check_labels, require

_CONTACT = 0.25
"""Arcs meet if they come within this many tolerances. Below 1, it lets pass all that a `Layout` has left apart."""


def checked_arcs(geometry: Geometry) -> Arcs:
    """The arcs of a geometry. Raises `GeometryError` unless they keep every promise of `Arcs`."""
    arcs = geometry.arcs()
    if not geometry._vouches_for(arcs):
        check_arcs(arcs)
    return arcs


def check_arcs(arcs: Any) -> None:
    """Raise `BrokenPromiseError` for the first promise of `Arcs` that is broken. Each check relies on those before."""
    require(isinstance(arcs, Arcs), f"return Arcs from arcs(), as Arcs.create makes them, not {type(arcs).__name__}")
    check_curves(arcs.curves, arcs.origin)
    check_labels(len(arcs.curves), arcs.left, arcs.right, arcs.regions, arcs.slit, arcs.collapsed)
    is_length = isinstance(arcs.weld, numbers.Real) and 0 <= float(arcs.weld) < np.inf
    require(arcs.weld is None or is_length, f"give None or a length as its weld, not {arcs.weld!r}")
    require(
        np.array_equal(arcs.periodic, (False, False)), "leave `periodic` to Problem. Give that a Periodic condition"
    )
    _check_shapes(arcs)
    check_closed(arcs.curves, arcs.left, arcs.right, arcs.origin)
    _check_box(arcs)
    _check_apart(arcs)
    _check_sides(arcs)


def _forbid(arcs: Arcs, points: Points, promise: str, remedy: str) -> None:
    """Raise if there are any `points` at which a promise is broken."""
    if len(points):
        raise BrokenPromiseError(f"{promise}, and does not near {arcs.place(points[0])}. {remedy}")


def _middles(curves: Curves) -> Points:
    return curves.at(np.zeros(1))[:, 0]


def _check_shapes(arcs: Arcs) -> None:
    curves, remedy = arcs.curves, "Arcs.create splits them so"
    turning_back = curves[not_monotone(curves, arcs.tolerance) | (curves.chord == 0)]
    _forbid(arcs, _middles(turning_back), "have arcs that are monotone in x and in y", remedy)
    too_bent = curves[turn_too_far(curves, arcs.tolerance)]
    _forbid(arcs, _middles(too_bent), "have arcs that turn by at most 45 degrees", remedy)


def _check_box(arcs: Arcs) -> None:
    lower, upper = box_of(np.append(arcs.curves.start, arcs.curves.end))
    require(abs(lower + upper) / 2 <= arcs.tolerance, "centre its arcs on the origin, as Arcs.create does")
    require(
        min(arcs.extent.real, arcs.extent.imag) > THINNEST_DOMAIN * arcs.tolerance,
        "be thicker than the rounding of its coordinates. Give it some area, and move it nearer to (0, 0)",
    )


def _check_apart(arcs: Arcs) -> None:
    curves, reach = arcs.curves, _CONTACT * arcs.tolerance
    promise = "have arcs that meet only at their ends"
    ends = np.unique(np.append(curves.start, curves.end))
    _forbid(arcs, ends[spacing(ends) <= reach], "have ends that are equal or clearly apart", "Arcs.create joins them")
    _forbid(arcs, vertices_on(curves, reach)[1], promise, "One ends on another: split that one there")
    _forbid(arcs, crossings(curves, reach)[1], promise, "Two cross or touch: split both there, or use a Layout")
    repeated = first_copy(curves.reversed(curves.end < curves.start), reach) != np.arange(len(curves))
    remedy = "Two lie on each other: give that curve once, with a region on each side"
    _forbid(arcs, _middles(curves[repeated]), promise, remedy)


def _check_sides(arcs: Arcs) -> None:
    """Beside each arc, the outline of the region that it names must wind once, and no other outline at all."""
    # `windings` takes curves that run towards larger x, or else larger y, which is the order of complex numbers.
    backward = arcs.curves.end < arcs.curves.start
    edges = arcs.curves.reversed(backward)
    # Side 2k is the right of edge k, and side 2k + 1 its left.
    label = np.where(backward, [arcs.left, arcs.right], [arcs.right, arcs.left]).T.ravel()
    inner = np.flatnonzero(label != OUTSIDE)
    side, region, winding = windings(edges, inner // 2, label[inner], 2 * (inner % 2) - 1)
    wrong = np.append(side[(region != label[side]) | (winding != 1)], np.setdiff1d(inner, side))
    _forbid(
        arcs,
        _middles(edges[wrong // 2]),
        "label each arc with the regions that lie on its left and on its right",
        "A loop that runs anticlockwise has its inside on the left, and on the right the region that surrounds it",
    )
