"""The integrals of `integrals.py`, placed in a problem, as weights on a step's mesh."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, sum_by
from adaptcut.errors import InputError
from adaptcut.fem.fluxes import FaceSides, jump_trouble
from adaptcut.fem.probing import net_missed_on_faces
from adaptcut.fem.solution import Solution
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.selection import Selection
from adaptcut.goals.base import MeshRequirements, Term
from adaptcut.goals.functional import Functional
from adaptcut.problems.conditions import Dirichlet, Floating, Open, Periodic, Robin
from adaptcut.problems.data import Datum, evaluate, is_function
from adaptcut.problems.problem import Problem
from adaptcut.singular.steps_in_data import CLEARANCE
from adaptcut.strategies.estimators.skeleton import Skeleton

_CLOSE_TO_THE_END = 1e-6
"""As a part of a curve's parameter."""


@attrs.frozen(eq=False)
class InVolume(Term):
    problem: Problem
    region: str | None
    regions: Bools
    weight: Datum
    mean: bool

    @property
    def needs(self) -> MeshRequirements:
        return MeshRequirements(
            sourced=self.regions, varying=self.regions & is_function(self.weight, self.problem.arcs)
        )

    def add_to(self, functional: Functional, factor: float) -> None:
        solution, arcs = functional.solution, self.problem.arcs
        region = solution.mesh.piece_to_region
        inside = solution.in_region(self.region)
        if self.mean:
            factor /= solution.discrete.piece_volumes[inside].sum()
        varies = inside & is_function(self.weight, arcs)[region]
        if varies.any():
            functional.volume.functions.append((np.where(varies, factor, 0.0), self.weight))
        rows = np.flatnonzero(inside & ~varies)
        anywhere = np.zeros(len(rows), complex)
        functional.volume.constant[rows] += factor * evaluate("The weight", self.weight, arcs, region[rows], anywhere)


@attrs.frozen(eq=False)
class _OnFaces(Term):
    """A weight on the flux, or else on u, along some `sides` of faces."""

    problem: Problem
    weight: Datum
    of_flux: bool
    mean: bool = attrs.field(default=False, kw_only=True)

    def sides(self, solution: Solution) -> FaceSides:
        raise NotImplementedError

    def add_to(self, functional: Functional, factor: float) -> None:
        solution, equation = functional.solution, self.problem.equation
        sides = self.sides(solution)
        rule = solution.basis.face_rule
        if not len(sides):
            raise InputError(f"{self._name} covers no boundary or interface of the body. Check where it lies.")

        def weight_at(row: Ints, points: Points) -> Floats:
            region = solution.mesh.piece_to_region[sides.piece[row]]
            weight = evaluate("A goal's weight", self.weight, equation.arcs, region, points)
            # The flux has the measure in it already.
            return weight if self.of_flux else weight * equation.measure(points)

        row, point = sides.points_of(rule)
        weights = weight_at(row, rule.points[point] + sides.shift(solution.mesh)[row])
        if self.mean:
            if not (size := float(weights @ rule.weights[point])) > 0:
                raise InputError("Mean(on=) names only the axis, which has no area. Use Value for a point on it.")
            factor /= size
        target = functional.on_outflow if self.of_flux else functional.on_value
        side = (1 - sides.sign) // 2
        target[side[row], point] += factor * weights
        if self.of_flux:
            functional.ends.extend(self.needs.pins.tolist())
        if self.of_flux and solution.discrete.lifting is not None:
            limits = _limits_at_ends(sides.curves, weight_at, equation.arcs.tolerance)
            functional.on_outflow_at_ends[side, :, sides.face] += factor * limits.T
        functional.rough.extend(self.rough_ends.tolist())

        if callable(self.weight) or (isinstance(self.weight, Mapping) and any(map(callable, self.weight.values()))):
            missed = net_missed_on_faces(
                sides.curves, weight_at, sum_by(row, weights * rule.weights[point], len(sides))
            )
            values = solution.outflows if self.of_flux else solution.on_sides(solution.coefficients)
            typical = np.bincount(row, np.abs(values[side[row], point]) * rule.weights[point])
            np.add.at(functional.slack, sides.piece, abs(factor) * missed * typical / np.abs(sides.curves.chord))

    @property
    def _name(self) -> str:
        return "Flux" if self.of_flux else "Mean" if self.mean else "Integral"

    @property
    def rough_ends(self) -> Points:
        """Where the data of the dual problem jump, though it is itself continuous."""
        return np.zeros(0, complex)


def _extent(curves: Curves) -> float:
    """The sum of the widths and heights of monotone curves. It is at least their length, and cuts keep it."""
    return float(np.abs(curves.chord.real).sum() + np.abs(curves.chord.imag).sum())


def _limits_at_ends(curves: Curves, function: Callable[[Ints, Points], Floats], tolerance: float) -> Floats:
    """The limits of function(curve, points) at the start and the end of each curve, (2, n).

    The function may jump at an end, so each limit is extrapolated from two points that are just clear of it.
    """
    ends = np.array([curves.start, curves.end])
    step = curves.end_directions().T * [[1], [-1]] * np.minimum(CLEARANCE * tolerance, np.abs(curves.chord) / 4)
    curve = np.tile(np.arange(len(curves)), 2)
    near, far = (function(curve, (ends + steps * step).ravel()) for steps in (1, 2))
    return (2 * near - far).reshape(2, -1)


@attrs.frozen(eq=False)
class OnBoundary(_OnFaces):
    selection: Selection

    def sides(self, solution: Solution) -> FaceSides:
        sides = FaceSides.around_body(self.problem, solution.mesh)
        return sides[self.selection.holds(sides.curves.at(np.zeros(1))[:, 0])]

    def _ends_beside(self, kinds: Any, wanted: bool) -> Points:
        """The selection's ends that have a side with one of these conditions beside them, or with none of them."""
        curves, boundary = self.selection.curves, self.problem.boundary
        ends = self.selection.ends
        curves = curves[np.isin(curves.start, ends) | np.isin(curves.end, ends)]
        # The condition may change along a curve too, so it is asked for close to the end.
        near_ends = curves.at(np.array([-1, 1]) * (1 - _CLOSE_TO_THE_END)).T.ravel()
        is_kind = np.array([isinstance(condition, kinds) for condition in boundary] + [False])
        found = is_kind[self.problem.condition_at(near_ends)] == wanted
        return np.intersect1d(ends, np.append(curves.start, curves.end)[found])

    @cached_property
    def needs(self) -> MeshRequirements:
        ends = self.selection.ends
        between_dirichlet = np.setdiff1d(ends, self._ends_beside(Dirichlet | Floating | Periodic | Open, False))
        return MeshRequirements(breaks=ends, pins=between_dirichlet)

    @cached_property
    def rough_ends(self) -> Points:
        return self._ends_beside(Robin, True) if self.of_flux else self.selection.ends


@attrs.frozen(eq=False)
class OnInterface(_OnFaces):
    between: tuple[str, str]

    @property
    def _name(self) -> str:
        return f"Flux(between={self.between!r})"

    def _is_between(self, left: Ints, right: Ints) -> Bools:
        first, second = map(self.problem.arcs.regions.index, self.between)
        return (left == first) & (right == second)

    def add_to(self, functional: Functional, factor: float) -> None:
        super().add_to(functional, factor)
        # A fine mesh loses the tip of a cusp where it is thinner than rounding, and the flux across it.
        solution, arcs = functional.solution, self.problem.arcs
        sides, rule = self.sides(solution), solution.basis.face_rule
        chosen = (self._is_between(arcs.left, arcs.right) | self._is_between(arcs.right, arcs.left)) & ~arcs.slit
        lost = _extent(arcs.curves[chosen]) - _extent(sides.curves)
        if lost > arcs.tolerance * len(sides):
            row, point = sides.points_of(rule)
            weights = evaluate(
                "The weight", self.weight, arcs, solution.mesh.piece_to_region[sides.piece[row]], rule.points[point]
            )
            flows = np.bincount(row, np.abs(solution.flux[point] * weights) * rule.weights[point])
            functional.lost += abs(factor) * lost * (flows / np.abs(sides.curves.chord)).max()

    def sides(self, solution: Solution) -> FaceSides:
        regions = solution.mesh.faces.renumbered(solution.mesh.piece_to_region)
        as_minus = self._is_between(regions.minus, regions.plus)
        as_plus = self._is_between(regions.plus, regions.minus)
        return FaceSides.of(solution.mesh, as_minus, as_plus)

    @cached_property
    def needs(self) -> MeshRequirements:
        arcs = self.problem.arcs
        ends = np.array([arcs.curves.start, arcs.curves.end])
        chosen = self._is_between(arcs.left, arcs.right) | self._is_between(arcs.right, arcs.left)
        # Across a seam, any two regions that reach it may meet.
        on_seam = ends[:, arcs.seam_shift(arcs.curves, either_side=True) != 0]
        pins = np.union1d(np.intersect1d(ends[:, chosen & ~arcs.slit], ends[:, ~chosen | arcs.slit]), on_seam)
        return MeshRequirements(pins=np.unique(arcs.wrapped(pins)))


@attrs.frozen(eq=False)
class EnergyTerm(Term):
    """For any continuous v, the energy is 2 (f, v) + 2 <v, a du/dn> - |v|^2 + |u - v|^2.

    With v next to the solution, that is `Solution.corrected_energies`, plus twice the error of the flux weighted by the
    trace of v, plus squares of errors. The bar takes those in through `Functional.energy_weights`.
    """

    region: str | None

    def add_to(self, functional: Functional, factor: float) -> None:
        solution = functional.solution
        if len(points := solution.jumps_in(self.region)):
            functional.add_infinity(
                np.sign(factor), jump_trouble("The energy is infinite", solution.problem.arcs, points)
            )
            return
        pieces, levels = solution.energy_pieces(self.region)
        mesh, rule = solution.mesh, solution.basis.face_rule
        moves = Skeleton(solution).trace_moves()
        face = rule.face[: moves.shape[1]]
        real = slice(moves.shape[1])
        trace = solution.on_sides(solution.coefficients)[:, real] + moves
        # On a plain face the two sides cancel, and are left out so that rounding does not make data of them.
        regions = mesh.faces.renumbered(mesh.piece_to_region)
        plain = (regions.minus == regions.plus) & (mesh.face_shift == 0)
        inside = np.append(pieces, False)[np.array([mesh.faces.minus, mesh.faces.plus])] & ~plain
        weights = 2 * factor * trace * inside[:, face]
        functional.on_outflow[:, real] += weights
        functional.constants.append(factor * solution.corrected_energies[pieces].sum())
        functional.constants.append(-(((weights * solution.outflows[:, real]) @ rule.weights[real]).sum()))
        if solution.discrete.reaction is None:
            # Those energies leave out each piece's level times its imbalance, which the dual corrects for.
            imbalance = solution.discrete.piece_sources + solution.by_piece(solution.outflows * rule.weights)
            level = solution.piece_integrals / solution.discrete.piece_volumes
            functional.constants.append(2 * factor * (level * imbalance)[pieces].sum())
        functional.energy_weights += abs(factor) * pieces
        if levels and solution.levels is not None:
            pull = solution.discrete.levels.stiffness * solution.levels
            functional.on_levels += 2 * factor * pull
            functional.constants.append(-factor * float(pull @ solution.levels))
