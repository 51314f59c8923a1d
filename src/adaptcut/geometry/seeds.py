"""Points on the boundary of a level set, from its samples on a grid."""

import attrs
import numpy as np

from adaptcut.arrays import Floats, Ints, Points, Table
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fields import Field, descend, dips, first_root, local_minima, root_between, root_in_dip
from adaptcut.geometry.fitting import following

_MOST_DESCENTS = 10_000


@attrs.frozen(eq=False)
class Seeds(Table):
    """Points on the boundary, in order with the inside on their left, loop by loop."""

    points: Points
    loop: Ints

    @property
    def edges(self) -> Curves:
        """The straight line from each point to the next."""
        return Curves.lines(self.points, self.points[following(self.loop)])


def marching_squares(field: Field, grid: Points, values: Floats, accuracy: float) -> Seeds:
    """The crossings of the boundary with the lines of a grid whose outermost nodes are outside."""
    inside, width = values < 0, grid.shape[1]
    block = inside[:-1, :-1].astype(np.int8) + inside[1:, :-1] + inside[:-1, 1:] + inside[1:, 1:]
    row, column = np.nonzero(block % 4)
    corner = (row * width + column)[:, None] + np.array([0, 1, width + 1, width])
    side = 2 * corner[:, [0, 1, 3, 0]] + np.array([0, 1, 0, 1])
    here = inside.ravel()[corner]
    leaves, enters = here & ~np.roll(here, -1, axis=1), ~here & np.roll(here, -1, axis=1)

    # Going anticlockwise around a cell, the boundary runs from a side that leaves the set to one that enters it.
    cell, k = np.nonzero(leaves)
    onward = np.argmax(enters[cell], axis=1)
    saddle = np.flatnonzero(leaves.sum(axis=1)[cell] == 2)
    if len(saddle):
        joined = field(grid.ravel()[corner[cell[saddle]]].mean(axis=1)) < 0
        onward[saddle] = (k[saddle] + np.where(joined, 1, -1)) % 4
    a, b = corner[cell, k], corner[cell, (k + 1) % 4]
    points = root_between(field, grid.ravel()[a], grid.ravel()[b], values.ravel()[a], values.ravel()[b], accuracy)
    by_side = np.argsort(side[cell, k])
    order, loop = _cycles(by_side[np.searchsorted(side[cell, k][by_side], side[cell, onward])])
    return Seeds(points[order], loop)


def _cycles(after: Ints) -> tuple[Ints, Ints]:
    """The items of a permutation cycle by cycle, and the cycle of each."""
    successor, cycle, label = after.tolist(), {}, -1
    for item in range(len(successor)):
        label += item not in cycle
        while item not in cycle:
            cycle[item] = label
            item = successor[item]
    return np.array(list(cycle), int), np.array(list(cycle.values()), int)


def with_hidden_loops(field: Field, grid: Points, values: Floats, seeds: Seeds, accuracy: float) -> Seeds:
    """Add the components and holes that lie between the nodes, where a dip or a peak in the values betrays them."""
    nodes = np.flatnonzero((local_minima(values) & (values >= 0)) | (local_minima(-values) & (values < 0)))
    nodes = nodes[np.argsort(np.abs(values.ravel()[nodes]))[:_MOST_DESCENTS]]
    spacing, sign = abs(grid[1, 1] - grid[0, 0]), np.where(values.ravel()[nodes] < 0, -1.0, 1.0)
    centres = descend(field, grid.ravel()[nodes], np.full(len(nodes), spacing / 3), sign, 40)
    centres, sign = centres[np.isfinite(centres)], sign[np.isfinite(centres)]
    if not len(centres):
        return seeds
    rays = spacing * np.exp(1j * sign[:, None] * (0.1 + np.arange(7) * 2 * np.pi / 7))
    start = centres.repeat(7)
    points = first_root(field, start, field(start), rays.ravel(), 2.0 ** np.arange(-40, 12), accuracy).reshape(-1, 7)
    # A field that only touches zero can dip below it by rounding.
    points = points[np.isfinite(points).all(axis=1) & (np.abs(points - centres[:, None]).max(axis=1) > 1e-5 * spacing)]
    loop = seeds.loop.max(initial=-1) + 1 + np.arange(len(points)).repeat(7)
    return Seeds(np.append(seeds.points, points), np.append(seeds.loop, loop))


def thin_crossings(field: Field, grid: Points, values: Floats, accuracy: float) -> Points:
    """Boundary points of parts so thin that they pass between two nodes. A true outline must go through them."""
    starts, rays = [], []
    for nodes, levels in (grid, values), (grid.T, values.T):
        found = dips(levels)
        starts.append(nodes[:, :-2][found])
        rays.append((nodes[:, 2:][found] - starts[-1]) / 2)
    some = slice(None, None, sum(map(len, starts)) // _MOST_DESCENTS + 1)
    roots = root_in_dip(field, np.concatenate(starts)[some], np.concatenate(rays)[some], np.arange(3.0), accuracy)
    return roots[np.isfinite(roots)]
