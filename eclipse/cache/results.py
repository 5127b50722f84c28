"""Keeps the results of slow work on scenes, each in a file named after all that it depends on.

No process waits for another: a file appears whole or not at all, and one that is missing or damaged is made again.
"""

import hashlib
import math
import os
import platform
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely

from eclipse.cache.folder import cache_root
from eclipse.cache.packing import pack, unpack
from eclipse.cache.sources import source_hashes
from eclipse.errors import InputError

Made = TypeVar("Made")

FEWEST_TRIANGLES = 2000  # a smaller scene is prepared as fast as it is read
_DEFAULT_MEGABYTES = "1000"
_SUFFIX = ".prepared"


def stored(kind: str, inputs: tuple, make: Callable[[], Made]) -> Made:
    """What `make` gives, from the disk if it ran before. `packing` says what it may give.

    The `inputs` are all that it depends on but the code: arrays, and values with an exact `repr`.
    """
    if not (limit := _most_bytes()):
        return make()
    name = f"{kind.replace(' ', '-')}-{_digest((_code_and_machine(), *inputs))}"
    path = cache_root() / "scenes" / f"{name}{_SUFFIX}"
    with suppress(OSError, ValueError):
        found = unpack(path, name)
        with suppress(OSError):
            os.utime(path)  # the least recently used go first
        return found
    made = make()
    with suppress(OSError):
        _write(path, pack(made, name), limit)
    return made


def _most_bytes() -> float:
    text = os.environ.get("ECLIPSE_CACHE_MB") or _DEFAULT_MEGABYTES
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return 1e6 * float(text)
    raise InputError(f"ECLIPSE_CACHE_MB is {text!r}; set it to a number of megabytes, or to 0 to keep no scenes")


def _digest(inputs: tuple) -> str:
    digest = hashlib.sha256()
    for value in inputs:
        if isinstance(value, np.ndarray):
            digest.update(repr((value.dtype, value.shape)).encode())
            digest.update(np.ascontiguousarray(value).data)
        else:
            digest.update(repr(value).encode() + b"\0")
    return digest.hexdigest()[:40]


@cache
def _code_and_machine() -> str:
    """Other code, or another processor that shares the folder, could give other bits."""
    import scipy  # not above, since drawing a stored map needs none of it

    libraries = sys.version, np.__version__, scipy.__version__, shapely.__version__, shapely.geos_version
    processor = platform.machine(), platform.libc_ver(), np.show_config(mode="dicts").get("SIMD Extensions")
    return _digest((source_hashes(), libraries, processor))


def _write(path: Path, pieces: list[Any], limit: float) -> None:
    if sum(map(len, pieces)) > limit:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_stem(f"unfinished-{uuid.uuid4().hex}")  # if its process is killed, it is evicted as any other
    try:
        with temporary.open("xb") as file:
            file.writelines(pieces)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
        _evict(path.parent, limit)


def _evict(folder: Path, limit: float) -> None:
    files = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):  # another process was faster
            status = path.stat()
            files.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        if (total := total + size) > limit:
            with suppress(OSError):
                path.unlink()
