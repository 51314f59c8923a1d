"""What each piece brings to the form: its stiffness, its stress and its trace constant."""

from typing import Self

import attrs
import numpy as np

import adaptcut as ac


@attrs.frozen(eq=False)
class PieceTerms:
    """Local matrices, with an array for each of the basis's families, and a constant for each piece.

    `stiffness` (n, m, m) is (a grad u, grad v). `stress` (n, 2, m, m) gives the coefficients of the x and y parts of
    S(u), the L2 projection of a grad u on the piece's polynomials. That is a grad u itself where a is constant.
    Elsewhere its trace needs no value of a on the piece's boundary, where the user's function may jump or be undefined.

    `trace_constant` is the least T with |S(v) . n|^2 over the piece's boundary <= T (a grad v, grad v) for all v.
    """

    stiffness: list[np.ndarray]
    stress: list[np.ndarray]
    trace_constant: np.ndarray

    @classmethod
    def create(cls, discrete: ac.DiscreteProblem) -> Self:
        basis = discrete.polynomial_basis
        rule = basis.volume_rule(2 * discrete.materials.variable)
        root = _coefficient_root(discrete, rule.piece, rule.points)
        sizes = [(len(family.pieces), family.size) for family in basis.families]
        stiffness = [np.empty((n, m, m)) for n, m in sizes]
        stress = [np.empty((n, 2, m, m)) for n, m in sizes]
        unit_stress = [np.empty((n, 2, m, m - 1)) for n, m in sizes]
        for family, rows, index, valid, values in basis.values(rule.piece, rule.points):
            k = basis.families.index(family)
            n, q, m = values.shape
            weight, factor = np.sqrt(rule.weights[index] * valid)[:, :, None], root[index]
            values = weight * values
            projection = np.linalg.solve(values.mT @ values, values.mT)[:, None]
            gradient = [weight * tabulate(basis, family.pieces[rows], rule.points[index], axis) for axis in (1, 1j)]
            strain = (factor.mT @ np.stack(gradient, axis=2)).reshape(n, 2 * q, m)
            # Leaving out one function removes the constants. QR makes the rest orthonormal in energy without using
            # the stiffness matrix, which on a sliver is singular to rounding.
            orthonormal = np.linalg.qr(strain[:, :, 1:])[0]
            stiffness[k][rows] = strain.mT @ strain
            stress[k][rows] = projection @ (factor @ strain.reshape(n, q, 2, m)).swapaxes(1, 2)
            unit_stress[k][rows] = projection @ (factor @ orthonormal.reshape(n, q, 2, m - 1)).swapaxes(1, 2)
        return cls(stiffness, stress, _trace_constants(basis, unit_stress))


def tabulate(basis: ac.Basis, pieces: np.ndarray, points: np.ndarray, direction: complex | None = None) -> np.ndarray:
    """The basis functions (n, q, m) of n pieces of one family at points (n, q), or their derivatives."""
    first = basis.first_dof[pieces]
    n, q = points.shape
    matrix = basis.matrix(np.repeat(pieces, q), points.ravel(), direction).tocoo()
    table = np.zeros((n * q, basis.first_dof[pieces[0] + 1] - first[0]))
    table[matrix.row, matrix.col - first[matrix.row // q]] = matrix.data
    return table.reshape(n, q, -1)


def normal_trace(values: np.ndarray, fields: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """field . normal, (n, q, c), from basis values (n, q, m), vector fields (n, 2, m, c) and normals (n, q)."""
    return normals.real[:, :, None] * (values @ fields[:, 0]) + normals.imag[:, :, None] * (values @ fields[:, 1])


def _trace_constants(basis: ac.Basis, unit_stress: list[np.ndarray]) -> np.ndarray:
    """The largest eigenvalue of the boundary form against the energy, in a basis where the energy is the identity."""
    faces, rule = basis.faces, basis.face_rule
    sides = np.array([faces.minus[rule.face], faces.plus[rule.face]])
    side, point = np.nonzero((sides >= 0) & ~basis.is_ghost[rule.face])
    constants = np.empty(basis.mesh.n_pieces)
    for family, rows, index, valid, values in basis.values(sides[side, point], rule.points[point]):
        normals = rule.normals[point[index]] * np.sqrt(rule.weights[point[index]] * valid)
        trace = normal_trace(values, unit_stress[basis.families.index(family)][rows], normals)
        constants[family.pieces[rows]] = np.linalg.eigvalsh(trace.mT @ trace)[:, -1]
    return constants


def _coefficient_root(discrete: ac.DiscreteProblem, piece: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The lower triangular C with a = C C^T at each point, (n, 2, 2)."""
    a = discrete.coefficient_at(piece, points)
    xx, xy, _ = a.entries
    root = np.array([[xx, np.zeros_like(xx)], [xy, np.sqrt(a.smallest) * np.sqrt(a.largest)]]) / np.sqrt(xx)
    return root.transpose(2, 0, 1)
