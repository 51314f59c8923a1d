"""From a linear system to a solution: fix the level, condense, factorise, and refine the answer."""

import attrs
import numpy as np
from scipy.sparse import coo_array, sparray

from adaptcut.arrays import Floats, components
from adaptcut.errors import InputError, SolverError
from adaptcut.formulations.base import LinearSystem
from adaptcut.formulations.probing import fine_balance
from adaptcut.formulations.sampling import DiscreteProblem
from adaptcut.linear_solvers.base import LinearSolver, Solve
from adaptcut.linear_solvers.blocks import Block, BlockMatrix
from adaptcut.linear_solvers.condensation import condense
from adaptcut.solution import Solution
from adaptcut.timing import Stopwatch, all_threads

_MOST_REFINEMENTS = 12


def solve_system(
    discrete: DiscreteProblem, system: LinearSystem, solver: LinearSolver, watch: Stopwatch | None = None
) -> Solution:
    """Solve the system. If no condition fixes the level of u, its mean is zero."""
    watch = watch or Stopwatch()
    basis, matrix, load = discrete.basis, system.matrix, system.load
    floating = _floats(discrete)
    if floating:
        _check_balance(discrete)
        load = load - basis.volumes * (load @ basis.constant) / basis.mesh.area.sum()
        matrix = _pinned(matrix, discrete.materials.largest[0], basis.frames.center[0])
    try:
        u, rounding = _refined(matrix, _factorized(matrix, solver, watch), load, watch)
    except np.linalg.LinAlgError as error:
        raise SolverError(
            f"The linear system is singular to rounding ({error}). Lower the degree, the contrast or the penalty, "
            "or use PieceSpace with FragmentMerger, which stay well conditioned."
        ) from error
    if floating:
        u -= basis.constant * (u @ basis.volumes) / basis.mesh.area.sum()
    with watch("solve"):
        return Solution(discrete, u, system.flux(u), system.penalty, rounding)


def _factorized(matrix: BlockMatrix | sparray, solver: LinearSolver, watch: Stopwatch) -> Solve:
    with watch("condense"):
        condensed = condense(matrix) if isinstance(matrix, BlockMatrix) else None
    with watch("factorize"), all_threads():
        solve = solver.factorize(matrix if condensed is None else condensed.matrix)
    return solve if condensed is None else lambda load: condensed.solve(solve, load)


def _refined(matrix: BlockMatrix | sparray, solve: Solve, load: Floats, watch: Stopwatch) -> tuple[Floats, float]:
    """Iterative refinement. Returns u and the energy norm of the error that is left."""
    with watch("solve"):
        u = solve(load)
        size = previous = np.sqrt(abs(u @ load))
        for _ in range(_MOST_REFINEMENTS):
            residual = load - matrix @ u
            correction = solve(residual)
            change = np.sqrt(abs(correction @ residual))
            if not change <= 1e-2 * size:
                raise np.linalg.LinAlgError("the residual does not shrink")
            u += correction
            if change >= previous / 4:
                return u, float(change)
            if change**2 <= 1e-18 * size * previous:
                break
            previous = change
        return u, float(change**2 / previous)


def _floats(discrete: DiscreteProblem) -> bool:
    """Whether the body is one part with no Dirichlet or Robin condition. Raises if it is only some part of the body."""
    mesh, faces, rule = discrete.basis.mesh, discrete.basis.faces, discrete.basis.face_rule
    inner = faces.plus >= 0
    part = components(mesh.n_pieces, faces.minus[inner], faces.plus[inner])
    fixed = np.isin(part, part[faces.minus[rule.face[np.isfinite(discrete.law.resistance) & ~inner[rule.face]]]])
    if part.any() and not fixed.all():
        rule_inside = discrete.basis.volume_rule(pieces=np.arange(len(part)) == (mesh.area * ~fixed).argmax())
        raise InputError(
            f"The part of the domain around {mesh.cut.arcs.place(rule_inside.points[rule_inside.weights.argmax()])} "
            "is disconnected from the rest, and nothing fixes the level of u on it. Give it a Dirichlet or Robin "
            "condition."
        )
    return not fixed.any()


def _check_balance(discrete: DiscreteProblem) -> None:
    sources, fluxes = discrete.piece_sources, discrete.law.flux * discrete.basis.face_rule.weights
    if abs(sources.sum() + fluxes.sum()) <= 1e-10 * (np.abs(sources).sum() + np.abs(fluxes).sum()):
        return
    # The mesh may be too coarse for the data, so a finer rule has the last word.
    total, scale, doubt = fine_balance(discrete)
    if abs(total) > 1e-8 * scale + 4 * doubt:
        raise InputError(
            f"No condition fixes the level of u, so the source and the fluxes must add up to zero, but they add up to "
            f"{total:.6g}. Balance them, or add a Dirichlet or Robin condition."
        )


def _pinned(matrix: BlockMatrix | sparray, stiffness: float, position: complex) -> BlockMatrix | sparray:
    """The matrix with a spring on the first unknown. A balanced load leaves the spring slack."""
    if not isinstance(matrix, BlockMatrix):
        return matrix + coo_array(([stiffness], ([0], [0])), matrix.shape)
    zero = np.zeros(1, int)
    spring = Block(np.full((1, 1, 1), stiffness), zero, zero[None], zero[:0], zero > 0, np.array([position]))
    return attrs.evolve(matrix, blocks=(*matrix.blocks, spring))
