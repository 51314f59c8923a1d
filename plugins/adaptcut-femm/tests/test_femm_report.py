"""The report of a model is in FEMM's own names and units."""

import json

import pytest

from adaptcut.cli import main


def test_the_tables_have_the_names_and_the_relative_permittivity(plates, tmp_path):
    model = plates(LengthUnits="millimeters", Depth=50)
    model.read()
    assert main(["solve", str(model.path), "--out", str(tmp_path)]) == 0
    found = json.loads((tmp_path / "model.json").read_text())
    assert found["materials"]["filling"]["coefficient"] == 3
    assert found["materials"]["filling"]["area"] == pytest.approx(1e-6)
    charge = 3 * 8.854187817e-12 * 2 * 0.05
    fluxes = {name: row["flux"] / charge for name, row in found["boundaries"].items()}
    assert fluxes == pytest.approx({"earth": -1, "live": 1, "insulated": 0})
    page = (tmp_path / "model.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Relative permittivity", "Dirichlet(2 V)", "Area (mm²)"))


def test_a_periodic_property_keeps_its_name(plates):
    model = plates(left=1, right=1)
    model.boundary("sides", 3)
    problem = model.read().problem
    assert [problem.labels.names[condition] for condition in problem.boundary] == ["earth", "live", "sides"]
