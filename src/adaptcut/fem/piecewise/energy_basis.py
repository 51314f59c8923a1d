"""From polynomials that are orthonormal in the mean to ones that are orthonormal in the energy."""

from functools import cache, lru_cache

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Numbers
from adaptcut.common.dense import inverse_cholesky, stiffened, transpose, triangular_inverse, upper_factor
from adaptcut.common.legendre import legendre, modes
from adaptcut.fem.polynomial.calculus import cell_gradient
from adaptcut.problems.data import Tensors

_LEAST_INDEPENDENCE = 1e-15
"""Across a sliver, rounding can make gradients dependent. This much of its own stiffness keeps each function apart."""

_LEAST_DIAGONAL = 1e-13
"""This much of its largest entry keeps the matrix of a sliver's `lifting` positive definite."""


@attrs.frozen
class Form:
    """Whether pieces are `whole` cells, the `degree` of their basis, and the `enriched_degree`.

    Whole cells with a constant coefficient share their functions, up to a factor. Then `shape` is a cell's width + i
    height, up to a factor too, and `anisotropy` the coefficient's deviator over its mean.
    """

    whole: bool
    degree: int
    enriched_degree: int
    shape: complex | None = None
    anisotropy: complex = 0j

    @property
    def modes(self) -> tuple[Ints, Ints]:
        """The (i, j) of the Legendre products L_i L_j that span the enriched functions."""
        return (
            np.divmod(np.arange(self.n_enriched), self.enriched_degree + 1)
            if self.whole
            else modes(self.enriched_degree, False)
        )

    @property
    def n_enriched(self) -> int:
        """The number of enriched functions."""
        return int(count_polynomials(self.whole, self.enriched_degree))

    @property
    def n_dofs(self) -> int:
        """The number of basis functions."""
        return int(count_polynomials(self.whole, self.degree))

    def top_weights(self, thickness: Floats) -> Floats:
        """For the modes of the highest degree, the squared wavenumber across each thickness, and else 0: (n, m)."""
        i, j = self.modes
        return (2 * self.enriched_degree / thickness[:, None]) ** 2 * (i + j == (i + j).max())


def count_polynomials(whole: Bools | bool, degree: Ints | int) -> Ints:
    """The dimension of Q_p on an uncut cell, and of P_p elsewhere."""
    return np.where(whole, (degree + 1) ** 2, (degree + 1) * (degree + 2) // 2)


@attrs.frozen(eq=False)
class EnergyBasis:
    """Column k of `change` (n, m, m) makes enriched function k of the functions that are orthonormal in the mean.

    In those same functions, `gradient` and `flux_field` (n, 2, m, m) are the x and y parts of its gradient, and of a
    times it.
    """

    change: Floats
    gradient: Floats
    flux_field: Floats


def energy_basis(form: Form, gradient: Floats, a: Tensors | Floats, area: Floats, slender: bool) -> EnergyBasis:
    """From `CutTraces.gradient`, and a as constants or as the matrices that multiply by it and project.

    Those are (n, m, m) if a is a scalar, and else (n, 2m, 2m).
    """
    count = len(gradient)
    size = form.n_enriched
    generators, order = _cell_generators(form.degree, form.enriched_degree) if form.whole else (None, slice(None))
    gradient = gradient if generators is None else gradient @ generators
    factor = transpose(a.root) @ a.root if isinstance(a, Tensors) else a

    def times(matrices: Floats, fields: Floats) -> Floats:
        if matrices.shape[1] == size:
            return matrices[:, None] @ fields
        return (matrices @ fields.reshape(count, matrices.shape[1], -1)).reshape(fields.shape)

    flux_field = times(factor, gradient)
    change = np.zeros((count, size, size))
    if slender:
        # The stiffness of a curved sliver is singular to rounding, so this factorises its root instead.
        root = times(transpose(np.linalg.cholesky(factor)), gradient).reshape(count, -1, size)[:, :, 1:]
        safeguard = _LEAST_INDEPENDENCE * np.abs(root).max(axis=1)[:, None] * np.eye(size - 1)
        change[:, 1:, 1:] = triangular_inverse(upper_factor(transpose(np.concatenate([root, safeguard], axis=1))))
    else:
        stiffness = transpose(gradient.reshape(count, -1, size)) @ flux_field.reshape(count, -1, size)
        change[:, 1:, 1:] = transpose(inverse_cholesky(stiffness[:, 1:, 1:]))
    change /= np.sqrt(area)[:, None, None]
    change[:, 0, 0] = 1
    change = change[:, :, order]
    return EnergyBasis(
        change if generators is None else generators @ change, gradient @ change[:, None], flux_field @ change[:, None]
    )


def lifting(form: Form, gradient: Floats, a: Tensors, area: Floats, thickness: Floats) -> tuple[Floats, Floats]:
    """What `Traces.liftings` needs, in the functions that are orthonormal in the mean.

    The transposes of the first matrices (n, m, m) take the integrals of a divergence to the coordinates of the least
    field that has it. The second (n, 2, m, m) give that field. No such field has a divergence of the highest degree.
    Only varying data or a reaction leave any, and it is weighed as a wave of that degree across the `thickness`.
    """
    count, size = len(gradient), form.n_enriched
    unit = transpose(a.root) @ a.root / a.geometric_mean[:, None, None]
    fields = (unit @ gradient.swapaxes(2, 3).reshape(count, 2, -1)).reshape(gradient.shape)
    matrices = (gradient @ fields).sum(axis=1)
    matrices[:, range(size), range(size)] += form.top_weights(thickness)
    matrices[:, range(size), range(size)] += _LEAST_DIAGONAL * matrices.max(axis=(1, 2))[:, None]
    to_coordinates = transpose(inverse_cholesky(matrices)) / np.sqrt(area)[:, None, None]
    return to_coordinates, fields @ to_coordinates[:, None]


def orthonormal_streams(gradient: Floats, a: Floats, area: Floats) -> Floats:
    """The matrices (n, m, m) that make the enriched functions orthonormal as stream functions, whose energy has 1 / a.

    `gradient` is an `EnergyBasis`'s, and a is given as matrices. Their inverse is no larger than the matrix of a's
    inverse, so dual norms stay on the safe side.
    """
    count = len(gradient)
    size = gradient.shape[-1]
    turned = np.stack([-gradient[:, 1], gradient[:, 0]], axis=1)
    if a.shape[1] == size:
        fields = (inverse_cholesky(a)[:, None] @ turned).reshape(count, -1, size)
    else:
        fields = inverse_cholesky(a) @ turned.reshape(count, -1, size)
    stiffness = transpose(fields[:, :, 1:]) @ fields[:, :, 1:] * area[:, None, None]
    result = np.zeros((count, size, size))
    result[:, 1:, 1:] = inverse_cholesky(stiffened(stiffness))
    return result


@lru_cache(maxsize=32)
def shared_basis(form: Form) -> EnergyBasis:
    """The basis of a cell of the form's shape, whose coefficient has the mean 1."""
    assert form.shape is not None
    a = Tensors(np.ones(1), np.array([form.anisotropy]))
    area = np.array([form.shape.real * form.shape.imag])
    return energy_basis(form, cell_gradient(form.enriched_degree, np.array([form.shape])), a, area, slender=True)


@lru_cache(maxsize=32)
def shared_lifting(form: Form) -> tuple[Floats, Floats]:
    """The `lifting` of that cell."""
    assert form.shape is not None
    shape, a = np.array([form.shape]), Tensors(np.ones(1), np.array([form.anisotropy]))
    return lifting(form, cell_gradient(form.enriched_degree, shape), a, shape.real * shape.imag, np.ones(1))


@cache
def _cell_generators(degree: int, enriched_degree: int) -> tuple[Numbers, Ints]:
    """The Legendre coefficients of functions on a cell, in the order to orthonormalise them, and their final order.

    All but 2p + 1 of the basis functions vanish on the left and bottom sides, and so are hidden from the neighbours
    there. They are orthonormalised first, which keeps them so, and are then put last.
    """
    vanishing = np.eye(enriched_degree + 1)
    vanishing[0, 1:] = -legendre(-np.ones(1), enriched_degree)[1:, 0]
    i, j = np.divmod(np.arange((enriched_degree + 1) ** 2), enriched_degree + 1)
    constant, hidden, seen, enriching = range(4)
    role = np.select([i + j == 0, np.maximum(i, j) > degree, i * j > 0], [constant, enriching, hidden], seen)
    first = np.argsort(role, kind="stable")
    final = np.argsort(np.array([0, 2, 1, 3])[role[first]], kind="stable")
    return np.kron(vanishing, vanishing)[:, first], final
