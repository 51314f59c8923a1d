"""A problem's data, evaluated where a basis needs them."""

from functools import cached_property

import attrs
import numpy as np

from adaptcut.arrays import Bools, Floats, Ints, Points, Table, groups, max_by, min_by, sum_by
from adaptcut.conditions import BoundaryCondition, Dirichlet, InterfaceCondition, Jump, Neumann, Robin
from adaptcut.data import Tensors, evaluate, evaluate_coefficient, is_function
from adaptcut.errors import InputError
from adaptcut.mesh.quadrature import FaceRule
from adaptcut.problem import Problem
from adaptcut.spaces.basis import Basis
from adaptcut.spaces.calculus import weighted_masses


@attrs.frozen(eq=False)
class FaceLaw(Table):
    """Every condition in one form, with a row per point of a face rule.

    With s = a grad u . n, and u and s taken as 0 outside the domain:

        s(minus) - s(plus) = flux                     except on a boundary of finite resistance
        u(minus) - u(plus) = jump - resistance * s    where the resistance is finite

    So the resistance is 0 on plain faces and for Dirichlet and Jump, 1 / transfer for Robin, and inf for Neumann.
    """

    resistance: Floats
    jump: Floats
    flux: Floats


@attrs.frozen(eq=False)
class Materials(Table):
    """The coefficient on each piece: its mean, the range of its eigenvalues, and whether it is a function."""

    mean: Tensors
    smallest: Floats
    largest: Floats
    variable: Bools


@attrs.frozen(eq=False)
class DiscreteProblem:
    """A problem together with a basis."""

    problem: Problem
    basis: Basis

    def coefficient_at(self, piece: Ints, points: Points) -> Tensors:
        """The coefficient at points inside pieces."""
        region = self.basis.mesh.piece_to_region[piece]
        return evaluate_coefficient(self.problem.coefficient, self.problem.arcs, region, points)

    def source_at(self, piece: Ints, points: Points) -> Floats:
        """The source at points inside pieces."""
        return evaluate(
            "The source", self.problem.source, self.problem.arcs, self.basis.mesh.piece_to_region[piece], points
        )

    @cached_property
    def source_varies(self) -> Bools:
        """Whether the source is a function on each piece."""
        return is_function(self.problem.source, self.problem.arcs)[self.basis.mesh.piece_to_region]

    @cached_property
    def materials(self) -> Materials:
        """The coefficient, piece by piece."""
        mesh, count = self.basis.mesh, self.basis.mesh.n_pieces
        variable = is_function(self.problem.coefficient, self.problem.arcs)[mesh.piece_to_region]
        rule, fixed = self.basis.volume_rule(2, variable), np.flatnonzero(~variable)
        piece = np.concatenate([rule.piece, fixed])
        weights = np.concatenate([rule.weights / mesh.area[rule.piece], np.ones(len(fixed))])
        a = self.coefficient_at(piece, np.concatenate([rule.points, self.basis.frames.center[fixed]]))
        mean = Tensors(sum_by(piece, weights * a.mean, count), sum_by(piece, weights * a.deviator, count))
        return Materials(mean, min_by(piece, a.smallest, count), max_by(piece, a.largest, count), variable)

    @cached_property
    def masses(self) -> dict[int, Floats]:
        """For each piece with a variable coefficient, its mass matrices weighted by a_xx, a_xy and a_yy."""
        rule = self.basis.volume_rule(2, self.materials.variable)
        weights = self.coefficient_at(rule.piece, rule.points).entries * rule.weights
        return weighted_masses(self.basis, rule.piece, rule.points, weights)

    @cached_property
    def load(self) -> Floats:
        """The integral of the source times each basis function."""
        basis, varies = self.basis, self.source_varies
        level, fixed = np.zeros(len(varies)), np.flatnonzero(~varies)
        level[fixed] = self.source_at(fixed, basis.frames.center[fixed])
        load = np.repeat(level, np.diff(basis.first_dof)) * basis.volumes
        if varies.any():
            rule = basis.volume_rule(2, varies)
            load += basis.integrals(rule, self.source_at(rule.piece, rule.points))
        return load

    @property
    def piece_sources(self) -> Floats:
        """The integral of the source over each piece."""
        return np.add.reduceat(self.load * self.basis.constant, self.basis.first_dof[:-1])

    @cached_property
    def law(self) -> FaceLaw:
        """The conditions at the points of the basis's face rule."""
        return self.law_at(self.basis.face_rule)

    def law_at(self, rule: FaceRule) -> FaceLaw:
        """The conditions at the points of any rule on the basis's faces."""
        problem, faces = self.problem, self.basis.faces
        regions = faces.renumbered(self.basis.mesh.piece_to_region)
        law = FaceLaw(*np.zeros((3, len(rule.face))))

        # Number each face's condition: the boundary's, then each interface's as given and reversed.
        index, boundary = np.full(len(faces), -1), np.flatnonzero(faces.plus < 0)
        index[boundary] = problem.condition_at(faces.curves[boundary].at(np.zeros(1))[:, 0])
        law.resistance[((faces.plus < 0) & (index < 0))[rule.face]] = np.inf
        cases: list[tuple[BoundaryCondition | InterfaceCondition, int]] = [(c, 1) for c in problem.boundary]
        between = np.flatnonzero((faces.plus >= 0) & (regions.minus != regions.plus))
        for names, condition in problem.interfaces.items():
            for sign in (1, -1):
                minus, plus = map(problem.arcs.regions.index, names[::sign])
                index[between[(regions.minus[between] == minus) & (regions.plus[between] == plus)]] = len(cases)
                cases.append((condition, sign))

        points = np.flatnonzero(index[rule.face] >= 0)
        for case, rows in groups(index[rule.face[points]]):
            rows, (given, sign) = points[rows], cases[case]
            first = (regions.minus if sign > 0 else regions.plus)[rule.face[rows]]
            resistance, jump, flux = _law_of(given, problem, first, rule.points[rows], sign * rule.normals[rows])
            law.resistance[rows], law.jump[rows], law.flux[rows] = resistance, sign * jump, flux
        return law


def _law_of(
    condition: BoundaryCondition | InterfaceCondition, problem: Problem, region: Ints, points: Points, normals: Points
) -> tuple[Floats | float, Floats | float, Floats | float]:
    """Resistance, jump and flux, seen from the condition's first region."""

    def datum(field: str) -> Floats:
        name = f"{type(condition).__name__} {field}"
        values = evaluate(
            name, getattr(condition, field), problem.arcs, region, points, normals if field == "flux" else None
        )
        if field in ("transfer", "resistance") and values.min() < 0:
            place = problem.arcs.place(points[values.argmin()])
            raise InputError(f"{name} is {values.min():g} at {place}. It must not be negative.")
        return values

    if isinstance(condition, Dirichlet):
        return 0.0, datum("value"), 0.0
    if isinstance(condition, Neumann):
        return np.inf, 0.0, datum("flux")
    if isinstance(condition, Robin):
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / np.abs(datum("transfer")), datum("ambient"), 0.0
    if isinstance(condition, Jump):
        return 0.0, datum("value"), datum("flux")
    return datum("resistance"), 0.0, 0.0
