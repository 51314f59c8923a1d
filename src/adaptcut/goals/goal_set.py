"""The goals of a run: what they ask of its meshes, and their estimates at each step."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.brief import Brief
from adaptcut.errors import InputError
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.goals.bars import Bar, bar_of
from adaptcut.goals.base import Goal, MeshRequirements, Term, terms_of
from adaptcut.goals.dual import Dual
from adaptcut.goals.functional import Functional
from adaptcut.goals.oscillation import Oscillation
from adaptcut.goals.quantity import Quantity
from adaptcut.goals.residuals import Residual
from adaptcut.goals.weighting import Target, WeightedIndicators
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
class GoalEstimates(Brief):
    """The goals' `quantities` at one step, and the `weighted` indicators that they give for the next.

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
    weighted: WeightedIndicators

    @classmethod
    def of(
        cls,
        quantities: Mapping[str, Quantity],
        targets: Mapping[str, Target],
        residuals: list[Residual],
        troubles: tuple[str, ...] = (),
    ) -> Self:
        """The estimates with these bars. The first residual is the primal's."""
        shortfalls = {name: target.times_tolerance(target.bar.error) for name, target in targets.items()}
        worst = max(shortfalls, key=shortfalls.__getitem__, default="")
        can_fall = [name for name, target in targets.items() if not target.bar.is_mostly_rounding]
        open_shortfall, floor = 0.0, 0.0
        if can_fall:
            name = max(can_fall, key=shortfalls.__getitem__)
            open_shortfall = shortfalls[name]
            floor = _STALLING * targets[name].times_tolerance(targets[name].bar.rounding)
        steering = [targets[name] for name in can_fall] or [_in_energy(len(residuals[0].squares))]
        weighted = WeightedIndicators.of(residuals, steering)
        return cls(quantities, shortfalls.get(worst, 0.0), open_shortfall, floor, worst, troubles, weighted)


@attrs.frozen(eq=False)
class GoalSet:
    """Goals by name, each as multiples of terms, with the tolerances that apply to each.

    It serves one run, and remembers the goals that some step has shown to be `not_zero`.
    """

    problem: Problem
    terms: Mapping[str, list[tuple[float, Term]]]
    tol: float | None
    rtol: float | None
    not_zero: set[str] = attrs.field(factory=set, init=False)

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

    def estimates(self, primal: Residual, solve: Callable[[DiscreteProblem], Residual], floats: bool) -> GoalEstimates:
        """Solve the duals with the primal's factors. `floats` says that no condition fixes the level of u."""
        oscillation = Oscillation.of(primal.solution)
        residuals = [primal if oscillation is None else attrs.evolve(primal, oscillation=oscillation.squares)]
        quantities, targets, troubles = {}, {}, []
        for name in self.terms:
            dual = self.dual_of(name, primal.solution, floats)
            if not np.isfinite(total := sum(map(float, dual.functional.constants))):
                quantities[name] = Quantity(total, 0.0, guaranteed=True)
                troubles.append(f"Goal {name!r}: {dual.functional.trouble}")
                continue
            residuals.append(solve(dual.discrete))
            bar = bar_of(residuals[0], residuals[-1], dual, oscillation)
            quantities[name] = Quantity(bar.value, bar.error, guaranteed=bar.guaranteed)
            if abs(bar.value) > bar.error:
                self.not_zero.add(name)
            targets[name] = self.target(0, len(residuals) - 1, bar, dual, may_vanish=name not in self.not_zero)
        return GoalEstimates.of(quantities, targets, residuals, tuple(troubles))

    def dual_of(self, name: str, solution: Solution, floats: bool) -> Dual:
        """The dual problem of one goal, on a solution's mesh."""
        functional = Functional.zero(solution)
        for factor, term in self.terms[name]:
            term.add_to(functional, factor)
        return Dual.of(functional, floats)

    def target(self, primal: int, dual: int, bar: Bar, problem: Dual, may_vanish: bool) -> Target:
        """The tolerance of a bar that pairs two solutions, and what the next step should aim at.

        An infinite bar steers as one that is far too long.
        """
        tolerance = max(self.tol or 0.0, (self.rtol or 0.0) * abs(bar.value))
        if self.rtol and may_vanish:
            relative = min(self.rtol, max(_AS_GOOD_AS_ZERO * self.rtol, _LEAST_ZERO))
            tolerance = max(tolerance, relative * bar.scale, _ABOVE_ROUNDING * bar.rounding)
        if np.isinf(bar.product):
            bar = attrs.evolve(bar, product=_USUAL_GAIN * max(tolerance, bar.scale, bar.rounding))
        removable = bar.error - bar.rounding
        aim = _SAFETY * max(tolerance - bar.rounding, bar.rounding / 4) if tolerance else removable / _USUAL_GAIN
        aim = max(aim, removable / _MOST_GAIN, np.finfo(float).tiny ** 0.5)
        return Target(primal, dual, bar, tolerance, aim, np.array(problem.functional.rough, complex))


def _in_energy(n_pieces: int) -> Target:
    """With no bar that can fall, a further step lowers the error in energy."""
    nothing = np.zeros(n_pieces)
    return Target(0, 0, Bar(0.0, 1.0, nothing, 0.0, 1.0, nothing), 0.0, 1 / _USUAL_GAIN, np.zeros(0, complex))
