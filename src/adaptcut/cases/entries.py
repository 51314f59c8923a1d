"""The values of a case file, each with its place, and the checks of their types."""

import difflib
import math
import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from adaptcut.cases.document import Keys, TomlDocument
from adaptcut.common import limits
from adaptcut.common.validation import abridged
from adaptcut.errors import InputError, LimitError, printable

Point = tuple[float, float]

_MOST_LISTED = 16


def suggestion(word: str, known: Collection[str], kind: str) -> str:
    """The likeliest of the known words, and a list of them. `kind` says what they are, in the plural."""
    if not known:
        return f"There are no {kind}."
    by_lower_case = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_lower_case, 1)
    hint = f"Did you mean {by_lower_case[close[0]]!r}? " if close else ""
    listed = abridged(list(known), _MOST_LISTED)
    return f"{hint}The {kind} are {listed}."


def _composed(text: str) -> str:
    """A name in Unicode's composed form. An accent may be stored with its letter or after it, and looks alike."""
    return unicodedata.normalize("NFC", text)


@attrs.frozen(eq=False)
class CaseEntry:
    """The `value` that `keys` lead to in a document. Each method gives it as one type, or raises with its place."""

    value: Any
    keys: Keys
    document: TomlDocument

    def error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        """An error to raise about this entry."""
        return kind(f"{self.document.place(self.keys)}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's place to what the library refuses within the block, unless that has a place."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(printable(self.document.name, keep="\n")):
                raise
            raise self.error(str(error), type(error)) from error

    def _wrong(self, wanted: str, hint: str = "") -> InputError:
        shown = str(self.value).lower() if isinstance(self.value, bool) else _shown(self.value)
        return self.error(f"This must be {wanted}, not {shown}. {hint}".strip())

    def _inner(self, key: str | int) -> "CaseEntry":
        if len(self.keys) >= limits.MAX_CASE_NESTING:
            raise self.error(
                f"This is nested more than {limits.MAX_CASE_NESTING} deep, which is the limit.", LimitError
            )
        return CaseEntry(self.value[key], (*self.keys, key), self.document)

    def named(self) -> dict[str, "CaseEntry"]:
        """A table whose keys are the user's own names, in the file's order."""
        if not isinstance(self.value, dict):
            hint = "Give each its name in single brackets, as in [materials.wood]."
            raise self._wrong("a table", hint if isinstance(self.value, list) else "")
        entries: dict[str, CaseEntry] = {}
        for key in self.value:
            if _composed(key) in entries:
                raise self._inner(key).error("This name is given twice.")
            entries[_composed(key)] = self._inner(key)
        return entries

    def table(self, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, "CaseEntry"]:
        """A table with these keys and no others."""
        entries = self.named()
        for key, entry in entries.items():
            if key not in required and key not in optional:
                raise entry.error(f"The key {key!r} is unknown. {suggestion(key, [*required, *optional], 'keys here')}")
        for key in required:
            if key not in entries:
                raise self.error(f"The key {key!r} is missing.")
        return entries

    def typed(
        self, types: Mapping[str, tuple[list[str], list[str]]], common: Collection[str] = ()
    ) -> tuple[str, dict[str, "CaseEntry"]]:
        """A table's `type`, and its other entries. `types` has the required and the optional keys of each."""
        if "type" not in self.named():
            # A misspelt key is the likelier fault.
            every = [key for required, optional in types.values() for key in required + optional]
            self.table(optional=dict.fromkeys(["type", *every, *common]))
            raise self.error(f"The key 'type' is missing. It is one of {', '.join(map(repr, types))}.")
        kind = self._inner("type").choice(types, "types", any_case=True)
        required, optional = types[kind]
        entries = self.table(["type", *required], [*optional, *common])
        del entries["type"]
        return kind, entries

    def items(self, wanted: str = "a list", count: int | None = None) -> list["CaseEntry"]:
        """A list that is not empty, and has `count` items if that is given."""
        if not isinstance(self.value, list) or not self.value or count not in (None, len(self.value)):
            raise self._wrong(wanted)
        return [self._inner(index) for index in range(len(self.value))]

    def one_or_more(self) -> list["CaseEntry"]:
        """The items of a list, or else the value itself."""
        return self.items("a list that is not empty") if isinstance(self.value, list) else [self]

    def text(self) -> str:
        """The value, which must be a string."""
        if not isinstance(self.value, str):
            raise self._wrong("text in quotes")
        return _composed(self.value)

    def choice(self, known: Collection[str], kind: str, any_case: bool = False) -> str:
        """One of the known words. `kind` says what they are, in the plural."""
        word = self.text().lower() if any_case else self.text()
        if word not in known:
            raise self.error(f"{_shown(self.value)} is unknown. {suggestion(word, known, kind)}")
        return word

    def flag(self) -> bool:
        """The value, which must be true or false."""
        if not isinstance(self.value, bool):
            raise self._wrong("true or false, with no quotes")
        return self.value

    def number(self) -> float:
        """A number of ordinary size. Text is never taken for one, since "1,500" can be read in two ways."""
        if isinstance(self.value, str):
            comma = re.search(r"\d,\d", self.value)
            hint = "Write it with a decimal point and no comma, as in 1.5," if comma else "Write one number, as in 1.5,"
            raise self._wrong("a number", f"{hint} with no quotes, unit or formula.")
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            raise self._wrong("a number")
        largest = limits.MAX_NUMBER_IN_FILE
        if not (self.value == 0 or 1 / largest <= abs(self.value) <= largest):
            raise self._wrong(f"0, or a number whose size is from {1 / largest:g} to {largest:g}")
        return float(self.value)

    def positive(self) -> float:
        """The value, which must be a number above 0."""
        if self.number() <= 0:
            raise self._wrong("above 0")
        return self.number()

    def not_negative(self, may_be_infinite: bool = False) -> float:
        """The value, which must be a number from 0 up."""
        if may_be_infinite and self.value == math.inf:
            return math.inf
        if self.number() < 0:
            raise self._wrong("0 or more")
        return self.number()

    def point(self) -> Point:
        """The value, which must be a point [x, y]."""
        if isinstance(self.value, list) and len(self.value) > 2 and not isinstance(self.value[0], list):
            raise self._wrong("two numbers [x, y]", "A decimal comma splits a number in two: write 1.5.")
        x, y = self.items("two numbers [x, y]", count=2)
        return x.number(), y.number()

    def points(self) -> list[Point]:
        """The value, which must be a list of points [[x, y], ...] or a single point."""
        items = self.items("a list of points [[x, y], ...]")
        return [item.point() for item in items] if isinstance(items[0].value, list) else [self.point()]


def _shown(value: Any) -> str:
    try:
        return reprlib.repr(value) if isinstance(value, str | int | list | dict) else str(value)
    except ValueError:  # A hexadecimal integer may have more digits than Python will print.
        return "a huge number"
