"""The curves in each cell, cut at the edges of its slabs and put in order from the bottom up."""

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, as_points, expand
from adaptcut.geometry.curves import Curves, chopped
from adaptcut.mesh.clipping import Segments

_BELOW_ROUNDING = 64
"""Terms of a bend that are this far below the rounding of a point are dropped. Even all of them move no point."""


@attrs.frozen(eq=False)
class Stack(Table):
    """Curves that span one slab from left to right, sorted by slab and then upwards. `height` is y at mid-slab.

    Each is a part of a `segment`, which is -1 for the bottom and the top of a cell.
    """

    curves: Curves
    cell: Ints
    slab: Ints
    height: Floats
    wall: Bools
    segment: Ints


def stacked(segments: Segments, lower: Points, upper: Points, size: float) -> Stack:
    """Split the segments, and each cell's bottom and top, at every slab's edge."""
    cells = np.arange(len(lower))
    bottom = Curves.lines(lower, as_points(upper.real, lower.imag))
    top = Curves.lines(as_points(lower.real, upper.imag), upper)
    curves = Curves.join([segments.curves.reversed(segments.curves.chord.real < 0), bottom, top])
    cell = np.concatenate([segments.cell, cells, cells])
    wall = np.append(segments.wall, np.zeros(2 * len(cells), bool))
    # The bottom comes first and the top last, even where a segment lies on them.
    tier = np.repeat([0, -1, 1], [len(segments), len(cells), len(cells)])

    # Complex numbers sort by their real part first. So this numbers the edges by cell, and in each from left to right.
    edges, index = np.unique(as_points(cell, np.array([curves.start.real, curves.end.real])), return_inverse=True)
    first, last = index.reshape(2, -1)
    wide = np.flatnonzero(first < last)
    parts, parent, slab = _split_at_edges(curves[wide], first[wide], last[wide], edges.imag, size)
    parent = wide[parent]

    height = parts.at(parts.solve(1, parts.chord.real / 2)[:, None])[:, 0].imag
    height = np.clip(height, *(corner.imag for corner in parts.bounds))
    order = np.lexsort((height, tier[parent], slab))
    parts, parent, slab = parts[order], parent[order], slab[order]
    # Rounding may put an end below that of the curve beneath. It is raised to that one, so that no curves cross.
    start, end = (as_points(z.real, _running_maximum(z.imag, slab)) for z in (parts.start, parts.end))
    segment = np.where(tier[parent] == 0, parent, -1)
    return Stack(Curves(start, end, parts.bend), cell[parent], slab, height[order], wall[parent], segment)


def _split_at_edges(
    curves: Curves, first: Ints, last: Ints, edge_to_x: Floats, size: float
) -> tuple[Curves, Ints, Ints]:
    """The parts of curves that run from edge `first` to edge `last`, with the curve and the slab of each."""
    curve, edge = expand(first + 1, last)
    crossed, x = curves[curve], edge_to_x[edge]
    s = crossed.solve(1, x - crossed.start.real)
    y = np.clip(crossed.at(s[:, None])[:, 0].imag, *(corner.imag for corner in crossed.bounds))

    # Parameters of edges a few ulps apart can come out in the wrong order, so the parts are laid out by edge.
    parent, slab = expand(first, last)
    starts_inside, ends_inside = slab > first[parent], slab + 1 < last[parent]
    s0 = np.full(len(slab), -1.0)
    s1 = np.ones(len(slab))
    start, end = curves.start[parent], curves.end[parent]
    s0[starts_inside] = s1[ends_inside] = s
    start[starts_inside] = end[ends_inside] = as_points(x, y)
    parts = curves[parent].restricted(s0, s1, start, end)
    # Across a slab as narrow as rounding, a bend is noise.
    bend = parts.bend * (parts.chord.real > tolerances.dust(size))[:, None]
    return Curves(start, end, chopped(bend, tolerances.rounding(size) / _BELOW_ROUNDING)), parent, slab


def _running_maximum(values: Floats, group: Ints) -> Floats:
    """The largest value so far within each group. The groups must be in rising order.

    Complex numbers compare by their real part first. With the group there, each new group beats all earlier values.
    """
    return np.maximum.accumulate(as_points(group, values)).imag
