"""The cells of a map in a scene: their heights, which are outdoors, and their probes."""

from dataclasses import dataclass

import numpy as np

from eclipse.kernels.geometry.bvh import Bvh
from eclipse.kernels.geometry.height_bounds import HeightBounds
from eclipse.kernels.geometry.targets import Buckets, Targets
from eclipse.kernels.maps.beams import find_rows, light_beams
from eclipse.kernels.maps.cells import Cells, mark_by_walls, mark_covered, open_passages
from eclipse.kernels.maps.probes import Probes, blend, find_usable_probes, mark_uneven, place_probes
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.results.grid import Grid
from eclipse.runtime.workers import Workers, made_once
from eclipse.scene.scene import Scene
from eclipse.tracer.effects.smoothing import OFFSETS, Neighbourhoods, seen_only
from eclipse.tracer.maps.receivers import cell_blur
from eclipse.tracer.prepared.geometry import bvh_of, surfaces_of
from eclipse.tracer.prepared.memory import Shelf, remember, shelf_for_first
from eclipse.tracer.prepared.shelter import EVERYWHERE, ROOMS
from eclipse.tracer.prepared.targets import height_bounds, in_lanes
from eclipse.tracer.site import Site, probe_spacing
from eclipse.tracer.tuning import Tuning


@dataclass(frozen=True, eq=False)
class CellSample:
    cells: np.ndarray
    targets: Targets

    @made_once
    def lanes(self) -> np.ndarray:
        return in_lanes(self.targets)


@dataclass(frozen=True, eq=False)
class Area:
    """The `Receivers` of a grid."""

    bvh: Bvh
    cells: Cells
    heights: tuple[float, float]
    block: int  # cells from probe to probe
    outdoor: np.ndarray
    traced: np.ndarray
    by_walls: np.ndarray  # see `light_beams`
    bounds: HeightBounds
    shelf: Shelf

    @made_once
    def all(self) -> CellSample:
        return self._sample(np.flatnonzero(self.traced), self.traced, 1)

    @property
    def probes(self) -> CellSample:
        return self._lattice[1]

    @made_once
    def _lattice(self) -> tuple[Probes, CellSample]:
        probes, targets = self.shelf.get("probes", self._place_probes)
        return probes, CellSample(probes.cells, targets)

    def _place_probes(self) -> tuple[Probes, Targets]:
        chosen = np.empty([-(-size // self.block) for size in self.outdoor.shape], np.int64)
        place_probes(self.traced, self.block, chosen)
        present = chosen >= 0
        sample = self._sample(chosen[present], present, self.block)
        index = np.pad(np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1), 1, constant_values=-1)
        probes = Probes(self.block, index, sample.targets.points, sample.cells, np.zeros(self.outdoor.shape, np.uint8))
        find_usable_probes(self.bvh, self.cells, self.traced, self.by_walls, probes)
        return probes, sample.targets

    @made_once
    def _orphans(self) -> np.ndarray:
        """The cells that see no probe."""
        return self.traced & (self._lattice[0].usable == 0)

    def points(self, cells: np.ndarray) -> np.ndarray:
        x, y, step, _, columns, z = self.cells
        row, points = cells // columns, np.empty((len(cells), 4))
        points[:, 0], points[:, 1] = x + (cells - row * columns) * step, y + row * step
        points[:, 2] = z.take(cells) if z.size > 1 else z
        points[:, 3] = points[:, 2] - self.heights[0]
        return points

    def positions(self, band: slice) -> tuple[np.ndarray, ...]:
        x, y, step, rows, columns, z = self.cells
        east, north = x + step * np.arange(columns), y + step * np.arange(rows)[band, None]
        return east, north, z[band] if z.size > 1 else z, np.array(self.heights[0])

    def neighbourhoods(self, site: Site) -> Neighbourhoods:
        return self._neighbourhoods

    @made_once
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.probes.targets, self.probes.lanes, self.shelf.get("neighbours", self._neighbours))

    def _neighbours(self) -> np.ndarray:
        grid = np.pad(self._lattice[0].grid, 1, constant_values=-1)
        rows, columns = np.nonzero(grid >= 0)
        neighbours = grid[rows[:, None] + OFFSETS[:, 0], columns[:, None] + OFFSETS[:, 1]]
        for place, offsets, size in zip((rows, columns), OFFSETS.T, grid.shape, strict=True):
            neighbours[np.minimum(place - 2, size - 3 - place)[:, None] < np.abs(offsets)] = -1  # even at the map's rim
        return seen_only(Workers(1), self.bvh, self.probes.targets.points, neighbours)

    def sort_beams(self, site: Site, beams: np.ndarray) -> tuple:
        rows, work = np.empty((len(beams), 2), np.int32), np.zeros(self.cells.rows + 1)
        find_rows(beams, self.cells, cell_blur(site), rows, work)
        return beams, rows, work

    def light(self, site: Site, parts: list[tuple], patterns: list[np.ndarray], layers: list[np.ndarray]) -> None:
        def light_band(band: tuple[int, int]) -> None:
            for beams, rows, _ in parts:
                for pattern, own in zip(patterns, layers, strict=True):
                    light_beams(site.world, beams, rows, pattern, self.cells, self.by_walls, cell_blur(site), band, own)

        site.workers.map(light_band, site.workers.even_bands(np.cumsum(sum(work for *_, work in parts))[:-1]))

    def blend(self, site: Site, fields: np.ndarray, layers: np.ndarray) -> None:
        probes = self._lattice[0]
        room = 4, len(layers), 2, self.cells.columns + 2 * self.block + 2 * WIDTH
        site.workers.map(
            lambda band: blend(probes, fields, site.tuning.shadow_share, band, np.zeros(room, np.float32), layers),
            site.workers.bands(len(probes.grid) - 1),
        )

    def uneven(self, values: np.ndarray, allowed: np.ndarray, partial: float) -> np.ndarray:
        marks = np.zeros(self.outdoor.shape, bool)
        mark_uneven(self._lattice[0], values, allowed, partial, marks)
        return (marks | self._orphans if partial else marks) & self.traced

    def _sample(self, chosen: np.ndarray, present: np.ndarray, block: int) -> CellSample:
        """The cells with the flat indices `chosen`, one in each block that is marked `present`."""
        x, y, step, *_ = self.cells
        starts = np.zeros(present.size + 1, np.int32)
        np.cumsum(present, out=starts[1:])
        buckets = Buckets(x - step / 2, y - step / 2, step * block, len(present), present.shape[1], starts)
        return CellSample(chosen, Targets(self.points(chosen), buckets))


def area_of(scene: Scene, grid: Grid, reach: int, tuning: Tuning) -> Area:
    block = round(probe_spacing(grid.step, tuning) / grid.step)
    return remember(scene, "area", (grid, reach, block), lambda: _area(scene, grid, reach, block), keep=2)


def outdoor_cells(scene: Scene, grid: Grid) -> np.ndarray:
    """True [y, x] where a cell's receiver has nothing overhead."""
    return _outdoor(scene, grid).copy()


def _outdoor(scene: Scene, grid: Grid) -> np.ndarray:
    return remember(scene, "outdoor", grid, lambda: ~_covered(_surfaces(scene, "roofs"), _cells(scene, grid)), keep=2)


def _area(scene: Scene, grid: Grid, reach: int, block: int) -> Area:
    cells, shelf = _cells(scene, grid), shelf_for_first(scene, (grid, reach, block))
    traced, by_walls = shelf.get("cells", lambda: _traced_and_by_walls(scene, grid, cells, reach))
    ground = -np.inf if scene.terrain is None else cells.z.min() - grid.height
    bounds = height_bounds(grid.x, grid.y[:, None], cells.z, ground, grid.step)
    heights = grid.height, grid.height
    return Area(bvh_of(scene), cells, heights, block, _outdoor(scene, grid), traced, by_walls, bounds, shelf)


def _traced_and_by_walls(scene: Scene, grid: Grid, cells: Cells, reach: int) -> tuple[np.ndarray, np.ndarray]:
    bvh, outdoor = bvh_of(scene), _outdoor(scene, grid)
    traced = np.ones_like(outdoor)
    if reach != EVERYWHERE:
        traced = _walk_in(bvh, cells, ~_covered(_surfaces(scene, "solid roofs"), cells) if reach == ROOMS else outdoor)
    by_walls = np.zeros(outdoor.shape, np.float32)
    mark_by_walls(_surfaces(scene, "walls"), cells, traced, by_walls)
    return traced, by_walls if by_walls.any() else by_walls[:0]


def _walk_in(bvh: Bvh, cells: Cells, open_air: np.ndarray) -> np.ndarray:
    """The cells [y, x] in the open air, and those under an arch or canopy that one can walk into."""
    shut = ~open_air
    beside = np.zeros_like(shut)
    beside[1:] |= shut[:-1]
    beside[:-1] |= shut[1:]
    beside[:, 1:] |= shut[:, :-1]
    beside[:, :-1] |= shut[:, 1:]
    open_passages(bvh, cells, np.flatnonzero(beside & open_air), shut, np.empty(shut.size + 1, np.int64))
    return ~shut


def _cells(scene: Scene, grid: Grid) -> Cells:
    x, y = grid.x, grid.y
    flat = scene.terrain is None or scene.terrain.is_flat
    ground = scene.ground_height(x[:1], y[:1, None]) if flat else scene.ground_height(x, y[:, None])
    z = np.ascontiguousarray(ground + grid.height, np.float32)
    return Cells(float(x[0]), float(y[0]), float(grid.step), grid.rows, grid.columns, z)


def _surfaces(scene: Scene, kind: str) -> np.ndarray:
    """The triangles that are "walls", "roofs" or "solid roofs"."""

    def choose() -> np.ndarray:
        upward = np.abs(bvh_of(scene).planes[:-1, 2])
        chosen = upward < 0.5 if kind == "walls" else upward > 1e-3
        return scene.triangles[chosen & ~scene.is_ground & (surfaces_of(scene)["solid"][:-1] | (kind != "solid roofs"))]

    return remember(scene, kind, None, choose)


def _covered(roofs: np.ndarray, cells: Cells) -> np.ndarray:
    covered = np.zeros((cells.rows, cells.columns), bool)
    mark_covered(roofs, cells, covered)
    return covered
