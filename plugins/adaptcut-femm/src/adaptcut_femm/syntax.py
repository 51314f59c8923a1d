"""The text of a FEMM file, as a header, lists of properties, and tables. Values are checked only when they are used."""

import re
from collections.abc import Iterator
from typing import Self

import attrs

from adaptcut import InputError, LimitError

MAX_BYTES = 16 * 2**20
"""The size of a file."""

MAX_NUMBER = 1e40
"""The largest size of a number, and of its inverse. Products of several such numbers are still floats."""

MAX_ROWS = 50_000
"""The rows of one table, and the properties of one list."""

LISTS = {"pointprops": "point", "bdryprops": "bdry", "blockprops": "block", "conductorprops": "conductor"}
"""The key of each list of properties, and the word in its <Begin...> and <End...>."""

TABLES = {"numpoints": 2, "numsegments": 4, "numarcsegments": 5, "numholes": 2, "numblocklabels": 3}
"""The key of each table, and the columns that every version writes."""

_HEADER_KEYS = ("lengthunits", "depth", "problemtype", "dt", "prevsoln", "extzo", "extro", "extri")

_KEY = re.compile(r"(?P<key>\[[^\]]*+\]|<[^>]*+>)\s*+=?\s*+(?P<value>.*)")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_LONGEST_QUOTE = 40


@attrs.frozen
class Value:
    """The `text` of one value, and its `place` for messages."""

    text: str
    place: str

    def error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error to raise about this value."""
        return kind(f"{self.place}: {message}")

    def __str__(self) -> str:
        return repr(self.text[:_LONGEST_QUOTE])

    def number(self) -> float:
        """A number of ordinary size."""
        if not _NUMBER.fullmatch(self.text):
            hint = " Write it with a decimal point, and with no comma." if "," in self.text else ""
            raise self.error(f"{self} is not a number.{hint}")
        number = float(self.text)
        if abs(number) > MAX_NUMBER:
            raise self.error(f"{self} is past the limit of {MAX_NUMBER:g}.", LimitError)
        return number if abs(number) >= 1 / MAX_NUMBER else 0.0

    def positive(self) -> float:
        """A number above 0."""
        if self.number() <= 0:
            raise self.error(f"This must be above 0, not {self}.")
        return self.number()

    def whole(self, low: int, high: int, what: str) -> int:
        """A whole number from `low` to `high`, which picks one of `what`."""
        number = self.number()
        if not (number.is_integer() and low <= number <= high):
            known = f"They go from {low} to {high}." if low <= high else "There are none."
            raise self.error(f"{self} is not one of the {what}. {known}")
        return int(number)


@attrs.frozen
class Record:
    """The header, or one property: its values by key, in lower case and with their brackets, and any rows in it."""

    place: str
    values: dict[str, Value] = attrs.field(factory=dict)
    rows: list[list[Value]] = attrs.field(factory=list)

    def __getitem__(self, key: str) -> Value:
        if key not in self:
            raise InputError(f"{self.place}: {key} is missing. Check the file's suffix, and save it again from FEMM.")
        return self.values[key.lower()]

    def __contains__(self, key: str) -> bool:
        return key.lower() in self.values

    def number_or_zero(self, key: str) -> float:
        """A number that FEMM takes as 0 if it is left out."""
        return self[key].number() if key in self else 0.0

    def name(self, key: str) -> str:
        """A name, without its quotes."""
        text = self[key].text
        return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


@attrs.frozen
class _Line:
    """`key` is as it was written, with its brackets, and is empty on a line that is a row. `rest` is what follows."""

    place: str
    key: str
    rest: str

    @property
    def value(self) -> Value:
        return Value(self.rest, f"{self.place}, {self.key[:_LONGEST_QUOTE]}")

    def row(self, columns: int) -> list[Value]:
        # No version has a dozen columns that matter, so a long line costs no more than a short one.
        words = self.rest.split(maxsplit=12)
        if len(words) < columns:
            raise InputError(f"{self.place}: This row needs at least {columns} numbers, apart by tabs or spaces.")
        return [Value(word, f"{self.place}, column {column}") for column, word in enumerate(words, 1)]


@attrs.frozen
class Sections:
    """All of a file. The keys of `lists` are those of `LISTS`, and the keys of `tables` those of `TABLES`."""

    name: str
    header: Record
    lists: dict[str, list[Record]]
    tables: dict[str, list[list[Value]]]

    @classmethod
    def parse(cls, name: str, text: str) -> Self:
        """Unknown keys are skipped, with what follows them, as FEMM does. Counts must be right."""
        parsed = cls(name, Record(name), {key: [] for key in LISTS}, {key: [] for key in TABLES})
        seen = set()
        for head, body in _sections(name, text):
            key = head.key[1:-1].strip().lower()
            if key in seen:
                raise head.value.error("This key is given twice.")
            if key in LISTS:
                parsed.lists[key] = _records(body, LISTS[key])
                _check_count(head, len(parsed.lists[key]), "properties")
            elif key in TABLES:
                _check_count(head, len(body), "rows")
                parsed.tables[key] = [line.row(TABLES[key]) for line in body]
            elif key in _HEADER_KEYS:
                parsed.header.values[f"[{key}]"] = head.value
            else:
                _refuse_circuits(head)
                continue
            seen.add(key)
        # An empty table is written too. Without this check, a damaged key would lose a table in silence.
        for key in ("NumPoints", "NumSegments", "NumArcSegments", "NumHoles", "NumBlockLabels"):
            if key.lower() not in seen:
                raise InputError(f"{name} has no [{key}]. It is cut short, or is not a FEMM model.")
        return parsed


def _sections(name: str, text: str) -> Iterator[tuple[_Line, list[_Line]]]:
    """Each line with a [key], and the lines up to the next."""
    head, body = None, []
    for number, found in _numbered(name, text):
        keyed = _KEY.fullmatch(found)
        line = _Line(f"{name}, line {number}", *(keyed.groups() if keyed else ("", found)))
        if not line.key.startswith("["):
            body.append(line)
            continue
        if head is not None:
            yield head, body
        head, body = line, []
    if head is not None:
        yield head, body


def _numbered(name: str, text: str) -> list[tuple[int, str]]:
    """The lines that are not blank."""
    most = (len(TABLES) + 1) * MAX_ROWS
    lines = text.split("\n", maxsplit=most)
    if len(lines) > most:
        raise LimitError(f"{name} has more than {most:,} lines, which is the limit. Simplify the model.")
    return [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]


def _check_count(head: _Line, found: int, what: str) -> None:
    count = head.value.number()
    if max(count, found) > MAX_ROWS:
        raise head.value.error(f"The limit is {MAX_ROWS:,} {what}. Simplify the model.", LimitError)
    if count != found:
        raise head.value.error(
            f"This announces {count:g} {what}, but {found} follow. The file is damaged or cut short."
        )


def _refuse_circuits(head: _Line) -> None:
    if head.key.lower() == "[circuitprops]":
        raise head.value.error("Circuits belong to a magnetic model, and magnetics cannot be solved yet.")


def _records(body: list[_Line], word: str) -> list[Record]:
    records: list[Record] = []
    is_open = False
    for line in body:
        key = line.key.lower()
        if key == (f"<end{word}>" if is_open else f"<begin{word}>"):
            is_open = not is_open
            records += [Record(line.place)] * is_open
        elif not is_open or key.startswith(("<begin", "<end")):
            raise InputError(f"{line.place}: <{'End' if is_open else 'Begin'}{word.title()}> is expected here.")
        elif key in records[-1].values:
            raise line.value.error("This key is given twice.")
        elif key:
            records[-1].values[key] = line.value
        else:
            records[-1].rows.append(line.row(1))
    if is_open:
        raise InputError(f"{records[-1].place}: This property has no <End{word.title()}>. The file is cut short.")
    return records
