"""The promises of a `Goal`."""

import warnings
from collections.abc import Callable

import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.solution import Solution
from adaptcut.goals.base import Goal, terms_of
from adaptcut.goals.quantity import Quantity
from adaptcut.problems.problem import Problem
from adaptcut.testing.trial import ConformanceError, Trial

_TOLERANCES = (1e-2, 1e-4, 1e-6)

_MOST_DOFS = 50_000

_AGREEMENT = 1e-3
"""A direct evaluation has an error of the first order, which is about the root of the goal's."""


def check_goal(goal: Goal, problem: Problem, expected: float | Callable[[Solution], float] | None = None) -> None:
    """Require a definition that is the same each time, and bars that converge and overlap as the tolerance falls.

    `expected` says what the goal means. It is the true value for this problem, which must lie within every bar, or a
    function that works the goal out from a solution in some other way.
    """
    if not isinstance(goal, Goal):
        raise ConformanceError(f"{goal!r} must be an instance of a subclass of Goal.")
    trial = Trial(goal)
    with trial.step("be defined by built-in goals that make sense in the problem"):
        terms_of(goal, problem)
    bars = []
    for rtol in (*_TOLERANCES, _TOLERANCES[-1]):
        with trial.step(f"converge to rtol={rtol}"), warnings.catch_warnings():
            warnings.simplefilter("error", AdaptcutWarning)
            result = AdaptiveSolver.hp().solve(
                problem, goals={"goal": goal}, rtol=rtol, max_dofs=_MOST_DOFS, on_interrupt="raise"
            )
        bars.append(result.goals["goal"])
    *bars, again = bars
    best = bars[-1]
    trial.require_small(again.value - best.value, best.error / 2, "have the same definition each time it is asked")
    for bar in bars:
        trial.require_small(bar.value - best.value, bar.error + best.error, "have bars that overlap")
    if expected is not None:
        _check_meaning(trial, bars, expected, result.solution)


def _check_meaning(
    trial: Trial, bars: list[Quantity], expected: float | Callable[[Solution], float], solution: Solution
) -> None:
    if callable(expected):
        direct = float(expected(solution))
        allowed = _AGREEMENT * abs(direct) + bars[0].error
        trial.require_small(bars[-1].value - direct, allowed, "agree with its direct evaluation")
        return
    for bar in bars:
        trial.require_small(bar.value - expected, bar.error + np.spacing(expected), "have the true value in its bar")
