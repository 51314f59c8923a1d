"""Rules on pieces for functions that are singular at known points, within the pieces or near them."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, groups_by, matches, min_by
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, patch_points, point_counts, volume_rule
from adaptcut.mesh.tables import Patches

SMALLEST_AT_A_LOGARITHM, SMALLEST_AT_A_POLE = 1e-7, 1e-12
"""The last patches, next to their piece. A logarithm or an angle has the square of the first in them, and 1 / r has
the second."""

_CLEARANCE = 1.2
"""A patch is halved while a singular point is nearer to its centre than this times its length plus its height."""

_FIRST_ORDER, _LAST_ORDER = 15, 5
"""With `_CLEARANCE`, the first order integrates a function that is singular beside a patch to rounding. Smaller patches
hold less of the integral, so the order falls with their depth."""

_ROUGH_ORDER = 1
"""The order of a rule that is far worse than any other on a patch that holds a singular point."""


@attrs.frozen(eq=False)
class Foci(Table):
    """The `points` at which the integrand of each `owner` is singular, as a function of z - skew conj(z).

    Patches shrink towards each, until they are the `smallest` part of their piece.
    """

    owner: Ints
    points: Points
    skew: Points
    smallest: Floats


@attrs.frozen(eq=False)
class GradedPatches(Table):
    """Patches that tile the `piece` of each `owner`, which is one integral. Several owners may have the same piece.

    The `size` of a patch is relative to its piece. Its `depth` is the logarithm of that, scaled to run from 0 to 1.
    A patch `is_singular` if it is too small to be halved, though a singular point is near.
    """

    patches: Patches
    owner: Ints
    piece: Ints
    size: Floats
    depth: Floats
    is_singular: Bools

    @classmethod
    def of(cls, mesh: MergedMesh, pieces: Ints, foci: Foci) -> Self:
        """The patches of owners that lie on these pieces. There must be at least one."""
        diameter = mesh.diameter[mesh.piece_to_element[pieces]]
        shortest = np.maximum(foci.smallest * diameter[foci.owner], mesh.cut.arcs.tolerance)
        smallest = min_by(foci.owner, foci.smallest, len(pieces), SMALLEST_AT_A_LOGARITHM)
        skew = np.zeros(len(pieces), complex)
        skew[foci.owner] = foci.skew
        owner, rows = matches(pieces, mesh.patch_to_piece)
        patches, finished = mesh.cut.patches[rows], []
        while True:
            along, across = _lengths(patches, skew[owner])
            patch, focus = matches(owner, foci.owner)
            offset = patches.at(np.zeros(1), np.zeros(1)).ravel()[patch] - foci.points[focus]
            extent = (along + across)[patch]
            near = np.abs(offset - skew[owner[patch]] * offset.conj()) < _CLEARANCE * extent
            is_near = np.bincount(patch[near], minlength=len(owner)) > 0
            halve = np.bincount(patch[near & (extent > shortest[focus])], minlength=len(owner)) > 0
            size = np.minimum(np.hypot(along, across) / diameter[owner], 1)
            depth = np.minimum(np.log(size) / np.log(smallest[owner]), 1)
            finished.append(cls(patches, owner, pieces[owner], size, depth, is_near)[~halve])
            if not halve.any():
                return cls.join(finished)
            patches, owner = patches[halve].halved((along > across)[halve]), np.repeat(owner[halve], 2)

    def orders(self, degree: Ints) -> Ints:
        """The order that each patch needs for the singular function times a polynomial of its piece's `degree`."""
        # Polynomials oscillate fastest at the ends of their range, where a patch sees this much of their degree.
        seen = degree[self.piece] * np.sqrt(self.size)
        return np.ceil(seen + _FIRST_ORDER + (_LAST_ORDER - _FIRST_ORDER) * self.depth).astype(int)

    def lower_orders(self, degree: Ints) -> Ints:
        """The orders of a worse rule, whose difference from that of `orders` exceeds the error of the better one."""
        return np.where(self.is_singular, _ROUGH_ORDER, self.orders(degree) - 2)

    def rule(self, mesh: MergedMesh, orders: Ints, tensor: bool = False) -> tuple[VolumeRule, Ints]:
        """The rule with these orders on the patches, and the patch of each of its points."""
        rules, patch = [], []
        for (along, across), rows in groups_by(*point_counts(self.patches, orders, tensor, mesh.whole[self.piece])):
            points, weights = patch_points(self.patches[rows], along, across)
            patch.append(np.repeat(rows, along * across))
            rules.append(VolumeRule(self.piece[patch[-1]], points.ravel(), weights.ravel()))
        return VolumeRule.join(rules), np.concatenate(patch)

    def volume_rule(self, mesh: MergedMesh, order: Ints, tensor: bool = False) -> VolumeRule:
        """`quadrature.volume_rule`, with these patches in place of their pieces' own. No two owners may share one."""
        graded = self[order[self.piece] >= 0]
        others = order.copy()
        others[self.piece] = -1
        plain = volume_rule(mesh, others, tensor)
        return VolumeRule.join([plain, graded.rule(mesh, graded.orders(order), tensor)[0]]) if len(graded) else plain


def _lengths(patches: Patches, skew: Points) -> tuple[Floats, Floats]:
    """`Patches.lengths` in the plane that the skew gives."""
    lower, upper = patches.lower, patches.upper
    sides = np.array([lower.chord, upper.chord, upper.start - lower.start, upper.end - lower.end])
    lengths = np.abs(sides - skew * sides.conj())
    return lengths[:2].max(axis=0), lengths[2:].max(axis=0)
