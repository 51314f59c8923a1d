"""The hat functions of section 3 and the patches of Remark 3.1, by brute force."""

import numpy as np


def vertices(lower, upper):
    return [lower, complex(upper.real, lower.imag), upper, complex(lower.real, upper.imag)]


def hat_functions(lower, upper):
    """All nodes, the conforming ones, and psi_P at all nodes as (nodes, conforming)."""
    outlines = [vertices(*box) for box in zip(lower, upper, strict=True)]
    nodes = sorted({node for outline in outlines for node in outline}, key=lambda z: (z.real, z.imag))
    number, array = {node: k for k, node in enumerate(nodes)}, np.array(nodes)
    equations, conforming = np.eye(len(nodes)), np.ones(len(nodes), bool)
    for outline in outlines:
        for start, end in zip(outline, outline[1:] + outline[:1], strict=True):
            along = (array - start) * np.conj(end - start)
            for k in np.flatnonzero((along.imag == 0) & (along.real > 0) & (abs(array - start) < abs(end - start))):
                share = abs(nodes[k] - start) / abs(end - start)
                equations[k, [number[start], number[end]]] = share - 1, -share
                conforming[k] = False
    return nodes, array[conforming], np.linalg.inv(equations)[:, conforming]


def patches(lower, upper):
    """omega(K) for each rectangle K: those inside S_P, for any P whose hat function does not vanish on K."""
    nodes, conforming, values = hat_functions(lower, upper)
    corners = np.array([vertices(*box) for box in zip(lower, upper, strict=True)])
    number = {node: k for k, node in enumerate(nodes)}
    at_corners = values[[[number[corner] for corner in outline] for outline in corners]]
    omega = [set() for _ in lower]
    for k, center in enumerate(conforming):
        support = np.flatnonzero(at_corners[:, :, k].max(axis=1) > 1e-13)
        x, y = np.abs((corners - center).real).max(axis=1), np.abs((corners - center).imag).max(axis=1)
        inside = np.flatnonzero((x <= x[support].max() + 1e-12) & (y <= y[support].max() + 1e-12))
        for element in support:
            omega[element].update(inside.tolist())
    return omega
