"""The labelled picture of a drawing."""

from typing import TYPE_CHECKING, Any

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Points
from adaptcut.drawings.planar_graph import PlanarGraph
from adaptcut.geometry.curves import Curves
from adaptcut.output.figures import require
from adaptcut.output.lettering import write_labels
from adaptcut.output.names import for_legend
from adaptcut.output.view import Window, corners_of_window, points_along
from adaptcut.output.zooms import Zoom

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELS = 200
"""Faces that get a number, in the picture and in the table of `adaptcut inspect`."""

MOST_LAYERS = 20
"""Layers that get a colour of their own."""

_FONT_SIZE = 7

_SAMPLES = np.linspace(-1, 1, 13)


def draw(
    axes: "Axes",
    faces: PlanarGraph,
    solid: Bools,
    shown: Bools,
    layers: dict[str, Bools],
    labels: Points,
    loose: Points,
    window: Window | None = None,
) -> None:
    """`shown` and each of `layers` tell which arcs to draw. Label k is the place of the number k."""
    collection = require("matplotlib.collections").LineCollection
    arcs = faces.arcs.moved(faces.anchor)
    in_solid = np.append(solid, False)
    outline = in_solid[faces.left] != in_solid[faces.right]
    if outline.any():
        _shade(axes, arcs[outline].reversed(in_solid[faces.right][outline]))
    axes.add_collection(collection(_polylines(arcs[shown]), colors="0.3", linewidths=0.5))

    palette = require("matplotlib").colormaps["tab20"].colors
    colours = palette[::2] + palette[1::2]  # The strong ones come first.
    handles: list[Any] = [
        axes.add_collection(collection(_polylines(arcs[chosen]), colors=[colour], linewidths=1))
        for chosen, colour in zip(layers.values(), colours, strict=False)
    ]
    names = list(layers)
    if len(loose):
        handles += axes.plot(loose.real, loose.imag, "o", color="red", markerfacecolor="none", markersize=8)
        names.append("loose ends")
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.autoscale_view()
    if window is not None:
        lower, upper = corners_of_window(window)
        axes.set(xlim=(lower.real, upper.real), ylim=(lower.imag, upper.imag))
    _number_faces(axes, arcs[shown], labels)
    names = list(map(for_legend, names))
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)


def _number_faces(axes: "Axes", edges: Curves, places: Points) -> None:
    """Write the number of each face that is in view: within it if there is room, and else beside it."""
    view = Zoom.around(np.array(axes.get_xlim()) + 1j * np.array(axes.get_ylim()))
    numbers = np.flatnonzero(view.holds(places))
    low, high = edges.bounds
    in_view = (low.real <= view.upper.real) & (low.imag <= view.upper.imag)
    in_view &= (high.real >= view.lower.real) & (high.imag >= view.lower.imag)
    write_labels(axes, list(map(str, numbers)), places[numbers], points_along(edges[in_view], view.size), _FONT_SIZE)


def _polylines(arcs: Curves) -> Floats:
    points = arcs.at(_SAMPLES)
    return np.stack([points.real, points.imag], axis=-1)


def _shade(axes: "Axes", outline: Curves) -> None:
    """Fill the loops of arcs that have the solid on their left."""
    # As many arcs leave each vertex as reach it, so sorting both ends pairs each arc with one that can follow it.
    following = np.empty(len(outline), int)
    following[np.argsort(outline.end)] = np.argsort(outline.start)
    path = require("matplotlib.path").Path
    polylines = _polylines(outline)
    loops = []
    unvisited = np.ones(len(outline), bool)
    for arc in range(len(outline)):
        loop = []
        while unvisited[arc]:
            unvisited[arc] = False
            loop.append(arc)
            arc = following[arc]
        if loop:
            loops.append(path(polylines[loop].reshape(-1, 2)))
    patch = require("matplotlib.patches").PathPatch(path.make_compound_path(*loops), facecolor="0.88", linewidth=0)
    axes.add_artist(patch)
