"""The paper's estimator: Theorem 3.1."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, max_by, min_by, sum_by
from adaptcut.common.legendre import gauss, gauss_derivative
from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.fem.projection import in_polynomials
from adaptcut.fem.solution import Solution
from adaptcut.mesh.hats import Hats
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.strategies.estimators.base import Estimator, Indicators
from adaptcut.strategies.estimators.stress import stress_fields
from adaptcut.strategies.formulations.scales import FaceScales, face_scales


@attrs.frozen
class ResidualEstimator(Estimator):
    """xi_K of Theorem 3.1. It bounds the DG norm of the error up to a constant, and is seldom within 5 times of it.

    | Term | Norm of | On |
    | --- | --- | --- |
    | `residual` | a^(-1/2) (h / p) Lambda (f + div a grad U) | the element |
    | `flux_jump` | a^(-1/2) (h / p)^(1/2) Lambda [a grad U . n] | sides and interface |
    | `side_jump` | alpha^(1/2) Lambda [U] | sides, with their ghost faces |
    | `interface_jump` | alpha^(1/2) Lambda [U] | interface |
    | `boundary_jump` | alpha^(1/2) (U - g) | boundary |
    | `interface_tangential` | a^(1/2) h^(1/2) / p d[U]/dt | interface |
    | `boundary_tangential` | a^(1/2) h^(1/2) / p d(U - g)/dt | boundary |
    | `flux_condition` | as `flux_jump`, of a grad U . n less the prescribed flux | Neumann, Robin, contact |

    Prescribed jumps are subtracted first. A solution that is no polynomial is judged by its projection on them.
    """

    def estimate(self, solution: Solution) -> Indicators:
        solution = in_polynomials(solution)
        mesh = solution.mesh
        stress = stress_fields(solution)
        contrast = contrast_factor(solution)

        h = mesh.diameter[mesh.piece_to_element]
        p = solution.basis.degree
        a = solution.discrete.materials.smallest
        on_pieces = (h * contrast[mesh.piece_to_element]) ** 2 / p**2 / a * _residual_squares(solution, stress)
        squares = {"residual": sum_by(mesh.piece_to_element, on_pieces, mesh.n_elements)}

        scales = face_scales(solution.discrete)
        first, second = scales.elements
        for name, on_faces in _face_terms(solution, stress, scales, contrast[scales.elements].max(axis=0)).items():
            # A face counts once for each element at it.
            squares[name] = sum_by(first, on_faces, mesh.n_elements)
            squares[name] += sum_by(second, on_faces * (first != second), mesh.n_elements)
        return Indicators({name: np.sqrt(square) for name, square in squares.items()})


def _face_terms(
    solution: Solution, stress: tuple[PolynomialField, PolynomialField], scales: FaceScales, contrast: Floats
) -> dict[str, Floats]:
    """The square of each term of the table above, on each face."""
    basis, law, rule = solution.basis, solution.discrete.law, solution.basis.face_rule
    regions = basis.faces.renumbered(solution.mesh.piece_to_region)
    boundary = regions.plus < 0
    interface = ~boundary & (regions.minus != regions.plus)
    side = ~boundary & ~interface

    def squared(values: Floats) -> Floats:
        return np.add.reduceat(rule.weights * values**2, rule.first[:-1])

    h, p, alpha = scales.size, scales.degree, solution.penalty
    minus, plus = _normal_stresses(solution, stress)
    flux_weight = contrast**2 * h / p / scales.stiff
    jump = alpha * squared(solution.mismatch)
    tangential = scales.soft * h / p**2 * squared(_along_faces(rule, solution.mismatch))
    return {
        "flux_jump": flux_weight * squared(minus - plus - law.flux) * (~boundary & ~basis.is_ghost),
        "side_jump": contrast**2 * jump * side,
        "interface_jump": contrast**2 * jump * interface,
        "boundary_jump": jump * boundary,
        "interface_tangential": tangential * interface,
        "boundary_tangential": tangential * boundary,
        "flux_condition": flux_weight * squared((minus - solution.flux) * (law.resistance > 0)),
    }


def _normal_stresses(solution: Solution, stress: tuple[PolynomialField, PolynomialField]) -> tuple[Floats, Floats]:
    """a grad U . n at the points of the face rule, on the minus and on the plus side."""
    rule, (index, piece, points) = solution.basis.face_rule, solution.face_sides
    x, y = sample(stress, piece, points)
    minus, inner = np.split(x * rule.normals.real[index] + y * rule.normals.imag[index], [len(rule.face)])
    plus = np.zeros(len(minus))
    plus[index[len(minus) :]] = inner
    return minus, plus


def _along_faces(rule: FaceRule, values: Floats) -> Floats:
    """The derivative by arc length of the polynomial through the values on each face."""
    slope = np.empty(len(values))
    for _, at in rule.batches():
        count = at.shape[1]
        # A Gauss weight over the rule's weight is ds by arc length.
        slope[at] = values[at] @ gauss_derivative(count) * gauss(count)[1] / rule.weights[at]
    return slope


def _residual_squares(solution: Solution, stress: tuple[PolynomialField, PolynomialField]) -> Floats:
    """The integral of (f + div a grad U)^2 over each piece."""
    discrete, mesh, varies = solution.discrete, solution.mesh, solution.discrete.source_varies
    divergence, plain = stress[0].along(1) + stress[1].along(1j), mesh.whole & ~varies
    rule = solution.basis.volume_rule(2 * varies, ~plain)
    values = discrete.residual_at(rule.piece, rule.points, divergence.at(rule.piece, rule.points))
    series = divergence.plus_constants(discrete.piece_sources / mesh.area)
    return (
        sum_by(rule.piece, rule.weights * values**2, mesh.n_pieces) + series.cell_products(series) * mesh.area * plain
    )


def contrast_factor(solution: Solution) -> Floats:
    """Lambda_K: the root of the largest coefficient on K over the smallest on the patch omega(K).

    On the paper's rectangles the patch is that of Remark 3.1. On other elements it is K and those across its faces.
    """
    mesh, materials = solution.mesh, solution.discrete.materials
    largest = max_by(mesh.piece_to_element, materials.largest, mesh.n_elements)
    smallest = min_by(mesh.piece_to_element, materials.smallest, mesh.n_elements)
    if mesh.is_the_papers and np.ptp(smallest) > 0:
        return np.sqrt(largest / Hats.create(*mesh.bounds).patch_minimum(smallest))
    softest = np.maximum(1 / materials.smallest, mesh.around(1 / materials.smallest))
    return np.sqrt(largest * max_by(mesh.piece_to_element, softest, mesh.n_elements))
