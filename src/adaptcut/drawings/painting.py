"""Which faces the figures of a sketch enclose and fill, and along which arcs they show."""

from collections.abc import Sequence

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, label_rows, matches, sum_by
from adaptcut.drawings.edges import Edge
from adaptcut.drawings.mending import Repairs
from adaptcut.drawings.planar_graph import PlanarGraph
from adaptcut.drawings.sketch import Figure
from adaptcut.geometry.arrangement import windings
from adaptcut.geometry.base import OUTSIDE

Pairs = tuple[Ints, Ints]
"""A relation, as two columns."""


def edges_of(figures: Sequence[Figure]) -> list[Edge]:
    """All the edges, strand by strand."""
    return [edge for figure in figures for strand in figure.strands for edge in strand]


@attrs.frozen(eq=False)
class Painting:
    """The figures of a sketch, laid on the faces that all their edges form. Strands are numbered through all figures.

    `strokes` pairs strands with the arcs along which they show, `ends` pairs the open ones with the vertices at which
    they stop, and `interiors` pairs the closed ones with the faces within. `fills` pairs figures with faces, and `rims`
    pairs them with the arcs around those. A figure is `filled` if it asks to be and all its strands are closed.
    `tolerance` is the greatest length within which anything was mended.
    """

    faces: PlanarGraph
    tolerance: float
    strand_to_figure: Ints
    strokes: Pairs
    ends: Pairs
    interiors: Pairs
    filled: Bools
    fills: Pairs
    rims: Pairs

    @classmethod
    def of(cls, figures: Sequence[Figure], repairs: Repairs) -> "Painting":
        """Mend the edges of all the figures together, so that those of different layers fit."""
        faces = PlanarGraph._repaired(edges_of(figures), repairs)
        tolerance = float(np.append(repairs.tolerance, np.abs(repairs.targets - repairs.ends)).max())
        strand_to_figure = np.repeat(np.arange(len(figures)), [len(figure.strands) for figure in figures])
        lengths = [len(strand) for figure in figures for strand in figure.strands]
        arc, edge, direction = faces.uses
        strand = np.repeat(np.arange(len(lengths)), lengths)[edge]

        # Counting modulo 2 does not need the edges of a strand to run the same way, which those of a hatch do not.
        ends = _odd(np.tile(strand, 2), faces.vertices[:, arc].ravel())
        closed = ~np.isin(strand, ends[0])
        inner_strand, inner_face, winding = _windings(faces, arc[closed], strand[closed], direction[closed])
        odd = winding % 2 == 1

        filled = np.array([figure.fill is not None for figure in figures], bool)
        filled[strand_to_figure[ends[0]]] = False
        figure, face = _by_rule(figures, strand_to_figure[inner_strand], inner_face, winding)
        figure, face = figure[filled[figure]], face[filled[figure]]

        clips = _Clips.of(figures, figure, face, len(faces))
        shown = clips.show(figure, face)
        fills = figure[shown], face[shown]
        owner = strand_to_figure[strand]
        shown = clips.show(owner, faces.left[arc]) | clips.show(owner, faces.right[arc])
        # Where a clip cuts a fill, the fill gains an edge.
        row, side = matches(fills[1], np.append(faces.left, faces.right))
        rims = _odd(fills[0][row], side % max(len(faces.arcs), 1))
        interiors = inner_strand[odd], inner_face[odd]
        strokes = strand[shown], arc[shown]
        return cls(faces, tolerance, strand_to_figure, strokes, ends, interiors, filled, fills, rims)

    def arcs_of(self, figures: Bools) -> Bools:
        """The arcs along which some figures show."""
        strand, arc = self.strokes
        shown = np.zeros(len(self.faces.arcs), bool)
        shown[arc[figures[self.strand_to_figure[strand]]]] = True
        shown[self.rims[1][figures[self.rims[0]]]] = True
        return shown


def _odd(first: Ints, second: Ints) -> Pairs:
    """The pairs that occur an odd number of times."""
    rows, label = label_rows(first, second)
    rows = rows[np.bincount(label, minlength=len(rows)) % 2 == 1]
    return first[rows], second[rows]


def _windings(faces: PlanarGraph, arc: Ints, strand: Ints, direction: Ints) -> tuple[Ints, Ints, Ints]:
    """(strand, face, winding number) wherever that is not zero."""
    if not len(arc):
        return arc, arc, arc
    side, strand, winding = windings(faces.arcs, arc, strand, direction)
    face = np.where(side % 2 == 1, faces.left[side // 2], faces.right[side // 2])
    # Every side of a face tells the same. The side along its longest arc is the safest from rounding.
    order = np.argsort(-np.abs(faces.arcs.chord), kind="stable")
    sides = np.column_stack([faces.right, faces.left])[order].ravel()
    position = np.unique(sides, return_index=True)[1]
    rows = np.isin(side, 2 * order[position // 2] + position % 2) & (face != OUTSIDE)
    return strand[rows], face[rows], winding[rows]


def _by_rule(figures: Sequence[Figure], figure: Ints, face: Ints, winding: Ints) -> Pairs:
    """The faces that each figure fills, from the winding numbers of its strands."""
    rows, pair = label_rows(figure, face)
    total = sum_by(pair, winding, len(rows))
    loops = sum_by(pair, winding % 2, len(rows))
    rule = np.array([str(each.fill) for each in figures])[figure[rows]]
    rules = {"nonzero": total != 0, "evenodd": loops % 2 == 1, "outermost": loops == 1, "any": loops > 0}
    rows = rows[np.select([rule == name for name in rules], list(rules.values()), False)]
    return figure[rows], face[rows]


@attrs.frozen(eq=False)
class _Clips:
    """`needs` pairs figures with their clips. `openings` has clip * `stride` + face for each face that a clip shows."""

    needs: Pairs
    openings: Ints
    stride: int
    drawn: Bools

    @classmethod
    def of(cls, figures: Sequence[Figure], figure: Ints, face: Ints, faces: int) -> "_Clips":
        needs = np.array([(k, clip) for k, each in enumerate(figures) for clip in each.clips], int).reshape(-1, 2)
        makes = np.array([-1 if each.makes_clip is None else each.makes_clip for each in figures], int)
        stride = faces + 1  # The spare place is that of the outside, -1, which no clip shows.
        openings = (makes[figure] * stride + face)[makes[figure] >= 0]
        return cls((needs[:, 0], needs[:, 1]), openings, stride, makes < 0)

    def show(self, figure: Ints, face: Ints) -> Bools:
        """Whether each figure is drawn, and may show in that face."""
        row, need = matches(figure, self.needs[0])
        shown = self.drawn[figure]
        shown[row[~np.isin(self.needs[1][need] * self.stride + face[row], self.openings)]] = False
        return shown
