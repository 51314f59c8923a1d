"""Reading a user's file within a size limit, and decoding it however it was saved."""

import codecs
import os
import re
import stat

from adaptcut.errors import InputError, LimitError
from adaptcut.output.files import PathLike

_MARKS = (
    # UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_SNIFFED_BYTES = 4096
"""How much of a file is searched for the zero bytes of UTF-16."""

_END_OF_FILE = "\x1a"
"""The character Ctrl-Z, which old Windows programs append."""


def read_text(path: PathLike, limit: int, code_page: str = "cp1252") -> str:
    """The text of a file of at most `limit` bytes, as `decoded` gives it."""
    return decoded(read_bytes(path, limit), os.fspath(path), code_page)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {path!r}.")
    name = os.path.expanduser(path)
    try:
        # A pipe or a device could keep us waiting for ever.
        if not stat.S_ISREG(os.stat(name).st_mode):
            raise InputError(f"Cannot read {name}: it is a folder or a device. Name a file.")
        with open(name, "rb") as file:
            data = file.read(limit + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.") from error
    if len(data) > limit:
        raise LimitError(f"{name} is larger than {limit:,} bytes, which is the limit. Remove what is not needed.")
    return data


def decoded(data: bytes, name: str, code_page: str = "cp1252") -> str:
    """The text in some bytes, with no byte-order mark and with "\\n" ending each line. `name` is for messages.

    UTF-8 and UTF-16 are recognised with or without a mark, and UTF-32 with one. Anything else is in `code_page`.
    """
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{name} starts as {encoding.upper()} text, but is damaged at byte {error.start}. Save it again."
            ) from error
    else:
        text = _narrow(data.removeprefix(codecs.BOM_UTF8), code_page)
    # A file that Windows has converted twice has two carriage returns on each line.
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").rstrip(_END_OF_FILE)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats are mostly ASCII, and in UTF-16 that makes every other byte zero.
    sample = data[:_SNIFFED_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(odd - even) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _narrow(data: bytes, code_page: str) -> str:
    # Text in a code page is almost never valid UTF-8 by chance, so UTF-8 overrules what a file declares.
    for encoding in ("utf-8", code_page):
        try:
            return data.decode(encoding)
        except (ValueError, LookupError):
            continue
    # Each byte that Windows-1252 leaves undefined is shown as an escape, so different names stay different.
    return data.decode("cp1252", "backslashreplace")
