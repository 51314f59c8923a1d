"""The nodes of VTK's Lagrange triangles and quadrilaterals, in VTK's order."""

from functools import cache, cached_property

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints


@attrs.frozen(eq=False)
class Lattice:
    """Equispaced nodes (i, j) / order on the unit triangle (3 `corners`) or the unit square (4). `nodes` is (2, q)."""

    corners: int
    order: int
    nodes: Ints

    @property
    def coordinates(self) -> Floats:
        """The nodes in the unit cell, (2, q)."""
        return self.nodes / self.order

    @property
    def on_sides(self) -> Bools:
        """Whether each node lies on a side of the cell. VTK lists those nodes first."""
        return np.arange(self.nodes.shape[1]) < self.corners * self.order

    def shape_functions(self, x: Floats, y: Floats) -> Floats:
        """The Lagrange polynomial of each node at points of the unit cell, as (nodes, points)."""
        (i, j), n = self.nodes, self.order

        def binomials(z: Floats) -> Floats:
            k = np.arange(n)[:, None]
            return np.cumprod(np.vstack([np.ones(len(z)), (n * z - k) / (k + 1)]), axis=0)

        rest = (
            binomials(1 - x - y)[n - i - j] if self.corners == 3 else binomials(1 - x)[n - i] * binomials(1 - y)[n - j]
        )
        return binomials(x)[i] * binomials(y)[j] * rest

    @cached_property
    def linear_cells(self) -> Ints:
        """The small anticlockwise cells between the nodes, of the lattice's own shape: (order^2, corners)."""
        index = np.full((self.order + 1, self.order + 1), -1)
        index[tuple(self.nodes)] = np.arange(self.nodes.shape[1])
        quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
        if self.corners == 4:
            return quads
        triangles = halves(quads)
        return triangles[(triangles >= 0).all(axis=1)]


def halves(cells: Ints) -> Ints:
    """Quadrilaterals as two triangles each. Triangles stay as they are."""
    return cells if cells.shape[1] == 3 else cells[:, [0, 1, 3, 1, 2, 3]].reshape(-1, 3)


@cache
def lattice(corners: int, order: int) -> Lattice:
    """The lattice of a triangle or a quadrilateral."""
    return Lattice(corners, order, np.array(_triangle(order) if corners == 3 else _quadrilateral(order)).T)


def _quadrilateral(n: int) -> list[tuple[int, int]]:
    """Corners, edges, and the inside by rows. Edges run toward increasing coordinate, not around the loop."""
    inner = range(1, n)
    edges = [*((k, 0) for k in inner), *((n, k) for k in inner), *((k, n) for k in inner), *((0, k) for k in inner)]
    return [(0, 0), (n, 0), (n, n), (0, n), *edges, *((i, j) for j in inner for i in inner)]


def _triangle(n: int) -> list[tuple[int, int]]:
    """Corners, edges around the loop, and the inside as a triangle of order n - 3."""
    if n <= 0:
        return [(0, 0)] * (n == 0)
    inner = range(1, n)
    edges = [*((k, 0) for k in inner), *((n - k, k) for k in inner), *((0, n - k) for k in inner)]
    return [(0, 0), (n, 0), (0, n), *edges, *((i + 1, j + 1) for i, j in _triangle(n - 3))]
