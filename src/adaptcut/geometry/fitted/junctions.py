"""The exact points at which the smooth stretches of a fitted curve meet.

Adaptive fitting only brackets a kink or a jump in curvature, with a few tiny arcs. The long arcs on either side know
better: continued a little, they cross at the kink, or become parallel at the jump.
"""

import attrs
import numpy as np
from numpy.polynomial.chebyshev import chebder, chebvander

from adaptcut.common.arrays import Bools, Floats, Ints, Points, cross
from adaptcut.common.tolerances import CORNER_ANGLE
from adaptcut.geometry.curves import DEGREE, NODES, Curves, bend_through, chopped
from adaptcut.geometry.fitted.fitting import MAX_TURN, following, tangent_range

SPECK = 64
"""An arc shorter than this many tolerances has no direction worth keeping."""

_REACH = 0.01
"""The fraction of its length by which an arc may be continued. Noise grows quickly beyond it."""

_SEARCH_RANGE = 4 * _REACH
"""How far from its end an arc's parameter may go in a search. The parameter spans 2, so `_REACH` moves it by twice
`_REACH`, and a search needs room beyond that."""

_ACCEPTED_RANGE = 3 * _REACH
"""How far from its end a junction may be. It is below `_SEARCH_RANGE`, which rules out a search that hit its limit."""

_SAME_POINT = 4
"""Points within this many tolerances are one. Each of two arcs may be a tolerance off, and more where continued."""

_SPECK_RUN = 4 * SPECK
"""A run that stays within this many tolerances of its start is a few specks. No arc need pass through them."""

_LONGEST_RUN = 24
"""The most tiny arcs in a row that are replaced. Each length of run costs one pass over the arcs."""

_PARALLEL = 1e-9
"""Tangents within this many radians agree. It must stay above their rounding, and far below `CORNER_ANGLE`."""

_CLEAR_CROSSING = 1e-4
"""The least angle at which arcs are taken to cross. The error of the crossing is their noise divided by the angle."""

_FALSE_CORNER = 1e-2
"""The largest jump in tangent, in radians, that may be an artefact of the fit. A larger one is left as a corner."""

_HARMLESS_JUMP = CORNER_ANGLE / 10
"""A smaller jump in tangent is safely no corner, so it need not be closed."""

_MOST_BENDING = 2
"""The tolerances by which closing a jump in tangent may move an arc. It stays below `_SAME_POINT`."""

_FOOT_STEPS = 4
_MEETING_STEPS = 5
"""Newton steps to the foot of a point and to a junction. They start within `_SEARCH_RANGE`, so a few reach rounding."""

_RUN_SAMPLES = np.linspace(-1, 1, 2 * DEGREE + 1)
"""Where each tiny arc is compared with its neighbours: at as many places as its fit had samples."""

_WAYS = _TANGENT, _CROSSING, _CLOSEST = range(3)
"""The ways in which two arcs may meet, best first: where their tangents agree, where they cross, or come closest."""

_ENDS = np.array([-1.0, 1.0])
_END_SLOPE_TO_BEND = np.linalg.pinv(
    Curves(np.zeros(DEGREE - 1, complex), np.zeros(DEGREE - 1, complex), np.eye(DEGREE - 1, dtype=complex)).velocity(
        _ENDS
    )
)
"""The smallest bend (2, terms) that changes the velocity by 1 at the start or at the end, and by 0 at the other."""


def rejoined(arcs: Curves, loop: Ints, tolerance: float) -> Curves:
    """The loops without the runs of tiny arcs that their neighbours can replace, and without false corners."""
    arcs, loop = _with_single_specks(arcs, loop, tolerance)
    length = np.abs(arcs.chord)
    tiny = int(np.count_nonzero(length < _REACH * length.max(initial=0)))
    for width in range(min(tiny, _LONGEST_RUN), -1, -1):
        arcs, loop = _without_runs(arcs, loop, width, tolerance)
    keep = np.flatnonzero(np.abs(arcs.chord) > _SAME_POINT * tolerance)
    arcs = arcs[keep]
    after = following(loop[keep])
    return _smoothed(Curves(arcs.start, arcs.start[after], arcs.bend), after, tolerance)


def _with_single_specks(arcs: Curves, loop: Ints, tolerance: float) -> tuple[Curves, Ints]:
    """The arcs and their loops, with one straight line for each row of specks."""
    speck = np.abs(arcs.chord) < SPECK * tolerance
    after = following(loop)
    keep = np.delete(np.arange(len(arcs)), after[speck & speck[after]])
    start = arcs.start[keep]
    return Curves(start, start[following(loop[keep])], arcs.bend[keep] * ~speck[keep, None]), loop[keep]


def _without_runs(arcs: Curves, loop: Ints, width: int, tolerance: float) -> tuple[Curves, Ints]:
    """The arcs and their loops, less the runs of `width` tiny arcs across which the neighbours can be made to meet."""
    left, run, right = _runs(arcs, following(loop), width)
    if not len(left):
        return arcs, loop
    s, r, points, found = _junctions(arcs[left], arcs[right], arcs[run.ravel()], tolerance)
    s0 = -np.ones(len(arcs))
    s1 = np.ones(len(arcs))
    s1[left[found]] = s[found]
    s0[right[found]] = r[found]
    start = arcs.start.copy()
    end = arcs.end.copy()
    end[left[found]] = start[right[found]] = points[found]
    keep = np.delete(np.arange(len(arcs)), run[found].ravel())
    return Curves(start, end, _stretched(arcs, s0, s1))[keep], loop[keep]


def _runs(arcs: Curves, after: Ints, width: int) -> tuple[Ints, Ints, Ints]:
    """The runs (n, width) that are within reach of both neighbours, with the arc before and the arc after each.

    A run of no arcs is a joint that may be a false corner.
    """
    left = np.arange(len(arcs))
    run = np.empty((width, len(arcs)), int)
    right = after
    for k in range(width):
        run[k] = right
        right = after[right]
    if width:
        length = np.abs(arcs.chord)
        wanted = length[run].sum(axis=0) < _REACH * np.minimum(length, length[right])
    else:
        tangents = arcs.end_directions()
        jump = np.abs(tangents[right, 0] - tangents[:, 1])
        wanted = (jump > _PARALLEL) & (jump < _FALSE_CORNER)
    return left[wanted], run.T[wanted], right[wanted]


def _smoothed(arcs: Curves, after: Ints, tolerance: float) -> Curves:
    """Close the jumps in tangent that noise alone explains, by bending the shorter curved arc within the tolerance."""
    tangents = arcs.end_directions()
    curved = arcs.terms > 0
    length = np.where(curved, np.abs(arcs.chord), np.inf)
    jump = np.angle(tangents[after, 0] / tangents[:, 1])
    # The angle by which each arc's start and end should turn. What one side of a joint leaves, the other takes.
    turn = np.zeros((len(arcs), 2))
    turn[:, 1] = np.where(length <= length[after], jump, 0)
    turn[after, 0] = turn[:, 1] - jump
    change = 1j * turn * arcs.velocity(_ENDS)
    change *= (np.abs(turn) > _HARMLESS_JUMP) & (np.abs(turn) < _FALSE_CORNER) & curved[:, None]
    change *= np.abs(change) * np.abs(_END_SLOPE_TO_BEND[0]).sum() < _MOST_BENDING * tolerance
    bend = change @ _END_SLOPE_TO_BEND
    bend[:, : arcs.bend.shape[1]] += arcs.bend
    return Curves(arcs.start, arcs.end, chopped(bend, 0))


def _continued(arcs: Curves, s: Floats, derivative: int = 0) -> Points:
    """z(s) - start or a derivative, for s (n, q) that may lie outside [-1, 1]."""
    # Each bend term comes with -T_0 or -T_1, which keeps the ends in place. See `Curves`.
    even, odd = arcs.bend[:, ::2].sum(axis=1), arcs.bend[:, 1::2].sum(axis=1)
    series = chebder(np.column_stack([arcs.chord / 2 - even, arcs.chord / 2 - odd, arcs.bend]), derivative, axis=1)
    return np.einsum("nqk,nk->nq", chebvander(s, series.shape[1] - 1), series)


def _stretched(arcs: Curves, s0: Floats, s1: Floats) -> Points:
    """The bends of the arcs from s0 to s1."""
    rows = np.flatnonzero(((s0 != -1) | (s1 != 1)) & (arcs.terms > 0))
    bend = arcs.bend.copy()
    part = arcs[rows]
    # With no chord, only the bend is sampled, and it keeps its relative accuracy.
    offsets = Curves(part.start, part.start, part.bend)
    new = bend_through(_continued(offsets, s0[rows, None] + (s1 - s0)[rows, None] * (NODES + 1) / 2))
    new = new[:, : bend.shape[1]]
    bend[rows, : new.shape[1]] = new * (np.arange(new.shape[1]) < part.terms[:, None])
    return bend


def _near(s: Floats, end: float) -> Floats:
    """Parameters clipped to the range of the search about an end. A step that broke down starts again there."""
    return np.clip(np.nan_to_num(s, nan=end), end - _SEARCH_RANGE, end + _SEARCH_RANGE)


def _foot(arcs: Curves, points: Points, end: float) -> tuple[Floats, Floats]:
    """For points (n, q) near one end of each arc, the nearest parameter and the distance."""
    s = np.full(points.shape, end)
    relative = points - arcs.start[:, None]
    for _ in range(_FOOT_STEPS):
        s = _near(s + ((relative - _continued(arcs, s)) / _continued(arcs, s, 1)).real, end)
    return s, np.abs(relative - _continued(arcs, s))


def _may_reach(arcs: Curves, side: int, points: Points, velocity: Points, tolerance: float) -> Bools:
    """Whether arcs stay monotone and turn little if their start (0) or end (1) moves on to the points (n, q)."""
    chord = arcs.chord[:, None]
    low, high = tangent_range(arcs)
    angle = np.angle(velocity / chord)
    excess = np.maximum(high[:, None], angle) - np.minimum(low[:, None], angle) - MAX_TURN
    tangent = np.sign(velocity)
    backward = np.maximum(-tangent.real * np.sign(chord.real), -tangent.imag * np.sign(chord.imag))
    # An angle too many, times the length that is added, is how far the arc strays from what it may be.
    added = np.abs(points - (arcs.end if side else arcs.start)[:, None])
    return np.maximum(excess, backward) * added <= _SAME_POINT * tolerance


@attrs.frozen(eq=False)
class _Meetings:
    """Where pairs of arcs meet in each of the `_WAYS`, (n, 3): at `s` on the left arc, and at `r` on the right one."""

    s: Floats
    r: Floats
    left_point: Points
    right_point: Points
    left_velocity: Points
    right_velocity: Points


def _junctions(left: Curves, right: Curves, run: Curves, tolerance: float) -> tuple[Floats, Floats, Points, Bools]:
    """The parameters and the point at which each pair meets, and whether the pair then covers the run between."""
    between = run.at(_RUN_SAMPLES).reshape(len(left), -1) if len(run) else left.end[:, None]
    # Straight or parallel arcs divide by zero in the ways that do not suit them. Those ways then fail the checks.
    with np.errstate(all="ignore"):
        on_left, off_left = _foot(left, between, 1.0)
        on_right, off_right = _foot(right, between, -1.0)
        closest = np.arange(len(left)), np.argmin(off_left + off_right, axis=1)
        meetings = _meetings(left, right, on_left[closest], on_right[closest])
        good = _are_sound(meetings, left, right, tolerance)
        if not len(run):
            # Arcs that already touch gain nothing unless their tangents come to agree.
            good[:, [_CROSSING, _CLOSEST]] = False
        covered = np.minimum(off_left, off_right).max(axis=1) <= _SAME_POINT * tolerance
        speck = np.abs(between - left.end[:, None]).max(axis=1) < _SPECK_RUN * tolerance
        good &= (covered | speck)[:, None]

    best = np.arange(len(left)), np.argmax(good, axis=1)
    # The arc with fewer terms is the more exact when continued, and a straight one stays on its line.
    points = np.where(left.terms <= right.terms, meetings.left_point[best], meetings.right_point[best])
    return meetings.s[best], meetings.r[best], points, good[best]


def _meetings(left: Curves, right: Curves, s: Floats, r: Floats) -> _Meetings:
    """Newton's method for all the `_WAYS` at once, from the parameters (n,) at which the arcs come closest."""
    s = s[:, None].repeat(len(_WAYS), axis=1)
    r = r[:, None].repeat(len(_WAYS), axis=1)
    shift = (right.start - left.start)[:, None]
    for _ in range(_MEETING_STEPS):
        gap = shift + _continued(right, r) - _continued(left, s)
        a = _continued(left, s, 1)
        b = _continued(right, r, 1)
        # The angle between the tangents closes, per unit of length, by the difference of the curvatures.
        bending = (_continued(left, s, 2) / a).imag / np.abs(a) - (_continued(right, r, 2) / b).imag / np.abs(b)
        ds = np.angle(b / a) / bending / np.abs(a)
        dr = ((a * ds - gap) / b).real
        # The tangent lines cross where a ds - b dr = gap.
        ds[:, _CROSSING] = (cross(gap, b) / cross(a, b))[:, _CROSSING]
        dr[:, _CROSSING] = (cross(gap, a) / cross(a, b))[:, _CROSSING]
        ds[:, _CLOSEST] = dr[:, _CLOSEST] = 0
        s = _near(s + ds, 1)
        r = _near(r + dr, -1)
    return _Meetings(s, r, left.start[:, None] + _continued(left, s), right.start[:, None] + _continued(right, r), a, b)


def _are_sound(meetings: _Meetings, left: Curves, right: Curves, tolerance: float) -> Bools:
    """Whether the arcs do meet in each way, (n, 3), near their ends, and are still valid arcs if they end there."""
    same = _SAME_POINT * tolerance
    good = np.abs(meetings.left_point - meetings.right_point) <= same
    good &= np.maximum(np.abs(meetings.s - 1), np.abs(meetings.r + 1)) < _ACCEPTED_RANGE
    angle = np.abs(np.angle(meetings.right_velocity / meetings.left_velocity))
    good[:, _TANGENT] &= angle[:, _TANGENT] < _PARALLEL
    good[:, _CROSSING] &= angle[:, _CROSSING] > _CLEAR_CROSSING

    # At a smooth joint, what is cut off one arc must lie on the other.
    may_cut_left = _foot(right, left.end[:, None], -1.0)[1] <= same
    may_cut_right = _foot(left, right.start[:, None], 1.0)[1] <= same
    good[:, _TANGENT] &= (((meetings.s >= 1) | may_cut_left) & ((meetings.r <= -1) | may_cut_right))[:, _TANGENT]

    good &= _may_reach(left, 1, meetings.left_point, meetings.left_velocity, tolerance)
    return good & _may_reach(right, 0, meetings.right_point, meetings.right_velocity, tolerance)
