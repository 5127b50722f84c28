"""A second process that shares the compiling of a machine's first map. Numba compiles on one thread only."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

from eclipse.kernels.compiler.ahead import compile_listed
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

    def on_start(self, compilation: event.Event) -> None:
        is_ours = compilation.data["dispatcher"].py_func.__module__.startswith("eclipse.")
        if is_ours and self._started.acquire(blocking=False) and available_memory() > _LEAST_FREE_BYTES:
            with suppress(OSError):
                self._stack.callback(self._stack.enter_context(_start()).kill)

    def on_end(self, compilation: event.Event) -> None:
        pass


def _start() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {__name__} as second; second.serve()"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def serve() -> None:
    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)  # returns when the pipe closes, even if the parent is killed
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(5)  # the two repeat some work, so without an idle core this one should give way
    gc.set_threshold(1000, 10, 200)  # fewer full sweeps, as in the command line
    compile_listed()
