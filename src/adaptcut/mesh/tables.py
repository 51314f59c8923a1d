"""The rows that describe a cut mesh."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, label_rows, matches
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import nearest_curve


@attrs.frozen(eq=False)
class Fragments(Table):
    """Connected parts of cells inside one region, with their boxes. A `whole` fragment is all of its cell.

    A part that no one polynomial would suit is divided further: along a line through a re-entrant corner, and where a
    sliver 10,000 times longer than thick opens into something thicker.
    """

    cell: Ints
    region: Ints
    area: Floats
    lower: Points
    upper: Points
    whole: Bools


@attrs.frozen(eq=False)
class Patches(Table):
    """Curved trapezoids that tile the fragments: ((1 - t) lower(s) + (1 + t) upper(s)) / 2 for s, t in [-1, 1].

    The map keeps orientation, and its lines of constant s run along an axis.
    """

    lower: Curves
    upper: Curves
    fragment: Ints

    def at(self, s: Floats, t: Floats) -> Points:
        """The points of the grid s x t, as (n, len(s), len(t))."""
        lower, upper = self.lower.at(s)[:, :, None], self.upper.at(s)[:, :, None]
        return lower + (upper - lower) * ((t + 1) / 2)

    @property
    def lengths(self) -> tuple[Floats, Floats]:
        """The largest extent along the curves, and across them."""
        lower, upper = self.lower, self.upper
        along = np.maximum(np.abs(lower.chord), np.abs(upper.chord))
        return along, np.maximum(np.abs(upper.start - lower.start), np.abs(upper.end - lower.end))

    def halved(self, lengthwise: Bools | None = None) -> "Patches":
        """Each patch with its curves halved if `lengthwise`, by default if they are its longer sides, or else its
        height.

        Its halves are rows 2k and 2k + 1.
        """
        count = len(self)
        rows = np.arange(len(self))
        both = Curves.join([self.lower, self.upper])
        middle = Curves(*((part[:count] + part[count:]) / 2 for part in (both.start, both.end, both.bend)))
        curves = Curves.join([both.split(np.arange(2 * count), np.zeros(2 * count))[0], self.lower, middle, self.upper])
        lengthwise = (np.greater(*self.lengths) if lengthwise is None else lengthwise)[:, None]
        lower = np.where(lengthwise, 2 * rows[:, None] + [0, 1], rows[:, None] + [4 * count, 5 * count])
        upper = lower + np.where(lengthwise, 2 * count, count)
        return Patches(curves[lower.ravel()], curves[upper.ravel()], np.repeat(self.fragment, 2))

    def jacobian(self, s: Floats) -> Floats:
        """The area per unit of s and t, (n, len(s)). It does not depend on t."""
        lower, upper = self.lower, self.upper
        first, last = upper.start - lower.start, upper.end - lower.end
        height = first[:, None] + (last - first)[:, None] * ((s + 1) / 2) + (upper.offset(s) - lower.offset(s))
        return np.maximum((lower.velocity(s).conj() * height).imag / 2, np.finfo(float).tiny)


@attrs.frozen(eq=False)
class Faces(Table):
    """Curves with `minus` on their left and `plus` on their right: fragments in a cut mesh, pieces in a merged one.

    The normal points from minus to plus. On the domain's boundary plus is -1. A slit is two faces of the boundary,
    which run opposite ways.
    """

    curves: Curves
    minus: Ints
    plus: Ints

    def outward(self) -> "Faces":
        """The faces that touch the domain, turned so that the outside is never the minus side."""
        faces = self[(self.minus >= 0) | (self.plus >= 0)]
        flip = faces.minus < 0
        return Faces(
            faces.curves.reversed(flip), np.where(flip, faces.plus, faces.minus), np.where(flip, -1, faces.plus)
        )

    def renumbered(self, label: Ints) -> "Faces":
        """The faces with each side replaced by its label. The outside stays -1."""
        label = np.append(label, -1)
        return Faces(self.curves, label[self.minus], label[self.plus])

    def seam_shift(self, arcs: Arcs) -> Points:
        """What takes each face to where its plus side has it. That is 0, except on the seam of a periodic cell."""
        return arcs.seam_shift(self.curves) * (self.plus >= 0)

    def lips(self) -> tuple[Ints, Ints]:
        """All pairs of boundary faces that run opposite ways between the same ends, each pair in both orders."""
        boundary = np.flatnonzero(self.plus < 0)
        start, end = self.curves.start[boundary], self.curves.end[boundary]
        forward, backward = np.split(label_rows(np.append(start, end), np.append(end, start))[1], 2)
        face, opposite = matches(forward, backward)
        return boundary[face], boundary[opposite]

    def split_boundary_at(self, points: Points, tolerance: float) -> "Faces":
        """The faces with those on the boundary split at the points."""
        return self.split_at(points, tolerance, self.plus < 0)

    def split_at(self, points: Points, tolerance: float, flagged: Bools | None = None) -> "Faces":
        """The faces with each point made the end of the nearest one, or nearest flagged one, if it lies on that."""
        if not len(points):
            return self
        among = np.arange(len(self)) if flagged is None else np.flatnonzero(flagged)
        face, s = nearest_curve(self.curves[among], points, 4 * tolerance)
        face, s = among[face[face >= 0]], s[face >= 0]
        inner = (1 - np.abs(s)) * np.abs(self.curves.chord[face]) > 2 * tolerance
        if not inner.any():
            return self
        face, s = face[inner], s[inner]
        points = self.curves[face].at(s[:, None])[:, 0]
        # The other side of a slit is split through the very same points.
        lip, opposite = self.lips()
        row, pair = matches(face, lip)
        curves, parent = self.curves.split(
            np.append(face, opposite[pair]), np.append(s, -s[row]), np.append(points, points[row])
        )
        return Faces(curves, self.minus[parent], self.plus[parent])


@attrs.frozen(eq=False)
class Sides(Table):
    """The stretches of a cell's sides that each fragment touches. `side` 0 to 3 is left, right, bottom, top."""

    side: Ints
    line: Floats
    start: Floats
    stop: Floats
    fragment: Ints
