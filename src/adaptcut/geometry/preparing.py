"""From the curves and labels that a user gives to the columns of `Arcs`."""

from typing import Any

import numpy as np

from adaptcut.common import tolerances
from adaptcut.common.arrays import Bools, Ints, sum_by
from adaptcut.geometry.arrangement import with_equal_ends
from adaptcut.geometry.curves import NODES, Curves
from adaptcut.geometry.fitted.fields import longer_side
from adaptcut.geometry.fitted.fitting import MAX_TURN, box_of, monotone

_DETOUR = 4
"""An arc counts as monotone if it goes no more than this many tolerances out of its way along x, and along y."""

_EXCESS_TURN = 1e-6
"""The radians by which an arc may turn further than `MAX_TURN`."""

_TURN_SAMPLES = -np.cos(np.linspace(0, np.pi, 129))
"""The parameters between which an arc's direction is measured. They crowd at the ends, where it is usually extreme."""

_MOST_HALVINGS = 50
"""A curve that is halved this often is as short as rounding, and no longer has a direction."""


def as_column(value: Any, count: int) -> Any:
    """An array from a sequence, or from one value for all `count` rows. What cannot be one is left to the checks."""
    try:
        array = np.array(value)
    except ValueError:
        return value
    return array if array.ndim else np.full(count, array)


def as_complex(curves: Any) -> Any:
    """Curves whose columns are complex arrays. What cannot be converted is left to the checks."""
    if not isinstance(curves, Curves):
        return curves
    try:
        columns = (np.atleast_1d(column) for column in (curves.start, curves.end, curves.bend))
        return Curves(*(column.astype(complex, casting="same_kind") for column in columns))
    except (TypeError, ValueError):
        return curves


def not_monotone(curves: Curves, tolerance: float) -> Bools:
    """Which curves turn back along x or along y."""
    bent = np.flatnonzero(curves.terms)
    found = np.zeros(len(curves), bool)
    if len(bent):
        # Samples would miss a turning point near an end, so the curves are split exactly at those points.
        parts, parent, _ = monotone(curves[bent], tolerance)
        for coordinate in (np.real, np.imag):
            travelled = sum_by(parent, np.abs(coordinate(parts.chord)), len(bent))
            found[bent] |= travelled - np.abs(coordinate(curves.chord[bent])) > _DETOUR * tolerance
    return found


def turn_too_far(curves: Curves, tolerance: float) -> Bools:
    """Which of some monotone curves turn by more than 45 degrees."""
    bent = np.flatnonzero(curves.terms)
    steps = np.diff(curves[bent].at(_TURN_SAMPLES))
    angle = np.angle(steps * curves.chord[bent, None].conj())
    # The direction of a step is only as good as the rounding of its ends.
    noise = tolerance / np.maximum(np.abs(steps), tolerance / np.pi)
    found = np.zeros(len(curves), bool)
    found[bent] = (angle - noise).max(axis=1) - (angle + noise).min(axis=1) > MAX_TURN + _EXCESS_TURN
    return found


def split_and_joined(curves: Curves, origin: complex) -> tuple[Curves, Ints]:
    """Monotone parts that turn little and whose ends are equal or clearly apart, in order, and the curve of each."""
    box = box_of(curves.at(NODES))
    tolerance = tolerances.coincidence(longer_side(box), origin + (box[0] + box[1]) / 2)
    source = np.arange(len(curves))
    unfit = not_monotone(curves, tolerance) | turn_too_far(curves, tolerance)
    if unfit.any():
        parts, parent, _ = monotone(curves[unfit], tolerance)
        source = np.concatenate([source[~unfit], source[unfit][parent]])
        order = np.argsort(source, kind="stable")
        curves, source = Curves.join([curves[~unfit], parts])[order], source[order]
    # `monotone` measures the turn at fewer points, and may miss the steepest tangent of a wavy curve.
    for _ in range(_MOST_HALVINGS):
        wide = np.flatnonzero(turn_too_far(curves, tolerance))
        if not len(wide):
            break
        curves, parent = curves.split(wide, np.zeros(len(wide)))
        source = source[parent]
    curves, kept = with_equal_ends(curves, tolerance)
    return curves, source[kept]
