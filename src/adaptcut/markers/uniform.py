"""No adaptivity."""

import attrs
import numpy as np

from adaptcut.arrays import Bools
from adaptcut.estimators.base import Indicators
from adaptcut.markers.base import Marker


@attrs.frozen
class UniformMarker(Marker):
    """Marks every element."""

    def mark(self, indicators: Indicators) -> Bools:
        return np.ones(len(indicators.values), bool)
