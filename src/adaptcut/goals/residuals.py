"""What a bar needs to know of a solution's error: the two local solutions of the equilibrated estimator.

The flux's, r, takes a grad U to a flux that balances the source. The trace's, s, takes grad U to the gradient of a
continuous function. See the manual's page on error bars for how they are used.
"""

import math
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.equilibrated import Bounds, bounds
from adaptcut.strategies.estimators.local_problems import solved
from adaptcut.strategies.estimators.outside import least_resistance

_TINY = np.finfo(float).tiny ** 0.5

UNKNOWN_PRODUCT = math.sqrt(0.5)
"""The most that (r, r*) - (d, d*) / 2 can be, for residuals of norm 1."""


@attrs.frozen(eq=False)
class _Functions:
    """What is known of r and s as functions, on the pieces where they are.

    `r` and `s` are orthonormal coordinates. (r, s*) is the sum over the boundaries' rows of `r_outside` times the
    other's `s_outside`, but for what the remainder of s* makes with a part of r whose norm on each piece is `r_loose`.
    Off Trefftz pieces, the remainder of r also meets a part of s* of norm `s_loose`. The remainders have the `norms`.
    """

    r: Floats
    s: Floats
    r_outside: Floats
    s_outside: Floats
    r_loose: Floats
    s_loose: Floats
    norms: Floats

    def cross_error(self, other: "_Functions") -> float:
        """A bound on the error of (r, s*)."""
        return float(self.r_loose @ other.norms[:, 1] + self.norms[:, 0] @ other.s_loose)


@attrs.frozen(eq=False)
class Residual:
    """A solution's `bounds`, and what follows from them for its products with another solution's.

    `oscillation` has further squares, by piece, from data that fall between the quadrature points. `located` is the sum
    of the bounds, shared out among the pieces as the solver's estimator sees the error.
    """

    bounds: Bounds
    oscillation: Floats
    located: Floats

    @classmethod
    def of(cls, solution: Solution, sweeps: int, like: "Residual | None" = None) -> Self:
        """The residual of a solution. It saves work to give that of another with the same matrix."""
        found = bounds(solution, sweeps, like.bounds if like else None)
        return cls(found, np.zeros(solution.mesh.n_pieces), found.squares)

    def located_by(self, indicators: Indicators) -> "Residual":
        """The residual with its error placed as these indicators say, unless they see none at all."""
        if not indicators.estimate:
            return self
        element = self.solution.mesh.piece_to_element
        # Within an element the bounds decide between its pieces.
        own = self.located + _TINY
        shares = (indicators.values[element] / indicators.estimate) ** 2 * own / np.bincount(element, own)[element]
        # An estimator follows the error, but the bar has the bounds, which some elements' shapes make far larger.
        shares *= (np.bincount(element, own) / np.bincount(element, self.bounds.estimated + _TINY))[element]
        return attrs.evolve(self, located=shares * (self.located.sum() / shares.sum()))

    @property
    def steering(self) -> Floats:
        """The squared error on each piece by which the mesh is steered."""
        return self.located + self.oscillation

    @property
    def solution(self) -> Solution:
        """Whose residual it is."""
        return self.bounds.solution

    @cached_property
    def squares(self) -> Floats:
        """The squared error on each piece."""
        return self.bounds.squares + self.oscillation

    @property
    def added_flux(self) -> Floats:
        """What the sweeps gave each point of the faces, times its weight."""
        return self.bounds.local.added_flux

    @cached_property
    def unswept(self) -> Floats:
        """Bounds on |r|^2 and |s|^2 on each piece (n, 2), for the numerical flux and the average trace as they come."""
        swept = self.bounds.local
        local = solved(self.solution, swept.problems, swept.residual, swept.moves, sweeps=0)
        return local.lowered.last + local.remainders.bound + local.outside

    @cached_property
    def is_proved(self) -> bool:
        """Whether every step to these bounds is an inequality. The manual's page on error bars lists the others."""
        discrete, local = self.solution.discrete, self.bounds.local
        basis, resistance = discrete.basis, discrete.law.resistance
        of_polynomials = local.problems.traces.is_lifted & ~discrete.materials.variable & ~discrete.source_varies
        return bool(
            basis.is_energy_orthonormal
            and (basis.solves_equation | of_polynomials).all()
            and local.remainders.functions.certain.all()
            and not local.problems.springs.any()
            and not discrete.data.point_terms.any()
            and not ((resistance > 0) & (resistance < least_resistance(self.solution))).any()
        )

    @cached_property
    def _is_plain(self) -> Bools:
        """The pieces on which r and s are known as functions. On the others only their norms are."""
        constant = self.solution.basis.solves_equation | ~self.solution.discrete.materials.variable
        return constant & (self.bounds.local.problems.support.stride == 0)

    @cached_property
    def _rest(self) -> float:
        """A bound on the norm of all of (r, s) that is known by its norm alone."""
        local = self.bounds.local
        others = (local.lowered.last + local.remainders.bound + local.outside)[~self._is_plain].sum()
        return float(np.sqrt(others + self.bounds.data.sum() + self.oscillation.sum()))

    @cached_property
    def _functions(self) -> _Functions:
        local, plain = self.bounds.local, self._is_plain
        traces, remainders, determinant = local.problems.traces, local.remainders, local.problems.weights[1]
        boundaries, first, enriched = traces.boundaries, traces.first_enriched[:-1], np.diff(traces.first_enriched)
        r, stream = local.lowered.responses * np.repeat(plain, enriched)
        trefftz = self.solution.basis.solves_equation

        # On a Trefftz piece r has a constant divergence. Without the part that carries it, Green's formula is exact.
        net = np.add.reduceat(remainders.outflow, boundaries.first[:-1]) * trefftz
        with_source = local.problems.extender.to_unit_flux * np.repeat(net, enriched)
        r_outside, s_outside = remainders.outflow - traces.outflows.times(with_source), remainders.moves
        loose = np.add.reduceat(with_source**2, first)
        if (plain & ~trefftz).any():
            # Elsewhere the potential of r meets the flux of s. The remainder of s is orthogonal to the curls in r.
            potential = traces.values.times(r)
            curls = determinant * np.add.reduceat(traces.slopes.transposed_times(potential) ** 2, first)
            loose = np.where(trefftz, loose, np.abs(np.add.reduceat(r**2, first) - curls))
            r_outside = np.where(trefftz[boundaries.piece], r_outside, potential)
            s_outside = np.where(trefftz[boundaries.piece], s_outside, remainders.flux_of_s)
        s_loose = (remainders.misfit + np.sqrt(remainders.bound[:, 1])) * ~trefftz
        return _Functions(
            r,
            stream * np.repeat(np.sqrt(determinant), enriched),
            r_outside * plain[boundaries.piece],
            s_outside,
            np.sqrt(loose) * plain,
            s_loose * plain,
            np.sqrt(remainders.bound + local.outside) * plain[:, None],
        )

    def products(self, other: "Residual") -> tuple[float, float]:
        """What is known of (r, r*) and of (r - s, r* - s*) in the energy, where the stars are the other's."""
        own, theirs = self._functions, other._functions
        of_fluxes, of_traces = float(own.r @ theirs.r), float(own.s @ theirs.s)
        crossed = float(own.r_outside @ theirs.s_outside + theirs.r_outside @ own.s_outside)
        return of_fluxes, of_fluxes + of_traces - crossed

    def unknown_products(self, other: "Residual") -> float:
        """A bound on what `products` leaves out of (r, r*) - (r - s, r* - s*) / 2."""
        own, theirs = self._functions, other._functions
        of_remainders = float(np.vdot(own.norms, theirs.norms)) + own.cross_error(theirs) + theirs.cross_error(own)
        return of_remainders / 2 + UNKNOWN_PRODUCT * self._rest * other._rest

    @cached_property
    def gap(self) -> float:
        """A bound on |r - s|, the distance between the balanced flux and that of the continuous function."""
        own = self._functions
        unknown = np.vdot(own.norms, own.norms) + 2 * own.cross_error(own) + 2 * self._rest**2
        return float(np.sqrt(abs(self.products(self)[1] + unknown)))

    def against(self, other: Solution) -> Floats:
        """The terms of (f, Z) - (a grad U, grad Z) + <flux, Z>, summed over the pieces, for another solution Z."""
        return self.bounds.local.residual.on_basis * other.coefficients

    def against_levels(self, other: Solution) -> Floats:
        """The residuals of the global unknowns' equations times the other's values. They are only rounding."""
        solution, levels = self.solution, self.solution.discrete.levels
        if solution.levels is None or other.levels is None:
            return np.zeros(0)
        outflow = (solution.flux * solution.basis.face_rule.weights) @ levels.values
        return other.levels * (levels.load - levels.stiffness * solution.levels - outflow)

    def spring_work(self, other: Solution) -> Floats:
        """On each slender piece, the flux that its springs take against the other solution's mismatch.

        Like the `added_flux` it is part of the balanced flux. But springs only stand for what lies beyond, so this
        counts as an error and not as a correction.
        """
        local = self.bounds.local
        if not local.problems.springs.any():
            return np.zeros(self.solution.mesh.n_pieces)
        boundaries = local.problems.traces.boundaries
        work = local.problems.spring_flux(local.lowered.responses) * boundaries.sign * other.mismatch[boundaries.point]
        return np.abs(sum_by(boundaries.piece, work, self.solution.mesh.n_pieces))

    @cached_property
    def _green_defects(self) -> Floats:
        """By how much the rule misses Green's formula for the solution and each basis function of a Trefftz piece."""
        u, traces = self.solution, self.bounds.local.problems.traces
        if not u.basis.solves_equation.any():
            return np.zeros(u.basis.n_dofs)
        defects = traces.basis_values.transposed_times(traces.fluxes.times(u.coefficients)) - u.coefficients
        defects[u.basis.first_dof[:-1]] = 0
        return defects * np.repeat(u.basis.solves_equation, np.diff(u.basis.first_dof))

    def face_quadrature_error(self, other: Solution) -> Floats:
        """On each Trefftz piece, what the rule on its faces misses of the energy product with another solution."""
        return np.abs(np.add.reduceat(self._green_defects * other.coefficients, other.basis.first_dof[:-1]))

    def load_quadrature_error(self, other: Solution) -> Floats:
        """On each piece, how much a finer rule changes (f, Z). That bounds what the finer rule leaves."""
        missed = self.bounds.local.residual.missed_load * other.coefficients
        return np.abs(np.add.reduceat(missed, other.basis.first_dof[:-1])) * self.solution.discrete.source_varies
