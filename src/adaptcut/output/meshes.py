"""Flat pictures of a step's mesh, drawn with matplotlib."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptcut.common.arrays import Ints, max_by, min_by
from adaptcut.output.figures import require
from adaptcut.output.view import ALONG, ENDS, TINTS, View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 6
"""The most powers of ten that the colours of the indicators span."""


def draw(ax: "Axes", view: View, kind: str) -> None:
    """Draw one of the `KINDS`, with the interfaces and the boundary on top."""
    KINDS[kind](ax, view)
    view.frame.draw_curves(ax, view.frame.arcs.curves, "#b2182b" if kind in ("mesh", "elements") else "black", 0.8)
    view.frame.set_axes(ax, kind)


def _mesh(ax: "Axes", view: View) -> None:
    _fill(ax, view, lambda patch: np.take(TINTS, view.snapshot.cell_data["region"][patch], mode="wrap"))
    _edges(ax, view, view.mesh.cut.fragments.cell, 0.3)


def _elements(ax: "Axes", view: View) -> None:
    mesh = view.mesh
    arguments = mesh.fragment_to_element, mesh.cut.fragments.cell, mesh.n_elements
    merged = (min_by(*arguments) < max_by(*arguments))[view.snapshot.cell_data["element"]]
    _fill(ax, view, lambda patch: np.where(merged[patch], "#fdc980", "#ffffff"))
    _element_edges(ax, view, 0.3)


def _indicators(ax: "Axes", view: View) -> None:
    values = view.snapshot.cell_data["indicator"]
    high = values[view.patch].max() or 1.0
    low = np.clip(values[view.patch].min(), high / 10**_DECADES, high / 10)
    scale = require("matplotlib.cm").ScalarMappable(require("matplotlib.colors").LogNorm(low, high), "YlOrRd")
    _fill(ax, view, lambda patch: scale.to_rgba(np.maximum(values[patch], low)))
    _element_edges(ax, view, 0.15)
    view.frame.add_color_bar(ax, scale, "error indicator")


def _degrees(ax: "Axes", view: View) -> None:
    degree = view.snapshot.cell_data["degree"]
    ticks = np.arange(degree.min(), degree.max() + 1)
    colors = require("matplotlib.colors")
    palette = require("matplotlib").colormaps["turbo"](np.linspace(0.15, 0.9, len(ticks)))
    norm = colors.Normalize(ticks[0] - 0.5, ticks[-1] + 0.5)
    scale = require("matplotlib.cm").ScalarMappable(norm, colors.ListedColormap(palette))
    _fill(ax, view, lambda patch: scale.to_rgba(degree[patch]))
    _element_edges(ax, view, 0.2)
    view.frame.add_color_bar(ax, scale, "degree", ticks=ticks)


def _fill(ax: "Axes", view: View, color: Callable[[Ints], Any]) -> None:
    patches = view.snapshot.patches[view.patch]
    bent = (patches.lower.terms > 0) | (patches.upper.terms > 0)
    for rows, s in ((~bent, ENDS), (bent, ALONG)):
        if rows.any():
            outlines = view.frame.placed(np.hstack([patches.lower[rows].at(s), patches.upper[rows].at(s[::-1])]))
            # Smoothed edges would let the background through between the patches of a piece.
            polygons = require("matplotlib.collections").PolyCollection(
                outlines, facecolors=color(view.patch[rows]), linewidths=0, antialiaseds=False, rasterized=True
            )
            ax.add_collection(polygons, autolim=False)


def _element_edges(ax: "Axes", view: View, width: float) -> None:
    _edges(ax, view, view.mesh.fragment_to_element, width)


def _edges(ax: "Axes", view: View, label: Ints, width: float) -> None:
    """Draw the faces of the body that lie between fragments with different labels."""
    mesh = view.mesh
    drawn = np.append(mesh.piece_to_region[mesh.fragment_to_piece] < len(view.frame.arcs.regions), False)
    faces = mesh.cut.faces[drawn[mesh.cut.faces.minus] | drawn[mesh.cut.faces.plus]].renumbered(label)
    view.frame.draw_curves(ax, faces.curves[faces.minus != faces.plus], "0.2", width)


KINDS = {"mesh": _mesh, "elements": _elements, "indicators": _indicators, "degrees": _degrees}
