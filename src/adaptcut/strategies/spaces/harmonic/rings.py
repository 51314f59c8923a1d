"""The terms of `terms.py` for a body of revolution, where they solve div(x grad u) = 0.

About a source at the distance X from the axis, let t = (w - w(center)) / 2X and q = |t / (1 + t)|^2. Then q is 0 at the
source and 1 on the axis, and the power s^k of the plane becomes the toroidal harmonic

    s^k (1 + t)^-k F(1/2, 1/2 + k; 1 + k; q) / |1 + t|,

with Gauss's hypergeometric series F. Its derivative by k takes the place of s^k log s. These are singular on the axis,
so a piece that reaches it has its first source there. Its k-th monomial is then R(2k - 1) + i R(2k), where R(n) is the
zonal harmonic r^n P_n(cos theta). The paraboloid is Im(s)^2.
"""

import cmath
import math

import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points
from adaptcut.common.compiled import inlined_kernel, kernel
from adaptcut.strategies.spaces.harmonic import orthonormal
from adaptcut.strategies.spaces.harmonic.orthonormal import Found, Store
from adaptcut.strategies.spaces.harmonic.terms import MONOMIAL, PARABOLOID, POWER_LOG

FURTHEST = 0.7
"""The largest root of q on a piece. The series then reach rounding within `_SERIES` terms."""

_SERIES, _DIGITS = 60, 38.0
"""The coefficients that are kept of a series, and the natural logarithm of the accuracy to which it is summed."""


@kernel
def _series(form: Ints, exponent: Points) -> Points:
    """The coefficients of each term's F, and for a logarithm those of its derivative by k: (terms, 2, `_SERIES`)."""
    table = np.zeros((len(form), 2, _SERIES), np.complex128)
    for j in range(len(form)):
        k = exponent[j]
        coefficient = 1 + 0j
        logarithmic = 0j
        for n in range(_SERIES):
            table[j, 0, n] = coefficient
            table[j, 1, n] = coefficient * logarithmic
            inverse = 1 / (1 + k + n)
            coefficient *= (0.5 + n) / (1 + n) * (0.5 + k + n) * inverse
            if form[j] == POWER_LOG:
                logarithmic += 1 / (0.5 + k + n) - inverse
    return table


@kernel
def _summed(coefficients: Points, count: int, q: float) -> tuple[complex, complex]:
    """A power series and its derivative, by Horner's rule."""
    value, slope = 0j, 0j
    for n in range(count - 1, -1, -1):
        slope = complex(slope.real * q + value.real, slope.imag * q + value.imag)
        value = complex(value.real * q, value.imag * q) + coefficients[n]
    return value, slope


@kernel
def _zonal(s: complex, order: int, last: Floats) -> tuple[float, float, float]:
    """R(order) and its derivatives by Re s and Im s, by Legendre's recurrence.

    `last` holds R and its first derivative for the two orders before, and is moved on.
    """
    x = s.real
    y = s.imag
    n = order - 1
    value = ((2 * n + 1) * y * last[0] - n * (x * x + y * y) * last[1]) / order
    across = ((2 * n + 1) * y * last[2] - n * ((x * x + y * y) * last[3] + 2 * x * last[1])) / order
    along = order * last[0]
    last[0], last[1], last[2], last[3] = value, last[0], across, last[2]
    return value, across, along


@kernel
def _evaluate(
    anchor: complex,
    offset: complex,
    skew: float,
    axis: float,
    center: Points,
    scale: Points,
    source: Ints,
    form: Ints,
    exponent: Points,
    series: Points,
    found: Points,
) -> None:
    """One piece's terms at anchor + offset, and their derivatives by Re w and by Im w: found (terms, 3)."""
    last = np.array([1.0, 0.0, 0.0, 0.0])
    current = -1
    s = logarithm = by_log = by_size = by_q = 0j
    size, q, count = 0.0, 0.0, 0
    for j in range(len(form)):
        k = source[j]
        z, twice = (anchor - center[k]) + offset, 2 * (1 - skew) * (center[k].real - axis)
        w = z - skew * z.conjugate()
        s = w * scale[k]
        if form[j] == PARABOLOID:
            found[j, 0] = s.imag**2
            found[j, 1] = 0
            found[j, 2] = 2 * s.imag * scale[k].real
        elif form[j] == MONOMIAL and twice == 0:
            odd = _zonal(s, 2 * int(exponent[j].real) - 1, last)
            even = _zonal(s, 2 * int(exponent[j].real), last)
            found[j, 0] = complex(odd[0], even[0])
            found[j, 1] = complex(odd[1], even[1]) * scale[k]
            found[j, 2] = complex(odd[2], even[2]) * scale[k]
        elif w == 0:
            # Only the first power has a slope at its source. A lower one has none that is finite.
            slope = scale[k] if form[j] != POWER_LOG and exponent[j] == 1 else 0j
            found[j, 0] = 0
            found[j, 1] = slope
            found[j, 2] = 1j * slope
        else:
            if k != current:
                # The branch cut stays the straight one of s, since 1 + t never turns far.
                shifted = 1 + w / twice
                current = k
                logarithm, size = cmath.log(s) - cmath.log(shifted), 1 / abs(shifted)
                q = min((abs(w) * size / twice) ** 2, 1 - 1e-9)
                count = min(int(_DIGITS / -math.log(max(q, 1e-300))) + 2, _SERIES)
                # The derivatives by w of the logarithm, of log size and of q. The last two are real functions.
                by_log, by_size = 1 / (w * shifted), -0.5 / (shifted * twice)
                by_q = q * by_log
            value, slope = _summed(series[j, 0], count, q)
            by_w = exponent[j] * value * by_log
            if form[j] == POWER_LOG:
                other, other_slope = _summed(series[j, 1], count, q)
                by_w = (exponent[j] * (value * logarithm + other) + value) * by_log
                value, slope = value * logarithm + other, slope * logarithm + other_slope
            factor = cmath.exp(exponent[j] * logarithm) * size
            by_w += value * by_size + slope * by_q
            by_conjugate = value * by_size.conjugate() + slope * by_q.conjugate()
            found[j, 0] = factor * value
            found[j, 1] = factor * (by_w + by_conjugate)
            found[j, 2] = 1j * factor * (by_w - by_conjugate)


@kernel
def sum_terms(
    start: int,
    stop: int,
    piece: Ints,
    points: Points,
    skew: Points,
    first_source: Ints,
    center: Points,
    scale: Points,
    first_term: Ints,
    source: Ints,
    form: Ints,
    exponent: Points,
    factors: Points,
    values: Floats,
    gradients: Points,
    axis: float,
) -> None:
    """The real part of the sum of factor times term, and its gradient, at some of the points."""
    series, found = np.empty((0, 2, _SERIES), np.complex128), np.empty((0, 3), np.complex128)
    for i in range(start, stop):
        k = piece[i]
        near = slice(first_source[k], first_source[k + 1])
        own = slice(first_term[k], first_term[k + 1])
        if i == start or piece[i - 1] != k:
            series = _series(form[own], exponent[own])
            found = np.empty((len(form[own]), 3), np.complex128)
        m = skew[k].real
        _evaluate(
            points[i], 0j, m, axis, center[near], scale[near], source[own], form[own], exponent[own], series, found
        )
        value, across, along = 0j, 0j, 0j
        for j in range(len(found)):
            factor = factors[first_term[k] + j]
            value = value + factor * found[j, 0]
            across = across + factor * found[j, 1]
            along = along + factor * found[j, 2]
        values[i] = value.real
        gradients[i] = complex((1 - m) * across.real, (1 + m) * along.real)


@inlined_kernel
def _on_boundary(
    points: tuple[Points, Points, Points],
    skew: float,
    conductance: float,
    center: Points,
    scale: Points,
    source: Ints,
    form: Ints,
    exponent: Points,
    axis: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """As in `terms.py`, with the measure 2 pi x in the fluxes and in the means."""
    anchors, offsets, outward = points
    count = len(anchors)
    size = 2 * len(form)
    values = np.empty((count, size))
    slopes = np.empty((count, size))
    fluxes = np.empty((count, size))
    series = _series(form, exponent)
    found = np.empty((len(form), 3), np.complex128)
    means = np.zeros(size)
    volume = 0.0
    for i in range(count):
        _evaluate(anchors[i], offsets[i], skew, axis, center, scale, source, form, exponent, series, found)
        tangent = 1j * outward[i] - skew * (1j * outward[i]).conjugate()
        measure = 2 * math.pi * max((anchors[i].real - axis) + offsets[i].real, 0.0)
        # Green's formula with Im(w)^2 / 2, whose Laplacian is 1, gives the integral of a harmonic function.
        height = (1 + skew) * ((anchors[i].imag - center[0].imag) + offsets[i].imag)
        bowl, bowl_flux = height**2 / 2, -height * tangent.real * measure
        volume += bowl_flux
        for j in range(len(form)):
            slope = found[j, 1] * tangent.real + found[j, 2] * tangent.imag
            flux = (found[j, 1] * tangent.imag - found[j, 2] * tangent.real) * measure
            integral = found[j, 0] * bowl_flux - flux * bowl
            if form[j] == PARABOLOID:
                integral = found[j, 0] * bowl_flux / 3
            values[i, 2 * j], values[i, 2 * j + 1] = found[j, 0].real, found[j, 0].imag
            slopes[i, 2 * j], slopes[i, 2 * j + 1] = slope.real, slope.imag
            fluxes[i, 2 * j] = conductance * flux.real
            fluxes[i, 2 * j + 1] = conductance * flux.imag
            means[2 * j] += integral.real
            means[2 * j + 1] += integral.imag
    for j in range(size):
        means[j] /= volume
    return values, slopes, fluxes, means


@inlined_kernel
def _store_streams(fluxes: Floats, has_source: bool, streams: Floats) -> None:
    """`Traces.streams`. The flux of a function without a source is the slope of its stream function.

    If the piece `has_source`, each function is first projected on those that have no net flux.
    """
    count, size = fluxes.shape
    net = np.zeros(size)
    for i in range(count if has_source else 0):
        for j in range(size):
            net[j] += fluxes[i, j]
    square = 1e-300
    for j in range(size):
        square += net[j] ** 2
    for i in range(count):
        along_net = 0.0
        for j in range(size):
            along_net += fluxes[i, j] * net[j] / square
        streams[i * (size + 1)] = 0.0
        for j in range(size):
            streams[i * (size + 1) + j + 1] = fluxes[i, j] - along_net * net[j]


@kernel
def fill_traces(
    start: int,
    stop: int,
    pieces: Ints,
    boundaries: tuple[Ints, Points, Points, Points],
    materials: tuple[Points, Floats],
    sources: tuple[Ints, Points, Points],
    terms: tuple[Ints, Ints, Ints, Ints, Points, Floats],
    store: Store,
    found: Found,
    about_axis: tuple[float, Floats],
) -> None:
    """As in `terms.py`. `about_axis` has the axis's x and the store's streams."""
    first_row, anchors, offsets, outward = boundaries
    skew, conductance = materials
    first_source, center, scale = sources
    first_term, basis_terms, source, form, exponent, least = terms
    axis, streams = about_axis
    for index in range(start, stop):
        k = pieces[index]
        rows, own = slice(first_row[k], first_row[k + 1]), slice(first_term[k], first_term[k + 1])
        near = slice(first_source[k], first_source[k + 1])
        points = anchors[rows], offsets[rows], outward[rows]
        values, slopes, fluxes, means = _on_boundary(
            points, skew[k].real, conductance[k], center[near], scale[near], source[own], form[own], exponent[own], axis
        )
        functions = orthonormal.orthonormalised(values, slopes, fluxes, means, least[own])
        before = first_row[k] - first_row[k - 1] if index > start and pieces[index - 1] == k - 1 else 0
        orthonormal.store_piece(k, functions, len(form[own]), basis_terms[k], before, store, found)
        has_source = False
        for kept in functions[4]:
            has_source |= form[first_term[k] + kept // 2] == PARABOLOID
        _store_streams(functions[2], has_source, streams[store[0][k] :])
