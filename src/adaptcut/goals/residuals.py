"""What a bar needs to know of a solution's error: the two local solutions of the equilibrated estimator.

The flux's, r, takes a grad U to a flux that balances the source. The trace's, s, takes grad U to the gradient of a
continuous function. See the manual's page on error bars for how they are used.
"""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, sum_by
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.solution import Solution
from adaptcut.strategies.estimators.equilibrated import Bounds, bounds

UNSEEN_SHARE = 1 / 4
"""The one assumption behind a bar: what the tests miss of a local solution's square is at most this share of what they
see. It holds if the two to four degrees by which they pass the solution would lower its error to 0.45 or less."""

_TWO_ORDERS = 2, 8
"""Beyond twice the degree: the rule of the assembly, and a finer one."""


@attrs.frozen(eq=False)
class Residual:
    """A solution's `bounds`, and the `added_flux` that their sweeps gave each point of the faces, times its weight.

    `unseen` are further squares, by piece, from data that fall between the quadrature points.
    """

    bounds: Bounds
    added_flux: Floats
    unseen: Floats

    @classmethod
    def of(cls, solution: Solution, sweeps: int, like: "Residual | None" = None) -> Self:
        """That of a solution. It saves work to give that of another with the same matrix."""
        # A basis of polynomials does not hand out its corrections, so there the numerical flux is taken as it is.
        found = bounds(
            solution, sweeps if isinstance(solution.basis, PiecewiseBasis) else 0, like.bounds if like else None
        )
        local = found.local
        nothing = np.zeros(solution.mesh.n_pieces)
        if local is None:
            return cls(found, np.zeros(len(solution.flux)), nothing)
        return cls(found, local.problems.added_flux(local.lowered.correction[0]), nothing)

    @property
    def solution(self) -> Solution:
        """Whose residual it is."""
        return self.bounds.solution

    @cached_property
    def squares(self) -> Floats:
        """The squared error on each piece."""
        return self.bounds.flux + self.bounds.continuity + self.bounds.data + self.unseen

    @property
    def unswept(self) -> Floats:
        """|r|^2 and |s|^2 on each piece, (pieces, 2), for the numerical flux and the average trace as they come."""
        local = self.bounds.local
        if local is None:
            return np.column_stack([self.bounds.flux, self.bounds.continuity])
        return local.lowered.first + local.beyond

    @cached_property
    def _is_plain(self) -> Bools:
        """The pieces on which r and s are known as functions. On the others only their norms are."""
        local = self.bounds.local
        if local is None:
            return np.zeros(self.solution.mesh.n_pieces, bool)
        return ~self.solution.discrete.materials.variable & (local.problems.support.stride == 0)

    @cached_property
    def rest(self) -> float:
        """A bound on the norm of all of (r, s) that `products` leaves out."""
        local = self.bounds.local
        total = self.squares.sum()
        in_products = 0.0 if local is None else local.lowered.last[self._is_plain].sum()
        return float(np.sqrt(max(total - in_products, 0) + UNSEEN_SHARE * total))

    @cached_property
    def _functions(self) -> tuple[Floats, Floats, Floats, Floats]:
        """r and s in orthonormal coordinates, and on the rim the potential of r and the flux of s."""
        local = self.bounds.local
        if local is None:
            return np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0)
        traces = local.problems.traces
        determinant = local.problems.weights[1]
        tests = np.diff(traces.first_enriched)
        r, stream = local.lowered.responses * np.repeat(self._is_plain, tests)
        # The trace's problem is solved for the stream function of s, whose slope along the rim is the flux of s.
        flux_of_s = traces.slopes.times(stream) * determinant[traces.rim.piece]
        return r, stream * np.repeat(np.sqrt(determinant), tests), traces.values.times(r), flux_of_s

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
        solution, local = self.solution, self.bounds.local
        if local is not None:
            return local.defect[local.problems.traces.dof_to_enriched] * other.coefficients
        on_faces = solution.outflows * solution.on_sides(other.coefficients) * solution.basis.face_rule.weights
        # The product of two gradients follows from the energies of a sum and a difference of like size.
        scale = np.sqrt(solution.piece_energies.sum() / max(other.piece_energies.sum(), np.finfo(float).tiny)) or 1.0
        total, difference = (
            attrs.evolve(
                solution, coefficients=solution.coefficients + sign * scale * other.coefficients
            ).piece_energies
            for sign in (1, -1)
        )
        sources = solution.discrete.load * other.coefficients
        return np.concatenate([sources, on_faces.ravel(), -total / (4 * scale), difference / (4 * scale)])

    def against_levels(self, other: Solution) -> Floats:
        """The same for the equations of the unknowns that belong to no piece. Only rounding leaves any of this."""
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
        if local is None or not local.problems.springs.any():
            return np.zeros(self.solution.mesh.n_pieces)
        rim = local.problems.traces.rim
        work = local.problems.spring_flux(local.lowered.responses) * rim.sign * other.mismatch[rim.point]
        return np.abs(sum_by(rim.piece, work, self.solution.mesh.n_pieces))

    def load_doubt(self, other: Solution) -> Floats:
        """On each piece, how much a finer rule changes (f, Z). That bounds what the finer rule leaves."""
        discrete, basis, local = self.solution.discrete, self.solution.basis, self.bounds.local
        if not discrete.source_varies.any():
            return np.zeros(basis.mesh.n_pieces)
        if local is not None:
            finer = local.load[local.problems.traces.dof_to_enriched]
            return np.abs(np.add.reduceat((finer - discrete.load) * other.coefficients, basis.first_dof[:-1]))
        sums = []
        for extra in _TWO_ORDERS:
            rule = basis.volume_rule(extra, discrete.source_varies)
            density = discrete.source_at(rule.piece, rule.points) * other.field.at(rule.piece, rule.points)
            sums.append(sum_by(rule.piece, rule.weights * density, basis.mesh.n_pieces))
        # Here the coarser rule is the one in use, so what the finer leaves comes on top.
        return 2 * np.abs(sums[1] - sums[0])
