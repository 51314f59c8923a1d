"""The value of a goal and its bar, from the primal solution U and the dual Z.

With the residuals (r, s) and (r*, s*), the gaps d = r - s and d* = r* - s*, and the mismatches m and m*,

    J(u) = J(U) + defect(Z) + <flux*, m> + <added flux, m*> + (r, r*) - (Q d, Q d*)

holds exactly, where Q projects on the fields without divergence. Only Q is unknown. But Q - 1/2 is half a reflection,
so the last term lies within |d| |d*| / 2 of (d, d*) / 2.
"""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, sum_by
from adaptcut.common.tolerances import EPS
from adaptcut.fem.solution import Solution
from adaptcut.goals.dual import Dual
from adaptcut.goals.oscillation import Oscillation
from adaptcut.goals.residuals import UNKNOWN_PRODUCT, Residual
from adaptcut.mesh.graded_rule import CORNER_ACCURACY
from adaptcut.singular.steps_in_data import CLEARANCE

_ROUNDINGS = 64
"""The roundings that a term of the sum may have been through, each of half a unit in the last place."""

_NEAR_THE_CENTRE = 8
"""The numerical flux is seldom more than twice the bound from its centre. Much further off, it is mostly rounding."""

_NO_OVERLAP = 1e-13
"""Below this part of the product of their norms, two solutions overlap by rounding alone."""

_AGAINST_A_KNOWN_PART = 4
"""The rules at corners nearby meet a known part times the whole level of u, and leave this many times as much."""


@attrs.frozen(eq=False)
class Bar:
    """A goal's value, and the parts of its bar.

    `product` falls with both the primal's and the dual's error. What is `local` to each piece falls with the error
    there, and `steering` is that part as the solver's estimator sees it. `rounding` does not fall. `scale` is how
    large the value might be if nothing cancelled. It is `guaranteed` if it follows from inequalities alone.
    """

    value: float
    product: float
    local: Floats
    rounding: float
    scale: float
    steering: Floats
    guaranteed: bool = False

    @property
    def error(self) -> float:
        """The whole bar."""
        return self.product + float(self.local.sum()) + self.rounding

    @property
    def is_mostly_rounding(self) -> bool:
        """Whether no mesh could shorten it by more than a third."""
        return self.error <= 1.5 * self.rounding


def bar_of(primal: Residual, dual: Residual, problem: Dual, oscillation: Oscillation | None) -> Bar:
    """The bar for the functional of a dual `problem`. `oscillation` is the primal's, if its data are functions."""
    u, z, functional = primal.solution, dual.solution, problem.functional
    plain = problem.value(u)
    weights = z.basis.face_rule.weights
    corrections = np.concatenate([primal.against(z), primal.against_levels(z), z.real_flux * weights * u.mismatch])
    if functional.unbounded:
        # The sweeps smear distant errors up to the point, where this dual's would multiply them. So they stay out.
        product = 0.0
    else:
        of_fluxes, of_gaps = primal.products(dual)
        of_sweeps = dual.added_flux * u.mismatch, primal.added_flux * z.mismatch
        corrections = np.concatenate([corrections, *of_sweeps, [of_fluxes, -of_gaps / 2]])
        product = primal.gap * dual.gap / 2 + primal.unknown_products(dual)
    value = plain.value + corrections.sum()
    if problem.is_plain_flux and abs(value - plain.value) <= _NEAR_THE_CENTRE * product:
        # The numerical flux has the correction in it, and unlike the centre it balances. So the bar reaches from there.
        value, product = plain.value, product + abs(value - plain.value)

    local = plain.quadrature_error + primal.load_quadrature_error(z) + primal.spring_work(z) + dual.spring_work(u)
    local = local + 2 * (primal.face_quadrature_error(z) + dual.face_quadrature_error(u))
    if oscillation is not None:
        local = local + oscillation.against(z, problem)
    steering = local
    if functional.unbounded:
        local = local + _local_products(primal.squares, dual.squares, dual)
        steering = steering + _local_products(primal.steering, dual.steering, dual)
    if functional.energy_weights.any():
        bound, of_work = (
            _energy_squares(primal, functional.energy_weights),
            functional.energy_weights * _work_quadrature_error(primal, oscillation),
        )
        local = local + bound * _shares(primal.squares) + of_work
        steering = steering + bound * _shares(primal.steering) + of_work

    magnitude = plain.magnitude * (1 if problem.known is None else _AGAINST_A_KNOWN_PART)
    rounding = _rounding(u, z, problem, magnitude + np.abs(corrections).sum()) + functional.lost
    scale = _scale(u, z)
    if not (primal.bounds.local.remainders.is_bounded and dual.bounds.local.remainders.is_bounded):
        product = np.inf  # Nothing can be said yet.
    is_observed = functional.unbounded or u.problem.has_functions or functional.slack.any() or functional.lost
    guaranteed = primal.is_proved and dual.is_proved and not is_observed
    return Bar(float(value), float(product), local, rounding, scale, steering, guaranteed)


def _shares(squares: Floats) -> Floats:
    return squares / max(squares.sum(), np.finfo(float).tiny)


def _scale(primal: Solution, dual: Solution) -> float:
    """The sum over the pieces of the products of the two energy norms.

    Where the solutions do not overlap, as across a shield, that sum is only rounding. Then the whole norms stand in.
    """
    u, z = np.sqrt(_energies(primal)), np.sqrt(_energies(dual))
    whole = float(np.linalg.norm(u) * np.linalg.norm(z))
    return float(u @ z) if u @ z > _NO_OVERLAP * whole else whole


def _energies(solution: Solution) -> Floats:
    """The energy of each piece, with what its resistances hold."""
    resistance, basis = solution.discrete.law.resistance, solution.basis
    # The flux at a corner can be too large to square before it has met its weight.
    stored = (
        np.where(np.isfinite(resistance), resistance, 0) * solution.flux * (solution.flux * basis.face_rule.weights)
    )
    return np.abs(solution.piece_energies) + sum_by(
        basis.faces.minus[basis.face_rule.face], stored, solution.mesh.n_pieces
    )


def _local_products(primal_squares: Floats, dual_squares: Floats, dual: Residual) -> Floats:
    """The bar for a dual of infinite energy, whose error no mesh removes.

    That error sits in a few pieces and oscillates there, so it meets only the primal's error nearby. The functional of
    a piece's own functions misses what they cannot follow of u, which is taken to count no more than they do.
    """
    error = np.sqrt(primal_squares)
    nearby = np.maximum(error, dual.solution.mesh.around(error))
    of_dual = np.sqrt(dual_squares) + dual.bounds.local.residual.point_norms
    return (1 + UNKNOWN_PRODUCT) * nearby * of_dual


def _energy_squares(primal: Residual, weights: Floats) -> float:
    """A bound on the squares of errors in an energy, 2 (r, s) - |s|^2 + |u - U - s|^2."""
    r, s = np.sqrt((weights > 0) @ primal.unswept)
    error = np.sqrt(primal.squares.sum())
    return float(weights.max() * (2 * r * s + max(s**2, error**2 + 2 * error * s)))


def _work_quadrature_error(primal: Residual, oscillation: Oscillation | None) -> Floats:
    """On each piece, what quadrature leaves of the term 2 (f, U) of an energy."""
    u = primal.solution
    # That term is taken with the coarser rule, so what the finer one leaves comes on top of their difference.
    quadrature_error = 2 * primal.load_quadrature_error(u)
    if oscillation is not None:
        quadrature_error += oscillation.source * np.abs(u.piece_integrals / u.discrete.piece_volumes)
    return 2 * quadrature_error


def _rounding(u: Solution, z: Solution, problem: Dual, magnitude: float) -> float:
    """What rounding leaves: of the sum, of the solutions' values, of the outlines, and of the rules at corners."""
    mesh, rule = u.mesh, u.basis.face_rule
    levels = [np.abs(solution.piece_integrals / u.discrete.piece_volumes) for solution in (u, z)]
    for level, other in zip(levels, (z, u), strict=True):
        magnitude += float(level @ other.by_piece(np.abs(other.outflows) * rule.weights))
    # Across a resistance, the flux is a difference of values.
    law = u.discrete.law
    conductance = (law.resistance > 0) / (law.resistance + 1 / u.penalty[rule.face])
    magnitude += float((np.abs(law.jump * z.discrete.law.jump) * conductance) @ rule.weights)

    # Moving an outline changes J by the gradient of u times the flux of the dual along it (Hadamard's formula).
    regions = u.basis.faces.renumbered(mesh.piece_to_region)
    on_outline = np.tile((regions.minus != regions.plus)[rule.face] * rule.weights, (2, 1))
    norms = np.sqrt(np.abs(u.piece_energies * z.piece_energies))
    norms += problem.functional.energy_weights * np.abs(u.piece_energies)  # In an energy, u is its own dual too.
    # It also changes the area that a source covers, and the length that a prescribed flux does.
    lengths = np.add.reduceat(rule.weights, rule.first[:-1])[rule.face]
    outline_per_area = u.by_piece(on_outline) / mesh.area
    moved = outline_per_area @ norms
    for level, other in zip(levels, (z, u), strict=True):
        moved += outline_per_area @ (level * np.abs(other.discrete.piece_sources))
        moved += level @ u.by_piece(np.abs(other.discrete.law.flux) * on_outline / lengths)
    # Data are taken at some distance from a corner, and the flux of a known part is large just there.
    gradient = np.sqrt(np.abs(u.piece_energies) / (u.discrete.materials.smallest * mesh.area))
    moved += CLEARANCE * gradient @ u.by_piece(np.abs(problem.on_value) * on_outline)

    at_corners = CORNER_ACCURACY * norms.sum() if rule.has_corners else 0.0
    # Where both solutions are constant, all that is left is the product of what rounding leaves of each.
    floors = _ROUNDINGS * u.rounding_floor * z.rounding_floor
    return float(_ROUNDINGS * EPS / 2 * magnitude + mesh.cut.arcs.tolerance * moved + at_corners + floors)
