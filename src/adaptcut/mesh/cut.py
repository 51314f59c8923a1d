"""A quadtree cut by the arcs of a geometry."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Ints,
    Points,
    as_points,
    best_by,
    cross,
    matches,
    overlay,
    run_starts,
    transposed,
)
from adaptcut.common.brief import Brief
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.clipping import Segments, aligned, clip_to_cells, clip_to_roots
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.mesh.slabs import CellCuts, cut_cells, whole_cells
from adaptcut.mesh.tables import Faces, Fragments, Patches, Sides
from adaptcut.mesh.walls import parted, split_by_fences


@fills_in_defaults
@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class CutMesh(Brief):
    """The fragments of a quadtree's cells, and the faces between them.

    `breaks` are points of the boundary at which faces must end, because the boundary condition changes there.
    `pins` are points where the dual problem of a goal is singular. A face of any kind that meets one ends there.
    """

    arcs: Arcs
    tree: Quadtree
    breaks: Points
    _segments: Segments
    _cuts: CellCuts
    pins: Points = attrs.field(factory=lambda: np.zeros(0, complex), kw_only=True)

    @classmethod
    def create(cls, arcs: Arcs, tree: Quadtree, breaks: Points | None = None) -> Self:
        """Cut every cell."""
        arcs = aligned(arcs, tree)
        segments = clip_to_cells(clip_to_roots(arcs, tree), tree)
        breaks = np.zeros(0, complex) if breaks is None else breaks
        return cls(arcs, tree, breaks, segments, _cuts_of(tree.cells, segments, arcs, tree))

    def refined(self, tree: Quadtree) -> "CutMesh":
        """The cut of a refinement of this mesh's tree. Only the new cells are cut."""
        known = len(self.tree.child)
        if len(tree.child) == known:
            return self
        segments = clip_to_cells(self._segments, tree)
        new = _cuts_of(tree.cells[tree.cells >= known], segments[segments.cell >= known], self.arcs, tree)
        cuts = self._cuts.keeping(tree.child[self.fragments.cell] < 0) + new
        return attrs.evolve(self, tree=tree, segments=segments, cuts=cuts)

    @property
    def fragments(self) -> Fragments:
        """The fragments inside the domain."""
        return self._cuts.fragments

    @property
    def patches(self) -> Patches:
        """The curved trapezoids that tile the fragments."""
        return self._cuts.patches

    @property
    def sides(self) -> Sides:
        """The stretches of its cell's sides that each fragment touches."""
        return self._cuts.sides

    @property
    def inner_faces(self) -> Faces:
        """The faces that run through the inside of cells."""
        return self._cuts.faces

    @cached_property
    def faces(self) -> Faces:
        """Every face between two fragments, or a fragment and the outside. A slit has one for each of its sides."""
        fences = None
        if self._segments.wall.any():
            fences = self._segments.curves[self._segments.wall & ~self._segments.enter(self.tree)]
        on_grid = [_grid_faces(self.sides, fences, axis) for axis in (0, 1)]
        faces = Faces.join([self._cuts.faces, *on_grid]).split_boundary_at(self.breaks, self.arcs.tolerance)
        return faces.split_at(self.pins, self.arcs.tolerance)

    def fragment_at(self, points: Points, among: Bools | None = None) -> Ints:
        """The fragment that holds each point, or is within the geometry's tolerance of it, or else -1.

        It is one of those flagged in `among`, if that is given.
        """
        found = np.full(len(points), OUTSIDE)
        rows = np.flatnonzero(np.isfinite(points))
        reach = 2 * self.arcs.tolerance
        for nudge in (0, 1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j):
            point, patch = matches(
                self.tree.cell_at(points[rows] + nudge * reach), self.fragments.cell[self.patches.fragment]
            )
            fragment = self.patches.fragment[patch]
            lower = self.fragments.lower[fragment]
            upper = self.fragments.upper[fragment]
            z = points[rows[point]]
            miss = np.max([(lower - z).real, (lower - z).imag, (z - upper).real, (z - upper).imag], axis=0)
            cut = np.flatnonzero(~self.fragments.whole[fragment] & (miss <= reach))
            miss[cut] = _distance_outside(self.patches[patch[cut]], z[cut])
            if among is not None:
                miss[~among[fragment]] = np.inf
            best = best_by(point, -miss)
            best = best[miss[best] <= reach]
            found[rows[point[best]]] = fragment[best]
            rows = rows[found[rows] == OUTSIDE]
            if not len(rows):
                break
        return found


def _cuts_of(cells: Ints, segments: Segments, arcs: Arcs, tree: Quadtree) -> CellCuts:
    if segments.wall.any():
        segments = segments[segments.enter(tree)]
    whole = whole_cells(cells[~np.isin(cells, segments.cell)], arcs, tree)
    return whole + cut_cells(segments, arcs, tree) if len(segments) else whole


def _grid_faces(sides: Sides, fences: Curves | None, axis: int) -> Faces:
    """The faces on vertical (axis 0) or horizontal lines. A stretch with a fragment on one side only is boundary."""
    before, after = (sides[sides.side == 2 * axis + k] for k in (1, 0))
    lower_before = as_points(before.line, before.start)
    lower_after = as_points(after.line, after.start)
    stops = as_points(before.line, before.stop), as_points(after.line, after.stop)
    marks = np.sort(np.concatenate([lower_before, lower_after, *stops]), kind="stable")
    marks = marks[run_starts(marks)]
    lower = marks[:-1]
    upper = np.where(marks.real[1:] == marks.real[:-1], marks.imag[1:], -np.inf)
    minus, plus = np.full((2, len(lower)), OUTSIDE)
    for fragment, table, start in ((minus, before, lower_before), (plus, after, lower_after)):
        row, stretch = overlay(start, table.stop, lower, upper)[:2]
        fragment[stretch] = table.fragment[row]
    faces = Faces(Curves.lines(marks[:-1], marks[1:]), minus, plus)
    if fences is not None:
        faces = faces[(minus != OUTSIDE) | (plus != OUTSIDE)]
        upright = fences.mirrored(np.full(len(fences), axis == 1))
        faces = parted(*split_by_fences(faces, np.zeros(len(faces), int), upright, np.zeros(len(fences), int)))
    if axis:
        faces = Faces(
            Curves.lines(transposed(faces.curves.end), transposed(faces.curves.start)), faces.minus, faces.plus
        )
    return faces.outward()


def _distance_outside(patches: Patches, points: Points) -> np.ndarray:
    """About how far each point is outside its patch; negative inside."""
    lower, upper = patches.lower, patches.upper
    vertical = (lower.start.real == upper.start.real) & (lower.end.real == upper.end.real) & (lower.chord.real > 0)
    along = np.where(vertical, 1, -1j)
    beyond = [cross(1j * along, points - lower.start), cross(1j * along, lower.end - points)]
    for curves, sign in ((lower, -1), (upper, 1)):
        s = curves.solve(along, -beyond[0])
        tangent = np.exp(1j * np.angle(curves.velocity(s[:, None])[:, 0]))
        offset = points - curves.at(s[:, None])[:, 0]
        # The height above the curve tells the side. Near a steep curve it overstates the distance.
        height = sign * cross(along, offset)
        foot = curves.at(curves.project(points)[0][:, None])[:, 0]
        beyond.append(np.where(height > 0, np.abs(points - foot), -np.abs(cross(tangent, offset))))
    return np.max(beyond, axis=0)
