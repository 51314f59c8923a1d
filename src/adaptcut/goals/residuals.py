"""What a bar needs to know of a solution's error: the two local solutions of the equilibrated estimator.

The flux's, r, takes a grad U to a flux that balances the source. The trace's, s, takes grad U to the gradient of a
continuous function. See the manual's page on error bars for how they are used.
"""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.equilibrated import Bounds, bounds

UNSEEN_SHARE = 1 / 4
"""The one assumption behind a bar: what the enriched space misses of a local solution's square is at most this share
of what it sees.
 It holds if the two to four degrees by which they pass the solution would lower its error to 0.45 or less."""


@attrs.frozen(eq=False)
class Residual:
    """A solution's `bounds`, and the `added_flux` that their sweeps gave each point of the faces, times its weight.

    `oscillation` has further squares, by piece, from data that fall between the quadrature points. `located` is the sum
    of the bounds, shared out among the pieces as the solver's estimator sees the error.
    """

    bounds: Bounds
    added_flux: Floats
    oscillation: Floats
    located: Floats

    @classmethod
    def of(cls, solution: Solution, sweeps: int, like: "Residual | None" = None) -> Self:
        """The residual of a solution. It saves work to give that of another with the same matrix."""
        found = bounds(solution, sweeps, like.bounds if like else None)
        added_flux = found.local.problems.added_flux(found.local.lowered.correction[0])
        return cls(found, added_flux, np.zeros(solution.mesh.n_pieces), found.flux + found.continuity + found.data)

    def located_by(self, indicators: Indicators) -> "Residual":
        """The residual with its error placed as these indicators say, unless they see none at all."""
        if not indicators.estimate:
            return self
        element = self.solution.mesh.piece_to_element
        # Within an element the bounds decide between its pieces.
        own = self.located + np.finfo(float).tiny ** 0.5
        shares = (indicators.values[element] / indicators.estimate) ** 2 * own / np.bincount(element, own)[element]
        return attrs.evolve(self, located=shares * self.located.sum())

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
        return self.bounds.flux + self.bounds.continuity + self.bounds.data + self.oscillation

    @property
    def unswept(self) -> Floats:
        """|r|^2 and |s|^2 on each piece, (pieces, 2), for the numerical flux and the average trace as they come."""
        return self.bounds.local.lowered.first + self.bounds.local.beyond

    @cached_property
    def _is_plain(self) -> Bools:
        """The pieces on which r and s are known as functions. On the others only their norms are."""
        return ~self.solution.discrete.materials.variable & (self.bounds.local.problems.support.stride == 0)

    @cached_property
    def rest(self) -> float:
        """A bound on the norm of all of (r, s) that `products` leaves out."""
        total = self.squares.sum()
        in_products = self.bounds.local.lowered.last[self._is_plain].sum()
        return float(np.sqrt(max(total - in_products, 0) + UNSEEN_SHARE * total))

    @cached_property
    def _functions(self) -> tuple[Floats, Floats, Floats, Floats]:
        """r and s in orthonormal coordinates, and on the boundary the potential of r and the flux of s."""
        local = self.bounds.local
        traces = local.problems.traces
        determinant = local.problems.weights[1]
        enriched = np.diff(traces.first_enriched)
        r, stream = local.lowered.responses * np.repeat(self._is_plain, enriched)
        # The trace's problem is solved for the stream function of s, whose slope along the boundary is the flux of s.
        flux_of_s = traces.slopes.times(stream) * determinant[traces.boundaries.piece]
        return r, stream * np.repeat(np.sqrt(determinant), enriched), traces.values.times(r), flux_of_s

    def products(self, other: "Residual") -> tuple[float, float]:
        """(r, r*) and (r - s, r* - s*) in the energy, where the stars are the other's."""
        r, s, potential, flux = self._functions
        their_r, their_s, their_potential, their_flux = other._functions
        of_fluxes, of_traces = float(r @ their_r), float(s @ their_s)
        return of_fluxes, of_fluxes + of_traces - float(potential @ their_flux + their_potential @ flux)

    @cached_property
    def gap(self) -> float:
        """A bound on |r - s|, the distance between the balanced flux and that of the continuous function."""
        return float(np.sqrt(max(self.products(self)[1], 0) + 2 * self.rest**2))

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

    def spring_doubt(self, other: Solution) -> Floats:
        """On each slender piece, the flux that its springs take against the other solution's mismatch.

        Like the `added_flux` it is part of the balanced flux. But springs only stand for what lies beyond, so this
        counts as a doubt and not as a correction.
        """
        local = self.bounds.local
        if not local.problems.springs.any():
            return np.zeros(self.solution.mesh.n_pieces)
        boundaries = local.problems.traces.boundaries
        work = local.problems.spring_flux(local.lowered.responses) * boundaries.sign * other.mismatch[boundaries.point]
        return np.abs(sum_by(boundaries.piece, work, self.solution.mesh.n_pieces))

    def load_quadrature_error(self, other: Solution) -> Floats:
        """On each piece, how much a finer rule changes (f, Z). That bounds what the finer rule leaves."""
        missed = self.bounds.local.residual.missed_load * other.coefficients
        return np.abs(np.add.reduceat(missed, other.basis.first_dof[:-1])) * self.solution.discrete.source_varies
