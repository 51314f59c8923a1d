"""The planar graph that a set of outlines forms, and which shapes lie on each side of its edges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeVar

import attrs
import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    as_points,
    groups,
    label_rows,
    matches,
    max_by,
    min_by,
    sum_by,
)
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError
from adaptcut.geometry.crossings import crossings
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.search import curves_below, points_in_boxes
from adaptcut.geometry.trees import values_up

if TYPE_CHECKING:
    from adaptcut.geometry.shapes import Primitive, Shape

Built = TypeVar("Built")

_WIDENINGS = (1, 4, 16, 256, 4096)
"""The multiples of the tolerance that are tried in turn. The last is still only about 1e-10 of the domain's size."""

_MOST_ROUNDS = 20
"""A split can make new contacts. Curves that are still not apart after this many rounds are within noise all along."""

_PROBES = np.array([-0.6, 0.0, 0.6])
"""Where two curves with the same ends are compared. The middle alone would miss an S that crosses its partner there."""


@attrs.frozen(eq=False)
class Arrangement:
    """Edges that meet only at their ends, each running towards larger x, or else larger y.

    Side 2k is the right of edge k and side 2k + 1 its left. `inside` lists the sides that each primitive holds, by the
    primitive's id. `extra` lists the edges that came from curves which bound no shape. `uses` has a row for each time
    that an outline runs along an edge: the edge, the outline's index, and 1 or -1 for the direction.
    """

    edges: Curves
    inside: dict[int, Ints]
    extra: Ints
    uses: tuple[Ints, Ints, Ints]

    def sides_in(self, shape: Shape) -> Ints:
        """The sides that a shape made of these primitives holds."""
        return shape._select(lambda primitive: self.inside[id(primitive)])

    def parts_of(self, shape: Shape) -> Iterator[tuple[Shape, Ints]]:
        """A shape and all that it is made of, each with the sides that it holds."""
        return values_up(shape, self.sides_in, lambda part, sides: part._joined_samples(sides))


def with_widening(build: Callable[[float], Built], tolerance: float) -> Built:
    """What `build` makes with this tolerance, or else with the least multiple of it that works."""
    # Curves about one tolerance apart can be joined in one place and not in the next. A wider tolerance joins both.
    failures = []
    for widening in _WIDENINGS:
        try:
            return build(widening * tolerance)
        except GeometryError as error:
            failures.append(error)
    raise failures[0]


def arrange(
    outlines: Sequence[tuple[Primitive, Curves]],
    tolerance: float,
    origin: complex,
    extra: Curves | None = None,
    weld: float = 0.0,
) -> Arrangement:
    """Split the outlines, and any `extra` curves, wherever they meet. Earlier curves keep their coordinates.

    Curves with the same ends are one edge if they are within `weld`. That closes the last slivers of welded outlines,
    which lie between tangent curves that were moved a little.
    """
    batches = [extra or Curves.lines(*np.zeros((2, 0), complex)), *(curves for _, curves in outlines)]
    owner = np.repeat(np.arange(-1, len(outlines)), [len(batch) for batch in batches])
    curves, source = split_at_contacts(Curves.join(batches), tolerance, origin)
    owner = owner[source]
    # NumPy orders complex numbers by x and then by y.
    backward = curves.start > curves.end
    curves = curves.reversed(backward)
    first, edge = np.unique(first_copy(curves, max(tolerance, weld)), return_inverse=True)
    edges = curves[first]
    used = owner >= 0
    uses = edge[used], owner[used], np.where(backward, -1, 1)[used]
    side, holder, winding = windings(edges, *uses)
    if (winding != 1).any():
        culprit = holder[winding != 1][0]
        starts, count = np.unique(np.where(backward, curves.end, curves.start)[owner == culprit], return_counts=True)
        raise GeometryError(
            f"The outline of {outlines[culprit][0]} crosses or retraces itself at "
            f"{place(starts[count.argmax()] + origin, tolerance)}. List its points once, in order around the "
            "boundary, or build it from simple shapes with |, & and -. If it only overshoots by rounding, give "
            "Layout a tolerance."
        )
    inside = {id(primitive): side[:0] for primitive, _ in outlines}
    inside.update({id(outlines[k][0]): side[rows] for k, rows in groups(holder)})
    return Arrangement(edges, inside, np.unique(edge[~used]), uses)


def _clustered(values: Floats, tolerance: float) -> Floats:
    """Replace each run of values with gaps up to `tolerance` by the member that comes first."""
    order = np.argsort(values)
    cluster = np.empty(len(values), int)
    cluster[order] = np.cumsum(np.diff(values[order], prepend=-np.inf) > tolerance) - 1
    return values[min_by(cluster, np.arange(len(values)), len(values), len(values))[cluster]]


def with_equal_ends(curves: Curves, tolerance: float) -> tuple[Curves, Bools]:
    """The curves with the ends within `tolerance` made equal, less those that shrink to a point, and which are kept."""
    # Welding x and y separately also makes nearly vertical and nearly horizontal edges exactly so.
    ends = np.stack([curves.start, curves.end], axis=1).ravel()
    ends = as_points(_clustered(ends.real, tolerance), _clustered(ends.imag, tolerance))
    kept = ends[::2] != ends[1::2]
    return Curves(ends[::2], ends[1::2], curves.bend)[kept], kept


def split_at_contacts(curves: Curves, tolerance: float, origin: complex) -> tuple[Curves, Ints]:
    """Curves that meet only at equal ends or all along, and the source of each."""
    source = np.arange(len(curves))
    for _ in range(_MOST_ROUNDS):
        curves, kept = with_equal_ends(curves, tolerance)
        source = source[kept]
        curve, points = vertices_on(curves, tolerance)
        if not len(curve):
            curve, points = crossings(curves, tolerance)
        if not len(curve):
            return curves, source
        curves, parent = curves.split(curve, curves[curve].project(points)[0], points)
        source = source[parent]
    raise GeometryError(
        f"The curves near {place(points[0] + origin)} are too close to tell whether they cross. Make them equal, move "
        "them apart, or give Layout a tolerance."
    )


def vertices_on(curves: Curves, tolerance: float) -> tuple[Ints, Points]:
    """The ends of curves that lie on the interior of other curves."""
    vertices = np.unique(np.concatenate([curves.start, curves.end]))
    curve, vertex = points_in_boxes(curves, vertices, tolerance)
    points = vertices[vertex]
    foreign = (points != curves.start[curve]) & (points != curves.end[curve])
    curve, points = curve[foreign], points[foreign]
    s, distance = curves[curve].project(points)
    on = (np.abs(distance) <= tolerance) & (np.abs(s) < 1)
    return curve[on], points[on]


def first_copy(curves: Curves, tolerance: float | Floats) -> Ints:
    """For each curve, the first one that runs the same way between the same ends. Each may have a tolerance."""
    label = label_rows(curves.start, curves.end)[1]
    a, b = matches(label, label)
    a, b = a[b < a], b[b < a]
    first = np.arange(len(curves))
    if len(a):
        samples = curves[a].at(_PROBES).ravel()
        gap = curves[np.repeat(b, len(_PROBES))].project(samples)[1].reshape(-1, len(_PROBES))
        # Each of the two may be a tolerance from the true curve.
        own = np.full(len(curves), tolerance)
        same = np.abs(gap).max(axis=1) <= 2 * np.minimum(own[a], own[b])
        np.minimum.at(first, a[same], b[same])
    return first[first]


def windings(edges: Curves, edge: Ints, owner: Ints, sign: Ints) -> tuple[Ints, Ints, Ints]:
    """(side, outline, winding number) wherever it is not zero, for outlines that use `edge` in direction `sign`."""
    lower, upper = edges.bounds
    middle = edges.at(np.zeros(1))[:, 0]
    # A curve does not own its right end, so the middle of a very steep edge is kept off that.
    middle.real = np.maximum(np.minimum(middle.real, np.nextafter(upper.real, -np.inf)), lower.real)
    count = int(owner.max(initial=0)) + 1
    top = max_by(owner, upper.imag[edge], count)
    # A key is side * count + outline. An edge itself adds to the winding number on its left.
    keys, steps = [(2 * edge + 1) * count + owner], [sign]
    # Noise must not lift the middle of an outline's own edge above that outline's top.
    middle.imag = np.clip(middle.imag, lower.imag, upper.imag)
    for use, point, _ in curves_below(edges[edge], middle, top[owner]):
        # Leaving the edge itself out gives the winding number on its right.
        keep = edge[use] != point
        use, point = use[keep], point[keep]
        keys += [2 * point * count + owner[use], (2 * point + 1) * count + owner[use]]
        steps += [sign[use], sign[use]]
    key, index = np.unique(np.concatenate(keys), return_inverse=True)
    winding = sum_by(index, np.concatenate(steps), len(key)).astype(int)
    return key[winding != 0] // count, key[winding != 0] % count, winding[winding != 0]
