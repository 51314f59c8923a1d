"""What a tolerance welds away."""

from collections.abc import Callable, Mapping

import numpy as np

from adaptcut.common.arrays import best_by, label_rows
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError
from adaptcut.geometry.arrangement import Arrangement
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.hairlines import Narrows
from adaptcut.geometry.narrows import THINNEST_LAYER, Boxes, clearances, connected
from adaptcut.geometry.outlines import Outlines
from adaptcut.geometry.search import overlapping_boxes
from adaptcut.geometry.shapes import Shape

_WIDEST_WELD = 0.02
"""To weld across more than this fraction of an outline's size changes its shape, and is more than mending."""

Painting = tuple[Arrangement, Arcs]
"""The edges of a layout before and after painting."""


def losses(domain: Shape, regions: Mapping[str, Shape], after: Painting, unwelded: Callable[[], Painting]) -> list[str]:
    """Describe the regions, shapes and parts of shapes that have some area as drawn, and none `after` welding."""
    emptied = [
        (owner, part)
        for owner, shape in [(None, domain), *regions.items()]
        for part, sides in after[0].parts_of(shape)
        if not len(sides)
    ]
    absent = set(after[1].regions[1:]) - _present(after[1])
    if not emptied and not absent:
        return []
    try:
        arrangement, arcs = unwelded()
    except GeometryError:
        # An outline needs the weld to close, so there is nothing to compare with. Name all that may be lost.
        gone = absent
    else:
        gone = absent & _present(arcs)
        emptied = [(owner, part) for owner, part in emptied if len(arrangement.sides_in(part))]
    found = [f"region {name!r}" for name in regions if name in gone]
    return found + [_described(owner, part) for owner, part in emptied if owner not in gone]


def may_close_spaces(outlines: Outlines, size: float, weld: float) -> bool:
    """A quick test for `closed_spaces`, by boxes: whether any outline is small, or closely nested in another."""
    batches = [curves for _, curves in outlines if len(curves)]
    boxes = Boxes.about(Curves.join(batches), np.repeat(np.arange(len(batches)), [len(each) for each in batches]))
    # Boxes that agree have their lower corners close together.
    a, b = overlapping_boxes(Curves.lines(boxes.lower, boxes.lower), 2 * weld)
    margins = boxes.margins(np.append(a, b), np.append(b, a))
    nested = (margins.min(axis=0) >= THINNEST_LAYER * size / 2) & (margins.max(axis=0) <= 2 * weld)
    return bool(nested.any() or (weld > _WIDEST_WELD * boxes.size).any())


def closed_spaces(found: Narrows, arcs: Arcs, origin: complex, weld: float) -> list[str]:
    """Describe the thinnest layer that `weld` closes, or else the widest gap in the boundary that is no rounding.

    `found` are the narrows, relative to `origin`, and `arcs` the arcs, both as they were drawn.
    """
    strips = found.strips[found.layer & (found.strips.least >= THINNEST_LAYER * arcs.size)]
    if len(strips):
        return [f"the layer at {place(strips.middle[strips.width.argmin()] + origin, arcs.tolerance)}"]
    walls = arcs.curves[arcs.boundary]
    wall = connected(walls)
    size = Boxes.about(walls, wall).size[wall]
    a, b = overlapping_boxes(walls, weld)
    a, b = a[wall[a] != wall[b]], b[wall[a] != wall[b]]
    gap, point = clearances(walls, a, b, 0.0, weld)
    # Two parts of the boundary are as far apart as they are at their closest.
    closest = best_by(label_rows(np.minimum(wall[a], wall[b]), np.maximum(wall[a], wall[b]))[1], -gap)
    wide = closest[((gap <= weld) & (gap > _WIDEST_WELD * np.minimum(size[a], size[b])))[closest]]
    return [f"the gap of {gap[k]:.2g} at {arcs.place(point[k])}" for k in wide[np.argsort(-gap[wide])]]


def _present(arcs: Arcs) -> set[str]:
    return {arcs.regions[k] for k in np.unique([arcs.left, arcs.right]) if k >= 0}


def _described(owner: str | None, part: Shape) -> str:
    return f"{part} in {'the domain' if owner is None else f'region {owner!r}'}"
