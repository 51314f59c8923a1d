"""Flux lines, with about the same flux between each and the next.

A stream function would do that only without sources, and in a body whose holes take up no net flux. So the lines are
traced, from seeds that are spaced by the flux through a gate. The gates are, in turn: the boundary where flux enters;
where it leaves; and some isolines. Each adds only the lines that the earlier gates have left out.
"""

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from adaptcut.common.arrays import (
    Floats,
    Ints,
    Numbers,
    Points,
    Table,
    best_by,
    cross,
    dot,
    expand,
    groups,
    run_starts,
    sum_by,
)
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.neighbours import nearest_point, points_within
from adaptcut.geometry.search import nearest_curve
from adaptcut.output.body import chains, oriented_boundary
from adaptcut.output.finder import distance_to_nearest
from adaptcut.output.isolines import IsolineSegments
from adaptcut.output.tracing import Tracer
from adaptcut.output.view import Triangles, View

_SEGMENTS_ACROSS, _FEWEST_SEGMENTS, _MOST_SEGMENTS = 600, 8, 5000
"""The boundary has about `_SEGMENTS_ACROSS` segments per picture's width, and each arc has between the two bounds."""

_LEVELS = 24
"""The number of isolines that are tried. The flux through the body is the most that crosses one of them."""

_INNER_GATES = (9, 15, 3, 21)
"""The indices of the isolines that are searched for lines from a source to a sink, after that with the most flux."""

_NEAR_A_JUMP = 0.02
"""An infinite flux passes by a jump in the prescribed values. It is left out within this share of the picture."""

_GAP = 0.8
"""A line is added where it is further from all others than this share of the flux between two."""

_UNEVEN = 0.02
"""A flux that varies by less than this share along a loop has no clear weakest point."""

_TRICKLE = 1e-3
"""Less than this share of the mean flux through the boundary is the error on an insulated side."""


@attrs.frozen(eq=False)
class Gate(Table):
    """Short segments of curves in order, with the `flux` through each. Segments with the same `run` are joined."""

    curves: Curves
    flux: Floats
    run: Ints

    def seeds(self, tube: float) -> Points:
        """Points with about the flux `tube` between them. Each run is divided evenly, and hands on its remainder."""
        if not len(self):
            return np.zeros(0, complex)
        passed = np.append(0, np.cumsum(self.flux))
        edges = passed[np.append(np.flatnonzero(run_starts(self.run)), len(self))]
        count = np.diff(np.rint(edges / tube)).astype(int)
        run, number = expand(0 * count, count)
        wanted = edges[run] + np.diff(edges)[run] * (number + 0.5) / count[run]
        segment = np.searchsorted(passed, wanted) - 1
        return self.curves[segment].at((2 * (wanted - passed[segment]) / self.flux[segment] - 1)[:, None])[:, 0]

    def flux_before(self, points: Points) -> Floats:
        """The flux through the gate up to the segment that is nearest to each point."""
        if not len(self):
            return np.zeros(0)
        return (np.cumsum(self.flux) - self.flux / 2)[nearest_point(points, self.curves.at(np.zeros(1))[:, 0], np.inf)]


def flux_lines(view: View, count: int) -> list[Points]:
    """Lines of local points that run along -a grad u, with about 1 / count of the whole flux between neighbours."""
    if view.is_constant:
        return []
    triangles = view.triangles
    u = triangles.cells.u
    tracer = Tracer.create(triangles.cells.snapshot, view.frame)
    levels = np.linspace(u[triangles.nodes].min(), u[triangles.nodes].max(), 2 * _LEVELS + 1)[1::2]
    isolines = _isolines(tracer, triangles, levels)
    through = sum_by(isolines.run, isolines.flux, len(levels))
    if not through.any():
        return []
    tube = through.max() / count

    way_in, way_out = _boundary(tracer)
    inlet, outlet = way_in.seeds(tube), way_out.seeds(tube)
    chosen = list(dict.fromkeys([int(through.argmax()), *_INNER_GATES]))
    inner = [_in_order(isolines[isolines.run == k]).seeds(tube) for k in chosen]
    middle = np.concatenate(inner)
    gate = np.repeat(np.arange(len(inner)), list(map(len, inner)))
    families = [inlet, outlet, middle, middle]
    lines = iter(tracer.trace(np.concatenate(families), np.repeat([1, -1, 1, -1], list(map(len, families)))))
    entering, leaving, downstream, upstream = ([next(lines) for _ in seeds] for seeds in families)

    found = [line.points for line in entering]
    # A source on the way spreads those lines apart, and the lines from the way out fill the gaps.
    exits = np.array([line.points[-1] for line in entering if line.leaves], complex)
    in_gap = distance_to_nearest(way_out.flux_before(outlet), way_out.flux_before(exits)) > _GAP * tube
    found += [line.points[::-1] for line, wanted in zip(leaving, in_gap, strict=True) if wanted or not line.leaves]
    for k, up, down in zip(gate, upstream, downstream, strict=True):
        if not (up.leaves or down.leaves):
            points = np.append(up.points[::-1], down.points[1:])
            top, bottom = _sample(tracer, points[[0, -1]])[0]
            if not any(bottom < level < top for level in levels[chosen[:k]]):
                found.append(points)
    return [points for points in found if len(points) > 1]


def _sample(tracer: Tracer, points: Points) -> tuple[Floats, Points]:
    """u and the flux at local points, and 0 outside the body."""
    patch, place = tracer.find(points)
    rows = np.flatnonzero(patch >= 0)
    u, flux = np.zeros(len(points)), np.zeros(len(points), complex)
    u[rows], _, flux[rows] = tracer.snapshot.sample(patch[rows], place[rows, None].real, place[rows, None].imag)
    return u, flux


def _weights(tracer: Tracer, points: Points) -> Numbers:
    """The weight of the flux at each point: the radius about an axis, and 0 out of view or beside a jump."""
    frame, field = tracer.frame, tracer.snapshot.field
    weights = frame.holds(points) * (np.abs(points.real + frame.arcs.origin.real) if frame.axisymmetric else 1.0)
    if field.known is not None:
        jumps = field.known.singular_terms().points
        weights *= nearest_point(points, jumps, _NEAR_A_JUMP * frame.size) < 0
    return weights


def _isolines(tracer: Tracer, triangles: Triangles, levels: Floats) -> Gate:
    """The segments of the isolines in no order, each with the index of its level as its run."""
    segments = IsolineSegments.of(triangles, triangles.cells.u, levels)
    start, end = segments.at_ends(triangles.points).T
    flux = np.abs(cross(segments.at_ends(triangles.cells.flux).mean(axis=1), end - start))
    gate = Gate(Curves.lines(start, end), flux * _weights(tracer, (start + end) / 2), segments.level)
    return gate[gate.flux > 0]


def _in_order(segments: Gate) -> Gate:
    """The segments of one isoline, in runs. Their ends differ a little between patches, so neighbours are joined."""
    if len(segments) < 2:
        return segments
    middle = (segments.curves.start + segments.curves.end) / 2
    length = np.abs(segments.curves.chord)
    first, second = points_within(middle, length + 2 * np.median(length), middle)
    distance = np.abs(middle[first] - middle[second]) / length.max() + 1  # To scipy, a length of 0 is no link.
    links = first.astype(np.int32), second.astype(np.int32)  # SciPy 1.13 takes no wider indices here.
    tree = minimum_spanning_tree(coo_array((distance, links), shape=(len(segments), len(segments))))
    run = connected_components(tree, directed=False)[1]
    # The segment that is furthest from any one is an end of its run, and the distance from there gives the order.
    from_any = dijkstra(tree, directed=False, indices=best_by(run, length), min_only=True)
    from_end = dijkstra(tree, directed=False, indices=best_by(run, from_any), min_only=True)
    order = np.lexsort((from_end, run))
    curves = segments.curves[order]
    return Gate(curves.reversed(dot(curves.chord, np.gradient(middle[order])) < 0), segments.flux[order], run[order])


def _boundary(tracer: Tracer) -> tuple[Gate, Gate]:
    """Where flux enters what is shown, and where it leaves: just inside the boundary and the frame."""
    frame = tracer.frame
    inset = 4 * tracer.hop
    corners = frame.lower + np.array([0, frame.span.real, frame.span, 1j * frame.span.imag])
    walls = oriented_boundary(frame.arcs)
    walls = walls[frame.meets(np.column_stack([walls.start, walls.end]))]
    curves = Curves.join([walls, Curves.lines(corners, np.roll(corners, -1))])
    loops = [*chains(walls), len(walls) + np.arange(4)]
    curves = curves[np.concatenate(loops)]
    loop = np.repeat(np.arange(len(loops)), list(map(len, loops)))

    count = np.clip(_SEGMENTS_ACROSS * np.abs(curves.chord) / frame.size, _FEWEST_SEGMENTS, _MOST_SEGMENTS).astype(int)
    curve, number = expand(0 * count, count)
    # With cosine spacing, the midpoint rule suits the flux at the edge of a plate, which goes like r^(-1/2).
    s = -np.cos(np.pi * (number[:, None] + [0, 0.5, 1]) / count[curve, None])
    start, middle, end = (curves[curve].at(s) + 1j * inset * np.sign(curves[curve].velocity(s))).T
    inflow = cross(end - start, _sample(tracer, middle)[1]) * _weights(tracer, middle)
    # Where the frame runs along the boundary, the flux must not count twice.
    of_frame = np.flatnonzero(loop[curve] == len(loops) - 1)
    inflow[of_frame[nearest_curve(walls, middle[of_frame], 2 * inset)[0] >= 0]] = 0

    length = np.abs(end - start) + np.finfo(float).tiny
    way = np.sign(inflow) * (np.abs(inflow) * length.sum() > _TRICKLE * np.abs(inflow).sum() * length)
    segments = curves[curve].restricted(s[:, 0], s[:, 2], start, end)
    run, order = _runs(loop[curve], way, np.abs(inflow) / length)
    gate = Gate(segments, np.abs(inflow), run)[order]
    return gate[way[order] > 0], gate[way[order] < 0]


def _runs(loop: Ints, way: Floats, density: Floats) -> tuple[Numbers, Ints]:
    """Number the stretches of each loop that the flux crosses one way, and order the segments to keep those whole."""
    run = np.cumsum(run_starts(loop, way))
    order = []
    for _, rows in groups(loop):
        # A loop may start in the middle of a stretch, so its last one goes first.
        last = rows[run[rows] == run[rows[-1]]]
        if way[rows[0]] == way[rows[-1]]:
            run[last] = run[rows[0]]
        # A stretch that goes all the way round starts where the flux is weakest, so symmetric lines stay so.
        closed = len(last) == len(rows) and np.ptp(density[rows]) > _UNEVEN * density[rows].max()
        order.append(np.roll(rows, -density[rows].argmin() if closed else len(last)))
    return run, np.concatenate(order)
