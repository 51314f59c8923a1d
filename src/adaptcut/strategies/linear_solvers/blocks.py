"""Symmetric matrices kept as sums of small dense blocks."""

import attrs
import numpy as np
from scipy.sparse import coo_array, csc_array

from adaptcut.common.arrays import Bools, Floats, Ints, Points, sum_by
from adaptcut.common.brief import Brief
from adaptcut.fem.matrices import ABOVE_ROUNDING
from adaptcut.strategies.linear_solvers.dissection import Dissection

_WORTH_A_PRODUCT = 4096
"""A matrix whose users take this many multiplications in all gets a product of its own. For less, the call costs more
than copying the matrix for each user."""


def shared_product(matrices: Floats, member: Ints, vectors: Floats) -> Floats:
    """matrices[member[k]] @ vectors[k] for each k. `member` is sorted, and names every matrix."""
    if len(member) == len(matrices):
        return (matrices @ vectors[:, :, None])[:, :, 0]
    result = np.empty((len(member), matrices.shape[1]))
    bounds = np.searchsorted(member, np.arange(len(matrices) + 1))
    users = np.diff(bounds)
    common = users * matrices[0].size >= _WORTH_A_PRODUCT
    for k in np.flatnonzero(common):
        result[bounds[k] : bounds[k + 1]] = vectors[bounds[k] : bounds[k + 1]] @ matrices[k].T
    rest = np.flatnonzero(~common[member])
    result[rest] = (matrices[member[rest]] @ vectors[rest, :, None])[:, :, 0]
    return result


@attrs.frozen(eq=False)
class Block(Brief):
    """n dense blocks of one size: block k is matrices[member[k]] on the unknowns dofs[k], and lies at position[k].

    Rows of `dofs` may name an unknown twice, and are padded with the size of the whole matrix, at entries that are
    zero. The `private` columns appear in no other block. A `floating` block maps the constant function to zero. Blocks
    of grid cells may give the cells' width + i height as `extent`; equal neighbours are then condensed together.
    """

    matrices: Floats
    member: Ints
    dofs: Ints
    private: Ints
    floating: Bools
    position: Points
    extent: Points | None = None

    @classmethod
    def of(cls, matrices: Floats, dofs: Ints, position: Points, floating: bool) -> "Block":
        """Blocks that each have a matrix (n, m, m) of their own on their `dofs` (n, m), and no private columns."""
        return cls(matrices, np.arange(len(dofs)), dofs, np.zeros(0, int), np.full(len(dofs), floating), position)

    def gather(self, u: Floats, constant: Floats) -> Floats:
        """Each block's part of a padded vector, less its level where that is immaterial.

        The level can be far larger than the variation, and would drown it in rounding.
        """
        local = u[self.dofs]
        return local - (local[:, 0] * self.floating)[:, None] * constant[self.dofs]


@attrs.frozen(eq=False)
class BlockMatrix(Brief):
    """The sum of blocks. `constant` holds the coefficients of the function 1."""

    size: int
    blocks: tuple[Block, ...]
    constant: Floats

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.size, self.size

    def __matmul__(self, u: Floats) -> Floats:
        # Padding names one unknown past the end, so the vectors get a zero there.
        u, constant = np.append(u, 0), np.append(self.constant, 0)
        return self.scatter([shared_product(b.matrices, b.member, b.gather(u, constant)) for b in self.blocks])

    def scatter(self, parts: list[Floats]) -> Floats:
        """The sum of vectors given block by block."""
        dofs = np.concatenate([block.dofs.ravel() for block in self.blocks])
        return sum_by(dofs, np.concatenate([part.ravel() for part in parts]), self.size + 1)[:-1]

    def above_rounding(self, unknowns: Ints) -> "BlockMatrix":
        """The matrix with the diagonal entries of these unknowns raised by a little more than their rounding.

        That makes it definite where functions are so nearly dependent that their energy is lost. The unknowns of the
        function 1 are left alone, so that floating blocks stay so.
        """
        fractions = np.zeros(self.size + 1)
        fractions[unknowns] = ABOVE_ROUNDING * (self.constant[unknowns] == 0)

        def raised(block: Block) -> Block:
            if not fractions[block.dofs].any():
                return block
            matrices = block.matrices[block.member]
            np.einsum("nii->ni", matrices)[:] *= 1 + fractions[block.dofs]
            return attrs.evolve(block, matrices=matrices, member=np.arange(len(matrices)))

        return attrs.evolve(self, blocks=tuple(map(raised, self.blocks)))

    def ordering(self) -> Ints:
        """The unknowns in a nested dissection order, which keeps the fill of a factorisation low."""
        return np.argsort(self.dissection().number[:-1])

    def dissection(self) -> Dissection:
        """The tree of separators behind that order."""
        return Dissection.create(
            self.size, [b.dofs for b in self.blocks], np.concatenate([b.position for b in self.blocks])
        )

    def tocsc(self) -> csc_array:
        """The matrix for SciPy, with both triangles."""
        rows, columns, entries = [], [], []
        for block in self.blocks:
            dofs = block.dofs.astype(np.int32)
            real = (dofs < self.size)[:, :, None] & (dofs < self.size)[:, None]
            rows.append(np.broadcast_to(dofs[:, None], real.shape)[real])
            columns.append(np.broadcast_to(dofs[:, :, None], real.shape)[real])
            entries.append(block.matrices[block.member][real])
        return coo_array((np.concatenate(entries), (np.concatenate(rows), np.concatenate(columns))), self.shape).tocsc()
