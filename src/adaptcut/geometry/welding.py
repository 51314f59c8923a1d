"""Making equal the edges and ends of a drawing that miss each other by less than the user's tolerance.

Wherever a curve comes close to an end or to another curve, it is cut without being moved. Then ends that are close
become one point. Stretches that ran side by side now have the same two ends, and the first of them replaces the others.
The earliest curve always keeps its coordinates, so a region is fitted to the domain and not the other way round.
"""

from collections.abc import Sequence

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, as_points, components, label_rows, max_by, min_by
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError
from adaptcut.geometry.arrangement import first_copy, vertices_on
from adaptcut.geometry.crossings import crossings
from adaptcut.geometry.curves import NODES, Curves
from adaptcut.geometry.fitted.fitting import MAX_TURN, monotone, tangent_range
from adaptcut.geometry.search import overlapping_boxes

_MAX_ROUNDS = 30
"""Each round can bring new curves close. Drawings settle in a handful, unless their details are as fine as the weld."""

WIDEST_CLUSTER = 4
"""Ends that reach further than this many tolerances from the first of them trace a fine curve, not one point."""


def welded(
    batches: Sequence[Curves], tolerance: float, rounding: float, origin: complex, keep_axes: bool = True
) -> list[Curves]:
    """The batches of curves, with all that is closer than `tolerance` made equal to `rounding`. Loops stay closed.

    With `keep_axes`, lines that were drawn along an axis stay along it, even if that moves an earlier curve.
    """
    curves, source = welded_parts(Curves.join(batches), tolerance, rounding, origin, keep_axes)
    stops = np.searchsorted(source, np.cumsum([len(batch) for batch in batches]))
    return [curves[start:stop] for start, stop in zip([0, *stops[:-1]], stops, strict=True)]


def welded_parts(
    drawn: Curves, tolerance: float | Floats, rounding: float, origin: complex, keep_axes: bool = True
) -> tuple[Curves, Ints]:
    """The welded parts of one batch of curves, in order, and the drawn curve of each.

    Each curve may have a tolerance of its own. Two are then welded within the smaller of theirs, and a point has the
    smallest tolerance of the curves that end there.
    """
    own = np.full(len(drawn), tolerance)
    curves, source = _with_shared_ends(drawn, own, origin)
    if len(curves):
        if keep_axes:
            curves = _squared_up(curves, drawn[source], own[source])
        curves, parent = _monotone_again(_with_shared_bends(curves, own[source]), rounding)
        source = source[parent]
    return curves, source


def _with_shared_ends(curves: Curves, tolerance: Floats, origin: complex) -> tuple[Curves, Ints]:
    """Curves that come within `tolerance` of each other only at equal ends or all along, and the source of each."""
    source = np.arange(len(curves))
    curve, points = _ends_near(curves, tolerance)
    for _ in range(_MAX_ROUNDS):
        curves, parent = _joined_up(curves, curve, curves[curve].project(points)[0], tolerance[source])
        source = source[parent]
        curve, points = _ends_near(curves, tolerance[source])
        if not len(curve):
            curve, points = crossings(curves, tolerance[source])
        if not len(curve):
            return curves, source
    raise GeometryError(
        f"The shapes near {place(points[0] + origin)} have details about as fine as "
        f"tolerance={tolerance[source[curve[0]]]:g}, so welding them does not settle. Give a smaller tolerance, or "
        "simplify the shapes there."
    )


def _ends_near(curves: Curves, tolerance: Floats) -> tuple[Ints, Points]:
    """Each curve whose interior is near an end, and that end. They are within the tolerances of both."""
    curve, points = vertices_on(curves, tolerance.max(initial=0))
    if not len(curve) or tolerance.min() == tolerance.max():
        return curve, points
    vertices, vertex = np.unique(_ends(curves), return_inverse=True)
    at_vertex = min_by(vertex, np.repeat(tolerance, 2), len(vertices))[np.searchsorted(vertices, points)]
    near = np.abs(curves[curve].project(points)[1]) <= np.minimum(tolerance[curve], at_vertex)
    return curve[near], points[near]


def _joined_up(curves: Curves, curve: Ints, s: Floats, tolerance: Floats) -> tuple[Curves, Ints]:
    """Cut curve[k] at s[k], and gather the ends and the cuts that are close. Gives the parts, and each one's curve."""
    count = len(curves)
    points = np.concatenate([curves.start, curves.end, curves[curve].at(s[:, None])[:, 0]])
    owner = np.concatenate([np.arange(count), np.arange(count), curve])
    by_priority = np.argsort(owner, kind="stable")
    target = np.empty_like(points)
    target[by_priority] = gathered(points[by_priority], tolerance[owner[by_priority]])

    # A curve visits each point once. To cut it twice there, and drop the bit between, would leave a kink in an arc.
    visits = label_rows(owner, target)[0]
    cuts = visits[visits >= 2 * count]
    curve = owner[cuts]
    s = s[cuts - 2 * count]
    parts, parent = curves.split(curve, s)
    chords = Curves.lines(target[:count], target[count : 2 * count]).split(curve, s, target[cuts])[0]
    lasting = chords.chord != 0
    return parts.with_ends(chords.start, chords.end)[lasting], parent[lasting]


def _ends(curves: Curves) -> Points:
    """The start and the end of the first curve, then those of the second, and so on."""
    return np.column_stack([curves.start, curves.end]).ravel()


def gathered(points: Points, tolerance: Floats) -> Points:
    """Each point replaced by the first one of its cluster. Two within both their tolerances are in one cluster."""
    first, label = label_rows(points)
    by_appearance = np.argsort(first)
    distinct = points[first[by_appearance]]
    reach = min_by(label, tolerance, len(first))[by_appearance]
    pairs = np.sort(overlapping_boxes(Curves.lines(distinct, distinct), 2 * reach.max(initial=0)), axis=0)
    earlier, later = pairs[:, np.abs(distinct[pairs[0]] - distinct[pairs[1]]) <= reach[pairs].min(axis=0)]

    count = len(distinct)
    cluster = components(count, earlier, later)
    leader = min_by(cluster, np.arange(count), count, count)[cluster]

    # A curve drawn in steps shorter than the tolerance is one long cluster. It is thinned out, not shrunk to a point.
    too_wide = max_by(cluster, np.abs(distinct - distinct[leader]) - WIDEST_CLUSTER * reach, count)[cluster] > 0
    leader[too_wide] = np.flatnonzero(too_wide)
    rows = too_wide[earlier]
    for a, b in sorted(zip(earlier[rows].tolist(), later[rows].tolist(), strict=True)):
        if leader[a] == a and leader[b] == b:
            leader[b] = a
    return distinct[leader][np.argsort(by_appearance)][label]


def _squared_up(curves: Curves, drawn: Curves, tolerance: Floats) -> Curves:
    """Turn back the parts of lines that were `drawn` along an axis. `RectangleMerger` needs them exactly so."""
    ends = _ends(curves)
    vertex = label_rows(ends)[1].reshape(-1, 2)
    straight = drawn.terms == 0
    x = _aligned(ends.real, vertex, straight & (drawn.chord.real == 0), drawn.start.real, tolerance)
    y = _aligned(ends.imag, vertex, straight & (drawn.chord.imag == 0), drawn.start.imag, tolerance)
    ends = as_points(x, y)
    return curves.with_ends(ends[::2], ends[1::2])


def _aligned(values: Floats, vertex: Ints, aligned: Bools, drawn: Floats, tolerance: Floats) -> Floats:
    """One coordinate of all ends, where each chain of `aligned` curves has the `drawn` value of its first curve.

    A chain that would move by more than `tolerance` is left alone.
    """
    count = vertex.size
    chain = components(count, *vertex[aligned].T)[vertex]
    first = min_by(chain[aligned, 0], np.flatnonzero(aligned), count, count)[chain.ravel()]
    target = values.copy()
    target[first < count] = drawn[first[first < count]]
    excess = max_by(chain.ravel(), np.abs(target - values) - np.repeat(tolerance, 2), count)[chain.ravel()]
    return np.where(excess <= 0, target, values)


def _with_shared_bends(curves: Curves, tolerance: Floats) -> Curves:
    """Each curve replaced by the first one that runs beside it between the same ends."""
    backward = curves.start > curves.end
    forward = curves.reversed(backward)
    return forward[first_copy(forward, tolerance)].reversed(backward)


def _monotone_again(curves: Curves, rounding: float) -> tuple[Curves, Ints]:
    """Split the few arcs that moving their ends has turned past an axis, or too far. Gives each part's arc too."""
    velocity = curves.velocity(NODES)
    low, high = tangent_range(curves)
    spoilt = high - low > MAX_TURN
    for part in (np.real, np.imag):
        # The parameter spans only 2, so an arc that runs backwards this slowly strays by no more than rounding.
        backwards = np.where(part(curves.chord)[:, None] < 0, part(velocity), -part(velocity))
        spoilt |= backwards.max(axis=1) > rounding
    if not spoilt.any():
        return curves, np.arange(len(curves))
    parts, part_to_spoilt, _ = monotone(curves[spoilt], rounding)
    parent = np.concatenate([np.flatnonzero(~spoilt), np.flatnonzero(spoilt)[part_to_spoilt]])
    order = np.argsort(parent, kind="stable")
    return Curves.join([curves[~spoilt], parts])[order], parent[order]
