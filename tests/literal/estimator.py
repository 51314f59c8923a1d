"""Every term of Theorem 3.1."""

from collections import defaultdict

import numpy as np

from literal.patches import patches
from literal.setting import dot


def contrast_factors(setting):
    """Lambda_K = |a^(1/2)| on K times |a^(-1/2)| on omega(K), both in the maximum norm."""
    factors = []
    for element, patch in enumerate(patches(setting.lower, setting.upper)):
        least = min(setting.coefficients(other).min() for other in patch)
        factors.append(np.sqrt(setting.coefficients(element).max() / least))
    return np.array(factors)


def laplacian(weights, table, coefficients):
    """div grad U at a piece's points. Each part of grad U is in Q_p again, so it is fitted and then differentiated."""
    root = np.sqrt(weights)
    parts = np.linalg.lstsq(root[:, None] * table.value, root * (table.gradient @ coefficients), rcond=None)[0]
    return table.gradient.real @ parts.real + table.gradient.imag @ parts.imag


def estimator_terms(setting, u, f, g, gradient_of_g, alpha0, theta_cap):
    """Each term on each element, for the function with coefficients u."""
    p, contrast = setting.p, contrast_factors(setting)
    squares = defaultdict(lambda: np.zeros(len(contrast)))

    def add(name, face, values):
        for element in setting.elements(face):
            squares[name][element] += face.weights @ values**2

    def contrast_hat(face):
        return max(contrast[element] for element in setting.elements(face))

    for element, a, (points, weights, table) in zip(setting.element, setting.a, setting.volumes, strict=True):
        residual = f(points) + a * laplacian(weights, table, u[table.dofs])
        squares["residual"][element] += weights @ (a**-0.5 * setting.h[element] / p * contrast[element] * residual) ** 2

    for face in setting.faces:
        a_hat, h, tangents = setting.a_hat(face), setting.size(face), 1j * face.normals
        minus, *plus = (table.gradient @ u[table.dofs] for table in face.tables)
        if plus:
            jump = dot(setting.a[face.pieces[0]] * minus - setting.a[face.pieces[1]] * plus[0], face.normals)
            add("flux_jump", face, a_hat**-0.5 * (h / p) ** 0.5 * contrast_hat(face) * jump)
        if face.kind != "side":
            slope = dot(minus - (plus[0] if plus else gradient_of_g(face.points)), tangents)
            add(f"{face.kind}_tangential", face, a_hat**0.5 / p * h**0.5 * slope)

    for face in setting.penalised:
        root, jump = setting.alpha(face, alpha0, theta_cap) ** 0.5, face.jump @ u[face.dofs]
        if face.kind == "boundary":
            add("boundary_jump", face, root * (jump - g(face.points)))
        else:
            add(f"{face.kind}_jump", face, root * contrast_hat(face) * jump)
    return {name: np.sqrt(square) for name, square in squares.items()}
