"""The part of u that has infinite energy, near each jump in the prescribed values.

It is known in advance, so it is taken off u on the pieces near the jump. What is left has finite energy, and solves the
same equation with other jumps and fluxes on the faces of those pieces.
"""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, best_by, dot, matches, sum_by
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.field import Field, SingularTerms
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.fem.traces import PieceBoundaries
from adaptcut.mesh.graded_rule import Singularities
from adaptcut.mesh.graded_volume import SMALLEST_AT_A_LOGARITHM, Foci, GradedPatches
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.problems.equation import Equation
from adaptcut.problems.face_law import FaceLaw
from adaptcut.problems.problem import Problem
from adaptcut.singular.jumps import Sectors, jumps_of
from adaptcut.singular.views import Outlines

_REACH = 3.0
"""A piece further from the jump than this many of its radii can follow the angle with its own functions."""

_JUST_OFF_THE_END = 1e-20
"""This part of a face's length moves no value, but gives the angle about a corner at the face's end its direction."""


@attrs.frozen(eq=False)
class SingularPart(Field):
    """Row k adds value + slope * arg(turn * w) to a `piece`, where w is the offset from `corner` in its sector's plane.

    `near` lists the pieces whose faces need a rule that knows of the corners. On the pieces where a is `varying`,
    a grad u exceeds what the corner's own a would give. The projection of that `excess` on polynomials, its x and its y
    part, counts as part of the flux, and its divergence as a source.
    """

    piece: Ints
    corner: Points
    turn: Points
    sectors: Sectors
    near: Singularities
    varying: Bools
    excess: tuple[PolynomialField, ...] = ()

    @classmethod
    def of(cls, problem: Problem, mesh: MergedMesh, degree: Ints) -> "SingularPart | None":
        """The lifting on a mesh, or None if the data have no jump."""
        jumps = jumps_of(problem)
        equation = problem.equation
        curves = mesh.faces.curves
        if not len(jumps.points):
            return None
        # The mesh's own vertex stands for the corner, since the two may differ by rounding.
        corners = jumps.points.copy()
        jump = jumps.at(curves.start, mesh.cut.arcs.tolerance)
        corners[jump[jump >= 0]] = curves.start[jump >= 0]
        outlines = Outlines.of(mesh, np.zeros(mesh.n_pieces, complex))
        views = outlines.views(np.arange(mesh.n_pieces), corners, _REACH)
        skew = equation.constant_coefficient.skew[mesh.piece_to_region[views.piece]]
        near = Singularities(views.piece, views.center, np.zeros(len(views)), 0 * views.piece, skew)

        views = views[views.has_cut]
        view, sector = matches(views.point, jumps.sectors.jump)
        sectors = jumps.sectors[sector]
        ahead = np.sign(isotropic(views.turn[view].conj(), sectors.coefficient.skew))
        angle = np.angle(ahead / sectors.middle)
        rows = np.flatnonzero(sectors.region == mesh.piece_to_region[views.piece[view]])
        rows = rows[best_by(view[rows], -np.abs(angle[rows]))]
        sectors = attrs.evolve(sectors, value=sectors.value + sectors.slope * angle)[rows]
        piece = views.piece[view[rows]]
        lifting = cls(piece, views.center[view[rows]], ahead[rows].conj(), sectors, near, np.zeros(mesh.n_pieces, bool))
        return lifting.with_excess(problem, mesh, degree)

    def with_excess(self, problem: Problem, mesh: MergedMesh, degree: Ints) -> Self:
        """The lifting with `varying` and `excess` filled in."""
        lifted = np.bincount(self.piece, minlength=mesh.n_pieces) > 0
        varying = problem.equation.coefficient_varies[mesh.piece_to_region] & lifted
        if not varying.any():
            return self
        basis = build_basis(mesh, np.where(varying, degree, 1), tensor=False, ghosts=False)
        rule = self._projection_rule(mesh, np.where(varying, 2 * degree + 4, -1))
        excess = self.excess_at(problem, mesh, rule)[0]
        parts = (basis.projected(rule, part) for part in (excess.real, excess.imag))
        return attrs.evolve(self, varying=varying, excess=tuple(map(basis.field, parts)))

    def _projection_rule(self, mesh: MergedMesh, order: Ints) -> VolumeRule:
        """The rule that projects the excess. What it loses must be orthogonal to the gradient of every goal's dual."""
        return self.graded_patches(mesh).volume_rule(mesh, order)

    def _terms(self, piece: Ints, anchors: Points, offsets: Points) -> tuple[Ints, Ints, Points, Floats, Points]:
        """For each pair of a point and a row of its piece: both of those, the offset, the value and the gradient."""
        point, row = matches(piece, self.piece)
        z = (anchors[point] - self.corner[row]) + offsets[point]
        return point, row, z, *self.of_rows(row, z)

    def of_rows(self, row: Ints, z: Points) -> tuple[Floats, Points]:
        """The value and the gradient of row[k] alone, at the offset z[k] from its corner."""
        skew, slope = self.sectors.coefficient.skew[row], self.sectors.slope[row]
        w = isotropic(z, skew)
        derivative = np.divide(-1j * slope, w, out=np.zeros(len(w), complex), where=w != 0)
        # At the corner itself the angle is taken as 0. That of a signed zero can be pi.
        value = self.sectors.value[row] + slope * np.where(w != 0, np.angle(w * self.turn[row]), 0)
        return value, derivative.conj() - skew * derivative

    def graded_patches(self, mesh: MergedMesh) -> GradedPatches:
        """Patches on the pieces of the rows, which shrink towards their corners."""
        pieces, owner = np.unique(self.piece, return_inverse=True)
        smallest = np.full(len(owner), SMALLEST_AT_A_LOGARITHM)
        return GradedPatches.of(mesh, pieces, Foci(owner, self.corner, self.sectors.coefficient.skew, smallest))

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        point, _, _, value, gradient = self._terms(piece, points, np.zeros(len(piece), complex))
        return sum_by(point, value, len(piece)), sum_by(point, gradient, len(piece))

    def singular_terms(self) -> SingularTerms:
        return SingularTerms(self.piece, self.corner, np.abs(self.sectors.slope), np.ones(len(self.piece), bool))

    def on_sides(self, basis: AbstractBasis) -> tuple[Floats, Floats]:
        """The value, and the flux along the normal without the excess, on the minus and the plus side: (2, points).

        A ghost face has the continuation of the value, and no flux.
        """
        rule = basis.face_rule
        values, fluxes = np.zeros((2, 2, len(rule.face)))
        for side, (_, piece, _) in enumerate(basis.each_side()):
            anchors = rule.anchors + side * basis.face_shift[rule.face]
            point, row, _, value, gradient = self._terms(piece, anchors, rule.offsets)
            flux = dot(self.sectors.coefficient[row].times(gradient), rule.normals[point])
            values[side] = sum_by(point, value, len(rule.face))
            fluxes[side] = sum_by(point, flux, len(rule.face))
        return values, fluxes * ~basis.is_ghost[rule.face]

    def excess_on_sides(self, basis: AbstractBasis) -> Floats:
        """The projected excess along the normal, on the minus and the plus side: (2, points)."""
        rule = basis.face_rule
        fluxes = np.zeros((2, len(rule.face)))
        for flux, (_, piece, points) in zip(fluxes, basis.each_side(), strict=True) if self.excess else ():
            rows = np.flatnonzero(np.append(self.varying, False)[piece] & ~basis.is_ghost[rule.face])
            x, y = sample(self.excess, piece[rows], points[rows])
            flux[rows] = dot(x + 1j * y, rule.normals[rows])
        return fluxes

    def at_face_ends(self, basis: AbstractBasis) -> Floats:
        """The limit of the value along each face: (minus or plus side, start or end, faces)."""
        faces, curves = basis.faces, basis.faces.curves
        piece = np.array([[faces.minus] * 2, [faces.plus] * 2])
        ends = np.array([curves.start, curves.end])
        anchors = np.array([ends, ends + basis.face_shift])
        inward = curves.end_directions().T * [[1], [-1]] * np.abs(curves.chord)
        offsets = np.array([_JUST_OFF_THE_END * inward] * 2)
        point, _, _, value, _ = self._terms(piece.ravel(), anchors.ravel(), offsets.ravel())
        return sum_by(point, value, piece.size).reshape(piece.shape)

    def missed_fluxes(self, basis: AbstractBasis) -> Floats:
        """What the rule misses of the flux on the minus side of each face, as (3, faces).

        The rows are for a jump at the face's start, for one at its end, and for all others. The flux goes like 1 / r,
        so the first two, times a weight at that end, give the integral of the weighted flux its finite part.
        """
        rule, faces, curves = basis.face_rule, basis.faces, basis.faces.curves

        def by_place(face: Ints, row: Ints, fluxes: Floats) -> Floats:
            place = np.select([self.corner[row] == curves.start[face], self.corner[row] == curves.end[face]], [0, 1], 2)
            return sum_by(place * len(faces) + face, fluxes, 3 * len(faces)).reshape(3, -1)

        point, row, _, _, gradient = self._terms(faces.minus[rule.face], rule.anchors, rule.offsets)
        flux = dot(self.sectors.coefficient[row].times(gradient), rule.normals[point])
        by_rule = by_place(rule.face[point], row, flux * rule.weights[point])
        exact = by_place(*self._fluxes_of_rows(faces.minus, curves.start, curves.end))
        return (exact - by_rule) * ~basis.is_ghost

    def taken_off(self, law: FaceLaw, basis: AbstractBasis) -> FaceLaw:
        """The conditions that the rest of u must meet."""
        (value, their_value), fluxes = self.on_sides(basis)
        flux, their_flux = fluxes + self.excess_on_sides(basis)
        resistance = np.where(np.isfinite(law.resistance), law.resistance, 0)
        has_flux = (basis.faces.plus[basis.face_rule.face] >= 0) | np.isinf(law.resistance)
        jump = (law.jump - (value - their_value) - resistance * flux) * np.isfinite(law.resistance)
        return FaceLaw(law.resistance, jump, law.flux - (flux - their_flux) * has_flux)

    def integrals(self, equation: Equation, basis: AbstractBasis) -> Floats:
        """The integral over each piece, with the measure.

        A function of the angle times one of degree k in the offset z is the divergence of itself times z / (k + 2).
        """
        boundaries = PieceBoundaries.create(basis.mesh, basis.face_rule)
        point, row, z, value, _ = self._terms(
            boundaries.piece, boundaries.placed(boundaries.rule.anchors), boundaries.rule.offsets[boundaries.point]
        )
        at_corner = equation.measure(self.corner[row])
        weight = at_corner / 2 + (equation.measure(boundaries.points[point]) - at_corner) / 3
        return sum_by(
            boundaries.piece[point], value * weight * dot(z, boundaries.outward[point]), len(boundaries.first) - 1
        )

    def flux_between(self, piece: Ints, start: Points, end: Points) -> Floats:
        """The flux to the right of a path within each piece, from the stream function at its ends.

        At the jump itself that is taken as 0, so that the infinite parts cancel between its two sides.
        """
        path, _, fluxes = self._fluxes_of_rows(piece, start, end)
        return sum_by(path, fluxes, len(piece))

    def _fluxes_of_rows(self, piece: Ints, start: Points, end: Points) -> tuple[Ints, Ints, Floats]:
        """For each pair of a path and a row of its piece: both of those, and the row's part in `flux_between`."""
        path, row = matches(piece, self.piece)
        sectors = self.sectors[row]
        ends = np.array([start[path], end[path]]) - self.corner[row]
        radius = np.abs(isotropic(ends, sectors.coefficient.skew))
        logarithm = np.where(radius > 0, np.log(np.where(radius > 0, radius, 1)) + sectors.gauge, 0)
        stream = -sectors.coefficient.geometric_mean * sectors.slope * logarithm
        return path, row, stream[1] - stream[0]

    def excess_at(self, problem: Problem, mesh: MergedMesh, rule: VolumeRule) -> tuple[Points, Tensors]:
        """The excess itself, and the coefficient."""
        point, row, _, _, gradient = self._terms(rule.piece, rule.points, np.zeros(len(rule), complex))
        a = problem.equation.coefficient_at(mesh.piece_to_region[rule.piece], rule.points)
        return sum_by(point, a[point].times(gradient) - self.sectors.coefficient[row].times(gradient), len(rule)), a

    def adds_source(self, problem: Problem, mesh: MergedMesh) -> Bools:
        """The pieces on which `source_at` is not zero."""
        lifted = np.bincount(self.piece, minlength=mesh.n_pieces) > 0
        return self.varying | (lifted & problem.equation.reacts[mesh.piece_to_region])

    def source_at(self, equation: Equation, region: Ints, piece: Ints, points: Points) -> Floats:
        """What the lifting adds to the source: the divergence of the projected excess, less its own reaction."""
        source = np.zeros(len(piece))
        if self.excess:
            source += (self.excess[0].along(1) + self.excess[1].along(1j)).at(piece, points)
        if equation.reacts.any():
            source -= equation.reaction_at(region, points) * self.at(piece, points)
        return source

    def missed_squares(self, problem: Problem, mesh: MergedMesh, rule: VolumeRule) -> Floats:
        """On each piece of the rule, the squared error from what the projection loses of the excess."""
        excess, a = self.excess_at(problem, mesh, rule)
        x, y = sample(self.excess, rule.piece, rule.points)
        return sum_by(rule.piece, rule.weights * np.abs(excess - x - 1j * y) ** 2 / a.smallest, mesh.n_pieces)
