"""The decomposition of cut cells into curved trapezoids, and of those into fragments.

A cell is sliced into slabs at the ends of its segments. Segments do not cross, so within a slab they stack, and the
gaps between them are trapezoids. Faces are read off the trapezoids, not off the arcs: whatever rounding did to the
segments, the result is a tiling whose faces bound its fragments.

All of this is written for vertical slabs. A cell whose curves are mostly steep is mirrored in the diagonal first.
"""

from typing import Self

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    Table,
    as_points,
    max_by,
    min_by,
    overlay,
    run_starts,
    sum_by,
    transposed,
)
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.clipping import Segments
from adaptcut.mesh.grouping import Trapezoids, necks
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.mesh.rejoining import rejoined
from adaptcut.mesh.ruling import ruled
from adaptcut.mesh.stacking import Stack, stacked
from adaptcut.mesh.tables import Faces, Fragments, Patches, Sides
from adaptcut.mesh.walls import parted, split_by_fences

_GAUSS = np.polynomial.legendre.leggauss(16)
"""Enough points for the area under any of our curves, to rounding."""

_WEIGHT_OF_A_LINE = 1e-3
"""A steep line does no harm to a slab, while a steep arc needs many points. So lines only break ties."""


@attrs.frozen(eq=False)
class CellCuts:
    """All that is known of some cells without looking at their neighbours. What is outside the domain is left out."""

    fragments: Fragments
    patches: Patches
    faces: Faces
    sides: Sides

    def keeping(self, keep: Bools) -> "CellCuts":
        """Only these fragments; the others become the outside."""
        return self._renumbered(np.where(keep, np.cumsum(keep) - 1, -1))

    def _renumbered(self, label: Ints) -> "CellCuts":
        patches = attrs.evolve(self.patches, fragment=label[self.patches.fragment])
        sides = attrs.evolve(self.sides, fragment=label[self.sides.fragment])
        faces = self.faces.renumbered(label).outward()
        return CellCuts(self.fragments[label >= 0], patches[patches.fragment >= 0], faces, sides[sides.fragment >= 0])

    def __add__(self, other: "CellCuts") -> "CellCuts":
        other = other._renumbered(len(self.fragments) + np.arange(len(other.fragments)))
        return CellCuts(
            Fragments.join([self.fragments, other.fragments]),
            Patches.join([self.patches, other.patches]),
            Faces.join([self.faces, other.faces]),
            Sides.join([self.sides, other.sides]),
        )


def whole_cells(cells: Ints, arcs: Arcs, tree: Quadtree) -> CellCuts:
    """The cuts of cells that no segment enters."""
    region = arcs.region_at(tree.center(cells))
    cells, region = cells[region != OUTSIDE], region[region != OUTSIDE]
    lower, upper = tree.bounds(cells)
    extent = tree.extent(cells)
    index = np.arange(len(cells))
    x0 = lower.real
    y0 = lower.imag
    x1 = upper.real
    y1 = upper.imag
    return CellCuts(
        Fragments(cells, region, extent.real * extent.imag, lower, upper, np.ones(len(cells), bool)),
        Patches(Curves.lines(lower, as_points(x1, y0)), Curves.lines(as_points(x0, y1), upper), index),
        Faces(Curves.lines(lower[:0], lower[:0]), index[:0], index[:0]),
        Sides(
            np.repeat(np.arange(4), len(cells)),
            np.concatenate([x0, x1, y0, y1]),
            np.concatenate([y0, y0, x0, x0]),
            np.concatenate([y1, y1, x1, x1]),
            np.tile(index, 4),
        ),
    )


@attrs.frozen(eq=False)
class _Gaps(Table):
    """The trapezoids between each curve of a stack and the next above it. Those of a mirrored cell are `flipped`.

    `depth` is six times the mean height, by Simpson's rule.
    """

    floor: Curves
    roof: Curves
    cell: Ints
    slab: Ints
    roof_is_wall: Bools
    roof_segment: Ints
    flipped: Bools
    center: Points
    depth: Floats

    @classmethod
    def of(cls, stack: Stack, mirrored: Bools) -> Self:
        k = np.flatnonzero(stack.slab[1:] == stack.slab[:-1])
        floor, roof, cell = stack.curves[k], stack.curves[k + 1], stack.cell[k]
        center = as_points((floor.start.real + floor.end.real) / 2, (stack.height[k] + stack.height[k + 1]) / 2)
        depth = (roof.start - floor.start + roof.end - floor.end).imag + 4 * (stack.height[k + 1] - stack.height[k])
        return cls(
            floor, roof, cell, stack.slab[k], stack.wall[k + 1], stack.segment[k + 1], mirrored[cell], center, depth
        )

    @property
    def area(self) -> Floats:
        return self.floor.chord.real * self.depth / 6

    @property
    def box(self) -> tuple[Points, Points]:
        floor, roof = self.floor, self.roof
        return as_points(floor.start.real, floor.bounds[0].imag), as_points(floor.end.real, roof.bounds[1].imag)


def _flipped(points: Points, where: Bools) -> Points:
    return np.where(where, transposed(points), points)


def _flipped_back(curves: Curves, where: Bools) -> Curves:
    """The curves of mirrored cells, mirrored back. A mirror swaps left and right, so they are reversed too."""
    return curves.mirrored(where).reversed(where)


def cut_cells(segments: Segments, arcs: Arcs, tree: Quadtree) -> CellCuts:
    """The cuts of the cells that these segments enter."""
    cells, segment_to_cell = np.unique(segments.cell, return_inverse=True)
    mirrored = _mostly_steep(segments.curves, segment_to_cell, len(cells))
    lower, upper = (_flipped(corner, mirrored) for corner in tree.bounds(cells))
    segments = Segments(segments.curves.mirrored(mirrored[segment_to_cell]), segment_to_cell, segments.wall)
    gaps = _Gaps.of(stacked(segments, lower, upper, tree.size), mirrored)

    contacts, is_wall, segment = _contacts(gaps, segments)
    gap_to_fragment, region = _grouped(gaps, contacts, is_wall, arcs, tree.size)
    between = np.flatnonzero(gap_to_fragment[contacts.minus] != gap_to_fragment[contacts.plus])
    faces, source = rejoined(contacts[between].renumbered(gap_to_fragment), segment[between], segments.curves)
    between = between[source]
    faces = attrs.evolve(faces, curves=_flipped_back(faces.curves, gaps.flipped[contacts.minus[between]]))

    solid = np.flatnonzero((gaps.depth > 0) & (region[gap_to_fragment] != OUTSIDE))
    patches = _patches(gaps[solid], gap_to_fragment[solid], tree.size)
    fragment_to_cell = max_by(gap_to_fragment, gaps.cell, len(region), 0)
    fragments = Fragments(
        cells[fragment_to_cell],
        region,
        sum_by(patches.fragment, patches.jacobian(_GAUSS[0]) @ (2 * _GAUSS[1]), len(region)),
        *_boxes(gaps[solid], gap_to_fragment[solid], len(region)),
        whole=np.bincount(fragment_to_cell)[fragment_to_cell] == 1,
    )
    sides = _sides(gaps, lower[gaps.cell], upper[gaps.cell], gap_to_fragment)
    return CellCuts(fragments, patches, parted(faces, is_wall[between]), sides).keeping(fragments.area > 0)


def _mostly_steep(curves: Curves, cell: Ints, count: int) -> Bools:
    """Whether a cell's curves rise more than they run."""
    weight = np.where(curves.terms > 0, 1, _WEIGHT_OF_A_LINE)
    return sum_by(cell, weight * (np.abs(curves.chord.imag) - np.abs(curves.chord.real)), count) > 0


def _grouped(gaps: _Gaps, contacts: Faces, is_wall: Bools, arcs: Arcs, size: float) -> tuple[Ints, Ints]:
    """The fragment of each gap, and the region of each fragment. Gaps stay apart at necks and re-entrant corners."""
    region = arcs.region_at(_flipped(gaps.center, gaps.flipped))
    ends = _flipped(np.array([contacts.curves.start, contacts.curves.end]), gaps.flipped[contacts.minus])
    at_corner = arcs.is_reentrant(ends, region[contacts.minus])
    apart = necks(contacts, gaps.floor, gaps.roof, gaps.area) | at_corner[0] | at_corner[1]
    return Trapezoids(gaps.area, *gaps.box, contacts, is_wall, tolerances.dust(size)).fragments(region, apart)


def _patches(gaps: _Gaps, fragment: Ints, size: float) -> Patches:
    below, above, gap = ruled(gaps.floor, gaps.roof, size)
    return Patches(_flipped_back(below, gaps.flipped[gap]), _flipped_back(above, gaps.flipped[gap]), fragment[gap])


def _boxes(gaps: _Gaps, fragment: Ints, count: int) -> tuple[Points, Points]:
    low, high = (_flipped(corner, gaps.flipped) for corner in gaps.box)
    return (
        as_points(min_by(fragment, low.real, count), min_by(fragment, low.imag, count)),
        as_points(max_by(fragment, high.real, count), max_by(fragment, high.imag, count)),
    )


def _contacts(gaps: _Gaps, segments: Segments) -> tuple[Faces, Bools, Ints]:
    """Where trapezoids of one cell touch: across a curve or the edge of a slab.

    Also which contacts are walls, and the segment that each lies on, or -1.
    """
    floor = gaps.floor
    roof = gaps.roof
    slab = gaps.slab
    cell = gaps.cell
    k = np.flatnonzero(slab[1:] == slab[:-1])
    left, right, low, high = overlay(
        as_points(slab + 1, floor.end.imag), roof.end.imag, as_points(slab, floor.start.imag), roof.start.imag
    )
    x = floor.end.real[left]
    upright = Faces(Curves.lines(as_points(x, low), as_points(x, high)), left, right)[cell[left] == cell[right]]
    fenced = np.zeros(len(upright), bool)
    if segments.wall.any():
        walls = segments[segments.wall]
        upright, fenced = split_by_fences(upright, cell[upright.minus], walls.curves, walls.cell)
    segment = np.append(gaps.roof_segment[k], np.full(len(upright), -1))
    return Faces.join([Faces(roof[k], k + 1, k), upright]), np.append(gaps.roof_is_wall[k], fenced), segment


def _sides(gaps: _Gaps, lower: Points, upper: Points, fragment: Ints) -> Sides:
    """What the trapezoids touch of their cells' sides, with adjoining stretches of one fragment joined."""
    floor, roof = gaps.floor, gaps.roof
    x0, x1 = floor.start.real, floor.end.real
    lowest = run_starts(gaps.slab)
    touching = np.concatenate([x0 == lower.real, x1 == upper.real, lowest, np.roll(lowest, -1)])
    sides = Sides(
        # The mirror swaps left with bottom and right with top, which is the second bit of a side's number.
        (np.arange(4)[:, None] ^ 2 * gaps.flipped).ravel(),
        np.concatenate([x0, x1, lower.imag, upper.imag]),
        np.concatenate([floor.start.imag, floor.end.imag, x0, x0]),
        np.concatenate([roof.start.imag, roof.end.imag, x1, x1]),
        np.tile(fragment, 4),
    )
    sides = sides[touching & (sides.stop > sides.start)]
    first = run_starts(sides.side, sides.fragment)
    return attrs.evolve(sides[first], stop=sides.stop[np.roll(first, -1)])
