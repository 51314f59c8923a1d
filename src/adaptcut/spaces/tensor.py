"""The paper's space."""

import attrs

from adaptcut import limits
from adaptcut.arrays import Ints
from adaptcut.mesh.merged import MergedMesh
from adaptcut.spaces.base import Space
from adaptcut.spaces.basis import Basis
from adaptcut.spaces.construction import build_basis
from adaptcut.validation import count


@attrs.frozen
class TensorSpace(Space):
    """X_p of section 2.1: Q_p on each element, once for each region that it meets, with ghost faces."""

    degree: int = attrs.field(default=2, validator=count(1, limits.MAX_DEGREE))

    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        return build_basis(mesh, degrees, tensor=True, ghosts=True)
