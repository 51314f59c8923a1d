"""The body as the user drew it, without the open space that a problem may put around it."""

from collections import defaultdict

import attrs
import numpy as np

from adaptcut.common.arrays import Ints
from adaptcut.geometry.base import OUTSIDE, Arcs
from adaptcut.geometry.curves import Curves
from adaptcut.problems.problem import Problem


def drawn_arcs(problem: Problem) -> Arcs:
    """The boundary and the interfaces, in the local coordinates of `problem.arcs`. So they may be off centre."""
    return problem.arcs if problem.exterior is None else without_open_space(problem.arcs, problem.exterior.region)


def without_open_space(arcs: Arcs, beyond: int) -> Arcs:
    """The arcs with their last region, which has the index `beyond`, made part of the outside."""
    left, right = (np.where(side == beyond, OUTSIDE, side) for side in (arcs.left, arcs.right))
    relabelled = attrs.evolve(arcs, left=left, right=right, regions=arcs.regions[:beyond])
    return relabelled.with_curves(arcs.curves, np.maximum(left, right) != OUTSIDE)


def oriented_boundary(arcs: Arcs) -> Curves:
    """The boundary with the body on its left. That takes each slit twice."""
    forward = arcs.boundary & (arcs.left != OUTSIDE)
    backward = arcs.boundary & (arcs.right != OUTSIDE)
    return Curves.join([arcs.curves[forward], arcs.curves[backward].reversed()])


def chains(curves: Curves) -> list[Ints]:
    """The curves in lists, in which each starts where the one before it ends. Closed outlines give closed lists."""
    starts, ends = curves.start.tolist(), curves.end.tolist()
    leaving = defaultdict(list)
    found = []
    for k, start in enumerate(starts):
        leaving[start].append(k)
    # Open chains come first, so that none is entered in its middle.
    for point in [*np.setdiff1d(curves.start, curves.end).tolist(), *starts]:
        chain: list[int] = []
        while leaving[point]:
            # Along a slit, keep to the same side for as long as it goes on.
            onward = [k for k in leaving[point] if not chain or ends[k] != starts[chain[-1]]]
            chain.append((onward or leaving[point])[0])
            leaving[point].remove(chain[-1])
            point = ends[chain[-1]]
        if chain:
            found.append(np.array(chain))
    return found
