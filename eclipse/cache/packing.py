"""Arrays and numbers in nested tuples, as a file that gives them back to the bit. Reading one runs no code.

The file is a header, a description in JSON, and the arrays' memory. A checksum covers the last two.
"""

import json
import struct
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

FORMAT_VERSION = 1

_MAGIC = b"ECLIPSE\0"
_HEADER = struct.Struct("<8sIIQ")  # the magic, the format version, the checksum and the description's length
_LINE = 64  # bytes; each array starts on a line of the processor's cache


def pack(value: Any, name: str) -> list[Any]:
    """The file in pieces, which share the memory of the arrays. It can be read only under its `name`."""
    memory = _ArrayMemory()
    description = json.dumps(_describe(value, memory)).encode()
    description += b" " * (-(_HEADER.size + len(description)) % _LINE)
    pieces = [description, *memory.pieces]
    return [_HEADER.pack(_MAGIC, FORMAT_VERSION, _checksum(name, pieces), len(description)), *pieces]


def unpack(path: Path, name: str) -> Any:
    """Raises ValueError for a file that is damaged, or of another version or name."""
    content = _read_aligned(path)
    if len(content) < _HEADER.size:
        raise ValueError("cut short")
    *kind, checksum, length = _HEADER.unpack_from(content.data)
    body = content[_HEADER.size :]
    if kind != [_MAGIC, FORMAT_VERSION] or checksum != _checksum(name, [body[:length], body[length:]]):
        raise ValueError("damaged, or of another version")
    return _rebuild(json.loads(body[:length].tobytes()), body[length:])


def _checksum(name: str, pieces: list[Any]) -> int:
    checksum = zlib.crc32(f"{name} {len(pieces[0])}".encode())
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return checksum


def _read_aligned(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        memory = np.empty(file.seek(0, 2) + _LINE, np.uint8)
        file.seek(0)
        content = memory[-memory.ctypes.data % _LINE :]
        return content[: file.readinto(content.data)]


class _ArrayMemory:
    """Arrays laid end to end. Two views of the same memory stay so."""

    def __init__(self) -> None:
        self.pieces: list[Any] = []
        self._offsets: dict[tuple[int, int], int] = {}

    def offset_of(self, array: np.ndarray) -> int:
        if array.dtype.hasobject or not array.flags.forc:
            raise TypeError("only contiguous arrays of numbers can be stored")
        if (place := (array.ctypes.data, array.nbytes)) not in self._offsets:
            self._offsets[place] = sum(map(len, self.pieces))
            self.pieces += [array.ravel("K").view(np.uint8), bytes(-array.nbytes % _LINE)]
        return self._offsets[place]


def _describe(value: Any, memory: _ArrayMemory) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.generic):
        return {"scalar": _describe_dtype(value.dtype), "bytes": value.tobytes().hex()}
    if isinstance(value, np.ndarray):
        order = "C" if value.flags.c_contiguous else "F"
        layout = {"shape": value.shape, "offset": memory.offset_of(value), "order": order}
        return {"array": _describe_dtype(value.dtype), "layout": layout, "writeable": value.flags.writeable}
    if not isinstance(value, tuple):
        raise TypeError(f"a {type(value).__name__} cannot be stored")
    items, kind = [_describe(item, memory) for item in value], type(value)
    return items if kind is tuple else {"class": [kind.__module__, kind.__name__], "items": items}


def _rebuild(description: Any, memory: np.ndarray) -> Any:
    match description:
        case {"scalar": dtype, "bytes": digits}:
            return np.frombuffer(bytes.fromhex(digits), _rebuild_dtype(dtype))[0]
        case {"array": dtype, "layout": layout, "writeable": writeable}:
            array: np.ndarray = np.ndarray(dtype=_rebuild_dtype(dtype), buffer=memory, **layout)
            array.flags.writeable = writeable
            return array
        case {"class": [module, name], "items": items}:
            return tuple.__new__(_named_tuple(module, name), _rebuild(items, memory))
        case list():
            return tuple(_rebuild(item, memory) for item in description)
    return description


def _named_tuple(module: str, name: str) -> Any:
    kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        raise ValueError(f"{module}.{name} is no tuple")
    return kind


def _describe_dtype(dtype: Any) -> Any:
    """NumPy's own description forgets that a record is aligned, for which Numba would compile a kernel again."""
    if dtype.subdtype:
        return [_describe_dtype(dtype.base), dtype.shape]
    if dtype.names is None:
        return dtype.str
    formats, offsets = zip(*(dtype.fields[name][:2] for name in dtype.names), strict=True)
    layout = {"names": dtype.names, "offsets": offsets, "itemsize": dtype.itemsize, "aligned": dtype.isalignedstruct}
    return layout | {"formats": list(map(_describe_dtype, formats))}


def _rebuild_dtype(description: Any) -> np.dtype:
    match description:
        case [base, shape]:
            return np.dtype((_rebuild_dtype(base), tuple(shape)))
        case {"formats": formats}:
            return np.dtype(description | {"formats": list(map(_rebuild_dtype, formats))})
    return np.dtype(description)
