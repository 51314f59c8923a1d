"""The marks of a step, kept so that files can show them."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools
from adaptcut.errors import InputError
from adaptcut.strategies.estimators.base import Indicators
from adaptcut.strategies.markers.base import Marker


@attrs.define(eq=False)
class Marking:
    """A step's marker, the `indicators` that steer it, and the marks that the next mesh was made from.

    A marker may have state, so looking at the marks must not change what it does in a run. While the run may go on, the
    marker is asked once for these indicators, and the run gets that same answer. Once the run `has_ended`, a copy of
    the marker is asked. Nothing is asked until somebody wants the marks.
    """

    _marker: Marker | None = None
    indicators: Indicators | None = None
    _used: Bools | None = None
    _proposed: Bools | None = None
    has_ended: bool = False

    def mark(self, indicators: Indicators) -> Bools:
        """The marker's checked answer, for the step's own indicators or for a version of them with another aim."""
        assert self._marker is not None
        known = self._proposed if indicators is self.indicators else None
        marks = np.asarray(self._marker.mark(indicators)) if known is None else known
        if not _has_a_flag_per_element(marks, indicators) or not marks.any():
            name = type(self._marker).__name__
            raise InputError(f"{name} must return one boolean per element, at least one of them True.")
        return marks

    def record(self, marks: Bools) -> None:
        """Keep the marks that the next mesh was made from. Under a tight budget they are fewer than the marker's."""
        self._used = marks.copy()

    @property
    def marks(self) -> Bools | None:
        """The marks that were used, or else those that the marker would set. None if it cannot say."""
        if self._used is not None:
            return self._used
        if self._proposed is None and self._marker is not None and self.indicators is not None:
            # The run did not need this answer, so a marker that fails to give it must not cost the user a file.
            with suppress(Exception):
                marker = deepcopy(self._marker) if self.has_ended else self._marker
                marks = np.array(marker.mark(self.indicators))
                self._proposed = marks if _has_a_flag_per_element(marks, self.indicators) else None
        return self._proposed

    def __reduce__(self) -> tuple[Any, ...]:
        # A result can be pickled even if its marker cannot.
        return Marking, (None, self.indicators, self.marks)


def _has_a_flag_per_element(marks: np.ndarray, indicators: Indicators) -> bool:
    return marks.dtype == bool and marks.shape == indicators.values.shape
