"""The local problems of the equilibrated estimator for a basis of polynomials."""

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import Floats, dot, sum_by
from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.fem.solution import Solution
from adaptcut.mesh.quadrature import volume_rule
from adaptcut.strategies.estimators.corrections import lowered
from adaptcut.strategies.estimators.dual_norms import DualNorms
from adaptcut.strategies.estimators.short_faces import short_face_squares, short_faces
from adaptcut.strategies.estimators.skeleton import Skeleton
from adaptcut.strategies.estimators.stress import stress_fields


def polynomial_squares(solution: Solution, sweeps: int) -> tuple[Floats, Floats, Floats]:
    """Per piece: its share of the two squared bounds (pieces, 2), the net source that assembly missed, and the squared
    error of projecting a varying coefficient's flux.
    """
    discrete, basis, mesh = solution.discrete, solution.basis, solution.mesh
    materials = discrete.materials
    stress = stress_fields(solution)
    skeleton = Skeleton(solution)
    order = basis.degree + basis.richer_degree + 2 * (discrete.source_varies | materials.variable)
    # On an uncut cell with constant data the residual is a polynomial, whose series gives its moments.
    plain = mesh.whole & ~discrete.source_varies & ~materials.variable
    rule = volume_rule(mesh, np.where(plain, -1, order), basis.tensor)
    divergence = stress[0].along(1) + stress[1].along(1j)
    divergences = divergence.at(rule.piece, rule.points)
    residual = discrete.residual_at(rule.piece, rule.points, divergences)
    missed = sum_by(rule.piece, rule.weights * (residual - divergences), mesh.n_pieces) - discrete.piece_sources

    # Where a varies within a piece, its extremes keep the bounds on the safe side.
    a = materials.mean
    weights = np.column_stack(
        [a.smallest / materials.smallest / a.geometric_mean, materials.largest / a.largest * a.geometric_mean]
    )
    norms = DualNorms.create(solution, rule, rule.weights * residual, divergence, plain)
    unknowns, count, preconditioner = skeleton.corrections()
    problems = _Problems(norms, weights, skeleton.correction_slopes(unknowns, count), preconditioner.T)
    defects = np.column_stack([_flux_defect(solution, stress), skeleton.trace_slopes()])
    bounds = lowered(problems, norms.response(defects, with_volume=True), sweeps).shares
    flux_jump = defects[:, 0].reshape(2, -1).sum(axis=0) / basis.face_rule.weights
    bounds += short_face_squares(solution, short_faces(solution), flux_jump)

    rule = rule[materials.variable[rule.piece]]
    x, y = sample(stress, rule.piece, rule.points)
    a = discrete.coefficient_at(rule.piece, rule.points)
    lost = np.abs(a.times(solution.field.with_gradient(rule.piece, rule.points)[1]) - x - 1j * y) ** 2 / a.smallest
    return bounds, missed, sum_by(rule.piece, rule.weights * lost, mesh.n_pieces)


@attrs.frozen(eq=False)
class _Problems:
    """`weights` (pieces, 2) bring the coefficient into the norms, and `slopes` turns a correction into densities."""

    norms: DualNorms
    weights: Floats
    slopes: csr_array
    preconditioner: Floats

    def squares(self, responses: list[Floats]) -> Floats:
        return self.weights * self.norms.squares(responses)

    def gradient(self, responses: list[Floats]) -> Floats:
        minus, plus = np.split(self.norms.potential(responses, self.weights), 2)
        return (self.slopes.T @ (minus - plus)).T

    def response(self, correction: Floats) -> list[Floats]:
        density = self.slopes @ correction.T
        return self.norms.response(np.vstack([density, -density]))

    def moved(self, responses: list[Floats], change: list[Floats], step: Floats) -> list[Floats]:
        return [r + step[batch.problems] * c for batch, r, c in zip(self.norms.batches, responses, change, strict=True)]


def _flux_defect(solution: Solution, stress: tuple[PolynomialField, PolynomialField]) -> Floats:
    """The density of (numerical flux - a grad U) . n, out of each piece, at the ends of the face rule's points."""
    basis, rule = solution.basis, solution.basis.face_rule
    flux = solution.real_flux
    real = ~basis.is_ghost[rule.face]
    index, piece, points = solution.face_sides
    x, y = sample(stress, piece, points)
    own = dot(x + 1j * y, rule.normals[index])
    count = len(flux)
    defect = np.zeros((2, count))
    defect[0] = flux - own[:count]
    defect[1, index[count:]] = own[count:] - (flux - solution.discrete.law.flux)[index[count:]]
    return (defect * rule.weights * real).ravel()
