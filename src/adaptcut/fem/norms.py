"""The norms of a solution's difference from a known one."""

import warnings
from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, sum_by
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import AdaptcutWarning, InputError
from adaptcut.mesh.adaptive_quadrature import integrate
from adaptcut.problems.data import evaluate, evaluate_vector
from adaptcut.problems.problem import ExactSolution

if TYPE_CHECKING:
    from adaptcut.fem.solution import Solution

_MOST_UNSETTLED = 0.1
"""The share of the squared error that may lie where its quadrature did not settle."""

_CLEAR_OF_ROUNDING = 1e-7
"""A smaller relative error may be mostly rounding, on which no quadrature settles."""

_ONLY_ROUNDING = 1e-11
"""A smaller relative error is not worth more than one pass of the quadrature."""


@fills_in_defaults
@attrs.frozen
class ErrorNorms:
    """Norms of u - u_h: `energy` is that of a^(1/2) times the broken gradient, and `dg` adds the penalised jumps.

    `by_element` is the energy error of each element, and its squares add up to the square of `energy`. It takes no part
    in comparisons, and is None in the history of a result that was stored without it.
    """

    dg: float
    energy: float
    l2: float
    by_element: Floats | None = attrs.field(default=None, eq=False, repr=False, kw_only=True)


def error_norms(solution: "Solution", exact: ExactSolution) -> ErrorNorms:
    """The norms of the solution's error, by a quadrature that adapts to the singular points of that error."""
    if not isinstance(exact, ExactSolution):
        raise InputError(f"error needs an ExactSolution(value, gradient), not {exact!r}.")
    exact.check(solution.problem.arcs)
    arcs, faces = solution.problem.arcs, solution.basis.face_rule

    def squares(piece: Ints, points: Points) -> Floats:
        value, gradient = solution.field.with_gradient(piece, points)
        region = solution.mesh.piece_to_region[piece]
        value -= evaluate("The exact solution", exact.value, arcs, region, points)
        gradient -= evaluate_vector("The exact gradient", exact.gradient, arcs, region, points)
        return np.array(
            [
                solution.discrete.energy_density_at(piece, points, gradient, value),
                value**2 * solution.problem.equation.measure(points),
            ]
        )

    singular = len(solution.field.singular_terms()) > 0
    order = 2 * solution.basis.degree + 4
    noise = (_ONLY_ROUNDING * solution.norm) ** 2
    mesh = solution.mesh
    integrals = integrate(mesh, squares, order, solution.basis.tensor, singular, noise)
    energy, l2 = integrals.totals
    if integrals.unsettled > _MOST_UNSETTLED * energy and np.sqrt(energy) > _CLEAR_OF_ROUNDING * solution.norm:
        warnings.warn(
            f"The error is not resolved near {arcs.place(integrals.worst_point)}, where the exact solution is too "
            "singular for any quadrature. The true error is larger. Check that the exact solution has finite energy.",
            AdaptcutWarning,
            stacklevel=3,
        )
    jumps = (faces.weights * solution.penalty[faces.face]) @ solution.mismatch**2
    by_element = np.sqrt(sum_by(mesh.piece_to_element, integrals.by_piece, mesh.n_elements))
    return ErrorNorms(*(float(np.sqrt(square)) for square in (energy + jumps, energy, l2)), by_element=by_element)
