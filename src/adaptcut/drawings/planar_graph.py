"""The faces into which loose edges divide the plane."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Complex, Real
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Floats, Ints, components, label_rows, sum_by
from adaptcut.common.validation import check_tolerance
from adaptcut.drawings.conversion import as_curves
from adaptcut.drawings.edges import Edge, arc_between
from adaptcut.drawings.mending import LARGEST, Repairs, anchor_of, check_crowding, mended
from adaptcut.drawings.traced import Traced
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.arrangement import with_widening
from adaptcut.geometry.base import OUTSIDE
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.faces import faces_of
from adaptcut.geometry.search import curves_below
from adaptcut.geometry.shapes import Shape
from adaptcut.geometry.slit import Slit
from adaptcut.geometry.welding import WIDEST_CLUSTER


@attrs.frozen(eq=False, repr=False, slots=False, getstate_setstate=True)
class PlanarGraph:
    """The faces that loose lines and circular arcs enclose. Make it with `PlanarGraph.from_edges`.

    It serves readers of formats that list edges and put a label in each face: `locate` finds a label's face, `shape`
    makes a region of faces, and `slit` selects edges for a condition. A point is the complex number x + iy.

    There are `len(graph)` faces, numbered from 0 in order of falling `areas`. The edges are split into `arcs`, which
    are `Curves` relative to the point `anchor` and meet only at their ends. `left` and `right` give the face on each
    side of each arc, or -1 outside them all. `uses` is three arrays, with an entry for each time that a given edge runs
    along an arc: the arc, the edge's index, and 1 or -1 for the direction.
    """

    arcs: Curves
    left: Ints
    right: Ints
    areas: Floats
    uses: tuple[Ints, Ints, Ints]
    anchor: complex

    @classmethod
    def from_edges(cls, edges: Iterable[tuple[complex, complex, float]], tolerance: float = 0.0) -> "PlanarGraph":
        """The graph of edges (start, end, angle), which may cross, overlap or end anywhere.

        An edge is a circular arc that turns anticlockwise by `angle` radians, or clockwise if that is negative, and is
        straight if it is 0. A circle takes two edges. All that is closer than `tolerance` is welded.
        """
        check_tolerance(tolerance)
        return cls.of([_drawn(edge) for edge in edges], tolerance or 0.0)

    @classmethod
    def of(cls, edges: Sequence[Edge], tolerance: float = 0.0) -> "PlanarGraph":
        """The graph of the edges that `read_drawing` finds in a file. Other readers use `from_edges`."""
        return cls._repaired(edges, Repairs(np.full(len(edges), float(tolerance))))

    @classmethod
    def _repaired(cls, edges: Sequence[Edge], repairs: Repairs) -> "PlanarGraph":
        anchor = anchor_of(edges)
        drawn, source = as_curves(edges, anchor, WIDEST_CLUSTER * repairs.tolerance)
        drawn = drawn.with_ends(repairs.moved(drawn.start), repairs.moved(drawn.end))
        drawn, source = drawn[drawn.chord != 0], source[drawn.chord != 0]
        tolerance = repairs.tolerance[source]
        reach = np.abs(np.append(drawn.start, drawn.end)).max(initial=0)
        if len(drawn) and reach < 1 / LARGEST:
            raise GeometryError(f"The drawing is smaller than {1 / LARGEST:g}. Draw it in a smaller unit.")
        check_crowding(drawn, tolerance.max(initial=0))

        def build(rounding: float) -> "PlanarGraph":
            arcs, (arc, curve, direction) = mended(drawn, tolerance, rounding, anchor)
            side_to_face, areas = faces_of(arcs)
            left, right = side_to_face.reshape(2, -1)
            return cls(arcs, left, right, areas, (arc, source[curve], direction), anchor)

        return with_widening(build, tolerances.coincidence(reach, anchor))

    def __repr__(self) -> str:
        return f"PlanarGraph({len(self)} faces, {len(self.arcs)} arcs)"

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def rounding(self) -> float:
        """The distance below which two points are the same even with no tolerance."""
        return tolerances.coincidence(np.abs(self.arcs.start).max(initial=0), self.anchor)

    def locate(self, points: Any) -> Ints:
        """The face that holds each point x + iy, or -1. A point on an arc gets either side."""
        points = np.atleast_1d(np.asarray(points, complex)) - self.anchor
        face = np.full(len(points), OUTSIDE)
        for arc, point, sign in curves_below(self.arcs, points):
            face += sum_by(point, sign * (self.left - self.right)[arc], len(points)).astype(int)
        return face

    def shape(self, faces: Any, name: str = "a face of the drawing") -> Shape:
        """The union of some faces, given by their numbers. `name` is what messages call it."""
        faces = np.unique(np.asarray(faces, int))
        if not len(faces) or faces[0] < 0 or faces[-1] >= len(self):
            raise GeometryError(f"There is no closed outline around {name}.")
        order, first = self._sides_by_face
        sides = np.concatenate([order[first[face] : first[face + 1]] for face in faces])
        # An arc with the union on both sides is no part of its outline.
        arcs, count = np.unique(sides % len(self.arcs), return_counts=True)
        arcs = arcs[count == 1]
        return Traced(self.arcs[arcs].reversed(~np.isin(self.left[arcs], faces)), self.anchor, name)

    def arcs_of(self, edges: Any) -> Bools:
        """Which arcs lie along some of the given edges, which are named by their indices."""
        arc, edge, _ = self.uses
        return np.bincount(arc[np.isin(edge, edges)], minlength=len(self.arcs)) > 0

    def slit(self, edges: Any, name: str = "lines of the drawing") -> Slit:
        """The line along some of the given edges. As a selector it covers the boundary there, and it can cut a body."""
        return self.slit_along(self.arcs_of(edges), name)

    def slit_along(self, chosen: Bools, name: str) -> Slit:
        """The line along the arcs that a boolean array has `chosen`. `name` is what messages call it."""
        if not chosen.any():
            raise GeometryError(f"Nothing longer than the tolerance is left of {name}.")
        return Slit(Traced(self.arcs[chosen], self.anchor, name))

    def merged(self, walls: Bools) -> Ints:
        """A number for each face, which faces share unless the arcs that are `walls` divide them.

        There is one more entry, the last, for the outside. Its number is 0.
        """
        return np.roll(components(len(self) + 1, self.left[~walls] + 1, self.right[~walls] + 1), -1)

    @cached_property
    def vertices(self) -> Ints:
        """The numbers (2, n) of the points at which the arcs start, and of those at which they end."""
        return label_rows(np.append(self.arcs.start, self.arcs.end))[1].reshape(2, -1)

    @cached_property
    def _sides_by_face(self) -> tuple[Ints, Ints]:
        """The left and then the right sides of the arcs, sorted by face, and where those of each face begin."""
        face = np.append(self.left, self.right)
        order = np.argsort(face, kind="stable")
        return order, np.searchsorted(face[order], np.arange(len(self) + 1))


def _drawn(edge: Any) -> Edge:
    """The edge that a user's (start, end, angle) stands for."""
    match edge:
        case (Complex() as start, Complex() as end, Real() as angle) if abs(float(angle)) < math.tau:
            return arc_between(complex(start), complex(end), float(angle))
    raise InputError(
        "An edge must be (start, end, angle), with two points x + iy and an angle in radians between -2 pi and 2 pi, "
        f"not {edge!r}."
    )
