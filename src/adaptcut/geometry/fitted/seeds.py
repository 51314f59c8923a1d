"""Points on the boundary of a level set, from its samples on a grid."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fields import (
    LevelFunction,
    descend,
    dips,
    first_root,
    local_minima,
    root_between,
    root_in_dip,
)
from adaptcut.geometry.fitted.fitting import following

_MOST_DESCENTS = 10_000
"""The most dips that are looked into. This bounds the work on a field that dips everywhere, such as a noisy one."""

_DESCENT_ROUNDS = 40
"""A round can halve the step, so a descent can close in on a part that is 1e-12 of the grid's spacing."""

_STEPS_PER_SPACING = 3
"""A descent's first stencil reaches two steps each way. With this it stays short of the neighbouring nodes."""

_RAYS = 7
_RAY_ANGLES = 0.1 + np.arange(_RAYS) * 2 * np.pi / _RAYS
"""Where the seeds of a hidden loop are sought. Their odd number and their turn keep them off lines of symmetry."""

_RAY_STEPS = np.ldexp(1.0, np.arange(-40, 12))
"""Distances along those rays, in spacings: from the finest step of a descent to thousands of samples."""

_SMALLEST_LOOP = 1e-5
"""In spacings. A field that only touches zero can dip below it by rounding, over about 1e-8 of its scale."""


@attrs.frozen(eq=False)
class Seeds(Table):
    """Points on the boundary, in order with the inside on their left, loop by loop."""

    points: Points
    loop: Ints

    @property
    def edges(self) -> Curves:
        """The straight line from each point to the next."""
        return Curves.lines(self.points, self.points[following(self.loop)])


def marching_squares(field: LevelFunction, grid: Points, values: Floats, accuracy: float) -> Seeds:
    """The crossings of the boundary with the lines of a grid whose outermost nodes are outside."""
    inside = values < 0
    corner, side = _cut_cells(inside)
    here = inside.ravel()[corner]
    there = np.roll(here, -1, axis=1)
    leaves = here & ~there
    enters = ~here & there

    # Going anticlockwise around a cell, the boundary runs from a side that leaves the set to one that enters it.
    cell, k = np.nonzero(leaves)
    onward = np.argmax(enters[cell], axis=1)
    # A saddle has two of each. The value at its centre says whether its two inside corners are joined.
    saddle = np.flatnonzero(leaves.sum(axis=1)[cell] == 2)
    if len(saddle):
        joined = field(grid.ravel()[corner[cell[saddle]]].mean(axis=1)) < 0
        onward[saddle] = (k[saddle] + np.where(joined, 1, -1)) % 4
    a = corner[cell, k]
    b = corner[cell, (k + 1) % 4]
    points = root_between(field, grid.ravel()[a], grid.ravel()[b], values.ravel()[a], values.ravel()[b], accuracy)

    # The side at which a stretch ends is where the next one starts, in the neighbouring cell.
    by_side = np.argsort(side[cell, k])
    order, loop = _cycles(by_side[np.searchsorted(side[cell, k][by_side], side[cell, onward])])
    return Seeds(points[order], loop)


def _cut_cells(inside: Bools) -> tuple[Ints, Ints]:
    """The nodes and the sides (n, 4), anticlockwise from the lower left, of the cells that are partly inside.

    Side 2k runs from node k to the right, and side 2k + 1 runs up from it.
    """
    width = inside.shape[1]
    corners_inside = inside[:-1, :-1].astype(np.int8) + inside[1:, :-1] + inside[:-1, 1:] + inside[1:, 1:]
    row, column = np.nonzero((corners_inside > 0) & (corners_inside < 4))
    corner = (row * width + column)[:, None] + np.array([0, 1, width + 1, width])
    return corner, 2 * corner[:, [0, 1, 3, 0]] + np.array([0, 1, 0, 1])


def _cycles(after: Ints) -> tuple[Ints, Ints]:
    """The items of a permutation cycle by cycle, and the cycle of each."""
    # The dict keeps the items in the order in which they are visited.
    successor = after.tolist()
    cycle = {}
    label = -1
    for item in range(len(successor)):
        label += item not in cycle
        while item not in cycle:
            cycle[item] = label
            item = successor[item]
    return np.array(list(cycle), int), np.array(list(cycle.values()), int)


def with_hidden_loops(field: LevelFunction, grid: Points, values: Floats, seeds: Seeds, accuracy: float) -> Seeds:
    """Add the components and holes that lie between the nodes, where a dip or a peak in the values betrays them."""
    nodes = np.flatnonzero((local_minima(values) & (values >= 0)) | (local_minima(-values) & (values < 0)))
    nodes = nodes[np.argsort(np.abs(values.ravel()[nodes]))[:_MOST_DESCENTS]]
    spacing = abs(grid[1, 1] - grid[0, 0])
    sign = np.where(values.ravel()[nodes] < 0, -1.0, 1.0)
    centres = descend(
        field, grid.ravel()[nodes], np.full(len(nodes), spacing / _STEPS_PER_SPACING), sign, _DESCENT_ROUNDS
    )
    centres, sign = centres[np.isfinite(centres)], sign[np.isfinite(centres)]
    if not len(centres):
        return seeds
    # The rays go anticlockwise about a component and clockwise about a hole, so that the inside is on the left.
    rays = spacing * np.exp(1j * sign[:, None] * _RAY_ANGLES)
    start = centres.repeat(_RAYS)
    points = first_root(field, start, field(start), rays.ravel(), _RAY_STEPS, accuracy).reshape(-1, _RAYS)
    radius = np.abs(points - centres[:, None]).max(axis=1)
    points = points[np.isfinite(points).all(axis=1) & (radius > _SMALLEST_LOOP * spacing)]
    loop = seeds.loop.max(initial=-1) + 1 + np.arange(len(points)).repeat(_RAYS)
    return Seeds(np.append(seeds.points, points), np.append(seeds.loop, loop))


def thin_crossings(field: LevelFunction, grid: Points, values: Floats, accuracy: float) -> Points:
    """Boundary points of parts so thin that they pass between two nodes. A true outline must go through them."""
    starts, rays = [], []
    for nodes, samples in (grid, values), (grid.T, values.T):
        found = dips(samples)
        starts.append(nodes[:, :-2][found])
        rays.append((nodes[:, 2:][found] - starts[-1]) / 2)
    # Each ray passes the three nodes of its dip. If there are too many, an even spread of them is taken.
    some = slice(None, None, sum(map(len, starts)) // _MOST_DESCENTS + 1)
    roots = root_in_dip(field, np.concatenate(starts)[some], np.concatenate(rays)[some], np.arange(3.0), accuracy)
    return roots[np.isfinite(roots)]
