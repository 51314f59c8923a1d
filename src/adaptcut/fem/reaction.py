"""The term c u of the equation, on pieces of any kind."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, groups, sum_by
from adaptcut.common.ragged import Matrices
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False)
class Reaction:
    """The `masses` (c v, w) of the tests, on the pieces where c is not zero, and the `mean` of c on every piece.

    `tests` flags the tests of those pieces, and `dof_to_enriched` is that of the traces.
    """

    masses: Matrices
    mean: Floats
    tests: Bools
    dof_to_enriched: Ints

    @classmethod
    def of(cls, equation: Equation, basis: PiecewiseBasis) -> Self:
        """The matrices of a basis."""
        mesh, traces = basis.mesh, basis.traces
        reacts = equation.reacts[mesh.piece_to_region]
        rule = basis.volume_rule(2 * (basis.richer_degree - basis.degree) + 2, reacts)
        c = equation.reaction_at(mesh.piece_to_region[rule.piece], rule.points)
        masses = [basis.kinds[basis.piece_to_kind[k]].mass(k, rule[rows], c[rows]) for k, rows in groups(rule.piece)]
        mean = sum_by(rule.piece, rule.weights * c, mesh.n_pieces) / mesh.area
        size = np.diff(traces.first_enriched)
        return cls(Matrices.squares(size * reacts, masses), mean, np.repeat(reacts, size), traces.dof_to_enriched)

    def against_tests(self, coefficients: Floats) -> Floats:
        """(c u, v) for each test v."""
        result = np.zeros(len(self.tests))
        result[self.dof_to_enriched] = coefficients
        result[self.tests] = self.masses.times(result[self.tests])
        return result * self.tests

    def times(self, coefficients: Floats) -> Floats:
        """(c u, v) for each function v of the basis."""
        return self.against_tests(coefficients)[self.dof_to_enriched]
