"""The residual of a solution and its numerical flux, as a linear form on the functions of each piece."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, sum_by
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.enriched import EnrichedSpace
from adaptcut.fem.piecewise.energy_basis import count_polynomials
from adaptcut.fem.piecewise.polynomial import PolynomialPieces
from adaptcut.fem.piecewise.reuse import Reuse
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import PieceBoundaries, TraceStore
from adaptcut.problems.equation import Equation


def enriched_space(discrete: DiscreteProblem) -> EnrichedSpace:
    """The basis's own enriched space, or else the polynomials of its `richer_degree`."""
    return discrete.basis.enriched or discrete.basis.kept_with_traces(_richer_polynomials, discrete.problem.equation)


def enriched_reaction(discrete: DiscreteProblem) -> Reaction | None:
    """The term (c v, w) of the enriched functions, if the problem has a reaction."""
    if discrete.reaction is None:
        return None
    return discrete.reaction.enriched or discrete.basis.kept_with_traces(_richer_reaction, discrete.problem.equation)


def _richer_polynomials(equation: Equation, basis: AbstractBasis) -> EnrichedSpace:
    mesh, degree = basis.mesh, basis.richer_degree
    most_enriched, most_dofs = (count_polynomials(mesh.whole, p) for p in (degree, basis.degree))
    store = TraceStore(PieceBoundaries.create(mesh, basis.face_rule), most_enriched, most_dofs, equation.axisymmetric)
    pieces = PolynomialPieces.build(equation, mesh, basis.degree, degree, store, Reuse.find(degree[:0], None))
    return EnrichedSpace(mesh, store.finished(), (pieces,), np.zeros(mesh.n_pieces, int), degree)


def _richer_reaction(equation: Equation, basis: AbstractBasis) -> Reaction:
    return basis.kept_with_traces(_richer_polynomials, equation).reaction(equation)


@attrs.frozen(eq=False)
class WeakResidual:
    """R(v) = (f, v) - (a grad U, grad v) - (c U, v) + <numerical flux, v> on each piece, by a fine rule.

    | Member | Is |
    | --- | --- |
    | `on_enriched`, `on_basis` | R of each enriched function, and of each basis function |
    | `missed_load` | what that rule adds to the assembly's (f, v), for each basis function |
    | `on_boundaries` | the numerical flux less a grad U . n, out of each piece and times the weight |
    | `lost_squares` | on each piece, the squared error that R leaves out, since a grad U was projected |
    | `point_norms` | on each piece, the dual norm of the load's point terms |
    """

    on_enriched: Floats
    on_basis: Floats
    missed_load: Floats
    on_boundaries: Floats
    lost_squares: Floats
    point_norms: Floats

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """The residual of a solution."""
        enriched = enriched_space(solution.discrete)
        outflow = enriched.traces.boundaries.outflow(solution.real_flux, solution.discrete.law.flux)
        form = cls._in_coordinates if solution.basis.is_energy_orthonormal else cls._from_strong_form
        return form(solution, enriched, outflow)

    @classmethod
    def _in_coordinates(cls, solution: Solution, enriched: EnrichedSpace, outflow: Floats) -> Self:
        """Where the basis leads the orthonormal enriched functions, (a grad U, grad v) is a coefficient of U."""
        discrete, basis, traces = solution.discrete, solution.basis, enriched.traces
        boundaries, own, constants = traces.boundaries, traces.dof_to_enriched, traces.first_enriched[:-1]
        load = discrete.test_load(basis)  # type: ignore[arg-type]
        load[own] += discrete.data.point_terms
        # On a Trefftz piece the boundary alone gives that term, with far less rounding.
        own_outflow = traces.fluxes.times(solution.coefficients)
        residual = load + traces.values.transposed_times(
            outflow - own_outflow * basis.solves_equation[boundaries.piece]
        )
        residual[own] -= solution.coefficients * np.repeat(~basis.solves_equation, np.diff(basis.first_dof))
        # The constant has no gradient, so the boundary's term must not stand in for one.
        residual[constants] = load[constants] + np.add.reduceat(outflow, boundaries.first[:-1])
        if (reaction := enriched_reaction(discrete)) is not None:
            coordinates = np.zeros(len(load))
            coordinates[own] = solution.coefficients
            residual -= reaction.times(coordinates)
        point_norms = np.sqrt(basis.piece_energies(discrete.problem.equation, discrete.data.point_terms))
        nothing = np.zeros(basis.mesh.n_pieces)
        return cls(residual, residual[own], load[own] - discrete.load, outflow - own_outflow, nothing, point_norms)

    @classmethod
    def _from_strong_form(cls, solution: Solution, enriched: EnrichedSpace, outflow: Floats) -> Self:
        """For any other basis, Green's formula leaves only small terms, which keep the rounding of high modes small."""
        discrete, basis, traces, mesh = solution.discrete, solution.basis, enriched.traces, solution.mesh
        boundaries, flux_field = traces.boundaries, solution.flux_field
        order = np.maximum(basis.degree + basis.richer_degree, 2 * basis.richer_degree * flux_field.projected)
        rule = discrete.rule_for_source(order + 2 * discrete.source_varies)
        inside = solution.residual_at(rule.piece, rule.points)
        point_norms = np.zeros(mesh.n_pieces)
        if discrete.data.point_terms.any():
            # The point terms act as the function of the basis that has the same integrals against the basis.
            density = basis.field(basis.from_integrals(discrete.data.point_terms)).at(rule.piece, rule.points)
            inside += density
            piece = np.repeat(np.arange(mesh.n_pieces), np.diff(traces.first_enriched))
            squares = enriched.integrals(rule, density) ** 2
            squares[traces.first_enriched[:-1]] = 0
            point_norms = np.sqrt(sum_by(piece, squares, mesh.n_pieces))
        on_boundaries = (
            outflow
            - boundaries.sign * boundaries.weights * solution.side_fluxes[(1 - boundaries.sign) // 2, boundaries.point]
        )
        on_enriched = enriched.integrals(rule, inside) + traces.values.transposed_times(on_boundaries)
        on_basis = basis.integrals(rule, inside) + basis.moments(boundaries.piece, boundaries.points, on_boundaries)
        missed = np.zeros(basis.n_dofs)
        if discrete.source_varies.any():
            missed = (
                discrete.source_load(basis.richer_degree - basis.degree + 2) + discrete.data.point_terms - discrete.load
            )
        lost = flux_field.lost_squares(discrete.problem.equation, basis, basis.field(solution.coefficients))
        return cls(on_enriched, on_basis, missed, on_boundaries, lost, point_norms)
