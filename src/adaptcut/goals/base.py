"""The `Goal` interface, and sums of goals."""

import numbers
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Points
from adaptcut.common.validation import check_number
from adaptcut.errors import InputError
from adaptcut.goals.functional import Functional
from adaptcut.problems.problem import Problem

_DEEPEST = 50
"""A definition that is nested further than this is taken to refer to itself."""


class Goal(ABC):
    """A number that is wanted of the solution. Goals can be added, and multiplied by numbers.

    To make your own, subclass this and write its `definition`.
    """

    __slots__ = ()

    __array_ufunc__ = None  # So that a NumPy number leaves its product with a goal to the goal.

    @abstractmethod
    def definition(self, problem: Problem) -> "Goal":
        """This goal for a problem, as a sum of multiples of the built-in ones."""

    def __add__(self, other: Any) -> "Goal":
        if isinstance(other, numbers.Real) and other == 0:  # The start of sum().
            return self
        return Sum((*_parts(self), *_parts(other))) if isinstance(other, Goal) else NotImplemented

    def __mul__(self, factor: Any) -> "Goal":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        check_number("The factor of a goal", factor)
        return Sum(tuple((float(factor) * own, goal) for own, goal in _parts(self)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Goal":
        return self * -1

    def __sub__(self, other: Any) -> "Goal":
        return self + -other if isinstance(other, Goal) else NotImplemented

    def __truediv__(self, divisor: Any) -> "Goal":
        return self * (1 / divisor)


@attrs.frozen(eq=False)
class Sum(Goal):
    """The sum of the `parts`, each a factor and a goal."""

    parts: tuple[tuple[float, Goal], ...]

    def definition(self, problem: Problem) -> Goal:
        return self


def _parts(goal: Goal) -> tuple[tuple[float, Goal], ...]:
    return goal.parts if isinstance(goal, Sum) else ((1.0, goal),)


def _no_points() -> Points:
    return np.zeros(0, complex)


@attrs.frozen(eq=False)
class MeshRequirements:
    """What a term asks of every mesh and basis, for its dual problem.

    Faces of the boundary must end at the `breaks`. The dual is unbounded or jumps at the `pins`, and cells must be
    small enough to tell the `isolated` ones from their surroundings. It has a source in the regions that are `sourced`,
    and one that is a function where it is `varying`.
    """

    breaks: Points = attrs.field(factory=_no_points)
    pins: Points = attrs.field(factory=_no_points)
    isolated: Points = attrs.field(factory=_no_points)
    sourced: Bools | bool = False
    varying: Bools | bool = False

    def __or__(self, other: "MeshRequirements") -> "MeshRequirements":
        return MeshRequirements(
            np.union1d(self.breaks, other.breaks),
            np.union1d(self.pins, other.pins),
            np.union1d(self.isolated, other.isolated),
            self.sourced | other.sourced,
            self.varying | other.varying,
        )


class Term(ABC):
    """A built-in goal, checked against a problem and placed in it."""

    __slots__ = ()

    @property
    def needs(self) -> MeshRequirements:
        """What it asks of the meshes."""
        return MeshRequirements()

    @abstractmethod
    def add_to(self, functional: Functional, factor: float) -> None:
        """Add a multiple of it to a functional on some step's mesh."""


class BuiltIn(Goal):
    """A goal that the others are defined by."""

    __slots__ = ()

    def definition(self, problem: Problem) -> Goal:
        return self

    @abstractmethod
    def term(self, problem: Problem) -> Term:
        """The goal in a problem. Raises an `InputError` if it makes no sense there."""


def terms_of(goal: Goal, problem: Problem, depth: int = 0) -> list[tuple[float, Term]]:
    """Any goal as multiples of terms."""
    if isinstance(goal, BuiltIn):
        return [(1.0, goal.term(problem))]
    if isinstance(goal, Sum):
        return [(factor * own, t) for factor, part in goal.parts for own, t in terms_of(part, problem, depth) if factor]
    definition = goal.definition(problem)
    if not isinstance(definition, Goal) or depth > _DEEPEST:
        raise InputError(
            f"{type(goal).__name__}.definition must return a sum of multiples of the built-in goals, such as "
            f"Integral(weight=w) - 2 * Value((0, 0)), not {definition!r}."
        )
    return terms_of(definition, problem, depth + 1)
