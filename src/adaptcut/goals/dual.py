"""The dual problem of a functional, and the functional's value."""

from typing import Self, cast

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, matches, sum_by
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.fem.fluxes import jump_trouble
from adaptcut.fem.load import Load
from adaptcut.fem.probing import probe_pieces
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.singular_part import SingularPart
from adaptcut.fem.solution import Solution
from adaptcut.goals.fans import fans_at
from adaptcut.goals.functional import Functional, dual_law
from adaptcut.goals.known import KnownPart
from adaptcut.goals.known_volume import against_known
from adaptcut.singular.steps_in_data import LEAST_JUMP

_TWO_ORDERS = 4, 8
"""Beyond twice the degree. The difference of these two rules bounds the error of the finer."""


@attrs.frozen(eq=False)
class Dual:
    """A `functional`, and the `discrete` problem that has it for its load. The unknown is the dual less its known part.

    `on_value` and `on_outflow` are the functional's weights, with those of Green's identity for the known part.
    `excess` is what the projected excess flux of that part adds to the former. Where nothing fixes the level of u, its
    mean or its level far away is zero, and the functional's total is a `sink` there.
    """

    functional: Functional
    discrete: DiscreteProblem
    on_value: Floats
    on_outflow: Floats
    excess: Floats
    sink: float

    @classmethod
    def of(cls, functional: Functional, floats: bool) -> Self:
        """The dual problem. `floats` says that no condition fixes the level of u."""
        _take_off_jumps(functional)
        solution, known = functional.solution, None
        primal, basis = solution.discrete, solution.basis
        on_value, on_outflow, excess = functional.on_value, functional.on_outflow, np.zeros(functional.on_value.shape)
        if functional.known:
            known = KnownPart.join(solution.mesh, functional.known)
            known = known.with_excess(solution.problem, solution.mesh, basis.degree)
            values, fluxes = known.on_sides(basis)
            on_value, on_outflow = on_value - _OUTWARD * fluxes, on_outflow + values
            excess = -_OUTWARD * known.excess_on_sides(basis)
        inner = basis.faces.plus[basis.face_rule.face] >= 0
        law = dual_law(primal.law.resistance, inner, on_value + excess, on_outflow)

        def with_sink(sink: float) -> DiscreteProblem:
            volume, on_others = functional.volume, _on_global_unknowns(functional, on_value + excess)
            if primal.levels.at_infinity >= 0:
                on_others[primal.levels.at_infinity] -= sink
            else:
                volume = attrs.evolve(volume, constant=volume.constant - sink / primal.piece_volumes.sum())
            return primal.with_load(
                Load(volume.at, volume.varies, volume.constant, known, law, functional.kernel, on_others)
            )

        discrete, sink = with_sink(0.0), 0.0
        if floats:
            others = discrete.levels
            sink = discrete.piece_sources.sum() + law.flux @ basis.face_rule.weights + others.load @ others.constant
            discrete = with_sink(sink)
        return cls(functional, discrete, on_value, on_outflow, excess, sink)

    @property
    def known(self) -> KnownPart | None:
        """The singular part of the dual solution."""
        return cast(KnownPart | None, self.discrete.lifting)

    @property
    def is_plain_flux(self) -> bool:
        """Whether the functional only weighs the numerical flux, as `Solution.boundary_flux` does."""
        weights = self.functional
        others = weights.on_value, weights.kernel, weights.volume.constant, weights.energy_weights, weights.on_levels
        return self.known is None and not (weights.volume.functions or weights.unbounded or any(map(np.any, others)))

    def value(self, solution: Solution) -> "Evaluation":
        """The functional of a solution and its numerical flux. That is the primal's, or another with its matrix."""
        functional = self.functional
        on_faces = self._on_faces(solution)
        inside, quadrature_error = _in_volume(functional, solution)
        parts = [on_faces, inside, functional.kernel * solution.coefficients, np.array(functional.constants)]
        if solution.discrete.lifting is not None:
            missed, error = self._missed_flux_of_jumps(solution.discrete.lifting)
            parts.append(missed)
            quadrature_error = quadrature_error + error
        if solution.levels is not None:
            parts.append(solution.levels * _on_global_unknowns(functional, self.on_value))
        if self.known is not None:
            terms, error = against_known(self.known, solution)
            parts.append(terms)
            quadrature_error = quadrature_error + error
        if self.sink and self.discrete.levels.at_infinity < 0:
            mean = solution.coefficients @ self.discrete.volumes / self.discrete.piece_volumes.sum()
            parts.append(np.array([-self.sink * mean]))
        terms = np.concatenate(parts)
        return Evaluation(float(terms.sum()), float(np.abs(terms).sum()), quadrature_error + functional.slack)

    def _on_faces(self, solution: Solution) -> Floats:
        """The terms of q* u - j* s and of the constant that go with it. See `dual_law`."""
        basis, rule, lifting = solution.basis, solution.basis.face_rule, solution.discrete.lifting
        given = solution.discrete.law if lifting is None else solution.discrete.law_at(rule)
        inner = basis.faces.plus[rule.face] >= 0
        free = np.isinf(given.resistance)
        dual = dual_law(given.resistance, inner, self.on_value, self.on_outflow)
        u = solution.on_sides(solution.coefficients) if dual.flux.any() else np.zeros((2, len(inner)))
        flux = solution.real_flux
        if lifting is not None:
            values, fluxes = lifting.on_sides(basis)
            u, flux = u + values, flux + fluxes[0] + lifting.excess_on_sides(basis)[0]
        densities = [
            dual.flux * np.where(inner, u[1], u[0]),
            -dual.jump * flux,
            self.on_value[0] * given.jump * ~free,
            np.where(inner, self.on_outflow[1], self.on_outflow[0] * free) * given.flux,
            # The volume term has the excess against the broken gradient, which leaves out what u jumps by.
            -self.excess[0] * solution.mismatch,
        ]
        return (np.array(densities) * rule.weights).ravel()

    def _missed_flux_of_jumps(self, lifting: SingularPart) -> tuple[Floats, Floats]:
        """The terms of -j* s that the face rule misses of a lifting's flux s, and what they leave on each piece."""
        basis = self.discrete.basis
        first = basis.face_rule.first[:-1]
        outflow = self.functional.on_outflow_at_ends
        if self.known is not None:
            outflow = outflow + self.known.at_face_ends(basis)
        bonded = np.maximum.reduceat(self.discrete.law.resistance, first) == 0
        at_ends = (outflow[1] - outflow[0]) * bonded
        # What is missed of a jump beside the face is tiny, and meets some value of j* on it.
        jump = self.discrete.law.jump
        lowest, highest = np.minimum.reduceat(jump, first), np.maximum.reduceat(jump, first)
        missed = lifting.missed_fluxes(basis)
        error = sum_by(basis.faces.minus, np.abs(missed[2]) * (highest - lowest) / 2, basis.mesh.n_pieces)
        return -(missed * [*at_ends, (lowest + highest) / 2]).ravel(), error


_OUTWARD = np.array([[1.0], [-1.0]])
"""Turns a flux along the normal into the flux out of the minus and out of the plus side."""


@attrs.frozen(eq=False)
class Evaluation:
    """A functional's `value`, the `magnitude` of its terms, and a bound on the `quadrature_error` on each piece."""

    value: float
    magnitude: float
    quadrature_error: Floats


def _on_global_unknowns(functional: Functional, on_value: Floats) -> Floats:
    """The factors of the global unknowns, with the weights on u where it is one of their functions."""
    primal = functional.solution.discrete
    weights = np.isfinite(primal.law.resistance) * primal.basis.face_rule.weights
    return functional.on_levels + (on_value[0] * weights) @ primal.levels.values


def _in_volume(functional: Functional, solution: Solution) -> tuple[Floats, Floats]:
    """The integral of the volume weights times u on each piece, and its doubt."""
    weights, basis, count = functional.volume, solution.basis, solution.mesh.n_pieces
    integrals = weights.constant * solution.piece_integrals
    if not weights.functions:
        return integrals, np.zeros(count)
    found = []
    for extra in _TWO_ORDERS:
        rule = solution.discrete.rule_for_solution(np.where(weights.varies, 2 * basis.rule_degree + extra, -1))
        density = weights.functions_at(rule.piece, rule.points)
        u = solution.field.at(rule.piece, rule.points)
        found.append(sum_by(rule.piece, rule.weights * density * u, count))
    # A weight may have a feature that falls between the points of both rules.
    missed = probe_pieces(solution.discrete, weights.functions_at, weights.varies)[0]
    missed -= sum_by(rule.piece, rule.weights * density, count)
    size = sum_by(rule.piece, rule.weights * np.abs(u), count) / solution.mesh.area
    return integrals + found[1], np.abs(found[1] - found[0]) + np.abs(missed) * size


def _take_off_jumps(functional: Functional) -> None:
    """Add a known part wherever the dual's prescribed values jump, as where a flux's side ends on a Dirichlet one."""
    solution = functional.solution
    if not functional.ends:
        return
    if not np.isin(functional.ends, solution.mesh.cut.pins).all():
        functional.unbounded = True
        return
    discrete, mesh, rule = solution.discrete, solution.mesh, solution.basis.face_rule
    inner = solution.basis.faces.plus[rule.face] >= 0
    jump = dual_law(discrete.law.resistance, inner, functional.on_value, functional.on_outflow).jump
    for pin in np.flatnonzero(np.isin(mesh.cut.pins, functional.ends)).tolist():
        fans = fans_at(discrete, pin)
        functional.unbounded |= fans is None
        for fan in fans or ():
            jumps = fan.at_rays(rule, jump)
            if not fan.is_tight:
                if fan.leaks(discrete):
                    functional.rough.append(complex(mesh.cut.pins[pin]))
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
