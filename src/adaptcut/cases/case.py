"""A problem with the numbers that are wanted of it."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from adaptcut.api.result import Result
from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.goals.base import Goal
from adaptcut.problems.problem import Problem

GOAL_RTOL = 1e-6
"""The accuracy of goals where none is asked for. Their errors go like the square of the field's, so it is cheap."""


@fills_in_defaults
@attrs.frozen(eq=False)
class Case:
    """A `problem` and its `goals`, by name. The problem keeps the file's coordinates, and the goals are in SI units.

    `units` has the unit that is printed after a goal, and `definitions` tell the report's reader what each goal is.
    `notes` tell how the file was understood. `options` are the arguments of `AdaptiveSolver.solve` that the file gives.
    Each of the `pictures` has the arguments of `Result.plot`, and perhaps a `title`, for a picture in the report.
    """

    problem: Problem
    goals: Mapping[str, Goal] = attrs.field(factory=dict)
    units: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    options: Mapping[str, float] = attrs.field(factory=dict, kw_only=True)
    definitions: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    pictures: tuple[Mapping[str, Any], ...] = attrs.field(default=(), kw_only=True)

    def solve(
        self,
        rtol: float | None = None,
        *,
        progress: bool | None = None,
        on_interrupt: Literal["return", "raise"] = "return",
    ) -> Result:
        """Solve with `AdaptiveSolver.hp()`, until each goal is known to `rtol`: by default the file's, or else 1e-6.

        With no goals, `rtol` is that of the energy norm, by default 1e-3. After Ctrl-C the result holds the last
        finished step, unless `on_interrupt` is "raise".
        """
        options: dict = dict(self.options)
        if rtol is not None:
            options["rtol"] = rtol
        if self.goals:
            options["goals"] = self.goals
            if "tol" not in options:
                options.setdefault("rtol", GOAL_RTOL)
        return AdaptiveSolver.hp().solve(self.problem, progress=progress, on_interrupt=on_interrupt, **options)
