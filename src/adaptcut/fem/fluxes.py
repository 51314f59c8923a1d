"""The flux through a part of the boundary that may end anywhere along a face."""

import warnings
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, dot, expand, groups, sum_by
from adaptcut.common.legendre import gauss
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.face_series import legendre_series
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.selection import Selection
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import Jumps, jumps_of
from adaptcut.singular.steps_in_data import LEAST_JUMP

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


def flux_through(selection: Selection, discrete: DiscreteProblem, coefficients: Floats, flux: Floats) -> float:
    """The integral over the selection of the numerical flux, which is given at the points of the face rule."""
    if (infinite := infinite_flux(selection, jumps_of(discrete.problem), discrete.problem.arcs)) is not None:
        return infinite
    sides = FaceSides.around_body(discrete.problem, discrete.basis.mesh)
    lifting = discrete.lifting
    chosen = outflows(sides, discrete, flux) * selection.holds(sides.curves.at(np.zeros(1))[:, 0])
    split, s = selection.ends_on(sides.curves)
    for k, rows in groups(split):
        edges = np.unique([-1, *s[rows], 1])
        curve = sides.curves[k : k + 1]
        parts = _parts_of_face(
            discrete, coefficients, flux_on_side(discrete, flux, sides.sign[k] < 0), sides.face[k], edges
        )
        if lifting is not None:
            ends = np.concatenate([curve.start, curve.at(edges[1:-1])[0], curve.end])
            parts += lifting.flux_between(np.full(len(parts), sides.piece[k]), ends[:-1], ends[1:])
        chosen[k] = sides.sign[k] * parts @ selection.holds(curve.at((edges[1:] + edges[:-1]) / 2)[0])
    return float(chosen.sum())


def outflows(sides: FaceSides, discrete: DiscreteProblem, flux: Floats) -> Floats:
    """The integral of a du/dn out of each side's piece."""
    rule = discrete.basis.face_rule
    minus, plus = (
        np.add.reduceat(flux_on_side(discrete, flux, side) * rule.weights, rule.first[:-1]) for side in (False, True)
    )
    totals = np.where(sides.sign > 0, minus[sides.face], plus[sides.face])
    if discrete.lifting is not None:
        totals += discrete.lifting.flux_between(sides.piece, sides.curves.start, sides.curves.end)
    return totals * sides.sign.astype(float)


def flux_on_side(discrete: DiscreteProblem, flux: Floats, plus: bool) -> Floats:
    """The flux along the normal on one side, with all of a lifting's that has no stream function."""
    flux = flux - discrete.law.flux if plus else flux
    basis, lifting = discrete.basis, discrete.lifting
    return flux if lifting is None else flux + lifting.excess_flux(basis.mesh, basis.face_rule, plus)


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
    places = " and ".join([*map(arcs.place, points[:_MOST_PLACES]), *["more"] * (len(points) > _MOST_PLACES)])
    return (
        f"{fault}, because the prescribed values of u jump at {places}. For a finite one, leave an insulated gap "
        "there, let the values change gradually, or use a Robin condition."
    )


def _parts_of_face(discrete: DiscreteProblem, coefficients: Floats, flux: Floats, face: int, edges: Floats) -> Floats:
    """The flux through a face between these parameters."""
    basis, rule = discrete.basis, discrete.basis.face_rule
    points = slice(rule.first[face], rule.first[face + 1])
    curve = basis.faces.curves[face : face + 1]
    density = np.zeros((1, len(flux)))
    total = flux[points] @ rule.weights[points]
    own_parts = 0.0
    piece = basis.faces.minus[face]
    held = not discrete.law.resistance[points].any()
    if isinstance(basis, PiecewiseBasis) and basis.solves_equation[piece] and held:
        # The flux through a held side may be singular. So the piece's own is integrated as it is, and only the
        # small rest goes into a series.
        own = basis.traces.fluxes.times(coefficients)[basis.traces.rim.point_to_row[0, points]]
        s, weights = graded_points(edges)
        z = curve.at(s.ravel())[0]
        normal = -1j * curve.velocity(s.ravel())[0]
        pieces = np.full(len(z), piece)
        stress = discrete.coefficient_at(pieces, z).times(basis.field(coefficients).with_gradient(pieces, z)[1])
        own_parts = (dot(stress, normal).reshape(s.shape) * weights).sum(axis=1)
        density[0, points] = (flux[points] * rule.weights[points] - own) / basis.face_rule.steps[points]
    elif isinstance(basis, PiecewiseBasis):
        density[0, points] = flux[points] * rule.weights[points] / basis.face_rule.steps[points]
    else:
        density[0, points] = flux[points] * rule.weights[points] / gauss(len(flux[points]))[1]
    series = next(legendre_series(basis, np.array([face]), density))[1][0, 0]
    primitive = np.polynomial.Legendre(series * np.sqrt(2 * np.arange(len(series)) + 1)).integ()
    parts = np.diff(primitive(edges)) + own_parts
    if isinstance(basis, PiecewiseBasis):
        # What is missing passes closer to a corner than the points came.
        parts[-basis.face_rule.powers[:, face].argmin()] += total - parts.sum()
    return parts


def graded_points(edges: Floats) -> tuple[Floats, Floats]:
    """Points and weights (stretches, q) between the edges, graded towards both ends of each stretch."""
    nodes, weights = gauss(_POINTS)
    lengths = 0.5 ** np.arange(2, _LAYERS + 2)[:, None]
    near_start, weights = (lengths * (3 + nodes) / 2).ravel(), (lengths * weights / 2).ravel()
    fractions = np.append(near_start, 1 - near_start)
    span = np.diff(edges)[:, None]
    return edges[:-1, None] + span * fractions, span * np.tile(weights, 2)
