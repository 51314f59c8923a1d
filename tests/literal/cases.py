"""Small problems with polynomial data, on meshes that have hanging nodes and merged elements."""

from functools import cache

import numpy as np

import adaptcut as ac
from adaptcut import theory
from literal.setting import Setting

CASES = {
    "disc": (ac.Circle((0.1, -0.05), 1.1), theory.Refinement(5, ((1.3 - 1.3j, 3),)), 10.0),
    "corners": (
        ac.Polygon([(-1.1, -0.9), (1.2, -1.05), (0.9, 1.4), (-1.05, 0.7)]),
        theory.Refinement(6, ((-1.4 - 1.4j, 3),)),
        0.02,
    ),
    "aligned": (
        ac.Rectangle((-1, -1), (1, 1)) & ac.Circle((-1, -1.5), 2.4),
        theory.Refinement(4, ((0.1 - 1.1j, 2),)),
        50.0,
    ),
}
"""The inclusion, the mesh, and the inclusion's coefficient. Three sides of "aligned" follow grid lines."""


def f(z):
    return 1 + z.real - 2 * z.real * z.imag


def g(z):
    return 0.5 + z.real**3 / 2 - z.real * z.imag + z.imag**3 / 4


def gradient_of_g(z):
    return 3 * z.real**2 / 2 - z.imag + 1j * (3 * z.imag**2 / 4 - z.real)


@cache
def prepared(name, degree):
    """The discrete problem of a case, and its literal setting."""
    inclusion, refinement, contrast = CASES[name]
    coefficient = {"inclusion": contrast, "matrix": 1.5}
    problem = ac.Problem(
        theory.in_square(inclusion), coefficient, lambda x, y: f(x + 1j * y), ac.Dirichlet(lambda x, y: g(x + 1j * y))
    )
    mesh = refinement.mesh(problem.arcs)
    discrete = ac.DiscreteProblem(problem, ac.TensorSpace(degree).build(mesh, np.full(mesh.n_pieces, degree)))
    return discrete, Setting(discrete, coefficient)
