"""The term c u of the equation."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from scipy.sparse import coo_array, csr_array

from adaptcut.common.arrays import Bools, Floats, Ints, starts, sum_by
from adaptcut.common.brief import Brief
from adaptcut.common.ragged import Matrices
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False)
class Reaction(Brief):
    """The `masses` (c v, w) of some functions, on the pieces where c is not zero, and the `mean` of c on every piece.

    `reacting` flags the functions of those pieces. If they lead an enriched space, `enriched` is the term for that.
    """

    masses: Matrices
    mean: Floats
    reacting: Bools
    enriched: "Reaction | None" = None

    @classmethod
    def of(
        cls,
        equation: Equation,
        mesh: MergedMesh,
        first: Ints,
        rule_on: Callable[[Bools], VolumeRule],
        masses: Callable[[VolumeRule, Floats], Matrices],
    ) -> Self:
        """The term for the functions first[k] to first[k + 1] of each piece k, by a rule on the flagged pieces."""
        reacts = equation.reacts[mesh.piece_to_region]
        rule = rule_on(reacts)
        c = equation.reaction_at(mesh.piece_to_region[rule.piece], rule.points)
        mean = sum_by(rule.piece, rule.weights * c, mesh.n_pieces) / mesh.area
        return cls(masses(rule, c), mean, np.repeat(reacts, np.diff(first)))

    @property
    def pieces(self) -> Bools:
        """Whether each piece has a mass matrix."""
        return self.masses.stride > 0

    def leading(self, sizes: Ints) -> "Reaction":
        """The term for the first sizes[k] functions of each piece k."""
        first = starts(sizes * self.pieces)
        return Reaction(
            attrs.evolve(self.masses, first_row=first, first_column=first),
            self.mean,
            np.repeat(self.pieces, sizes),
            self,
        )

    def times(self, coefficients: Floats) -> Floats:
        """(c u, v) for each function v, where u has these coefficients."""
        result = np.zeros(len(self.reacting))
        result[self.reacting] = self.masses.times(coefficients[self.reacting])
        return result

    def tocsr(self) -> csr_array:
        """The matrix for SciPy."""
        masses, index = self.masses.tocsr().tocoo(), np.flatnonzero(self.reacting)
        return coo_array((masses.data, (index[masses.row], index[masses.col])), (len(self.reacting),) * 2).tocsr()
