"""The modules of earlier releases that have moved. A pickle names each class by its module, and so may a plugin.

Each old name is bound to the module that took its place, so both names give the very same classes.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from adaptcut.drawings.planar_graph import PlanarGraph
from adaptcut.errors import InputError
from adaptcut.fem.polynomial.field import PolynomialField

_MOVED_SINCE_76D1F83 = {
    "cases.units": "problems.units",
    "compatibility.defaults": "common.pickles",
    "discrete": "fem",
    "discrete.levels": "fem.global_unknowns",
    "drawings.faces": "drawings.planar_graph",
    "goals.guidance": "goals.weighting",
    "goals.quest": "goals.goal_set",
    "goals.ready": "api.conductance",
    "loop.result": "api.result",
    "loop.solver": "api.solver",
    "singular.lifting": "fem.singular_part",
    "strategies.estimators.springs": "strategies.estimators.regularisation",
    "strategies.estimators.sweeps": "strategies.estimators.corrections",
    "strategies.estimators.unseen": "strategies.estimators.oscillation",
    "strategies.mergers.large": "mesh.large_elements",
    "strategies.spaces.basis": "fem.polynomial.basis",
    "strategies.spaces.calculus": "fem.polynomial.calculus",
    "strategies.spaces.construction": "fem.polynomial.construction",
    "strategies.spaces.field": "fem.polynomial.field",
    "strategies.spaces.mixed": "fem.piecewise",
    "strategies.spaces.polynomials": "common.legendre",
}
"""Old names and new ones, within the package. A folder takes its files along, and comes before any that left it."""

_MOVED_SINCE_AD65020 = {
    "arrays": "common.arrays",
    "conditions": "problems.conditions",
    "data": "problems.data",
    "dense": "common.dense",
    "estimators": "strategies.estimators",
    "formulations": "strategies.formulations",
    "formulations.probing": "fem.probing",
    "formulations.sampling": "fem.problem",
    "geometry.coarsening": "geometry.fitted.coarsening",
    "geometry.fields": "geometry.fitted.fields",
    "geometry.fitting": "geometry.fitted.fitting",
    "geometry.graphs": "geometry.fitted.graphs",
    "geometry.junctions": "geometry.fitted.junctions",
    "geometry.level_set": "geometry.fitted.level_set",
    "geometry.parametric": "geometry.fitted.parametric",
    "geometry.seeds": "geometry.fitted.seeds",
    "geometry.tracing": "geometry.fitted.tracing",
    "limits": "common.limits",
    "linear_solvers": "strategies.linear_solvers",
    "markers": "strategies.markers",
    "mergers": "strategies.mergers",
    "problem": "problems.problem",
    "refiners": "strategies.refiners",
    "registry": "strategies.registry",
    "result": "api.result",
    "solution": "fem.solution",
    "solver": "api.solver",
    "solving": "loop.solving",
    "spaces": "strategies.spaces",
    "step": "loop.step",
    "stopping": "loop.stopping",
    "strategy": "strategies.base",
    "timing": "compatibility.timing",
    "tolerances": "common.tolerances",
    "validation": "common.validation",
}
"""The names of the first release, in the same form. They are bound last, so a folder takes its former files along."""


class _Retired:
    """Stands for a class whose pickles held too little to give the same numbers in another release."""

    def __new__(cls, *arguments: Any) -> NoReturn:
        raise InputError(
            "This result was pickled by an earlier release of adaptcut, whose basis functions this one cannot build "
            "again. Load it with that release, and keep it with Result.save, whose files every later release reads."
        )


_FORMER_CLASSES: dict[str, dict[str, type]] = {
    "drawings.faces": {"Faces": PlanarGraph},
    "goals.quest": {"Standing": _Retired},
    "strategies.spaces.field": {"Field": PolynomialField},
    "strategies.spaces.mixed.basis": {"MixedBasis": _Retired},
    "strategies.spaces.mixed.kind": {"MixedField": _Retired},
}
"""By old module, the classes that pickles name and that have since been renamed."""


def keep_old_names() -> None:
    """Make the old names importable."""
    for old, new in (*_MOVED_SINCE_76D1F83.items(), *_MOVED_SINCE_AD65020.items()):
        _bind(old, new)
        folder = f"adaptcut.{new}."
        for name in sorted(name.removeprefix(folder) for name in list(sys.modules) if name.startswith(folder)):
            _bind(f"{old}.{name}", f"{new}.{name}")


def _bind(old: str, new: str) -> None:
    module = import_module(f"adaptcut.{new}")
    if old in _FORMER_CLASSES:
        # A copy gets the former names, since one of them may mean something else in the module itself.
        contents = vars(module) | _FORMER_CLASSES[old]
        module = ModuleType(module.__name__)
        vars(module).update(contents)
    sys.modules[f"adaptcut.{old}"] = module
    parent, _, name = f"adaptcut.{old}".rpartition(".")
    vars(sys.modules[parent]).setdefault(name, module)
