"""From a model to a case."""

from collections.abc import Iterator

import attrs
import numpy as np

import adaptcut as ac
from adaptcut_femm.common import Bools
from adaptcut_femm.graph import Graph
from adaptcut_femm.laws import Laws
from adaptcut_femm.model import NONE, Model
from adaptcut_femm.pairing import Kelvin, kelvin_exterior, periodic_sides
from adaptcut_femm.physics import Exchange, FixedValue, Floats, Paired
from adaptcut_femm.regions import Regions, lenses, mixed_interfaces, unique_name
from adaptcut_femm.snapping import on_the_axis, with_matching_sides

BoundaryCondition = ac.Dirichlet | ac.Neumann | ac.Robin | ac.Floating | ac.Periodic | ac.Open

_NOTHING = 0 * ac.Flux()


def as_case(model: Model) -> ac.Case:
    """The problem that FEMM would solve on an ever finer mesh, with a goal for each property in use."""
    drawn = Graph.of(on_the_axis(model))
    model = with_matching_sides(_checked_laws(drawn))
    laws, kelvin, joins, exits = _analysed(drawn if model is drawn.model else Graph.of(model))
    if (mixed := mixed_interfaces(laws)).any():
        laws, kelvin, joins, exits = _analysed(Graph.of(model, lenses(laws, mixed)))
    if (mixed := mixed_interfaces(laws)).any():
        raise laws.graph.error(
            mixed, "adaptcut cannot yet solve a source on this inner edge. Split the edge in two with a node."
        )

    regions = Regions.of(laws)
    length = model.units.length
    names = dict(_conditions(laws)) | {join: _name_of_join(laws, join) for join in joins}
    sheets = {pair: ac.Jump(flux=laws.sheet_density(index)) for pair, index in regions.sheets.items()}
    sheet_names = {sheets[pair]: model.boundary_name(index) for pair, index in regions.sheets.items()}
    try:
        problem = ac.Problem(
            _layout(laws, regions),
            coefficient={name: _tensor(m.coefficient, length) for name, m in regions.materials.items()},
            source={name: material.source * length for name, material in regions.materials.items()},
            boundary=list(names),
            interfaces=sheets,
            axisymmetric=model.units.axisymmetric,
            labels=attrs.evolve(
                model.physics.labels, units=model.units, names=dict([*names.items(), *sheet_names.items()])
            ),
        )
    except ac.InputError as error:
        raise type(error)(f"{model.name}: {error}") from error
    goals = _Goals(laws, regions, kelvin, exits)
    goals.add_all()
    return ac.Case(problem, goals.goals, units=goals.units, notes=tuple(_notes(laws, kelvin)))


def _checked_laws(graph: Graph) -> Laws:
    laws = Laws.of(graph)
    laws.check_edges()
    return laws


def _analysed(graph: Graph) -> tuple[Laws, Kelvin | None, list[BoundaryCondition], Bools]:
    """The body's laws; its exterior; the conditions for its periodic properties; and the arcs that measure those."""
    laws = _checked_laws(graph)
    kelvin = kelvin_exterior(laws)
    if kelvin is None:
        laws.check_nodes(None)
        periodic, upper_sides = periodic_sides(laws)
        return laws, None, [*periodic], upper_sides
    laws = Laws.of(graph.without(kelvin.face))
    laws.check_nodes(kelvin.infinity)
    return laws, kelvin, [ac.Open()], laws.paired


def _tensor(diagonal: tuple[float, float], length: float) -> float | list[list[float]]:
    along_x, along_y = (value / length for value in diagonal)
    return along_x if along_x == along_y else [[along_x, 0], [0, along_y]]


def _layout(laws: Laws, regions: Regions) -> ac.Layout:
    graph = laws.graph
    domain = graph.faces.shape(np.flatnonzero(graph.face_to_label != NONE), "the model")
    if (cuts := laws.fixed & (graph.body_sides == 2)).any():
        domain -= graph.slit(cuts, "inner edges")
    background, *others = regions.faces
    shapes = {name: graph.faces.shape(regions.faces[name], repr(name)) for name in others}
    # The graph has been welded, and FEMM takes a thin face as it is drawn.
    return ac.Layout(domain, shapes, background, tolerance=0)


def _conditions(laws: Laws) -> Iterator[tuple[BoundaryCondition, str]]:
    """Each condition, and the name of its property."""
    graph, model = laws.graph, laws.graph.model
    off_axis = ~graph.on_axis
    for index, law in laws.boundaries.items():
        arcs = laws.of_boundary(index) & off_axis
        name = model.boundary_name(index)
        outer = arcs & (graph.body_sides == 1)
        if isinstance(law, FixedValue) and arcs.any():
            yield ac.Dirichlet(law.value, on=graph.slit(arcs, name)), name
        elif isinstance(law, Exchange) and law.transfer and outer.any():
            yield ac.Robin(law.transfer, law.inflow / law.transfer, on=graph.slit(outer, name)), name
        elif isinstance(law, Exchange) and law.inflow and outer.any():
            yield ac.Neumann(law.inflow, on=graph.slit(outer, name)), name
    for index, law in laws.conductors.items():
        arcs = laws.of_conductor(index) & off_axis
        name = model.conductor_name(index)
        if isinstance(law, FixedValue) and arcs.any():
            yield ac.Dirichlet(law.value, on=graph.slit(arcs, name)), name
        elif isinstance(law, Floats) and arcs.any():
            yield ac.Floating(law.total / model.units.area, on=graph.slit(arcs, name)), name


def _name_of_join(laws: Laws, join: BoundaryCondition) -> str:
    """The names of the periodic properties that have become one `Periodic` or `Open` condition."""
    arcs, chord = laws.paired, laws.graph.faces.arcs.chord
    if isinstance(join, ac.Periodic):
        arcs = arcs & ((np.abs(chord.imag) > np.abs(chord.real)) == (join.axis == "x"))
    return ", ".join(map(laws.graph.model.boundary_name, np.unique(laws.graph.arc_to_boundary[arcs]).tolist()))


@attrs.frozen(eq=False)
class _Goals:
    """The `goals` and their `units`, as they are added. A periodic property is measured on the `exits`."""

    laws: Laws
    regions: Regions
    kelvin: Kelvin | None
    exits: Bools
    goals: dict[str, ac.Goal] = attrs.field(factory=dict)
    units: dict[str, str] = attrs.field(factory=dict)

    def add_all(self) -> None:
        """Conductors come first, and so keep their names where a boundary property has the same."""
        laws, graph, model = self.laws, self.laws.graph, self.laws.graph.model
        physics, off_axis = model.physics, ~graph.on_axis
        at_infinity = NONE if self.kelvin is None or self.kelvin.infinity is None else self.kelvin.infinity.conductor
        for index in sorted({*laws.conductors, at_infinity} - {NONE}):
            arcs = laws.of_conductor(index) | (self.exits & (index == at_infinity))
            # The model itself says that such a conductor takes nothing. Computing that would only add rounding.
            is_neutral = laws.conductors.get(index) == Floats(0)
            self._add(model.conductor_name(index), _NOTHING if is_neutral else self._inflow(arcs), physics.flux_unit)
        for index, law in laws.boundaries.items():
            arcs = laws.of_boundary(index) & (self.exits | (not isinstance(law, Paired)))
            if isinstance(law, Exchange):
                goal = self._inflow(arcs & (graph.body_sides == 1)) + self._from_sheets(index)
            else:
                goal = self._inflow(arcs)
            self._add(model.boundary_name(index), goal, physics.flux_unit)
        for index, law in laws.conductors.items():
            if isinstance(law, Floats) and (arcs := laws.of_conductor(index) & off_axis).any():
                point = graph.middle(arcs)
                name = f"{model.conductor_name(index)} ({physics.level_name})"
                self._add(name, ac.Value((point.real, point.imag)), physics.level_unit)

    def _inflow(self, arcs: Bools) -> ac.Goal:
        graph = self.laws.graph
        return graph.model.units.area * ac.Flux(on=graph.slit(arcs, "a property")) if arcs.any() else _NOTHING

    def _from_sheets(self, index: int) -> ac.Goal:
        """What a property on inner edges sends into the regions on their two sides."""
        pairs = [pair for pair, owner in self.regions.sheets.items() if owner == index]
        fluxes = [ac.Flux(between=order) for pair in pairs for order in (pair, pair[::-1])]
        return self.laws.graph.model.units.area * sum(fluxes, _NOTHING)

    def _add(self, name: str, goal: ac.Goal, unit: str) -> None:
        name = unique_name(name, self.goals)
        self.goals[name], self.units[name] = goal, unit


def _notes(laws: Laws, kelvin: Kelvin | None) -> Iterator[str]:
    model = laws.graph.model
    yield from model.notes
    yield str(model.units)
    if kelvin is not None:
        yield "The Kelvin exterior is solved as open space."
    for index, law in laws.boundaries.items():
        if isinstance(law, Exchange) and law.remark:
            yield law.remark
        if isinstance(law, Exchange) and law.inner_count == 2 and index in laws.arc_to_sheet:
            yield f"On inner edges {model.boundary_name(index)!r} acts on each of the two sides, as it does in FEMM."
    for index in sorted({edge.conductor for edge in model.edges} - {NONE, *laws.conductors}):
        yield f"The conductor {model.conductor_name(index)!r} touches no material, so it has no effect."
    for index in sorted({edge.boundary for edge in model.edges} - {NONE, *laws.boundaries}):
        yield f"The boundary property {model.boundary_name(index)!r} touches no material, so it has no effect."
