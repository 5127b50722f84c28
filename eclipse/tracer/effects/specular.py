"""Drives the tube tracer: the sphere in fixed parts, each of which fills its buffers again and again."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.specular.duties import ASKED, EVERY_ORDER
from eclipse.kernels.specular.packets import PACKET
from eclipse.kernels.specular.slices import FULL, MORE_PATCHES, SECTION, trace_tubes
from eclipse.kernels.specular.tube_outputs import BEAM, HIT
from eclipse.kernels.specular.tubes import BEAMS, HITS, PACKETS, SECTIONS, TubeBuffers, TubeLimits
from eclipse.results.settings import MOST_INTERACTIONS
from eclipse.runtime import profiling
from eclipse.tracer.site import Site

_PARTS, _SLICES = 24, 3  # sections of so many slices are dealt to so many parts, whatever the number of threads
_RECORDS = 1 << 13  # the beams, and the hits, that a part holds at a time
_COARSEST = 3.0  # times the usual size, which a faint tube may have
_STEEP = (-82.0, -58.0)  # degrees; patches under these are narrow, and get sections of their own
_spare_outputs: list[list[tuple[np.ndarray, np.ndarray]]] = []


def tube_limits(site: Site, every_path: bool) -> TubeLimits:
    settings, tuning = site.settings, site.tuning
    widest = settings.step * min(settings.spacing, 1.0)
    headroom = 1.8 * site.heights[0]  # no tube spans the ground and a receiver
    tallest = float(np.clip(headroom, 0.25 * widest, widest))
    roulette = tuning.roulette_in_room if site.in_room else tuning.roulette_outside
    roulette *= min(2 * settings.step, 1.0) ** 2  # finer cells would show the sample as streaks
    thrifty = site.scatters and not every_path and not settings.transmission  # scattering fills what is missed
    # Over level ground, its slope shows well enough whether a tube will come down to the receivers.
    scouting = tuning.scouting_tube * (thrifty and not (site.scene.terrain is None or site.scene.terrain.is_flat))
    return TubeLimits(
        source=site.source,
        step=settings.step,
        widest=widest,
        tallest=tallest * (tuning.flatness_outside if settings.transmission and not site.in_room else 1.0),
        sharp=tuning.sharp_scout if scouting else tuning.sharp_tube * thrifty,
        scouting=scouting,
        coarsest=float(np.clip(headroom / tallest, 1.0, _COARSEST)),
        interactions=settings.max_interactions,
        receivers=site.receivers,
        domain=site.domain,
        transmits=bool(settings.transmission),
        hit_spacing=2 * tuning.tile_probes * site.probe_spacing * site.scatters,
        hit_thinning=min(tuning.hit_thinning, 1e20),
        faint=tuning.faint_tube,
        astray=tuning.stray_tube * (thrifty and not site.in_room),
        faint_indoors=tuning.faint_indoors,
        roulette=0.0 if every_path else roulette,
        spacing=2 * math.pi / _slices_around(settings.spacing),
        overlap=tuning.tube_overlap,
    )


def shoot(
    site: Site, use: Callable[[np.ndarray], Any], every_path: bool = False
) -> Iterator[tuple[list, list[np.ndarray]]]:
    """What `use` makes of each part's beams, and its hits: wave after wave, always in the same order.

    The next wave writes over both. Unless `every_path` is wanted, some tubes that pass walls stand for others.
    """
    limits = tube_limits(site, every_path)

    def trace(index: int) -> tuple[Any, np.ndarray]:
        part = parts[index] = _fill(site, limits, parts[index])
        profiling.count("tubes", beams=part.counts[BEAMS], hits=part.counts[HITS])
        return use(part.beams[: part.counts[BEAMS]]), part.hits[: part.counts[HITS]]

    with _outputs() as outputs:
        parts = _parts(site.settings.spacing, outputs)
        while waiting := [index for index, part in enumerate(parts) if part.counts[SECTIONS]]:
            traced = site.workers.map(trace, waiting)
            yield [used for used, _ in traced], [hits for _, hits in traced]
    profiling.count("tubes", packets=sum(part.counts[PACKETS] for part in parts))


def ground_bounce_factor(plain: np.ndarray, dimmed: np.ndarray, bounced: np.ndarray) -> np.ndarray:
    """The bounce off the ground shares the fate of the direct ray, which edges have `dimmed` from its `plain` power."""
    return np.where(plain > 0, dimmed / np.maximum(plain, bounced + 1e-37), 1)


def _fill(site: Site, limits: TubeLimits, part: TubeBuffers) -> TubeBuffers:
    """Trace a part until it is done or full. It grows only if one column of tubes does not fit."""
    while True:
        status = trace_tubes(site.world, limits, part)
        if status == MORE_PATCHES:
            more = (0, 0), (0, part.patches.shape[1])
            part = part._replace(patches=np.pad(part.patches, more), duties=np.pad(part.duties, more))
        elif status == FULL and not part.counts[BEAMS] + part.counts[HITS]:
            part = part._replace(beams=np.empty(2 * len(part.beams), BEAM), hits=np.empty(2 * len(part.hits), HIT))
        else:
            return part
        if part.counts[BEAMS] + part.counts[HITS]:
            return part


@contextmanager
def _outputs() -> Iterator[list[tuple[np.ndarray, np.ndarray]]]:
    """Room for each part's beams and hits. It is kept for the next site, since fresh memory is slow to touch."""
    try:
        outputs = _spare_outputs.pop()
    except IndexError:
        outputs = [(np.empty(_RECORDS, BEAM), np.empty(_RECORDS, HIT)) for _ in range(_PARTS)]
    yield outputs
    _spare_outputs.append(outputs)


def _slices_around(spacing: float) -> int:
    return math.ceil(360 / spacing - 1e-9)


def _launched(spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """The sections [band, azimuth] that tile the sphere, and their patches [3, n]. Those of one band share theirs."""
    around, upward = _slices_around(spacing), math.ceil(180 / spacing - 1e-9)
    elevation, firsts = (np.arange(upward) + 0.5) * (np.pi / upward) - np.pi / 2, np.arange(0, around, _SLICES)
    cuts = np.unique([0, upward, *np.searchsorted(elevation, np.radians(_STEEP))])
    sections = np.zeros((len(cuts) - 1, len(firsts)), SECTION)
    sections["azimuth"], sections["slices"] = (
        (firsts + 0.5) * (2 * np.pi / around),
        np.minimum(around - firsts, _SLICES),
    )
    sections["half_width"], sections["half_height"] = np.pi / around, np.pi / 2 / upward
    starts = _SLICES * cuts[:-1, None] + np.diff(cuts)[:, None] * np.arange(_SLICES + 1)
    sections["starts"][..., : _SLICES + 1] = starts[:, None]
    sections["next"], sections["free"] = starts[:, :1], _SLICES * upward
    angles = np.concatenate([np.tile(elevation[first:last], _SLICES) for first, last in pairwise(cuts)])
    return sections, np.array([angles, np.cos(angles), np.sin(angles)], np.float32)


def _parts(spacing: float, outputs: list[tuple[np.ndarray, np.ndarray]]) -> list[TubeBuffers]:
    sections, launched = _launched(spacing)
    parts, count = [], launched.shape[1]
    for index, (beams, hits) in enumerate(outputs):
        own = sections[:, index::_PARTS].ravel()
        stack = np.zeros(len(own) + 128, SECTION)  # a split adds one, and halves it
        stack[: len(own)] = own
        patches, duties = np.zeros((len(launched), 32 * count), np.float32), np.zeros((ASKED + 1, 32 * count), np.int32)
        patches[:, :count], duties[:, :count] = launched, EVERY_ORDER
        packets = np.zeros(2 * WIDTH * (MOST_INTERACTIONS + 1) + 2, PACKET)
        parts.append(TubeBuffers(stack, patches, duties, packets, beams, hits, np.array([0, 0, len(own), 0])))
    return parts
