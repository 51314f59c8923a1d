"""Upper bounds on the least energy with which a function on a piece's boundary can be extended into the piece.

The extension is written down, so its energy is a bound. Cones take up the values at the vertices. What is left vanishes
at the ends of each side, and falls linearly to zero across that side's collar. The manual's page on error bars has the
formulas.
"""

import math

import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.compiled import in_parallel, kernel
from adaptcut.strategies.estimators.boundary_functions import BoundaryFunctions

_SHORT_WAVES = (math.pi**2 / 4 - 1) / 4
"""With this much of the squared second differences, first differences reach the slope of any wave the rows tell."""

_CLOSEST_ROWS = 4
"""Rounding aside, no row is nearer to the next, or to a vertex, than its weight over this."""

_LEAST_ANGLE = 1e-9
"""A smaller angle at a vertex is the full turn at the tip of a slit."""

_WINDOW = 2
"""A collar's width at a row is fitted to this many rows on either side."""

_COST_OF_A_ROW = 100

_STREAM, _TRACE = range(2)

Sides = tuple[Ints, Ints, Points, Floats]
"""`first_row`, `following`, `vertex` and `curvature`, as in `Collars`."""

Rows = tuple[Points, Points, Points, Floats, Floats]
"""`anchor`, `offset`, `step`, `room` and `depth`, as in `Collars`."""


def extension_norms(functions: BoundaryFunctions, wanted: Bools, reach: Floats) -> Floats:
    """On the `wanted` pieces (n, 2), bounds on the norms of the gradients of the two functions' extensions.

    The coefficient is taken as 1 in the plane. About an axis it is the collars' `room` for the trace, and its inverse
    for the stream function. No cone is wider than its piece's `reach`.
    """
    collars, pieces = functions.collars, np.flatnonzero(wanted)
    norms = np.zeros((len(wanted), 2))
    if len(pieces):
        curvature, depth = collars.measured(wanted)
        sides = collars.first_row, collars.following, collars.vertex, curvature
        rows = collars.anchor, collars.offset, collars.step, collars.room, depth
        given = pieces, collars.first_side, sides, rows, functions.values, functions.at_vertices, functions.outflow
        cost = _COST_OF_A_ROW * np.diff(collars.first_row[collars.first_side])[pieces]
        in_parallel(lambda start, stop: _extend(start, stop, *given, reach, norms), cost)
    return norms


@kernel
def _extend(
    start: int,
    stop: int,
    pieces: Ints,
    first_side: Ints,
    sides: Sides,
    rows: Rows,
    all_values: Floats,
    all_at_vertices: Floats,
    all_outflow: Floats,
    reach: Floats,
    norms: Floats,
) -> None:
    """Fill in `norms` for some of the pieces."""
    for index in range(start, stop):
        # The helpers see one piece, with its sides and rows numbered from 0, and may overwrite its functions.
        piece = pieces[index]
        low, high = first_side[piece], first_side[piece + 1]
        top, bottom = sides[0][low], sides[0][high]
        first_row, following = np.empty(high - low + 1, np.int64), np.empty(high - low, np.int64)
        values, at_vertices, outflow = np.empty((2, bottom - top)), np.empty((2, high - low)), np.empty(bottom - top)
        for side in range(high - low):
            first_row[side], following[side] = sides[0][low + side] - top, sides[1][low + side] - low
            at_vertices[0, side], at_vertices[1, side] = all_at_vertices[0, low + side], all_at_vertices[1, low + side]
        first_row[high - low] = bottom - top
        for i in range(bottom - top):
            values[0, i], values[1, i], outflow[i] = (
                all_values[0, top + i],
                all_values[1, top + i],
                all_outflow[top + i],
            )
        own_sides = first_row, following, sides[2][low:high], sides[3][low:high]
        own = slice(top, bottom)
        own_rows = rows[0][own], rows[1][own], rows[2][own], rows[3][own], rows[4][own]

        cones = _take_off_cones(own_sides, own_rows, reach[piece], values, at_vertices, outflow)
        collars = _collar_energies(own_sides, own_rows, values, outflow)
        for kind in range(2):
            norms[piece, kind] = math.sqrt(cones[kind]) + math.sqrt(collars[kind])


@kernel
def _size(vector: complex) -> float:
    """abs(vector), without its slow care for underflow unless that is needed."""
    square = vector.real**2 + vector.imag**2
    return math.sqrt(square) if square > 1e-300 else abs(vector)


@kernel
def _weight(room: float) -> float:
    """The coefficient at a row."""
    return 1.0 if room == math.inf else room


@kernel
def _take_off_cones(
    sides: Sides, rows: Rows, reach: float, values: Floats, at_vertices: Floats, outflow: Floats
) -> tuple[float, float]:
    """Make both functions vanish at the vertices, and return bounds on the energies of the cones that do it.

    Vertices are taken furthest first, and a cone reaches no earlier vertex. So among many short sides, later cones are
    low. On the axis no cone is needed.
    """
    first_row, following, vertex, _ = sides
    anchor, offset, step, room, _ = rows
    count = len(following)
    radius, clear = np.empty(count), np.empty(count)
    before = np.zeros(count, np.int64)
    for side in range(count):
        last, after = first_row[side + 1] - 1, following[side]
        before[after] = side
        clear[after] = max(min(room[last], room[first_row[after]]) - _size(step[first_row[after]]), 0.0)
        radius[after] = min(reach, clear[after] / 2)
    done, heights = np.zeros(count, np.bool_), np.zeros((2, count))
    of_stream, of_trace = 0.0, 0.0
    for _turn in range(count):
        own = -1
        for side in range(count):
            if not done[side] and (own < 0 or radius[side] > radius[own]):
                own = side
        done[own], width, tip = True, radius[own], vertex[own]
        if width == 0:
            continue
        heights[0, own], heights[1, own] = at_vertices[0, own], at_vertices[1, own]

        # Where the piece meets itself, the cone stays on its own side: along the sides that lead on from its tip.
        twinned = False
        for side in range(count):
            twinned |= side != own and vertex[side] == tip
        reached = np.full(count, not twinned)
        side = own
        while not reached[side] and _size(vertex[side] - tip) < width and (side == own or vertex[side] != tip):
            reached[side], side = True, following[side]
        side = before[own]
        while not reached[side] and _size(vertex[following[side]] - tip) < width:
            reached[side], side = True, side if vertex[side] == tip else before[side]

        # The piece's area in the cone's disc is half the integral of min(r, width)^2 over the angle about the tip.
        turn = -step[first_row[before[own] + 1] - 1] * (1 / _size(step[first_row[before[own] + 1] - 1]))
        turn *= step[first_row[own]].conjugate()
        angle = (math.atan2(turn.imag, turn.real) - _LEAST_ANGLE) % (2 * math.pi) + _LEAST_ANGLE
        for side in range(count):
            for i in range(first_row[side], first_row[side + reached[side]]):
                place = anchor[i] - tip + offset[i]
                distance = _size(place) if abs(place.real) < width and abs(place.imag) < width else width
                if 0 < distance < width:
                    values[0, i] -= heights[0, own] * (1 - distance / width)
                    values[1, i] -= heights[1, own] * (1 - distance / width)
                    relative = step[i] * (place * (1 / distance)).conjugate()
                    outflow[i] += heights[0, own] * relative.real / width
                    if (
                        relative.imag < 0 or _size(relative) < distance
                    ):  # Only a row that resolves it may lower the area.
                        angle -= (1 - (distance / width) ** 2) * relative.imag / distance
        share = min(abs(angle) / 2, math.pi)

        for side in range(count):
            apart = _size(vertex[side] - tip)
            if done[side] and radius[side] > 0 and apart < width + radius[side]:
                # Two cones' gradients meet in the smaller disc at most. The earlier cone is the wider.
                overlap = share * width / radius[side] * (1 if side == own else 2)
                plane = clear[own] == math.inf
                of_stream += overlap * abs(heights[0, own] * heights[0, side]) / (1 if plane else clear[own] - width)
                of_trace += overlap * abs(heights[1, own] * heights[1, side]) * (1 if plane else clear[own] + 2 * width)
            if apart > 0 and not done[side]:
                radius[side] = min(radius[side], apart)
                cone = max(1 - apart / width, 0.0) if reached[side] else 0.0
                at_vertices[0, side] -= heights[0, own] * cone
                at_vertices[1, side] -= heights[1, own] * cone
    return of_stream, of_trace


@kernel
def _collar_energies(sides: Sides, rows: Rows, values: Floats, outflow: Floats) -> tuple[float, float]:
    """The energies of both functions b as they fall to zero across collars, whose width e follows b's wavelength.

    Along a straight side that is the integral of b^2 (1 + e'^2 / 3) / e + e b'^2 / 3 + b b' e' / 3.
    """
    first_row, following, vertex, curvature = sides
    anchor, offset, step, room, depth = rows
    table = np.empty((6, len(depth) + 1))
    length, gap, squares, slopes, rises, width = table[0], table[1], table[2], table[3], table[4], table[5]
    of_stream, of_trace = 0.0, 0.0
    for side in range(len(following)):
        first, last = first_row[side], first_row[side + 1] - 1
        if room[first] == 0:
            continue
        # gap[i] leads up to row i, from the row or the vertex before it.
        for i in range(first, last + 1):
            length[i] = _size(step[i])
            behind = anchor[i] - anchor[i - 1] + (offset[i] - offset[i - 1]) if i > first else 0j
            gap[i] = max(_size(behind), min(length[i], length[max(i - 1, first)]) / _CLOSEST_ROWS)
        gap[first] = max(gap[first], _size(anchor[first] - vertex[side] + offset[first]))
        gap[last + 1] = max(_size(anchor[last] - vertex[following[side]] + offset[last]), length[last] / _CLOSEST_ROWS)

        for kind in range(2):
            # Over each row's stretch: the integrals of b^2 and of b'^2, and the rise of b.
            for i in range(first, last + 1):
                b = values[kind, i]
                if kind == _STREAM:
                    # The last term makes up for what summing the outflow loses of a short wave.
                    squares[i], slopes[i] = (b**2 + outflow[i] ** 2 / 6) * length[i], outflow[i] ** 2 / length[i]
                    rises[i] = outflow[i]
                else:
                    behind_rise = b - values[kind, i - 1] if i > first else b
                    ahead_rise = values[kind, i + 1] - b if i < last else -b
                    slopes[i] = behind_rise**2 / gap[i] * (0.5 if i > first else 1.0)
                    slopes[i] += ahead_rise**2 / gap[i + 1] * (0.5 if i < last else 1.0)
                    # The more the two rises differ, the shorter the wave, and the more they fall short of its slope.
                    bend = (ahead_rise / gap[i + 1] - behind_rise / gap[i]) * min(gap[i], gap[i + 1])
                    slopes[i] += _SHORT_WAVES * bend**2 / max(gap[i], gap[i + 1])
                    squares[i], rises[i] = b**2 * length[i], (behind_rise + ahead_rise) / 2
            for i in range(first, last + 1):
                across, along = 0.0, 0.0
                for j in range(max(i - _WINDOW, first), min(i + _WINDOW, last) + 1):
                    across, along = across + squares[j], along + slopes[j]
                best = math.sqrt(3 * across) / math.sqrt(along) if along > 0 else math.inf
                width[i] = min(
                    max(best, length[i] / _CLOSEST_ROWS), depth[i], width[i - 1] + gap[i] if i > first else math.inf
                )
            for i in range(last, first, -1):
                width[i - 1] = min(width[i - 1], width[i] + gap[i])

            for i in range(first, last + 1):
                e = width[i]
                before = (e - width[i - 1]) / gap[i] if i > first else 1.0
                after = (width[i + 1] - e) / gap[i + 1] if i < last else -1.0
                flat = squares[i] / e * (1 + (before**2 + after**2) / 6) + e * slopes[i] / 3
                flat += values[kind, i] * rises[i] * (before + after) / 6
                energy = abs(flat) / (1 - e * (curvature[side] + 1 / room[i]))
                if kind == _STREAM:
                    of_stream += energy / _weight(room[i])
                else:
                    of_trace += energy * _weight(room[i])
    return of_stream, of_trace
