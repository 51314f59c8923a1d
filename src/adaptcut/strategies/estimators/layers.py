"""The error in boundary layers. With a reaction, a defect on a face dies away within a depth of (a / c)^(1/2)."""

import numpy as np

from adaptcut.common.arrays import Floats, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import PieceBoundaries


def layer_squares(
    solution: Solution, boundaries: PieceBoundaries, c: Floats, flux_jump: Floats, moves: Floats
) -> Floats:
    """Per piece (n, 2), what the local problems miss: the flux's defect in a thin layer, and the trace's term c u^2.

    `c` is by piece, `flux_jump` by point, and `moves` is trace - u by row of the boundaries.
    """
    mesh, basis, a = solution.mesh, solution.basis, solution.discrete.materials.mean.geometric_mean
    conductance = np.sqrt(a * c)
    in_depths = mesh.area / mesh.perimeter * np.sqrt(c / a)
    trace = np.tanh(in_depths) * conductance * sum_by(boundaries.piece, boundaries.weights * moves**2, mesh.n_pieces)

    # Polynomials of degree p follow a layer down to about 1 / p^2 of the piece. This is the share that they miss.
    missed = np.exp(-(basis.richer_degree**2) / np.maximum(2 * in_depths, np.finfo(float).tiny ** 0.5))
    together = sum_by(boundaries.point, conductance[boundaries.piece], len(flux_jump))[boundaries.point]
    dirichlet = (boundaries.opposite < 0) & (solution.discrete.law.resistance[boundaries.point] == 0)
    density = (
        np.divide(flux_jump[boundaries.point], together, out=np.zeros(len(together)), where=(together > 0) & ~dirichlet)
        ** 2
    )
    flux = missed * conductance * sum_by(boundaries.piece, boundaries.weights * density, mesh.n_pieces)
    return np.column_stack([flux, trace])
