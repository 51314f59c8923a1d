"""The shapes of a case file: listed ones, their combinations, and the layers and faces of its drawing."""

import math

import attrs

from adaptcut.cases.entries import CaseEntry, suggestion
from adaptcut.common import limits
from adaptcut.drawings.drawing import Drawing
from adaptcut.errors import LimitError
from adaptcut.geometry.fitted.parametric import Spline
from adaptcut.geometry.selection import SIDES, Selector
from adaptcut.geometry.shapes import Circle, Combination, Ellipse, Polygon, Rectangle, Shape
from adaptcut.geometry.slit import Slit

_TYPES: dict[str, tuple[list[str], list[str]]] = {
    "rectangle": (["lower", "upper"], []),
    "circle": (["center", "radius"], []),
    "ellipse": (["center", "semi_axes"], ["degrees"]),
    "polygon": (["vertices"], ["fillet"]),
    "spline": (["points"], []),
    "slit": (["path"], []),
    "union": (["of"], []),
    "intersection": (["of"], []),
    "difference": (["of"], []),
}
"""The required and the optional keys of each type of shape."""

_OPERATORS = {"union": "|", "intersection": "&", "difference": "-"}

DRAWN_KEYS = ("layer", "at")
"""The keys that take an area from the drawing."""

_LINES_KEY = "lines"


@attrs.define
class Shapes:
    """Makes shapes from entries. `named` are those of the table [shapes]."""

    named: dict[str, CaseEntry]
    drawing: Drawing | None
    _built: dict[str, tuple[Shape, int]] = attrs.field(factory=dict, init=False)
    _unfinished: list[CaseEntry] = attrs.field(factory=list, init=False)
    _parts: int = attrs.field(default=0, init=False)

    def check_named(self) -> None:
        """Make each named shape, so that a fault shows even in one that is not used."""
        for name, entry in self.named.items():
            if name not in self._built:
                self._by_name(name, entry)

    def shape(self, entry: CaseEntry) -> Shape:
        """A name, a table, or a list that stands for their union."""
        if entry in self._unfinished:
            raise entry.error("This shape is made of itself. Build it from other shapes.")
        if len(self._unfinished) >= limits.MAX_CASE_NESTING:
            raise entry.error(f"Shapes are nested more than {limits.MAX_CASE_NESTING} deep, the limit.", LimitError)
        self._count(1, entry)
        self._unfinished.append(entry)
        with entry.blamed():
            shape = self._made(entry)
        self._unfinished.pop()
        return shape

    def selector(self, entry: CaseEntry) -> Selector:
        """A side, a shape, or a list of those."""
        found: list[Selector] = []
        for item in entry.one_or_more():
            is_side = isinstance(item.value, str) and item.choice([*SIDES, *self.named], "sides and shapes") in SIDES
            if is_side and item.value in self.named:
                raise item.error(f"{item.value!r} is both a side of the body and a named shape. Rename the shape.")
            found.append(item.value if is_side else self.shape(item))
        return tuple(found) if len(found) > 1 else found[0]

    def drawn(self, entries: dict[str, CaseEntry]) -> list[Shape]:
        """The areas that a table takes from the drawing: its `layer` or layers, and the faces `at` its points."""
        found = []
        for item in entries["layer"].one_or_more() if "layer" in entries else []:
            with item.blamed():
                found.append(self._drawing(item).shape(item.text()))
        if "at" in entries:
            drawing = self._drawing(entries["at"])
            with entries["at"].blamed():
                found += [drawing.face(x, y) for x, y in entries["at"].points()]
        return found

    def _drawing(self, entry: CaseEntry) -> Drawing:
        if self.drawing is None:
            raise entry.error('This needs a drawing. Name one at the top of the file, as in drawing = "part.dxf".')
        return self.drawing

    def _count(self, parts: int, entry: CaseEntry) -> None:
        self._parts += parts
        if self._parts > limits.MAX_CASE_SHAPES:
            raise entry.error(
                f"The shapes have more than {limits.MAX_CASE_SHAPES:,} parts, which is the limit. A named shape counts "
                "in full each time that it is used.",
                LimitError,
            )

    def _by_name(self, name: str, asker: CaseEntry) -> Shape:
        """A named shape. Each use gives one object, so that a hole and its condition have the very same outline."""
        if name not in self.named:
            raise asker.error(f"The shape {name!r} is unknown. {suggestion(name, self.named, 'named shapes')}")
        if name in self._built:
            self._count(self._built[name][1], asker)
        else:
            before = self._parts
            shape = self.shape(self.named[name])
            self._built[name] = shape, self._parts - before
        return self._built[name][0]

    def _made(self, entry: CaseEntry) -> Shape:
        if isinstance(entry.value, str):
            return self._by_name(entry.text(), entry)
        if isinstance(entry.value, list):
            return joined("|", [self.shape(item) for item in entry.one_or_more()])
        if not isinstance(entry.value, dict):
            raise entry.error('This must be the name of a shape, or a table such as { type = "circle", ... }.')
        if "type" not in entry.value and _LINES_KEY in entry.value:
            layers = entry.table([_LINES_KEY])[_LINES_KEY]
            return self._drawing(layers).lines([layer.text() for layer in layers.one_or_more()])
        if "type" not in entry.value and set(DRAWN_KEYS) & set(entry.value):
            return joined("|", self.drawn(entry.table(optional=DRAWN_KEYS)))
        if "type" not in entry.value:
            entry.typed(_TYPES, common=[*DRAWN_KEYS, _LINES_KEY])  # This raises, and suggests those keys too.
        return self._typed(*entry.typed(_TYPES))

    def _typed(self, kind: str, given: dict[str, CaseEntry]) -> Shape:
        match kind:
            case "rectangle":
                return Rectangle(given["lower"].point(), given["upper"].point())
            case "circle":
                return Circle(given["center"].point(), given["radius"].positive())
            case "ellipse":
                angle = math.radians(given["degrees"].number()) if "degrees" in given else 0.0
                return Ellipse(given["center"].point(), given["semi_axes"].point(), angle)
            case "polygon":
                return Polygon(given["vertices"].points(), _fillet(given.get("fillet")))
            case "spline":
                return Spline(given["points"].points())
            case "slit":
                path = given["path"]
                return Slit(path.points() if _is_points(path) else self.shape(path))
        return joined(_OPERATORS[kind], [self.shape(item) for item in given["of"].items("a list of shapes")])


def joined(operator: str, parts: list[Shape]) -> Shape:
    """The parts with one operator between them. Joining them two at a time would take quadratic time."""
    if len(parts) == 1:
        return parts[0]
    for index, part in enumerate(parts):
        part._check_operand(operator, first=index == 0)
    return Combination(operator, tuple(parts))


def _is_points(entry: CaseEntry) -> bool:
    return isinstance(entry.value, list) and not any(isinstance(item, str | dict) for item in entry.value)


def _fillet(entry: CaseEntry | None) -> float | tuple[float, ...]:
    if entry is None:
        return 0.0
    if isinstance(entry.value, list):
        return tuple(item.not_negative() for item in entry.one_or_more())
    return entry.not_negative()
