"""What each material, boundary and interface of a solved problem adds to its balance. All numbers are in SI units."""

import warnings
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Points, cross, sum_by
from adaptcut.common.legendre import gauss
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.fluxes import FaceSides, SideFluxes, infinite_flux
from adaptcut.fem.solution import Solution
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import DEGREE, Curves
from adaptcut.geometry.selection import Selection
from adaptcut.output.sketch import ProblemSketch
from adaptcut.output.wording import unique_name
from adaptcut.problems.conditions import ContactResistance, Periodic
from adaptcut.problems.data import is_function
from adaptcut.problems.face_law import conditions_on
from adaptcut.problems.labels import Condition
from adaptcut.problems.units import Units
from adaptcut.singular.jumps import jumps_of

_NODES, _WEIGHTS = gauss(3 * DEGREE // 2 + 1)
"""A rule along a curve that is exact for a product of three of its coordinates, as the volume about an axis is."""

_EXTRA_ORDER = 2
"""By this much the rule for a source or a reaction that is a function exceeds the products of basis functions."""


@attrs.frozen
class MaterialAccount:
    """A region's `area` in the drawing, its `volume`, its total `source`, and what its reaction has `absorbed`."""

    name: str
    area: float
    volume: float
    source: float
    absorbed: float


@attrs.frozen
class BoundaryAccount:
    """A stretch of the boundary, and the `flux` into the body there. A slit's `length` counts once.

    The `kind` is the condition's type as in a case file. It is "insulated" or "axis" where there is no `condition`.
    A flux `passes` through a periodic cell: it enters by the right side or the top, and leaves by the opposite one.
    """

    name: str
    kind: str
    condition: Condition | None
    length: float
    flux: float
    passes: float | None = None


@attrs.frozen
class InterfaceAccount:
    """A condition `between` two materials, and the total `source` that a jump of the flux puts there."""

    name: str
    kind: str
    condition: Condition
    between: tuple[str, str]
    length: float
    source: float


@attrs.frozen
class Accounts:
    """The rows of a report's tables. `inflow` is the net flux through all the boundary.

    Where the prescribed values jump, the fluxes on the two sides are infinite, and cancel in `inflow`.
    `turnover` is all that enters or leaves through the boundary, counted as positive. It sets the size of rounding.
    """

    materials: tuple[MaterialAccount, ...]
    boundaries: tuple[BoundaryAccount, ...]
    interfaces: tuple[InterfaceAccount, ...]
    inflow: float
    turnover: float

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """The accounts of a solution. They are in the problem's own units if its labels give none."""
        sketch = ProblemSketch.of(solution.problem)
        units = solution.problem.labels.units or Units()
        sides = FaceSides.around_body(solution.problem, solution.mesh)
        middles = sides.curves.at(np.zeros(1))[:, 0]
        fluxes = units.area * SideFluxes.of(solution, sides).total
        return cls(
            tuple(_materials(solution, sketch.arcs, units)),
            tuple(_boundaries(solution, sketch, middles, fluxes, units)),
            tuple(_interfaces(solution, sketch.arcs, units)),
            float(fluxes.sum()),
            float(np.abs(fluxes).sum()),
        )

    @property
    def source(self) -> float:
        """All that the materials and the interfaces give off."""
        return sum(row.source for row in self.materials) + sum(row.source for row in self.interfaces)

    @property
    def absorbed(self) -> float:
        """All that the reaction takes up."""
        return sum(row.absorbed for row in self.materials)

    @property
    def imbalance(self) -> float:
        """The sources and the inflow, less what is absorbed. It is 0 for the true solution."""
        return self.source + self.inflow - self.absorbed


def _materials(solution: Solution, arcs: Arcs, units: Units) -> Iterator[MaterialAccount]:
    equation = solution.problem.equation
    count = len(equation.arcs.regions)
    region = solution.mesh.piece_to_region
    sizes = np.zeros((2, count))
    for k in range(len(arcs.regions)):
        sizes[:, k] = _area_and_volume(arcs.outline(k), arcs.origin, equation.axisymmetric)
    areas, volumes = sizes

    sources = equation.constant_source * volumes
    absorbed = np.zeros(count)
    if (varies := is_function(equation.source, equation.arcs)[region]).any():
        rule = solution.basis.volume_rule(_EXTRA_ORDER, varies)
        sources += sum_by(region[rule.piece], rule.weights * equation.source_at(region[rule.piece], rule.points), count)
    if (reacts := equation.reacts[region]).any():
        rule = solution.basis.volume_rule(_EXTRA_ORDER, reacts)
        density = equation.reaction_at(region[rule.piece], rule.points) * solution.field.at(rule.piece, rule.points)
        absorbed = sum_by(region[rule.piece], rule.weights * density, count)

    scaled = areas * units.length**2, volumes * units.volume, sources * units.area, absorbed * units.area
    for k in np.flatnonzero(areas).tolist():
        yield MaterialAccount(arcs.regions[k], *(float(column[k]) for column in scaled))


def _area_and_volume(outline: Curves, origin: complex, axisymmetric: bool) -> tuple[float, float]:
    """The area within closed loops, and its integral of the measure. Both come from the outline, and so are exact."""
    if not len(outline):
        return 0.0, 0.0
    # From a point of the outline itself, a small region far from the origin loses no digits.
    anchor = outline.start[0]
    near = outline.moved(-anchor)
    points = near.at(_NODES)
    # Each point of the rule stands for a thin triangle with the anchor, whose centroid is two thirds of the way out.
    triangles = cross(points, near.velocity(_NODES)) * _WEIGHTS / 2
    radii = (origin + anchor).real + 2 / 3 * points.real
    return float(triangles.sum()), float((triangles * (2 * np.pi * radii if axisymmetric else 1)).sum())


def _lengths(curves: Curves) -> Floats:
    return np.abs(curves.velocity(_NODES)) @ _WEIGHTS


def _kind(condition: Condition) -> str:
    return "contact_resistance" if isinstance(condition, ContactResistance) else type(condition).__name__.lower()


def _boundaries(
    solution: Solution, sketch: ProblemSketch, middles: Points, fluxes: Floats, units: Units
) -> Iterator[BoundaryAccount]:
    """`fluxes` enter through the faces of the boundary that have these `middles`."""
    problem = solution.problem
    insulated, axis = len(problem.boundary), len(problem.boundary) + 1
    lengths = units.length * sum_by(sketch.note, _lengths(sketch.curves), len(sketch.notes))
    owner = problem.condition_at(middles)
    totals = sum_by(np.where(owner < 0, insulated, owner), fluxes, insulated + 1)
    for k, infinite in _infinite_fluxes(solution, sketch):
        totals[k] = infinite

    names: list[str] = []
    for k, condition in enumerate(problem.boundary):
        names.append(unique_name(problem.labels.names.get(condition, _kind(condition)), names))
        passes = None
        if isinstance(condition, Periodic):
            is_upper = (middles.real if condition.axis == "x" else middles.imag) > 0
            passes = float(fluxes[(owner == k) & is_upper].sum())
        yield BoundaryAccount(names[-1], _kind(condition), condition, float(lengths[k]), float(totals[k]), passes)
    for kind, k, flux in (("insulated", insulated, totals[insulated]), ("axis", axis, 0.0)):
        if lengths[k]:
            yield BoundaryAccount(unique_name(kind, names), kind, None, float(lengths[k]), float(flux))


def _infinite_fluxes(solution: Solution, sketch: ProblemSketch) -> Iterator[tuple[int, float]]:
    """The index of each condition that ends at a jump in the prescribed values, and its flux."""
    problem = solution.problem
    jumps = jumps_of(problem)
    for k in np.unique(problem.condition_at(jumps.on_sides)).tolist():
        stretch = Selection(sketch.curves, sketch.note == k, problem.select(None).reach)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AdaptcutWarning)  # The table says so, and nobody asked for this flux.
            infinite = infinite_flux(stretch, jumps, problem.arcs)
        if infinite is not None:
            yield k, infinite


def _interfaces(solution: Solution, arcs: Arcs, units: Units) -> Iterator[InterfaceAccount]:
    problem, rule = solution.problem, solution.basis.face_rule
    if not problem.interfaces:
        return
    face_to_case, cases = conditions_on(problem, solution.basis.faces.renumbered(solution.mesh.piece_to_region))
    # A case is a condition of the boundary, or one of an interface as it is seen from either side.
    by_case = sum_by(face_to_case[rule.face] + 1, rule.weights * solution.discrete.law_at(rule).flux, len(cases) + 1)
    sources = units.area * by_case[1 + len(problem.boundary) :].reshape(-1, 2).sum(axis=1)
    lengths = units.length * _lengths(arcs.curves)

    names: list[str] = []
    for (between, condition), source in zip(problem.interfaces.items(), sources, strict=True):
        pair = [arcs.regions.index(name) for name in between]
        shared = np.isin(arcs.left, pair) & np.isin(arcs.right, pair) & (arcs.left != arcs.right)
        # A slit replaces the interface that it lies on. An infinite resistance has itself been made a slit.
        shared &= ~arcs.slit | (isinstance(condition, ContactResistance) and condition.insulates)
        names.append(unique_name(problem.labels.names.get(condition, _kind(condition)), names))
        length = float(lengths[shared].sum())
        yield InterfaceAccount(names[-1], _kind(condition), condition, between, length, float(source))
