"""The polynomials of the background grid."""

import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import legendre

import adaptcut as ac

HIGHEST_DEGREE = 6
"""The highest degree at a cut. A ghost penalty continues a polynomial over the next cell, where it grows like 5.8^p,
so each degree makes the condition number about 34 times larger."""


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class BackgroundBasis(ac.AbstractBasis):
    """Q_p on each piece, as products of the Legendre polynomials of its box, which runs from `lower` to `upper`.

    Function i (p + 1) + j is L_i(x) L_j(y). The functions are orthonormal in the mean over the box, and not over the
    piece.
    """

    degree: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @cached_property
    def tensor(self) -> bool:
        return True

    @cached_property
    def first_dof(self) -> np.ndarray:  # type: ignore[override]
        """Where each piece's unknowns start, (pieces + 1,)."""
        return np.append(0, np.cumsum((self.degree + 1) ** 2))

    @cached_property
    def fill(self) -> np.ndarray:
        """The fraction of its box that each piece covers."""
        extent = self.upper - self.lower
        return self.mesh.area / (extent.real * extent.imag)

    @cached_property
    def highest_degree(self) -> np.ndarray:
        is_cut = ~self.mesh.whole
        at_a_cut = is_cut | (self.mesh.around(is_cut.astype(int)) > 0)
        return np.where(at_a_cut, HIGHEST_DEGREE, super().highest_degree)

    def unknowns(self, pieces: np.ndarray) -> np.ndarray:
        """The unknowns (n, m) of n pieces of one degree."""
        return self.first_dof[pieces, None] + np.arange((self.degree[pieces[0]] + 1) ** 2)

    def tabulate(self, pieces: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        degree = int(self.degree[pieces[0]])
        extent = (self.upper - self.lower)[pieces, None]
        offset = points - self.lower[pieces, None]
        x, x_slope = _legendre_table(offset.real, extent.real, degree)
        y, y_slope = _legendre_table(offset.imag, extent.imag, degree)
        values = _products(x, y)
        gradients = np.empty(values.shape, complex)
        gradients.real, gradients.imag = _products(x_slope, y), _products(x, y_slope)
        return values, gradients


def _legendre_table(offset: np.ndarray, length: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The polynomials with the mean square 1 on intervals (0, length), and their derivatives, each (n, q, p + 1)."""
    plain = np.ascontiguousarray(legendre.legvander(2 * offset / length - 1, degree))
    scale = np.sqrt(2 * np.arange(degree + 1) + 1)
    return plain * scale, plain[:, :, :-1] @ legendre.legder(np.diag(scale)) * (2 / length[:, :, None])


def _products(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x[:, :, :, None] * y[:, :, None, :]).reshape(*x.shape[:2], -1)


def _usable_degree(_owner: Any, _field: Any, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= HIGHEST_DEGREE:
        raise ac.InputError(
            f"BackgroundSpace: degree must be a whole number from 1 to {HIGHEST_DEGREE}, not {value!r}. Rounding "
            "spoils higher degrees on cut cells; PieceSpace takes them."
        )


@attrs.frozen
class BackgroundSpace(ac.Space):
    """Each piece carries Q_p of its whole background cell, or of the box of its cells if it is merged.

    On a small cut these functions are nearly dependent. `GhostPenalty` makes up for that, and so does a merger.
    """

    has_own_functions = True

    degree: int = attrs.field(default=2, validator=_usable_degree)

    def build(self, mesh: ac.MergedMesh, degrees: np.ndarray) -> BackgroundBasis:
        cell_lower, cell_upper = mesh.cut.tree.bounds(mesh.cut.fragments.cell)
        order = np.argsort(mesh.fragment_to_piece, kind="stable")
        first = np.searchsorted(mesh.fragment_to_piece[order], np.arange(mesh.n_pieces))

        def corner(extreme: np.ufunc, of_cells: np.ndarray) -> np.ndarray:
            return extreme.reduceat(of_cells.real[order], first) + 1j * extreme.reduceat(of_cells.imag[order], first)

        return BackgroundBasis(mesh, np.array(degrees), corner(np.minimum, cell_lower), corner(np.maximum, cell_upper))

    def conflict(self, strategies: Mapping[str, Any]) -> str | None:
        if isinstance(strategies["formulation"], ac.LDG):
            return (
                "LDG's lifting inverts the mass matrix of each piece, which for a whole cell's polynomials is singular "
                "to rounding on a small cut. Use formulation='ghost-penalty', or for LDG space=TensorSpace(), which "
                "has Q_p made orthonormal on each piece."
            )
        return super().conflict(strategies)
