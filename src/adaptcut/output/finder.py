"""Which patch holds a point, and where in it."""

from typing import Self

import attrs
import numpy as np
from scipy.spatial import KDTree

from adaptcut.common.arrays import Floats, Ints, Numbers, Points, as_points, best_by, chunks, dot, expand, starts
from adaptcut.mesh.tables import Patches

_MOST_BINS = 512
"""The most bins along each axis."""

_CANDIDATES = 64
"""About how many numbers the candidate patches of one point take, which sets the size of a batch of points."""


def corners_of(patches: Patches) -> Points:
    """The corners of every patch, anticlockwise, (n, 4). Its sides are monotone, so these span its box."""
    lower, upper = patches.lower, patches.upper
    return np.column_stack([lower.start, lower.end, upper.end, upper.start])


def points_of(patches: Patches, s: Floats, t: Floats) -> Points:
    """The points of the patches at the pairs (s, t), as (n, q). A parameter is (q,) for all patches, or (n, q)."""
    lower, upper = patches.lower.at(s), patches.upper.at(s)
    return lower + (upper - lower) * ((t + 1) / 2)


def tangents_of(patches: Patches, s: Floats, t: Floats) -> tuple[Points, Points]:
    """The derivatives of the patches' maps with respect to s and to t, at the pairs (s, t)."""
    lower, upper = patches.lower.velocity(s), patches.upper.velocity(s)
    return lower + (upper - lower) * ((t + 1) / 2), (patches.upper.at(s) - patches.lower.at(s)) / 2


def distance_to_nearest(points: Numbers, targets: Numbers) -> Floats:
    """The distance from each point to the nearest target, or infinity."""
    if not len(targets):
        return np.full(len(points), np.inf)
    return KDTree(np.column_stack([targets.real, targets.imag])).query(np.column_stack([points.real, points.imag]))[0]


@attrs.frozen(eq=False)
class Finder:
    """Patches, sorted into a grid of bins. Those that reach into bin k are members[first[k] : first[k + 1]].

    `lower` and `upper` are the corners of their boxes, with a margin. `edges` divide the bins along x and along y.
    """

    patches: Patches
    lower: Points
    upper: Points
    edges: tuple[Floats, Floats]
    first: Ints
    members: Ints

    @classmethod
    def create(cls, patches: Patches, margin: float) -> Self:
        """A finder for the points that are within `margin` of a patch."""
        corners = corners_of(patches)
        lower = as_points(corners.real.min(axis=1) - margin, corners.imag.min(axis=1) - margin)
        upper = as_points(corners.real.max(axis=1) + margin, corners.imag.max(axis=1) + margin)
        bins = min(_MOST_BINS, 2 * int(np.sqrt(len(patches))))
        x = np.linspace(lower.real.min(), upper.real.max(), bins + 1)[1:-1]
        y = np.linspace(lower.imag.min(), upper.imag.max(), bins + 1)[1:-1]
        patch, column = expand(np.searchsorted(x, lower.real), np.searchsorted(x, upper.real) + 1)
        entry, row = expand(np.searchsorted(y, lower.imag[patch]), np.searchsorted(y, upper.imag[patch]) + 1)
        key = column[entry] * bins + row
        first = starts(np.bincount(key, minlength=bins**2))
        return cls(patches, lower, upper, (x, y), first, patch[entry[np.argsort(key, kind="stable")]])

    def find(self, points: Points, labels: tuple[Ints, Ints] | None = None) -> tuple[Ints, Floats, Floats, Floats]:
        """For each point: the nearest patch whose box holds it, or -1; s and t there; and by how much those miss it.

        With `labels`, of the points and of the patches, a point goes only to a patch with its own label.
        """
        found = np.full(len(points), -1)
        s = np.zeros(len(points))
        t = np.zeros(len(points))
        miss = np.full(len(points), np.inf)
        for rows in chunks(np.arange(len(points)), _CANDIDATES):
            owner, patch = self._candidates(points[rows])
            point = rows[owner]
            if labels is not None:
                same = labels[0][point] == labels[1][patch]
                point, patch = point[same], patch[same]
            columns = _parameters(self.patches[patch], points[point])
            best = best_by(point, -columns[2])
            found[point[best]] = patch[best]
            s[point[best]], t[point[best]], miss[point[best]] = (column[best] for column in columns)
        return found, s, t, miss

    def touching(self, points: Points, reach: float) -> tuple[Ints, Ints]:
        """All pairs of a point and a patch within `reach` of it, which must not exceed the finder's margin."""
        pairs = []
        for rows in chunks(np.arange(len(points)), _CANDIDATES):
            owner, patch = self._candidates(points[rows])
            near = _parameters(self.patches[patch], points[rows[owner]])[2] <= reach
            pairs.append((rows[owner[near]], patch[near]))
        point, patch = map(np.concatenate, zip(*pairs, strict=True))
        return point, patch

    def _candidates(self, points: Points) -> tuple[Ints, Ints]:
        """All pairs of a point and a patch whose box holds it."""
        x, y = self.edges
        key = np.searchsorted(x, points.real) * (len(y) + 1) + np.searchsorted(y, points.imag)
        point, slot = expand(self.first[key], self.first[key + 1])
        patch = self.members[slot]
        above, below = points[point] - self.lower[patch], self.upper[patch] - points[point]
        inside = (above.real >= 0) & (above.imag >= 0) & (below.real >= 0) & (below.imag >= 0)
        return point[inside], patch[inside]


def _parameters(patches: Patches, points: Points) -> tuple[Floats, Floats, Floats]:
    """For one point per patch: its s and t, each clipped to [-1, 1], and the distance to the point that has them."""
    lower, upper = patches.lower, patches.upper
    # Lines of constant s run along an axis, so the other coordinate alone gives s.
    # In a patch that has been halved they do so only up to rounding.
    middle = upper.at(np.zeros(1))[:, 0] - lower.at(np.zeros(1))[:, 0]
    heights = (upper.start - lower.start) + middle + (upper.end - lower.end)
    upright = (np.abs(heights.real) <= np.abs(heights.imag)) & (lower.chord.real > 0)
    along = np.where(upright, 1, -1j)
    s = lower.solve(along, dot(points - lower.start, along))
    foot = lower.at(s[:, None])[:, 0]
    height = upper.at(s[:, None])[:, 0] - foot
    square = dot(height, height)
    share = np.clip(dot(points - foot, height) / np.where(square > 0, square, 1), 0, 1)
    return s, 2 * share - 1, np.abs(foot + share * height - points)
