"""The lines that close the boundary of a hatch, which CAD programs fill even if it has gaps."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from adaptcut.common import tolerances
from adaptcut.drawings.edges import Edge, Line

_NEAR = 0.1
"""Two ends belong together if their distance is at most this fraction of the chords of both their parts."""


def bridges(parts: Sequence[Sequence[complex]]) -> list[Edge]:
    """The lines that join parts into closed loops, given the start and the end of each part in the order drawn."""
    ends = np.array(parts, complex).ravel()
    if not len(ends):
        return []
    chord = np.repeat(np.abs(ends[1::2] - ends[::2]), 2)
    noise = tolerances.coincidence(float(np.abs(ends).max()), 0j)
    places = np.column_stack([ends.real, ends.imag])
    distance, nearest = KDTree(places).query(places, min(len(ends), 4))

    # Ends that are close are joined first, since some programs list the parts in any order and direction.
    free = np.ones(len(ends), bool)
    pairs = []
    for a, column in zip(*np.unravel_index(np.argsort(distance, axis=None), distance.shape), strict=True):
        b = nearest[a, column]
        if a != b and free[a] and free[b] and distance[a, column] <= max(_NEAR * min(chord[a], chord[b]), noise):
            free[[a, b]] = False
            pairs.append((a, b))
    # Each end that is left leads to the next start.
    rest = np.flatnonzero(free)
    if len(rest) and rest[0] % 2 == 0:
        rest = np.roll(rest, -1)
    pairs += zip(rest[::2], rest[1::2], strict=True)
    return [Line(complex(ends[a]), complex(ends[b])) for a, b in pairs if abs(ends[a] - ends[b]) > noise]
