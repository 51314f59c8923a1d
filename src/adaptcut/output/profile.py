"""A graph of the solution along a straight line."""

from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, cross, dot, expand, groups, run_starts
from adaptcut.common.validation import pair, place
from adaptcut.errors import InputError
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.output.body import drawn_arcs
from adaptcut.output.finder import Finder
from adaptcut.output.names import for_legend
from adaptcut.output.scales import Limits
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.view import ALONG, TINTS, near_corners

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = {"u": "u", "gradient": "|grad u|", "flux": "|a grad u|"}
"""What a profile can show, with the name of its axis."""

_POINTS, _FEWEST_POINTS = 600, 12
"""The number of points along the whole line, and the least number in a layer, however thin."""

_HALVINGS = 50
"""The number of bisections that locate a crossing to within rounding."""

_CLEAR = 16
"""A point is on one side of an arc once it is this many of the geometry's tolerances away."""

_NARROWEST_NAMED = 0.03
"""The share of the line that a region needs for its name."""


@attrs.frozen(eq=False)
class Profile:
    """Values at a `distance` along a line, whose `stretch` changes at every arc. Outside, the `region` is -1."""

    snapshot: Snapshot
    ends: tuple[complex, complex]
    points: Points
    distance: Floats
    stretch: Ints
    region: Ints
    values: Floats

    @classmethod
    def create(cls, snapshot: Snapshot, start: Any, end: Any, quantity: str, wanted: int | None) -> Self:
        """The profile between two of the user's points, in the `wanted` region or in all."""
        arcs = drawn_arcs(snapshot.problem)
        ends = (complex(*pair(start)), complex(*pair(end)))
        first = ends[0] - arcs.origin
        length = abs(ends[1] - ends[0])
        clear = _CLEAR * arcs.tolerance
        if length <= 4 * clear:
            raise InputError(f"A profile needs two different points, not {start!r} and {end!r}.")
        direction = (ends[1] - ends[0]) / length
        edges = np.unique(np.clip([0, length, *_crossings(arcs, first, direction)], 0, length))
        wide = np.diff(edges) > 2 * clear
        low, high = edges[:-1][wide] + clear, edges[1:][wide] - clear
        count = _FEWEST_POINTS + (_POINTS * (high - low) / min(length, 2 * arcs.size)).clip(0, _POINTS).astype(int)
        stretch, number = expand(0 * count, count)
        # Cosine spacing follows a singular function into the corner at the end of a stretch.
        share = (1 - np.cos(np.pi * number / (count[stretch] - 1))) / 2
        distance = low[stretch] + (high - low)[stretch] * share
        points = first + direction * distance

        regions = snapshot.cell_data["region"]
        finder = Finder.create(snapshot.patches, clear)
        labels = None if wanted is None else (np.full(len(points), wanted), regions)
        # Along a slit or an interface, a nudge keeps all the points on the line's left.
        patch, s, t, miss = finder.find(points + 1j * direction * arcs.tolerance, labels)
        region = np.where(miss <= clear / 2, regions[patch], OUTSIDE)
        for _, rows in groups(stretch):  # The ends of a stretch outside the body are still very near it.
            region[rows] = np.where(region[rows[len(rows) // 2]] == OUTSIDE, OUTSIDE, region[rows])
        rows = np.flatnonzero(region != OUTSIDE)
        if not len(rows):
            what = "the body" if wanted is None else f"region {arcs.regions[wanted]!r}"
            raise InputError(f"The line from {place(ends[0])} to {place(ends[1])} misses {what}.")
        u, gradient, flux = snapshot.sample(patch[rows], s[rows, None], t[rows, None])
        values = np.full(len(points), np.nan)
        values[rows] = {"u": u, "gradient": np.abs(gradient), "flux": np.abs(flux)}[quantity]
        return cls(snapshot, ends, points, distance, stretch, region, values)

    def draw(self, ax: "Axes", quantity: str, limits: Limits | None, label: str | None) -> None:
        """Draw the graph, broken at every arc to show jumps. The first graph on the axes also shades the regions."""
        if not ax.lines:
            self._shade(ax)
            start, end = map(place, self.ends)
            ax.set(xlabel=f"distance from {start} towards {end}", ylabel=QUANTITIES[quantity])
            ax.set_xlim(0, abs(self.ends[1] - self.ends[0]))
            ax.grid(True, alpha=0.3)
        breaks = np.flatnonzero(run_starts(self.stretch))[1:]
        name = None if label in (None, "") else for_legend(f"{label}")
        ax.plot(np.insert(self.distance, breaks, np.nan), np.insert(self.values, breaks, np.nan), label=name)
        if name:
            ax.legend(fontsize="small")
        if quantity != "u":
            self._keep_corners_off_the_scale(ax)
        if limits is not None:
            ax.set_ylim(*limits)

    def _keep_corners_off_the_scale(self, ax: "Axes") -> None:
        inside = self.region != OUTSIDE
        away = inside & ~near_corners(self.snapshot, self.points, np.ptp(self.distance[inside]))
        top = 1.5 * self.values[away].max(initial=0)
        if 0 < top < self.values[inside].max():
            ax.set_ylim(0, top if ax.get_autoscaley_on() else max(top, ax.get_ylim()[1]))

    def _shade(self, ax: "Axes") -> None:
        names = self.snapshot.problem.arcs.regions
        first = np.flatnonzero(run_starts(self.region))
        edges = np.append(self.distance[first], self.distance[-1])
        for region, low, high in zip(self.region[first], edges[:-1], edges[1:], strict=True):
            if region == OUTSIDE:
                ax.axvspan(low, high, facecolor="none", edgecolor="0.8", hatch="///", linewidth=0)
                continue
            ax.axvspan(low, high, color=TINTS[region % len(TINTS)], linewidth=0)
            share = (high - low) / edges[-1]
            if share > _NARROWEST_NAMED and len(np.unique(self.region[self.region != OUTSIDE])) > 1:
                # A letter is about a fiftieth of the graph wide.
                angle = 0 if len(names[region]) < 50 * share else 90
                style: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": "small", "color": "0.3"}
                where = ax.get_xaxis_transform()
                ax.text((low + high) / 2, 1.01, for_legend(names[region]), transform=where, rotation=angle, **style)


def _crossings(arcs: Arcs, start: complex, direction: complex) -> Floats:
    """The distances along a line at which it crosses an arc, or passes through the end of one."""

    def side(points: Points) -> Floats:
        return cross(np.array(direction), points - start)

    samples = arcs.curves.at(ALONG)
    offset = side(samples)
    on_line = np.abs(offset) <= arcs.tolerance
    touching = on_line & ~on_line.all(axis=1, keepdims=True)
    touching[:, [0, -1]] = on_line[:, [0, -1]]
    curve, k = np.nonzero((np.sign(offset[:, :-1]) != np.sign(offset[:, 1:])) & ~on_line[:, :-1] & ~on_line[:, 1:])
    curves, low, high = arcs.curves[curve], ALONG[k], ALONG[k + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        before = np.sign(side(curves.at(middle[:, None])[:, 0])) == np.sign(offset[curve, k])
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return dot(np.append(curves.at(low[:, None]), samples[touching]) - start, np.array(direction))
