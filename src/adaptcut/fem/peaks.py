"""Where the gradient of a solution is largest, or unbounded."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, best_by, max_by, sum_by
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.mesh.tables import Patches
from adaptcut.singular.corners import Corners
from adaptcut.singular.jumps import jumps_of

if TYPE_CHECKING:
    from adaptcut.fem.solution import Solution

_LEAST_SINGULAR_TERM = 1e-6
"""Next to the variation of u over its piece, a smaller term is only an error of the solution."""

_FAINTER = 0.5
"""If the gradient at a corner is below this share of its mean in the pieces there, the singular mode is absent."""

_SAMPLES, _CANDIDATES, _ZOOMS = 9, 12, 12
"""The points along each side of a patch, the patches that are searched, and how often the grid closes in on its
best.
"""


@attrs.frozen
class Peak:
    """The largest |grad u| and its `point`. The `value` is infinite at a corner where the gradient is unbounded."""

    value: float
    point: tuple[float, float]

    def __str__(self) -> str:
        where = "({:.6g}, {:.6g})".format(*self.point)
        return f"{self.value:.6g} at {where}" if np.isfinite(self.value) else f"unbounded at the corner {where}"


def peak(solution: "Solution", pieces: Bools) -> Peak:
    """The largest gradient on the flagged pieces.

    Of several unbounded corners, it names the one with most energy near.
    """
    mesh, origin = solution.mesh, solution.problem.arcs.origin
    if len(corners := unbounded_corners(solution, pieces)):
        corner, piece = _touching(solution, corners, pieces)
        density = solution.piece_variations**2 / mesh.area
        value = np.inf
        point = corners[max_by(corner, density[piece], len(corners)).argmax()]
    else:
        value, point = _largest(solution, mesh.cut.patches[pieces[mesh.patch_to_piece]])
    return Peak(float(value), (float((point + origin).real), float((point + origin).imag)))


def unbounded_corners(solution: "Solution", pieces: Bools) -> Points:
    """The corners at which the gradient grows without bound in some flagged piece."""
    points, piece = solution.unbounded_places
    return np.unique(points[pieces[piece]])


def unbounded_places(solution: "Solution") -> tuple[Points, Ints]:
    """All pairs of a corner and a piece in which the gradient grows without bound there."""
    mesh, basis, problem = solution.mesh, solution.basis, solution.problem
    variation = solution.piece_variations
    pieces = np.ones(mesh.n_pieces, bool)
    terms = solution.field.singular_terms()
    carried = terms.points[terms.unbounded & (terms.size > _LEAST_SINGULAR_TERM * variation[terms.piece])]

    # Where the pieces carry no singular function, the exponent says that u may have one, and the solution whether it
    # does.
    corners = Corners.of(problem, mesh, basis.degree)
    modes, exponent = corners.modes, corners.modes.exponent.real
    graded = corners.points[np.unique(modes.corner[np.where(modes.logarithmic, exponent <= 1, exponent < 1)])]
    graded = np.setdiff1d(graded, basis.resolved_corners)
    suspect, its_piece = _looks_singular(solution, graded, pieces, variation)
    certain = np.unique(np.append(carried, jumps_of(problem).points))
    corner, piece = _touching(solution, certain, pieces)
    return np.append(certain[corner], graded[suspect]), np.append(piece, its_piece)


def _touching(solution: "Solution", corners: Points, pieces: Bools) -> tuple[Ints, Ints]:
    """Pairs (corner, flagged piece) where a face of the piece ends at the corner."""
    faces, arcs = solution.mesh.faces, solution.mesh.cut.arcs
    ends = arcs.wrapped(np.append(faces.curves.start, faces.curves.end))
    corner = np.tile(nearest_point(ends, arcs.wrapped(corners), SAME_VERTEX * arcs.tolerance), 2)
    piece = np.concatenate([faces.minus, faces.minus, faces.plus, faces.plus])
    found = (corner >= 0) & np.append(pieces, False)[piece]
    return corner[found], piece[found]


def _looks_singular(solution: "Solution", corners: Points, pieces: Bools, variation: Floats) -> tuple[Ints, Ints]:
    """Pairs (corner, piece) where the gradient differs from a smooth function's, and is not simply falling to zero."""
    corner, piece = _touching(solution, corners, pieces)
    mesh = solution.mesh
    size = np.abs(solution.field.with_gradient(piece, corners[corner])[1])
    mean = (variation / np.sqrt(mesh.area))[piece]
    missed = np.sqrt(
        sum_by(solution.basis.faces.minus[solution.basis.face_rule.face], solution.mismatch**2, mesh.n_pieces)
    )
    rough = np.maximum(missed, mesh.around(missed))[piece] > _LEAST_SINGULAR_TERM * variation[piece]
    singular = rough & (size > _FAINTER * mean)
    return corner[singular], piece[singular]


def _largest(solution: "Solution", patches: Patches) -> tuple[float, complex]:
    """By a grid on every patch, and then ever finer grids about the best points of the best patches."""
    grid = np.linspace(-1, 1, _SAMPLES)
    s = t = np.tile(grid, (len(patches), 1))
    for zoom in range(1, _ZOOMS + 2):
        lower, upper = patches.lower.at(s)[:, :, None], patches.upper.at(s)[:, :, None]
        points = (lower + (upper - lower) * (t[:, None] + 1) / 2).ravel()
        patch = np.repeat(np.arange(len(patches)), _SAMPLES**2)
        size = np.abs(solution.field.with_gradient(solution.mesh.fragment_to_piece[patches.fragment[patch]], points)[1])
        best = best_by(patch, size)
        best = best[np.argsort(-size[best])[:_CANDIDATES]]
        row, i, j = np.unravel_index(best, (len(patches), _SAMPLES, _SAMPLES))
        # The next grid spans one step of this one to either side.
        offsets = grid * (2 / (_SAMPLES - 1)) ** zoom
        patches = patches[row]
        s = np.clip(s[row, i, None] + offsets, -1, 1)
        t = np.clip(t[row, j, None] + offsets, -1, 1)
    return size[best[0]], points[best[0]]
