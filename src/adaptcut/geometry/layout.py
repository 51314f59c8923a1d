"""A geometry painted from shapes."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Ints
from adaptcut.common.frozen import FrozenDict
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.threads import one_thread
from adaptcut.common.validation import check_tolerance, place
from adaptcut.errors import AdaptcutWarning, GeometryError, InputError
from adaptcut.geometry.arrangement import Arrangement, arrange, with_widening
from adaptcut.geometry.base import OUTSIDE, THINNEST_DOMAIN, Arcs, Geometry
from adaptcut.geometry.fitted.parametric import Spline
from adaptcut.geometry.hairlines import Narrows, narrows
from adaptcut.geometry.losses import Painting, closed_spaces, losses, may_close_spaces
from adaptcut.geometry.narrows import safe_tolerance, welding_advice
from adaptcut.geometry.outlines import Outlines, box_about, outlines_of
from adaptcut.geometry.retracing import Retracings, short_slit, summary, vanished
from adaptcut.geometry.shapes import Shape, as_shape
from adaptcut.geometry.slit import check_no_slit
from adaptcut.geometry.welding import welded


def _warn(message: str) -> None:
    """Warn from `Layout._build`, at the line that makes the layout."""
    warnings.warn(message, AdaptcutWarning, stacklevel=5)


def _shapes_by_name(regions: Any) -> dict[str, Shape]:
    if not isinstance(regions, Mapping):
        raise InputError(f"regions must be a dict from names to shapes, such as {{'disc': shape}}, not {regions!r}.")
    shapes = {name: as_shape(shape) for name, shape in regions.items()}
    for name, shape in shapes.items():
        if not isinstance(name, str) or not isinstance(shape, Shape):
            raise InputError(f"regions must map names (strings) to shapes, but it maps {name!r} to {shape!r}.")
        check_no_slit(f"Region {name!r}", shape)
    return FrozenDict(shapes)


@fills_in_defaults
@attrs.frozen(eq=False)
class Layout(Geometry):
    """`regions`, a dict from names to shapes, painted in order on the shape `domain`, later ones on top.

    What is left of the domain is the region named `background`. It is region 0, and the others follow as given.

    Edges and ends that are closer than `tolerance`, a length, are welded. With None nothing is welded, and a hairline
    between separately drawn shapes gives a warning. With 0, hairlines are meant.
    """

    domain: Shape = attrs.field(converter=as_shape)
    regions: Mapping[str, Shape] = attrs.field(factory=dict, converter=_shapes_by_name)
    background: str = "background"
    tolerance: float | None = None
    _arcs: Arcs = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.domain, Shape):
            raise InputError(f"The domain must be a shape, such as Rectangle((0, 0), (1, 1)), not {self.domain!r}.")
        self.domain._check_operand("-", first=True)
        if not isinstance(self.background, str):
            raise InputError(f"background is the name of a region and must be a string, not {self.background!r}.")
        check_tolerance(self.tolerance)
        with one_thread():
            object.__setattr__(self, "_arcs", self._build())

    def arcs(self) -> Arcs:
        """The boundary and the interfaces that the painting leaves."""
        return self._arcs

    def _vouches_for(self, arcs: Arcs) -> bool:
        # A subclass may give other arcs than the painted ones.
        return arcs is self._arcs

    def _build(self) -> Arcs:
        weld = float(self.tolerance or 0)
        lower, upper = box_about(self.domain, weld)
        origin, extent = (lower + upper) / 2, upper - lower
        size = max(extent.real, extent.imag)
        tolerance = tolerances.coincidence(size, origin)
        if min(extent.real, extent.imag) <= THINNEST_DOMAIN * tolerance:
            raise GeometryError(
                f"The domain {self.domain} is empty, or too small for the rounding of its coordinates. Check that its "
                "parts overlap, and move it nearer to (0, 0)."
            )
        if weld >= min(extent.real, extent.imag):
            raise GeometryError(
                f"tolerance={weld:g} would weld away the domain, which is {extent.real:g} by {extent.imag:g}. It is a "
                "length in the units of the shapes: give one a little above the rounding of their coordinates."
            )
        outlines = outlines_of([self.domain, *self.regions.values()], origin, (lower, upper), weld)

        def painting(weld: float) -> Painting:
            return with_widening(lambda rounding: self._painting(outlines, weld, rounding, origin), tolerance)

        arrangement, arcs = painting(weld)
        lost = losses(self.domain, self.regions, (arrangement, arcs), lambda: painting(0.0)) if weld else []
        if weld and not lost and may_close_spaces(outlines, size, weld):
            # An outline may need the weld to close, and then there is nothing to compare with.
            with contextlib.suppress(GeometryError):
                drawn, drawn_arcs = painting(0.0)
                found = self._narrows(drawn, np.zeros(len(drawn.edges), bool), size, weld)
                lost = closed_spaces(found, drawn_arcs, origin, weld)
        if lost:
            others = f", and {len(lost) - 1} more" if len(lost) > 1 else ""
            _warn(
                f"tolerance={weld:g} welds away {lost[0]}{others}. Give a tolerance below its thickness, or leave it "
                "out if it is only rounding."
            )
        else:
            self._check_regions(arrangement, {id(p) for p, curves in outlines if not len(curves)})
        retracings = Retracings.find(arrangement, outlines, self._side_to_region, weld, origin)
        # What a tolerance welds away has been told already.
        if notes := retracings.notes + ([] if lost else vanished(arrangement, outlines, arcs, origin)):
            _warn(summary(notes))
        if self.tolerance is None and (hairline := self._hairline(outlines, arrangement, retracings, arcs, origin)):
            _warn(hairline)
        return attrs.evolve(arcs, weld=None if self.tolerance is None else weld)

    def _hairline(
        self, outlines: Outlines, arrangement: Arrangement, retracings: Retracings, arcs: Arcs, origin: complex
    ) -> str | None:
        """A warning about the widest hairline, if there is any. The edges are relative to `origin`."""
        reach = tolerances.hairline(arcs.size)
        found = self._narrows(arrangement, retracings.slit, arcs.size, reach).hairlines
        if len(found):
            widest = found.strips.width.argmax()
            width, middle = found.strips.width[widest], found.strips.middle[widest]
            # The arcs are the visible edges, in the same order.
            right, left = self._side_to_region(arrangement).reshape(-1, 2).T
            edge_to_arc = np.cumsum((left != right) | retracings.slit) - 1
            cracks = edge_to_arc[found.strips.sides // 2]
            tolerance = safe_tolerance(width, arcs.curves, arcs.boundary, cracks) if found.crack.all() else None
            return (
                f"Separately drawn shapes leave a hairline {width:.2g} wide at "
                f"{arcs.place(middle + origin - arcs.origin)}. It is solved as drawn, and may cut off the flow or let "
                f"it through. {welding_advice(tolerance, 'weld it and all others like it')}"
            )
        for shape, _ in outlines:
            if isinstance(shape, Spline) and (miss := shape._miss()):
                advice = welding_advice(safe_tolerance(miss, arcs.curves, arcs.boundary), "weld them")
                return (
                    f"{shape} misses its start by a hairline {miss:.2g} wide at {place(complex(*shape.points[0]))}, "
                    f"and swerves to pass through both points. {advice}"
                )
        return short_slit(arcs, reach)

    def _narrows(self, arrangement: Arrangement, slit: Bools, size: float, reach: float) -> Narrows:
        region = self._side_to_region(arrangement)
        visible = (region[::2] != region[1::2]) | slit
        return narrows(arrangement, [self.domain, *self.regions.values()], region, visible, size, reach)

    def _painting(self, outlines: Outlines, weld: float, rounding: float, origin: complex) -> Painting:
        if weld > rounding:
            primitives, batches = zip(*outlines, strict=True)
            outlines = list(zip(primitives, welded(batches, weld, rounding, origin), strict=True))
        arrangement = arrange(outlines, rounding, origin, weld=weld)
        return arrangement, self._painted(
            arrangement, Retracings.find(arrangement, outlines, self._side_to_region, weld, origin), origin
        )

    def _names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.background, *self.regions]))

    def _side_to_region(self, arrangement: Arrangement) -> Ints:
        index = {name: k for k, name in enumerate(self._names())}
        paint = np.zeros(2 * len(arrangement.edges), int)
        for name, shape in self.regions.items():
            paint[arrangement.sides_in(shape)] = index[name]
        inside = arrangement.sides_in(self.domain)
        if not len(inside):
            thicker = f", thicker than tolerance={self.tolerance:g}" if self.tolerance else ""
            raise GeometryError(f"The domain {self.domain} is empty. Give it a shape with some area{thicker}.")
        region = np.full(len(paint), OUTSIDE)
        region[inside] = paint[inside]
        return region

    def _painted(self, arrangement: Arrangement, retracings: Retracings, origin: complex) -> Arcs:
        right, left = self._side_to_region(arrangement).reshape(-1, 2).T
        keep = (left != right) | retracings.slit
        flags = {"slit": retracings.slit[keep], "collapsed": retracings.collapsed[keep]}
        return Arcs._centred(arrangement.edges[keep], left[keep], right[keep], self._names(), origin, **flags)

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
