"""The stiffness that a slender piece gets from what it lies against.

Alone, a thin layer would have to carry any imbalance of flux along its length, at a cost that grows without bound as it
thins. In truth its neighbours carry it, or a Dirichlet boundary takes it. Springs along its faces stand for that.
"""

import numpy as np

from adaptcut.common.arrays import Floats, Ints, dot
from adaptcut.common.dense import transpose
from adaptcut.fem.solution import Solution

SLENDER = 8
"""Up to this slenderness a piece needs no springs."""

SLIVER = 1e6
"""From this slenderness on, a piece's own flux across it is mostly rounding, and any defect passes straight through."""


def springs(solution: Solution, piece: Ints, point: Ints, sign: Ints) -> Floats:
    """The spring at points of the face rule, for a piece on the minus (+1) or the plus side (-1). 0 marks padding."""
    basis, mesh, rule = solution.basis, solution.mesh, solution.basis.face_rule
    a = solution.discrete.materials.mean
    face = rule.face[point]
    normal = rule.normals[point]
    other = np.where(sign > 0, basis.faces.plus[face], basis.faces.minus[face])
    depth = np.where(other < 0, mesh.area[piece] / mesh.perimeter[piece], mesh.perimeter[other] / 4)
    beyond = np.where(other < 0, piece, other)
    across = dot(a[beyond].times(normal), normal)
    # Anisotropy makes a stack of slender pieces, and the flux passes through many of them before it has spread out.
    stacked = (other >= 0) & (across > 2 * a.geometric_mean[beyond])
    layers = np.maximum(4 * solution.discrete.slenderness[beyond] / basis.degree[beyond] * stacked, 1)
    resistance = layers * depth / across
    stiffness = rule.weights[point] / (resistance + solution.discrete.law.resistance[point])
    return stiffness * ((sign != 0) & (solution.discrete.slenderness[piece] > SLENDER))


def spring_stiffness(values: Floats, stiffness: Floats) -> Floats:
    """The matrices (n, m, m) of springs (n, q) on functions (n, q, m), each at the level that stretches them least."""
    total = np.maximum(stiffness.sum(axis=1), np.finfo(float).tiny)
    values = values - stiffness[:, None] @ values / total[:, None, None]
    return transpose(values) @ (stiffness[:, :, None] * values)
