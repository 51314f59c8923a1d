"""A computed solution, and what can be asked of it."""

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, label_rows, sum_by
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.common.sizes import held_bytes
from adaptcut.common.tolerances import EPS
from adaptcut.errors import AdaptcutWarning, InputError
from adaptcut.fem.fluxes import flux_through, jump_trouble
from adaptcut.fem.norms import ErrorNorms, error_norms
from adaptcut.fem.peaks import Peak, peak, unbounded_corners, unbounded_places
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.piecewise.kind import PiecewiseField, onto_corners
from adaptcut.fem.polynomial.field import PolynomialField, sample
from adaptcut.fem.problem import DiscreteProblem
from adaptcut.geometry.selection import Selection, Selector
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problems.conditions import Open
from adaptcut.problems.data import check_region
from adaptcut.problems.problem import ExactSolution, Problem
from adaptcut.singular.jumps import jumps_of
from adaptcut.strategies.spaces.base import AnyBasis

_POINTS_AT_ONCE = 100_000
"""It keeps the memory of an evaluation bounded."""


@fills_in_defaults
@attrs.frozen(eq=False, repr=False)
class Solution:
    """The discrete solution. Call it with coordinates for its values.

    `coefficients` are in the basis. `flux` and `penalty` are those of the `LinearSystem`. `rounding` is the error, in
    the energy norm, that the linear solve was seen to leave. `levels` are the unknowns of the discrete problem's.
    """

    discrete: DiscreteProblem
    coefficients: Floats
    flux: Floats
    penalty: Floats
    rounding: float = 0.0
    levels: Floats | None = None

    def __repr__(self) -> str:
        return f"<Solution with {self.basis.n_dofs:,} unknowns on {self.mesh.n_elements:,} elements>"

    def __sizeof__(self) -> int:
        return held_bytes(self)

    def release(self) -> None:
        """Free what only solving needs. It is rebuilt if it is wanted again."""
        if isinstance(self.basis, PiecewiseBasis) and self.basis.has_traces:
            # These are cheap while the traces are there, and would cost a whole basis later.
            _ = self.corrected_energies, self.piece_integrals
            self.basis.release_traces()

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self.discrete.problem

    @property
    def basis(self) -> AnyBasis:
        """The basis that it was solved in."""
        return self.discrete.basis

    @property
    def mesh(self) -> MergedMesh:
        """The mesh under that basis."""
        return self.basis.mesh

    @cached_property
    def field(self) -> PolynomialField | PiecewiseField:
        """The function on each piece."""
        if isinstance(self.basis, PiecewiseBasis):
            return attrs.evolve(self.basis.field(self.coefficients), known=self.discrete.lifting)
        return self.basis.field(self.coefficients)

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
        if isinstance(basis, PiecewiseBasis) and basis.lifting is not None and self.discrete.lifting is basis.lifting:
            integrals += basis.lifting.integrals(self.problem.equation, basis.traces.rim)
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
        # The paper's method, and any other on polynomials alone, reports the energy of the computed function itself.
        energies = self.corrected_energies if isinstance(self.basis, PiecewiseBasis) else self.piece_energies
        return float(energies[pieces].sum() + outside)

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
        basis, materials = self.basis, self.discrete.materials
        if isinstance(basis, PiecewiseBasis):
            energies = basis.energies(self.coefficients)
            reaction = self.discrete.reaction
            if reaction is not None:
                energies += np.add.reduceat(self.coefficients * reaction.times(self.coefficients), basis.first_dof[:-1])
            return energies
        field = basis.field(self.coefficients)
        derivatives = [field.along(1), field.along(1j)]
        plain = self.mesh.whole & ~materials.variable
        rule = basis.volume_rule(np.where(materials.variable, 2, -2), ~plain)
        x, y = sample(derivatives, rule.piece, rule.points)
        density = self.discrete.energy_density_at(rule.piece, rule.points, x + 1j * y)
        energies = sum_by(rule.piece, rule.weights * density, len(plain))
        x_part, y_part = derivatives
        means = [x_part.cell_products(x_part), 2 * x_part.cell_products(y_part), y_part.cell_products(y_part)]
        return energies + (materials.mean.entries * means).sum(axis=0) * self.mesh.area * plain

    def boundary_flux(self, on: Selector | list[Selector] = None) -> float:
        """The integral of a du/dn over the boundary, or a part of it. It balances the source to rounding.

        It is infinite, with a warning, if the part ends at a jump in the prescribed values.
        """
        return flux_through(self._selected(on), self.discrete, self.coefficients, self.flux)

    def _selected(self, on: Selector | list[Selector]) -> Selection:
        selection = self.problem.select(on)
        if not selection.chosen.any():
            raise InputError(
                f"on={on!r} covers no boundary. Name a side that the domain touches, or a shape around some."
            )
        return selection

    @cached_property
    def face_sides(self) -> tuple[Ints, Ints, Points]:
        """Each point of the face rule, once for each piece at it: its index, the piece, and the point."""
        faces, rule = self.basis.faces, self.basis.face_rule
        inner = np.flatnonzero(faces.plus[rule.face] >= 0)
        index = np.concatenate([np.arange(len(rule.face)), inner])
        return index, np.concatenate([faces.minus[rule.face], faces.plus[rule.face[inner]]]), rule.points[index]

    def on_sides(self, coefficients: Floats) -> Floats:
        """A function of the basis at the points of the face rule, on the minus and the plus side. Outside it is 0."""
        basis = self.basis
        if isinstance(basis, PiecewiseBasis):
            return np.append(basis.traces.basis_values.times(coefficients), 0)[basis.traces.rim.point_to_row]
        index, piece, points = self.face_sides
        count = len(self.flux)
        values = np.zeros((2, count))
        values[(np.arange(len(index)) >= count).astype(int), index] = basis.field(coefficients).at(piece, points)
        return values

    def by_piece(self, on_sides: Floats) -> Floats:
        """The sum on each piece of values in that form."""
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
        """`flux`, with what two pieces exchange across ghost faces spread over their real ones, so that they
        balance.
        """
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
        if isinstance(self.basis, PiecewiseBasis):
            return self.basis.traces.jumps(self.coefficients, less=np.zeros(1))
        return self.jump_at(self.basis.face_rule)

    def jump_at(self, rule: FaceRule) -> Floats:
        """The same at the points of any rule on the faces."""
        faces = self.basis.faces
        count = len(rule.face)
        inner = np.flatnonzero(faces.plus[rule.face] >= 0)
        piece = np.append(faces.minus[rule.face], faces.plus[rule.face[inner]])
        shift = self.mesh.cut.arcs.seam_shift(faces.curves)[rule.face[inner]]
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

    def error(self, exact: ExactSolution) -> ErrorNorms:
        """The norms of the difference from a known solution. The quadrature adapts to its singular points."""
        return error_norms(self, exact)
