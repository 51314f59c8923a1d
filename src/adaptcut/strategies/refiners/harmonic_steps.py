"""How far to refine a harmonic piece. A degree adds few unknowns to it, so degrees are spent before cells."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.geometry.neighbours import spacing
from adaptcut.singular.poles import WEAK_KINK
from adaptcut.strategies.spaces.harmonic.choice import RATE

_ROUGH = 0.7
"""With a slower decay per degree than this, something singular is near that the piece does not carry."""

_MOST_DEGREES = 8
"""The largest step in degree."""

_MARGIN = 1.5
"""Rates slow down as degrees rise, and one degree too many costs far less than one more solve."""

_DEGREES_OF_A_SPLIT = 8
"""At the highest degree, halving a piece gains about as much as this many more degrees would."""

_MOST_CORNERS = 24
"""The work on a piece goes with the cube of its corners, so one that has more is split before it takes them on."""


@attrs.frozen(eq=False)
class HarmonicSteps:
    """Per piece: whether it is `flagged` as harmonic, its `degree`, its number of `corners`, and the `corner_degree`
    from which it carries the functions of all of them.
    """

    flagged: Bools
    degree: Ints
    corners: Ints
    corner_degree: Ints
    max_degree: int

    @classmethod
    def of(cls, solution: Solution, max_degree: int) -> Self:
        """What a solution's pieces can do."""
        basis, mesh = solution.basis, solution.mesh
        faces = mesh.faces[np.isin(mesh.faces.curves.start, basis.resolved_corners)]
        corners = np.bincount(np.append(faces.minus, faces.plus) + 1, minlength=mesh.n_pieces + 1)[1:]
        return cls(basis.solves_equation, basis.degree, corners, basis.corner_degree, max_degree)

    def is_rough(self, rate: Floats) -> Bools:
        """Whether degrees will not help. Beside weak corners they will, once they bring in the corners' functions."""
        return (rate > _ROUGH) & (self.corner_degree <= self.degree)

    def step(self, gain: Floats, rate: Floats, faint: Bools) -> tuple[Ints, Ints]:
        """How often to halve each piece, and its next degree, to lower its error by the factor `gain`.

        An error that is `faint` beside a neighbour's is likely to go with that one, and is no reason to split.
        """
        degree = self.degree
        wanted = gain > 1
        needed = np.log(_MARGIN * gain) * wanted
        # The parts of a piece carry fewer singular functions, so they need the degree that promises the gain.
        for_parts = degree + np.ceil(needed / -np.log(RATE))
        # Weak corners that matter only at a higher degree than that are no part of the error which has to go.
        corners_matter = wanted & (self.corner_degree <= for_parts)
        rippled = corners_matter & (self.corner_degree > degree) & (rate > RATE)
        limit = np.maximum(np.minimum(degree + _MOST_DEGREES, self.max_degree), degree)
        raised = degree + np.ceil(needed / -np.log(np.where(rippled, RATE, rate)))
        splits = (raised > limit) * (1 + (for_parts > limit + _DEGREES_OF_A_SPLIT))
        splits *= ~faint | (degree == limit)
        splits = np.maximum(splits, np.ceil(np.log2(np.maximum(self.corners / _MOST_CORNERS, 1))) * corners_matter)
        # On a piece of half the size a corner counts for twice as much, which is about one degree.
        planned = np.maximum(np.where(splits > 0, for_parts, raised), (self.corner_degree - splits) * rippled)
        return splits.astype(int), np.minimum(planned, limit).astype(int)


def needing_no_grading(solution: Solution) -> Points:
    """The corners whose functions the pieces carry, and the weak ones that are still several to a cell."""
    if not solution.basis.is_energy_orthonormal:
        return np.zeros(0, complex)
    arcs, tree = solution.mesh.cut.arcs, solution.mesh.cut.tree
    ends, direction, _ = arcs.rays
    points, vertex, rays = np.unique(ends, return_inverse=True, return_counts=True)
    weak = (
        np.isin(points, arcs.singular_points)
        & (rays == 2)
        & (np.abs(sum_by(vertex, direction, len(points))) < WEAK_KINK)
    )
    crowded = points[weak][2 * spacing(points)[weak] < np.abs(tree.extent(tree.cell_at(points[weak])))]
    return np.append(solution.basis.resolved_corners, crowded)
