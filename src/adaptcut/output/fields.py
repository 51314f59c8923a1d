"""Flat pictures of the solution: its colours, its isolines, the size of its gradient, and its flux lines."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Points
from adaptcut.output.figures import require
from adaptcut.output.flux_lines import flux_lines
from adaptcut.output.isolines import IsolineSegments, label_isolines
from adaptcut.output.names import for_legend
from adaptcut.output.scales import Limits, Scale, as_labels, color_range
from adaptcut.output.view import Frame, View, near_corners
from adaptcut.output.wording import with_unit
from adaptcut.problems.labels import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ISOLINES, _FLUX_LINES, _TICKS = 14, 24, 7
"""The default numbers of isolines, of flux lines, and of ticks on the colour bar."""

_PALE = 0.4
"""Under dark lines, colours are mixed with this much white."""

_ARROW, _SHORTEST_WITH_ARROW = 0.018, 0.08
"""The length of an arrowhead, and of the shortest line that has one, as shares of the picture's size."""


@attrs.frozen(eq=False)
class Options:
    """The user's choices for a picture. None stands for the default."""

    levels: int | Floats | None
    limits: Limits | None
    lines: int | None


def draw(ax: "Axes", view: View, kind: str, options: Options) -> None:
    """Draw one of the kinds in `TITLES`, with the interfaces and the boundary on top."""
    frame, triangles = view.frame, view.triangles
    values = np.abs(triangles.cells.gradient) if kind == "gradient" else triangles.cells.u
    scale = _scale(view, values, kind == "gradient", options.limits)
    _paint(ax, view, values, scale, kind)

    wanted = _ISOLINES if options.levels is None and kind == "isolines" else options.levels
    if wanted is not None and not view.is_constant:
        levels = scale.levels(wanted)
        segments = IsolineSegments.of(triangles, values, levels, mended=True)
        ends = segments.at_ends(triangles.points)
        color, width = ("0.45", 0.4) if kind == "flux" else ("0.15", 0.6)
        frame.draw_lines(ax, ends, color, width, capstyle="round", gid="isolines")
        label_isolines(ax, frame, ends, segments.level, levels)
    if kind == "flux":
        lines = flux_lines(view, options.lines or _FLUX_LINES)
        frame.draw_lines(ax, lines, "0.1", 0.6, gid="flux lines")
        _arrows(ax, frame, lines)

    frame.draw_curves(ax, frame.arcs.curves, "black", 1.1)
    frame.set_axes(ax, TITLES[kind])


def _scale(view: View, values: Floats, is_gradient: bool, limits: Limits | None) -> Scale:
    triangles = view.triangles
    used = np.unique(triangles.nodes)
    values, areas = values[used], triangles.areas[used]
    if not is_gradient:
        return Scale.fitted(values, areas, color_range(values, limits), may_stretch=limits is None)
    away = ~near_corners(view.snapshot, triangles.points[used], view.frame.size)
    top = values[away if away.any() else ~away].max()
    if view.is_constant:
        top = 1.0
    # Sizes start from 0. Otherwise a uniform field would fill the scale with its own error.
    return Scale.fitted(values, areas, color_range(np.array([0, top]), limits), may_stretch=limits is None)


def _paint(ax: "Axes", view: View, values: Floats, scale: Scale, kind: str) -> None:
    cells = view.triangles.cells
    style = {"cmap": _palette(kind), "norm": scale.norm(), "shading": "gouraud", "rasterized": True}
    image = ax.tripcolor(cells.points.real, cells.points.imag, values, triangles=view.triangles.nodes, **style)
    name = for_legend(_quantity(view.snapshot.problem.labels, kind == "gradient"))
    bar = view.frame.add_color_bar(ax, image, name + " (uneven scale)" * bool(scale.width), extend=scale.beyond)
    ticks = scale.round_values(_TICKS)
    # A round value may miss the end of the scale by the solution's error.
    bar.set_ticks(np.clip(ticks, scale.low, scale.high), labels=as_labels(ticks))


def _quantity(labels: Labels, is_gradient: bool) -> str:
    """The name and the unit of what is in colour. A gradient is per unit of the coordinates."""
    unit = labels.symbols.get("u", "")
    if not is_gradient:
        return with_unit(labels.field, unit)
    per_length = f"{unit} per {labels.length_symbol}".strip() if labels.length_symbol else ""
    return with_unit(f"|grad {labels.field}|", per_length)


def _palette(kind: str) -> Any:
    palettes = require("matplotlib").colormaps
    if kind == "gradient":
        return palettes["YlOrRd"]
    if kind == "solution":
        return palettes["RdYlBu_r"]
    colors = palettes["RdYlBu_r"](np.linspace(0, 1, 256))
    return require("matplotlib.colors").ListedColormap(_PALE + (1 - _PALE) * colors[:, :3])


def _arrows(ax: "Axes", frame: Frame, lines: list[Points]) -> None:
    """Draw an arrowhead near the middle of each line. The very middle is often on an interface."""
    heads = []
    for line in lines:
        distance = np.append(0, np.cumsum(np.abs(np.diff(line))))
        if distance[-1] > _SHORTEST_WITH_ARROW * frame.size:
            tail, tip = np.interp(0.43 * distance[-1] + np.array([-0.5, 0.5]) * _ARROW * frame.size, distance, line)
            wing = 0.3j * (tip - tail)
            heads.append(frame.placed(np.array([tip, tail + wing, tail - wing])))
    arrows = require("matplotlib.collections").PolyCollection(heads, facecolors="0.1", linewidths=0, gid="arrows")
    ax.add_collection(arrows, autolim=False)


TITLES = {"solution": "solution", "isolines": "isolines", "gradient": "size of the gradient", "flux": "flux lines"}
