"""The goals at a point. Their duals are Green's functions, whose singular parts are known and are taken off them."""

from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Ints, Points, dot
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.common.validation import pair
from adaptcut.errors import InputError
from adaptcut.fem.peaks import unbounded_corners
from adaptcut.fem.solution import Solution
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.geometry.search import nearest_curve
from adaptcut.goals.base import BuiltIn, MeshRequirements, Term
from adaptcut.goals.fans import Fan, fans_at
from adaptcut.goals.functional import Functional
from adaptcut.goals.known import KnownPart
from adaptcut.problems.data import check_region, isotropic
from adaptcut.problems.problem import Problem
from adaptcut.problems.surroundings.axis import on_axis
from adaptcut.singular.jumps import Sectors, jumps_of
from adaptcut.singular.steps_in_data import LEAST_JUMP

_NARROWEST = 1e-3
"""In a fan with a smaller angle than this, a Green's function does not go like a logarithm at any scale that counts."""


@attrs.frozen(eq=False)
class Value(BuiltIn):
    """u at a point, which may lie on the boundary, an interface or a corner. Where u jumps, `region` picks the side."""

    point: tuple[float, float] = attrs.field(converter=pair)
    region: str | None = None

    def term(self, problem: Problem) -> Term:
        return _Value(*_placed(problem, f"Value({self.point})", self.point, self.region), self.region)


@attrs.frozen(eq=False)
class Gradient(BuiltIn):
    """The derivative of u at a point, in a `direction` of any length. On an interface, `region` picks the side."""

    point: tuple[float, float] = attrs.field(converter=pair)
    direction: tuple[float, float] = attrs.field(converter=pair)
    region: str | None = None

    def __attrs_post_init__(self) -> None:
        if not any(self.direction):
            raise InputError("Gradient needs a direction other than (0, 0), such as (1, 0) for du/dx.")

    def term(self, problem: Problem) -> Term:
        direction = complex(*self.direction) / np.hypot(*self.direction)
        return _Gradient(*_placed(problem, f"Gradient({self.point})", self.point, self.region), self.region, direction)


def _placed(problem: Problem, name: str, point: tuple[float, float], region: Any) -> tuple[str, complex, bool]:
    """The name, the local point, and whether that is on an arc. One within rounding or the weld is put on it."""
    arcs = problem.arcs
    if region is not None:
        check_region(name, region, arcs)
    local = np.array([complex(*point) - arcs.origin])
    reach = max(4 * arcs.tolerance, arcs.weld or 0)
    vertices = np.concatenate([arcs.curves.start, arcs.curves.end, problem.breaks])
    if (vertex := nearest_point(local, vertices, reach)[0]) >= 0:
        return name, complex(vertices[vertex]), True
    curve, s = nearest_curve(arcs.curves, local, reach)
    if curve[0] >= 0:
        return name, complex(arcs.curves[curve].at(s).item()), True
    if arcs.region_at(local)[0] in (-1, problem.exterior and problem.exterior.region):
        curve, s = nearest_curve(arcs.curves, local, 2 * arcs.size + abs(local[0]))
        nearest = arcs.curves[curve].at(s).item()
        hint = f" The nearest point of it is {arcs.place(nearest)}." if problem.exterior is None else ""
        raise InputError(f"{name} lies outside the body.{hint}")
    return name, complex(local[0]), False


@attrs.frozen(eq=False)
class _AtPoint(Term):
    name: str
    point: complex
    on_arc: bool
    region: str | None

    @property
    def needs(self) -> MeshRequirements:
        return MeshRequirements(pins=np.array([self.point]), isolated=np.array([self.point]))

    def _pin(self, solution: Solution) -> int:
        return int(np.abs(solution.mesh.cut.pins - self.point).argmin())

    def _piece(self, solution: Solution) -> int:
        """A piece of the region that holds the point."""
        mesh = solution.mesh
        wanted = solution.in_region(self.region)[mesh.fragment_to_piece]
        fragment = mesh.cut.fragment_at(np.array([self.point]), wanted)[0]
        if fragment < 0:
            where = "the body" if self.region is None else f"the region {self.region!r}"
            raise InputError(f"{self.name} lies outside {where}.")
        return int(mesh.fragment_to_piece[fragment])

    def _on_mesh(self, solution: Solution) -> tuple[Ints, Points]:
        """The piece that holds the point, and the point as the mesh has it, each in an array."""
        piece = self._piece(solution)
        near_piece, pin, places = solution.mesh.near_pins
        places = places[(near_piece == piece) & (pin == self._pin(solution))]
        return np.array([piece]), places[[np.abs(places - self.point).argmin()]]

    def _own_side(self, solution: Solution, fan: Fan) -> Ints:
        """Which of a fan's pieces could be meant: those of the region, and on the point's own side of a seam."""
        here = np.abs(fan.place - self.point) < 2 * SAME_VERTEX * solution.problem.arcs.tolerance
        return np.flatnonzero(here & solution.in_region(self.region)[fan.piece])

    def _refuse_two_values(self, solution: Solution, pieces: Ints, what: str) -> None:
        regions = np.unique(solution.mesh.piece_to_region[pieces])
        names = " or ".join(f"region={solution.problem.arcs.regions[k]!r}" for k in regions)
        remedy = f"Pick a side with {names}." if len(regions) > 1 else "Move the point a little to one side."
        raise InputError(f"{self.name} lies where {what} has a different value on each side. {remedy}")

    def _add_kernel(self, functional: Functional, factor: float, direction: complex | None) -> None:
        """Where no singular part is known, take the goal of the solution's own piece. Its dual has infinite energy."""
        solution = functional.solution
        piece, point = self._on_mesh(solution)
        functional.kernel += factor * solution.basis.matrix(piece, point, direction).toarray()[0]
        functional.unbounded = True
        if (lifting := solution.discrete.lifting) is not None:
            value, gradient = lifting.with_gradient(piece, point)
            functional.constants.append(
                factor * (value if direction is None else dot(gradient, np.array(direction)))[0]
            )

    def _add_inside(self, functional: Functional, source: float, dipole: complex) -> None:
        """Add the free-space Green's function of a source and a dipole, for a point that is clear of all arcs."""
        solution = functional.solution
        mesh = solution.mesh
        pin = self._pin(solution)
        piece, point = self._on_mesh(solution)
        a = solution.discrete.coefficient_at(piece, point)
        zero = np.zeros(1)
        strength = 1 / (2 * np.pi * a.geometric_mean)
        level = source * strength * np.log(mesh.diameter[mesh.piece_to_element[piece]])
        sectors = Sectors(0 * piece, mesh.piece_to_region[piece], a, np.ones(1, complex), level, zero, zero)
        moment = strength * isotropic(np.array([dipole]), a.skew)
        part = KnownPart.create(mesh, piece, point, sectors, -source * strength, moment)
        functional.known.append(part.spread(mesh, pin, piece))


@attrs.frozen(eq=False)
class _Value(_AtPoint):
    def add_to(self, functional: Functional, factor: float) -> None:
        solution = functional.solution
        discrete, arcs = solution.discrete, solution.problem.arcs
        piece = self._piece(solution)
        if not self.on_arc:
            self._add_inside(functional, factor, 0j)
            if discrete.materials.variable[piece]:
                functional.rough.append(self.point)
            return
        if jumps_of(solution.problem).at(np.array([self.point]), arcs.tolerance)[0] >= 0:
            raise InputError(f"{self.name} lies where the prescribed values of u jump, so u has no one value there.")
        fans = fans_at(discrete, self._pin(solution))
        own = [fan for fan in fans or () if len(self._own_side(solution, fan))]
        if not own:
            self._add_kernel(functional, factor, None)
            return
        self._require_one_value(solution, own)
        fan, chosen = own[0], self._own_side(solution, own[0])[0]
        if fan.has_dirichlet_side:
            functional.constants.append(factor * fan.offsets(fan.prescribed_jumps(discrete))[chosen])
            functional.on_levels += factor * fan.levels(discrete)
        elif self._has_logarithm(solution, fan):
            singular = fan.singular_function(discrete, np.zeros(len(fan.face)), factor)
            touching = np.concatenate([other.piece for other in fans or ()])
            functional.add_singular(fan, singular, self._pin(solution), touching, chosen)
        else:
            self._add_kernel(functional, factor, None)

    def _require_one_value(self, solution: Solution, fans: list[Fan]) -> None:
        """Raise unless all the pieces that could be meant are sure to agree."""
        discrete = solution.discrete
        own = [self._own_side(solution, fan) for fan in fans]
        jumps = [fan.prescribed_jumps(discrete) for fan in fans]
        values = np.concatenate([fan.offsets(jump)[rows] for fan, jump, rows in zip(fans, jumps, own, strict=True)])
        one_level = len(fans) == 1 or all(
            fan.has_dirichlet_side and np.array_equal(fan.levels(discrete), fans[0].levels(discrete)) for fan in fans
        )
        if not one_level or np.ptp(values) > LEAST_JUMP * np.abs(np.concatenate(jumps)).max():
            pieces = np.concatenate([fan.piece[rows] for fan, rows in zip(fans, own, strict=True)])
            self._refuse_two_values(solution, pieces, "u")

    def _has_logarithm(self, solution: Solution, fan: Fan) -> bool:
        """Whether the fan's singular function is the Green's function's at the size of its pieces."""
        if solution.problem.axisymmetric and on_axis(solution.problem.arcs, fan.place).any():
            return False
        resistance = fan.resistances(solution.discrete)
        nearly_held = (resistance > 0) & (resistance < 1 / solution.penalty[fan.face])
        return not nearly_held.any() and fan.opening.sum() > _NARROWEST


@attrs.frozen(eq=False)
class _Gradient(_AtPoint):
    direction: complex

    def add_to(self, functional: Functional, factor: float) -> None:
        solution = functional.solution
        problem = solution.problem
        piece = self._piece(solution)
        region = solution.mesh.piece_to_region[piece]
        if not (self.on_arc or problem.equation.coefficient_varies[region]):
            self._add_inside(functional, 0.0, factor * self.direction)
            return
        if self.on_arc:
            corners = unbounded_corners(solution, solution.in_region(self.region))
            if nearest_point(np.array([self.point]), corners, SAME_VERTEX * problem.arcs.tolerance)[0] >= 0:
                where = problem.arcs.place(self.point)
                functional.add_infinity(1, f"The gradient is unbounded at the corner {where}. Round that corner.")
                return
            fans = fans_at(solution.discrete, self._pin(solution)) or []
            sides = [fan.piece[rows] for fan in fans if len(rows := self._own_side(solution, fan))]
            if len(sides) > 1 or (sides and np.ptp(solution.mesh.piece_to_region[sides[0]]) > 0):
                self._refuse_two_values(solution, np.concatenate(sides), "the gradient")
        self._add_kernel(functional, factor, self.direction)
