"""Drives diffuse scattering: gathers the tubes' hits into emitters, and shares out the rays that leave them."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from eclipse.kernels.scattering.emitters import EMITTER, add_hits, take_means
from eclipse.kernels.scattering.landings import Strips
from eclipse.kernels.scattering.rays import (
    LANDING,
    LANDINGS,
    LOTS,
    POSITION,
    RUN,
    STEPS,
    DiffuseBuffers,
    DiffuseLimits,
    trace_diffuse,
)
from eclipse.kernels.scattering.worth import PRICELESS
from eclipse.runtime import profiling
from eclipse.runtime.workers import deal
from eclipse.tracer.effects.smoothing import Neighbourhoods
from eclipse.tracer.prepared.shelter import are_covered
from eclipse.tracer.prepared.skyline import usual_roof_height
from eclipse.tracer.site import Site

Result = TypeVar("Result")

_TRIAL_RAYS = 1000
_PROBES_A_STEP = 20.0  # a ray lights a row of so many in the time of a step
_THINNINGS = (1.0, 4.0, 16.0)
_RECORDS = 1 << 12  # runs, landings and emitters in memory at a time


class EmitterTable:
    """The emitters that one antenna lights. A path list keeps those that it lights directly apart, `by_order`."""

    def __init__(self, site: Site, pattern: np.ndarray, by_order: bool = False) -> None:
        self.site, self.pattern, self.by_order, self.count = site, pattern, by_order, 0
        self._sums, self._slots = np.zeros(0, EMITTER), np.zeros(0, np.int32)

    def add(self, hits: np.ndarray) -> np.ndarray:
        """Add some hits. Returns the tile (emitter * 8 + lane) and the power [hit, 2] of each."""
        if self.count + len(hits) > len(self._sums):
            size = 2 ** math.ceil(math.log2(self.count + len(hits)))
            sums, self._slots = np.zeros(size, EMITTER), np.full(2 * size, -1, np.int32)
            sums[: self.count].view(np.uint8)[:] = self._sums[: self.count].view(np.uint8)
            self._sums = sums
        site, owners = self.site, np.empty((len(hits), 2))
        size = site.tuning.tile_probes * site.probe_spacing
        table = self._slots, self._sums, self.count
        self.count = add_hits(site.world, hits, self.pattern, size, self.by_order, *table, owners)
        return owners

    def finish(self) -> np.ndarray:
        """The emitters. No more hits may be added."""
        emitters = self._sums[: self.count]
        take_means(self.site.source, emitters)
        if self.site.scatters_in_rooms:  # the skyline knows no ceilings
            top = np.where(emitters["vertical"] + emitters["horizontal"] > 0, emitters["z"], -np.inf).max(axis=1)
            places = np.column_stack([emitters["x"], emitters["y"], top]) + 0.03 * emitters["normal"]
            covered = are_covered(self.site.scene, places)
            emitters["vertical"][covered] = emitters["horizontal"][covered] = 0
        return emitters


def strips_of(site: Site, places: Neighbourhoods) -> Strips:
    return Strips(places.targets.buckets, places.lanes, site.tuning.strip_width * site.probe_spacing)


class DiffuseRays:
    """The rays from some `emitters` that would take about so many `steps` from edge to edge, if all counted in full."""

    def __init__(self, site: Site, emitters: np.ndarray, steps: float) -> None:
        self.site, self.emitters = site, emitters
        self._order, shares = np.lexsort((emitters["x"], emitters["y"] // 24)), _shares(site, emitters)
        self.limits, cost = self._affordable_limits(shares)
        steps *= site.tuning.cluttered_share if site.is_cluttered else 1.0
        count = 2 ** (round(4 * math.log2(steps / cost)) / 4)  # rounded, so that a slight change keeps the rays
        profiling.count("scattering", emitters=len(emitters), rays=round(count))
        self._rays = np.minimum(shares * count, site.tuning.most_rays)

    def _affordable_limits(self, shares: np.ndarray) -> tuple[DiffuseLimits, float]:
        """The limits, and the steps that a ray then takes with all its branches, as a few rays show.

        On hills a ray meets many walls. Its branches are then thinned out, or they would leave no steps for other rays.
        """
        for thinning in _THINNINGS[:-1]:
            limits = _limits(self.site, thinning)
            if (cost := self._trial_cost(limits, shares, self.site.tuning.steps_a_ray)) < math.inf:
                return limits, cost
        limits = _limits(self.site, _THINNINGS[-1])
        return limits, self._trial_cost(limits, shares, math.inf)

    def _trial_cost(self, limits: DiffuseLimits, shares: np.ndarray, most_steps: float) -> float:
        """A ray's work in steps; inf as soon as the trial shows that it walks more than `most_steps`."""
        steps, landings, metres = 0, 0, 0.0
        for out in self._batches(limits, shares * _TRIAL_RAYS, self._order):
            landed = out.landings[: out.counts[LANDINGS]]
            steps, landings = steps + out.counts[STEPS], landings + len(landed)
            metres += float((landed["end"] - landed["start"]).sum())
            if steps > most_steps * _TRIAL_RAYS:
                return math.inf
        leafy = bool(self.site.scene.foliage)  # a landing then looks back along its ray, which costs about a step
        lighting = metres / (_PROBES_A_STEP * self.site.probe_spacing)  # which is all the work on open ground
        return max(steps + leafy * landings, lighting, _TRIAL_RAYS) / _TRIAL_RAYS

    def follow(
        self, limits: DiffuseLimits, chunks: int, use: Callable[[Iterator[DiffuseBuffers]], Result]
    ) -> list[Result]:
        """Trace them in chunks. `use` gets each chunk's buffers as they fill."""
        return self.site.workers.map(
            lambda chunk: use(self.batches(limits, self._order[chunk])), deal(len(self._order), chunks)
        )

    def batches(self, limits: DiffuseLimits, chosen: np.ndarray) -> Iterator[DiffuseBuffers]:
        """Trace the rays of some emitters. The buffers are filled again for each batch."""
        return self._batches(limits, self._rays, chosen)

    def _batches(self, limits: DiffuseLimits, rays: np.ndarray, chosen: np.ndarray) -> Iterator[DiffuseBuffers]:
        runs, landings, lit = (np.empty(_RECORDS, kind) for kind in (RUN, LANDING, EMITTER))
        out = DiffuseBuffers(runs, landings, lit, np.zeros(STEPS + 1, np.int64))
        while out.counts[POSITION] < len(chosen):
            trace_diffuse(self.site.world, self.site.skyline, limits, self.emitters, rays, chosen, out)
            profiling.count("scattering", steps=out.counts[STEPS], landings=out.counts[LANDINGS])
            yield out


def _limits(site: Site, thinning: float) -> DiffuseLimits:
    tuning = site.tuning
    stride = max(tuning.ground_stride, site.world.relief.step, site.probe_spacing)
    branching = tuning.roulette * thinning, tuning.rescatter / thinning**0.75
    sampling = *branching, tuning.aim_margin, stride, PRICELESS, (0, LOTS)
    return DiffuseLimits(site.receivers, site.heights[1], site.domain, site.settings.max_interactions, *sampling)


def _shares(site: Site, emitters: np.ndarray) -> np.ndarray:
    """The share [emitter] of the rays that gives the least noise in decibels.

    That is about the root of an emitter's power over the level round it, which falls with the distance squared. What
    stands over the roofs is seen from afar, and lights the darkest streets, so it gets more.
    """
    x, y = emitters["x"], emitters["y"]
    ground = site.scene.ground_height(x, y)
    over_roofs = np.clip(
        emitters["z"] - (ground + usual_roof_height(site.scene, site.domain)).astype(np.float32)[:, None], -10, 36
    )
    power = emitters["vertical"] + emitters["horizontal"]
    weighted = (power * np.exp(over_roofs * np.float32(2 / site.tuning.tower_scale))).sum(axis=1, dtype=float)
    distance = np.sqrt((x - site.source[0]) ** 2 + (y - site.source[1]) ** 2 + (ground - site.source[2]) ** 2)
    wanted = np.sqrt(weighted) * (distance + 20) * np.where(emitters["normal"][:, 2] > 0.97, 0.3, 1.0)
    return wanted / max(wanted.sum(), 1e-300)
