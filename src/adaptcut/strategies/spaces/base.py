"""The `Space` interface."""

from abc import ABC, abstractmethod

from adaptcut.common.arrays import Ints
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy

AnyBasis = Basis | PiecewiseBasis


class Space(Strategy, ABC):
    """Puts functions on every piece. `degree` is the degree that a run starts with."""

    degree: int

    @abstractmethod
    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        """A basis that spans at least the polynomials of total degree degrees[k] on piece k.

        It may settle for less only on a curved sliver, where rounding forbids more; `Basis.degree` tells.
        """

    def build_for(
        self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AnyBasis | None = None
    ) -> AnyBasis:
        """A basis that may draw on the problem, and on the basis of the same run's last step. By default, `build`'s.

        The solver asks for it if all its strategies have `takes_any_space`, and else calls `build`.
        """
        return self.build(mesh, degrees)
