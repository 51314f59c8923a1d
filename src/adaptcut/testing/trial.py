"""What all the checks share: how a broken promise is reported, and the promises that every strategy makes."""

import gc
import io
import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import attrs
import numpy as np
from scipy.sparse import issparse

from adaptcut.api.solver import AdaptiveSolver
from adaptcut.errors import InputError
from adaptcut.strategies.mergers.fragment import FragmentMerger
from adaptcut.strategies.registry import INTERFACES, installed, resolve
from adaptcut.strategies.spaces.piece import PieceSpace

Errors = tuple[type[Exception], ...]


class ConformanceError(AssertionError):
    """A strategy broke a promise of its interface."""


@attrs.frozen
class Trial:
    """The object under test, and the sample that it is being tried on."""

    subject: Any
    sample: str = ""

    @classmethod
    def of(cls, kind: str, strategy: Any) -> Self:
        """Check what can be checked of any strategy without using it. `kind` is the solver's argument."""
        try:
            trial = cls(resolve(kind, strategy))
        except InputError as error:
            raise ConformanceError(str(error)) from error
        with trial.step("survive pickling, to reach other processes"):
            twin = _unpickled(trial.subject)
        trial.require(_is_frozen(twin), "be immutable, as @attrs.frozen makes it")
        defaults = AdaptiveSolver()
        with trial.step("answer conflict() for the default strategies"):
            reason = twin.conflict({name: getattr(defaults, name) for name in INTERFACES} | {kind: twin})
        trial.require(reason is None or (isinstance(reason, str) and reason), "give a reason or None from conflict()")
        return trial

    def on(self, sample: str) -> "Trial":
        """This trial on another sample."""
        return Trial(self.subject, sample)

    def broken(self, promise: str, found: str = "") -> ConformanceError:
        """The error for a promise, which reads on from "must"."""
        parts = [f"{type(self.subject).__name__} must {promise}", found, self.sample and f"Sample: {self.sample}"]
        return ConformanceError(" ".join(part.rstrip(".") + "." for part in parts if part))

    def require(self, kept: Any, promise: str) -> None:
        """Raise unless the promise is kept."""
        if not kept:
            raise self.broken(promise)

    def require_small(self, miss: Any, limit: float, promise: str) -> None:
        """Raise unless all of `miss` is within the limit."""
        worst = np.abs(miss).max(initial=0)
        if not worst <= limit:
            raise self.broken(promise, f"It is off by {worst:.3g}, where {limit:.3g} is allowed")

    def require_array(self, array: Any, kinds: str, shape: tuple[int, ...], promise: str) -> None:
        """Raise unless this is a finite array of that shape, with a dtype of one of those kinds."""
        if not isinstance(array, np.ndarray):
            raise self.broken(promise, f"It gave a {type(array).__name__}, not an array")
        if array.dtype.kind not in kinds or array.shape != shape:
            raise self.broken(promise, f"It gave {array.dtype} of shape {array.shape}, and the shape is to be {shape}")
        if not np.isfinite(array).all():
            raise self.broken(promise, "Some entries are not finite")

    @contextmanager
    def step(self, promise: str, allowed: Errors = ()) -> Iterator[None]:
        """Count any exception but the `allowed` ones as a breach of the promise."""
        try:
            yield
        except Exception as error:
            if isinstance(error, (ConformanceError, *allowed)):
                raise
            raise self.broken(promise, f"That raised {type(error).__name__}: {error}") from error

    def call(self, method: str, *arguments: Any, read: Callable[[Any], list[Any]], allowed: Errors = ()) -> Any:
        """The answer of a method that changes neither its strategy nor its arguments, and answers alike twice.

        `read` checks the form of an answer, and returns the arrays to compare.
        """
        state = _pickled(self.subject)[0]
        twin = _unpickled(self.subject)
        answers = []
        for strategy in (self.subject, twin):
            # The first call fills the arguments' caches, so the second one watches more arrays.
            watched = [(array, array.tobytes()) for array in _arrays_in(arguments)]
            with self.step(f"get through {method}()", allowed):
                answer = getattr(strategy, method)(*arguments)
            self.require(all(array.tobytes() == old for array, old in watched), "leave its arguments unchanged")
            with self.step(f"give a usable answer from {method}()"):
                answers.append([np.array(array) for array in read(answer)])
        with self.step("keep no state between calls"):
            self.require(_pickled(self.subject)[0] == state, "keep no state between calls")
        self.require(alike(*answers), "give the same answer to the same question, and so must a pickled copy")
        return answer

    def solvers(self, kind: str, others: Mapping[str, Any], cells: int) -> list[AdaptiveSolver]:
        """The subject among the paper's strategies, and among those for any geometry, unless it conflicts.

        If it conflicts with both, a formulation gets the first installed space that suits it, and a space the first
        such formulation.
        """
        given = {name: resolve(name, strategy) for name, strategy in others.items()} | {kind: self.subject}
        settings: list[dict[str, Any]] = [{}, {"merger": FragmentMerger(), "space": PieceSpace()}]
        partner = {"formulation": "space", "space": "formulation"}.get(kind)
        partners: list[dict[str, Any]] = [{partner: name} for name in installed(partner)] if partner else []
        solvers, reasons = [], []
        for company in [{}, *partners]:
            for setting in settings:
                try:
                    solver = AdaptiveSolver(**setting | company | given, initial_cells=cells)
                except InputError as error:
                    reasons.append(str(error))
                else:
                    if solver not in solvers:
                        solvers.append(solver)
            if solvers:
                return solvers
        raise self.broken("work with some strategies; pass those it needs to the check, by keyword", reasons[0])


def alike(first: list[Any], second: list[Any]) -> bool:
    """Whether two lists of arrays are equal, up to the rounding that threads can bring to floats."""
    return len(first) == len(second) and all(
        a.shape == b.shape
        and np.allclose(a, b, rtol=0, atol=1e-8 * np.abs(a).max(initial=0) if a.dtype.kind in "fc" else 0)
        for a, b in zip(first, second, strict=True)
    )


def _is_frozen(strategy: Any) -> bool:
    fields = [name for owner in type(strategy).__mro__ for name in getattr(owner, "__slots__", ())]
    for name in ["anything", *(name for name in fields if not name.startswith("__"))]:
        try:
            setattr(strategy, name, getattr(strategy, name, None))
        except AttributeError:
            continue
        return False
    return True


def _pickled(strategy: Any) -> tuple[bytes, list[type]]:
    """The pickled state. Classes are set aside, so that those made in a notebook or inside a test can be checked."""
    stream = io.BytesIO()
    classes = list[type]()

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if not isinstance(item, type):
                return None
            classes.append(item)
            return len(classes) - 1

    Pickler(stream).dump(strategy)
    return stream.getvalue(), classes


def _unpickled(strategy: Any) -> Any:
    state, classes = _pickled(strategy)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> type:
            return classes[index]

    return Unpickler(io.BytesIO(state)).load()


def _arrays_in(root: Any) -> Iterator[np.ndarray]:
    """The arrays that the library's objects hold, cached ones included."""
    stack = [root]
    seen = set()
    while stack:
        item = stack.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            yield item
        elif isinstance(item, tuple | list | dict) or attrs.has(type(item)) or issparse(item):
            stack += gc.get_referents(item)
