"""The exponents k for which r^k times a function of the angle solves the equation about a corner.

In a sector, u + i v / s is a multiple of w^k. There v is the stream function, s the root of the determinant of the
coefficient, and w the plane in which the coefficient is isotropic. So a sector turns the pair (u, v / s) by k times its
opening, and from one sector to the next u and v carry over.
"""

import cmath
import math

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.common.compiled import in_parallel, inlined_kernel, kernel

HIGHEST_EXPONENT = 9.0
"""Polynomials make up for the functions beyond this."""

_ISOTROPIC_STRETCH = 1e-9
"""The stretches of a closed fan cancel if their sum is below this, which must stay above its rounding."""

_BISECTIONS = 52
"""The number of bisections for an exponent: one for each bit of a float."""

_COST_OF_A_SECTOR = 200
"""The arithmetic operations for one sector in one bisection. Most go into four trigonometric functions."""

_SPARE_EXPONENTS = 3
"""Room beyond the highest exponent: the search stops only after it has passed that, and has completed a pair."""

_LEAST_SPLIT = 1e-3
_TURN = 1e-4
"""The radians by which the guesses of a pair are parted at least, and by which all are turned. Aberth's iteration
cannot part equal guesses, nor leave the real line or a pattern that is symmetric about it."""

_MOST_ITERATIONS = 60
"""A double root is approached only linearly, by about a bit in each iteration."""

_DIFFERENCE = 1e-6
"""The step of the central difference, near the cube root of rounding. Its error only slows the iteration."""

_LONGEST_STEP = 0.25
"""Exponents lie about 1 apart, so a step this short does not jump to a neighbour."""

_CONVERGED = 1e-12
_SETTLED = 1e-7
"""The iteration stops once all steps are below the first. A root counts if its last step is below the second, since a
double root is only good to the root of rounding."""

_NEARLY_REAL = 1e-9
"""A smaller imaginary part is what the iteration left of the guess's."""


@attrs.frozen(eq=False)
class Fans:
    """Runs of sectors that are bonded to each other, anticlockwise. Those of fan k are first[k] to first[k + 1].

    Per sector: the `opening` in its own isotropic plane, the `conductance` s, and the logarithm `stretch` of the ratio
    of |w| at its two sides. Per fan: whether it is `closed` all round, and else whether its first and its last side
    have a `dirichlet` (2, n) condition u = 0, or a Neumann condition.
    """

    first: Ints
    opening: Floats
    conductance: Floats
    stretch: Floats
    closed: Bools
    dirichlet: Bools

    def exponents(self) -> tuple[Ints, Points]:
        """Pairs (fan, exponent), for all real parts above 0 and up to the highest. A double one is listed twice."""
        angle = np.add.reduceat(self.opening, self.first[:-1])
        # The phase gains the exponent times the angle, give or take a quarter turn for each sector.
        room = int((HIGHEST_EXPONENT * angle / np.pi + np.diff(self.first)).max()) + _SPARE_EXPONENTS
        found = np.full((len(angle), room), np.nan, complex)
        fans = self.first, self.opening, self.conductance, self.closed, self.dirichlet
        cost = (np.diff(self.first) - 1) * room * _BISECTIONS * _COST_OF_A_SECTOR
        in_parallel(lambda begin, end: _find_exponents(begin, end, *fans, found), cost)
        stretch = np.add.reduceat(self.stretch, self.first[:-1]) * self.closed
        for fan in np.flatnonzero(np.abs(stretch) > _ISOTROPIC_STRETCH):
            sectors = slice(self.first[fan], self.first[fan + 1])
            known = ~np.isnan(found[fan])
            found[fan, known] = _spiral(
                found[fan, known], self.opening[sectors], self.conductance[sectors], stretch[fan]
            )
        row, column = np.nonzero((found.real > 0) & (found.real <= HIGHEST_EXPONENT))
        return row, found[row, column]


@inlined_kernel
def _phase(exponent: float, start: float, opening: Floats, conductance: Floats) -> float:
    """The angle of (u, v / s) after the last sector. It grows with the exponent (Pruefer)."""
    phase = start + exponent * opening[0]
    for k in range(1, len(opening)):
        # Across an interface the tangent of the phase is scaled, and the phase stays within its half turn.
        half_turns = math.pi * math.floor(phase / math.pi + 0.5)
        phase = half_turns + math.atan(conductance[k - 1] / conductance[k] * math.tan(phase - half_turns))
        phase += exponent * opening[k]
    return phase


@inlined_kernel
def _mismatch(exponent: float, opening: Floats, conductance: Floats) -> float:
    """det(M - I), where M takes (u, v) once around. In this form a double root keeps its digits."""
    a = 1.0
    b = 0.0
    c = 0.0
    d = 1.0
    for k in range(len(opening)):
        cos = math.cos(exponent * opening[k])
        sin = math.sin(exponent * opening[k])
        s = conductance[k]
        a, b, c, d = cos * a - sin / s * c, cos * b - sin / s * d, sin * s * a + cos * c, sin * s * b + cos * d
    return (a - 1) * (d - 1) - b * c


@kernel
def _find_exponents(
    begin: int,
    end: int,
    first: Ints,
    opening: Floats,
    conductance: Floats,
    closed: Bools,
    dirichlet: Bools,
    found: Points,
) -> None:
    """The exponents of an open fan are where its phase meets its end's condition.

    Those of a closed fan come in pairs, one on each side of every second exponent of the same fan cut open (Hill).
    """
    for fan in range(begin, end):
        angles, s = opening[first[fan] : first[fan + 1]], conductance[first[fan] : first[fan + 1]]
        start = math.pi / 2 if dirichlet[0, fan] else 0.0
        goal = start + (math.pi if closed[fan] or dirichlet[0, fan] == dirichlet[1, fan] else math.pi / 2)
        # Each interface shifts the phase by less than a quarter turn, which brackets the exponent.
        total = 0.0
        slack = (len(angles) - 1) * math.pi / 2
        for angle in angles:
            total += angle
        before = 0.0
        for count in range(found.shape[1]):
            low = max((goal - start - slack) / total, before)
            high = (goal - start + slack) / total
            for _ in range(_BISECTIONS if slack else 0):
                middle = (low + high) / 2
                low, high = (middle, high) if _phase(middle, start, angles, s) < goal else (low, middle)
            root = high
            if not closed[fan]:
                found[fan, count] = root
            elif count:
                # The mismatch is positive at the first, third, ... of these, and not above zero at the others.
                positive, other = (before, root) if count % 2 else (root, before)
                for _ in range(_BISECTIONS):
                    middle = (positive + other) / 2
                    positive, other = (middle, other) if _mismatch(middle, angles, s) > 0 else (positive, middle)
                found[fan, count - 1] = other
            if before > HIGHEST_EXPONENT and count % 2 == 0:
                break
            before = root
            goal = goal + math.pi


def _spiral(guesses: Points, opening: Floats, conductance: Floats, stretch: float) -> Points:
    """The exponents of a closed fan whose anisotropy stretches |w| on the way round, from those without the stretch.

    They solve trace M = 2 cosh(exponent stretch), and may be complex. Aberth's iteration keeps the guesses apart. One
    that does not settle is NaN, and then the mesh is graded instead.
    """

    def miss(exponent: Points) -> Points:
        a = 1.0
        b = 0.0
        c = 0.0
        d = 1.0
        for angle, s in zip(opening, conductance, strict=True):
            cos = np.cos(exponent * angle)
            sin = np.sin(exponent * angle)
            a, b, c, d = cos * a - sin / s * c, cos * b - sin / s * d, sin * s * a + cos * c, sin * s * b + cos * d
        return a + d - 2 * np.cosh(exponent * stretch)

    # These are exact for one material. The small turn moves the guesses off the real line in any case.
    apart = 1j * (stretch / opening.sum() + math.copysign(_LEAST_SPLIT, stretch))
    roots = guesses * cmath.exp(1j * _TURN) / (1 + apart * (-1) ** np.arange(len(guesses)))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            slope = (miss(roots + _DIFFERENCE) - miss(roots - _DIFFERENCE)) / (2 * _DIFFERENCE)
            # The equation is even and has a double root at 0, so those roots repel the guesses too.
            gaps = roots[:, None] - np.concatenate([roots, -roots, [0, 0]])
            step = 1 / (slope / miss(roots) - np.where(gaps == 0, 0, 1 / gaps).sum(axis=1))
            step = np.nan_to_num(step)
            roots = roots - step / np.maximum(np.abs(step) / _LONGEST_STEP, 1)
            if np.abs(step).max() < _CONVERGED:
                break
    roots = np.where(np.abs(roots.imag) < _NEARLY_REAL, roots.real, roots)
    return np.where(np.abs(step) < _SETTLED, roots, np.nan)
