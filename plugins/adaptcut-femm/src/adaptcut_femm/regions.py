"""The regions of a model: one for each material, and one more for each face beside a source on an inner edge.

Such a source is a `Jump` of the flux, which holds on the whole interface between two regions.
"""

import math
from collections.abc import Collection
from typing import Self

import attrs
import numpy as np

from adaptcut_femm.common import Bools
from adaptcut_femm.graph import Divider
from adaptcut_femm.laws import Laws
from adaptcut_femm.model import NONE
from adaptcut_femm.physics import Material

_LENS_TURN = math.pi / 2
"""A lens's arc turns by this much more than its edge, and so leaves it at 45 degrees."""


def unique_name(name: str, taken: Collection[str]) -> str:
    """The name, or else `name (2)` or a later one."""
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate


@attrs.frozen(eq=False)
class Regions:
    """`faces` and `materials` are by region name. `sheets` has the boundary property between pairs of regions."""

    faces: dict[str, list[int]]
    materials: dict[str, Material]
    sheets: dict[tuple[str, str], int]

    @classmethod
    def of(cls, laws: Laws) -> Self:
        """The regions of a graph whose `mixed_interfaces` are none."""
        graph, model, sheet = laws.graph, laws.graph.model, laws.arc_to_sheet
        sides = np.array([graph.faces.left, graph.faces.right]).T
        beside_sheet = set(sides[sheet != NONE].ravel().tolist())
        key_to_name: dict[tuple[int, int], str] = {}
        face_to_name = {}
        regions = cls({}, {}, {})
        for face in np.flatnonzero(graph.face_to_label != NONE).tolist():
            index = model.labels[graph.face_to_label[face]].material
            key = index, face if face in beside_sheet else NONE
            if key not in key_to_name:
                material = model.physics.material(model.materials[index])
                key_to_name[key] = unique_name(material.name, regions.materials)
                regions.materials[key_to_name[key]] = material
            face_to_name[face] = key_to_name[key]
            regions.faces.setdefault(key_to_name[key], []).append(face)
        for arc in np.flatnonzero(sheet != NONE):
            first, second = sorted(sides[arc].tolist())
            regions.sheets[face_to_name[first], face_to_name[second]] = int(sheet[arc])
        return regions


def mixed_interfaces(laws: Laws) -> Bools:
    """The arcs with a source whose property does not cover the whole interface between two faces."""
    faces, sheet = laws.graph.faces, laws.arc_to_sheet
    low, high = np.sort([faces.left, faces.right], axis=0)
    # Faces on opposite periodic sides have an interface there too.
    on_seam = np.unique([faces.left[laws.paired], faces.right[laws.paired]])
    mixed = (low == high) | (np.isin(low, on_seam) & np.isin(high, on_seam))
    # A slit replaces the interface that it lies on.
    uncut = ~laws.fixed
    pair = np.unique(np.column_stack([low, high]), axis=0, return_inverse=True)[1].ravel()
    least, most = np.full(len(pair), sheet.max()), np.full(len(pair), NONE)
    np.minimum.at(least, pair[uncut], sheet[uncut])
    np.maximum.at(most, pair[uncut], sheet[uncut])
    return (sheet != NONE) & (mixed | (least != most)[pair])


def lenses(laws: Laws, arcs: Bools) -> list[Divider]:
    """An arc on each side of the edges along some arcs. The two thin faces that they make meet only along the edge."""
    model = laws.graph.model
    dividers: list[Divider] = []
    for index in laws.graph.edges_along(arcs):
        edge = model.edges[index]
        turn = min(_LENS_TURN, (math.tau - edge.angle) / 2)
        dividers += [(*model.ends(edge), edge.angle + side * turn) for side in (1, -1)]
    return dividers
