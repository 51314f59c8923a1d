"""The text of a file that does not declare its encoding."""

import locale
import os
from pathlib import Path

from adaptcut.common.validation import check_count
from adaptcut.drawings.text import decoded, read_bytes


def read_case_text(path: Path | str, limit: int) -> tuple[str, tuple[str, ...]]:
    """The text of a user's file however it was saved, and notes for `Case.notes`. This is for readers of cases.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read in a Windows code page, and a note says so. Every
    line ends in a line feed alone. A file that cannot be read raises `InputError`, and one of more than `limit` bytes
    raises `LimitError`.
    """
    check_count("limit", limit)
    data = read_bytes(path, limit)
    # Old Windows programs write in the system's code page. Elsewhere the commonest one is the best guess.
    code_page = locale.getencoding() if os.name == "nt" else "cp1252"
    text = decoded(data, os.fspath(path), code_page)
    if _is_unicode(data):
        return text, ()
    return text, (f"The file is not Unicode, and is read as {code_page}. If a name looks wrong, save it as UTF-8.",)


text_and_notes = read_case_text
"""The name by which the first release of the FEMM plugin imports `read_case_text`."""


def _is_unicode(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return b"\0" in data  # Of all texts, only UTF-16 and UTF-32 have zero bytes.
    return True
