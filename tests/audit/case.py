"""A problem with its right answers, and the random numbers from which a family draws one."""

import math
import zlib

import attrs
import numpy as np

import adaptcut as ac

FORMULA_ROUNDING = 1e-14
"""The uncertainty of a formula's value, relative to the magnitudes of the terms that it adds up."""

GRID = 2.0**-36
"""Drawn lengths are multiples of this, so that their sums, and their images under a `Pose`, are not rounded."""


@attrs.frozen
class Answer:
    """A goal's right value, with an absolute uncertainty."""

    goal: ac.Goal
    value: float = attrs.field(converter=float)
    uncertainty: float = attrs.field(converter=float)


def exactly(goal, value, size=0.0):
    """The answer from a formula. Where its terms cancel, `size` is the sum of their magnitudes."""
    return Answer(goal, value, FORMULA_ROUNDING * max(abs(value), abs(size)))


def summed(goal, terms, factor=1.0):
    """The answer that is `factor` times the sum of a series."""
    return exactly(goal, factor * math.fsum(terms), factor * np.abs(terms).sum())


@attrs.frozen
class Case:
    """A problem and its answers by name. `tolerances` are any at which it must be run, beside the usual ones."""

    problem: ac.Problem
    answers: dict[str, Answer]
    tolerances: tuple[float, ...] = ()

    @property
    def goals(self):
        """The goals by name, as `solve` takes them."""
        return {name: answer.goal for name, answer in self.answers.items()}


def snap(number):
    """The nearest multiple of `GRID`, for a real or complex number."""
    if isinstance(number, complex):
        return complex(snap(number.real), snap(number.imag))
    return round(number / GRID) * GRID


class Draw:
    """Random numbers that depend only on a name and a seed. With `upright`, poses are not turned."""

    def __init__(self, name, seed, upright=False):
        self.rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
        self.upright = upright

    def uniform(self, low, high):
        """A number on the grid, uniform between the limits."""
        return snap(self.rng.uniform(low, high))

    def magnitude(self, low, high):
        """A number whose logarithm is uniform, such as a contrast. It is not on the grid."""
        return math.exp(self.rng.uniform(math.log(low), math.log(high)))

    def length(self, low, high):
        """A number on the grid whose logarithm is uniform."""
        return snap(self.magnitude(low, high))

    def offset(self, low, high, angles=(0, 2 * math.pi)):
        """A complex number on the grid, whose modulus is a `magnitude` and whose argument is uniform."""
        return snap(complex(self.magnitude(low, high) * np.exp(1j * self.rng.uniform(*angles))))

    def integer(self, low, high):
        """An integer from `low` to `high`, both included."""
        return int(self.rng.integers(low, high + 1))

    def chance(self, probability=0.5):
        """True with the given probability."""
        return self.rng.random() < probability

    def choice(self, options):
        """One of a sequence."""
        return options[self.integer(0, len(options) - 1)]
