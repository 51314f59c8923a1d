"""Lowering the two bounds by adding continuous functions on the faces to the trace and to the stream function."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from adaptcut.common.arrays import Floats

if TYPE_CHECKING:
    from adaptcut.strategies.estimators.local_problems import NeumannProblems

_WORTH_A_SWEEP = 0.07
"""A step that lowers the squared estimate by this share shows that it is still far from its limit."""


@attrs.frozen(eq=False)
class Lowered:
    """The `correction` that the sweeps found and the `responses` with it, and the squared bounds, (pieces, 2), at
    `first` and at `last`.
    """

    correction: Floats
    responses: Floats
    first: Floats
    last: Floats

    @property
    def shares(self) -> Floats:
        """Each piece's share of the last bounds."""
        # The sweeps smear a large local error over pieces where refining would not help, so it is handed back.
        shares = np.minimum(self.first, self.last)
        return shares * (self.last.sum(axis=0) / np.maximum(shares.sum(axis=0), np.finfo(float).tiny))


def lowered(problems: "NeumannProblems", responses: Floats, sweeps: int, most: int) -> Lowered:
    """The two bounds after some steps of conjugate gradients on both.

    After `sweeps` steps it goes on, up to the `most`, for as long as the steps are worth it.
    """
    first = problems.squares(responses)
    direction = np.zeros(problems.preconditioner.shape)
    previous = np.ones(2)
    remaining = first.sum()
    correction = np.zeros(direction.shape)
    for sweep in range(1, max(sweeps, most) + 1):
        gradient = problems.gradient(responses)
        size = (gradient**2 * problems.preconditioner).sum(axis=1)
        direction = direction * (size / previous)[:, None] - problems.preconditioner * gradient
        previous = np.where(size > 0, size, 1)
        change = problems.response(direction)
        curvature = problems.squares(change).sum(axis=0)
        step = size / np.where(curvature > 0, curvature, 1)
        responses = responses + step[:, None] * change
        correction += step[:, None] * direction
        remaining -= step @ size
        if sweep >= sweeps and step @ size < _WORTH_A_SWEEP * remaining:
            break
    return Lowered(correction, responses, first, problems.squares(responses))
