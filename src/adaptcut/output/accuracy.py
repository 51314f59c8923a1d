"""How finely a snapshot must be sampled for its cells to have the right shape and values between their nodes."""

from collections.abc import Iterator

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, groups
from adaptcut.mesh.tables import Patches
from adaptcut.output.lattices import Lattice, lattice
from adaptcut.output.snapshot import Snapshot

ACCURACY = 1e-8
"""What a curved cell may miss between its nodes, relative to the size of the domain and to the range of u."""

HIGHEST_ORDER = 12
"""Orders stop here, or at two above the degree. Viewers get slow, and equispaced nodes amplify rounding."""

_SHARE_OF_THE_ERROR = 3e-4
"""A singular function takes a layer of cells for each digit, so it is followed only this far below its own error."""

_SMALLEST_PATCH = 1e-9
"""No patch is halved below this share of the domain. Viewers in single precision see nothing of smaller cells."""

_MOST_ADDED_PATCHES = 4000
"""Halving stops once it has added this many patches, and as many again as there were. The worst go first."""

_PROBES = np.array(
    [[0.03, 0.2, 0.55, 0.96, 0.0, 0.0, 0.31, 0.04, 0.9], [0.0, 0.0, 0.45, 0.04, 0.43, 0.97, 0.27, 0.9, 0.03]]
)
"""Points of the unit triangle, most of them near its edges, where interpolation is worst."""

# A patch with a side collapsed to a point becomes a triangle, since a collapsed quadrilateral has no Jacobian there.
_QUADRILATERAL, _POINTED_AT_START, _POINTED_AT_END = range(3)


def shapes_of(snapshot: Snapshot) -> Ints:
    """The kind of cell that each patch becomes."""
    corners = snapshot.corners
    at_start, at_end = corners[:, 0] == corners[:, 3], corners[:, 1] == corners[:, 2]
    return np.select([at_start == at_end, at_start], [_QUADRILATERAL, _POINTED_AT_START], _POINTED_AT_END)


def batches(shapes: Ints, orders: Ints) -> Iterator[tuple[int, Lattice, Ints]]:
    """Each shape and lattice, with the rows that have them."""
    for key, rows in groups(3 * orders + shapes):
        order, shape = divmod(key, 3)
        yield shape, lattice(4 if shape == _QUADRILATERAL else 3, order), rows


def parameters(shape: int, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A patch's (s, t) at points of the unit cell.

    The triangle's first corner is the patch's tip. The patch's height vanishes there, which cancels the division, so
    the cell's map is as smooth as the patch's own.
    """
    if shape == _QUADRILATERAL:
        return 2 * x - 1, 2 * y - 1
    sign = 1 if shape == _POINTED_AT_START else -1
    return sign * (2 * (x + y) - 1), sign * (2 * y / np.where(x + y > 0, x + y, 1) - 1)


@attrs.frozen(eq=False)
class Sampling:
    """A snapshot, perhaps with smaller patches, and the order of the cell for each of some `patches`."""

    snapshot: Snapshot
    patches: Ints
    orders: Ints


def sampling(snapshot: Snapshot, patches: Ints, accuracy: float, highest: int = HIGHEST_ORDER) -> Sampling:
    """Cells of the given `accuracy` for some patches. No order suits a singular function, so that takes halving."""
    values = snapshot.values(patches, snapshot.corners[patches])
    tolerance = accuracy * np.ptp(values) + 1e-12 * np.abs(values).max()
    degree = snapshot.cell_data["degree"]
    if snapshot.field.is_polynomial:
        # An uncut cell holds its polynomial exactly. It gets two orders more for a varying coefficient's flux.
        orders = (degree + 2 * snapshot.varies)[patches]
        most = np.where(snapshot.whole[snapshot.piece[patches]], 0, np.maximum(degree[patches] + 2, HIGHEST_ORDER))
        return Sampling(snapshot, patches, _orders(snapshot, patches, orders, most, accuracy, tolerance))

    if len(snapshot.field.singular_terms()):
        error = snapshot.cell_data["indicator"] / np.sqrt(snapshot.mean_coefficient.largest[snapshot.piece])
        first = np.unique(snapshot.cell_data["element"], return_index=True)[1]
        tolerance = max(tolerance, _SHARE_OF_THE_ERROR * float(np.linalg.norm(error[first])))
    snapshot = _halved(snapshot.of_patches(snapshot.patches[patches], patches), highest, tolerance)
    patches = np.arange(len(snapshot.piece))
    orders = np.minimum(snapshot.cell_data["degree"], 2) + 2 * snapshot.varies
    return Sampling(snapshot, patches, _orders(snapshot, patches, orders, 0 * orders + highest, accuracy, tolerance))


def _halved(snapshot: Snapshot, order: int, tolerance: float) -> Snapshot:
    """The snapshot with patches so small that cells of this order have its values."""
    done: list[tuple[Patches, Ints]] = []
    part = snapshot
    parents = np.arange(len(snapshot.piece))
    room = _MOST_ADDED_PATCHES + len(parents)
    while len(parents):
        rows = np.arange(len(parents))
        miss = _misses(part, rows, np.full(len(rows), order))[1]
        miss[np.maximum(*part.patches.lengths) < _SMALLEST_PATCH * snapshot.problem.arcs.size] = 0
        coarse: Bools = miss > tolerance
        coarse[np.argsort(-miss)[room // 4 :]] = False
        room -= int(coarse.sum())
        done.append((part.patches[~coarse], parents[~coarse]))
        parents = np.repeat(parents[coarse], 2)
        part = snapshot.of_patches(part.patches[coarse].halved(), parents)
    return snapshot.of_patches(
        Patches.join([patches for patches, _ in done]), np.concatenate([rows for _, rows in done])
    )


def _orders(snapshot: Snapshot, patches: Ints, orders: Ints, most: Ints, accuracy: float, tolerance: float) -> Ints:
    """From the given orders up to the `most`, the lowest at which each cell has its shape, and u to the tolerance."""
    arcs = snapshot.problem.arcs
    corners = snapshot.corners[patches]
    # Small cells are there to be zoomed in on, so they answer to their own size too.
    size = np.abs(corners - corners[:, :1]).max(axis=1)
    shape_tolerance = np.minimum(accuracy * arcs.size, 1e-4 * size) + arcs.tolerance
    busy = np.arange(len(patches))
    while len(busy := busy[orders[busy] < most[busy]]):
        shape_miss, value_miss = _misses(snapshot, patches[busy], orders[busy])
        busy = busy[(shape_miss > shape_tolerance[busy]) | (value_miss > tolerance)]
        orders[busy] += 1
    return orders


def _misses(snapshot: Snapshot, patches: Ints, orders: Ints) -> Floats:
    """By how much cells of these orders miss the shape and the values at the test points, (2, n)."""
    misses = np.empty((2, len(patches)))
    for shape, grid, rows in batches(shapes_of(snapshot)[patches], orders):
        tests = _PROBES if grid.corners == 3 else np.hstack([_PROBES, 1 - _PROBES])
        points = snapshot.points(patches[rows], *parameters(shape, *np.hstack([tests, grid.coordinates])))
        weights = np.vstack([-np.eye(tests.shape[1]), grid.shape_functions(*tests)])
        u = snapshot.values(patches[rows], points)
        misses[:, rows] = [np.abs((v - v[:, :1]) @ weights).max(axis=1) for v in (points, u)]
    return misses
