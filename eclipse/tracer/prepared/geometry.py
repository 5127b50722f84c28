"""A scene in the form that the kernels take, made once and kept for as long as the scene lives."""

import math
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from eclipse.kernels.geometry.bvh import Bvh
from eclipse.kernels.geometry.world import BARE, SURFACE, Raster, World
from eclipse.kernels.simd.vectors import Vector
from eclipse.scene.materials import Material
from eclipse.scene.scene import Scene
from eclipse.tracer.prepared.bvh import build_bvh
from eclipse.tracer.prepared.medium import medium_of
from eclipse.tracer.prepared.memory import prepare, remember
from eclipse.tracer.prepared.rooms import wall_thickness

_MOST_CANOPY_NODES = 16e6


def bvh_of(scene: Scene) -> Bvh:
    ground = -math.inf if scene.terrain is None else scene.terrain.level
    return prepare(scene, "bvh", lambda: build_bvh(scene.triangles, ground))


def as_vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, float)[:3].tolist()
    return x, y, z


def extent_of(scene: Scene) -> np.ndarray:
    """The lowest and highest corner [2, 3] of all that reflects. The endless ground counts only by its level."""

    def measure() -> np.ndarray:
        points = scene.triangles.reshape(-1, 3)
        box = np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])
        if scene.terrain is not None:
            box[0, 2] = min(box[0, 2], scene.terrain.level)
        return box

    return remember(scene, "extent", None, measure)


def extent_within(scene: Scene, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """As `extent_of`, for the part between two corners [3]. What stands beyond them then changes no result."""
    whole = extent_of(scene)
    if (low <= whole[0]).all() and (whole[1] <= high).all():
        return whole
    triangles = scene.triangles
    lows, highs = remember(
        scene, "boxes", None, lambda: (triangles.min(axis=1).T.copy(), triangles.max(axis=1).T.copy())
    )
    near = np.flatnonzero((lows[0] < high[0]) & (lows[1] < high[1]) & (highs[0] > low[0]) & (highs[1] > low[1]))
    least, most = lows.take(near, 1).min(axis=1, initial=np.inf), highs.take(near, 1).max(axis=1, initial=-np.inf)
    least[2] = whole[0, 2]
    return np.array([np.maximum(least, low), np.minimum(most, high)])


def world_of(scene: Scene, frequency: float, scattering: bool, transmission: bool) -> World:
    bvh, surfaces, slabs = remember(scene, "slabs", transmission, lambda: _slabs(scene, transmission), keep=2)
    key = frequency, scattering, transmission
    medium = remember(scene, "medium", key, lambda: medium_of(slabs, frequency, scattering), 16)
    return World(bvh, surfaces, *prepare(scene, "rasters", lambda: (_relief(scene), _canopy(scene))), medium)


def _slabs(scene: Scene, transmission: bool) -> tuple[Bvh, np.ndarray, tuple[Material, ...]]:
    """The hierarchy, surfaces and materials. With transmission, a wall with two faces is one slab, as thick as it."""
    materials = (*scene.materials, *([] if scene.terrain is None else [scene.terrain.material]))
    bvh, surfaces = bvh_of(scene), surfaces_of(scene)
    thickness = wall_thickness(bvh, scene.triangles, ~surfaces["solid"][:-1]) if transmission else np.zeros(0)
    faces = np.flatnonzero(thickness)
    if not len(faces):
        return bvh, surfaces, materials
    millimetres, surfaces = np.rint(1000 * thickness[faces]), surfaces.copy()
    slabs, which = np.unique(np.column_stack([surfaces["material"][faces], millimetres]), axis=0, return_inverse=True)
    surfaces["material"][faces] = len(materials) + which.ravel()
    surfaces["facet"][faces] += 7919 * (1 + which.ravel())
    materials += tuple(replace(materials[int(index)], thickness=size / 1000) for index, size in slabs)
    return bvh._replace(one_sided=thickness > 0), surfaces, materials


def surfaces_of(scene: Scene) -> np.ndarray:
    """A SURFACE for each triangle, and last for the endless ground."""
    return prepare(scene, "surfaces", lambda: _surfaces(scene))


def _surfaces(scene: Scene) -> np.ndarray:
    bvh, surfaces = bvh_of(scene), np.zeros(len(scene.triangles) + 1, SURFACE)
    anchor = as_vector(extent_of(scene).mean(axis=0) if len(scene.triangles) else bvh.origin)
    surfaces["material"] = np.append(scene.material_index, len(scene.materials))
    surfaces["solid"] = np.append(scene.is_solid, True)
    surfaces["plane"] = _plane_names(bvh, anchor, 0.02, 0.25) % 4294967291
    surfaces["facet"] = (_plane_names(bvh, anchor, 1e-4, 0.05) * 1009 + surfaces["material"]) * 2 + surfaces["solid"]
    return surfaces


def _plane_names(bvh: Bvh, anchor: Vector, radians: float, metres: float) -> np.ndarray:
    """A hash [surface] of each plane, rounded so finely, whatever the winding."""
    normals = bvh.planes[:, :3]
    offsets = np.nan_to_num(bvh.planes[:, 3] - normals @ anchor, neginf=0.0)
    sign = np.where(normals @ [0.53, 0.31, 0.79] < 0, -1.0, 1.0)[:, None]
    rounded = np.floor(np.column_stack([normals / radians, offsets / metres]) * sign + 0.437).astype(np.int64)
    return rounded @ [73856093, 19349663, 83492791, 2654435761]


def _relief(scene: Scene) -> Raster:
    terrain = scene.terrain
    if terrain is None or terrain.is_flat:
        return Raster(0.0, 0.0, 1.0, np.full((2, 2), 0.0 if terrain is None else terrain.level, np.float32))
    step = float(min(terrain.spacing))
    x, y = (np.arange(axis[0], axis[-1] + 0.999 * step, step) for axis in (terrain.x, terrain.y))
    return Raster(float(x[0]), float(y[0]), step, terrain.height(x, y[:, None]).astype(np.float32))


def _canopy(scene: Scene) -> Raster:
    if not scene.foliage:
        return Raster(0.0, 0.0, 1.0, np.zeros((0, 0), np.float32))
    from scipy.ndimage import distance_transform_cdt

    west, south, east, north = shapely.total_bounds([wood.footprint for wood in scene.foliage])
    step = max(1.0, math.sqrt((east - west) * (north - south) / _MOST_CANOPY_NODES))
    x, y = np.arange(west - step / 2, east + step, step), np.arange(south - step / 2, north + step, step)
    tops = np.full((len(y), len(x)), -np.inf, np.float32)
    for wood in scene.foliage:
        box = wood.footprint.bounds
        columns, rows = slice(*np.searchsorted(x, box[::2])), slice(*np.searchsorted(y, box[1::2]))
        inside = shapely.contains_xy(wood.footprint, x[columns], y[rows, None])
        top = np.where(inside, scene.ground_height(x[columns], y[rows, None]) + wood.height, -np.inf)
        tops[rows, columns] = np.maximum(tops[rows, columns], top)
    bare = np.isneginf(tops)
    tops[bare] = -BARE - np.maximum(distance_transform_cdt(bare)[bare] - 1, 0)
    return Raster(float(x[0]), float(y[0]), step, tops)
