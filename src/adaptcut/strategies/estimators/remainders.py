"""What the enriched space misses of the local solutions, as it is measured on each piece's boundary."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import Traces
from adaptcut.fem.weak_residual import enriched_reaction
from adaptcut.strategies.estimators.boundary_functions import BoundaryFunctions
from adaptcut.strategies.estimators.collars import Collars
from adaptcut.strategies.estimators.extension import extension_norms
from adaptcut.strategies.estimators.regularisation import SLIVER

if TYPE_CHECKING:
    from adaptcut.strategies.estimators.local_problems import NeumannProblems

_LEAST_NET_FLUX = 1e-6
"""Next to the coefficient, a smaller squared net flux of the enriched functions is only rounding."""

_CONE_WIDTHS = 12
"""A cone at a vertex is no wider than the perimeter over this many times the enriched degree."""

_LEAST_ON_THE_AXIS = 0.1
"""About an axis, a coefficient that is a function counts with at least this part of its mean."""

_FAR_ABOVE = 1e3
"""A piece whose remainder has no bound steers with this many times all other squares."""

_SPOILT = 2
"""A step that should lower a square and raises it by this factor has been spoilt by rounding."""

_TINY = np.finfo(float).tiny ** 0.5


@attrs.frozen(eq=False)
class Extender:
    """What the remainders need of the pieces, which is the same for every solution with one matrix.

    The coefficient is a piece's `conductance` times the weight that the `collars` give it. Where it is a function, that
    has its least value for the flux and its greatest for the trace, (2, pieces). No cone is wider than the `reach`.
    `to_unit_flux` has the coordinates of the least field with a net flux of 1, on pieces that are not lifted. With a
    `reaction`, the term c w^2 of an extension is at most the `mass_share` of the rest of its energy. `across` is the
    resistance across a sliver, and infinite on any other piece.
    """

    collars: Collars
    conductance: Floats
    mean_conductance: Floats
    reach: Floats
    to_unit_flux: Floats
    reaction: Reaction | None
    mass_share: Floats
    across: Floats

    @classmethod
    def create(cls, solution: Solution, traces: Traces) -> Self:
        """For the pieces of this solution."""
        discrete, mesh, boundaries = solution.discrete, solution.mesh, traces.boundaries
        equation, a = solution.problem.equation, discrete.materials.mean
        conductance, room = a.geometric_mean, np.full(len(boundaries.piece), np.inf)
        is_function = equation.coefficient_is_function[mesh.piece_to_region]
        if (revolved := equation.axisymmetric & ~is_function).any():
            own, face = equation.constant_coefficient[mesh.piece_to_region], boundaries.rule.face[boundaries.point]
            # A step in the isotropic plane changes the radius by at most its length over this.
            shrinkage = 1 - np.abs(own.skew)
            radius = equation.measure(boundaries.points) / (2 * np.pi)
            on_axis = np.bincount(face, radius > mesh.cut.arcs.tolerance) == 0
            radius = np.where(on_axis[face], 0, np.maximum(radius, _TINY))
            room = np.where(revolved[boundaries.piece], radius * shrinkage[boundaries.piece], np.inf)
            conductance = np.where(revolved, 2 * np.pi * own.geometric_mean / shrinkage, conductance)

        # No collar is wider than a disc of the piece's area, nor than a reaction's layer is deep.
        reaction, area_ratio = enriched_reaction(discrete), 1 - np.abs(a.skew) ** 2
        decay = np.sqrt((0 if reaction is None else reaction.mean) / (a.geometric_mean * area_ratio))
        widest = 1 / np.maximum(np.sqrt(np.pi / (mesh.area * area_ratio)), decay)
        collars = Collars.create(mesh, boundaries, a.skew, room, np.where(decay > 0, widest, np.inf))
        perimeter = np.add.reduceat(collars.length, boundaries.first[:-1])
        reach = np.minimum(perimeter / (_CONE_WIDTHS * solution.basis.richer_degree), collars.widest)

        net = np.zeros(traces.first_enriched[-1])
        if not traces.is_lifted.all():
            net = traces.outflows.transposed_times(np.ones(len(room)))
        square = np.add.reduceat(net**2, traces.first_enriched[:-1])
        has_source = (square > _LEAST_NET_FLUX * a.geometric_mean) & ~traces.is_lifted
        to_unit_flux = net * np.repeat(has_source / np.maximum(square, _TINY), np.diff(traces.first_enriched))
        extremes = np.array([discrete.materials.smallest / a.smallest, discrete.materials.largest / a.largest])
        # On the axis the measure takes the least value to zero, and the flux vanishes with it.
        conductance = conductance * np.where(
            is_function, np.maximum(extremes, _LEAST_ON_THE_AXIS * equation.axisymmetric), 1
        )
        across = np.where(
            discrete.slenderness > SLIVER, mesh.area / mesh.perimeter / discrete.materials.smallest, np.inf
        )
        return cls(
            collars, conductance, a.geometric_mean, reach, to_unit_flux, reaction, (widest * decay) ** 2 / 3, across
        )


@attrs.frozen(eq=False)
class Remainders:
    """What the local solutions r and s have beyond the `responses`. See the manual's page on error bars.

    | Member | Is |
    | --- | --- |
    | `outflow`, `moves` | by row of the boundaries, the flux that r must have, and the values of the potential of s |
    | `flux_of_s` | by row, the flux of what the enriched space has of s |
    | `nearest`, `misfit` | the coefficients of the function whose gradient is nearest to that, and their distance |
    | `lifting` | the coordinates of the polynomial field that takes up the divergence of the rest of r |
    | `left` | by row, the flux that is still left then |
    | `functions` | its stream function, and what `nearest` leaves of the moves |
    """

    problems: "NeumannProblems"
    responses: Floats
    outflow: Floats
    moves: Floats
    flux_of_s: Floats
    nearest: Floats
    misfit: Floats
    lifting: Floats
    left: Floats
    functions: BoundaryFunctions

    @classmethod
    def of(cls, problems: "NeumannProblems", responses: Floats, outflow: Floats, moves: Floats) -> Self:
        """For the local problems with these data, which have these responses."""
        traces, extender = problems.traces, problems.extender
        boundaries, first, sizes = traces.boundaries, traces.first_enriched[:-1], np.diff(traces.first_enriched)
        left = outflow - traces.outflows.times(problems.potential(responses))
        if len(problems.springs):
            left -= problems.spring_flux(responses)

        # What is left must have no divergence, so that it has a stream function. Trefftz functions have a constant one.
        if extender.to_unit_flux.any():
            net = np.add.reduceat(left, boundaries.first[:-1])
            left -= traces.outflows.times(extender.to_unit_flux * np.repeat(net, sizes))
        lifting = np.zeros(len(responses[0]))
        if traces.is_lifted.any():
            coordinates = traces.liftings[0].transposed_times(left)
            lifted = left - traces.liftings[1].times(coordinates)
            lifting[np.repeat(traces.is_lifted, sizes)] = coordinates
            # On a curved sliver that field is mostly rounding. There the springs take the flux as it is.
            spoilt = _spring_energies(problems, lifted) > _SPOILT * _spring_energies(problems, left)
            left, lifting = np.where(spoilt[boundaries.piece], left, lifted), lifting * np.repeat(~spoilt, sizes)

        # The space has s as the curl of a stream function.
        determinant = problems.weights[1]
        flux_of_s = (traces.streams or traces.slopes).times(responses[1]) * determinant[boundaries.piece]
        nearest = traces.values.transposed_times(flux_of_s)
        nearest[first] = 0
        # A projection is never longer than what it projects. Where rounding makes it so, zero is nearer.
        seen, projected = determinant * np.add.reduceat(responses[1] ** 2, first), np.add.reduceat(nearest**2, first)
        spoilt = projected > _SPOILT * seen
        nearest *= np.repeat(~spoilt, sizes)
        misfit = np.sqrt(np.abs(seen - projected * ~spoilt))
        trace, weights = moves - traces.values.times(nearest), boundaries.weights
        nearest[first] = np.add.reduceat(trace * weights, boundaries.first[:-1])
        nearest[first] /= np.add.reduceat(weights, boundaries.first[:-1])
        functions = BoundaryFunctions.of(extender.collars, left, trace - nearest[first][boundaries.piece])
        return cls(problems, responses, outflow, moves, flux_of_s, nearest, misfit, lifting, left, functions)

    @cached_property
    def estimate(self) -> Floats:
        """About the squares of both remainders on each piece, (n, 2), without the term c w^2."""
        extender, reaction = self.problems.extender, self.problems.extender.reaction
        squares = self.functions.douglas_integrals() * np.column_stack(
            [1 / extender.conductance[0], extender.conductance[1]]
        )
        # Douglas's integral also counts pairs of points that face each other across a slit or a notch.
        doubtful = ~(squares.sum(axis=1) <= self.problems.squares(self.responses).sum(axis=1))
        squares[doubtful] = np.fmin(squares, self._extension_norms(self.functions, doubtful) ** 2)[doubtful]
        of_flux = np.minimum(squares[:, 0], self._in_springs) + self._inside
        if reaction is not None:
            in_a_layer = self._left_squares / np.maximum(np.sqrt(extender.mean_conductance * reaction.mean), _TINY)
            of_flux = np.minimum(of_flux, in_a_layer)
        return np.column_stack([of_flux, squares[:, 1] + self.misfit**2])

    @cached_property
    def bound(self) -> Floats:
        """Upper bounds on the squares of both remainders on each piece, (n, 2), with the term c w^2.

        Where there is none, a number far above all others stands in, so that the piece is refined first.
        """
        finite = np.isfinite(self._bound)
        seen = self.problems.squares(self.responses).sum()
        return np.where(finite, self._bound, _FAR_ABOVE * (seen + self._bound[finite].sum()))

    @property
    def is_bounded(self) -> bool:
        """Whether all of those are bounds."""
        return bool(np.isfinite(self._bound).all())

    @cached_property
    def _bound(self) -> Floats:
        extender = self.problems.extender
        norms = self._extension_norms(self.functions, np.ones(len(self.misfit), bool))
        of_flux = (np.minimum(norms[:, 0], np.sqrt(self._in_springs)) + np.sqrt(self._inside)) ** 2
        of_trace = (norms[:, 1] + self.misfit) ** 2
        if extender.reaction is None:
            return np.column_stack([of_flux, of_trace])

        # The reaction takes the residual's highest degree. That is a part of c times the potential.
        problems, reaction, reacts = self.problems, extender.reaction, extender.reaction.mean > 0
        top = self._by_function(problems.traces.top_weights * self.lifting**2) / np.maximum(reaction.mean, _TINY)
        of_potential = np.abs(self._by_function(self.responses[0] ** 2 - problems.potential(self.responses) ** 2))
        of_flux += np.minimum(top, of_potential) * reacts
        of_nearest = np.abs(self._by_function(self.nearest * reaction.times(self.nearest)))
        of_trace += (np.sqrt(of_nearest) + np.sqrt(extender.mass_share) * norms[:, 1]) ** 2
        # Where the reaction is strong, the moves cost less if they fall to zero at once.
        direct = self._extension_norms(BoundaryFunctions.of(extender.collars, self.left, self.moves), reacts)[:, 1]
        directly = np.maximum((1 + extender.mass_share) * direct**2 - problems.squares(self.responses)[:, 1], 0)
        return np.column_stack([of_flux, np.where(reacts, np.minimum(of_trace, directly), of_trace)])

    def _extension_norms(self, functions: BoundaryFunctions, wanted: Bools) -> Floats:
        extender = self.problems.extender
        of_stream, of_trace = extension_norms(functions, wanted, extender.reach).T
        root = np.sqrt(extender.conductance)
        return np.column_stack([(of_stream + functions.from_holes) / root[0], of_trace * root[1]])

    @cached_property
    def _inside(self) -> Floats:
        """The square of the polynomial field."""
        return self._by_function(self.lifting**2) / self.problems.extender.mean_conductance

    @cached_property
    def _in_springs(self) -> Floats:
        """The energy if the springs take the flux that is left, or if it passes through a sliver."""
        through = np.maximum(self._left_squares, _TINY) * self.problems.extender.across
        return np.minimum(_spring_energies(self.problems, self.left), through)

    @cached_property
    def _left_squares(self) -> Floats:
        """The integral along each piece's boundary of the squared flux that is left."""
        boundaries = self.problems.traces.boundaries
        return np.add.reduceat(self.left / boundaries.weights * self.left, boundaries.first[:-1])

    def _by_function(self, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self.problems.traces.first_enriched[:-1])


def _spring_energies(problems: "NeumannProblems", outflow: Floats) -> Floats:
    """On each piece, the energy of its springs if they take this outflow. It is infinite on a piece without them."""
    springs, first = problems.springs, problems.traces.boundaries.first[:-1]
    if not len(springs):
        return np.full(len(first), np.inf)
    stretch = np.divide(outflow, springs, out=np.full(len(springs), np.inf), where=springs > 0)
    work = np.multiply(stretch, outflow, out=np.zeros(len(springs)), where=outflow != 0)
    return np.add.reduceat(np.abs(work), first)
