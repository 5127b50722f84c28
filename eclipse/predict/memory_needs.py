"""The most memory that tracing a map can take, from the scene and the settings alone.

What rays make is worked off in buffers of a fixed size, or added up for each tile, corner or cell. So it is enough to
count those, as if rays reached them all. The sizes in bytes are measured peaks with a margin, which
`tests/predict/test_memory.py` holds under a cap.
"""

from typing import NamedTuple

import numpy as np
import shapely

from eclipse.predict.levels import SECTORS_AT_ONCE
from eclipse.predict.site_map import BYTES_PER_CELL
from eclipse.radio.terminal import Vector
from eclipse.results.grid import Grid
from eclipse.results.settings import TraceSettings
from eclipse.scene.scene import Scene
from eclipse.scene.topology import normals
from eclipse.tracer.prepared.memory import remember
from eclipse.tracer.site import probe_spacing, surroundings
from eclipse.tracer.tuning import DEFAULT

CODE_BYTES = 150e6  # the compiled kernels, and the libraries that a first trace loads
_PREPARED = 400  # for each triangle
_NODE, _MOST_NODES = 40, 16e6  # of the rasters of the ground and the foliage, while they are made
_SQUARE_METRE, _MOST_SQUARE_METRES = 0.6, 2e8  # the buckets of edges and the thresholds of fans, which then coarsen
_TUBES, _FANS = 20e6, 100e6  # their buffers; for fans, the copies of a wave's legs and arrivals
_EDGE, _CORNER = 500, 1500  # for each upright triangle: its roof edge by azimuth; its corner's arrivals and fans
_EMITTER, _GROWING = 230, 200  # in a table that can be half empty; and while that grows, or rays start
_SCATTERER = 400
_SECTOR, _SECTOR_CELL = 8e6, 60  # an antenna's table; its layers
_THREAD, _THREAD_CELL = 10e6, 16
_SQUARE, _MOST_SQUARES = 50.0, 256  # metres; along a side of the census


class _Contents(NamedTuple):
    """Of a part of a scene. Areas are in square metres."""

    triangles: float
    upright: float  # triangles
    length: float  # of upright walls, in plan
    tiled_area: float  # that has an emitter a tile
    room_area: float  # of the surfaces that rays can pass


class _Census:
    """The `_Contents` of each square of a scene, so that thousands of sites need not each go through its triangles."""

    def __init__(self, scene: Scene) -> None:
        self.low, self.high = np.reshape(scene.bounds, (2, 2))
        self.step = max(_SQUARE, float((self.high - self.low).max()) / _MOST_SQUARES)
        self.counts = np.zeros((*self._square(self.high) + 1, len(_Contents._fields)))
        np.add.at(self.counts, tuple(self._square(scene.triangles[..., :2].mean(axis=1)).T), _contents_of(scene))

    def within(self, low: np.ndarray, high: np.ndarray) -> _Contents:
        (west, south), (east, north) = self._square(low), self._square(high) + 1
        return _Contents(*self.counts[west:east, south:north].sum(axis=(0, 1)).tolist())

    def _square(self, points: np.ndarray) -> np.ndarray:
        return ((points.clip(self.low, self.high) - self.low) // self.step).astype(np.intp)


def _contents_of(scene: Scene) -> np.ndarray:
    """The `_Contents` [n, 5] of each triangle."""
    normal = normals(scene.triangles)
    area = np.linalg.norm(normal, axis=1)
    upright = np.abs(normal[:, 2]) < 0.05 * area
    length = np.linalg.norm(np.ptp(scene.triangles[..., :2], axis=1), axis=1) / 2 * upright
    area = np.minimum(area, 4 * _SQUARE**2) * ~scene.is_ground  # a larger one is ground, which counts by the plan
    directive = np.array([material.lobe > 0 for material in scene.materials], bool)[scene.material_index]
    copies = np.where(directive, 4, 1)  # a tile for each eighth of the half turn that it faces
    return np.column_stack([copies, upright, copies * length, copies * area, area * ~scene.is_solid])


def scene_bytes(scene: Scene) -> float:
    """For the code and the prepared scene, which all sites share."""
    nodes = 0.0
    if scene.terrain is not None and not scene.terrain.is_flat:
        nodes += np.ptp(scene.terrain.x) * np.ptp(scene.terrain.y) / min(scene.terrain.spacing) ** 2
    if scene.foliage:
        nodes += min(shapely.box(*shapely.total_bounds([wood.footprint for wood in scene.foliage])).area, _MOST_NODES)
    plan = min(shapely.box(*scene.bounds).area, _MOST_SQUARE_METRES)
    return CODE_BYTES + _PREPARED * len(scene.triangles) + _NODE * nodes + _SQUARE_METRE * plan


def site_bytes(scene: Scene, window: Grid, source: Vector, settings: TraceSettings, sectors: int) -> float:
    """For tracing so many `sectors` at one position onto a `window` of cells."""
    sectors, cells = min(sectors, SECTORS_AT_ONCE), window.rows * window.columns
    contents, plan = _traced_part(scene, window, source, settings)
    needed = _TUBES + _SECTOR * sectors + cells * (BYTES_PER_CELL + _SECTOR_CELL * (sectors - 1))
    passing = [0.0]  # what one stage takes, and gives back
    if settings.diffraction:
        needed += _EDGE * contents.upright
        passing.append(_FANS + _CORNER * contents.upright + _SQUARE_METRE * min(plan, _MOST_SQUARE_METRES))
    if settings.scattering:
        spacing = probe_spacing(window.step, DEFAULT)
        tile, cube = DEFAULT.tile_probes * spacing, DEFAULT.cube_probes * spacing
        emitters = contents.triangles + contents.length / tile + (contents.tiled_area + plan) / tile**2
        scatterers = 2 * contents.room_area / cube**2 * bool(settings.transmission)
        needed += sectors * (_EMITTER * emitters + _SCATTERER * scatterers)
        passing.append(_GROWING * emitters)
    return needed + max(passing)


def thread_bytes(cells: int) -> float:
    """For each thread that works on a window of so many cells."""
    return _THREAD + _THREAD_CELL * cells


def _traced_part(scene: Scene, window: Grid, source: Vector, settings: TraceSettings) -> tuple[_Contents, float]:
    """What lies in `Site.domain`, and its area in plan."""
    census, box = remember(scene, "census", None, lambda: _Census(scene)), np.reshape(window.bounds, (2, 2))
    margin, ends = surroundings(settings, DEFAULT), np.vstack([box, source[:2]])
    low, high = np.maximum(ends.min(axis=0) - margin, census.low), np.minimum(ends.max(axis=0) + margin, census.high)
    if not len(scene.triangles) or (low > high).any():
        low, high = box
    return census.within(low, high), float(np.prod(np.maximum(high, box[1]) - np.minimum(low, box[0])))
