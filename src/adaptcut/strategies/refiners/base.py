"""The `MeshRefiner` interface."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Ints, matches, max_by
from adaptcut.common.brief import Brief
from adaptcut.errors import LimitError
from adaptcut.fem.solution import Solution
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.spaces.base import Space


@attrs.frozen(eq=False)
class Plan(Brief):
    """The next quadtree, and the next degrees.

    What lies in region regions[k] within node nodes[k] of the tree has degree degrees[k], and all else has `degree`.
    The nearest listed ancestor counts, so a plan survives the refinement that a merger asks for.
    """

    tree: Quadtree
    degree: int
    nodes: Ints = attrs.field(factory=lambda: np.zeros(0, int))
    regions: Ints = attrs.field(factory=lambda: np.zeros(0, int))
    degrees: Ints = attrs.field(factory=lambda: np.zeros(0, int))

    def __attrs_post_init__(self) -> None:
        count = len(self.tree.cells) * np.mean((self.degrees + 1) ** 2 if len(self.degrees) else (self.degree + 1) ** 2)
        if count > limits.MAX_DOFS:
            raise LimitError(
                f"About {count:,.0f} unknowns are past the limit of {limits.MAX_DOFS:,}. Use fewer cells or a "
                "lower degree."
            )

    def degrees_on(self, mesh: MergedMesh) -> Ints:
        """The degree of each piece: the highest that is planned for any of its fragments."""
        fragments = mesh.cut.fragments
        stride = len(mesh.cut.arcs.regions)
        degree = np.zeros(len(fragments), int)
        rows = np.arange(len(fragments))
        node = fragments.cell
        while len(rows) and len(self.nodes):
            row, entry = matches(node * stride + fragments.region[rows], self.nodes * stride + self.regions)
            np.maximum.at(degree, rows[row], self.degrees[entry])
            node = mesh.cut.tree.parent[node]
            unlisted = (degree[rows] == 0) & (node >= 0)
            rows, node = rows[unlisted], node[unlisted]
        return max_by(mesh.fragment_to_piece, np.where(degree > 0, degree, self.degree), mesh.n_pieces, 0)


class MeshRefiner(Strategy, ABC):
    """Makes the first mesh, and each next one, as a `Plan`: a quadtree and the degrees on it.

    The fragments of an element lie in the cells `mesh.cut.fragments.cell[mesh.fragment_to_element == element]`, and
    `mesh.cut.tree.refined(cells)` splits cells. With goals, the `solution` that `refine` gets has on each piece the
    coefficients of whichever solution, the primal or a dual, matters most there.

    A refiner that keeps to the members of `AbstractBasis` says so with the class attribute `takes_any_space = True`,
    and then gets every space and all physics. `adaptcut.testing.check_refiner` checks the promises.
    """

    sizes_steps: ClassVar[bool] = False
    """Whether it sizes its steps to `Indicators.aim`. It is then held to the budget, and expected to converge fast."""

    @abstractmethod
    def start(self, problem: Problem, cells: int, degree: int) -> Plan:
        """The first plan, from `Quadtree.covering(problem.arcs.extent, cells)`."""

    def start_for(self, problem: Problem, cells: int, space: Space, rtol: float | None) -> Plan:
        """The first plan, for a refiner that `takes_any_space` and can use the space or the relative tolerance.

        By default it is `start`'s.
        """
        return self.start(problem, cells, space.degree)

    @abstractmethod
    def refine(self, solution: Solution, indicators: Indicators, marks: Bools) -> Plan:
        """A plan that splits, or raises the degree of, every marked element.

        Its tree must descend from `solution.mesh.cut.tree` through `Quadtree.refined`.
        """
