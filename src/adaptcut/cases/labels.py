"""The names and units of a case file, for its pictures and its report."""

from collections.abc import Iterable, Sequence
from typing import Any

from adaptcut.cases.entries import CaseEntry
from adaptcut.common.validation import abridged
from adaptcut.problems.conditions import Robin
from adaptcut.problems.labels import Condition, Labels
from adaptcut.problems.units import Units

_GOAL_TYPES = {"u": ("value", "mean"), "total flux": ("flux",)}
"""The types of goal that have the unit of u, and that of a total flux."""

_MOST_LISTED = 6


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


def definition_of(goal: CaseEntry) -> str:
    """A table of [goals] on one line, as in `flux, boundary = room, factor = 0.05`. Long lists are cut short."""
    keys = [key for key in goal.value if key not in ("type", "unit")]
    return ", ".join([goal.value["type"], *(f"{key} = {_as_text(goal.value[key])}" for key in keys)])


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{abridged(value, _MOST_LISTED, _as_text)}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_as_text(inner)}" for key, inner in value.items()) + "}"
    return str(value)


def _common_unit(goals: Iterable[CaseEntry], types: tuple[str, ...]) -> str:
    """The unit that the goals of some types agree on, or an empty string. A factor or a weight changes the unit."""
    found = set()
    for goal in goals:
        given = goal.named()
        is_plain = all(given[key].value == 1 for key in ("factor", "weight") if key in given)
        if is_plain and "type" in given and "unit" in given and given["type"].text().lower() in types:
            found.add(given["unit"].text())
    return found.pop() if len(found) == 1 else ""
