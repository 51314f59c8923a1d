"""The paper's space."""

import warnings

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Ints
from adaptcut.common.validation import count
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.construction import build_basis
from adaptcut.mesh.merged import MergedMesh
from adaptcut.strategies.spaces.base import Space


@attrs.frozen
class TensorSpace(Space):
    """X_p of section 2.1: Q_p on each element, once for each region that it meets, with ghost faces.

    As in the paper, a run in the energy norm takes that norm of u to be finite, and stalls where the prescribed values
    jump.
    """

    assumes_finite_energy = True

    degree: int = attrs.field(default=2, validator=count(1, limits.MAX_DEGREE))

    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        basis = build_basis(mesh, degrees, tensor=True, ghosts=True)
        cancellation = max(np.abs(family.transform).max() for family in basis.families)
        if not cancellation < basis.most_cancellation:
            warnings.warn(
                f"Rounding takes over on the cut pieces of TensorSpace at degree {degrees.max()}, and may leave "
                "relative errors of 1e-8 or more. Lower the degree, or use PieceSpace or AdaptiveSolver.hp().",
                AdaptcutWarning,
                stacklevel=2,
            )
        return basis
