"""A point well inside each face, short enough to type."""

import math
from collections.abc import Sequence

import numpy as np

from adaptcut.common.arrays import Points
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.shapes import Shape

_HEIGHTS = np.array([0.5, 0.41, 0.62, 0.27, 0.77, 0.13, 0.91, 0.03])
"""The heights, as fractions of a face's, at which it is searched. They avoid where regular drawings have edges."""

_MOST_CANDIDATES = 64
_SAMPLES = np.linspace(-1, 1, 9)


def inner_points(faces: Sequence[Shape]) -> Points:
    """A point well inside each of a drawing's faces."""
    return np.array([_inner_point(face._outline(0j, None)) for face in faces], np.complex128)  # type: ignore[attr-defined]


def _inner_point(outline: Curves) -> complex:
    """The middle of a horizontal chord of the face: of those tried, the one furthest from the outline."""
    lower, upper = outline.bounds
    heights = lower.imag.min() + (upper.imag.max() - lower.imag.min()) * _HEIGHTS
    height, arc = np.nonzero((lower.imag <= heights[:, None]) & (heights[:, None] < upper.imag))
    if not len(arc):
        return complex(outline.start[0])
    crossed = outline[arc]
    x = crossed.at(crossed.solve(1j, heights[height] - crossed.start.imag)[:, None])[:, 0].real
    # At each height, the crossings lead in and out by turns.
    order = np.lexsort((x, height))
    entry, leave = x[order].reshape(-1, 2).T
    widest = np.argsort(entry - leave, kind="stable")[:_MOST_CANDIDATES]
    middles = ((entry + leave) / 2 + 1j * heights[height[order[::2]]])[widest]

    samples = outline.at(_SAMPLES)
    start, step = samples[:, :-1].ravel(), np.diff(samples).ravel()
    start, step = start[step != 0], step[step != 0]
    room = [np.abs(start + step * np.clip(((middle - start) / step).real, 0, 1) - middle).min() for middle in middles]
    # Within a thin ring, the polygon of the samples is further from the outline than the ring is wide.
    room = np.minimum(room, (leave - entry)[widest] / 2).tolist()
    best = middles[np.argmax(room)]
    # Rounding to a tenth of the room, or less, keeps the point inside.
    digits = 1 - math.floor(math.log10(max(room))) if max(room) > 0 else 17
    return complex(round(float(best.real), digits) + 0.0, round(float(best.imag), digits) + 0.0)
