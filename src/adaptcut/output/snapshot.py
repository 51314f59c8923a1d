"""What is kept of a step in order to draw it."""

from typing import Self

import attrs
import numpy as np

from adaptcut.arrays import Floats, Ints, Points
from adaptcut.data import evaluate_coefficient
from adaptcut.estimators.base import Indicators
from adaptcut.mesh.tables import Patches
from adaptcut.problem import Problem
from adaptcut.solution import Solution
from adaptcut.spaces.field import Field


@attrs.frozen(eq=False)
class Snapshot:
    """A step's patches and polynomials, without the far larger arrays that solving needed.

    `piece` and the entries of `cell_data` (region, element, degree, level, indicator) have a row per patch.
    """

    problem: Problem
    patches: Patches
    piece: Ints
    field: Field
    cell_data: dict[str, np.ndarray]

    @classmethod
    def of(cls, solution: Solution, indicators: Indicators) -> Self:
        """The snapshot of a solution."""
        mesh, cut = solution.mesh, solution.mesh.cut
        piece = mesh.patch_to_piece
        cell_data = {
            "region": mesh.piece_to_region[piece],
            "element": mesh.piece_to_element[piece],
            "degree": solution.basis.degree[piece],
            "level": cut.tree.level[cut.fragments.cell[cut.patches.fragment]],
            "indicator": indicators.values[mesh.piece_to_element[piece]],
        }
        return cls(solution.problem, cut.patches, piece, solution.field, cell_data)

    def sample(self, patch: Ints, points: Points) -> tuple[Floats, Points, Points]:
        """u, grad u and the flux -a grad u at local points, each in the patch given for it."""
        value, gradient = self.field.with_gradient(self.piece[patch], points)
        region = self.cell_data["region"][patch]
        return (
            value,
            gradient,
            -evaluate_coefficient(self.problem.coefficient, self.problem.arcs, region, points).times(gradient),
        )
