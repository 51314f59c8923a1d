"""The corners, junctions and changes of condition of a mesh, and the singular functions that u has at each."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, expand, label_rows, min_by, run_starts
from adaptcut.geometry.neighbours import spacing
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import face_rule
from adaptcut.mesh.tables import Faces
from adaptcut.problems.face_law import plane_law
from adaptcut.problems.problem import Problem
from adaptcut.problems.surroundings.axis import on_axis
from adaptcut.singular.exponents import HIGHEST_EXPONENT
from adaptcut.singular.jumps import jumps_of
from adaptcut.singular.rays import CUSP, Rays

_WHOLE = 1e-5
"""An exponent this near a whole number k gets w^k log w, since its own function could not be told from w^k."""

_NOISE = 1e-9
"""A smaller difference between exponents is rounding."""

_BONDED_RESISTANCE = 1.0
"""A resistance times the coefficient is a length. Below this many times h / p^2 it looks bonded, or Dirichlet.

The penalty is at most about p^2 / h, so a resistance above the limit is never lifted, which needs a square-integrable
flux."""

_MILD_ASPECT = 4
"""Up to this ratio of lengths, the plane in which a is isotropic looks much like the real one."""

_CASCADE = 0.3
"""About the size, within a piece, of a term that a bent or leaking side brings on, next to the term before."""


@attrs.frozen(eq=False)
class Modes(Table):
    """The functions w^exponent, times log w if `logarithmic`, about a `corner`.

    `share`, up to 1, is about how much of u's term of that order polynomials would miss.
    """

    corner: Ints
    exponent: Points
    logarithmic: Bools
    share: Floats


@attrs.frozen(eq=False)
class Corners:
    """The `points`, sorted, and their `modes`, sorted by corner and exponent.

    `lowest` is the lowest exponent among a corner's modes, and `room` the distance to the next corner.
    The modes are `exact` if they hold right down to the corner.
    Otherwise they only say how it looks from some way off, and the mesh must be graded towards it.
    """

    points: Points
    lowest: Floats
    room: Floats
    exact: Bools
    modes: Modes

    @classmethod
    def of(cls, problem: Problem, mesh: MergedMesh, degree: Ints) -> Self:
        """The corners as pieces of these degrees see them."""
        regions = mesh.faces.renumbered(mesh.piece_to_region)
        jumps = jumps_of(problem)
        real = np.flatnonzero(regions.minus != regions.plus)
        rays = Rays.of(problem, mesh.cut.arcs, regions[real], jumps.within_data)
        points = np.unique(rays.point)
        if not len(points):
            return cls(points, points.real, points.real, points != 0, Modes(real[:0], points, points != 0, points.real))
        sides = _Sides.of(problem, mesh, degree, mesh.faces[real[rays.face]], rays.backward)
        equation = problem.equation
        region = rays.left
        inside = rays.left >= 0
        fans, sector_to_ray = rays.fans(sides.bonded, equation.constant_coefficient[region])
        fan, exponent = fans.exponents()
        inexact = ~rays.agrees | sides.thin_resistance
        inexact[sector_to_ray[fans.opening < CUSP]] = True
        inexact |= equation.coefficient_is_function[region] & inside
        inexact |= equation.axisymmetric & on_axis(mesh.cut.arcs, rays.point)
        # Anisotropy brings the other corners nearer, and the modes hold only up to those.
        a = equation.constant_coefficient[region]
        room = np.minimum(spacing(points), mesh.cut.arcs.size)
        aspect = np.sqrt(a.largest / a.smallest) * inside
        inexact |= (aspect > _MILD_ASPECT) & (sides.size * aspect > _MILD_ASPECT * room[rays.corner])

        # The lowest order at which the data put a term into u, and whether each term brings on all higher ones.
        sourced = equation.has_source[region] & inside
        cascades = rays.anywhere(sides.resistive | (rays.curvature != 0)) | equation.axisymmetric
        jumping = jumps.at(points, mesh.cut.arcs.tolerance) >= 0
        linear = rays.anywhere(sides.loaded | sides.resistive) | (cascades & jumping)
        from_order = np.select([linear, rays.anywhere(sourced) | cascades], [1, 2], np.inf)
        to_order = np.where(cascades | rays.anywhere(sides.varies), np.inf, 2)
        corner = rays.corner[sector_to_ray[fans.first[fan]]]
        modes = _modes(corner, exponent, from_order, to_order, cascades, np.maximum(_sharpness(rays), jumping))
        lowest = min_by(modes.corner, modes.exponent.real, len(points), HIGHEST_EXPONENT)
        return cls(points, lowest, room, ~rays.anywhere(inexact), modes)


@attrs.frozen(eq=False)
class _Sides:
    """The conditions on rays, as the pieces beside them, of this `size`, see them.

    A ray is `bonded` (on the boundary: Dirichlet), or else u is free on it. It has a `thin_resistance` if it only
    looks bonded, is `resistive` if it is free but leaks, is `loaded` by a flux or by varying data, and `varies` with
    such data.
    """

    bonded: Bools
    thin_resistance: Bools
    resistive: Bools
    loaded: Bools
    varies: Bools
    size: Floats

    @classmethod
    def of(cls, problem: Problem, mesh: MergedMesh, degree: Ints, faces: Faces, backward: Bools) -> Self:
        rule = face_rule(faces.curves, np.full(len(faces), 3))
        law = plane_law(problem, faces.renumbered(mesh.piece_to_region), rule)
        first = rule.first[:-1]
        resistance = law.resistance[np.where(backward, rule.first[1:] - 1, first)]
        pieces = np.array([faces.minus, np.where(faces.plus < 0, faces.minus, faces.plus)])
        a = problem.equation.constant_coefficient.smallest[mesh.piece_to_region[pieces]].min(axis=0)
        size = mesh.diameter[mesh.piece_to_element[pieces]].mean(axis=0)
        bonded = a * resistance < _BONDED_RESISTANCE * size / degree[pieces].max(axis=0) ** 2
        columns = np.array([law.resistance, law.jump, law.flux])
        varies = (np.maximum.reduceat(columns, first, axis=1) != np.minimum.reduceat(columns, first, axis=1)).any(
            axis=0
        )
        return cls(
            bonded,
            bonded & (resistance > 0),
            ~bonded & np.isfinite(resistance),
            varies | (law.flux[first] != 0),
            varies,
            size,
        )


def _sharpness(rays: Rays) -> Floats:
    """1 for a real corner, and less for one that is nearly a smooth side, as on a polygon that stands for a curve."""
    first = np.flatnonzero(run_starts(rays.point))
    following = rays.following
    one, other = rays[first], rays[following[first]]
    plain = (following[following[first]] == first) & (one.condition == other.condition)
    jump = np.abs(one.curvature + other.curvature) * np.maximum(one.length, other.length)
    return np.where(plain, np.minimum(np.abs(one.direction + other.direction) + jump, 1), 1)


def _modes(
    corner: Ints, exponent: Points, from_order: Floats, to_order: Floats, cascades: Bools, sharpness: Floats
) -> Modes:
    """The modes of these exponents. The other arrays have a row per corner.

    A whole exponent is a polynomial, unless the data have a term of that order too: then a logarithm appears. Curved
    and leaking sides turn each term into data for the next order.
    """
    nearest = np.round(exponent.real)
    driven = (from_order[corner] <= nearest) & (nearest <= to_order[corner])
    gap = np.abs(exponent - nearest)
    share = np.maximum(np.minimum(np.pi * gap, 1) * (gap > _NOISE), sharpness[corner] * driven)
    whole = (gap < _WHOLE) & (nearest > 0)
    share[nearest == 0] = 1
    exponent = np.where(whole, nearest, exponent)

    shifts = np.where(cascades[corner], HIGHEST_EXPONENT - exponent.real, 0).astype(int)
    mode, shift = expand(0 * shifts, (shifts + 1) * (share > 0))
    modes = Modes(corner[mode], exponent[mode] + shift, whole[mode], share[mode] * _CASCADE**shift)
    modes = modes[np.argsort(-modes.share, kind="stable")]
    rounded = np.round(modes.exponent / (1e3 * _NOISE))
    return modes[label_rows(modes.corner, rounded.real, rounded.imag)[0]]
