"""Conforming nodes and the hat functions psi_P on a mesh of rectangles (section 3)."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from adaptcut.common.arrays import Floats, Ints, Points, as_points, expand, max_by, min_by, transposed
from adaptcut.common.brief import Brief

_ON_THE_EDGE = 1e-3
"""A rectangle whose side lies on that of a hat's reach is inside it, whatever rounding does."""


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Hats(Brief):
    """The vertices of rectangles that tile a domain.

    `corners` (rectangles, 4) indexes `nodes`: lower left, lower right, upper left, upper right. A node inside a side of
    some rectangle is hanging, and its row of `constraints` interpolates between that side's ends. The rest are
    `conforming`, and each has one hat function.
    """

    nodes: Points
    corners: Ints
    constraints: csr_array
    conforming: Ints

    @classmethod
    def create(cls, lower: Points, upper: Points) -> Self:
        """The hats of a mesh, from its rectangles' lower left and upper right corners."""
        x, y = np.array([lower.real, upper.real]).T, np.array([lower.imag, upper.imag]).T
        nodes, corners = np.unique(as_points(x[:, [0, 1, 0, 1]], y[:, [0, 0, 1, 1]]), return_inverse=True)
        corners = corners.reshape(-1, 4)
        rows, columns, weights = [], [], []
        for keys, ends in ((nodes, [[0, 1], [2, 3]]), (transposed(nodes), [[0, 2], [1, 3]])):
            order = np.argsort(keys)
            rank = np.argsort(order)
            start, stop = (corners[:, end].ravel() for end in ends)
            side, position = expand(rank[start] + 1, rank[stop])
            node, start, stop = order[position], start[side], stop[side]
            weight = (keys[node] - keys[start]).imag / (keys[stop] - keys[start]).imag
            rows += [node, node]
            columns += [start, stop]
            weights += [1 - weight, weight]
        hanging = np.concatenate(rows)
        constraints = csr_array((np.concatenate(weights), (hanging, np.concatenate(columns))), (len(nodes), len(nodes)))
        return cls(nodes, corners, constraints, np.setdiff1d(np.arange(len(nodes)), hanging))

    def values(self) -> csr_array:
        """psi_P at every node, (nodes, conforming). Constraints can form cycles, so they are solved as a system."""
        identity = eye_array(len(self.nodes), format="csc")
        return csr_array(spsolve((identity - self.constraints).tocsc(), identity[:, self.conforming]))

    @cached_property
    def supports(self) -> tuple[Ints, Ints]:
        """All pairs (rectangle, hat) where the hat does not vanish on the rectangle."""
        step = self.constraints.astype(bool) + eye_array(len(self.nodes), dtype=bool, format="csr")
        count = len(self.corners)
        reach = csr_array(
            (np.ones(4 * count, bool), self.corners.ravel(), 4 * np.arange(count + 1)), (count, len(self.nodes))
        )
        while (wider := reach @ step).nnz > reach.nnz:
            reach = wider
        rectangle, hat = reach[:, self.conforming].nonzero()
        return rectangle, hat

    def reach(self) -> Points:
        """Half the width + i half the height of S_P, the smallest rectangle centred at P about the support of psi_P."""
        rectangle, hat = self.supports
        offset = self.nodes[self.corners[rectangle][:, [0, 3]]] - self.nodes[self.conforming[hat], None]
        return as_points(
            *(max_by(hat, np.abs(part).max(axis=1), len(self.conforming)) for part in (offset.real, offset.imag))
        )

    def patch_minimum(self, values: Floats) -> Floats:
        """For each rectangle K, the least value on omega(K) of Remark 3.1: what lies inside the S_P of K's hats."""
        from scipy.spatial import KDTree

        lower, upper = self.nodes[self.corners[:, 0]], self.nodes[self.corners[:, 3]]
        center = self.nodes[self.conforming]
        reach = self.reach() * (1 + _ON_THE_EDGE)
        rectangle, hat = self.supports
        least = min_by(hat, values[rectangle], len(center))

        middle = (lower + upper) / 2
        radius = np.maximum(reach.real, reach.imag)
        open_hats, low = np.flatnonzero(least > values.min()), np.flatnonzero(values < least.max())
        if len(open_hats):
            where = np.column_stack([center.real, center.imag])[open_hats]
            search = KDTree(np.column_stack([middle.real, middle.imag])[low], balanced_tree=False)
            found = search.query_ball_point(where, radius[open_hats], p=np.inf, return_sorted=False)
            near = np.repeat(open_hats, [len(items) for items in found])
            other = low[np.array([item for items in found for item in items], int)]
            margin = np.array([lower[other] - center[near], center[near] - upper[other]]) + reach[near]
            inside = ((margin.real >= 0) & (margin.imag >= 0)).all(axis=0)
            np.minimum.at(least, near[inside], values[other[inside]])
        return min_by(rectangle, least[hat], len(values))
