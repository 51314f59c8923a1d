"""The boundary of the set where a field is negative, as loops of short arcs.

Marching squares gives loops of points on the boundary. The stretch between two of them is fitted as a graph over their
chord, and is split where that fails, which closes in on every kink.
"""

import numpy as np

from adaptcut.arrays import Bools, Ints, Points, chunks
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.fields import Field
from adaptcut.geometry.fitting import FRACTIONS, MAX_FITS
from adaptcut.geometry.graphs import fit_graphs
from adaptcut.geometry.seeds import Seeds

_SLOWEST_SHRINKING = 0.85
"""Edges that shrink more slowly than this, per round, wander along some thin part and close in on nothing."""


class UnresolvedError(Exception):
    """The boundary could not be followed near `point`."""

    def __init__(self, point: complex, rough: bool = False) -> None:
        self.point, self.rough = point, rough


def traced(field: Field, seeds: Seeds, tolerance: float, accuracy: float) -> tuple[Curves, Ints]:
    """Arcs through the seeds that follow the boundary to `tolerance`, in order, and their loops.

    The tip of a thin wedge shows on the grid as a row of islands, whose seeds lie on the loop around the wedge. So the
    longest loops go first, and a shorter one is followed only if they miss some of its seeds.
    """
    size = np.bincount(seeds.loop)
    waiting, trouble = np.ones(len(size), bool), np.full(len(size), np.nan, complex)
    arcs, loop = Curves.lines(seeds.points[:0], seeds.points[:0]), seeds.loop[:0]
    while waiting.any():
        wave = waiting & (size > size[waiting].max() // 4)
        new, new_loop = _followed(field, seeds[wave[seeds.loop]], trouble, tolerance, accuracy)
        arcs, loop = Curves.join([arcs, new]), np.append(loop, new_loop)
        waiting &= ~wave
        rest = seeds[waiting[seeds.loop]]
        met = _incidences(rest.points, new, 16 * tolerance)[0]
        waiting &= np.bincount(np.delete(rest.loop, met), minlength=len(size)) > 0
    rows = np.flatnonzero(_distinct_loops(arcs, loop, seeds, trouble, tolerance)[loop] & (arcs.chord != 0))
    rows = rows[np.argsort(loop[rows], kind="stable")]
    return arcs[rows], loop[rows]


def _followed(field: Field, seeds: Seeds, trouble: Points, tolerance: float, accuracy: float) -> tuple[Curves, Ints]:
    """The arcs and loops through these seeds. A loop that fails is left out, and the place is noted in `trouble`."""
    arcs, loop, pending = seeds.edges, seeds.loop, np.ones(len(seeds), bool)
    size = np.bincount(loop, minlength=len(trouble))
    longest = 16 * np.abs(arcs.chord).max()
    while True:
        longest *= _SLOWEST_SHRINKING
        pending &= np.abs(arcs.chord) > 4 * tolerance
        rows = np.flatnonzero(pending)
        if not len(rows):
            return arcs, loop
        if len(rows) > MAX_FITS + len(seeds.points):
            raise UnresolvedError(arcs.start[rows[len(rows) // 2]], rough=True)
        results = [fit_graphs(field, arcs[some], tolerance, accuracy) for some in chunks(rows, 4 * len(FRACTIONS))]
        fitted, cuts = Curves.join([fit for fit, _ in results]), np.concatenate([cut for _, cut in results])
        good = np.isnan(cuts[:, 0])

        crowded = (np.bincount(loop[rows], minlength=len(size)) > 4 * size + 200)[loop[rows]]
        lost = (np.isfinite(cuts).sum(axis=1) == 2) | crowded | (~good & (np.abs(arcs.chord[rows]) > longest))
        trouble[loop[rows[lost]]] = arcs.start[rows[lost]]
        # A small loop that fails may yet prove to be part of a larger one.
        for k in np.flatnonzero(lost & (size[loop[rows]] == size.max()))[:1]:
            raise UnresolvedError(arcs.start[rows[k]], rough=bool(crowded[k]) and size.max() > 200)

        row, node = np.nonzero(np.isfinite(cuts))
        opens = np.flatnonzero(node < cuts.shape[1] - 1)
        parts = Curves.lines(cuts[row[opens], node[opens]], cuts[row[opens], node[opens + 1]])
        parent = np.concatenate([np.flatnonzero(~pending), rows[good], rows[row[opens]]])
        order = np.argsort(parent, kind="stable")
        order = order[np.isnan(trouble[loop[parent[order]]])]
        arcs, loop = Curves.join([arcs[~pending], fitted[good], parts])[order], loop[parent[order]]
        pending = order >= len(parent) - len(parts)


def require_passage(arcs: Curves, points: Points, tolerance: float) -> None:
    """Check that the arcs pass through the points."""
    for point in np.delete(points, _incidences(points, arcs, 16 * tolerance)[0])[:1]:
        raise UnresolvedError(point)


def _distinct_loops(arcs: Curves, loop: Ints, seeds: Seeds, trouble: Points, tolerance: float) -> Bools:
    """A choice of loops that passes through every seed exactly once."""
    seed, arc = _incidences(seeds.points, arcs, 16 * tolerance)
    size = np.bincount(seeds.loop)
    keep = np.bincount(loop, minlength=len(size)) > 0
    foreign = seeds.loop[seed] != loop[arc]
    suspects = np.unique(seeds.loop[seed[foreign]])
    suspects = suspects[keep[suspects]]
    for k in suspects[np.argsort(size[suspects], kind="stable")]:
        keep[k] &= len(np.unique(seed[foreign & (seeds.loop[seed] == k) & keep[loop[arc]]])) < size[k]

    seed, arc = seed[keep[loop[arc]]], arc[keep[loop[arc]]]
    missed = np.setdiff1d(np.arange(len(seeds.points)), seed)
    if len(missed):
        stuck = trouble[seeds.loop[missed[0]]]
        raise UnresolvedError(stuck if np.isfinite(stuck) else seeds.points[missed[0]])
    from_ends = np.minimum(np.abs(seeds.points[seed] - arcs.start[arc]), np.abs(seeds.points[seed] - arcs.end[arc]))
    twice = keep[seeds.loop[seed]] & (from_ends > 1000 * tolerance)
    if twice.any():
        raise UnresolvedError(seeds.points[seed[twice][0]])
    return keep


def _incidences(points: Points, arcs: Curves, distance: float) -> tuple[Ints, Ints]:
    """All pairs of a point and an arc that passes within `distance` of it."""
    if not (len(arcs) and len(points)):
        return np.empty(0, int), np.empty(0, int)
    from scipy.spatial import KDTree

    middle = arcs.start + arcs.chord / 2
    radius = np.abs(arcs.chord) / 2 + 2 * np.abs(arcs.bend).sum(axis=1) + distance
    near = KDTree(np.c_[points.real, points.imag]).query_ball_point(np.c_[middle.real, middle.imag], radius)
    arc, point = np.repeat(np.arange(len(arcs)), list(map(len, near))), np.concatenate(near).astype(int)
    s = arcs[arc].project(points[point])[0]
    close = np.abs(arcs[arc].at(s[:, None])[:, 0] - points[point]) <= distance
    return point[close], arc[close]
