"""The text of a TOML file: its values, and the line that each comes from."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

import attrs

from adaptcut.common import limits
from adaptcut.errors import InputError, LimitError

Keys = tuple[str | int, ...]
"""The way from the top of a file to a value: keys of tables, and indices of lists."""

_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(f"(?:{_KEY_PART}){{{limits.MAX_CASE_NESTING}}}")
"""tomllib's time and memory grow like the square of the number of dots in a key."""

_MARK = "--line-"

_LONGEST_QUOTE = 80

_HINTS = {
    r"=\s*[-+]?[\d.]+,\d": "Write a number with a decimal point, and with no comma: 1.5, or 1500.",
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use plain quotes, as in "text", and not typographic ones.',
    "[\u00a0\u202f\u2212\u2013]": "It holds a typographic space or minus sign. Type a plain one.",
    r'"[^"]*\\': "In a file name, write / for each backslash.",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side: 0.5, or 5.0.",
    r"=\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*(?![eE][-+]?\d)[*/^A-Za-z]": "A value is one number, with no unit or formula.",
    r"=\s*(?!true\b|false\b|inf\b)[^\W\d]": 'Put text in quotes, as in "text", and write true and false in lower case.',
    r"^[^=\"']*[^\x00-\x7f]": 'Put a name with accents in quotes, as in [materials."béton"].',
}
"""What people often type, and the remedy."""


@attrs.frozen
class TomlDocument:
    """A file's `name` for messages, and its `text`."""

    name: str
    text: str

    def values(self) -> dict[str, Any]:
        """The top table."""
        too_deep = f"{self.name} is nested more than {limits.MAX_CASE_NESTING} deep, which is the limit. Flatten it."
        if _LONG_KEY.search(self.text):
            raise LimitError(too_deep)
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise LimitError(too_deep) from None
        except ValueError as error:  # Not only TOMLDecodeError: Python refuses an integer of thousands of digits.
            raise InputError(self._syntax_message(str(error))) from None

    def _syntax_message(self, reason: str) -> str:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", reason, re.DOTALL)
        if found is None:
            return f"{self.name} is not valid TOML: {reason}."
        line = self.text.split("\n")[int(found[2]) - 1].strip()[:_LONGEST_QUOTE]
        hint = next((" " + hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
        return f"{self.name}, line {found[2]}: {line!r} is not valid TOML: {found[1]}.{hint}"

    def place(self, keys: Keys) -> str:
        """Where a value is, as in `case.toml, line 7, materials.wood.source`. Items of lists count from 1."""
        if not keys:
            return self.name
        line = self._line(keys)
        dotted = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{_as_key(key)}" for key in keys)
        return f"{self.name}, {f'line {line}, ' if line else ''}{dotted[1:]}"

    def _line(self, keys: Keys) -> int | None:
        """The line on which a value stands, or None if it cannot be told."""
        # tomllib keeps no places. So each use of the last key gets its line as a suffix, and all is parsed again.
        while isinstance(keys[-1], int):
            keys = keys[:-1]
        use = re.compile(rf"""(?<![\w-]){re.escape(str(keys[-1]))}(?=["']?[ \t]*[=.\]])""")
        lines = [use.sub(rf"\g<0>{_MARK}{number}", line) for number, line in enumerate(self.text.split("\n"), 1)]
        try:
            return min(_marked_lines(tomllib.loads("\n".join(lines)), keys), default=None)
        except (ValueError, RecursionError):  # The key also looks like a value, as `1` does.
            return None


def _marked_lines(value: Any, keys: Keys) -> Iterator[int]:
    """The lines that the last of the keys is marked with."""
    first, rest = keys[0], keys[1:]
    if isinstance(first, int):
        if isinstance(value, list) and first < len(value):
            yield from _marked_lines(value[first], rest)
    elif isinstance(value, dict):
        for marked, inner in value.items():
            key, _, line = marked.partition(_MARK)
            if key == first and rest:
                yield from _marked_lines(inner, rest)
            elif key == first and line:
                yield int(line)


def _as_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key) else repr(key)
