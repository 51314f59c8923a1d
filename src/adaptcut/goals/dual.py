"""The dual problem of a functional, and the functional's value."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, matches, sum_by
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.fem.fluxes import jump_trouble
from adaptcut.fem.global_unknowns import GlobalUnknowns
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.probing import probe_pieces
from adaptcut.fem.problem import DiscreteProblem, Materials
from adaptcut.fem.solution import Solution
from adaptcut.goals.fans import fans_at
from adaptcut.goals.functional import Functional, dual_law
from adaptcut.goals.known import KnownPart
from adaptcut.mesh.graded_rule import GradedRule
from adaptcut.problems.face_law import FaceLaw
from adaptcut.singular.steps_in_data import LEAST_JUMP

_TWO_ORDERS = 4, 8
"""Beyond twice the degree. The difference of these two rules bounds the error of the finer."""


@attrs.frozen(eq=False)
class DualProblem(DiscreteProblem):
    """The problem's operator with a functional for its data. The unknown is the dual less its `known` part.

    `on_value` and `on_outflow` are the functional's weights, with those of Green's identity for the known part. Where
    nothing fixes the level of u, its mean or its level far away is zero, and the functional's total is a `sink` there.
    """

    functional: Functional
    known: KnownPart | None
    on_value: Floats
    on_outflow: Floats
    sink: float = 0.0

    @classmethod
    def of(cls, functional: Functional, floats: bool) -> Self:
        """The dual problem. `floats` says that no condition fixes the level of u."""
        _take_off_jumps(functional)
        solution, known = functional.solution, None
        on_value, on_outflow = functional.on_value, functional.on_outflow
        if functional.known:
            known = KnownPart.join(solution.mesh, functional.known)
            known = known.with_excess(solution.problem, solution.mesh, solution.basis.degree)
            values, fluxes = known.on_sides(solution.mesh, _graded_rule(solution))
            on_value, on_outflow = on_value - _OUTWARD * fluxes, on_outflow + values
        dual = cls(solution.problem, solution.basis, functional, known, on_value, on_outflow)
        if not floats:
            return dual
        on_faces = dual.law.flux @ solution.basis.face_rule.weights
        levels = dual.levels
        return attrs.evolve(dual, sink=dual.piece_sources.sum() + on_faces + levels.load @ levels.constant)

    @property
    def _primal(self) -> DiscreteProblem:
        return self.functional.solution.discrete

    @property
    def is_plain_flux(self) -> bool:
        """Whether the functional only weighs the numerical flux, as `Solution.boundary_flux` does."""
        weights = self.functional
        others = weights.on_value, weights.kernel, weights.volume.constant, weights.energy_weights, weights.on_levels
        return self.known is None and not (weights.volume.functions or weights.unbounded or any(map(np.any, others)))

    @property
    def lifting(self) -> KnownPart | None:
        return self.known

    @property
    def materials(self) -> Materials:
        return self._primal.materials

    @property
    def slenderness(self) -> Floats:
        return self._primal.slenderness

    @property
    def volumes(self) -> Floats:
        return self._primal.volumes

    @cached_property
    def _constants(self) -> Floats:
        spread = self.sink / self._primal.piece_volumes.sum() if self._primal.levels.at_infinity < 0 else 0
        return self.functional.volume.constant - spread

    def source_at(self, piece: Ints, points: Points) -> Floats:
        equation = self.problem.equation
        source = self._constants[piece] * equation.measure(points) + self.functional.volume.functions_at(piece, points)
        if self.known is None:
            return source
        return source + self.known.source_at(equation, self.basis.mesh.piece_to_region[piece], piece, points)

    def residual_at(self, piece: Ints, points: Points, divergence: Floats, value: Floats | None = None) -> Floats:
        return self.source_at(piece, points) + divergence

    @cached_property
    def source_varies(self) -> Bools:
        varies = self.functional.volume.varies | (
            self.problem.axisymmetric & (self._constants != 0) & ~self.has_measured_volumes
        )
        return varies if self.known is None else varies | self.known.adds_source(self.problem, self.basis.mesh)

    @property
    def constant_sources(self) -> Floats:
        return self._constants * ~self.source_varies

    @cached_property
    def load(self) -> Floats:
        return self.source_load() + self.functional.kernel

    def test_load(self, basis: PiecewiseBasis) -> Floats:
        load = DiscreteProblem.test_load(self, basis)
        load[basis.traces.dof_to_enriched] += self.functional.kernel
        return load

    @cached_property
    def levels(self) -> GlobalUnknowns:
        levels = self._primal.levels
        load = self._on_levels(self._on_value_in_all)
        if levels.at_infinity >= 0:
            load[levels.at_infinity] -= self.sink
        return attrs.evolve(levels, load=load)

    def _on_levels(self, on_value: Floats) -> Floats:
        """The factors of the levels, with the weights on u where it is one of their functions."""
        held = np.isfinite(self._primal.law.resistance) * self.basis.face_rule.weights
        return self.functional.on_levels + (on_value[0] * held) @ self._primal.levels.values

    @cached_property
    def _on_value_in_all(self) -> Floats:
        """With the projected excess flux of the known part, whose divergence is in the source."""
        if self.known is None:
            return self.on_value
        return self.on_value - _OUTWARD * self.known.excess_on_sides(self.basis.mesh, self.basis.face_rule)

    @cached_property
    def law(self) -> FaceLaw:
        inner = self.basis.faces.plus[self.basis.face_rule.face] >= 0
        return dual_law(self._primal.law.resistance, inner, self._on_value_in_all, self.on_outflow)

    def value(self, solution: Solution) -> "Evaluation":
        """The functional of a solution and its numerical flux. That is the primal's, or another with its matrix."""
        functional = self.functional
        on_faces = self._on_faces(solution)
        inside, doubt = _in_volume(functional, solution)
        parts = [on_faces, inside, functional.kernel * solution.coefficients, np.array(functional.constants)]
        if solution.levels is not None:
            parts.append(solution.levels * self._on_levels(self.on_value))
        if self.known is not None:
            parts.append(_against_known(self.known, solution))
        if self.sink and self.levels.at_infinity < 0:
            mean = solution.coefficients @ self.volumes / self._primal.piece_volumes.sum()
            parts.append(np.array([-self.sink * mean]))
        terms = np.concatenate(parts)
        return Evaluation(float(terms.sum()), float(np.abs(terms).sum()), doubt + functional.slack)

    def _on_faces(self, solution: Solution) -> Floats:
        """The terms of q* u - j* s and of the constant that go with it. See `dual_law`."""
        mesh, rule, lifting = solution.mesh, self.basis.face_rule, solution.discrete.lifting
        given = solution.discrete.law if lifting is None else solution.discrete.law_at(rule)
        inner = self.basis.faces.plus[rule.face] >= 0
        free = np.isinf(given.resistance)
        dual = dual_law(given.resistance, inner, self.on_value, self.on_outflow)
        u = solution.on_sides(solution.coefficients) if dual.flux.any() else np.zeros((2, len(inner)))
        flux = solution.real_flux
        at_corners = np.zeros(len(inner))
        if lifting is not None:
            values, fluxes = lifting.on_sides(mesh, _graded_rule(solution))
            u, flux = u + values, flux + fluxes[0] + lifting.excess_flux(mesh, rule, False)
            at_corners -= dual.jump * lifting.flux_at_corners(mesh, _graded_rule(solution))
        densities = [
            dual.flux * np.where(inner, u[1], u[0]),
            -dual.jump * flux,
            self.on_value[0] * given.jump * ~free,
            np.where(inner, self.on_outflow[1], self.on_outflow[0] * free) * given.flux,
            # The volume term has the excess against the broken gradient, which leaves out what u jumps by.
            (self.on_value[0] - self._on_value_in_all[0]) * solution.mismatch,
        ]
        return np.append(np.array(densities) * rule.weights, at_corners)


_OUTWARD = np.array([[1.0], [-1.0]])
"""Turns a flux along the normal into the flux out of the minus and out of the plus side."""


@attrs.frozen(eq=False)
class Evaluation:
    """A functional's `value`, the `magnitude` of its terms, and the `doubt` that quadrature leaves on each piece."""

    value: float
    magnitude: float
    doubt: Floats


def _graded_rule(solution: Solution) -> GradedRule:
    assert isinstance(solution.basis, PiecewiseBasis)
    return solution.basis.face_rule


def _in_volume(functional: Functional, solution: Solution) -> tuple[Floats, Floats]:
    """The integral of the volume weights times u on each piece, and its doubt."""
    weights, basis, count = functional.volume, solution.basis, solution.mesh.n_pieces
    integrals = weights.constant * solution.piece_integrals
    if not weights.functions:
        return integrals, np.zeros(count)
    found = []
    for extra in _TWO_ORDERS:
        rule = basis.volume_rule(extra, weights.varies)
        density = weights.functions_at(rule.piece, rule.points)
        u = solution.field.at(rule.piece, rule.points)
        found.append(sum_by(rule.piece, rule.weights * density * u, count))
    # A weight may have a feature that falls between the points of both rules.
    missed = probe_pieces(solution.discrete, weights.functions_at, weights.varies)[0]
    missed -= sum_by(rule.piece, rule.weights * density, count)
    size = sum_by(rule.piece, rule.weights * np.abs(u), count) / solution.mesh.area
    return integrals + found[1], np.abs(found[1] - found[0]) + np.abs(missed) * size


def _against_known(known: KnownPart, solution: Solution) -> Floats:
    """(f - c u, G) - (excess, grad u) on each piece, which completes Green's identity for a known part G."""
    mesh, equation = solution.mesh, solution.problem.equation
    region = mesh.piece_to_region
    lifted = region[known.piece]
    uses_u = equation.reacts[lifted].any() or known.varying.any()
    if not (uses_u or equation.source_varies[lifted].any() or equation.constant_source[lifted].any()):
        return np.zeros(0)
    rule = known.volume_rule(mesh, 2 * solution.basis.degree + 4)
    source = equation.source_at(region[rule.piece], rule.points)
    terms = np.zeros(len(rule))
    if uses_u:
        u, gradient = solution.field.with_gradient(rule.piece, rule.points)
        source = source - equation.reaction_at(region[rule.piece], rule.points) * u
        terms -= dot(known.excess_at(solution.problem, mesh, rule)[0], gradient)
    terms += source * known.at(rule.piece, rule.points)
    return sum_by(rule.piece, rule.weights * terms, mesh.n_pieces)


def _take_off_jumps(functional: Functional) -> None:
    """Add a known part wherever the dual's prescribed values jump, as they do where a flux's side ends on a held
    one.
    """
    solution = functional.solution
    if not functional.ends:
        return
    if not isinstance(solution.basis, PiecewiseBasis):
        functional.unbounded = True
        return
    discrete, mesh, rule = solution.discrete, solution.mesh, solution.basis.face_rule
    inner = mesh.faces.plus[rule.face] >= 0
    jump = dual_law(discrete.law.resistance, inner, functional.on_value, functional.on_outflow).jump
    for pin in np.flatnonzero(np.isin(mesh.cut.pins, functional.ends)).tolist():
        fans = fans_at(discrete, pin)
        functional.unbounded |= fans is None
        for fan in fans or ():
            jumps = fan.at_rays(rule, jump)
            if not fan.is_tight:
                functional.rough.extend([complex(mesh.cut.pins[pin])] * fan.leaks(discrete))
            elif abs(fan.rises(jumps)[int(fan.closed) :].sum()) > LEAST_JUMP * np.abs(jump).max():
                singular = fan.singular_function(discrete, jumps, 0.0)
                functional.add_singular(fan, singular, pin, np.concatenate([other.piece for other in fans or ()]))
                _check_finite(functional, singular.part, fan.opening)


def _check_finite(functional: Functional, part: KnownPart, opening: Floats) -> None:
    """If u jumps at the same vertex, the two functions of the angle have an infinite product of energies."""
    lifting, arcs = functional.solution.discrete.lifting, functional.solution.problem.arcs
    if lifting is None:
        return
    own, theirs = matches(part.piece, lifting.piece)
    same = np.abs(part.corner[own] - lifting.corner[theirs]) < 2 * SAME_VERTEX * arcs.tolerance
    products = (part.sectors.coefficient.geometric_mean * part.sectors.slope * opening)[own] * lifting.sectors.slope[
        theirs
    ]
    if product := products[same].sum():
        functional.add_infinity(-np.sign(product), jump_trouble("The flux is infinite", arcs, part.corner[:1]))
