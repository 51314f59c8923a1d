"""A tree of plain values and arrays in a zip file, and a reader that trusts none of it."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import attrs
import numpy as np

from adaptcut.common import limits
from adaptcut.common.arrays import Bools, Floats, Ints, Points
from adaptcut.errors import InputError, LimitError
from adaptcut.output.files import replacing

FORMAT, VERSION = "adaptcut result", 1
"""The version rises only if an older release would misread the file. An entry that it may ignore needs no new one."""

_INDEX, _ARRAYS = "result.json", "arrays.bin"

_TYPES = {"bool": "?", "int64": "<i8", "float64": "<f8", "complex128": "<c16"}
_KIND_TO_TYPE = {"b": "bool", "i": "int64", "u": "int64", "f": "float64", "c": "complex128"}

_NOT_FINITE = ("inf", "-inf", "nan")
"""JSON has no such numbers, so they are written as these strings."""

_MOST_DIMENSIONS = 8

_LARGEST_INTEGER = 2**62

Shape = tuple[int | None, ...]
"""The lengths that an array must have. None allows any."""


def write(path: Path, tree: dict[str, Any]) -> None:
    """Write dicts, lists, strings, numbers and arrays. The file is replaced only once the new one is on the disk."""
    packer = _Packer()
    index = json.dumps({"format": FORMAT, "version": VERSION} | packer.plain(tree), allow_nan=False).encode()
    if len(index) > limits.MAX_SAVED_INDEX_BYTES or len(index) + packer.counted > limits.MAX_SAVED_BYTES:
        raise LimitError(
            f"The result takes {len(index) + packer.counted:,} bytes, with an index of {len(index):,}. {_limits()} "
            "Solve with fewer unknowns or steps, or keep it with write_vtk."
        )
    with replacing([path]) as (draft,), open(draft, "wb") as file:
        # The digits of a solution do not compress, so more effort would gain little.
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_INDEX, index)
            with archive.open(_ARRAYS, "w") as member:
                member.writelines(packer.offsets)
        file.flush()
        os.fsync(file.fileno())


def _limits() -> str:
    return f"The limits for a saved result are {limits.MAX_SAVED_BYTES:,} and {limits.MAX_SAVED_INDEX_BYTES:,}."


class _Packer:
    """Lays arrays end to end. Equal ones are stored once, but `counted` each time, as the reader counts them."""

    def __init__(self) -> None:
        self.offsets: dict[bytes, int] = {}
        self.length = 0
        self.counted = 0

    def plain(self, value: Any) -> Any:
        """The value as JSON can hold it."""
        if isinstance(value, dict):
            return {key: self.plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.plain(item) for item in value]
        if isinstance(value, np.ndarray):
            return self._packed(value)
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, complex):
            return self.plain([value.real, value.imag])
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    def _packed(self, array: np.ndarray) -> dict[str, Any]:
        name = _KIND_TO_TYPE[array.dtype.kind]
        data = array.astype(_TYPES[name], copy=False).tobytes()
        self.counted += len(data)
        if data not in self.offsets:
            self.offsets[data] = self.length
            self.length += len(data)
        return {"type": name, "shape": array.shape, "offset": self.offsets[data]}


def read(path: Path) -> "StoredValue":
    """The root of a file's tree. Sizes and the version are checked before the arrays are unpacked."""
    with _opened(path) as file, _explained(path):
        _check_size(path, path.stat().st_size, 0)
        with zipfile.ZipFile(file) as archive:
            if not {_INDEX, _ARRAYS} <= set(archive.namelist()):
                raise InputError(f"{path} is not a result that `save` wrote, or it is damaged: it lacks its parts.")
            _check_size(path, sum(member.file_size for member in archive.infolist()), archive.getinfo(_INDEX).file_size)
            tree = json.loads(_unpacked(archive, _INDEX))
            _check_version(path, tree)
            return StoredValue(tree, "result", _Source(path, _unpacked(archive, _ARRAYS)))


def _opened(path: Path) -> BinaryIO:
    try:
        if not path.is_file():
            raise InputError(f"Cannot load {path}: {'it is not a file' if path.exists() else 'there is no such file'}.")
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"Cannot load {path}: {error.strerror}.") from error


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # RuntimeError covers a password, an unknown feature of the zip format, and JSON that is nested too deeply.
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated or damaged, or is not a result that `save` wrote ({error}). Copy or save it again."
        ) from error


def _check_size(path: Path, total: int, index: int) -> None:
    if total > limits.MAX_SAVED_BYTES or index > limits.MAX_SAVED_INDEX_BYTES:
        raise LimitError(
            f"{path} would unpack to at least {total:,} bytes, with an index of at least {index:,}. {_limits()} "
            "`save` writes no such file."
        )


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("its compression is not deflate")  # Other methods unpack without bound.
    with archive.open(member) as file:
        # With a length given, a member that is larger than it says is not unpacked beyond that.
        return file.read(member.file_size + 1)


def _check_version(path: Path, tree: Any) -> None:
    if not isinstance(tree, dict) or tree.get("format") != FORMAT:
        raise ValueError("it names another format")
    version = tree.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no version")
    if version > VERSION:
        raise InputError(
            f"{path} was saved by a newer adaptcut, in format version {version}. This one reads up to version "
            f"{VERSION}. Upgrade it: pip install --upgrade adaptcut"
        )


@attrs.define
class _Source:
    """A file's arrays, and how many bytes have been taken from them."""

    path: Path
    data: bytes
    taken: int = 0


@attrs.frozen(eq=False)
class StoredValue:
    """A value in a file, and its `place` there. Each method returns it as one kind of thing, or raises `InputError`."""

    value: Any
    place: str
    source: _Source

    def require(self, condition: Any, wanted: str) -> None:
        """Raise unless the condition holds."""
        if not condition:
            raise InputError(f"{self.source.path} is damaged: {self.place} must {wanted}. Copy or save it again.")

    def __getitem__(self, key: str) -> "StoredValue":
        self.require(key in self, f"have an entry {key!r}")
        return StoredValue(self.value[key], f"{self.place}.{key}", self.source)

    def __contains__(self, key: str) -> bool:
        return isinstance(self.value, dict) and key in self.value

    @property
    def is_null(self) -> bool:
        """Whether the entry stands for None."""
        return self.value is None

    def items(self, length: int | None = None) -> list["StoredValue"]:
        """The entries of a list."""
        self.require(isinstance(self.value, list), "be a list")
        self.require(length in (None, len(self.value)), f"have {length} entries")
        return [StoredValue(item, f"{self.place}[{k}]", self.source) for k, item in enumerate(self.value)]

    def text(self, choices: Collection[str] | None = None) -> str:
        """The value as a string, which must be one of the `choices` if there are any."""
        self.require(isinstance(self.value, str), "be a string")
        self.require(choices is None or self.value in choices, f"be one of {', '.join(choices or ())}")
        return self.value

    def flag(self) -> bool:
        """The value as a boolean."""
        self.require(isinstance(self.value, bool), "be true or false")
        return self.value

    def integer(self, low: int = 0, high: int = _LARGEST_INTEGER) -> int:
        """A whole number from `low` to `high`."""
        self.require(type(self.value) is int and low <= self.value <= high, f"be a whole number from {low} to {high}")
        return self.value

    def number(self) -> float:
        """A real number, which need not be finite."""
        if type(self.value) is int:
            return float(self.integer(-_LARGEST_INTEGER))
        self.require(isinstance(self.value, float) or self.value in _NOT_FINITE, "be a number")
        return float(self.value)

    def point(self) -> complex:
        """A pair of finite numbers."""
        point = complex(*(item.number() for item in self.items(2)))
        self.require(np.isfinite(point), "be finite")
        return point

    def flags(self, *shape: int | None) -> Bools:
        """An array of booleans."""
        return self.array("bool", shape).view(np.uint8) != 0

    def indices(self, length: int | None, stop: int = _LARGEST_INTEGER, start: int = 0) -> Ints:
        """A row of whole numbers in range(start, stop)."""
        array = self.array("int64", (length,))
        self.require(((start <= array) & (array < stop)).all(), f"hold numbers from {start} to {stop - 1}")
        return array

    def floats(self, *shape: int | None) -> Floats:
        """An array of finite numbers."""
        return self._finite(self.array("float64", shape))

    def points(self, *shape: int | None) -> Points:
        """An array of finite complex numbers."""
        return self._finite(self.array("complex128", shape))

    def _finite(self, array: np.ndarray) -> np.ndarray:
        self.require(np.isfinite(array).all(), "be finite")
        return array

    def array(self, name: str, wanted: Shape | None) -> np.ndarray:
        """An array of one of the `_TYPES`."""
        dtype = np.dtype(_TYPES[self["type"].text([name])])
        source = self.source
        shape = [item.integer(0, limits.MAX_SAVED_BYTES) for item in self["shape"].items()[: _MOST_DIMENSIONS + 1]]
        fits = wanted is None or (
            len(wanted) == len(shape) and all(want in (None, have) for want, have in zip(wanted, shape, strict=True))
        )
        self.require(fits and len(shape) <= _MOST_DIMENSIONS, f"have the shape {wanted}")
        # An array with no entries could still claim a billion rows.
        self.require(math.prod(filter(None, shape)) <= len(source.data), "lie within the file")
        offset = self["offset"].integer()
        count = math.prod(shape)
        self.require(offset + count * dtype.itemsize <= len(source.data), "lie within the file")
        # Entries may share their bytes, so a small file could otherwise fill the memory.
        source.taken += count * dtype.itemsize
        _check_size(source.path, source.taken, 0)
        return np.frombuffer(source.data, dtype, count, offset).astype(dtype.newbyteorder("=")).reshape(shape)
