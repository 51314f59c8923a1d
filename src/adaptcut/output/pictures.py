"""Flat pictures of a step, drawn with matplotlib."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points, max_by, min_by
from adaptcut.errors import InputError
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.merged import MergedMesh
from adaptcut.output.cells import Cells
from adaptcut.output.figures import require
from adaptcut.output.lattices import halves
from adaptcut.output.snapshot import Snapshot
from adaptcut.validation import pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Window = tuple[tuple[float, float], tuple[float, float]]
"""The lower left and upper right corners of what is shown."""

_ENDS, _ALONG = np.array([-1.0, 1.0]), np.linspace(-1, 1, 25)
_TINTS = ("#ffffff", "#cfe3f5", "#fde3c4", "#d5edcf", "#e6d9f0", "#f7d4d4", "#f5f0c0", "#cdeeea", "#e2e2e2")
_DECADES = 6


@attrs.frozen(eq=False)
class View:
    """A step, the local corners of the box that is shown, and the patches that reach into it."""

    snapshot: Snapshot
    mesh: MergedMesh
    lower: complex
    upper: complex
    patch: Ints

    @classmethod
    def create(cls, snapshot: Snapshot, mesh: MergedMesh, window: Window | None) -> Self:
        """The view of a window, or of everything."""
        arcs = snapshot.problem.arcs
        margin = (1 + 1j) * arcs.size / 50
        lower, upper = -arcs.extent / 2 - margin, arcs.extent / 2 + margin
        if window is not None:
            corners = [complex(*corner) - arcs.origin for corner in pairs(window)]
            if len(corners) != 2 or min((corners[1] - corners[0]).real, (corners[1] - corners[0]).imag) <= 0:
                raise InputError(f"window must be a lower left and an upper right corner, not {window!r}.")
            lower, upper = corners
        patch = np.flatnonzero(_reach_into(snapshot.corners, lower, upper))
        if not len(patch):
            raise InputError(f"The window {window!r} lies outside the domain.")
        return cls(snapshot, mesh, lower, upper, patch)

    def cells(self, count: int) -> Cells:
        """Linear cells, with at least about `count` across the view."""
        span = self.upper - self.lower
        return Cells.linear(self.snapshot, max(span.real, span.imag) / count, self.patch)

    def polylines(self, curves: Curves) -> list[Floats]:
        """The curves in view, in the user's coordinates."""
        curves = curves[_reach_into(np.column_stack([curves.start, curves.end]), self.lower, self.upper)]
        bent = curves.terms > 0
        return [*self.placed(curves[~bent].at(_ENDS)), *self.placed(curves[bent].at(_ALONG))]

    def placed(self, points: Points) -> Floats:
        """Local points as the user's (x, y), along a new last axis."""
        points = points + self.snapshot.problem.arcs.origin
        return np.stack([points.real, points.imag], axis=-1)


def _reach_into(points: Points, lower: complex, upper: complex) -> Bools:
    """Whether the box of each row of points meets a box."""
    above, below = points - lower, upper - points
    return np.all([(part >= 0).any(axis=1) for part in (above.real, above.imag, below.real, below.imag)], axis=0)


def draw(ax: "Axes", view: View, kind: str) -> None:
    """One of the `KINDS`, with the interfaces and the boundary on top."""
    KINDS[kind](ax, view)
    _lines(ax, view, view.snapshot.problem.arcs.curves, "#b2182b" if kind in ("mesh", "elements") else "black", 0.8)
    (left, bottom), (right, top) = view.placed(np.array([view.lower, view.upper]))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=kind)
    ax.locator_params(nbins=5)


def _solution(ax: "Axes", view: View) -> None:
    cells = view.cells(120)
    triangles = np.concatenate([halves(block.nodes) for block in cells.blocks])
    seen = _reach_into(cells.points[triangles] - view.snapshot.problem.arcs.origin, view.lower, view.upper)
    low, high = color_range(cells.u[triangles[seen]] if seen.any() else cells.u)
    x, y = cells.points.real, cells.points.imag
    image = ax.tripcolor(x, y, cells.u, triangles=triangles, shading="gouraud", vmin=low, vmax=high, rasterized=True)
    _color_bar(ax, image, "u")


def color_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest value, moved apart if they differ by rounding alone."""
    low, high = float(values.min()), float(values.max())
    pad = 0.0 if high - low > 1e-11 * abs(high) else 0.05 * abs(high) or 1.0
    return low - pad, high + pad


def _mesh(ax: "Axes", view: View) -> None:
    _fill(ax, view, lambda patch: np.take(_TINTS, view.snapshot.cell_data["region"][patch], mode="wrap"))
    faces = view.mesh.cut.faces.renumbered(view.mesh.cut.fragments.cell)
    _lines(ax, view, faces.curves[faces.minus != faces.plus], "0.2", 0.3)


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
    _color_bar(ax, scale, "error indicator")


def _degrees(ax: "Axes", view: View) -> None:
    degree = view.snapshot.cell_data["degree"]
    ticks, colors = np.arange(degree.min(), degree.max() + 1), require("matplotlib.colors")
    palette = require("matplotlib").colormaps["turbo"](np.linspace(0.15, 0.9, len(ticks)))
    norm = colors.Normalize(ticks[0] - 0.5, ticks[-1] + 0.5)
    scale = require("matplotlib.cm").ScalarMappable(norm, colors.ListedColormap(palette))
    _fill(ax, view, lambda patch: scale.to_rgba(degree[patch]))
    _element_edges(ax, view, 0.2)
    _color_bar(ax, scale, "degree", ticks=ticks)


def _fill(ax: "Axes", view: View, color: Callable[[Ints], Any]) -> None:
    patches = view.snapshot.patches[view.patch]
    bent = (patches.lower.terms > 0) | (patches.upper.terms > 0)
    for rows, s in ((~bent, _ENDS), (bent, _ALONG)):
        if rows.any():
            outlines = view.placed(np.hstack([patches.lower[rows].at(s), patches.upper[rows].at(s[::-1])]))
            # Smoothed edges would let the background through between the patches of a piece.
            polygons = require("matplotlib.collections").PolyCollection(
                outlines, facecolors=color(view.patch[rows]), linewidths=0, antialiaseds=False, rasterized=True
            )
            ax.add_collection(polygons, autolim=False)


def _element_edges(ax: "Axes", view: View, width: float) -> None:
    faces = view.mesh.faces.renumbered(view.mesh.piece_to_element)
    _lines(ax, view, faces.curves[faces.minus != faces.plus], "0.2", width)


def _lines(ax: "Axes", view: View, curves: Curves, color: str, width: float) -> None:
    lines = require("matplotlib.collections").LineCollection(view.polylines(curves), colors=color, linewidths=width)
    ax.add_collection(lines, autolim=False)


def _color_bar(ax: "Axes", scale: Any, label: str, **options: Any) -> None:
    ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, **options)


KINDS = {"solution": _solution, "mesh": _mesh, "elements": _elements, "indicators": _indicators, "degrees": _degrees}
