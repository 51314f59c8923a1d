"""Deciding how to mend a drawing, and checking what that has changed.

By default each edge has a tolerance of its own. It starts as a hairline of the whole drawing, and is narrowed to suit
the edge's own outline and the thin parts beside it. Wider gaps are closed by moving only their loose ends.
"""

from collections.abc import Sequence

import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Floats, min_by
from adaptcut.common.validation import place
from adaptcut.drawings.chains import OF_CHAIN, Chains, Drawn, Gaps
from adaptcut.drawings.mending import Repairs
from adaptcut.drawings.painting import Painting, edges_of
from adaptcut.drawings.sketch import Figure
from adaptcut.drawings.thin_parts import ThinParts, thin_parts
from adaptcut.geometry.faces import loop_areas
from adaptcut.geometry.strips import Strips
from adaptcut.geometry.welding import WIDEST_CLUSTER

_OF_TYPICAL_ARC = 0.1
"""No tolerance is more than this fraction of the median arc, so that fine detail on a large sheet survives."""

_BRIDGE = 0.01
"""An arc that is shorter than this fraction of the upper quartile is taken for a bridge across a gap."""

_OF_WIDTH = 1 / WIDEST_CLUSTER
"""The edges of a thin part have this fraction of its width as their tolerance."""

_THINNEST_OUTLINE = 1e-7
"""A closed outline that is thinner than this fraction of the drawing is a line that was drawn there and back."""

_STACKED_JOINTS = 5
"""Lines that end on lines that end on lines are fitted to this depth."""

_MOST_CHANGE = 0.05
"""Mending that changes the area within a closed outline by more than this fraction is in doubt."""


def repaired(figures: Sequence[Figure], tolerance: float | None) -> tuple[Painting, list[str]]:
    """The figures mended within a tolerance, or by default if that is None, and a note of each mend in doubt."""
    drawn = Drawn.of(figures)
    chains = Chains.of(drawn)
    edges = len(edges_of(figures))
    if tolerance is None:
        widest = _widest_tolerance(drawn)
        # A part that is a little thicker than the tolerance could still be pinched by edges that end within it.
        meant, doubtful = thin_parts(figures, drawn, chains, widest / _OF_WIDTH)
        own = min_by(drawn.edge, _tolerances(drawn, chains, meant, widest), edges, widest)
        painting = Painting.of(figures, _with_gaps_closed(drawn, chains.gaps, own))
        notes = _doubts(drawn, doubtful, own[drawn.edge])
    else:
        painting = Painting.of(figures, Repairs(np.full(edges, float(tolerance))))
        notes = _lost_parts(drawn, thin_parts(figures, drawn, chains, tolerance)[0], tolerance) if tolerance else []
    return painting, _changed_outlines(figures, drawn, painting) or notes


def _widest_tolerance(drawn: Drawn) -> float:
    length = np.abs(drawn.curves.chord)
    # The bits that bridge the gaps of a rounded outline may be half of its arcs, but are not typical.
    length = length[length >= _BRIDGE * np.quantile(length, 0.75)]
    return min(tolerances.hairline(drawn.size), _OF_TYPICAL_ARC * float(np.median(length)))


def _tolerances(drawn: Drawn, chains: Chains, meant: ThinParts, widest: float) -> Floats:
    """The tolerance of each curve."""
    size = chains.boxes.size[chains.chain]
    # A loose speck is what rounding leaves of a corner, and may be welded to a point.
    speck = ~chains.encloses[chains.chain] & (size <= widest)
    tolerance = np.where(speck, widest, np.minimum(widest, OF_CHAIN * size))

    perimeter = np.bincount(drawn.strand, np.abs(drawn.curves.chord))[drawn.strand]
    thickness = 2 * np.abs(loop_areas(drawn.curves, drawn.strand))[drawn.strand] / perimeter
    thin = drawn.closed & (thickness >= _THINNEST_OUTLINE * np.minimum(drawn.size, size / OF_CHAIN))
    tolerance[thin] = np.minimum(tolerance, _OF_WIDTH * thickness)[thin]

    # Two curves are welded within the smaller of their tolerances. So after a near miss the larger keeps its own.
    np.minimum.at(tolerance, meant.curves[:, 0], _OF_WIDTH * meant.width)
    np.minimum.at(tolerance, meant.curves[meant.plain, 1], _OF_WIDTH * meant.width[meant.plain])
    return tolerance


def _with_gaps_closed(drawn: Drawn, gaps: Gaps, tolerance: Floats) -> Repairs:
    """The repairs with this tolerance for each edge, and with those ends moved that welding would leave loose."""
    _, joint = np.unique(gaps.target, return_inverse=True)
    reach = tolerance[drawn.edge[gaps.curves]].min(axis=1)
    met = drawn.curves[gaps.curves[:, 1]]
    at_corner = (gaps.target == met.start) | (gaps.target == met.end)
    target = gaps.target
    for _ in range(_STACKED_JOINTS):
        # Ends on opposite sides of their target are twice as far from each other.
        wide = min_by(joint, reach - 2 * np.abs(target - gaps.end), len(joint))[joint] < 0
        repairs = Repairs(tolerance, gaps.end[wide], target[wide])
        # A T-joint follows the curve that it is on, whose own ends may have moved.
        moved = met.with_ends(repairs.moved(met.start), repairs.moved(met.end))
        foot = moved.at(moved.project(gaps.target)[0][:, None])[:, 0]
        target = np.select([~gaps.t_joint, at_corner], [gaps.target, repairs.moved(gaps.target)], foot)
    return repairs


def _doubts(drawn: Drawn, strips: Strips, tolerance: Floats) -> list[str]:
    """A note of the strips that were welded, though they may be layers."""
    strips = strips[strips.width <= tolerance[strips.sides // 2].min(axis=1)]
    if not len(strips):
        return []
    widest = strips.width.argmax()
    return [
        f"Edges that are {strips.width[widest]:.3g} apart at {place(strips.middle[widest] + drawn.anchor)} are welded "
        f"into one{_others(len(strips))}. If a layer or a gap is meant there, give a tolerance below its width."
    ]


def _lost_parts(drawn: Drawn, meant: ThinParts, tolerance: float) -> list[str]:
    """A note of the thinnest layer or gap that the user's tolerance closes."""
    lost = meant[meant.plain]
    if not len(lost):
        return []
    thinnest = lost.width.argmin()
    return [
        f"tolerance={tolerance:.2g} welds away the layer or gap, {lost.width[thinnest]:.2g} wide, at "
        f"{place(lost.point[thinnest] + drawn.anchor)}. Give a tolerance below its width to keep it."
    ]


def _changed_outlines(figures: Sequence[Figure], drawn: Drawn, painting: Painting) -> list[str]:
    """A note of the closed outlines whose area mending has removed, or has changed by much."""
    count = len(drawn.figure)
    curves, strand = drawn.curves, drawn.strand
    # The area of a strand is known only if each of its curves starts where the one before it ends.
    start, end = drawn.points
    broken = strand[1:][(strand[1:] == strand[:-1]) & (start[1:] != end[:-1])]
    checked = np.setdiff1d(strand[drawn.closed], broken)
    before = np.abs(loop_areas(curves, strand))[checked]
    noise = drawn.noise * np.bincount(strand, np.abs(curves.chord))[checked]

    faces = painting.faces
    arc, edge, direction = faces.uses
    edge_to_strand = np.repeat(np.arange(count), [len(each) for figure in figures for each in figure.strands])
    after = np.abs(loop_areas(faces.arcs[arc].reversed(direction < 0), edge_to_strand[edge]))
    after = np.pad(after, (0, count - len(after)))
    changed = np.abs(after[checked] - before) > _MOST_CHANGE * before + noise
    if not changed.any():
        return []
    worst = np.flatnonzero(changed)[(after[checked] / np.maximum(before, noise))[changed].argmin()]
    where = place(curves.start[np.searchsorted(strand, checked[worst])] + drawn.anchor)
    left = after[checked[worst]]
    what = "welds away" if left <= noise[worst] else f"changes from {before[worst]:.3g} to {left:.3g} the area of"
    return [
        f"tolerance={painting.tolerance:.2g} {what} the closed outline at {where}{_others(int(changed.sum()))}. Give "
        "a tolerance below its thickness to keep it."
    ]


def _others(count: int) -> str:
    return f", and {count - 1} more" if count > 1 else ""
