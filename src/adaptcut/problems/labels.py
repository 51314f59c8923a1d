"""The names and units in which the user stated a problem."""

from collections.abc import Mapping
from typing import Any

import attrs

from adaptcut.common.frozen import FrozenDict, frozen_dict
from adaptcut.common.validation import number
from adaptcut.errors import InputError
from adaptcut.problems.conditions import BoundaryCondition, InterfaceCondition
from adaptcut.problems.units import Units

Condition = BoundaryCondition | InterfaceCondition

_MEASURED = ("u", "total flux", "flux", "transfer", "resistance", "coefficient", "source", "reaction")
"""What may have a unit. The first flux is a total, and the second is per area."""


def _mapping() -> Any:
    return attrs.field(factory=FrozenDict, converter=frozen_dict, kw_only=True)


@attrs.frozen(eq=False)
class Labels:
    """How pictures and reports word a problem. A reader of cases passes it as `Problem(..., labels=...)`.

    It has no effect on the solution. The numbers that are shown come from the problem itself, and are taken back to
    SI units by the `units` with which the reader scaled them.

    - `names` has the user's name for each boundary or interface condition, by the condition itself.
    - `stated` has, by condition, the data to show in the place of its fields, such as a resistance for a transfer.
    - `field` and `coefficient` are the names of u and a. The coefficient is shown in multiples of `coefficient_scale`,
      as a permittivity is in those of the vacuum's.
    - `symbols` has the unit to print after any of "u", "total flux", "flux" (per area), "transfer", "resistance",
      "coefficient", "source" and "reaction".
    """

    units: Units | None = None
    names: Mapping[Condition, str] = _mapping()
    stated: Mapping[Condition, Mapping[str, Any]] = _mapping()
    field: str = attrs.field(default="u", kw_only=True)
    coefficient: str = attrs.field(default="a", kw_only=True)
    coefficient_scale: float = attrs.field(default=1.0, validator=number(0), kw_only=True)
    symbols: Mapping[str, str] = _mapping()

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.units, Units | None):
            raise InputError(f"Labels takes units such as Units(1e-3), or None, not {self.units!r}.")
        for key in self.symbols:
            if key not in _MEASURED:
                raise InputError(f"Labels has no symbol for {key!r}. The keys are {', '.join(map(repr, _MEASURED))}.")

    @property
    def length_symbol(self) -> str:
        """The unit of the coordinates, or an empty string if it is not known."""
        return "" if self.units is None else self.units.symbol
