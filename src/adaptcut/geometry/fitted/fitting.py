"""Arcs from samples of a curve, and their splitting into monotone arcs that turn little."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebder

from adaptcut.common.arrays import Floats, Ints, Numbers, Points, cross, groups, run_starts
from adaptcut.geometry.curves import DEGREE, Box, Curves, chebyshev, chopped

SAMPLES = np.sin(np.pi * np.arange(-DEGREE, DEGREE + 1) / (2 * DEGREE))
"""The parameters at which `fit` takes samples: twice as many as it needs, so that the misfit means something."""

FRACTIONS = (SAMPLES + 1) / 2
"""The parameters `SAMPLES`, mapped to run from 0 to 1."""

MAX_TURN = np.pi / 4 + 1e-9
"""The widest angle between two tangents of one arc. The excess lets an eighth of a circle pass despite rounding."""

MAX_FITS = 20_000
"""Unresolved stretches of one shape at one time. A function that needs more is taken to be rough."""

_ROUGHEST = 1e-10
"""The largest noise in a user's function, relative to the shape, that counts as rounding."""

_ROUGHEST_ROUNDING = 1000
"""The largest noise that counts as rounding, in roundings of a point. It governs a small shape far from the origin."""

_NOISE_MARGIN = 4
"""A fit's tolerance is this many times the noise, since the worst of many samples exceeds a typical one."""

_LOOSENING = 16
"""The factor by which a tolerance that proved too tight grows. Each try costs a whole fit, so the steps are large."""

_NEGLIGIBLE_TERM = 1 / DEGREE
"""A bend's last terms are dropped below this part of the tolerance. All of them together stay about within it."""

_NEGLIGIBLE_SLOPE = 1 / 64
"""Terms below this part of the tolerance are dropped when turning points are sought. Noise would spoil the roots."""

_NEGLIGIBLE_RETURN = 1 / 4
"""An arc is not split at a turning point from which it comes back by less than this part of the tolerance."""

_SLOWEST = 1e-5
"""Where the speed is below this part of the chord, as at a cusp, the direction of the tangent is mostly noise."""

_NEARLY_REAL = 1e-6
"""The largest imaginary part of a real root. Rounding moves a double root by its square root, about 1e-8."""

_BASIS = chebyshev(SAMPLES, 2 * DEGREE + 1)
_TO_SERIES = np.linalg.inv(_BASIS).T


def fit(samples: Numbers, tolerance: float) -> tuple[Points, Points]:
    """The bends of the arcs through `samples` (n, 33) at `SAMPLES`, less noise, and the misfit at each sample."""
    relative = samples - samples[:, :1]
    series = (relative - relative[:, -1:] * FRACTIONS) @ _TO_SERIES
    # The terms up to `DEGREE` are the arc, and those beyond are what it misses.
    bend = chopped(series[:, 2 : DEGREE + 1], _NEGLIGIBLE_TERM * tolerance)
    return bend, series[:, DEGREE + 1 :] @ _BASIS[:, DEGREE + 1 :].T


def noise_level(misfit: Points) -> float:
    """The noise in a function, from its misfit on stretches so short that all but a few must be smooth."""
    worst = np.sort(np.abs(misfit).max(axis=1))
    # The upper quartile ignores the few stretches that hold a kink.
    return float(worst[3 * (len(worst) - 1) // 4]) if len(worst) else 0.0


def tolerances_to_try(noise: float, size: float, rounding: float) -> Iterator[float]:
    """Ever looser tolerances for the fit of a shape, for as long as its function's noise could count as rounding.

    Noise that the probes missed shows as a stretch that no splitting resolves, and the fit then starts again.
    """
    tolerance = _NOISE_MARGIN * max(rounding, noise)
    while tolerance <= _NOISE_MARGIN * (_ROUGHEST * size + _ROUGHEST_ROUNDING * rounding):
        yield tolerance
        tolerance *= _LOOSENING


def box_of(points: Points) -> Box:
    """The smallest box that holds the points."""
    return complex(points.real.min(), points.imag.min()), complex(points.real.max(), points.imag.max())


def following(loop: Ints) -> Ints:
    """The next item around each item's loop, for items listed in order, loop by loop."""
    after = np.arange(1, len(loop) + 1)
    first = run_starts(loop)
    after[np.roll(first, -1)] = np.flatnonzero(first)
    return after


def tangent_range(arcs: Curves) -> tuple[Floats, Floats]:
    """The least and greatest angle from each chord to a tangent, wherever the speed is enough to define one."""
    velocity = arcs.velocity(SAMPLES) * arcs.chord.conj()[:, None]
    angle = np.where(np.abs(velocity) > _SLOWEST * np.abs(arcs.chord)[:, None] ** 2, np.angle(velocity), 0)
    return angle.min(axis=1), angle.max(axis=1)


def monotone(arcs: Curves, tolerance: float) -> tuple[Curves, Ints, Floats]:
    """Split arcs until each is monotone in x and y, to `tolerance`, and turns by at most 45 degrees.

    Returns the parts in order, the arc of each, and the fraction of that arc's parameter at which each starts.
    """
    arc, s = _parallel_points(arcs, np.broadcast_to(np.array([1, 1j]), (len(arcs), 2)), tolerance)
    parts, parent = arcs.split(arc, s)
    begin = _beginnings(parent, s)
    width = np.append(np.where(begin[1:] > 0, begin[1:], 1), 1) - begin

    # A monotone part turns by at most 90 degrees, so one more cut, halfway through its turn, is enough.
    low, high = tangent_range(parts)
    wide = np.flatnonzero(high - low > MAX_TURN)
    bisector = np.exp(1j * (np.angle(parts.chord) + (low + high) / 2))
    arc, s = _parallel_points(parts[wide], bisector[wide, None], tolerance)
    parts, part = parts.split(wide[arc], s)
    return parts, parent[part], begin[part] + width[part] * _beginnings(part, s)


def _beginnings(parent: Ints, s: Floats) -> Floats:
    """The fraction of its parent at which each part starts, given the parameters of the cuts."""
    begin = np.zeros(len(parent))
    begin[~run_starts(parent)] = (s + 1) / 2
    return begin


def _parallel_points(arcs: Curves, directions: Points, tolerance: float) -> tuple[Ints, Floats]:
    """The arcs and parameters, in order, at which the tangent has one of the arc's `directions` (n, d)."""
    series = np.column_stack([np.zeros(len(arcs)), arcs.chord / 2 - arcs.bend[:, 1::2].sum(axis=1), arcs.bend])
    across = cross(directions[:, :, None], series[:, None, :]).reshape(-1, series.shape[1])
    across[np.abs(across) < _NEGLIGIBLE_SLOPE * tolerance] = 0
    row, s = _real_roots(chebder(across, axis=1))
    arc, which = np.divmod(row, directions.shape[1])

    # A turning point matters only if the arc comes back from it, on both sides, by more than noise.
    found = arcs[arc]
    points = found.at(s[:, None])[:, 0]
    heights = cross(directions[arc, which], np.array([points - found.start, points - found.end]))
    flat = np.abs(heights) <= _NEGLIGIBLE_RETURN * tolerance
    keep = ~((flat[0] & (s < 0)) | (flat[1] & (s >= 0)))
    order = np.flatnonzero(keep)[np.lexsort((s[keep], arc[keep]))]
    arc, s, points = arc[order], s[order], points[order]

    # A cusp is found once for each direction, and more than once along its own. Keep the slowest.
    new = run_starts(arc)
    new[1:] |= np.abs(np.diff(points)) > tolerance
    cluster = np.cumsum(new)
    best = np.lexsort((np.abs(arcs[arc].velocity(s[:, None])[:, 0]), cluster))[new]
    return arc[best], s[best]


def _real_roots(series: Numbers) -> tuple[Ints, Floats]:
    """The rows and roots in (-1, 1) of Chebyshev series, from the eigenvalues of their colleague matrices."""
    size = np.abs(series)
    degree = ((size > 0) * np.arange(series.shape[1])).max(axis=1, initial=0)
    # No T_k exceeds 1, so a series whose constant outweighs all the other terms has no root.
    degree[size[:, 0] > size[:, 1:].sum(axis=1)] = 0
    rows, roots = [np.empty(0, int)], [np.empty(0)]
    for n, members in groups(degree):
        if n == 0:
            continue
        # Multiplication by s: s T_0 = T_1, and s T_k = (T_{k-1} + T_{k+1}) / 2.
        shift = (np.eye(n, n + 1, 1) + np.eye(n, n + 1, -1)) / 2
        shift[0, 1] = 1
        monic = series[members, :n] / series[members, n, None]
        values = np.linalg.eigvals(shift[:, :n] - shift[:, n, None] * monic[:, None, :])
        row, column = np.nonzero((np.abs(values.imag) < _NEARLY_REAL) & (np.abs(values.real) < 1))
        rows.append(members[row])
        roots.append(values.real[row, column].astype(float))
    return np.concatenate(rows), np.concatenate(roots)
