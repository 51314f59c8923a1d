"""From the bars of some goals to where the next mesh should be better, and by how much.

A bar is a product of two errors, so it can be lowered through either. Halving the error of a piece costs about the same
wherever that is, so the cheaper way is through the solution whose error sits in fewer pieces.
"""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, max_by, sum_by
from adaptcut.fem.solution import Solution
from adaptcut.goals.bars import Bar
from adaptcut.goals.grading import graded, pieces_holding
from adaptcut.goals.residuals import Residual
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.estimators.oscillation import OSCILLATION
from adaptcut.strategies.refiners.base import MeshRefiner, Plan

_ROUNDS = 8
"""Each round moves the weights towards the cheaper solution."""

_CAPS = np.geomspace(1e-8, 1, 33)
"""The errors that pieces might be brought down to, next to the largest."""

_BEST_RELATIVE_ERROR = 1e-9
"""No solution is counted on to get nearer than this to the truth."""

_LEAST_GAIN = 1.8
"""A step aims to lower the indicators by this factor at least."""

_GAIN_FROM_DEGREES, _MOST_LEVELS = 2, 8
"""At a rough point of a dual, higher degrees gain about the first. The rest is left to so many levels of grading."""


@attrs.frozen(eq=False)
class Target:
    """A `bar`, which pairs the solutions numbered `primal` and `dual`, and how short it is to get.

    The run ends at the `tolerance`, which is 0 if there is none, and the next step has the `aim`. The dual stays
    singular at the `rough` points.
    """

    primal: int
    dual: int
    bar: Bar
    tolerance: float
    aim: float
    rough: Points

    def times_tolerance(self, error: float) -> float:
        """How many times the tolerance some error is."""
        return error / self.tolerance if self.tolerance else (np.inf if error else 0.0)


@attrs.frozen(eq=False)
class WeightedIndicators:
    """`indicators` to mark by, and a `guide` for the refiner: on each piece, the solution whose error matters most.

    The mesh is also to be graded by some `levels` towards the `rough` points.
    """

    indicators: Indicators
    guide: Solution
    rough: Points
    levels: Ints

    @classmethod
    def of(cls, residuals: Sequence[Residual], targets: Sequence[Target]) -> Self:
        """The first residual is the primal's."""
        squares = np.array([residual.steering for residual in residuals])
        parts, local, cap = _allotted(residuals, squares, targets)
        primal = residuals[0].solution
        mesh = primal.mesh
        scores = parts.sum(axis=0) + local

        # A refiner reads a piece's rate of decay off its error and its coefficients, so both get the same factor.
        leading = parts.argmax(axis=0)
        pieces = np.arange(mesh.n_pieces)
        factors = np.sqrt(scores / np.maximum(squares[leading, pieces], np.finfo(float).tiny))
        unit = np.median(factors[leading == 0]) if (leading == 0).any() else factors.max()
        unit = unit if unit > 0 else 1.0
        # Near 1 the primal is left as it is, since its flux tells where in a piece the trouble lies.
        factors = np.where(
            (leading == 0) & (np.abs(np.log2(np.maximum(factors / unit, 1e-300))) < 1), 1, factors / unit
        )
        piece = np.repeat(pieces, np.diff(primal.basis.first_dof))
        coefficients = np.array([r.solution.coefficients for r in residuals])[leading[piece], np.arange(len(piece))]
        guide = attrs.evolve(primal, coefficients=coefficients * factors[piece])

        oscillation = residuals[0].oscillation / np.maximum(squares[0], np.finfo(float).tiny) * (parts[0] + local)
        terms = {"goals": np.maximum(scores - oscillation, 0), OSCILLATION: oscillation}
        indicators = Indicators(
            {name: np.sqrt(sum_by(mesh.piece_to_element, term, mesh.n_elements)) / unit for name, term in terms.items()}
        )
        aim = np.sqrt(np.minimum(scores, cap**2).sum()) / unit
        rough = np.unique(np.concatenate([target.rough for target in targets]))
        point, at = pieces_holding(mesh, rough)
        gain = max_by(point, np.sqrt(parts[1:, at].sum(axis=0)) / cap, len(rough), 0)
        levels = np.ceil(np.log2(np.maximum(gain / _GAIN_FROM_DEGREES, 1))).astype(int)
        indicators = indicators.aiming_at(min(aim, indicators.estimate / _LEAST_GAIN))
        return cls(indicators, guide, rough, np.minimum(levels, _MOST_LEVELS))

    def plan(self, refiner: MeshRefiner, indicators: Indicators, marks: Bools) -> Plan:
        """The refiner's plan. Unless it has had to aim lower than these indicators do, the grading is added."""
        plan = refiner.refine(self.guide, indicators, marks)
        if indicators is not self.indicators or not refiner.sizes_steps or not self.levels.any():
            return plan
        tree = self.guide.mesh.cut.tree
        wanted = self.levels > 0
        points = self.rough[wanted]
        return attrs.evolve(
            plan, tree=graded(plan.tree, points, tree.level[tree.cell_at(points)] + self.levels[wanted])
        )


def _allotted(
    residuals: Sequence[Residual], squares: Floats, targets: Sequence[Target]
) -> tuple[Floats, Floats, float]:
    """Squared scores by solution and piece, those of the bars' local parts, and the cap that all should come down to.

    A piece whose score is g times the cap is to lower all its errors by the factor g. The cheapest such gains give each
    piece the same effect on the bars, so a score is that effect, taken where the last round's gains would lead.
    """
    tiny = np.finfo(float).tiny ** 0.5
    norms = np.array([residual.solution.piece_energies.sum() for residual in residuals])
    floors = _BEST_RELATIVE_ERROR**2 * np.abs(norms) + tiny
    now = squares.sum(axis=1)
    primal, dual = (np.array([getattr(target, side) for target in targets]) for side in ("primal", "dual"))
    aims = np.array([target.aim for target in targets])
    products = np.array([target.bar.product for target in targets]) / aims
    local = np.array([target.bar.steering for target in targets]) / aims[:, None]

    def usage(gains: Floats) -> tuple[Floats, Floats, Floats]:
        """For rows of gains: the squared errors, and each bar's product and local part over its aim."""
        errors = gains**-2 @ squares.T + floors
        left = np.sqrt(errors / (now + floors))
        return errors, products * left[..., primal] * left[..., dual], (1 / gains) @ local.T

    gains, urgency = np.ones(squares.shape[1]), np.ones(len(targets))
    for _ in range(_ROUNDS):
        errors, of_products, of_local = usage(gains)
        urgency *= np.maximum(of_products + of_local, tiny)
        urgency /= urgency.max()
        weights = sum_by(np.append(primal, dual), np.tile(urgency * of_products, 2), len(squares)) / errors
        parts, local_part = weights[:, None] * squares, urgency @ local * gains
        scores = np.sqrt(parts.sum(axis=0) + local_part) + tiny
        caps = _CAPS * scores.max()
        worst = np.add(*usage(np.maximum(scores / caps[:, None], 1))[1:]).max(axis=1)
        # Where the aim is out of reach, the step ends where it stops gaining.
        cap = float(np.exp(np.interp(np.log(max(1, 2 * worst[0])), np.log(worst + tiny), np.log(caps))))
        gains = np.maximum(scores / cap, 1)
    return parts, local_part, cap
