"""One more term for any estimator: the error from data that fall between the assembly's quadrature points."""

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, dot, sum_by
from adaptcut.fem.probing import probe_faces, probe_pieces
from adaptcut.fem.solution import Solution
from adaptcut.problems.data import is_function
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.linear_solvers.base import Solve

OSCILLATION = "unseen_data"


def with_oscillation(solution: Solution, indicators: Indicators, solve: Solve | None = None) -> Indicators:
    """The indicators with that term. Given the system's `solve`, it includes the far effect of a missed net source."""
    if OSCILLATION in indicators.terms or not solution.problem.has_functions:
        return indicators
    squares, missed = oscillation_squares(solution)
    if solve is not None:
        squares += _far_effect(solution, missed, solve)
    term = np.sqrt(sum_by(solution.mesh.piece_to_element, squares, solution.mesh.n_elements))
    return attrs.evolve(indicators, terms={**indicators.terms, OSCILLATION: term})


def oscillation_squares(solution: Solution) -> tuple[Floats, Floats]:
    """Per piece: the squared error that data oscillation cause there, and the net source and flux that were missed."""
    discrete, basis, mesh = solution.discrete, solution.basis, solution.mesh
    step = mesh.diameter[mesh.piece_to_element] / (np.pi * (basis.degree + 2))
    source, _, oscillation = probe_pieces(discrete, discrete.source_at, discrete.source_varies)
    squares, missed = _on_faces(solution, step)
    squares += oscillation * step**2 / discrete.materials.smallest + _of_coefficient(solution)
    if discrete.reaction is not None:
        # What is unseen of c acts as a source of c u.
        region, equation = mesh.piece_to_region, solution.problem.equation
        varies = is_function(equation.reaction, equation.arcs)[region]
        oscillation = probe_pieces(discrete, lambda piece, points: equation.reaction_at(region[piece], points), varies)[
            2
        ]
        level = solution.coefficients[basis.first_dof[:-1]]
        squares += oscillation * (level * step) ** 2 / discrete.materials.smallest
    return squares, missed + (source - discrete.piece_sources) * discrete.source_varies


def _of_coefficient(solution: Solution) -> Floats:
    """The Prager-Synge bound (a - a seen)^2 / a |grad U|^2, which weighs a thin barrier as much as a thin conductor."""
    discrete, materials = solution.discrete, solution.discrete.materials
    if not materials.variable.any():
        return np.zeros(solution.mesh.n_pieces)

    def along(direction: complex) -> Floats:
        def component(piece: Ints, points: Points) -> Floats:
            return dot(discrete.coefficient_at(piece, points).times(direction), np.array(direction))

        return probe_pieces(discrete, component, materials.variable, relative=True)[2]

    oscillation = np.max([along(direction) for direction in (1, 1j, 1j**0.5)], axis=0)
    return oscillation * solution.piece_energies / (solution.mesh.area * materials.mean.mean)


def _on_faces(solution: Solution, step: Floats) -> tuple[Floats, Floats]:
    """Per piece, the squared error from what is unseen of the conditions, and the net flux that is missed."""
    discrete = solution.discrete
    faces = solution.basis.faces
    coarse = solution.basis.gauss_rule
    count = len(step)
    law = discrete.law_at(coarse)
    a = discrete.materials.mean.mean
    other = np.where(faces.plus < 0, faces.minus, faces.plus)
    soft = np.minimum(a[faces.minus], a[other])
    stiff = np.maximum(a[faces.minus], a[other])
    bulk = step[faces.minus] / soft
    known = np.array([law.jump, law.flux, 1 / (law.resistance + bulk[coarse.face]), solution.jump_at(coarse)])
    rule, (jump, flux, conductance, computed_jump) = probe_faces(discrete, known)
    fine = discrete.law_at(rule)
    piece = faces.minus[rule.face]
    actual = 1 / (fine.resistance + bulk[rule.face])
    oscillation = np.abs(fine.flux - flux) + np.abs((actual - conductance) * (fine.jump - computed_jump))
    density = (fine.jump - jump) ** 2 * actual + oscillation**2 * step[piece] / stiff[rule.face]
    return sum_by(piece, rule.weights * density, count), sum_by(piece, rule.weights * (fine.flux - flux), count)


def _far_effect(solution: Solution, missed: Floats, solve: Solve) -> Floats:
    """The energy that a missed source in each piece would drive. It is large where the body is weakly grounded."""
    discrete, basis, area = solution.discrete, solution.basis, solution.discrete.piece_volumes
    sources, spread = missed, 0.0
    outer = basis.faces.plus[basis.face_rule.face] < 0
    if discrete.reaction is None and not solution.problem.equation.fixes_level(discrete.law.resistance[outer]).any():
        # The solve spread the data's imbalance over the body. That is an error too, until refinement removes it.
        spread = discrete.piece_sources.sum() + discrete.law.flux @ basis.face_rule.weights
        sources = missed - area * missed.sum() / area.sum()
    load = np.repeat(sources / area, np.diff(basis.first_dof)) * discrete.volumes
    load = np.append(load, np.zeros(len(discrete.levels)))
    energy = abs(load @ solve(load)) + spread**2 / discrete.materials.smallest.min()
    return energy * missed**2 / max(missed @ missed, np.finfo(float).tiny)
