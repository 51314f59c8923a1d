"""Joining the faces into which the slabs of a crowded cell have cut its segments.

Each end of a segment begins a slab, which cuts all the segments above and below it. So n layers that cross a cell have
about n^2 faces, though each layer meets the next along just one segment.
"""

import numpy as np

from adaptcut.common.arrays import Bools, Ints, run_starts
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.tables import Faces

_MOST_PARTS = 6
"""A run of up to this many faces is left as it is. Most cells have no longer one, and are spared the work."""


def rejoined(faces: Faces, segment: Ints, segments: Curves) -> tuple[Faces, Ints]:
    """The faces with each long run made one, and for each of them the first face that it came from.

    A run lies along one of the `segments`, between the same two fragments. `segment` is the one under each face, or -1.
    The faces that have one run towards larger x.
    """
    rows = np.arange(len(faces))
    if np.bincount(segment + 1)[1:].max(initial=0) <= _MOST_PARTS:
        return faces, rows
    order = np.lexsort((faces.curves.start.real, segment))
    begins = run_starts(segment[order], faces.minus[order], faces.plus[order]) | (segment[order] < 0)
    begins[1:] |= faces.curves.start[order[1:]] != faces.curves.end[order[:-1]]
    run = np.cumsum(begins) - 1
    is_long: Bools = (np.bincount(run) > _MOST_PARTS)[run]
    first, last = order[begins & is_long], order[np.roll(begins, -1) & is_long]

    whole = segments[segment[first]]
    whole = whole.reversed(whole.chord.real < 0)
    start, end = faces.curves.start[first], faces.curves.end[last]
    # At a vertical tangent x does not fix the parameter well, but such a tangent can only be at an end.
    low = np.where(start.real == whole.start.real, -1.0, whole.solve(1, start.real - whole.start.real))
    high = np.where(end.real == whole.end.real, 1.0, whole.solve(1, end.real - whole.start.real))
    joined = Faces(whole.restricted(low, high, start, end), faces.minus[first], faces.plus[first])
    kept = np.sort(order[~is_long])
    return Faces.join([faces[kept], joined]), np.append(kept, first)
