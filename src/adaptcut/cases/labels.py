"""The names and units of a case file, for its pictures and its report."""

from collections.abc import Iterable, Sequence
from typing import Any

from adaptcut.cases.entries import CaseEntry
from adaptcut.problems.conditions import Robin
from adaptcut.problems.labels import Condition, Labels
from adaptcut.problems.units import Units

_GOAL_TYPES = {"u": ("value", "mean"), "total flux": ("flux",)}
"""The types of goal that have the unit of u, and that of a total flux."""


def labels_of(tables: dict[str, dict[str, CaseEntry]], conditions: Sequence[Condition], units: Units) -> Labels:
    """The labels of a file's tables. `conditions` are those of [boundaries] and then of [interfaces], in order."""
    entries = [*tables["boundaries"].items(), *tables["interfaces"].items()]
    names: dict[Condition, str] = {}
    stated: dict[Condition, dict[str, Any]] = {}
    for condition, (name, entry) in zip(conditions, entries, strict=True):
        names[condition] = name
        if isinstance(condition, Robin) and "resistance" in entry.value:
            stated[condition] = {"resistance": entry.value["resistance"], "ambient": condition.ambient}
    symbols = {key: _common_unit(tables["goals"].values(), types) for key, types in _GOAL_TYPES.items()}
    return Labels(units, names=names, stated=stated, symbols=symbols)


def _common_unit(goals: Iterable[CaseEntry], types: tuple[str, ...]) -> str:
    """The unit that the goals of some types agree on, or an empty string. A factor or a weight changes the unit."""
    found = set()
    for goal in goals:
        given = goal.named()
        is_plain = all(given[key].value == 1 for key in ("factor", "weight") if key in given)
        if is_plain and "type" in given and "unit" in given and given["type"].text().lower() in types:
            found.add(given["unit"].text())
    return found.pop() if len(found) == 1 else ""
