"""From SI data to a problem that keeps the coordinates of its file."""

import math

import attrs

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "\N{GREEK SMALL LETTER MU}m": 1e-6, "nm": 1e-9, "km": 1e3}
METRES |= {"in": 0.0254, "ft": 0.3048, "mil": 2.54e-5}
"""The units of length that have a name, in Unicode's form NFKC. That has the Greek letter for the micro sign."""


@attrs.frozen
class Units:
    """How a reader of cases takes SI data to a problem that keeps the coordinates of its file.

    One unit of the coordinates is `length` metres. A body that is not `axisymmetric` is `depth` metres deep, or else
    one metre. `str(units)` says so in a sentence for `Case.notes`.

    Divide the coefficient by `length`, and multiply the source and the reaction by it. Then a du/dn is in SI units as
    it stands, and so are fluxes per area, transfers and resistances. Multiply a goal by `area` if it is a total flux
    or an energy, and by `volume` if it is an integral over the body.
    """

    length: float = 1.0
    depth: float | None = None
    axisymmetric: bool = False

    @property
    def area(self) -> float:
        """The square metres in one unit of the problem's boundary. It takes a total flux or an energy to SI units."""
        if self.axisymmetric:
            return self.length**2
        return self.length * (1.0 if self.depth is None else self.depth)

    @property
    def volume(self) -> float:
        """The cubic metres in one unit of the problem's domain."""
        return self.area * self.length

    @property
    def symbol(self) -> str:
        """The unit of length as it is printed after a number, such as `mm`, or `0.5 m` if it has no name."""
        return self._names[-1] if self._names else f"{self.length:g} m"

    @property
    def _names(self) -> list[str]:
        """The names of the unit of length, with the one in ASCII first. A drawing's unit may be out by rounding."""
        return [name for name, metres in METRES.items() if math.isclose(metres, self.length, rel_tol=1e-12)]

    def __str__(self) -> str:
        name = self._names[0] if self._names else f"units of {self.length:g} m"
        if self.axisymmetric:
            return f"Lengths are in {name}, and totals are for the whole body of revolution."
        depth = "per metre of depth" if self.depth is None else f"for a depth of {self.depth:g} m"
        return f"Lengths are in {name}, and totals are {depth}."
