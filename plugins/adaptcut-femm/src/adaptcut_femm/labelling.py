"""Which block label each face has. All the faults of the labels are reported together."""

from collections.abc import Iterator

import numpy as np

from adaptcut import InputError, PlanarGraph
from adaptcut_femm.common import Ints, place
from adaptcut_femm.model import NONE, Model

_MOST_LISTED = 50
"""A message lists this many faces or labels, and counts the rest."""

_STEPS_INWARD = 0.5 ** np.arange(1, 30)
"""The distances from an edge at which a point within a face is looked for, relative to the root of its area."""


def face_labels(model: Model, faces: PlanarGraph) -> Ints:
    """The label of each face, or NONE for a hole. A spare last entry, also NONE, serves the outside's index -1."""
    if not model.labels:
        raise InputError(f"{model.name} has no block label. Put one, with a material, in each of its faces.")
    # A block is a face of the model's own edges. The outside is the last entry here too.
    face_to_block = faces.merged(faces.arcs_of(np.arange(len(model.edges))))
    outside = face_to_block[-1]
    holes = {outside, *face_to_block[faces.locate(model.holes)]} if model.holes else {outside}
    label_to_block = face_to_block[faces.locate([label.point for label in model.labels])]

    faults = list(_label_faults(model, label_to_block, holes, outside))
    if len(faults) > _MOST_LISTED:
        faults[_MOST_LISTED:] = [f"In all, {len(faults):,} labels have such faults."]
    block_to_label = {block: index for index, block in reversed(list(enumerate(label_to_block)))}
    defaults = [k for k, label in enumerate(model.labels) if label.is_default and label.material != NONE]
    default = defaults[-1] if defaults else NONE
    labels = np.array([NONE if block in holes else block_to_label.get(block, default) for block in face_to_block])
    unlabelled = np.flatnonzero((labels == NONE) & ~np.isin(face_to_block, list(holes)))
    if len(unlabelled):
        faults.append(_without_labels(model, faces, unlabelled))
    if faults:
        raise InputError("\n".join(faults))
    if (labels == NONE).all():
        raise InputError(f"{model.name} has only holes. Give a material to the label of some face.")
    return labels


def _label_faults(model: Model, label_to_block: Ints, holes: set[int], outside: int) -> Iterator[str]:
    first_in_block = {}
    for label, block in zip(model.labels, label_to_block, strict=True):
        subject = f"{label.place}: The label at {place(label.point)}"
        if block in holes:
            # Only the default label has a use outside the body. FEMM would leave out any other's face without a word.
            if not label.is_default:
                where = "outside every closed outline" if block == outside else "in the same face as a <No Mesh> label"
                yield f"{subject} lies {where}. Close the outline around it, or delete it."
        elif label.material == NONE:
            yield f"{subject} has no material. Give it one."
        elif block not in first_in_block:
            first_in_block[block] = label
        elif first_in_block[block].material != label.material:
            yield (
                f"{label.place}: The labels at {place(first_in_block[block].point)} and {place(label.point)} give one "
                "face two materials. Close the outline between them, or delete one."
            )


def _without_labels(model: Model, faces: PlanarGraph, unlabelled: Ints) -> str:
    described = [
        f"of area {faces.areas[face]:.3g} at {place(_point_within(faces, face), model.tolerance)}"
        for face in unlabelled[:_MOST_LISTED]
    ]
    remedy = "with a material or with <No Mesh>"
    if len(unlabelled) == 1:
        return f"{model.name}: The face {described[0]} has no label. Put one in it, {remedy}."
    which = "They" if len(unlabelled) <= _MOST_LISTED else f"The largest {_MOST_LISTED}"
    return (
        f"{model.name}: {len(unlabelled):,} faces have no label. Put one in each, {remedy}. {which} are the faces "
        f"{', '.join(described)}."
    )


def _point_within(faces: PlanarGraph, face: int) -> complex:
    """A point at which a label would lie in the face. It is found by stepping inward from the face's longest arc."""
    arc = np.argmax(np.abs(faces.arcs.chord) * ((faces.left == face) != (faces.right == face)))
    curve = faces.arcs[arc : arc + 1]
    # At the middle of a circular arc, the tangent is parallel to the chord.
    inward = (1j if faces.left[arc] == face else -1j) * curve.chord[0] / abs(curve.chord[0])
    tried = curve.at(np.zeros(1))[0, 0] + faces.anchor + inward * np.sqrt(faces.areas[face]) * _STEPS_INWARD
    return complex(tried[np.argmax(faces.locate(tried) == face)])
