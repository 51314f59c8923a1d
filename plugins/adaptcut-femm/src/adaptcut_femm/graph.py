"""A model's planar graph, with the label of each face and the properties of each arc."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut import GeometryError, InputError, PlanarGraph, Slit
from adaptcut_femm.common import Bools, Ints, place
from adaptcut_femm.labelling import face_labels
from adaptcut_femm.model import NONE, Model

Divider = tuple[complex, complex, float]
"""An edge that the model does not draw: its start, its end, and the radians by which it turns anticlockwise."""


@attrs.frozen(eq=False)
class Graph:
    """`face_to_label` is NONE for a hole. It has a spare last entry, also NONE, which serves the outside's index -1.

    `arc_to_boundary` and `arc_to_conductor` are NONE where an arc has no such property.
    """

    model: Model
    faces: PlanarGraph
    face_to_label: Ints
    arc_to_boundary: Ints
    arc_to_conductor: Ints

    @classmethod
    def of(cls, model: Model, dividers: Sequence[Divider] = ()) -> Self:
        """`dividers` are further edges. The parts into which they cut a face share its label."""
        edges = [(*model.ends(edge), edge.angle) for edge in model.edges]
        faces = PlanarGraph.from_edges([*edges, *dividers], model.tolerance)
        if not len(faces):
            raise GeometryError(f"{model.name} has no closed outline. Join the ends of its segments and arcs.")
        boundary = _on_arcs(model, faces, [edge.boundary for edge in model.edges], "boundary properties")
        conductor = _on_arcs(model, faces, [edge.conductor for edge in model.edges], "conductors")
        return cls(model, faces, face_labels(model, faces), boundary, conductor)

    @cached_property
    def body_sides(self) -> Ints:
        """On how many sides of each arc there is material: 1 on the boundary, and 2 on an inner edge."""
        solid = (self.face_to_label != NONE).astype(int)
        return solid[self.faces.left] + solid[self.faces.right]

    @cached_property
    def on_axis(self) -> Bools:
        """Which arcs run along the axis of a body of revolution."""
        arcs = self.faces.arcs
        radius = (arcs.at(np.array([-1.0, 0.0, 1.0])) + self.faces.anchor).real
        return (np.abs(radius).max(axis=1) <= self.model.tolerance) & self.model.units.axisymmetric

    def around(self, face: int) -> Bools:
        """Which arcs a face touches."""
        return (self.faces.left == face) | (self.faces.right == face)

    def edges_along(self, arcs: Bools) -> Ints:
        """The model's edges that run along any of these arcs."""
        arc, edge, _ = self.faces.uses
        return np.unique(edge[arcs[arc] & (edge < len(self.model.edges))])

    def without(self, face: int) -> Self:
        """The graph with a face made a hole."""
        labels = np.where(np.arange(len(self.face_to_label)) == face, NONE, self.face_to_label)
        return attrs.evolve(self, face_to_label=labels)

    def slit(self, arcs: Bools, name: str) -> Slit:
        """The line along some arcs: a cut, or a selector of just that boundary."""
        return self.faces.slit_along(arcs, repr(name))

    def middle(self, arcs: Bools) -> complex:
        """The middle of the first of these arcs."""
        first = int(arcs.argmax())
        return complex(self.faces.arcs[first : first + 1].at(np.zeros(1))[0, 0] + self.faces.anchor)

    def error(self, arcs: Bools, message: str) -> InputError:
        """An error to raise about these arcs, with the line of the file that draws the first."""
        first = self.model.edges[self.edges_along(np.arange(len(arcs)) == arcs.argmax())[0]]
        return InputError(
            f"{first.place}, the edge through {place(self.middle(arcs), self.model.tolerance)}: {message}"
        )


def _on_arcs(model: Model, faces: PlanarGraph, edge_to_property: list[int], what: str) -> Ints:
    arc, edge, _ = faces.uses
    given = np.append(edge_to_property, NONE)[np.minimum(edge, len(model.edges))]
    found = np.full(len(faces.arcs), NONE)
    np.maximum.at(found, arc, given)
    for use in np.flatnonzero((given != NONE) & (given != found[arc]))[:1]:
        raise InputError(
            f"{model.edges[edge[use]].place}: This edge lies on another, and the two have different {what}. Delete one."
        )
    return found
