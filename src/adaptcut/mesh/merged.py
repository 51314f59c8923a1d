"""Elements and pieces, made by relabelling the fragments of a cut mesh."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import (
    Bools,
    Floats,
    Ints,
    Numbers,
    Points,
    as_points,
    label_rows,
    matches,
    max_by,
    min_by,
    sum_by,
)
from adaptcut.common.tolerances import SAME_VERTEX
from adaptcut.errors import InputError
from adaptcut.geometry.neighbours import nearest_point, points_within
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.large_elements import deviations_of_elements
from adaptcut.mesh.seams import joined_at_seams
from adaptcut.mesh.tables import Faces

_PIN_REACH = 3.0
"""A piece further from a pin than this many of its radii can follow a singularity there with its own functions."""


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class MergedMesh:
    """Elements, each a set of fragments of the `cut` mesh, and their pieces: the part of an element inside one region.

    Make one with `from_labels`. `deviation` is the interface deviation eta_K of each element (Definition 2.2) if the
    elements are the paper's, and else None.
    """

    cut: CutMesh
    fragment_to_piece: Ints
    piece_to_element: Ints
    piece_to_region: Ints
    deviation: Floats | None = None

    @classmethod
    def from_labels(cls, cut: CutMesh, labels: Ints, deviation: Floats | None = None) -> Self:
        """Make one element of the fragments with equal labels. `labels` has a row per fragment.

        The deviation is measured on the elements. A merger that has done so already may give it, for each fragment.
        """
        labels = np.asarray(labels)
        if labels.shape != (len(cut.fragments),):
            raise InputError(f"A merger must label each of the {len(cut.fragments)} fragments, not {labels.shape}.")
        representative, element = label_rows(labels)
        first, piece = label_rows(element, cut.fragments.region)
        deviation = deviations_of_elements(cut, element) if deviation is None else deviation[representative]
        return cls(cut, piece, element[first], cut.fragments.region[first], deviation)

    def __repr__(self) -> str:
        return f"<MergedMesh of {self.n_elements:,} elements with {self.n_pieces:,} pieces>"

    @property
    def is_the_papers(self) -> bool:
        """Whether each element is an uncut cell or one of the paper's large rectangles."""
        return self.deviation is not None

    @property
    def n_pieces(self) -> int:
        """The number of pieces."""
        return len(self.piece_to_element)

    @property
    def n_elements(self) -> int:
        """The number of elements. Pieces are sorted by element."""
        return int(self.piece_to_element[-1]) + 1

    @cached_property
    def fragment_to_element(self) -> Ints:
        """The element of each fragment."""
        return self.piece_to_element[self.fragment_to_piece]

    @cached_property
    def patch_to_piece(self) -> Ints:
        """The piece of each of the cut mesh's patches."""
        return self.fragment_to_piece[self.cut.patches.fragment]

    @cached_property
    def area(self) -> Floats:
        """The area of each piece."""
        return sum_by(self.fragment_to_piece, self.cut.fragments.area, self.n_pieces)

    @cached_property
    def whole(self) -> Bools:
        """Whether each piece is one uncut cell."""
        return sum_by(self.fragment_to_piece, 2.0 - self.cut.fragments.whole, self.n_pieces) == 1

    @cached_property
    def beside_tip(self) -> Bools:
        """Whether each piece is an uncut cell with the tip of a slit or a wedge in the middle of a side."""
        arcs = self.cut.arcs
        beside = np.zeros(self.n_pieces, bool)
        if arcs.walls.any():
            faces = self.faces[(self.faces.plus < 0) & self.whole[self.faces.minus]]
            lower, upper = self.cut.tree.bounds(self.piece_to_cell[faces.minus])
            for end in (faces.curves.start, faces.curves.end):
                at_side = (end.real == lower.real) | (end.real == upper.real)
                at_vertex = at_side & ((end.imag == lower.imag) | (end.imag == upper.imag))
                beside[faces.minus[np.isin(end, arcs.singular_points) & ~at_vertex]] = True
        return beside

    @cached_property
    def piece_to_cell(self) -> Ints:
        """The cell that holds the largest fragment of each piece."""
        cell = np.empty(self.n_pieces, int)
        order = np.argsort(self.cut.fragments.area, kind="stable")
        cell[self.fragment_to_piece[order]] = self.cut.fragments.cell[order]
        return cell

    @cached_property
    def bounds(self) -> tuple[Points, Points]:
        """The lower left and upper right corners of each element's box."""
        element, count, fragments = self.fragment_to_element, self.n_elements, self.cut.fragments
        return (
            as_points(min_by(element, fragments.lower.real, count), min_by(element, fragments.lower.imag, count)),
            as_points(max_by(element, fragments.upper.real, count), max_by(element, fragments.upper.imag, count)),
        )

    @cached_property
    def diameter(self) -> Floats:
        """h_K, the diagonal of each element's box."""
        diameter = np.abs(self.bounds[1] - self.bounds[0])
        alone = self.whole & (np.bincount(self.piece_to_element) == 1)[self.piece_to_element]
        diameter[self.piece_to_element[alone]] = np.abs(self.cut.tree.extent(self.piece_to_cell[alone]))
        return diameter

    @cached_property
    def faces(self) -> Faces:
        """Every face between two pieces, or a piece and the outside."""
        faces = self.cut.faces.renumbered(self.fragment_to_piece)
        return joined_at_seams(faces[faces.minus != faces.plus], self.cut.arcs)

    @cached_property
    def face_shift(self) -> Points:
        """What takes each face to where its plus piece has it. That is 0, except on the seam of a periodic cell."""
        return self.faces.seam_shift(self.cut.arcs)

    @cached_property
    def near_pins(self) -> tuple[Ints, Ints, Points]:
        """Pairs of a piece and a pin near it, and where the pin is, which may be in a neighbouring periodic cell."""
        arcs, element, (lower, upper) = self.cut.arcs, self.piece_to_element, self.bounds
        pins = self.cut.pins
        if not len(pins):
            return element[:0], element[:0], pins
        # The mesh's own vertex stands for a pin, since the two may differ by rounding.
        vertices = np.append(self.faces.curves.start, self.faces.curves.end)
        vertices = np.append(vertices, vertices + np.tile(self.face_shift, 2))
        pin, places = arcs.images(pins)
        vertex = nearest_point(places, vertices, SAME_VERTEX * arcs.tolerance)
        places = np.where(vertex < 0, places, vertices[vertex])
        piece, row = points_within((lower + upper)[element] / 2, _PIN_REACH * self.diameter[element] / 2, places)
        return piece, pin[row], places[row]

    def around(self, values: Numbers) -> Numbers:
        """For each piece, the largest of some non-negative values on the pieces across its faces, or 0."""
        inner = self.faces.plus >= 0
        minus, plus = self.faces.minus[inner], self.faces.plus[inner]
        return max_by(np.append(minus, plus), values[np.append(plus, minus)], self.n_pieces, 0)

    @cached_property
    def perimeter(self) -> Floats:
        """The length around each piece, with chords standing for curves."""
        length = np.abs(self.faces.curves.chord)
        faces = self.faces
        return sum_by(faces.minus, length, self.n_pieces) + sum_by(faces.plus + 1, length, self.n_pieces + 1)[1:]

    @cached_property
    def slenderness(self) -> Floats:
        """perimeter^2 / (16 area) of each piece: 1 for a square, and a quarter of length over thickness for a layer."""
        return np.maximum(self.perimeter**2 / (16 * self.area), 1)

    @cached_property
    def ghost_faces(self) -> Faces:
        """The rest of each side across which two pieces of one region touch. Only the paper's elements have any."""
        faces, element, region = self.faces, self.piece_to_element, self.piece_to_region
        if not self.is_the_papers:
            return faces[:0]
        cut = np.bincount(element) > 1
        faces = faces[(faces.plus >= 0) & (element[faces.minus] != element[faces.plus])]
        faces = faces[cut[element[faces.minus]] | cut[element[faces.plus]]]
        side = element[faces.minus] * self.n_elements + element[faces.plus]
        real = np.flatnonzero(region[faces.minus] == region[faces.plus])
        real = real[label_rows(faces.minus[real], faces.plus[real])[0]]
        link, face = matches(side[real], side)
        minus, plus = faces.minus[real[link]], faces.plus[real[link]]
        return Faces(faces.curves[face], minus, plus)[(minus != faces.minus[face]) | (plus != faces.plus[face])]
