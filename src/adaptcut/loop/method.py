"""A solver's strategies as the loop calls them. This is the one place that adapts to what each of them can take."""

from collections.abc import Mapping

import attrs

from adaptcut.common.arrays import Ints, Points
from adaptcut.errors import InputError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.goals.base import MeshRequirements
from adaptcut.mesh.merged import MergedMesh
from adaptcut.problems.problem import Problem
from adaptcut.strategies.base import Strategy
from adaptcut.strategies.estimators.base import Estimator
from adaptcut.strategies.formulations.base import Formulation
from adaptcut.strategies.linear_solvers.base import LinearSolver
from adaptcut.strategies.markers.base import Marker
from adaptcut.strategies.mergers.base import CellMerger
from adaptcut.strategies.refiners.base import MeshRefiner, Plan
from adaptcut.strategies.spaces.base import Space, for_problem

_SEEING_THE_BASIS = ("refiner", "formulation", "estimator")


def polynomials_needed_by(strategies: Mapping[str, Strategy]) -> Strategy | None:
    """Of some strategies, given by the solver's argument names, the first that cannot take singular functions."""
    given = (strategies[kind] for kind in _SEEING_THE_BASIS if kind in strategies)
    return next((each for each in given if each.needs_smooth_functions or not each.takes_any_space), None)


@attrs.frozen(kw_only=True)
class Method:
    """The strategies of a run.

    A refiner, formulation or estimator that does not say that it `takes_any_space` is taken to be written for the
    first release. It gets what it got there: `start` and `build`, a plain `Basis`, and Gauss points on the faces.
    """

    refiner: MeshRefiner
    merger: CellMerger
    space: Space
    formulation: Formulation
    estimator: Estimator
    marker: Marker
    linear_solver: LinearSolver
    initial_cells: int
    has_goals: bool

    @property
    def _seeing_the_basis(self) -> Mapping[str, Strategy]:
        return {kind: getattr(self, kind) for kind in _SEEING_THE_BASIS}

    @property
    def _is_of_the_first_release(self) -> bool:
        return not all(strategy.takes_any_space for strategy in self._seeing_the_basis.values())

    @property
    def lifts_jumps(self) -> bool:
        """Whether a singular part is taken off u where the prescribed values jump."""
        return (self.has_goals or not self.space.assumes_finite_energy) and self._takes_singular_parts

    @property
    def _takes_singular_parts(self) -> bool:
        """A formulation sees only the data that they leave. A refiner or an estimator sees a field that has them."""
        return self.formulation._knows_all_physics() and self.refiner.takes_any_space and self.estimator.takes_any_space

    def check_physics(self, problem: Problem) -> None:
        """Refuse the physics that a strategy has never heard of, and would silently leave out."""
        for kind, strategy in self._seeing_the_basis.items() if problem.beyond_plane_diffusion else ():
            if not strategy._knows_all_physics():
                raise InputError(
                    f"{type(strategy).__name__} cannot take {' or '.join(problem.beyond_plane_diffusion)}. Use the "
                    f"{kind} of AdaptiveSolver.hp(). Or, if it keeps to the members that help() lists for its base "
                    "class, give it the class attribute takes_any_space = True."
                )

    def singular_points(self, requirements: MeshRequirements) -> Points:
        """The points where the duals' singular parts are taken off. The face rule is graded towards them."""
        return requirements.pins if self._takes_singular_parts else requirements.isolated

    def first_plan(self, problem: Problem, rtol: float | None) -> Plan:
        """The refiner's first plan."""
        if self._is_of_the_first_release:
            return self.refiner.start(problem, self.initial_cells, self.space.degree)
        return self.refiner.start_for(problem, self.initial_cells, self._space_in_use, rtol)

    def basis(self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AbstractBasis | None) -> AbstractBasis:
        """The space's basis."""
        return self._space_in_use.build_for(problem, mesh, degrees, previous)

    @property
    def _space_in_use(self) -> Space:
        unrestricted = self.lifts_jumps and polynomials_needed_by(self._seeing_the_basis) is None
        if unrestricted or self.space.has_own_functions:
            return self.space
        return _PolynomialsOf(self.space, self.space.degree, self.lifts_jumps)


@attrs.frozen
class _PolynomialsOf(Space):
    """What another `space` builds without looking at the problem."""

    space: Space
    degree: int
    lifted: bool

    def build(self, mesh: MergedMesh, degrees: Ints) -> AbstractBasis:
        return self.space.build(mesh, degrees)

    def build_for(
        self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AbstractBasis | None = None
    ) -> AbstractBasis:
        return for_problem(self.build(mesh, degrees), problem, self.lifted)
