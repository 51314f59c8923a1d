"""A multifrontal Cholesky factorisation that works on the dense blocks directly."""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np
from scipy.linalg import blas, lapack

from adaptcut.arrays import Floats, Ints, groups
from adaptcut.linear_solvers.base import Solve
from adaptcut.linear_solvers.blocks import BlockMatrix
from adaptcut.linear_solvers.dissection import Dissection
from adaptcut.timing import one_thread

_PANEL = 96
_THREADED_FRONT = 2000


def frontal_cholesky(matrix: BlockMatrix) -> Solve:
    """Nested dissection by the blocks' positions, and dense Cholesky on each front."""
    tree = matrix.dissection()
    factors: list[tuple[slice, Ints, Floats, Floats]] = []
    fronts = _leaf_fronts(matrix, tree)
    for height, (keys, bounds) in enumerate(zip(tree.keys, tree.bounds, strict=True)):
        unknowns, updates = keys % tree.stride, []
        pivots = np.add.reduceat(np.append(unknowns < tree.eliminated[height], 0), bounds[:-1]) * (np.diff(bounds) > 0)
        with one_thread() if np.diff(bounds).max() < _THREADED_FRONT else nullcontext():
            for front, start, stop, k in zip(
                fronts, bounds[:-1].tolist(), bounds[1:].tolist(), pivots.tolist(), strict=True
            ):
                if k:
                    lower, coupling, front = _eliminated(front, k)
                    own = slice(int(unknowns[start]), int(unknowns[start]) + k)
                    factors.append((own, unknowns[start + k : stop], lower, coupling))
                updates.append(front)
        if height + 1 < len(tree.keys):
            fronts = _parent_fronts(tree, height, updates)

    def solve(load: Floats) -> Floats:
        x = np.empty(len(load))
        x[tree.number[:-1]] = load
        for own, rest, lower, coupling in factors:
            x[own] = part = blas.dtrsv(lower, x[own], lower=True)
            x[rest] -= coupling @ part
        for own, rest, lower, coupling in reversed(factors):
            x[own] = blas.dtrsv(lower, x[own] - x[rest] @ coupling, lower=True, trans=True)
        return x[tree.number[:-1]]

    return solve


def _eliminated(front: Floats, k: int) -> tuple[Floats, Floats, Floats]:
    """The Cholesky factor of the first k unknowns, the rows below it, and the lower half of the Schur complement."""
    lower, info = lapack.dpotrf(front[:k, :k], lower=True, clean=False)
    if info:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    if k == len(front):
        return lower, front[k:, :k].copy(), front[k:, k:].copy()
    coupling = blas.dtrsm(1.0, lower, front[k:, :k], side=True, lower=True, trans_a=True)
    return lower, coupling, blas.dsyrk(-1.0, coupling, 1.0, front[k:, k:], lower=True)


def _leaf_fronts(matrix: BlockMatrix, tree: Dissection) -> Iterator[Floats]:
    """The sum of each leaf's blocks, a few leaves at a time."""
    bounds = tree.bounds[0]
    size = np.diff(bounds)
    offset = np.concatenate([[0], np.cumsum(size**2)])
    batch = offset[:-1] >> 20
    members = [dict(groups(batch[leaves])) for leaves in tree.leaves]
    for key, leaves in groups(batch):
        base = offset[leaves[0]]
        store = np.zeros(offset[leaves[-1] + 1] - base)
        for block, all_leaves, rows in zip(matrix.blocks, tree.leaves, members, strict=True):
            if key in rows:
                leaf, dofs = all_leaves[rows[key], None], block.dofs[rows[key]]
                # Padding has zeros in the matrices, so it may go anywhere.
                local = (np.searchsorted(tree.keys[0], leaf * tree.stride + tree.number[dofs]) - bounds[leaf]) * (
                    dofs < matrix.size
                )
                index = (offset[leaf] - base + local * size[leaf])[:, :, None] + local[:, None]
                np.add.at(store, index.ravel(), block.matrices[block.member[rows[key]]].ravel())
        for start, n in zip((offset[leaves] - base).tolist(), size[leaves].tolist(), strict=True):
            yield store[start : start + n * n].reshape(n, n).T


def _parent_fronts(tree: Dissection, height: int, updates: list[Floats]) -> Iterator[Floats]:
    """Add each pair of Schur complements. Numbering is monotone, so lower triangles land in the lower triangle."""
    node, unknown = np.divmod(tree.keys[height], tree.stride)
    node, unknown = node[unknown >= tree.eliminated[height]], unknown[unknown >= tree.eliminated[height]]
    bounds = tree.bounds[height + 1]
    local = np.searchsorted(tree.keys[height + 1], node // 2 * tree.stride + unknown) - bounds[node // 2]
    first = np.searchsorted(node, np.arange(len(updates) + 1)).tolist()
    updates.reverse()
    for parent, n in enumerate(np.diff(bounds).tolist()):
        front = np.zeros(n * n)
        for child in (2 * parent, 2 * parent + 1):
            index, update = local[first[child] : first[child + 1]], updates.pop().T
            for k in range(0, len(index), _PANEL):
                np.add.at(
                    front, (n * index[k : k + _PANEL, None] + index[k:]).ravel(), update[k : k + _PANEL, k:].ravel()
                )
        yield front.reshape(n, n).T
