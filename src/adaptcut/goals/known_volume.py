"""The volume terms of Green's identity for the known part G of a dual: (f - c u, G) - (excess, grad u)."""

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, chunks, dot, label_rows, matches, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.goals.known import KnownPart
from adaptcut.mesh.graded_volume import SMALLEST_AT_A_LOGARITHM, SMALLEST_AT_A_POLE, Foci, GradedPatches

_SPARE_DEGREES = 4
"""The data that multiply u count as a polynomial of this degree."""

_ROWS_AT_ONCE, _PATCHES_AT_ONCE = 256, 1000
"""Blocks of these sizes keep the memory to some tens of megabytes, however many points a goal has."""


def against_known(known: KnownPart, solution: Solution) -> tuple[Floats, Floats]:
    """The terms on each piece, and what quadrature may leave of them.

    Each row of G has a rule of its own, so the work grows in proportion to the rows.
    """
    mesh, equation = solution.mesh, solution.problem.equation
    region = mesh.piece_to_region[known.piece]
    uses_u = equation.reacts[region] | known.varying[known.piece]
    has_terms = uses_u | equation.source_varies[region] | (equation.constant_source[region] != 0)
    degree = solution.basis.degree + _SPARE_DEGREES
    terms, errors = np.zeros((2, mesh.n_pieces))
    for rows in chunks(np.flatnonzero(has_terms), 1, _ROWS_AT_ONCE):
        foci = Foci.join([_own_foci(known, rows), _foci_of_solution(known, rows, solution, uses_u[rows])])
        graded = GradedPatches.of(mesh, known.piece[rows], foci)
        graded = attrs.evolve(graded, owner=rows[graded.owner])
        for block in chunks(np.arange(len(graded)), 1, _PATCHES_AT_ONCE):
            patches = graded[block]
            better, worse = (
                _on_patches(known, solution, patches, orders, bool(uses_u.any()))
                for orders in (patches.orders(degree), patches.lower_orders(degree))
            )
            terms += sum_by(patches.piece, better, mesh.n_pieces)
            errors += sum_by(patches.piece, np.abs(better - worse), mesh.n_pieces)
    return terms, errors


def _own_foci(known: KnownPart, rows: Ints) -> Foci:
    """The singular point of each of these rows."""
    smallest = np.where(known.dipole[rows] != 0, SMALLEST_AT_A_POLE, SMALLEST_AT_A_LOGARITHM)
    return Foci(np.arange(len(rows)), known.corner[rows], known.sectors.coefficient.skew[rows], smallest)


def _foci_of_solution(known: KnownPart, rows: Ints, solution: Solution, uses_u: Bools) -> Foci:
    """The jumps and the corners at which u is singular, on the pieces of those rows whose terms use it."""
    singular = solution.field.singular_terms()
    singular = singular[label_rows(singular.piece, singular.points)[0]]
    owner, term = matches(np.where(uses_u, known.piece[rows], -1), singular.piece)
    # The excess meets the gradient of u, which goes like 1 / r at a jump.
    smallest = np.where(known.varying[singular.piece[term]], SMALLEST_AT_A_POLE, SMALLEST_AT_A_LOGARITHM)
    return Foci(owner, singular.points[term], known.sectors.coefficient.skew[rows[owner]], smallest)


def _on_patches(known: KnownPart, solution: Solution, patches: GradedPatches, orders: Ints, uses_u: bool) -> Floats:
    """The terms on each patch, for the row of G that owns it."""
    mesh, equation = solution.mesh, solution.problem.equation
    rule, patch = patches.rule(mesh, orders)
    region, row = mesh.piece_to_region[rule.piece], patches.owner[patch]
    value, gradient = known.of_rows(row, rule.points - known.corner[row])
    density = equation.source_at(region, rule.points) * value
    if uses_u:
        u, gradient_of_u = solution.field.with_gradient(rule.piece, rule.points)
        density -= equation.reaction_at(region, rule.points) * u * value
        if known.varying.any():
            flux = equation.coefficient_at(region, rule.points).times(gradient)
            density -= dot(flux - known.sectors.coefficient[row].times(gradient), gradient_of_u)
    return sum_by(patch, rule.weights * density, len(patches))
