"""How much memory this process may use."""

from contextlib import suppress
from pathlib import Path

import psutil

from eclipse.errors import ResourceError
from eclipse.units import format_bytes

THREAD_ADDRESSES = 40 << 20  # a thread's stack, and the idle half of the heap that glibc reserves for it
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory(threads: int = 0) -> int:
    """Bytes that are free, within the limits of a container and of `ulimit -v`, for work on so many new `threads`."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no container, or "max"
            free.append(int(Path(limit).read_text()) - used.rss)
    if hasattr(process, "rlimit") and (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(address_space - used.vms - THREAD_ADDRESSES * threads)
    return max(min(free), 0)


def require_memory(needed: float, what: str, fix: str, threads: int = 0) -> None:
    if needed > (free := available_memory(threads)):
        raise ResourceError(
            f"{what} would need {format_bytes(needed)} of memory, with {format_bytes(free)} free; {fix}"
        )
