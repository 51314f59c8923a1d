"""From a linear system to a solution: fix the level, condense, factorise, and refine the answer."""

from functools import partial

import attrs
import numpy as np
from scipy.sparse import coo_array, diags_array, sparray

from adaptcut.common.arrays import Floats, components
from adaptcut.common.pickles import Dispensable
from adaptcut.common.threads import all_threads, one_thread
from adaptcut.errors import InputError, SolverError
from adaptcut.fem.balancing import balanced
from adaptcut.fem.probing import check_balance
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.solution import Solution
from adaptcut.loop.stopwatch import Stopwatch
from adaptcut.strategies.formulations.base import Formulation, LinearSystem
from adaptcut.strategies.linear_solvers.base import LinearSolver, Solve
from adaptcut.strategies.linear_solvers.blocks import Block, BlockMatrix
from adaptcut.strategies.linear_solvers.condensation import condensations
from adaptcut.strategies.linear_solvers.direct import DirectSolver

_MOST_REFINEMENTS, _REMEMBERED = 40, 5
"""The steps of iterative refinement, and the earlier ones that Anderson's acceleration draws on."""

_SOLVED, _NEARLY_SOLVED, _USABLE = 1e-13, 1e-11, 1e-5
"""Relative errors. Refinement ends at the first, gives up sooner below the second, and fails above the third."""

_FIRST_RATE = 0.01
"""What the first correction is taken to leave. It says nothing of the rate, which a few bad unknowns can set."""

_PATIENCE = 4
"""The steps that may go by without halving the error."""

_DEPENDENT = 1e-14
"""Earlier corrections that are this nearly dependent are left out of the mix."""

_SHIFTS = (0.0, 1e-15, 1e-14, 1e-12)
"""Rounding can make a matrix indefinite. Then a slightly stiffer one is factorised, and refinement corrects for it."""


_BEYOND_ROUNDING = 1e-8
"""A matrix that is still indefinite when its diagonal is raised by this fraction was not made so by rounding."""


class RoundingError(SolverError):
    """A linear system is singular to rounding, through no fault of its formulation. A lower degree may do."""


def solve_system(discrete: DiscreteProblem, system: LinearSystem, solver: LinearSolver) -> Solution:
    """Solve the system. If no condition fixes the level of u, its mean is zero, or in open space its level far away."""
    return solve_and_keep_factors(discrete, system, solver, Stopwatch())[0]


def solve_and_keep_factors(
    discrete: DiscreteProblem,
    system: LinearSystem,
    solver: LinearSolver,
    watch: Stopwatch,
    formulation: Formulation | None = None,
) -> tuple[Solution, "Factors"]:
    """The solution, and the factors with which any other load can be solved for. The `formulation` made the system."""
    name = "The formulation" if formulation is None else type(formulation).__name__
    _check_form(name, discrete, system)
    matrix, regularisation = system.matrix, 0.0
    if _floats(discrete):
        check_balance(discrete)
        regularisation = discrete.materials.largest[0]
        matrix = _pinned(matrix, regularisation, discrete.basis.frames.center[0])
    for shift in _SHIFTS:
        try:
            factors = Factors(_factorized(_shifted(matrix, shift), solver, watch), regularisation)
            with watch("solve"):
                return attrs.evolve(factors.solution(discrete, system), formulation=Dispensable(formulation)), factors
        except np.linalg.LinAlgError as error:
            failure = error
    if _is_indefinite(matrix):
        raise SolverError(
            f"{name} gave a matrix that is not positive definite, so the method is unstable on this mesh. Raise its "
            "penalty, or merge the small cuts with FragmentMerger."
        ) from failure
    raise RoundingError(
        f"The linear system is singular to rounding ({failure}), as {name} assembled it. Lower the contrast, in "
        "which resistances count too, or the degree or the penalty."
        + (" PieceSpace with FragmentMerger stays well conditioned." if discrete.basis.tensor else "")
    ) from failure


def _check_form(name: str, discrete: DiscreteProblem, system: LinearSystem) -> None:
    if not isinstance(system, LinearSystem):
        raise InputError(f"{name}.assemble must return a LinearSystem, not {type(system).__name__}.")
    size = discrete.basis.n_dofs + len(discrete.levels)
    if system.matrix.shape != (size, size) or np.shape(system.load) != (size,):
        raise InputError(
            f"{name} gave a matrix of shape {system.matrix.shape} and a load of shape {np.shape(system.load)}, for "
            f"{size:,} unknowns: those of the basis, and {len(discrete.levels)} of Floating conductors or Open space. "
            "discrete.matrices has a column for each."
        )


def _is_indefinite(matrix: BlockMatrix | sparray) -> bool:
    """Whether the matrix has a negative eigenvalue that rounding cannot account for."""
    try:
        with one_thread():
            DirectSolver().factorize(_shifted(matrix, _BEYOND_ROUNDING))
    except np.linalg.LinAlgError:
        return True
    return False


@attrs.frozen(eq=False)
class Factors:
    """A factorised matrix. If nothing fixes the level of u, it has a `regularisation` on its first unknown."""

    solve: Solve
    regularisation: float

    def solution(self, discrete: DiscreteProblem, system: LinearSystem) -> Solution:
        """The solution of a system with this matrix, and any data. Raises `LinAlgError` if it is lost in rounding."""
        basis = discrete.basis
        levels = discrete.levels
        constant = np.append(basis.constant, levels.constant)
        # What the data of a floating body fail to balance is spread over it.
        uniform = np.zeros(len(constant))
        if self.regularisation:
            uniform[: basis.n_dofs] = discrete.volumes / (discrete.volumes @ basis.constant)
        imbalance = uniform * (system.load @ constant)

        def residual(u: Floats) -> Floats:
            result = system.defect(u) - imbalance
            result[0] -= self.regularisation * u[0]
            return result

        largest = discrete.materials.largest
        stiffness = np.append(basis.dof_stiffness(largest), np.full(len(levels), largest.min()))
        u, rounding = _refined(self.solve, system.load - imbalance, residual, stiffness)
        if self.regularisation:
            u = u - constant * (u @ uniform if levels.at_infinity < 0 else u[basis.n_dofs + levels.at_infinity])
        coefficients, others = np.split(u, [basis.n_dofs])
        flux = system.flux(u)
        if not system.is_conservative:
            flux = balanced(discrete, coefficients, flux, discrete.against_one(imbalance[: basis.n_dofs]))
        return Solution(discrete, coefficients, flux, system.penalty, rounding, others)


def _shifted(matrix: BlockMatrix | sparray, shift: float) -> BlockMatrix | sparray:
    """The matrix with its diagonal raised by this fraction."""
    if not shift:
        return matrix
    if not isinstance(matrix, BlockMatrix):
        return matrix + diags_array(shift * matrix.diagonal())
    raised = (attrs.evolve(b, matrices=b.matrices * (1 + shift * np.eye(b.dofs.shape[1]))) for b in matrix.blocks)
    return attrs.evolve(matrix, blocks=tuple(raised))


def _factorized(matrix: BlockMatrix | sparray, solver: LinearSolver, watch: Stopwatch) -> Solve:
    with watch("condense"):
        stages = condensations(matrix) if isinstance(matrix, BlockMatrix) else []
    with watch("factorize"), all_threads():
        solve = solver.factorize(stages[-1].matrix if stages else matrix)
    for stage in reversed(stages):
        solve = partial(stage.solve, solve)
    return solve


def _refined(solve: Solve, load: Floats, residual: Solve, stiffness: Floats) -> tuple[Floats, float]:
    """Iterative refinement. Returns u and about the energy norm of the error that is left.

    That error is judged against the size of u weighted by the coefficient, `stiffness`, of each unknown.

    When the corrections shrink slowly, the last few are combined as in conjugate gradients (Anderson's acceleration).
    """
    u = solve(load)
    natural = np.sqrt(stiffness @ u**2)
    if u @ load < 0:  # A linear solver that pivots would not have noticed.
        raise np.linalg.LinAlgError("the solution has a negative energy")
    previous = np.inf
    history: list[tuple[Floats, Floats, Floats]] = []
    best = (u, np.inf)
    idle = 0
    for _ in range(_MOST_REFINEMENTS):
        defect = residual(u)
        correction = solve(defect)
        change = float(np.sqrt(abs(correction @ defect)))
        if not np.isfinite(change):
            break
        rate = min(change / previous, 1) if history else _FIRST_RATE
        if change * rate <= _SOLVED * natural:
            return u + correction, float(change * rate)
        idle = 0 if change < best[1] / 2 else idle + 1
        best = min(best, (u, change), key=lambda pair: pair[1])
        previous = change
        if idle >= (1 if change < _NEARLY_SOLVED * natural else _PATIENCE):
            break
        history = [*history[-_REMEMBERED:], (u, correction, defect)]
        steps, corrections, defects = (
            np.array(column[:-1]).reshape(-1, len(u)) - column[-1] for column in zip(*history, strict=True)
        )
        mix = (
            np.linalg.lstsq(corrections @ defects.T, -corrections @ defect, _DEPENDENT)[0]
            if len(steps)
            else np.zeros(0)
        )
        u = u + correction + mix @ (steps + corrections)
    if not best[1] <= _USABLE * natural:
        raise np.linalg.LinAlgError("the residual does not shrink")
    return best[0], float(best[1])


def _floats(discrete: DiscreteProblem) -> bool:
    """Whether the body is one part with no Dirichlet or Robin condition. Raises if it is only some part of the body."""
    mesh, faces, rule = discrete.basis.mesh, discrete.basis.faces, discrete.basis.face_rule
    inner = faces.plus >= 0
    levels = discrete.levels
    # A level joins the pieces that it touches, like one more piece. It fixes u only if it has a stiffness of its own.
    point, level = (levels.values @ diags_array(levels.constant)).nonzero() if len(levels) else (rule.face[:0],) * 2
    first = np.append(faces.minus[inner], faces.minus[rule.face[point]])
    second = np.append(faces.plus[inner], mesh.n_pieces + level)
    part = components(mesh.n_pieces + len(levels), first, second)
    fixing = discrete.problem.equation.fixes_level(discrete.law.resistance) & ~inner[rule.face]
    fixing[point] = levels.stiffness[level] > 0
    anchored = faces.minus[rule.face[fixing]]
    if discrete.reaction is not None:
        anchored = np.append(anchored, np.flatnonzero(discrete.reaction.mean))
    part = part[: mesh.n_pieces]
    fixed = np.isin(part, part[anchored])
    if part.any() and not fixed.all():
        rule_inside = discrete.basis.volume_rule(pieces=np.arange(len(part)) == (mesh.area * ~fixed).argmax())
        raise InputError(
            f"The part of the domain around {mesh.cut.arcs.place(rule_inside.points[rule_inside.weights.argmax()])} "
            "is disconnected from the rest, and nothing fixes the level of u on it. Give it a Dirichlet or Robin "
            "condition."
        )
    return not fixed.any()


def _pinned(matrix: BlockMatrix | sparray, stiffness: float, position: complex) -> BlockMatrix | sparray:
    """The matrix with a spring on the first unknown. A balanced load leaves the spring slack."""
    if not isinstance(matrix, BlockMatrix):
        return matrix + coo_array(([stiffness], ([0], [0])), matrix.shape)
    zero = np.zeros(1, int)
    regularisation = Block(np.full((1, 1, 1), stiffness), zero, zero[None], zero[:0], zero > 0, np.array([position]))
    return attrs.evolve(matrix, blocks=(*matrix.blocks, regularisation))
