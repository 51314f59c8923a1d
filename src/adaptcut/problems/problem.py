"""The statement of a problem."""

import copy
import numbers
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from adaptcut.common.arrays import Bools, Ints, Points
from adaptcut.common.frozen import FrozenDict
from adaptcut.common.pickles import fills_in_defaults
from adaptcut.errors import AdaptcutWarning, InputError
from adaptcut.geometry.base import Arcs, Geometry
from adaptcut.geometry.checking import checked_arcs
from adaptcut.geometry.layout import Layout
from adaptcut.geometry.search import nearest_curve
from adaptcut.geometry.selection import Selection, hint_for_empty, last_holding, select
from adaptcut.geometry.shapes import Shape, as_shape
from adaptcut.problems.conditions import (
    BoundaryCondition,
    ContactResistance,
    Dirichlet,
    Floating,
    InterfaceCondition,
    Open,
    Periodic,
)
from adaptcut.problems.data import Datum, as_tensors, check_datum, check_region, frozen_datum, is_function
from adaptcut.problems.equation import Equation
from adaptcut.problems.labels import Labels
from adaptcut.problems.lost_tips import lost_tip
from adaptcut.problems.surroundings.axis import on_axis
from adaptcut.problems.surroundings.exterior import Exterior, opened
from adaptcut.problems.surroundings.placing import check_floating, drawn_body, selections


@attrs.frozen(eq=False)
class ExactSolution:
    """A known solution, to measure errors against. `gradient` gives (ux, uy); either may be a dict by region."""

    value: Datum = attrs.field(converter=frozen_datum)
    gradient: Datum = attrs.field(converter=frozen_datum)

    def check(self, arcs: Arcs) -> None:
        """Require a value and a gradient in every region."""
        check_datum("The exact solution", self.value, arcs, _present(arcs))
        check_datum("The exact gradient", self.gradient, arcs, _present(arcs), lambda _name, _value: None)


def _present(arcs: Arcs) -> list[int]:
    """The regions that have any area."""
    return np.setdiff1d([arcs.left, arcs.right], [-1]).tolist()


def _geometry(geometry: Any) -> Any:
    shape = geometry if isinstance(geometry, Geometry) else as_shape(geometry)
    return Layout(shape) if isinstance(shape, Shape) else geometry


def _conditions(boundary: Any) -> tuple[BoundaryCondition, ...]:
    conditions = tuple(boundary) if isinstance(boundary, list | tuple) else (boundary,)
    for condition in conditions:
        if not isinstance(condition, BoundaryCondition):
            raise InputError(
                "boundary takes Dirichlet, Neumann, Robin, Floating, Periodic or Open, or a list of them, "
                f"not {condition!r}."
            )
    return conditions


def _interfaces(interfaces: Any) -> dict[tuple[str, str], InterfaceCondition]:
    usage = "interfaces maps pairs of region names to Jump or ContactResistance, as in {('a', 'b'): Jump(1)}"
    if not isinstance(interfaces, Mapping):
        raise InputError(f"{usage}; {interfaces!r} is not a dict.")
    for names, condition in interfaces.items():
        if not (isinstance(names, tuple) and len(names) == 2 and isinstance(condition, InterfaceCondition)):
            raise InputError(f"{usage}, not {names!r} to {condition!r}.")
        if names[::-1] in interfaces:
            raise InputError(f"The interface {names!r} must join two different regions, and be given only once.")
    return FrozenDict(interfaces)


@fills_in_defaults
@attrs.frozen(eq=False, slots=False, getstate_setstate=True)
class Problem:
    """-div(a grad u) + c u = f, with `coefficient` a, `source` f and `reaction` c >= 0.

    Any datum is a number, a function of arrays (x, y), or a dict of those by region name. The coefficient may also be
    a symmetric 2x2 matrix. Later boundary conditions win over earlier ones, and what none covers is insulated.

    If it is `axisymmetric`, x is the radius, and every integral and flux is over the body of revolution.
    `labels` has the names and units that pictures and reports show.
    """

    geometry: Geometry = attrs.field(converter=_geometry)
    coefficient: Datum = attrs.field(default=1.0, converter=frozen_datum)
    source: Datum = attrs.field(default=0.0, converter=frozen_datum)
    boundary: tuple[BoundaryCondition, ...] = attrs.field(default=Dirichlet(0.0), converter=_conditions)
    interfaces: Mapping[tuple[str, str], InterfaceCondition] = attrs.field(factory=dict, converter=_interfaces)
    exact: ExactSolution | None = None
    reaction: Datum = attrs.field(default=0.0, converter=frozen_datum, kw_only=True)
    axisymmetric: bool = attrs.field(default=False, kw_only=True)
    labels: Labels = attrs.field(default=Labels(), kw_only=True, repr=False)
    arcs: Arcs = attrs.field(init=False, repr=False)
    exterior: Exterior | None = attrs.field(default=None, init=False, repr=False)
    _body: Arcs | None = attrs.field(default=None, init=False, repr=False)
    _selections: tuple[Selection, ...] = attrs.field(init=False, repr=False)
    _other_sources: tuple[Bools | bool, Bools | bool] = attrs.field(default=(False, False), init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.geometry, Geometry):
            raise InputError(f"A problem needs a Geometry, such as a Layout, or a shape, not {self.geometry!r}.")
        if not isinstance(self.axisymmetric, bool | np.bool_):
            raise InputError(f"axisymmetric must be True or False, not {self.axisymmetric!r}.")
        if not isinstance(self.labels, Labels):
            raise InputError(f"labels must be a Labels, not {self.labels!r}.")
        drawn = checked_arcs(self.geometry)
        self._check_data(drawn)
        body = drawn_body(drawn, self.boundary, self.interfaces, self.axisymmetric)
        on_body = Equation(body, self.coefficient, self.source, self.reaction, self.axisymmetric)
        arcs, exterior = body, None
        for condition in self.boundary:
            if isinstance(condition, Open):
                arcs, exterior = opened(on_body, complex(*condition.gradient))
        for name, value in (("arcs", arcs), ("exterior", exterior), ("_body", body)):
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_selections", tuple(map(self._placed, selections(on_body, self.boundary))))

        for condition, selection in zip(self.boundary, self._selections, strict=True):
            if not selection.chosen.any():
                _warn(
                    f"{type(condition).__name__}(on={condition.on!r}) covers no boundary, so it has no effect."
                    + hint_for_empty(condition.on)
                )
        if any(isinstance(condition, Floating) for condition in self.boundary):
            curves = self.select(None).curves
            curve, s = nearest_curve(curves, self.breaks, arcs.tolerance)
            curves = curves.split(curve[(curve >= 0) & (np.abs(s) < 1)], s[(curve >= 0) & (np.abs(s) < 1)])[0]
            check_floating(arcs, self.boundary, curves, self.condition_at(curves.at(np.zeros(1))[:, 0]))
        if message := lost_tip(body, self.coefficient, self.boundary, self.interfaces):
            _warn(message)

    def _check_data(self, arcs: Arcs) -> None:
        present = _present(arcs)
        check_datum("The coefficient", self.coefficient, arcs, present, lambda n, a: as_tensors(n, a, arcs))
        check_datum("The source", self.source, arcs, present)
        check_datum("The reaction", self.reaction, arcs, present, _check_reaction)
        for label, datum in self._condition_data():
            check_datum(label, datum, arcs)
        for names in self.interfaces:
            for name in names:
                check_region(f"The interface {names!r}", name, arcs)
            pair = [arcs.regions.index(name) for name in names]
            if not (np.isin(arcs.left, pair) & np.isin(arcs.right, pair) & ~arcs.slit).any() and not self._is_periodic:
                _warn(f"Regions {names[0]!r} and {names[1]!r} share no interface, so its condition has no effect.", 5)
        if self.exact is not None:
            if not isinstance(self.exact, ExactSolution):
                raise InputError(f"exact must be an ExactSolution(value, gradient), not {self.exact!r}.")
            self.exact.check(arcs)

    @property
    def _is_periodic(self) -> bool:
        return any(isinstance(condition, Periodic) for condition in self.boundary)

    def _placed(self, selection: Selection) -> Selection:
        """A selection on the drawn body, in the local coordinates of `arcs`."""
        return (
            selection
            if self.exterior is None
            else attrs.evolve(selection, curves=selection.curves.moved(self.exterior.shift))
        )

    def with_sources(self, constant: Bools | bool, varying: Bools | bool) -> "Problem":
        """The problem for which to build a basis that must also take other sources, such as those of goals' duals.

        Those are not zero in the regions that `constant` flags, and are functions in those that `varying` does.
        """
        if not np.any(constant | varying):
            return self
        twin = copy.copy(self)
        object.__setattr__(twin, "_other_sources", (constant, varying))
        return twin

    def select(self, on: Any) -> Selection:
        """The part of the drawn body's boundary that a selector names."""
        return self._placed(select(self.arcs if self._body is None else self._body, on))

    def plot(self, path: Any = None, *, ax: Any = None, window: Any = None) -> Any:
        """Draw the regions and the conditions, to check them before solving. The arguments are as in `Result.plot`."""
        from adaptcut.output.sketch import ProblemSketch  # Not at the top, since the output builds on this module.

        return ProblemSketch.of(self).plot(path, ax, window)

    @cached_property
    def beyond_plane_diffusion(self) -> list[str]:
        """The names of the physics in this problem that a strategy need not know unless it `takes_any_space`."""
        names = [type(c).__name__ for c in self.boundary if isinstance(c, Floating | Periodic | Open)]
        if self.axisymmetric:
            names.append("axisymmetric")
        if self.equation.reacts.any():
            names.append("reaction")
        return list(dict.fromkeys(names))

    def _condition_data(self) -> Iterator[tuple[str, Datum]]:
        for condition in (*self.boundary, *self.interfaces.values()):
            if isinstance(condition, Periodic | Open) or (
                isinstance(condition, ContactResistance) and condition.insulates
            ):
                continue
            for name in attrs.fields_dict(type(condition)):
                if name != "on":
                    yield f"{type(condition).__name__} {name}", getattr(condition, name)

    @cached_property
    def equation(self) -> Equation:
        """The differential equation alone."""
        return Equation(self.arcs, self.coefficient, self.source, self.reaction, self.axisymmetric, self._other_sources)

    @cached_property
    def has_functions(self) -> bool:
        """Whether any datum is a function."""
        data = [self.coefficient, self.source, self.reaction, *(datum for _, datum in self._condition_data())]
        return any(is_function(datum, self.arcs).any() for datum in data)

    @cached_property
    def breaks(self) -> Points:
        """The local points of the boundary where a condition begins or ends."""
        return np.unique(np.concatenate([np.zeros(0, complex), *(selection.ends for selection in self._selections)]))

    def condition_at(self, points: Points) -> Ints:
        """The index in `boundary` of the condition at each local point of the boundary, or -1 where it is insulated."""
        index = last_holding(self._selections, points)
        if self.exterior is not None:
            index[self.exterior.is_beyond(points)] = [isinstance(c, Open) for c in self.boundary].index(True)
        if self.axisymmetric:
            index[on_axis(self.arcs, points)] = -1
        return index


def _check_reaction(name: str, value: Any) -> None:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < np.inf):
        raise InputError(
            f"{name} must be a finite number that is not negative, or a function of (x, y), not {value!r}."
        )


def _warn(message: str, stacklevel: int = 4) -> None:
    warnings.warn(message, AdaptcutWarning, stacklevel=stacklevel)
