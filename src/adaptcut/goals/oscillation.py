"""What a goal loses when data fall between the quadrature points. It is of the first order in what is missed."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Floats, Ints, Points, max_by, sum_by
from adaptcut.fem.probing import net_missed_on_faces, probe_pieces
from adaptcut.fem.solution import Solution
from adaptcut.goals.dual import Dual
from adaptcut.mesh.quadrature import FaceRule, volume_rule
from adaptcut.problems.data import is_function
from adaptcut.strategies.estimators.oscillation import oscillation_squares


@attrs.frozen(eq=False)
class Oscillation:
    """What fine probes find that the assembly did not.

    By piece: the `squares` of its error in energy, the net `source` or flux, and the relative error of the mean
    `coefficient`. By face: the mean error of the prescribed `values`.
    """

    solution: Solution
    squares: Floats
    source: Floats
    coefficient: Floats
    values: Floats

    @classmethod
    def of(cls, solution: Solution) -> Self | None:
        """None if no datum is a function."""
        if not solution.problem.has_functions:
            return None
        squares, source = oscillation_squares(solution)
        return cls(
            solution, squares, np.abs(source) + _of_reaction(solution), _of_coefficient(solution), _of_values(solution)
        )

    def against(self, z: Solution, problem: Dual) -> Floats:
        """On each piece, about the most that this does to the goal whose dual is z."""
        u, rule = self.solution, z.basis.face_rule
        # The known part of the dual is its weight on the flux.
        values = np.abs(z.on_sides(z.coefficients) + (problem.on_outflow - problem.functional.on_outflow))
        # What was missed may lie where the dual is largest. Inside a piece it can rise by about its norm.
        sides = np.array([z.basis.faces.minus, z.basis.faces.plus])[:, rule.face]
        size = max_by(sides[sides >= 0], values[sides >= 0], u.mesh.n_pieces)
        size += np.sqrt(np.abs(z.piece_energies) / (2 * np.pi * u.discrete.materials.smallest))
        flux = max_by(rule.face, np.abs(z.real_flux) + np.abs(problem.on_value[0]), len(self.values))
        on_faces = u.by_piece(np.array([(self.values * flux)[rule.face] * rule.weights, 0 * rule.weights]))
        of_coefficient = self.coefficient * np.sqrt(np.abs(u.piece_energies * z.piece_energies))
        # The value has the coarser rule, so what the probes themselves leave comes on top of the difference.
        return 2 * (self.source * size + on_faces + of_coefficient)


def _of_coefficient(solution: Solution) -> Floats:
    discrete, mesh = solution.discrete, solution.mesh
    varies = solution.problem.equation.coefficient_is_function[mesh.piece_to_region]
    if not varies.any():
        return np.zeros(mesh.n_pieces)

    def mean_at(piece: Ints, points: Points) -> Floats:
        return discrete.coefficient_at(piece, points).mean

    probed = probe_pieces(discrete, mean_at, varies)[0]
    # Bases assemble by one of these two rules. Either can be right by chance where the other is not.
    rule = volume_rule(mesh, np.where(varies, 2 * solution.basis.richer_degree + 2, -1))
    materials = discrete.materials
    seen = (
        mesh.area * materials.mean.mean,
        sum_by(rule.piece, rule.weights * mean_at(rule.piece, rule.points), len(varies)),
    )
    return np.abs(probed - np.array(seen)).sum(axis=0) / (mesh.area * materials.mean.mean) * varies


def _of_reaction(solution: Solution) -> Floats:
    """What is missed of c acts as a source of c u."""
    discrete, mesh, equation = solution.discrete, solution.mesh, solution.problem.equation
    region = mesh.piece_to_region
    varies = is_function(equation.reaction, equation.arcs)[region]
    if discrete.reaction is None or not varies.any():
        return np.zeros(mesh.n_pieces)
    probed = probe_pieces(discrete, lambda piece, points: equation.reaction_at(region[piece], points), varies)[0]
    level = solution.piece_integrals / discrete.piece_volumes
    return np.abs((probed - mesh.area * discrete.reaction.mean) * level) * varies


def _of_values(solution: Solution) -> Floats:
    discrete, basis = solution.discrete, solution.basis
    rule = basis.face_rule
    regions = basis.faces.renumbered(solution.mesh.piece_to_region)
    jump = discrete.law_at(rule).jump
    count = len(regions)
    varies = max_by(rule.face, jump, count) > -max_by(rule.face, -jump, count)
    wanted = (regions.minus != regions.plus) & (varies | (regions.plus < 0))
    # Towards a singular corner the rule is the finer of the two.
    wanted &= rule.powers.min(axis=0) == 1
    faces = np.flatnonzero(wanted)

    def jump_at(row: Ints, points: Points) -> Floats:
        normals = rule.normals[rule.first[faces[row]]]  # No prescribed value depends on them.
        return discrete.law_at(FaceRule(row[:0], faces[row], points, np.ones(len(row)), normals)).jump

    missed = np.zeros(count)
    missed[faces] = net_missed_on_faces(
        regions.curves[faces], jump_at, sum_by(rule.face, rule.weights * jump, count)[faces]
    )
    return missed / np.abs(regions.curves.chord)
