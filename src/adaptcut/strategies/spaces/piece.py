"""The space for high degrees and awkward cuts."""

import attrs

from adaptcut.common import limits
from adaptcut.common.arrays import Ints
from adaptcut.common.validation import count
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.mesh.merged import MergedMesh
from adaptcut.strategies.spaces.base import Space


@attrs.frozen
class PieceSpace(Space):
    """Q_p on uncut cells, and total degree p on cut pieces in a basis orthonormal on the piece. No ghost faces.

    No polynomial is ever evaluated outside its piece, which is what keeps high degrees accurate.
    """

    degree: int = attrs.field(default=2, validator=count(1, limits.MAX_DEGREE))

    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        return build_basis(mesh, degrees, tensor=False, ghosts=False)
