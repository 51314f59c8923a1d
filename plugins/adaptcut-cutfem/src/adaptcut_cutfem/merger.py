"""The merger that leaves small cuts as they are."""

import attrs
import numpy as np

import adaptcut as ac


@attrs.frozen
class NoMerger(ac.CellMerger):
    """Every fragment is an element of its own, however small it is."""

    def merge(self, cut: ac.CutMesh) -> ac.MergedMesh:
        return ac.MergedMesh.from_labels(cut, np.arange(len(cut.fragments)))
