"""Takes over, from the file that a run replaces, the maps that it would trace again to the same bits."""

import platform
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numba

from eclipse.cache.sources import source_hashes
from eclipse.errors import EclipseError
from eclipse.results.coverage_file import traced_maps
from eclipse.results.site_map import SiteMap
from eclipse.runtime.checkpoint import digest
from eclipse.runtime.storage import PathLike

_SOURCES = ("kernels/", "tracer/", "predict/", "radio/", "scene/", "planning/calibration/")


def trace_digests(inputs: dict[str, Any]) -> list[str]:
    """For each transmitter, a hash of all that its map depends on. `inputs` are those of the run's checkpoint."""
    shared = digest([{**inputs, "transmitters": None, "times": None}, _code()])
    idle = () if inputs["calibration"] else ("name", "power_dbm")
    return [digest([shared, site | dict.fromkeys(idle)]) for site in inputs["transmitters"]]


def reused_poles(
    output: PathLike, digests: Sequence[str], poles: list[list[int]], write: Callable[[int, SiteMap], None]
) -> Iterator[int]:
    """Write the maps of each pole that the present `output` has, and yield its number. A damaged file has none."""
    for number, maps in _stored(output, digests, poles):
        for index, site_map in zip(poles[number], maps, strict=True):
            write(index, site_map)
        yield number


def _stored(output: PathLike, digests: Sequence[str], poles: list[list[int]]) -> Iterator[tuple[int, list[SiteMap]]]:
    with suppress(EclipseError, OSError), traced_maps(output) as (rows, maps):
        for number, pole in enumerate(poles):
            if all(digests[index] in rows for index in pole):
                yield number, [maps[rows[digests[index]]] for index in pole]


def _code() -> list[str]:
    hashes = [own for path, own in source_hashes().items() if path.startswith(_SOURCES)]
    return [numba.__version__, platform.machine(), *hashes]
