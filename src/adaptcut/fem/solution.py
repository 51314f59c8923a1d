"""A computed solution, and what can be asked of it."""

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, label_rows, sum_by
from adaptcut.common.pickles import Dispensable, fills_in_defaults
from adaptcut.common.sizes import held_bytes
from adaptcut.common.tolerances import EPS
from adaptcut.errors import AdaptcutWarning, InputError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.field import Field, onto_corners
from adaptcut.fem.flux_field import FluxField
from adaptcut.fem.fluxes import flux_through, jump_trouble
from adaptcut.fem.norms import ErrorNorms, error_norms
from adaptcut.fem.peaks import Peak, peak, unbounded_corners, unbounded_places
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.fem.singular_part import SingularPart
from adaptcut.geometry.selection import Selection, Selector
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problems.conditions import Open
from adaptcut.problems.data import check_region
from adaptcut.problems.problem import ExactSolution, Problem
from adaptcut.singular.jumps import jumps_of

_POINTS_AT_ONCE = 100_000
"""It keeps the memory of an evaluation bounded."""


@fills_in_defaults
@attrs.frozen(eq=False, repr=False, slots=False, getstate_setstate=True)
class Solution:
    """The solution of a `discrete` problem. Call it with coordinates for its values.

    `coefficients` are in the basis, and `levels` are the global unknowns. `flux` is the numerical flux a grad u . n on
    the minus side, at each point of the basis's face rule, and balances the source on every piece. `penalty` is the
    weight of each face in the DG norm. `rounding` is the error, in the energy norm, that the linear solve left.

    An estimator finds the residuals in `residual_at`, `flux_jump` and `mismatch`. They hold for all physics, and for
    the dual problems of goals too.
    """

    discrete: DiscreteProblem
    coefficients: Floats
    flux: Floats
    penalty: Floats
    rounding: float = 0.0
    levels: Floats | None = None
    _formulation: Dispensable | None = attrs.field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<Solution with {self.basis.n_dofs:,} unknowns on {self.mesh.n_elements:,} elements>"

    def __sizeof__(self) -> int:
        return held_bytes(self)

    def release(self) -> None:
        """Free what only solving needs. It is rebuilt if it is wanted again."""
        if self.basis.has_traces:
            # These are cheap while the traces are there, and would cost a whole basis later.
            _ = self._reported_energies, self.piece_integrals
            self.basis.release_traces()
        vars(self.discrete).pop("matrices", None)

    def stiffness_matrix(self) -> csr_array:
        """The matrix of the formulation that gave this solution, assembled again. See `Result.stiffness_matrix`."""
        formulation = None if self._formulation is None else self._formulation.get()
        if formulation is None:
            raise InputError(
                "This solution does not know its formulation: an earlier release pickled it, or the formulation's "
                "class cannot be pickled or imported. Use formulation.assemble(solution.discrete).matrix."
            )
        return csr_array(formulation.assemble(self.discrete).matrix.tocsc())

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self.discrete.problem

    @property
    def basis(self) -> AbstractBasis:
        """The basis that it was solved in."""
        return self.discrete.basis

    @property
    def mesh(self) -> MergedMesh:
        """The mesh under that basis."""
        return self.basis.mesh

    @cached_property
    def field(self) -> Field:
        """u as a formula on each piece, with the methods `at`, `with_gradient` and `along`.

        The dual solution of a goal is given without its singular part, as its data are.
        """
        return self._in_basis.plus(self._lifting, self.mesh.n_pieces)

    @cached_property
    def _in_basis(self) -> Field:
        return self.basis.field(self.coefficients)

    @property
    def _lifting(self) -> SingularPart | None:
        return self.basis.lifting if self.discrete.has_own_data else None

    def __call__(self, x: Any, y: Any, region: str | None = None) -> Any:
        """u at the points: NaN outside the domain or the `region`, which also picks the side of an interface."""
        return self._at(x, y, self.in_region(region), with_gradient=False)[0]

    def gradient(self, x: Any, y: Any, region: str | None = None) -> tuple[Any, Any]:
        """(du/dx, du/dy) at the points. Both are infinite at a corner where the solution's gradient is unbounded."""
        ux, uy = self._at(x, y, self.in_region(region), with_gradient=True)
        return ux, uy

    def in_region(self, region: str | None, asker: str = "region") -> Bools:
        """Whether each piece lies in the named region, or for None in the drawn body."""
        if region is None:
            return self.is_drawn
        check_region(asker, region, self.problem.arcs)
        return self.mesh.piece_to_region == self.problem.arcs.regions.index(region)

    def _at(self, x: Any, y: Any, wanted: Bools, with_gradient: bool) -> list[Any]:
        try:
            x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        except (TypeError, ValueError) as error:
            raise InputError(f"x and y must be numbers, or arrays of matching shapes: {error}") from error
        arcs = self.problem.arcs
        points = np.empty(x.size, complex)
        points.real, points.imag = x.ravel() - arcs.origin.real, y.ravel() - arcs.origin.imag
        values = np.full((1 + with_gradient, x.size), np.nan)
        near = np.flatnonzero(np.abs(points) < arcs.size)
        for rows in np.array_split(near, 1 + len(near) // _POINTS_AT_ONCE):
            fragment = self.mesh.cut.fragment_at(points[rows], wanted[self.mesh.fragment_to_piece])
            rows, piece = rows[fragment >= 0], self.mesh.fragment_to_piece[fragment[fragment >= 0]]
            inside, at_corner = onto_corners(self.field, points[rows], arcs.tolerance)
            if with_gradient:
                gradient = self.field.with_gradient(piece, inside)[1]
                values[:, rows] = gradient.real, gradient.imag
                if at_corner.any():
                    values[:, rows[np.isin(inside, unbounded_corners(self, wanted))]] = np.inf
            else:
                values[0, rows] = self.field.at(piece, inside)
        return [row.reshape(x.shape) if x.ndim else float(row[0]) for row in values]

    @cached_property
    def is_drawn(self) -> Bools:
        """Whether each piece lies in the body, and not in the open space around it."""
        exterior = self.problem.exterior
        return self.mesh.piece_to_region != (-1 if exterior is None else exterior.region)

    @cached_property
    def unbounded_places(self) -> tuple[Points, Ints]:
        """All pairs of a corner and a piece in which the gradient is unbounded there."""
        return unbounded_places(self)

    @cached_property
    def piece_variations(self) -> Floats:
        """About by how much u varies over each piece."""
        return np.sqrt(np.abs(self.piece_energies) / self.discrete.materials.largest)

    @cached_property
    def piece_integrals(self) -> Floats:
        """The integral of u over each piece."""
        basis = self.basis
        integrals = np.add.reduceat(self.discrete.volumes * self.coefficients, basis.first_dof[:-1])
        if self._lifting is not None:
            integrals += self._lifting.integrals(self.problem.equation, basis)
        return integrals

    def integral(self, region: str | None = None) -> float:
        """The integral of u over the domain, or over one region."""
        return float(self.piece_integrals[self.in_region(region, "integral")].sum())

    def energy(self, region: str | None = None) -> float:
        """The integral of a grad u . grad u + c u^2. It is infinite, with a warning, where the prescribed values jump.

        With no region it takes in open space too, unless a field is applied there.
        """
        pieces, beyond = self.energy_pieces(region)
        if len(points := self.jumps_in(region)):
            warnings.warn(jump_trouble("The energy is infinite", self.problem.arcs, points), AdaptcutWarning, 2)
            return np.inf
        outside = self.discrete.levels.stiffness @ np.square(self.levels) if beyond and self.levels is not None else 0
        return float(self._reported_energies[pieces].sum() + outside)

    @property
    def _reported_energies(self) -> Floats:
        """A method on polynomials alone, like the paper's, reports the energy of the computed function itself."""
        return self.corrected_energies if self.basis.polynomials is None else self.piece_energies

    def energy_pieces(self, region: str | None) -> tuple[Bools, bool]:
        """The pieces that count for a region's energy, and whether the open space beyond them does."""
        applied = any(isinstance(c, Open) and any(c.gradient) for c in self.problem.boundary)
        if region is None and self.problem.exterior is not None and not applied:
            return np.ones(self.mesh.n_pieces, bool), True
        return self.in_region(region, "energy"), False

    def jumps_in(self, region: str | None) -> Points:
        """The points of the body, or of a region, at which the prescribed values jump."""
        jumps = jumps_of(self.problem)
        reached = np.isin(jumps.sectors.region, self.mesh.piece_to_region[self.in_region(region)])
        return jumps.points if region is None else jumps.points[np.unique(jumps.sectors.jump[reached])]

    def max_gradient(self, region: str | None = None) -> Peak:
        """The largest |grad u| in the body or a region, as `.value` and `.point`.

        At a corner where the gradient is unbounded, the value is infinite and the point is that corner.
        """
        pieces = self.in_region(region, "max_gradient")
        if not pieces.any():
            raise InputError(f"max_gradient names the region {region!r}, which has no area in the domain.")
        return peak(self, pieces)

    @cached_property
    def corrected_energies(self) -> Floats:
        """2 (f, u) + 2 <flux, u> - |u|^2 on each piece, which for the true solution is its energy.

        It is stationary there, so its sum over a region has an error of the second order, as the fluxes have.
        """
        basis, rule = self.basis, self.basis.face_rule
        # A piece's fluxes balance its source, so its level adds nothing but rounding, unless a reaction absorbs some.
        level = self.piece_integrals / self.discrete.piece_volumes * (self.discrete.reaction is None)
        varying = self.coefficients - np.repeat(level, np.diff(basis.first_dof)) * basis.constant
        work = np.add.reduceat(self.discrete.load * varying, basis.first_dof[:-1])
        work += self.by_piece(self.outflows * self.on_sides(varying) * rule.weights)
        return 2 * work - self.piece_energies

    @property
    def norm(self) -> float:
        """The energy norm. A jump in the prescribed values counts with what it holds between radii in the ratio e."""
        return float(np.sqrt(self.piece_energies.sum() + jumps_of(self.problem).energy))

    @cached_property
    def rounding_floor(self) -> float:
        """About the error in the energy norm that comes from rounding u itself, and the points where data are taken."""
        mesh, arcs = self.mesh, self.problem.arcs
        level = self.piece_integrals / (mesh.area * self.problem.equation.measure(self.basis.frames.center))
        squares = self.discrete.materials.largest * level**2 * mesh.slenderness
        if self.problem.has_functions:
            squares += self.piece_energies / mesh.area * (arcs.size + abs(arcs.origin)) ** 2
        return float(EPS * np.sqrt(squares @ self.basis.degree**4) + self.rounding)

    @cached_property
    def piece_energies(self) -> Floats:
        """The energy on each piece, of u less its lifting if the basis has one."""
        energies = self.basis.piece_energies(self.problem.equation, self.coefficients)
        if (reaction := self.discrete.reaction) is not None:
            energies += np.add.reduceat(
                self.coefficients * reaction.times(self.coefficients), self.basis.first_dof[:-1]
            )
        return energies

    def boundary_flux(self, on: Selector | list[Selector] = None) -> float:
        """The integral of a du/dn over the boundary, or a part of it. It balances the source to rounding.

        It is infinite, with a warning, if the part ends at a jump in the prescribed values.
        """
        return flux_through(self._selected(on), self)

    def _selected(self, on: Selector | list[Selector]) -> Selection:
        selection = self.problem.select(on)
        if not selection.chosen.any():
            raise InputError(
                f"on={on!r} covers no boundary. Name a side that the domain touches, or a shape around some."
            )
        return selection

    @cached_property
    def face_sides(self) -> tuple[Ints, Ints, Points]:
        """Each point of the face rule, once for each piece at it: its index, the piece, and where that piece has it."""
        return self.basis.face_sides

    def on_sides(self, coefficients: Floats) -> Floats:
        """A function of the basis at the points of the face rule, as (minus or plus side, point). Outside it is 0."""
        return self.basis.side_values(coefficients)

    def by_piece(self, on_sides: Floats) -> Floats:
        """The sum on each piece of values that are given as (minus or plus side, point of the face rule)."""
        faces, rule = self.basis.faces, self.basis.face_rule
        by_face = np.add.reduceat(on_sides, rule.first[:-1], axis=1)
        return sum_by(np.append(faces.minus, faces.plus) + 1, by_face.ravel(), self.mesh.n_pieces + 1)[1:]

    @property
    def outflows(self) -> Floats:
        """`real_flux` out of the minus and out of the plus side."""
        inner = self.basis.faces.plus[self.basis.face_rule.face] >= 0
        return np.array([self.real_flux, (self.discrete.law.flux - self.real_flux) * inner])

    @cached_property
    def real_flux(self) -> Floats:
        """`flux`, with what two pieces exchange across ghost faces spread over their real ones."""
        faces, rule = self.basis.faces, self.basis.face_rule
        real = ~self.basis.is_ghost[rule.face]
        if real.all():
            return self.flux
        pair = label_rows(faces.minus, faces.plus)[1][rule.face]
        passed, length = (sum_by(pair, rule.weights * w, pair.max() + 1) for w in (self.flux * ~real, real))
        return (self.flux + (passed / length)[pair]) * real

    @cached_property
    def jump(self) -> Floats:
        """u(minus) - u(plus) at each point of the face rule, with u taken as 0 outside the domain."""
        return self.basis.jumps(self.coefficients)

    def jump_at(self, rule: FaceRule) -> Floats:
        """u(minus) - u(plus) at the points of any rule on the basis's faces, with any singular part of u."""
        faces = self.basis.faces
        count = len(rule.face)
        inner = np.flatnonzero(faces.plus[rule.face] >= 0)
        piece = np.append(faces.minus[rule.face], faces.plus[rule.face[inner]])
        shift = self.basis.face_shift[rule.face[inner]]
        values = self.field.at(piece, np.append(rule.points, rule.points[inner] + shift))
        values[inner] -= values[count:]
        return values[:count].copy()

    @cached_property
    def mismatch(self) -> Floats:
        """At each point of the face rule, by how much the jump of u misses what its condition demands."""
        law = self.discrete.law
        # Across a resistance above 1 / penalty the flux is defined by the jump, so nothing is missed.
        tied = law.resistance < 1 / self.penalty[self.basis.face_rule.face]
        given = law.jump if self.levels is None else law.jump + self.discrete.levels.values @ self.levels
        return (self.jump - given + np.where(tied, law.resistance, 0) * self.flux) * tied

    @cached_property
    def flux_field(self) -> FluxField:
        """a grad u as polynomials. Where it is none, this is its projection, and what that loses counts as error."""
        return FluxField.of(self.problem.equation, self.basis, self.coefficients)

    def residual_at(self, piece: Ints, points: Points) -> Floats:
        """The residual f + div(a grad u) - c u of piece[k] at points[k]."""
        value = None if self.discrete.reaction is None else self._in_basis.at(piece, points)
        return self.discrete.residual_at(piece, points, self.flux_field.divergence.at(piece, points), value)

    @cached_property
    def side_fluxes(self) -> Floats:
        """a grad u . n at the points of the face rule, as (minus or plus side, point). Outside it is 0."""
        index, piece, points = self.face_sides
        return self.basis.on_both_sides(dot(self.flux_field.at(piece, points), self.basis.face_rule.normals[index]))

    @cached_property
    def flux_jump(self) -> Floats:
        """At each point of the face rule, by how much a grad u . n misses what its condition demands.

        Between pieces that is its jump less the prescribed one. On the boundary it is its difference from the
        prescribed flux, or from the one that a Robin condition gives. It is 0 on Dirichlet sides and ghost faces.
        """
        basis, law, face = self.basis, self.discrete.law, self.basis.face_rule.face
        minus, plus = self.side_fluxes
        on_boundary = (minus - self.flux) * (law.resistance > 0)
        return np.where(basis.faces.plus[face] < 0, on_boundary, minus - plus - law.flux) * ~basis.is_ghost[face]

    def error(self, exact: ExactSolution) -> ErrorNorms:
        """The norms of the difference from a known solution. The quadrature adapts to its singular points."""
        return error_norms(self, exact)
