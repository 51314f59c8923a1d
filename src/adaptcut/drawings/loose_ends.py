"""Where outlines stay open."""

import attrs
import numpy as np
from scipy.spatial import KDTree

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, components, max_by, min_by, sum_by
from adaptcut.common.validation import place
from adaptcut.drawings.painting import Painting
from adaptcut.drawings.planar_graph import PlanarGraph
from adaptcut.geometry.narrows import safe_tolerance
from adaptcut.geometry.search import points_in_boxes

_NEAR = 0.1
"""A gap of less than this fraction of a run of edges looks like a break in an outline."""

_SHORTFALL = 0.01
"""An end is taken to fall short of an edge that is within this fraction of the drawing's size."""

_MOST_SEARCHED = 1000
"""With more loose ends than this, only the gaps between ends are measured. The search for edges could take long."""

_SHOWN = 3


@attrs.frozen(eq=False)
class LooseEnds(Table):
    """Ends that meet nothing, the narrowest gap first.

    `gap` is the distance to another such end or to a nearby edge, or infinity. `face` is where the end lies. The run of
    edges that leads to it has a `length`, and a box from `lower` to `upper`.
    """

    point: Points
    gap: Floats
    face: Ints
    length: Floats
    lower: Points
    upper: Points

    @classmethod
    def among(cls, painting: Painting, figures: Bools) -> "LooseEnds":
        """The loose ends of some figures. A spike on a closed outline, or the cut that a clip makes, leaves none."""
        faces = painting.faces
        shown = painting.arcs_of(figures)
        strand, vertex = painting.ends
        drawn_ends = vertex[figures[painting.strand_to_figure[strand]]]
        region = faces.merged(shown)
        vertices = faces.vertices
        count = int(vertices.max(initial=0)) + 1
        degree = np.bincount(vertices[:, shown].ravel(), minlength=count)
        which_end, arc = np.nonzero((degree[vertices] == 1) & shown & np.isin(vertices, drawn_ends))
        positions = np.array([faces.arcs.start, faces.arcs.end])
        point = positions[which_end, arc]

        dangling = shown & (region[faces.left] == region[faces.right])
        vertex_to_run = components(count, *vertices[:, dangling])
        run = vertex_to_run[vertices[0, dangling]]
        own = vertex_to_run[vertices[0, arc]]
        length = sum_by(run, np.abs(faces.arcs.chord[dangling]), count)[own]
        lower, upper = (
            extreme(run, corner.real, count)[own] + 1j * extreme(run, corner.imag, count)[own]
            for extreme, corner in zip((min_by, max_by), faces.arcs[dangling].bounds, strict=True)
        )
        gap = _gaps(faces, shown, point, own, np.where(dangling, vertex_to_run[vertices[0]], -1))
        found = cls(point + faces.anchor, gap, faces.left[arc], length, lower + faces.anchor, upper + faces.anchor)
        return found[np.argsort(gap, kind="stable")]

    @property
    def breaks(self) -> Bools:
        """Which ends look like a break in an outline, and not like the end of a line."""
        return self.gap < _NEAR * self.length

    def described(self, faces: PlanarGraph) -> str:
        """A sentence or two with the first few places, and a remedy that harms none of the `faces`."""
        places = ", ".join(place(point) for point in self.point[:_SHOWN])
        more = f" and {len(self) - _SHOWN} more" if len(self) > _SHOWN else ""
        text = f"An outline stays open, with loose ends at {places}{more}."
        if not self.breaks.any():
            return f"{text} Close it, or move stray lines to another layer."
        gap = self.gap[self.breaks][0]
        # A tolerance holds for all layers, so every arc that bounds a face must survive it.
        outlines = faces.arcs[faces.left != faces.right]
        if advice := safe_tolerance(gap, outlines, np.ones(len(outlines), bool)):
            return f"{text} The narrowest gap is {gap:.2g} wide: close it, or read the drawing with {advice}."
        return f"{text} The narrowest gap is {gap:.2g} wide. Close it, since welding it would also remove finer parts."


def _gaps(faces: PlanarGraph, shown: Bools, points: Points, own: Ints, arc_to_run: Ints) -> Floats:
    if not len(points):
        return np.zeros(0)
    coordinates = np.column_stack([points.real, points.imag])
    gap = KDTree(coordinates).query(coordinates, [2])[0][:, 0]
    if len(points) > _MOST_SEARCHED:
        return gap
    arcs = faces.arcs[shown]
    reach = _SHORTFALL * max(np.ptp(arcs.start.real), np.ptp(arcs.start.imag), np.abs(arcs.chord).max())
    arc, end = points_in_boxes(arcs, points, reach)
    foreign = arc_to_run[shown][arc] != own[end]
    near, end = arcs[arc[foreign]], end[foreign]
    distance = np.abs(near.at(near.project(points[end])[0][:, None])[:, 0] - points[end])
    return np.minimum(gap, min_by(end, np.where(distance <= reach, distance, np.inf), len(points)))
