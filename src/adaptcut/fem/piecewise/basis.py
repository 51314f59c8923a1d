"""A basis in which each piece has functions of its own kind."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from scipy.sparse import csr_array

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot, expand, groups
from adaptcut.fem.piecewise.kind import Kind, PiecewiseField
from adaptcut.fem.polynomial.field import Frames
from adaptcut.fem.singular_part import SingularPart
from adaptcut.fem.traces import Traces
from adaptcut.mesh.graded_rule import GradedRule
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule, VolumeRule, face_rule, volume_rule
from adaptcut.mesh.tables import Faces

Kept = TypeVar("Kept")

_ENRICHED_DEGREES, _MORE_AT_A_CORNER = 2, 2
"""How far the tests go beyond the basis. At a corner that is left to grading, the error is itself singular."""


class _TraceCache:
    """Traces are many times larger than the rest of a result. So they are not pickled, and are rebuilt if wanted."""

    def __init__(self, rebuild: "Callable[[], PiecewiseBasis]", traces: Traces | None = None) -> None:
        self.rebuild, self.traces = rebuild, traces
        self.others: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rebuild,)


@attrs.frozen(eq=False)
class PiecewiseBasis:
    """The functions of all pieces. Those of piece k are the unknowns first_dof[k] to first_dof[k + 1].

    A piece's first function is 1, and the others are orthonormal in the energy. Formulations and estimators see them
    through `traces` alone, so they work with any kind. The members that `Basis` has too mean the same here.

    A piece's functions are integrated like polynomials of `rule_degree`, and its tests reach `richer_degree`.
    `resolved_corners` are the points whose singular functions the pieces there carry, all of them from
    `corner_degree` on. `highest_degree` is about the
    highest that rounding allows on each piece, and pieces with equal `fingerprints` have equal functions and traces.
    If the prescribed values jump, u is a known `lifting` plus a function of the basis.
    """

    mesh: MergedMesh
    degree: Ints
    richer_degree: Ints
    rule_degree: Ints
    highest_degree: Ints
    corner_degree: Ints
    kinds: tuple[Kind, ...]
    face_rule: GradedRule
    first_dof: Ints
    volumes: Floats
    resolved_corners: Points
    fingerprints: Ints
    lifting: SingularPart | None
    _cache: _TraceCache

    tensor = False
    ghosts = False

    @classmethod
    def create(cls, traces: Traces, rebuild: "Callable[[], PiecewiseBasis]", **fields: Any) -> Self:
        """The basis with these traces. `rebuild` must make the same one again, and survive pickling."""
        return cls(
            face_rule=traces.rim.rule,
            first_dof=traces.fluxes.first_column,
            volumes=traces.volumes[traces.dof_to_enriched],
            cache=_TraceCache(rebuild, traces),
            **fields,
        )

    @property
    def traces(self) -> Traces:
        """The functions on the faces."""
        if self._cache.traces is None:
            self._cache.traces = self._cache.rebuild().traces
        return self._cache.traces

    @property
    def has_traces(self) -> bool:
        """Whether the traces are at hand."""
        return self._cache.traces is not None

    def release_traces(self) -> None:
        """Free the memory of the traces, until they are next asked for."""
        self._cache.traces = None
        self._cache.others.clear()

    def kept_with_traces(self, make: "Callable[[Any, PiecewiseBasis], Kept]", argument: Any) -> Kept:
        """make(argument, self), computed once for as long as the traces are kept."""
        if make not in self._cache.others:
            self._cache.others[make] = make(argument, self)
        return self._cache.others[make]

    @property
    def n_dofs(self) -> int:
        """The number of unknowns."""
        return int(self.first_dof[-1])

    @cached_property
    def constant(self) -> Floats:
        """The coefficients of the function 1."""
        ones = np.zeros(self.n_dofs)
        ones[self.first_dof[:-1]] = 1
        return ones

    @property
    def faces(self) -> Faces:
        """The faces that a formulation integrates over."""
        return self.mesh.faces

    @cached_property
    def is_ghost(self) -> Bools:
        """No face is a ghost face."""
        return np.zeros(len(self.faces), bool)

    @cached_property
    def frames(self) -> Frames:
        """A box about each piece."""
        lower, upper = (corner[self.mesh.piece_to_element] for corner in self.mesh.bounds)
        span = np.maximum(np.array([(upper - lower).real, (upper - lower).imag]), np.finfo(float).tiny ** 0.5)
        return Frames((lower + upper) / 2, 2 / span[0] + 0j, 2j / span[1])

    @cached_property
    def gauss_rule(self) -> FaceRule:
        """Gauss points on the faces, which see no more of the data than `face_rule` does."""
        return face_rule(self.faces.curves, face_counts(self.mesh, self.richer_degree))

    @cached_property
    def piece_to_kind(self) -> Ints:
        """The index in `kinds` of each piece's."""
        return np.argmax([kind.flagged for kind in self.kinds], axis=0)

    @cached_property
    def solves_equation(self) -> Bools:
        """`Kind.solves_equation` for each piece."""
        return np.array([kind.solves_equation for kind in self.kinds])[self.piece_to_kind]

    def volume_rule(self, extra: Ints | int = 0, pieces: Bools | bool = True) -> VolumeRule:
        """A rule on the flagged pieces that is exact for polynomials of twice `rule_degree` and `extra` more."""
        return volume_rule(self.mesh, np.where(pieces, 2 * self.rule_degree + extra, -1))

    def field(self, coefficients: Floats) -> PiecewiseField:
        """The function with these coefficients."""
        return PiecewiseField(tuple(kind.part(coefficients, self.first_dof) for kind in self.kinds), self.piece_to_kind)

    def energies(self, coefficients: Floats) -> Floats:
        """That function's energy on each piece."""
        return np.add.reduceat((coefficients * (1 - self.constant)) ** 2, self.first_dof[:-1])

    def dof_stiffness(self, coefficient: Floats) -> Floats:
        """For a coefficient on each piece, about the energy per unit square of each unknown."""
        stiffness = np.ones(self.n_dofs)
        stiffness[self.first_dof[:-1]] = coefficient
        return stiffness

    def test_integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The integral of a function, given at the rule's points, times each test."""
        first_enriched = self.traces.first_enriched
        result = np.zeros(first_enriched[-1])
        for kind, rows in groups(self.piece_to_kind[rule.piece]):
            result += self.kinds[kind].moments(rule[rows], values[rows], first_enriched)
        return result

    def integrals(self, rule: VolumeRule, values: Floats) -> Floats:
        """The same for each basis function."""
        return self.test_integrals(rule, values)[self.traces.dof_to_enriched]

    def matrix(self, piece: Ints, points: Points, direction: Points | complex | None = None) -> csr_array:
        """The sparse matrix from coefficients to the value at each point, or to grad . direction if one is given.

        Row k uses the functions of piece[k], and is empty where that is -1.
        """
        size = np.diff(self.first_dof)
        width = np.where(piece >= 0, size[piece], 0)
        row, column = expand(0 * width, width)
        entries = np.empty(len(row))
        for j, slots in groups(column):
            unit = np.zeros(self.n_dofs)
            unit[self.first_dof[:-1][size > j] + j] = 1
            value, gradient = self.field(unit).with_gradient(piece[row[slots]], points[row[slots]])
            if direction is not None:
                value = dot(gradient, np.broadcast_to(np.asarray(direction, complex), piece.shape)[row[slots]])
            entries[slots] = value
        return csr_array((entries, (row, self.first_dof[piece[row]] + column)), shape=(len(piece), self.n_dofs))


def enriched_degrees(mesh: MergedMesh, degree: Ints, at_corners: Ints) -> Ints:
    """High enough to see a piece's own error, and all that its neighbours put on its faces."""
    own = degree + _ENRICHED_DEGREES
    # Polynomials see least in the middle of a side.
    more = _MORE_AT_A_CORNER * (~mesh.whole + 2 * mesh.beside_tip)
    own[at_corners] = (own + more)[at_corners]
    return np.maximum(own, mesh.around(degree) + 1)


def face_counts(mesh: MergedMesh, richer_degree: Ints) -> Ints:
    """The Gauss points that each face needs for the product of two tests."""
    faces = mesh.faces
    return np.maximum(richer_degree[faces.minus], richer_degree[faces.plus] * (faces.plus >= 0)) + 1
