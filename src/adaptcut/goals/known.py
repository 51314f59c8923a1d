"""The singular part of a dual solution, which is known in advance and is taken off it near its point."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, best_by, groups_by, matches
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.graded_rule import Singularities
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, patch_points, point_counts
from adaptcut.mesh.tables import Patches
from adaptcut.problems.data import isotropic
from adaptcut.singular.jumps import Sectors
from adaptcut.singular.views import Outlines

_LEAST_ORDER = 15
"""With `_CLEARANCE`, this order integrates a function that is singular beside a patch to rounding."""

_CLEARANCE = 1.2
"""A patch is halved while the singular point is nearer to its centre than this times its length plus its height."""

_SMALL = 1 / 16
"""A patch that is this small next to its piece sees only low degrees of the piece's functions."""

_SMALLEST, _SMALLEST_AT_A_DIPOLE = 1e-7, 1e-11
"""The last patches, next to their piece. A logarithm leaves the square of the first in them, and 1 / r the second."""


@attrs.frozen(eq=False)
class KnownPart(SingularPart):
    """A `SingularPart` whose row k also has the terms logarithm[k] log |w| + Re(dipole[k] / w)."""

    logarithm: Floats = attrs.field(kw_only=True)
    dipole: Points = attrs.field(kw_only=True)

    @classmethod
    def create(
        cls, mesh: MergedMesh, piece: Ints, corner: Points, sectors: Sectors, logarithm: Floats, dipole: Points
    ) -> Self:
        """With these rows, whose angles are measured from the middle of their sectors."""
        nowhere = np.zeros(mesh.n_pieces, bool)
        turn = sectors.middle.conj()
        return cls(piece, corner, turn, sectors, Singularities.none(), nowhere, logarithm=logarithm, dipole=dipole)

    @classmethod
    def join(cls, mesh: MergedMesh, parts: list["KnownPart"]) -> Self:
        """Their sum."""
        piece, corner, logarithm, dipole = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("piece", "corner", "logarithm", "dipole")
        )
        return cls.create(mesh, piece, corner, Sectors.join([part.sectors for part in parts]), logarithm, dipole)

    def spread(self, mesh: MergedMesh, pin: int, touching: Ints) -> "KnownPart":
        """This part, which has a row for each piece at a pin, continued to the other pieces near it.

        Each takes the row of its region whose direction is nearest its own. Any choice would be right, since the rest
        of the dual makes up for it, but this one leaves that rest smooth.
        """
        piece, near, corner = mesh.near_pins
        others = (near == pin) & ~np.isin(piece, touching)
        piece, corner = piece[others], corner[others]
        lower, upper = (bound[mesh.piece_to_element[piece]] for bound in mesh.bounds)
        direction = (lower + upper) / 2 - corner
        if self.sectors.slope.any():
            # An angle needs a branch cut that misses the piece.
            turn, has_cut = Outlines.of(mesh, np.zeros(mesh.n_pieces, complex)).cuts(piece, corner)
            piece = piece[has_cut]
            corner = corner[has_cut]
            direction = turn[has_cut].conj()
        other, row = matches(mesh.piece_to_region[piece], self.sectors.region)
        ahead = np.exp(1j * np.angle(isotropic(direction[other], self.sectors.coefficient.skew[row])))
        angle = np.angle(ahead / self.sectors.middle[row])
        best = best_by(other, -np.abs(angle))
        other, row, sectors = other[best], row[best], self.sectors[row[best]]
        sectors = attrs.evolve(sectors, middle=ahead[best], value=sectors.value + sectors.slope * angle[best])
        further = KnownPart.create(mesh, piece[other], corner[other], sectors, self.logarithm[row], self.dipole[row])
        return KnownPart.join(mesh, [self, further])

    def _terms(self, piece: Ints, anchors: Points, offsets: Points) -> tuple[Ints, Ints, Points, Floats, Points]:
        point, row, z, value, gradient = super()._terms(piece, anchors, offsets)
        skew = self.sectors.coefficient.skew[row]
        w = isotropic(z, skew)
        inverse = np.divide(1, w, out=np.zeros(len(w), complex), where=w != 0)
        pole = self.dipole[row] * inverse
        value = value + self.logarithm[row] * np.log(np.where(w != 0, np.abs(w), 1)) + pole.real
        derivative = (self.logarithm[row] - pole) * inverse
        return point, row, z, value, gradient + derivative.conj() - skew * derivative

    def volume_rule(self, mesh: MergedMesh, order: Ints) -> VolumeRule:
        """A rule of this order on the pieces of the rows, with patches that shrink towards their singular points."""
        patches = mesh.cut.patches[np.isin(mesh.patch_to_piece, self.piece)]
        smallest = _SMALLEST_AT_A_DIPOLE if self.dipole.any() else _SMALLEST
        finished = []
        while len(patches):
            piece = mesh.fragment_to_piece[patches.fragment]
            patch, row = matches(piece, self.piece)
            # The singular functions see lengths in the plane where the coefficient is isotropic.
            skew = np.zeros(len(patches), complex)
            skew[patch] = self.sectors.coefficient.skew[row]
            along, across = _lengths(patches, skew)
            offset = isotropic(patches.at(np.zeros(1), np.zeros(1)).ravel()[patch] - self.corner[row], skew[patch])
            size = along + across
            near = np.zeros(len(patches), bool)
            near[patch[np.abs(offset) < _CLEARANCE * size[patch]]] = True
            near &= size > np.maximum(smallest * mesh.diameter[mesh.piece_to_element[piece]], mesh.cut.arcs.tolerance)
            finished.append(patches[~near])
            patches = patches[near].halved((along > across)[near]) if near.any() else patches[near]
        patches = Patches.join(finished)
        piece = mesh.fragment_to_piece[patches.fragment]
        large = np.hypot(*patches.lengths) > _SMALL * mesh.diameter[mesh.piece_to_element[piece]]
        wanted = np.where(large, np.maximum(order[piece], _LEAST_ORDER), _LEAST_ORDER)
        rules = []
        for (along, across), rows in groups_by(*point_counts(patches, wanted, False, mesh.whole[piece])):
            points, weights = patch_points(patches[rows], along, across)
            rules.append(VolumeRule(np.repeat(piece[rows], along * across), points.ravel(), weights.ravel()))
        return VolumeRule.join(rules)


def _lengths(patches: Patches, skew: Points) -> tuple[Floats, Floats]:
    """`Patches.lengths` in the plane that the skew gives."""
    lower, upper = patches.lower, patches.upper
    sides = np.abs(
        isotropic(np.array([lower.chord, upper.chord, upper.start - lower.start, upper.end - lower.end]), skew)
    )
    return sides[:2].max(axis=0), sides[2:].max(axis=0)
