"""Which nodes of the cells lie on the outline of their element, and which on an interface."""

import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points
from adaptcut.geometry.search import nearest_curve
from adaptcut.output.body import drawn_arcs
from adaptcut.output.finder import Finder
from adaptcut.output.snapshot import Snapshot

_TOUCHING = 8
"""A point touches a patch or a curve within this many of the geometry's tolerances."""


def shares_its_element(snapshot: Snapshot) -> Bools:
    """Whether each patch is one of several in its element."""
    element = snapshot.cell_data["element"]
    return np.bincount(element)[element] > 1


def on_interface(snapshot: Snapshot, points: Points) -> Bools:
    """Whether each local point lies on an interface between two regions."""
    arcs = drawn_arcs(snapshot.problem)
    if arcs.boundary.all():
        return np.zeros(len(points), bool)
    return nearest_curve(arcs.curves[~arcs.boundary], points, _TOUCHING * snapshot.problem.arcs.tolerance)[0] >= 0


def on_outline(snapshot: Snapshot, patch: Ints, points: Points) -> Bools:
    """Whether each local point, which lies on a side of its patch, touches another element or the body's boundary."""
    arcs, element = drawn_arcs(snapshot.problem), snapshot.cell_data["element"]
    reach = _TOUCHING * snapshot.problem.arcs.tolerance
    result = ~shares_its_element(snapshot)[patch]
    rows = np.flatnonzero(~result)
    if len(rows):
        result[rows] = nearest_curve(arcs.curves[arcs.boundary], points[rows], reach)[0] >= 0
        point, neighbour = Finder.create(snapshot.patches, reach).touching(points[rows], reach)
        result[rows[point[element[neighbour] != element[patch[rows[point]]]]]] = True
    return result
