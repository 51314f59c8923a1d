"""A multifrontal Cholesky factorisation that works on the dense blocks directly.

Each node of the dissection has a dense *front* on its own unknowns, the pivots, and on those that they couple to. The
front's first columns become the node's *panel* of the factor. The rest becomes its *update*, which is added to its
parent's front. Both are stored by columns, and only their lower triangles count.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from adaptcut.common.arrays import Floats, Ints, starts
from adaptcut.common.compiled import in_parallel, kernel
from adaptcut.common.threads import all_threads, allowed_threads, one_thread
from adaptcut.strategies.linear_solvers import lapack
from adaptcut.strategies.linear_solvers.base import Solve
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix
from adaptcut.strategies.linear_solvers.dissection import Dissection

_SUBTREES_PER_THREAD = 2
"""Subtrees differ in cost, so a thread that finishes early should find another."""

_ASSEMBLY_COST = 10.0
"""Filling a front is counted as this many more pivots. It only steers how the work is shared among threads."""

_THREADED_ROOT = 600
"""From this many unknowns on, the root's front gains from the threads of BLAS."""


class _Fronts(NamedTuple):
    """The nodes, height after height from first_node[height] on. Node k's unknowns are first[k] to first[k + 1].

    `in_parent` is where each of those stands in the parent's front, and `first_entry` where the node's panel starts.
    """

    first_node: Ints
    first: Ints
    pivots: Ints
    unknowns: Ints
    in_parent: Ints
    first_entry: Ints


class _Leaves(NamedTuple):
    """The blocks of leaf k are first_block[k] to first_block[k + 1].

    A block has `width` rows of `entries` from `first_entry` on, and as many `places` from `first_place` on. Those say
    where its unknowns stand in the leaf's front, and are -1 for padding.
    """

    first_block: Ints
    width: Ints
    first_entry: Ints
    entries: Floats
    first_place: Ints
    places: Ints


def frontal_cholesky(matrix: BlockMatrix) -> Solve:
    """Nested dissection by the blocks' positions, and dense Cholesky on each front."""
    tree = matrix.dissection()
    fronts = _fronts(tree)
    number = tree.number[:-1]
    with one_thread():
        panels = _factorized(fronts, _leaves(matrix, tree))

    def solve(load: Floats) -> Floats:
        x = np.empty(len(load))
        x[number] = load
        _substitute(fronts.first, fronts.pivots, fronts.unknowns, fronts.first_entry, panels, x)
        return x[number]

    return solve


def _fronts(tree: Dissection) -> _Fronts:
    sizes = []
    pivots = []
    unknowns = []
    in_parent = []
    for height, (keys, bounds) in enumerate(zip(tree.keys, tree.bounds, strict=True)):
        node, unknown = np.divmod(keys, tree.stride)
        sizes.append(np.diff(bounds))
        pivots.append(np.bincount(node[unknown < tree.eliminated[height]], minlength=len(bounds) - 1))
        unknowns.append(unknown)
        above = min(height + 1, len(tree.keys) - 1)
        in_parent.append(
            np.searchsorted(tree.keys[above], node // 2 * tree.stride + unknown) - tree.bounds[above][node // 2]
        )
    size, own = np.concatenate(sizes), np.concatenate(pivots)
    first_node = starts(np.array(list(map(len, sizes))))
    return _Fronts(
        first_node, starts(size), own, np.concatenate(unknowns), np.concatenate(in_parent), starts(size * own)
    )


def _leaves(matrix: BlockMatrix, tree: Dissection) -> _Leaves:
    entries, offsets = _in_one_array([block.matrices for block in matrix.blocks])
    leaf = np.concatenate(tree.leaves)
    width = np.concatenate([np.full(len(block.dofs), block.dofs.shape[1]) for block in matrix.blocks])
    first_entry = np.concatenate(
        [at + b.member * b.dofs.shape[1] ** 2 for at, b in zip(offsets, matrix.blocks, strict=True)]
    )
    dofs = np.concatenate([block.dofs.ravel() for block in matrix.blocks])
    owner = np.repeat(leaf, width)
    places = np.searchsorted(tree.keys[0], owner * tree.stride + tree.number[dofs]) - tree.bounds[0][owner]
    order = np.argsort(leaf, kind="stable")
    first_block = starts(np.bincount(leaf, minlength=len(tree.bounds[0]) - 1))
    places[dofs == matrix.size] = -1
    return _Leaves(first_block, width[order], first_entry[order], entries, starts(width)[order], places)


def _in_one_array(arrays: list[Floats]) -> tuple[Floats, Ints]:
    """The entries of all the arrays, and where each starts. If they are stretches of one array, that is not copied."""
    base = arrays[0].base
    if isinstance(base, np.ndarray) and base.ndim == 1 and all(a.base is base and a.flags.c_contiguous for a in arrays):
        return base, np.array([(array.ctypes.data - base.ctypes.data) // base.itemsize for array in arrays])
    offsets = starts(np.array([array.size for array in arrays]))[:-1]
    return np.concatenate([array.ravel() for array in arrays], dtype=float), offsets


def _factorized(fronts: _Fronts, leaves: _Leaves) -> Floats:
    """The panels. Threads take whole subtrees, depth first, and then the nodes of each greater height."""
    size = np.diff(fronts.first)
    root_height = len(fronts.first_node) - 2
    rest, cost = size - fronts.pivots, size**2 * (fronts.pivots + _ASSEMBLY_COST)
    # Each level down doubles the subtrees, so this is the greatest height that has enough of them.
    height = max(root_height - (_SUBTREES_PER_THREAD * allowed_threads() - 1).bit_length(), 0)
    panels = np.zeros(fronts.first_entry[-1])
    routines = lapack.routines()
    room = starts(np.maximum.reduceat(rest**2, fronts.first_node[:-1])[: height + 1])
    updates: dict[int, Floats] = {}

    def require(succeeded: bool) -> None:
        if not succeeded:
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def subtrees(start: int, stop: int) -> None:
        work = np.empty(room[-1])
        for top in range(start, stop):
            require(_eliminate_subtree(top, height, *fronts, *leaves, panels, work, room, *routines))
            node = fronts.first_node[height] + top
            updates[node] = work[room[height] : room[height] + rest[node] ** 2].copy()

    def parents(height: int, start: int, stop: int) -> None:
        for k in range(start, stop):
            node = fronts.first_node[height] + k
            panel = panels[fronts.first_entry[node] :]
            updates[node] = np.zeros(rest[node] ** 2)
            for child in fronts.first_node[height - 1] + 2 * k + np.arange(2):
                places = fronts.in_parent[fronts.first[child] + fronts.pivots[child] : fronts.first[child + 1]]
                _add_update(updates.pop(child), places, size[node], fronts.pivots[node], panel, updates[node])
            require(_eliminate(size[node], fronts.pivots[node], panel, updates[node], *routines))

    by_height = np.split(cost, fronts.first_node[1:-1])
    by_subtree = [level.reshape(len(by_height[height]), -1).sum(axis=1) for level in by_height[: height + 1]]
    in_parallel(subtrees, np.sum(by_subtree, axis=0))
    for above in range(height + 1, root_height + 1):
        if above == root_height and size[-1] >= _THREADED_ROOT:
            with all_threads():
                parents(above, 0, 1)
        else:
            in_parallel(partial(parents, above), by_height[above])
    return panels


@kernel
def _eliminate(
    size: int, pivots: int, panel: Floats, update: Floats, potrf: Any, trsm: Any, syrk: Any, integers: Ints
) -> bool:
    """Factorise a front's pivots, and leave the Schur complement in its update. False if that breaks down."""
    if pivots == 0:
        return True
    # Fortran takes every argument by its address.
    letters, counts, factors = np.empty(4, np.uint8), np.empty(4, integers.dtype), np.empty(2)
    letters[0], letters[1], letters[2], letters[3] = 76, 82, 84, 78  # L, R, T and N
    counts[0] = size
    counts[1] = pivots
    counts[2] = size - pivots
    counts[3] = 0
    factors[0], factors[1] = 1.0, -1.0
    lower = letters.ctypes
    right = letters[1:].ctypes
    transposed = letters[2:].ctypes
    no = letters[3:].ctypes
    n = counts.ctypes
    k = counts[1:].ctypes
    rest = counts[2:].ctypes
    one = factors.ctypes
    potrf(lower, k, panel.ctypes, n, counts[3:].ctypes)
    if counts[3] == 0 and size > pivots:
        trsm(right, lower, transposed, no, rest, k, one, panel.ctypes, n, panel[pivots:].ctypes, n)
        syrk(lower, no, rest, k, factors[1:].ctypes, panel[pivots:].ctypes, n, one, update.ctypes, rest)
    return counts[3] == 0


@kernel
def _column(place: int, size: int, pivots: int, panel: Floats, update: Floats) -> tuple[Floats, int]:
    """The array that holds a column of a front, and the index that its row 0 would have there."""
    if place < pivots:
        return panel, place * size
    return update, (place - pivots) * (size - pivots) - pivots


@kernel
def _add_update(child: Floats, places: Ints, size: int, pivots: int, panel: Floats, update: Floats) -> None:
    """Add a child's update to a front. The numbering is monotone, so its lower triangle lands in the lower triangle."""
    for j in range(len(places)):
        target, origin = _column(places[j], size, pivots, panel, update)
        for i in range(j, len(places)):
            # An unsigned index spares numba's test for a negative one.
            target[np.uint64(origin + places[i])] += child[np.uint64(j * len(places) + i)]


@kernel
def _eliminate_subtree(
    top: int,
    top_height: int,
    first_node: Ints,
    first: Ints,
    pivots: Ints,
    unknowns: Ints,
    in_parent: Ints,
    first_panel: Ints,
    first_block: Ints,
    width: Ints,
    first_entry: Ints,
    entries: Floats,
    first_place: Ints,
    places: Ints,
    panels: Floats,
    work: Floats,
    room: Ints,
    potrf: Any,
    trsm: Any,
    syrk: Any,
    integers: Ints,
) -> bool:
    """Factorise all fronts under a node.

    One update of each height is open at a time, in `work` from room[height] on.
    """
    for leaf in range(top << top_height, (top + 1) << top_height):
        node, height = leaf, 0
        size = first[node + 1] - first[node]
        panel = panels[first_panel[node] :]
        update = work
        for entry in range((size - pivots[node]) ** 2):
            update[entry] = 0
        for block in range(first_block[leaf], first_block[leaf + 1]):
            own = places[first_place[block] : first_place[block] + width[block]]
            for j in range(len(own)):
                if own[j] >= 0:
                    target, origin = _column(own[j], size, pivots[node], panel, update)
                    row = entries[first_entry[block] + j * len(own) :]
                    for i in range(len(own)):
                        if own[i] >= own[j]:
                            target[origin + own[i]] += row[i]
        # Go up for as long as this is a second child, which completes its parent.
        while True:
            if not _eliminate(size, pivots[node], panel, update, potrf, trsm, syrk, integers):
                return False
            if height == top_height:
                break
            child = node
            child_update = update
            is_first = (leaf >> height) % 2 == 0
            height += 1
            node = first_node[height] + (leaf >> height)
            size = first[node + 1] - first[node]
            panel = panels[first_panel[node] :]
            update = work[room[height] :]
            for entry in range((size - pivots[node]) ** 2 if is_first else 0):
                update[entry] = 0
            passed_on = in_parent[first[child] + pivots[child] : first[child + 1]]
            _add_update(child_update, passed_on, size, pivots[node], panel, update)
            if is_first:
                break
    return True


@kernel
def _substitute(first: Ints, pivots: Ints, unknowns: Ints, first_entry: Ints, panels: Floats, x: Floats) -> None:
    """Solve L L^T x = b in place: forwards from the leaves, and back from the root."""
    local = np.empty(len(x))
    for step in range(2 * len(pivots)):
        forwards = step < len(pivots)
        node = step if forwards else 2 * len(pivots) - 1 - step
        own = unknowns[first[node] : first[node + 1]]
        for i in range(len(own)):
            local[i] = x[own[i]]
        for count in range(pivots[node]):
            j = count if forwards else pivots[node] - 1 - count
            diagonal = first_entry[node] + j * len(own) + j
            column, below = panels[diagonal + 1 :], local[j + 1 : len(own)]
            if forwards:
                value = local[j] = local[j] / panels[diagonal]
                for i in range(len(below)):
                    below[i] -= column[i] * value
            else:
                total = 0.0
                for i in range(len(below)):
                    total += column[i] * below[i]
                local[j] = (local[j] - total) / panels[diagonal]
        for i in range(len(own)):
            x[own[i]] = local[i]
