"""Nested dissection of a block matrix, guided by the blocks' positions."""

from typing import Self

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from adaptcut.common.arrays import Floats, Ints, Numbers, Points, best_by, max_by, min_by, run_starts
from adaptcut.strategies.linear_solvers.narrowest_cut import Bundles

_UNKNOWNS_PER_LEAF = 96
"""A leaf has up to twice this many. Larger leaves waste arithmetic on zeros, and smaller ones cost more bookkeeping."""

_BALANCE_POWER = 3
"""How strongly a cut is held to the middle. The tree has a fixed depth, so a lopsided cut leaves large leaves."""

_LEAST_BALANCE = 1e-9
"""This keeps the cost finite for the cut after a group's last block, which is the only cut of a single block."""

_SMALLEST_BENT_MATRIX, _SMALLEST_BENT_GROUP = 20_000, 2_000
"""With fewer unknowns than these, bending a cut costs more than it saves."""

_RICH_BUNDLE = 10
"""With fewer unknowns than this to a bundle the blocks are cells of a grid, where straight cuts are the best."""

_BAND = 0.08
"""The share of a group's blocks, on each side of a straight cut, that may change sides. More spoils the balance."""

_LARGEST_LEAF, _OVERLOAD_POWER = 3, 32
"""A cut that would leave leaves more than this many times the average is penalised, by this power of the excess. Cuts
between separate bodies sever nothing, so without that they would use up the depth, however lopsided they were."""

_WIDE_CUT = 0.55
"""A cut is wide if it severs more than this share of the weight of the blocks that it would meet in a mesh of squares.
Ordinary meshes have 0.2 to 0.5, and stacks of thin layers up to 2."""

_FEWEST_FOR_LINKS = 100
"""In a group of fewer blocks than this, following the links cannot save what it costs."""


@attrs.frozen(eq=False)
class Dissection:
    """A binary tree over the blocks. An unknown is eliminated at the lowest node that holds all its blocks.

    `number` renumbers the unknowns in that order, and the first eliminated[h] are gone after height h. At each height,
    `keys` lists node * stride + number for every front in turn, and `bounds` says where each front starts.
    """

    leaves: list[Ints]
    number: Ints
    eliminated: Ints
    keys: list[Ints]
    bounds: list[Ints]

    @property
    def stride(self) -> int:
        """One more than the number of unknowns."""
        return len(self.number)

    @classmethod
    def create(cls, size: int, blocks: list[Ints], position: Points) -> Self:
        """From the unknowns (n, c) of each batch of blocks, padded with `size`, and all their positions."""
        dof = np.concatenate([block.ravel() for block in blocks])
        widths = np.repeat([block.shape[1] for block in blocks], [len(block) for block in blocks])
        owner, dof = np.repeat(np.arange(len(widths)), widths)[dof < size], dof[dof < size]
        depth = max(0, int(np.log2(min(size / _UNKNOWNS_PER_LEAF, len(widths)))))
        bundles = Bundles.of(owner, dof, size)
        is_rich = size >= max(_SMALLEST_BENT_MATRIX, _RICH_BUNDLE * len(bundles.size))
        bent_levels = int(np.log2(size / _SMALLEST_BENT_GROUP)) + 1 if is_rich else 0
        leaf = _bisected(position, np.bincount(owner), *_links(owner, dof, size), depth, bundles, bent_levels)
        first = min_by(dof, leaf[owner], size, 1 << depth)
        last = max_by(dof, leaf[owner], size, 0)
        # The bits of a leaf spell its path from the root. Two paths part at the highest bit in which they differ, and
        # frexp gives the place of that bit.
        height = np.frexp(first ^ last)[1].astype(int)
        number = np.full(size + 1, size)
        number[np.argsort((height << depth) + first, kind="stable")] = np.arange(size)
        eliminated = np.cumsum(np.bincount(height, minlength=depth + 1))

        # A front holds its children's unknowns, less those that they have eliminated.
        keys = []
        bounds = []
        node = leaf[owner]
        unknown = number[dof]
        for h in range(depth + 1):
            key = np.sort(node * (size + 1) + unknown)
            keys.append(key[run_starts(key)])
            node, unknown = np.divmod(keys[-1], size + 1)
            bounds.append(np.searchsorted(node, np.arange((1 << depth - h) + 1)))
            node = node[unknown >= eliminated[h]] // 2
            unknown = unknown[unknown >= eliminated[h]]
        return cls(np.split(leaf, np.cumsum([len(block) for block in blocks])[:-1]), number, eliminated, keys, bounds)


def _links(owner: Ints, dof: Ints, size: int) -> tuple[Ints, Numbers]:
    """Pairs (2, n) of blocks that share unknowns, and about how many they share."""
    count = int(owner[-1]) + 1
    # Each block is linked only to the first one that has the unknown, which keeps the pairs few.
    hub = min_by(dof, owner, size, count)[dof]
    pairs, shared = np.unique((hub * count + owner)[hub != owner], return_counts=True)
    return np.array(np.divmod(pairs, count)), shared


def _bisected(
    position: Points, weight: Ints, links: Ints, shared: Floats, depth: int, bundles: Bundles, bent_levels: int
) -> Ints:
    """The leaf of each block, after cutting each group in two `depth` times.

    A cut runs across x, across y or, for meshes graded towards a point, around the group's middle. Where all those are
    wide, as across a stack of thin layers, it may also follow the links. Of all such cuts it is the one that severs the
    fewest unknowns for the balance that it gives. The first `bent_levels` are then bent.
    """
    count = len(weight)
    node = np.zeros(count, int)
    by_x = np.lexsort((position.imag, position.real))
    by_y = np.lexsort((position.real, position.imag))
    hops = None
    for level in range(depth):
        groups = _Groups.of(node, weight, links, shared, level)
        members = groups.members
        by_x, by_y = (order[np.argsort(node[order], kind="stable")] for order in (by_x, by_y))
        middle = np.minimum(np.cumsum(members) - (members + 1) // 2, count - 1)[node]
        radius = np.maximum(
            np.abs(position.real - position.real[by_x[middle]]), np.abs(position.imag - position.imag[by_y[middle]])
        )
        orders = [by_x, by_y, np.lexsort((radius, node))]
        sweeps = [groups.sweep(order) for order in orders]
        if hops is None and groups.has_only_wide_cuts(np.min([cost for _, cost in sweeps], axis=0)):
            hops = _hops(links, by_x)
        if hops is not None:
            sweeps.append(groups.sweep(np.lexsort((hops, node))))

        ranks, costs = map(np.array, zip(*sweeps, strict=True))
        cuts = best_by(groups.at_place, -costs.min(axis=0))
        cut, way = np.zeros((2, 1 << level), int)
        cut[groups.at_place[cuts]] = cuts
        way[groups.at_place[cuts]] = costs[:, cuts].argmin(axis=0)
        past_the_cut = ranks[way[node], np.arange(count)] - cut[node] - 0.5
        side = past_the_cut > 0
        if level < bent_levels:
            # Half of each side stays where it is. If all of one were free, the narrowest cut would be to empty it.
            on_first_side = np.bincount(node[~side], minlength=len(members))
            band = np.minimum(_BAND * members, np.minimum(on_first_side, members - on_first_side) / 2)
            side = bundles.narrowest_cut(node, side, is_free=np.abs(past_the_cut) < band[node])
        node = 2 * node + side
        inside = node[links[0]] == node[links[1]]
        links, shared = links[:, inside], shared[inside]
    return node


@attrs.frozen(eq=False)
class _Groups:
    """The groups of one level, each with so many `members` and this `total` weight.

    An order lists the blocks group by group, and `at_place` is the group at each place in it.
    """

    weight: Ints
    links: Ints
    shared: Floats
    members: Ints
    total: Numbers
    at_place: Ints

    @classmethod
    def of(cls, node: Ints, weight: Ints, links: Ints, shared: Floats, level: int) -> Self:
        members = np.bincount(node, minlength=1 << level)
        total = np.bincount(node, weight, 1 << level)
        return cls(weight, links, shared, members, total, np.repeat(np.arange(1 << level), members))

    def sweep(self, order: Ints) -> tuple[Ints, Floats]:
        """The place of each block in an order, and the cost of a cut after each place."""
        rank = np.empty(len(order), int)
        rank[order] = np.arange(len(order))
        total = self.total[self.at_place]
        share = (np.cumsum(self.weight[order]) - (np.cumsum(self.total) - self.total)[self.at_place]) / total
        balance = share * (1 - share) + _LEAST_BALANCE
        cost = (1 + _severed(rank[self.links], self.shared, len(order))) / balance**_BALANCE_POWER
        overload = np.maximum(share, 1 - share) * total / (_LARGEST_LEAF * self.total.mean() / 2)
        too_large = overload > 1
        cost[too_large] *= overload[too_large] ** _OVERLOAD_POWER
        return rank, cost

    def has_only_wide_cuts(self, cost: Floats) -> bool:
        """Whether in some large group even the cheapest of these cuts is wider than a mesh of squares would need."""
        large = self.members >= _FEWEST_FOR_LINKS
        if not large.any():
            return False
        # A cut through the middle has a balance of 1/4. Through n squares it meets the root of n of them.
        severed = min_by(self.at_place, cost, len(self.members))[large] / 4**_BALANCE_POWER
        return bool((severed > _WIDE_CUT * self.total[large] / np.sqrt(self.members[large])).any())


def _hops(links: Ints, order: Ints) -> Floats:
    """How many links each block is from the one that comes first in `order`, among those that it is connected to."""
    graph = coo_array((np.ones(links.shape[1]), tuple(links.astype(np.int32))), (len(order),) * 2).tocsr()
    body = connected_components(graph, directed=False)[1]
    first = order[np.unique(body[order], return_index=True)[1]]
    return dijkstra(graph, directed=False, indices=first, unweighted=True, min_only=True)


def _severed(places: Ints, shared: Floats, count: int) -> Floats:
    """How many unknowns a cut after each place severs. A link counts from the first of its `places` to the second."""
    opened = np.bincount(places.min(axis=0), shared, count)
    closed = np.bincount(places.max(axis=0), shared, count)
    return np.cumsum(opened - closed)
