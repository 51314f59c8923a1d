"""The paper's refinement."""

import attrs

from adaptcut.common.arrays import Bools
from adaptcut.common.validation import check_count
from adaptcut.fem.solution import Solution
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.problem import Problem
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.refiners.base import MeshRefiner, Plan


@attrs.frozen
class QuadRefiner(MeshRefiner):
    """Splits every cell of a marked element in four, then keeps each side to `max_hanging` hanging nodes (N0).

    None lifts that limit.
    """

    takes_any_space = True

    max_hanging: int | None = 3

    def __attrs_post_init__(self) -> None:
        if self.max_hanging is not None:
            check_count("QuadRefiner: max_hanging", self.max_hanging)

    def start(self, problem: Problem, cells: int, degree: int) -> Plan:
        return Plan(Quadtree.covering(problem.arcs.extent, cells, self.max_hanging), degree)

    def refine(self, solution: Solution, indicators: Indicators, marks: Bools) -> Plan:
        mesh = solution.mesh
        cells = mesh.cut.fragments.cell[marks[mesh.fragment_to_element]]
        return Plan(mesh.cut.tree.refined(cells), int(solution.basis.degree.max()))
