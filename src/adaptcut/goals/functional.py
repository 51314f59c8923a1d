"""A goal on one mesh: weights on u and on its flux. Green's identity makes them the data of the dual problem."""

from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.fem.solution import Solution
from adaptcut.goals.fans import Fan, Singular
from adaptcut.goals.known import KnownPart
from adaptcut.problems.data import Datum, evaluate
from adaptcut.problems.face_law import FaceLaw


@attrs.frozen(eq=False)
class VolumeWeights:
    """A weight on u inside the pieces: a `constant` on each, plus `functions` that have a factor on each."""

    solution: Solution
    constant: Floats
    functions: list[tuple[Floats, Datum]] = attrs.field(factory=list)

    @property
    def varies(self) -> Bools:
        """Whether each piece has a function."""
        return sum((factors != 0 for factors, _ in self.functions), np.zeros(len(self.constant))) > 0

    def at(self, piece: Ints, points: Points) -> Floats:
        """The whole weight, times the measure."""
        return self.constant[piece] * self.solution.problem.equation.measure(points) + self.functions_at(piece, points)

    def functions_at(self, piece: Ints, points: Points) -> Floats:
        """The sum of the functions, times the measure."""
        problem, region = self.solution.problem, self.solution.mesh.piece_to_region
        total = np.zeros(len(piece))
        for factors, weight in self.functions:
            rows = np.flatnonzero(factors[piece])
            values = evaluate("A goal's weight", weight, problem.arcs, region[piece[rows]], points[rows])
            total[rows] += factors[piece[rows]] * values
        return total * problem.equation.measure(points)


@attrs.define(eq=False)
class Functional:
    """J(u), which terms add to. It is the sum of these, each at or against the `solution`'s u:

    | Member | Field of J |
    | --- | --- |
    | `volume` | the integral of a weight times u |
    | `on_value`, `on_outflow` | integrals over faces of u and of a du/dn, from each side: (2, points) |
    | `on_outflow_at_ends` | the latter weights' limits, which a jump's flux meets: (2 sides, 2 ends, faces) |
    | `on_levels` | factors of the unknowns that belong to no piece |
    | `kernel` | factors of the basis's unknowns |
    | `known` | Green's identity with the singular parts of the dual, which gives a value at a point |
    | `constants` | numbers. Their sum is infinite if J is, and `trouble` then says why |

    `slack` bounds, piece by piece, what this leaves out of the goal, apart from the squares of the error that come with
    energies, whose factors are the `energy_weights`. The dual may jump at the `ends`. It stays singular at the `rough`
    points whatever is known of it. It is `unbounded` if it has infinite energy even then. `lost` is about what it lacks
    on faces that rounding has taken from the mesh.
    """

    solution: Solution
    volume: VolumeWeights
    on_value: Floats
    on_outflow: Floats
    on_outflow_at_ends: Floats
    on_levels: Floats
    kernel: Floats
    slack: Floats
    energy_weights: Floats
    known: list[KnownPart] = attrs.field(factory=list)
    constants: list[float] = attrs.field(factory=list)
    trouble: str = ""
    ends: list[complex] = attrs.field(factory=list)
    rough: list[complex] = attrs.field(factory=list)
    unbounded: bool = False
    lost: float = 0.0

    @classmethod
    def zero(cls, solution: Solution) -> Self:
        """J = 0, on a solution's mesh."""
        pieces = solution.mesh.n_pieces
        points = len(solution.flux)
        return cls(
            solution,
            VolumeWeights(solution, np.zeros(pieces)),
            on_value=np.zeros((2, points)),
            on_outflow=np.zeros((2, points)),
            on_outflow_at_ends=np.zeros((2, 2, len(solution.basis.faces))),
            on_levels=np.zeros(len(solution.discrete.levels)),
            kernel=np.zeros(solution.basis.n_dofs),
            slack=np.zeros(pieces),
            energy_weights=np.zeros(pieces),
        )

    def add_singular(self, fan: Fan, singular: Singular, pin: int, touching: Ints, chosen: int = 0) -> None:
        """Add Green's identity for a fan's G. It gives G's source times u at the vertex, in the `chosen` piece.

        `touching` are all the pieces at the vertex, those of other fans too.
        """
        discrete = self.solution.discrete
        self.known.append(singular.part.spread(self.solution.mesh, pin, touching))
        jumps = fan.prescribed_jumps(discrete)
        offsets = fan.offsets(jumps)
        self.constants.extend(-singular.missed * jumps)
        self.constants.extend(singular.shares * (offsets[chosen] * (not fan.has_dirichlet_side) - offsets))
        if fan.has_dirichlet_side:
            self.on_levels -= (singular.missed[[0, -1]].sum() + singular.shares.sum()) * fan.levels(discrete)
        if fan.leaks(discrete) or discrete.materials.variable[fan.piece].any():
            self.rough.append(complex(self.solution.mesh.cut.pins[pin]))

    def add_infinity(self, sign: float, trouble: str) -> None:
        """Make J infinite, or NaN if it then has infinite parts of both signs."""
        self.constants.append(float(sign) * np.inf)
        self.trouble = self.trouble or trouble


def dual_law(resistance: Floats, inner: Bools, on_value: Floats, on_outflow: Floats) -> FaceLaw:
    """The conditions of the dual problem, (j*, q*), for weights on the faces.

    The primal's conditions turn any such weights into q* u - j* s and a constant, where u is on the plus side, or on
    the minus side of the boundary, and s is the flux on the minus side.
    """
    free = np.isinf(resistance)
    finite = np.where(free, 0, resistance)
    jump = np.where(free, 0, finite * on_value[0] - on_outflow[0] + on_outflow[1])
    return FaceLaw(resistance, jump, (on_value[0] + on_value[1]) * (inner | free))
