"""Drives the fan tracer."""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from inspect import GEN_CLOSED, getgeneratorstate
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from eclipse.kernels.diffraction.fans import FAN, FanLimits, trace_fans
from eclipse.kernels.diffraction.legs import LEG
from eclipse.kernels.geometry.world import Raster
from eclipse.runtime import profiling
from eclipse.runtime.workers import deal, joined
from eclipse.tracer.site import Site

Result = TypeVar("Result")

_WIDEST = math.radians(20)  # that a fan starts
_CHUNKS = 12  # at most, whatever the number of threads
_SMALLEST_CHUNK = 4000  # legs; with fewer, Python takes longer than the kernels
_BATCH, _BATCHES_A_WAVE = 1 << 13, 3  # legs; from each chunk
_SAMPLE = 31  # one fan in so many shows what all will cost
_FLOORS = 1e-24, 1e-6  # between which a floor is looked for
_scratch = threading.local()


class Pruning(NamedTuple):
    """How far and how finely some fans are followed."""

    threshold: Raster
    most_legs: float
    fine: float = 0.0  # see `Tuning.fine_fan`
    thinnest: float = 0.0  # see `Tuning.thinnest_window`
    at_rim: float = 1.0  # see `Tuning.rim_width`
    floor: float = 0.0  # to which the threshold is raised where it is lower
    legs_a_fan: float = 1.0  # that are to be expected


def fans_between(source: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """A fan for each `source` [n] between two azimuths [n]. They have no limits yet, and no position."""
    fans = np.zeros(len(source), FAN)
    fans["source"], fans["azimuth"], fans["half_width"] = source, (first + last) / 2, np.abs(last - first) / 2
    fans["low"], fans["high"], fans["strength"], fans["reach"] = -1e6, 1e6, np.inf, 1e6
    return fans


def spread_fans(start: np.ndarray, sweep: np.ndarray, widest: float = _WIDEST) -> tuple[np.ndarray, np.ndarray]:
    """Fans that tile the angle from `start` [source] through `sweep` [source], anticlockwise if that is positive.

    Also returns how far round the sweep each fan's axis is.
    """
    counts = np.ceil(np.abs(sweep) / widest).astype(np.intp)
    source = np.repeat(np.arange(len(counts)), counts)
    width = sweep[source] / counts[source]
    turned = (np.arange(len(source)) - (np.cumsum(counts) - counts)[source]) * width
    return fans_between(source, start[source] + turned, start[source] + turned + width), np.abs(turned + width / 2)


def follow(
    site: Site, pruning: Pruning, fans: np.ndarray, use: Callable[[Iterator[np.ndarray]], Result]
) -> Iterator[list[Result]]:
    """Trace fans in chunks, wave after wave. `use` gets a few batches of a chunk's legs, which it must not keep."""
    world, skyline, limits = site.world, site.skyline, _limits(site, pruning)

    def batches(chunk: np.ndarray) -> Generator[np.ndarray, None, None]:
        room = _BATCH  # the chunk's own, so that no thread's history moves the end of a wave
        while len(chunk):
            if len(getattr(_scratch, "legs", ())) < room:
                _scratch.legs = np.empty(room, LEG)
            done, count = trace_fans(world, skyline, limits, chunk, _scratch.legs[:room])
            if done:
                profiling.count("corners", fans=done, legs=count)
                yield _scratch.legs[:count]
            chunk, room = chunk[done:], _BATCH if done else 2 * room

    most = min(_CHUNKS, int(len(fans) * pruning.legs_a_fan / _SMALLEST_CHUNK) + 1)
    chunks = [batches(fans.take(chunk)) for chunk in deal(len(fans), most)]
    while chunks := [chunk for chunk in chunks if getgeneratorstate(chunk) != GEN_CLOSED]:
        yield site.workers.map(lambda chunk: use(islice(chunk, _BATCHES_A_WAVE)), chunks)


def affordable(site: Site, pruning: Pruning, fans: np.ndarray) -> Pruning:
    """With the floor raised until a sample shows that the `fans` make few enough legs."""
    if math.isinf(pruning.most_legs) or len(fans) < _SAMPLE:
        return pruning._replace(legs_a_fan=_SMALLEST_CHUNK / 8)
    sample, legs = fans[::_SAMPLE].copy(), np.empty(int(pruning.most_legs / _SAMPLE), LEG)

    def tried(floor: float) -> Pruning | None:
        raised = pruning._replace(floor=floor)
        done, count = trace_fans(site.world, site.skyline, _limits(site, raised), sample, legs)
        return raised._replace(legs_a_fan=count / done) if done == len(sample) else None

    if found := tried(pruning.floor):
        return found
    low, found = max(pruning.floor, _FLOORS[0]), pruning._replace(floor=_FLOORS[1], legs_a_fan=len(legs) / len(sample))
    while found.floor > 2 * low:
        middle = math.sqrt(low * found.floor)
        low, found = (low, fitting) if (fitting := tried(middle)) else (middle, found)
    return found


def _limits(site: Site, pruning: Pruning) -> FanLimits:
    receivers, (least, most) = site.receivers, site.heights
    heights = receivers.low[2] - 2 * most, receivers.high[2], least
    return FanLimits(
        *heights,
        site.domain,
        receivers,
        most,
        site.tuning.crest_stride,
        pruning.threshold,
        pruning.floor,
        site.tuning.sharp_fan * site.scatters,
        pruning.fine,
        pruning.thinnest,
        pruning.at_rim,
    )


def landed(batches: Iterator[np.ndarray]) -> np.ndarray:
    """A copy of the legs that come down to the receivers."""
    kept = (legs.take(np.flatnonzero(np.maximum(legs["first"], legs["landing"]) <= legs["last"])) for legs in batches)
    return joined(kept, LEG)
