"""Drawn edges as the monotone `Curves` that the geometry works with, exact to rounding."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import comb

from adaptcut.common import limits
from adaptcut.common.arrays import Floats, Ints, Points, cross, dot, run_starts
from adaptcut.common.tolerances import EPS
from adaptcut.common.validation import place
from adaptcut.drawings.edges import Arc, Bezier, Edge, Line
from adaptcut.errors import GeometryError, LimitError
from adaptcut.geometry.curves import NODES, Curves, bend_through
from adaptcut.geometry.fitted.fitting import FRACTIONS, fit, monotone

_HEADINGS = np.array([1, 1 + 1j, 1j, -1 + 1j])
"""An arc that is cut where it runs in these directions, or against them, is monotone and turns little."""

_LONGEST_SWEEP = np.pi / 2
"""No part of an ellipse spans more of its parameter, so each is a polynomial of our degree to rounding."""

_FIT_ROUNDINGS = 16
"""A curve is followed to this many roundings of its own size."""

_MAX_HALVINGS = 40
"""A rational curve whose weights differ by 2**k needs about k halvings."""


def as_curves(edges: Sequence[Edge], origin: complex, shortest: float | Floats = 0.0) -> tuple[Curves, Ints]:
    """The edges in parts that run the same way, relative to `origin`, and the edge of each part.

    No cut is made within `shortest` of the end of an edge. Welding would move that end to the cut. It is one
    length, or one for each edge.
    """
    margin = np.full(len(edges), shortest)
    kind_to_rows = defaultdict(list)
    for row, edge in enumerate(edges):
        kind_to_rows[len(edge.points) if isinstance(edge, Bezier) else type(edge)].append(row)
    batches, sources = [Curves.lines(*np.zeros((2, 0), complex))], [np.zeros(0, int)]
    for kind, rows in kind_to_rows.items():
        convert = _of_lines if kind is Line else _of_arcs if kind is Arc else _of_beziers
        curves, parent = convert([edges[row] for row in rows], origin, margin[rows])  # type: ignore[misc]
        batches.append(curves)
        sources.append(np.array(rows)[parent])
    curves = Curves.join(batches)
    source = np.concatenate(sources)
    check_count(len(curves))
    order = np.argsort(source, kind="stable")
    order = order[curves.chord[order] != 0]
    return curves[order], source[order]


def check_count(arcs: int) -> None:
    """Refuse more arcs than a layout may have."""
    if arcs > limits.MAX_ARCS:
        raise LimitError(
            f"The drawing has more than {limits.MAX_ARCS:,} arcs, which is the limit. A line is one, a circle is "
            "eight, and each crossing adds two. Save only the section that is to be solved."
        )


def _of_lines(lines: list[Line], origin: complex, shortest: Floats) -> tuple[Curves, Ints]:
    start, end = np.array([(line.start, line.end) for line in lines], complex).T - origin
    return Curves.lines(start, end), np.arange(len(lines))


def _of_arcs(arcs: list[Arc], origin: complex, shortest: Floats) -> tuple[Curves, Ints]:
    start, end, first, second = np.array([(a.start, a.end, a.first, a.second) for a in arcs], complex).T
    sweep = np.array([arc.sweep for arc in arcs])[:, None]

    def travelled(rows: Ints | slice, begin: Floats, step: Floats) -> Points:
        """z(begin + step) - z(begin), in a form that keeps its digits for a short step."""
        middle = begin + step / 2
        return 2 * np.sin(step / 2) * (second[rows, None] * np.cos(middle) - first[rows, None] * np.sin(middle))

    # The tangent, second cos t - first sin t, runs along each heading twice in a turn.
    t = np.arctan2(cross(_HEADINGS, second[:, None]), cross(_HEADINGS, first[:, None])) % np.pi
    t = np.sort(np.concatenate([t, t + np.pi], axis=1), axis=1)
    every = slice(None)
    to_end = np.minimum(np.abs(travelled(every, 0 * t, t)), np.abs(travelled(every, t, sweep - t)))
    noise = _FIT_ROUNDINGS * EPS * np.maximum(np.abs(first), np.abs(second))[:, None]
    wanted = (t < sweep) & (to_end > np.maximum(shortest[:, None], noise))
    knots = np.column_stack([np.zeros(len(arcs)), t])
    parent, column = np.nonzero(np.column_stack([np.ones(len(arcs), bool), wanted]))
    check_count(len(parent))
    begin = knots[parent, column]
    last = np.roll(run_starts(parent), -1)
    width = np.where(last, sweep[parent, 0], np.roll(begin, -1)) - begin

    shares = np.maximum(np.ceil(width / _LONGEST_SWEEP), 1).astype(int)
    part = np.repeat(np.arange(len(parent)), shares)
    parent, width = parent[part], (width / shares)[part]
    begin = begin[part] + width * (np.arange(len(part)) - np.searchsorted(part, part))

    samples = travelled(parent, begin[:, None], width[:, None] * (NODES + 1) / 2)
    entry = (start - origin)[parent] + travelled(parent, np.zeros((1, 1)), begin[:, None])[:, 0]
    bend = bend_through(samples, EPS * np.abs(samples).max(axis=1))
    return _joined_up(entry, (end - origin)[parent], parent, bend), parent


def _joined_up(entry: Points, final: Points, parent: Ints, bend: Points) -> Curves:
    """Parts that each end exactly where the next starts. The last part of each parent ends at `final`."""
    last = np.roll(run_starts(parent), -1)
    return Curves(entry, np.where(last, final, np.roll(entry, -1)), bend)


def _of_beziers(beziers: list[Bezier], origin: complex, shortest: Floats) -> tuple[Curves, Ints]:
    points = np.array([bezier.points for bezier in beziers], complex)
    weights = np.array([bezier.weights or (1.0,) * points.shape[1] for bezier in beziers])
    relative = points - points[:, :1]
    noise = _FIT_ROUNDINGS * EPS * np.abs(relative).max(axis=1)

    # Many programs write lines as cubics. Their speed may vanish at the ends, where a line's does not.
    chord = relative[:, -1:]
    rounding = _FIT_ROUNDINGS * EPS * np.abs(points).max(axis=1, keepdims=True) * np.abs(chord)
    in_line = (np.abs(cross(chord, relative)) <= rounding).all(axis=1)
    in_order = (np.diff(dot(chord, relative)) >= -rounding).all(axis=1)
    straight = (in_line & in_order & (chord[:, 0] != 0)) | (noise == 0)
    relative[straight] = chord[straight] * np.linspace(0, 1, points.shape[1])
    weights[straight] = 1

    entry, bend, parent = _fitted(relative, weights / weights.max(axis=1, keepdims=True), noise, points[:, 0])
    bend[straight[parent]] = 0
    whole = _joined_up((points[parent, 0] - origin) + entry, points[parent, -1] - origin, parent, bend)
    parts, part_to_whole, fraction = monotone(whole, float(noise.max()))
    source = parent[part_to_whole]
    ends = points[source][:, [0, -1]] - origin
    cut = (fraction > 0) & (np.abs(ends - parts.start[:, None]).min(axis=1) > shortest[source])
    parts, part_to_whole = whole.split(part_to_whole[cut], 2 * fraction[cut] - 1)
    return parts, parent[part_to_whole]


def _fitted(points: Points, weights: Floats, noise: Floats, where: Points) -> tuple[Points, Points, Ints]:
    """Halve the curves until each part is a polynomial to `noise`. Gives the parts' starts, bends and curves."""
    degree = points.shape[1] - 1
    power = np.arange(degree + 1)
    bernstein = comb(degree, power) * FRACTIONS[:, None] ** power * (1 - FRACTIONS[:, None]) ** power[::-1]
    # De Casteljau's rule: this matrix gives the control points of the first half.
    first_half = comb(power[:, None], power) / 2.0 ** power[:, None]
    weighted = np.stack([points * weights, weights])
    curve = np.arange(len(points))
    begin = np.zeros(len(points))
    fits, curves, begins = [], [], []
    for halvings in range(1, _MAX_HALVINGS + 1):
        numerator, denominator = weighted @ bernstein.T
        samples = numerator / denominator.real
        bend, misfit = fit(samples / np.where(noise > 0, noise, 1)[curve, None], 1.0)
        good = np.abs(misfit).max(axis=1) <= 1
        fits.append(Curves(samples[:, 0], samples[:, -1], bend * noise[curve, None])[good])
        curves.append(curve[good])
        begins.append(begin[good])
        if good.all():
            parent = np.concatenate(curves)
            order = np.lexsort((np.concatenate(begins), parent))
            parts = Curves.join(fits)[order]
            return parts.start, parts.bend, parent[order]
        rough = weighted[:, ~good]
        weighted = np.concatenate([rough @ first_half.T, rough @ first_half[::-1, ::-1].T], axis=1)
        curve = np.tile(curve[~good], 2)
        begin = np.concatenate([begin[~good], begin[~good] + 0.5**halvings])
        check_count(len(curve))
    raise GeometryError(f"The spline from {place(where[curve[0]])} has weights too uneven to follow. Draw it again.")
