"""Searches in a function of the plane: for its roots along lines, and for its minima.

SciPy's searches are 9 to 35 times slower on such small batches: see `tests/benchmarks/libraries.py`.
"""

from collections.abc import Callable

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Points, as_points
from adaptcut.common.tolerances import EPS
from adaptcut.geometry.shapes import Box

LevelFunction = Callable[[Points], Floats]
"""Finite values, shaped like the points. A point is inside where its value is negative, and outside at zero."""

_OFF_GRID = (0.381966011, 0.414213562)
"""The shift of the samples in x and y, in spacings. 2 - golden ratio and sqrt(2) - 1 are far from simple fractions."""

_FEWEST_SAMPLES = 8
_MOST_ELONGATED = 8
"""The short side of a box gets that many samples at least, and as many as if the box were no more elongated."""

_INTERPOLATED_STEPS = 100
_MOST_STEPS = 200
"""A root search only bisects after the first number of steps. The rest must exceed the 53 bits of a float."""

_POINTS_PER_CALL = 4096
"""A call of the user's function has a fixed cost. While few rays are left, each takes enough steps to fill this."""

_SHORTEST_STEP = 8
"""In multiples of the accuracy, which is a fraction of a point's rounding. A shorter step may not move the point."""

_ZOOMS = 6
_ZOOM_SAMPLES = np.linspace(0, 1, 32)
"""Each closer look at a dip samples two of the last intervals anew, so five of them magnify it a million times."""

_DIP_DEPTH = 1.5
"""A neighbour must be this many times further from zero. Where |field| is a V that reaches zero the ratio is at least
3, and at a shallow minimum it is near 1."""

_STENCIL = as_points(np.arange(-2, 3), np.arange(-2, 3)[:, None]).ravel()
_STENCIL = _STENCIL[np.argsort(np.abs(_STENCIL))] * np.exp(0.3j)
"""The 5 x 5 points of a pattern search, turned off the axes. They are sorted so that a tie goes to the centre."""

_INNER_RADIUS = 1.9
"""Between sqrt(2) and 2, which tells the stencil's inner 3 x 3 points from its outer ones."""

_SETTLED = 1.05
"""A search has settled above zero once the stencil's highest value is less than this many times its lowest."""


def longer_side(box: Box) -> float:
    """The size of a box."""
    return max((box[1] - box[0]).real, (box[1] - box[0]).imag)


def rounding_in(box: Box) -> float:
    """The rounding error of a point in a box."""
    return EPS * max(longer_side(box), *(abs(part) for corner in box for part in (corner.real, corner.imag)))


def enlarged(box: Box, share: float, margin: float = 0.0) -> Box:
    """The box with a share of its width or height, and a margin, added on every side."""
    reach = share * (box[1] - box[0]) + margin * (1 + 1j)
    return box[0] - reach, box[1] + reach


def sample_grid(box: Box, resolution: int) -> Points:
    """Points [row, column] whose outermost lie just outside the box. They avoid round numbers and lines of symmetry."""
    extent = box[1] - box[0]
    axes = []
    for low, side, shift in zip((box[0].real, box[0].imag), (extent.real, extent.imag), _OFF_GRID, strict=True):
        count = max(int(np.ceil(resolution * side / longer_side(box))), resolution // _MOST_ELONGATED, _FEWEST_SAMPLES)
        axes.append(low + side * (np.arange(-1, count + 1) + shift) / count)
    return as_points(axes[0], axes[1][:, None])


def root_between(field: LevelFunction, a: Points, b: Points, fa: Floats, fb: Floats, accuracy: float) -> Points:
    """The boundary on each segment with one end inside, by Chandrupatla's blend of interpolation and bisection.

    A value of zero counts as outside, not as a root, since a field may be zero all over the outside.
    """
    roots = np.empty(len(a), complex)
    rows = np.arange(len(a))
    base = a
    span = b - a
    least = accuracy / np.maximum(np.abs(span), accuracy)
    # In fractions of the segment, u is the newest point, v the other end of the bracket, and w the point dropped last.
    # Their values are fa, fb and fc. The next point is `step` of the way from u to v.
    u = np.zeros(len(a))
    v = np.ones(len(a))
    with np.errstate(all="ignore"):
        step = fa / (fa - fb)
        for iteration in range(_MOST_STEPS):
            # A new point keeps `accuracy` away from both ends. The search is done when that leaves no room.
            margin = least / np.abs(v - u)
            done = (margin >= 0.5) | (iteration == _MOST_STEPS - 1)
            if done.any():
                share = np.nan_to_num(fa[done] / (fa[done] - fb[done]))
                roots[rows[done]] = base[done] + span[done] * (u[done] + share * (v - u)[done])
                rows, base, span = rows[~done], base[~done], span[~done]
                least, margin, step, u, v, fa, fb = (column[~done] for column in (least, margin, step, u, v, fa, fb))
            if not len(rows):
                break
            new = u + np.clip(step, margin, 1 - margin) * (v - u)
            value = field(base + span * new)
            same = (value < 0) == (fa < 0)
            w, fc = np.where(same, u, v), np.where(same, fa, fb)
            v, fb = np.where(same, v, u), np.where(same, fb, fa)
            u, fa = new, value
            step = _next_step((u, v, w), (fa, fb, fc), iteration < _INTERPOLATED_STEPS)
    return roots


def _next_step(places: tuple[Floats, ...], values: tuple[Floats, ...], interpolate: bool) -> Floats:
    """Inverse quadratic interpolation through three points where it is monotone between them, and else bisection."""
    u, v, w = places
    fa, fb, fc = values
    xi = (u - v) / (w - v)
    phi = (fa - fb) / (fc - fb)
    step = fa / (fb - fa) * fc / (fb - fc) + (w - u) / (v - u) * fa / (fc - fa) * fb / (fc - fb)
    return np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi) & interpolate, step, 0.5)


def first_root(
    field: LevelFunction, start: Points, value: Floats, rays: Points, steps: Floats, accuracy: float
) -> Points:
    """The first boundary point met on going from `start` to start + rays * step for each step in turn, or NaN."""
    near = start.copy()
    far = np.full(len(start), np.nan, complex)
    at_near, at_far = value.copy(), value.copy()
    rows = np.arange(len(start))
    taken = 0
    while len(rows) and taken < len(steps):
        batch = steps[taken : taken + max(2, _POINTS_PER_CALL // len(rows))]
        taken += len(batch)
        distance = np.maximum(np.abs(rays[rows, None]) * batch, _SHORTEST_STEP * accuracy)
        points = np.column_stack([near[rows], start[rows, None] + np.sign(rays[rows, None]) * distance])
        values = np.column_stack([at_near[rows], field(points[:, 1:])])
        crossed = (values < 0) != (value[rows, None] < 0)
        hit = crossed.any(axis=1)
        line = np.arange(len(rows))
        # A ray that has not crossed gets -1, its last point, and goes on from there.
        before = np.argmax(crossed, axis=1) - 1
        near[rows], at_near[rows] = points[line, before], values[line, before]
        far[rows[hit]] = points[line, before + 1][hit]
        at_far[rows[hit]] = values[line, before + 1][hit]
        rows = rows[~hit]
    found = np.isfinite(far)
    far[found] = root_between(field, near[found], far[found], at_near[found], at_far[found], accuracy)
    return far


def root_in_dip(field: LevelFunction, start: Points, rays: Points, steps: Floats, accuracy: float) -> Points:
    """The boundary point that hides in the first dip of |field| along each ray, before any change of sign, or NaN.

    A ray that passes a thin part, or a crossing of the boundary, goes out and in again between two `steps`.
    """
    roots = np.full(len(start), np.nan, complex)
    rows = np.arange(len(start))
    points = start[:, None] + rays[:, None] * steps
    for zoom in range(_ZOOMS):
        values = field(points)
        crossed = np.logical_or.accumulate((values < 0) != (values[:, :1] < 0), axis=1)
        # A change of sign among the first samples hides in no dip: `first_root` finds that one.
        if zoom:
            hit = np.flatnonzero(crossed[:, -1])
            beyond = np.argmax(crossed[hit], axis=1)
            a = hit, beyond - 1
            b = hit, beyond
            roots[rows[hit]] = root_between(field, points[a], points[b], values[a], values[b], accuracy)
            crossed[hit] = True
        found = dips(values) & ~crossed[:, 2:]
        busy = np.flatnonzero(found.any(axis=1))
        if not len(busy):
            break
        before = np.argmax(found[busy], axis=1)
        near, far = points[busy, before, None], points[busy, before + 2, None]
        rows = rows[busy]
        points = near + (far - near) * _ZOOM_SAMPLES
    return roots


def dips(values: Floats) -> Bools:
    """Which inner samples of each row are nearer zero than their neighbours, by enough that a root may be close."""
    size = np.abs(values)
    inside = values < 0
    before, here, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    one_sign = (inside[:, :-2] == inside[:, 1:-1]) & (inside[:, 1:-1] == inside[:, 2:])
    return one_sign & (here <= before) & (here < after) & (_DIP_DEPTH * here < np.maximum(before, after))


def local_minima(values: Floats) -> Bools:
    """The inner nodes of a grid that are the lowest of their 3 x 3 block, without being on a plateau or in a trough."""
    rows, columns = values.shape
    centre = values[1:-1, 1:-1]
    lowest = np.zeros(values.shape, bool)
    lowest[1:-1, 1:-1] = True
    for i, j in np.ndindex(3, 3):
        if (i, j) != (1, 1):
            lowest[1:-1, 1:-1] &= centre < values[i : rows - 2 + i, j : columns - 2 + j]
    return lowest


def descend(field: LevelFunction, start: Points, step: Floats, sign: Floats, rounds: int) -> Points:
    """The points where a pattern search for low values of sign * field first finds a negative one, or else NaN."""
    found = np.full(len(start), np.nan, complex)
    rows = np.arange(len(start))
    for _ in range(rounds):
        if not len(rows):
            break
        points = start[:, None] + step[:, None] * _STENCIL
        values = sign[rows, None] * field(points)
        best = np.argmin(values, axis=1)
        start = points[np.arange(len(rows)), best]
        lowest = values.min(axis=1)
        found[rows[lowest < 0]] = start[lowest < 0]
        # The stencil shrinks only when its best point is inside it. Otherwise it walks on.
        inner = np.abs(_STENCIL[best]) < _INNER_RADIUS
        busy = (lowest >= 0) & ~(inner & (values.max(axis=1) < _SETTLED * lowest))
        rows, start, step = rows[busy], start[busy], np.where(inner, step / 2, step)[busy]
    return found
