"""Short representations of objects that hold large arrays."""

from typing import Any

import attrs
import numpy as np

_LONGEST = 200
"""The characters of a representation. That is two lines at most."""


class Brief:
    """Base of an attrs class whose `repr` gives the shapes of its arrays, and not their entries."""

    __slots__ = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # attrs writes a `__repr__` for each class that has none in its own body, so inheriting one is not enough.
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        names = [field.name for field in attrs.fields(type(self)) if not field.name.startswith("_")]  # type: ignore[arg-type]
        text = ", ".join(f"{name}={_in_a_word(getattr(self, name))}" for name in names)
        return f"<{type(self).__name__}: {text if len(text) <= _LONGEST else text[:_LONGEST] + '...'}>"


def _in_a_word(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{list(value.shape)}"
    return repr(value) if value is None or np.isscalar(value) else f"<{type(value).__name__}>"
