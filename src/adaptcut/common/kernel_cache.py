"""Compiled kernels on disk. A file that is stale, damaged or cannot be written costs only the time to compile.

Numba chooses the folder, and turns machine code into bytes and back. Its own files would not do. They go stale only
with the kernel's own source file, though the kernel may inline others. They have no checksum. And their index is
written before the code, so that after a full disk it points to the code of an older version.

Importing this module imports numba.
"""

import hashlib
import logging
import os
import pickle
import secrets
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

FOLDER_ADVICE = "Set the environment variable NUMBA_CACHE_DIR to a folder that can be written to."

_CHECKSUM_BYTES = 4

_NAME_DIGITS = 16
"""The hexadecimal digits of a hash that tell apart the files of one kernel."""


class KernelCache(FunctionCache):
    """Numba's cache of one kernel, with files of our own. It raises RuntimeError if no folder can be written to.

    `kernels` are all the functions that it may call, and `options` are those that it is compiled with.
    """

    def __init__(self, function: Callable[..., Any], kernels: Collection[Callable[..., Any]], options: str) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function, kernels, options)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compiled kernel for later runs, if the disk allows."""
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _report_once(self.cache_path, error)


class _Files:
    """A file for each signature and processor. It holds a checksum, the kernel's fingerprint and the machine code."""

    def __init__(
        self, folder: Path, function: Callable[..., Any], kernels: Collection[Callable[..., Any]], options: str
    ) -> None:
        self._folder = folder
        self._function = function
        self._kernels = kernels
        self._options = options

    def load(self, key: tuple) -> Any:
        """What was saved under numba's key, or None if that is missing, damaged or stale."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        fingerprint = self._fingerprint()
        if checksum != _checksum(content) or not content.startswith(fingerprint):
            return None
        return pickle.loads(content[len(fingerprint) :])

    def save(self, key: tuple, compiled: Any) -> None:
        """Write a draft and rename it, so that other processes see a whole file or none."""
        path = self._path(key)
        content = self._fingerprint() + dumps(compiled)
        draft = path.with_suffix(f".{secrets.token_hex(8)}.tmp")
        try:
            draft.write_bytes(_checksum(content) + content)
            os.replace(draft, path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, key: tuple) -> Path:
        signature, processor = key[:2]
        variant = hashlib.sha256(f"{signature} {processor}".encode()).hexdigest()[:_NAME_DIGITS]
        module = self._function.__module__.rpartition(".")[2]
        return self._folder / f"{module}.{self._function.__name__}.{sys.implementation.cache_tag}.{variant}.nbc"

    def _fingerprint(self) -> bytes:
        """A hash of all that the machine code depends on."""
        parts = [numba.__version__, np.__version__, self._options, *_ingredients(self._function, self._kernels, set())]
        return hashlib.sha256("\n".join(parts).encode()).digest()


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _ingredients(function: Any, kernels: Collection[Callable[..., Any]], seen: set[Any]) -> Iterator[str]:
    """The code of a kernel and of all that it calls, and the global constants that they read, as text.

    This is taken from the running code, and not from its files, which may have changed since they were imported.
    """
    seen.add(function)
    yield f"{function.__module__}.{function.__name__} {function.__defaults__}"
    names: list[str] = []
    for code in _nested(function.__code__):
        constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        yield f"{code.co_code.hex()} {constants} {code.co_names} {code.co_varnames}"
        names += code.co_names
    for name, value in _named(names, function.__globals__, set()):
        called = getattr(value, "__wrapped__", None)  # Numba's dispatcher has this too.
        if called in kernels:
            if called not in seen:
                yield from _ingredients(called, kernels, seen)
        else:
            yield f"{name} = {_described(value)}"


def _nested(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and the code of its comprehensions and inner functions."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _named(names: list[str], namespace: dict[str, Any], visited: set[str]) -> Iterator[tuple[str, Any]]:
    """The values of those names in a namespace and in the modules that they name, as in `module.kernel`."""
    for name in names:
        value = namespace.get(name)
        if not isinstance(value, ModuleType):
            if value is not None:
                yield name, value
        elif value is not np and value.__name__ not in visited:  # NumPy's names depend on what has been imported.
            visited.add(value.__name__)
            yield from _named(names, vars(value), visited)


def _described(value: Any) -> str:
    """A global value as text that is the same in every process. Numba takes such values for constants."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return str([_described(item) for item in value])
    if isinstance(value, int | float | complex | str | bytes | np.generic):
        return repr(value)
    return f"{getattr(value, '__name__', type(value).__name__)} {getattr(value, '_fields', '')}"


_has_reported = False


def _report_once(folder: str, error: OSError) -> None:
    global _has_reported
    if not _has_reported:
        _has_reported = True
        logging.getLogger("adaptcut").warning(
            f"adaptcut cannot keep its compiled loops in {folder} ({error.strerror or error}), so the next run will "
            f"compile them again. {FOLDER_ADVICE}"
        )
