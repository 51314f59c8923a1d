"""Retracings: the edges that one outline runs along and then back along, with nothing between but rounding.

A `Slit` is all retracing. Any other shape has one where it is thinner than rounding, or where its outline doubles back.
What lies *within* a retracing is inside the shape if its two sides are not, and the reverse. Painting the layout by
that rule tells what was drawn there: the outside, which cuts the body, or a material, which is lost.
"""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, components, groups, label_rows, sum_by
from adaptcut.common.tolerances import coincidence
from adaptcut.common.validation import place
from adaptcut.errors import GeometryError
from adaptcut.geometry.arrangement import Arrangement
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.hairlines import SURELY_ROUNDING
from adaptcut.geometry.narrows import WIDEST_ROUNDING, Boxes, connected, safe_tolerance, welding_advice
from adaptcut.geometry.outlines import Outlines
from adaptcut.geometry.search import points_in_boxes
from adaptcut.geometry.slit import Slit

_NOTES_SHOWN = 3

_SPECK = 4096
"""Any corner has a retracing of a few roundings if a curve crosses it that near its tip. Retracings this many times
longer than rounding, about 1e-10 of the size, were drawn."""

_SPECK_OF_WELD = 20
"""The limit that `_SPECK` sets, for the retracings that a layout's tolerance makes. It is in multiples of that."""


@attrs.frozen(eq=False)
class Retracings:
    """What the retracings of some outlines do to the edges of their arrangement.

    `slit` and `collapsed` are the columns of `Arcs`, by edge. `notes` tell what could not be kept as it was drawn.
    """

    slit: Bools
    collapsed: Bools
    notes: list[str]

    @classmethod
    def find(
        cls,
        arrangement: Arrangement,
        outlines: Outlines,
        paint: Callable[[Arrangement], Ints],
        weld: float,
        origin: complex,
    ) -> Self:
        """`paint` gives the region on each side of each edge of an arrangement. `weld` is the layout's tolerance."""
        retracings = retracings_by_outline(arrangement)
        if not retracings:
            nowhere = np.zeros(len(arrangement.edges), bool)
            return cls(nowhere, nowhere, [])
        beside = paint(arrangement).reshape(-1, 2)
        notes = [
            f"{outlines[k][0]} lies outside the domain, so it has no effect."
            for k, edge in retracings.items()
            if isinstance(outlines[k][0], Slit) and (beside[edge] == OUTSIDE).all()
        ]
        turned, drawn, bridge = _turned_inside_out(arrangement, outlines, retracings, weld)
        # Along another shape's edge, what is within a retracing can be read from either side: so there are two columns.
        within = paint(turned).reshape(-1, 2)
        cuts = (beside != OUTSIDE).all(axis=1) & (within == OUTSIDE).any(axis=1)
        foreign = ((within != OUTSIDE) & (within != beside) & (within != beside[:, ::-1])).any(axis=1)

        rounding = coincidence(float(np.abs(arrangement.edges.start).max()), origin)
        long = np.abs(arrangement.edges.chord) > max(_SPECK * rounding, _SPECK_OF_WELD * weld)

        def where(edges: Bools) -> str:
            return place(arrangement.edges[edges].at(np.zeros(1))[0, 0] + origin, rounding)

        if (in_hole := foreign & long & drawn).any():
            raise GeometryError(
                f"The Slit at {where(in_hole)} is taken from a hole, which would leave a body of no thickness. "
                "Take it from the domain instead: domain - hole - slit."
            )
        if (lost := foreign & long & ~bridge).any():
            notes.append(
                f"The layer or spike at {where(lost)} is no thicker than {'the tolerance' if weld else 'rounding'}, so "
                "it is left out. Draw it thicker, or state it as a Slit or a ContactResistance."
            )
        if not weld and (keyhole := cuts & long & bridge & ~drawn).any():
            notes.append(
                f"An outline runs to a hole and back along one line at {where(keyhole)}, and the body is taken to be "
                "whole there. Write outer - hole to say so, or subtract a Slit to cut it."
            )
        collapsed = cuts & ~drawn & ~bridge
        return cls((cuts & drawn) | collapsed, collapsed, notes)


def _turned_inside_out(
    arrangement: Arrangement, outlines: Outlines, retracings: dict[int, Ints], weld: float
) -> tuple[Arrangement, Bools, Bools]:
    """The arrangement whose sides stand for what is within the retracings; the edges of slits; and the `_bridges`."""
    inside = dict(arrangement.inside)
    drawn, bridge = np.zeros((2, len(arrangement.edges)), bool)
    for k, edge in retracings.items():
        primitive = outlines[k][0]
        sides = inside[id(primitive)]
        if isinstance(primitive, Slit):
            drawn[edge] = True
        elif weld and not len(sides):
            continue  # The user's tolerance has closed this shape altogether, and `losses` tells of it.
        else:
            bridge[_bridges(arrangement, k, edge[np.isin(2 * edge, sides)])] = True
        inside[id(primitive)] = np.setxor1d(sides, [2 * edge, 2 * edge + 1])
    return attrs.evolve(arrangement, inside=inside), drawn, bridge


def retracings_by_outline(arrangement: Arrangement) -> dict[int, Ints]:
    """For the outlines that have any, the edges that they run along equally often in both directions."""
    edge, outline, direction = arrangement.uses
    if np.bincount(edge).max(initial=0) < 2:
        return {}
    first, pair = label_rows(outline, edge)
    retracing = first[sum_by(pair, direction, len(first)) == 0]
    return {k: edge[retracing[rows]] for k, rows in groups(outline[retracing])}


def _bridges(arrangement: Arrangement, outline: int, retracing: Ints) -> Ints:
    """The retracings of an outline that link two of its loops. They are the usual way to give one polygon a hole."""
    edges = arrangement.edges
    points, vertex = np.unique([edges.start, edges.end], return_inverse=True)
    vertex = vertex.reshape(2, -1)
    chain = components(len(points), *vertex[:, retracing])
    edge, owner, _ = arrangement.uses
    on_loops = np.unique(vertex[:, np.setdiff1d(edge[owner == outline], retracing)])
    return retracing[np.bincount(chain[on_loops], minlength=len(points))[chain[vertex[0, retracing]]] > 1]


def vanished(arrangement: Arrangement, outlines: Outlines, arcs: Arcs, origin: complex) -> list[str]:
    """A note for each shape within the domain's box that has shrunk to a point."""
    notes = []
    for k in np.flatnonzero(np.bincount(arrangement.uses[1], minlength=len(outlines)) == 0):
        primitive, curves = outlines[k]
        if not len(curves):
            continue
        point = curves.start[0] + (origin - arcs.origin)
        margin = arcs.extent / 2 - complex(abs(point.real), abs(point.imag))
        if min(margin.real, margin.imag) >= -arcs.tolerance:
            notes.append(
                f"{primitive} at {arcs.place(point)} is too small to tell from a point in a domain of this size, so "
                "it is left out. Draw it larger, or solve a smaller part of the domain around it."
            )
    return notes


def short_slit(arcs: Arcs, reach: float) -> str | None:
    """A warning if a slit stops within `reach` of the boundary or of a slit. Even a tiny gap lets much through."""
    if not arcs.slit.any():
        return None
    rows = np.flatnonzero(arcs.boundary)
    barriers = arcs.curves[rows]
    ends, ray, count = np.unique([barriers.start, barriers.end], return_index=True, return_counts=True)
    # A stub that overshoots by rounding is near what it has crossed, and does no harm.
    is_tip = (count == 1) & (np.abs(barriers.chord)[ray % len(barriers)] > 2 * reach)
    barrier, tip = points_in_boxes(barriers, ends[is_tip], reach)
    tips, own = ends[is_tip][tip], ray[is_tip][tip] % len(barriers)
    near = barriers[barrier]
    gap = np.abs(near.at(near.project(tips)[0][:, None])[:, 0] - tips)
    gap[(near.start == tips) | (near.end == tips) | (gap > reach)] = 0
    if not gap.any():
        return None

    # A gap is judged by the smaller of the two things that it parts.
    part = connected(barriers, arcs.slit[rows].astype(int))
    size = Boxes.about(barriers, part).size[part]
    share = gap / np.minimum(size[own], size[barrier])
    gap[share > WIDEST_ROUNDING] = 0
    if not gap.any():
        return None
    tolerance = None
    # Two slits may be two electrodes.
    if ((share <= SURELY_ROUNDING) & ~arcs.slit[rows[barrier]])[gap > 0].all():
        cracks = rows[np.column_stack([own, barrier])[gap > 0]]
        tolerance = safe_tolerance(gap.max(), arcs.curves, arcs.boundary, cracks)
    return (
        f"A Slit stops a hairline {gap.max():.2g} short of the boundary or of a slit at "
        f"{arcs.place(tips[gap.argmax()])}. It is solved as drawn, and the gap lets flow through. "
        f"{welding_advice(tolerance, 'close it')}"
    )


def summary(notes: list[str]) -> str:
    """The text of one warning for all the notes."""
    more = len(notes) - _NOTES_SHOWN
    return " ".join(notes[:_NOTES_SHOWN]) + (f" There are {more} more such places." if more > 0 else "")
