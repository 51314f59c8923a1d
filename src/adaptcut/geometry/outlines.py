"""The outlines of the primitives in a shape, and the outline of the whole."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from adaptcut.common import limits, tolerances
from adaptcut.errors import LimitError
from adaptcut.geometry.arrangement import arrange, with_widening
from adaptcut.geometry.curves import Box, Curves
from adaptcut.geometry.fitted.fitting import box_of

if TYPE_CHECKING:
    from adaptcut.geometry.shapes import Primitive, Shape

Outlines = list[tuple["Primitive", Curves]]


def outlines_of(shapes: Iterable["Shape"], origin: complex, window: Box | None, gap: float = 0.0) -> Outlines:
    """The outline of each distinct primitive in the shapes. One that misses its start by up to `gap` is closed."""
    primitives = {id(primitive): primitive for shape in shapes for primitive in shape._primitives()}
    outlines, count = [], 0
    for primitive in primitives.values():
        outlines.append((primitive, primitive._closed_outline(origin, window, gap)))
        count += len(outlines[-1][1])
        if count > limits.MAX_ARCS:
            raise LimitError(
                f"The shapes have more than {limits.MAX_ARCS:,} arcs, which is the limit. Use fewer shapes, or "
                "polygons with fewer vertices."
            )
    return outlines


def box_about(shape: "Shape", gap: float = 0.0) -> Box:
    """A box about a shape, good to a few per cent. Level sets with no bounds are searched for."""
    box = shape._box()
    if box is not None:
        return box
    return box_of(np.concatenate([curves.start for _, curves in outlines_of([shape], 0j, None, gap)]))


def boundary_arcs(shape: "Shape") -> tuple[Curves, complex]:
    """The arcs that have a shape on their left and not on their right, and the point that they are relative to."""
    lower, upper = box_about(shape)
    origin = (lower + upper) / 2
    extent = upper - lower
    if min(extent.real, extent.imag) <= 0:
        return Curves.lines(*np.zeros((2, 0), complex)), origin
    tolerance = tolerances.coincidence(max(extent.real, extent.imag), origin)
    return boundary_from_outlines(shape, outlines_of([shape], origin, (lower, upper)), tolerance, origin), origin


def boundary_from_outlines(shape: "Shape", outlines: Outlines, tolerance: float, origin: complex) -> Curves:
    """The arcs that have a shape on their left and not on their right, from the outlines of its primitives."""
    arrangement = with_widening(lambda rounding: arrange(outlines, rounding, origin), tolerance)
    sides = arrangement.sides_in(shape)
    # Sides 2k and 2k + 1 face each other across edge k.
    sides = sides[~np.isin(sides ^ 1, sides)]
    return arrangement.edges[sides // 2].reversed(sides % 2 == 0)
