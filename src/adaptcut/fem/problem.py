"""A problem's data, evaluated where a basis needs them."""

from functools import cached_property

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, max_by, min_by, sum_by
from adaptcut.errors import InputError
from adaptcut.fem.global_unknowns import GlobalUnknowns
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.calculus import weighted_masses
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.quadrature import FaceRule, volume_rule
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.problems.face_law import FaceLaw, face_law
from adaptcut.problems.problem import Problem
from adaptcut.strategies.spaces.base import AnyBasis

_ORDER_FOR_THE_MEASURE = 4


@attrs.frozen(eq=False)
class Materials(Table):
    """The coefficient on each piece: its mean, the range of its eigenvalues, whether it is a function, and so on."""

    mean: Tensors
    smallest: Floats
    largest: Floats
    variable: Bools
    largest_determinant: Floats


@attrs.frozen(eq=False)
class DiscreteProblem:
    """A problem together with a basis."""

    problem: Problem
    basis: AnyBasis

    def __attrs_post_init__(self) -> None:
        if isinstance(self.basis, Basis) and (features := self.problem.beyond_plane_diffusion):
            raise InputError(
                f"A basis of polynomials alone cannot take {' or '.join(features)}. Use AdaptiveSolver.hp(), with its "
                "own space, refiner, formulation and estimator."
            )

    @property
    def polynomial_basis(self) -> Basis:
        """The basis, for a method that takes polynomials alone."""
        if not isinstance(self.basis, Basis):
            raise InputError("This method needs a basis of polynomials. Solve with space=PieceSpace(4) to get one.")
        return self.basis

    @property
    def lifting(self) -> SingularPart | None:
        """The known part of u, if the prescribed values jump. The data here are those of the rest."""
        return self.basis.lifting if isinstance(self.basis, PiecewiseBasis) else None

    def coefficient_at(self, piece: Ints, points: Points) -> Tensors:
        """The coefficient at points inside pieces."""
        return self.problem.equation.coefficient_at(self.basis.mesh.piece_to_region[piece], points)

    def source_at(self, piece: Ints, points: Points) -> Floats:
        """The source at points inside pieces."""
        equation = self.problem.equation
        region = self.basis.mesh.piece_to_region[piece]
        source = equation.source_at(region, points)
        return source if self.lifting is None else source + self.lifting.source_at(equation, region, piece, points)

    def residual_at(self, piece: Ints, points: Points, divergence: Floats, value: Floats | None = None) -> Floats:
        """The strong residual at points inside pieces, given div(a grad u) there."""
        return self.problem.equation.residual(self.basis.mesh.piece_to_region[piece], points, divergence, value)

    def energy_density_at(self, piece: Ints, points: Points, gradient: Points, value: Floats | None = None) -> Floats:
        """The integrand of the energy at points inside pieces."""
        return self.problem.equation.energy_density(self.basis.mesh.piece_to_region[piece], points, gradient, value)

    @property
    def has_measured_volumes(self) -> Bools:
        """The harmonic pieces in a body of revolution. Their basis has the measure in its `volumes`, so that a constant
        source needs no rule there.
        """
        if not (self.problem.axisymmetric and isinstance(self.basis, PiecewiseBasis)):
            return np.zeros(self.basis.mesh.n_pieces, bool)
        return self.basis.solves_equation

    @cached_property
    def source_varies(self) -> Bools:
        """Whether the source is a function on each piece."""
        varies = self.problem.equation.source_varies[self.basis.mesh.piece_to_region] & ~self.has_measured_volumes
        return varies if self.lifting is None else varies | self.lifting.adds_source(self.problem, self.basis.mesh)

    @property
    def constant_sources(self) -> Floats:
        """The source on each piece where it is constant, and else 0."""
        return self.problem.equation.constant_source[self.basis.mesh.piece_to_region] * ~self.source_varies

    @cached_property
    def materials(self) -> Materials:
        """The coefficient, piece by piece."""
        mesh, equation = self.basis.mesh, self.problem.equation
        variable = equation.coefficient_varies[mesh.piece_to_region]
        constant = equation.constant_coefficient[mesh.piece_to_region]
        if not variable.any():
            return Materials(constant, constant.smallest, constant.largest, variable, constant.geometric_mean**2)
        # Where only the measure varies, a few points will do.
        order = np.where(self.has_measured_volumes, _ORDER_FOR_THE_MEASURE, 2 * self.basis.degree + 2)
        rule = self.basis.volume_rule(2, variable) if not self.problem.axisymmetric else volume_rule(mesh, order)
        fixed = np.flatnonzero(~variable)
        count = mesh.n_pieces
        piece = np.concatenate([rule.piece, fixed])
        weights = np.concatenate([rule.weights / mesh.area[rule.piece], np.ones(len(fixed))])
        a = Tensors.join([self.coefficient_at(rule.piece, rule.points), constant[fixed]])
        mean = Tensors(sum_by(piece, weights * a.mean, count), sum_by(piece, weights * a.deviator, count))
        smallest = min_by(piece, a.smallest, count)
        largest = max_by(piece, a.largest, count)
        return Materials(mean, smallest, largest, variable, max_by(piece, a.geometric_mean**2, count))

    @cached_property
    def slenderness(self) -> Floats:
        """`MergedMesh.slenderness` in the plane where each piece's coefficient is isotropic."""
        mesh, skew = self.basis.mesh, self.materials.mean.skew
        if not skew.any():
            return mesh.slenderness
        piece = np.append(mesh.faces.minus, mesh.faces.plus)
        chord = np.tile(mesh.faces.curves.chord, 2)
        perimeter = sum_by(piece + 1, np.abs(isotropic(chord, skew[piece])), mesh.n_pieces + 1)[1:]
        return np.maximum(perimeter**2 / (16 * mesh.area * (1 - np.abs(skew) ** 2)), 1)

    @cached_property
    def masses(self) -> dict[int, Floats]:
        """For each piece with a variable coefficient, its mass matrices weighted by a_xx, a_xy and a_yy."""
        rule = self.basis.volume_rule(2, self.materials.variable)
        weights = self.coefficient_at(rule.piece, rule.points).entries * rule.weights
        return weighted_masses(self.polynomial_basis, rule.piece, rule.points, weights)

    @cached_property
    def load(self) -> Floats:
        """The integral of the source times each basis function."""
        return self.source_load()

    def source_load(self) -> Floats:
        """The same, computed anew."""
        basis, varies = self.basis, self.source_varies
        load = np.repeat(self.constant_sources, np.diff(basis.first_dof)) * basis.volumes
        if varies.any():
            rule = basis.volume_rule(2, varies)
            load += basis.integrals(rule, self.source_at(rule.piece, rule.points))
        return load

    def test_load(self, basis: PiecewiseBasis) -> Floats:
        """The same for each of the basis's tests, by a finer rule."""
        load = basis.traces.volumes * np.repeat(self.constant_sources, np.diff(basis.traces.first_enriched))
        if self.source_varies.any():
            fine = basis.volume_rule(basis.richer_degree - basis.degree + 2, self.source_varies)
            load += basis.test_integrals(fine, self.source_at(fine.piece, fine.points))
        return load

    @cached_property
    def volumes(self) -> Floats:
        """The integral of each basis function over the body, which may be one of revolution."""
        if not self.problem.axisymmetric:
            return self.basis.volumes
        measured = self.has_measured_volumes
        rule = self.basis.volume_rule(2, ~measured)
        by_rule = self.basis.integrals(rule, self.problem.equation.measure(rule.points))
        return np.where(np.repeat(measured, np.diff(self.basis.first_dof)), self.basis.volumes, by_rule)

    @cached_property
    def piece_volumes(self) -> Floats:
        """The volume of each piece."""
        return np.add.reduceat(self.volumes * self.basis.constant, self.basis.first_dof[:-1])

    @cached_property
    def levels(self) -> GlobalUnknowns:
        """The unknowns that belong to no piece. In a linear system they follow those of the basis."""
        return GlobalUnknowns.of(self.problem, self.basis.mesh, self.basis.face_rule)

    @property
    def reaction(self) -> Reaction | None:
        """The term c u, if there is one. It is as large as the traces, and is kept and freed with them."""
        if not isinstance(self.basis, PiecewiseBasis) or not self.problem.equation.reacts.any():
            return None
        return self.basis.kept_with_traces(Reaction.of, self.problem.equation)

    @property
    def piece_sources(self) -> Floats:
        """The integral of the source over each piece."""
        return np.add.reduceat(self.load * self.basis.constant, self.basis.first_dof[:-1])

    @cached_property
    def law(self) -> FaceLaw:
        """The conditions at the points of the basis's face rule."""
        basis = self.basis
        law = self.law_at(self.basis.face_rule)
        if isinstance(basis, PiecewiseBasis) and basis.lifting is not None:
            return basis.lifting.taken_off(law, basis.mesh, basis.face_rule)
        return law

    def law_at(self, rule: FaceRule) -> FaceLaw:
        """The conditions at the points of any rule on the basis's faces."""
        return face_law(self.problem, self.basis.faces.renumbered(self.basis.mesh.piece_to_region), rule)
