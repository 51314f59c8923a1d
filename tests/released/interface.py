"""The public interface as plain data: every name, its members, and the arguments that they take."""

import inspect
from importlib import import_module
from importlib.metadata import distribution
from operator import attrgetter

import adaptcut as ac

MODULES = ("adaptcut", "adaptcut.gallery", "adaptcut.testing", "adaptcut.theory", "adaptcut.theory.strategies")

HANDED_OUT = (
    "record",
    "error",
    "solution.field",
    "solution.basis.frames",
    "solution.basis.faces",
    "solution.basis.face_rule",
    "solution.discrete.law",
    "solution.discrete.materials",
    "solution.discrete.materials.mean",
    "solution.mesh.cut.fragments",
    "solution.mesh.cut.patches",
)
"""Attributes of a step whose classes are not exported, but are used by strategies. The classes may move."""

HANDED_OUT_BY_HP = ("solution.basis", "solution.field", "solution.basis.face_rule", "solution.discrete.levels")
"""The same for a step of `hp()`, which had classes of its own from 76d1f83 on."""

_OPERATORS = ("__call__", "__len__", "__getitem__", "__add__", "__sub__", "__or__", "__and__", "__matmul__")


def public_objects(of_hp=()):
    """Each exported object by its full name, and each class that is handed out by the way to it."""
    found = {}
    for module in map(import_module, MODULES):
        own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        for name in getattr(module, "__all__", own):
            if not name.startswith("_"):
                found[f"{module.__name__}.{name}"] = getattr(module, name)
    step = next(ac.AdaptiveSolver().steps(ac.gallery.circle()))
    found |= {f"step.{path}": type(attrgetter(path)(step)) for path in HANDED_OUT}
    found["step.solution.basis.families[0]"] = type(step.solution.basis.families[0])
    found["step.solution.basis.volume_rule()"] = type(step.solution.basis.volume_rule())
    hp_step = next(ac.AdaptiveSolver.hp().steps(ac.gallery.circle()))
    return found | {f"hp step.{path}": type(attrgetter(path)(hp_step)) for path in of_hp}


def members(cls):
    """The public members of a class. One that is only annotated is None."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("adaptcut"):
            names |= {*vars(base), *inspect.get_annotations(base)}
    return {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_") or name in _OPERATORS}


def arguments(value):
    """What a function or a class takes, as in "x, y, region=...", or None if it has no signature."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    bare = [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...) for p in parameters]
    return str(inspect.Signature(bare))[1:-1].replace("Ellipsis", "...")


def describe(of_hp=()):
    """The interface of the adaptcut that is imported."""
    objects = public_objects(of_hp)
    classes = {name: value for name, value in objects.items() if inspect.isclass(value)}
    exported = {name: cls for name, cls in classes.items() if name.startswith("adaptcut")}
    calls = {name: arguments(value) if name.startswith("adaptcut") else None for name, value in objects.items()}
    for name, cls in classes.items():
        calls |= {f"{name}.{member}": arguments(value) for member, value in members(cls).items()}
    bases = exported | {cls.__name__: cls for cls in (ValueError, OSError, AssertionError, UserWarning)}
    return {
        "arguments": dict(sorted(calls.items())),
        "subclasses": [
            f"{name} < {base_name}"
            for name, cls in exported.items()
            for base_name, base in bases.items()
            if cls is not base and issubclass(cls, base)
        ],
        "abstract methods": {name: sorted(getattr(cls, "__abstractmethods__", ())) for name, cls in exported.items()},
        "entry points": sorted(f"{entry.group}: {entry.name}" for entry in distribution("adaptcut").entry_points),
    }
