"""The differential equation, apart from its boundary and interface conditions."""

import numbers
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Floats, Ints, Points, dot
from adaptcut.errors import InputError
from adaptcut.geometry.base import Arcs
from adaptcut.problems.data import Datum, Tensors, as_tensors, evaluate, evaluate_coefficient, is_function


@attrs.frozen(eq=False)
class Equation:
    """-div(a grad u) + c u = f, in the plane or about an axis. Whatever depends on the form of the equation asks here.

    About an axis it is the same equation in the plane, with a, c and f each times the `measure` 2 pi r. That is how
    the methods here give them, while the constants are as the user gave them.

    A basis must also take the sources of the goals' duals. `other_sources` flags the regions where those have one, and
    the regions where that is a function.

    Arrays without an argument have a row per region. Elsewhere `region` and `points` have a row per point.
    """

    arcs: Arcs
    coefficient: Datum
    source: Datum
    reaction: Datum = 0.0
    axisymmetric: bool = False
    other_sources: tuple[Bools | bool, Bools | bool] = (False, False)

    def measure(self, points: Points) -> Floats:
        """The volume of the body per unit area of the drawing."""
        return 2 * np.pi * np.abs(points.real + self.arcs.origin.real) if self.axisymmetric else np.ones(points.shape)

    @cached_property
    def coefficient_is_function(self) -> Bools:
        """Whether the user's a is a function."""
        return is_function(self.coefficient, self.arcs)

    @cached_property
    def coefficient_varies(self) -> Bools:
        """Whether a times the measure varies."""
        return self.coefficient_is_function | self.axisymmetric

    @cached_property
    def source_varies(self) -> Bools:
        """Whether f times the measure varies."""
        return is_function(self.source, self.arcs) | (self.axisymmetric & (self.constant_source != 0))

    @cached_property
    def has_constant_data(self) -> Bools:
        """Whether the user's a is constant, every source is too, and there is no reaction."""
        varies = self.coefficient_is_function | is_function(self.source, self.arcs) | self.other_sources[1]
        return ~varies & ~self.reacts

    @property
    def has_source(self) -> Bools:
        """Whether f, or one of the other sources, is anything but the constant 0."""
        return (self.constant_source != 0) | self.source_varies | self.other_sources[0] | self.other_sources[1]

    @cached_property
    def reacts(self) -> Bools:
        """Whether c is anything but the constant 0."""
        return np.array(self._constants(self.reaction, 0.0)).astype(bool) | is_function(self.reaction, self.arcs)

    @cached_property
    def constant_coefficient(self) -> Tensors:
        """a where it is constant, and 1 elsewhere."""
        values = self._constants(self.coefficient, 1.0)
        result = Tensors(np.ones(len(values)), np.zeros(len(values), complex))
        for k, value in enumerate(values):
            if isinstance(value, numbers.Real):
                result.mean[k] = value
            else:
                tensor = as_tensors("The coefficient", value, self.arcs)
                result.mean[k], result.deviator[k] = tensor.mean[0], tensor.deviator[0]
        return result

    @cached_property
    def constant_source(self) -> Floats:
        """f where it is constant, and 0 elsewhere."""
        return np.array(self._constants(self.source, 0.0), float)

    def _constants(self, datum: Datum, otherwise: float) -> list[Any]:
        given = [datum.get(name, otherwise) if isinstance(datum, Mapping) else datum for name in self.arcs.regions]
        return [otherwise if callable(value) else value for value in given]

    def coefficient_at(self, region: Ints, points: Points) -> Tensors:
        """a at local points."""
        result = self.constant_coefficient[region]
        if len(rows := np.flatnonzero(self.coefficient_is_function[region])):
            varying = evaluate_coefficient(self.coefficient, self.arcs, region[rows], points[rows])
            result.mean[rows], result.deviator[rows] = varying.mean, varying.deviator
        if not self.axisymmetric:
            return result
        return Tensors(result.mean * self.measure(points), result.deviator * self.measure(points))

    def source_at(self, region: Ints, points: Points) -> Floats:
        """f at local points."""
        varies = self.source_varies[region]
        if varies.all():
            result = evaluate("The source", self.source, self.arcs, region, points)
        else:
            result = self.constant_source[region]
            result[varies] = evaluate("The source", self.source, self.arcs, region[varies], points[varies])
        return result * self.measure(points) if self.axisymmetric else result

    def reaction_at(self, region: Ints, points: Points) -> Floats:
        """c at local points."""
        c = evaluate("The reaction", self.reaction, self.arcs, region, points)
        if (c < 0).any():
            raise InputError(
                f"The reaction is {c.min():g} at {self.arcs.place(points[c.argmin()])}. It must not be negative."
            )
        return c * self.measure(points)

    def energy_density(self, region: Ints, points: Points, gradient: Points, value: Floats | None = None) -> Floats:
        """a grad u . grad u + c u^2, the integrand of the energy and of the local form. Without a value, the first."""
        density = dot(self.coefficient_at(region, points).times(gradient), gradient)
        return (
            density if value is None or not self.reacts.any() else density + self.reaction_at(region, points) * value**2
        )

    @property
    def is_harmonic(self) -> Bools:
        """Whether u is a quadratic plus a function that is harmonic after a linear map, which must keep any axis."""
        return self.has_constant_data & ~(self.axisymmetric & (self.constant_coefficient.deviator.imag != 0))

    @property
    def cells_are_alike(self) -> Bools:
        """Whether cells of one shape have one matrix, whatever their place and size.

        A constant a makes the place immaterial, and in the plane the energy of a gradient does not change with scale.
        That of a reaction does, so it is kept apart from what the cells share.
        """
        return ~self.coefficient_varies

    def fixes_level(self, boundary_resistance: Floats) -> Bools:
        """Whether points of the boundary fix the level of u.

        Without one or a reaction, constants are the null space.
        """
        return np.isfinite(boundary_resistance)
