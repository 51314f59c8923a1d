"""The tables of a report, against closed formulas."""

import json
from math import cosh, pi, tanh

import numpy as np
import pytest
from output import bodies

import adaptcut as ac
from adaptcut.cases.report.findings import Findings


def tables(case, rtol=1e-7):
    """The JSON of a case, as another program would read it."""
    return json.loads(json.dumps(Findings.of(case, case.solve(rtol), []).as_json(), allow_nan=False))


def column(table, key):
    return {name: row[key] for name, row in table.items()}


def test_a_heated_wall_in_mm_with_a_depth(read):
    found = tables(
        read("""
        unit = "mm"
        depth = 2000
        materials.foam = { coefficient = 0.029, shape = { type = "rectangle", lower = [0, 0], upper = [100, 300] } }
        interfaces.mat = { type = "jump", between = ["screed", "foam"], flux = 40 }
        [materials.screed]
        shape = { type = "rectangle", lower = [100, 0], upper = [150, 300] }
        coefficient = 1.4
        source = 200
        [boundaries]
        insulated = { type = "neumann", on = "left", flux = -5 }
        room = { type = "robin", on = "right", resistance = 0.13, ambient = 20 }
        """)
    )
    assert column(found["materials"], "area") == pytest.approx({"foam": 0.03, "screed": 0.015}, rel=1e-13)
    assert column(found["materials"], "source") == pytest.approx({"foam": 0, "screed": 6}, rel=1e-13)
    assert column(found["materials"], "coefficient") == {"foam": 0.029, "screed": 1.4}
    boundaries = found["boundaries"]
    assert column(boundaries, "length") == pytest.approx({"insulated": 0.3, "room": 0.3, "insulated (2)": 0.3})
    assert column(boundaries, "flux") == pytest.approx({"insulated": -3, "room": -27, "insulated (2)": 0})
    assert boundaries["room"]["condition"] == {"type": "robin", "resistance": 0.13, "ambient": 20}
    assert [found["interfaces"]["mat"][key] for key in ("length", "source")] == pytest.approx([0.3, 24])
    assert found["balance"] == pytest.approx({"source": 30, "inflow": -30, "absorbed": 0, "imbalance": 0}, abs=1e-9)


def test_a_body_of_revolution_counts_its_whole_volume(read):
    found = tables(
        read("""
        unit = "cm"
        axisymmetric = true
        domain = { type = "rectangle", lower = [0, 0], upper = [10, 8] }
        materials.resin.coefficient = 2
        materials.coil = { shape = { type = "circle", center = [6, 4], radius = 1 }, coefficient = 9, source = 1e5 }
        boundaries.case = { type = "dirichlet", value = 0, on = "right" }
        """),
        rtol=1e-3,
    )
    power = 1e5 * 2 * pi * 0.06 * pi * 0.01**2  # By Pappus's theorem.
    assert [found["materials"]["coil"][key] for key in ("area", "source")] == pytest.approx([pi * 1e-4, power], 1e-12)
    assert column(found["boundaries"], "length") == pytest.approx({"case": 0.08, "insulated": 0.2, "axis": 0.08})
    assert column(found["boundaries"], "flux") == pytest.approx({"case": -power, "insulated": 0, "axis": 0})


def test_a_later_condition_takes_its_stretch_from_an_earlier_one(read):
    case = read("""
        domain = { type = "rectangle", lower = [0, 0], upper = [4, 1] }
        remove = "pile"
        shapes.pile = { type = "slit", path = [[3, 0.2], [3, 0.7]] }
        materials.sand.coefficient = 1
        boundaries.all = { type = "robin", transfer = 1, ambient = 0 }
        boundaries.patch = { type = "neumann", flux = 2, on = { type = "circle", center = [1, 1], radius = 0.3 } }
        boundaries.pile = { type = "floating", flux = 0.7, on = "pile" }
        """)
    boundaries = tables(case, rtol=1e-2)["boundaries"]
    assert column(boundaries, "length") == pytest.approx({"all": 9.4, "patch": 0.6, "pile": 0.5})
    assert column(boundaries, "flux") == pytest.approx({"all": -1.9, "patch": 1.2, "pile": 0.7})


def test_a_thin_ring_far_from_the_centre_keeps_its_digits(read):
    case = read("""
        unit = "mm"
        domain = { type = "rectangle", lower = [-20000, -20000], upper = [20000, 0] }
        materials.soil.coefficient = 1
        materials.sheath = { shape = { type = "circle", center = [9000, -900], radius = 20.8 }, coefficient = 2 }
        materials.core = { shape = { type = "circle", center = [9000, -900], radius = 20 }, coefficient = 3 }
        boundaries.surface = { type = "dirichlet", value = 15, on = "top" }
        """)
    assert tables(case, 0.1)["materials"]["sheath"]["area"] == pytest.approx(pi * (20.8**2 - 400) * 1e-6, rel=1e-9)


def test_a_fin_absorbs_what_enters_it():
    problem = ac.Problem(ac.Rectangle((0, 0), (1, 0.5)), reaction=4, boundary=ac.Dirichlet(1, on="left"))
    found = tables(ac.Case(problem, {"tip": ac.Value((1, 0.2))}))
    assert found["goals"]["tip"]["value"] == pytest.approx(1 / cosh(2))
    assert [found["balance"][key] for key in ("inflow", "absorbed")] == pytest.approx([tanh(2)] * 2)


def test_a_source_that_is_a_function_is_integrated():
    found = tables(ac.Case(ac.Problem(bodies.UNIT, source=lambda x, y: np.exp(x) * y)), rtol=1e-3)
    material = found["materials"]["background"]
    assert (material["source_density"], material["source"]) == ("function", pytest.approx((np.e - 1) / 2))


def test_a_periodic_cell_tells_what_passes_through_it():
    problem = ac.Problem(ac.Rectangle((0, 0), (2, 1)), coefficient=3, boundary=[ac.Periodic("x", 4), ac.Periodic("y")])
    boundaries = tables(ac.Case(problem))["boundaries"]
    assert column(boundaries, "passes") == pytest.approx({"periodic": 6, "periodic (2)": 0}, abs=1e-9)
    assert column(boundaries, "flux") == pytest.approx({"periodic": 0, "periodic (2)": 0}, abs=1e-9)


def test_a_flux_that_ends_at_a_jump_is_no_finite_number():
    found = tables(ac.Case(bodies.lid()), rtol=1e-2)
    assert list(column(found["boundaries"], "flux").values()) == [None, None]
    assert found["balance"]["imbalance"] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("body", [bodies.pipe, bodies.foil, bodies.sphere, bodies.functions, bodies.layers])
def test_the_rows_add_up_to_a_balance(body):
    found = tables(ac.Case(body()), rtol=1e-2)
    terms = [row["flux"] for row in found["boundaries"].values()]
    terms += [row["source"] - row["absorbed"] for row in found["materials"].values()]
    terms += [row["source"] for row in found["interfaces"].values()]
    assert abs(sum(terms)) < 1e-9 * max(map(abs, terms))
