"""LDG on a `PiecewiseBasis`, from their traces alone.

The lifting goes into the gradients of the host's own functions. Those are orthonormal in the energy, so G = grad - L
has the coefficients

    G u = u - <theta [u], a grad v . n>,

and the form is |G u|^2 + |c L u|^2 + <penalty [u], [u]>, summed over the pieces and the faces that they host. A spike
at a corner has energy, but next to no jump for the penalty to see. The second square keeps G from cancelling it.
"""

from typing import Self, cast

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints
from adaptcut.common.dense import inverse_cholesky
from adaptcut.common.ragged import Matrices
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.traces import Traces
from adaptcut.strategies.formulations.base import Operator
from adaptcut.strategies.formulations.face_terms import FaceData, FaceTerms, numerical_flux, volume_defect
from adaptcut.strategies.formulations.hosting import hosts_for_traces
from adaptcut.strategies.formulations.trace_blocks import trace_blocks
from adaptcut.strategies.linear_solvers.blocks import BlockMatrix

_STABILISING = 0.7
"""The weight of the lifting in the stabilising square. More hardly lowers the error, and makes the flux rougher."""


@attrs.frozen(eq=False)
class TraceOperator(Operator):
    """`hosted` is the row of the boundary at which each point's host sees it.

    A piece that hosts a small resistance is `softened`: its square is |softening G u|^2.
    """

    matrix: BlockMatrix
    penalty: Floats
    terms: FaceTerms
    traces: Traces
    hosted: Ints
    softened: Bools
    softening: Matrices

    @classmethod
    def create(cls, discrete: DiscreteProblem, penalty: Floats) -> Self:
        """The operator with this penalty on each face."""
        basis = cast(PiecewiseBasis, discrete.basis)
        terms = FaceTerms.create(discrete, hosts_for_traces(discrete), penalty)
        traces = basis.traces
        hosted = np.where(terms.sign > 0, traces.boundaries.point_to_row[0], traces.boundaries.point_to_row[1])
        softening = _softening(traces, hosted, terms.compliance / basis.face_rule.weights)
        blocks = trace_blocks(discrete, basis, terms, _lifted_shares(terms), hosted, softening)
        constant = np.append(basis.constant, discrete.levels.constant)
        softened = np.repeat(softening.stride > 0, np.diff(basis.first_dof))
        matrix = BlockMatrix(len(constant), blocks, constant)
        return cls(matrix, penalty, terms, traces, hosted, softened, softening)

    def _flux_and_outflow(self, discrete: DiscreteProblem, data: FaceData, unknowns: Floats) -> tuple[Floats, Floats]:
        """The coefficients of a G u, and the numerical flux out of the host at each point, times the weight."""
        traces, terms = self.traces, self.terms
        u, levels = np.split(unknowns, [discrete.basis.n_dofs])
        jump = terms.sign * traces.jumps(u, less=terms.sign * data.jump + discrete.levels.values @ levels)
        shares = _lifted_shares(terms)
        lifted = np.zeros((2, len(traces.boundaries.point)))
        lifted[:, self.hosted] = shares * jump
        flux_field, stabilising = -traces.fluxes.transposed_times(lifted)
        flux_field += u * (1 - discrete.basis.constant)
        if self.softened.any():
            flux_field[self.softened] = self.softening.transposed_times(self.softening.times(flux_field[self.softened]))
        outflow = (shares * traces.fluxes.times(np.array([flux_field, stabilising]))[:, self.hosted]).sum(axis=0)
        return flux_field, outflow - traces.boundaries.rule.weights * terms.penalty * jump

    def load(self, discrete: DiscreteProblem) -> Floats:
        return self.defect(discrete, np.zeros(self.matrix.size))

    def defect(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        data = FaceData.create(discrete, self.terms)
        boundaries = self.traces.boundaries
        flux_field, outflow = self._flux_and_outflow(discrete, data, u)
        # The last row takes what goes to the outside.
        by_row = np.zeros(len(boundaries.point) + 1)
        by_row[boundaries.opposite[self.hosted]] = data.guest_flux - outflow
        by_row[self.hosted] = data.host_flux + outflow
        on_pieces = self.traces.basis_values.transposed_times(by_row[:-1]) - flux_field
        return volume_defect(discrete, u) + np.append(on_pieces, -outflow @ discrete.levels.values)

    def flux(self, discrete: DiscreteProblem, u: Floats) -> Floats:
        outflow = self._flux_and_outflow(discrete, FaceData.create(discrete, self.terms), u)[1]
        return numerical_flux(discrete, self.terms, u, outflow / self.traces.boundaries.rule.weights)


def _lifted_shares(terms: FaceTerms) -> Floats:
    """The share of the jump, (2, points), that is lifted into G and into the stabilising square."""
    return np.array([terms.lifted, _STABILISING * terms.lifted * (terms.compliance == 0)])


def _softening(traces: Traces, hosted: Ints, compliance: Floats) -> Matrices:
    """For each piece with a compliance C, the S with S^T S = (I + fluxes^T C fluxes)^-1."""
    boundaries = traces.boundaries
    by_row = np.zeros(len(traces.boundaries.point))
    by_row[hosted] = compliance
    sizes = np.zeros(len(boundaries.first) - 1, int)
    matrices = []
    for piece in np.unique(boundaries.piece[by_row > 0]).tolist():
        root = traces.fluxes[piece] * np.sqrt(by_row[boundaries.first[piece] : boundaries.first[piece + 1], None])
        sizes[piece] = root.shape[1]
        matrices.append(inverse_cholesky((np.eye(sizes[piece]) + root.T @ root)[None])[0])
    return Matrices.squares(sizes, matrices)
