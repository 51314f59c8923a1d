"""What a researcher sees of the public classes in `help()` and in a notebook, and what a plugin may import."""

import functools
import inspect
import re
import types

import attrs
import numpy as np
import pytest
from released import interface
from tools.public_imports import private_uses

import adaptcut as ac

LONGEST_REPR = 240


@pytest.fixture(scope="module")
def classes():
    found = interface.public_objects(interface.HANDED_OUT_BY_HP)
    return {name: cls for name, cls in found.items() if inspect.isclass(cls)}


def undocumented(cls):
    """The public methods and properties with no docstring, and the slots that attrs made of cached properties."""
    fields = set(attrs.fields_dict(cls)) if attrs.has(cls) else set()
    for name, member in interface.members(cls).items():
        if name in fields or name.startswith("_"):
            continue
        if isinstance(member, types.MemberDescriptorType):
            yield name
        elif callable(member) or isinstance(member, property | functools.cached_property):
            inherited = (getattr(vars(base).get(name), "__doc__", None) for base in cls.__mro__ if name in vars(base))
            if not (inspect.getdoc(member) or any(inherited)):
                yield name


def test_every_public_member_has_a_docstring(classes):
    assert [f"{name}.{member}" for name, cls in classes.items() for member in undocumented(cls)] == []
    assert [name for name, cls in classes.items() if not cls.__doc__] == []


def test_no_public_docstring_leans_on_its_neighbour(classes):
    texts = {
        f"{name}.{member}": inspect.getdoc(value) or ""
        for name, cls in classes.items()
        for member, value in interface.members(cls).items()
    }
    assert [name for name, text in texts.items() if re.match(r"That of|Those of|The same", text)] == []


@pytest.mark.parametrize("solver", [ac.AdaptiveSolver(), ac.AdaptiveSolver.hp()], ids=["paper", "hp"])
def test_what_a_strategy_is_handed_prints_in_a_line_or_two(solver):
    step = next(solver.steps(ac.gallery.circle(), goals={"mean": ac.Mean()}))
    solution = step.solution
    basis, discrete, cut = solution.basis, solution.discrete, solution.mesh.cut
    system = solver.formulation.assemble(discrete)
    marks = np.ones(solution.mesh.n_elements, bool)
    handed = [
        *(solution, solution.mesh, solution.field, step.indicators, step.standing),
        *(basis, basis.faces, basis.face_rule, basis.volume_rule(), basis.families[0], basis.frames, basis.grouping),
        *(discrete, discrete.law, discrete.materials, discrete.levels, discrete.matrices),
        *(cut, cut.tree, cut.arcs, cut.fragments, cut.patches, cut.faces.curves),
        *(system, system.matrix, system.matrix.blocks[0], solver.refiner.refine(solution, step.indicators, marks)),
    ]
    assert [type(item).__name__ for item in handed if len(repr(item)) > LONGEST_REPR] == []


def test_private_imports_are_told_from_public_ones():
    source = """
import adaptcut as ac
import adaptcut.common.arrays
from adaptcut import Problem, fem, testing
from adaptcut.testing import check_space
from adaptcut.geometry.base import Arcs
import adaptcut_markers
ac.Circle, ac.gallery.circle, ac.mesh.cut
"""
    names = [name for _, name in private_uses(source)]
    assert names == ["adaptcut.common.arrays", "adaptcut.fem", "adaptcut.geometry.base.Arcs", "adaptcut.mesh"]
