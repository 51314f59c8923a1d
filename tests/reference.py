"""Problems with independently computed answers.

The values in reference_cases.json come from NGSolve 6.2.2608, at degree 10 on body-fitted meshes graded into every
corner. `uncertainty` is their relative change from a run at degree 8, and `point_uncertainty` the absolute change at
the `points` (x, y, u).
"""

import json
from pathlib import Path

import adaptcut as ac

CASES = json.loads(Path(__file__).with_name("reference_cases.json").read_text())


def shape(spec):
    ((kind, v),) = spec.items()
    if kind == "lens":
        return ac.gallery.lens().geometry.regions["inclusion"]
    if kind == "polygon":
        return ac.Polygon(v)
    return ac.Circle(v[:2], v[2]) if kind == "circle" else ac.Rectangle(v[:2], v[2:])


def problem(name):
    case = CASES[name]
    regions = {f"region {k}": region for k, region in enumerate(case["regions"])}
    kinds = {"dirichlet": ac.Dirichlet, "robin": ac.Robin}
    return ac.Problem(
        ac.Layout(shape(case["domain"]), {key: shape(region["shape"]) for key, region in regions.items()}),
        {"background": case["background_coefficient"]} | {key: r["coefficient"] for key, r in regions.items()},
        case["source"],
        [kinds[c["type"]](**{key: value for key, value in c.items() if key != "type"}) for c in case["boundary"]],
    )
