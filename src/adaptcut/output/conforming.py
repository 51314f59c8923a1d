"""Cells whose flat tessellation leaves no gaps.

VTK finds the cell that holds a point by joining each Lagrange cell's nodes with straight lines. A probe can then fail:

- in the sliver between two cells that put different nodes on the curve between them;
- where a curved cell and its tessellation differ by more than 1e-3 of the cell's diagonal;
- beside a much smaller cell, which may claim any point within 1e-3 of the largest cell's diagonal, and then reject it.
"""

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, components, cross, max_by
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.neighbours import nearest_point, points_within
from adaptcut.mesh.tables import Patches
from adaptcut.output.accuracy import HIGHEST_ORDER, Sampling, batches, parameters, shapes_of
from adaptcut.output.body import drawn_arcs
from adaptcut.output.snapshot import Snapshot

_SHARE_OF_THE_CELL = 4e-4
"""How far a tessellation may stray from its cell, relative to the cell's diagonal. It is safely under VTK's limit."""

_SHARE_OF_THE_BODY = 1e-5
"""How far a tessellation may stray from its cell, relative to the body. Probes miss such a band of a convex outline."""

_TRIAL_ORDER = 6
"""The order at which a tessellation's distance from its cell is measured. It falls with the square of the order."""

_MOST_ROUNDS = 64
"""More rounds of halving than a patch can take before it is lost in rounding."""


_SAME_POINT = 4
"""Points of two patches are one if they lie within this many of the geometry's tolerances."""

_LONGEST_SIDE = 1 / 6
"""The longest side of a cell in a cut mesh, relative to the body. The cells of an initial grid of eight stay whole."""


def without_large_patches(snapshot: Snapshot) -> Snapshot:
    """The snapshot with its largest patches halved, if it has cut pieces, whose patches can be very thin."""
    if snapshot.whole[snapshot.piece].all():
        return snapshot
    longest = _LONGEST_SIDE * drawn_arcs(snapshot.problem).size
    while (large := np.maximum(*snapshot.patches.lengths) > longest).any():
        snapshot = _with_halves(snapshot, large, snapshot.patches[large].halved())[0]
    return snapshot


def without_gaps(found: Sampling) -> Sampling:
    """The sampling with its cells nearly flat between their nodes, and the same nodes on both sides of each curve."""
    snapshot = found.snapshot.of_patches(found.snapshot.patches[found.patches], found.patches)
    orders, flat_orders = found.orders, _flat_orders(snapshot, np.arange(len(found.patches)))
    for _ in range(_MOST_ROUNDS):
        split = (flat_orders > HIGHEST_ORDER) | _has_hanging_node(snapshot)
        if not split.any():
            break
        halves = snapshot.patches[split].halved(lengthwise=np.ones(split.sum(), bool))
        snapshot, parents = _with_halves(snapshot, split, halves)
        new = np.flatnonzero(split[parents])
        orders, flat_orders = orders[parents], flat_orders[parents]
        flat_orders[new] = _flat_orders(snapshot, new)
    orders = np.maximum(orders, np.minimum(flat_orders, HIGHEST_ORDER))
    stack = _stacks(snapshot)
    return Sampling(snapshot, np.arange(len(orders)), max_by(stack, orders, stack.max() + 1, 0)[stack])


def _with_halves(snapshot: Snapshot, split: Bools, halves: Patches) -> tuple[Snapshot, Ints]:
    """The snapshot with the `halves` in place of the patches that were `split`, and the parent of each patch."""
    parents = np.append(np.flatnonzero(~split), np.repeat(np.flatnonzero(split), 2))
    return snapshot.of_patches(Patches.join([snapshot.patches[~split], halves]), parents), parents


def _flat_orders(snapshot: Snapshot, patches: Ints) -> Ints:
    """The lowest order at which the cell of each of these patches lies close enough to its tessellation."""
    bent = (snapshot.patches.lower.terms > 0) | (snapshot.patches.upper.terms > 0)
    rows = np.flatnonzero(bent[patches])
    corners = snapshot.corners[patches[rows]]
    diagonal = np.hypot(np.ptp(corners.real, axis=1), np.ptp(corners.imag, axis=1))
    allowed = np.minimum(_SHARE_OF_THE_CELL * diagonal, _SHARE_OF_THE_BODY * drawn_arcs(snapshot.problem).size)
    ratio = _chord_errors(snapshot, patches[rows]) / (allowed + snapshot.problem.arcs.tolerance)
    orders = np.ones(len(patches), int)
    orders[rows] = np.ceil(_TRIAL_ORDER * np.sqrt(ratio))
    return orders


def _chord_errors(snapshot: Snapshot, patches: Ints) -> Floats:
    """How far each cell of the trial order lies from the middles of the straight lines between its nodes."""
    errors = np.zeros(len(patches))
    for shape, lattice, rows in batches(shapes_of(snapshot)[patches], np.full(len(patches), _TRIAL_ORDER)):
        first, second = lattice.linear_cells.ravel(), np.roll(lattice.linear_cells, 1, axis=1).ravel()
        middles = (lattice.coordinates[:, first] + lattice.coordinates[:, second]) / 2
        nodes = snapshot.points(patches[rows], *parameters(shape, *lattice.coordinates))
        on_cell = snapshot.points(patches[rows], *parameters(shape, *middles))
        errors[rows] = np.abs(on_cell - (nodes[:, first] + nodes[:, second]) / 2).max(axis=1)
    return errors


def _curved_sides(snapshot: Snapshot) -> tuple[Curves, Ints]:
    """The floors and roofs that are not straight, and the patch of each."""
    sides = Curves.join([snapshot.patches.lower, snapshot.patches.upper])
    # A straight side has a bend along its chord if it keeps pace with a curve on the other side of its patch.
    across = np.abs(cross(sides.chord[:, None], sides.bend)).sum(axis=1)
    curved = np.flatnonzero(across > snapshot.problem.arcs.tolerance * np.abs(sides.chord))
    return sides[curved], curved % len(snapshot.piece)


def _has_hanging_node(snapshot: Snapshot) -> Bools:
    """Whether each patch has a curved side along which its neighbour has been halved."""
    sides, patch = _curved_sides(snapshot)
    hanging = np.zeros(len(snapshot.piece), bool)
    tolerance = _SAME_POINT * snapshot.problem.arcs.tolerance
    if len(sides):
        middles = sides.at(np.zeros(1))[:, 0]
        # On a side as short as the tolerance, its own ends would pass for its middle.
        is_long = np.abs(sides.chord) > 4 * tolerance
        hanging[patch[is_long & (nearest_point(middles, np.append(sides.start, sides.end), tolerance) >= 0)]] = True
    return hanging


def _stacks(snapshot: Snapshot) -> Ints:
    """A label for each patch, which it shares with the patches across its curved sides."""
    sides, patch = _curved_sides(snapshot)
    middles = sides.at(np.zeros(1))[:, 0]
    side, same = points_within(middles, np.full(len(sides), _SAME_POINT * snapshot.problem.arcs.tolerance), middles)
    return components(len(snapshot.piece), patch[side], patch[same])
