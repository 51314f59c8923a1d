"""Static condensation: unknowns that only one block sees are eliminated there, once per shared matrix."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints
from adaptcut.common.dense import inverse_cholesky, transpose
from adaptcut.strategies.linear_solvers.base import Solve
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix, shared_product
from adaptcut.strategies.linear_solvers.tiling import tiled


@attrs.frozen(eq=False)
class _Elimination:
    """With A the private part of a block and B its coupling to the rest: A^-1 = W^T W, and `coupling` = W B."""

    member: Ints
    private_dofs: Ints
    inverse_cholesky: Floats
    coupling: Floats


@attrs.frozen(eq=False)
class Condensed:
    """The Schur complement `matrix` on the `kept` unknowns."""

    matrix: BlockMatrix
    kept: Ints
    _eliminations: dict[int, _Elimination]

    def solve(self, solve_kept: Solve, load: Floats) -> Floats:
        """The solution of the full system, given a solver for the condensed one."""
        parts = [np.zeros(block.dofs.shape) for block in self.matrix.blocks]
        whitened = {}
        for k, step in self._eliminations.items():
            whitened[k] = shared_product(step.inverse_cholesky, step.member, load[step.private_dofs])
            parts[k] = shared_product(transpose(step.coupling), step.member, whitened[k])
        kept = np.append(solve_kept(load[self.kept] - self.matrix.scatter(parts)), 0)
        u = np.empty(len(load))
        u[self.kept] = kept[:-1]
        for k, step in self._eliminations.items():
            rest = whitened[k] - shared_product(step.coupling, step.member, kept[self.matrix.blocks[k].dofs])
            u[step.private_dofs] = shared_product(transpose(step.inverse_cholesky), step.member, rest)
        return u


def condense(matrix: BlockMatrix) -> Condensed:
    """Eliminate every block's private unknowns."""
    keep = np.ones(matrix.size + 1, bool)
    for block in matrix.blocks:
        keep[block.dofs[:, block.private]] = False
    # `keep` has an entry for the padding, which so gets the size of the new matrix as its number.
    number = np.cumsum(keep) - 1
    blocks = []
    eliminations = {}
    for k, block in enumerate(matrix.blocks):
        private, schur = block.private, block.matrices
        shared = np.flatnonzero(keep[block.dofs[0]])
        if len(private):
            rows = block.matrices.take(private, axis=1)
            factor = inverse_cholesky(rows.take(private, axis=2))
            coupling = factor @ rows.take(shared, axis=2)
            schur = block.matrices.take(shared, axis=1).take(shared, axis=2)
            schur -= transpose(coupling) @ coupling
            eliminations[k] = _Elimination(block.member, block.dofs[:, private], factor, coupling)
        blocks.append(attrs.evolve(block, matrices=schur, dofs=number[block.dofs[:, shared]], private=private[:0]))
    kept = np.flatnonzero(keep[:-1])
    return Condensed(BlockMatrix(len(kept), tuple(blocks), matrix.constant[kept]), kept, eliminations)


def condensations(matrix: BlockMatrix) -> list[Condensed]:
    """Condense the blocks, and then ever larger tiles of equal ones. Each stage starts from the matrix of the last."""
    stages = [condense(matrix)] if any(len(block.private) for block in matrix.blocks) else []
    while (coarser := tiled(stages[-1].matrix if stages else matrix)) is not None:
        stages.append(condense(coarser))
    return stages
