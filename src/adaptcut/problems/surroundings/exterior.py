"""Open space. The body is continued out to an ellipse, beyond which u is a series that is known in closed form."""

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.polynomial.legendre import legvander

from adaptcut.common.arrays import Bools, Floats, Points, as_points, components
from adaptcut.errors import InputError
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.shapes import Ellipse
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.problems.equation import Equation
from adaptcut.problems.surroundings.axis import along_axis, on_axis

_CLEARANCE = 2.0
"""The ellipse is this many times as large as the smallest one about the body, so each term is half the last or less."""

_TERMS = 36
"""The series is cut off where its terms are below 1e-11."""

_NEAR_THE_ELLIPSE = 0.999
"""Beyond this part of the radius there is no other boundary but the ends of the axis."""


@attrs.frozen(eq=False)
class Exterior:
    """The `region` between the body and the ellipse, which has the name and the `coefficient` of the outer material.

    In the plane where that coefficient is isotropic, the ellipse is the circle of `radius` about the local `center`.
    A local point of the drawn geometry is `shift` less than the same point here.
    """

    region: int
    coefficient: Tensors
    center: complex
    radius: float
    shift: complex
    axisymmetric: bool

    def is_beyond(self, points: Points) -> Bools:
        """Whether each point of the boundary lies on the ellipse."""
        return np.abs(isotropic(points - self.center, self.coefficient.skew)) > _NEAR_THE_ELLIPSE * self.radius

    def terms(self, points: Points) -> Floats:
        """The terms of the series on the ellipse, (points, terms). The first is constant there."""
        direction = np.sign(isotropic(points - self.center, self.coefficient.skew))
        if self.axisymmetric:
            return legvander(direction.imag, _TERMS)
        powers = direction[:, None] ** np.arange(1, _TERMS + 1)
        return np.column_stack([np.ones(len(points)), powers.real, powers.imag])

    @property
    def energies(self) -> Floats:
        """The energy of each term, from the ellipse to infinity. Products of different terms have none."""
        a = self.coefficient
        k = np.arange(_TERMS + 1)
        if self.axisymmetric:
            # The terms fall like r^-(k + 1), and the map to the isotropic plane shrinks volumes.
            return a.entries[0] / (1 + a.skew.real) * 4 * np.pi * self.radius * (k + 1) / (2 * k + 1)
        return a.geometric_mean * np.pi * np.append(k, k[1:])


def outer_boundary(arcs: Arcs, axisymmetric: bool) -> Bools:
    """The arcs that face open space. Holes, slits and the axis do not."""
    on_boundary = np.minimum(arcs.left, arcs.right) == OUTSIDE
    if axisymmetric:
        on_boundary &= ~along_axis(arcs, arcs.curves)
    points, vertex = np.unique(
        np.array([arcs.curves.start[on_boundary], arcs.curves.end[on_boundary]]), return_inverse=True
    )
    start, end = vertex.reshape(2, -1)
    loop = components(len(points), start, end)
    outer = on_boundary.copy()
    # The points are sorted by x, so the last one is the rightmost.
    outer[on_boundary] = loop[start] == loop[-1]
    return outer


def opened(equation: Equation, gradient: complex) -> tuple[Arcs, Exterior]:
    """The arcs with the exterior around them."""
    arcs, axisymmetric = equation.arcs, equation.axisymmetric
    outer = outer_boundary(arcs, axisymmetric)
    material = _outer_material(equation, outer, gradient)
    a = equation.constant_coefficient[np.array([material])]
    region = len(arcs.regions)
    skew = complex(a.skew[0])
    center = -arcs.origin.real if axisymmetric else 0.0
    radius = _CLEARANCE * float(np.abs(isotropic(arcs.curves.at(np.linspace(-1, 1, 5)) - center, a.skew)).max())
    ellipse = Ellipse((center, 0), (radius / (1 - abs(skew)), radius / (1 + abs(skew))), float(np.angle(skew)) / 2)
    added = ellipse._outline(0j, None)
    if axisymmetric:
        added = _half_with_axis(added, arcs, outer)

    left, right = (np.where(outer & (side == OUTSIDE), region, side) for side in (arcs.left, arcs.right))
    none = np.zeros(len(added), bool)
    whole = Arcs._centred(
        Curves.join([arcs.curves, added]),
        np.append(left, np.full(len(added), region)),
        np.append(right, np.full(len(added), OUTSIDE)),
        (*arcs.regions, arcs.regions[material]),
        arcs.origin,
        slit=np.append(arcs.slit, none),
        collapsed=np.append(arcs.collapsed, none),
    )
    shift = complex(whole.curves.start[0] - arcs.curves.start[0])
    return attrs.evolve(whole, weld=arcs.weld), Exterior(region, a, center + shift, radius, shift, axisymmetric)


def _half_with_axis(ellipse: Curves, arcs: Arcs, outer: Bools) -> Curves:
    """The right half of the ellipse, closed by the stretches of the axis that lie outside the body."""
    axis = -arcs.origin.real
    half = ellipse[(ellipse.start.real + ellipse.end.real) / 2 > axis]
    top, bottom = as_points(axis, half.end.imag.max()), as_points(axis, half.start.imag.min())
    half.end[half.end.imag.argmax()], half.start[half.start.imag.argmin()] = top, bottom
    ends = np.append(arcs.curves.start[outer], arcs.curves.end[outer])
    # Going down the axis, the outer boundary's ends lead into the body and out of it in turn.
    stops = ends[on_axis(arcs, ends)]
    stops = np.concatenate([[top], stops[np.argsort(-stops.imag)], [bottom]])
    gaps = Curves.lines(stops[::2], stops[1::2])
    return Curves.join([half, gaps[gaps.start != gaps.end]])


def _outer_material(equation: Equation, outer: Bools, gradient: complex) -> int:
    """The one region at the outer boundary. Raises unless it can go on for ever."""
    arcs = equation.arcs
    inside = np.maximum(arcs.left, arcs.right)
    regions = np.unique(inside[outer])
    names = " and ".join(repr(arcs.regions[k]) for k in regions[:3])
    remedy = "Draw a larger domain, with one plain material all round."
    if len(regions) > 1:
        raise InputError(f"Open needs one material at the outer boundary, but {names} reach it. {remedy}")
    for name, datum in (("source", equation.source), ("reaction", equation.reaction)):
        value = datum[arcs.regions[regions[0]]] if isinstance(datum, Mapping) else datum
        if callable(value) or value != 0:
            raise InputError(f"Open needs no {name} at the outer boundary, but region {names} has one. {remedy}")
    if equation.coefficient_is_function[regions[0]]:
        raise InputError(
            f"Open needs a constant coefficient at the outer boundary, but that of {names} varies. {remedy}"
        )
    if equation.axisymmetric and (gradient.real != 0 or equation.constant_coefficient.deviator[regions[0]].imag != 0):
        raise InputError("About an axis, Open needs a gradient along the axis, (0, g), and a diagonal coefficient.")

    others = np.flatnonzero((np.minimum(arcs.left, arcs.right) == OUTSIDE) & ~outer)
    loop = arcs.curves[outer].reversed(arcs.left[outer] == OUTSIDE)
    if equation.axisymmetric:
        others = others[~along_axis(arcs, arcs.curves[others])]
        loop = Curves.join([loop, _closing(loop)])
    body = Arcs(loop, np.zeros(len(loop), int), np.full(len(loop), OUTSIDE), ("body",), arcs.origin)
    points = arcs.curves[others].at(np.zeros(1))[:, 0]
    if len(apart := np.flatnonzero(body.region_at(points) == OUTSIDE)):
        raise InputError(
            f"Open needs a domain in one piece, but the part at {arcs.place(points[apart[0]])} lies apart. Draw one "
            "domain about all parts, and make them regions or holes."
        )
    return int(regions[0])


def _closing(path: Curves) -> Curves:
    """The line from a path's end to its start, if it is not closed."""
    return Curves.lines(np.setdiff1d(path.end, path.start), np.setdiff1d(path.start, path.end))
