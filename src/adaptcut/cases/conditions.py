"""The boundary conditions and the interfaces of a case file."""

from collections.abc import Callable, Collection

from adaptcut.cases.entries import CaseEntry, suggestion
from adaptcut.cases.shapes import Shapes
from adaptcut.problems.conditions import (
    BoundaryCondition,
    ContactResistance,
    Dirichlet,
    Floating,
    InterfaceCondition,
    Jump,
    Neumann,
    Open,
    Periodic,
    Robin,
)
from adaptcut.problems.units import Units

_BOUNDARY_TYPES: dict[str, tuple[list[str], list[str]]] = {
    "dirichlet": (["value"], ["on"]),
    "neumann": (["flux"], ["on"]),
    "robin": (["ambient"], ["transfer", "resistance", "on"]),
    "floating": ([], ["flux", "on"]),
    "periodic": (["axis"], ["jump"]),
    "open": ([], ["gradient"]),
}
_INTERFACE_TYPES: dict[str, tuple[list[str], list[str]]] = {
    "jump": (["between"], ["value", "flux"]),
    "contact_resistance": (["between", "resistance"], []),
}


def boundary_condition(entry: CaseEntry, shapes: Shapes, materials: Collection[str], units: Units) -> BoundaryCondition:
    """The condition that one table of [boundaries] states."""
    kind, given = entry.typed(_BOUNDARY_TYPES)
    on = shapes.selector(given["on"]) if "on" in given else None
    match kind:
        case "dirichlet":
            return Dirichlet(datum(given["value"], materials), on)
        case "neumann":
            return Neumann(datum(given["flux"], materials), on)
        case "robin":
            return Robin(_transfer(entry, given, materials), datum(given["ambient"], materials), on)
        case "floating":
            return Floating(_or_zero(given, "flux") / units.area, on)
        case "periodic":
            return Periodic(given["axis"].choice(["x", "y"], "axes", any_case=True), _or_zero(given, "jump"))
    along_x, along_y = given["gradient"].point() if "gradient" in given else (0.0, 0.0)
    return Open((along_x * units.length, along_y * units.length))


def interfaces(entries: dict[str, CaseEntry], materials: Collection[str]) -> dict[tuple[str, str], InterfaceCondition]:
    """The conditions that the tables of [interfaces] state."""
    found: dict[tuple[str, str], InterfaceCondition] = {}
    for entry in entries.values():
        kind, given = entry.typed(_INTERFACE_TYPES)
        pair = two_materials(given["between"], materials)
        if pair in found or pair[::-1] in found:
            raise given["between"].error("This interface has a condition already. Keep one of the two.")
        if kind == "jump":
            found[pair] = Jump(_or_zero(given, "value"), _or_zero(given, "flux"))
        else:
            found[pair] = ContactResistance(given["resistance"].not_negative(may_be_infinite=True))
    return found


def two_materials(entry: CaseEntry, materials: Collection[str]) -> tuple[str, str]:
    """The value of a key `between`."""
    items = entry.items('two materials, as in ["wood", "glass"]', count=2)
    first, second = (item.choice(materials, "materials") for item in items)
    if first == second:
        raise entry.error("An interface lies between two different materials.")
    return first, second


def _or_zero(given: dict[str, CaseEntry], key: str) -> float:
    return given[key].number() if key in given else 0.0


def datum(
    entry: CaseEntry, materials: Collection[str], convert: Callable[[CaseEntry], float] = CaseEntry.number
) -> float | dict[str, float]:
    """One number, or a table with one for each material."""
    if not isinstance(entry.value, dict):
        return convert(entry)
    for name, inner in entry.named().items():
        if name not in materials:
            raise inner.error(f"The material {name!r} is unknown. {suggestion(name, materials, 'materials')}")
    return {name: convert(inner) for name, inner in entry.named().items()}


def _transfer(entry: CaseEntry, given: dict[str, CaseEntry], materials: Collection[str]) -> float | dict[str, float]:
    """The transfer coefficient. It may be given by its inverse, the surface resistance of building standards."""
    if ("transfer" in given) == ("resistance" in given):
        raise entry.error("Give either 'transfer', or its inverse 'resistance'.")
    if "transfer" in given:
        return datum(given["transfer"], materials, CaseEntry.not_negative)
    return datum(given["resistance"], materials, lambda inner: 1 / inner.positive())
