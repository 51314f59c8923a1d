"""The enriched space: on each piece, more functions than the basis has, with which an estimator looks for the error."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, groups
from adaptcut.common.ragged import Matrices
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.traces import Traces
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, volume_rule
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False)
class EnrichedSpace:
    """The functions of kinds[piece_to_kind[k]] on piece k, which are integrated like polynomials of `rule_degree`.

    The first function of a piece is 1, and the others are orthonormal in the energy. `traces` has them on the faces.
    """

    mesh: MergedMesh
    traces: Traces
    kinds: tuple[Kind, ...]
    piece_to_kind: Ints
    rule_degree: Ints

    def integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The integral of a function, given at the rule's points, times each enriched function."""
        first = self.traces.first_enriched
        result = np.zeros(first[-1])
        for kind, rows in groups(self.piece_to_kind[rule.piece]):
            result += self.kinds[kind].moments(rule[rows], values[rows], first)
        return result

    def reaction(self, equation: Equation) -> Reaction:
        """The term (c v, w) of the enriched functions."""
        first = self.traces.first_enriched

        def masses(rule: VolumeRule, c: Floats) -> Matrices:
            found = [self.kinds[self.piece_to_kind[k]].mass(k, rule[rows], c[rows]) for k, rows in groups(rule.piece)]
            return Matrices.squares(np.diff(first) * equation.reacts[self.mesh.piece_to_region], found)

        order = 2 * self.rule_degree + 2
        return Reaction.of(
            equation, self.mesh, first, lambda on: volume_rule(self.mesh, np.where(on, order, -1)), masses
        )
