"""The half of a basis that does not depend on its functions: its faces, and the quadrature rule on them."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.brief import Brief
from adaptcut.mesh.graded_rule import Singularities, graded_rule
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule, face_rule
from adaptcut.mesh.tables import Faces
from adaptcut.singular.steps_in_data import CLEARANCE

if TYPE_CHECKING:
    from adaptcut.fem.singular_part import SingularPart

_ENRICHED_DEGREES, _MORE_AT_A_CORNER = 2, 2
"""How far the enriched space goes beyond the basis. At a corner left to grading, the error is singular too."""


def enriched_degrees(mesh: MergedMesh, degree: Ints, at_corners: Ints) -> Ints:
    """Degrees that are high enough to see a piece's own error, and all that its neighbours put on its faces."""
    own = degree + _ENRICHED_DEGREES
    # Polynomials see least in the middle of a side.
    more = _MORE_AT_A_CORNER * (~mesh.whole + 2 * mesh.beside_tip)
    own[at_corners] = (own + more)[at_corners]
    return np.maximum(own, mesh.around(degree) + 1)


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class FacesOfBasis(Brief):
    """The faces of a basis on a `mesh`.

    If the prescribed values jump, u is a known singular function, the `lifting`, plus a function of the basis. Such a
    function, like that of a goal at a point, is harmonic in the variable z - skew conj(z), with the `skew` of each
    piece's coefficient. `Space.build_for` fills in both.
    """

    mesh: MergedMesh
    lifting: "SingularPart | None" = attrs.field(default=None, kw_only=True)
    skew: Points | None = attrs.field(default=None, kw_only=True)

    if TYPE_CHECKING:
        degree: Ints = attrs.field(init=False)
        first_dof: Ints = attrs.field(init=False)

    @cached_property
    def tensor(self) -> bool:
        """Whether cut pieces carry their degree in each variable, Q_p, rather than in all, P_p."""
        return False

    @cached_property
    def ghosts(self) -> bool:
        """Whether `faces` ends with the mesh's ghost faces, on which the paper's method has a penalty too."""
        return False

    @cached_property
    def faces(self) -> Faces:
        """The faces to integrate over. The normal points from the piece `minus` to `plus`, which is -1 outside."""
        return Faces.join([self.mesh.faces, self.mesh.ghost_faces]) if self.ghosts else self.mesh.faces

    @cached_property
    def is_ghost(self) -> Bools:
        """Whether each of `faces` is a ghost face."""
        return np.arange(len(self.faces)) >= len(self.mesh.faces)

    @cached_property
    def face_shift(self) -> Points:
        """What takes each of `faces` to where its plus piece has it. That is 0, but on the seam of a periodic cell."""
        return self.faces.seam_shift(self.mesh.cut.arcs) if self.ghosts else self.mesh.face_shift

    @property
    def has_the_papers_elements(self) -> bool:
        """Whether the paper's penalties and patches apply.

        They do on its large rectangles. Every merger leaves an uncut mesh alone, so there they go with its space.
        """
        return self.mesh.is_the_papers and (self.ghosts or not self.mesh.whole.all())

    @cached_property
    def richer_degree(self) -> Ints:
        """The degree of the enriched space on each piece, in which the equilibrated estimator looks for the error."""
        faces, corners = self.mesh.faces, self.mesh.cut.arcs.singular_points
        touching = np.isin(faces.curves.start, corners) | np.isin(faces.curves.end, corners)
        at_corners = np.append(faces.minus[touching], faces.plus[touching])
        return enriched_degrees(self.mesh, self.degree, at_corners[at_corners >= 0])

    @cached_property
    def _points_per_face(self) -> Ints:
        faces, region = self.faces, self.mesh.piece_to_region
        other = np.where(faces.plus < 0, faces.minus, faces.plus)
        degree = np.maximum(self.degree[faces.minus], self.degree[other])
        slanted = (faces.curves.chord.real != 0) & (faces.curves.chord.imag != 0)
        has_data = (faces.plus < 0) | (region[faces.minus] != region[other])
        count = np.maximum(self.richer_degree[faces.minus], self.richer_degree[other])
        return np.maximum(count, (2 * degree + 1) * (slanted & self.tensor)) + has_data

    @cached_property
    def gauss_rule(self) -> FaceRule:
        """Gauss points on `faces`, which see no more of the data than `face_rule` does."""
        return face_rule(self.faces.curves, self._points_per_face)

    @cached_property
    def face_rule(self) -> FaceRule:
        """A rule on `faces` that is exact for products of basis functions, and serves `richer_degree` and data too."""
        mesh = self.mesh
        if self.lifting is None and not len(mesh.cut.pins):
            return self.gauss_rule
        near = Singularities.none() if self.lifting is None else self.lifting.near
        clearance = CLEARANCE * mesh.cut.arcs.tolerance
        return graded_rule(mesh, self._points_per_face, near, clearance, skew=self.skew, faces=self.faces)

    def each_side(self) -> Iterator[tuple[int, Ints, Points]]:
        """For the minus and then the plus side: +1 or -1, the piece at each point of the face rule, and the point."""
        rule = self.face_rule
        yield 1, self.faces.minus[rule.face], rule.points
        yield -1, self.faces.plus[rule.face], rule.points + self.face_shift[rule.face]

    @property
    def face_sides(self) -> tuple[Ints, Ints, Points]:
        """Each point of the face rule, once for each piece at it: its index, the piece, and where that piece has it."""
        (_, minus, points), (_, plus, shifted) = self.each_side()
        inner = np.flatnonzero(plus >= 0)
        return np.append(np.arange(len(minus)), inner), np.append(minus, plus[inner]), np.append(points, shifted[inner])

    def on_both_sides(self, values: Floats) -> Floats:
        """Values at the `face_sides`, laid out as (minus or plus side, point), with 0 for the outside."""
        face = self.face_rule.face
        result = np.zeros((2, len(face)))
        result[0] = values[: len(face)]
        result[1, (self.faces.plus >= 0)[face]] = values[len(face) :]
        return result
