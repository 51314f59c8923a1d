"""What each piece of a basis of polynomials brings to the form: its flux and its trace constant."""

from typing import Self

import attrs
import numpy as np
from scipy.sparse import csr_array

import adaptcut as ac


@attrs.frozen(eq=False)
class ProjectedFluxes:
    """The flux S(u), the L2 projection of a grad u on each piece's polynomials.

    That is a grad u itself where a is constant. Elsewhere its trace needs no value of a on the piece's boundary, where
    the user's function may jump or be undefined.

    `on_sides` has the matrices from the unknowns to S(u) . n at the points of the face rule, for the minus and the plus
    side. `trace_constant` is the least T with |S(v) . n|^2 over the piece's boundary <= T (a grad v, grad v) for all v.
    """

    on_sides: tuple[csr_array, csr_array]
    trace_constant: np.ndarray

    @classmethod
    def create(cls, discrete: ac.DiscreteProblem) -> Self:
        """Project the fluxes, and take their traces."""
        basis = discrete.polynomial_basis
        rule, count = basis.face_rule, len(basis.face_rule.face)
        projections, unit_projections = _projections(discrete)
        # Row k stands for the minus side of point k, and row count + k for its plus side.
        (_, minus, on_minus), (_, plus, on_plus) = basis.each_side()
        piece, points = np.append(minus, plus), np.append(on_minus, on_plus)
        real = np.flatnonzero((piece >= 0) & ~np.tile(basis.is_ghost[rule.face], 2))
        sizes = np.zeros(2 * count, int)
        sizes[real] = np.diff(basis.first_dof)[piece[real]]
        first = np.append(0, np.cumsum(sizes))
        entries, columns = np.empty(first[-1]), np.empty(first[-1], int)

        constants = np.empty(basis.mesh.n_pieces)
        for family, rows, index, valid, values in basis.values(piece[real], points[real]):
            k, point = basis.families.index(family), real[index] % count
            positions = first[real[index], None] + np.arange(family.size)
            entries[positions] = _normal_trace(values, projections[k][rows], rule.normals[point])
            columns[positions] = basis.dofs(family)[rows, None]
            # The energy of these functions is the identity, so the eigenvalue problem is an ordinary one.
            weighted_normals = rule.normals[point] * np.sqrt(rule.weights[point] * valid)
            trace = _normal_trace(values, unit_projections[k][rows], weighted_normals)
            constants[family.pieces[rows]] = np.linalg.eigvalsh(trace.mT @ trace)[:, -1]
        both = csr_array((entries, columns, first), shape=(2 * count, basis.n_dofs))
        return cls((both[:count], both[count:]), constants)


def _projections(discrete: ac.DiscreteProblem) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each family, the coefficients of the x and y parts of S(v) for two sets of functions v.

    The first, (n, 2, m, m), is for the basis. The second, (n, 2, m, m - 1), is for functions orthonormal in energy.
    """
    basis = discrete.polynomial_basis
    rule = basis.volume_rule(2 * discrete.materials.variable)
    root = discrete.coefficient_at(rule.piece, rule.points).root
    sizes = [(len(family.pieces), family.size) for family in basis.families]
    of_basis = [np.empty((n, 2, m, m)) for n, m in sizes]
    of_unit = [np.empty((n, 2, m, m - 1)) for n, m in sizes]
    for family, rows, index, valid, values in basis.values(rule.piece, rule.points):
        k = basis.families.index(family)
        n, q, m = values.shape
        weight, factor = np.sqrt(rule.weights[index] * valid)[:, :, None], root[index]
        values = weight * values
        projection = np.linalg.solve(values.mT @ values, values.mT)[:, None]
        gradient = weight * basis.tabulate(family.pieces[rows], rule.points[index])[1]
        energy_root = (factor @ np.stack([gradient.real, gradient.imag], axis=2)).reshape(n, 2 * q, m)
        # Leaving out one function removes the constants. QR makes the rest orthonormal in energy without using
        # the stiffness matrix, which on a sliver is singular to rounding.
        orthonormal = np.linalg.qr(energy_root[:, :, 1:])[0]
        of_basis[k][rows] = projection @ (factor.mT @ energy_root.reshape(n, q, 2, m)).swapaxes(1, 2)
        of_unit[k][rows] = projection @ (factor.mT @ orthonormal.reshape(n, q, 2, m - 1)).swapaxes(1, 2)
    return of_basis, of_unit


def _normal_trace(values: np.ndarray, fields: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """field . normal, (n, q, c), from basis values (n, q, m), vector fields (n, 2, m, c) and normals (n, q)."""
    return normals.real[:, :, None] * (values @ fields[:, 0]) + normals.imag[:, :, None] * (values @ fields[:, 1])
