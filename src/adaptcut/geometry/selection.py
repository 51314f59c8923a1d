"""The part of the boundary that an `on=` argument names."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import attrs
import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Floats, Ints, Points, best_by, cross, dot, max_by
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import AdaptcutWarning, GeometryError, InputError
from adaptcut.geometry.arrangement import Arrangement, arrange, with_widening
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.geometry.hairlines import near_misses
from adaptcut.geometry.narrows import safe_tolerance, welding_advice
from adaptcut.geometry.outlines import outlines_of
from adaptcut.geometry.retracing import retracings_by_outline
from adaptcut.geometry.search import nearest_curve, points_in_boxes
from adaptcut.geometry.shapes import Shape, as_shape
from adaptcut.geometry.slit import Slit
from adaptcut.geometry.stray_lines import stray_stretches
from adaptcut.geometry.welding import WIDEST_CLUSTER, welded

Selector = str | Shape | tuple["Selector", ...] | None

SIDES = {"left": -1 + 0j, "right": 1 + 0j, "bottom": -1j, "top": 1j}

_STEEPEST = 0.1
"""An edge that leaves a side at a greater slope runs across it, however short it is."""

_FLATTEST = 10
"""An arc whose radius is less than this many times the domain's size only touches a side."""

_DEEPEST = 0.01
"""A step of more than this fraction of the domain's thickness is meant, however long the domain."""

_ON_BOUNDARY = 64
"""A point within this many tolerances of the boundary is on it. It must cover what cutting moves a point by."""

_WELD_MARGIN = 4 * WIDEST_CLUSTER
"""Boundary that is more than this many of the layout's tolerances from a shape takes no part in welding it."""

_REMEMBERED: ContextVar[dict[tuple[Arcs, int], tuple[Shape, "Selection"]] | None] = ContextVar("known", default=None)
"""Selections by the arcs and the shape's id, as a shape need not be hashable. Keeping the shape keeps its id unique."""


def as_selector(on: Any) -> Selector:
    """Convert to None, the name of a side, a shape, or a tuple of those."""
    if isinstance(on, list | tuple) and len(on):
        return tuple(map(as_selector, on))
    on = as_shape(on)
    if not (on is None or isinstance(on, Shape) or (isinstance(on, str) and on in SIDES)):
        raise InputError(
            f"on={on!r} is not a part of the boundary. Use one of {', '.join(map(repr, SIDES))}, a shape, or a "
            "list of those."
        )
    return on


def hint_for_empty(on: Any) -> str:
    """What to add to the message that a selector covers no boundary."""
    if isinstance(on, Slit):
        return " A Slit is boundary only once it is taken from the domain: write Layout(domain - slit)."
    if isinstance(on, Shape):
        return (
            " To put a condition inside the body, make a hole with Layout(domain - shape), or a cut with"
            " Layout(domain - Slit(path)) and on=Slit(path)."
        )
    return ""


@fills_in_defaults
@attrs.frozen(eq=False)
class Selection:
    """The boundary as `curves`, each of them `chosen` entirely or not at all.

    If it `is_local`, it has only the curves at and around the chosen ones. So one hole among many costs no more than
    one hole alone.
    """

    curves: Curves
    chosen: Bools
    reach: float
    is_local: bool = False

    @property
    def is_everything(self) -> bool:
        """Whether all of the boundary is chosen."""
        return not self.is_local and bool(self.chosen.all())

    def holds(self, points: Points) -> Bools:
        """Whether each point of the boundary is in the selection."""
        if self.is_everything or not self.chosen.any() or not len(points):
            return np.full(len(points), self.is_everything)
        nearest = nearest_curve(self.curves, points, self.reach)[0]
        return self.chosen[nearest] & (nearest >= 0)

    @property
    def ends(self) -> Points:
        """Where the selection begins or ends."""
        ends = np.stack([self.curves.start, self.curves.end], axis=1)
        return np.intersect1d(ends[self.chosen], ends[~self.chosen])

    def ends_on(self, curves: Curves) -> tuple[Ints, Floats]:
        """Each curve of the boundary that one of the `ends` divides, and the parameter there. A slit has two."""
        curve, end = points_in_boxes(curves, self.ends, self.reach)
        near, points = curves[curve], self.ends[end]
        s, distance = near.project(points)
        clear = np.minimum(np.abs(points - near.start), np.abs(points - near.end)) > self.reach
        divides = clear & (np.abs(distance) <= self.reach)
        return curve[divides], s[divides]


def select(arcs: Arcs, on: Any) -> Selection:
    """The boundary that a selector names. None names all of it, slits included."""
    return _all_of(arcs, arcs.boundary) if on is None else covered_by(arcs, on)


def covered_by(arcs: Arcs, on: Any) -> Selection:
    """Where a condition holds: everywhere, on a side of the box, within a shape, along a slit, or on any in a list.

    Only a `Slit` covers a slit.
    """
    on = as_selector(on)
    if isinstance(on, tuple):
        members = [covered_by(arcs, member) for member in on]
        idle = [member for member, each in zip(on, members, strict=True) if not each.chosen.any()]
        # If nothing at all is covered, the caller says so.
        if 0 < len(idle) < len(on):
            others = f", nor do {len(idle) - 1} more" if len(idle) > 1 else ""
            _warn(f"{idle[0]!r} in a list given as on= covers no boundary{others}.{hint_for_empty(idle[0])}")
        around = _around(arcs, arcs.boundary, [member.curves[member.chosen] for member in members])
        return _union(around, members, arcs.tolerance)
    if isinstance(on, Slit):
        return _in_shape(arcs, arcs.boundary, on)
    slit = arcs.slit & ~arcs.collapsed
    outer = arcs.boundary & ~slit
    found = _in_shape(arcs, outer, on) if isinstance(on, Shape) else _all_of(arcs, outer)
    if isinstance(on, str):
        oriented = found.curves.reversed(arcs.left[outer] == OUTSIDE)
        found = attrs.evolve(found, chosen=_on_side(arcs, oriented, SIDES[on]))
    if not slit.any():
        return found
    slits = _around(arcs, slit, [found.curves])
    chosen = np.append(found.chosen, np.zeros(len(slits.curves), bool))
    return Selection(Curves.join([found.curves, slits.curves]), chosen, found.reach, found.is_local or slits.is_local)


def _all_of(arcs: Arcs, rows: Bools) -> Selection:
    return Selection(arcs.curves[rows], np.ones(rows.sum(), bool), _ON_BOUNDARY * arcs.tolerance)


def _around(arcs: Arcs, rows: Bools, batches: Sequence[Curves]) -> Selection:
    """Those of the arcs in `rows` that reach the box about some curves, or nearly do. All of them are chosen."""
    # A monotone curve lies in the box of its ends.
    ends = np.concatenate([end for curves in batches for end in (curves.start, curves.end)])
    margin = 2 * tolerances.hairline(arcs.size) + _ON_BOUNDARY * arcs.tolerance + _WELD_MARGIN * (arcs.weld or 0.0)
    near = rows.copy()
    for part in (np.real, np.imag):
        start, end = part(arcs.curves.start), part(arcs.curves.end)
        low, high = part(ends).min(initial=np.inf) - margin, part(ends).max(initial=-np.inf) + margin
        near &= ((start >= low) | (end >= low)) & ((start <= high) | (end <= high))
    return attrs.evolve(_all_of(arcs, near), is_local=bool((near != rows).any()))


def _on_side(arcs: Arcs, boundary: Curves, side: complex) -> Bools:
    """Which curves, each with the body on its left, lie on a side of the box, or miss it only by rounding."""
    outward = np.array(side)
    thickness = np.abs(dot(np.array(arcs.extent), outward))
    depth = (thickness / 2 - dot(np.array([boundary.start, boundary.end]), outward)).max(axis=0)
    slack = max(min(tolerances.hairline(arcs.size), _DEEPEST * thickness), arcs.weld or 0)

    # This is negative for a curve that faces inwards, such as the far side of a thin foil.
    along = cross(outward, boundary.chord)
    parallel = np.abs(dot(outward, boundary.chord)) <= _STEEPEST * along
    # An arc of radius r has a bend of length^2 / 16 r.
    flat = np.abs(boundary.bend).sum(axis=1) <= along**2 / (16 * _FLATTEST * arcs.size) + arcs.tolerance
    return (depth <= arcs.tolerance) | ((depth <= slack) & parallel & flat)


@contextlib.contextmanager
def remembering_selections() -> Iterator[None]:
    """Within this block, what a shape covers is found only once. Beyond it, a user's shape might have changed."""
    token = _REMEMBERED.set({})
    try:
        yield
    finally:
        _REMEMBERED.reset(token)


def _in_shape(arcs: Arcs, rows: Bools, shape: Shape) -> Selection:
    remembered, key = _REMEMBERED.get(), (arcs, id(shape))
    if remembered is None:
        return _found_in_shape(arcs, rows, shape)
    if key not in remembered:
        remembered[key] = shape, _found_in_shape(arcs, rows, shape)
    return remembered[key][1]


def _found_in_shape(arcs: Arcs, rows: Bools, shape: Shape) -> Selection:
    """What a shape covers of the arcs in `rows`. The layout's tolerance decides about one that only just misses."""
    window = (arcs.origin - arcs.extent / 2, arcs.origin + arcs.extent / 2)
    weld = arcs.weld or 0.0
    outlines = outlines_of([shape], arcs.origin, window, weld)
    whole = _around(arcs, rows, [curves for _, curves in outlines])

    def as_drawn(rounding: float) -> Arrangement:
        return arrange(outlines, rounding, arcs.origin, extra=whole.curves)

    def as_welded(rounding: float) -> Arrangement:
        primitives, batches = zip(*outlines, strict=True)
        boundary, *moved = welded([whole.curves, *batches], weld, rounding, arcs.origin, keep_axes=False)
        return arrange(list(zip(primitives, moved, strict=True)), rounding, arcs.origin, boundary, weld)

    def covered(arrangement: Arrangement, reach: float) -> Selection:
        touched = [arrangement.sides_in(shape) // 2, *retracings_by_outline(arrangement).values()]
        chosen = np.isin(arrangement.extra, np.concatenate(touched))
        return Selection(arrangement.edges[arrangement.extra], chosen, reach, whole.is_local)

    def check(arrangement: Arrangement, reach: float) -> None:
        if isinstance(shape, Slit) and (message := stray_stretches(arcs, arrangement, shape, reach)):
            _warn(message)

    if weld > arcs.tolerance:
        arrangement, reach = with_widening(as_welded, arcs.tolerance), whole.reach + WIDEST_CLUSTER * weld
        check(arrangement, reach)
        found = [covered(arrangement, reach)]
        # Welding flattens a shape that is only a thin band about the boundary, so the shape as drawn counts too. It
        # has no such form if it needs the weld to close.
        with contextlib.suppress(GeometryError):
            found.append(covered(with_widening(as_drawn, arcs.tolerance), whole.reach))
        return _union(whole, found, weld)

    arrangement = with_widening(as_drawn, arcs.tolerance)
    check(arrangement, whole.reach)
    if arcs.weld is None and len(missed := near_misses(arrangement, shape, tolerances.hairline(arcs.size))):
        widest = missed.width.argmax()
        advice = welding_advice(safe_tolerance(missed.width[widest], arcs.curves, arcs.boundary), "take it in")
        _warn(
            f"on={shape} misses the boundary at {arcs.place(missed.middle[widest])} by a hairline "
            f"{missed.width[widest]:.2g} wide, and leaves that stretch out. {advice}"
        )
    return covered(arrangement, whole.reach)


def _warn(message: str) -> None:
    warnings.warn(message, AdaptcutWarning, stacklevel=2)


def _union(whole: Selection, selections: Sequence[Selection], shortest: float) -> Selection:
    """What any of the selections holds. An end that is within `shortest` of a vertex is moved to the vertex."""
    ends = np.unique(np.concatenate([selection.ends for selection in selections]))
    curve, s = nearest_curve(whole.curves, ends, max(selection.reach for selection in selections))
    clear = np.minimum(np.abs(ends - whole.curves.start[curve]), np.abs(ends - whole.curves.end[curve])) > shortest
    clear &= curve >= 0
    curves = whole.curves.split(curve[clear], s[clear])[0]
    curves = curves[curves.chord != 0]
    middle = curves.at(np.zeros(1))[:, 0]
    return attrs.evolve(whole, curves=curves, chosen=last_holding(selections, middle) >= 0)


def last_holding(selections: Sequence[Selection], points: Points) -> Ints:
    """For each point of the boundary, the index of the last selection that holds it, or -1.

    One search serves all the selections, so the work grows with their curves plus the points, not with the product.
    """
    everywhere = max((k for k, selection in enumerate(selections) if selection.is_everything), default=-1)
    later = [k for k in range(everywhere + 1, len(selections)) if selections[k].chosen.any()]
    if not later or not len(points):
        return np.full(len(points), everywhere)
    curves = Curves.join([selections[k].curves for k in later])
    chosen = np.concatenate([selections[k].chosen for k in later])
    counts = [len(selections[k].curves) for k in later]
    owner = np.repeat(later, counts)
    reach = np.repeat([selections[k].reach for k in later], counts)

    curve, point = points_in_boxes(curves, points, reach.max())
    near = curves[curve]
    distance = np.abs(near.at(near.project(points[point])[0][:, None])[:, 0] - points[point])
    # Of each selection's curves, the one nearest to a point decides.
    nearest = best_by(point * len(selections) + owner[curve], -distance)
    holding = nearest[chosen[curve[nearest]] & (distance[nearest] <= reach[curve[nearest]])]
    return max_by(point[holding], owner[curve[holding]], len(points), everywhere)
