"""Moves a body from the coordinates of its formulas to where it is solved. Points are complex numbers.

Turning a thin part by an arbitrary angle rounds its corners, which changes a gap of 1e-8 in its eighth digit. So the
poses of known problems are exact. They multiply by the square of a Gaussian integer, whose modulus is an integer, and
by a power of two. Points on the grid of `audit.case` then have images that are floats, and so have radii.
"""

from fractions import Fraction

import attrs
import numpy as np

import adaptcut as ac


@attrs.frozen(eq=False)
class Pose:
    """The map from z to `matrix` (z + `shift`). With `exact`, a point whose image would be rounded is an error.

    If the matrix is a rotation times `scale`, then u is unchanged when sources and reactions are divided by the square
    of the scale, transfer coefficients and flux densities are divided by the scale, and resistances multiplied by it.
    """

    matrix: np.ndarray
    shift: complex = 0j
    exact: bool = True

    @classmethod
    def similar(cls, factor, shift=0j, exact=True):
        """The pose that multiplies by a complex factor."""
        return cls(np.array([[factor.real, -factor.imag], [factor.imag, factor.real]], float), shift, exact)

    @property
    def area(self):
        """The factor on areas."""
        (a, b), (c, d) = self.matrix
        return float(a * d - b * c)

    @property
    def scale(self):
        """The factor on lengths."""
        return float(np.sqrt(self.area))

    @property
    def angle(self):
        """The angle by which the x axis is turned."""
        return float(np.arctan2(self.matrix[1, 0], self.matrix[0, 0]))

    def point(self, z):
        """The image of a point, as (x, y)."""
        x, y = Fraction(z.real) + Fraction(self.shift.real), Fraction(z.imag) + Fraction(self.shift.imag)
        image = [Fraction(row[0]) * x + Fraction(row[1]) * y for row in self.matrix]
        if self.exact and any(float(coordinate) != coordinate for coordinate in image):
            raise ArithmeticError(f"The image of {z} would be rounded. Snap the point to the grid.")
        return float(image[0]), float(image[1])

    def vector(self, z):
        """The image of a direction, with its length kept."""
        return tuple(self.matrix @ (z.real, z.imag) / self.scale)

    def local(self, x, y):
        """The points whose images are the arrays (x, y)."""
        (a, b), (c, d) = self.matrix
        return ((d * x - b * y) + 1j * (a * y - c * x)) / self.area - self.shift

    def circle(self, centre, radius):
        """The image of a circle."""
        return ac.Circle(self.point(centre), radius * self.scale)

    def ellipse(self, centre, along, across, angle=0.0):
        """The image of an ellipse with these semi-axes."""
        return ac.Ellipse(self.point(centre), (along * self.scale, across * self.scale), angle + self.angle)

    def polygon(self, *vertices, fillet=0.0):
        """The image of a polygon."""
        return ac.Polygon([self.point(z) for z in vertices], fillet=fillet * self.scale)

    def box(self, lower, upper, fillet=0.0):
        """The image of the rectangle with these opposite corners."""
        corners = lower, complex(upper.real, lower.imag), upper, complex(lower.real, upper.imag)
        return self.polygon(*corners, fillet=fillet)

    def line(self, *points):
        """The image of a path, which serves as a slit or selects a stretch of the boundary."""
        return ac.Slit([self.point(z) for z in points])

    def value(self, z):
        """The goal u(z)."""
        return ac.Value(self.point(z))

    def gradient(self, z, direction):
        """The goal that is the derivative along a unit direction. It is the local derivative over `scale`."""
        return ac.Gradient(self.point(z), self.vector(direction))


def draw_pose(draw, turned=True):
    """An exact pose, with a scale from about 1e-4 to 1e3. One in five is not turned, so that edges meet grid lines."""
    root = complex(draw.integer(1, 11), draw.integer(-11, 11))
    aligned = draw.chance(0.2) or draw.upright or not turned
    factor = abs(root**2) if aligned else root**2
    shift = complex(draw.uniform(-3, 3), draw.uniform(-3, 3))
    return Pose.similar(factor * 2.0 ** draw.integer(-16, 3), shift * draw.chance(0.7))


def draw_axial_pose(draw):
    """An exact pose that keeps the axis x = 0 in place."""
    return Pose.similar(draw.integer(1, 200) * 2.0 ** draw.integer(-16, 3), 1j * draw.uniform(-3, 3))
