"""The boundary of the set where a field is negative, as loops of short arcs.

Marching squares gives loops of points on the boundary. The stretch between two of them is fitted as a graph over their
chord, and is split where that fails, which closes in on every kink.
"""

import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points, chunks
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fitted.fields import LevelFunction
from adaptcut.geometry.fitted.fitting import FRACTIONS, MAX_FITS
from adaptcut.geometry.fitted.graphs import fit_graphs
from adaptcut.geometry.fitted.seeds import Seeds
from adaptcut.geometry.neighbours import points_within

_SLOWEST_SHRINKING = 0.85
"""Edges that shrink more slowly than this, per round, wander along some thin part and close in on nothing."""

_HEAD_START = 16
"""The limit on an edge's length starts at this many times the longest, since edges first grow on entering a wedge."""

_SHORTEST_EDGE = 4
"""An edge of up to this many tolerances is kept straight. The noise in its ends leaves it no normal to search along."""

_ON_ARC = 16
"""A point within this many tolerances of an arc is on it. It must exceed `_SHORTEST_EDGE`, as those are not fitted."""

_AT_END = 1000
"""Two loops may touch at a vertex. A seed that is on both, further than this many tolerances from one, is a fault."""

_WAVE_RATIO = 4
"""Loops are followed together if the longest has less than this many times their seeds."""

_EDGES_PER_SEED = 4
_SPARE_EDGES = 200
"""A loop is crowded if more edges than these wait at one time. A kink keeps a few waiting, and noise ever more."""

_SEEDS_OF_A_LONG_LOOP = 200
"""Crowding is put down to noise only on a loop with more seeds. A shorter one is likelier a scrap of a thin part."""

_NUMBERS_PER_FIT = 4 * len(FRACTIONS)
"""About how many numbers the search holds for one edge, which sets the size of a batch."""


class UnresolvedError(Exception):
    """The boundary could not be followed near `point`."""

    def __init__(self, point: complex, rough: bool = False) -> None:
        self.point, self.rough = point, rough


def traced(field: LevelFunction, seeds: Seeds, tolerance: float, accuracy: float) -> tuple[Curves, Ints]:
    """Arcs through the seeds that follow the boundary to `tolerance`, in order, and their loops.

    The tip of a thin wedge shows on the grid as a row of islands, whose seeds lie on the loop around the wedge. So the
    longest loops go first, and a shorter one is followed only if they miss some of its seeds.
    """
    size = np.bincount(seeds.loop)
    waiting = np.ones(len(size), bool)
    trouble = np.full(len(size), np.nan, complex)
    arcs = Curves.lines(seeds.points[:0], seeds.points[:0])
    loop = seeds.loop[:0]
    while waiting.any():
        wave = waiting & (size > size[waiting].max() // _WAVE_RATIO)
        new, new_loop = _followed(field, seeds[wave[seeds.loop]], trouble, tolerance, accuracy)
        arcs = Curves.join([arcs, new])
        loop = np.append(loop, new_loop)
        waiting &= ~wave
        rest = seeds[waiting[seeds.loop]]
        met = _incidences(rest.points, new, _ON_ARC * tolerance)[0]
        waiting &= np.bincount(np.delete(rest.loop, met), minlength=len(size)) > 0
    rows = np.flatnonzero(_distinct_loops(arcs, loop, seeds, trouble, tolerance)[loop] & (arcs.chord != 0))
    rows = rows[np.argsort(loop[rows], kind="stable")]
    return arcs[rows], loop[rows]


def _followed(
    field: LevelFunction, seeds: Seeds, trouble: Points, tolerance: float, accuracy: float
) -> tuple[Curves, Ints]:
    """The arcs and loops through these seeds. A loop that fails is left out, and the place is noted in `trouble`."""
    arcs = seeds.edges
    loop = seeds.loop
    pending = np.ones(len(seeds), bool)
    size = np.bincount(loop, minlength=len(trouble))
    longest = _HEAD_START * np.abs(arcs.chord).max()
    while True:
        longest *= _SLOWEST_SHRINKING
        pending &= np.abs(arcs.chord) > _SHORTEST_EDGE * tolerance
        rows = np.flatnonzero(pending)
        if not len(rows):
            return arcs, loop
        if len(rows) > MAX_FITS + len(seeds.points):
            raise UnresolvedError(arcs.start[rows[len(rows) // 2]], rough=True)
        results = [fit_graphs(field, arcs[some], tolerance, accuracy) for some in chunks(rows, _NUMBERS_PER_FIT)]
        fitted = Curves.join([fit for fit, _ in results])
        cuts = np.concatenate([cut for _, cut in results])
        good = np.isnan(cuts[:, 0])

        crowded = (np.bincount(loop[rows], minlength=len(size)) > _EDGES_PER_SEED * size + _SPARE_EDGES)[loop[rows]]
        nowhere_to_cut = np.isfinite(cuts).sum(axis=1) == 2
        wandering = ~good & (np.abs(arcs.chord[rows]) > longest)
        lost = nowhere_to_cut | crowded | wandering
        trouble[loop[rows[lost]]] = arcs.start[rows[lost]]
        # A small loop that fails may yet prove to be part of a larger one.
        for k in np.flatnonzero(lost & (size[loop[rows]] == size.max()))[:1]:
            raise UnresolvedError(arcs.start[rows[k]], rough=bool(crowded[k]) and size.max() > _SEEDS_OF_A_LONG_LOOP)

        # Each pending edge gives way to its arc or to its parts, in place. Only the parts are still pending.
        parts, part_to_row = _between(cuts)
        parent = np.concatenate([np.flatnonzero(~pending), rows[good], rows[part_to_row]])
        order = np.argsort(parent, kind="stable")
        order = order[np.isnan(trouble[loop[parent[order]]])]
        arcs, loop = Curves.join([arcs[~pending], fitted[good], parts])[order], loop[parent[order]]
        pending = order >= len(parent) - len(parts)


def _between(cuts: Points) -> tuple[Curves, Ints]:
    """The edges from each finite point of a row to the next, and the row of each. A row's last point ends it."""
    row, node = np.nonzero(np.isfinite(cuts))
    opens = np.flatnonzero(node < cuts.shape[1] - 1)
    return Curves.lines(cuts[row[opens], node[opens]], cuts[row[opens], node[opens + 1]]), row[opens]


def require_passage(arcs: Curves, points: Points, tolerance: float) -> None:
    """Check that the arcs pass through the points."""
    for point in np.delete(points, _incidences(points, arcs, _ON_ARC * tolerance)[0])[:1]:
        raise UnresolvedError(point)


def _distinct_loops(arcs: Curves, loop: Ints, seeds: Seeds, trouble: Points, tolerance: float) -> Bools:
    """A choice of loops that passes through every seed exactly once."""
    seed, arc = _incidences(seeds.points, arcs, _ON_ARC * tolerance)
    size = np.bincount(seeds.loop)
    keep = np.bincount(loop, minlength=len(size)) > 0
    foreign = seeds.loop[seed] != loop[arc]
    suspects = np.unique(seeds.loop[seed[foreign]])
    suspects = suspects[keep[suspects]]
    # Smallest first, a loop is dropped if the other loops that are kept pass through all its seeds.
    for k in suspects[np.argsort(size[suspects], kind="stable")]:
        keep[k] &= len(np.unique(seed[foreign & (seeds.loop[seed] == k) & keep[loop[arc]]])) < size[k]

    seed, arc = seed[keep[loop[arc]]], arc[keep[loop[arc]]]
    missed = np.setdiff1d(np.arange(len(seeds.points)), seed)
    if len(missed):
        stuck = trouble[seeds.loop[missed[0]]]
        raise UnresolvedError(stuck if np.isfinite(stuck) else seeds.points[missed[0]])
    from_ends = np.minimum(np.abs(seeds.points[seed] - arcs.start[arc]), np.abs(seeds.points[seed] - arcs.end[arc]))
    twice = keep[seeds.loop[seed]] & (from_ends > _AT_END * tolerance)
    if twice.any():
        raise UnresolvedError(seeds.points[seed[twice][0]])
    return keep


def _incidences(points: Points, arcs: Curves, distance: float) -> tuple[Ints, Ints]:
    """All pairs of a point and an arc that passes within `distance` of it."""
    if not (len(arcs) and len(points)):
        return np.empty(0, int), np.empty(0, int)
    # A bend term moves an arc off its chord by at most twice its size.
    radius = np.abs(arcs.chord) / 2 + 2 * np.abs(arcs.bend).sum(axis=1) + distance
    arc, point = points_within(arcs.start + arcs.chord / 2, radius, points)
    s = arcs[arc].project(points[point])[0]
    close = np.abs(arcs[arc].at(s[:, None])[:, 0] - points[point]) <= distance
    return point[close], arc[close]
