"""The numbers, lengths, transforms and view boxes of SVG. What is malformed is refused, never read in part."""

import math
import re

from svgelements import Matrix

from adaptcut.drawings.edges import Affine
from adaptcut.errors import InputError

PIXEL = 0.0254 / 96
"""The length of a CSS pixel in metres."""

ABSOLUTE_UNITS = {"in": 96.0, "cm": 96 / 2.54, "mm": 96 / 25.4, "q": 96 / 101.6, "pt": 96 / 72, "pc": 16.0}
"""The length of each absolute unit, in pixels."""

_OF_FONT = {"em": 1.0, "ex": 0.5}
"""CSS takes an ex as half an em where the font is not at hand."""

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_LENGTH = re.compile(rf"({_NUMBER})\s*([a-zA-Z%]*)")
_FUNCTION = re.compile(r"[\s,]*+([a-zA-Z]++)\s*+\(([^()]*+)\)")
_ARGUMENT_COUNTS = {
    **{"matrix": (6,), "translate": (1, 2), "scale": (1, 2), "rotate": (1, 3), "skewx": (1,), "skewy": (1,)},
    **{"translatex": (1,), "translatey": (1,), "scalex": (1,), "scaley": (1,)},
}


def numbers(text: str) -> list[float]:
    """A list of numbers."""
    found = [float(word) for word in re.findall(_NUMBER, text)]
    if re.sub(_NUMBER, "", text).replace(",", "").strip() or not all(map(math.isfinite, found)):
        raise InputError(f"{text[:40]!r} is not a list of numbers")
    return found


def quantity(text: str) -> tuple[float, str]:
    """A number and its unit."""
    match = _LENGTH.fullmatch(text.strip())
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f"{text[:40]!r} is not a length with a decimal point")
    return float(match[1]), match[2].lower()


def length(text: str, whole: float | None, font: float | None = None) -> float:
    """A length in user units. A percentage is of `whole`, and an em is the size of the `font`."""
    number, unit = quantity(text)
    if unit in _OF_FONT and font is not None:
        return number * _OF_FONT[unit] * font
    if unit == "%" and whole is not None:
        return number * whole / 100
    if unit not in ("", "px", *ABSOLUTE_UNITS):
        raise InputError(f"the length {text[:40]!r} depends on a font or a window, and needs a fixed unit")
    return number * ABSOLUTE_UNITS.get(unit, 1.0)


def transform(text: str) -> Affine:
    """The map of a list of transforms."""
    result = Affine()
    position = 0
    while match := _FUNCTION.match(text, position):
        name = match[1].lower()
        # CSS writes the units that SVG implies.
        arguments = numbers(re.sub(r"(?<=\d)(px|deg)\b", " ", match[2]))
        if len(arguments) not in _ARGUMENT_COUNTS.get(name, ()):
            break
        # svgelements skips what it does not understand, so it gets only what has been checked.
        matrix = Matrix(f"{name}({','.join(map(repr, arguments))})")
        result @= Affine(complex(matrix.a, matrix.b), complex(matrix.c, matrix.d), complex(matrix.e, matrix.f))
        position = match.end()
    if text[position:].strip() not in ("", "none"):
        raise InputError(f"{text[position:].strip()[:40]!r} is not a transform")
    return result


def view_box(attributes: dict[str, str]) -> tuple[complex, complex] | None:
    """The corner of an element's view box, and its width + i height."""
    box = numbers(attributes.get("viewBox", ""))
    if box and (len(box) != 4 or min(box[2:]) <= 0):
        raise InputError("its viewBox is not a corner and two positive lengths")
    return (complex(*box[:2]), complex(*box[2:])) if box else None


def fitting(attributes: dict[str, str], port: complex) -> Affine:
    """The map that puts an element's view box into a viewport of width + i height, whose corner is at 0."""
    box = view_box(attributes)
    if box is None:
        return Affine()
    corner, size = box
    ratio = attributes.get("preserveAspectRatio", "")
    across, down = port.real / size.real, port.imag / size.imag
    if "none" not in ratio:
        across = down = (max if "slice" in ratio else min)(across, down)
    scale = Affine(complex(across), 1j * down)
    spare = port - scale(size)
    x_share = 0 if "xMin" in ratio else 1 if "xMax" in ratio else 0.5
    y_share = 0 if "YMin" in ratio else 1 if "YMax" in ratio else 0.5
    return Affine(shift=complex(x_share * spare.real, y_share * spare.imag) - scale(corner)) @ scale
