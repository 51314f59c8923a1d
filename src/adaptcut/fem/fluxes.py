"""The flux through a part of the boundary that may end anywhere along a face."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, dot, expand, groups, sum_by
from adaptcut.common.legendre import gauss
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.field import Field
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.selection import Selection
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problems.data import Tensors
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import Jumps, jumps_of
from adaptcut.singular.steps_in_data import LEAST_JUMP

if TYPE_CHECKING:
    from adaptcut.fem.solution import Solution

Coefficient = Callable[[Ints, Points], Tensors]
"""a times the measure, at points of pieces on which a is constant."""

_MOST_PLACES = 3

_LAYERS, _POINTS = 44, 10
"""The panels, each half as long as the last, and their Gauss points, that lead up to a singular point near a face."""


@attrs.frozen(eq=False)
class FaceSides(Table):
    """Faces, each seen from one side: its minus side if `sign` is +1. `curves` lie where that side's piece has them."""

    face: Ints
    sign: Ints
    piece: Ints
    curves: Curves

    @classmethod
    def of(cls, mesh: MergedMesh, as_minus: Bools, as_plus: Bools) -> Self:
        """The flagged faces, from either side."""
        minus = np.flatnonzero(as_minus)
        plus = np.flatnonzero(as_plus)
        faces = mesh.faces
        shift = mesh.face_shift[plus]
        moved = Curves(faces.curves.start[plus] + shift, faces.curves.end[plus] + shift, faces.curves.bend[plus])
        sign = np.repeat([1, -1], [len(minus), len(plus)])
        piece = np.append(faces.minus[minus], faces.plus[plus])
        return cls(np.append(minus, plus), sign, piece, Curves.join([faces.curves[minus], moved]))

    @classmethod
    def around_body(cls, problem: Problem, mesh: MergedMesh) -> Self:
        """The boundary of the drawn body from within.

        Seams, and the outline in open space, are inner faces of the mesh.
        """
        drawn = np.append(mesh.piece_to_region != (-1 if problem.exterior is None else problem.exterior.region), False)
        minus = drawn[mesh.faces.minus]
        plus = drawn[mesh.faces.plus]
        seam = mesh.face_shift != 0
        return cls.of(mesh, minus & (~plus | seam), plus & (~minus | seam))

    def points_of(self, rule: FaceRule) -> tuple[Ints, Ints]:
        """All pairs (side, point of the rule on its face)."""
        return expand(rule.first[self.face], rule.first[self.face + 1])

    def shift(self, mesh: MergedMesh) -> Points:
        """What takes each face to where the side's piece has it."""
        return mesh.face_shift[self.face] * (self.sign < 0)


def flux_through(selection: Selection, solution: "Solution") -> float:
    """The integral of the numerical flux over a selection of the boundary."""
    problem = solution.problem
    if (infinite := infinite_flux(selection, jumps_of(problem), problem.arcs)) is not None:
        return infinite
    sides = FaceSides.around_body(problem, solution.mesh)
    chosen = _outflows(sides, solution) * selection.holds(sides.curves.at(np.zeros(1))[:, 0])
    # Only the faces in which the selection ends need more than their totals.
    if len(divided := np.unique(selection.ends_on(sides.curves)[0])):
        fluxes = SideFluxes.of(solution, sides[divided])
        chosen[divided] = fluxes.through(selection, solution.field, solution.discrete.coefficient_at)
    return float(chosen.sum())


def _on_both_sides(solution: "Solution") -> Floats:
    """The flux along the normal times the weight, (2, points), with all of a lifting's that has no stream function."""
    basis, lifting = solution.basis, solution.discrete.lifting
    fluxes = np.array([solution.flux, solution.flux - solution.discrete.law.flux])
    return (fluxes if lifting is None else fluxes + lifting.excess_on_sides(basis)) * basis.face_rule.weights


def _outflows(sides: FaceSides, solution: "Solution") -> Floats:
    """The integral of a du/dn out of each side's piece."""
    by_face = np.add.reduceat(_on_both_sides(solution), solution.basis.face_rule.first[:-1], axis=1)
    totals = by_face[(1 - sides.sign) // 2, sides.face]
    if (lifting := solution.discrete.lifting) is not None:
        totals += lifting.flux_between(sides.piece, sides.curves.start, sides.curves.end)
    return totals * sides.sign


@attrs.frozen(eq=False)
class SideFluxes:
    """Some `curves`, each with its `piece` on the left if `sign` is 1, and the `total` flux out through each.

    The flux to the right of a part of a curve is a sum: the integral of the `series` in the curve's parameter; the own
    flux of the piece `carrier`, unless that is -1, along the curve less its `shift`; and that of the lifting. What
    those leave of the total passes through the curve's very end if `rest_at_end`, and else through its start.
    """

    curves: Curves
    piece: Ints
    sign: Ints
    total: Floats
    series: Floats
    carrier: Ints
    shift: Points
    rest_at_end: Bools

    @classmethod
    def of(cls, solution: "Solution", sides: FaceSides) -> Self:
        """The numerical flux along these sides."""
        basis, rule, face = solution.basis, solution.basis.face_rule, sides.face
        density = _on_both_sides(solution)
        # The flux through a Dirichlet side may be singular, which no series could follow. So a Trefftz piece's own flux
        # is integrated as it is, and only the small rest goes into the series.
        bonded = ~np.logical_or.reduceat(solution.discrete.law.resistance != 0, rule.first[:-1])
        carries = bonded & basis.solves_equation[basis.faces.minus]
        if carries[face].any():
            density -= basis.trefftz_fluxes(solution.coefficients) * carries[rule.face]
        faces = np.unique(face)
        found = list(rule.series(faces, density / rule.steps))
        series = np.zeros((2, len(faces), max(part.shape[2] for _, part in found)))
        for rows, part in found:
            series[:, np.searchsorted(faces, rows), : part.shape[2]] = part
        return cls(
            sides.curves,
            sides.piece,
            sides.sign,
            _outflows(sides, solution),
            series[(1 - sides.sign) // 2, np.searchsorted(faces, face)],
            np.where(carries[face], basis.faces.minus[face], -1),
            sides.shift(basis.mesh),
            rule.powers[:, face].argmin(axis=0) == 1,
        )

    def through(self, selection: Selection, field: Field, coefficient: Coefficient) -> Floats:
        """The integral of a du/dn over what the selection has of each curve."""
        chosen = self.total * selection.holds(self.curves.at(np.zeros(1))[:, 0])
        divided, s = selection.ends_on(self.curves)
        for k, rows in groups(divided):
            edges = np.unique([-1, *s[rows], 1])
            middles = self.curves[k : k + 1].at((edges[1:] + edges[:-1]) / 2)[0]
            chosen[k] = self.sign[k] * self._parts(k, edges, field, coefficient) @ selection.holds(middles)
        return chosen

    def _parts(self, k: int, edges: Floats, field: Field, coefficient: Coefficient) -> Floats:
        """The flux to the right of one curve, between these parameters."""
        curve, series = self.curves[k : k + 1], self.series[k]
        parts = np.diff(np.polynomial.Legendre(series * np.sqrt(2 * np.arange(len(series)) + 1)).integ()(edges))
        if self.carrier[k] >= 0:
            s, weights = _graded_points(edges)
            points = curve.moved(-self.shift[k]).at(s.ravel())[0]
            normals = -1j * curve.velocity(s.ravel())[0]
            piece = np.full(len(points), self.carrier[k])
            gradient = field.plus(None, 0).with_gradient(piece, points)[1]
            parts += (dot(coefficient(piece, points).times(gradient), normals).reshape(s.shape) * weights).sum(axis=1)
        if field.known is not None:
            ends = np.concatenate([curve.start, curve.at(edges[1:-1])[0], curve.end])
            parts += field.known.flux_between(np.full(len(parts), self.piece[k]), ends[:-1], ends[1:])
        # What is missing passes closer to a corner than the points came.
        parts[-1 if self.rest_at_end[k] else 0] += self.sign[k] * self.total[k] - parts.sum()
        return parts


def infinite_flux(selection: Selection, jumps: Jumps, arcs: Arcs) -> float | None:
    """Infinity if the selection has only one side of a jump, and NaN if it has such sides of both signs."""
    if not len(jumps.on_sides):
        return None
    strengths = jumps.side_flux * selection.holds(jumps.on_sides)
    net, gross = (sum_by(jumps.side_jump, values, len(jumps.points)) for values in (strengths, np.abs(strengths)))
    unbalanced = np.abs(net) > LEAST_JUMP * gross
    if not unbalanced.any():
        return None
    signs = np.unique(np.sign(net[unbalanced]))
    fault = "The flux is infinite" if len(signs) == 1 else "The flux has infinite parts of both signs"
    warnings.warn(jump_trouble(fault, arcs, jumps.points[unbalanced]), AdaptcutWarning, stacklevel=4)
    return float(signs[0] * np.inf) if len(signs) == 1 else np.nan


def jump_trouble(fault: str, arcs: Arcs, points: Points) -> str:
    """The message that jumps at these points make a quantity infinite."""
    # From left to right, and upwards where x agrees to rounding, so that every machine names them in one order.
    points = np.sort_complex(points)
    column = np.cumsum(np.diff(points.real, prepend=-np.inf) > arcs.tolerance)
    points = points[np.lexsort((points.imag, column))]
    places = " and ".join(map(arcs.place, points[:_MOST_PLACES]))
    if len(points) > _MOST_PLACES:
        places += " and more"
    return (
        f"{fault}, because the prescribed values of u jump at {places}. For a finite one, leave an insulated gap "
        "there, let the values change gradually, or use a Robin condition."
    )


def _graded_points(edges: Floats) -> tuple[Floats, Floats]:
    """Points and weights (stretches, q) between the edges, graded towards both ends of each stretch."""
    nodes, weights = gauss(_POINTS)
    lengths = 0.5 ** np.arange(2, _LAYERS + 2)[:, None]
    near_start, weights = (lengths * (3 + nodes) / 2).ravel(), (lengths * weights / 2).ravel()
    fractions = np.append(near_start, 1 - near_start)
    span = np.diff(edges)[:, None]
    return edges[:-1, None] + span * fractions, span * np.tile(weights, 2)
