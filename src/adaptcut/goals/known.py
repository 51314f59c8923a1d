"""The singular part of a dual solution, which is known in advance and is taken off it near its point."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, best_by, matches
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.graded_rule import Singularities
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, volume_rule
from adaptcut.problems.data import isotropic
from adaptcut.singular.jumps import Sectors
from adaptcut.singular.views import Outlines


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

    def _projection_rule(self, mesh: MergedMesh, order: Ints) -> VolumeRule:
        """A plain rule will do, since what a dual's projection loses meets only the error of u."""
        return volume_rule(mesh, order)

    def of_rows(self, row: Ints, z: Points) -> tuple[Floats, Points]:
        skew = self.sectors.coefficient.skew[row]
        w = isotropic(z, skew)
        inverse = np.divide(1, w, out=np.zeros(len(w), complex), where=w != 0)
        pole = self.dipole[row] * inverse
        value = self.logarithm[row] * np.log(np.where(w != 0, np.abs(w), 1)) + pole.real
        derivative = (self.logarithm[row] - pole) * inverse
        of_angle, gradient_of_angle = super().of_rows(row, z)
        return of_angle + value, gradient_of_angle + derivative.conj() - skew * derivative
