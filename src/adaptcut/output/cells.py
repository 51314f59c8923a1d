"""A snapshot as cells with values at their nodes: curved Lagrange cells, or many small linear ones."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points
from adaptcut.output.accuracy import ACCURACY, Sampling, batches, parameters, sampling, shapes_of
from adaptcut.output.body import drawn_arcs
from adaptcut.output.conforming import without_gaps, without_large_patches
from adaptcut.output.outlines import on_interface, on_outline, shares_its_element
from adaptcut.output.snapshot import Snapshot

POINT_ARRAYS = ("u", "gradient", "flux", "outline", "interface")
"""The names of the arrays at the points."""

_MOST_SUBDIVISIONS = 64
"""The most flat cells along a side of one patch."""

_LINEAR_ACCURACY, _LINEAR_ORDER = 1e-4, 6
"""Flat cells lie between the nodes of a curved cell that is this accurate at this order, or a lower one."""


@attrs.frozen(eq=False)
class CellBlock:
    """Cells of one shape: the `patch` (n,) that each lies in, and its `nodes` (n, q) in VTK's order."""

    corners: int
    patch: Ints
    nodes: Ints


@attrs.frozen(eq=False)
class Cells:
    """Points with u, its gradient and the flux. No two patches share a point.

    `side_of` has, for each point, the patch on whose side it lies, or -1 if it lies inside its patch.
    """

    snapshot: Snapshot
    local_points: Points
    u: Floats
    gradient: Points
    flux: Points
    side_of: Ints
    blocks: tuple[CellBlock, ...]

    @classmethod
    def for_vtk(cls, snapshot: Snapshot, linear: bool) -> Self:
        """Lagrange cells, or many small `linear` ones, between which VTK finds no gaps."""
        snapshot = without_large_patches(snapshot)
        found = _flat_sampling(snapshot) if linear else sampling(snapshot, np.arange(len(snapshot.piece)), ACCURACY)
        found = without_gaps(found)
        # A side that crosses its element needs a node in its middle, or both its ends would put it on the outline.
        orders = np.where(shares_its_element(found.snapshot), np.maximum(found.orders, 2), found.orders)
        return cls._sampled(attrs.evolve(found, orders=orders), linear)

    @classmethod
    def linear(cls, snapshot: Snapshot, spacing: float) -> Self:
        """Linear cells for a picture, no longer than about `spacing`."""
        return cls._sampled(_flat_sampling(snapshot, spacing), linear=True)

    @classmethod
    def _sampled(cls, found: Sampling, linear: bool) -> Self:
        snapshot = found.snapshot
        columns = []
        blocks = []
        first = 0
        for shape, grid, rows in batches(shapes_of(snapshot)[found.patches], found.orders):
            patch = found.patches[rows]
            s, t = parameters(shape, *grid.coordinates)
            points = snapshot.points(patch, s, t).ravel()
            side_of = np.where(grid.on_sides, patch[:, None], -1).ravel()
            columns.append((points, *snapshot.sample(patch, s, t), side_of))
            nodes = first + np.arange(len(points)).reshape(len(patch), -1)
            if linear:
                patch = np.repeat(patch, grid.order**2)
                nodes = nodes[:, grid.linear_cells].reshape(-1, grid.corners)
            blocks.append(CellBlock(grid.corners, patch, nodes))
            first += len(points)
        points, u, gradient, flux, side_of = map(np.concatenate, zip(*columns, strict=True))
        return cls(snapshot, points, u, gradient, flux, side_of, tuple(blocks))

    @property
    def points(self) -> Points:
        """The points in the user's coordinates."""
        return self.local_points + self.snapshot.problem.arcs.origin

    @property
    def point_data(self) -> dict[str, np.ndarray]:
        """The arrays at the points, with vectors as three components."""
        rows = np.flatnonzero(self.side_of >= 0)
        outline, interface = np.zeros((2, len(self.u)), np.uint8)
        outline[rows] = on_outline(self.snapshot, self.side_of[rows], self.local_points[rows])
        interface[rows] = on_interface(self.snapshot, self.local_points[rows])
        arrays = self.u, in_space(self.gradient), in_space(self.flux), outline, interface
        return dict(zip(POINT_ARRAYS, arrays, strict=True))

    @property
    def cell_data(self) -> dict[str, list[np.ndarray]]:
        """The arrays on the cells, block by block."""
        return {name: [data[block.patch] for block in self.blocks] for name, data in self.snapshot.cell_data.items()}


def _flat_sampling(snapshot: Snapshot, spacing: float | None = None) -> Sampling:
    """Orders at which the nodes are no further apart than about `spacing`, which is by default 1/64 of the body."""
    found = sampling(snapshot, np.arange(len(snapshot.piece)), _LINEAR_ACCURACY, _LINEAR_ORDER)
    corners = found.snapshot.corners[found.patches]
    length = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    count = np.ceil(length / (spacing or drawn_arcs(snapshot.problem).size / 64) - 1e-6)
    return attrs.evolve(found, orders=np.maximum(found.orders, np.minimum(count, _MOST_SUBDIVISIONS).astype(int)))


def in_space(vectors: Points) -> Floats:
    """Vectors of the plane as (n, 3)."""
    return np.column_stack([vectors.real, vectors.imag, np.zeros(len(vectors))])
