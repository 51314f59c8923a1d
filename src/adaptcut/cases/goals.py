"""The goals of a case file."""

import attrs

from adaptcut.cases.conditions import datum, two_materials
from adaptcut.cases.entries import CaseEntry
from adaptcut.cases.shapes import Shapes
from adaptcut.geometry.selection import Selector
from adaptcut.geometry.slit import Slit
from adaptcut.goals.base import Goal, Sum, terms_of
from adaptcut.goals.integrals import Energy, Flux, Integral, Mean
from adaptcut.goals.points import Gradient, Value
from adaptcut.problems.problem import Problem
from adaptcut.problems.units import Units

_TYPES: dict[str, tuple[list[str], list[str]]] = {
    "flux": ([], ["boundary", "on", "between", "weight"]),
    "value": (["point"], ["material"]),
    "gradient": (["point", "direction"], ["material"]),
    "integral": ([], ["material", "boundary", "on", "weight"]),
    "mean": ([], ["material", "boundary", "on"]),
    "energy": ([], ["material"]),
    "sum": (["of"], []),
}

_PLACES = ("material", "boundary", "on", "between")


@attrs.frozen(eq=False)
class Goals:
    """Makes goals from entries. `boundaries` has the place of each named condition, or None if that is periodic."""

    problem: Problem
    shapes: Shapes
    materials: list[str]
    boundaries: dict[str, Slit | None]
    units: Units

    def goal(self, entry: CaseEntry) -> tuple[Goal, str]:
        """One table of [goals], in SI units, and the unit to print after it."""
        kind, given = entry.typed(_TYPES, common=["factor", "unit"])
        if len(places := [key for key in _PLACES if key in given]) > 1:
            raise entry.error(f"Give only one of {' and '.join(map(repr, places))}.")
        factor = given["factor"].number() if "factor" in given else 1.0
        with entry.blamed():
            goal = factor * self._in_si_units(kind, given)
            if kind != "sum":
                terms_of(goal, self.problem)  # This refuses it now, with its place, if it does not fit the problem.
        return goal, given["unit"].text() if "unit" in given else ""

    def _in_si_units(self, kind: str, given: dict[str, CaseEntry]) -> Goal:
        material = given["material"].choice(self.materials, "materials") if "material" in given else None
        weight = datum(given["weight"], self.materials) if "weight" in given else 1.0
        on = self._selector(given)
        match kind:
            case "flux":
                between = two_materials(given["between"], self.materials) if "between" in given else None
                return self.units.area * Flux(on, between=between, weight=weight)
            case "value":
                return Value(given["point"].point(), material)
            case "gradient":
                return Gradient(given["point"].point(), given["direction"].point(), material) / self.units.length
            case "integral":
                return (self.units.volume if on is None else self.units.area) * Integral(material, on=on, weight=weight)
            case "mean":
                return Mean(material, on=on)
            case "energy":
                return self.units.area * Energy(material)
        return Sum(tuple((1.0, self.goal(item)[0]) for item in given["of"].items("a list of goals")))

    def _selector(self, given: dict[str, CaseEntry]) -> Selector:
        if "boundary" not in given:
            return self.shapes.selector(given["on"]) if "on" in given else None
        places = []
        for item in given["boundary"].one_or_more():
            places.append(self.boundaries[item.choice(self.boundaries, "boundaries")])
            if places[-1] is None:
                raise item.error('What enters one periodic side leaves the other. Name one side, as in on = "right".')
        return tuple(places) if len(places) > 1 else places[0]
