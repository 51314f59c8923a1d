"""Whether the fill or the stroke of an SVG shape can be seen."""

import re
from collections.abc import Callable
from typing import Literal

from adaptcut.drawings import svg_values
from adaptcut.drawings.svg_styles import Properties
from adaptcut.errors import InputError

Paint = Literal["none", "white", "colour"]

_SERVER = re.compile(r"""url\(\s*+["']?+(#[^"')\s]*+)["']?+\s*+\)\s*+(.*)""", re.IGNORECASE | re.DOTALL)
_FUNCTION = re.compile(r"([a-z]++)\(([^()]*+)\)")
_CLEAR = re.compile(r"none|transparent|#[0-9a-f]{3}0|#[0-9a-f]{6}00")
_WHITE = re.compile(r"white|#fff[0-9a-f]?|#ffffff([0-9a-f]{2})?")


def is_zero(text: str) -> bool:
    """Whether an opacity or a width is zero. A negative one counts as that."""
    try:
        return svg_values.quantity(text)[0] <= 0
    except InputError:
        return False


def paint_of(style: Properties, what: Literal["fill", "stroke"], exists: Callable[[str], object]) -> Paint:
    """How a fill or a stroke looks. `exists` tells whether the file has the gradient or pattern at an address."""
    if is_zero(style[f"{what}-opacity"]) or (what == "stroke" and is_zero(style["stroke-width"])):
        return "none"
    text = style[what]
    if server := _SERVER.fullmatch(text):
        if exists(server[1]):
            return "colour"
        text = server[2] or "none"
    return _colour(style["color"].lower() if text.lower() == "currentcolor" else text.lower())


def _colour(text: str) -> Paint:
    function = _FUNCTION.fullmatch(text)
    if not function:
        return "none" if _CLEAR.fullmatch(text) else "white" if _WHITE.fullmatch(text) else "colour"
    match re.split(r"[\s,/]+", function[2].strip()):
        case [_, _, _, alpha] if is_zero(alpha):
            return "none"
        case [red, green, blue, *_] if function[1].startswith("rgb") and {red, green, blue} <= {"255", "100%"}:
            return "white"
        case [_, _, "100%", *_] if function[1].startswith("hsl"):
            return "white"
    return "colour"
