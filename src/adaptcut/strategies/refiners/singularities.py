"""What the geometry tells in advance: where the solution is singular, how strongly, and where the curves are busy."""

import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Points,
    components,
    groups,
    label_rows,
    max_by,
    min_by,
    rank_in_run,
    run_starts,
    sum_by,
)
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.errors import GeometryError
from adaptcut.fem.solution import Solution
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.faces import faces_of
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.geometry.sectors import next_around
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.problem import Problem
from adaptcut.problems.surroundings.axis import on_axis
from adaptcut.singular.poles import WEAK_KINK, circles
from adaptcut.strategies.refiners.grading import cells_at

_EXPONENTS = np.geomspace(0.05, 2, 64)
"""The exponents that are tried, about 6% apart."""

_PHASES = np.arctan(np.outer([-1, 1], np.geomspace(1e-2, 1e2, 21))).ravel()
"""The phases to start from. They crowd at the axes, where a high contrast puts the eigenfunctions."""

_MOST_TURNING, _MOST_HARMONIC_TURNING = 0.6 * np.pi, 1.1 * np.pi
"""What the curves in one cell may turn by. Harmonic pieces carry corners and poles, and so can take more."""

_MOST_LAYERS = 2
"""The curves in a cell count for at most this many times those of one face. A piece in a stack of layers is bounded by
two curves, however many more run beside them."""

_MOST_FACES = 75
"""In a cell with more faces than this, all the curves count. The slenderness of its pieces is up to half the number
of its layers, which would be too much for harmonic functions, and the work of cutting it grows with their square."""

_WIDTHS_FROM_THE_AXIS = 1.3
"""A corner is then in the second column of cells or further out, with room for a piece that merging has widened."""

_SPARE_LEVELS = 8
"""The first mesh leaves so many levels for later steps, however small a feature is."""


def singular_exponents(solution: Solution, but: Points | None = None) -> tuple[Points, Floats]:
    """The corners, junctions and changes of boundary condition, and about the k with which u may go like r^k there.

    Those in `but` are left out. The exponents only size the steps. They take no account of anisotropy or of
    resistances.
    """
    arcs, mesh, breaks = solution.problem.arcs, solution.mesh, solution.problem.breaks
    but = np.zeros(0, complex) if but is None else but
    # The mesh has moved some points onto grid lines, and has split its faces only about where a condition changes.
    wanted = (
        nearest_point(
            np.append(arcs.singular_points, np.setdiff1d(breaks, arcs.singular_points)),
            but,
            SAME_VERTEX * arcs.tolerance,
        )
        < 0
    )
    if not wanted.any():
        return but[:0], np.zeros(0)
    region = mesh.piece_to_region
    count = len(arcs.regions)
    a = sum_by(region, solution.discrete.materials.mean.mean, count) / np.maximum(
        np.bincount(region, minlength=count), 1
    )
    points = arcs.singular_points
    exponents = _corner_exponents(arcs, a)
    changes = np.isin(points, breaks)
    breaks = np.setdiff1d(breaks, points)
    return np.append(points, breaks)[wanted], np.append(exponents / (1 + changes), np.full(len(breaks), 0.5))[wanted]


def _corner_exponents(arcs: Arcs, coefficient: Floats) -> Floats:
    """The lowest eigenvalue of the angular problem, from the phase of its solutions (Pruefer's method).

    The phase grows by k times the angle of each sector, and its tangent scales with the coefficient between sectors. An
    eigenfunction gains a full turn around an inner point, and half a turn between two boundaries of one kind.
    """
    vertex, opening, region = arcs.sectors
    following = next_around(vertex)
    # Slits part the body about a point into fans. Each is a corner of its own, and begins with the outside.
    begins = run_starts(vertex) | (region == OUTSIDE)
    point = vertex[begins]
    vertex = np.cumsum(begins) - 1
    opening = opening * (region != OUTSIDE)
    inside = (region != OUTSIDE) & (region[following] != OUTSIDE)
    ratio = np.ones(len(region))
    ratio[inside] = coefficient[region[following][inside]] / coefficient[region[inside]]

    outer = np.isin(np.arange(len(point)), vertex[region == OUTSIDE])
    start = np.where(outer[:, None], np.arange(len(_PHASES)) % 2 * np.pi / 2, _PHASES)[:, :, None]
    phase = start + 0 * _EXPONENTS
    for _, rows in groups(rank_in_run(vertex)):
        turned = phase[vertex[rows]] + opening[rows, None, None] * _EXPONENTS
        half_turns = np.round(turned / np.pi) * np.pi
        phase[vertex[rows]] = half_turns + np.arctan(ratio[rows, None, None] * np.tan(turned - half_turns))
    reached = np.any(phase - start >= np.where(outer, np.pi, 2 * np.pi)[:, None, None], axis=1)
    exponents = _EXPONENTS[np.minimum(np.count_nonzero(~reached, axis=1), len(_EXPONENTS) - 1)]
    return min_by(point, exponents, len(arcs.singular_points))


def clear_of_the_axis(tree: Quadtree, problem: Problem) -> Quadtree:
    """Split until no corner's cell comes near the axis, so that the pieces there can carry its singular functions."""
    points = np.append(problem.arcs.singular_points, problem.breaks)
    points = points[~on_axis(problem.arcs, points)]
    radius = np.repeat(points.real + problem.arcs.origin.real, 4)
    while True:
        cell = cells_at(tree, points, tree.level[tree.cell_at(points)]).ravel()
        near = (_WIDTHS_FROM_THE_AXIS * tree.extent(cell).real > radius) & (
            tree.level[cell] < tree.max_level - _SPARE_LEVELS
        )
        if not near.any():
            return tree.refined(cell[:0])
        tree = tree.split(cell[near])


def resolving(tree: Quadtree, arcs: Arcs, harmonic: Bools | None = None) -> Quadtree:
    """Split cells until the curves in each turn by little more than a right angle, corners included.

    Polynomials on a piece cannot feel a hole or a notch much smaller than the piece, and neither can an estimator that
    tests with them. Corners and circles between regions that are flagged as `harmonic` count for about half.
    Curves that run side by side do not all add up, since each piece between them has only two.
    """
    # Each bent arc turns at the middles of its four quarters. Its tangent is taken just inside, where it cannot stall.
    s = np.linspace(-1, 1, 5)
    bent = arcs.curves[arcs.curves.terms > 0]
    tangent = bent.velocity(0.999 * s)
    ends, direction, _ = arcs.rays
    corners, vertex, rays = np.unique(ends, return_inverse=True, return_counts=True)
    kink = 2 * np.arcsin(np.minimum(np.abs(sum_by(vertex, direction, len(corners))) / 2, 1))
    points = np.append(bent.at((s[1:] + s[:-1]) / 2), corners)
    turning = np.append(np.abs(np.angle(tangent[:, 1:] * tangent[:, :-1].conj())), np.where(rays > 2, np.pi / 2, kink))
    turning = np.minimum(turning, np.pi / 2)
    if harmonic is not None:
        easy = np.append(harmonic, True)[arcs.left] & np.append(harmonic, True)[arcs.right]
        on_circle = easy & circles(arcs).followed
        all_easy, all_round = (sum_by(vertex, ~np.tile(flags, 2), len(corners)) == 0 for flags in (easy, on_circle))
        at_corners = all_round | (all_easy & ((rays > 2) | (kink > WEAK_KINK)))
        carried = np.append(np.repeat(on_circle[arcs.curves.terms > 0], len(s) - 1), at_corners)
        turning[carried] *= _MOST_TURNING / _MOST_HARMONIC_TURNING
    is_junction = np.append(np.zeros(len(points) - len(corners), bool), rays > 2)
    # A bend lies along its arc, and a corner at the end of the first arc that has it.
    arc = np.append(
        np.repeat(np.flatnonzero(arcs.curves.terms > 0), len(s) - 1),
        min_by(vertex, np.arange(len(ends)), len(corners), len(ends)) % len(arcs.curves),
    )
    faces = _faces_beside(arcs)[:, arc]
    while True:
        cell = tree.cell_at(points)
        felt = np.bincount(cell, turning * is_junction) + _along_faces(cell, turning * ~is_junction, faces)
        busy = (felt[cell] > _MOST_TURNING) & (tree.level[cell] < tree.max_level - _SPARE_LEVELS)
        if not busy.any():
            return tree.refined(cell[:0])
        tree = tree.split(cell[busy])
        points = points[busy]
        turning = turning[busy]
        is_junction = is_junction[busy]
        faces = faces[:, busy]


def _faces_beside(arcs: Arcs) -> Ints:
    """The faces (2, n) on the left and on the right of each arc. If they cannot be told apart, all are one."""
    as_one = np.zeros((2, len(arcs.curves)), int)
    points, vertex = np.unique(np.append(arcs.curves.start, arcs.curves.end), return_inverse=True)
    parts = int(components(len(points), *vertex.reshape(2, -1)).max()) + 1
    # This is Euler's count. Each curve turns beside two faces, so among so few, one has all the turning that can count.
    if len(arcs.curves) - len(points) + parts + 1 <= 2 * _MOST_LAYERS:
        return as_one
    try:
        return faces_of(arcs.curves)[0].reshape(2, -1)
    except GeometryError:
        return as_one


def _along_faces(cell: Ints, turning: Floats, faces: Ints) -> Floats:
    """What counts of the turning in each cell, given the two `faces` (2, n) beside each place where a curve turns."""
    total = np.bincount(cell, turning)
    cells = np.tile(cell, 2)
    first, cell_and_face = label_rows(cells, faces.ravel())
    of_one_face = max_by(cells[first], np.bincount(cell_and_face, np.tile(turning, 2)), len(total), 0.0)
    is_crowded = np.bincount(cells[first]) > _MOST_FACES
    return np.where(is_crowded, total, np.minimum(total, _MOST_LAYERS * of_one_face))
