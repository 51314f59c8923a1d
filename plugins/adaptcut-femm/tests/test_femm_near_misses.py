"""Nodes that miss the axis or a periodic side by what FEMM forgives."""

from math import pi

import numpy as np
import pytest

import adaptcut as ac


def stack(sketch, miss, scale=1.0, sides=0, **header):
    """Two layers of equal height, between 0 K and 1 K. Each node misses its place by the next entry of `miss`."""
    model = sketch(".feh", **header)
    nodes = np.array([[0, 1], [0.5j, 1 + 0.5j], [1j, 1 + 1j]]) + np.reshape(miss, (3, 2))
    bottom, middle, top = ([(float(z.real), float(z.imag)) for z in row] for row in scale * nodes)
    model.line(*bottom, conductor=model.fixed("cold", 0))
    model.line(*middle)
    model.line(*top, conductor=model.fixed("hot", 1))
    for name, lower, upper in (("lower", bottom, middle), ("upper", middle, top)):
        joint = sides and model.boundary(name, sides)
        model.line(lower[0], upper[0], boundary=joint)
        model.line(upper[1], lower[1], boundary=joint)
    model.label(scale / 2, scale / 4, model.material("poor", 1))
    model.label(scale / 2, 3 * scale / 4, model.material("good", 3))
    return model


STACK_CONDUCTANCE = 1 / (0.5 / 1 + 0.5 / 3)

PERIODIC = 4


def heat(model):
    return model.solve().goals["hot"].value


@pytest.mark.parametrize(("scale", "miss"), [(1, 1e-8), (1, 9e-7), (1e3, 1e-7), (1e-3, 1e-5)])
def test_nodes_that_just_miss_the_axis_are_put_on_it(sketch, scale, miss):
    model = stack(sketch, [-miss, 0, miss, 0, -miss / 2, 0], scale, ProblemType="axisymmetric")
    assert any("and 2 more were moved" in note and "axis" in note for note in model.read().notes)
    assert heat(model) == pytest.approx(pi * scale * STACK_CONDUCTANCE, rel=1e-7)


def test_a_node_well_across_the_axis_is_refused(sketch):
    with pytest.raises(ac.InputError, match="across the axis"):
        stack(sketch, [-1e-4, 0, 0, 0, 0, 0], ProblemType="axisymmetric").read()


def test_a_wire_that_is_thinner_than_the_miss_is_kept(sketch):
    model, radius = sketch(".feh", ProblemType="axisymmetric"), 5e-7
    model.line((radius, 0), (radius, 1), conductor=model.fixed("hot", 1))
    model.line((1, 0), (1, 1), conductor=model.fixed("cold", 0))
    for y in (0, 1):
        model.line((0, y), (radius, y), (1, y))
    model.line((0, 0), (0, 1))
    model.hole(radius / 2, 0.5)
    model.label(0.5, 0.5, model.material("filling", 1))
    case = model.read()
    assert not any("moved" in note for note in case.notes)
    assert case.problem.arcs.extent.real == pytest.approx(1 - radius, abs=1e-12)


@pytest.mark.parametrize("miss", [1e-10, 1e-8, 3e-7])
def test_periodic_sides_that_are_just_askew_are_joined(sketch, miss):
    model = stack(sketch, miss * np.random.default_rng(0).uniform(-1, 1, (6, 2)) @ [1, 1j], sides=PERIODIC)
    assert any("periodic sides match" in note for note in model.read().notes) == (miss > 1e-9)
    assert heat(model) == pytest.approx(STACK_CONDUCTANCE, rel=1e-7 + 10 * miss)


def test_periodic_sides_that_are_plainly_askew_are_refused(sketch):
    with pytest.raises(ac.InputError, match="periodic"):
        stack(sketch, [0, 0, 0, 0, 0, 1e-4], sides=PERIODIC).read()


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_that_is_askew_in_both_directions_keeps_an_edge_that_ends_on_its_sides(sketch, seed):
    corners = np.array([0, 1, 1 + 1j, 1j]) + np.random.default_rng(seed).uniform(-1e-7, 1e-7, (4, 2)) @ [1, 1j]
    middles = (corners[[0, 1]] + corners[[3, 2]]) / 2
    a, b, c, d, left, right = ((z.real, z.imag) for z in np.append(corners, middles).tolist())
    model = sketch(".feh")
    for name, first, second in (("x", (a, d), (b, c)), ("y", (a, b), (d, c))):
        joint = model.boundary(name, PERIODIC)
        model.line(*first, boundary=joint)
        model.line(*second, boundary=joint)
    model.line(left, right)
    model.label(0.5, 0.25, model.material("poor", 1))
    model.label(0.5, 0.75, model.material("good", 3))
    arcs = model.read().problem.arcs
    assert arcs.periodic == (True, True) and set(arcs.regions) == {"poor", "good"}
