"""Arcs clipped to the cells of a quadtree.

A crossing with a grid line is computed once, when the line first appears, and both cells inherit it. It lies exactly on
the line, so every later decision is an exact comparison. A stretch along a cell's side cuts nothing. It is dropped,
unless it is a wall.
"""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Table, as_points, expand
from adaptcut.common.pickles import fills_in_defaults, flags
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.quadtree import Quadtree

_ALIGNMENT_LEVEL = 10


@fills_in_defaults
@attrs.frozen(eq=False)
class Segments(Table):
    """Stretches of arcs, each within one node of the tree. `wall` is that of `Arcs.walls`."""

    curves: Curves
    cell: Ints
    wall: Bools = flags("cell")

    def enter(self, tree: Quadtree) -> Bools:
        """Whether each segment enters the interior of its node."""
        lower, upper = self.curves.bounds
        cell_lower, cell_upper = tree.bounds(self.cell)
        before, after = upper - cell_lower, cell_upper - lower
        return (before.real > 0) & (before.imag > 0) & (after.real > 0) & (after.imag > 0) & (lower != upper)


def aligned(arcs: Arcs, tree: Quadtree) -> Arcs:
    """The arcs with ends that the user meant to be on a grid line put on it."""
    ends = np.array([arcs.curves.start, arcs.curves.end])
    start, end = tree.snapped(tree.snapped(ends, _ALIGNMENT_LEVEL, arcs.tolerance / 2))
    return arcs.with_curves(Curves(start, end, arcs.curves.bend), keep=start != end)


def clip_to_roots(arcs: Arcs, tree: Quadtree) -> Segments:
    """Split the arcs at the lines of the root grid."""
    curves, wall = arcs.curves, arcs.walls
    for axis in (0, 1):
        steps = np.arange(tree.shape[axis] + 1)
        lines = _coordinate(tree.point(0, steps, steps), axis)
        lower, upper = (_coordinate(corner, axis) for corner in curves.bounds)
        curve, line = expand(np.searchsorted(lines, lower, "right"), np.searchsorted(lines, upper))
        curves, parent = _split(curves, curve, lines[line], axis, tree)
        wall = wall[parent]
    # The lower corner of a segment's box is in its cell exactly, where its middle could round into the next one.
    corner = curves.bounds[0]
    steps = np.arange(max(tree.shape))
    diagonal = tree.point(0, steps, steps)
    column = np.searchsorted(diagonal.real[1 : tree.shape[0]], corner.real, "right")
    row = np.searchsorted(diagonal.imag[1 : tree.shape[1]], corner.imag, "right")
    return _cutting(Segments(curves, row * tree.shape[0] + column, wall), tree)


def clip_to_cells(segments: Segments, tree: Quadtree) -> Segments:
    """Hand segments down the tree until each is in a leaf."""
    done = []
    while (busy := tree.child[segments.cell] >= 0).any():
        done.append(segments[~busy])
        curves, cell = segments.curves[busy], segments.cell[busy]
        wall = segments.wall[busy]
        for axis in (0, 1):
            line = _coordinate(tree.center(cell), axis)
            lower, upper = (_coordinate(corner, axis) for corner in curves.bounds)
            curve = np.flatnonzero((lower < line) & (line < upper))
            curves, parent = _split(curves, curve, line[curve], axis, tree)
            cell, wall = cell[parent], wall[parent]
        offset = curves.bounds[0] - tree.center(cell)
        child = tree.child[cell] + (offset.real >= 0) + 2 * (offset.imag >= 0)
        segments = _cutting(Segments(curves, child, wall), tree)
    return Segments.join([*done, segments])


def _coordinate(points: np.ndarray, axis: int) -> Floats:
    return points.imag if axis else points.real


def _split(curves: Curves, curve: Ints, line: Floats, axis: int, tree: Quadtree) -> tuple[Curves, Ints]:
    if not len(curve):
        return curves, np.arange(len(curves))
    crossed = curves[curve]
    s = crossed.solve(1j if axis else 1, line - _coordinate(crossed.start, axis))
    lower, upper = (_coordinate(corner, 1 - axis) for corner in crossed.bounds)
    other = np.clip(_coordinate(tree.snapped(crossed.at(s[:, None])[:, 0]), 1 - axis), lower, upper)
    return curves.split(curve, s, as_points(other, line) if axis else as_points(line, other))


def _cutting(segments: Segments, tree: Quadtree) -> Segments:
    """The segments that enter the interior of their cell, and the walls along its sides."""
    return segments[segments.enter(tree) | (segments.wall & (segments.curves.chord != 0))]
