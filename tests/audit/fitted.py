"""The layouts in fitted.json as cases. make_fitted.py describes them, and computed their answers."""

import json
from pathlib import Path

import numpy as np

import adaptcut as ac
from audit.case import Answer, Case
from audit.pose import Pose

STORED = json.loads(Path(__file__).with_name("fitted.json").read_text())


def _shape(pose, shape):
    if "polygon" in shape:
        return pose.polygon(*(complex(*vertex) for vertex in shape["polygon"]), fillet=shape["fillet"])
    make, (x, y, *sizes) = (pose.circle, shape["circle"]) if "circle" in shape else (pose.ellipse, shape["ellipse"])
    return make(complex(x, y), *sizes)


def _coefficient(pose, along, across):
    if along == across:
        return along
    tensor = pose.matrix @ np.diag([along, across]) @ pose.matrix.T
    return (tensor + tensor.T) / 2


def draw(name, angle):
    """The `Case` of a layout in `STORED`, turned by an angle."""
    stored, pose = STORED[name], Pose.similar(np.exp(1j * angle), exact=False)
    regions = {f"region {k}": region for k, region in enumerate(stored["regions"])}
    hole, sides = _shape(pose, stored["hole"]), {"bottom": pose.line(0, 4), "top": pose.line(2j, 4 + 2j)}
    problem = ac.Problem(
        ac.Layout(pose.box(0, 4 + 2j) - hole, {key: _shape(pose, region["shape"]) for key, region in regions.items()}),
        {key: _coefficient(pose, *region["a"]) for key, region in regions.items()} | {"background": 1},
        source={key: region["f"] for key, region in regions.items()} | {"background": 0},
        reaction={key: region["c"] for key, region in regions.items()} | {"background": 0},
        boundary=[*(ac.Robin(*stored["robin"][key], on=side) for key, side in sides.items()), ac.Dirichlet(1, on=hole)],
    )
    goals = {
        "mean": ac.Mean(list(regions)[-1]),
        "energy": ac.Energy("background"),
        "flux": ac.Flux(sides["top"]),
        "value": pose.value(complex(*stored["point"])),
    }
    return Case(problem, {key: Answer(goal, *stored["answers"][key]) for key, goal in goals.items()})
