"""Rules on faces for functions that are singular at known points, on the faces' ends or near them."""

import json
import math
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, expand, groups, starts
from adaptcut.common.compiled import kernel
from adaptcut.common.legendre import differentiation, gauss, legendre
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule, curvature_points
from adaptcut.mesh.tables import Faces

WEAKEST_EXPONENT = 0.025
"""The rule for r^k has a point at r = exp(-15 / k). For a lower k, derivatives there would overflow."""

CORNER_ACCURACY = 4e-12
"""The relative error of a corner's rule on a logarithm. On a power it is eight times less."""

_MOST_GAUSS_POINTS = 48

_MOST_DIGITS, _DIGITS_NEAR_A_PIN = 27.0, 38.0
"""Near a pin a rule gives the value of a goal, and no estimator sees its error. So there it is exact to rounding."""

_LEAST_ELLIPSE, _LEAST_ELLIPSE_AT_A_CORNER = 2.2, 4.0
"""A panel is halved until the Bernstein ellipse about it that avoids all singular points is this large."""

_MOST_PHASE_AT_A_CORNER = 4.0
"""The radians by which a pole's function may turn along a corner's panel, which has few points at its far end."""

_SHORTEST_PANEL = 1e-13
"""As a fraction of the face. A singular point that is nearer to it than this is lost in rounding."""

_LIKE_A_LOGARITHM = 0.9
"""The rule for the powers of r from this one on integrates log r too, which is the derivative of r^(a - 1) by a."""

_POWERS_PER_POINT = 2.0
"""A corner's rule must integrate the powers that the face's Gauss rule would."""


@attrs.frozen(eq=False)
class Singularities(Table):
    """Points where the functions of a `piece` are singular.

    At a corner `exponent` is the lowest power of the distance, and at a pole `order` is the highest inverse power.
    The other one is 0, and both are at a point that matters only to faces that do not end there. The functions are
    analytic in z - skew conj(z).
    """

    piece: Ints
    points: Points
    exponent: Floats
    order: Ints
    skew: Points

    @classmethod
    def none(cls) -> Self:
        """No points at all."""
        return cls(np.zeros(0, int), np.zeros(0, complex), np.zeros(0), np.zeros(0, int), np.zeros(0, complex))


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class GradedRule(FaceRule):
    """A rule whose points are not Gauss points of their faces. It stores what `FaceRule` derives from those.

    Each anchor is an end of its face. Much of the flux at a strong corner passes closer to it than coordinates can
    tell, so `points`, which is for the user's data, keeps its distance. The rule resolves a Legendre series of
    terms[k] terms on face k.
    """

    anchors: Points
    offsets: Points
    parameter: Floats
    stretched: Floats
    steps: Floats
    stretched_steps: Floats
    to_ends: Floats
    exponents: Floats
    terms: Ints

    def series(self, faces: Ints, values: Floats) -> Iterator[tuple[Ints, Floats]]:
        for terms, rows in groups(self.terms[faces]):
            first, last = self.first[faces[rows]], self.first[faces[rows] + 1]
            face, point = expand(first, last)
            bounds = starts(last - first)[:-1]
            # The rule is exact for the mean alone, so that is kept out of the other coefficients.
            mean = np.add.reduceat(values[:, point] * self.steps[point] / 2, bounds, axis=1)
            rest = (values[:, point] - mean[:, face]) * (self.steps[point] / 2)
            series = np.add.reduceat(rest[:, None] * legendre(self.parameter[point], terms - 1), bounds, axis=2)
            series[:, 0] = mean
            yield faces[rows], series.swapaxes(1, 2)

    def derivative(self, values: Floats) -> Floats:
        slope = np.empty(len(values))
        for faces, (series,) in self.series(np.arange(len(self.terms)), values[None]):
            degree = series.shape[1] - 1
            face, point = expand(self.first[faces], self.first[faces + 1])
            derived = (series @ differentiation(degree).T)[face]
            slope[point] = (derived * legendre(self.parameter[point], degree).T).sum(axis=1)
        return slope * self.steps / self.weights


def graded_rule(
    mesh: MergedMesh,
    count: Ints,
    singularities: Singularities,
    clearance: float,
    exact: Bools | bool = True,
    skew: Points | None = None,
    faces: Faces | None = None,
) -> GradedRule:
    """At least count[k] Gauss points on face k, and more as its bend and its two pieces' singularities demand.

    On a bent face that need not be `exact`, the integral of one function is right to rounding, but not that of two.
    The mesh's pins count as singular too, in the plane that each piece's `skew` gives. The `faces` are the mesh's,
    unless others are given.
    """
    faces = mesh.faces if faces is None else faces
    curves, n_pieces = faces.curves, mesh.n_pieces
    shape = curves.start, curves.end, np.ascontiguousarray(curves.bend, complex), curves.terms
    singularities = Singularities.join([singularities, _at_pins(mesh, skew)])
    singularities = singularities[np.argsort(singularities.piece, kind="stable")]
    # The row after the last piece's is empty, and stands for the outside.
    first = starts(np.bincount(singularities.piece, minlength=n_pieces + 1))
    sides = np.array([faces.minus, np.where(faces.plus < 0, n_pieces, faces.plus)])
    near = singularities.points, singularities.exponent, singularities.order, singularities.skew
    bent = curvature_points(curves.terms)
    least = np.where(exact, count + bent, np.maximum(count + bent // 3, count // 2 + 1 + bent))
    # This is the natural logarithm of the accuracy. It keeps well ahead of the square of the error at each degree.
    digits = np.minimum(2.0 * count + 2, _MOST_DIGITS)
    digits[np.isin(sides, mesh.near_pins[0]).any(axis=0)] = _DIGITS_NEAR_A_PIN
    panels = _panels(*shape, least, digits, sides, faces.seam_shift(mesh.cut.arcs), first, *near)
    face, from_end, size = (panels[:, k].astype(int) for k in range(3))
    low, high, exponent = panels[:, 3:].T

    panel, fraction, weight, to_anchor, to_far_end = _reference_points(size, exponent)
    length = (high - low)[panel]
    along = low[panel] + length * fraction
    backward = from_end[panel] == 1
    point_to_face = face[panel]
    offsets, velocity = _offsets(*shape, point_to_face, backward, along)
    anchors = np.where(backward, curves.end[point_to_face], curves.start[point_to_face])
    speed = np.abs(velocity)
    steps = 2 * length * weight

    points = anchors + offsets
    close = np.flatnonzero((exponent[panel] > 0) & (2 * speed * along < clearance))
    points[close] = anchors[close] + offsets[close] / along[close] * np.minimum(clearance / 2 / speed[close], 0.25)
    to_anchor, to_far_end = to_anchor * (low == 0)[panel], to_far_end * (high == 1)[panel]
    exponents = np.zeros((2, len(faces)))
    at_corner = exponent > 0
    exponents[from_end[at_corner], face[at_corner]] = exponent[at_corner]
    powers = np.where(exponents > 0, np.minimum(exponents, 1), 1)
    stretched, stretching = _stretched(along, backward, powers.take(point_to_face, axis=1))
    return GradedRule(
        starts(np.bincount(point_to_face, minlength=len(faces))),
        point_to_face,
        points,
        speed * steps,
        -1j * velocity / speed,
        anchors,
        offsets,
        np.where(backward, 1 - 2 * along, 2 * along - 1),
        stretched,
        steps,
        steps * stretching,
        np.where(backward, [to_far_end, to_anchor], [to_anchor, to_far_end]),
        exponents,
        count,
    )


def _at_pins(mesh: MergedMesh, skew: Points | None) -> Singularities:
    piece, _, places = mesh.near_pins
    skews = np.zeros(len(piece), complex) if skew is None else skew[piece]
    return Singularities(piece, places, np.full(len(piece), _LIKE_A_LOGARITHM), 0 * piece, skews)


def _stretched(along: Floats, backward: Bools, power: Floats) -> tuple[Floats, Floats]:
    """A parameter from -1 to 1 that leaves the start and the end like these powers (2, points) of the distance, and
    its derivative by s.
    """
    fractions = np.where(backward, [1 - along, along], [along, 1 - along])
    rows = np.flatnonzero(power.min(axis=0) < 1)
    rates = (power[:, rows] / fractions[:, rows]).sum(axis=0)
    fractions[:, rows] **= power[:, rows]
    total = fractions[0] + fractions[1]
    derivative = np.ones(len(along))
    derivative[rows] = fractions[0, rows] * fractions[1, rows] / total[rows] ** 2 * rates
    return (fractions[0] - fractions[1]) / total, derivative


def _reference_points(size: Ints, exponent: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """For each point: its panel, its place in (0, 1), its weight, and its shares in the values at 0 and at 1."""
    table, first, ratios = _reference_rules()
    at_corner = exponent > 0
    lowest = np.where(at_corner, np.minimum(exponent, 1), 1)
    wide_enough = np.minimum(np.searchsorted(ratios, _POWERS_PER_POINT * size / lowest), len(ratios) - 1)
    rule = np.where(at_corner, _MOST_GAUSS_POINTS + wide_enough, size - 1)
    panel, row = expand(first[rule], first[rule + 1])
    fraction, weight, to_anchor, to_far_end = table.take(row, axis=1)
    # A corner's rule is stored for the powers from 1 on, in the variable t = -log r. Scaling t scales the powers.
    rows = np.flatnonzero(at_corner[panel])
    fraction[rows] = np.exp(-fraction[rows] / lowest[panel[rows]])
    weight[rows] *= fraction[rows] / lowest[panel[rows]]
    # The rules then integrate a constant to rounding, so that a prescribed flux adds up exactly.
    weight /= np.bincount(panel, weight)[panel]
    return panel, fraction, weight, to_anchor, to_far_end


@cache
def _reference_rules() -> tuple[Floats, Ints, Ints]:
    """The columns of the Gauss rules and then of the corners' rules, where each starts, and the latter's ranges.

    A corner's rule integrates r^(a - 1) to 5e-13 for every a from 1 to its range, with 14 to 27 points.
    """
    rules = []
    for count in range(1, _MOST_GAUSS_POINTS + 1):
        s, weights = gauss(count)
        barycentric = (-1) ** np.arange(count) * np.sqrt((1 - s**2) * weights)
        shares = [barycentric / (end - s) / (barycentric / (end - s)).sum() for end in (-1, 1)]
        rules.append(np.array([(s + 1) / 2, weights / 2, *shares]))
    stored = json.loads(files("adaptcut.mesh").joinpath("corner_rules.json").read_text(encoding="utf-8"))
    for nodes, weights in stored.values():
        innermost = np.array(nodes) == max(nodes)
        rules.append(np.array([nodes, weights, innermost, np.zeros(len(nodes))]))
    return np.hstack(rules), starts(np.array([rule.shape[1] for rule in rules])), np.array(list(map(int, stored)))


@kernel
def _from_anchor(chord: complex, bend: Points, backward: bool, along: float) -> tuple[complex, complex]:
    """z - anchor and dz/ds, at this fraction of a curve's parameter from its start or, if `backward`, from its end.

    The offset is the fraction times a divided difference, which keeps its relative accuracy however small it is.
    """
    anchor = 1.0 if backward else -1.0
    s = anchor * (1 - 2 * along)
    slope, velocity = chord / 2, chord / 2
    # Chebyshev's recurrence for (T_k(s) - T_k(anchor)) / (s - anchor), and for U_(k - 1) = T_k' / k.
    divided = 1.0
    divided_before = 0.0
    second = 1.0
    second_before = 0.0
    at_anchor = anchor
    for k in range(2, len(bend) + 2):
        divided, divided_before = 2 * s * divided + 2 * at_anchor - divided_before, divided
        second, second_before = 2 * s * second - second_before, second
        at_anchor *= anchor
        slope += bend[k - 2] * (divided - k % 2)
        velocity += bend[k - 2] * (k * second - k % 2)
    return -2 * anchor * along * slope, velocity


@kernel
def _offsets(
    start: Points, end: Points, bend: Points, terms: Ints, face: Ints, backward: Bools, along: Floats
) -> tuple[Points, Points]:
    offsets, velocity = np.empty(len(face), np.complex128), np.empty(len(face), np.complex128)
    for i in range(len(face)):
        k = face[i]
        offsets[i], velocity[i] = _from_anchor(end[k] - start[k], bend[k, : terms[k]], backward[i], along[i])
    return offsets, velocity


@kernel
def _panels(
    start: Points,
    end: Points,
    bend: Points,
    terms: Ints,
    least: Ints,
    digits: Floats,
    sides: Ints,
    shift: Points,
    first: Ints,
    points: Points,
    exponent: Floats,
    order: Ints,
    skew: Points,
) -> Floats:
    """Rows of (face, whether it is measured from the end, Gauss points, low, high, the corner's exponent or 0)."""
    found = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)]
    for face in range(len(start)):
        chord = end[face] - start[face]
        curve = bend[face, : terms[face]]
        pending = [(False, 0.0, 1.0)]
        while pending:
            backward, low, high = pending.pop()
            anchor, far_end = (end[face], start[face]) if backward else (start[face], end[face])
            near = _from_anchor(chord, curve, backward, low)[0]
            far = _from_anchor(chord, curve, backward, high)[0]
            corner = 0.0
            ellipse = math.inf
            phase = 0.0
            needed = float(least[face])
            for side in range(2):
                for k in range(first[sides[side, face]], first[sides[side, face] + 1]):
                    point = points[k] - side * shift[face]
                    if point == anchor and low == 0:
                        if exponent[k] > 0:
                            corner = exponent[k] if corner == 0 else min(corner, exponent[k])
                        continue
                    if point == far_end and (high == 1 or exponent[k] == 0):
                        ellipse = 1.0 if exponent[k] > 0 else ellipse
                        continue
                    a, b = near - (point - anchor), far - (point - anchor)
                    a, b = a - skew[k] * a.conjugate(), b - skew[k] * b.conjugate()
                    major = max((abs(a) + abs(b)) / abs(b - a), 1 + 1e-9)
                    radius = major + math.sqrt(major**2 - 1)
                    turn = order[k] * 2 / math.sqrt(major**2 - 1)
                    ellipse = min(ellipse, radius)
                    phase = max(phase, turn)
                    needed = max(needed, digits[face] / (2 * math.log(radius)) + turn / 4)
            if corner > 0:
                # Such a rule gives the value at the corner alone, so it never covers a whole face.
                fine = high < 1 and ellipse >= _LEAST_ELLIPSE_AT_A_CORNER and phase <= _MOST_PHASE_AT_A_CORNER
                needed = least[face]
            else:
                fine = ellipse >= _LEAST_ELLIPSE and needed <= _MOST_GAUSS_POINTS
            if fine or high - low < _SHORTEST_PANEL:
                size = float(min(math.ceil(needed), _MOST_GAUSS_POINTS))
                found.append((float(face), 1.0 if backward else 0.0, size, low, high, corner))
            elif high == 1:
                pending.append((True, 0.0, 0.5))
                pending.append((False, 0.0, 0.5))
            else:
                pending.append((backward, (low + high) / 2, high))
                pending.append((backward, low, (low + high) / 2))
    rows = np.empty((len(found) - 1, 6))
    for row in range(len(rows)):
        for column in range(6):
            rows[row, column] = found[row + 1][column]
    return rows
