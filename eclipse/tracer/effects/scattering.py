"""Drives diffuse scattering: gathers the tubes' hits into emitters, and shares out the rays that leave them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from eclipse.errors import ResourceError
from eclipse.kernels.scattering.emitters import EMITTER, add_hits, take_means
from eclipse.kernels.scattering.launches import deal_rays, emitter_table
from eclipse.kernels.scattering.rays import trace_diffuse
from eclipse.kernels.scattering.runs import (
    AT_ONCE,
    FIRST,
    LANDING_ROWS,
    LANDINGS,
    LAST,
    LIST_ROWS,
    POSITION,
    RUN_ROWS,
    RUNS,
    DiffuseBuffers,
    DiffuseLimits,
)
from eclipse.kernels.scattering.strips import Strips
from eclipse.kernels.scattering.worth import PRICELESS
from eclipse.kernels.simd.tables import ROOM, new_table, rows_in
from eclipse.runtime import profiling
from eclipse.tracer.effects.smoothing import Neighbourhoods
from eclipse.tracer.prepared.shelter import are_covered
from eclipse.tracer.prepared.skyline import usual_roof_height
from eclipse.tracer.site import Site

_TRIAL_RAYS = 1000
_PROBES_A_STEP = 20.0  # a ray lights a row of so many in the time of a step
_THINNINGS = (1.0, 4.0, 16.0)
_MOST_PLACES = 1 << 24  # the kernels count them in float32
_FIRST_BATCH = 128  # rays
_spare_buffers: list[DiffuseBuffers] = []


class EmitterTable:
    """The emitters that one antenna lights. A path list keeps those that it lights directly apart, `by_order`."""

    def __init__(self, site: Site, pattern: np.ndarray, by_order: bool = False) -> None:
        self.site, self.pattern, self.by_order, self.count = site, pattern, by_order, 0
        self._sums, self._slots = np.zeros(0, EMITTER), np.zeros(0, np.int32)

    def add(self, hits: np.ndarray) -> np.ndarray:
        """Add some hits. Returns the emitter and the power [hit, 2] of each."""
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
        take_means(emitters)
        if self.site.scatters_in_rooms:  # the skyline knows no ceilings
            places = np.column_stack([emitters[axis] for axis in "xyz"]) + self.site.source + 0.03 * emitters["normal"]
            covered = are_covered(self.site.scene, places)
            emitters["vertical"][covered] = emitters["horizontal"][covered] = 0
        return emitters


def _strips_of(site: Site, places: Neighbourhoods) -> Strips:
    buckets = places.targets.buckets
    if max(len(buckets.starts), places.lanes.shape[1]) > _MOST_PLACES:
        raise ResourceError("one site covers too many cells for scattering; use larger cells, or set a range")
    buckets = buckets._replace(
        x=buckets.x - site.source[0], y=buckets.y - site.source[1], starts=buckets.starts.astype(np.float32)
    )
    return Strips(buckets, places.lanes, _strip(site))


def _strip(site: Site) -> float:
    return site.tuning.strip_width * site.probe_spacing


def in_quarter_octaves(amount: float) -> float:
    """Rounded, so that a slight change keeps the rays."""
    return 2 ** (round(4 * math.log2(amount)) / 4)


class DiffuseRays:
    """The rays from some `emitters` to some `places`.

    They would take about so many `steps` from edge to edge, if all counted in full.
    """

    def __init__(self, site: Site, emitters: np.ndarray, steps: float, places: Neighbourhoods) -> None:
        self.places, self.strips = places, _strips_of(site, places)
        self.site, self._emitters, self._table = site, emitters, np.empty((len(emitters), 16), np.float32)
        emitter_table(site.world, _limits(site, 1.0), emitters, self._table)
        self._order, shares = np.lexsort((emitters["x"], emitters["y"] // 24)), _shares(site, emitters)
        self.limits, cost = self._affordable_limits(shares)
        steps *= site.tuning.cluttered_share if site.is_cluttered else 1.0
        steps *= site.tuning.thinned_effort if self.limits.roulette > site.tuning.roulette else 1.0
        count = in_quarter_octaves(steps / cost)
        profiling.count("scattering", emitters=len(emitters), rays=round(count))
        self._wanted = np.minimum(shares * count, site.tuning.most_rays)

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
        for out in self.batches(limits, deal_rays(self._emitters, shares, float(_TRIAL_RAYS), self._order, 0)):
            landed = rows_in(out.landings)[:, : out.counts[LANDINGS]]
            steps, landings = steps + out.counts[RUNS], landings + out.counts[LANDINGS]
            metres += float((landed[LAST] - landed[FIRST]).sum())
            if steps > most_steps * _TRIAL_RAYS:
                return math.inf
        leafy = bool(self.site.scene.foliage)  # a landing then looks back along its ray, which costs about a step
        lighting = metres / (_PROBES_A_STEP * self.site.probe_spacing)  # which is all the work on open ground
        return max(steps + leafy * landings, lighting, _TRIAL_RAYS) / _TRIAL_RAYS

    def of(self, chosen: np.ndarray, effort: float = 1.0) -> np.ndarray:
        """The rays of some emitters, or so many times as many."""
        return deal_rays(self._emitters, self._wanted, effort, chosen, 0)

    def pilot(self, share: float, salt: int) -> np.ndarray:
        """Other rays, which stand for as much as all but are only a `share` as many."""
        return deal_rays(self._emitters, self._wanted, share, self._order, salt)

    def chunks(self, count: int) -> list[np.ndarray]:
        """The emitters, by parts of the scene that have about as many rays each."""
        ends = np.cumsum(self._wanted[self._order])
        return np.split(self._order, np.unique(np.searchsorted(ends, np.arange(1, count) * (ends[-1:].sum() / count))))

    def batches(self, limits: DiffuseLimits, rays: np.ndarray) -> Iterator[DiffuseBuffers]:
        """Trace some rays. The buffers are filled again for each batch."""
        site = self.site
        with _buffers() as out:
            while out.counts[POSITION] < len(rays):
                trace_diffuse(site.world, site.skyline, limits, self._table, rays, out)
                profiling.count("scattering", steps=out.counts[RUNS], landings=out.counts[LANDINGS])
                yield out


@contextmanager
def _buffers() -> Iterator[DiffuseBuffers]:
    """They are kept for the next rays, since fresh memory is slow to touch."""
    try:
        out = _spare_buffers.pop()
    except IndexError:
        runs, landings, lists = map(new_table, (RUN_ROWS, LANDING_ROWS, LIST_ROWS))
        out = DiffuseBuffers(runs, np.zeros(ROOM, np.int32), landings, lists, np.zeros(LANDINGS + 1, np.int64))
    out.counts[:], out.counts[AT_ONCE] = 0, _FIRST_BATCH
    try:
        yield out
    finally:
        _spare_buffers.append(out)


def _limits(site: Site, thinning: float) -> DiffuseLimits:
    tuning = site.tuning
    stride = max(tuning.ground_stride, site.world.relief.step, site.probe_spacing)
    branching = tuning.roulette * thinning, tuning.rescatter / thinning**0.75
    sampling = _strip(site), *branching, tuning.aim_margin, stride, PRICELESS
    return DiffuseLimits(
        site.source, site.receivers, site.heights[1], site.domain, site.settings.max_interactions, *sampling
    )


def _shares(site: Site, emitters: np.ndarray) -> np.ndarray:
    """The share [emitter] of the rays that gives the least noise in decibels.

    That is about the root of an emitter's power over the level round it, which falls with the distance squared. What
    stands over the roofs is seen from afar, and lights the darkest streets, so it gets more.
    """
    x, y, (east, north, height) = emitters["x"], emitters["y"], site.source
    ground = site.scene.ground_height(x + east, y + north) - height
    over_roofs = np.clip(emitters["z"] - ground - usual_roof_height(site.scene, site.domain), -10, 36)
    wanted = np.sqrt(emitters["vertical"] + emitters["horizontal"]) * np.exp(over_roofs / site.tuning.tower_scale)
    wanted *= (np.sqrt(x * x + y * y + ground * ground) + 20) * np.where(emitters["normal"][:, 2] > 0.97, 0.3, 1.0)
    return wanted / max(wanted.sum(), 1e-300)
