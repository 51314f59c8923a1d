"""The outcome of a run."""

import attrs

from adaptcut.estimators.base import Indicators
from adaptcut.output.snapshot import Snapshot
from adaptcut.solution import Solution
from adaptcut.step import Record


def progress_line(number: int, record: Record) -> str:
    """One step of a run, for a terminal."""
    error = f"  error {record.error.energy:.3e}" if record.error else ""
    seconds = sum(record.seconds.values())
    return f"step {number:3d}  unknowns {record.dofs:9,d}  estimate {record.estimate:.3e}{error}  {seconds:6.2f} s"


@attrs.frozen(eq=False, repr=False)
class Result:
    """The best step of a run, why the run stopped, and a record of every step.

    `stop_reason` is "tolerance", "max_dofs", "max_steps", "rounding", "depth", "stagnation" or "interrupted".
    """

    solution: Solution
    indicators: Indicators
    stop_reason: str
    history: tuple[Record, ...]
    _snapshots: tuple[Snapshot, ...]

    @property
    def estimate(self) -> float:
        """The estimate of the solution's error."""
        return self.indicators.estimate

    @property
    def converged(self) -> bool:
        """Whether the estimate met the tolerance."""
        return self.stop_reason == "tolerance"
