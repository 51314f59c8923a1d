"""Moving the nodes that only just miss the axis or a periodic side, where FEMM forgives that.

Nothing else is moved by so much, so a thin layer or a thin wire stays as it is drawn.
"""

import attrs
import numpy as np

from adaptcut_femm.common import Points, place
from adaptcut_femm.laws import Laws
from adaptcut_femm.model import NONE, Edge, Model
from adaptcut_femm.pairing import pairs_of

_FORGIVEN = 1e-6
"""The miss that is forgiven, as a share of the model's size or as a length in its unit, whichever is more."""

_MOST_FORGIVEN = 1e-4
"""No node moves by more than this share of the model's size, however small the model is in its unit."""


def on_the_axis(model: Model) -> Model:
    """The model with the nodes that are meant to lie on the axis put there."""
    if not model.units.axisymmetric:
        return model
    points, reach = _points(model), _reach(model)
    is_near = np.abs(points.real) <= reach
    is_on = is_near & (points.real <= model.tolerance)
    # A small positive radius may be a wire's. It is a miss only if a plain segment runs to it along the axis.
    is_meant = is_on.copy()
    for edge in model.edges:
        ends = [edge.start, edge.end]
        is_plain = edge.angle == 0 and edge.boundary == edge.conductor == NONE
        if is_plain and is_near[ends].all() and is_on[ends].any() and np.ptp(points[ends].imag) > reach:
            is_meant[ends] = True
    return _moved(model, np.where(is_meant, 1j * points.imag, points), "onto the axis")


def with_matching_sides(laws: Laws) -> Model:
    """The model with the periodic segments that nearly lie on opposite sides of its box made exact copies there."""
    graph, model = laws.graph, laws.graph.model
    points, reach = _points(model), _reach(model)
    boundary = graph.faces.arcs[graph.body_sides == 1]
    corners = np.append(boundary.start, boundary.end) + graph.faces.anchor
    pairs = [pair for pair in pairs_of(laws).values() if pair[0].angle == pair[1].angle == 0]
    if not pairs:
        return model
    points = _matched_across_x(points, pairs, corners, reach, model.tolerance)
    points = _transposed(_matched_across_x(_transposed(points), pairs, _transposed(corners), reach, model.tolerance))
    return _moved(model, points, "so that periodic sides match")


def _matched_across_x(
    points: Points, pairs: list[tuple[Edge, Edge]], corners: Points, reach: float, tolerance: float
) -> Points:
    """The nodes, with the pairs that are within `reach` of the left and the right of the `corners` moved there."""
    # The axes of `ends` are the pair, then its left and its right segment, and then the lower and the upper end.
    ends = points[np.array([[[edge.start, edge.end] for edge in pair] for pair in pairs])]
    ends = np.take_along_axis(ends, ends.imag.argsort(axis=2), axis=2)
    ends = np.take_along_axis(ends, ends.real[:, :, :1].argsort(axis=1), axis=1)
    sides = np.array([[corners.real.min()], [corners.real.max()]])
    on_sides = (np.abs(ends.real - sides) <= reach).all(axis=(1, 2))
    ends = ends[on_sides & (np.ptp(ends.imag, axis=1) <= reach).all(axis=1)]
    if not len(ends):
        return points

    # The outermost x keeps the body within its sides. The lesser y keeps a node on the axis, when this is transposed.
    targets = np.array([[ends.real.min()], [ends.real.max()]]) + 1j * ends.imag.min(axis=1, keepdims=True)
    moved = points.copy()
    for (start, end), (new_start, new_end) in zip(ends.reshape(-1, 2), targets.reshape(-1, 2), strict=True):
        if (start, end) != (new_start, new_end):
            # Any other node that lies on the segment moves with it, so that the faces beside it stay closed.
            share = np.clip(((points - start) / (end - start)).real, 0, 1)
            is_on = np.abs(start + share * (end - start) - points) <= tolerance
            moved[is_on] = new_start + share[is_on] * (new_end - new_start)
            moved[points == end] = new_end
    return moved


def _transposed(points: Points) -> Points:
    return points.imag + 1j * points.real


def _points(model: Model) -> Points:
    return np.array([node.point for node in model.nodes])


def _reach(model: Model) -> float:
    """The farthest that a node may be moved."""
    return min(_FORGIVEN * max(model.size, 1.0), _MOST_FORGIVEN * model.size)


def _moved(model: Model, points: Points, purpose: str) -> Model:
    """The model with its nodes at these points, and with a note if any has moved by more than rounding."""
    distance = np.abs(points - _points(model))
    if not distance.any():
        return model
    notes = model.notes
    if count := int((distance > model.tolerance).sum()):
        farthest = place(model.nodes[distance.argmax()].point)
        subject = f"The node at {farthest} was" if count == 1 else f"The node at {farthest} and {count - 1} more were"
        notes += (f"{subject} moved by up to {distance.max():.2g} {purpose}.",)
    nodes = [attrs.evolve(node, point=complex(point)) for node, point in zip(model.nodes, points, strict=True)]
    return attrs.evolve(model, nodes=nodes, notes=notes)
