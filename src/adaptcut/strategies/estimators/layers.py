"""The error in boundary layers. With a reaction, a defect on a face dies away within a depth of (a / c)^(1/2)."""

import numpy as np

from adaptcut.common.arrays import Floats, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.fem.traces import PieceBoundaries


def layer_squares(solution: Solution, rim: PieceBoundaries, c: Floats, flux_jump: Floats, moves: Floats) -> Floats:
    """Per piece (n, 2), what the local problems miss: the flux's defect in a layer that is too thin for the tests, and
    the term c u^2 of the trace's. `c` is by piece, `flux_jump` by point, and `moves` is trace - u by row of the rim.
    """
    mesh, basis, a = solution.mesh, solution.basis, solution.discrete.materials.mean.geometric_mean
    conductance = np.sqrt(a * c)
    in_depths = mesh.area / mesh.perimeter * np.sqrt(c / a)
    trace = np.tanh(in_depths) * conductance * sum_by(rim.piece, rim.weights * moves**2, mesh.n_pieces)

    # Polynomials of degree p follow a layer down to about 1 / p^2 of the piece. This is the share that they miss.
    missed = np.exp(-(basis.richer_degree**2) / np.maximum(2 * in_depths, np.finfo(float).tiny ** 0.5))
    together = sum_by(rim.point, conductance[rim.piece], len(flux_jump))[rim.point]
    held = (rim.opposite < 0) & (solution.discrete.law.resistance[rim.point] == 0)
    density = np.divide(flux_jump[rim.point], together, out=np.zeros(len(together)), where=(together > 0) & ~held) ** 2
    flux = missed * conductance * sum_by(rim.piece, rim.weights * density, mesh.n_pieces)
    return np.column_stack([flux, trace])
