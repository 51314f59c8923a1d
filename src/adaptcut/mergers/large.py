"""Large elements (Definition 2.1) and the interface deviation (Definition 2.2), for many rectangles at once."""

import attrs
import numpy as np

from adaptcut.arrays import (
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


def deviations(cut: CutMesh, rectangles: Rectangles, owner: Ints, cell: Ints, delta0: float) -> Floats:
    """eta_K of each rectangle, whose cells are cell[owner == k]; or inf if it is not large for both regions.

    The interface must also cross it as the paper assumes: once, between different sides, with at most one corner.
    """
    count = len(rectangles)
    lower = cut.tree.point(rectangles.level, rectangles.column, rectangles.row)
    upper = cut.tree.point(rectangles.level, rectangles.column + rectangles.width, rectangles.row + rectangles.height)
    lines = np.array([lower.real, upper.real, lower.imag, upper.imag]).T
    vertices = as_points(lines[:, [0, 1, 0, 1]], lines[:, [2, 2, 3, 3]])
    result = np.full(count, np.inf)

    large, holds = _sides_by_region(cut, owner, cell, lines, delta0)
    chain = _Chains.find(cut, owner[large[owner]], cell[large[owner]], lines)
    rows = np.flatnonzero(chain.simple)
    if not len(rows):
        return result
    ends, corner, vertices, holds = chain.ends[rows], chain.corner[rows], vertices[rows], holds[rows]
    owner, points = chain.owner, chain.curves.at(_SAMPLES)

    gap = _distance(points, chain.ends[owner, :1], chain.ends[owner, 1:]).max(axis=1)
    reach = (_distance(vertices, ends[:, :1], ends[:, 1:])[:, None] * holds).max(axis=2)
    with np.errstate(divide="ignore", invalid="ignore"):
        eta = np.where(reach > 0, max_by(owner, gap, count)[rows, None] / reach, np.inf)
        irregular = np.isfinite(corner)[:, None] & (holds.sum(axis=2) == 1)
        if irregular.any():
            vertex = np.take_along_axis(vertices, holds.argmax(axis=2), axis=1)
            gap = _distance(points, chain.corner[owner, None], chain.ends[owner, chain.leg, None]).max(axis=1)
            gap = max_by(2 * owner + chain.leg, gap, 2 * count).reshape(-1, 2)[rows]
            by_leg = (gap[:, None] / _distance(vertex[:, :, None], corner[:, None, None], ends[:, None])).max(axis=2)
            offset, extent = corner[:, None] - vertex, (upper - lower)[rows, None]
            clear = np.minimum(np.abs(offset.real), np.abs(offset.imag)) >= delta0 / 2 * np.minimum(
                extent.real, extent.imag
            )
            eta = np.where(irregular, np.where(clear, by_leg, np.inf), eta)
    result[rows] = eta.max(axis=1)
    return result


def _distance(points: Points, start: Points, end: Points) -> Floats:
    """From points to straight segments."""
    chord = end - start
    return np.abs(points - start - chord * np.clip(dot(points - start, chord) / np.abs(chord) ** 2, 0, 1))


def _sides_by_region(cut: CutMesh, owner: Ints, cell: Ints, lines: Floats, delta0: float) -> tuple[Bools, Bools]:
    """Whether each region has none or a fair share of every side, and which vertices (n, 2, 4) each region holds."""
    count, fragments = len(lines), cut.fragments
    wanted = np.zeros(len(cut.tree.child), bool)
    wanted[cell] = True
    sides = cut.sides[wanted[fragments.cell[cut.sides.fragment]]]
    pair, row = matches(cell, fragments.cell[sides.fragment])
    in_domain = sum_by(owner, 1.0 * (np.bincount(pair, minlength=len(cell)) == 0), count) == 0
    outer = sides.line[row] == lines[owner[pair], sides.side[row]]
    rectangle, sides = owner[pair[outer]], sides[row[outer]]
    region = fragments.region[sides.fragment]
    slot = 2 * rectangle + (region > min_by(rectangle, region, count, region.max(initial=0))[rectangle])
    length = sum_by(4 * slot + sides.side, sides.stop - sides.start, 8 * count).reshape(-1, 2, 4)
    fair = (length == 0) | (length >= delta0 * (1 - 1e-9) * length.sum(axis=1, keepdims=True))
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
        count, faces, region = len(lines), cut.faces, cut.fragments.region
        faces = faces[(faces.plus >= 0) & (region[faces.minus] != region[faces.plus])]
        pair, face = matches(cell, cut.fragments.cell[faces.minus])
        owner, points = owner[pair], np.stack([faces.curves.start[face], faces.curves.end[face]], axis=1)
        on = np.stack([points.real, points.real, points.imag, points.imag], axis=2) == lines[owner, None]
        sides = on @ (1 << np.arange(4))
        inside = (sides[:, 0] & sides[:, 1]) == 0
        face, owner, points, sides = face[inside], owner[inside], points[inside].ravel(), sides[inside].ravel()

        # Faces are linked at common ends, but not at a corner, so the components are the chain's legs and any loops.
        holder, index = np.repeat(owner, 2), np.arange(len(points))
        at_corner = (sides == 0) & np.isin(points, cut.arcs.singular_points)
        first, label = label_rows(holder, points, np.where(at_corner, index, -1))
        part = components(len(face), index // 2, first[label] // 2)
        parts = np.bincount(owner[np.unique(part, return_index=True)[1]], minlength=count)
        corners, exits = np.bincount(holder[at_corner], minlength=count) // 2, np.flatnonzero(sides)
        simple = (np.bincount(holder[exits], minlength=count) == 2) & (corners <= 1) & (parts == 1 + corners)
        exits = exits[simple[holder[exits]]]
        exits = exits[np.argsort(holder[exits], kind="stable")].reshape(-1, 2)

        ends, corner, first_leg = np.zeros((count, 2), complex), np.full(count, np.nan + 0j), np.zeros(count, int)
        ends[simple], first_leg[simple], corner[holder[at_corner]] = (
            points[exits],
            part[exits[:, 0] // 2],
            points[at_corner],
        )
        simple[simple] = (sides[exits[:, 0]] & sides[exits[:, 1]]) == 0
        keep = simple[owner]
        return cls(simple, ends, corner, faces.curves[face[keep]], owner[keep], 1 * (part != first_leg[owner])[keep])
