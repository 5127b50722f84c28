"""Lights the receivers of a map, one effect after the other. Gains here are linear."""

from functools import partial
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.roofs import ABSORBED, EARTH, GAIN, HILLS, SPANS
from eclipse.kernels.maps.beams import DIRECT, GROUND, REFLECTED, TRANSMITTED
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.runtime.profiling import stage
from eclipse.runtime.workers import made_once
from eclipse.tracer.effects.roofs import Roofs, antenna_along
from eclipse.tracer.effects.rooms import Scatterers
from eclipse.tracer.effects.scattering import EmitterTable
from eclipse.tracer.effects.specular import ground_bounce_factor, shoot
from eclipse.tracer.effects.street_to_street import street_to_street_gain
from eclipse.tracer.maps.corners import add_corners
from eclipse.tracer.maps.lighting import CORNER, ROOF, SCATTERED, WALL, Lighting
from eclipse.tracer.maps.receivers import Receivers
from eclipse.tracer.maps.rooms import add_room_corners, add_room_scattering, cells_in_rooms
from eclipse.tracer.maps.scattering import scattered_gains
from eclipse.tracer.site import Site
from eclipse.tracer.stages import trace_stages


class TracedLayers(NamedTuple):
    """One antenna's path gain, in the shape of the receivers."""

    mechanisms: dict[str, list[np.ndarray]]  # the layers that add up to each
    absorbed: np.ndarray | None  # the share that foliage and gas leave of the path over the roofs; None for all
    past_hills: np.ndarray | None  # and that the ground alone leaves


def trace_layers(site: Site, receivers: Receivers, patterns: list[np.ndarray]) -> list[TracedLayers]:
    """The layers of each antenna."""
    collector = LayerCollector(site, receivers, patterns)
    trace_stages(site, collector)
    with stage("blending"):
        return collector.finish()


class LayerCollector:
    def __init__(self, site: Site, receivers: Receivers, patterns: list[np.ndarray]) -> None:
        self.site, self.receivers, self.patterns = site, receivers, patterns
        self.lightings = [Lighting(receivers, pattern) for pattern in patterns]
        self.emitters = [EmitterTable(site, pattern) for pattern in patterns]
        self.scatterers: list[Scatterers] = []
        if site.scatters_in_rooms:
            in_rooms = receivers.points(cells_in_rooms(receivers))
            self.scatterers = [Scatterers(site, pattern, in_rooms) for pattern in patterns]
        self.seen = np.zeros(receivers.outdoor.shape, bool)
        self.has_walls = False

    @made_once
    def roofs(self) -> Roofs:
        return Roofs(self.site)

    @made_once
    def roof_paths(self) -> np.ndarray:
        """At the probes."""
        return self._paths_to(self.receivers.probes.cells)

    @made_once
    def street_to_street(self) -> np.ndarray:
        """At the probes, without the antenna."""
        probes = self.receivers.probes
        gains = street_to_street_gain(self.site, probes.targets.points, self.roof_paths)
        return gains * self.receivers.outdoor.take(probes.cells)

    def add_specular(self) -> None:
        site, receivers = self.site, self.receivers
        if site.diffracts or site.scatters:
            site.workers.start(lambda: receivers.probes)
        if site.diffracts:
            site.workers.start(lambda: (self.roofs, receivers.all))
        for parts, hits in shoot(site, lambda beams: receivers.sort_beams(site, beams)):
            self.add_wave(parts, hits)
        # A beam lights a cell by area, so it can reach a centre just inside a block.
        used = [own.specular[: TRANSMITTED + bool(site.settings.transmission)] for own in self.lightings]
        site.workers.map(
            lambda layer: np.multiply(layer, receivers.traced, out=layer), [one for own in used for one in own]
        )

    def add_wave(self, parts: list[tuple], hits: list[np.ndarray]) -> None:
        """Some tubes' sorted beams, and their hits."""
        gathered = self.site.workers.start(partial(self._add_hits, hits))
        self.receivers.light(self.site, parts, self.patterns, [lighting.specular for lighting in self.lightings])
        gathered()

    def _add_hits(self, parts: list[np.ndarray]) -> None:
        for table in self.emitters:
            for hits in parts:
                table.add(hits)
        for scatterers in self.scatterers:
            scatterers.add(parts)

    def add_scattering(self) -> None:
        if not len(self.receivers.probes.cells):
            return
        points, places = self.receivers.probes.targets.points, self.receivers.neighbourhoods(self.site)
        for lighting, table in zip(self.lightings, self.emitters, strict=True):
            roofs = np.add(*self._over_roofs(lighting)) if self.site.diffracts else np.zeros(len(points))
            lighting.field(SCATTERED)[:] = scattered_gains(self.site, table.finish(), points, places, roofs)

    def _over_roofs(self, lighting: Lighting) -> tuple[np.ndarray, np.ndarray]:
        """The path gain [probe] that is diffracted over the roofs, and that which is also scattered at both ends."""
        table = self.roof_paths
        antenna = antenna_along(lighting.pattern, table)
        return table[:, GAIN] * antenna * (table[:, SPANS] != 1), self.street_to_street * antenna

    def add_roofs(self) -> None:
        """Cut the roofs at the probes, and then in each cell that is in sight or that blending would get wrong."""
        site, table = self.site, self.roof_paths
        in_sight, specular = table[:, SPANS] == 1, self.lightings[0].specular
        exact = specular[DIRECT] + specular[GROUND] > 0
        for lighting in self.lightings:
            lighting.field(ROOF)[:], scattered = self._over_roofs(lighting)
            lighting.field(SCATTERED)[:] += scattered
            allowed = site.tuning.roof_tolerance * lighting.level_at_probes()
            lighting.exact = exact | self.receivers.uneven(
                np.where(in_sight, np.inf, lighting.field(ROOF)), allowed, 1.0
            )
        cells = np.flatnonzero(np.logical_or.reduce([lighting.exact for lighting in self.lightings]))
        table = self._paths_to(cells)
        self.seen.put(cells, table[:, SPANS] == 1)
        for lighting in self.lightings:
            own = lighting.exact.take(cells)
            self._put_roof_paths(lighting, cells[own], table.compress(own, axis=0))

    def _put_roof_paths(self, lighting: Lighting, cells: np.ndarray, table: np.ndarray) -> None:
        """The direct ray is now known exactly at each centre, with what the edges take from it."""
        gain, in_sight = table[:, GAIN] * antenna_along(lighting.pattern, table), table[:, SPANS] == 1
        direct, ground = lighting.specular[DIRECT], lighting.specular[GROUND]
        bounced = ground.take(cells) * (in_sight | (table[:, HILLS] > 0.25))  # tubes know no horizon
        ground.put(cells, bounced * ground_bounce_factor(direct.take(cells), gain * in_sight, bounced))
        direct.put(cells, gain * in_sight)
        lighting.overrides.append((ROOF, cells, gain * ~in_sight))

    def add_roof_walls(self) -> None:
        probes, advantage = self.receivers.probes, self.site.tuning.wall_advantage
        plain = [self.roof_paths[:, GAIN] * antenna_along(pattern, self.roof_paths) for pattern in self.patterns]
        covered = ~self.receivers.outdoor.take(probes.cells)
        wanted = [
            (own >= lighting.level_at_probes() / advantage) | covered
            for own, lighting in zip(plain, self.lightings, strict=True)
        ]
        chosen = np.flatnonzero(np.logical_or.reduce(wanted))
        gains = self.roofs.by_walls(probes.targets.points[chosen], covered[chosen], np.array(self.patterns))
        for lighting, own, gain in zip(self.lightings, wanted, gains, strict=True):
            lighting.field(WALL)[chosen] = gain * own[chosen]
        self.has_walls = True

    def add_corners(self) -> None:
        seen = self.seen.take(self.receivers.all.cells)
        for lighting in self.lightings:
            add_corners(self.site, lighting, seen)

    def add_room_scattering(self) -> None:
        for lighting, scatterers in zip(self.lightings, self.scatterers, strict=True):
            add_room_scattering(self.site, lighting, scatterers)

    def add_room_corners(self) -> None:
        for lighting in self.lightings:
            add_room_corners(self.site, lighting)

    def finish(self) -> list[TracedLayers]:
        site, traced = self.site, []
        losses = self._blended([ABSORBED, HILLS]) if site.is_cluttered else (None, None)
        (earth,) = self._blended([EARTH]) if site.diffracts else (None,)
        for lighting in self.lightings:
            if self.has_walls:
                self._sharpen_walls(lighting)
            if site.diffracts or site.scatters or site.diffracts_in_rooms:
                lighting.blend(site)
            specular, smooth = lighting.specular, lighting.smooth
            if earth is not None:  # only the vertical cut knows that the Earth is round
                for layer in specular[GROUND], specular[REFLECTED], smooth[CORNER], smooth[SCATTERED]:
                    layer *= earth
            mechanisms = {
                "direct": [specular[DIRECT], *[specular[TRANSMITTED]] * bool(site.settings.transmission)],
                "reflected": [specular[GROUND], specular[REFLECTED]],
                "roof": [smooth[ROOF], smooth[WALL]] * site.diffracts,
                "corner": [smooth[CORNER]] * (site.diffracts or site.diffracts_in_rooms),
                "scattered": [smooth[SCATTERED]] * site.scatters,
            }
            traced.append(TracedLayers(mechanisms, *losses))
        return traced

    def _blended(self, columns: list[int]) -> list[np.ndarray | None]:
        """Some factors of the `roof_paths` at all receivers, or None for one that is 1 everywhere."""
        left, count = self.roof_paths[:, columns], len(columns)
        if (left == 1).all():
            return [None] * count
        fields, layers = np.zeros((len(left) + 1, WIDTH), np.float32), np.zeros((count, *self.seen.shape), np.float32)
        fields[1:, :count] = np.maximum(left, 1e-30)
        self.receivers.blend(self.site, fields, layers)
        layers[layers == 0] = 1
        return [None if (left[:, k] == 1).all() else layers[k] for k in range(count)]

    def _sharpen_walls(self, lighting: Lighting) -> None:
        """Trace the roof paths off walls cell by cell at the edges of their beams, where little else arrives."""
        walls = lighting.field(WALL).copy()
        allowed = self.site.tuning.wall_tolerance * (lighting.level_at_probes() - walls)
        cells = np.flatnonzero(self.receivers.uneven(walls, np.maximum(allowed, 0.5 * walls), 0.0))
        covered = ~self.receivers.outdoor.take(cells)
        gains = self.roofs.by_walls(self.receivers.points(cells), covered, lighting.pattern[None])
        lighting.overrides.append((WALL, cells, gains[0]))

    def _paths_to(self, cells: np.ndarray) -> np.ndarray:
        may_be_seen = self.lightings[0].specular[DIRECT].take(cells) > 0
        return self.roofs.paths_to(self.receivers.points(cells), may_be_seen, ~self.receivers.outdoor.take(cells))
