"""Matrices of fluxes. Each column's solution is also the dual of a row, so one solve for each serves all entries."""

from collections.abc import Callable, Mapping
from itertools import combinations_with_replacement
from typing import Any

import attrs
import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.geometry.selection import as_selector, remembering_selections
from adaptcut.goals.bars import bar_of
from adaptcut.goals.goal_set import GoalEstimates, GoalSet
from adaptcut.goals.integrals import Flux
from adaptcut.goals.oscillation import Oscillation
from adaptcut.goals.quantity import Quantity
from adaptcut.goals.residuals import Residual
from adaptcut.loop.stopping import DEFAULT_MAX_DOFS
from adaptcut.problems.conditions import BoundaryCondition, Dirichlet, Floating, Jump, Neumann, Open, Periodic, Robin
from adaptcut.problems.data import Datum
from adaptcut.problems.problem import Problem

_DEFAULT_RTOL = 1e-6

_MATRIX = "matrix"


@remembering_selections()
def conductance_matrix(
    problem: Problem,
    terminals: Mapping[str, Any],
    rtol: float = _DEFAULT_RTOL,
    *,
    solver: AdaptiveSolver | None = None,
    max_dofs: int = DEFAULT_MAX_DOFS,
) -> Quantity:
    """Entry (i, j) is the integral of a du/dn over terminal i, with u = 1 on terminal j and 0 on the others.

    `terminals` maps names to parts of the boundary, in the order of the rows. The problem's other conditions keep their
    kinds, with zero data, and its source is left out. With permittivities for a, this is Maxwell's capacitance matrix.
    `rtol` holds for each entry, down to 1e-4 of the geometric mean of its two diagonal entries. The `solver` is
    `AdaptiveSolver.hp()` unless one is given.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"conductance_matrix needs a Problem, such as Problem(layout, coefficient), not {problem!r}.")
    if not isinstance(terminals, Mapping) or not terminals:
        raise InputError(f"terminals maps names to parts of the boundary, as in {{'a': 'left'}}, not {terminals!r}.")
    places = {str(name): as_selector(on) for name, on in terminals.items()}
    _check_apart(problem, places)
    held = [Dirichlet(float(k == 0), on=on) for k, on in enumerate(places.values())]
    first = attrs.evolve(
        problem,
        source=0.0,
        boundary=[*map(_without_data, problem.boundary), *held],
        interfaces={names: law for names, law in problem.interfaces.items() if not isinstance(law, Jump)},
        exact=None,
    )
    return _matrix(first, places, rtol, solver, max_dofs, by_entry=True)


def effective_coefficient(
    layout: Any,
    coefficient: Datum,
    rtol: float = _DEFAULT_RTOL,
    *,
    interfaces: Mapping[tuple[str, str], Any] | None = None,
    solver: AdaptiveSolver | None = None,
    max_dofs: int = DEFAULT_MAX_DOFS,
) -> Quantity:
    """The 2x2 tensor that takes the mean gradient to the mean of a grad u, in the material that repeats the layout's
    box.

    Holes insulate, and `interfaces` may give contact resistances. `rtol` holds for each diagonal entry, and for the
    other two next to the geometric mean of those.
    """
    if any(isinstance(law, Jump) for law in (interfaces or {}).values()):
        raise InputError(
            "effective_coefficient takes ContactResistance at interfaces, but not Jump, which is a source."
        )
    problem = Problem(layout, coefficient, boundary=[Periodic("x", 1), Periodic("y")], interfaces=interfaces or {})
    fluxes = _matrix(problem, {"x": "right", "y": "top"}, rtol, solver, max_dofs, by_entry=False)
    # A jump of 1 is a gradient of 1 / length, and a flux through a side is the mean flux times that side's length.
    lengths = np.array([problem.arcs.extent.real, problem.arcs.extent.imag])
    factors = np.outer(lengths, lengths) / lengths.prod()
    return attrs.evolve(fluxes, value=fluxes.value * factors, error=fluxes.error * factors)


def _without_data(condition: BoundaryCondition) -> BoundaryCondition:
    match condition:
        case Dirichlet() | Neumann() | Floating():
            return type(condition)(0.0, on=condition.on)
        case Robin():
            return Robin(condition.transfer, 0.0, on=condition.on)
        case Periodic():
            return Periodic(condition.axis)
    return Open()


def _check_apart(problem: Problem, places: Mapping[str, Any]) -> None:
    """Require that each terminal covers some boundary, and none that another does."""
    selections = {name: problem.select(on) for name, on in places.items()}
    middles = {name: s.curves[s.chosen].at(np.zeros(1))[:, 0] for name, s in selections.items()}
    owner = np.repeat(list(middles), [len(points) for points in middles.values()])
    for name, selection in selections.items():
        if not selection.chosen.any():
            raise InputError(f"The terminal {name!r} covers no boundary. Name a side, a hole or a slit of the domain.")
        shared = owner[selection.holds(np.concatenate(list(middles.values()))) & (owner != name)]
        if len(shared):
            raise InputError(f"The terminals {name!r} and {str(shared[0])!r} overlap. Give each a boundary of its own.")


def _matrix(
    first: Problem, places: Mapping[str, Any], rtol: float, solver: AdaptiveSolver | None, max_dofs: int, by_entry: bool
) -> Quantity:
    """`first` is the problem of the first column."""
    # The dual of minus a flux is the solution that is 1 there.
    goal_set = _Reciprocal.create(first, {name: -Flux(on) for name, on in places.items()}, None, rtol)
    goal_set = attrs.evolve(goal_set, by_entry=by_entry)
    return (solver or AdaptiveSolver.hp())._pursue(goal_set, max_dofs).goals[_MATRIX]


@attrs.frozen(eq=False)
class _Reciprocal(GoalSet):
    """Each goal of each goal's dual.

    If not `by_entry`, the diagonal sets the scale for the other entries' tolerance.
    """

    by_entry: bool = True

    @property
    def likely_rtol(self) -> float | None:
        """Of n terminals the farthest two are seldom coupled more than 1 / (n - 1)^2 as strongly as each to all."""
        usual = super().likely_rtol
        return usual / max(len(self.terms) - 1, 1) if usual and self.by_entry else usual

    def estimates(self, primal: Residual, solve: Callable[[DiscreteProblem], Residual], floats: bool) -> GoalEstimates:
        names = list(self.terms)
        count = len(self.terms)
        duals = [self.dual_of(name, primal.solution, floats) for name in names]
        for name, dual in zip(names, duals, strict=True):
            ends = dual.functional.ends
            if dual.known is not None or (dual.functional.unbounded and self.by_entry):
                where = self.problem.arcs.place(ends[0] if dual.known is None else dual.known.corner[0])
                raise InputError(
                    f"The terminal {name!r} touches another, or a side with a Dirichlet condition, at {where}, so its "
                    "conductance is infinite. Leave a gap. If the rest of the boundary is to be insulated, give the "
                    "problem boundary=Neumann(0), since by default it is held at 0."
                )
        residuals = [primal, *(solve(dual.discrete) for dual in duals[1:])]
        # Only the coefficient and the resistances can be functions here, and they are the same for all columns.
        oscillation = Oscillation.of(primal.solution)
        if oscillation is not None:
            residuals[0] = attrs.evolve(primal, oscillation=oscillation.squares)

        bars = {}
        for j, i in combinations_with_replacement(range(count), 2):
            own = oscillation and attrs.evolve(oscillation, solution=residuals[j].solution)
            bars[i, j] = bar_of(residuals[j], residuals[i], duals[i], own)
        value = np.zeros((count, count))
        error = np.zeros((count, count))
        targets = {}
        for (i, j), bar in bars.items():
            value[i, j] = value[j, i] = -bar.value
            error[i, j] = error[j, i] = bar.error
            scale = float(np.sqrt(abs(bars[i, i].value * bars[j, j].value)))
            judged = attrs.evolve(bar, scale=scale, value=bar.value if self.by_entry else scale)
            targets[f"entry ({names[i]}, {names[j]})"] = self.target(j, i, judged, duals[i], may_vanish=True)
        matrix = Quantity(value, error, guaranteed=all(bar.guaranteed for bar in bars.values()))
        return GoalEstimates.of({_MATRIX: matrix}, targets, residuals)
