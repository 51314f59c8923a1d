"""A quadtree over a grid of root cells."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common import limits, tolerances
from adaptcut.common.arrays import Floats, Ints, Points, as_points, overlay
from adaptcut.common.brief import Brief
from adaptcut.errors import LimitError

_MOST_ROOTS_ALONG_A_STRIP = 4096


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Quadtree(Brief):
    """Nodes in arrays that only ever grow, so a node's index names it in every refinement of the tree.

    Node k is column `column[k]` and row `row[k]` of the uniform grid of level `level[k]`. Its children, if `child[k]`
    is not -1, are child[k] + (0, 1, 2, 3): lower left, lower right, upper left, upper right. The grid is centred on 0.
    Refinement leaves at most `max_hanging` hanging nodes on a side, or any number if that is None.
    """

    shape: tuple[int, int]
    spacing: complex
    max_hanging: int | None
    level: Ints
    column: Ints
    row: Ints
    parent: Ints
    child: Ints

    @classmethod
    def covering(cls, extent: complex, cells: int, max_hanging: int | None = 3) -> Self:
        """A grid on a box of this width + i height, with `cells` along the longer side, or enough to be near square."""
        long = max(extent.real, extent.imag)
        short = min(extent.real, extent.imag)
        along = max(cells, min(round(long / short), _MOST_ROOTS_ALONG_A_STRIP))
        across = max(1, round(along * short / long))
        _check_size(along * across)
        step, height = long / along, short / across
        if height < step / 2:  # A strip too slender for square cells lies inside one row of them.
            height = step
        wide = extent.real >= extent.imag
        shape, spacing = ((along, across), complex(step, height)) if wide else ((across, along), complex(height, step))
        row, column = np.divmod(np.arange(along * across), shape[0])
        return cls(shape, spacing, max_hanging, 0 * row, column, row, np.full(len(row), -1), np.full(len(row), -1))

    @cached_property
    def cells(self) -> Ints:
        """The leaves, sorted."""
        return np.flatnonzero(self.child < 0)

    @property
    def size(self) -> float:
        """The longer side of the grid."""
        return max(self.shape[0] * self.spacing.real, self.shape[1] * self.spacing.imag)

    @property
    def max_level(self) -> int:
        """The level at which cells can no longer be split."""
        return limits.FINEST_CELL_BITS - (max(self.shape) - 1).bit_length()

    def point(self, level: Ints | int, column: Ints, row: Ints) -> Points:
        """A vertex of the grid of some level. Every level gives a vertex the very same coordinates."""
        x = np.ldexp(column, -level) - self.shape[0] / 2
        y = np.ldexp(row, -level) - self.shape[1] / 2
        return as_points(x * self.spacing.real, y * self.spacing.imag)

    def bounds(self, nodes: Ints) -> tuple[Points, Points]:
        """The lower left and upper right corners."""
        level, column, row = self.level[nodes], self.column[nodes], self.row[nodes]
        return self.point(level, column, row), self.point(level, column + 1, row + 1)

    def extent(self, nodes: Ints) -> Points:
        """Width + i height, free of the corners' rounding."""
        return self.spacing * np.ldexp(1.0, -self.level[nodes])

    def snapped(self, points: Points, level: int | None = None, tolerance: float | None = None) -> Points:
        """Move each coordinate onto a grid line of `level` within `tolerance`; by default any line, within rounding."""
        level = self.max_level if level is None else level
        tolerance = tolerances.rounding(self.size) if tolerance is None else tolerance

        def snap(values: Floats, step: float) -> Floats:
            line = np.ldexp(np.rint(np.ldexp(values / step, level + 1)), -level - 1) * step
            return np.where(np.abs(line - values) <= tolerance, line, values)

        return as_points(snap(points.real, self.spacing.real), snap(points.imag, self.spacing.imag))

    def find(self, level: Ints, column: Ints, row: Ints) -> Ints:
        """The node at each place of the grid of `level`, or the coarser cell that covers it, or -1 off the grid."""
        i, j = column >> level, row >> level
        node = np.where((i >= 0) & (i < self.shape[0]) & (j >= 0) & (j < self.shape[1]), j * self.shape[0] + i, -1)
        rows = np.flatnonzero(node >= 0)
        depth = 0
        while len(rows := rows[(level[rows] > depth) & (self.child[node[rows]] >= 0)]):
            depth += 1
            shift = level[rows] - depth
            node[rows] = self.child[node[rows]] + (column[rows] >> shift & 1) + 2 * (row[rows] >> shift & 1)
        return node

    def root_at(self, points: Points) -> Ints:
        """The root cell that holds each point, or the nearest one."""
        i = np.clip(np.floor(points.real / self.spacing.real + self.shape[0] / 2), 0, self.shape[0] - 1)
        j = np.clip(np.floor(points.imag / self.spacing.imag + self.shape[1] / 2), 0, self.shape[1] - 1)
        return (j * self.shape[0] + i).astype(int)

    def center(self, nodes: Ints) -> Points:
        """The vertex that a node's children share."""
        return self.point(self.level[nodes] + 1, 2 * self.column[nodes] + 1, 2 * self.row[nodes] + 1)

    def cell_at(self, points: Points) -> Ints:
        """The cell that holds each point, or the nearest one."""
        node = self.root_at(points)
        rows = np.arange(len(points))
        while len(rows := rows[self.child[node[rows]] >= 0]):
            offset = points[rows] - self.center(node[rows])
            node[rows] = self.child[node[rows]] + (offset.real >= 0) + 2 * (offset.imag >= 0)
        return node

    def cells_below(self, nodes: Ints) -> tuple[Ints, Ints]:
        """All pairs (k, cell) where the cell is nodes[k] or descends from it."""
        owner = np.arange(len(nodes))
        owners = [nodes[:0]]
        cells = [nodes[:0]]
        while len(nodes):
            leaf = self.child[nodes] < 0
            owners.append(owner[leaf])
            cells.append(nodes[leaf])
            owner = np.repeat(owner[~leaf], 4)
            nodes = (self.child[nodes[~leaf], None] + np.arange(4)).ravel()
        return np.concatenate(owners), np.concatenate(cells)

    def refined(self, cells: Ints) -> "Quadtree":
        """The tree with these cells split, and as many more as `max_hanging` demands."""
        tree = self.split(cells)
        while self.max_hanging is not None and len(cells := tree.cells[tree.hanging_nodes() > self.max_hanging]):
            tree = tree.split(cells)
        return tree

    def split(self, cells: Ints) -> "Quadtree":
        """The tree with just these cells split, whatever the hanging nodes. Cells at `max_level` are left whole."""
        cells = np.unique(cells)
        cells = cells[(self.child[cells] < 0) & (self.level[cells] < self.max_level)]
        if not len(cells):
            return self
        _check_size(len(self.cells) + 3 * len(cells))
        child = np.concatenate([self.child, np.full(4 * len(cells), -1)])
        child[cells] = len(self.child) + 4 * np.arange(len(cells))
        return attrs.evolve(
            self,
            level=np.concatenate([self.level, np.repeat(self.level[cells] + 1, 4)]),
            column=np.concatenate([self.column, (2 * self.column[cells, None] + [0, 1, 0, 1]).ravel()]),
            row=np.concatenate([self.row, (2 * self.row[cells, None] + [0, 0, 1, 1]).ravel()]),
            parent=np.concatenate([self.parent, np.repeat(cells, 4)]),
            child=child,
        )

    def hanging_nodes(self) -> Ints:
        """For each of `cells`, the most hanging nodes on one of its sides."""
        step = np.ldexp(1.0, -self.level[self.cells])
        x, y = self.column[self.cells] * step, self.row[self.cells] * step
        most = np.ones(len(step), int)
        for across, along in ((x, y), (y, x)):
            for side in overlay(as_points(across + step, along), along + step, as_points(across, along), along + step)[
                :2
            ]:
                most = np.maximum(most, np.bincount(side, minlength=len(step)))
        return most - 1


def _check_size(cells: int) -> None:
    if cells > limits.MAX_CELLS:
        raise LimitError(
            f"A mesh of {cells:,} cells is past the limit of {limits.MAX_CELLS:,}. Use fewer cells and a higher degree."
        )
