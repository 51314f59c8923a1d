"""Analytic functions about a few sources per piece. Their real and imaginary parts are the harmonic functions."""

import cmath
import math

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, Table
from adaptcut.common.compiled import inlined_kernel, kernel
from adaptcut.strategies.spaces.harmonic import orthonormal
from adaptcut.strategies.spaces.harmonic.orthonormal import Found, Store

# The forms of a term, in its source's variable s.
MONOMIAL = 0  # s^k, for k = 1, 2, ... in turn
POLE = 1  # s^-k, likewise
POWER = 2  # s^exponent
POWER_LOG = 3  # s^exponent log s
LOG_MODULUS = 4  # log |s|, which is real
PARABOLOID = 5  # |s|^2, which is real. It is the one term that is not harmonic, and it balances the source.


@attrs.frozen(eq=False)
class Sources(Table):
    """Variables s = scale (w - w(center)), sorted by `piece`. A piece's first source is its own centre."""

    piece: Ints
    center: Points
    scale: Points


@attrs.frozen(eq=False)
class Terms(Table):
    """Functions of a piece's source, numbered within the piece. Each is in the basis from the degree `level` on.

    They are sorted by `piece`, and then by importance, with the basis before the enriched functions. A function is
    worth keeping if the earlier ones miss more than the share `least` of it.
    """

    piece: Ints
    source: Ints
    form: Ints
    exponent: Points
    level: Floats
    least: Floats


@kernel
def _evaluate(
    anchor: complex,
    offset: complex,
    skew: complex,
    center: Points,
    scale: Points,
    source: Ints,
    form: Ints,
    exponent: Points,
    scratch: Points,
    values: Points,
    derivatives: Points,
) -> None:
    """One piece's terms f, and df/dw, at anchor + offset. For a real term the gradient is that of Re f all the same."""
    variable = scratch[0]
    inverse = scratch[1]
    logarithm = scratch[2]
    running = scratch[3]
    for k in range(len(center)):
        z = (anchor - center[k]) + offset
        variable[k] = (z - skew * z.conjugate()) * scale[k]
        running[k] = 1
        if k and variable[k] != 0:
            inverse[k] = 1 / variable[k]
            logarithm[k] = complex(math.log(abs(variable[k])), math.atan2(variable[k].imag, variable[k].real))
    for j in range(len(form)):
        k = source[j]
        if form[j] == MONOMIAL:
            slope = exponent[j].real * running[k]
            value = running[k] = running[k] * variable[k]
        elif form[j] == PARABOLOID:
            value = complex(variable[k].real ** 2 + variable[k].imag ** 2, 0)
            slope = 2 * variable[k].conjugate()
        elif variable[k] == 0:
            value, slope = 0j, 0j
        elif form[j] == POLE:
            value = running[k] = running[k] * inverse[k]
            slope = exponent[j].real * value * inverse[k]
        elif form[j] == LOG_MODULUS:
            value = complex(logarithm[k].real, 0)
            slope = inverse[k]
        else:
            value = cmath.exp(exponent[j] * logarithm[k])
            slope = exponent[j] * value * inverse[k]
            if form[j] == POWER_LOG:
                value, slope = value * logarithm[k], slope * logarithm[k] + value * inverse[k]
        values[j] = value
        derivatives[j] = slope * scale[k]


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
) -> None:
    """The real part of the sum of factor times term, and its gradient, at some of the points."""
    scratch = np.empty((4, 0), np.complex128)
    terms, derivatives = np.empty(0, np.complex128), np.empty(0, np.complex128)
    for i in range(start, stop):
        k = piece[i]
        sources = slice(first_source[k], first_source[k + 1])
        own = slice(first_term[k], first_term[k + 1])
        count = first_term[k + 1] - first_term[k]
        if count > len(terms) or len(center[sources]) > scratch.shape[1]:
            scratch = np.empty((4, len(center[sources])), np.complex128)
            terms, derivatives = np.empty(count, np.complex128), np.empty(count, np.complex128)
        place = points[i], 0j, skew[k], center[sources], scale[sources]
        _evaluate(*place, source[own], form[own], exponent[own], scratch, terms, derivatives)
        value, slope = 0j, 0j
        for j in range(count):
            value += factors[first_term[k] + j] * terms[j]
            slope += factors[first_term[k] + j] * derivatives[j]
        values[i] = value.real
        gradients[i] = slope.conjugate() - skew[k] * slope


@inlined_kernel
def _on_boundary(
    points: tuple[Points, Points, Points],
    skew: complex,
    conductance: float,
    center: Points,
    scale: Points,
    source: Ints,
    form: Ints,
    exponent: Points,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The values, slopes and fluxes (points, 2 terms) of the parts of one piece's terms, and their means over it."""
    anchors, offsets, outward = points
    count = len(anchors)
    size = 2 * len(form)
    values = np.empty((count, size))
    slopes = np.empty((count, size))
    fluxes = np.empty((count, size))
    scratch = np.empty((4, len(center)), np.complex128)
    terms, derivatives = np.empty(len(form), np.complex128), np.empty(len(form), np.complex128)
    means = np.zeros(size)
    area = 0.0
    paraboloid = -1
    for i in range(count):
        _evaluate(anchors[i], offsets[i], skew, center, scale, source, form, exponent, scratch, terms, derivatives)
        tangent = 1j * outward[i] - skew * (1j * outward[i]).conjugate()
        w = scratch[0, 0] / scale[0]
        # Green's formula with |w|^2 / 4, whose Laplacian is 1, gives the integral of a harmonic function.
        bowl, bowl_flux = (w.real**2 + w.imag**2) / 4, (w.conjugate() * tangent).imag / 2
        area += bowl_flux
        for j in range(len(form)):
            along = derivatives[j] * tangent
            is_complex = 1.0 if form[j] < LOG_MODULUS else 0.0
            values[i, 2 * j], values[i, 2 * j + 1] = terms[j].real, terms[j].imag
            # By Cauchy and Riemann, the flux of each part is the slope of the other.
            slopes[i, 2 * j] = along.real
            slopes[i, 2 * j + 1] = along.imag * is_complex
            fluxes[i, 2 * j] = along.imag
            fluxes[i, 2 * j + 1] = -along.real * is_complex
            if form[j] == PARABOLOID:
                paraboloid = 2 * j
                means[paraboloid] -= terms[j].real * bowl_flux / 2 - bowl * along.imag
        for j in range(size):
            means[j] += values[i, j] * bowl_flux - fluxes[i, j] * bowl
    for j in range(size):
        means[j] /= area
    for i in range(count):
        for j in range(size):
            fluxes[i, j] *= conductance
    return values, slopes, fluxes, means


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
) -> None:
    """Put the traces of some of the pieces in the `store`, and their weights and terms in `found`."""
    first_row, anchors, offsets, outward = boundaries
    skew, conductance = materials
    first_source, center, scale = sources
    first_term, basis_terms, source, form, exponent, least = terms
    for index in range(start, stop):
        k = pieces[index]
        rows, own = slice(first_row[k], first_row[k + 1]), slice(first_term[k], first_term[k + 1])
        near = slice(first_source[k], first_source[k + 1])
        points = anchors[rows], offsets[rows], outward[rows]
        values, slopes, fluxes, means = _on_boundary(
            points, skew[k], conductance[k], center[near], scale[near], source[own], form[own], exponent[own]
        )
        functions = orthonormal.orthonormalised(values, slopes, fluxes, means, least[own])
        before = first_row[k] - first_row[k - 1] if index > start and pieces[index - 1] == k - 1 else 0
        orthonormal.store_piece(k, functions, len(form[own]), basis_terms[k], before, store, found)
