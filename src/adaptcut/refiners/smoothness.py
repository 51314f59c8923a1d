"""How fast each piece's error would fall with its degree, measured from the solution's expansion."""

import numpy as np

from adaptcut.arrays import Bools, Floats, Points, best_by
from adaptcut.estimators.stress import stress_fields
from adaptcut.solution import Solution

_UNKNOWN_RATE, _ECHO_RATE = 0.25, 0.3


def decay_rates(solution: Solution, error: Floats) -> Floats:
    """Per piece, the factor by which one more degree is expected to lower its `error`.

    The energies in the last few degrees give one value. But over a few low degrees algebraic decay looks exponential,
    so the error itself, as the next term of the series, gives a second. Where a neighbour has a much larger error, both
    may be an echo of that, and a slow decay is not believed.
    """
    basis, mesh = solution.basis, solution.mesh
    top = _top_energies(solution) + np.finfo(float).tiny ** 0.25
    rate = np.where(
        basis.degree >= 4, np.sqrt(np.hypot(top[0], top[1]) / np.hypot(top[2], top[3])), np.sqrt(top[0] / top[2])
    )
    rate = np.where(basis.degree >= 3, np.minimum(rate, 1), _UNKNOWN_RATE)
    expected = np.maximum(top[0] * rate, top[1] * rate**2)
    # An estimator that is not sharp overstates all errors by about one factor.
    excess = error / expected
    excess /= max(1, np.quantile(excess, 0.25))
    around = mesh.around(error)
    own = error >= 0.6 * np.maximum(around, 0.1 * mesh.around(around))
    return np.clip(np.where(own, rate * np.sqrt(np.maximum(excess, 1)), np.minimum(rate, _ECHO_RATE)), 0.01, 0.95)


def _top_energies(solution: Solution) -> Floats:
    """About the energy norm of the parts of degree p, p - 1, p - 2 and p - 3, as (4, pieces)."""
    basis, mesh = solution.basis, solution.mesh
    top = np.zeros((4, mesh.n_pieces))
    for family, series in zip(basis.families, solution.field.series, strict=True):
        if family.whole:
            coefficients, degree = series.reshape(len(series), -1), np.maximum(*family.modes)
        else:
            coefficients = solution.coefficients[basis.dofs(family)]
            degree = np.add(*family.modes)
            if basis.tensor:
                degree = np.minimum(degree, family.degree)
        shells = family.degree - np.arange(4)
        top[:, family.pieces] = (
            coefficients**2 @ ((degree[:, None] == shells) * 4.0 * shells * (shells + 1) * (shells + 0.5))
        ).T
    return np.sqrt(top * solution.discrete.materials.largest)


def rough_spots(solution: Solution, pieces: Bools) -> Points:
    """For each flagged piece in turn, the point where the residual is largest."""
    rule, (x, y) = solution.basis.volume_rule(24, pieces), stress_fields(solution)
    residual = solution.discrete.source_at(rule.piece, rule.points) + (x.along(1) + y.along(1j)).at(
        rule.piece, rule.points
    )
    return rule.points[best_by(rule.piece, np.abs(residual))]
