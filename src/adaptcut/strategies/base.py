"""What all the solver's strategies share."""

from collections.abc import Mapping
from inspect import isfunction
from typing import Any, ClassVar


class Strategy:
    """An immutable, stateless choice of method for one stage of the adaptive loop."""

    __slots__ = ()

    takes_any_space: ClassVar[bool] = False
    """Whether a refiner, formulation or estimator keeps to `AbstractBasis`, and so takes every space and all physics.

    A subclass inherits it only if it overrides no method, since an override may look at more than its parent does.
    Without it, a strategy is given a `Basis` of polynomials.
    """

    needs_smooth_functions: ClassVar[bool] = False
    """Whether it takes L2 norms of fluxes on faces, which are infinite for the singular functions of strong corners."""

    _sees_physics: ClassVar[tuple[str, ...]] = ()
    """The methods that give a wrong answer if they do not know of some term or condition."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "takes_any_space" not in vars(cls) and cls._overrides():
            cls.takes_any_space = False

    @classmethod
    def _general_ancestor(cls) -> type | None:
        """The nearest class, this one or a parent, that says itself that it takes any space."""
        return next((base for base in cls.__mro__ if vars(base).get("takes_any_space")), None)

    @classmethod
    def _overrides(cls) -> list[str]:
        """The names of that ancestor's methods which this class has replaced."""
        parent = cls._general_ancestor()
        methods = [
            name for name in dir(parent) if isfunction(getattr(parent, name, None)) and not name.startswith("__")
        ]
        return [name for name in methods if getattr(cls, name) is not getattr(parent, name)]

    @classmethod
    def _knows_all_physics(cls) -> bool:
        """Whether it says so, or leaves the physics to a parent that does.

        An override counts as leaving it to the parent if it calls a method of its own name, as with `super()`.
        """
        if cls._general_ancestor() is None:
            return False
        replaced = {name: getattr(cls, name) for name in cls._overrides() if name in cls._sees_physics}
        return all(isfunction(method) and name in method.__code__.co_names for name, method in replaced.items())

    def conflict(self, strategies: Mapping[str, "Strategy"]) -> str | None:
        """Why this strategy cannot work with the others, given by the solver's argument names; None if it can."""
        return None
