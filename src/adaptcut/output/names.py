"""The user's names, made safe for the files and pictures that show them."""

import re
from urllib.parse import quote

from adaptcut.errors import printable

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""XML 1.0 has no way to write these. Surrogates stand for the bytes of a file name that could not be decoded."""

_LONGEST_LABEL = 200
"""A saved picture grows to hold its labels, so longer ones are cut short."""


def for_xml(name: str) -> str:
    """The name, with each character that XML forbids written as in a URL, such as %07."""
    return _NOT_IN_XML.sub(lambda match: quote(match[0], errors="surrogatepass"), name)


def for_legend(label: str) -> str:
    """The label in the form that matplotlib shows as it was written, in any legend and in an SVG file too."""
    if len(label) > _LONGEST_LABEL:
        label = label[:_LONGEST_LABEL] + "..."
    without_mathematics = printable(for_xml(label), keep="\n").replace("$", r"\$")
    # A legend leaves out every label that starts with an underscore.
    return f" {without_mathematics}" if label.startswith("_") else without_mathematics
