"""How fast each piece's error would fall with its degree, measured from the solution's expansion."""

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, best_by, dot
from adaptcut.fem.field import Field
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.solution import Solution
from adaptcut.fem.weak_residual import enriched_space
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule

_UNKNOWN_RATE, _ENRICHED_RATE = 0.25, 0.4
"""The rates that are expected where none can be measured: at a low degree, and among singular functions."""

_ECHO_RATE, _SLOWEST_HARMONIC_ECHO = 0.3, 0.45
"""The slowest rates that are believed of a piece whose error may be its neighbour's."""

_OWN_SHARE, _ECHO = 0.6, 0.1
"""An error is a piece's own above this share of its neighbours'. It falls by about the second factor per piece."""

_FASTEST_HARMONIC = 0.3
"""A harmonic piece takes only the singular functions that keep it near this rate, so a faster one will not last."""

_DEGREES_BACK = 3
"""A harmonic piece's rate is the mean over this many degrees, since symmetry can leave one or two of them empty."""

_BELIEVABLE = 0.01, 0.95
"""The fastest and the slowest rate. A step in degree divides by the logarithm of the rate."""

_SMOOTH_SHARE = 0.25
"""At least this share of the pieces is taken to be smooth, so that their excess error is the estimator's own."""

_FINER_ORDER = 24
"""A rule with this much more order has points close enough together to find a rough spot."""

_DIFFERENCE_STEP = 1e-3
"""For central differences, as a fraction of the thickness of a piece."""


def is_echo(mesh: MergedMesh, error: Floats, share: float = _OWN_SHARE) -> Bools:
    """Whether a piece's error may only be what a larger one, next door or one further, does to it."""
    around = mesh.around(error)
    return error < share * np.maximum(around, _ECHO * mesh.around(around))


def decay_rates(solution: Solution, error: Floats) -> Floats:
    """Per piece, the factor by which one more degree is expected to lower its `error`.

    Where a neighbour has a much larger error, a slow decay may be an echo of that, and is not believed.
    """
    basis = solution.basis
    mesh = solution.mesh
    top = _top_energies(solution) + np.finfo(float).tiny ** 0.25
    harmonic = basis.solves_equation
    own = ~is_echo(mesh, error)
    rate = np.full(len(error), _UNKNOWN_RATE)
    rows = ~harmonic & ~np.isnan(top[0])
    if rows.any():
        rate[rows] = _polynomial_rates(top[:, rows], basis.degree[rows], error[rows], own[rows])
    rate[harmonic] = _harmonic_rates(top[:, harmonic], basis.degree[harmonic], error[harmonic], own[harmonic])
    return np.clip(rate, *_BELIEVABLE)


def _polynomial_rates(top: Floats, degree: Ints, error: Floats, own: Bools) -> Floats:
    """The energies in the last few degrees give one value. But over a few low degrees algebraic decay looks
    exponential, so the error itself, as the next term of the series, gives a second.
    """
    rate = np.where(degree >= 4, np.sqrt(np.hypot(top[0], top[1]) / np.hypot(top[2], top[3])), np.sqrt(top[0] / top[2]))
    rate = np.where(degree >= 3, np.minimum(rate, 1), _UNKNOWN_RATE)
    expected = np.maximum(top[0] * rate, top[1] * rate**2)
    # An estimator that is not sharp overstates all errors by about one factor.
    excess = error / expected
    excess /= max(1, np.quantile(excess, _SMOOTH_SHARE))
    return np.where(own, rate * np.sqrt(np.maximum(excess, 1)), np.minimum(rate, _ECHO_RATE))


def _harmonic_rates(top: Floats, degree: Ints, error: Floats, own: Bools) -> Floats:
    """The functions are orthonormal in the energy, so the error at a lower degree is known: it is this one, and
    theirs.
    """
    back = np.clip(degree - 1, 1, _DEGREES_BACK)
    earlier = np.sqrt(error**2 + np.cumsum(top**2, axis=0)[back - 1, np.arange(len(error))])
    rate = np.maximum((error / earlier) ** (1 / back), _FASTEST_HARMONIC)
    rate[np.isnan(rate)] = _ENRICHED_RATE
    return np.where(own, rate, np.minimum(rate, _SLOWEST_HARMONIC_ECHO))


def _top_energies(solution: Solution) -> Floats:
    """About the energy norm of the parts of degree p, p - 1, p - 2 and p - 3, as (4, pieces)."""
    basis, mesh = solution.basis, solution.mesh
    stiffness = solution.discrete.materials.largest
    top = basis.top_energies(solution.coefficients, stiffness)
    if top is None:
        polynomials = build_basis(mesh, basis.degree, tensor=False, ghosts=False)
        rule = basis.volume_rule()
        values = basis.field(solution.coefficients).at(rule.piece, rule.points)
        top = polynomials.top_energies(polynomials.projected(rule, values), stiffness)
    return np.sqrt(top)


def rough_spots(solution: Solution, pieces: Bools) -> Points:
    """For each flagged piece in turn, the point where the residual is largest."""
    basis = solution.basis
    spots = np.zeros(len(pieces), complex)
    if (pieces & basis.solves_equation).any():
        # A Trefftz piece has a residual on its faces alone.
        traces = enriched_space(solution.discrete).traces
        boundaries = traces.boundaries
        rows = np.flatnonzero((pieces & basis.solves_equation)[boundaries.piece])
        outflow = boundaries.outflow(solution.flux, solution.discrete.law.flux) - traces.fluxes.times(
            solution.coefficients
        )
        worst = rows[best_by(boundaries.piece[rows], np.abs(outflow / boundaries.weights)[rows])]
        spots[boundaries.piece[worst]] = boundaries.points[worst]
    rule = basis.volume_rule(_FINER_ORDER, pieces & ~basis.solves_equation)
    field = basis.field(solution.coefficients)
    divergence, value = _divergence_by_differences(solution, field, rule), field.at(rule.piece, rule.points)
    worst = best_by(rule.piece, np.abs(solution.discrete.residual_at(rule.piece, rule.points, divergence, value)))
    spots[rule.piece[worst]] = rule.points[worst]
    return spots[pieces]


def _divergence_by_differences(solution: Solution, field: Field, rule: VolumeRule) -> Floats:
    """div(a grad u), for functions that give only their gradients, with each piece's mean a."""
    mesh = solution.mesh
    a = solution.discrete.materials.mean[rule.piece]
    step = _DIFFERENCE_STEP * (mesh.area / mesh.perimeter)[rule.piece]
    divergence = np.zeros(len(rule))
    for axis in (1, -1, 1j, -1j):
        gradient = field.with_gradient(rule.piece, rule.points + step * axis)[1]
        divergence += dot(a.times(gradient), np.array(axis)) / (2 * step)
    return divergence
