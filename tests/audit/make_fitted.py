"""Writes fitted.json: filleted and overlapping layouts, solved by NGSolve on fitted meshes. It does not use adaptcut.

Run it as a script in an environment with `ngsolve`. Each body is the rectangle [0, 4] x [0, 2] less a hole at u = 1,
with Robin conditions below and above. Regions are painted in order. An answer's uncertainty is ten times its change
from a run with a lower degree and less grading, on another mesh.
"""

import cmath
import json
import math
from pathlib import Path

import ngsolve as ng
from netgen import occ

FINE = {"degree": 10, "levels": 7, "size": 0.25}
COARSE = {"degree": 8, "levels": 5, "size": 0.3}

ROBIN = {"bottom": [7, 0.3], "top": [0.8, -1]}
"""The transfer coefficient and the ambient value on each cooled side."""

POINT = [2.6, 0.6]

LAYOUTS = {
    "block": {
        "hole": {"circle": [1, 1.1, 0.3]},
        "regions": [
            {"shape": {"ellipse": [3.5, 0.5, 1.2, 0.6, 0.3]}, "a": [2.7, 0.9], "c": 0, "f": 0},
            {
                "shape": {"polygon": [[2, 0.2], [3, 0.2], [3, 1], [2, 1]], "fillet": 0.02},
                "a": [140, 140],
                "c": 140,
                "f": 0,
            },
        ],
    },
    "bracket": {
        "hole": {"polygon": [[0.6, 0.7], [1.3, 0.6], [1.1, 1.3]], "fillet": 0.01},
        "regions": [
            {
                "shape": {
                    "polygon": [[1.8, 0.3], [3.4, 0.3], [3.4, 0.5], [2, 0.5], [2, 1.7], [1.8, 1.7]],
                    "fillet": 0.03,
                },
                "a": [200, 200],
                "c": 0,
                "f": 0,
            },
        ],
    },
    "heater": {
        "hole": {"polygon": [[0.5, 0.9], [1.5, 0.9], [1.5, 1], [0.5, 1]], "fillet": 0.04},
        "regions": [
            {"shape": {"circle": [2.9, 1.1, 0.6]}, "a": [0.1, 0.1], "c": 0, "f": 0},
            {"shape": {"polygon": [[2.1, 0.7], [3, 0.9], [2.3, 1.5]], "fillet": 0.005}, "a": [8, 8], "c": 0, "f": 20},
        ],
    },
    "near miss": {
        "hole": {"circle": [1.5, 0.72, 0.497]},
        "regions": [
            {
                "shape": {"polygon": [[2, 0.7], [3.1, 0.7], [3.1, 1.6], [2, 1.6]], "fillet": 0.05},
                "a": [30, 10],
                "c": 2,
                "f": 0,
            },
        ],
    },
}


def _point(z):
    return occ.Pnt(z.real, z.imag, 0)


def _filleted_face(vertices, radius):
    corners, arcs = [complex(*vertex) for vertex in vertices], []
    for k, corner in enumerate(corners):
        back, on = ((z - corner) / abs(z - corner) for z in (corners[k - 1], corners[(k + 1) % len(corners)]))
        half = abs(cmath.phase(on / back)) / 2
        middle = corner + (back + on) / abs(back + on) * radius * (1 / math.sin(half) - 1)
        arcs.append((corner + back * radius / math.tan(half), middle, corner + on * radius / math.tan(half)))
    edges = []
    for k, arc in enumerate(arcs):
        edges += [occ.Segment(_point(arcs[k - 1][2]), _point(arc[0])), occ.ArcOfCircle(*map(_point, arc))]
    return occ.Face(occ.Wire(edges))


def face(shape):
    """The face of a circle, an ellipse or an anticlockwise filleted polygon."""
    if "circle" in shape:
        return occ.WorkPlane().Circle(*shape["circle"]).Face()
    if "ellipse" in shape:
        x, y, along, across, angle = shape["ellipse"]
        upright = occ.WorkPlane().Ellipse(along, across).Face()
        return upright.Rotate(occ.Axis((0, 0, 0), occ.Z), math.degrees(angle)).Move((x, y, 0))
    return _filleted_face(shape["polygon"], shape["fillet"])


def fitted_mesh(layout, degree, levels, size):
    """A curved mesh that is graded towards every vertex."""
    box, hole = occ.WorkPlane().Rectangle(4, 2).Face(), face(layout["hole"])
    box.edges.Min(occ.Y).name, box.edges.Max(occ.Y).name, hole.edges.name = "bottom", "top", "hole"
    rest, parts = box - hole, []
    for k, region in reversed(list(enumerate(layout["regions"]))):
        parts.append(rest * face(region["shape"]))
        rest = rest - face(region["shape"])
        parts[-1].faces.name = f"region{k}"
    rest.faces.name = "background"
    body = occ.Glue([rest, *parts])
    body.vertices.hpref = 1
    body.vertices.maxh = size / 30
    mesh = ng.Mesh(occ.OCCGeometry(body, dim=2).GenerateMesh(maxh=size, grading=0.5, curvaturesafety=3))
    mesh.RefineHP(levels, factor=0.25)
    mesh.Curve(degree)
    return mesh


def solve(layout, degree, levels, size):
    """The answers by name."""
    mesh = fitted_mesh(layout, degree, levels, size)
    regions = {f"region{k}": region for k, region in enumerate(layout["regions"])}
    c, f = (mesh.MaterialCF({name: region[key] for name, region in regions.items()}, default=0) for key in "cf")
    ax, ay = (mesh.MaterialCF({name: region["a"][k] for name, region in regions.items()}, default=1) for k in (0, 1))
    space = ng.H1(mesh, order=degree, dirichlet="hole")
    (u, v), dx = space.TnT(), ng.dx(bonus_intorder=4)
    form, load = ng.BilinearForm(space, symmetric=True), ng.LinearForm(space)
    form += (ng.CF((ax, 0, 0, ay), dims=(2, 2)) * ng.grad(u) * ng.grad(v) + c * u * v) * dx
    load += f * v * dx
    for side, (transfer, ambient) in ROBIN.items():
        form += transfer * u * v * ng.ds(side)
        load += transfer * ambient * v * ng.ds(side)
    form.Assemble()
    load.Assemble()
    found = ng.GridFunction(space)
    found.Set(1, definedon=mesh.Boundaries("hole"))
    found.vec.data += form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * (load.vec - form.mat * found.vec)

    def integral(function, where):
        return ng.Integrate(function, mesh, definedon=where, order=2 * degree + 4)

    last, (transfer, ambient) = mesh.Materials(list(regions)[-1]), ROBIN["top"]
    return {
        "mean": integral(found, last) / integral(1, last),
        "energy": integral(ng.grad(found) * ng.grad(found), mesh.Materials("background")),
        "flux": integral(transfer * (ambient - found), mesh.Boundaries("top")),
        "value": found(mesh(*POINT)),
    }


def main():
    """Solve every layout twice, and store it with its answers."""
    stored = {}
    for name, layout in LAYOUTS.items():
        fine, coarse = solve(layout, **FINE), solve(layout, **COARSE)
        answers = {key: [value, 10 * abs(value - coarse[key]) + 1e-11 * abs(value)] for key, value in fine.items()}
        stored[name] = layout | {"robin": ROBIN, "point": POINT, "answers": answers}
        print(name, answers, flush=True)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in stored.items())
    Path(__file__).with_name("fitted.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()
