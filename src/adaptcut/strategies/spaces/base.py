"""The `Space` interface."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy


class Space(Strategy, ABC):
    """Puts functions on every piece. It needs the attribute `degree`, which a run starts with, and the method `build`.

    There are three ways to write one:

    - Subclass `CustomSpace`, and give the functions of a piece. The library makes them orthonormal.
    - Have `build` return the basis of a built-in space, such as `PieceSpace().build(mesh, other_degrees)`.
    - Have `build` return your own subclass of `AbstractBasis`, whose functions are then used as they are, and set the
      class attribute `has_own_functions = True`.

    `adaptcut.testing.check_space` checks the promises.
    """

    degree: int

    has_own_functions: ClassVar[bool] = False
    """Whether its basis has smooth functions but is no `Basis`, so that strategies for polynomials cannot take it."""

    assumes_finite_energy: ClassVar[bool] = False
    """Whether a run without goals leaves u whole where the prescribed values jump, and takes no singular part off."""

    @abstractmethod
    def build(self, mesh: MergedMesh, degrees: Ints) -> AbstractBasis:
        """A basis that spans at least the polynomials of total degree degrees[k] on piece k.

        It may settle for less only on a curved sliver, where rounding forbids more; the basis's `degree` tells.
        """

    def build_for(
        self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AbstractBasis | None = None
    ) -> AbstractBasis:
        """The basis that a run uses. It may draw on the problem, and on the basis of the same run's last step.

        By default it is that of `build`, which is told of the problem's singular parts.
        """
        return for_problem(self.build(mesh, degrees), problem, lifts_jumps=True)

    def trefftz_regions(self, problem: Problem) -> Bools:
        """The regions where its functions solve the equation, corners included, so that a first mesh may be coarser."""
        return np.zeros(len(problem.arcs.regions), bool)

    def first_degree(self, problem: Problem, rtol: float) -> int:
        """The degree that is likely to meet this relative tolerance on the first mesh. By default it is `degree`."""
        return self.degree

    def hp_settings(self) -> tuple[int, Mapping[str, Any]]:
        """The `initial_cells`, and the arguments of `HpRefiner`, that `AdaptiveSolver.hp` takes with this space."""
        return 8, {}

    def conflict(self, strategies: Mapping[str, Strategy]) -> str | None:
        for kind in ("refiner", "formulation", "estimator") if self.has_own_functions else ():
            if not strategies[kind].takes_any_space:
                return (
                    f"{type(strategies[kind]).__name__} takes polynomials alone. Use the {kind} of "
                    "AdaptiveSolver.hp(), or give it takes_any_space = True if it keeps to AbstractBasis."
                )
        return None


def for_problem(basis: AbstractBasis, problem: Problem, lifts_jumps: bool) -> AbstractBasis:
    """The basis with what its face rule must know of any singular parts of u and of the goals' duals."""
    mesh = basis.mesh
    lifting = SingularPart.of(problem, mesh, basis.degree) if lifts_jumps else None
    if lifting is None and not len(mesh.cut.pins):
        return basis
    return attrs.evolve(basis, lifting=lifting, skew=problem.equation.constant_coefficient.skew[mesh.piece_to_region])
