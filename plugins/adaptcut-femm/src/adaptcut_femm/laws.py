"""Which of its properties rules each arc of the body. What cannot be solved there is refused."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np

from adaptcut import InputError
from adaptcut_femm.common import Bools, Ints, place
from adaptcut_femm.graph import Graph
from adaptcut_femm.model import NONE, Node
from adaptcut_femm.physics import Exchange, FixedValue, Law, Paired


@attrs.frozen(eq=False)
class Laws:
    """The meanings of the `conductors` and the `boundaries` that touch the body, by their indices in the model."""

    graph: Graph
    conductors: dict[int, Law]
    boundaries: dict[int, Law]

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """The laws of a graph."""
        model = graph.model
        touches = graph.body_sides > 0
        conductors, boundaries = (
            np.setdiff1d(index[touches], [NONE]).tolist() for index in (graph.arc_to_conductor, graph.arc_to_boundary)
        )
        return cls(
            graph,
            {k: model.physics.conductor(model.conductors[k]) for k in conductors},
            {k: model.physics.boundary(model.boundaries[k]) for k in boundaries},
        )

    def of_conductor(self, index: int) -> Bools:
        """The arcs of the body that belong to a conductor."""
        return (self.graph.arc_to_conductor == index) & (self.graph.body_sides > 0)

    def of_boundary(self, index: int) -> Bools:
        """The arcs of the body where a boundary property acts. As in FEMM, a conductor overrules a flux."""
        arcs = (self.graph.arc_to_boundary == index) & (self.graph.body_sides > 0)
        return arcs & (self.graph.arc_to_conductor == NONE) if isinstance(self.boundaries[index], Exchange) else arcs

    def _fixing(self) -> list[tuple[str, Law, Bools]]:
        """The name, the law and the arcs of each property that makes u constant."""
        model = self.graph.model
        found = [(model.conductor_name(k), law, self.of_conductor(k)) for k, law in self.conductors.items()]
        dirichlet = {k: law for k, law in self.boundaries.items() if isinstance(law, FixedValue)}
        return found + [(model.boundary_name(k), law, self.of_boundary(k)) for k, law in dirichlet.items()]

    @property
    def fixed(self) -> Bools:
        """The arcs along which u is constant. The two sides of such an arc do not see each other, so it is a slit."""
        return np.any([np.zeros(len(self.graph.faces.arcs), bool), *(arcs for _, _, arcs in self._fixing())], axis=0)

    @property
    def paired(self) -> Bools:
        """The arcs of the body with a periodic property."""
        indices = [k for k, law in self.boundaries.items() if isinstance(law, Paired)]
        return np.isin(self.graph.arc_to_boundary, indices) & (self.graph.body_sides > 0)

    def sheet_density(self, index: int) -> float:
        """The source per area that a boundary property puts on an inner edge."""
        law = self.boundaries[index]
        return law.inner_count * law.inflow if isinstance(law, Exchange) else 0.0

    @cached_property
    def arc_to_sheet(self) -> Ints:
        """The boundary property that puts a source on each inner arc, or NONE."""
        sources = [index for index in self.boundaries if self.sheet_density(index)]
        graph = self.graph
        is_sheet = np.isin(graph.arc_to_boundary, sources) & (graph.body_sides == 2) & (graph.arc_to_conductor == NONE)
        return np.where(is_sheet, graph.arc_to_boundary, NONE)

    def check_edges(self) -> None:
        """Refuse what cannot be solved on an edge."""
        for index, law in self.boundaries.items():
            self._check_beside_conductors(index, law)
            inner = self.of_boundary(index) & (self.graph.body_sides == 2)
            if inner.any() and (isinstance(law, Paired) or (isinstance(law, Exchange) and law.transfer)):
                kind = "periodic" if isinstance(law, Paired) else "mixed or convection"
                raise self.graph.error(
                    inner,
                    f"The {kind} property {self.graph.model.boundary_name(index)!r} lies on an inner edge, which "
                    "adaptcut cannot solve yet. If one side is no part of the body, give it a <No Mesh> label.",
                )
        on_axis = self.graph.on_axis
        for name, _, arcs in self._fixing():
            if (arcs & on_axis).any():
                self._check_on_axis(name, arcs, on_axis)

    def _check_beside_conductors(self, index: int, law: Law) -> None:
        graph = self.graph
        shared = (graph.arc_to_boundary == index) & (graph.arc_to_conductor != NONE) & (graph.body_sides > 0)
        for conductor in np.unique(graph.arc_to_conductor[shared]).tolist():
            other = self.conductors[conductor]
            is_idle = isinstance(law, Exchange) and (isinstance(other, FixedValue) or not (law.inflow or law.transfer))
            if law != other and not is_idle:
                raise graph.error(
                    shared & (graph.arc_to_conductor == conductor),
                    f"It has both the conductor {graph.model.conductor_name(conductor)!r} and the boundary property "
                    f"{graph.model.boundary_name(index)!r}, which adaptcut cannot solve together. Keep one of them.",
                )

    def _check_on_axis(self, name: str, arcs: Bools, on_axis: Bools) -> None:
        """A line has no capacitance. So u cannot be fixed on the axis, unless it has that value there anyway."""
        graph, model = self.graph, self.graph.model
        faces = np.unique([graph.faces.left[arcs & on_axis], graph.faces.right[arcs & on_axis]])
        for face in faces[graph.face_to_label[faces] != NONE]:
            material = model.physics.material(model.materials[model.labels[graph.face_to_label[face]].material])
            if material.source or (graph.around(face) & ~arcs & ~on_axis).any():
                raise graph.error(
                    arcs & on_axis & graph.around(face),
                    f"{name!r} fixes the value on the axis, like a wire of no thickness. Its effect would vanish "
                    "as the mesh is refined. Take it off the axis, which needs no condition, or draw the wire with its "
                    "radius.",
                )

    def check_nodes(self, at_infinity: Node | None) -> None:
        """Refuse each point property, and each conductor at a point, unless an edge there says the same."""
        graph, model = self.graph, self.graph.model
        node_to_edges: dict[int, list[int]] = {}
        for k in graph.edges_along(graph.body_sides > 0).tolist():
            for end in (model.edges[k].start, model.edges[k].end):
                node_to_edges.setdefault(end, []).append(k)
        # A node that lies on the middle of an outer edge counts too, so each is looked for on all sides.
        around = np.array([node.point for node in model.nodes])[:, None] + model.tolerance * 1j ** np.arange(4)
        inside = (graph.face_to_label[graph.faces.locate(around.ravel())] != NONE).reshape(around.shape).any(axis=1)

        for index, node in enumerate(model.nodes):
            if node is at_infinity or not (index in node_to_edges or inside[index]):
                continue
            edges = [model.edges[k] for k in node_to_edges.get(index, [])]
            there = [self.conductors.get(edge.conductor) for edge in edges]
            there += [self.boundaries.get(edge.boundary) for edge in edges]
            dirichlet = [law for law in there if isinstance(law, FixedValue)]
            if node.condition != NONE:
                record = model.point_properties[node.condition]
                if model.physics.point(record) not in dirichlet:
                    raise _point_error(node, f"The point property {record.name('<PointName>')!r}")
            is_alone = node.conductor != NONE and all(edge.conductor != node.conductor for edge in edges)
            if is_alone and model.physics.conductor(model.conductors[node.conductor]) not in dirichlet:
                raise _point_error(node, f"The conductor {model.conductor_name(node.conductor)!r}")


def _point_error(node: Node, subject: str) -> InputError:
    return InputError(
        f"{node.place}: {subject} acts at the single point {place(node.point)}, which adaptcut cannot solve yet. "
        "Draw a small circle there, and make that a conductor."
    )
