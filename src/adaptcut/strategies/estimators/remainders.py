"""What the enriched space misses of the local solutions: measured on each piece's boundary, and bounded from there."""

from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import Traces
from adaptcut.strategies.estimators.collars import Collars
from adaptcut.strategies.estimators.extension import extension_norms

if TYPE_CHECKING:
    from adaptcut.strategies.estimators.local_problems import NeumannProblems

_LEAST_NET_FLUX = 1e-6
"""Next to the coefficient, a smaller squared net flux of the enriched functions is only rounding."""

_CONE_WIDTHS = 12
"""A cone at a vertex is no wider than the perimeter over this many times the enriched degree."""


@attrs.frozen(eq=False)
class Extender:
    """What the bounds need of the pieces, which is the same for every solution with one matrix.

    The coefficient is a piece's `conductance` times the weight that the `collars` give it. `net_fluxes` are those of
    the enriched functions of Trefftz pieces, and `to_unit_flux` the coordinates of the least field with a net flux of
    1.
    """

    collars: Collars
    conductance: Floats
    reach: Floats
    to_unit_flux: Floats

    @classmethod
    def create(cls, solution: Solution, traces: Traces) -> Self:
        """For the pieces of this solution."""
        discrete, mesh, boundaries = solution.discrete, solution.mesh, traces.boundaries
        equation, a = solution.problem.equation, discrete.materials.mean
        conductance, skew, room = a.geometric_mean, a.skew, np.full(len(boundaries.piece), np.inf)
        if (revolved := discrete.has_measured_volumes).any():
            own = equation.constant_coefficient[mesh.piece_to_region]
            # A step in the isotropic plane changes the radius by at most its length over this.
            shrinkage = 1 - np.abs(own.skew)
            radius = equation.measure(boundaries.points) / (2 * np.pi)
            on_axis = np.bincount(boundaries.rule.face[boundaries.point], radius > mesh.cut.arcs.tolerance) == 0
            radius = np.where(on_axis[boundaries.rule.face[boundaries.point]], 0, np.maximum(radius, _TINY))
            room = np.where(revolved[boundaries.piece], radius * shrinkage[boundaries.piece], np.inf)
            conductance = np.where(revolved, 2 * np.pi * own.geometric_mean / shrinkage, conductance)
        collars = Collars.create(mesh, boundaries, skew, room)
        perimeter = np.add.reduceat(np.abs(collars.step), boundaries.first[:-1])

        net = traces.outflows.transposed_times(np.ones(len(room)))
        square = np.add.reduceat(net**2, traces.first_enriched[:-1])
        has_source = (square > _LEAST_NET_FLUX * a.geometric_mean) & ~traces.is_lifted
        to_unit_flux = net * np.repeat(has_source / np.maximum(square, _TINY), np.diff(traces.first_enriched))
        return cls(collars, conductance, perimeter / (_CONE_WIDTHS * solution.basis.richer_degree), to_unit_flux)


_TINY = np.finfo(float).tiny ** 0.5


@attrs.frozen(eq=False)
class Remainders:
    """Bounds on the squares that the local solutions r and s have beyond the enriched space, `squares` (pieces, 2).

    `certain` marks the pieces whose shape the bound could follow. `outflow` is the flux that r has to have through each
    row of the boundaries, times the weight, and `moves` the values that s is to be the gradient of. `flux_of_s` is the
    flux of what the space has of s, and `misfit` the norm of the part of that which is no gradient.
    """

    squares: Floats
    certain: Bools
    outflow: Floats
    moves: Floats
    flux_of_s: Floats
    misfit: Floats

    @classmethod
    def of(cls, problems: "NeumannProblems", responses: Floats, outflow: Floats, moves: Floats) -> Self:
        """For the local problems with these data, which have these responses."""
        traces, extender = problems.traces, problems.extender
        boundaries, first = traces.boundaries, traces.first_enriched
        potential = problems.potential(responses)
        left = outflow - traces.outflows.times(potential)
        if len(problems.springs):
            left -= problems.spring_flux(responses)

        # What is left must have no divergence, so that it has a stream function. Trefftz functions have a constant one.
        inside = np.zeros(len(first) - 1)
        if extender.to_unit_flux.any():
            net = np.add.reduceat(left, boundaries.first[:-1])
            left -= traces.outflows.times(extender.to_unit_flux * np.repeat(net, np.diff(first)))
        if traces.is_lifted.any():
            to_lifting, lifting_outflows = traces.liftings
            lifting = to_lifting.transposed_times(left)
            left -= lifting_outflows.times(lifting)
            inside = sum_by(
                np.repeat(np.arange(len(inside)), np.diff(to_lifting.first_column)), lifting**2, len(inside)
            )

        # The space has s as the curl of a stream function. The nearest gradient to that has the coordinates `nearest`.
        determinant = problems.weights[1]
        flux_of_s = (traces.streams or traces.slopes).times(responses[1]) * determinant[boundaries.piece]
        nearest = traces.values.transposed_times(flux_of_s)
        nearest[first[:-1]] = 0
        lost = determinant * np.add.reduceat(responses[1] ** 2, first[:-1]) - np.add.reduceat(nearest**2, first[:-1])
        misfit = np.sqrt(np.abs(lost))

        norms, certain = extension_norms(extender.collars, left, moves - traces.values.times(nearest), extender.reach)
        root = np.sqrt(extender.conductance)
        of_flux = norms[:, 0] / root
        if len(problems.springs):
            # The springs of a slender piece can take what is left instead.
            stretch = np.divide(left**2, problems.springs, out=np.full(len(left), np.inf), where=problems.springs > 0)
            stretch[left == 0] = 0
            of_flux = np.minimum(of_flux, np.sqrt(np.add.reduceat(stretch, boundaries.first[:-1])))
        squares = np.column_stack([of_flux + np.sqrt(inside) / root, norms[:, 1] * root + misfit]) ** 2
        return cls(squares, certain, outflow, moves, flux_of_s, misfit)
