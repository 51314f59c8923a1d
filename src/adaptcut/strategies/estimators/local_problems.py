"""The local problems of the equilibrated estimator, which are solved in the enriched space of each piece."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, starts, sum_by
from adaptcut.common.dense import inverse_cholesky, stiffened
from adaptcut.common.legendre import legendre
from adaptcut.common.ragged import Matrices
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import Traces
from adaptcut.fem.weak_residual import WeakResidual, enriched_reaction, enriched_space
from adaptcut.strategies.estimators.corrections import Lowered, lowered
from adaptcut.strategies.estimators.layers import layer_squares
from adaptcut.strategies.estimators.outside import open_squares, resistance_squares
from adaptcut.strategies.estimators.regularisation import SLENDER, spring_stiffness, springs
from adaptcut.strategies.estimators.remainders import Extender, Remainders
from adaptcut.strategies.estimators.skeleton import Skeleton

_MORE_SWEEPS = 10
"""Unless all pieces are compact and carry polynomials, a correction spreads far, and may take this many times more."""


@attrs.frozen(eq=False)
class LocalSolutions:
    """The local `problems`, the `residual` that drives the flux's, and their solutions once they are `lowered`.

    The `remainders` are what the enriched space misses of those. `outside` (pieces, 2) has the squares that lie in no
    piece's gradient, but in a resistance or in open space. `layers` estimates those in a reaction's layers. `moves`
    takes u to the average trace, on each row of the boundaries, and `added_flux` is what the sweeps gave each point of
    the faces, times its weight.
    """

    problems: "NeumannProblems"
    residual: WeakResidual
    lowered: Lowered
    remainders: Remainders
    outside: Floats
    layers: Floats
    moves: Floats
    added_flux: Floats


def local_solutions(solution: Solution, sweeps: int, problems: "NeumannProblems | None" = None) -> LocalSolutions:
    """Solve the local problems. Solutions with one matrix can share the `problems`."""
    skeleton = Skeleton(solution)
    problems = problems or NeumannProblems.create(solution, skeleton)
    boundaries = problems.traces.boundaries
    moves = skeleton.trace_moves()[(1 - boundaries.sign) // 2, boundaries.point]
    return solved(solution, problems, WeakResidual.of(solution), moves, sweeps)


def solved(
    solution: Solution, problems: "NeumannProblems", residual: WeakResidual, moves: Floats, sweeps: int
) -> LocalSolutions:
    """The local solutions for a residual and the moves of the trace."""
    discrete, rule = solution.discrete, solution.basis.face_rule
    traces, boundaries = problems.traces, problems.traces.boundaries
    # The trace's problem is driven by <trace - U, dv/dt>.
    loads = np.array([residual.on_enriched, (traces.streams or traces.slopes).transposed_times(moves)])
    smoothing = np.zeros(len(rule.face))
    if sweeps:
        smoothing = problems.smoothing(residual.on_boundaries)
        loads[0] += traces.values.transposed_times(boundaries.sign * smoothing[boundaries.point])
    loads[0, traces.first_enriched[:-1]] = 0
    spreads_far = len(problems.springs) or not traces.is_lifted.all()
    found = lowered(problems, problems.supported(loads), sweeps, most=_MORE_SWEEPS * sweeps if spreads_far else sweeps)

    added_flux = smoothing + problems.added_flux(found.correction[0])
    outflow = residual.on_boundaries + boundaries.sign * added_flux[boundaries.point]
    corrected = moves + problems.shapes.times(found.correction[1, problems.unknowns])[boundaries.point]
    remainders = Remainders.of(problems, found.responses, outflow, corrected)
    outside = np.column_stack([open_squares(solution, added_flux), resistance_squares(solution, boundaries, corrected)])
    layers = np.zeros(outside.shape)
    if discrete.reaction is not None:
        flux_jump = sum_by(boundaries.point, residual.on_boundaries, len(rule.face)) / rule.weights
        layers = layer_squares(solution, boundaries, discrete.reaction.mean, flux_jump, moves)
    return LocalSolutions(problems, residual, found, remainders, outside, layers, moves, added_flux)


@attrs.frozen(eq=False)
class NeumannProblems:
    """Responses are (2, enriched functions): the coefficients of the flux's and of the trace's local solution.

    The flux's problem on a slender piece leans on springs, and on any piece on its reaction. `support` brings those in,
    on the enriched functions that are `leaning`. `springs` has their stiffness on each row of the boundary, if there
    are any. A correction is a continuous function on the faces, with the values shapes @ correction[unknowns] at the
    points. `shares` are the skeleton's `flux_shares` at the points.
    """

    traces: Traces
    weights: Floats
    leaning: Bools
    support: Matrices
    shapes: Matrices
    unknowns: Ints
    preconditioner: Floats
    springs: Floats
    extender: Extender
    shares: Floats

    @classmethod
    def create(cls, solution: Solution, skeleton: Skeleton) -> Self:
        """The problems for every solution that has this one's matrix."""
        traces = enriched_space(solution.discrete).traces
        boundaries, mesh, materials = traces.boundaries, solution.mesh, solution.discrete.materials
        slender = solution.discrete.slenderness > SLENDER
        reaction = enriched_reaction(solution.discrete)
        reacts = np.zeros(mesh.n_pieces, bool) if reaction is None else reaction.pieces
        stiffness = (
            springs(solution, boundaries.piece, boundaries.point, boundaries.sign) if slender.any() else np.zeros(0)
        )
        sizes = np.diff(traces.first_enriched) * (slender | reacts)
        supports = []
        for piece in np.flatnonzero(sizes).tolist():
            identity = np.eye(sizes[piece])
            support = np.zeros((1, sizes[piece], sizes[piece]))
            if slender[piece]:
                support += spring_stiffness(
                    traces.values[piece][None], stiffness[None, boundaries.first[piece] : boundaries.first[piece + 1]]
                )
            if reaction is not None and (mass := reaction.masses[piece]).size and mass[0, 0] > 0:
                # The constant has no defect, so each function takes the level at which it has the least energy.
                support += mass - np.outer(mass[0], mass[0]) / mass[0, 0]
            supports.append(inverse_cholesky(identity + stiffened(support))[0])

        # A stream function's energy has the inverse of a. That is a over its determinant, or more where a varies.
        weights = np.array([np.ones(mesh.n_pieces), materials.largest_determinant])
        if traces.streams is not None:
            weights[1] = 1
        unknowns, count, preconditioner = skeleton.corrections()
        table = _hats_and_bubbles(boundaries.rule.stretched, int(count.max()))
        width = np.full(len(count), table.shape[1])
        first = boundaries.rule.first[: len(count) + 1]  # Ghost faces come last, and have no correction.
        shapes = Matrices(table.ravel(), first[:-1] * width, width, first, starts(count))
        shares = skeleton.flux_shares[:, boundaries.rule.face[: first[-1]]]
        leaning = np.repeat(sizes > 0, np.diff(traces.first_enriched))
        supporting, extender = Matrices.squares(sizes, supports), Extender.create(solution, traces)
        return cls(
            traces, weights, leaning, supporting, shapes, unknowns, preconditioner.T, stiffness, extender, shares
        )

    def supported(self, responses: Floats) -> Floats:
        """The responses once the springs take their part."""
        if self.leaning.any():
            responses[0, self.leaning] = self.support.times(responses[0, self.leaning])
        return responses

    def squares(self, responses: Floats) -> Floats:
        """The squared norms of the local solutions, (pieces, 2)."""
        return (self.weights * np.add.reduceat(responses**2, self.traces.first_enriched[:-1], axis=1)).T

    def gradient(self, responses: Floats) -> Floats:
        """Half the derivative of the sums of those squares by the correction."""
        weighted = responses * np.repeat(self.weights, np.diff(self.traces.first_enriched), axis=1)
        if self.leaning.any():
            weighted[0, self.leaning] = self.support.transposed_times(weighted[0, self.leaning])
        slopes, streams = self.traces.slopes, self.traces.streams
        by_row = (
            slopes.times(weighted)
            if streams is None
            else np.array([slopes.times(weighted[0]), streams.times(weighted[1])])
        )
        minus, plus = self.traces.boundaries.point_to_row
        by_shape = self.shapes.transposed_times(by_row.take(minus, axis=1) + by_row.take(plus, axis=1) * (plus >= 0))
        return np.array([sum_by(self.unknowns, row, self.preconditioner.shape[1]) for row in by_shape])

    def response(self, correction: Floats) -> Floats:
        """What a correction adds to the responses."""
        values = self.shapes.times(correction.take(self.unknowns, axis=1))
        values = values.take(self.traces.boundaries.point, axis=1)
        slopes, streams = self.traces.slopes, self.traces.streams
        if streams is None:
            return self.supported(slopes.transposed_times(values))
        return self.supported(np.array([slopes.transposed_times(values[0]), streams.transposed_times(values[1])]))

    def smoothing(self, defects: Floats) -> Floats:
        """The flux to add at each point, times the weight, so that each side keeps its share of these defects.

        It has the mean 0 on each face, so all pieces stay balanced. The numerical flux has its penalty's short waves,
        which the sweeps can neither see nor reach.
        """
        rule, real = self.traces.boundaries.rule, slice(self.shares.shape[1])
        minus, plus = self.traces.boundaries.point_to_row[:, real]
        added = np.zeros(len(rule.face))
        added[real] = self.shares[1] * defects[plus] - self.shares[0] * defects[minus]
        steps, heads = rule.stretched_steps, rule.first[:-1]
        return added - steps * (np.add.reduceat(added, heads) / np.add.reduceat(steps, heads))[rule.face]

    def added_flux(self, correction: Floats) -> Floats:
        """The flux on the minus side that a stream function's correction adds at each point, times the weight."""
        rule, shapes = self.traces.boundaries.rule, self.shapes
        derivatives = legendre(rule.stretched, int(shapes.stride.max()) - 2).T / 2
        table = np.column_stack([-derivatives[:, 0], derivatives])
        on_real_faces = attrs.evolve(shapes, data=table.ravel()).times(correction[self.unknowns])
        return -np.pad(on_real_faces, (0, len(rule.face) - len(on_real_faces))) * rule.stretched_steps

    def potential(self, responses: Floats) -> Floats:
        """The coefficients of the function whose flux is the flux's local solution."""
        potential = responses[0].copy()
        if self.leaning.any():
            potential[self.leaning] = self.support.transposed_times(potential[self.leaning])
        return potential

    def spring_flux(self, responses: Floats) -> Floats:
        """The flux that the springs take on each row of the boundary, times the weight."""
        stretch, piece = (
            self.traces.values.times(self.potential(responses) * self.leaning),
            self.traces.boundaries.piece,
        )
        # Each piece sits at the level that stretches its springs least.
        level = np.bincount(piece, self.springs * stretch) / np.maximum(
            np.bincount(piece, self.springs), np.finfo(float).tiny
        )
        return self.springs * (stretch - level[piece])


def _hats_and_bubbles(s: Floats, count: int) -> Floats:
    """(points, count): the two hats, and then the integrals of L_k / 2 from k = 1 on, which vanish at both ends."""
    table = legendre(s, count - 1)
    k = np.arange(1, count - 1)[:, None]
    bubbles = (table[2:] / np.sqrt(2 * k + 3) - table[:-2] / np.sqrt(2 * k - 1)) / (2 * np.sqrt(2 * k + 1))
    return np.ascontiguousarray(np.vstack([(1 - s) / 2, (1 + s) / 2, bubbles]).T)
