"""Following the flux from patch to patch.

A line is traced in each patch's own parameters, written as s + it. So its steps suit a thin layer or a tiny cell
at a corner, and it stops exactly on a patch's edge, where it bends at an interface or ends at the boundary.
"""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, as_points, cross, groups
from adaptcut.common.legendre import from_gauss, gauss, legendre
from adaptcut.geometry.search import nearest_curve
from adaptcut.output.finder import Finder, corners_of, distance_to_nearest, points_of, tangents_of
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.view import Frame

_MOST_NODES, _FEWEST_NODES, _SAMPLES = 8, 3, 500_000
"""The bounds on the flux's sample points along a side of a patch, and the number of samples to aim at in all."""

_LONGEST_STEP, _STEPS_ACROSS = 0.25, 120
"""The most that a step changes a patch's parameter, and the fewest steps that cross the picture."""

_MOST_TURN, _SHORTEST_STEP = 0.05, 1e-3
"""A step that turns by more than `_MOST_TURN` in its first half is cut, down to `_SHORTEST_STEP` of the longest."""

_FINEST, _MOST_PATCHES = 1e-3, 20_000
"""At a corner, patches are halved down to this share of the picture's size, for as long as there are not too many."""

_MOST_STEPS = 20_000

_PATIENCE, _LEAST_PROGRESS = 24, 0.1
"""A line has come to rest if `_PATIENCE` steps have moved it by less than `_LEAST_PROGRESS` of their length."""

_LONG_PATIENCE = 300
"""A line that has not visibly moved in this many steps is lost in the finest cells at a corner."""

_HOP = 64
"""A line enters the next patch this many of the geometry's tolerances beyond the edge."""


@attrs.frozen(eq=False)
class TracedLine:
    """Local `points` along the flux or against it, and whether they end at the boundary or the frame."""

    points: Points
    leaves: bool


@attrs.frozen(eq=False)
class Tracer:
    """series[k, i, j] multiplies L_i(s) L_j(t) in the direction that the flux has in the parameters of patch k."""

    snapshot: Snapshot
    frame: Frame
    finder: Finder
    series: Points

    @classmethod
    def create(cls, snapshot: Snapshot, frame: Frame) -> Self:
        """The tracer for a snapshot in a frame."""
        snapshot = _graded(snapshot, frame)
        patch = np.arange(len(snapshot.piece))
        count = int(np.clip(np.sqrt(_SAMPLES / len(patch)), _FEWEST_NODES, _MOST_NODES))
        s, t = (grid.ravel() for grid in np.meshgrid(gauss(count)[0], gauss(count)[0], indexing="ij"))
        flux = snapshot.sample(patch, s, t)[2].reshape(len(patch), -1)
        along, across = tangents_of(snapshot.patches, s, t)
        # This is the inverse Jacobian times the flux, but for the determinant, which vanishes at a patch's tip.
        direction = as_points(cross(flux, across), cross(along, flux)).reshape(-1, count, count)
        finder = Finder.create(snapshot.patches, _HOP * frame.arcs.tolerance)
        return cls(snapshot, frame, finder, from_gauss(count).T @ direction @ from_gauss(count))

    @property
    def hop(self) -> float:
        """A distance that takes a point clear of an edge."""
        return _HOP * self.frame.arcs.tolerance

    def find(self, points: Points) -> tuple[Ints, Points]:
        """The patch of each point, or -1, and its parameters there."""
        patch, s, t, miss = self.finder.find(points)
        return np.where(miss <= self.hop, patch, -1), as_points(s, t)

    def trace(self, seeds: Points, sign: Floats) -> list[TracedLine]:
        """The line from each seed, along the flux where `sign` is 1 and against it where that is -1."""
        patch, place = self.find(seeds)
        position = seeds.copy()
        leaves = np.zeros(len(seeds), bool)
        milestone = seeds.copy()
        travelled = np.zeros(len(seeds))
        pace = np.ones(len(seeds))
        landmark = seeds
        visitors, visited = [np.arange(len(seeds))], [seeds]
        longest = _LONGEST_STEP * np.minimum(1, self._room())
        live = np.flatnonzero(patch >= 0)
        for number in range(1, _MOST_STEPS):
            if not len(live):
                break
            ahead, turn = self._step(patch[live], place[live], sign[live], pace[live] * longest[patch[live]])
            taken = (turn <= _MOST_TURN) | (pace[live] == _SHORTEST_STEP)
            place[live[taken]] = ahead[taken]
            pace[live] = np.clip(pace[live] * np.clip(0.7 * _MOST_TURN / (turn + 1e-9), 0.2, 2), _SHORTEST_STEP, 1)
            # A line that turns back even on the shortest step has met a point of rest.
            live, taken = live[~taken | (turn < 1)], taken[~taken | (turn < 1)]
            points = points_of(self.snapshot.patches[patch[live]], place[live, None].real, place[live, None].imag)[:, 0]
            travelled[live] += np.abs(points - position[live])
            position[live] = points
            visitors.append(live[taken])
            visited.append(points[taken])

            at_edge = live[taken & (_reach(place[live]) >= 1)]
            if len(at_edge):
                patch[at_edge], place[at_edge] = self._beyond(patch[at_edge], place[at_edge], position[at_edge])
            leaves[live] = (patch[live] < 0) | ~self.frame.holds(points)
            live = live[~leaves[live]]
            if number % _PATIENCE == 0:
                live = live[np.abs(position - milestone)[live] > _LEAST_PROGRESS * travelled[live]]
                milestone = position.copy()
                travelled = np.zeros(len(seeds))
            if number % _LONG_PATIENCE == 0:
                live = live[np.abs(position - landmark)[live] > _FINEST * self.frame.size]
                landmark = position.copy()
        points = np.concatenate(visited)
        return [TracedLine(points[rows], bool(leaves[k])) for k, rows in groups(np.concatenate(visitors))]

    @cached_property
    def _just_inside(self) -> Floats:
        """For each patch, the change of a parameter that a few hops make."""
        return 1e-6 + 8 * self.hop / np.maximum(np.minimum(*self.snapshot.patches.lengths), self.hop)

    def _room(self) -> Floats:
        """For each patch, how many steps of the longest kind fit into one across the picture."""
        length = np.maximum(*self.snapshot.patches.lengths)
        return self.frame.size / _STEPS_ACROSS / np.maximum(length * _LONGEST_STEP / 2, self.hop)

    def _direction(self, patch: Ints, place: Points) -> Points:
        """The direction of the flux in the parameters, scaled so that the faster one changes by 1."""
        first, second = legendre(np.array([place.real, place.imag]), self.series.shape[1] - 1).transpose(1, 2, 0)
        direction = (first[:, None] @ self.series[patch] @ second[:, :, None])[:, 0, 0]
        return direction / np.where(direction == 0, 1, _reach(direction))

    def _step(self, patch: Ints, place: Points, sign: Floats, longest: Floats) -> tuple[Points, Floats]:
        """The midpoint rule, cut short at the patch's edge, and by how much the direction changed half way."""
        first = sign * self._direction(patch, place)
        near = self._just_inside[patch]
        second = sign * self._direction(patch, _clipped(place + first * _length(place, first, longest, near) / 2))
        # A little more than it takes to reach the edge, so that the clipping puts the point exactly on it.
        return _clipped(place + second * _length(place, second, longest, near) * (1 + 1e-9)), np.abs(second - first)

    def _beyond(self, patch: Ints, place: Points, points: Points) -> tuple[Ints, Points]:
        """The patch and the parameters just across the edge. There is no way across the boundary or a slit."""
        along, across = tangents_of(self.snapshot.patches[patch], place[:, None].real, place[:, None].imag)
        outward = -1j * np.sign(across[:, 0]) * np.trunc(place.real) + 1j * np.sign(along[:, 0]) * np.trunc(place.imag)
        patch, place = self.find(points + self.hop * outward)
        walls = self.frame.arcs.curves[self.frame.arcs.boundary]
        return np.where(nearest_curve(walls, points, 2 * self.hop)[0] < 0, patch, -1), place


def _graded(snapshot: Snapshot, frame: Frame) -> Snapshot:
    """The snapshot with patches that shrink towards its singular corners, so that polynomials can follow the flux."""
    terms = snapshot.field.singular_terms()
    corners = np.unique(terms.points[terms.unbounded])
    patches = snapshot.patches
    parents = np.arange(len(snapshot.piece))
    while len(patches) < _MOST_PATCHES:
        length = np.maximum(*patches.lengths)
        near = distance_to_nearest(corners_of(patches).mean(axis=1), corners) < length
        coarse = near & (length > _FINEST * frame.size + frame.arcs.tolerance)
        if not coarse.any():
            break
        patches = patches.join([patches[~coarse], patches[coarse].halved()])
        parents = np.append(parents[~coarse], np.repeat(parents[coarse], 2))
    return snapshot.of_patches(patches, parents)


def _reach(place: Points) -> Floats:
    return np.maximum(np.abs(place.real), np.abs(place.imag))


def _clipped(place: Points) -> Points:
    return as_points(np.clip(place.real, -1, 1), np.clip(place.imag, -1, 1))


def _length(place: Points, direction: Points, longest: Floats, near: Floats) -> Floats:
    """How far to go: to the edge ahead, or `longest`.

    Where the flux runs along an edge, rounding may point it outwards on both sides. A line that is turned back while
    still `near` the edge that it entered by therefore slides along that.
    """
    length = longest
    for part in (np.real, np.imag):
        gap = 1 - part(place) * np.sign(part(direction))
        speed = np.abs(part(direction))
        free = ((gap < near) & (speed < 1)) | (speed == 0)
        length = np.minimum(length, np.where(free, np.inf, gap / np.where(free, 1, speed)))
    return length
