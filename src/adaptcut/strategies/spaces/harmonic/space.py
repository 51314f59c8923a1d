"""The space that takes its functions from the equation."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Ints, Points
from adaptcut.common.validation import count
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.basis_faces import enriched_degrees
from adaptcut.fem.piecewise.basis import PiecewiseBasis, face_counts
from adaptcut.fem.piecewise.energy_basis import count_polynomials
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.piecewise.polynomial import PolynomialPieces
from adaptcut.fem.piecewise.reuse import Reuse, fingerprints, mesh_fingerprints
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.fem.singular_part import SingularPart
from adaptcut.fem.traces import PieceBoundaries, TraceStore
from adaptcut.mesh.graded_rule import Singularities, graded_rule
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.problem import Problem
from adaptcut.problems.surroundings.axis import smooth_poles
from adaptcut.singular.corners import Corners
from adaptcut.singular.poles import circles
from adaptcut.singular.steps_in_data import CLEARANCE
from adaptcut.singular.views import Outlines
from adaptcut.strategies.spaces.base import Space
from adaptcut.strategies.spaces.harmonic.choice import RATE, Choice, carrying_views, choose, corner_views
from adaptcut.strategies.spaces.harmonic.pieces import HarmonicPieces
from adaptcut.strategies.spaces.harmonic.revolved import Revolved, RevolvedPieces, piece_volumes, within_reach

_ERROR_AT_DEGREE_ZERO = 0.8
"""On a first mesh the relative error is seldom above this times RATE^p. Closely packed inclusions come nearest."""

_LOWEST_START, _MOST_ABOVE_THE_USUAL = 3, 4
"""A start much above the usual degree would spend unknowns where a first solve shows that none are needed."""

_STRETCHED, _MORE_IN_A_LAYER = 8, 2
"""A piece that anisotropy makes this slender has boundary layers at its ends, which take more enriched degrees."""

_HARMONIC_ENRICHED_DEGREES = 4
"""A degree has only two harmonic polynomials, and the symmetry of a square can leave three degrees in a row without
any error. With two degrees more than the basis, estimates were as low as 0.55 of the error."""

_MOST_SLENDER = 250
"""A more slender piece keeps polynomials, since a boundary integral there is a small difference of large terms."""

_THINNEST = 40
"""The most slenderness of a Trefftz piece as it is drawn. Rounding its points costs about its square in accuracy."""


@attrs.frozen
class HarmonicSpace(Space):
    """Where a and f are constant: harmonic polynomials, |z|^2, and the singular functions of nearby corners and
    circles.

    That is a Trefftz space. It has 2p + 2 polynomials in the place of all those of degree p, needs no grading at
    corners, and is integrated along faces alone. The other pieces carry the polynomials of `PieceSpace`, and so do all
    pieces if another strategy of the solver takes polynomials alone, or `needs_smooth_functions`.
    """

    degree: int = attrs.field(default=6, validator=count(1, limits.MAX_DEGREE))

    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        return build_basis(mesh, degrees, tensor=False, ghosts=False)

    def trefftz_regions(self, problem: Problem) -> Bools:
        return problem.equation.is_harmonic

    def first_degree(self, problem: Problem, rtol: float) -> int:
        promising = int(np.ceil(np.log(rtol / _ERROR_AT_DEGREE_ZERO) / np.log(RATE)))
        # Polynomial pieces cost too much to start above the usual degree.
        highest = self.degree + _MOST_ABOVE_THE_USUAL * bool(self.trefftz_regions(problem).all())
        return min(max(promising, _LOWEST_START), highest)

    def hp_settings(self) -> tuple[int, Mapping[str, Any]]:
        """Degrees are cheap here, so a run starts on larger cells and goes higher."""
        return 4, {"max_degree": 14, "foresight": True}

    def build_for(
        self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AbstractBasis | None = None
    ) -> PiecewiseBasis:
        equation, region = problem.equation, mesh.piece_to_region
        a = equation.constant_coefficient[region]
        outlines = Outlines.of(mesh, a.skew)
        harmonic = equation.is_harmonic[region] & (outlines.slenderness <= _MOST_SLENDER)
        harmonic &= mesh.slenderness <= _THINNEST
        lifting = SingularPart.of(problem, mesh, degrees)
        poles = circles(mesh.cut.arcs)
        orders = np.ones(mesh.n_pieces, int)
        if equation.axisymmetric:
            # About an axis, a known singular part leaves a source that varies. A circle is a torus, which has no poles.
            harmonic[mesh.near_pins[0]] = False
            revolved = Revolved.of(mesh, outlines, harmonic if lifting is None else harmonic & ~lifting.varying)
            outlines = revolved.outlines
            harmonic = revolved.harmonic
            poles = attrs.evolve(poles, center=poles.center[:0], radius=poles.radius[:0])
            orders[revolved.zonal] = 2

        corners = Corners.of(problem, mesh, degrees)
        piece, corner = _pieces_at(mesh, corners.points)
        at_polynomials = np.bincount(corner[~harmonic[piece]], minlength=len(corners.points)) > 0
        views = corner_views(outlines, harmonic, corners)
        if equation.axisymmetric:
            views = attrs.evolve(views, has_cut=views.has_cut & within_reach(outlines, views))
        views, resolved = carrying_views(views, corners, at_polynomials)
        enriched_degree = enriched_degrees(mesh, degrees, piece[~resolved[corner]])
        enriched_degree += _MORE_IN_A_LAYER * ((a.skew != 0) & (outlines.slenderness > _STRETCHED))
        singular_degree = enriched_degree * harmonic
        enriched_degree = np.maximum(enriched_degree, (degrees + _HARMONIC_ENRICHED_DEGREES) * harmonic)
        choice = choose(outlines, degrees, enriched_degree * harmonic, singular_degree, corners, views, poles)

        counts = face_counts(mesh, orders * enriched_degree)
        clearance = CLEARANCE * mesh.cut.arcs.tolerance
        singularities = (
            choice.singularities if lifting is None else Singularities.join([choice.singularities, lifting.near])
        )
        beside_polynomials = ~harmonic[mesh.faces.minus] | (~harmonic[mesh.faces.plus] & (mesh.faces.plus >= 0))
        boundaries = PieceBoundaries.create(
            mesh, graded_rule(mesh, counts, singularities, clearance, beside_polynomials, a.skew)
        )
        store = TraceStore(boundaries, *_room(mesh, choice, harmonic, degrees, enriched_degree), equation.axisymmetric)
        prints = mesh_fingerprints(mesh, boundaries, degrees, enriched_degree) + _term_fingerprints(choice, degrees)
        reuse = Reuse.find(prints, previous)
        reuse.copy_traces(store)

        kinds: list[Kind] = []
        degree = np.array(degrees)
        highest = np.full(mesh.n_pieces, limits.MAX_DEGREE)
        if harmonic.any():
            kind = RevolvedPieces if equation.axisymmetric else HarmonicPieces
            kinds.append(kind.build(choice, outlines, a.geometric_mean, degrees, store, reuse.among(harmonic)))
            volumes = piece_volumes(equation, boundaries, outlines) if equation.axisymmetric else mesh.area
            store.volumes[store.first_volume[:-1][harmonic]] = volumes[harmonic]
        if not harmonic.all():
            wanted = enriched_degree * ~harmonic
            polynomials = PolynomialPieces.build(equation, mesh, degrees, wanted, store, reuse.among(~harmonic))
            polynomials.report_degrees(degree, highest)
            kinds.append(polynomials)
        return PiecewiseBasis.create(
            store.finished(),
            partial(self.build_for, problem, mesh, degrees),
            mesh=mesh,
            degree=degree,
            richer_degree=enriched_degree,
            rule_degree=orders * degree,
            highest_degree=highest,
            corner_degree=choice.corner_degree,
            kinds=tuple(kinds),
            resolved_corners=_resolved_points(mesh, corners, resolved, equation.axisymmetric),
            fingerprints=prints,
            lifting=lifting,
        )


def _resolved_points(mesh: MergedMesh, corners: Corners, resolved: Bools, axisymmetric: bool) -> Points:
    """The resolved corners on both sides of a seam, and the corners of the drawing that a seam or an axis closes up."""
    arcs = mesh.cut.arcs
    points = corners.points[resolved]
    if any(arcs.periodic):
        points = np.append(points, np.setdiff1d(arcs.wrapped(arcs.singular_points), corners.points))
    if axisymmetric:
        points = np.append(points, smooth_poles(arcs))
    return arcs.images(points)[1]


def _pieces_at(mesh: MergedMesh, corners: Points) -> tuple[Ints, Ints]:
    """Pairs (piece, corner) where a face of the piece ends at one of these sorted corners."""
    faces = mesh.faces
    ends = mesh.cut.arcs.wrapped(np.concatenate([faces.curves.start, faces.curves.end]))
    rows = np.flatnonzero(np.isin(ends, corners))
    piece = np.concatenate([faces.minus[rows % len(faces)], faces.plus[rows % len(faces)]])
    return piece[piece >= 0], np.tile(np.searchsorted(corners, ends[rows]), 2)[piece >= 0]


def _room(mesh: MergedMesh, choice: Choice, harmonic: Bools, degree: Ints, enriched_degree: Ints) -> tuple[Ints, Ints]:
    """The most enriched functions and basis functions of each piece. Some may yet prove dependent."""
    terms = choice.terms
    sizes = []
    for level in (enriched_degree, degree):
        own = np.bincount(terms.piece[terms.level <= level[terms.piece]], minlength=mesh.n_pieces)
        sizes.append(np.where(harmonic, 1 + 2 * own, count_polynomials(mesh.whole, level)))
    return sizes[0], sizes[1]


def _term_fingerprints(choice: Choice, degree: Ints) -> Ints:
    """A hash of each piece's terms."""
    count = len(degree)
    sources = choice.sources
    terms = choice.terms
    in_basis = terms.level <= degree[terms.piece]
    of_sources = fingerprints(sources.piece, count, sources.center, sources.scale)
    return of_sources + fingerprints(terms.piece, count, terms.source, terms.form, terms.exponent, in_basis)
