"""The stretches of a selecting line that are not on the boundary, and so select nothing."""

import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Floats, Ints
from adaptcut.geometry.arrangement import Arrangement
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.narrows import WIDEST_ROUNDING, connected
from adaptcut.geometry.search import nearest_curve
from adaptcut.geometry.slit import Slit
from adaptcut.geometry.welding import WIDEST_CLUSTER

_STRETCHES_SHOWN = 3

_MIDDLE = np.zeros(1)


def stray_stretches(arcs: Arcs, arrangement: Arrangement, line: Slit, reach: float) -> str | None:
    """A warning if a line lies partly on the boundary, and partly off it.

    The arrangement is of the line, with the boundary as its `extra` edges. Those are within `reach` of the `arcs`.
    """
    along = np.unique(arrangement.uses[0])
    on_boundary = np.isin(along, arrangement.extra)
    if on_boundary.all() or not on_boundary.any():
        return None
    found, strays = arrangement.edges[along[on_boundary]], arrangement.edges[along[~on_boundary]]
    stretch = connected(strays)
    length = np.bincount(stretch, _lengths(strays))
    total = length.sum() + _lengths(found).sum()
    # An end may overshoot by rounding.
    shortest = max(min(tolerances.hairline(arcs.size), WIDEST_ROUNDING * total), WIDEST_CLUSTER * (arcs.weld or 0))
    told = np.setdiff1d(np.flatnonzero(length > shortest), _ends_of_cuts(arcs, found, strays, stretch, reach))
    if not len(told):
        return None
    told = told[np.argsort(-length[told], kind="stable")]
    listed = ", and ".join(_described(arcs, strays[stretch == k]) for k in told[:_STRETCHES_SHOWN])
    more = f", and in {len(told) - _STRETCHES_SHOWN} more places" if len(told) > _STRETCHES_SHOWN else ""
    return (
        f"on={line} leaves the boundary {listed}{more}. That is {length[told].sum():.6g} of its length of {total:.6g}, "
        "and selects nothing. Put the line on the boundary, or select with a shape that has area, such as a Rectangle."
    )


def _lengths(curves: Curves) -> Floats:
    s, weights = np.polynomial.legendre.leggauss(8)
    return np.abs(curves.velocity(s)) @ weights


def _ends_of_cuts(arcs: Arcs, found: Curves, strays: Curves, stretch: Ints, reach: float) -> Ints:
    """The stretches outside the body of a line that cuts it somewhere. A slit may well be drawn to run out there."""
    if not arcs.slit.any():
        return np.zeros(0, int)
    is_cut = nearest_curve(arcs.curves[arcs.slit], found.at(_MIDDLE)[:, 0], reach)[0] >= 0
    inside = arcs.region_at(strays.at(_MIDDLE)[:, 0]) != OUTSIDE
    return np.setdiff1d(stretch, stretch[inside]) if is_cut.any() else np.zeros(0, int)


def _described(arcs: Arcs, stretch: Curves) -> str:
    """Where a stretch begins and ends, or a point of it if it is closed."""
    points, count = np.unique([stretch.start, stretch.end], return_counts=True)
    ends = points[count == 1]
    if len(ends) < 2:
        return f"along the loop through {arcs.place(points[0])}"
    middle = stretch.at(_MIDDLE)[np.abs(stretch.chord).argmax(), 0]
    return f"from {arcs.place(ends[0])} through {arcs.place(middle)} to {arcs.place(ends[-1])}"
