"""A problem before it is solved: its regions by name, and the condition on each stretch of its outlines."""

from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Ints, Points, best_by, groups
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import InputError
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import points_in_boxes
from adaptcut.output.body import chains, drawn_arcs
from adaptcut.output.figures import canvas, require
from adaptcut.output.files import PathLike
from adaptcut.output.finder import distance_to_nearest
from adaptcut.output.lettering import write_labels
from adaptcut.output.names import for_legend
from adaptcut.output.view import ALONG, ENDS, TINTS, Frame, Window
from adaptcut.output.wording import condition_as_text, material_as_text
from adaptcut.problems.conditions import Open, Periodic
from adaptcut.problems.labels import Condition, Labels
from adaptcut.problems.problem import Problem
from adaptcut.problems.surroundings.axis import along_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STYLES = {
    "insulated": (1.2, "solid"),
    "axis": (1.0, "dashdot"),
    "boundary": (2.6, "solid"),
    "imaginary": (2.0, (0, (3, 1.5))),
    "interface": (2.0, (0, (1, 1))),
}
"""The width and the dashes of each style of line. Open and periodic sides are no real boundary."""

_COLORS = ("#d62728", "#1f77b4", "#2ca02c", "#ff7f0e", "#9467bd", "#17becf", "#8c564b", "#e377c2", "#bcbd22")
_DEEPER_TINTS = ("#f3b98b", "#a5d6a0", "#c3abdd", "#eea5b4", "#ddd27e", "#92d3cc", "#a3bfe8", "#c9b8a6")
_FILLS = (TINTS[-1], *TINTS[1:-1], *_DEEPER_TINTS)
"""No region is white here, so that a hole shows as one."""

_MOST_IN_THE_LEGEND, _MOST_NAMED = 12, 40
"""The most regions, or conditions, that the legend lists, and the most regions that are named in the picture."""

_GRID = 100
"""The number of rows, and of columns, in the grid of places that are tried for a name."""

_FONT_SIZE, _NAME_ASPECT = 8, 3
"""The size of a name, and about how many times as wide as high it is."""

_PULL = 1e-3
"""A place for a name is worth its room, less this share of its distance from the middle of the picture."""


@fills_in_defaults
@attrs.frozen(eq=False)
class ProblemSketch:
    """A drawn body with a line on each region's `data`, and `curves` that each have the `note` with that index.

    A note is a text, and one of the `STYLES`. The notes are those of the boundary conditions, of the insulated
    remainder, of the axis and of the interfaces' conditions, in this order. `unit` is that of the coordinates.
    """

    arcs: Arcs
    axisymmetric: bool
    data: tuple[str, ...]
    curves: Curves
    note: Ints
    notes: tuple[tuple[str, str], ...]
    unit: str = ""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The sketch of a problem, in which later conditions have replaced earlier ones where they overlap."""
        arcs = drawn_arcs(problem)
        labels = problem.labels
        styles = ["imaginary" if isinstance(c, Open | Periodic) else "boundary" for c in problem.boundary]
        notes = [(_named(c, labels), style) for c, style in zip(problem.boundary, styles, strict=True)]
        notes += [("insulated", "insulated"), ("axis", "axis")]
        boundary = _split(arcs.curves[arcs.boundary], problem.breaks, 64 * arcs.tolerance)
        condition = problem.condition_at(boundary.at(np.zeros(1))[:, 0])
        on_axis = along_axis(arcs, boundary) & bool(problem.axisymmetric)
        curves = [boundary]
        note = [np.where(condition >= 0, condition, len(problem.boundary) + on_axis)]
        for names, law in problem.interfaces.items():
            both = [arcs.regions.index(name) for name in names]
            between = np.isin(arcs.left, both) & np.isin(arcs.right, both) & (arcs.left != arcs.right) & ~arcs.slit
            curves.append(arcs.curves[between])
            note.append(np.full(between.sum(), len(notes)))
            notes.append((f"{names[0]} | {names[1]}: {_named(law, labels)}", "interface"))
        data = tuple(material_as_text(problem, name) for name in arcs.regions)
        outlines = Curves.join(curves), np.concatenate(note), tuple(notes)
        return cls(arcs, bool(problem.axisymmetric), data, *outlines, labels.length_symbol)

    def plot(self, path: PathLike | None, ax: "Axes | None", window: Window | None) -> "Axes":
        """Draw the regions, the conditions, and a legend of those that are in view."""
        frame = Frame.create(self.arcs, self.axisymmetric, window, self.unit)
        if not frame.meets(self.arcs.curves.start[None])[0]:
            raise InputError(f"The window {window!r} lies outside the domain.")
        with canvas(ax, path) as ax:
            regions = self._fill_regions(ax, frame)
            frame.draw_curves(ax, self.arcs.curves[~self.arcs.boundary], "0.25", 0.6)
            conditions = self._draw_conditions(ax, frame)
            frame.set_axes(ax, "geometry")
            _name_regions(ax, frame)
            frame.add_legend(ax, [*_first_of(regions, "regions"), *_first_of(conditions, "conditions")])
        return ax

    def _fill_regions(self, ax: "Axes", frame: Frame) -> list[Any]:
        patches = require("matplotlib.patches")
        path = require("matplotlib.path").Path
        entries = []
        in_the_middle = self.arcs.region_at(np.array([(frame.lower + frame.upper) / 2]))[0]
        for region in np.setdiff1d([self.arcs.left, self.arcs.right], [OUTSIDE]):
            outline = self.arcs.outline(region)
            if region != in_the_middle and not _reaches_into(frame, outline):
                continue
            loops = [path(frame.placed(_through(outline[loop])), closed=True) for loop in chains(outline)]
            label = for_legend(f"{self.arcs.regions[region]}: {self.data[region]}")
            color = _FILLS[region % len(_FILLS)]
            # Unlike add_patch, this does not work out the limits, which takes long for many outlines.
            ax.add_artist(patches.PathPatch(path.make_compound_path(*loops), facecolor=color, linewidth=0, zorder=0))
            entries.append(patches.Patch(facecolor=color, edgecolor="0.25", linewidth=0.6, label=label))
        return entries

    def _draw_conditions(self, ax: "Axes", frame: Frame) -> list[Any]:
        entries = []
        for number, (k, rows) in enumerate(groups(self.note)):
            text, style = self.notes[k]
            color = "black" if style in ("insulated", "axis") else _COLORS[number % len(_COLORS)]
            (width, dashes), curves = STYLES[style], self.curves[rows]
            if not _reaches_into(frame, curves):
                continue
            # Dashes start anew on each line, so the short arcs of a circle are joined.
            lines = [_through(curves[chain]) for chain in chains(curves)]
            frame.draw_lines(ax, lines, color, width, linestyles=[dashes], gid=for_legend(text))
            line = require("matplotlib.lines").Line2D
            entries.append(line([], [], color=color, linewidth=width, linestyle=dashes, label=for_legend(text)))
        return entries


def _split(curves: Curves, points: Points, reach: float) -> Curves:
    """The curves, each split at the points that lie on it."""
    curve, point = points_in_boxes(curves, points, reach)
    s, distance = curves[curve].project(points[point])
    inner = (np.abs(distance) <= reach) & ((1 - np.abs(s)) * np.abs(curves.chord[curve]) > reach)
    return curves.split(curve[inner], s[inner])[0]


def _reaches_into(frame: Frame, curves: Curves) -> bool:
    """Whether the box of any of the curves is in view."""
    return bool(frame.meets(np.column_stack([curves.start, curves.end])).any())


def _through(curves: Curves) -> Points:
    """Points along a chain of curves."""
    return curves.at(ALONG if curves.bend.any() else ENDS).ravel()


def _first_of(entries: list[Any], what: str) -> list[Any]:
    if len(entries) <= _MOST_IN_THE_LEGEND:
        return entries
    rest = f"and {len(entries) - _MOST_IN_THE_LEGEND} more {what}"
    return [*entries[:_MOST_IN_THE_LEGEND], require("matplotlib.patches").Patch(color="none", label=rest)]


def _name_regions(ax: "Axes", frame: Frame) -> None:
    """Put each name where its region has most room. If that is too little, it stands aside with a line to it."""
    arcs = frame.arcs
    steps = (np.arange(_GRID) + 0.5) / _GRID
    grid = (frame.lower + frame.span.real * steps[:, None] + 1j * frame.span.imag * steps).ravel()
    # A thin layer may slip through the grid, so each arc offers its middle for the regions on both its sides.
    middles = np.tile(arcs.curves.at(np.zeros(1))[:, 0], 2)
    places = np.append(grid, middles)
    region = np.concatenate([arcs.region_at(grid), arcs.left, arcs.right])
    outlines = frame.outline_points()
    above, below = _narrowed(places - frame.lower), _narrowed(frame.upper - places)
    room = np.min([above.real, above.imag, below.real, below.imag], axis=0)
    to_outline = distance_to_nearest(_narrowed(grid), _narrowed(outlines))
    room = np.minimum(room, np.append(to_outline, np.zeros(len(middles))))
    # Along a layer the room is the same everywhere, so a slight pull to the middle decides.
    merit = room - _PULL * np.abs(places - (frame.lower + frame.upper) / 2)
    in_view = np.flatnonzero((region != OUTSIDE) & (room >= 0))
    best = in_view[best_by(region[in_view], merit[in_view])]
    named = best[np.argsort(-room[best], kind="stable")[:_MOST_NAMED]]
    names = [arcs.regions[k] for k in region[named]]
    write_labels(ax, names, places[named] + arcs.origin, outlines + arcs.origin, _FONT_SIZE)


def _narrowed(points: Points) -> Points:
    """Points in a plane where a name is about as wide as it is high."""
    return points.real / _NAME_ASPECT + 1j * points.imag


def _named(condition: Condition, labels: Labels) -> str:
    """A condition's entry in the legend."""
    text = condition_as_text(condition, labels)
    return f"{labels.names[condition]}: {text}" if condition in labels.names else text
