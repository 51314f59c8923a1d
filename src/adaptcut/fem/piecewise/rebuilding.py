"""Traces are many times larger than the rest of a result. So they are freed, not pickled, and rebuilt if wanted."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptcut.errors import InputError
from adaptcut.fem.traces import Traces

if TYPE_CHECKING:
    from adaptcut.fem.piecewise.basis import PiecewiseBasis

_SAME_FUNCTIONS = 1e-2
"""Rounding changes the highest polynomials of a sliver by up to 1e-3 of their size. Other functions differ wholly."""

_SAME_RULE = 1e-9
"""The relative difference that another machine's rounding can make to a quadrature weight, with a wide margin."""


class TraceCache:
    """The `traces` of a basis while they are at hand, and a function that will `rebuild` the basis."""

    def __init__(self, rebuild: "Callable[[], PiecewiseBasis]", traces: Traces | None = None) -> None:
        self.rebuild, self.traces = rebuild, traces

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.rebuild,)

    def traces_of(self, basis: "PiecewiseBasis") -> Traces:
        """The traces. Raises if the code or the data have changed, so that rebuilding gives another basis."""
        if self.traces is None:
            rebuilt = self.rebuild()
            if not _alike(basis, rebuilt):
                raise InputError(
                    "The basis of this result cannot be built again, since it was pickled by another version of "
                    "adaptcut, or its space or its data have changed. Solve again. To keep a result, use Result.save."
                )
            self.traces = rebuilt.traces
        return self.traces


def _alike(old: "PiecewiseBasis", new: "PiecewiseBasis") -> bool:
    """Whether two bases have the same degrees, the same points on the faces, and the same functions there."""
    rule, theirs = old.face_rule, new.face_rule
    counts = (old.first_dof, new.first_dof), (old.richer_degree, new.richer_degree), (rule.first, theirs.first)
    if not all(np.array_equal(*pair) for pair in counts):
        return False
    if not np.allclose(rule.weights, theirs.weights, rtol=_SAME_RULE, atol=0):
        return False
    # Unequal coefficients show a change in the order of the functions too.
    some = np.cos(np.arange(old.n_dofs)) * (1 - old.constant)
    _, piece, points = old.face_sides
    before, now = (basis.field(some).at(piece, points) for basis in (old, new))
    return bool(
        (np.bincount(piece, np.abs(now - before)) <= _SAME_FUNCTIONS * np.bincount(piece, np.abs(before))).all()
    )
