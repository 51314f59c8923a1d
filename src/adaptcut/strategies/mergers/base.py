"""The `CellMerger` interface."""

from abc import ABC, abstractmethod

import attrs
import numpy as np

from adaptcut.common.arrays import Ints
from adaptcut.common.brief import Brief
from adaptcut.errors import GeometryError
from adaptcut.geometry.base import Arcs
from adaptcut.geometry.neighbours import nearest_point
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.strategies.base import Strategy

_MOST_REQUESTS = 120
"""This ends the requests of a merger that refines a little each time. It is more than a quadtree has levels."""

_MOST_CELLS = 60_000
_GROWTH = 4
"""A merger's requests may bring a mesh to this many cells, plus this many times those that it had."""

_FEW_CELLS = 10_000
_FEW_TINY_CELLS = 1_500
_TINY = 1 / 2048
"""The cells that sparing requests may add, in all and below this part of the domain's size. Each step of a run pays
for all the cells, and a gap that needs tiny ones also needs more steps. At either limit a run takes half a minute."""

_CELLS_PER_ARC = 40
"""What a small inclusion or a corner may take besides, so that a layout is not refused for having many."""

_CELLS_FROM_A_CORNER = 32
"""The two sides of a sharp corner share cells up to about this many cells away from it."""


@attrs.frozen(eq=False)
class RefineFirst(Brief):
    """A merger's request to split `cells` and ask again. `reason` is shown if that never helps.

    A request that is made `sparingly` is given up much sooner, for the case that `reason` names a better way.
    """

    cells: Ints
    reason: str = ""
    sparingly: bool = attrs.field(default=False, kw_only=True)


class CellMerger(Strategy, ABC):
    """Makes elements of fragments, which are the connected parts of cells inside one region.

    `cut.fragments` has the `cell`, `region` and `area` of each fragment, and `cut.tree.extent(cells)` the width + i
    height of cells. `cut.faces` has the fragments `minus` and `plus` on the two sides of each face, with -1 for the
    outside.

    The elements alone fix the method: the paper's penalties apply whenever they are its large rectangles, whichever
    merger made them. A merger may refuse a geometry with a `GeometryError`. `adaptcut.testing.check_merger` checks the
    promises.
    """

    @abstractmethod
    def merge(self, cut: CutMesh) -> MergedMesh | RefineFirst:
        """Group the fragments, with `MergedMesh.from_labels`, or ask for a finer mesh.

        The fragments of one element that lie in one region carry one polynomial, so they must be connected by faces.
        """


def induced_mesh(merger: CellMerger, cut: CutMesh) -> MergedMesh:
    """Merge, refining as long as the merger asks. This always ends, with a mesh or with an error that gives a place."""
    first, trouble = cut.tree, "however fine the cells"
    for _ in range(_MOST_REQUESTS):
        answer = merger.merge(cut)
        if isinstance(answer, MergedMesh):
            return answer
        reason = answer.reason
        finest = answer.cells[[cut.tree.level[answer.cells].argmax()]]
        tree = cut.tree.refined(answer.cells)
        # The finest cell was not split, so the tree is as deep as it can be.
        if tree.child[finest[0]] < 0:
            break
        if _is_too_much(first, tree, cut.arcs, answer.sparingly):
            trouble = f"even with {len(tree.cells) - len(first.cells):,} more cells"
            break
        cut = cut.refined(tree)
    raise GeometryError(
        f"{type(merger).__name__} cannot make elements near {_place_of(finest, cut)}, {trouble}. {reason}"
    )


def _is_too_much(first: Quadtree, tree: Quadtree, arcs: Arcs, sparingly: bool) -> bool:
    """Whether the requests that led from the first tree to this one have added too many cells."""
    allowance = _GROWTH * len(first.cells)
    if not sparingly:
        return len(tree.cells) > _MOST_CELLS + allowance
    allowance += _CELLS_PER_ARC * len(arcs.curves)
    tiny = np.count_nonzero(np.abs(tree.extent(tree.cells)) < _TINY * arcs.size)
    return bool(len(tree.cells) > _FEW_CELLS + allowance or tiny > _FEW_TINY_CELLS + allowance)


def _place_of(cell: Ints, cut: CutMesh) -> str:
    """The corner beside a cell, or else its centre, to no more digits than its size warrants."""
    arcs = cut.arcs
    center = cut.tree.center(cell)
    size = float(np.abs(cut.tree.extent(cell))[0])
    corner = nearest_point(center, arcs.singular_points, _CELLS_FROM_A_CORNER * size)[0]
    if corner >= 0:
        return arcs.place(arcs.singular_points[corner])
    return arcs.place(np.round(center[0] + arcs.origin, -int(np.floor(np.log10(size)))) - arcs.origin)
