"""What commands print. Results go to standard output, all else to standard error; text is never read as markup."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from eclipse.io.text import printable
from eclipse.runtime.profiling import recording

_SECONDS_BETWEEN_LOG_LINES = 10


def say(text: object = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def complain(label: str, text: object) -> None:
    note(f"{label}: {text}")


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    complain("warning", message)


def show_facts(facts: Iterable[tuple[str, object]]) -> None:
    """Print labels and their values in two columns."""
    _show_aligned([[label, value] for label, value in facts])


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    _show_aligned([header, *rows])


def _show_aligned(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def shown_stages() -> Iterator[None]:
    """Print at the end what the tracer's stages took. Sites that run side by side add up their seconds."""
    with recording() as stages:
        yield
    say()
    counted = {name: ", ".join(f"{n:,} {what}" for what, n in stage.counts.items()) for name, stage in stages.items()}
    rows = [(name, f"{stage.seconds:7.3f}", counted[name]) for name, stage in stages.items()]
    show_table(["stage", "seconds", "counted"], rows)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `progress(done, total)`. A terminal gets a bar, a log an occasional line; both hear of compiling."""
    if not sys.stderr.isatty():
        with announce_compiling(_log_progress("Compiling")):
            yield _log_progress(label)
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = [*Progress.get_default_columns(), TimeElapsedColumn()]
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task, compiling = bar.add_task(label, total=None), bar.add_task("Compiling", visible=False)

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total if total > 1 else None)
            bar.update(compiling, visible=False)

        def compiled(done: int, total: int) -> None:
            bar.update(compiling, completed=done, total=total, visible=done < total)

        with announce_compiling(compiled):
            yield progress


def _log_progress(label: str) -> Callable[[int, int], None]:
    last = time.monotonic()

    def progress(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LOG_LINES and done < total:
            last = time.monotonic()
            note(f"{label}: {done} of {total}")

    return progress


_announced = threading.Lock()


@contextmanager
def announce_compiling(progress: Callable[[int, int], None] = lambda done, total: None) -> Iterator[None]:
    """Say so, once a process, when Numba starts to compile; loading from its cache is silent.

    `progress` gets the number of kernels that are ready, and of those that the run may need.
    """
    from numba.core import event

    from eclipse.kernels.compiler.progress import KernelCounter

    def report(done: int, total: int) -> None:
        if _announced.acquire(blocking=False):
            note("Compiling kernels for this machine. This happens once; later runs start at once.")
        progress(done, total)

    with event.install_listener("numba:compile", KernelCounter(report)):
        yield
