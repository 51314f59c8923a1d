"""The goals of a run: what they ask of its meshes, and how each step stands with them."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.goals.bars import Bar, bar_of
from adaptcut.goals.base import Goal, MeshRequirements, Term, terms_of
from adaptcut.goals.dual import DualProblem
from adaptcut.goals.functional import Functional
from adaptcut.goals.oscillation import Oscillation
from adaptcut.goals.quantity import Quantity
from adaptcut.goals.residuals import Residual
from adaptcut.goals.weighting import Demand, WeightedIndicators
from adaptcut.problems.problem import Problem

_SAFETY = 0.4
"""A step aims at this share of a bar's target, since falling just short costs another solve."""

_USUAL_GAIN, _MOST_GAIN = 400, 1e9
"""What a step aims to gain with no target in sight, and the most that can be foretold."""

_AS_GOOD_AS_ZERO, _LEAST_ZERO = 1e-4, 1e-10
"""No relative tolerance can be met by a value of zero. So a bar that holds zero is short enough at the first number
times `rtol` times the value's natural scale. It need not go below the second number times that scale."""

_STALLING = 0.25
"""The criterion's `floor` over a bar's rounding. It ends a run at four times the floor, and a stalled one sooner."""

_ABOVE_ROUNDING = 4
"""Nor need it go below this many times its own rounding."""


@attrs.frozen(eq=False)
class GoalEstimates:
    """How a step stands with the goals.

    `shortfall` is the largest ratio of a bar to its target, that of the goal named `worst`. `open_shortfall` leaves out
    the bars that are mostly rounding, and `floor` is about the least that a finer mesh could make of it. `troubles` say
    why some goals are infinite.
    """

    quantities: Mapping[str, Quantity]
    shortfall: float
    open_shortfall: float
    floor: float
    worst: str
    troubles: tuple[str, ...]
    guidance: WeightedIndicators


@attrs.frozen(eq=False)
class GoalSet:
    """Goals by name, each as multiples of terms, with the tolerances that apply to each."""

    problem: Problem
    terms: Mapping[str, list[tuple[float, Term]]]
    tol: float | None
    rtol: float | None

    @classmethod
    def create(cls, problem: Problem, goals: Any, tol: float | None, rtol: float | None) -> Self:
        """Check the goals against the problem."""
        if not isinstance(goals, Mapping) or not goals:
            raise InputError(f"goals maps names to goals, as in {{'loss': Flux(on='top')}}, and cannot be {goals!r}.")
        for name, goal in goals.items():
            if not isinstance(name, str) or not isinstance(goal, Goal):
                raise InputError(f"goals maps names to goals, such as Flux(on='top'), not {name!r} to {goal!r}.")
        return cls(problem, {name: terms_of(goal, problem) for name, goal in goals.items()}, tol, rtol)

    @property
    def needs(self) -> MeshRequirements:
        """What all the duals ask of the meshes."""
        needs = MeshRequirements()
        for terms in self.terms.values():
            for _, term in terms:
                needs |= term.needs
        return needs

    @property
    def likely_rtol(self) -> float | None:
        """About the relative error in energy at which the goals are met. A goal's error goes like its square."""
        if self.tol or not self.rtol:
            return None
        # A point's dual is cheap to improve, so far from the point much less will do.
        return self.rtol ** (0.25 if len(self.needs.isolated) else 0.5)

    def standing(self, primal: Residual, solve: Callable[[DiscreteProblem], Residual], floats: bool) -> GoalEstimates:
        """Solve the duals with the primal's factors. `floats` says that no condition fixes the level of u."""
        unseen = Oscillation.of(primal.solution)
        residuals = [primal if unseen is None else attrs.evolve(primal, unseen=unseen.squares)]
        quantities, verdicts, troubles = {}, {}, []
        for name in self.terms:
            dual = self.dual_problem(name, primal.solution, floats)
            if not np.isfinite(total := sum(map(float, dual.functional.constants))):
                quantities[name] = Quantity(total, 0.0)
                troubles.append(f"Goal {name!r}: {dual.functional.trouble}")
                continue
            residuals.append(solve(dual))
            bar = bar_of(residuals[0], residuals[-1], dual, unseen)
            quantities[name] = Quantity(bar.value, bar.error)
            verdicts[name] = self.verdict(0, len(residuals) - 1, bar, dual, may_vanish=abs(bar.value) <= bar.error)
        return standing_of(quantities, verdicts, residuals, tuple(troubles))

    def dual_problem(self, name: str, solution: Solution, floats: bool) -> DualProblem:
        """That of one goal, on a solution's mesh."""
        functional = Functional.zero(solution)
        for factor, term in self.terms[name]:
            term.add_to(functional, factor)
        return DualProblem.of(functional, floats)

    def verdict(self, primal: int, dual: int, bar: Bar, problem: DualProblem, may_vanish: bool) -> "Verdict":
        """The target of a bar that pairs two solutions, and what the next step should aim at."""
        target = max(self.tol or 0.0, (self.rtol or 0.0) * abs(bar.value))
        if self.rtol and may_vanish:
            relative = min(self.rtol, max(_AS_GOOD_AS_ZERO * self.rtol, _LEAST_ZERO))
            target = max(target, relative * bar.scale, _ABOVE_ROUNDING * bar.rounding)
        removable = bar.error - bar.rounding
        aim = _SAFETY * max(target - bar.rounding, bar.rounding / 4) if target else removable / _USUAL_GAIN
        aim = max(aim, removable / _MOST_GAIN, np.finfo(float).tiny ** 0.5)
        return Verdict(target, Demand(primal, dual, bar, aim, np.array(problem.functional.rough, complex)))


@attrs.frozen(eq=False)
class Verdict:
    """A bar's `target`, which is 0 if it has none, and its `demand` on the next step."""

    target: float
    demand: Demand

    def over_target(self, error: float) -> float:
        """How many times the target some error is."""
        return error / self.target if self.target else (np.inf if error else 0.0)


def standing_of(
    quantities: Mapping[str, Quantity],
    verdicts: Mapping[str, Verdict],
    residuals: list[Residual],
    troubles: tuple[str, ...] = (),
) -> GoalEstimates:
    """The standing for some bars."""
    shortfalls = {name: verdict.over_target(verdict.demand.bar.error) for name, verdict in verdicts.items()}
    worst = max(shortfalls, key=shortfalls.__getitem__, default="")
    can_fall = [name for name, verdict in verdicts.items() if not verdict.demand.bar.is_mostly_rounding]
    open_shortfall, floor = 0.0, 0.0
    if can_fall:
        name = max(can_fall, key=shortfalls.__getitem__)
        open_shortfall = shortfalls[name]
        floor = _STALLING * verdicts[name].over_target(verdicts[name].demand.bar.rounding)
    demands = [verdicts[name].demand for name in can_fall] or [_any_demand(residuals[0].squares)]
    guidance = WeightedIndicators.of(residuals, demands)
    return GoalEstimates(quantities, shortfalls.get(worst, 0.0), open_shortfall, floor, worst, troubles, guidance)


def _any_demand(squares: Floats) -> Demand:
    """With no bar that can fall, a further step lowers the error in energy."""
    return Demand(0, 0, Bar(0.0, 1.0, 0 * squares, 0.0, 1.0), 1 / _USUAL_GAIN, np.zeros(0, complex))
