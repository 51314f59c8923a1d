"""Legendre and Gauss-Lobatto polynomials on [-1, 1]. The Legendre ones are scaled to a mean square of 1."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre as series

from adaptcut.common.arrays import Floats, Ints, Numbers

TOP_DEGREES = 4
"""The highest degrees of a solution, from whose modal energies a refiner reads its rate of decay."""


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """The Gauss-Legendre points and weights on [-1, 1]."""
    return series.leggauss(count)


def legendre(x: Floats, degree: int) -> Floats:
    """L_0(x) .. L_degree(x) along a new first axis."""
    table = np.empty((degree + 1, *x.shape))
    table[0] = 1
    for k in range(degree):
        np.multiply(x, table[k], out=table[k + 1])
        table[k + 1] *= (4 - 1 / (k + 1) ** 2) ** 0.5
        if k:
            table[k + 1] -= table[k - 1] * ((4 - 1 / (k + 1) ** 2) / (4 - 1 / k**2)) ** 0.5
    return table


@cache
def differentiation(degree: int) -> Floats:
    """The matrix that takes Legendre coefficients to those of the derivative."""
    i, j = np.indices((degree + 1, degree + 1))
    return np.sqrt((2 * i + 1) * (2 * j + 1)) * ((j > i) & ((i + j) % 2 == 1))


@cache
def lobatto(degree: int) -> tuple[Floats, Numbers]:
    """The matrices from Legendre coefficients to values at the Gauss-Lobatto nodes, and back."""
    inner = series.legroots(series.legder(np.eye(degree + 1)[degree]))
    values = legendre(np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]]), degree).T
    return values, np.linalg.inv(values)


@cache
def from_gauss(count: int) -> Floats:
    """Values at `count` Gauss points, times this matrix, are the Legendre coefficients of their interpolant."""
    points, weights = gauss(count)
    return (legendre(points, count - 1) * weights / 2).T


@cache
def gauss_derivative(count: int) -> Floats:
    """Values at `count` Gauss points, times this matrix, are the derivative of their interpolant there."""
    return from_gauss(count) @ differentiation(count - 1).T @ legendre(gauss(count)[0], count - 1)


@cache
def modes(degree: int, tensor: bool) -> tuple[Ints, Ints]:
    """The (i, j) of L_i L_j in Q_degree if `tensor`, or else in P_degree, by increasing total degree."""
    i, j = np.indices((degree + 1, degree + 1)).reshape(2, -1)
    order = np.argsort(i + j, kind="stable")
    order = order if tensor else order[(i + j)[order] <= degree]
    return i[order], j[order]


def products(first: Floats, second: Floats, count: int) -> Floats:
    """L_i L_j for the first `count` of `modes`, as (n, count, q), from both tables (n, degree + 1, q)."""
    degree = first.shape[1] - 1
    done = 0
    result = np.empty((len(first), count, first.shape[2]))
    for total in range(2 * degree + 1):
        if done < count:
            rows = slice(max(total - degree, 0), min(total, degree) + 1)
            np.multiply(first[:, rows], second[:, rows][:, ::-1], out=result[:, done : done + rows.stop - rows.start])
            done += rows.stop - rows.start
    return result


def modal_energies(coefficients: Floats, mode_degree: Ints, degree: int) -> Floats:
    """About the energy, for a = 1, of the parts of degree p, p - 1, ... of series (n, m) orthonormal in the mean.

    The weight of degree k is the energy of L_k(x) on a square. The result is (TOP_DEGREES, n).
    """
    degrees = degree - np.arange(TOP_DEGREES)
    return (coefficients**2 @ ((mode_degree[:, None] == degrees) * 4.0 * degrees * (degrees + 1) * (degrees + 0.5))).T
