"""Every path from a transmitter to single points, from the same tubes, fans and rays that make a map."""

from dataclasses import dataclass

import numpy as np

from eclipse.kernels.diffraction.roofs import ABSORBED, EARTH, HILLS
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.specular.reflection import CORNER, REFLECTION, ROOF_EDGE, SCATTERING
from eclipse.radio.terminal import Transmitter
from eclipse.results.settings import TraceSettings
from eclipse.runtime.profiling import stage
from eclipse.runtime.workers import Workers, made_once
from eclipse.scene.scene import Scene
from eclipse.tracer.effects.patterns import pattern_of
from eclipse.tracer.effects.roofs import Roofs
from eclipse.tracer.effects.rooms import Scatterers
from eclipse.tracer.effects.specular import ground_bounce_factor
from eclipse.tracer.paths.corners import corner_routes
from eclipse.tracer.paths.roofs import roof_routes, routes_from_walls
from eclipse.tracer.paths.rooms import room_corner_routes, room_scattered_routes
from eclipse.tracer.paths.scattering import ScatteredRoutes
from eclipse.tracer.paths.specular import specular_routes
from eclipse.tracer.paths.table import RouteTable
from eclipse.tracer.prepared.geometry import as_vector
from eclipse.tracer.prepared.shelter import are_buried, are_covered, are_in_blocks
from eclipse.tracer.prepared.targets import bounds_of_points, sort_targets
from eclipse.tracer.site import Site
from eclipse.tracer.stages import trace_stages
from eclipse.tracer.tuning import DEFAULT, Tuning

_BUCKET = 10.0  # metres
_LETTERS = np.array([b"R", b"T", b"S", b"E", b"C", b""])  # by the kind of interaction; the last is END
# Paths are kept that matter with the transmitter's antenna, or with an unpolarised isotropic one that has this share
# of its power: an array's elements are put on the same paths later.
_ANY_ANTENNA = np.array([0.01, 0.01, 0.0], np.float32)


@dataclass(frozen=True, eq=False)
class Routes:
    """The n paths to one point, shortest first, without the antennas.

    Attributes:
        vertices: [n, k, 3]: the transmitter, the interactions, the receiver, then NaN.
        kinds: a letter for each interaction: R reflection, T transmission, C corner, E roof edge, S scattering.
        length: [n] metres.
        key: [n] uint64; names a path's walls and edges, and stays the same when the ends move.
        matrix: [n, 2, 2], from theta and phi of the departure to those of the direction from the receiver back along
            the path. It holds the spreading, all losses and the carrier phase.
        absorbed, past_hills: the share that foliage and gas, and that the ground, leave of the path over the roofs.
    """

    vertices: np.ndarray
    kinds: list[str]
    length: np.ndarray
    key: np.ndarray
    matrix: np.ndarray
    absorbed: float = 1.0
    past_hills: float = 1.0


def find_routes(
    scene: Scene,
    transmitter: Transmitter,
    points: np.ndarray,
    settings: TraceSettings,
    *,
    threads: int | None = None,
    tuning: Tuning = DEFAULT,
    inward: bool = False,
) -> list[Routes]:
    """The paths to each of `points` [m, 3], of which there is at least one. One trace serves them all.

    With `inward`, they are turned round, and lead from each point to the transmitter's position.
    """
    targets, order = sort_targets(np.column_stack([points, scene.ground_height(points[:, 0], points[:, 1])]), _BUCKET)
    bounds, heights = bounds_of_points(scene, targets.points, settings.step)
    # The tubes round a receiver count too, since its own path can meet other walls than theirs did.
    bounds = bounds._replace(
        low=as_vector(np.subtract(bounds.low, settings.step)),
        high=as_vector(np.add(bounds.high, settings.step)),
        tops=bounds.tops + np.float32(settings.step),
    )
    with Workers(threads) as workers:
        source = as_vector(transmitter.position)
        site = Site(scene, source, transmitter.frequency, settings, tuning, bounds, heights, workers)
        collector = _RouteCollector(site, targets, pattern_of(scene, transmitter) + _ANY_ANTENNA)
        trace_stages(site, collector)
        with stage("listing"):
            found = collector.finish(inward)
    return [found[target] for target in np.argsort(order)]


class _RouteCollector:
    def __init__(self, site: Site, targets: Targets, pattern: np.ndarray) -> None:
        self.site, self.targets, self.pattern = site, targets, pattern
        self.scattered = ScatteredRoutes(site, pattern)
        self.tables: list[RouteTable] = []
        self.cut: RouteTable | None = None  # the paths in the vertical plane, the direct ones among them
        self.shade = np.ones(len(targets.points))

    @made_once
    def roofs(self) -> Roofs:
        return Roofs(self.site)

    @made_once
    def covered(self) -> np.ndarray:
        return are_covered(self.site.scene, self.targets.points)

    @made_once
    def roof_paths(self) -> np.ndarray:
        return self.roofs.paths_to(self.targets.points, np.ones_like(self.covered), self.covered)

    @made_once
    def in_rooms(self) -> np.ndarray:
        return np.flatnonzero(self.covered & ~are_in_blocks(self.site.scene, self.targets.points))

    @made_once
    def scatterers(self) -> Scatterers:
        return Scatterers(self.site, self.pattern, self.targets.points[self.in_rooms])

    def add_specular(self) -> None:
        self.tables.append(specular_routes(self.site, self.targets, self._add_hits))

    def _add_hits(self, parts: list[np.ndarray]) -> None:
        for hits in parts:
            self.scattered.add_hits(hits)
        if self.site.scatters_in_rooms:
            self.scatterers.add(parts)

    def add_scattering(self) -> None:
        if not (self.site.scatters_in_rooms and len(self.in_rooms) == len(self.shade)):
            self.tables.append(self.scattered.to(self.targets))

    def add_roofs(self) -> None:
        self.cut, estimate = roof_routes(self.roofs, self.targets.points, self.covered, self.roof_paths, self.pattern)
        self.tables += [self.cut, estimate]

    def add_roof_walls(self) -> None:
        self.tables += routes_from_walls(self.roofs, self.targets.points, self.covered)

    def add_corners(self) -> None:
        seen = np.zeros(len(self.shade), bool)
        if self.cut is not None:
            seen[self.cut.target[self.cut.order == 0]] = True
        tables, self.shade = corner_routes(self.site, self.targets, self.pattern, self._levels(), seen)
        self.tables += tables

    def add_room_scattering(self) -> None:
        self._replace(SCATTERING, room_scattered_routes(self.site, self.scatterers, self.targets.points, self.in_rooms))

    def add_room_corners(self) -> None:
        found = room_corner_routes(self.site, self.pattern, self._levels(), self.targets.points, self.in_rooms)
        self._replace(CORNER, found)

    def _replace(self, kind: int, in_rooms: RouteTable) -> None:
        """The paths to receivers in rooms replace those that the skyline gave them with this `kind` of interaction."""
        for index, table in enumerate(self.tables):
            if (stale := np.isin(table.target, self.in_rooms) & (table.kinds == kind).any(axis=1)).any():
                self.tables[index] = table.take(~stale)
        self.tables.append(in_rooms)

    def _levels(self) -> np.ndarray:
        return np.sum([self._sum(table, slice(None)) for table in self.tables], axis=0)

    def finish(self, inward: bool) -> list[Routes]:
        site, points = self.site, self.targets.points
        if self.cut is not None:
            self.tables[0] = self._with_edges(self.tables[0], self.cut)
        table = RouteTable.join(self.tables)
        if self.cut is not None:
            _dim_by_the_earth(table, self.roof_paths[:, EARTH])
        cut_off = are_buried(site.scene, points[:, :3]) | are_buried(site.scene, site.source)
        losses = self.roof_paths[:, [ABSORBED, HILLS]] if site.is_cluttered else np.ones((len(points), 2))
        table = table.take(~cut_off[table.target])
        return _by_receiver(site, table.turned_round(site) if inward else table, losses)

    def _sum(self, table: RouteTable, rows: np.ndarray | slice) -> np.ndarray:
        """The path gain [receiver] of some rows of a table."""
        return np.bincount(table.target[rows], table.power(self.pattern)[rows], len(self.shade))

    def _with_edges(self, specular: RouteTable, cut: RouteTable) -> RouteTable:
        """The specular paths but the direct ones, which the cut has with what edges take. Corners dim those too."""
        direct, plain = cut.order == 0, specular.order == 0
        cut.matrix[direct] *= np.sqrt(self.shade[cut.target[direct], None, None])
        level = np.abs(self.site.world.bvh.planes[specular.objects[:, 1], 2]) > 0.997
        ground = (specular.order == 1) & (specular.kinds[:, 1] == REFLECTION) & level
        factor = ground_bounce_factor(self._sum(specular, plain), self._sum(cut, direct), self._sum(specular, ground))
        specular.matrix[ground] *= np.sqrt(factor[specular.target[ground], None, None])
        return specular.take(~plain)


def _dim_by_the_earth(table: RouteTable, earth: np.ndarray) -> None:
    """Only the vertical cut knows that the Earth is round, so the other paths take its factor `earth` [receiver]."""
    over_edges = (table.kinds == ROOF_EDGE).any(axis=1) & (table.kinds != SCATTERING).all(axis=1)
    others = (table.order > 0) & ~over_edges
    table.matrix[others] *= np.sqrt(earth[table.target[others], None, None])


def _by_receiver(site: Site, table: RouteTable, losses: np.ndarray) -> list[Routes]:
    length = np.nansum(np.linalg.norm(np.diff(table.vertices, axis=1), axis=2), axis=1)
    matrix = table.matrix * np.exp(-2j * np.pi * length / site.world.medium.wavelength)[:, None, None]
    letters = np.ascontiguousarray(_LETTERS[table.kinds[:, 1:]])
    kinds, counts = letters.view(f"S{letters.shape[1]}").ravel().astype(str), table.order
    order = np.lexsort((length, table.target))
    return [
        Routes(
            table.vertices[own, : counts[own].max(initial=0) + 2],
            kinds[own].tolist(),
            length[own],
            table.key[own],
            matrix[own],
            *left,
        )
        for own, left in zip(
            np.split(order, np.searchsorted(table.target[order], np.arange(1, len(losses)))),
            losses.tolist(),
            strict=True,
        )
    ]
