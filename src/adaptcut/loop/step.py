"""One pass of the adaptive loop."""

from collections.abc import Mapping

import attrs

from adaptcut.common.frozen import FrozenDict, frozen_dict
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.sizes import held_bytes
from adaptcut.fem.solution import ErrorNorms, Solution
from adaptcut.goals.goal_set import GoalEstimates
from adaptcut.goals.quantity import Quantity
from adaptcut.loop.marking import Marking
from adaptcut.strategies.estimators.base import Indicators


@fills_in_defaults
@attrs.frozen
class Record:
    """What is remembered of a step. `error` is None without an exact solution, and `seconds` is by stage.

    `goals` has each goal's value and bar.
    """

    dofs: int
    estimate: float
    error: ErrorNorms | None
    seconds: Mapping[str, float] = attrs.field(converter=frozen_dict)
    goals: Mapping[str, Quantity] = attrs.field(factory=FrozenDict, converter=frozen_dict, kw_only=True)


@fills_in_defaults
@attrs.frozen(eq=False)
class Step(Record):
    """A step's record, with its solution and its indicators. `standing` is None in a run without goals."""

    solution: Solution = attrs.field(repr=False)
    indicators: Indicators = attrs.field(repr=False)
    standing: GoalEstimates | None = attrs.field(default=None, repr=False, kw_only=True)
    marking: Marking = attrs.field(factory=Marking, repr=False, kw_only=True)

    def __sizeof__(self) -> int:
        return held_bytes(self)

    @property
    def record(self) -> Record:
        """The record alone."""
        return Record(self.dofs, self.estimate, self.error, self.seconds, goals=self.goals)
