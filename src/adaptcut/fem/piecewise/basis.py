"""A basis in which each piece has functions of its own kind."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from scipy.sparse import csr_array, diags_array

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.fem.basis import AbstractBasis
from adaptcut.fem.enriched import EnrichedSpace
from adaptcut.fem.field import PiecewiseField
from adaptcut.fem.piecewise.kind import Kind
from adaptcut.fem.piecewise.rebuilding import TraceCache
from adaptcut.fem.reaction import Reaction
from adaptcut.fem.traces import Traces
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule, VolumeRule
from adaptcut.problems.equation import Equation


@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class PiecewiseBasis(AbstractBasis):
    """The functions of one of the `kinds` on each piece: Trefftz functions, polynomials, or a user's own.

    A piece's first function is 1, and the others are orthonormal in the energy. They lead its enriched functions, and
    the `traces` of those give all that a formulation or an estimator needs with no volume integral.
    """

    is_energy_orthonormal = True

    degree: Ints
    richer_degree: Ints
    rule_degree: Ints
    highest_degree: Ints
    corner_degree: Ints
    kinds: tuple[Kind, ...]
    face_rule: FaceRule
    first_dof: Ints
    volumes: Floats
    resolved_corners: Points
    fingerprints: Ints
    _cache: TraceCache

    @classmethod
    def create(cls, traces: Traces, rebuild: "Callable[[], PiecewiseBasis]", **fields: Any) -> Self:
        """The basis with these traces. `rebuild` must make the same one again, and survive pickling."""
        return cls(
            face_rule=traces.boundaries.rule,
            first_dof=traces.fluxes.first_column,
            volumes=traces.volumes[traces.dof_to_enriched],
            cache=TraceCache(rebuild, traces),
            **fields,
        )

    @property
    def traces(self) -> Traces:
        """The functions on the faces."""
        return self._cache.traces_of(self)

    @property
    def has_traces(self) -> bool:
        return self._cache.traces is not None

    def release_traces(self) -> None:
        self._cache.traces = None
        super().release_traces()

    @property
    def enriched(self) -> EnrichedSpace:
        degree = self.rule_degree + self.richer_degree - self.degree
        return EnrichedSpace(self.mesh, self.traces, self.kinds, self.piece_to_kind, degree)

    @cached_property
    def _points_per_face(self) -> Ints:
        return face_counts(self.mesh, self.richer_degree)

    @cached_property
    def piece_to_kind(self) -> Ints:
        """The index in `kinds` of each piece's kind."""
        return np.argmax([kind.flagged for kind in self.kinds], axis=0)

    @cached_property
    def solves_equation(self) -> Bools:
        return np.array([kind.solves_equation for kind in self.kinds])[self.piece_to_kind]

    def field(self, coefficients: Floats) -> PiecewiseField:
        return PiecewiseField(tuple(kind.part(coefficients, self.first_dof) for kind in self.kinds), self.piece_to_kind)

    def tabulate(self, pieces: Ints, points: Points) -> tuple[Floats, Points]:
        columns = []
        for j in range(self.first_dof[pieces[0] + 1] - self.first_dof[pieces[0]]):
            unit = np.zeros(self.n_dofs)
            unit[self.first_dof[pieces] + j] = 1
            columns.append(self.field(unit).with_gradient(np.repeat(pieces, points.shape[1]), points.ravel()))
        values, gradients = (np.stack(part, axis=-1).reshape(*points.shape, -1) for part in zip(*columns, strict=True))
        return values, gradients

    def test_integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The integral of a function, given at the rule's points, times each enriched function."""
        return self.enriched.integrals(rule, values)

    def integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        if self.solves_equation[rule.piece].any():  # Trefftz pieces keep no enriched functions but their traces.
            return super().integrals(rule, values)
        return self.test_integrals(rule, values)[self.traces.dof_to_enriched]

    def energies(self, coefficients: Floats) -> Floats:
        """The integral of a grad u . grad u over each piece, for the coefficient that the basis was made for."""
        return np.add.reduceat((coefficients * (1 - self.constant)) ** 2, self.first_dof[:-1])

    def piece_energies(self, equation: Equation, coefficients: Floats) -> Floats:
        return self.energies(coefficients)

    def stiffness(self, equation: Equation) -> csr_array:
        return diags_array(1 - self.constant, format="csr")

    def reaction(self, equation: Equation) -> Reaction:
        return self.enriched.reaction(equation).leading(np.diff(self.first_dof))

    def top_energies(self, coefficients: Floats, stiffness: Floats) -> Floats:
        return np.sum(
            [kind.top_energies(coefficients, self.first_dof, self.degree, stiffness) for kind in self.kinds], 0
        )

    def dof_stiffness(self, coefficient: Floats) -> Floats:
        stiffness = np.ones(self.n_dofs)
        stiffness[self.first_dof[:-1]] = coefficient
        return stiffness

    def side_values(self, coefficients: Floats) -> Floats:
        return np.append(self.traces.basis_values.times(coefficients), 0)[self.traces.boundaries.point_to_row]

    def jumps(self, coefficients: Floats) -> Floats:
        return self.traces.jumps(coefficients, less=np.zeros(1))

    def side_matrices(self, equation: Equation) -> tuple[list[csr_array], list[csr_array]]:
        boundaries = self.traces.boundaries
        values = self.traces.basis_values.tocsr()
        fluxes = diags_array(boundaries.sign / boundaries.weights) @ self.traces.fluxes.tocsr()
        to_sides = [diags_array(1.0 * (rows >= 0)) for rows in boundaries.point_to_row]
        return tuple(  # type: ignore[return-value]
            [inside @ matrix[rows] for inside, rows in zip(to_sides, boundaries.point_to_row, strict=True)]
            for matrix in (values, fluxes)
        )

    def trefftz_fluxes(self, coefficients: Floats) -> Floats:
        boundaries = self.traces.boundaries
        return (self.traces.fluxes.times(coefficients) * self.solves_equation[boundaries.piece])[
            boundaries.point_to_row[0]
        ]


def face_counts(mesh: MergedMesh, richer_degree: Ints) -> Ints:
    """The Gauss points that each face needs for the product of two enriched functions."""
    faces = mesh.faces
    return np.maximum(richer_degree[faces.minus], richer_degree[faces.plus] * (faces.plus >= 0)) + 1
