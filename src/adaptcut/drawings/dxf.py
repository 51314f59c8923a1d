"""The figures in the model space of a DXF file, with its blocks expanded."""

import cmath
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from adaptcut.drawings.dxf_entities import READERS, Entity, plane_of
from adaptcut.drawings.dxf_records import FLAGS, LAYER, LINE_TYPE, NAME, DxfRecord, as_number, document
from adaptcut.drawings.edges import Affine
from adaptcut.drawings.sketch import DEFAULT_LAYER, Figure, Sketch, check_depth, check_items
from adaptcut.errors import InputError, LimitError

_INCH, _SURVEY_FOOT = 0.0254, 1200 / 3937
_METRES = {
    **{1: _INCH, 2: 0.3048, 3: 1609.344, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 8: 2.54e-8, 9: 2.54e-5, 10: 0.9144},
    **{11: 1e-10, 12: 1e-9, 13: 1e-6, 14: 0.1, 15: 10.0, 16: 100.0, 17: 1e9},
    **{21: _SURVEY_FOOT, 22: _SURVEY_FOOT / 12, 23: 3 * _SURVEY_FOOT, 24: 5280 * _SURVEY_FOOT},
}
"""The length of each unit that $INSUNITS can name."""

_ANNOTATION = re.compile(
    r"[MR]?TEXT|ATT(RIB|DEF)|\w*DIMENSION|M?(ULTI)?LEADER|TOLERANCE|ACAD_TABLE|POINT|RAY|XLINE|VIEWPORT|IMAGE"
    r"|\w+UNDERLAY|OLE2?FRAME|LIGHT"
)

_GUIDE_LINE_TYPE = re.compile(r"CENT(ER|RE)|DASHDOT|PHANTOM|HIDDEN|ACAD_ISO(04|05|08|09|10|12)W", re.IGNORECASE)
"""The standard line types for axes, for edges behind the section, and for neighbouring parts."""

_FROZEN, _EXTERNAL = 1, 4
"""The flag of a layer that hides even the blocks on it, and that of a block which is another file."""


def read(data: bytes) -> Sketch:
    """The figures in the bytes of a text or binary DXF file."""
    reader = _DxfReader(data)
    # Counting comes first, so that blocks which multiply without bound are refused before any is copied.
    reader.count(reader.document.entities, ())
    reader.draw(reader.document.entities, _Insertion())
    return reader.sketch


@attrs.frozen
class _Insertion:
    """What an INSERT hands down to the entities of its block."""

    place: Affine = Affine()
    layer: str = DEFAULT_LAYER
    line_type: str = ""


@contextmanager
def _blaming(record: DxfRecord) -> Iterator[None]:
    """Name the entity in an error about its values."""
    try:
        yield
    except LimitError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"The {record} cannot be read: {error}. Draw it again, or delete it.") from error


class _DxfReader:
    def __init__(self, data: bytes) -> None:
        self.document = document(data)
        self.sketch = Sketch(unit=self._unit())
        self._block_sizes: dict[str, tuple[int, int]] = {}
        self._entities: dict[int, Entity | None] = {}
        self._layer_names = {key: record.text(NAME) for key, record in self.document.layers.items()}

    def _unit(self) -> float | None:
        try:
            return _METRES.get(int(as_number(self.document.header.get("$INSUNITS", 0))))
        except InputError as error:
            raise InputError(f"Its $INSUNITS is damaged: {error}. Export it again.") from error

    def count(self, records: list[DxfRecord], within: tuple[str, ...]) -> tuple[int, int]:
        """How many entities some records expand to, and how deep. `within` names the blocks that hold them."""
        check_depth(len(within))
        total = len(records)
        depth = 0
        for record in records:
            if record.kind != "INSERT":
                continue
            name = record.text(NAME).lower()
            with _blaming(record):
                if name in within or name not in self.document.blocks:
                    fault = "holds itself" if name in within else "is not in the file"
                    raise InputError(f"its block {record.text(NAME)!r} {fault}")
                columns, rows = _array_of(record)
            if name not in self._block_sizes:
                self._block_sizes[name] = self.count(self.document.blocks[name][1:], (*within, name))
            size, inner_depth = self._block_sizes[name]
            total += columns * rows * max(size, 1)
            depth = max(depth, inner_depth + 1)
        check_items(total)
        check_depth(depth)
        return total, depth

    def draw(self, records: list[DxfRecord], setting: _Insertion) -> None:
        """Add the figures of some entities."""
        for record in records:
            if _ANNOTATION.fullmatch(record.kind):
                self.sketch.skipped[record.kind] += 1
                continue
            with _blaming(record):
                own = self._setting_of(record, setting)
                if reason := self._hidden(record, own.layer):
                    self.sketch.skipped[f"{record.kind} {reason}"] += 1
                    continue
                if record.kind != "INSERT":
                    self._add(record, own)
                    continue
                places = self._places(record)
            block = self.document.blocks[record.text(NAME).lower()][1:]
            for place in places:
                self.draw(block, attrs.evolve(own, place=setting.place @ place))

    def _setting_of(self, record: DxfRecord, outer: _Insertion) -> _Insertion:
        # Within a block, layer 0 stands for the layer of the INSERT.
        name = record.text(LAYER)
        layer = outer.layer if name in ("", DEFAULT_LAYER) else self._layer_names.setdefault(name.lower(), name)
        line_type = record.text(LINE_TYPE).upper()
        if line_type in ("", "BYLAYER"):
            line_type = self._layer(layer).text(LINE_TYPE)
        return _Insertion(outer.place, layer, outer.line_type if line_type == "BYBLOCK" else line_type)

    def _layer(self, name: str) -> DxfRecord:
        return self.document.layers.get(name.lower()) or DxfRecord("LAYER")

    def _hidden(self, record: DxfRecord, layer: str) -> str | None:
        if record.whole(67):
            return "in paper space"
        if record.whole(60):
            return "that is invisible"
        # A negative colour turns a layer off. That hides only the parts of a block which take the layer.
        off = self._layer(layer).whole(62) < 0 or layer.lower() == "defpoints"
        if self._layer(layer).whole(FLAGS) & _FROZEN or (off and record.kind != "INSERT"):
            return f"on the hidden layer {layer!r}"
        return None

    def _places(self, insert: DxfRecord) -> list[Affine]:
        """The map from the block's coordinates for each copy."""
        block = self.document.blocks[insert.text(NAME).lower()][0]
        if block.whole(FLAGS) & _EXTERNAL:
            self.sketch.warn_of(f"external reference {block.text(NAME)!r}", "No other file is opened: bind it first.")
            return []
        if insert.text(360) and insert.text(360) in self.document.clippers:
            raise InputError("it is clipped by XCLIP, which is not supported")
        plane, tilted = plane_of(insert)
        if tilted:
            self._doubt_tilt(insert)
        turn = cmath.exp(1j * math.radians(insert.number(50, 0) % 360))
        scale = Affine(complex(insert.number(41, 1)), 1j * insert.number(42, 1)) @ Affine(shift=-block.point(10, 0))
        if not scale.x_axis or not scale.y_axis:
            raise InputError("its scale in x or y is 0")
        # The steps of an array are turned, but not scaled.
        frame = plane @ Affine(turn, 1j * turn, insert.point(10, 0))
        columns, rows = _array_of(insert)
        across, up = insert.number(44, 0), insert.number(45, 0)
        return [frame @ Affine(shift=complex(i * across, j * up)) @ scale for j in range(rows) for i in range(columns)]

    def _add(self, record: DxfRecord, setting: _Insertion) -> None:
        if id(record) not in self._entities:
            self._entities[id(record)] = READERS[record.kind](record) if record.kind in READERS else None
        entity = self._entities[id(record)]
        if entity is None:
            self.sketch.warn_of(record.kind, "If it is part of the section, explode it into lines, arcs and splines.")
            return
        if entity.tilted:
            self._doubt_tilt(record)
        if entity.wide:
            self.sketch.warn_of(f"width of {record.kind}", "Its middle is read. Draw both sides if they are meant.")
        guide = entity.fill is None and bool(_GUIDE_LINE_TYPE.match(setting.line_type))
        if guide:
            self.sketch.skipped[f"{record.kind} of line type {setting.line_type.upper()}"] += 1
        strands = tuple(tuple(edge.mapped(setting.place) for edge in strand) for strand in entity.strands)
        self.sketch.add(Figure(strands, (setting.layer,), entity.fill, guide))

    def _doubt_tilt(self, record: DxfRecord) -> None:
        self.sketch.warn_of(
            f"slope of {record.kind}", "It is read as seen from above. Lay the section in the xy plane."
        )


def _array_of(insert: DxfRecord) -> tuple[int, int]:
    """The columns and rows of an INSERT. With no step between them, they are all one."""
    columns = max(insert.whole(70), 1) if insert.number(44, 0) else 1
    rows = max(insert.whole(71), 1) if insert.number(45, 0) else 1
    return columns, rows
