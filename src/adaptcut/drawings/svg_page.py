"""The page of an SVG file: its unit, its extent, and the white paper that some programs draw on it."""

import contextlib
import re

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Points
from adaptcut.common.validation import place
from adaptcut.drawings import svg_values
from adaptcut.drawings.edges import Affine, Line
from adaptcut.drawings.painting import edges_of
from adaptcut.drawings.sketch import Figure, Sketch
from adaptcut.drawings.svg_styles import Properties
from adaptcut.errors import InputError

_FIXED_UNITS = ("", "px", *svg_values.ABSOLUTE_UNITS)

_OLD_INKSCAPE = re.compile(r"0\.([0-8]\d|9[01])(?!\d)")
_OLD_PIXEL = 96 / 90
"""Before version 0.92, Inkscape had 90 pixels to the inch. This is its pixel in those of CSS."""

_PAGE_SLACK = 0.01
"""A rectangle covers the page if it falls short of each side by no more than this fraction of the page."""


@attrs.frozen
class Page:
    """`place` takes the root's user units to the drawing's, and `unit` is the length of those in metres, if known.

    The page has a `corner` and a `port`, its width + i height, in user units. The port is None if a window sets it.
    """

    place: Affine
    unit: float | None
    corner: complex
    port: complex | None

    @classmethod
    def of(cls, attributes: Properties, styled: Properties) -> "Page":
        """The page of a root with these attributes, which its styles change to `styled`."""
        box = svg_values.view_box(attributes)
        given = [_side(attributes, styled, name) for name in ("width", "height")]
        units = [svg_values.quantity(text)[1] for text in given]
        sides = [
            svg_values.length(text, None) if unit in _FIXED_UNITS else None
            for text, unit in zip(given, units, strict=True)
        ]
        if any(side is not None and side <= 0 for side in sides):
            raise InputError("its width and height must be positive")
        width, height = sides
        port = complex(width, height) if width and height else None
        is_true_size = any(unit in svg_values.ABSOLUTE_UNITS for unit in units)
        if box is None:
            is_old = is_true_size and _OLD_INKSCAPE.match(attributes.get("inkscape:version", ""))
            ratio = _OLD_PIXEL if is_old else 1.0
            scale = Affine(complex(ratio), 1j * ratio)
            port = port and port / ratio
        elif port is None:
            ratio = width / box[1].real if width else height / box[1].imag if height else 1.0
            scale = Affine(complex(ratio), 1j * ratio)
        else:
            scale = svg_values.fitting(attributes, port)
        unit = float(f"{scale.x_axis.real * svg_values.PIXEL:.15g}") if is_true_size else None
        # A page that stretches its content is followed, by keeping the unit of x.
        return cls(Affine(y_axis=-scale.y_axis / scale.x_axis), unit, *(box or (0j, port)))

    def set_paper_aside(self, sketch: Sketch, unstroked: set[int]) -> None:
        """Make a guide of each white rectangle that covers the page beneath all else, and warn of those in doubt.

        `unstroked` has the indices of the figures whose outline does not show.
        """
        shown = [k for k, figure in enumerate(sketch.figures) if figure.layers and not figure.guide]
        for position, k in enumerate(shown[:-1]):
            figure = sketch.figures[k]
            if not figure.white or not (box := _rectangle(figure)):
                return
            covers = self._is_covered_by(*box)
            if covers and k in unstroked:
                sketch.figures[k] = attrs.evolve(figure, guide=True)
                sketch.skipped["white page"] += 1
                continue
            later = edges_of([sketch.figures[j] for j in shown[position + 1 :]])
            if (covers or k in unstroked) and _within(np.array([edge.start for edge in later]), *box).any():
                sketch.notes.append(
                    f"The white rectangle from {place(box[0])} to {place(box[1])} lies under other shapes, and is "
                    "taken as solid. If it is only paper, delete it, or pick the part with face(x, y)."
                )
            return

    def _is_covered_by(self, lower: complex, upper: complex) -> bool:
        if self.port is None:
            return False
        corners = [self.place(self.corner + share * self.port) for share in (_PAGE_SLACK, 1 - _PAGE_SLACK)]
        return bool(_within(np.array(corners), lower, upper).all())


def _side(attributes: Properties, styled: Properties, name: str) -> str:
    """The root's width or height. A style overrules the attribute, unless it leaves the length to a window."""
    with contextlib.suppress(InputError):
        if svg_values.quantity(styled.get(name, ""))[1] in _FIXED_UNITS:
            return styled[name]
    return attributes.get(name, "").strip().replace("auto", "") or "100%"


def _rectangle(figure: Figure) -> tuple[complex, complex] | None:
    """The lower left and upper right corners of a figure, if it is one rectangle along the axes."""
    edges = figure.strands[0]
    points = np.array([edge.start for edge in edges], complex)
    x, y = np.unique(points.real), np.unique(points.imag)
    if len(figure.strands) == 1 and len(x) == len(y) == 2 and all(isinstance(edge, Line) for edge in edges):
        return (complex(x[0], y[0]), complex(x[1], y[1])) if len(np.unique(points)) == 4 else None
    return None


def _within(points: Points, lower: complex, upper: complex) -> Bools:
    margins = np.array([points - lower, upper - points])
    return (np.minimum(margins.real, margins.imag) >= 0).all(axis=0)
