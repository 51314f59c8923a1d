"""Which faces are solid, and which are holes.

A fill says so itself. Bare outlines say so by nesting: what lies within a solid is a hole, and the reverse.
"""

from collections import defaultdict

import numpy as np

from adaptcut.common.arrays import Bools, Ints, groups, max_by, min_by, sum_by
from adaptcut.drawings.painting import Painting
from adaptcut.drawings.planar_graph import PlanarGraph


def solid_faces(painting: Painting, figures: Bools) -> tuple[Bools, Bools]:
    """The faces that some figures make solid, and the faces that they leave in doubt."""
    painted = np.zeros(len(painting.faces), bool)
    painted[painting.fills[1][figures[painting.fills[0]]]] = True
    bare = figures & ~painting.filled
    if not bare.any():
        return painted, np.zeros_like(painted)
    solid, doubtful = _by_nesting(painting, bare)
    # Where a fill lies within bare outlines, its islands are holes even if no outline is drawn around them.
    strand, face = painting.interiors
    enclosed = face[(figures & painting.filled)[painting.strand_to_figure[strand]]]
    region = painting.faces.merged(painting.arcs_of(bare))[:-1]
    solid[enclosed[np.isin(region[enclosed], region[painted])]] = False
    doubtful[enclosed] = False
    return solid | painted, doubtful


def _by_nesting(painting: Painting, figures: Bools) -> tuple[Bools, Bools]:
    faces = painting.faces
    strands = figures[painting.strand_to_figure]
    shown = painting.arcs_of(figures)

    # A line that ends on the middle of others only divides, unless it helps to bound a group of faces.
    divided = faces.merged(shown)
    left, right = _sides(faces, divided)
    around = _enclosers(left, right)[0]
    closed = strands.copy()
    closed[painting.ends[0]] = False
    pockets = _pockets(faces, divided, around, _nesting_depths(painting, closed, divided, len(around)))
    bounding = shown & (left != right) & ((around[left] == right) | (around[right] == left))
    strand, arc = painting.strokes
    bounding[arc[_in_loops(painting, strands)[strand]]] = True

    region = faces.merged(bounding)
    left, right = _sides(faces, region)
    around, order = _enclosers(left, right)
    count = len(around)
    borders_encloser = np.zeros(count, bool)
    borders_encloser[left[around[left] == right]] = borders_encloser[right[around[right] == left]] = True

    # A region that its neighbours wall in is one more of them, or else the space between them. Closed outlines tell.
    unclosed = bounding & (left != right)
    unclosed[arc[closed[strand]]] = False
    unsure = np.isin(np.arange(count), [left[unclosed], right[unclosed]])
    nesting = _nesting_depths(painting, closed, region, count)
    between = ~borders_encloser & ~unsure & (nesting == nesting[around])
    doubtful = ~borders_encloser & (unsure | (nesting > nesting[around] + 1))
    doubtful[0] = False

    solid = np.zeros(count, bool)
    for k in order[1:]:
        solid[k] = solid[around[k]] == between[k]
    return solid[region[:-1]], doubtful[region[:-1]] | pockets[divided[:-1]]


def _pockets(faces: PlanarGraph, region: Ints, around: Ints, nesting: Ints) -> Bools:
    """Which regions may be a slot in a neighbour, with a line across its mouth. They may as well be an inlay.

    The mouth is what a region shares with the one `around` it. A pocket's mouth is shorter than the rest of its
    outline, and has the same larger neighbour at both ends.
    """
    count = len(around)
    sides = np.array(_sides(faces, region))
    borders = np.flatnonzero(sides[0] != sides[1])
    # Each arc is taken once for each of its sides.
    arc, own, other = np.tile(borders, 2), sides[:, borders].ravel(), sides[::-1, borders].ravel()
    mouth = (other == around[own]) & (own > 0)
    wall = (around[other] == around[own]) & (own > 0) & (other > 0)
    length = np.abs(faces.arcs.chord)[arc]
    narrow = sum_by(own, length * mouth, count) < sum_by(own, length * wall, count)

    corner = faces.vertices[:, arc] * count + own
    at_mouth = wall & np.isin(corner, corner[:, mouth]).any(axis=0)
    neighbour = max_by(own[at_mouth], other[at_mouth], count, 0)
    wrapped = neighbour == min_by(own[at_mouth], other[at_mouth], count, count)
    area = sum_by(region[:-1], faces.areas, count)
    # What a closed outline of its own encloses is meant to be filled.
    enclosed = nesting > nesting[around]
    return narrow & wrapped & (area < area[neighbour]) & ~enclosed


def _sides(faces: PlanarGraph, region: Ints) -> tuple[Ints, Ints]:
    return region[faces.left], region[faces.right]


def _nesting_depths(painting: Painting, closed: Bools, region: Ints, count: int) -> Ints:
    """For each region, how deeply the closed strands about it are nested. Overlapping strands are equally deep."""
    strand, face = (column[closed[painting.interiors[0]]] for column in painting.interiors)
    cover = np.bincount(face, minlength=len(region))
    depth = min_by(strand, cover[face], len(closed), len(closed))
    return max_by(region[face], depth[strand], count, 0)


def _in_loops(painting: Painting, strands: Bools) -> Bools:
    """Which of the strands are closed, or join up end to end with others."""
    strand, vertex = (column[strands[painting.ends[0]]] for column in painting.ends)
    vertex_to_strands = defaultdict(set, {k: set(strand[rows].tolist()) for k, rows in groups(vertex)})
    strand_to_vertices = {k: vertex[rows].tolist() for k, rows in groups(strand)}
    kept = strands.copy()
    free = [k for k, members in vertex_to_strands.items() if len(members) == 1]
    while free:
        for dropped in list(vertex_to_strands[free.pop()]):
            kept[dropped] = False
            for k in strand_to_vertices[dropped]:
                vertex_to_strands[k].discard(dropped)
                if len(vertex_to_strands[k]) == 1:
                    free.append(k)
    return kept


def _enclosers(left: Ints, right: Ints) -> tuple[Ints, list[int]]:
    """For each region the nearest one that surrounds it, and an order in which that comes first. 0 is the outside.

    One region surrounds another if every way out leads through it. So it is a cut vertex of the graph of neighbours,
    which Hopcroft and Tarjan's depth-first search finds.
    """
    count = int(max(left.max(initial=0), right.max(initial=0))) + 1
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in set(zip(left.tolist(), right.tolist(), strict=True)):
        neighbours[a].append(b)
        neighbours[b].append(a)
    parent, rank = [0] * count, [-1] * count
    order: list[int] = []
    stack = [(0, 0)]
    while stack:
        region, source = stack.pop()
        if rank[region] < 0:
            parent[region] = source
            rank[region] = len(order)
            order.append(region)
            stack += [(other, region) for other in neighbours[region] if rank[other] < 0]

    # The earliest region that each one, or any that was found through it, borders on.
    earliest = [min((rank[other] for other in near), default=0) for near in neighbours]
    for region in reversed(order):
        earliest[parent[region]] = min(earliest[parent[region]], earliest[region])
    around = [0] * count
    for region in order[1:]:
        source = parent[region]
        around[region] = source if earliest[region] >= rank[source] else around[source]
    return np.array(around), order
