"""The library's errors and warnings, whose messages are safe to print."""

import re

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
"""What a terminal obeys, what breaks a line or reverses its order, and what is no character at all."""


def printable(text: str, keep: str = "") -> str:
    r"""The text, with each control character that is not in `keep` written as Python writes it, such as \x1b."""
    return _CONTROLS.sub(lambda found: found[0] if found[0] in keep else ascii(found[0])[1:-1], text)


class AdaptcutError(Exception):
    """Base of every error that adaptcut raises."""

    def __str__(self) -> str:
        # A message may quote a name from a file.
        return printable(super().__str__(), keep="\n")


class InputError(AdaptcutError, ValueError):
    """An argument or a datum is not acceptable."""


class GeometryError(InputError):
    """A shape is ill-formed, or the chosen strategies cannot handle the layout."""


class LimitError(InputError):
    """A request goes past one of the limits in `adaptcut.limits`."""


class SolverError(AdaptcutError):
    """The linear system could not be solved."""


class OutputError(AdaptcutError, OSError):
    """A file could not be written."""


class AdaptcutWarning(UserWarning):
    """The run went on, but its result is not all that was asked for."""

    def __str__(self) -> str:
        return printable(super().__str__(), keep="\n")
