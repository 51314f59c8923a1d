"""Large elements (Definition 2.1) and the interface deviation (Definition 2.2), for many rectangles at once."""

import attrs
import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    Table,
    as_points,
    components,
    dot,
    expand,
    label_rows,
    matches,
    max_by,
    min_by,
    sum_by,
)
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.cut import CutMesh

_SAMPLES = np.linspace(-1, 1, 33)
"""Where a face's distance from a chord is measured. A face turns by at most 45 degrees, so these find its largest."""

_FAIR_SLACK = 1e-9
"""A share of exactly delta0, which round coordinates give, must pass despite rounding."""

_LEAST_DELTA0 = 0.05
"""An element counts as large from this delta0 on. The paper's constants grow without bound as delta0 vanishes."""

_ALL_OF_THE_BOX = 0.9999
"""Cells that fill this share of their box fill all of it, but for the rounding of the smallest cells' sides."""

_SIDE_ENDS = np.array([[0, 2], [1, 3], [0, 1], [2, 3]])
"""The vertices of the left, right, bottom and top sides. Vertex k is right if k & 1, and on top if k & 2."""


@attrs.frozen(eq=False)
class Rectangles(Table):
    """Blocks of `width` x `height` places of the grid of `level`, from `column` and `row`."""

    level: Ints
    column: Ints
    row: Ints
    width: Ints
    height: Ints

    def nodes(self, cut: CutMesh) -> tuple[Ints, Ints]:
        """Pairs (rectangle, node) with the node at each place, a coarser cell that covers it, or -1 off the grid."""
        owner, place = expand(0 * self.width, self.width * self.height)
        row, column = np.divmod(place, self.width[owner])
        return owner, cut.tree.find(self.level[owner], self.column[owner] + column, self.row[owner] + row)


def deviation_bound(delta0: float) -> float:
    """The most that an element's interface deviation may be, by Assumption (H2)."""
    return max(0.5, (1 - delta0) / (1 + delta0))


def deviations_of_elements(cut: CutMesh, element: Ints) -> Floats | None:
    """eta_K of the elements that these labels of the fragments make, or None unless all are the paper's.

    The paper's are uncut cells, and rectangles of cells that are large and have a deviation below 1.
    """
    count, cell = int(element.max()) + 1, cut.fragments.cell
    owner_of_cell = np.empty(len(cut.tree.child), int)
    owner_of_cell[cell] = element
    if (owner_of_cell[cell] != element).any() or (cut.inner_faces.plus < 0).any():
        return None
    result = np.zeros(count)
    is_cut = sum_by(element, 2.0 - cut.fragments.whole, count) > 1
    if not is_cut.any():
        return result
    cells = np.unique(cell[is_cut[element]])
    cut_elements, owner = np.unique(owner_of_cell[cells], return_inverse=True)
    count = len(cut_elements)
    low, high = cut.tree.bounds(cells)
    lower = as_points(min_by(owner, low.real, count), min_by(owner, low.imag, count))
    upper = as_points(max_by(owner, high.real, count), max_by(owner, high.imag, count))
    filled = sum_by(owner, (high - low).real * (high - low).imag, count)
    if (filled < _ALL_OF_THE_BOX * (upper - lower).real * (upper - lower).imag).any():
        return None
    result[cut_elements] = _deviations_of_boxes(cut, lower, upper, owner, cells, _LEAST_DELTA0)
    return result if (result < 1).all() else None


def deviations(cut: CutMesh, rectangles: Rectangles, owner: Ints, cell: Ints, delta0: float) -> Floats:
    """eta_K of each rectangle, whose cells are cell[owner == k]; or inf if it is not large for both regions.

    The interface must also cross it as the paper assumes: once, between different sides, with at most one corner.
    """
    lower = cut.tree.point(rectangles.level, rectangles.column, rectangles.row)
    upper = cut.tree.point(rectangles.level, rectangles.column + rectangles.width, rectangles.row + rectangles.height)
    return _deviations_of_boxes(cut, lower, upper, owner, cell, delta0)


def _deviations_of_boxes(cut: CutMesh, lower: Points, upper: Points, owner: Ints, cell: Ints, delta0: float) -> Floats:
    count = len(lower)
    # The coordinates (n, 4) of the left, right, bottom and top sides.
    lines = np.array([lower.real, upper.real, lower.imag, upper.imag]).T
    vertices = as_points(lines[:, [0, 1, 0, 1]], lines[:, [2, 2, 3, 3]])
    result = np.full(count, np.inf)

    large, holds = _sides_by_region(cut, owner, cell, lines, delta0)
    chain = _Chains.find(cut, owner[large[owner]], cell[large[owner]], lines)
    rows = np.flatnonzero(chain.simple)
    if not len(rows):
        return result
    eta = _from_chord(chain, vertices[rows], holds[rows])
    # At a corner, a region that holds a single vertex is measured against the two legs instead.
    irregular = np.isfinite(chain.corner[rows])[:, None] & (holds[rows].sum(axis=2) == 1)
    if irregular.any():
        vertex = np.take_along_axis(vertices[rows], holds[rows].argmax(axis=2), axis=1)
        eta = np.where(irregular, _from_legs(chain, vertex, (upper - lower)[rows], delta0), eta)
    result[rows] = eta.max(axis=1)
    return result


def _from_chord(chain: "_Chains", vertices: Points, holds: Bools) -> Floats:
    """For each simple chain and region, (n, 2): its distance from its chord over that of the furthest vertex."""
    ends = chain.ends[chain.simple]
    gap = _distance(chain.curves.at(_SAMPLES), chain.ends[chain.owner, :1], chain.ends[chain.owner, 1:]).max(axis=1)
    gap = max_by(chain.owner, gap, len(chain.simple))[chain.simple]
    reach = (_distance(vertices, ends[:, :1], ends[:, 1:])[:, None] * holds).max(axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(reach > 0, gap[:, None] / reach, np.inf)


def _from_legs(chain: "_Chains", vertex: Points, extent: Points, delta0: float) -> Floats:
    """The distance of a corner's worse leg from its chord, over that of one `vertex` (n, 2) of each region.

    It is inf if the corner is too near a side through that vertex. The rows of chains with no corner mean nothing.
    """
    ends = chain.ends[chain.simple]
    corner = chain.corner[chain.simple]
    with np.errstate(divide="ignore", invalid="ignore"):
        leg_end = chain.ends[chain.owner, chain.leg, None]
        gap = _distance(chain.curves.at(_SAMPLES), chain.corner[chain.owner, None], leg_end).max(axis=1)
        gap = max_by(2 * chain.owner + chain.leg, gap, 2 * len(chain.simple)).reshape(-1, 2)[chain.simple]
        eta = (gap[:, None] / _distance(vertex[:, :, None], corner[:, None, None], ends[:, None])).max(axis=2)
    offset = corner[:, None] - vertex
    clearance = np.minimum(np.abs(offset.real), np.abs(offset.imag))
    return np.where(clearance >= delta0 / 2 * np.minimum(extent.real, extent.imag)[:, None], eta, np.inf)


def _distance(points: Points, start: Points, end: Points) -> Floats:
    """From points to straight segments."""
    chord = end - start
    return np.abs(points - start - chord * np.clip(dot(points - start, chord) / np.abs(chord) ** 2, 0, 1))


def _sides_by_region(cut: CutMesh, owner: Ints, cell: Ints, lines: Floats, delta0: float) -> tuple[Bools, Bools]:
    """Whether each region has none or a fair share of every side, and which vertices (n, 2, 4) each region holds."""
    count = len(lines)
    fragments = cut.fragments
    wanted = np.zeros(len(cut.tree.child), bool)
    wanted[cell] = True
    sides = cut.sides[wanted[fragments.cell[cut.sides.fragment]]]
    pair, row = matches(cell, fragments.cell[sides.fragment])
    # A cell with no sides of fragments lies outside the domain.
    in_domain = sum_by(owner, 1.0 * (np.bincount(pair, minlength=len(cell)) == 0), count) == 0

    # Keep the stretches that lie on their rectangle's own sides.
    outer = sides.line[row] == lines[owner[pair], sides.side[row]]
    rectangle, sides = owner[pair[outer]], sides[row[outer]]
    region = fragments.region[sides.fragment]

    # Sums are laid out as (rectangle, region, side or vertex). The region of the lowest index comes first.
    slot = 2 * rectangle + (region > min_by(rectangle, region, count, region.max(initial=0))[rectangle])
    length = sum_by(4 * slot + sides.side, sides.stop - sides.start, 8 * count).reshape(-1, 2, 4)
    fair = (length == 0) | (length >= delta0 * (1 - _FAIR_SLACK) * length.sum(axis=1, keepdims=True))

    # A region holds a vertex if it reaches it along both of the sides that meet there.
    touches = np.zeros(8 * count)
    for end, position in enumerate((sides.start, sides.stop)):
        at_vertex = position == lines[rectangle, np.where(sides.side < 2, 2, 0) + end]
        touches += sum_by(4 * slot + _SIDE_ENDS[sides.side, end], 1.0 * at_vertex, 8 * count)
    return in_domain & fair.all(axis=(1, 2)), touches.reshape(-1, 2, 4) == 2


@attrs.frozen(eq=False)
class _Chains:
    """Per rectangle: whether the interface is `simple` there, its two `ends`, and its `corner` or NaN.

    For the simple ones, `curves` lists the interface's faces with their `owner`, and the end that their `leg` runs to.
    """

    simple: Bools
    ends: Points
    corner: Points
    curves: Curves
    owner: Ints
    leg: Ints

    @classmethod
    def find(cls, cut: CutMesh, owner: Ints, cell: Ints, lines: Floats) -> "_Chains":
        count = len(lines)
        face, owner, points, sides = _interface_within(cut, owner, cell, lines)

        # Faces are linked at common ends, but not at a corner, so the components are the chain's legs and any loops.
        holder = np.repeat(owner, 2)
        index = np.arange(len(points))
        at_corner = (sides == 0) & np.isin(points, cut.arcs.singular_points)
        first, label = label_rows(holder, points, np.where(at_corner, index, -1))
        part = components(len(face), index // 2, first[label] // 2)
        parts = np.bincount(owner[np.unique(part, return_index=True)[1]], minlength=count)
        corners = np.bincount(holder[at_corner], minlength=count) // 2
        exits = np.flatnonzero(sides)
        simple = (np.bincount(holder[exits], minlength=count) == 2) & (corners <= 1) & (parts == 1 + corners)
        exits = exits[simple[holder[exits]]]
        exits = exits[np.argsort(holder[exits], kind="stable")].reshape(-1, 2)

        ends = np.zeros((count, 2), complex)
        ends[simple] = points[exits]
        first_leg = np.zeros(count, int)
        first_leg[simple] = part[exits[:, 0] // 2]
        corner = np.full(count, np.nan + 0j)
        corner[holder[at_corner]] = points[at_corner]
        # The chain must not leave by the side that it came in by.
        simple[simple] = (sides[exits[:, 0]] & sides[exits[:, 1]]) == 0
        keep = simple[owner]
        return cls(
            simple, ends, corner, cut.faces.curves[face[keep]], owner[keep], 1 * (part != first_leg[owner])[keep]
        )


def _interface_within(cut: CutMesh, owner: Ints, cell: Ints, lines: Floats) -> tuple[Ints, Ints, Points, Ints]:
    """The interface's faces that run through each rectangle, not along its side, and the rectangle of each.

    Then the ends of those faces, two to a face, and for each end a mask in which bit k says that it is on side k.
    """
    faces = cut.faces
    region = cut.fragments.region
    interface = np.flatnonzero((faces.plus >= 0) & (region[faces.minus] != region[faces.plus]))
    pair, row = matches(cell, cut.fragments.cell[faces.minus[interface]])
    face = interface[row]
    owner = owner[pair]
    points = np.stack([faces.curves.start[face], faces.curves.end[face]], axis=1)
    on = np.stack([points.real, points.real, points.imag, points.imag], axis=2) == lines[owner, None]
    sides = on @ (1 << np.arange(4))
    inside = (sides[:, 0] & sides[:, 1]) == 0
    return face[inside], owner[inside], points[inside].ravel(), sides[inside].ravel()
