"""The elements of an SVG file. Parsing opens no other file, and what entities expand to is bounded."""

import re
from collections import Counter
from typing import Any
from xml.parsers import expat

import attrs

from adaptcut.common import limits
from adaptcut.drawings.sketch import Sketch, check_depth, check_items
from adaptcut.drawings.text import decoded
from adaptcut.errors import InputError, LimitError

_SVG = "http://www.w3.org/2000/svg"
_PREFIXES = {"": "", "http://www.w3.org/1999/xlink": "", "http://www.inkscape.org/namespaces/inkscape": "inkscape:"}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""")
_REFERENCE = re.compile(r"&([^\s&;#]+);")
_PREDEFINED = {"amp", "lt", "gt", "quot", "apos"}


@attrs.frozen(eq=False)
class Element:
    """An element. One from another namespace has the tag "". `text` is kept for style sheets only."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None" = attrs.field(repr=False)
    children: list["Element"] = attrs.Factory(list)
    text: list[str] = attrs.Factory(list)

    def __str__(self) -> str:
        return f"<{self.tag}> on line {self.line}"


def elements_in(data: bytes, sketch: Sketch) -> list[Element]:
    """All the elements in the order of the file, so the root is first."""
    declared = _DECLARED.match(data)
    text = decoded(data, "It", declared[1].decode() if declared else "cp1252").lstrip()
    builder = _Builder(text, sketch)
    try:
        builder.parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"It is damaged, or is not SVG ({error}). Export it again.") from error
    if builder.elements[0].tag != "svg":
        raise InputError("It is XML, but its root is not <svg>. Export it as SVG.")
    return builder.elements


class _Builder:
    def __init__(self, text: str, sketch: Sketch) -> None:
        self.elements: list[Element] = []
        self._open: list[Element] = []
        self._sketch = sketch
        self._references = Counter(match[1] for match in _REFERENCE.finditer(text))
        self._expanded = len(text)
        self._in_attributes = 0
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda _name: self._open.pop()
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._entity
        self.parser.SkippedEntityHandler = lambda name, _: self._outside(f"entity &{name};")
        self.parser.ProcessingInstructionHandler = self._instruction

    def _start(self, name: str, given: dict[str, str]) -> None:
        # A DOCTYPE can give every element a long attribute by default.
        self._in_attributes += sum(len(key) + len(value) for key, value in given.items())
        check_size(self._in_attributes)
        attributes = {}
        for key, value in given.items():
            space, _, local = key.rpartition(" ")
            # A plain href overrules xlink:href, whichever comes first.
            if space in _PREFIXES and not (space and _PREFIXES[space] + local in given):
                attributes[_PREFIXES[space] + local] = value
        space, _, tag = name.rpartition(" ")
        parent = self._open[-1] if self._open else None
        element = Element(tag if space in ("", _SVG) else "", attributes, self.parser.CurrentLineNumber, parent)
        if parent:
            parent.children.append(element)
        self._open.append(element)
        self.elements.append(element)
        check_depth(len(self._open))
        check_items(len(self.elements))

    def _text(self, text: str) -> None:
        if self._open and self._open[-1].tag == "style":
            self._open[-1].text.append(text)

    def _entity(self, name: str, is_parameter: int, value: str | None, *_: Any) -> None:
        """Illustrator names its namespaces and styles by entities, so plain ones must be allowed."""
        if value is None:
            raise InputError(f"Its entity {name!r} is in another file, and no other is opened. Save it as plain SVG.")
        if is_parameter or set(_REFERENCE.findall(value)) - _PREDEFINED:
            raise LimitError(f"Its XML entity {name!r} nests entities, which is past the limit. Save it as plain SVG.")
        self._expanded += self._references[name] * len(value)
        check_size(self._expanded)

    def _instruction(self, target: str, _data: str) -> None:
        if target == "xml-stylesheet":
            self._outside("style sheet")

    def _outside(self, what: str) -> None:
        self._sketch.warn_of(f"external {what}", "No other file is opened: embed it.")


def check_size(characters: int) -> None:
    """Refuse a file whose text expands too far."""
    if characters > limits.MAX_DRAWING_BYTES:
        raise LimitError(
            f"Its XML expands to more than {limits.MAX_DRAWING_BYTES:,} characters, which is the limit. Save it as "
            "plain SVG."
        )
