"""The command line: parse, call the API, print. Each module in COMMANDS has a function `command`.

A command returns what it made, for `run_scenario`.
"""

import gc
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from eclipse.commands.options import expand_groups
from eclipse.commands.terminal import complain, show_warning
from eclipse.errors import EclipseError, EclipseWarning
from eclipse.runtime import interrupts
from eclipse.version import __version__

# The summaries are here so that `eclipse --help` need not import every command.
COMMANDS = {
    "demo": "Map a generated town and plan a small network for it.",
    "live": "Plan on a map in the browser, where the coverage follows the mouse.",
    "coverage": "Trace a coverage map into an HDF5 file and a picture.",
    "buildings": "List the floor area served in each building, and draw it in 3-D.",
    "run": "Run a scenario file.",
    "info": "Say what a file was understood to be.",
    "export": "Convert a result for QGIS, Google Earth or a spreadsheet.",
    "scene": "Convert and crop a city into a file that loads fast.",
    "profile": "Draw the vertical cut between two points, with its losses.",
    "paths": "List and draw the paths of a link.",
    "move": "Trace maps and channels along a track.",
    "fading": "Compare a fading generator with its theory.",
    "link": "Error rate, capacity and rank of a traced MIMO link.",
    "ber": "Error rates on textbook channels.",
    "capacity": "Map MIMO capacity, rank and the best beam.",
    "network": "Best server, RSRP, SINR and throughput of a result.",
    "plan": "Choose the sites that reach a coverage target.",
    "calibrate": "Compare with a drive test, and fit a correction.",
    "compare": "Map the difference between two results.",
    "report": "Write a result as one HTML page.",
}
INTERRUPTED = 130
_NOTHING_LOST = "no file was left half written"
_WITH_LESS_MEMORY = {
    "ber": "use fewer antennas, carriers or symbols",
    "fading": "use a shorter duration, a lower sample rate or fewer sinusoids",
    "buildings": "ask for a smaller area, larger cells or a wider spacing on façades",
    "link": "use smaller arrays, fewer carriers or a cropped scene",
    **dict.fromkeys(["paths", "profile"], "use a cropped scene, fewer interactions or fewer threads"),
    **dict.fromkeys(["info", "scene"], "crop the scene, or close other programs"),
    **dict.fromkeys(["export", "network", "compare", "report"], "close other programs, or trace with larger cells"),
    **dict.fromkeys(["coverage", "move", "capacity", "plan"], "ask for a smaller area, larger cells or fewer threads"),
    "live": "ask for a smaller area, larger cells or a max range",
}


def main() -> None:
    _put_off_collecting()
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # its idle threads spin for 2**28 cycles, on our cores
    status = execute(sys.argv[1:], abandon=_abandon)
    if status == INTERRUPTED:
        _exit_at_once()
    gc.freeze()  # spares the exit a sweep through all of them
    sys.exit(status)


def _put_off_collecting() -> None:
    """The first seconds are imports, whose objects last. Later, a cycle that holds large arrays must not linger."""

    def begin() -> None:
        gc.freeze()
        gc.set_threshold(1000, 10, 200)

    gc.set_threshold(500_000)
    timer = threading.Timer(3.0, begin)
    timer.daemon = True
    timer.start()


def _abandon() -> None:
    complain("stopped", _NOTHING_LOST)
    _exit_at_once()


def _exit_at_once() -> None:
    """A normal exit would wait for threads that are inside a kernel."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(INTERRUPTED)


def execute(arguments: Sequence[str], abandon: Callable[[], None] | None = None) -> int:
    """Run one command line and return its exit status. ECLIPSE_DEBUG=1 lets tracebacks through."""
    arguments = list(arguments) or ["--help"]
    name = next((word for word in arguments if word in COMMANDS), "")
    with warnings.catch_warnings():
        warnings.simplefilter("default", EclipseWarning)
        warnings.showwarning = show_warning
        try:
            with interrupts.insistent(abandon):
                program = build_program([name])
                with program.make_context("eclipse", arguments) as context:
                    program.invoke(context)
        except typer.Exit as stop:
            return stop.exit_code
        except KeyboardInterrupt as interrupt:
            complain("stopped", " ".join(getattr(interrupt, "__notes__", [_NOTHING_LOST])))
            return INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except Exception as error:
            if os.environ.get("ECLIPSE_DEBUG"):
                raise
            complain("error", "; ".join([_explain(error, name), *getattr(error, "__notes__", [])]))
            return getattr(error, "exit_code", 1)
    return 0


def build_program(names: Sequence[str]) -> Any:
    """The parser. Only the commands in `names` are imported and can run; the others are just listed."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})(_program)
    for name, summary in COMMANDS.items():
        function = expand_groups(import_module(f"{__name__}.{name}").command) if name in names else lambda: None
        app.command(name, short_help=summary)(function)
    return typer.main.get_command(app)


def _explain(error: Exception, name: str) -> str:
    if isinstance(error, EclipseError):
        return str(error)
    if hasattr(error, "format_message"):  # the parser's own errors
        command = getattr(getattr(error, "ctx", None), "command_path", "eclipse")
        return f"{error.format_message()} (see '{command} --help')"
    if isinstance(error, MemoryError):
        return f"out of memory; {_WITH_LESS_MEMORY.get(name, 'close other programs, or ask for less at a time')}"
    if isinstance(error, OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}; set ECLIPSE_DEBUG=1 to see where, and please report it"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"eclipse {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Eclipse, a ray-tracing radio planner. Start with 'eclipse demo'."""
