"""Gauss rules on pieces and faces. Weights are positive, and points lie inside their piece."""

from collections.abc import Iterator
from functools import cache

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points, Table, groups
from adaptcut.geometry.curves import Curves
from adaptcut.mesh.merged import MergedMesh


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """The Gauss-Legendre points and weights on [-1, 1]."""
    return np.polynomial.legendre.leggauss(count)


def curvature_points(terms: Ints) -> Ints:
    """The points to add along a curve whose bend has this many terms above rounding."""
    return np.where(terms > 0, terms // 2 + 1, 0)


@attrs.frozen(eq=False)
class VolumeRule(Table):
    """Points in local coordinates, each with its weight and its piece."""

    piece: Ints
    points: Points
    weights: Floats


def volume_rule(mesh: MergedMesh, order: Ints | int, tensor: Bools | bool = False) -> VolumeRule:
    """A rule on each piece that is exact, to rounding, for polynomials of total degree `order`.

    On uncut cells, and on pieces flagged `tensor`, that is the degree in each variable. A negative order leaves the
    piece out.
    """
    patches, piece = mesh.cut.patches, mesh.patch_to_piece
    order = np.broadcast_to(order, mesh.n_pieces)[piece]
    tensor, whole = np.broadcast_to(tensor, mesh.n_pieces)[piece], mesh.whole[piece]
    terms = np.maximum(patches.lower.terms, patches.upper.terms)
    across = order // 2 + 1
    along = np.where(whole, across, np.where(tensor, order + 1, (order + 3) // 2)) + curvature_points(terms)
    wanted = np.flatnonzero(order >= 0)
    rules = [VolumeRule(piece[:0], np.zeros(0, complex), np.zeros(0))]
    for key, rows in groups((along * 256 + across)[wanted]):
        (s, s_weights), (t, t_weights) = gauss(key // 256), gauss(key % 256)
        part = patches[wanted[rows]]
        weights = (part.jacobian(s) * s_weights)[:, :, None] * t_weights
        rules.append(
            VolumeRule(np.repeat(piece[wanted[rows]], len(s) * len(t)), part.at(s, t).ravel(), weights.ravel())
        )
    return rules[1] if len(rules) == 2 else VolumeRule.join(rules)


@attrs.frozen(eq=False)
class FaceRule:
    """Gauss points on faces, face after face: those of face k are first[k] to first[k + 1].

    `face`, `points`, `weights` and the unit `normals` have a row per point.
    """

    first: Ints
    face: Ints
    points: Points
    weights: Floats
    normals: Points

    def batches(self, faces: Ints | None = None) -> Iterator[tuple[Ints, Ints]]:
        """Faces with equally many points, (n,), and the indices of those points, (n, q)."""
        faces = np.arange(len(self.first) - 1) if faces is None else faces
        for count, rows in groups(self.first[faces + 1] - self.first[faces]):
            yield faces[rows], self.first[faces[rows], None] + np.arange(count)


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
        (s, weights), part = gauss(index.shape[1]), curves[faces]
        velocity = part.velocity(s)
        speed = np.abs(velocity)
        rule.points[index], rule.weights[index], rule.normals[index] = (
            part.at(s),
            speed * weights,
            -1j * velocity / speed,
        )
    return rule
