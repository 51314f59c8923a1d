"""The room along a piece's boundary in which a function on that boundary can fall to zero.

Everything here is in the plane where the piece's coefficient is isotropic. A *side* is a face as one piece sees it, run
anticlockwise around that piece.
"""

import math
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, starts
from adaptcut.common.compiled import in_parallel, inlined_kernel, kernel
from adaptcut.fem.traces import PieceBoundaries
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


@attrs.frozen(eq=False)
class Collars:
    """The rows of `PieceBoundaries` in the `order` in which they lie along each side, and the room behind each.

    | Member | Has, for each | What |
    | --- | --- | --- |
    | `first_side` | piece | where its sides start |
    | `first_row`, `following` | side | where its rows start, and the next side around the piece |
    | `vertex`, `curvature` | side | its start, and its largest curvature |
    | `anchor`, `offset`, `step` | row | its place, as a sum, and the tangent times its weight |
    | `to_ends` | row | its share in the values at the start and at the end of its side, (2, rows) |
    | `room` | row | the distance within which the coefficient may vanish: that of the axis, or else infinity |
    | `depth` | row | how wide a collar may be: its normal meets no other, and is not halfway to the centre of curvature or the axis |
    """

    first_side: Ints
    first_row: Ints
    following: Ints
    vertex: Points
    curvature: Floats
    order: Ints
    anchor: Points
    offset: Points
    step: Points
    to_ends: Floats
    room: Floats
    depth: Floats

    @classmethod
    def create(cls, mesh: MergedMesh, boundaries: PieceBoundaries, skew: Points, room: Floats) -> Self:
        """The collars of all pieces. `skew` is by piece, and `room` by row."""
        rule, piece, sign = boundaries.rule, boundaries.piece, boundaries.sign
        face = rule.face[boundaries.point]
        first_row = np.append(np.flatnonzero(boundaries.point == rule.first[face]), len(piece))
        heads = first_row[:-1]
        first_side = starts(np.bincount(piece[heads], minlength=mesh.n_pieces))
        curves, forward = mesh.faces.curves, sign[heads] > 0
        ends = np.array([curves.start, curves.end])[:, face[heads]] + mesh.face_shift[face[heads]] * ~forward
        vertex, end = isotropic(np.where(forward, ends, ends[::-1]), skew[piece[heads]])

        # Very near an end the parameter rounds to -1 or 1, and only the offset tells the points apart.
        parameter = rule.parameter[boundaries.point] * sign
        offset = rule.offsets[boundaries.point]
        order = _sorted_along(first_row, parameter, -np.sign(parameter) * (np.abs(offset.real) + np.abs(offset.imag)))
        places = np.array([boundaries.placed(rule.anchors), offset, 1j * boundaries.outward]).take(order, axis=1)
        anchor, offset, step = isotropic(places, skew[piece]) if skew.any() else places
        to_ends = rule.to_ends.take(boundaries.point[order], axis=1)
        to_ends, room = np.where(sign > 0, to_ends, to_ends[::-1]), room[order]

        following, curvature, depth = np.zeros(len(heads), int), np.zeros(len(heads)), np.zeros(len(piece))
        straight = curves.terms[face[heads]] == 0
        given = first_side, first_row, vertex, end, straight, anchor, offset, step, room
        cost = _COST_OF_A_PAIR * np.diff(boundaries.first) ** 2
        in_parallel(lambda start, stop: _measure(start, stop, *given, following, curvature, depth), cost)
        return cls(
            first_side, first_row, following, vertex, curvature, order, anchor, offset, step, to_ends, room, depth
        )


@kernel
def _sorted_along(first_row: Ints, key: Floats, second_key: Floats) -> Ints:
    """The rows of each side in ascending order. Sides are short, so this is an insertion sort."""
    order = np.empty(len(key), np.int64)
    for side in range(len(first_row) - 1):
        first, last = first_row[side], first_row[side + 1] - 1
        backward = key[first] > key[last]
        for count in range(last + 1 - first):
            row, place = last - count if backward else first + count, first + count
            while place > first:
                earlier = order[place - 1]
                if key[earlier] < key[row] or (key[earlier] == key[row] and second_key[earlier] <= second_key[row]):
                    break
                order[place] = earlier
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
    first_side: Ints,
    first_row: Ints,
    vertex: Points,
    end: Points,
    straight: Bools,
    anchor: Points,
    offset: Points,
    step: Points,
    room: Floats,
    following: Ints,
    curvature: Floats,
    depth: Floats,
) -> None:
    """Fill in the last three arrays for some pieces. A bent side is taken as the tangents at its rows."""
    for piece in range(start, stop):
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
                depth[i] = _MOST_DISTORTION / (curvature[side] + 1 / room[i])

            least_miss, least_angle = math.inf, math.inf
            for other in sides:
                along = tangent[first_row[other] - base]
                # Where a piece meets itself, as across a slit, two sides start here. The next has the least angle.
                miss, turn = abs(vertex[other] - end[side]), -tangent[last - base] * along.conjugate()
                angle = (math.atan2(turn.imag, turn.real) - _GRAZING) % (2 * math.pi) if miss <= least_miss else 0.0
                if miss < least_miss or (miss == least_miss and angle < least_angle):
                    following[side], least_miss, least_angle = other, miss, angle
                if straight[other] and other != side:
                    span = abs(end[other] - vertex[other])
                    for i in range(first, last + 1):
                        place, back = anchor[i] - vertex[other] + offset[i], 0.0
                        if _dot(place, along) > span / 2:  # The nearer end keeps the digits of a point at a corner.
                            place, back = anchor[i] - end[other] + offset[i], -span
                        radius = _touching_radius(place, 1j * tangent[i - base], along, back, back + span)
                        depth[i] = min(depth[i], radius)
            for other in sides:
                for j in range(first_row[other], first_row[other + (not straight[other])]):
                    half = length[j - base] / 2
                    for i in range(first, last + 1):
                        place, normal = anchor[i] - anchor[j] + (offset[i] - offset[j]), 1j * tangent[i - base]
                        ahead = -_dot(place, normal)
                        if ahead > 0 and _dot(place, place) - (2 * half) ** 2 <= 4 * ahead * depth[i]:
                            depth[i] = min(depth[i], _touching_radius(place, normal, tangent[j - base], -half, half))
