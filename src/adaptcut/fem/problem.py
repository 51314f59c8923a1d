"""A problem's data, evaluated where a basis needs them."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import TypeVar

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, Table, max_by, min_by, sum_by
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import InputError
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.global_unknowns import GlobalUnknowns
from adaptcut.fem.load import Load
from adaptcut.fem.matrices import FormMatrices
from adaptcut.fem.piecewise.basis import PiecewiseBasis
from adaptcut.fem.polynomial.basis import Basis
from adaptcut.fem.polynomial.calculus import weighted_masses
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.singular_part import SingularPart
from adaptcut.mesh.graded_volume import GradedPatches
from adaptcut.mesh.quadrature import FaceRule, VolumeRule, volume_rule
from adaptcut.problems.data import Tensors, isotropic
from adaptcut.problems.equation import Equation
from adaptcut.problems.face_law import FaceLaw, face_law
from adaptcut.problems.problem import Problem

Shared = TypeVar("Shared")

_ORDER_FOR_THE_MEASURE = 4
"""The order of a rule that is enough where only the measure makes the coefficient vary."""


@attrs.frozen(eq=False)
class Materials(Table):
    """The coefficient on each piece: its mean, the range of its eigenvalues, whether it is a function, and so on."""

    mean: Tensors
    smallest: Floats
    largest: Floats
    variable: Bools
    largest_determinant: Floats


def _same_for_every_load(method: Callable[["DiscreteProblem"], Shared]) -> Callable[["DiscreteProblem"], Shared]:
    """Have a problem with another load take this from the problem that it came from."""

    @wraps(method)
    def shared(self: "DiscreteProblem") -> Shared:
        return method(self) if self._origin is None else getattr(self._origin, method.__name__)

    return shared


@fills_in_defaults
@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class DiscreteProblem:
    """A `problem` on a `basis`: its data, evaluated where a formulation or an estimator needs them.

    Take the source and the conditions from here and not from `problem`, since the dual problem of a goal is a
    `DiscreteProblem` too, with other data. About an axis, the coefficient, the source, the reaction and the fluxes all
    have the measure 2 pi r in them, so that every integral is one over the plane.

    The unknowns of a linear system are the basis's coefficients, and then the `levels`.
    """

    problem: Problem
    basis: AbstractBasis
    _origin: "DiscreteProblem | None" = attrs.field(default=None, kw_only=True)
    _other_load: Load | None = attrs.field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<DiscreteProblem on {self.basis!r}>"

    def with_load(self, load: Load) -> "DiscreteProblem":
        """The problem with the same matrix and other data."""
        return DiscreteProblem(self.problem, self.basis, origin=self._origin or self, other_load=load)

    @property
    def has_own_data(self) -> bool:
        """Whether the data are those of `problem`, and not those of a goal's dual."""
        return self._other_load is None

    @cached_property
    def data(self) -> Load:
        """All that the matrix does not depend on."""
        return self._other_load or Load.of(self.problem, self.basis)

    @property
    def polynomial_basis(self) -> Basis:
        """The basis, for a method that takes polynomials alone."""
        if self.basis.polynomials is None:
            raise InputError("This method needs a basis of polynomials. Solve with space=PieceSpace(4) to get one.")
        return self.basis.polynomials

    @property
    def lifting(self) -> SingularPart | None:
        """The singular part of u that is known in advance, if there is one. The data here are those of the rest."""
        return self.data.known

    @property
    def law(self) -> FaceLaw:
        """Every condition as a `resistance`, a `jump` and a `flux`, at each point of the basis's face rule.

        With s = a grad u . n, and u and s taken as 0 outside the domain:

            s(minus) - s(plus) = flux                     except on a boundary of finite resistance
            u(minus) - u(plus) = jump - resistance * s    where the resistance is finite
        """
        return self.data.law

    def law_at(self, rule: FaceRule) -> FaceLaw:
        """The problem's own conditions, as it states them, at the points of any rule on the basis's faces."""
        return face_law(self.problem, self.basis.faces.renumbered(self.basis.mesh.piece_to_region), rule)

    @cached_property
    def matrices(self) -> FormMatrices:
        """The sparse matrices from which a formulation can be put together, with all of the physics in them.

        They are `energy`, `values`, `fluxes`, `jump` and the vector `load`. Ask for `help` on this object's type.
        """
        return FormMatrices(self.problem.equation, self.basis, self.levels, self.load)

    def coefficient_at(self, piece: Ints, points: Points) -> Tensors:
        """The coefficient at points inside pieces. Its method `times` applies it to vectors."""
        return self.problem.equation.coefficient_at(self.basis.mesh.piece_to_region[piece], points)

    def source_at(self, piece: Ints, points: Points) -> Floats:
        """The source at points inside pieces."""
        source = self.data.source_at(piece, points)
        if self.lifting is None:
            return source
        region = self.basis.mesh.piece_to_region[piece]
        return source + self.lifting.source_at(self.problem.equation, region, piece, points)

    def residual_at(self, piece: Ints, points: Points, divergence: Floats, value: Floats | None = None) -> Floats:
        """f + div(a grad u) - c u at points inside pieces, given that divergence, and u if there is a reaction."""
        residual, equation = self.source_at(piece, points) + divergence, self.problem.equation
        if value is None or not equation.reacts.any():
            return residual
        return residual - equation.reaction_at(self.basis.mesh.piece_to_region[piece], points) * value

    def energy_density_at(self, piece: Ints, points: Points, gradient: Points, value: Floats | None = None) -> Floats:
        """a grad u . grad u + c u^2 at points inside pieces. Without a `value`, only the first term."""
        return self.problem.equation.energy_density(self.basis.mesh.piece_to_region[piece], points, gradient, value)

    @property
    def has_measured_volumes(self) -> Bools:
        """The Trefftz pieces of a body of revolution. Their basis has the measure in its `volumes`."""
        return self.basis.solves_equation & self.problem.axisymmetric

    @cached_property
    def source_varies(self) -> Bools:
        """Whether the source needs a quadrature rule on each piece."""
        data = self.data
        varies = data.is_function | (self.problem.axisymmetric & (data.constant != 0) & ~self.has_measured_volumes)
        return varies if self.lifting is None else varies | self.lifting.adds_source(self.problem, self.basis.mesh)

    @property
    def constant_sources(self) -> Floats:
        """The source on each piece where it needs no rule, and else 0."""
        return self.data.constant * ~self.source_varies

    @cached_property
    @_same_for_every_load
    def materials(self) -> Materials:
        """The coefficient on each piece: its `mean`, its `smallest` and `largest` eigenvalue, and `variable`."""
        mesh, equation = self.basis.mesh, self.problem.equation
        variable = equation.coefficient_varies[mesh.piece_to_region]
        constant = equation.constant_coefficient[mesh.piece_to_region]
        if not variable.any():
            return Materials(constant, constant.smallest, constant.largest, variable, constant.geometric_mean**2)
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
    @_same_for_every_load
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
    @_same_for_every_load
    def masses(self) -> dict[int, Floats]:
        """For each piece with a variable coefficient, its mass matrices weighted by a_xx, a_xy and a_yy."""
        rule = self.basis.volume_rule(2, self.materials.variable)
        weights = self.coefficient_at(rule.piece, rule.points).entries * rule.weights
        return weighted_masses(self.polynomial_basis, rule.piece, rule.points, weights)

    @cached_property
    def load(self) -> Floats:
        """The integral of the source times each basis function, with any point terms."""
        return self.source_load() + self.data.point_terms

    @cached_property
    def _towards_jumps(self) -> GradedPatches | None:
        """Patches that shrink towards the jumps of the problem's own lifting, if it has one."""
        lifting = self.lifting if self.has_own_data else None
        return None if lifting is None or not len(lifting.piece) else lifting.graded_patches(self.basis.mesh)

    def rule_for_solution(self, order: Ints) -> VolumeRule:
        """A rule of this order on each piece, or of none where it is -1, which follows u into the lifting's jumps."""
        mesh, tensor, graded = self.basis.mesh, self.basis.tensor, self._towards_jumps
        return volume_rule(mesh, order, tensor) if graded is None else graded.volume_rule(mesh, order, tensor)

    def rule_for_source(self, order: Ints) -> VolumeRule:
        """A rule of this order on each piece that suits the source. With a reaction, that has the lifting in it."""
        if self.problem.equation.reacts.any():
            return self.rule_for_solution(order)
        return volume_rule(self.basis.mesh, order, self.basis.tensor)

    def source_load(self, extra: Ints | int = 2) -> Floats:
        """The integral of the source times each basis function, by a rule with `extra` degrees to spare."""
        basis, varies = self.basis, self.source_varies
        if (varies & basis.solves_equation).any():
            raise InputError(
                "This basis was made for a constant source, and cannot take one that varies. Make a basis for this "
                "problem, with the space's build_for."
            )
        load = np.repeat(self.constant_sources, np.diff(basis.first_dof)) * basis.volumes
        if varies.any():
            rule = self.rule_for_source(np.where(varies, 2 * basis.rule_degree + extra, -1))
            load += basis.integrals(rule, self.source_at(rule.piece, rule.points))
        return load

    def test_load(self, basis: PiecewiseBasis) -> Floats:
        """The integral of the source times each enriched function of such a basis, by a finer rule than `load` has."""
        load = basis.traces.volumes * np.repeat(self.constant_sources, np.diff(basis.traces.first_enriched))
        if self.source_varies.any():
            order = 2 * basis.rule_degree + basis.richer_degree - basis.degree + 2
            fine = self.rule_for_source(np.where(self.source_varies, order, -1))
            load += basis.test_integrals(fine, self.source_at(fine.piece, fine.points))
        return load

    @cached_property
    @_same_for_every_load
    def volumes(self) -> Floats:
        """The integral of each basis function over the body, which may be one of revolution."""
        if not self.problem.axisymmetric:
            return self.basis.volumes
        measured = self.has_measured_volumes
        rule = self.basis.volume_rule(2, ~measured)
        by_rule = self.basis.integrals(rule, self.problem.equation.measure(rule.points))
        return np.where(np.repeat(measured, np.diff(self.basis.first_dof)), self.basis.volumes, by_rule)

    @cached_property
    @_same_for_every_load
    def piece_volumes(self) -> Floats:
        """The volume of each piece."""
        return self.against_one(self.volumes)

    @cached_property
    def levels(self) -> GlobalUnknowns:
        """The unknowns that belong to no piece: the level of each `Floating` conductor, and the series of `Open` space.

        `values` (face points, unknowns) has what each adds to `law.jump`. Unknown k has the equation

            stiffness[k] y[k] + (the flux out of the body, weighted by column k of values) = load[k].
        """
        if self._origin is None:
            return GlobalUnknowns.of(self.problem, self.basis.mesh, self.basis.face_rule, self.basis.faces)
        load = self.data.on_global_unknowns
        return self._origin.levels if load is None else attrs.evolve(self._origin.levels, load=load)

    @property
    def reaction(self) -> Reaction | None:
        """The term (c u, v), if there is one. Its `times` applies it, and `tocsr` gives its matrix."""
        equation = self.problem.equation
        return self.basis.kept_with_traces(_reaction, equation) if equation.reacts.any() else None

    def against_one(self, on_functions: Floats) -> Floats:
        """A linear form on the function that is 1 on each piece, given its value on each basis function."""
        return np.add.reduceat(on_functions * self.basis.constant, self.basis.first_dof[:-1])

    @property
    def piece_sources(self) -> Floats:
        """The integral of the source over each piece."""
        return self.against_one(self.load)

    def imbalance(self, coefficients: Floats, flux: Floats) -> Floats:
        """On each piece, the source, less what a reaction absorbs of this function, plus this flux on its faces."""
        faces, rule, count = self.basis.faces, self.basis.face_rule, self.basis.mesh.n_pieces
        excess = self.piece_sources
        if self.reaction is not None:
            excess -= self.against_one(self.reaction.times(coefficients))
        excess += sum_by(faces.minus[rule.face], rule.weights * flux, count)
        return excess - sum_by(faces.plus[rule.face] + 1, rule.weights * (flux - self.law.flux), count + 1)[1:]


def _reaction(equation: Equation, basis: AbstractBasis) -> Reaction:
    return basis.reaction(equation)
