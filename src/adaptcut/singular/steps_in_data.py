"""Where a function that prescribes u, or its jump, is discontinuous along the boundary or an interface."""

import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, expand
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.mesh.tables import Faces
from adaptcut.problems.face_law import face_law
from adaptcut.problems.problem import Problem

_SAMPLES = 512
_FEWEST_SAMPLES = 8
"""The fewest samples along the longer side of the domain, and on any one face."""

_SUDDEN = 1.5
"""A change between two samples is looked into if it is this many times that between the samples on one side of them."""

_MOST_IN_A_STRETCH = 8
"""The times that the stretch between two samples is searched. Each search finds a jump beside those found before."""

_OFF_ROUND_NUMBERS = np.pi - 3
"""Samples are shifted by this part of their spacing. One that fell on the jump of sign(x) would see two halves."""

_DIVISIONS = 32
_ROUNDS = 10
"""Each round divides a stretch in this many, which takes one of 1/8 of a face down to rounding."""

_EARLY_ROUNDS = 2
_KEPT_EARLY = 0.1
_KEPT_LATE = 0.9
"""The part of its size that a change must keep in a round. A smooth change keeps only 1 / `_DIVISIONS`. A jump keeps
nearly all, but in the early rounds it still sheds the smooth change around it."""

LEAST_JUMP = 1e-9
"""Next to the largest prescribed value, a smaller jump is rounding."""

CLEARANCE = 8
"""Data are taken this many of the geometry's tolerances from a corner, to be clear of where they change."""


def prescribed_jump(problem: Problem, faces: Faces, face: Ints, s: Floats) -> Floats:
    """u(minus) - u(plus) as it is prescribed at parameters (n, q) of faces between regions, or NaN where it is not."""
    curves = faces.curves[face]
    points = curves.at(s).ravel()
    normals = -1j * np.exp(1j * np.angle(curves.velocity(s))).ravel()
    law = face_law(problem, faces, FaceRule(face[:0], np.repeat(face, s.shape[1]), points, points.real, normals))
    return np.where(law.resistance == 0, law.jump, np.nan).reshape(s.shape)


def steps_in_data(problem: Problem, faces: Faces) -> Points:
    """The points within these faces at which the prescribed values jump."""
    arcs = problem.arcs
    length = np.abs(faces.curves.chord)
    count = np.maximum(np.ceil(length / arcs.size * _SAMPLES), _FEWEST_SAMPLES).astype(int)
    face, k = expand(0 * count, count + 1)
    k = k + _OFF_ROUND_NUMBERS * ((k > 0) & (k < count[face]))
    # A face is 2 long in s, so this keeps the samples twice the clearance from its ends.
    s = (2 * k / count[face] - 1) * np.maximum(1 - 4 * CLEARANCE * arcs.tolerance / length[face], 0)
    values = prescribed_jump(problem, faces, face, s[:, None])[:, 0]
    change = np.nan_to_num(np.abs(np.diff(values))) * (face[1:] == face[:-1])
    least = LEAST_JUMP * np.nan_to_num(np.abs(values)).max()
    beside = np.minimum(np.append(change[1:], 0), np.append(0, change[:-1]))
    rows = np.flatnonzero(change > _SUDDEN * beside + least)
    face, low, high = face[rows], s[rows], s[rows + 1]
    found = [np.zeros(0, complex)]
    for _ in range(_MOST_IN_A_STRETCH):
        if not len(face):
            break
        rows, place = _closed_in(problem, faces, face, low, high, least)
        found.append(faces.curves[face[rows]].at(place[:, None])[:, 0])
        # What is left of the stretch on either side of a jump may hold another.
        margin = 4 * CLEARANCE * arcs.tolerance / length[face[rows]]
        low, high = np.append(low[rows], place + margin), np.append(place - margin, high[rows])
        face, low, high = np.tile(face[rows], 2)[low < high], low[low < high], high[low < high]
    return np.concatenate(found)


def _closed_in(
    problem: Problem, faces: Faces, face: Ints, low: Floats, high: Floats, least: float
) -> tuple[Ints, Floats]:
    """Which stretches of faces, from `low` to `high`, hold a jump above `least`, and the parameter of the largest."""
    length = np.abs(faces.curves.chord)
    stretch = np.arange(len(face))
    change = np.abs(np.diff(prescribed_jump(problem, faces, face, np.column_stack([low, high]))))[:, 0]
    for attempt in range(_ROUNDS):
        if not len(face):
            break
        s = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _DIVISIONS + 1)
        changes = np.abs(np.diff(prescribed_jump(problem, faces, face, s)))
        rows = np.arange(len(face))
        largest = changes.argmax(axis=1)
        if attempt < _EARLY_ROUNDS:
            keep = changes[rows, largest] > least + _KEPT_EARLY * change
        else:
            # Two jumps that lie very close together share the change once a round parts them. Noise is everywhere.
            two_largest = np.sort(changes, axis=1)[:, -2:].sum(axis=1)
            keep = two_largest > least + _KEPT_LATE * np.maximum(change, changes.sum(axis=1))
        # Within rounding of the place a jump is blurred, so the earlier rounds have the last word.
        if attempt > 0:
            keep |= (high - low) * length[face] < _DIVISIONS * problem.arcs.tolerance
        face, low, high = face[keep], s[rows, largest][keep], s[rows, largest + 1][keep]
        stretch, change = stretch[keep], changes[rows, largest][keep]
    return stretch, (low + high) / 2
