"""A space of the user's own functions."""

from abc import abstractmethod
from functools import partial

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, groups
from adaptcut.common.legendre import TOP_DEGREES, differentiation, modes
from adaptcut.errors import InputError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.basis_faces import enriched_degrees
from adaptcut.fem.field import Field
from adaptcut.fem.piecewise.basis import PiecewiseBasis, face_counts
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.piecewise.reuse import Reuse, mesh_fingerprints
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.construction import fitted_frames
from adaptcut.fem.polynomial.field import Frames
from adaptcut.fem.singular_part import SingularPart
from adaptcut.fem.traces import PieceBoundaries, TraceStore
from adaptcut.mesh.graded_rule import Singularities, graded_rule
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import VolumeRule, volume_rule
from adaptcut.problems.problem import Problem
from adaptcut.strategies.spaces.base import Space

_SPARE_DEGREES = 2
"""The rules would be exact for polynomials this far beyond the enriched functions, since the functions may be none."""

_INDEPENDENT = 1e-10
"""A function is left out if what the earlier ones miss of it is this small, next to the terms that cancel in it."""

_MOST_MISMATCH, _ROUNDING = 1e-4, 1e-12
"""How far the divergence theorem may fail for a function, relative to its gradient and to its values."""

_OBLIQUE = 0.4 + 0.3j
"""The slope of that test's weight, per radius."""


@attrs.frozen
class Piece:
    """A piece as a `CustomSpace` sees it: within `radius` of `center`, which is x + iy in the user's coordinates."""

    center: complex
    radius: float
    degree: int
    region: str


class CustomSpace(Space):
    """Subclass this, and say which `functions` a piece carries. All else follows from their values and gradients.

    The constant is always there. The library makes the functions orthonormal, leaves out those that depend on earlier
    ones, and adds polynomials as enriched functions for the estimator. It integrates them as it would polynomials of
    four degrees more than the piece's, and refuses those that are not that smooth on it.
    """

    has_own_functions = True

    @abstractmethod
    def functions(self, piece: Piece, offsets: Points) -> tuple[Floats, Points]:
        """The values (n, m) of m functions at the points piece.center + offsets (n,), and their gradients ux + i uy."""

    def build(self, mesh: MergedMesh, degrees: Ints) -> Basis:
        raise InputError(f"{type(self).__name__} has no basis of polynomials. Ask build_for(problem, mesh, degrees).")

    def build_for(
        self, problem: Problem, mesh: MergedMesh, degrees: Ints, previous: AbstractBasis | None = None
    ) -> PiecewiseBasis:
        arcs, count = mesh.cut.arcs, mesh.n_pieces
        enriched_degree = enriched_degrees(mesh, degrees, np.zeros(0, int))
        counts = face_counts(mesh, enriched_degree + _SPARE_DEGREES)
        lifting = SingularPart.of(problem, mesh, degrees)
        singularities = Singularities.none() if lifting is None else lifting.near
        boundaries = PieceBoundaries.create(mesh, graded_rule(mesh, counts, singularities, arcs.tolerance))
        reuse = Reuse.find(mesh_fingerprints(mesh, boundaries, degrees, enriched_degree), previous)
        known = reuse.earlier(CustomPieces)
        local = {} if known is None else {k: known.local[j] for k, j in zip(reuse.kept, reuse.originals, strict=True)}

        fresh = np.ones(count, bool)
        traces = {}
        fresh[reuse.kept] = False
        rule = volume_rule(mesh, np.where(fresh, 2 * (enriched_degree + _SPARE_DEGREES), -1))
        for k, inside in groups(rule.piece):
            rows = slice(boundaries.first[k], boundaries.first[k + 1])
            points, weights = rule.points[inside], rule.weights[inside]
            on_boundary, outward = boundaries.points[rows], boundaries.outward[rows]
            frame = fitted_frames(points[None], weights[None] / weights.sum(), rotate=True)
            center = complex(frame.center[0])
            region = mesh.piece_to_region[k]
            radius = float(np.abs(on_boundary - center).max())
            piece = Piece(center + arcs.origin, radius, int(degrees[k]), arcs.regions[region])
            candidates = _Functions(self, piece, frame, int(enriched_degree[k]), np.zeros((0, 0)), 0)
            candidates.check_gradients(points, weights, on_boundary, outward)
            a = problem.equation.coefficient_at(np.full(len(points), region), points)
            local[k] = candidates.orthonormal(points, weights, a.root)
            values, gradients = local[k].at(on_boundary)
            conormal = problem.equation.coefficient_at(np.full(len(on_boundary), region), on_boundary).times(outward)
            slopes, outflows = dot(gradients, 1j * outward[:, None]), dot(gradients, conormal[:, None])
            traces[k] = values, slopes, outflows, outflows[:, : local[k].n_dofs], weights @ local[k].at(points)[0]

        kind = CustomPieces(np.ones(count, bool), tuple(local[k] for k in range(count)))
        store = TraceStore(boundaries, *np.array([(own.weights.shape[1], own.n_dofs) for own in kind.local]).T)
        reuse.copy_traces(store)
        for k, matrices in traces.items():
            store.put(k, *matrices)
        return PiecewiseBasis.create(
            store.finished(),
            partial(self.build_for, problem, mesh, degrees),
            mesh=mesh,
            degree=np.array(degrees),
            richer_degree=enriched_degree,
            rule_degree=enriched_degree + _SPARE_DEGREES,
            highest_degree=np.full(count, limits.MAX_DEGREE),
            corner_degree=np.zeros(count, int),
            kinds=(kind,),
            resolved_corners=np.zeros(0, complex),
            fingerprints=reuse.fingerprints,
            lifting=lifting,
        )


@attrs.frozen(eq=False)
class _Functions:
    """One piece's enriched functions, as columns of `weights` on 1, the user's functions, and polynomials."""

    space: CustomSpace
    piece: Piece
    frame: Frames
    enriched_degree: int
    weights: Floats
    n_dofs: int

    def _own(self, points: Points) -> tuple[Floats, Points]:
        values, gradients = map(np.asarray, self.space.functions(self.piece, points - self.frame.center[0]))
        shaped = values.ndim == 2 and len(values) == len(points) and gradients.shape == values.shape
        if not (shaped and values.dtype.kind in "fiu" and np.isfinite(values).all() and np.isfinite(gradients).all()):
            raise InputError(
                f"{type(self.space).__name__}.functions must give finite real values and complex gradients, each of "
                f"shape ({len(points)}, functions). On {self.piece} it gave {values.dtype} of shape {values.shape} "
                f"and gradients of shape {gradients.shape}."
            )
        return np.asarray(values, np.float64), np.asarray(gradients, np.complex128)

    def _candidates(self, points: Points) -> tuple[Floats, Points]:
        values, gradients = self._own(points)
        (x,), (y,) = self.frame.tables(points[None], self.enriched_degree)
        derive = differentiation(self.enriched_degree).T
        i, j = modes(self.enriched_degree, False)
        products = (x[i] * y[j]).T
        slopes = ((derive @ x)[i] * y[j] * self.frame.first[0] + x[i] * (derive @ y)[j] * self.frame.second[0]).T
        all_values = np.hstack([products[:, :1], values, products[:, 1:]])
        return all_values, np.hstack([slopes[:, :1], gradients, slopes[:, 1:]])

    def check_gradients(self, points: Points, weights: Floats, on_boundary: Points, outward: Points) -> None:
        """Require the divergence theorem of each function times a smooth weight that has no symmetry.

        It fails for a wrong gradient, and for a function that the rules cannot integrate. Both would spoil the answer.
        """
        slope = _OBLIQUE / self.piece.radius
        inside, around = (1 + dot(z - self.frame.center[0], np.array(slope)) for z in (points, on_boundary))
        values, gradients = self._own(points)
        boundary_values, boundary_gradients = self._own(on_boundary)
        mean = weights @ values / weights.sum()
        within = (weights * inside**3) @ gradients + 3 * slope * (weights * inside**2) @ (values - mean)
        miss = np.abs(within - (outward * around**3) @ (boundary_values - mean))
        rounding = (
            _ROUNDING * np.abs(outward) @ (np.abs(boundary_values) + np.abs(on_boundary[:, None] * boundary_gradients))
        )
        if len(wrong := np.flatnonzero(miss > _MOST_MISMATCH * (weights @ np.abs(gradients)) + rounding)):
            raise InputError(
                f"Function {wrong[0]} of {type(self.space).__name__} does not match its gradient on {self.piece}. "
                "Give the gradient as ux + i uy. If that is right, the function is too rough for the piece: raise the "
                "degree or initial_cells."
            )

    def orthonormal(self, points: Points, weights: Floats, root: Floats) -> "_Functions":
        """The functions made orthonormal in the energy, with mean zero. `root` (n, 2, 2) is that of a at each point."""
        values, gradients = self._candidates(points)
        parts = root * np.sqrt(weights)[:, None, None] @ np.stack([gradients.real, gradients.imag], axis=1)
        kept, combinations = _gram_schmidt(parts.reshape(2 * len(points), -1))
        constant = np.eye(len(combinations), 1)
        combinations -= constant * (weights @ values @ combinations / (weights @ values[:, 0]))
        own = len(combinations) - len(modes(self.enriched_degree, False)[0])
        n_dofs = 1 + int(np.count_nonzero(kept <= own))
        return attrs.evolve(self, weights=np.hstack([constant, combinations]), n_dofs=n_dofs)

    def at(self, points: Points) -> tuple[Floats, Points]:
        """The enriched functions' values and gradients, (points, functions)."""
        values, gradients = self._candidates(points)
        return values @ self.weights, gradients @ self.weights


def _gram_schmidt(columns: Floats) -> tuple[Ints, Floats]:
    """The columns that are independent of the earlier ones, and the combinations of all that make them orthonormal.

    A library's QR either reorders the columns or lets the noise of a dependent one take a direction from the later.
    """
    size = columns.shape[1]
    sizes = np.linalg.norm(columns, axis=0)
    units = np.zeros((size, len(columns)))
    combinations = np.zeros((size, size))
    kept = list[int]()
    for j in range(size):
        rest = columns[:, j]
        combination = np.eye(1, size, j)[0]
        count = len(kept)
        for _ in range(2):  # The second pass removes what rounding left in the first.
            overlaps = units[:count] @ rest
            rest = rest - overlaps @ units[:count]
            combination = combination - overlaps @ combinations[:count]
        if (norm := np.linalg.norm(rest)) > _INDEPENDENT * (np.abs(combination) @ sizes):
            units[count], combinations[count] = rest / norm, combination / norm
            kept.append(j)
    return np.array(kept, int), combinations[: len(kept)].T


@attrs.frozen(eq=False)
class CustomPieces(Kind):
    """All pieces, each with its `local` functions."""

    flagged: Bools
    local: tuple[_Functions, ...]

    def part(self, coefficients: Floats, first_dof: Ints) -> Field:
        sums = (
            attrs.evolve(own, weights=own.weights[:, : own.n_dofs] @ factors[:, None])
            for own, factors in zip(self.local, np.split(coefficients, first_dof[1:-1]), strict=True)
        )
        return CustomPart(tuple(sums))

    def top_energies(self, coefficients: Floats, first_dof: Ints, degree: Ints, stiffness: Floats) -> Floats:
        """Nothing tells which functions belong to which degree."""
        return np.full((TOP_DEGREES, len(degree)), np.nan)

    def moments(self, rule: VolumeRule, values: Floats, first_enriched: Ints) -> Floats:
        result = np.zeros(first_enriched[-1])
        for k, rows in groups(rule.piece):
            result[first_enriched[k] : first_enriched[k + 1]] = (rule.weights * values)[rows] @ self.local[k].at(
                rule.points[rows]
            )[0]
        return result

    def mass(self, piece: int, rule: VolumeRule, values: Floats) -> Floats:
        enriched = self.local[piece].at(rule.points)[0]
        return enriched.T * (rule.weights * values) @ enriched


@attrs.frozen(eq=False)
class CustomPart(Field):
    """One function on each piece."""

    local: tuple[_Functions, ...]

    def with_gradient(self, piece: Ints, points: Points) -> tuple[Floats, Points]:
        values, gradients = np.empty(len(piece)), np.empty(len(piece), complex)
        for k, rows in groups(piece):
            values[rows], gradients[rows] = (column[:, 0] for column in self.local[k].at(points[rows]))
        return values, gradients
