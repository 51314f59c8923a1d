"""The edges of a drawing before mending, as chains that are linked end to end, and the gaps in those chains."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy.spatial import KDTree

from adaptcut.common import tolerances
from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    Table,
    as_points,
    best_by,
    components,
    cross,
    dot,
    label_rows,
    min_by,
    sum_by,
)
from adaptcut.drawings.conversion import as_curves
from adaptcut.drawings.mending import LARGEST, anchor_of, check_crowding
from adaptcut.drawings.painting import edges_of
from adaptcut.drawings.sketch import Figure
from adaptcut.errors import GeometryError
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.narrows import Boxes
from adaptcut.geometry.search import points_in_boxes
from adaptcut.geometry.welding import gathered

_NOISE = 1e-10
"""Ends within this fraction of the drawing's size are the same point. The ends of arcs are computed."""

_WIDEST_GAP = 2e-4
"""Loose ends are joined across up to this fraction of the size: two decimals on a part of size 100."""

OF_CHAIN = 0.02
"""Nothing is moved by more than this fraction of the size of its own chain."""

_OF_RUN = 0.25
"""A gap in a closed chain is at most this fraction of the run of edges on either side of it."""

_RESTING = 0.1
"""An end is meant for an edge, and not for another end, if its distance from the edge is this fraction of the other."""

_SIDE_BY_SIDE = 0.1
"""Directions that differ by fewer radians than this are parallel."""

_NEIGHBOURS = 6
"""The nearest ends among which one looks for its partner. Copies of its own edge may be nearer than that partner."""


@attrs.frozen(eq=False, slots=False)
class Drawn:
    """The `curves` of some figures as they were drawn, relative to `anchor`, with the `edge` and `strand` of each.

    `figure` gives the figure of each strand. A curve is `visible` unless it is of a guide or of a clip.
    """

    curves: Curves
    edge: Ints
    strand: Ints
    figure: Ints
    visible: Bools
    anchor: complex
    size: float

    @classmethod
    def of(cls, figures: Sequence[Figure]) -> "Drawn":
        """Convert the edges of all the figures."""
        edges = edges_of(figures)
        anchor = anchor_of(edges)
        curves, edge = as_curves(edges, anchor)
        lengths = [len(strand) for figure in figures for strand in figure.strands]
        strand = np.repeat(np.arange(len(lengths)), lengths)[edge]
        figure = np.repeat(np.arange(len(figures)), [len(each.strands) for each in figures])
        on_layer, guide = np.array([(bool(each.layers), each.guide) for each in figures])[figure[strand]].T
        if not on_layer.any():
            raise GeometryError("Its edges all have no length. Draw the section in lines, arcs and splines.")
        # A speck far away makes the box large, but not the sum of the lengths.
        box = Boxes.about(curves[on_layer], np.zeros(on_layer.sum(), int))
        size = min(float(box.size[0]), float(np.abs(curves.chord[on_layer]).sum()))
        if size < 1 / LARGEST:
            raise GeometryError(f"The drawing is smaller than {1 / LARGEST:g}. Draw it in a smaller unit.")
        check_crowding(curves, tolerances.hairline(size))
        return cls(curves, edge, strand, figure, on_layer & ~guide, anchor, size)

    @property
    def noise(self) -> float:
        """The distance below which two ends are the same."""
        return max(_NOISE * self.size, tolerances.coincidence(self.size, self.anchor))

    @cached_property
    def points(self) -> Points:
        """The starts of the curves and their ends, (2, n), with those that differ only by noise made equal."""
        ends = np.append(self.curves.start, self.curves.end)
        return gathered(ends, np.full(len(ends), self.noise)).reshape(2, -1)

    @cached_property
    def closed(self) -> Bools:
        """Which curves are of a strand that closes by itself. Its edges need not all run the same way."""
        strand = np.tile(self.strand, 2)
        first, vertex = label_rows(strand, self.points.ravel())
        return ~np.isin(self.strand, strand[first[np.bincount(vertex) % 2 == 1]])

    @cached_property
    def vertices(self) -> Ints:
        """The numbers of the `points`, (2, n). A closed strand shares none with others, nor a guide with an edge."""
        owner = np.where(self.closed, self.strand, -1 - self.visible)
        return label_rows(np.tile(owner, 2), self.points.ravel())[1].reshape(2, -1)

    @cached_property
    def original(self) -> Bools:
        """Which curves have some length, and are not a copy of an earlier one between the same `vertices`."""
        middle = self.curves.at(np.zeros(1))[:, 0]
        middle = gathered(middle, np.full(len(middle), self.noise))
        first = label_rows(self.vertices.min(axis=0), self.vertices.max(axis=0), middle)[0]
        return np.isin(np.arange(len(middle)), first) & (self.vertices[0] != self.vertices[1])


@attrs.frozen(eq=False)
class Gaps(Table):
    """Each loose `end` that is meant to be at a `target`, and the `curves` (n, 2) that it is of and that it meets.

    It meets that curve at a `t_joint`, or else at a loose end.
    """

    end: Points
    target: Points
    curves: Ints
    t_joint: Bools


@attrs.frozen(eq=False)
class Chains:
    """The `chain` of each drawn curve. A chain is a closed strand, or else all that is linked end to end.

    By chain, `encloses` tells whether it has a cycle, `loop` whether it has no branches too, and `boxes` its extent.
    """

    chain: Ints
    encloses: Bools
    loop: Bools
    boxes: Boxes
    gaps: Gaps

    @classmethod
    def of(cls, drawn: Drawn) -> "Chains":
        """Link the curves at equal ends and across small gaps. Each gap is judged by the chains that it is in."""
        ends = _Ends.of(drawn)
        first, second = _partners(drawn, ends)
        chain, encloses, _ = _linked(drawn, ends.vertex[first], ends.vertex[second])
        own = chain[ends.curve[first]]
        scale = np.minimum(ends.run_length[first], ends.run_length[second])
        scale = np.where(encloses[own], Boxes.about(drawn.curves, chain).size[own], scale)
        small = np.abs(ends.point[first] - ends.point[second]) <= OF_CHAIN * scale
        first, second = first[small], second[small]

        chain, encloses, loop = _linked(drawn, ends.vertex[first], ends.vertex[second])
        boxes = Boxes.about(drawn.curves, chain)
        paired = np.union1d(first, second)
        target, leader = _meeting_points(drawn, ends, first, second)
        met = ends.curve[leader]
        single, curve, foot = _footings(drawn, ends, OF_CHAIN * boxes.size[chain[ends.curve]])
        alone = ~np.isin(single, paired)
        target[single[alone]], met[single[alone]] = foot[alone], curve[alone]
        gaps = Gaps(ends.point, target, np.column_stack([ends.curve, met]), ~np.isin(np.arange(len(met)), paired))
        return cls(chain, encloses, loop, boxes, gaps[np.union1d(paired, single)])


def _linked(drawn: Drawn, first: Ints, second: Ints) -> tuple[Ints, Bools, Bools]:
    """The chain of each curve once these vertices are linked, which chains have a cycle, and which are only that."""
    count = int(drawn.vertices.max()) + 1
    node = components(count, first, second)[drawn.vertices]
    nodes = int(node.max()) + 1
    node_to_chain = components(nodes, *node)
    chain, chains = node_to_chain[node[0]], int(node_to_chain.max()) + 1
    counted = drawn.original & (node[0] != node[1])
    encloses = np.bincount(chain[counted], minlength=chains) >= np.bincount(node_to_chain)
    odd = np.bincount(node[:, counted].ravel(), minlength=nodes) % 2
    return chain, encloses, encloses & (np.bincount(node_to_chain, odd) == 0)


@attrs.frozen(eq=False)
class _Ends:
    """The ends that meet no other: `point`, `vertex`, `curve`, the `heading` out of it, and the length of its run.

    A run is what equal ends link, and `run` numbers that of every curve. `near` has three columns: an end, a curve
    that it could be meant to meet, and the nearest point of that curve.
    """

    point: Points
    vertex: Ints
    curve: Ints
    heading: Points
    run_length: Floats
    run: Ints
    near: tuple[Ints, Ints, Points]

    @classmethod
    def of(cls, drawn: Drawn) -> "_Ends":
        curves, vertices = drawn.curves, drawn.vertices
        count = int(vertices.max()) + 1
        degree = np.bincount(vertices[:, drawn.original].ravel(), minlength=count)
        which, curve = np.nonzero((degree[vertices] == 1) & drawn.original & drawn.visible)
        point = np.array([curves.start, curves.end])[which, curve]
        heading = curves[curve].end_directions()[np.arange(len(curve)), which] * (2 * which - 1)
        run = components(count, *vertices)[vertices[0]]
        length = np.abs(curves.chord)
        run_length = sum_by(run, length * drawn.original, count)[run[curve]]

        reach = _WIDEST_GAP * drawn.size
        other, end = points_in_boxes(curves, point, reach)
        foot = curves[other].at(curves[other].project(point[end])[0][:, None])[:, 0]
        distance = np.abs(foot - point[end])
        # The curves that lead up to an end are near it too, and so is a copy of its own.
        leading = (run[other] == run[curve[end]]) & (distance > _OF_RUN * length[curve[end]])
        leading |= (vertices[:, other] == vertices[which, curve][end]).any(axis=0)
        rows = (distance <= reach) & ~leading & drawn.visible[other]
        return cls(point, vertices[which, curve], curve, heading, run_length, run, (end[rows], other[rows], foot[rows]))


def _partners(drawn: Drawn, ends: _Ends) -> tuple[Ints, Ints]:
    """Pairs of an end and the nearest one that may continue it. Ends side by side, as those of a foil, are no pair."""
    count = len(ends.point)
    if count < 2:
        return np.zeros(0, int), np.zeros(0, int)
    places = np.column_stack([ends.point.real, ends.point.imag])
    gaps, nearest = KDTree(places).query(places, _NEIGHBOURS, distance_upper_bound=_WIDEST_GAP * drawn.size)
    first, column = np.nonzero(np.isfinite(gaps))
    second, gap = nearest[first, column], gaps[first, column]
    fits = np.abs(ends.heading[first] - ends.heading[second]) > _SIDE_BY_SIDE
    fits &= gap <= _OF_RUN * np.minimum(ends.run_length[first], ends.run_length[second])
    best = np.flatnonzero(fits)[best_by(first[fits], -gap[fits])]
    first, second, gap = first[best], second[best], gap[best]

    # An end that rests on a third curve is a T-joint, unless that curve is only a copy which runs beside it.
    end, curve, foot = ends.near
    partner_run = np.full(count, -1)
    partner_run[first] = ends.run[ends.curve[second]]
    third = (ends.run[curve] != partner_run[end]) & ~_beside(drawn, ends)
    rest = min_by(end[third], np.abs(foot - ends.point[end])[third], count)
    free = np.minimum(rest[first], rest[second]) > _RESTING * gap
    return first[free], second[free]


def _beside(drawn: Drawn, ends: _Ends) -> Bools:
    """For each row of `near`, whether the end and the curve are both straight, and parallel."""
    end, curve, _ = ends.near
    straight = drawn.curves.terms == 0
    chord = drawn.curves.chord[curve]
    parallel = np.abs(cross(ends.heading[end], chord)) <= _SIDE_BY_SIDE * np.abs(dot(ends.heading[end], chord))
    return parallel & straight[curve] & straight[ends.curve[end]]


def _meeting_points(drawn: Drawn, ends: _Ends, first: Ints, second: Ints) -> tuple[Points, Ints]:
    """Where each end meets its partners, and the earliest of them. Lines along an axis stay along it."""
    count = len(ends.point)
    group = components(count, first, second)
    lines = drawn.curves[ends.curve]

    def earliest(preferred: Bools) -> Ints:
        return best_by(group, preferred * len(drawn.curves) - ends.curve)[group]

    x = ends.point.real[earliest((lines.terms == 0) & (lines.chord.real == 0))]
    y = ends.point.imag[earliest((lines.terms == 0) & (lines.chord.imag == 0))]
    return as_points(x, y), earliest(np.zeros(count, bool))


def _footings(drawn: Drawn, ends: _Ends, allowed: Floats) -> tuple[Ints, Ints, Points]:
    """The ends that fall short of a curve or overshoot it by at most `allowed`, that curve, and the point on it."""
    end, curve, foot = ends.near
    distance = np.abs(foot - ends.point[end])
    # An end that lies on a parallel line has met it. One that lies beside it is the side of a layer.
    rows = np.flatnonzero((distance <= allowed[end]) & (~_beside(drawn, ends) | (distance <= drawn.noise)))
    rows = rows[best_by(end[rows], -distance[rows])]
    end, curve, foot, distance = end[rows], curve[rows], foot[rows], distance[rows]
    # A corner that is hardly further away is the better aim, since it leaves no tiny edge.
    for corner in (drawn.curves.start[curve], drawn.curves.end[curve]):
        foot = np.where(np.abs(corner - foot) <= distance, corner, foot)
    return end, curve, foot
