"""Traces the map of an isotropic antenna, and notes in which directions its power left."""

from collections import defaultdict
from functools import partial

import numpy as np

from eclipse.kernels.diffraction.corners import HORIZONTAL, VERTICAL, light_bundles
from eclipse.kernels.diffraction.first_corners import light_first_corners
from eclipse.kernels.diffraction.legs import LEG
from eclipse.kernels.scattering.emitters import EMITTER
from eclipse.kernels.specular.tube_outputs import HIT
from eclipse.runtime.workers import groups_by, joined, made_once, spans
from eclipse.tracer.aiming.departures import Departures, direction_of, wedge_of
from eclipse.tracer.effects.corners import CornerTracer, Generation
from eclipse.tracer.effects.fans import landed
from eclipse.tracer.effects.guiding import guided_limits, light_places, pilot_levels
from eclipse.tracer.effects.scattering import DiffuseRays, EmitterTable
from eclipse.tracer.maps.corners import levels_so_far, pruning_for_map
from eclipse.tracer.maps.layers import LayerCollector
from eclipse.tracer.maps.receivers import Receivers
from eclipse.tracer.maps.scattering import map_steps
from eclipse.tracer.site import Site

_DIRECTIONS_AT_ONCE = 32


class Recorder(LayerCollector):
    """Attributes:
    beams: those that a wall or the ground has reflected.
    scattered: at the places of the receivers' `neighbourhoods`.
    corners: at the probes.
    """

    def __init__(self, site: Site, receivers: Receivers, isotropic: np.ndarray) -> None:
        super().__init__(site, receivers, [isotropic])
        self.beams: list[np.ndarray] = []
        self.scattered, self.corners = Departures(len(receivers.probes.cells)), Departures(len(receivers.probes.cells))
        self._tables: dict[int, EmitterTable] = defaultdict(lambda: EmitterTable(site, isotropic))

    def add_wave(self, parts: list[tuple], hits: list[np.ndarray]) -> None:
        self.beams += [beams.take(np.flatnonzero(beams["interactions"])) for beams, *_ in parts]
        every = joined(hits, HIT)
        for direction, own in groups_by(direction_of(wedge_of(every["azimuth"]), every["elevation"])):
            self._tables[direction].add(every.take(own))
        super().add_wave(parts, hits)

    def add_scattering(self) -> None:
        """Each emitter here is lit from one direction only."""
        super().add_scattering()
        site, count = self.site, len(self.receivers.probes.cells)
        if not count or not self._tables:
            return
        directions = np.concatenate([np.full(table.count, key) for key, table in self._tables.items()])
        emitters = joined([self._tables.pop(key).finish() for key in list(self._tables)], EMITTER)
        emitters["seed"] ^= directions.astype(np.uint64) << np.uint64(32)
        steps = site.tuning.aiming_effort * map_steps(site, count)
        rays = DiffuseRays(site, emitters, steps, self.receivers.neighbourhoods(site))
        groups, points = list(groups_by(directions)), self.receivers.probes.targets.points
        faint = site.tuning.faint_ray / site.tuning.aiming_effort * pilot_levels(rays, points, 0.0)
        limits = guided_limits(rays, faint, 1.0)  # all count, since any may lie in the main beam
        light = partial(light_places, rays.strips)
        for first, last in spans(len(groups), _DIRECTIONS_AT_ONCE):
            lit = site.workers.map(lambda group: light(rays.batches(limits, rays.of(group[1]))), groups[first:last])
            for (direction, _), gains in zip(groups[first:last], lit, strict=True):
                self.scattered.add(gains, direction)

    def add_corners(self) -> None:
        """The probes are lit again, wedge by wedge."""
        super().add_corners()
        site, levels = self.site, levels_so_far(self.site, self.lightings[0])
        darker = levels._replace(values=levels.values / np.float32(site.tuning.aiming_effort))
        tracer = CornerTracer(site, pruning_for_map(site, darker), *self.patterns)
        for chunks in tracer.follow_first(landed):
            self._note_first_corners(tracer, joined(chunks, LEG))
        for waves in tracer.trace(lambda _, batches: landed(batches)):
            for chunks in waves:
                self._note_bundles(tracer, tracer.generations[-1], joined(chunks, LEG))

    def _note_first_corners(self, tracer: CornerTracer, legs: np.ndarray) -> None:
        site, targets = self.site, self.receivers.probes.targets
        light = partial(light_first_corners, site.world, site.skyline, tracer.setup, tracer.pattern, tracer.in_sight)
        for wedge, own in groups_by(wedge_of(tracer.in_sight["azimuth"])[legs["source"]]):
            gains, shade = np.zeros((2, len(targets.points)), np.float32)
            light(legs.take(own), targets, np.zeros(len(gains), bool), gains, shade)
            self._note_corners(gains, wedge)

    def _note_bundles(self, tracer: CornerTracer, generation: Generation, legs: np.ndarray) -> None:
        site, targets, members = self.site, self.receivers.probes.targets, generation.members
        wedges = np.where(members >= 0, wedge_of(generation.arrivals["azimuth"])[members], -1)
        for wedge in np.unique(wedges[members >= 0]).tolist():
            bundles, gains = generation.bundles.copy(), np.zeros(len(targets.points), np.float32)
            bundles[:, [VERTICAL, HORIZONTAL]] *= (wedges == wedge)[:, None]
            own = legs.take(np.flatnonzero((wedges == wedge).any(axis=1)[legs["source"]]))
            light_bundles(site.world, site.skyline, tracer.setup, bundles, own, targets, gains)
            self._note_corners(gains, wedge)

    def _note_corners(self, gains: np.ndarray, wedge: int) -> None:
        self.corners.add(gains, direction_of(wedge, self._elevations))

    @made_once
    def _elevations(self) -> np.ndarray:
        """Of the straight lines to the probes. Upright corners keep a ray's slope, so it leaves at about the same."""
        east, north, rise = (self.receivers.probes.targets.points[:, :3] - self.site.source).T
        return np.arctan2(rise, np.sqrt(east * east + north * north))
