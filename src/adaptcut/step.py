"""One pass of the adaptive loop."""

from collections.abc import Mapping

import attrs
import numpy as np

from adaptcut.arrays import sum_by
from adaptcut.estimators.base import Indicators
from adaptcut.formulations.probing import unseen_data
from adaptcut.solution import ErrorNorms, Solution

UNSEEN = "unseen_data"


@attrs.frozen
class Record:
    """What is remembered of a step. `error` is None without an exact solution, and `seconds` is by stage."""

    dofs: int
    estimate: float
    error: ErrorNorms | None
    seconds: Mapping[str, float]


@attrs.frozen(eq=False)
class Step(Record):
    """A step's record, with its solution and its indicators."""

    solution: Solution = attrs.field(repr=False)
    indicators: Indicators = attrs.field(repr=False)

    @property
    def record(self) -> Record:
        """The record alone."""
        return Record(self.dofs, self.estimate, self.error, self.seconds)


def with_unseen_data(solution: Solution, indicators: Indicators) -> Indicators:
    """The indicators with one more term, for features of the data that fall between the quadrature points."""
    if UNSEEN in indicators.terms or not solution.problem.has_functions:
        return indicators
    mesh = solution.mesh
    squares = unseen_data(solution.discrete, solution.piece_energies / mesh.area)
    term = np.sqrt(sum_by(mesh.piece_to_element, squares, mesh.n_elements))
    return attrs.evolve(indicators, terms={**indicators.terms, UNSEEN: term})
