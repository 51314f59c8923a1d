"""The array types and the wording that the plugin's modules share."""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int_]
Points = NDArray[np.complex128]


def place(point: complex, tolerance: float = 0.0) -> str:
    """A point for a message. A coordinate within `tolerance` of zero is printed as 0."""
    coordinates = [f"{value:.10g}" if abs(value) > tolerance else "0" for value in (point.real, point.imag)]
    return f"({', '.join(coordinates)})"
