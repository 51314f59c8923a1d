"""Pickles: those that were made before a class had all its fields, and parts that a pickle can do without."""

import pickle
from contextlib import suppress
from typing import Any, TypeVar

import attrs
import numpy as np

Class = TypeVar("Class", bound=type)


def flags(like: str) -> Any:
    """An attrs field with a boolean for each row of the field named `like`. By default all are False."""
    return attrs.field(
        default=attrs.Factory(lambda table: np.zeros(np.size(getattr(table, like)), bool), takes_self=True)
    )


def fills_in_defaults(cls: Class) -> Class:
    """Make an attrs class give its default to each field that a pickle lacks. Put it above `attrs.frozen`."""
    restore = cls.__setstate__  # type: ignore[attr-defined]
    defaults = {
        field.name: field.default
        for field in attrs.fields(cls)
        if field.default is not attrs.NOTHING and not hasattr(field.default, "factory")
    }
    derived = [field for field in attrs.fields(cls) if hasattr(field.default, "factory")]

    def restore_with_defaults(self: Any, state: dict[str, Any]) -> None:
        restore(self, defaults | state)
        for field in derived:
            if field.name not in state:
                arguments = (self,) if field.default.takes_self else ()
                object.__setattr__(self, field.name, field.default.factory(*arguments))

    cls.__setstate__ = restore_with_defaults  # type: ignore[attr-defined]
    return cls


class Dispensable:
    """Holds an object, such as a user's strategy, whose class may not be picklable or importable elsewhere.

    Pickling the holder never fails. The object is unpickled only when it is asked for.
    """

    def __init__(self, item: Any = None, pickled: bytes | None = None) -> None:
        self._item, self._pickled = item, pickled

    def get(self) -> Any:
        """The object, or None if it was lost on the way."""
        if self._item is None and self._pickled is not None:
            with suppress(Exception):
                self._item = pickle.loads(self._pickled)
        return self._item

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = self._pickled
        if self._item is not None:
            with suppress(Exception):
                pickled = pickle.dumps(self._item)
        return type(self), (None, pickled)
