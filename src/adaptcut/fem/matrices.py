"""Sparse matrices from which a formulation can be put together."""

from typing import Self

import attrs
import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, hstack

from adaptcut.common.arrays import Floats
from adaptcut.common.brief import Brief
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.global_unknowns import GlobalUnknowns
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False)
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
    """

    energy: csr_array
    load: Floats
    values: tuple[csr_array, csr_array]
    fluxes: tuple[csr_array, csr_array]
    jump: csr_array

    @classmethod
    def of(cls, equation: Equation, basis: AbstractBasis, others: GlobalUnknowns, load: Floats) -> Self:
        """The matrices of a basis and the global unknowns. `load` is that of the basis."""
        on_pieces = basis.stiffness(equation)
        if equation.reacts.any():
            on_pieces = on_pieces + basis.reaction(equation).tocsr()
        energy = csr_array(block_diag([on_pieces, diags_array(others.stiffness, shape=(len(others),) * 2)]))
        values, fluxes = basis.side_matrices(equation)
        nothing = csr_array(others.values.shape)

        def widened(pair: list[csr_array]) -> tuple[csr_array, csr_array]:
            return hstack([pair[0], nothing], format="csr"), hstack([pair[1], nothing], format="csr")

        jump = hstack([values[0] - values[1], -others.values], format="csr")
        return cls(energy, np.append(load, others.load), widened(values), widened(fluxes), jump)
