"""The boundary and the interfaces as they leave the corners, and the fans of sectors between them."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, max_by, min_by, run_starts, sum_by
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.geometry.sectors import next_around
from adaptcut.mesh.tables import Faces
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.problems.face_law import conditions_on
from adaptcut.problems.problem import Problem
from adaptcut.singular.exponents import Fans

_CURVATURE_JUMP = 1e-3
"""A join of two curves is a corner if the jump in curvature, times a face's length, is above this."""

_CURVATURE_NOISE = 100
"""A face's curvature is unsure by this many tolerances over its length squared: two derivatives magnify its noise."""

_SAME_VERTEX = 4
"""A given corner within this many tolerances of a face's end is that end. Each of them was rounded on its own."""

_SLIT_ANGLE = 1e-9
"""The two lips of a slit leave its tip in one direction. This much between them puts them in order."""

_AHEAD = 1e-7
"""Tangent curves are put in order by their directions this part of the domain's size from the corner."""

CUSP = 1e-5
"""A sector with a smaller opening lies between tangent curves, and u there is no power of the distance."""


@attrs.frozen(eq=False)
class Rays(Table):
    """Faces as they leave corners, sorted by corner and then anticlockwise. One leaves its `face`'s end if `backward`.

    `left` and `right` are regions, `curvature` is positive for a turn to the left, and `condition` numbers the face's.
    """

    point: Points
    direction: Points
    curvature: Floats
    length: Floats
    face: Ints
    backward: Bools
    left: Ints
    right: Ints
    condition: Ints

    @classmethod
    def of(cls, problem: Problem, arcs: Arcs, faces: Faces, more_corners: Points) -> Self:
        """The rays among these faces between regions.

        They leave the corners of the geometry, its jumps in curvature, the changes of condition, and `more_corners`.
        """
        curves = faces.curves
        ends = np.array([-1.0, 1.0])
        velocity = curves.velocity(ends)
        speed = np.maximum(np.abs(velocity), tolerances.EPS * np.abs(curves.chord)[:, None])
        curvature = (curves.offset(ends, 2) * velocity.conj()).imag / speed**3
        face, backward = np.divmod(np.arange(2 * len(faces)), 2)
        rays = cls(
            arcs.wrapped(np.column_stack([curves.start, curves.end]).ravel()),
            (curves.end_directions() * [1, -1]).ravel(),
            (curvature * [1, -1]).ravel(),
            np.abs(curves.chord)[face],
            face,
            backward == 1,
            np.column_stack([faces.minus, faces.plus]).ravel(),
            np.column_stack([faces.plus, faces.minus]).ravel(),
            conditions_on(problem, faces)[0][face],
        )
        rays = rays[rays._at_corners(arcs, more_corners)]
        # No side leaves at this odd angle by design, so the two lips of a slit are never on either side of the seam.
        angle = np.angle(rays.direction * np.exp(1j * np.e)) - _SLIT_ANGLE * (rays.left < 0)
        angle += rays.curvature * _AHEAD * arcs.size
        return rays[np.lexsort((angle, rays.point.imag, rays.point.real))]

    def _at_corners(self, arcs: Arcs, more_corners: Points) -> Bools:
        vertices, vertex = np.unique(self.point, return_inverse=True)
        count = len(vertices)
        # The curvature of a very short face is mostly rounding.
        noise = _CURVATURE_NOISE * arcs.tolerance / min_by(vertex, self.length, count) ** 2
        # The two rays of a smooth join run opposite ways, so their curvatures cancel.
        kinked = (np.abs(sum_by(vertex, self.curvature, count)) - noise) * max_by(vertex, self.length, count)
        conditions = vertex[~self.is_inner], self.condition[~self.is_inner], count
        changes = max_by(*conditions) > min_by(*conditions)
        listed = np.isin(vertices, arcs.wrapped(arcs.singular_points)) | (
            nearest_point(vertices, more_corners, _SAME_VERTEX * arcs.tolerance) >= 0
        )
        return (listed | changes | (kinked > _CURVATURE_JUMP))[vertex]

    @property
    def is_inner(self) -> Bools:
        """Whether each ray is an interface."""
        return (self.left >= 0) & (self.right >= 0)

    @property
    def corner(self) -> Ints:
        """The number of each ray's corner."""
        return np.cumsum(run_starts(self.point)) - 1

    @property
    def following(self) -> Ints:
        """The next ray anticlockwise about the same corner."""
        return next_around(self.corner)

    @property
    def agrees(self) -> Bools:
        """Whether each ray and the following one agree on the region between them.

        If not, rounding has mixed them up.
        """
        return self.left == self.right[self.following]

    def anywhere(self, flags: Bools) -> Bools:
        """Whether any ray of each corner is flagged."""
        return np.logical_or.reduceat(flags, np.flatnonzero(run_starts(self.point)))

    def fans(self, bonded: Bools, coefficient: Tensors) -> tuple[Fans, Ints]:
        """The fans, and for each of their sectors the ray that has it on its left, where it has this coefficient.

        A `bonded` interface joins two sectors, and a bonded side of the boundary is Dirichlet. Elsewhere u is free.
        """
        corner = self.corner
        following = self.following
        index = np.arange(len(self))
        opening, stretch = self._sectors(coefficient)

        # A fan starts after each ray that joins no two sectors. A corner with no such ray is one closed fan.
        opens = ~(bonded & self.is_inner)
        closed = ~self.anywhere(opens)[corner]
        opens |= closed & run_starts(corner)
        first_open = min_by(corner[opens], index[opens], corner[-1] + 1, len(index))[corner]
        # Rotate the rays of each corner so that a fan starts the list, and drop the sectors of the outside.
        order = np.lexsort((index, index < first_open, corner))
        order = order[self.left[order] >= 0]
        first = np.append(np.flatnonzero(opens[order] | run_starts(corner[order])), len(order))
        start, last = order[first[:-1]], order[first[1:] - 1]
        dirichlet = np.array([bonded[start], bonded[following[last]]])
        conductance = coefficient.geometric_mean[order]
        return Fans(first, opening[order], conductance, stretch[order], closed[start], dirichlet), order

    def _sectors(self, coefficient: Tensors) -> tuple[Floats, Floats]:
        """The opening and the stretch, as `Fans` has them, of the sector on the left of each ray."""
        following = self.following
        low = isotropic(self.direction, coefficient.skew)
        high = isotropic(self.direction[following], coefficient.skew)
        opening = np.angle(high / low) % (2 * np.pi)
        # Rounding cannot tell a sector that is all but closed from one that goes all round. The other sectors can.
        flat = np.minimum(opening, 2 * np.pi - opening) < CUSP / 2
        all_round = ~self.anywhere(~flat)[self.corner] & (self.right < 0) & (self.left[following] < 0)
        return np.where(flat, np.where(all_round, 2 * np.pi, _SLIT_ANGLE), opening), np.log(np.abs(high / low))
