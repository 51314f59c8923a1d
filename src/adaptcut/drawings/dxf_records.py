"""A DXF file as records of tags, sorted into its header, layers, blocks and entities.

ezdxf decodes the tags. Its document loader is not used: that refuses entities without subclass markers, which many
small programs write, and it replaces bad values without a word.
"""

import contextlib
import io
import itertools
import math
import re
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
from ezdxf.lldxf import encoding, tagger
from ezdxf.lldxf.const import DXFError

from adaptcut.drawings.sketch import DEFAULT_LAYER, check_items
from adaptcut.drawings.text import decoded
from adaptcut.errors import InputError

_BINARY_MARK = b"AutoCAD Binary DXF"
_CODE_PAGE = re.compile(rb"\$DWGCODEPAGE\s+3\s+(ANSI_|DOS|ISO8859[-_])(\d+)", re.IGNORECASE)
_ESCAPE = re.compile(r"\\U\+([0-9A-Fa-f]{4})")

TYPE, NAME, HANDLE, LINE_TYPE, LAYER, VARIABLE, FLAGS = 0, 2, 5, 6, 8, 9, 70
"""Group codes that mean the same in most records."""


@attrs.frozen
class DxfRecord:
    """The tags from one group code 0 to the next. The `vertices` of a POLYLINE are records too."""

    kind: str
    tags: list[tuple[int, Any]] = attrs.Factory(list)
    vertices: list["DxfRecord"] = attrs.Factory(list)

    def __str__(self) -> str:
        handle = f" with handle {self.text(HANDLE)}" if self.text(HANDLE) else ""
        return f"{self.kind}{handle} on layer {self.text(LAYER) or DEFAULT_LAYER!r}"

    @cached_property
    def _first(self) -> dict[int, Any]:
        return dict(reversed(self.tags))

    def text(self, code: int) -> str:
        """The first value with a code, as a name, or ""."""
        return _unescaped(str(self._first.get(code, "")).strip())

    def numbers(self, code: int) -> list[float]:
        """All values with a code."""
        return [as_number(value) for key, value in self.tags if key == code]

    def number(self, code: int, default: float | None = None) -> float:
        """The first value with a code. With no default, there must be one."""
        if code in self._first:
            return as_number(self._first[code])
        if default is None:
            raise InputError(f"it lacks group code {code}")
        return default

    def whole(self, code: int, default: int = 0) -> int:
        """The first value with a code, as an integer. Some programs write counts and flags with a decimal point."""
        return int(self.number(code, default))

    def point(self, code: int, default: float | None = None) -> complex:
        """The point whose x has this code."""
        return complex(self.number(code, default), self.number(code + 10, default))

    def points(self, code: int) -> list[complex]:
        """All points whose x has this code."""
        x, y = self.numbers(code), self.numbers(code + 10)
        if len(x) != len(y):
            raise InputError(f"it has {len(x)} values of x and {len(y)} of y")
        return list(map(complex, x, y))


@attrs.define
class DxfDocument:
    """The parts of a file that bear on its shapes. Names are in lower case, since DXF ignores case.

    A block is its BLOCK record and then its entities. `clippers` are the handles of the dictionaries that clip a block.
    """

    header: dict[str, Any] = attrs.Factory(dict)
    layers: dict[str, DxfRecord] = attrs.Factory(dict)
    blocks: dict[str, list[DxfRecord]] = attrs.Factory(dict)
    entities: list[DxfRecord] = attrs.Factory(list)
    clippers: set[str] = attrs.Factory(set)


def as_number(value: Any) -> float:
    """A tag's value, which must be a finite number."""
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{str(value).strip()[:40]!r} is not a finite number with a decimal point")
    return number


def document(data: bytes) -> DxfDocument:
    """Sort the records of a text or binary file."""
    found = DxfDocument()
    section, complete = "", False
    entities: list[DxfRecord] = []
    objects: dict[str, DxfRecord] = {}
    for record in _records(data):
        if record.kind == "SECTION":
            section = record.text(NAME).upper()
            entities = found.entities if section == "ENTITIES" else []
            names = [(k, value) for k, (code, value) in enumerate(record.tags[:-1]) if code == VARIABLE]
            found.header.update({name.strip().upper(): record.tags[k + 1][1] for k, name in names})
        elif record.kind in ("ENDSEC", "EOF"):
            complete |= section == "ENTITIES"
            section = ""
        elif section == "TABLES" and record.kind == "LAYER":
            found.layers[record.text(NAME).lower()] = record
        elif section == "OBJECTS" and record.kind in ("DICTIONARY", "SPATIAL_FILTER"):
            objects[record.text(HANDLE)] = record
        elif section == "BLOCKS" and record.kind == "BLOCK":
            entities = found.blocks[record.text(NAME).lower()] = [record]
        elif record.kind == "VERTEX" and entities and entities[-1].kind == "POLYLINE":
            entities[-1].vertices.append(record)
        elif section in ("BLOCKS", "ENTITIES") and record.kind not in ("SEQEND", "ENDBLK"):
            entities.append(record)
            check_items(len(entities))
    if not complete:
        raise InputError("It is cut short, or is not DXF: it has no complete ENTITIES section. Export it again.")
    found.clippers = {handle for handle, record in objects.items() if _clips(record, objects)}
    return found


def _clips(dictionary: DxfRecord, objects: dict[str, DxfRecord]) -> bool:
    """Whether the dictionary of an INSERT leads to a clip that is switched on."""
    record = dictionary
    for key in ("ACAD_FILTER", "SPATIAL"):
        # The handle of an entry follows its name.
        handles = [str(handle).strip() for tag, (_, handle) in itertools.pairwise(record.tags) if tag == (3, key)]
        if not handles:
            return False
        if handles[0] not in objects:
            return True  # Nothing says that the clip is off.
        record = objects[handles[0]]
    return bool(record.whole(71, 1))


def _records(data: bytes) -> Iterator[DxfRecord]:
    record = DxfRecord("")
    for code, value in _tags(data):
        if code == TYPE:
            yield record
            record = DxfRecord(value.strip().upper())
            if record.kind == "EOF":
                break
        else:
            record.tags.append((code, value))
    yield record


def _tags(data: bytes) -> Iterator[tuple[int, Any]]:
    if re.match(rb"AC10\d\d", data):
        raise InputError("It is a DWG file under another name. Export it as DXF.")
    if data.startswith(_BINARY_MARK):
        tags = tagger.binary_tags_loader(data, errors="backslashreplace")
    else:
        declared = _CODE_PAGE.search(data)
        family = "iso8859-" if declared and declared[1].upper().startswith(b"ISO") else "cp"
        text = decoded(data, "It", family + (declared[2].decode() if declared else "1252"))
        tags = tagger.ascii_tags_loader(io.StringIO(text.strip()))
    try:
        for tag in tags:
            yield tag.code, tag.value
    except (DXFError, ValueError, IndexError, struct.error) as error:
        detail = " ".join(str(error).split())
        detail = detail if len(detail) < 100 else f"{detail[:60]}...{detail[-30:]}"
        raise InputError(f"It is damaged, or is not DXF ({detail}). Export it again.") from error


def _unescaped(name: str) -> str:
    """A name with the letters that its code page lacks, which are written as \\U+00E4 or as \\M+18140."""
    if "\\" not in name:
        return name
    with contextlib.suppress(ValueError, LookupError):
        name = encoding.decode_mif_to_unicode(name)
    name = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), name)
    # This joins the surrogate pairs.
    return name.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
