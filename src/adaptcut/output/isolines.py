"""Lines of constant value, and where their labels go."""

from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, Table, expand, groups
from adaptcut.output.figures import require
from adaptcut.output.finder import distance_to_nearest
from adaptcut.output.scales import as_labels
from adaptcut.output.view import Frame, Triangles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAT = 1e-5
"""Where the slope is less than this share of the range over the size, the field is flat and its lines are noise."""

_NEAR_MISS = 0.05
"""A level just misses a triangle if it lies within this share of the triangle's range, a fraction of a pixel."""

_ROOM, _ENOUGH_ROOM = 0.03, 0.09
"""The least distance between labels, and the distance beyond which more is no better, as shares of the picture."""

_SHORTEST = 0.15
"""A label would hide most of a line that is shorter than this share of the picture's size."""


@attrs.frozen(eq=False)
class IsolineSegments(Table):
    """Straight segments of the isolines: the index of the `level`, and for both ends (n, 2) where they lie.

    An end is the `share` of the way from the node `start` to the node `stop`. No triangle reaches across a slit or an
    interface, so neither does a segment.
    """

    level: Ints
    start: Ints
    stop: Ints
    share: Floats

    @classmethod
    def of(cls, triangles: Triangles, values: Floats, levels: Floats, mended: bool = False) -> Self:
        """Where the values at the nodes, joined by planes, have the sorted levels.

        On a line of symmetry a level may fall into the tiny jump between two cells. If the segments are `mended`, a
        triangle whose side just misses a level gives that side. Some stretches then come twice.
        """
        nodes = np.take_along_axis(triangles.nodes, np.argsort(values[triangles.nodes], axis=1), axis=1)
        low, between, high = values[nodes].T
        length = np.abs(triangles.points[nodes[:, 2]] - triangles.points[nodes[:, 0]])
        size = max(np.ptp(triangles.points.real), np.ptp(triangles.points.imag))
        sloped = (high - low) * size > _FLAT * np.ptp(values) * length
        reach = between + _NEAR_MISS * (high - low) * mended
        first, last = (np.searchsorted(levels, bound, "right") for bound in (low, np.maximum(high, reach)))
        triangle, level = expand(first, last * sloped)
        lowest, middle, highest = nodes[triangle].T
        along_side = (levels[level] <= reach[triangle]) & (high <= reach)[triangle]
        value = np.where(along_side, np.minimum(levels[level], values[middle]), levels[level])
        # One end is on the side from the lowest node to the highest, and the other on a side at the middle one.
        below = value <= values[middle]
        start = np.column_stack([lowest, np.where(below, lowest, middle)])
        stop = np.column_stack([highest, np.where(below, middle, highest)])
        return cls(level, start, stop, (value[:, None] - values[start]) / (values[stop] - values[start]))

    def at_ends(self, nodal: Points) -> Points:
        """Values that are given at the nodes, interpolated to both ends of each segment."""
        return nodal[self.start] + self.share * (nodal[self.stop] - nodal[self.start])


def label_isolines(ax: "Axes", frame: Frame, ends: Points, level: Ints, levels: Floats) -> None:
    """Write each level once along its line, as far as may be from the outlines, other lines and other labels."""
    middle = ends.mean(axis=1)
    chord = ends[:, 1] - ends[:, 0]
    above, below = middle - frame.lower, frame.upper - middle
    to_outline = distance_to_nearest(middle, frame.outline_points())
    clear = np.min([above.real, above.imag, below.real, below.imag, to_outline], axis=0) / frame.size
    halo = [require("matplotlib.patheffects").withStroke(linewidth=2.2, foreground="white")]
    texts = as_labels(levels)
    taken = np.zeros(0, complex)
    for k, rows in groups(level):
        to_label = distance_to_nearest(middle[rows], taken) / frame.size
        to_line = distance_to_nearest(middle[rows], middle[np.abs(level - k) == 1]) / frame.size
        # A label is long and low, so the outlines and the lines beside it may come closer than another label.
        room = np.min([to_label / 1.5, 2 * clear[rows], 3 * to_line], axis=0)
        # Of the places with enough room, the one nearest to the last label keeps them in a row.
        best = np.argmax(np.minimum(room, _ENOUGH_ROOM) - 0.02 * np.minimum(to_label, 1))
        if room[best] < _ROOM or np.abs(chord[rows]).sum() < _SHORTEST * frame.size:
            continue
        angle = (np.angle(chord[rows[best]], deg=True) + 90) % 180 - 90
        x, y = frame.placed(middle[rows[best]])
        style = {"fontsize": 7, "ha": "center", "va": "center", "rotation_mode": "anchor", "clip_on": True}
        ax.text(x, y, texts[k], rotation=angle, path_effects=halo, **style)  # type: ignore[arg-type]
        taken = np.append(taken, middle[rows[best]])
