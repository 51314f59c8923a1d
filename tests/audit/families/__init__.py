"""Families of problems with known answers. Each is a function from a `Draw` to a `Case`.

No formula here uses adaptcut. Formulas are arranged so that thin parts and high contrasts cause no cancellation.
"""

from collections.abc import Callable

import attrs


@attrs.frozen
class Family:
    """A maker of cases. `piecewise_constant` says that none of its data are functions."""

    make: Callable
    piecewise_constant: bool


FAMILIES: dict[str, Family] = {}


def family(name, piecewise_constant=True):
    """A decorator that lists a maker of cases in `FAMILIES`."""

    def register(make):
        FAMILIES[name] = Family(make, piecewise_constant)
        return make

    return register
