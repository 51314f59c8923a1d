"""The corners at which the prescribed values of u do not meet.

About such a corner u is, to leading order, a function of the angle alone: linear in each sector, with the same flux
through all of them. Its energy grows with the logarithm of the distance, and so does the flux through either side.
"""

from typing import Self
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.mesh.tables import Faces
from adaptcut.problems.conditions import Dirichlet, Jump
from adaptcut.problems.data import Tensors, is_function, isotropic
from adaptcut.problems.problem import Problem
from adaptcut.singular.rays import CUSP, Rays
from adaptcut.singular.steps_in_data import CLEARANCE, LEAST_JUMP, prescribed_jump, steps_in_data

_FURTHER, _AGREEMENT = 1e4, 0.01
"""Data like r^(1/2) also differ very near a corner. A jump is this nearly the same from this much further away."""

_INTO_THE_SECTOR = 1e-7
"""A varying coefficient is taken this part of a ray's length from the corner."""


@attrs.frozen(eq=False)
class Sectors(Table):
    """About the corner of a `jump`, u tends to value + slope * angle in the sector of a `region`.

    The angle is measured from the direction `middle`, in the plane where the `coefficient` there is isotropic. The
    stream function goes like log |w| + gauge, which is continuous from one sector to the next.
    """

    jump: Ints
    region: Ints
    coefficient: Tensors
    middle: Points
    value: Floats
    slope: Floats
    gauge: Floats


@attrs.frozen(eq=False)
class Jumps:
    """The corners' `points`, their `sectors`, and the `energy` that all of them hold per unit of log r.

    Each Dirichlet side of such a corner has a point `on_sides`, the number of its `side_jump`, and a `side_flux` per
    unit of log r. `within_data` are the points where one function jumps, at which faces must end.
    """

    points: Points
    sectors: Sectors
    energy: float
    on_sides: Points
    side_jump: Ints
    side_flux: Floats
    within_data: Points

    @classmethod
    def none(cls) -> Self:
        """No jump at all."""
        points, index, real = np.zeros(0, complex), np.zeros(0, int), np.zeros(0)
        return cls(
            points,
            Sectors(index, index, Tensors(real, points), points, real, real, real),
            0.0,
            points,
            index,
            real,
            points,
        )

    def at(self, points: Points, tolerance: float) -> Ints:
        """The jump at each point, or -1."""
        return nearest_point(points, self.points, 4 * tolerance)


_KNOWN: WeakKeyDictionary[Problem, Jumps] = WeakKeyDictionary()


def jumps_of(problem: Problem) -> Jumps:
    """The jumps of a problem. They are found once."""
    if problem not in _KNOWN:
        _KNOWN[problem] = _find(problem)
    return _KNOWN[problem]


def _find(problem: Problem) -> Jumps:
    arcs = problem.arcs
    data = [c.value for c in (*problem.boundary, *problem.interfaces.values()) if isinstance(c, Dirichlet | Jump)]
    varies = any(is_function(datum, arcs).any() for datum in data)
    if not varies and len(data) < 2 and not problem.interfaces and not any(isinstance(datum, dict) for datum in data):
        return Jumps.none()
    # A slit is a side of the boundary twice over.
    slits = np.flatnonzero(arcs.slit)
    faces = Faces(
        Curves.join([arcs.curves, arcs.curves[slits]]),
        np.append(arcs.left, np.full(len(slits), -1)),
        np.append(np.where(arcs.slit, -1, arcs.right), arcs.right[slits]),
    ).outward()
    if not problem.interfaces:
        faces = faces[(faces.plus < 0) | _touches(faces, faces.curves.start[faces.plus < 0])]
    faces = faces.split_boundary_at(problem.breaks, arcs.tolerance)
    within_data = steps_in_data(problem, faces[faces.plus < 0]) if varies else np.zeros(0, complex)
    faces = faces.split_boundary_at(within_data, arcs.tolerance)
    # Without a mesh the seams are not joined, so their two sides count as insulated and apart.
    rays = Rays.of(problem, attrs.evolve(arcs, periodic=(False, False)), faces, within_data)
    if not problem.interfaces and len(rays):
        rays = rays[rays.anywhere(~rays.is_inner)[rays.corner]]
    return attrs.evolve(_at_corners(problem, faces, rays) if len(rays) else Jumps.none(), within_data=within_data)


def _touches(faces: Faces, points: Points) -> Bools:
    return np.isin(faces.curves.start, points) | np.isin(faces.curves.end, points)


def _at_corners(problem: Problem, faces: Faces, rays: Rays) -> Jumps:
    """Walk anticlockwise through each fan. What the prescribed values leave over is what u must gain on the way."""
    # The parameters very near the corner, further from it, and in the middle of the face.
    distance = np.minimum(CLEARANCE * problem.arcs.tolerance / rays.length[:, None] * [2, 2 * _FURTHER, np.inf], 1)
    s = np.where(rays.backward[:, None], 1 - distance, distance - 1)
    crossing = prescribed_jump(problem, faces, rays.face, s) * np.where(rays.backward, -1, 1)[:, None]
    bonded = ~np.isnan(crossing[:, 0])
    following = rays.following
    points = faces.curves[rays.face].at(s)

    fans, order = rays.fans(bonded, Tensors(np.ones(len(rays)), np.zeros(len(rays), complex)))
    start, end = order[fans.first[:-1]], following[order[fans.first[1:] - 1]]
    near, far, _ = -(
        np.add.reduceat(crossing[order], fans.first[:-1]) + np.where(fans.closed[:, None], 0, crossing[end])
    ).T
    real = (np.abs(near) > LEAST_JUMP * np.nan_to_num(np.abs(crossing)).max()) & (
        np.abs(near - far) < _AGREEMENT * np.abs(near)
    )
    real &= ~rays.anywhere(~rays.agrees)[rays.corner[start]]
    if not real.any():
        return Jumps.none()

    fan = np.repeat(np.arange(len(start)), np.diff(fans.first))
    coefficient = Tensors(np.ones(len(rays)), np.zeros(len(rays), complex))
    ray = order[real[fan]]
    inward = rays.direction[ray] * np.exp(0.5j * fans.opening[real[fan]]) * _INTO_THE_SECTOR * rays.length[ray]
    a = problem.equation.coefficient_at(rays.left[ray], rays.point[ray] + inward)
    coefficient.mean[ray], coefficient.deviator[ray] = a.mean, a.deviator
    fans = rays.fans(bonded, coefficient)[0]

    flux = np.where(real, near, 0) / np.add.reduceat(fans.opening / fans.conductance, fans.first[:-1])
    slope = flux[fan] / fans.conductance
    gained = np.cumsum(np.where(real[fan], crossing[order, 0], 0) + slope * fans.opening)
    value = gained - np.append(0, gained)[fans.first[fan]] - slope * fans.opening / 2
    corners, jump = np.unique(rays.point[ray], return_inverse=True)
    middle = np.sign(isotropic(rays.direction[ray], a.skew)) * np.exp(0.5j * fans.opening[real[fan]])
    stretched = np.cumsum(fans.stretch) - fans.stretch
    gauge = (stretched - stretched[fans.first[fan]])[real[fan]] - np.log(np.abs(isotropic(rays.direction[ray], a.skew)))
    sectors = Sectors(jump, rays.left[ray], a, middle, value[real[fan]], slope[real[fan]], gauge)

    # In a cusp u is no function of the angle. Nothing is taken off it there, and no run converges.
    wide = np.add.reduceat(fans.opening, fans.first[:-1]) > CUSP
    sectors = sectors[wide[fan[real[fan]]]]
    energy = float(flux[real & wide] @ near[real & wide])

    dirichlet = np.flatnonzero(real & ~fans.closed)
    sides = np.append(start[dirichlet], end[dirichlet])
    side_jump = np.searchsorted(corners, rays.point[sides])
    side_flux = np.append(-flux[dirichlet], flux[dirichlet])
    return Jumps(corners, sectors, energy, points[sides, 1], side_jump, side_flux, corners[:0])
