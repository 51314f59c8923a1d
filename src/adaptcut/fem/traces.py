"""All that a formulation or an estimator needs of a piece: its functions as they are seen on its faces."""

from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, expand, starts
from adaptcut.common.ragged import Matrices
from adaptcut.mesh.merged import MergedMesh
from adaptcut.mesh.quadrature import FaceRule


@attrs.frozen(eq=False)
class PieceBoundaries:
    """The points of a face rule, once for each piece at them. Those of piece k are rows first[k] to first[k + 1].

    `sign` is +1 where the piece is the face's minus side, and else -1. `point_to_row` (2, points) gives the row on
    the minus and on the plus side, or -1 for the outside.
    """

    rule: FaceRule
    first: Ints
    piece: Ints
    point: Ints
    sign: Ints
    point_to_row: Ints
    face_shift: Points

    @classmethod
    def create(cls, mesh: MergedMesh, rule: FaceRule) -> Self:
        """The boundaries of all pieces."""
        faces = mesh.faces
        pieces = np.column_stack([faces.minus, faces.plus]).ravel()
        order = np.argsort(pieces, kind="stable")[np.count_nonzero(pieces < 0) :]
        face, side = np.divmod(order, 2)
        run, point = expand(rule.first[face], rule.first[face + 1])
        piece, side = pieces[order][run], side[run]
        point_to_row = np.full((2, len(rule.face)), -1)
        point_to_row[side, point] = np.arange(len(point))
        return cls(
            rule,
            starts(np.bincount(piece, minlength=mesh.n_pieces)),
            piece,
            point,
            1 - 2 * side,
            point_to_row,
            mesh.face_shift,
        )

    def placed(self, points: Points) -> Points:
        """Some points of the rule, such as its anchors, for each row and where that row's piece has them."""
        if not self.face_shift.any():
            return points[self.point]
        return points[self.point] + self.face_shift[self.rule.face[self.point]] * (self.sign < 0)

    @cached_property
    def points(self) -> Points:
        """Where each row is."""
        return self.placed(self.rule.points)

    @cached_property
    def weights(self) -> Floats:
        """The weight of each row."""
        return self.rule.weights[self.point]

    @cached_property
    def outward(self) -> Points:
        """The normal out of the piece, times the weight."""
        return self.rule.normals[self.point] * (self.sign * self.weights)

    @cached_property
    def opposite(self) -> Ints:
        """The row of the same point on the other side, or -1."""
        return self.point_to_row[(1 + self.sign) // 2, self.point]

    def outflow(self, flux: Floats, source: Floats) -> Floats:
        """What leaves through each row, given the flux on the minus side and by how much the plus side's is less."""
        return self.sign * self.weights * (flux[self.point] - source[self.point] * (self.sign < 0))


@attrs.frozen(eq=False)
class Traces:
    """A matrix per piece, with a row for each point of its boundary and a column for each of its functions.

    A piece's first function is 1. The others are orthonormal in the energy, so their stiffness is the identity. The
    leading ones are the basis, and all of them together the enriched functions, where an estimator looks for the error.

    `values`, `slopes` and `outflows` are of the enriched functions, and `fluxes` are the basis's outflows to all
    digits. A slope is the derivative anticlockwise around the piece, an outflow is a grad v . n out of it, and both are
    times the weight. `volumes` are the enriched functions' integrals.

    A piece of polynomials `is_lifted`. For an outflow g, take the least polynomial field whose divergence has the same
    integrals against the polynomials as g has. The transpose of liftings[0] takes g to that field's orthonormal
    coordinates, for a coefficient of determinant 1, and liftings[1] takes those to its outflow. No such field has a
    divergence of the highest degree. The last coordinates stand for that part of it: their squares times the
    `top_weights` sum to its squared L2 norm.

    In a body of revolution a varies too much for the enriched functions to serve as stream functions, whose energy has
    its inverse. There `streams` has the slopes of functions that are orthonormal as such, and harmonic pieces have the
    measure in their `volumes`.
    """

    boundaries: PieceBoundaries
    values: Matrices
    slopes: Matrices
    fluxes: Matrices
    volumes: Floats
    outflows: Matrices
    is_lifted: Bools
    liftings: tuple[Matrices, Matrices]
    top_weights: Floats
    streams: Matrices | None = None

    @property
    def first_enriched(self) -> Ints:
        """Where each piece's enriched functions start."""
        return self.values.first_column

    @cached_property
    def basis_values(self) -> Matrices:
        """`values` of the basis alone."""
        return attrs.evolve(self.values, first_column=self.fluxes.first_column)

    @cached_property
    def dof_to_enriched(self) -> Ints:
        """Where each function of the basis stands among the enriched functions."""
        return expand(self.first_enriched[:-1], self.first_enriched[:-1] + np.diff(self.fluxes.first_column))[1]

    def jumps(self, coefficients: Floats, less: Floats) -> Floats:
        """u(minus) - u(plus) - `less` at each point of the rule, with u taken as 0 outside the domain."""
        # The level of u can be far larger than its variation, so the levels cancel first.
        constants = self.fluxes.first_column[:-1]
        variation = coefficients.copy()
        variation[constants] = 0
        level = np.append(coefficients[constants][self.boundaries.piece], 0)[self.boundaries.point_to_row]
        rest = np.append(self.basis_values.times(variation), 0)[self.boundaries.point_to_row]
        return (level[0] - level[1] - less) + (rest[0] - rest[1])


class TraceStore:
    """Room for `Traces`, which each kind of piece fills in. A piece may use fewer columns than it has room for."""

    def __init__(
        self, boundaries: PieceBoundaries, most_enriched: Ints, most_dofs: Ints, with_streams: bool = False
    ) -> None:
        rows = np.diff(boundaries.first)
        self.boundaries = boundaries
        self.first_value, self.first_flux = starts(rows * most_enriched), starts(rows * most_dofs)
        self.first_volume = starts(most_enriched)
        # All but the values and fluxes only ever weigh an error, and a few digits of that will do.
        self.values, self.slopes = np.empty(self.first_value[-1]), np.empty(self.first_value[-1], np.float32)
        self.streams = np.empty(self.first_value[-1] * with_streams, np.float32)
        self.outflows, *self.liftings = (np.empty(self.first_value[-1], np.float32) for _ in range(3))
        self.is_lifted, self.top_weights = np.zeros(len(rows), bool), np.zeros(self.first_volume[-1])
        self.fluxes, self.volumes = np.empty(self.first_flux[-1]), np.zeros(self.first_volume[-1])
        self.enriched, self.dofs = np.zeros(len(rows), int), np.zeros(len(rows), int)

    def put(
        self, piece: int, values: Floats, slopes: Floats, outflows: Floats, fluxes: Floats, volumes: Floats
    ) -> None:
        """Store one piece's matrices."""
        self.enriched[piece], self.dofs[piece] = values.shape[1], fluxes.shape[1]
        for store, first, given in (
            (self.values, self.first_value, values),
            (self.slopes, self.first_value, slopes),
            (self.outflows, self.first_value, outflows),
            (self.fluxes, self.first_flux, fluxes),
            (self.volumes, self.first_volume, volumes),
        ):
            store[first[piece] : first[piece] + given.size].reshape(given.shape)[...] = given

    def put_liftings(self, piece: int, top_weights: Floats, *liftings: Floats) -> None:
        """Store one piece's `Traces.liftings`."""
        self.is_lifted[piece] = True
        self.top_weights[self.first_volume[piece] :][: len(top_weights)] = top_weights
        for store, given in zip(self.liftings, liftings, strict=True):
            store[self.first_value[piece] :][: given.size] = given.ravel()

    def put_streams(self, piece: int, streams: Floats) -> None:
        """Store one piece's `Traces.streams`."""
        self.streams[self.first_value[piece] :][: streams.size] = streams.ravel()

    def finished(self) -> Traces:
        """The traces, once every piece is in."""
        first_enriched = starts(self.enriched)
        rows = self.boundaries.first

        def matrices(data: Any, first_column: Ints = first_enriched) -> Matrices:
            return Matrices(data, self.first_value, self.enriched, rows, first_column)

        functions = expand(self.first_volume[:-1], self.first_volume[:-1] + self.enriched)[1]
        first_lifted = starts(self.enriched * self.is_lifted)
        return Traces(
            self.boundaries,
            matrices(self.values),
            matrices(self.slopes),
            Matrices(self.fluxes, self.first_flux, self.dofs, rows, starts(self.dofs)),
            self.volumes[functions],
            matrices(self.outflows),
            self.is_lifted,
            (matrices(self.liftings[0], first_lifted), matrices(self.liftings[1], first_lifted)),
            self.top_weights[functions],
            matrices(self.streams) if len(self.streams) else None,
        )
