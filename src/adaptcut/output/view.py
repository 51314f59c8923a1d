"""The part of a body, and of a step, that a picture shows."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, cross, expand, sum_by
from adaptcut.common.validation import pairs
from adaptcut.errors import InputError
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.mesh.merged import MergedMesh
from adaptcut.output.body import drawn_arcs
from adaptcut.output.cells import Cells
from adaptcut.output.figures import require
from adaptcut.output.finder import corners_of
from adaptcut.output.lattices import halves
from adaptcut.output.scales import is_one_value
from adaptcut.output.snapshot import Snapshot
from adaptcut.output.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Window = tuple[tuple[float, float], tuple[float, float]]
"""The lower left and upper right corners of what is shown."""

ENDS, ALONG = np.array([-1.0, 1.0]), np.linspace(-1, 1, 25)
"""The parameters at which a straight and a bent curve are drawn."""

TINTS = ("#ffffff", "#cfe3f5", "#fde3c4", "#d5edcf", "#e6d9f0", "#f7d4d4", "#f5f0c0", "#cdeeea", "#e2e2e2")
"""The colours of the regions."""

_MARGIN = 0.02
"""The room around the whole body, as a share of its size."""

_CELLS_ACROSS = 160
"""The least number of flat cells along the longer side of a picture."""

_NEAR_A_CORNER = 0.02
"""What lies within this share of the picture's size from a corner has no say in the scale of a gradient."""

_SLENDER = 2.2
"""A picture that is this many times as wide as high has its colour bar below it."""


@attrs.frozen(eq=False)
class Frame:
    """A drawn body, and the local corners of the box that is shown. `unit` is that of the coordinates."""

    arcs: Arcs
    axisymmetric: bool
    lower: complex
    upper: complex
    unit: str = ""

    @classmethod
    def create(cls, arcs: Arcs, axisymmetric: bool, window: Window | None, unit: str = "") -> Self:
        """The frame of a window, or of everything."""
        if window is None:
            ends = np.append(arcs.curves.start, arcs.curves.end)
            lowest = complex(ends.real.min(), ends.imag.min())
            margin = (1 + 1j) * _MARGIN * arcs.size
            return cls(arcs, axisymmetric, lowest - margin, lowest + arcs.extent + margin, unit)
        lower, upper = corners_of_window(window)
        return cls(arcs, axisymmetric, lower - arcs.origin, upper - arcs.origin, unit)

    @property
    def span(self) -> complex:
        """The frame's width + i times its height."""
        return self.upper - self.lower

    @property
    def size(self) -> float:
        """The length of the frame's longer side."""
        return max(self.span.real, self.span.imag)

    def meets(self, points: Points) -> Bools:
        """Whether the box of each row of points reaches into the frame."""
        above, below = points - self.lower, self.upper - points
        return np.all([(part >= 0).any(axis=1) for part in (above.real, above.imag, below.real, below.imag)], axis=0)

    def holds(self, points: Points) -> Bools:
        """Whether each point lies in the frame."""
        return self.meets(points[:, None])

    def placed(self, points: Points) -> Floats:
        """Local points as the user's (x, y), along a new last axis."""
        points = points + self.arcs.origin
        return np.stack([points.real, points.imag], axis=-1)

    def outline_points(self) -> Points:
        """Points on the boundary and the interfaces, close enough together to keep labels off them."""
        curves = self.arcs.curves[self.meets(np.column_stack([self.arcs.curves.start, self.arcs.curves.end]))]
        return points_along(curves, self.size)

    def draw_curves(self, ax: "Axes", curves: Curves, color: Any, width: float, **style: Any) -> None:
        """Draw those of the curves that are in view."""
        curves = curves[self.meets(np.column_stack([curves.start, curves.end]))]
        bent = curves.terms > 0
        self.draw_lines(ax, [*curves[~bent].at(ENDS), *curves[bent].at(ALONG)], color, width, **style)

    def draw_lines(self, ax: "Axes", lines: Any, color: Any, width: float, **style: Any) -> None:
        """Draw lines through local points: a list of them, or the rows of an array."""
        placed = self.placed(lines) if isinstance(lines, np.ndarray) else [self.placed(line) for line in lines]
        collection = require("matplotlib.collections").LineCollection(placed, colors=color, linewidths=width, **style)
        ax.add_collection(collection, autolim=False)

    def set_axes(self, ax: "Axes", title: str) -> None:
        """Give the axes the frame's limits, and their names."""
        (left, bottom), (right, top) = self.placed(np.array([self.lower, self.upper]))
        names = [with_unit(name, self.unit) for name in ("rz" if self.axisymmetric else "xy")]
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=title, xlabel=names[0], ylabel=names[1])
        ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))  # A zoom far from (0, 0) shows whole coordinates.
        ax.locator_params(axis="x", nbins=max(2, round(5 * self.span.real / self.size)))
        ax.locator_params(axis="y", nbins=max(2, round(5 * self.span.imag / self.size)))

    def add_legend(self, ax: "Axes", entries: list[Any]) -> None:
        """Add a legend beside the picture, or below a slender one."""
        if self.span.real > _SLENDER * self.span.imag:
            below = (0.5, -0.12 * self.size / self.span.imag)
            ax.legend(handles=entries, loc="upper center", bbox_to_anchor=below, ncols=2, fontsize=8, frameon=False)
        else:
            ax.legend(handles=entries, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)

    def add_color_bar(self, ax: "Axes", colors: Any, label: str, **options: Any) -> Any:
        """Add a colour bar along the picture, whose thickness does not depend on the picture's shape."""
        width, height = self.span.real / self.size, self.span.imag / self.size
        if width > _SLENDER * height:
            place = (0.0, -0.17 / height, 1.0, 0.03 / height)
            side = "bottom"
        else:
            place = (1 + 0.03 / width, 0.0, 0.035 / width, 1.0)
            side = "right"
        return ax.figure.colorbar(colors, cax=ax.inset_axes(place), label=label, location=side, **options)


@attrs.frozen(eq=False)
class Triangles:
    """Flat triangles that reach into a frame: their `nodes` (n, 3) in the `cells`, and those as local `points`."""

    cells: Cells
    points: Points
    nodes: Ints

    @property
    def areas(self) -> Floats:
        """The area that each point stands for."""
        a, b, c = self.points[self.nodes].T
        return sum_by(self.nodes.ravel(), np.repeat(np.abs(cross(b - a, c - a)) / 6, 3), len(self.points))


@attrs.frozen(eq=False)
class View:
    """A step, a frame, and the patches that reach into it."""

    snapshot: Snapshot
    mesh: MergedMesh
    frame: Frame
    patch: Ints

    @classmethod
    def create(cls, snapshot: Snapshot, mesh: MergedMesh, window: Window | None) -> Self:
        """The view of a window, or of everything."""
        problem = snapshot.problem
        frame = Frame.create(drawn_arcs(problem), problem.axisymmetric, window, problem.labels.length_symbol)
        patch = np.flatnonzero(frame.meets(snapshot.corners))
        if not len(patch):
            raise InputError(f"The window {window!r} lies outside the domain.")
        return cls(snapshot, mesh, frame, patch)

    @cached_property
    def zoomed(self) -> Snapshot:
        """The snapshot in view. Patches that are much larger than the frame are cut down, so a zoom is as sharp."""
        patches = self.snapshot.patches[self.patch]
        parents = self.patch
        while (large := np.maximum(*patches.lengths) > max(self.frame.size / 3, self.frame.arcs.tolerance)).any():
            patches = patches.join([patches[~large], patches[large].halved()])
            parents = np.append(parents[~large], np.repeat(parents[large], 2))
            seen = self.frame.meets(corners_of(patches))
            patches, parents = patches[seen], parents[seen]
        if not len(parents):
            raise InputError("The window lies outside the domain.")
        return self.snapshot.of_patches(patches, parents)

    @cached_property
    def triangles(self) -> Triangles:
        """The solution in view, on small flat triangles."""
        cells = Cells.linear(self.zoomed, self.frame.size / _CELLS_ACROSS)
        points = cells.local_points
        nodes = np.concatenate([halves(block.nodes) for block in cells.blocks])
        seen = self.frame.meets(points[nodes])
        return Triangles(cells, points, nodes[seen] if seen.any() else nodes)

    @property
    def is_constant(self) -> bool:
        """Whether u is one value up to rounding, and so has no lines."""
        return is_one_value(self.triangles.cells.u)


def points_along(curves: Curves, size: float) -> Points:
    """Points on curves that are so close together in a picture of this size that labels can be kept off them."""
    count = np.minimum(1 + _CELLS_ACROSS * np.abs(curves.chord) / size, 10 * _CELLS_ACROSS).astype(int)
    curve, step = expand(0 * count, count)
    return curves[curve].at(((2 * step + 1) / count[curve] - 1)[:, None])[:, 0]


def corners_of_window(window: Window) -> tuple[complex, complex]:
    """Require a lower left and an upper right corner."""
    corners = [complex(*corner) for corner in pairs(window)]
    if len(corners) != 2 or min((corners[1] - corners[0]).real, (corners[1] - corners[0]).imag) <= 0:
        raise InputError(f"window must be a lower left and an upper right corner, not {window!r}.")
    return corners[0], corners[1]


def near_corners(snapshot: Snapshot, points: Points, size: float) -> Bools:
    """Whether each point of a picture of this size is near a place where the gradient may be unbounded."""
    problem = snapshot.problem
    terms = snapshot.field.singular_terms()
    corners = np.concatenate([drawn_arcs(problem).singular_points, problem.breaks, terms.points[terms.unbounded]])
    return nearest_point(points, np.unique(corners), _NEAR_A_CORNER * size) >= 0
