"""How far compiling has come."""

from collections.abc import Callable
from typing import Any

from numba.core import event

from eclipse.kernels.compiler.ahead import imported_kernels, is_kernel
from eclipse.kernels.compiler.store import is_kept


class KernelCounter(event.Listener):
    """Listens to "numba:compile", and reports the kernels that are ready and those that the run may need.

    It counts those that another process compiles too, and reaches its total only when none is under way.
    """

    def __init__(self, report: Callable[[int, int], None]) -> None:
        self._report = report
        self._ready: set[Any] = set()
        self._under_way: set[Any] = set()

    def on_start(self, compilation: event.Event) -> None:
        if is_kernel(kernel := compilation.data["dispatcher"]):
            self._under_way.add(kernel)
            self._count()

    def on_end(self, compilation: event.Event) -> None:
        if is_kernel(kernel := compilation.data["dispatcher"]):
            self._under_way.discard(kernel)
            self._ready.add(kernel)
            self._count()

    def _count(self) -> None:
        expected = imported_kernels()
        self._ready |= {kernel for kernel in expected - self._ready if is_kept(kernel)}
        self._report(len(self._ready - self._under_way), len(expected | self._ready | self._under_way))
