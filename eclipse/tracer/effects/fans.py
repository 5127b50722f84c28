"""Drives the fan tracer."""

import math
import threading
from collections.abc import Callable, Generator, Iterator
from inspect import GEN_CLOSED, getgeneratorstate
from itertools import islice
from typing import TypeVar

import numpy as np

from eclipse.kernels.diffraction.fans import FAN, FanLimits, trace_fans
from eclipse.kernels.diffraction.legs import LEG
from eclipse.kernels.geometry.world import Raster
from eclipse.runtime import profiling
from eclipse.runtime.workers import deal, joined
from eclipse.tracer.site import Site

Result = TypeVar("Result")

_WIDEST = math.radians(20)  # that a fan starts
_CHUNKS = 12  # whatever the number of threads
_BATCH, _BATCHES_A_WAVE = 1 << 13, 3  # legs; from each chunk
_SAMPLE = 31  # one fan in so many shows what all will cost
_scratch = threading.local()


def spread_fans(start: np.ndarray, sweep: np.ndarray, widest: float = _WIDEST) -> tuple[np.ndarray, np.ndarray]:
    """Fans that tile the angle from `start` [source] through `sweep` [source], anticlockwise if that is positive.

    Also returns how far round the sweep each fan's axis is. The fans have no limits yet, and no position.
    """
    counts = np.ceil(np.abs(sweep) / widest).astype(np.intp)
    source = np.repeat(np.arange(len(counts)), counts)
    width = sweep[source] / counts[source]
    turned = (np.arange(len(source)) - (np.cumsum(counts) - counts)[source] + 0.5) * width
    fans = np.zeros(len(source), FAN)
    fans["source"], fans["azimuth"], fans["half_width"] = source, start[source] + turned, np.abs(width) / 2
    fans["low"], fans["high"], fans["strength"], fans["reach"] = -1e6, 1e6, np.inf, 1e6
    return fans, np.abs(turned)


def follow(
    site: Site, threshold: Raster, fans: np.ndarray, use: Callable[[Iterator[np.ndarray]], Result]
) -> Iterator[list[Result]]:
    """Trace fans in chunks, wave after wave. `use` gets a few batches of a chunk's legs, which it must not keep."""
    world, skyline, limits = site.world, site.skyline, _limits(site, threshold)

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

    chunks = [batches(fans.take(chunk)) for chunk in deal(len(fans), _CHUNKS)]
    while chunks := [chunk for chunk in chunks if getgeneratorstate(chunk) != GEN_CLOSED]:
        yield site.workers.map(lambda chunk: use(islice(chunk, _BATCHES_A_WAVE)), chunks)


def affordable(site: Site, threshold: Raster, fans: np.ndarray) -> Raster:
    """The threshold, raised from the darkest places up until a sample shows that the `fans` make few enough legs."""
    if math.isinf(site.tuning.most_legs) or len(fans) < _SAMPLE:
        return threshold
    sample, legs = fans[::_SAMPLE].copy(), np.empty(int(site.tuning.most_legs / _SAMPLE), LEG)
    lowest, highest = float(threshold.values.min()), 1e-6
    while lowest < highest:
        raised = threshold._replace(values=np.maximum(threshold.values, np.float32(lowest)))
        if trace_fans(site.world, site.skyline, _limits(site, raised), sample, legs)[0] == len(sample):
            return raised
        lowest = 4 * max(lowest, 1e-24)
    return threshold._replace(values=np.maximum(threshold.values, np.float32(highest)))


def _limits(site: Site, threshold: Raster) -> FanLimits:
    receivers, (least, most) = site.receivers, site.heights
    heights = receivers.low[2] - 2 * most, receivers.high[2], least
    return FanLimits(
        *heights,
        site.domain,
        receivers,
        most,
        site.tuning.crest_stride,
        threshold,
        site.tuning.sharp_fan * site.scatters,
    )


def landed(batches: Iterator[np.ndarray]) -> np.ndarray:
    """A copy of the legs that come down to the receivers."""
    kept = (legs.take(np.flatnonzero(np.maximum(legs["first"], legs["landing"]) <= legs["last"])) for legs in batches)
    return joined(kept, LEG)
