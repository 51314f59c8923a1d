"""The room along a piece's boundary in which a function on that boundary can fall to zero.

Everything here is in the plane where the piece's coefficient is isotropic. A *side* is a face as one piece sees it, run
anticlockwise around that piece.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, best_by, label_rows, starts
from adaptcut.common.compiled import in_parallel, inlined_kernel, kernel
from adaptcut.fem.traces import PieceBoundaries
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.narrows import clearances
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.data import isotropic

_GRAZING = 1e-9
"""Below this angle a line counts as seen edge on. That is how the two sides of a slit see each other."""

_LEAST_STEP = 1e-6
"""Curvature is read off neighbouring rows that are at least this part of their side apart."""

_MOST_DISTORTION = 0.5
"""A collar takes up at most this part of the way to a centre of curvature, or to the axis."""

_COST_OF_A_PAIR = 8
"""The arithmetic to try one row's disc against another row."""


@attrs.frozen(eq=False, slots=False)
class Collars:
    """The rows of `PieceBoundaries` in the `order` in which they lie along each side, and the room behind each.

    | Member | Has, for each | What |
    | --- | --- | --- |
    | `first_side` | piece | where its sides start |
    | `first_row`, `following` | side | where its rows start, and the next side around the piece |
    | `vertex`, `end`, `straight` | side | where it starts and ends, and whether it is a line |
    | `anchor`, `offset`, `step` | row | its place, as a sum, and the tangent times its weight |
    | `to_ends` | row | its share in the values at the start and at the end of its side, (2, rows) |
    | `room` | row | the distance within which the coefficient may vanish: that of the axis, or else infinity |
    | `widest` | piece | the widest collar that is wanted |
    | `curves` | side | its curve, on request |
    """

    first_side: Ints
    first_row: Ints
    following: Ints
    vertex: Points
    end: Points
    straight: Bools
    order: Ints
    anchor: Points
    offset: Points
    step: Points
    to_ends: Floats
    room: Floats
    widest: Floats
    curves: Callable[[Ints], Curves]

    @classmethod
    def create(cls, mesh: MergedMesh, boundaries: PieceBoundaries, skew: Points, room: Floats, widest: Floats) -> Self:
        """The collars of all pieces. `skew` is by piece, and `room` by row."""
        rule, piece, sign = boundaries.rule, boundaries.piece, boundaries.sign
        face = rule.face[boundaries.point]
        first_row = np.append(np.flatnonzero(boundaries.point == rule.first[face]), len(piece))
        heads = first_row[:-1]
        first_side = starts(np.bincount(piece[heads], minlength=mesh.n_pieces))
        curves, forward = mesh.faces.curves, sign[heads] > 0
        ends = np.array([curves.start, curves.end])[:, face[heads]] + mesh.face_shift[face[heads]] * ~forward
        vertex, end = isotropic(np.where(forward, ends, ends[::-1]), skew[piece[heads]])

        order = _sorted_along(first_row, boundaries.point, sign, rule.parameter, rule.offsets)
        point = boundaries.point[order]
        anchor, offset, step = (
            boundaries.placed(rule.anchors)[order],
            rule.offsets[point],
            1j * boundaries.outward[order],
        )
        if skew.any():
            anchor, offset, step = (isotropic(vectors, skew[piece]) for vectors in (anchor, offset, step))
        to_ends = rule.to_ends.take(point, axis=1)
        to_ends = np.where(sign > 0, to_ends, to_ends[::-1])
        following = _following(first_side, first_row, vertex, end, step)
        sides = first_row, following, vertex, end, curves.terms[face[heads]] == 0

        def curves_of(chosen: Ints) -> Curves:
            bend, own_skew = curves.bend[face[heads[chosen]]], skew[piece[heads[chosen]]]
            start, stop = isotropic(ends[:, chosen], own_skew)
            return Curves(start, stop, isotropic(bend, own_skew[:, None]))

        return cls(first_side, *sides, order, anchor, offset, step, to_ends, room[order], widest, curves_of)

    @cached_property
    def length(self) -> Floats:
        """The weight of each row."""
        return np.abs(self.step)

    def measured(self, wanted: Bools) -> tuple[Floats, Floats]:
        """The largest curvature of each side and the depth at each row, which are right on the `wanted` pieces.

        The depth is how wide a collar may be. Its normal then meets no other, and ends well short of the centre of
        curvature and of the axis.
        """
        is_measured, curvature, depth = self._measurements
        pieces = np.flatnonzero(wanted & ~is_measured)
        if len(pieces):
            sides = self.first_side, self.first_row, self.vertex, self.end, self.straight
            given = pieces, *sides, self.anchor, self.offset, self.step, self.room, self.widest
            cost = _COST_OF_A_PAIR * np.diff(self.first_row[self.first_side])[pieces] ** 2
            facing = np.full(len(depth), -1)
            in_parallel(lambda start, stop: _measure(start, stop, *given, curvature, depth, facing), cost)
            self._narrow_at_pinches(depth, facing)
            is_measured[pieces] = True
        return curvature, depth

    def _narrow_at_pinches(self, depth: Floats, facing: Ints) -> None:
        """Where two sides nearly touch between rows, give the nearest row the depth that stands for the whole pinch.

        `facing` is the side that limits each row's depth. A gap g + k s^2 has 2 pi / (g k)^(1/2) for the integral of
        1 / depth. Sides that share a vertex do touch there, but the functions vanish.
        """
        rows = np.flatnonzero((facing >= 0) & (depth < self.length))
        side, other = np.searchsorted(self.first_row, rows, side="right") - 1, facing[rows]
        apart = (side != other) & (self.following[side] != other) & (self.following[other] != side)
        apart &= ~(self.straight[side] & self.straight[other])
        if not apart.any():
            return
        rows, side, other = rows[apart], side[apart], other[apart]
        narrowest = best_by(label_rows(side, other)[1], -depth[rows])
        rows, count = rows[narrowest], len(narrowest)
        curves = self.curves(np.append(side[narrowest], other[narrowest]))
        gap, where = clearances(curves, np.arange(count), count + np.arange(count), 0.0, np.inf)
        pinched = (gap > 0) & (gap < depth[rows])
        rows, gap, where = rows[pinched], gap[pinched], where[pinched]
        opening = (2 * depth[rows] - gap) / np.abs(self.anchor[rows] + self.offset[rows] - where) ** 2
        np.minimum.at(depth, rows, np.maximum(self.length[rows] * np.sqrt(gap * opening) / (2 * np.pi), gap / 2))

    @cached_property
    def _measurements(self) -> tuple[Bools, Floats, Floats]:
        return np.zeros(len(self.widest), bool), np.zeros(len(self.vertex)), np.zeros(len(self.room))


@kernel
def _following(first_side: Ints, first_row: Ints, vertex: Points, end: Points, step: Points) -> Ints:
    """Where a piece meets itself, as across a slit, two sides start at one point. The next one has the least angle."""
    following = np.empty(len(vertex), np.int64)
    for piece in range(len(first_side) - 1):
        for side in range(first_side[piece], first_side[piece + 1]):
            least_miss, least_angle = math.inf, math.inf
            for other in range(first_side[piece], first_side[piece + 1]):
                miss = _dot(vertex[other] - end[side], vertex[other] - end[side])
                if miss <= least_miss:
                    back, ahead = -step[first_row[side + 1] - 1], step[first_row[other]]
                    angle = math.atan2(back.imag, back.real) - math.atan2(ahead.imag, ahead.real)
                    angle = (angle - _GRAZING) % (2 * math.pi)
                    if miss < least_miss or angle < least_angle:
                        following[side], least_miss, least_angle = other, miss, angle
    return following


@kernel
def _sorted_along(first_row: Ints, point: Ints, sign: Ints, parameter: Floats, offsets: Points) -> Ints:
    """The rows of each side, anticlockwise. Sides are short and nearly in order, so this is an insertion sort."""
    order = np.empty(len(point), np.int64)
    for side in range(len(first_row) - 1):
        first, last = first_row[side], first_row[side + 1] - 1
        for count in range(last + 1 - first):
            row, place = last - count if sign[first] < 0 else first + count, first + count
            own = sign[first] * parameter[point[row]]
            while place > first:
                earlier = point[order[place - 1]]
                lead = own - sign[first] * parameter[earlier]
                if (
                    lead == 0
                ):  # Very near an end the parameter rounds to -1 or 1, and only the offset tells points apart.
                    lead = own * (abs(offsets[earlier]) - abs(offsets[point[row]]))
                if lead >= 0:
                    break
                order[place] = order[place - 1]
                place -= 1
            order[place] = row
    return order


@inlined_kernel
def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag


@kernel
def _touching_radius(place: complex, normal: complex, tangent: complex, back: float, forth: float) -> float:
    """The radius of the disc that is tangent at a `place`, lies along the `normal`, and touches a segment.

    The segment runs from `back` to `forth` along its unit `tangent`, through the origin, and has the piece on its left.
    """
    height, scale = _dot(place, 1j * tangent), abs(place.real) + abs(place.imag)
    facing = 1 - _dot(normal, 1j * tangent)
    if height <= _GRAZING * scale or facing <= _GRAZING**2:
        return math.inf
    foot = _dot(place, tangent) + height / facing * _dot(normal, tangent)
    # Points at a corner are so close that their squared distance would underflow.
    toward = (min(max(foot, back), forth) * tangent - place) * (1 / scale)
    ahead = _dot(toward, normal)
    return scale * _dot(toward, toward) / (2 * ahead) if ahead > 0 else math.inf


@kernel
def _measure(
    start: int,
    stop: int,
    pieces: Ints,
    first_side: Ints,
    first_row: Ints,
    vertex: Points,
    end: Points,
    straight: Bools,
    anchor: Points,
    offset: Points,
    step: Points,
    room: Floats,
    widest: Floats,
    curvature: Floats,
    depth: Floats,
    facing: Ints,
) -> None:
    """Fill in the last three arrays for some pieces. A bent side is taken as the tangents at its rows."""
    for index in range(start, stop):
        piece = pieces[index]
        sides = range(first_side[piece], first_side[piece + 1])
        base = first_row[first_side[piece]]
        count = first_row[first_side[piece + 1]] - base
        length, tangent = np.empty(count), np.empty(count, np.complex128)
        for i in range(count):
            length[i] = abs(step[base + i])
            tangent[i] = step[base + i] * (1 / length[i])
        for side in sides:
            first, last = first_row[side], first_row[side + 1] - 1
            chord = abs(end[side] - vertex[side])
            for i in range(first, first if straight[side] else last):
                gap = abs(anchor[i + 1] - anchor[i] + (offset[i + 1] - offset[i]))
                if gap > _LEAST_STEP * chord:
                    curvature[side] = max(curvature[side], abs(tangent[i + 1 - base] - tangent[i - base]) / gap)
            for i in range(first, last + 1):
                depth[i] = min(_MOST_DISTORTION / (curvature[side] + 1 / room[i]), widest[piece])

            for other in sides:
                if straight[other] and other != side:
                    along = tangent[first_row[other] - base]
                    span = abs(end[other] - vertex[other])
                    for i in range(first, last + 1):
                        place, back = anchor[i] - vertex[other] + offset[i], 0.0
                        if _dot(place, along) > span / 2:  # The nearer end keeps the digits of a point at a corner.
                            place, back = anchor[i] - end[other] + offset[i], -span
                        radius = _touching_radius(place, 1j * tangent[i - base], along, back, back + span)
                        if radius < depth[i]:
                            depth[i], facing[i] = radius, other
            for other in sides:
                for j in range(first_row[other], first_row[other + (not straight[other])]):
                    half = length[j - base] / 2
                    for i in range(first, last + 1):
                        place, normal = anchor[i] - anchor[j] + (offset[i] - offset[j]), 1j * tangent[i - base]
                        ahead = -_dot(place, normal)
                        if ahead > 0 and _dot(place, place) - (2 * half) ** 2 <= 4 * ahead * depth[i]:
                            radius = _touching_radius(place, normal, tangent[j - base], -half, half)
                            if radius < depth[i]:
                                depth[i], facing[i] = radius, other
