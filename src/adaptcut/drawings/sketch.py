"""What a reader finds in a file, whatever its format."""

from collections import Counter
from typing import Literal

import attrs

from adaptcut.common import limits
from adaptcut.drawings.edges import Edge
from adaptcut.errors import LimitError

Fill = Literal["nonzero", "evenodd", "outermost", "any"]
"""Which points a figure fills: by one of SVG's two rules, or those in just one of its strands, or in any of them."""

DEFAULT_LAYER = "0"


@attrs.frozen
class Figure:
    """One entity or element. Each of its `strands` is a run of edges, which is closed if the figure has a `fill`.

    It shows only within all of its `clips`. A figure that `makes_clip` is part of that clip, and is not itself drawn.
    A `guide`, such as a centre line, bounds nothing unless it is asked for. A `white` fill may be meant as a hole.
    """

    strands: tuple[tuple[Edge, ...], ...]
    layers: tuple[str, ...] = (DEFAULT_LAYER,)
    fill: Fill | None = None
    guide: bool = False
    white: bool = False
    clips: tuple[int, ...] = ()
    makes_clip: int | None = None


@attrs.define
class Sketch:
    """A reader's findings so far. `warnings` are what it left out or simplified that could change the shape.

    `notes` are whole sentences about anything else that is in doubt.
    """

    figures: list[Figure] = attrs.Factory(list)
    unit: float | None = None
    skipped: Counter[str] = attrs.Factory(Counter)
    warnings: dict[str, str] = attrs.Factory(dict)
    notes: list[str] = attrs.Factory(list)
    _edges: int = 0

    def add(self, figure: Figure) -> None:
        """Keep a figure, unless it has no edges."""
        count = sum(map(len, figure.strands))
        self._edges += count
        check_items(self._edges)
        if count:
            self.figures.append(figure)

    def warn_of(self, what: str, advice: str) -> None:
        """List something as skipped, and have the user warned of it."""
        self.skipped[what] += 1
        self.warnings[what] = advice


def check_items(count: int) -> None:
    """Refuse a drawing that has too much in it."""
    if count > limits.MAX_DRAWING_ITEMS:
        raise LimitError(
            f"The drawing has more than {limits.MAX_DRAWING_ITEMS:,} items, counting every copy, which is the limit. "
            "Save only the section that is to be solved."
        )


def check_depth(depth: int) -> None:
    """Refuse a drawing that is nested too deeply."""
    if depth > limits.MAX_DRAWING_DEPTH:
        raise LimitError(
            f"The drawing is nested more than {limits.MAX_DRAWING_DEPTH} deep, which is the limit. Explode its blocks, "
            "or ungroup it."
        )
