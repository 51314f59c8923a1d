"""A geometry painted from shapes."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut import limits, tolerances
from adaptcut.errors import AdaptcutWarning, GeometryError, InputError, LimitError
from adaptcut.geometry.arrangement import Arrangement, arrange
from adaptcut.geometry.base import OUTSIDE, Arcs, Geometry
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.shapes import Box, Primitive, Shape
from adaptcut.timing import one_thread


def outlines_of(shapes: Iterable[Shape], origin: complex, window: Box | None) -> list[tuple[Primitive, Curves]]:
    """The outline of each distinct primitive in the shapes."""
    primitives = {id(primitive): primitive for shape in shapes for primitive in shape._primitives()}
    outlines, count = [], 0
    for primitive in primitives.values():
        outlines.append((primitive, primitive._outline(origin, window)))
        count += len(outlines[-1][1])
        if count > limits.MAX_ARCS:
            raise LimitError(
                f"The shapes have more than {limits.MAX_ARCS:,} arcs, which is the limit. Use fewer shapes, or "
                "polygons with fewer vertices."
            )
    return outlines


def _shapes_by_name(regions: Any) -> dict[str, Shape]:
    if not isinstance(regions, Mapping):
        raise InputError(f"regions must be a dict from names to shapes, such as {{'disc': shape}}, not {regions!r}.")
    for name, shape in regions.items():
        if not isinstance(name, str) or not isinstance(shape, Shape):
            raise InputError(f"regions must map names (strings) to shapes, but it maps {name!r} to {shape!r}.")
    return dict(regions)


@attrs.frozen(eq=False)
class Layout(Geometry):
    """Regions painted in order on a domain, later ones on top. What is left of the domain is the background.

    The background is region 0, and the others follow in the order given.
    """

    domain: Shape
    regions: Mapping[str, Shape] = attrs.field(factory=dict, converter=_shapes_by_name)
    background: str = "background"
    _arcs: Arcs = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.domain, Shape):
            raise InputError(f"The domain must be a shape, such as Rectangle((0, 0), (1, 1)), not {self.domain!r}.")
        if not isinstance(self.background, str):
            raise InputError(f"background is the name of a region and must be a string, not {self.background!r}.")
        with one_thread():
            object.__setattr__(self, "_arcs", self._build())

    def arcs(self) -> Arcs:
        return self._arcs

    def _build(self) -> Arcs:
        lower, upper = self._domain_box()
        origin, extent = (lower + upper) / 2, upper - lower
        size = max(extent.real, extent.imag)
        tolerance = tolerances.coincidence(size, origin)
        if min(extent.real, extent.imag) <= 1e3 * tolerance:
            raise GeometryError(
                f"The domain {self.domain} is empty, or too small for the rounding of its coordinates. Check that its "
                "parts overlap, and move it nearer to (0, 0)."
            )
        outlines = outlines_of([self.domain, *self.regions.values()], origin, (lower, upper))
        # Curves about one tolerance apart can be joined in one place and not in the next. A wider tolerance joins both.
        failures = []
        for widening in (1, 4, 16, 256, 4096):
            try:
                arrangement = arrange(outlines, widening * tolerance, origin)
                arcs = self._painted(arrangement, origin)
            except GeometryError as error:
                failures.append(error)
            else:
                self._check_regions(arrangement, {id(p) for p, curves in outlines if not len(curves)})
                return arcs
        raise failures[0]

    def _domain_box(self) -> Box:
        box = self.domain._box()
        if box is not None:
            return box
        ends = np.concatenate([curves.start for _, curves in outlines_of([self.domain], 0j, None)])
        return complex(ends.real.min(), ends.imag.min()), complex(ends.real.max(), ends.imag.max())

    def _painted(self, arrangement: Arrangement, origin: complex) -> Arcs:
        index = {name: k for k, name in enumerate(dict.fromkeys([self.background, *self.regions]))}
        paint = np.zeros(2 * len(arrangement.edges), int)
        for name, shape in self.regions.items():
            paint[arrangement.sides_in(shape)] = index[name]
        inside = arrangement.sides_in(self.domain)
        if not len(inside):
            raise GeometryError(f"The domain {self.domain} is empty. Give it a shape with some area.")
        region = np.full(len(paint), OUTSIDE)
        region[inside] = paint[inside]
        right, left = region[::2], region[1::2]
        keep = left != right
        return Arcs.create(arrangement.edges[keep], left[keep], right[keep], tuple(index), origin)

    def _check_regions(self, arrangement: Arrangement, not_found: set[int]) -> None:
        for name, shape in self.regions.items():
            if any(id(primitive) in not_found for primitive in shape._primitives()):
                warnings.warn(
                    f"A level set of region {name!r} is negative nowhere in the domain. If its features are small, "
                    "raise its resolution or give it bounds.",
                    AdaptcutWarning,
                    stacklevel=5,
                )
            elif not len(arrangement.sides_in(shape)):
                raise GeometryError(f"The shape of region {name!r}, {shape}, is empty. Give it some area, or drop it.")
