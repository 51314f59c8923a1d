"""An estimator whose value is close to the error."""

import attrs
import numpy as np

from adaptcut.arrays import Floats, dot, label_rows, sum_by
from adaptcut.estimators.base import Estimator, Indicators
from adaptcut.estimators.local_problems import LocalProblems
from adaptcut.estimators.short_faces import short_face_squares
from adaptcut.estimators.skeleton import Skeleton
from adaptcut.estimators.stress import stress_fields
from adaptcut.mesh.quadrature import volume_rule
from adaptcut.solution import Solution
from adaptcut.spaces.field import Field, sample
from adaptcut.validation import count


@attrs.frozen
class EquilibratedEstimator(Estimator):
    """Estimates the a-weighted broken gradient of the error by the Prager-Synge identity, with no fitted constant.

    The squared error is the distance of a grad U from the fluxes that balance the source (term `flux`), plus that of U
    from the continuous functions (term `continuity`). Given a balanced flux and a continuous trace on the faces, a
    Neumann problem on each piece bounds each distance from above. Those problems are solved at least two degrees above
    the solution. The numerical flux and the weighted average trace come first, and `sweeps` conjugate gradient steps
    then lower both bounds. Term `data` is what the assembly missed of a varying source or coefficient.
    """

    sweeps: int = attrs.field(default=3, validator=count(0))

    def estimate(self, solution: Solution) -> Indicators:
        discrete, basis, mesh = solution.discrete, solution.basis, solution.mesh
        materials, stress = discrete.materials, stress_fields(solution)
        order = basis.degree + basis.richer_degree + 2 * (discrete.source_varies | materials.variable)
        # On an uncut cell with constant data the residual is a polynomial, whose series gives its moments.
        plain = mesh.whole & ~discrete.source_varies & ~materials.variable
        rule, divergence = (
            volume_rule(mesh, np.where(plain, -1, order), basis.tensor),
            stress[0].along(1) + stress[1].along(1j),
        )
        source = discrete.source_at(rule.piece, rule.points)
        residual = source + divergence.at(rule.piece, rule.points)
        problems = LocalProblems.create(solution, rule, rule.weights * residual, divergence, plain)
        flux, continuity = self._bounds(solution, problems, stress).T

        # What the assembly's quadrature missed of the source acts as a point source.
        missed = (
            sum_by(rule.piece, rule.weights * source, mesh.n_pieces) - discrete.piece_sources
        ) * discrete.source_varies
        reach = 1 + np.log(2 * mesh.cut.arcs.size / mesh.diameter[mesh.piece_to_element])
        data = missed**2 * reach / (2 * np.pi * materials.smallest)
        if materials.variable.any():
            rule = rule[materials.variable[rule.piece]]
            x, y, ux, uy = sample([*stress, solution.field.along(1), solution.field.along(1j)], rule.piece, rule.points)
            a = discrete.coefficient_at(rule.piece, rule.points)
            data += sum_by(
                rule.piece, rule.weights * np.abs(a.times(ux + 1j * uy) - x - 1j * y) ** 2 / a.smallest, len(data)
            )
        squares = {"flux": flux, "continuity": continuity, "data": data}
        return Indicators({k: np.sqrt(sum_by(mesh.piece_to_element, s, mesh.n_elements)) for k, s in squares.items()})

    def _bounds(self, solution: Solution, problems: LocalProblems, stress: tuple[Field, Field]) -> Floats:
        """Each piece's share of the two squared bounds, (pieces, 2)."""
        materials, skeleton = solution.discrete.materials, Skeleton(solution)
        # Where a varies within a piece, its extremes keep the bounds on the safe side.
        a = materials.mean
        weights = np.column_stack(
            [a.smallest / materials.smallest / a.geometric_mean, materials.largest / a.largest * a.geometric_mean]
        )
        defects = np.column_stack([_flux_defect(solution, stress), skeleton.trace_slopes()])
        responses = problems.response(defects, with_volume=True)
        first = weights * problems.squares(responses)
        last = weights * problems.squares(_lowered(problems, skeleton, responses, weights, self.sweeps))
        # The sweeps smear a large local error over pieces where refining would not help, so it is handed back.
        shares = np.minimum(first, last)
        return shares * (last.sum(axis=0) / np.maximum(shares.sum(axis=0), np.finfo(float).tiny)) + short_face_squares(
            solution, defects[:, 0]
        )


def _flux_defect(solution: Solution, stress: tuple[Field, Field]) -> Floats:
    """The density of (numerical flux - a grad U) . n, out of each piece, at the ends of the face rule's points."""
    basis, rule, faces = solution.basis, solution.basis.face_rule, solution.basis.faces
    flux, real = solution.flux, ~basis.is_ghost[rule.face]
    if not real.all():
        # What two pieces exchange across a ghost face is spread over their real faces, so that each still balances.
        pair = label_rows(faces.minus, faces.plus)[1][rule.face]
        passed, length = (sum_by(pair, rule.weights * w, pair.max() + 1) for w in (flux * ~real, real))
        flux = flux + (passed / length)[pair]
    index, piece, points = solution.face_sides
    x, y = sample(stress, piece, points)
    own, count = dot(x + 1j * y, rule.normals[index]), len(flux)
    defect = np.zeros((2, count))
    defect[0] = flux - own[:count]
    defect[1, index[count:]] = own[count:] - (flux - solution.discrete.law.flux)[index[count:]]
    return (defect * rule.weights * real).ravel()


def _lowered(
    problems: LocalProblems, skeleton: Skeleton, responses: list[Floats], weights: Floats, sweeps: int
) -> list[Floats]:
    """Conjugate gradients on the weighted sum of the squared responses, for both problems at once."""
    if not sweeps:
        return responses
    slopes, preconditioner = skeleton.corrections()
    direction, previous = np.zeros(preconditioner.shape), np.ones(2)
    for _ in range(sweeps):
        minus, plus = np.split(problems.potential(responses, weights), 2)
        gradient = slopes.T @ (minus - plus)
        size = (gradient**2 * preconditioner).sum(axis=0)
        direction, previous = direction * (size / previous) - preconditioner * gradient, np.where(size > 0, size, 1)
        density = slopes @ direction
        change = problems.response(np.vstack([density, -density]))
        curvature = (weights * problems.squares(change)).sum(axis=0)
        step = size / np.where(curvature > 0, curvature, 1)
        responses = [
            r + step[batch.problems] * c for batch, r, c in zip(problems.batches, responses, change, strict=True)
        ]
    return responses
