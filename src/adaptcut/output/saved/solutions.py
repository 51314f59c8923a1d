"""A problem, a step and a solution in the file's own terms, each with a function to pack it and one to read it."""

from typing import Any

import attrs
import numpy as np

from adaptcut.fem.fluxes import SideFluxes
from adaptcut.output.body import without_open_space
from adaptcut.output.element_arrays import ElementArrays
from adaptcut.output.saved.archive import StoredValue
from adaptcut.output.saved.functions import pack_field, pack_table, pack_tensors, read_field, read_table, read_tensors
from adaptcut.output.saved.geometry import (
    Tree,
    pack_curves,
    pack_mesh,
    pack_outlines,
    pack_patches,
    read_curves,
    read_mesh,
    read_outlines,
    read_patches,
    require_near,
)
from adaptcut.output.saved.stand_ins import Answers, OpenSpace, SavedBasis, SavedProblem, SavedSnapshot, SavedSolution
from adaptcut.output.sketch import STYLES, ProblemSketch
from adaptcut.output.snapshot import Snapshot
from adaptcut.singular.jumps import Jumps

_HIGHEST_DEGREE = 64
"""The highest degree that a file may state, far beyond any that a space can use. It bounds the nodes of a VTK cell."""


def pack_problem(problem: Any) -> Tree:
    sketch = problem.sketch
    return {
        "outlines": pack_outlines(problem.arcs),
        "open_space_center": None if problem.exterior is None else complex(problem.exterior.shift),
        "axisymmetric": problem.axisymmetric,
        "breaks": problem.breaks,
        "region_notes": sketch.data,
        "conditions": {
            "notes": [{"text": text, "style": style} for text, style in sketch.notes],
            "curves": pack_curves(sketch.curves),
            "note": sketch.note,
        },
        "coefficient": None if problem.materials is None else pack_table(problem.materials),
    }


def read_problem(entry: StoredValue) -> SavedProblem:
    arcs = drawn = read_outlines(entry["outlines"])
    exterior = None
    axisymmetric = entry["axisymmetric"].flag()
    if not entry["open_space_center"].is_null:
        exterior = OpenSpace(len(arcs.regions) - 1, entry["open_space_center"].point())
        drawn = without_open_space(arcs, exterior.region)
        entry["outlines"].require(len(drawn.curves), "have a body besides the open space")

    conditions = entry["conditions"]
    notes = tuple((item["text"].text(), item["style"].text(STYLES)) for item in conditions["notes"].items())
    curves = read_curves(conditions["curves"])
    data = tuple(item.text() for item in entry["region_notes"].items(len(drawn.regions)))
    sketch = ProblemSketch(
        drawn, axisymmetric, data, curves, conditions["note"].indices(len(curves), len(notes)), notes
    )
    materials = None if entry["coefficient"].is_null else read_table(entry["coefficient"], len(arcs.regions), (1, 3))
    return SavedProblem(arcs, exterior, axisymmetric, entry["breaks"].points(None), sketch, materials)


def pack_step(snapshot: Snapshot) -> Tree:
    columns = {name: snapshot.cell_data[name] for name in ("region", "element", "degree", "level", "indicator")}
    return {
        "pieces": {"whole": snapshot.whole, "coefficient": pack_tensors(snapshot.mean_coefficient)},
        "patches": pack_patches(snapshot.patches) | {"piece": snapshot.piece} | columns,
        "u": pack_field(snapshot.field),
        "elements": [{"name": name, "values": values} for name, values in snapshot.element_data.items()],
    }


def read_step(entry: StoredValue, problem: Any) -> SavedSnapshot:
    whole = entry["pieces"]["whole"].flags(None)
    given = entry["patches"]
    patches = read_patches(given)
    require_near(given, patches, problem.arcs)
    count, n_pieces = len(patches), len(whole)
    cell_data = {
        "region": given["region"].indices(count, len(problem.sketch.arcs.regions)),
        "element": given["element"].indices(count, n_pieces),
        "degree": given["degree"].indices(count, _HIGHEST_DEGREE + 1),
        "level": given["level"].indices(count),
        "indicator": given["indicator"].floats(count),
    }
    piece = given["piece"].indices(count, n_pieces)
    coefficient = read_tensors(entry["pieces"]["coefficient"], n_pieces)
    field = read_field(entry["u"], n_pieces)
    element_data = _read_elements(entry["elements"], cell_data["element"].max() + 1) if "elements" in entry else {}
    return SavedSnapshot(problem, patches, piece, field, cell_data, whole, coefficient, element_data)


def _read_elements(entry: StoredValue, least: int) -> ElementArrays:
    """A step's arrays by element. They may be longer than its patches need, since open space is not drawn."""
    arrays = {}
    for item in entry.items():
        values = item["values"]
        arrays[item["name"].text()] = values.array(values["type"].text(("int64", "float64")), (None,))
    if arrays:
        entry.require("merged" in arrays, "have the array 'merged'")
        lengths = set(map(len, arrays.values()))
        entry.require(len(lengths) == 1 and min(lengths) >= least, "have one number per element in each array")
    return arrays


def pack_solution(solution: SavedSolution) -> Tree:
    answers = solution.answers
    corners, pieces = answers.unbounded_places
    return {
        "step": pack_step(solution.snapshot),
        "mesh": pack_mesh(solution.mesh),
        "unknowns": solution.basis.n_dofs,
        "piece_degrees": solution.basis.degree,
        "piece_integrals": answers.piece_integrals,
        "piece_energies": answers.piece_energies,
        "piece_variations": answers.piece_variations,
        "energies": answers.energies,
        "norm": answers.norm,
        "rounding": answers.rounding,
        "unbounded_corners": {"point": corners, "piece": pieces},
        "boundary": _pack_boundary(answers.boundary, answers.jumps),
    }


def read_solution(entry: StoredValue, problem: SavedProblem) -> SavedSolution:
    mesh, snapshot = read_mesh(entry["mesh"], problem.arcs), read_step(entry["step"], problem)
    count = mesh.n_pieces
    same = len(snapshot.whole) == count and snapshot.cell_data["element"].max() < mesh.n_elements
    entry.require(same, "have the same pieces and elements in its step and its mesh")
    corners = entry["unbounded_corners"]["point"].points(None)
    answers = Answers(
        entry["piece_integrals"].floats(count),
        entry["piece_energies"].floats(count),
        entry["piece_variations"].floats(count),
        entry["energies"].array("float64", (len(problem.arcs.regions) + 1,)),
        entry["norm"].number(),
        entry["rounding"].number(),
        (corners, entry["unbounded_corners"]["piece"].indices(len(corners), count)),
        *_read_boundary(entry["boundary"], count),
    )
    basis = SavedBasis(mesh, entry["unknowns"].integer(), entry["piece_degrees"].indices(count, _HIGHEST_DEGREE + 1))
    return SavedSolution(snapshot, basis, answers)


def _pack_boundary(boundary: SideFluxes, jumps: Jumps) -> Tree:
    return {
        "curves": pack_curves(boundary.curves),
        "piece": boundary.piece,
        "piece_on_left": boundary.sign > 0,
        "total": boundary.total,
        "series": boundary.series,
        "carrier": boundary.carrier,
        "shift": boundary.shift,
        "rest_at_end": boundary.rest_at_end,
        "jumps": jumps.points,
        "sides_of_jumps": {"point": jumps.on_sides, "jump": jumps.side_jump, "strength": jumps.side_flux},
    }


def _read_boundary(entry: StoredValue, n_pieces: int) -> tuple[SideFluxes, Jumps]:
    points = entry["jumps"].points(None)
    sides = entry["sides_of_jumps"]
    jump = sides["jump"].indices(None, len(points))
    on_sides = sides["point"].points(len(jump))
    strength = sides["strength"].floats(len(jump))
    curves = read_curves(entry["curves"])
    count = len(curves)
    series = entry["series"].floats(count, None)
    entry["series"].require(series.size, "have terms")
    fluxes = SideFluxes(
        curves,
        entry["piece"].indices(count, n_pieces),
        np.where(entry["piece_on_left"].flags(count), 1, -1),
        entry["total"].floats(count),
        series,
        entry["carrier"].indices(count, n_pieces, -1),
        entry["shift"].points(count),
        entry["rest_at_end"].flags(count),
    )
    return fluxes, attrs.evolve(Jumps.none(), points=points, on_sides=on_sides, side_jump=jump, side_flux=strength)
