"""Periodic properties. They join opposite sides of the model, or join it to a Kelvin exterior."""

import cmath
import math
from typing import Self

import attrs
import numpy as np

from adaptcut import InputError, Periodic
from adaptcut_femm.common import Bools, place
from adaptcut_femm.graph import Graph
from adaptcut_femm.laws import Laws
from adaptcut_femm.model import NONE, Edge, Model, Node
from adaptcut_femm.physics import FixedValue, Paired

_ALIKE = 1e-6
"""Radii and angles that agree to this are meant to be equal. People type them to a few digits."""


def pairs_of(laws: Laws) -> dict[int, tuple[Edge, Edge]]:
    """The two edges of each periodic property."""
    graph, pairs = laws.graph, {}
    for index, law in laws.boundaries.items():
        if isinstance(law, Paired):
            edges = [graph.model.edges[k] for k in graph.edges_along(laws.of_boundary(index))]
            if len(edges) != 2:
                raise graph.error(
                    laws.of_boundary(index),
                    f"The periodic property {graph.model.boundary_name(index)!r} is on {len(edges)} of the body's "
                    "edges. Give each pair of edges a property of its own.",
                )
            pairs[index] = edges[0], edges[1]
    return pairs


def periodic_sides(laws: Laws) -> tuple[list[Periodic], Bools]:
    """The conditions that join the sides of the body's box, and which arcs lie on its right side or its top."""
    graph, model = laws.graph, laws.graph.model
    arcs = graph.faces.arcs
    boundary = graph.body_sides == 1
    upper_sides = np.zeros(len(arcs), bool)
    conditions = []
    unexplained = pairs_of(laws)
    for axis, direction in (("x", 1 + 0j), ("y", 1j)):
        along = (np.array([arcs.start, arcs.end]) * direction.conjugate()).real
        low = along[:, boundary].min()
        high = along[:, boundary].max()
        shift = (high - low) * direction
        opposite = [index for index, pair in unexplained.items() if _are_copies(model, *pair, shift)]
        if not opposite:
            continue
        lower, upper = (boundary & (np.abs(along - side) <= model.tolerance).all(axis=0) for side in (low, high))
        if (left_out := (lower | upper) & ~np.isin(graph.arc_to_boundary, opposite)).any():
            raise graph.error(
                left_out,
                "Only a part of this side is periodic, which adaptcut cannot solve yet. Make all of it periodic.",
            )
        conditions.append(Periodic(axis))
        upper_sides |= upper
        unexplained = {index: pair for index, pair in unexplained.items() if index not in opposite}
    for index in unexplained:
        raise graph.error(
            laws.of_boundary(index),
            f"The periodic property {model.boundary_name(index)!r} joins edges in a way that adaptcut cannot solve "
            "yet, as in a sector that repeats by rotation. It can join opposite sides of the model's bounding box, or "
            "the whole boundary of a Kelvin exterior. Draw the whole model.",
        )
    return conditions, upper_sides


def _are_copies(model: Model, first: Edge, second: Edge, shift: complex) -> bool:
    """Whether one segment is the other, moved by plus or minus `shift`."""
    ours, theirs = np.array(model.ends(first)), np.array(model.ends(second))
    misses = [np.abs(ours + sign * shift - ends).max() for sign in (1, -1) for ends in (theirs, theirs[::-1])]
    return first.angle == second.angle == 0 and min(misses) <= model.tolerance


@attrs.frozen
class _Circle:
    """The circle that an arc lies on."""

    center: complex
    radius: float

    @classmethod
    def of(cls, model: Model, arc: Edge) -> Self:
        start, end = model.ends(arc)
        center = (start + end) / 2 + 0.5j * (end - start) / math.tan(arc.angle / 2)
        return cls(center, abs(start - center))

    def is_like(self, other: "_Circle") -> bool:
        return abs(self.center - other.center) + abs(self.radius - other.radius) <= _ALIKE * self.radius


@attrs.frozen
class Kelvin:
    """A disc that is the image of all space around the body: its `face`, and its centre if u is fixed there."""

    face: int
    infinity: Node | None


def kelvin_exterior(laws: Laws) -> Kelvin | None:
    """The exterior, if the model has one. It is refused unless it means exactly what `Open` does."""
    graph, model = laws.graph, laws.graph.model
    axisymmetric = model.units.axisymmetric
    solid = np.flatnonzero(graph.face_to_label != NONE).tolist()
    flagged = [face for face in solid if axisymmetric and model.labels[graph.face_to_label[face]].is_external]
    pairs = pairs_of(laws)

    def refusal(reason: str) -> InputError:
        return InputError(
            f"{model.name}: This Kelvin exterior is not plain open space, and adaptcut cannot solve it yet: {reason}."
        )

    # In the plane FEMM ignores the flag. The exterior is then the face that has nothing but periodic arcs around it.
    is_round = bool(pairs) and all(edge.angle for pair in pairs.values() for edge in pair)
    plain = laws.paired | graph.on_axis
    candidates = flagged if axisymmetric else solid
    discs = [face for face in candidates if plain[graph.around(face)].all()] if is_round else []
    if not discs and not flagged:
        return None
    if not discs or len(flagged) > 1:
        raise refusal("it must be one empty disc or half disc, whose whole boundary is periodic with that of the body")
    face = discs[-1]

    outer_edges = {model.edges[k] for k in graph.edges_along(graph.around(face))}
    if any((first in outer_edges) == (second in outer_edges) for first, second in pairs.values()):
        raise refusal("each periodic property must join one of its arcs to one of the body's")
    ordered = [pair[::-1] if pair[0] in outer_edges else pair for pair in pairs.values()]
    inner, outer = (_Circle.of(model, arc) for arc in ordered[0])
    if not all(_is_image(model, pair, ordered[0]) for pair in ordered):
        raise refusal("its boundary and the body's must be circles whose arcs are paired in mirrored order")
    if not _encloses(graph.without(face), inner):
        raise refusal("the body must lie within the circle that it is joined to")
    if reason := _material_fault(graph, laws.paired):
        raise refusal(reason)

    marked = [node for node in model.nodes if (node.condition, node.conductor) != (NONE, NONE)]
    within = [node for node in marked if abs(node.point - outer.center) <= (1 + _ALIKE) * outer.radius]
    if not axisymmetric:
        if within:
            raise refusal(
                f"it has a point property or a conductor at {place(within[0].point)}. In the plane, infinity can have "
                "no fixed value, and no net flux goes there. Take that off the node"
            )
        return Kelvin(face, None)
    if not _header_fits(model, inner, outer):
        raise refusal(
            f"its parameters must be extZo = {outer.center.imag:g}, extRo = {outer.radius:g} and extRi = "
            f"{inner.radius:g}, as it is drawn, with both centres on the axis"
        )
    if len(within) != 1 or abs(within[0].point - outer.center) > _ALIKE * outer.radius or not _is_0(model, within[0]):
        raise refusal(f"its centre {place(outer.center, model.tolerance)}, and no other node, must be fixed at 0")
    return Kelvin(face, within[0])


def _is_image(model: Model, pair: tuple[Edge, Edge], first: tuple[Edge, Edge]) -> bool:
    """Whether a pair lies on the same two circles as the first pair, and is joined by the same reflection.

    FEMM joins the start of one arc to the end of the other. Space is the same in every direction, so any one
    reflection will do.
    """

    def turn(arcs: tuple[Edge, Edge]) -> float:
        inner, outer = (_Circle.of(model, arc) for arc in arcs)
        return cmath.phase((model.ends(arcs[0])[0] - inner.center) * (model.ends(arcs[1])[1] - outer.center))

    same_circles = all(_Circle.of(model, a).is_like(_Circle.of(model, b)) for a, b in zip(pair, first, strict=True))
    same_turn = abs(math.remainder(turn(pair) - turn(first), math.tau)) <= _ALIKE
    return same_circles and same_turn and abs(pair[0].angle - pair[1].angle) <= _ALIKE


def _encloses(body: Graph, circle: _Circle) -> bool:
    arcs = body.faces.arcs[body.body_sides > 0]
    distance = np.abs(np.append(arcs.start, arcs.end) + body.faces.anchor - circle.center)
    return bool(distance.max() <= (1 + _ALIKE) * circle.radius)


def _material_fault(graph: Graph, paired: Bools) -> str | None:
    model = graph.model
    labels = graph.face_to_label[np.append(graph.faces.left[paired], graph.faces.right[paired])]
    indices = {model.labels[label].material for label in labels if label != NONE}
    materials = [model.physics.material(model.materials[index]) for index in indices]
    values = {value for material in materials for value in material.coefficient}
    if len(values) > 1 or any(material.source for material in materials):
        return "it and the boundary of the body must have one isotropic material, with no source"
    return None


def _header_fits(model: Model, inner: _Circle, outer: _Circle) -> bool:
    """FEMM scales the exterior's coefficient by extRi extRo / (r^2 + (z - extZo)^2)."""
    height, radius_out, radius_in = (model.header.number_or_zero(key) for key in ("[extZo]", "[extRo]", "[extRi]"))
    centred = abs(outer.center - 1j * height) + abs(inner.center.real) <= _ALIKE * outer.radius
    return centred and math.isclose(radius_out * radius_in, outer.radius * inner.radius, rel_tol=_ALIKE)


def _is_0(model: Model, node: Node) -> bool:
    if node.conductor != NONE:
        return model.physics.conductor(model.conductors[node.conductor]) == FixedValue(0)
    return model.physics.point(model.point_properties[node.condition]) == FixedValue(0)
