"""Shapes given by the curve around them."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Floats, Points, as_points, cross
from adaptcut.common.tolerances import EPS
from adaptcut.common.validation import abridged, call_with_arrays, pairs, place
from adaptcut.errors import GeometryError, InputError
from adaptcut.geometry.curves import Curves, chopped
from adaptcut.geometry.fitted.coarsening import coarsened
from adaptcut.geometry.fitted.fields import longer_side, rounding_in
from adaptcut.geometry.fitted.fitting import (
    FRACTIONS,
    MAX_FITS,
    SAMPLES,
    box_of,
    fit,
    monotone,
    noise_level,
    tolerances_to_try,
)
from adaptcut.geometry.shapes import Box, Primitive

_FIRST_INTERVALS = 64
"""With 33 samples each, these give the 2,000 points that `ParametricShape` promises."""

_CLEAR_OF_CORNER = 0.1 / _FIRST_INTERVALS
"""A regular knot this near a listed corner is dropped, so that it leaves no sliver of an interval."""

_SHORTEST_INTERVAL = 4 * EPS
"""An interval of t this short holds only a few floats, and is not bisected."""

_MOST_FITS_IN_ALL = 10 * MAX_FITS
"""This ends a bisection that goes on for many rounds with just under `MAX_FITS` intervals in each."""

_AFTER_ZERO = EPS**2
"""Stands for the float after t = 0. The true one is so small that a formula could underflow there."""

_NOISE_PROBES = 32
_PROBE_WIDTH = 1e-5
"""Noise is measured on that many intervals of t, each so short that a smooth curve fits it exactly."""

_POINT_SIZE = 16
"""A curve no larger than this many roundings is a point."""

_SAME_END = 16
"""Ends within this many tolerances are one. Each has the noise of the function, and that of the rounding of t."""

_BESIDE_KNOT = EPS * np.array([-256, -8, 8, 256])
_MOST_DRIFTS = 16
"""Two steps in t on each side of a gap show how fast the curve moves there. A gap of more than this many times that
drift is a jump: a root such as t^0.1 stays below it."""

_ROUNDING_OF_T = 4 * EPS
"""The error of a sample's t, which takes a few operations on numbers up to 1."""

_BLURRED = 1e-6
"""Where the rounding of t moves samples by this part of a straight arc, its bend is noise, and is dropped."""

_SCATTERED = (np.arange(1, 1025) * (np.sqrt(5) - 1) / 2) % 1
"""Parameters that are evenly spread, yet in step with no period."""


def _parameters(value: Any) -> tuple[float, ...]:
    try:
        corners = np.atleast_1d(np.asarray(value if np.isscalar(value) else list(value), float))
    except (TypeError, ValueError):
        corners = np.array([np.nan])
    if corners.ndim != 1 or not ((corners >= 0) & (corners <= 1)).all():
        raise InputError(f"ParametricShape: corners must list the values of t, in [0, 1], at the kinks, not {value!r}.")
    return tuple(np.unique(corners).tolist())


def _anticlockwise(shape: Primitive, outline: Curves, tolerance: float) -> Curves:
    area = outline.signed_area() if len(outline) else 0.0
    if abs(area) <= tolerance * np.abs(outline.chord).sum():
        raise GeometryError(
            f"{shape} encloses no area: the curve is a point, runs back along itself, or crosses itself. "
            "It must go once around the shape."
        )
    return outline if area > 0 else outline.reversed()[::-1]


@attrs.frozen(repr=False)
class ParametricShape(Primitive):
    """The inside of the closed curve `function(t) = (x, y)`, which goes once around, either way, for t in [0, 1].

    The function is called with 1D arrays. `corners` lists the t of the kinks; those left out are found, at some cost.
    The curve is first sampled at about 2,000 points, so list the ends of any feature narrower than 0.001 in t.
    """

    function: Callable[[Floats], Any] = attrs.field()
    corners: tuple[float, ...] = attrs.field(default=(), converter=_parameters)

    @function.validator
    def _check_function(self, field: Any, value: Any) -> None:
        if not callable(value):
            raise InputError(f"ParametricShape needs a function of t that returns (x, y), not {value!r}.")

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return f"ParametricShape({name})"

    def _box(self) -> Box:
        return box_of(self._at(_SCATTERED))

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        return self._closed_outline(origin, window, 0.0)

    def _closed_outline(self, origin: complex, window: Box | None, gap: float) -> Curves:
        lower, upper = self._box()
        size = longer_side((lower, upper))
        rounding = rounding_in((lower, upper))
        if size <= _POINT_SIZE * rounding:
            raise GeometryError(
                f"{self} encloses no area: it stays at {place(lower)}. It must go once around the shape."
            )
        probes = self._at(_SCATTERED[:_NOISE_PROBES, None] * (1 - _PROBE_WIDTH) + _PROBE_WIDTH * FRACTIONS)
        trouble = float(_SCATTERED[0])
        for tolerance in tolerances_to_try(noise_level(fit(probes, 0)[1]), size, rounding):
            result = self._fitted(lower, tolerance, gap)
            if isinstance(result, tuple):
                return self._finished(*result, tolerance).moved(lower - origin)
            trouble = result
        raise GeometryError(
            f"{self} cannot be resolved near {self._place(trouble)}: its function is noisy, or wiggles without end. "
            "Compute it in double precision from a piecewise smooth formula, or pass points to Spline or Polygon."
        )

    def _finished(self, fine: Curves, knots: Floats, tolerance: float) -> Curves:
        """The outline, from the many short arcs of the fit."""
        return _anticlockwise(self, coarsened(fine, np.zeros(len(fine), int), tolerance, knots), tolerance)

    def _onward(self, arcs: Curves) -> Points:
        """Where each arc of the fit should end."""
        return np.roll(arcs.start, -1)

    def _place(self, t: float) -> str:
        return f"t = {t:.10g}, the point {place(self._at(np.array([t]))[0])}"

    def _at(self, t: Floats) -> Points:
        result = call_with_arrays(f"The function of {self}", self.function, t.flatten())
        try:
            x, y = (np.asarray(part).astype(float, casting="same_kind") for part in result)
            points = as_points(x, y)
        except (TypeError, ValueError):
            points = np.empty(0, np.complex128)
        if points.shape != (t.size,):
            raise InputError(f"The function of {self} must return a pair (x, y) of real arrays, each shaped like t.")
        if not np.isfinite(points).all():
            bad = t.ravel()[~np.isfinite(points)].min()
            raise GeometryError(f"{self} is not finite at t = {bad:.10g}. It must be defined for all t in [0, 1].")
        return points.reshape(t.shape)

    def _fitted(self, origin: complex, tolerance: float, weld: float) -> tuple[Curves, Floats] | float:
        """A loop of arcs relative to `origin` and the t at their ends, or else a t near which bisection fails."""
        corners = np.unique([0.0, *self.corners, 1.0])
        regular = np.linspace(0, 1, _FIRST_INTERVALS + 1)
        knots = np.union1d(corners, regular[np.abs(regular[:, None] - corners).min(axis=1) > _CLEAR_OF_CORNER])
        t0, t1 = knots[:-1], knots[1:]
        fits = []
        starts = []
        budget = _MOST_FITS_IN_ALL + len(t0)
        while len(t0):
            budget -= len(t0)
            if len(t0) > MAX_FITS + len(knots) or budget < 0:
                return float(t0[len(t0) // 2])
            arcs, good = _resolved(self._at(_sample_times(t0, t1, corners)) - origin, t1 - t0, tolerance)
            fits.append(arcs[good])
            starts.append(t0[good])
            middle = (t0 + t1)[~good] / 2
            t0, t1 = np.concatenate([t0[~good], middle]), np.concatenate([middle, t1[~good]])
        t0 = np.concatenate(starts)
        knots = np.append(np.sort(t0), 1.0)
        return self._closed(Curves.join(fits)[np.argsort(t0)], knots, tolerance, weld), knots

    def _closed(self, arcs: Curves, knots: Floats, tolerance: float, weld: float) -> Curves:
        """Join the arcs up. Unbounded speed leaves gaps between neighbouring floats t, which are not jumps."""
        onward = self._onward(arcs)
        # A jump may also lie within an interval that was too short to bisect.
        leap = np.where(np.diff(knots) <= _SHORTEST_INTERVAL, np.abs(arcs.chord), 0)
        gap = np.maximum(np.abs(onward - arcs.end), leap)
        rows = np.flatnonzero(gap > max(_SAME_END * tolerance, weld))
        if len(rows):
            near = self._at((knots[rows + 1, None] + _BESIDE_KNOT + EPS / 2) % 1)
            drift = np.abs(near[:, 1] - near[:, 0]) + np.abs(near[:, 3] - near[:, 2])
            jumps = rows[gap[rows] > _MOST_DRIFTS * drift + _SAME_END * tolerance]
            if len(jumps):
                k = jumps[0]
                raise self._not_closed() if k == len(arcs) - 1 else self._jump(gap[k], knots[k + 1])
        return arcs.with_ends(arcs.start, onward) if weld else Curves(arcs.start, onward, arcs.bend)

    def _not_closed(self) -> GeometryError:
        first, last = self._at(np.array([_AFTER_ZERO, np.nextafter(1, 0)]))
        return GeometryError(
            f"{self} is not closed: it starts at {place(first)} and ends at {place(last)}, "
            f"{abs(last - first):.3g} away. The curve must go once around as t runs from 0 to 1. If "
            "the gap is only rounding, give Layout a tolerance above it."
        )

    def _jump(self, gap: float, t: float) -> GeometryError:
        return GeometryError(
            f"{self} jumps by {gap:.3g} at {self._place(t)}. "
            "Make each piece of the curve start where the one before it ends, or give Layout a tolerance."
        )


def _sample_times(t0: Floats, t1: Floats, corners: Floats) -> Floats:
    """The t (n, 33) to sample. A piecewise formula may take the wrong branch, or none, exactly at a corner."""
    inner0 = np.where(np.isin(t0, corners), np.maximum(np.nextafter(t0, 1), _AFTER_ZERO), t0)
    inner1 = np.where(np.isin(t1, corners), np.nextafter(t1, 0), t1)
    t = np.clip(t0[:, None] + (t1 - t0)[:, None] * FRACTIONS, inner0[:, None], inner1[:, None])
    t[:, -1] = inner1
    return t


def _resolved(samples: Points, width: Floats, tolerance: float) -> tuple[Curves, Bools]:
    """Arcs through the samples of intervals of t, and which of them need no more bisection."""
    bend, misfit = fit(samples, tolerance)
    arcs = Curves(samples[:, 0], samples[:, -1], bend)
    # The rounding of t moves a sample along the curve, by much where the speed is high, but never off it.
    speed = np.median(np.abs(np.diff(samples)) / np.diff(FRACTIONS), axis=1) / width
    slack = tolerance + _ROUNDING_OF_T * speed
    across = cross(np.exp(1j * np.angle(arcs.velocity(SAMPLES))), misfit)
    good = (np.abs(misfit).max(axis=1) <= slack) & (np.abs(across).max(axis=1) <= tolerance)

    height = cross(np.exp(1j * np.angle(arcs.chord))[:, None], samples - samples[:, :1])
    straight = np.abs(height).max(axis=1) <= tolerance
    fast = straight & (slack > _BLURRED * np.abs(arcs.chord)) & (np.abs(arcs.chord) > np.abs(bend).sum(axis=1))
    shortest = width <= _SHORTEST_INTERVAL
    good |= shortest | (straight & (np.abs(misfit).max(axis=1) <= slack))
    return Curves(arcs.start, arcs.end, chopped(bend, np.where(fast | shortest, np.inf, 0))), good


@attrs.frozen(repr=False)
class Spline(Primitive):
    """The inside of the closed C2 cubic spline through `points`, with the chord lengths as parameter steps.

    The points go once around, either way. The first need not be repeated at the end.
    """

    points: tuple[tuple[float, float], ...] = attrs.field(converter=pairs)

    def __attrs_post_init__(self) -> None:
        if len(set(self.points)) < 3:
            raise GeometryError(f"{self} is empty: a spline needs three different points.")

    def __repr__(self) -> str:
        return f"Spline([{abridged(self.points, 4)}])"

    def _box(self) -> Box:
        return box_of(self._cubics(0).at(SAMPLES))

    def _outline(self, origin: complex, window: Box | None) -> Curves:
        cubics = self._cubics(origin)
        tolerance = tolerances.rounding(np.abs(cubics.start - cubics.start[0]).max())
        return _anticlockwise(self, monotone(cubics, tolerance)[0], self._rounding())

    def _closed_outline(self, origin: complex, window: Box | None, gap: float) -> Curves:
        # A spline would swerve widely to pass through both copies of a point, so the second is dropped beforehand.
        points = [self.points[0]]
        for point in self.points[1:]:
            if math.dist(point, points[-1]) > gap:
                points.append(point)
        while len(points) > 1 and math.dist(points[-1], points[0]) <= gap:
            points.pop()
        return (Spline(points) if gap and len(set(points)) >= 3 else self)._outline(origin, window)

    def _miss(self) -> float:
        """How far the last point is from the first, if it looks like a rounded copy of it, and else 0."""
        miss = math.dist(self.points[0], self.points[-1])
        return miss if self._rounding() < miss <= tolerances.hairline(np.ptp(self.points, axis=0).max()) else 0.0

    def _rounding(self) -> float:
        """How far apart two computations of one point can be."""
        return 2 * tolerances.rounding(float(np.abs(self.points).max()))

    def _cubics(self, origin: complex) -> Curves:
        points = as_points(*np.transpose(self.points))
        # A first point that is repeated by computing it again, as sin(2 pi), differs by rounding.
        points = points[np.abs(points - np.roll(points, 1)) > self._rounding()]
        if len(points) < 3:
            raise GeometryError(f"{self} is empty: a spline needs three points that differ by more than rounding.")
        chord = np.roll(points, -1) - points
        step = np.abs(chord)
        row = np.arange(len(points))
        before = np.roll(step, 1)
        slope = chord / step
        # The second derivatives at the points solve a cyclic tridiagonal system, which makes the slope continuous.
        columns = np.concatenate([np.roll(row, 1), row, np.roll(row, -1)])
        matrix = coo_array((np.concatenate([before, 2 * (before + step), step]), (np.tile(row, 3), columns)))
        second = spsolve(matrix.tocsc().astype(complex), 6 * (slope - np.roll(slope, 1)))
        ahead = np.roll(second, -1)
        # These are the coefficients of T_2 and T_3 in a cubic with those second derivatives at its ends.
        bend = step[:, None] ** 2 * np.column_stack([(second + ahead) / 32, (ahead - second) / 192])
        return Curves(points - origin, np.roll(points, -1) - origin, chopped(bend, EPS * step))
