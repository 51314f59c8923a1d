"""The exact points at which the smooth stretches of a fitted curve meet.

Adaptive fitting only brackets a kink or a jump in curvature, with a few tiny arcs. The long arcs on either side know
better: continued a little, they cross at the kink, or become parallel at the jump.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from adaptcut.arrays import Bools, Floats, Ints, Points, cross
from adaptcut.geometry.curves import DEGREE, NODES, Curves, bend_through, chopped
from adaptcut.geometry.fitting import MAX_TURN, following, tangent_range
from adaptcut.tolerances import CORNER_ANGLE

SPECK = 64
"""An arc shorter than this many tolerances has no direction worth keeping."""

_REACH = 0.01
"""The fraction of its length by which an arc may be continued. Noise grows quickly beyond it."""

_LONGEST_RUN = 24
_ENDS = np.array([-1.0, 1.0])
_END_SLOPE_TO_BEND = np.linalg.pinv(
    Curves(np.zeros(DEGREE - 1), np.zeros(DEGREE - 1), np.eye(DEGREE - 1)).velocity(_ENDS)
)


def rejoined(arcs: Curves, loop: Ints, tolerance: float) -> Curves:
    """The loops without the runs of tiny arcs that their neighbours can replace, and without false corners."""
    speck = np.abs(arcs.chord) < SPECK * tolerance
    keep = np.delete(np.arange(len(arcs)), following(loop)[speck & speck[following(loop)]])
    start, loop = arcs.start[keep], loop[keep]
    arcs = Curves(start, start[following(loop)], arcs.bend[keep] * ~speck[keep, None])
    short = int(np.count_nonzero(np.abs(arcs.chord) < _REACH * np.abs(arcs.chord).max(initial=0)))
    for width in range(min(short, _LONGEST_RUN), -1, -1):
        after, length = following(loop), np.abs(arcs.chord)
        path = [np.arange(len(arcs))]
        for _ in range(width + 1):
            path.append(after[path[-1]])
        left, run, right = path[0], np.array(path[1:-1], int).reshape(width, len(arcs)).T, path[-1]
        if width:
            wanted = length[run].sum(axis=1) < _REACH * np.minimum(length[left], length[right])
        else:
            tangents = arcs.end_directions()
            jump = np.abs(tangents[right, 0] - tangents[:, 1])
            wanted = (jump > 1e-9) & (jump < 1e-2)
        if not wanted.any():
            continue
        left, run, right = left[wanted], run[wanted], right[wanted]
        s, r, points, found = _junctions(arcs[left], arcs[right], arcs[run.ravel()], tolerance)
        s0, s1, start, end = -np.ones(len(arcs)), np.ones(len(arcs)), arcs.start.copy(), arcs.end.copy()
        s1[left[found]], s0[right[found]] = s[found], r[found]
        end[left[found]] = start[right[found]] = points[found]
        keep = np.delete(np.arange(len(arcs)), run[found].ravel())
        arcs, loop = Curves(start, end, _stretched(arcs, s0, s1))[keep], loop[keep]
    keep = np.flatnonzero(np.abs(arcs.chord) > 4 * tolerance)
    arcs, after = arcs[keep], following(loop[keep])
    return _smoothed(Curves(arcs.start, arcs.start[after], arcs.bend), after, tolerance)


def _smoothed(arcs: Curves, after: Ints, tolerance: float) -> Curves:
    """Close the jumps in tangent that noise alone explains, by bending the shorter curved arc within the tolerance."""
    tangents, length = arcs.end_directions(), np.where(arcs.terms > 0, np.abs(arcs.chord), np.inf)
    jump = np.angle(tangents[after, 0] / tangents[:, 1])
    turn = np.zeros((len(arcs), 2))
    turn[:, 1] = np.where(length <= length[after], jump, 0)
    turn[after, 0] = turn[:, 1] - jump
    change = 1j * turn * arcs.velocity(_ENDS)
    change *= (np.abs(turn) > CORNER_ANGLE / 10) & (np.abs(turn) < 1e-2) & (arcs.terms > 0)[:, None]
    change *= np.abs(change) * np.abs(_END_SLOPE_TO_BEND[0]).sum() < 2 * tolerance
    bend = change @ _END_SLOPE_TO_BEND
    bend[:, : arcs.bend.shape[1]] += arcs.bend
    return Curves(arcs.start, arcs.end, chopped(bend, 0))


def _continued(arcs: Curves, s: Floats, derivative: int = 0) -> Points:
    """z(s) - start or a derivative, for s (n, q) that may lie outside [-1, 1]."""
    even, odd = arcs.bend[:, ::2].sum(axis=1), arcs.bend[:, 1::2].sum(axis=1)
    series = chebder(np.column_stack([arcs.chord / 2 - even, arcs.chord / 2 - odd, arcs.bend]), derivative, axis=1)
    return np.einsum("nqk,nk->nq", chebvander(s, series.shape[1] - 1), series)


def _stretched(arcs: Curves, s0: Floats, s1: Floats) -> Points:
    """The bends of the arcs from s0 to s1."""
    rows = np.flatnonzero(((s0 != -1) | (s1 != 1)) & (arcs.terms > 0))
    bend, part = arcs.bend.copy(), arcs[rows]
    offsets = Curves(part.start, part.start, part.bend)
    new = bend_through(_continued(offsets, s0[rows, None] + (s1 - s0)[rows, None] * (NODES + 1) / 2))
    new = new[:, : bend.shape[1]]
    bend[rows, : new.shape[1]] = new * (np.arange(new.shape[1]) < part.terms[:, None])
    return bend


def _near(s: Floats, end: float) -> Floats:
    return np.clip(np.nan_to_num(s, nan=end), end - 4 * _REACH, end + 4 * _REACH)


def _foot(arcs: Curves, points: Points, end: float) -> tuple[Floats, Floats]:
    """For points (n, q) near one end of each arc, the nearest parameter and the distance."""
    s, relative = np.full(points.shape, end), points - arcs.start[:, None]
    for _ in range(4):
        s = _near(s + ((relative - _continued(arcs, s)) / _continued(arcs, s, 1)).real, end)
    return s, np.abs(relative - _continued(arcs, s))


def _may_reach(arcs: Curves, side: int, points: Points, velocity: Points, tolerance: float) -> Bools:
    """Whether arcs stay monotone and turn little if their start (0) or end (1) moves on to the points (n, q)."""
    chord, (low, high) = arcs.chord[:, None], tangent_range(arcs)
    angle = np.angle(velocity / chord)
    excess = np.maximum(high[:, None], angle) - np.minimum(low[:, None], angle) - MAX_TURN
    tangent = np.sign(velocity)
    backward = np.maximum(-tangent.real * np.sign(chord.real), -tangent.imag * np.sign(chord.imag))
    return np.maximum(excess, backward) * np.abs(points - (arcs.start, arcs.end)[side][:, None]) <= 4 * tolerance


def _junctions(left: Curves, right: Curves, run: Curves, tolerance: float) -> tuple[Floats, Floats, Points, Bools]:
    """The parameters and the point at which each pair meets, and whether the pair then covers the run between."""
    n = len(left)
    between = run.at(np.linspace(-1, 1, 33)).reshape(n, -1) if len(run) else left.end[:, None]
    shift = (right.start - left.start)[:, None]
    with np.errstate(all="ignore"):
        (on_left, off_left), (on_right, off_right) = _foot(left, between, 1.0), _foot(right, between, -1.0)
        # Each column is a guess: where the tangents agree, where the arcs cross, and where they come closest.
        nearest = np.argmin(off_left + off_right, axis=1)[:, None].repeat(3, axis=1)
        s, r = np.take_along_axis(on_left, nearest, 1), np.take_along_axis(on_right, nearest, 1)
        for _ in range(5):
            gap = shift + _continued(right, r) - _continued(left, s)
            a, b = _continued(left, s, 1), _continued(right, r, 1)
            bending = (_continued(left, s, 2) / a).imag / np.abs(a) - (_continued(right, r, 2) / b).imag / np.abs(b)
            ds = np.angle(b / a) / bending / np.abs(a)
            dr = ((a * ds - gap) / b).real
            ds[:, 1], dr[:, 1] = (cross(gap, b) / cross(a, b))[:, 1], (cross(gap, a) / cross(a, b))[:, 1]
            ds[:, 2] = dr[:, 2] = 0
            s, r = _near(s + ds, 1), _near(r + dr, -1)
        p, q = left.start[:, None] + _continued(left, s), right.start[:, None] + _continued(right, r)
        good = (np.abs(p - q) <= 4 * tolerance) & (np.maximum(np.abs(s - 1), np.abs(r + 1)) < 3 * _REACH)
        good[:, 0] &= np.abs(np.angle(b / a))[:, 0] < 1e-9
        good[:, 1] &= (np.abs(np.angle(b / a))[:, 1] > 1e-4) & (len(run) > 0)
        good[:, 2] &= len(run) > 0

        # What is cut off one arc must lie on the other, and so must the run.
        cut_left = _foot(right, left.end[:, None], -1.0)[1] <= 4 * tolerance
        cut_right = _foot(left, right.start[:, None], 1.0)[1] <= 4 * tolerance
        good[:, 0] &= ((s >= 1) | cut_left)[:, 0] & ((r <= -1) | cut_right)[:, 0]
        covered = np.minimum(off_left, off_right).max(axis=1) <= 4 * tolerance
        speck = np.abs(between - left.end[:, None]).max(axis=1) < 4 * SPECK * tolerance
        good &= (covered | speck)[:, None]
        good &= _may_reach(left, 1, p, a, tolerance) & _may_reach(right, 0, q, b, tolerance)

    pick = np.arange(n), np.argmax(good, axis=1)
    points = np.where(left.terms <= right.terms, p[pick], q[pick])
    return s[pick], r[pick], points, good.any(axis=1)
