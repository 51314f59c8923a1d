"""Sparse matrices from which a formulation can be put together."""

from functools import cached_property

import attrs
import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, hstack, sparray

from adaptcut.common.arrays import Floats, Ints
from adaptcut.common.brief import Brief
from adaptcut.common.dense import inverse_cholesky
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.global_unknowns import GlobalUnknowns
from adaptcut.problems.equation import Equation

ABOVE_ROUNDING = 1e-13
"""Raising its diagonal by this fraction makes a semidefinite matrix definite, whatever rounding has done to it."""


@attrs.frozen(eq=False, slots=False)
class FormMatrices(Brief):
    """Each matrix has a column for every unknown: the basis's coefficients, and then the global unknowns.

    | Member | Rows | Is |
    | --- | --- | --- |
    | `energy` | unknowns | (a grad u, grad v) + (c u, v) over all pieces, plus the energy of open space |
    | `load` | unknowns | the vector (f, v), with point terms and the fluxes that the global unknowns are given |
    | `values` | points of the face rule | u, as a pair of matrices for the minus and the plus side |
    | `fluxes` | the same | a grad u . n, as such a pair. It is 0 on ghost faces. |
    | `jump` | the same | u(minus) - u(plus), where a floating conductor or open space counts as the plus side |

    A formulation that needs no more than these and `DiscreteProblem.law` takes every space and all physics.
    `adaptcut.nitsche_system` is made of them, and `trace_constants` says how large its penalties must be. Each member
    is computed when it is first asked for.
    """

    _equation: Equation
    _basis: AbstractBasis
    _others: GlobalUnknowns
    _load_of_basis: Floats

    @cached_property
    def energy(self) -> csr_array:
        """(a grad u, grad v) + (c u, v) over all pieces, plus the energy of open space."""
        on_pieces = self._basis.stiffness(self._equation)
        if self._equation.reacts.any():
            on_pieces = on_pieces + self._basis.reaction(self._equation).tocsr()
        return csr_array(block_diag([on_pieces, diags_array(self._others.stiffness, shape=(len(self._others),) * 2)]))

    @cached_property
    def piece_stiffness(self) -> list[Floats]:
        """(a grad u, grad v) as dense matrices (n, m, m), for the n pieces of each of the basis's `families`."""
        return self._on_pieces(self._basis.stiffness(self._equation))

    def trace_constants(self, energies: list[Floats] | None = None) -> Floats:
        """For each piece, the least T such that the integral of (a grad v . n)^2 round it is at most T times E(v, v).

        The forms E are the `energies`, laid out like `piece_stiffness`, which is their default. They must vanish on
        constants. A function whose energy is lost in rounding is taken to have what `BlockMatrix.above_rounding` adds.
        """
        weights = diags_array(self._basis.face_rule.weights)
        minus, plus = (side.T @ (weights @ side) for side in self.fluxes)
        constants = np.empty(self._basis.mesh.n_pieces)
        energies = self.piece_stiffness if energies is None else energies
        for family, squares, energy in zip(self._basis.families, self._on_pieces(minus + plus), energies, strict=True):
            # Leaving out the first function removes the constants.
            factor = inverse_cholesky(energy[:, 1:, 1:] * (1 + ABOVE_ROUNDING * np.eye(family.size - 1)))
            constants[family.pieces] = np.linalg.eigvalsh(factor @ squares[:, 1:, 1:] @ factor.mT)[:, -1]
        return constants

    def _on_pieces(self, matrix: sparray) -> list[Floats]:
        """The dense blocks (n, m, m) of a matrix that couples no two pieces, for each of the basis's `families`."""
        by_rows = csr_array(matrix)
        return [dense_blocks(by_rows, dofs, dofs) for dofs in map(self._basis.dofs, self._basis.families)]

    @cached_property
    def load(self) -> Floats:
        """The vector (f, v), with point terms and the fluxes that the global unknowns are given."""
        return np.append(self._load_of_basis, self._others.load)

    @cached_property
    def values(self) -> tuple[csr_array, csr_array]:
        """u at the points of the face rule, on the minus and on the plus side."""
        return self._widened(self._side_matrices[0])

    @cached_property
    def fluxes(self) -> tuple[csr_array, csr_array]:
        """a grad u . n at the points of the face rule, on the minus and on the plus side. It is 0 on ghost faces."""
        return self._widened(self._side_matrices[1])

    @cached_property
    def jump(self) -> csr_array:
        """u(minus) - u(plus), where a floating conductor or open space counts as the plus side."""
        minus, plus = self._side_matrices[0]
        return hstack([minus - plus, -self._others.values], format="csr")

    @cached_property
    def _side_matrices(self) -> tuple[list[csr_array], list[csr_array]]:
        return self._basis.side_matrices(self._equation)

    def _widened(self, pair: list[csr_array]) -> tuple[csr_array, csr_array]:
        """Both matrices with an empty column for each global unknown."""
        shape = len(self._basis.face_rule.face), self._basis.n_dofs + len(self._others)
        minus, plus = (csr_array((side.data, side.indices, side.indptr), shape) for side in map(csr_array, pair))
        return minus, plus


def dense_blocks(matrix: csr_array, rows: Ints, columns: Ints) -> Floats:
    """The blocks (n, r, c) in the `rows` (n, r) and consecutive `columns` (n, c). The rows have no other entries."""
    part = matrix[rows.ravel()]
    first_column = np.repeat(np.repeat(columns[:, 0], rows.shape[1]), np.diff(part.indptr))
    shifted = csr_array((part.data, part.indices - first_column, part.indptr), (rows.size, columns.shape[1]))
    shifted.check_format()  # An entry in another column would otherwise be written out of bounds.
    return shifted.toarray().reshape(*rows.shape, -1)
