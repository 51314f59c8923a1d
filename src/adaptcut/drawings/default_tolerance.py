"""The tolerance with which a drawing is mended when the user gives none."""

from collections.abc import Callable, Sequence

import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Points
from adaptcut.drawings.conversion import as_curves
from adaptcut.drawings.loose_ends import LooseEnds
from adaptcut.drawings.mending import anchor_of
from adaptcut.drawings.painting import Painting, edges_of
from adaptcut.drawings.planar_graph import loop_areas
from adaptcut.drawings.sketch import Figure
from adaptcut.errors import GeometryError, LimitError
from adaptcut.geometry.fitted.fitting import box_of

_OF_TYPICAL_ARC = 0.1
"""The first tolerance is at most this fraction of the median arc, so that fine detail on a large sheet survives."""

_NARROWING = 0.01
"""A tolerance that closes up a thin outline, such as a foil's, is tried again at this fraction."""

_WIDEST_GAP = 2e-4
"""Loose ends are joined across up to this fraction of the size: two decimals on a part of size 100."""

_GAP_MARGIN = 1.5


def mended_by_default(figures: Sequence[Figure]) -> Painting:
    """Weld what a layout would call a hairline, and then go by the evidence of lost outlines and of loose ends."""
    size, typical = _scales(figures)
    first = min(tolerances.hairline(size), _OF_TYPICAL_ARC * typical)
    painting = Painting.of(figures, first)
    drawn = np.array([not figure.guide for figure in figures])

    def lost(painting: Painting) -> int:
        return len(welded_away(figures, painting))

    if lost(painting):
        painting = _better(figures, painting, _NARROWING * first, lost)
    gaps = LooseEnds.among(painting, drawn).gap
    wider = _GAP_MARGIN * float(gaps[gaps <= _WIDEST_GAP * size].max(initial=0))
    if wider > painting.tolerance:
        painting = _better(figures, painting, wider, lambda painting: len(LooseEnds.among(painting, drawn)))
    return painting


def _better(figures: Sequence[Figure], old: Painting, tolerance: float, faults: Callable[[Painting], int]) -> Painting:
    """The painting with another tolerance, if that has fewer faults. Any faults that remain are reported later."""
    try:
        new = Painting.of(figures, tolerance)
    except (GeometryError, LimitError):
        return old
    return min(old, new, key=faults)


def _scales(figures: Sequence[Figure]) -> tuple[float, float]:
    """The size of the drawing, and the length of its median arc."""
    edges = edges_of([figure for figure in figures if figure.layers])
    curves, _ = as_curves(edges, anchor_of(edges))
    if not len(curves):
        raise GeometryError("Its edges all have no length. Draw the section in lines, arcs and splines.")
    lower, upper = box_of(np.append(curves.start, curves.end))
    lengths = np.abs(curves.chord)
    # A speck far away makes the box large, but not the sum of the lengths.
    size = min(max((upper - lower).real, (upper - lower).imag), float(lengths.sum()))
    return size, float(np.median(lengths))


def welded_away(figures: Sequence[Figure], painting: Painting) -> Points:
    """A point of each closed outline that was drawn with some area, and has none after mending."""
    strands = [strand for figure in figures for strand in figure.strands]
    empty = np.setdiff1d(np.arange(len(strands)), np.append(painting.interiors[0], painting.ends[0]))
    closed = [strands[k] for k in empty if strands[k] and strands[k][0].start == strands[k][-1].end]
    curves, edge = as_curves([edge for strand in closed for edge in strand], painting.faces.anchor)
    owner = np.repeat(np.arange(len(closed)), [len(strand) for strand in closed])[edge]
    noise = painting.faces.rounding * np.bincount(owner, np.abs(curves.chord))
    return np.array([closed[k][0].start for k in np.flatnonzero(np.abs(loop_areas(curves, owner)) > noise)], complex)
