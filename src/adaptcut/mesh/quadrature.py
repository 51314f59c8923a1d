"""Gauss rules on pieces and faces. Weights are positive, and points lie inside their piece."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, groups, groups_by
from adaptcut.common.brief import Brief
from adaptcut.common.legendre import from_gauss, gauss, gauss_derivative, legendre
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.tables import Patches


def curvature_points(terms: Ints) -> Ints:
    """The points to add along a curve whose bend has this many terms above rounding."""
    return np.where(terms > 0, terms // 2 + 1, 0)


@attrs.frozen(eq=False)
class VolumeRule(Table):
    """Points in local coordinates, each with its weight and its piece."""

    piece: Ints
    points: Points
    weights: Floats


def volume_rule(mesh: MergedMesh, order: Ints | int, tensor: bool = False) -> VolumeRule:
    """A rule on each piece that is exact, to rounding, for polynomials of total degree `order`.

    On uncut cells, and everywhere if `tensor`, that is the degree in each variable. A negative order leaves the piece
    out.
    """
    patches, piece = mesh.cut.patches, mesh.patch_to_piece
    order = np.broadcast_to(order, mesh.n_pieces)[piece]
    along, across = point_counts(patches, order, tensor, mesh.whole[piece])
    wanted = np.flatnonzero(order >= 0)
    rules = [VolumeRule(piece[:0], np.zeros(0, complex), np.zeros(0))]
    for counts, rows in groups_by(along[wanted], across[wanted]):
        points, weights = patch_points(patches[wanted[rows]], *counts)
        rules.append(VolumeRule(np.repeat(piece[wanted[rows]], points[0].size), points.ravel(), weights.ravel()))
    return rules[1] if len(rules) == 2 else VolumeRule.join(rules)


def point_counts(patches: Patches, order: Ints, tensor: bool, whole: Bools) -> tuple[Ints, Ints]:
    """The Gauss points that each patch needs along its curves and across them."""
    across = order // 2 + 1
    along = np.where(whole, across, order + 1 if tensor else (order + 3) // 2)
    return along + curvature_points(np.maximum(patches.lower.terms, patches.upper.terms)), across


def patch_points(patches: Patches, along: int, across: int) -> tuple[Points, Floats]:
    """The points and weights of a tensor Gauss rule, each (n, along, across)."""
    (s, s_weights), (t, t_weights) = gauss(along), gauss(across)
    return patches.at(s, t), (patches.jacobian(s) * s_weights)[:, :, None] * t_weights


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class FaceRule(Brief):
    """Quadrature points on faces, face after face: those of face k are first[k] to first[k + 1].

    `face`, `points`, `weights` and the unit `normals` have a row per point. They are Gauss points, unless the basis or
    a goal has singular functions. Then the rule is graded towards those, and a face's points come in no order.
    """

    first: Ints
    face: Ints
    points: Points
    weights: Floats
    normals: Points

    @property
    def has_corners(self) -> bool:
        """Whether some face has a rule for a singular function at its end."""
        return bool((self.exponents > 0).any())

    @cached_property
    def exponents(self) -> Floats:
        """The lowest exponent of the singular functions at the start and at the end of each face, (2, faces), or 0."""
        return np.zeros((2, len(self.first) - 1))

    @cached_property
    def powers(self) -> Floats:
        """The power of the distance with which the functions leave each end, (2, faces). It is 1 at most."""
        return np.where(self.exponents > 0, np.minimum(self.exponents, 1), 1)

    @cached_property
    def anchors(self) -> Points:
        """Each point is exactly its anchor plus its offset, even where that sum cannot be told from a corner."""
        return self.points

    @cached_property
    def offsets(self) -> Points:
        """What takes each point's anchor to the point."""
        return np.zeros(len(self.points), complex)

    @cached_property
    def parameter(self) -> Floats:
        """The parameter s of the face's curve at each point, between -1 and 1."""
        return self._on_reference[0]

    @cached_property
    def steps(self) -> Floats:
        """The weights for an integral over that parameter."""
        return self._on_reference[1]

    @cached_property
    def stretched(self) -> Floats:
        """A parameter from -1 to 1 in which the leading singular function at each end is smooth."""
        return self.parameter

    @cached_property
    def stretched_steps(self) -> Floats:
        """The weights for an integral over the stretched parameter."""
        return self.steps

    @cached_property
    def to_ends(self) -> Floats:
        """The factors (2, points) with which the values on a face sum to those at its start and at its end."""
        return self._on_reference[2:]

    @cached_property
    def _on_reference(self) -> Floats:
        table = np.empty((4, len(self.face)))
        for _, index in self.batches():
            count = index.shape[1]
            to_ends = from_gauss(count) @ legendre(np.array([-1.0, 1.0]), count - 1)
            table[:, index] = np.array([*gauss(count), *to_ends.T])[:, None]
        return table

    def batches(self, faces: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Faces with equally many points, (n,), and the indices of those points, (n, q)."""
        faces = np.arange(len(self.first) - 1) if faces is None else faces
        for count, rows in groups(self.first[faces + 1] - self.first[faces]):
            yield faces[rows], self.first[faces[rows], None] + np.arange(count)

    def series(self, faces: Ints, values: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Batches of these faces (n,), and the Legendre coefficients (k, n, terms) of k sets of values on them."""
        for rows, index in self.batches(faces):
            yield rows, values[:, index] @ from_gauss(index.shape[1])

    def derivative(self, values: Floats) -> Floats:
        """The derivative by arc length of the Legendre series of some values, at each point."""
        slope = np.empty(len(values))
        for _, index in self.batches():
            count = index.shape[1]
            # A Gauss weight over the rule's weight is ds by arc length.
            slope[index] = values[index] @ gauss_derivative(count) * gauss(count)[1] / self.weights[index]
        return slope


def face_rule(curves: Curves, count: Ints) -> FaceRule:
    """The rule with count[k] points on curve k, and more if it is bent."""
    count = count + curvature_points(curves.terms)
    first = np.concatenate([[0], np.cumsum(count)])
    rule = FaceRule(
        first,
        np.repeat(np.arange(len(curves)), count),
        np.empty(first[-1], complex),
        np.empty(first[-1]),
        np.empty(first[-1], complex),
    )
    for faces, index in rule.batches():
        s, weights = gauss(index.shape[1])
        part = curves[faces]
        velocity = part.velocity(s)
        speed = np.abs(velocity)
        rule.points[index] = part.at(s)
        rule.weights[index] = speed * weights
        rule.normals[index] = -1j * velocity / speed
    return rule
