"""Turns a result in memory into its stand-ins, which refer to no code of the user's."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints
from adaptcut.errors import AdaptcutWarning
from adaptcut.fem.field import Field, PiecewiseField
from adaptcut.fem.fluxes import FaceSides, SideFluxes
from adaptcut.fem.solution import Solution
from adaptcut.output.saved.functions import FORMS
from adaptcut.output.saved.stand_ins import Answers, OpenSpace, SavedBasis, SavedProblem, SavedSnapshot, SavedSolution
from adaptcut.output.saved.tabulated import Tabulated, TabulatedPart
from adaptcut.output.sketch import ProblemSketch
from adaptcut.output.snapshot import Snapshot
from adaptcut.singular.jumps import jumps_of
from adaptcut.strategies.estimators.base import Indicators


def kept(solution: Solution, indicators: Indicators, steps: Sequence[Snapshot]) -> tuple[SavedSolution, list[Snapshot]]:
    """The solution and the steps as they go into a file."""
    if isinstance(solution, SavedSolution):
        return solution, list(steps)
    best = Snapshot.of(solution, indicators)
    problem, exterior = solution.problem, solution.problem.exterior
    saved_problem = SavedProblem(
        problem.arcs,
        None if exterior is None else OpenSpace(exterior.region, exterior.shift),
        bool(problem.axisymmetric),
        problem.breaks,
        ProblemSketch.of(problem),
        # One table serves all the steps, and the first has the fewest patches.
        _materials(steps[0] if steps else best),
    )
    saved_best = _step(best, saved_problem)
    saved_steps = [_step(step, saved_problem, saved_best.field if step.field is best.field else None) for step in steps]
    basis = SavedBasis(solution.mesh, solution.basis.n_dofs, solution.basis.degree)
    return SavedSolution(saved_best, basis, _answers(solution)), list(saved_steps)


def _only(snapshot: Snapshot, flagged: Bools) -> Snapshot:
    return snapshot.of_patches(snapshot.patches[flagged], np.flatnonzero(flagged))


def _materials(snapshot: Snapshot) -> Tabulated | None:
    """The coefficient in the regions where it is a function. If it is a scalar one, the table has one component."""
    if not snapshot.varies.any():
        return None

    def sampler(some: Snapshot, patch: Ints, s: Floats, t: Floats) -> Floats:
        a = some.coefficient(patch, s, t)
        return np.array([a.mean, a.deviator.real, a.deviator.imag])

    varying = _only(snapshot, snapshot.varies)
    name = "The coefficient, which pictures and VTK files need for the flux,"
    table = Tabulated.of(name, varying, varying.cell_data["region"], sampler)
    return table if table.series[:, 1:].any() else attrs.evolve(table, series=table.series[:, :1])


def _step(snapshot: Snapshot, problem: Any, field: Any = None) -> SavedSnapshot:
    """The step as it goes into a file. Its `field` is given if that has been put in the file's forms already."""
    field = _field(snapshot) if field is None else field
    columns = snapshot.cell_data, snapshot.whole, snapshot.mean_coefficient, snapshot.element_data
    return SavedSnapshot(problem, snapshot.patches, snapshot.piece, field, *columns)


def _field(snapshot: Snapshot) -> Any:
    """The step's solution, made only of the forms that the file has."""
    field = snapshot.field
    if any(type(part) not in FORMS for part in field.parts):
        kind = np.zeros(len(snapshot.whole), int) if field.kind is None else field.kind
        parts = tuple(_part(part, snapshot, kind[snapshot.piece] == k) for k, part in enumerate(field.parts))
        field = PiecewiseField(parts, kind, field.known)
    return field


def _part(part: Any, snapshot: Snapshot, flagged: Bools) -> Field:
    """The part itself if the format has a form for it, and else a table of it on the flagged patches."""
    return part if type(part) in FORMS else TabulatedPart.of(part, _only(snapshot, flagged))


def _answers(solution: Solution) -> Answers:
    was_released = not solution.basis.has_traces
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdaptcutWarning)  # An infinite energy warns whoever asks for it.
        energies = np.array([solution.energy(region) for region in (*solution.problem.arcs.regions, None)])
    answers = Answers(
        solution.piece_integrals,
        solution.piece_energies,
        solution.piece_variations,
        energies,
        solution.norm,
        solution.rounding,
        solution.unbounded_places,
        SideFluxes.of(solution, FaceSides.around_body(solution.problem, solution.mesh)),
        jumps_of(solution.problem),
    )
    if was_released:
        solution.release()
    return answers
