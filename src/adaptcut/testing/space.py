"""The promises of a `Space`."""

import numbers
from typing import Any

import numpy as np

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.common import limits
from adaptcut.common.arrays import Ints, max_by, sum_by
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import volume_rule
from adaptcut.problems.problem import Problem
from adaptcut.strategies.estimators.equilibrated import EquilibratedEstimator
from adaptcut.strategies.mergers.fragment import FragmentMerger
from adaptcut.strategies.spaces.base import Space
from adaptcut.testing import samples
from adaptcut.testing.trial import Trial

_STEP = 1e-3
"""For central differences, as a fraction of the thickness of a piece."""


def check_space(space: Space | str, **others: Any) -> None:
    """Require the asked degree on each piece, in a basis that is nodal on uncut cells and orthonormal elsewhere.

    Of a basis that is made for the problem, require gradients that match the values, and exact linear solutions.

    `others` are strategies that it needs, by the solver's argument names.
    """
    trial = Trial.of("space", space)
    degree: Any = getattr(trial.subject, "degree", None)
    trial.require(
        isinstance(degree, numbers.Integral) and 1 <= int(degree) <= limits.MAX_DEGREE,
        f"have a degree from 1 to {limits.MAX_DEGREE}",
    )
    polynomial = not trial.subject.has_own_functions
    for solver in trial.solvers("space", others, samples.CELLS) if polynomial else ():
        for name, layout in list(samples.layouts().items())[: 5 if isinstance(solver.merger, FragmentMerger) else 2]:
            mesh = samples.merged_mesh(solver, Problem(layout))
            degrees = 1 + np.arange(mesh.n_pieces) % 4
            _check_basis(trial.on(f"{name} after {type(solver.merger).__name__}, degrees 1 to 4"), mesh, degrees)
    if not polynomial or type(trial.subject).build_for is not Space.build_for:
        solver = trial.solvers("space", {"estimator": EquilibratedEstimator()} | others, samples.CELLS)[-1]
        for name, layout in samples.layouts().items():
            _check_functions(trial.on(f"{name}, with a linear solution"), solver, samples.slope(layout))


def _check_functions(trial: Trial, solver: AdaptiveSolver, problem: Problem) -> None:
    """The promises of a basis of any kind."""
    mesh = samples.merged_mesh(solver, problem)

    def read(basis: Any) -> list[Any]:
        trial.require(
            isinstance(basis, AbstractBasis) and basis.mesh is mesh, "return a basis on the mesh that it is given"
        )
        return [basis.first_dof, basis.volumes]

    basis = trial.call("build_for", problem, mesh, samples.mixed_degrees(mesh), read=read)
    with trial.step("give a usable basis"):
        field = basis.field(np.random.default_rng(0).normal(size=basis.n_dofs))
        rule = volume_rule(mesh, 2)
        step = _STEP * (mesh.area / mesh.perimeter)[rule.piece]
        _, gradient = field.with_gradient(rule.piece, rule.points)
        ahead, behind = (
            [field.at(rule.piece, rule.points + sign * axis * step) for axis in (1, 1j)] for sign in (1, -1)
        )
        x, y = (np.array(ahead) - behind) / (2 * step)
        scale = max_by(rule.piece, np.abs(gradient), mesh.n_pieces)[rule.piece] + np.finfo(float).tiny
        trial.require_small((x + 1j * y - gradient) / scale, 1e-3, "give the gradients of its values")
        solution = samples.solved(solver, DiscreteProblem(problem, basis))
        assert problem.exact is not None
        trial.require_small(solution.error(problem.exact).energy, 1e-6, "span the linear functions, and integrate them")


def _check_basis(trial: Trial, mesh: MergedMesh, degrees: Ints) -> None:
    def read(basis: Any) -> list[Any]:
        trial.require(isinstance(basis, Basis) and basis.mesh is mesh, "return a Basis on the mesh that it is given")
        pieces = np.sort(np.concatenate([family.pieces for family in basis.families]))
        trial.require(np.array_equal(pieces, np.arange(mesh.n_pieces)), "put each piece in exactly one family")
        trial.require((basis.degree >= degrees).all(), "give each piece the degree that is asked for")
        return [family.transform for family in basis.families]

    basis = trial.call("build", mesh, degrees, read=read)
    rule = volume_rule(mesh, 2 * basis.degree, tensor=True)
    with trial.step("give a usable basis"):
        values = basis.matrix(rule.piece, rule.points)
        trial.require_small(values @ basis.constant - 1, 1e-9, "hold the function 1 where Basis.constant says")
        some = np.random.default_rng(0).normal(size=basis.n_dofs)
        trial.require_small(
            basis.from_integrals(values.T @ (rule.weights * (values @ some))) - some,
            1e-6,
            "be nodal on uncut cells, and orthonormal in the mean over every other piece",
        )
        # The power of a generic linear function holds every monomial up to its degree.
        offset = rule.points - (sum_by(rule.piece, rule.weights * rule.points, len(degrees)) / mesh.area)[rule.piece]
        scaled = offset / mesh.diameter[mesh.piece_to_element[rule.piece]]
        polynomial = (0.5 + (scaled * (0.8 + 0.6j)).real) ** degrees[rule.piece]
        projection = values @ basis.from_integrals(values.T @ (rule.weights * polynomial))
        trial.require_small(projection - polynomial, 1e-8, "span the polynomials of the asked total degree")
