"""Finding the cracks and slivers that the rounding of a drawing leaves between edges that were meant to coincide."""

from collections.abc import Iterable

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Table, best_by, label_rows, matches, sum_by
from adaptcut.geometry.arrangement import Arrangement
from adaptcut.geometry.base import OUTSIDE
from adaptcut.geometry.narrows import THINNEST_LAYER, WIDEST_ROUNDING, Boxes, connected
from adaptcut.geometry.search import overlapping_boxes
from adaptcut.geometry.shapes import Shape
from adaptcut.geometry.strips import Strips, strips_between

SURELY_ROUNDING = 2e-4
"""Welding is advised only for a gap of up to this fraction of the smaller outline beside it."""

_BACKGROUND = 0


@attrs.frozen(eq=False)
class Narrows(Table):
    """`strips` between separately drawn shapes, and what each is taken for.

    `share` is the width as a fraction of the smaller outline beside it. A `layer` is a material that was painted so. A
    `crack` is rounding, and no model is harmed by welding it. Any other strip may be either.
    """

    strips: Strips
    share: Floats
    layer: Bools
    crack: Bools

    @property
    def hairlines(self) -> "Narrows":
        """The strips that are not plainly meant."""
        return self[~self.layer & (self.share <= WIDEST_ROUNDING)]


def narrows(
    arrangement: Arrangement, shapes: Iterable[Shape], region: Ints, visible: Bools, size: float, reach: float
) -> Narrows:
    """The strips between `visible` edges, up to `reach` wide, that the user did not draw as one of the shapes.

    `region` gives the region of each side, and `size` is the domain's. An overlap that later paint hides, or that a
    union fills, has no visible second edge, and does no harm.
    """
    edge = np.flatnonzero(visible)
    a, b = overlapping_boxes(arrangement.edges[edge], reach)
    strips = strips_between(arrangement.edges, edge[a], edge[b], reach)
    if len(strips):
        strips = _between_shapes(arrangement, strips, reach)
    if not len(strips):
        return Narrows(strips, np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))
    thin = _in_thin_shapes(arrangement, shapes, reach)
    strips = strips[~thin[strips.sides[:, 0]] & ~thin[strips.sides[:, 1]]]
    return _judged(arrangement, strips, region, size, reach)


def _between_shapes(arrangement: Arrangement, strips: Strips, reach: float) -> Strips:
    """The strips that last, less those between two edges of one outline, which are as its author wanted them."""
    outlines = [_bounding(sides) for sides in arrangement.inside.values()]
    used = np.concatenate(outlines)
    user = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    strip, use = matches(strips.sides[:, 0] // 2, used)
    shared = np.isin(strips.sides[strip, 1] // 2 * len(outlines) + user[use], used * len(outlines) + user)
    strips = strips[np.setdiff1d(np.arange(len(strips)), strip[shared])]

    owner = np.zeros(len(arrangement.edges), int)
    owner[used] = user
    return strips.lasting(label_rows(*np.sort(owner[strips.sides // 2], axis=1).T)[1], reach)


def _judged(arrangement: Arrangement, strips: Strips, region: Ints, size: float, reach: float) -> Narrows:
    """Tell layers from cracks, by what fills each strip and by the two outlines beside it."""
    edge, outline, _ = arrangement.uses
    loop = connected(arrangement.edges[edge], outline)
    boxes = Boxes.about(arrangement.edges[edge], loop)
    # An edge that several outlines share belongs to the smallest.
    use = np.zeros(len(arrangement.edges), int)
    use[np.unique(edge)] = best_by(edge, -boxes.size[loop])
    uses = use[strips.sides // 2]
    order = np.argsort(boxes.size[loop[uses]], axis=1)
    inner, outer = np.take_along_axis(loop[uses], order, axis=1).T
    share = strips.width / boxes.size[inner]

    margins = boxes.margins(inner, outer)
    nested = (margins.min(axis=0) >= THINNEST_LAYER * size / 2) & (strips.least >= THINNEST_LAYER * size)
    filling = region[strips.sides[:, 0]]
    painted = filling > _BACKGROUND
    all_round = nested & (margins.max(axis=0) <= np.maximum(reach, WIDEST_ROUNDING * boxes.size[inner]))
    layer = painted & (all_round | _in_thin_regions(arrangement, region, reach)[strips.sides[:, 0]])

    # The body that is left between two holes may part two conductors.
    holders = [sides + 1j * k for k, sides in enumerate(arrangement.inside.values())]
    held = np.isin(strips.sides + 1j * outline[uses], np.concatenate(holders))
    beyond = region[strips.sides ^ 1] == OUTSIDE
    parts_holes = (beyond & ~held).all(axis=1)
    # Background that goes all the way round between two outlines may be a coat.
    coat = all_round & (filling == _BACKGROUND)
    return Narrows(strips, share, layer, (share <= SURELY_ROUNDING) & ~painted & ~parts_holes & ~coat)


def near_misses(arrangement: Arrangement, shape: Shape, reach: float) -> Strips:
    """The strips, up to `reach` wide, between the outline of a shape and `extra` edges that it does not cover."""
    sides = arrangement.sides_in(shape)
    missed = np.setdiff1d(arrangement.extra, sides // 2)
    # Where the outline lies on an extra edge it has found its mark, however near the next one is.
    outline = np.setdiff1d(_bounding(sides), arrangement.extra)
    edge = np.concatenate([missed, outline])
    a, b = overlapping_boxes(arrangement.edges[edge], reach)
    mixed = (a < len(missed)) != (b < len(missed))
    strips = strips_between(arrangement.edges, edge[a[mixed]], edge[b[mixed]], reach)
    if not len(strips):
        return strips
    size = Boxes.about(arrangement.edges[outline], np.zeros(len(outline), int)).size[0]
    strips = strips[strips.width <= WIDEST_ROUNDING * size]
    return strips.lasting(np.zeros(len(strips), int), reach)


def _bounding(sides: Ints) -> Ints:
    """The edges around a shape that holds these sides: those of which it holds only one."""
    edges, count = np.unique(sides // 2, return_counts=True)
    return edges[count == 1]


def _in_thin_shapes(arrangement: Arrangement, shapes: Iterable[Shape], reach: float) -> Bools:
    """Whether each side is in a shape, or a part of one, that is thin as a whole, such as a circle minus a circle."""
    swept = arrangement.edges.swept_areas(0j)
    length = np.abs(arrangement.edges.chord)
    thin = np.zeros(2 * len(length), bool)
    for shape in shapes:
        for _, sides in arrangement.parts_of(shape):
            area = swept[sides // 2] @ (2 * (sides % 2) - 1)
            # A layer's area is its thickness times half its perimeter. Chords are a little short, hence no half.
            if area <= reach * length[_bounding(sides)].sum():
                thin[sides] = True
    return thin


def _in_thin_regions(arrangement: Arrangement, region: Ints, reach: float) -> Bools:
    """Whether each side is in a region of which later paint has left only a thin layer."""
    swept = arrangement.edges.swept_areas(0j)
    side = np.arange(len(region))
    label, count = region - OUTSIDE, int(region.max()) - OUTSIDE + 1
    area = sum_by(label, swept[side // 2] * (2 * (side % 2) - 1), count)
    perimeter = sum_by(label, np.abs(arrangement.edges.chord)[side // 2] * (region != region[side ^ 1]), count)
    return (area <= reach * perimeter)[label]
