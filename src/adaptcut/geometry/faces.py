"""The faces into which arcs that meet only at their ends divide the plane."""

import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, best_by, components, label_rows, max_by, min_by, sum_by
from adaptcut.errors import GeometryError
from adaptcut.geometry.base import OUTSIDE
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import curves_below
from adaptcut.geometry.sectors import leaving, next_around

_SECANT_STEPS = 5
"""Each step squares the error of a direction, which starts below half a radian."""


def loop_areas(curves: Curves, loop: Ints) -> Floats:
    """The signed area of each loop. It is measured from a point of its own, so that a small one keeps its digits."""
    _, first, label = np.unique(loop, return_index=True, return_inverse=True)
    base = curves.start[first[label]]
    return np.bincount(loop, Curves(curves.start - base, curves.end - base, curves.bend).swept_areas(0j)).astype(float)


def faces_of(arcs: Curves) -> tuple[Ints, Floats]:
    """The face on the left of each ray, and the faces' areas. Ray k runs along arc k, and ray n + k back along it."""
    if not len(arcs):
        return np.zeros(0, int), np.zeros(0)
    ray = np.arange(2 * len(arcs))
    rays = leaving(arcs, ray)
    vertex = label_rows(rays.start)[1]
    opposite = np.roll(ray, len(arcs))

    # What lies between a ray and the next one anticlockwise is left of the first, and left of the second's opposite.
    order = np.lexsort((_headings(rays, vertex), vertex))
    loop = components(len(ray), order, opposite[order[next_around(vertex[order])]])
    cluster = components(vertex.max() + 1, vertex, vertex[opposite])[vertex]
    first_ray = np.unique(loop, return_index=True)[1]
    count = len(first_ray)
    if vertex.max() + 1 - len(arcs) + count != 2 * (cluster.max() + 1):  # Euler's formula.
        raise GeometryError("Some curves of the drawing are too close to tell apart. Give a larger tolerance.")

    area = loop_areas(rays, loop)
    # One loop goes around the outside of each cluster of connected arcs. Each of the others bounds a face.
    outer = best_by(cluster[first_ray], -area)
    owner = np.arange(count)
    owner[outer] = _enclosing(rays, loop, area, outer, cluster[first_ray], rays.start[first_ray[outer]])

    bounded = np.setdiff1d(np.arange(count), outer)
    net = sum_by(owner + 1, area, count + 1)[1:]
    ranked = bounded[np.argsort(-net[bounded], kind="stable")]
    number = np.full(count + 1, OUTSIDE)  # The spare last entry serves the owner -1.
    number[ranked] = np.arange(len(ranked))
    return number[owner[loop]], net[ranked]


def _headings(rays: Curves, vertex: Ints) -> Floats:
    """The angle at which each ray crosses a small circle about its vertex. Unlike tangents, these never tie."""
    heading = np.angle(rays.chord)
    rows = np.flatnonzero((rays.terms > 0) & (np.bincount(vertex)[vertex] > 2))
    radius = min_by(vertex, np.abs(rays.chord), vertex.max() + 1)[vertex[rows]] / 2
    bent = rays[rows]
    for _ in range(_SECANT_STEPS):
        s = bent.solve(np.exp(1j * heading[rows]), radius)
        heading[rows] = np.angle(bent.chord * (s + 1) / 2 + bent.offset(s[:, None])[:, 0])
    return heading


def _enclosing(rays: Curves, loop: Ints, area: Floats, outer: Ints, cluster: Ints, points: Points) -> Ints:
    """For a point on each outer loop, the smallest loop of another cluster that goes around it, or -1."""
    inner = np.flatnonzero(~np.isin(loop, outer))
    top = max_by(loop, rays.bounds[1].imag, len(area))[loop[inner]]
    keys, signs = [np.zeros(0, int)], [np.zeros(0, int)]
    for ray, point, sign in curves_below(rays[inner], points, top):
        keys.append(point * len(area) + loop[inner[ray]])
        signs.append(sign)
    key, index = np.unique(np.concatenate(keys), return_inverse=True)
    point, around = np.divmod(key[sum_by(index, np.concatenate(signs), len(key)) != 0], len(area))
    foreign = cluster[around] != cluster[outer[point]]
    point, around = point[foreign], around[foreign]
    smallest = best_by(point, -area[around])
    found = np.full(len(points), OUTSIDE)
    found[point[smallest]] = around[smallest]
    return found
