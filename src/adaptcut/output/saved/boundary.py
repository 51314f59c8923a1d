"""What a saved result needs for the flux through any part of its boundary, without the problem's data."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, groups
from adaptcut.common.legendre import gauss
from adaptcut.fem.face_series import legendre_series
from adaptcut.fem.fluxes import FaceSides, flux_on_side, graded_points, infinite_flux, outflows
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.piecewise.kind import PiecewiseField
from adaptcut.fem.polynomial.field import PolynomialField
from adaptcut.fem.singular_part import SingularPart
from adaptcut.fem.solution import Solution
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.selection import Selection
from adaptcut.problems.data import Tensors
from adaptcut.singular.jumps import Jumps, jumps_of

Coefficient = Callable[[Ints, Points], Tensors]
"""a times the measure, at points of pieces on which a is constant."""


@attrs.frozen(eq=False)
class Boundary:
    """The edges of the body, each with its `piece` on the left if `sign` is 1, and the `total` flux out through each.

    The flux to the right of a part of an edge is a sum: the integral of the `series` in the edge's parameter; the own
    flux of the piece `carrier`, unless that is -1, along the edge less its `shift`; and that of the lifting. What those
    leave of the total passes through the edge's very end if `rest_at_end`, and else through its start.
    """

    curves: Curves
    piece: Ints
    sign: Ints
    total: Floats
    series: Floats
    carrier: Ints
    shift: Points
    rest_at_end: Bools
    jumps: Jumps

    @classmethod
    def of(cls, solution: Solution) -> Self:
        """The same fluxes as `fluxes.flux_through` gives."""
        discrete, basis, rule = solution.discrete, solution.basis, solution.basis.face_rule
        sides = FaceSides.around_body(solution.problem, solution.mesh)
        face = sides.face
        count = len(sides)
        density = np.array([flux_on_side(discrete, solution.flux, plus) for plus in (False, True)]) * rule.weights
        carrier = np.full(count, -1)
        rest_at_end = np.zeros(count, bool)
        if isinstance(basis, PiecewiseBasis):
            # The flux through a held side may be singular, which no series could follow.
            held = ~np.logical_or.reduceat(discrete.law.resistance != 0, rule.first[:-1])
            carries = held & basis.solves_equation[basis.faces.minus]
            if carries[face].any():
                own = basis.traces.fluxes.times(solution.coefficients)[basis.traces.rim.point_to_row[0]]
                density -= own * carries[rule.face]
            density /= basis.face_rule.steps
            carrier = np.where(carries[face], basis.faces.minus[face], -1)
            rest_at_end = basis.face_rule.powers[:, face].argmin(axis=0) == 1
        else:
            for _, index in basis.face_rule.batches(np.unique(face)):
                density[:, index] /= gauss(index.shape[1])[1]

        faces = np.unique(face)
        found = list(legendre_series(basis, np.unique(face), density))
        series = np.zeros((2, len(faces), max(part.shape[2] for _, part in found)))
        for rows, part in found:
            series[:, np.searchsorted(faces, rows), : part.shape[2]] = part
        series = series[(sides.sign < 0).astype(int), np.searchsorted(faces, face)]
        total = outflows(sides, discrete, solution.flux)
        shift = sides.curves.start - basis.faces.curves.start[face]
        jumps = jumps_of(solution.problem)
        return cls(sides.curves, sides.piece, sides.sign, total, series, carrier, shift, rest_at_end, jumps)

    def flux_through(
        self, selection: Selection, arcs: Arcs, field: PolynomialField | PiecewiseField, coefficient: Coefficient
    ) -> float:
        """The integral of a du/dn over the selection."""
        if (infinite := infinite_flux(selection, self.jumps, arcs)) is not None:
            return infinite
        chosen = self.total * selection.holds(self.curves.at(np.zeros(1))[:, 0])
        split, s = selection.ends_on(self.curves)
        for k, rows in groups(split):
            edges = np.unique([-1, *s[rows], 1])
            middles = self.curves[k : k + 1].at((edges[1:] + edges[:-1]) / 2)[0]
            chosen[k] = self.sign[k] * self._parts(k, edges, field, coefficient) @ selection.holds(middles)
        return float(chosen.sum())

    def _parts(
        self, k: int, edges: Floats, field: PolynomialField | PiecewiseField, coefficient: Coefficient
    ) -> Floats:
        """The flux to the right of one edge, between these parameters."""
        curve, series = self.curves[k : k + 1], self.series[k]
        parts = np.diff(np.polynomial.Legendre(series * np.sqrt(2 * np.arange(len(series)) + 1)).integ()(edges))
        if isinstance(field, PiecewiseField) and self.carrier[k] >= 0:
            s, weights = graded_points(edges)
            points = curve.moved(-self.shift[k]).at(s.ravel())[0]
            normals = -1j * curve.velocity(s.ravel())[0]
            piece = np.full(len(points), self.carrier[k])
            stress = coefficient(piece, points).times(attrs.evolve(field, known=None).with_gradient(piece, points)[1])
            parts += (dot(stress, normals).reshape(s.shape) * weights).sum(axis=1)
        if isinstance(field, PiecewiseField) and isinstance(field.known, SingularPart):
            ends = np.concatenate([curve.start, curve.at(edges[1:-1])[0], curve.end])
            parts += field.known.flux_between(np.full(len(parts), self.piece[k]), ends[:-1], ends[1:])
        parts[-1 if self.rest_at_end[k] else 0] += self.sign[k] * self.total[k] - parts.sum()
        return parts
