"""The promises of a `Geometry`."""

from typing import Any

import numpy as np

from adaptcut.common.arrays import sum_by
from adaptcut.geometry.base import Arcs, Geometry
from adaptcut.geometry.checking import check_arcs
from adaptcut.geometry.curves import NODES
from adaptcut.geometry.promises import BrokenPromiseError
from adaptcut.mesh.cut import CutMesh
from adaptcut.mesh.quadtree import Quadtree
from adaptcut.testing.trial import Trial, alike


def check_geometry(geometry: Geometry) -> None:
    """Require arcs that keep every promise of `Arcs`, are the same each time, and give a mesh the right areas."""
    trial = Trial(geometry)
    trial.require(isinstance(geometry, Geometry), "be an instance of Geometry")
    with trial.step("get through arcs()"):
        arcs, again = geometry.arcs(), geometry.arcs()
    try:
        check_arcs(arcs)
    except BrokenPromiseError as error:
        raise trial.broken(error.args[0]) from error
    with trial.step("give usable arcs"):
        trial.require(alike(_arrays(arcs), _arrays(again)), "give the same arcs every time")
        _check_areas(trial, arcs)


def _arrays(arcs: Arcs) -> list[Any]:
    return [arcs.curves.at(NODES), arcs.left, arcs.right, arcs.slit, arcs.collapsed, np.array(arcs.origin)]


def _check_areas(trial: Trial, arcs: Arcs) -> None:
    cut = CutMesh.create(arcs, Quadtree.covering(arcs.extent, 5))
    areas = sum_by(cut.fragments.region, cut.fragments.area, len(arcs.regions))
    for region in np.setdiff1d([arcs.left, arcs.right], [-1]):
        outline = arcs.outline(region)
        limit = 100 * arcs.tolerance * np.abs(outline.chord).sum()
        trial.require_small(outline.signed_area() - areas[region], limit, "enclose the areas that a mesh finds")
