"""A stream function and a trace along each piece's boundary, and how rough they are."""

import math
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.compiled import in_parallel, kernel
from adaptcut.strategies.estimators.collars import Collars

_WHOLE_TURN = 1e-3
"""A source is in its hole if this is all that the rule misses of the full turn about it."""

_TINY = 1e-280
"""It keeps a divisor from being zero."""

_COST_OF_A_PAIR = 4


@attrs.frozen(eq=False)
class BoundaryFunctions:
    """The `values` (2, rows) of a stream function and of a trace, in the collars' order, and those `at_vertices`.

    `outflow` is the stream function's rise over each row. It leaves out the net flux of each hole, which is carried by
    the field of a point source in it. Those fields have the norm `from_holes`, on the pieces where that is `certain`.
    """

    collars: Collars
    values: Floats
    at_vertices: Floats
    outflow: Floats
    from_holes: Floats
    certain: Bools

    @classmethod
    def of(cls, collars: Collars, outflow: Floats, trace: Floats) -> Self:
        """From the outflow through each row of the boundaries, and the trace there."""
        values, at_vertices = np.empty((2, len(trace))), np.empty((2, len(collars.vertex)))
        outflow, length = outflow[collars.order] * (collars.room > 0), collars.length
        from_holes, certain = np.zeros(len(collars.widest)), np.ones(len(collars.widest), bool)
        sides = collars.first_side, collars.first_row, collars.following
        rows = collars.anchor + collars.offset, collars.step, length, collars.room
        given = *sides, *rows, outflow, values[0], at_vertices[0], from_holes, certain
        _stream_functions(*given)

        # Of the two sides at a vertex, the one whose rows come nearer has the more say. A side on the axis has none.
        values[1] = trace[collars.order]
        heads, after = collars.first_row[:-1], collars.following
        at_start, at_end = np.add.reduceat(collars.to_ends * values[1], heads, axis=1)
        is_off_axis = collars.room[heads] > 0
        say, their_say = length[heads[after]] * is_off_axis, length[collars.first_row[1:] - 1] * is_off_axis[after]
        at_vertices[1] = at_start
        at_vertices[1, after] = at_end + their_say / np.maximum(say + their_say, _TINY) * (at_start[after] - at_end)
        return cls(collars, values, at_vertices, outflow, from_holes, certain)

    def douglas_integrals(self) -> Floats:
        """On each piece (n, 2), the double integral of (b(x) - b(y))^2 / (2 pi |x - y|^2) for each function b.

        On a disc that is the least energy of an extension of b, and on most pieces it is near it. It is no bound.
        """
        collars = self.collars
        first, squares = collars.first_row[collars.first_side], np.zeros((len(collars.widest), 2))
        given = first, collars.anchor, collars.offset, collars.length, collars.room, self.values, self.outflow
        in_parallel(lambda start, stop: _douglas(start, stop, *given, squares), _COST_OF_A_PAIR * np.diff(first) ** 2)
        return squares


@kernel
def _stream_functions(
    first_side: Ints,
    first_row: Ints,
    following: Ints,
    place: Points,
    step: Points,
    length: Floats,
    room: Floats,
    outflow: Floats,
    values: Floats,
    at_vertices: Floats,
    from_holes: Floats,
    certain: Bools,
) -> None:
    """Sum the outflow around each loop. Once the holes' sources are taken off, a net flux is only rounding."""
    loop = np.full(len(following), -1)
    for piece in range(len(first_side) - 1):
        sides = range(first_side[piece], first_side[piece + 1])
        for head in sides:
            side, area, perimeter, centre, net = head, 0.0, 0.0, 0j, 0.0
            while loop[side] < 0:
                loop[side] = head
                for i in range(first_row[side], first_row[side + 1]):
                    z = place[i] - place[first_row[head]]
                    area += z.real * step[i].imag - z.imag * step[i].real
                    perimeter, centre, net = perimeter + length[i], centre + z * length[i], net + outflow[i]
                side = following[side]
            if area >= 0:
                continue
            nearest, furthest, turns = math.inf, 0.0, 0.0
            for side in sides:
                for i in range(first_row[side], first_row[side + 1]):
                    z = place[i] - place[first_row[head]] - centre * (1 / perimeter)
                    square = z.real**2 + z.imag**2 + _TINY
                    nearest, furthest = min(nearest, square), max(furthest, square)
                    turn = (z.real * step[i].imag - z.imag * step[i].real) / (2 * math.pi * square)
                    outflow[i] += net * turn if room[i] > 0 else 0.0
                    turns += turn if loop[side] == head else 0.0
            in_the_plane = room[first_row[head]] == math.inf
            certain[piece] &= in_the_plane and abs(turns + 1) < _WHOLE_TURN
            resistance = math.log(furthest / nearest) / (4 * math.pi) / (1.0 if in_the_plane else room[first_row[head]])
            from_holes[piece] += abs(net) * math.sqrt(resistance) if net else 0.0

        for head in sides:
            if loop[head] != head:
                continue
            net, size = 0.0, _TINY
            for side in sides:
                for i in range(first_row[side], first_row[side + 1] if loop[side] == head else 0):
                    net, size = net + outflow[i], size + abs(outflow[i])
            side, total, level, perimeter, on_axis = head, 0.0, 0.0, 0.0, -1
            while loop[side] == head:
                loop[side], at_vertices[side] = len(loop) + head, total
                on_axis = side if room[first_row[side]] == 0 else on_axis
                for i in range(first_row[side], first_row[side + 1]):
                    outflow[i] -= net * (abs(outflow[i]) / size)
                    values[i] = total + outflow[i] / 2
                    total += outflow[i]
                    weight = length[i] / room[i] ** 2 if 0 < room[i] < math.inf else length[i]
                    level, perimeter = level + values[i] * weight, perimeter + weight
                side = following[side]
            # A stream function of finite energy vanishes on the axis.
            level = at_vertices[on_axis] if on_axis >= 0 else level / perimeter
            for side in sides:
                if loop[side] == len(loop) + head:
                    at_vertices[side] -= level
                    for i in range(first_row[side], first_row[side + 1]):
                        values[i] -= level


@kernel
def _douglas(
    start: int,
    stop: int,
    first: Ints,
    anchor: Points,
    offset: Points,
    length: Floats,
    room: Floats,
    values: Floats,
    outflow: Floats,
    squares: Floats,
) -> None:
    """About an axis, each pair of rows has the geometric mean of their coefficients."""
    for piece in range(start, stop):
        base, count = first[piece], first[piece + 1] - first[piece]
        table = np.empty((8, count))  # Plain rows of numbers let the inner loop vectorise.
        x, y, dx, dy, stream, trace = table[0], table[1], table[2], table[3], table[4], table[5]
        stream_weight, trace_weight = table[6], table[7]
        of_stream, of_trace = 0.0, 0.0
        for i in range(count):
            row = base + i
            x[i], y[i], dx[i], dy[i] = anchor[row].real, anchor[row].imag, offset[row].real, offset[row].imag
            stream[i], trace[i] = values[0, row], values[1, row]
            root = 1.0 if room[row] == math.inf else math.sqrt(room[row])
            stream_weight[i], trace_weight[i] = length[row] / root if root else 0.0, length[row] * root
            of_stream += (outflow[row] / root) ** 2 / 2 if root else 0.0  # The row with itself.
            with_stream, with_trace = 0.0, 0.0
            for j in range(i):
                closeness = 1 / ((x[i] - x[j] + (dx[i] - dx[j])) ** 2 + (y[i] - y[j] + (dy[i] - dy[j])) ** 2 + _TINY)
                with_stream += (stream[i] - stream[j]) ** 2 * (stream_weight[j] * closeness)
                with_trace += (trace[i] - trace[j]) ** 2 * (trace_weight[j] * closeness)
            of_stream, of_trace = of_stream + with_stream * stream_weight[i], of_trace + with_trace * trace_weight[i]
            if (
                i > 0
            ):  # A trace has no slope at its own row, so the pair with the row before counts for half as much again.
                gap = (
                    (x[i] - x[i - 1] + (dx[i] - dx[i - 1])) ** 2 + (y[i] - y[i - 1] + (dy[i] - dy[i - 1])) ** 2 + _TINY
                )
                of_trace += (trace[i] - trace[i - 1]) ** 2 * (trace_weight[i - 1] / gap) * trace_weight[i] / 2
        squares[piece, 0], squares[piece, 1] = of_stream / math.pi, of_trace / math.pi
