"""A second process that shares the compiling of a machine's first map. Numba compiles on one thread only."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

from eclipse.kernels.compiler.ahead import compile_listed, is_kernel, name_of
from eclipse.runtime.memory import available_memory
from eclipse.runtime.workers import thread_count

_LEAST_FREE_BYTES = 2e9  # it takes a quarter of that


@contextmanager
def second_compiler(threads: int | None) -> Iterator[None]:
    """Start it if a kernel has to be compiled in the block, and end it with the block. It works through the cache."""
    with ExitStack() as stack:
        if min(thread_count(threads), thread_count(None)) > 1:
            stack.enter_context(event.install_listener("numba:compile", _Starter(stack)))
        yield


class _Starter(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._started = stack, threading.Lock()
        self._second: subprocess.Popen | None = None

    def on_start(self, compilation: event.Event) -> None:
        if not is_kernel(kernel := compilation.data["dispatcher"]):
            return
        with suppress(OSError, ValueError):  # it cannot start, or has ended
            if self._started.acquire(blocking=False) and available_memory() > _LEAST_FREE_BYTES:
                self._second = self._stack.enter_context(_start())
                self._stack.callback(self._second.kill)
            if self._second and self._second.stdin:
                self._second.stdin.write(f"{name_of(kernel)}\n".encode())

    def on_end(self, compilation: event.Event) -> None:
        pass


def _start() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as second; second.serve()"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def serve() -> None:
    """Standard input names each kernel that the parent begins, which this process then leaves to it."""
    taken: set[str] = set()

    def follow_parent() -> None:
        for line in sys.stdin:  # ends when the pipe closes, even if the parent is killed
            taken.add(line.strip())
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # the two repeat some work, so without an idle core this one should give way
    gc.set_threshold(50_000, 50, 4)  # few sweeps: its garbage is small
    compile_listed(taken)
    os._exit(0)  # a normal exit would wait for standard input, which that thread holds
