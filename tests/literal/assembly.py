"""a_h and F_h of section 2.1, as a dense matrix and a vector."""

import numpy as np


def lifting(setting, piece, g):
    """The coefficients on one piece of L(v) for every basis function v, and of L_1(g), with x + iy for a vector.

    (r, L(v)) = <r-hat . n, [v]> and (r, L_1(g)) = <r . n, g>, where r-hat is the trace from the face's host.
    """
    _, weights, table = setting.volumes[piece]
    of_basis = np.zeros((len(table.dofs), setting.basis.n_dofs), complex)
    of_data = np.zeros(len(table.dofs), complex)
    for face in setting.faces:
        if face.host == piece:
            tested = face.tables[face.pieces.index(piece)].value.T * face.weights * face.normals
            of_basis[:, face.dofs] += tested @ face.jump
            if face.kind == "boundary":
                of_data += tested @ g(face.points)
    mass = table.value.T * weights @ table.value
    return np.linalg.solve(mass, of_basis), np.linalg.solve(mass, of_data)


def assemble(setting, f, g, alpha0, theta_cap):
    """The matrix of a_h and the vector of F_h. f and g take complex points."""
    count = setting.basis.n_dofs
    matrix, load = np.zeros((count, count)), np.zeros(count)
    for piece, (points, weights, table) in enumerate(setting.volumes):
        of_basis, of_data = lifting(setting, piece, g)
        gradient = -table.value @ of_basis
        gradient[:, table.dofs] += table.gradient
        dofs = np.flatnonzero(gradient.any(axis=0))
        tested = setting.a[piece] * gradient[:, dofs].conj().T * weights
        matrix[np.ix_(dofs, dofs)] += (tested @ gradient[:, dofs]).real
        load[table.dofs] += table.value.T @ (weights * f(points))
        load[dofs] -= (tested @ table.value @ of_data).real
    for face in setting.penalised:
        tested = setting.alpha(face, alpha0, theta_cap) * face.jump.T * face.weights
        matrix[np.ix_(face.dofs, face.dofs)] += tested @ face.jump
        if face.kind == "boundary":
            load[face.dofs] += tested @ g(face.points)
    return matrix, load


def jump_matrix(setting, faces, alpha0, theta_cap):
    """The matrix of <alpha [v], [w]> over some faces."""
    matrix = np.zeros((setting.basis.n_dofs,) * 2)
    for face in faces:
        tested = setting.alpha(face, alpha0, theta_cap) * face.jump.T * face.weights
        matrix[np.ix_(face.dofs, face.dofs)] += tested @ face.jump
    return matrix


def gradient_matrix(setting):
    """The matrix of (a grad v, grad w)."""
    matrix = np.zeros((setting.basis.n_dofs,) * 2)
    for a, (_, weights, table) in zip(setting.a, setting.volumes, strict=True):
        matrix[np.ix_(table.dofs, table.dofs)] = a * (table.gradient.conj().T * weights @ table.gradient).real
    return matrix


def lifting_matrix(setting):
    """The matrix of (a L(v), L(w))."""
    matrix = np.zeros((setting.basis.n_dofs,) * 2)
    for piece, (_, weights, table) in enumerate(setting.volumes):
        lifted = table.value @ lifting(setting, piece, np.zeros_like)[0]
        dofs = np.flatnonzero(lifted.any(axis=0))
        matrix[np.ix_(dofs, dofs)] += setting.a[piece] * (lifted[:, dofs].conj().T * weights @ lifted[:, dofs]).real
    return matrix
