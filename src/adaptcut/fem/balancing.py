"""Making a numerical flux balance the source on every piece, as the equilibrated estimator and the error bars need.

A ghost penalty, for one, lets neighbouring pieces exchange a flux that passes through no face. What that leaves on each
piece is routed through the faces, as a current through a network of conductances.
"""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from adaptcut.common.arrays import Floats, components
from adaptcut.fem.problem import DiscreteProblem

_ONLY_ROUNDING = 1e-12
"""Imbalances that add up to this share of all that flows through the faces are left as they are."""


def balanced(discrete: DiscreteProblem, coefficients: Floats, flux: Floats, spread: Floats) -> Floats:
    """The flux plus a constant on each face with no resistance, which leaves each piece what is `spread` on it."""
    basis, rule, count = discrete.basis, discrete.basis.face_rule, discrete.basis.mesh.n_pieces
    excess = discrete.imbalance(coefficients, flux) - spread
    if np.abs(excess).sum() <= _ONLY_ROUNDING * (rule.weights @ np.abs(flux)):
        return flux

    # The flux through a resistance follows from the jump, and that of a global unknown from its equation.
    fixed = (discrete.law.resistance > 0) | (np.diff(discrete.levels.values.indptr) > 0)
    links = np.flatnonzero(~np.logical_or.reduceat(fixed, rule.first[:-1]) & ~basis.is_ghost)
    length = np.add.reduceat(rule.weights, rule.first[:-1])
    minus, plus = basis.faces.minus[links], basis.faces.plus[links]
    # The outside is the last node, which has no resistance of its own and the potential 0.
    resistance = np.append(basis.mesh.area / basis.mesh.perimeter / discrete.materials.mean.geometric_mean, 0)
    conductance = length[links] / (resistance[minus] + resistance[plus])
    rows, nodes = np.tile(np.arange(len(links)), 2), np.append(minus, plus % (count + 1))
    difference = coo_array((np.repeat([1.0, -1.0], len(links)), (rows, nodes)), (len(links), count + 1)).tocsc()

    # A part of the network that does not reach the outside is grounded at its largest piece.
    part = components(count + 1, minus, plus % (count + 1))
    by_size = np.argsort(-np.append(basis.mesh.area, np.inf), kind="stable")
    free = np.setdiff1d(np.arange(count + 1), by_size[np.unique(part[by_size], return_index=True)[1]])
    difference = difference[:, free]
    potential = splu((difference.T @ diags_array(conductance) @ difference).tocsc()).solve(excess[free])
    added = np.zeros(len(length))
    added[links] = -conductance * (difference @ potential) / length[links]
    return flux + added[rule.face]
