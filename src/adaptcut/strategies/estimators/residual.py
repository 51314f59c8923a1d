"""The paper's estimator: Theorem 3.1."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, max_by, min_by, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.mesh.hats import Hats
from adaptcut.strategies.estimators.base import Estimator, Indicators
from adaptcut.strategies.formulations.scales import FaceScales, face_scales


@attrs.frozen
class ResidualEstimator(Estimator):
    """xi_K of Theorem 3.1. It bounds the DG norm of the error up to a constant, and is seldom within 5 times of it.

    | Term | Norm of | On |
    | --- | --- | --- |
    | `residual` | a^(-1/2) (h / p) Lambda (f + div a grad U - c U) | the element |
    | `flux_jump` | a^(-1/2) (h / p)^(1/2) Lambda [a grad U . n] | sides and interface |
    | `side_jump` | alpha^(1/2) Lambda [U] | sides, with their ghost faces |
    | `interface_jump` | alpha^(1/2) Lambda [U] | interface |
    | `boundary_jump` | alpha^(1/2) (U - g) | boundary |
    | `interface_tangential` | a^(1/2) h^(1/2) / p d[U]/dt | interface |
    | `boundary_tangential` | a^(1/2) h^(1/2) / p d(U - g)/dt | boundary |
    | `flux_condition` | as `flux_jump`, of a grad U . n less the prescribed flux | Neumann, Robin, contact |

    Prescribed jumps are subtracted first. With a reaction, a^(-1/2) h / p is at most c^(-1/2). A flux that is no
    polynomial is judged by its projection on them.
    """

    takes_any_space = True
    needs_smooth_functions = True

    def estimate(self, solution: Solution) -> Indicators:
        mesh = solution.mesh
        contrast = contrast_factor(solution)

        h = mesh.diameter[mesh.piece_to_element]
        p = solution.basis.degree
        a = solution.discrete.materials.smallest
        weight = h**2 / p**2 / a
        if (reaction := solution.discrete.reaction) is not None:
            weight /= np.maximum(weight * reaction.mean, 1)
        on_pieces = contrast[mesh.piece_to_element] ** 2 * weight * _residual_squares(solution)
        squares = {"residual": sum_by(mesh.piece_to_element, on_pieces, mesh.n_elements)}

        scales = face_scales(solution.discrete)
        first, second = scales.elements
        for name, on_faces in _face_terms(solution, scales, contrast[scales.elements].max(axis=0)).items():
            # A face counts once for each element at it.
            squares[name] = sum_by(first, on_faces, mesh.n_elements)
            squares[name] += sum_by(second, on_faces * (first != second), mesh.n_elements)
        return Indicators({name: np.sqrt(square) for name, square in squares.items()})


def _face_terms(solution: Solution, scales: FaceScales, contrast: Floats) -> dict[str, Floats]:
    """The square of each term of the table above, on each face."""
    basis, law, rule = solution.basis, solution.discrete.law, solution.basis.face_rule
    regions = basis.faces.renumbered(solution.mesh.piece_to_region)
    boundary = regions.plus < 0
    interface = ~boundary & (regions.minus != regions.plus)
    side = ~boundary & ~interface

    def squared(values: Floats) -> Floats:
        return np.add.reduceat(rule.weights * values**2, rule.first[:-1])

    h, p, alpha = scales.size, scales.degree, solution.penalty
    flux_weight = contrast**2 * h / p / scales.stiff
    jump = alpha * squared(solution.mismatch)
    tangential = scales.soft * h / p**2 * squared(rule.derivative(solution.mismatch))
    return {
        "flux_jump": flux_weight * squared(solution.flux_jump) * ~boundary,
        "side_jump": contrast**2 * jump * side,
        "interface_jump": contrast**2 * jump * interface,
        "boundary_jump": jump * boundary,
        "interface_tangential": tangential * interface,
        "boundary_tangential": tangential * boundary,
        "flux_condition": flux_weight * squared((solution.side_fluxes[0] - solution.flux) * (law.resistance > 0)),
    }


def _residual_squares(solution: Solution) -> Floats:
    """The integral of (f + div a grad U - c U)^2 over each piece."""
    discrete, mesh, varies = solution.discrete, solution.mesh, solution.discrete.source_varies
    # On an uncut cell with a constant source and no reaction, the series gives the integral with no quadrature.
    plain = mesh.whole & ~varies & ~solution.problem.equation.reacts[mesh.piece_to_region]
    rule = solution.basis.volume_rule(2 * varies, ~plain)
    by_rule = sum_by(rule.piece, rule.weights * solution.residual_at(rule.piece, rule.points) ** 2, mesh.n_pieces)
    series = solution.flux_field.divergence.plus_constants(discrete.constant_sources)
    return by_rule + series.cell_products(series) * mesh.area * plain


def contrast_factor(solution: Solution) -> Floats:
    """Lambda_K: the root of the largest coefficient on K over the smallest on the patch omega(K).

    On the paper's rectangles the patch is that of Remark 3.1. On other elements it is K and those across its faces.
    """
    mesh, materials = solution.mesh, solution.discrete.materials
    largest = max_by(mesh.piece_to_element, materials.largest, mesh.n_elements)
    smallest = min_by(mesh.piece_to_element, materials.smallest, mesh.n_elements)
    if solution.basis.has_the_papers_elements and np.ptp(smallest) > 0:
        return np.sqrt(largest / Hats.create(*mesh.bounds).patch_minimum(smallest))
    softest = np.maximum(1 / materials.smallest, mesh.around(1 / materials.smallest))
    return np.sqrt(largest * max_by(mesh.piece_to_element, softest, mesh.n_elements))
