"""Where a picture of a whole body needs a closer look.

Landmarks are the points that a reader must be able to tell apart, such as corners. Those that crowd together are
gathered into clusters, and each cluster gets a window. The search then goes on within that window, at its scale.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points, best_by, components, dot, groups, label_rows
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.neighbours import points_within, spacing
from adaptcut.output.figures import require
from adaptcut.output.finder import distance_to_nearest
from adaptcut.output.lettering import write_labels
from adaptcut.output.view import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CRAMPED, _INVISIBLE = 1 / 80, 1 / 250
"""Landmarks that are closer than these shares of a picture are hard to tell apart, and impossible to.

The first earns a zoom into the whole picture. It takes the second to earn a zoom into a zoom.
"""

_NEIGHBOURLY = 1 / 25
"""A landmark can be a part of a detail if it has another within this share of the picture."""

_LINK = 1 / 5
"""Landmarks within about this share of the picture belong to one cluster."""

_LEAST_GAIN = 3
"""A zoom enlarges at least this many times."""

_ROOM, _LEAST_GAPS = 1.5, 12
"""A window is `_ROOM` times as large as its cluster, and at least `_LEAST_GAPS` times the smallest gap in that."""

_MARGIN = 0.08
"""A window reaches past the body's box by at most this share of its own size."""

_FLATTEST = 0.6
"""The least ratio of a window's shorter side to its longer one."""

_GENTLE = np.radians(20)
"""An outline that turns by less than this has no corner to look at. It is probably a polygon that follows a curve."""

_FILLET = 0.1
"""Two extremes of an outline that are closer than this share of its breadth are the ends of one rounded corner."""

_ROUNDING = 1e3
"""Landmarks within this many of the geometry's tolerances are one."""

_SMALLEST_FRAME, _FRAME_COLOR, _LETTER_SIZE = 0.025, "#a0107a", 10
"""The least size of the frame that marks a zoom, as a share of the picture; its colour; and its letter's size."""


@attrs.frozen
class Zoom:
    """The corners of a window, and the `count` of landmarks that it was made for. It enlarges a part of `parent`."""

    lower: complex
    upper: complex
    count: int = 0
    parent: "Zoom | None" = None

    @property
    def size(self) -> float:
        """The length of the longer side."""
        return max((self.upper - self.lower).real, (self.upper - self.lower).imag)

    @classmethod
    def around(cls, points: Points) -> Self:
        """The box of some points."""
        return cls(complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max()))

    def window(self, origin: complex = 0j) -> Window:
        """The corners as `plot` takes them, if the zoom's own are relative to `origin`."""
        lower, upper = self.lower + origin, self.upper + origin
        return (lower.real, lower.imag), (upper.real, upper.imag)

    def holds(self, points: Points) -> Bools:
        """Whether each point lies in the window."""
        above, below = points - self.lower, self.upper - points
        return np.min([above.real, above.imag, below.real, below.imag], axis=0) >= 0


def landmarks(curves: Curves, others: Points, tolerance: float) -> Points:
    """The corners, junctions and tips of monotone curves, the extremes of each outline, and some `others`.

    The extremes stand for outlines with no corner. Those of two concentric circles are a layer's thickness apart.
    """
    ends = np.append(curves.start, curves.end)
    direction = (curves.end_directions() * [1, -1]).T.ravel()
    points, vertex, count = np.unique(ends, return_inverse=True, return_counts=True)
    # Two unit tangents that leave a joint add up to about the angle by which the outline turns there.
    turn = np.hypot(np.bincount(vertex, direction.real), np.bincount(vertex, direction.imag))
    outline = components(len(points), *vertex.reshape(2, -1))
    extremes = np.array([points[best_by(outline, dot(points, np.array(way)))] for way in (1 + 0j, 1j, -1 + 0j, -1j)])
    breadth = np.minimum(np.ptp(extremes.real, axis=0), np.ptp(extremes.imag, axis=0))
    apart = np.abs(extremes - np.roll(extremes, 1, axis=0)) >= _FILLET * breadth
    found = np.unique(np.concatenate([points[(count != 2) | (turn > _GENTLE)], others, extremes[apart]]))
    first, second = points_within(found, np.full(len(found), _ROUNDING * tolerance), found)
    return np.delete(found, second[first < second])


def zooms_into(whole: Zoom, marks: Points, most: int) -> tuple[list[Zoom], int]:
    """Up to `most` windows on the crowded landmarks in a body's box, and the number of others that would deserve one.

    The fullest come first, and each comes after its parent.
    """
    waiting = list(_details(whole, whole, marks, _CRAMPED))
    chosen: list[Zoom] = []
    while waiting and len(chosen) < most:
        # Of many copies of one detail, the second comes only after every other detail.
        seen = {_likeness(zoom) for zoom in chosen}
        best = max(waiting, key=lambda zoom: (_likeness(zoom) not in seen, zoom.count))
        waiting.remove(best)
        chosen.append(best)
        waiting += _details(best, whole, marks, _INVISIBLE)
    return chosen, len(waiting)


def _likeness(zoom: Zoom) -> tuple[int, str]:
    return zoom.count, f"{zoom.size:.2g}"


def _details(picture: Zoom, whole: Zoom, marks: Points, too_close: float) -> Iterator[Zoom]:
    """A window for each cluster in a picture that has two landmarks within the share `too_close` of its size."""
    marks = marks if picture is whole else marks[picture.holds(marks)]
    gap = spacing(marks) / picture.size
    left = np.flatnonzero(gap < _NEIGHBOURLY)
    link = _LINK * picture.size
    while len(left):
        too_large = [np.zeros(0, int)]
        for _, rows in groups(_clusters(marks[left], link)):
            members = left[rows]
            least = gap[members].min()
            if least >= too_close or len(members) < 2:
                continue
            lower, upper = _around(marks[members], least * picture.size, whole)
            zoom = Zoom(lower, upper, len(members), picture)
            if zoom.size * _LEAST_GAIN <= picture.size:
                yield zoom
            elif least < _INVISIBLE:
                too_large.append(members)
        # What is spread too widely for one zoom is tried again with shorter links, until it falls apart.
        left, link, too_close = np.concatenate(too_large), link / 2, _INVISIBLE


def _clusters(points: Points, link: float) -> Ints:
    """A label for each point. Points are linked through a grid, since there may be too many pairs of them to list."""
    cells = np.floor(points.real / (link / 2)) + 1j * np.floor(points.imag / (link / 2))
    first, cell = label_rows(cells)
    pairs = points_within(cells[first], np.full(len(first), 2.0), cells[first])
    return components(len(first), *pairs)[cell]


def _around(points: Points, least_gap: float, whole: Zoom) -> tuple[complex, complex]:
    """The corners of a window on a cluster. It is moved and cut so that little of it is outside the body's box."""
    corners = np.array(Zoom.around(points).window())
    sides = _ROOM * (corners[1] - corners[0])
    sides = np.maximum(sides, max(_FLATTEST * sides.max(), _LEAST_GAPS * least_gap))
    low, high = np.array(whole.window()) + np.array([[-1], [1]]) * _MARGIN * sides.max()
    sides = np.minimum(sides, high - low)
    start = np.clip(corners.mean(axis=0) - sides / 2, low, high - sides)
    return complex(*start), complex(*(start + sides))


def mark_zoom(ax: "Axes", letter: str, window: Window) -> None:
    """Frame a window in a picture, and name it. One that is too small to see gets a larger frame."""
    lower, upper = np.array(window)
    low, high = np.array([ax.get_xlim(), ax.get_ylim()]).T
    middle = (lower + upper) / 2
    sides = np.maximum(upper - lower, _SMALLEST_FRAME * (high - low).max())
    style = {"edgecolor": _FRAME_COLOR, "linewidth": 0.9, "linestyle": "--", "fill": False, "zorder": 4}
    ax.add_artist(require("matplotlib.patches").Rectangle(middle - sides / 2, *sides, **style))
    # The letter stands just outside the corner that has most room within the picture.
    reach = sides / 2 + _SMALLEST_FRAME / 2 * (high - low).max()
    corners = middle + reach * np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    to_edge = np.minimum(corners - low, high - corners).min(axis=1)
    places = np.clip(corners, low, high) @ [1, 1j]
    to_label = distance_to_nearest(places, np.array([complex(*text.get_position()) for text in ax.texts], complex))
    best = places[[np.minimum(to_edge, to_label).argmax()]]
    write_labels(ax, [letter], best, np.zeros(0, complex), _LETTER_SIZE, color=_FRAME_COLOR, fontweight="bold")
