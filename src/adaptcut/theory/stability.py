"""The inverse trace inequality on curved pieces, the lifting bound and coercivity (section 2.3)."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import eigsh

from adaptcut.common.arrays import Floats, Ints, groups
from adaptcut.errors import InputError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.strategies.formulations.base import Formulation
from adaptcut.strategies.formulations.hosting import choose_hosts
from adaptcut.theory.inequality import Inequality
from adaptcut.theory.inverse import growth, worst_ratio


def curved_trace_constants(basis: AbstractBasis) -> Floats:
    """For each piece K_i, the least C with |v| around it <= C p h^(-1/2) T((1 + 3 eta) / (1 - eta))^(2p) |v| on it.

    v ranges over the piece's polynomials, and h and eta are those of its element.
    """
    mesh, faces, rule = basis.mesh, basis.faces, basis.face_rule
    if not basis.has_the_papers_elements:
        raise InputError("The inverse trace inequality needs the interface deviation: use RectangleMerger's elements.")
    real = np.flatnonzero(~basis.is_ghost[rule.face])
    sides = np.array([faces.minus, faces.plus])
    piece = sides[:, rule.face[real]].ravel()
    index = np.tile(real, 2)
    worst = _worst_traces(basis, piece, index, np.sqrt(rule.weights[index])[:, None])
    assert mesh.deviation is not None
    eta, size = mesh.deviation[mesh.piece_to_element], mesh.diameter[mesh.piece_to_element]
    factor = np.array([growth(t) for t in (1 + 3 * eta) / (1 - eta)]) ** (2 * basis.degree)
    return worst * np.sqrt(size) / (basis.degree * factor)


def lifting_constant(discrete: DiscreteProblem, formulation: Formulation) -> float:
    """The least c_L with |a^(1/2) L(v)| <= c_L |alpha^(1/2) [v]|, whatever the jumps [v] are.

    L(v) on a piece depends only on the faces that are lifted there. By duality c_L is thus the largest, over pieces
    and vector polynomials r, of |(a / alpha)^(1/2) r . n| on those faces over |r| on the piece.
    """
    basis = discrete.basis
    penalty = formulation.assemble(discrete).penalty
    rule = basis.face_rule
    a = scalar_coefficient(discrete)
    index = np.flatnonzero(~basis.is_ghost[rule.face])
    host, normals = choose_hosts(discrete, penalty).host[rule.face[index]], rule.normals[index]
    root = np.sqrt(rule.weights[index] * a[host] / penalty[rule.face[index]])
    return float(_worst_traces(basis, host, index, np.column_stack([root * normals.real, root * normals.imag])).max())


def coercivity(discrete: DiscreteProblem, formulation: Formulation) -> Inequality:
    """Theorem 2.1: the largest |v|_DG^2 / a_h(v, v) is at most 4 + c_L^2.

    The left side can be measured for any formulation, with its own penalty in the DG norm. The right side is proved
    for `LDG` alone.
    """
    basis = discrete.basis
    system = formulation.assemble(discrete)
    volume = basis.volume_rule()
    rule = basis.face_rule
    faces = basis.faces
    weights = volume.weights * scalar_coefficient(discrete)[volume.piece]
    jump = basis.matrix(faces.minus[rule.face], rule.points) - basis.matrix(faces.plus[rule.face], rule.points)
    norm = _gram(jump, rule.weights * system.penalty[rule.face])
    for axis in (1, 1j):
        norm += _gram(basis.matrix(volume.piece, volume.points, axis), weights)
    start = np.random.default_rng(0).standard_normal(basis.n_dofs)
    least = eigsh(system.matrix.tocsc(), 1, norm.tocsc(), sigma=0, v0=start, tol=1e-4, return_eigenvectors=False)[0]
    return Inequality(1 / least, 4 + lifting_constant(discrete, formulation) ** 2)


def scalar_coefficient(discrete: DiscreteProblem) -> Floats:
    """a on each piece, if the problem is of the paper's kind."""
    materials = discrete.materials
    plain = not (discrete.problem.beyond_plane_diffusion or discrete.law.resistance.any())
    if materials.variable.any() or materials.mean.deviator.any() or not plain:
        raise InputError("The theory needs a constant scalar coefficient in each region, and Dirichlet data.")
    return materials.largest


def _gram(values: csr_array, weights: Floats) -> csr_array:
    return values.T @ diags_array(weights) @ values


def _worst_traces(basis: AbstractBasis, piece: Ints, index: Ints, factors: Floats) -> Floats:
    """Per piece, the largest |factors . r| over its points `index` of the face rule, for r of unit norm on it.

    r has one polynomial for each column of `factors`.
    """
    volume = basis.volume_rule()
    worst = np.zeros(basis.mesh.n_pieces)
    piece, index, factors = piece[piece >= 0], index[piece >= 0], factors[piece >= 0]
    traces = basis.matrix(piece, basis.face_rule.points[index])
    values = basis.matrix(volume.piece, volume.points)
    inside = dict(groups(volume.piece))
    for k, rows in groups(piece):
        trace, value = _own_columns(traces, rows), _own_columns(values, inside[k])
        top = np.hstack([column[:, None] * trace for column in factors[rows].T])
        root = np.linalg.qr(np.sqrt(volume.weights[inside[k], None]) * value, mode="r")
        worst[k] = worst_ratio(top, np.kron(np.eye(factors.shape[1]), root))
    return worst


def _own_columns(matrix: csr_array, rows: Ints) -> Floats:
    """The entries of rows of `Basis.matrix` that belong to one piece."""
    first = matrix.indptr
    return matrix.data[first[rows, None] + np.arange(first[rows[0] + 1] - first[rows[0]])]
