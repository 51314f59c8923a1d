"""A snapshot as cells with values at their nodes: one curved Lagrange cell per patch, or many small linear ones."""

from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from adaptcut.arrays import Floats, Ints, Points, groups
from adaptcut.output.lattices import Lattice, lattice
from adaptcut.output.snapshot import Snapshot

ACCURACY = 1e-8
"""What a curved cell may miss between its nodes, relative to the size of the domain and to the range of u."""

_HIGHEST_ORDER = 12
"""Orders stop here, or at two above the degree. Viewers get slow, and equispaced nodes amplify rounding."""

_MOST_SUBDIVISIONS = 64

# A patch with a side collapsed to a point becomes a triangle, since a collapsed quadrilateral has no Jacobian there.
_QUADRILATERAL, _POINTED_AT_START, _POINTED_AT_END = range(3)


@attrs.frozen(eq=False)
class Block:
    """Cells of one shape: the `patch` (n,) that each lies in, and its `nodes` (n, q) in VTK's order."""

    corners: int
    patch: Ints
    nodes: Ints


@attrs.frozen(eq=False)
class Cells:
    """Points in the user's coordinates, with u, its gradient and the flux. No two patches share a point."""

    snapshot: Snapshot
    points: Points
    u: Floats
    gradient: Points
    flux: Points
    blocks: tuple[Block, ...]

    @classmethod
    def curved(cls, snapshot: Snapshot) -> Self:
        """One Lagrange cell per patch."""
        patch = np.arange(len(snapshot.piece))
        return cls._sampled(snapshot, patch, _orders(snapshot, patch), linear=False)

    @classmethod
    def linear(cls, snapshot: Snapshot, spacing: float | None = None, patch: Ints | None = None) -> Self:
        """Linear cells no longer than about `spacing` (1/64 of the domain), in all patches or in some."""
        patch = np.arange(len(snapshot.piece)) if patch is None else patch
        corners = snapshot.corners[patch]
        length = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        count = np.ceil(length / (spacing or snapshot.problem.arcs.size / 64) - 1e-6)
        orders = np.maximum(_orders(snapshot, patch, 1e-4), np.minimum(count, _MOST_SUBDIVISIONS).astype(int))
        return cls._sampled(snapshot, patch, orders, linear=True)

    @classmethod
    def _sampled(cls, snapshot: Snapshot, patches: Ints, orders: Ints, linear: bool) -> Self:
        columns, blocks, first = [], [], 0
        for shape, grid, rows in _batches(_shapes(snapshot)[patches], orders):
            patch, (s, t) = patches[rows], _parameters(shape, *grid.coordinates)
            points = snapshot.points(patch, s, t).ravel()
            u, gradient = snapshot.field.with_gradient(np.repeat(snapshot.piece[patch], len(s)), points)
            flux = -snapshot.coefficient(patch, s, t).times(gradient)
            columns.append((points + snapshot.problem.arcs.origin, u, gradient, flux))
            nodes = first + np.arange(len(points)).reshape(len(patch), -1)
            if linear:
                patch, nodes = np.repeat(patch, grid.order**2), nodes[:, grid.linear_cells].reshape(-1, grid.corners)
            blocks.append(Block(grid.corners, patch, nodes))
            first += len(points)
        points, u, gradient, flux = map(np.concatenate, zip(*columns, strict=True))
        return cls(snapshot, points, u, gradient, flux, tuple(blocks))

    @property
    def point_data(self) -> dict[str, Floats]:
        """The arrays at the points, with vectors as three components."""
        return {"u": self.u, "gradient": in_space(self.gradient), "flux": in_space(self.flux)}

    @property
    def cell_data(self) -> dict[str, list[np.ndarray]]:
        """The arrays on the cells, block by block."""
        return {name: [data[block.patch] for block in self.blocks] for name, data in self.snapshot.cell_data.items()}


def in_space(vectors: Points) -> Floats:
    """Vectors of the plane as (n, 3)."""
    return np.column_stack([vectors.real, vectors.imag, np.zeros(len(vectors))])


def _shapes(snapshot: Snapshot) -> Ints:
    corners = snapshot.corners
    at_start, at_end = corners[:, 0] == corners[:, 3], corners[:, 1] == corners[:, 2]
    return np.select([at_start == at_end, at_start], [_QUADRILATERAL, _POINTED_AT_START], _POINTED_AT_END)


def _batches(shapes: Ints, orders: Ints) -> Iterator[tuple[int, Lattice, Ints]]:
    for key, rows in groups(3 * orders + shapes):
        order, shape = divmod(key, 3)
        yield shape, lattice(4 if shape == _QUADRILATERAL else 3, order), rows


def _parameters(shape: int, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A patch's (s, t) at points of the unit cell.

    The triangle's first corner is the patch's tip. The patch's height vanishes there, which cancels the division, so
    the cell's map is as smooth as the patch's own.
    """
    if shape == _QUADRILATERAL:
        return 2 * x - 1, 2 * y - 1
    sign = 1 if shape == _POINTED_AT_START else -1
    return sign * (2 * (x + y) - 1), sign * (2 * y / np.where(x + y > 0, x + y, 1) - 1)


def _orders(snapshot: Snapshot, patches: Ints, accuracy: float = ACCURACY) -> Ints:
    """The lowest order, from the degree up, at which each patch's cell has the right shape and values between nodes.

    An uncut cell holds its polynomial exactly. It gets two orders more only for the flux of a varying coefficient.
    """
    degree, shapes, arcs = snapshot.cell_data["degree"][patches], _shapes(snapshot)[patches], snapshot.problem.arcs
    orders, highest = degree + 2 * snapshot.varies[patches], np.maximum(degree + 2, _HIGHEST_ORDER)
    busy = np.flatnonzero(~snapshot.whole[snapshot.piece[patches]])
    if not len(busy):
        return orders
    corners = snapshot.corners[patches]
    values, size = snapshot.values(patches, corners), np.abs(corners - corners[:, :1]).max(axis=1)
    value_tolerance = accuracy * np.ptp(values) + 1e-12 * np.abs(values).max()
    # Small cells are there to be zoomed in on, so they answer to their own size too.
    shape_tolerance = np.minimum(accuracy * arcs.size, 1e-4 * size) + arcs.tolerance
    probes = np.array(
        [[0.03, 0.2, 0.55, 0.96, 0.0, 0.0, 0.31, 0.04, 0.9], [0.0, 0.0, 0.45, 0.04, 0.43, 0.97, 0.27, 0.9, 0.03]]
    )
    while len(busy := busy[orders[busy] < highest[busy]]):
        failed = np.zeros(len(busy), bool)
        for shape, grid, rows in _batches(shapes[busy], orders[busy]):
            patch = patches[busy[rows]]
            tests = probes if grid.corners == 3 else np.hstack([probes, 1 - probes])
            points = snapshot.points(patch, *_parameters(shape, *np.hstack([tests, grid.coordinates])))
            weights = np.vstack([-np.eye(tests.shape[1]), grid.shape_functions(*tests)])
            u = snapshot.values(patch, points)
            shape_miss, value_miss = (np.abs((v - v[:, :1]) @ weights).max(axis=1) for v in (points, u))
            failed[rows] = (shape_miss > shape_tolerance[busy[rows]]) | (value_miss > value_tolerance)
        busy = busy[failed]
        orders[busy] += 1
    return orders
