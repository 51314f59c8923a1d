"""From a piece's terms on its boundary to functions that are orthonormal in the energy, and into the store."""

import math

import numpy as np

from adaptcut.common.arrays import Floats, Ints
from adaptcut.common.compiled import inlined_kernel, kernel

_MOST_CANCELLATION = 1e11
"""A function that is made of parts this many times larger has five digits left."""

_LEAST_PIVOT = 1e-7
"""A function whose values are new, but whose energy has less than this share that is, is the rule's error."""

_FEWEST_BEYOND, _BEYOND_AS_A_SHARE = 4, 6
"""Beyond the basis a piece keeps this many functions, or this fraction of all, as enriched functions."""


Functions = tuple[Floats, Floats, Floats, Floats, Ints]
"""Values, slopes and fluxes (points, functions); weights (functions, 1 + 2 terms) on 1 and on the real and imaginary
part of each term; and the part that each function brings in."""

Store = tuple[Ints, Floats, Floats, Floats, Ints, Floats, Ints, Ints]
"""The arrays of a `TraceStore`."""

Found = tuple[Ints, Floats, Ints, Ints]
"""Where each piece's weights start, and those; and the same for the terms that its functions bring in."""


@inlined_kernel
def _independent(values: Floats, least: Floats) -> tuple[Floats, Ints]:
    """Modified Gram-Schmidt on the functions' values (points, functions), in the given order.

    Returns a row of weights for each function that is kept, and which those are. One is left out if the earlier ones
    miss less of it than its term's `least`. Working on the values keeps twice the digits that their products would.
    """
    points, size = values.shape
    units = np.empty((size, points))
    weights = np.zeros((size, size))
    kept = np.empty(size, np.int64)
    squares = np.zeros(size)
    count = 0
    for j in range(size):
        rest, row = units[count], weights[count]
        for i in range(points):
            rest[i] = values[i, j]
            squares[j] += values[i, j] ** 2
        for k in range(size):
            row[k] = 1.0 if k == j else 0.0
        for earlier in range(count if squares[j] > 0 else 0):
            unit = units[earlier]
            overlap = 0.0
            for i in range(points):
                overlap += unit[i] * rest[i]
            for i in range(points):
                rest[i] -= overlap * unit[i]
            for k in range(kept[earlier] + 1):
                row[k] -= overlap * weights[earlier, k]
        missed, parts = 0.0, 0.0
        for i in range(points):
            missed += rest[i] ** 2
        for k in range(j + 1):
            parts += row[k] ** 2 * squares[k]
        if missed > least[j // 2] ** 2 * squares[j] and missed * _MOST_CANCELLATION**2 > parts:
            factor = 1 / math.sqrt(missed)
            for i in range(points):
                rest[i] *= factor
            for k in range(j + 1):
                row[k] *= factor
            kept[count] = j
            count += 1
    return weights[:count], kept[:count]


@inlined_kernel
def _orthonormalising(gram: Floats) -> tuple[Floats, Ints]:
    """Orthonormalise from the lower half of the functions' products, and leave out only those with no energy."""
    size = len(gram)
    weights = np.zeros((size, size))
    kept = np.empty(size, np.int64)
    count = 0
    for j in range(size):
        pivot, row = gram[j, j], weights[count]
        for k in range(size):
            row[k] = 1.0 if k == j else 0.0
        for earlier in range(count):
            overlap = 0.0
            for k in range(kept[earlier] + 1):
                overlap += weights[earlier, k] * gram[j, k]
            for k in range(kept[earlier] + 1):
                row[k] -= overlap * weights[earlier, k]
            pivot -= overlap**2
        if pivot > _LEAST_PIVOT * abs(gram[j, j]):
            factor = 1 / math.sqrt(pivot)
            for k in range(j + 1):
                row[k] *= factor
            kept[count] = j
            count += 1
    return weights[:count], kept[:count]


@kernel
def _product(left: Floats, right: Floats) -> Floats:
    """left @ right. With its result given, `np.dot` compiles in half the time."""
    return np.dot(left, right, np.empty((left.shape[0], right.shape[1])))


@inlined_kernel
def orthonormalised(values: Floats, slopes: Floats, fluxes: Floats, means: Floats, least: Floats) -> Functions:
    """The functions of mean zero, from the parts of the terms (points, 2 terms) and their means. Changes `values`."""
    count, size = values.shape
    for i in range(count):
        for j in range(size):
            values[i, j] -= means[j]
    weights, kept = _independent(values, least)
    values, fluxes = _product(values, weights.T), _product(fluxes, weights.T)
    # With mean zero, the energy product of two functions is that of the one's flux and the other's value. The flux is
    # the earlier one's. So the rounding and the rule's error in a late function meet only the coefficients of later
    # ones, which are small.
    polish, still_kept = _orthonormalising(_product(values.T, fluxes))
    weights = _product(polish, weights)
    with_constant = np.zeros((len(weights), size + 1))
    for j in range(len(weights)):
        still_kept[j] = kept[still_kept[j]]
        for k in range(size):
            with_constant[j, 0] -= weights[j, k] * means[k]
            with_constant[j, k + 1] = weights[j, k]
    return (
        _product(values, polish.T),
        _product(slopes, weights.T),
        _product(fluxes, polish.T),
        with_constant,
        still_kept,
    )


@inlined_kernel
def store_piece(
    k: int, functions: Functions, terms: int, basis_terms: int, rows_before: int, store: Store, found: Found
) -> None:
    """Store piece k. If the piece before was stored just now, `rows_before` are its rows, and else 0."""
    values, slopes, fluxes, weights, kept = functions
    first_value, all_values, all_slopes, all_outflows, first_flux, all_fluxes, n_enriched, n_dofs = store
    first_weight, all_weights, first_kept, all_kept = found
    if rows_before:
        # Close up behind that piece. Room that is never touched takes no memory.
        first_value[k] = first_value[k - 1] + rows_before * n_enriched[k - 1]
        first_flux[k] = first_flux[k - 1] + rows_before * n_dofs[k - 1]
    enriched = 1 + len(kept)
    dofs = 1
    width = 1 + 2 * basis_terms
    while dofs < enriched and kept[dofs - 1] < width - 1:
        dofs += 1
    # If rounding has left none beyond the basis, its last functions serve as such, so that the error is seen.
    promised = 2 * (terms - basis_terms)
    dofs = max(min(dofs, enriched - min(promised, max(_FEWEST_BEYOND, enriched // _BEYOND_AS_A_SHARE))), 1)
    n_enriched[k], n_dofs[k] = enriched, dofs
    for i in range(len(values)):
        row, dof = first_value[k] + i * enriched, first_flux[k] + i * dofs
        all_values[row], all_slopes[row], all_outflows[row], all_fluxes[dof] = 1.0, 0.0, 0.0, 0.0
        for j in range(1, enriched):
            all_values[row + j], all_slopes[row + j] = values[i, j - 1], slopes[i, j - 1]
            all_outflows[row + j] = fluxes[i, j - 1]
        for j in range(1, dofs):
            all_fluxes[dof + j] = fluxes[i, j - 1]
    all_weights[first_weight[k]] = 1.0
    for j in range(1, dofs):
        all_kept[first_kept[k] + j] = kept[j - 1] // 2
        for part in range(width):
            all_weights[first_weight[k] + j * width + part] = weights[j - 1, part]
