"""The `CellMerger` interface."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from adaptcut.arrays import Ints
from adaptcut.errors import GeometryError
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.strategy import Strategy

_MOST_REQUESTS = 120


@attrs.frozen(eq=False)
class RefineFirst:
    """A merger's request to split `cells` and ask again. `reason` is shown if that never helps."""

    cells: Ints
    reason: str = ""


class CellMerger(Strategy, ABC):
    """Makes elements of fragments."""

    @abstractmethod
    def merge(self, cut: CutMesh) -> MergedMesh | RefineFirst:
        """Group the fragments, with `MergedMesh.from_labels`, or ask for a finer mesh.

        The fragments of one element that lie in one region carry one polynomial, so they must be connected by faces.
        """


def induced_mesh(merger: CellMerger, cut: CutMesh) -> MergedMesh:
    """Merge, refining as long as the merger asks. This always ends, with a mesh or with an error that gives a place."""
    budget = 60_000 + 4 * len(cut.tree.cells)
    for _ in range(_MOST_REQUESTS):
        answer = merger.merge(cut)
        if isinstance(answer, MergedMesh):
            return answer
        reason, finest = answer.reason, answer.cells[[cut.tree.level[answer.cells].argmax()]]
        tree = cut.tree.refined(answer.cells)
        if tree.child[finest[0]] < 0 or len(tree.cells) > budget:
            break
        cut = cut.refined(tree)
    spot = np.round(cut.tree.center(finest)[0], 8 - int(np.log10(cut.arcs.size)))
    raise GeometryError(
        f"{type(merger).__name__} cannot make elements near {cut.arcs.place(spot)}, however fine the cells. {reason}"
    )
