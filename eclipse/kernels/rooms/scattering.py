"""Diffuse scattering into rooms: from a fair sample of the tubes' hits, straight through the walls to each receiver.

A mean position, as an emitter has, could lie in another room than its hits. So one real hit stands for its neighbours.
"""

import math

import numpy as np

from eclipse.kernels.geometry.bvh import facing
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.targets import Buckets, bucket_columns, bucket_rows
from eclipse.kernels.geometry.world import World, gain_at_one_metre, gas_gain
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.paths.search import note
from eclipse.kernels.rooms.through import through
from eclipse.kernels.scattering.lobes import exit_powers, intensity, lobes_of
from eclipse.kernels.simd.lanes import lane, spread
from eclipse.kernels.simd.vectors import Record, Vector, along, chance, dot, minus, mirrored, mix, put, unit, vector

# The hits on one side of a plane, in one cube. Power is counted as for an emitter; all else is that of one of the hits.
SCATTERER = np.dtype(
    [("point", "f8", 3), ("name", "u8"), ("normal", "f4", 3), ("mirror", "f4", 3)]
    + [(name, "f4") for name in ("vertical", "horizontal", "priority", "azimuth", "elevation")]
    + [(name, "i4") for name in ("surface", "interactions", "passed")],  # see `HIT`
    align=True,
)


@kernel
def as_scatterers(
    world: World, source: Vector, hits: np.ndarray, pattern: np.ndarray, size: float, scatterers: np.ndarray
) -> None:
    """Write one for each hit, named by its cube of `size` metres. The highest priority is a draw by power."""
    for k, hit in enumerate(hits):
        own, offset, heading = scatterers[k], vector(hit.offset), vector(hit.heading)
        normal, field = facing(world.bvh, hit.surface, heading), radiated(pattern, hit.azimuth, hit.elevation)
        power = max(dot(field, vector(hit.power)), 1e-30)
        name = mix(np.uint64(world.surfaces[hit.surface].plane), dot(normal, (0.53, 0.31, 0.79)) > 0.0)
        for axis in range(3):
            name = mix(name, math.floor(offset[axis] / size + 0.137))
        put(own.point, along(along(source, offset, 1.0), normal, 0.02))
        put(own.normal, normal)
        put(own.mirror, mirrored(heading, normal))
        own.vertical = min(field[0] * hit.power[0], power)
        own.horizontal = power - min(field[0] * hit.power[0], power)
        luck = chance(mix(mix(mix(name, int(hit.azimuth * 1e4)), int(hit.elevation * 1e4)), hit.interactions))
        own.name, own.priority = name, power / -math.log(luck)
        own.azimuth, own.elevation = hit.azimuth, hit.elevation
        own.surface, own.interactions, own.passed = hit.surface, hit.interactions, hit.passed


@inline
def _importance(scatterer: Record, point: Vector, reach: float) -> float:
    """Walls may hide the bright ones, so they count by the root of their power."""
    way = minus(point, vector(scatterer.point))
    if dot(way, vector(scatterer.normal)) <= 0.0 or dot(way, way) > reach * reach:
        return 0.0
    return math.sqrt(scatterer.vertical + scatterer.horizontal) / (dot(way, way) + 1.0)


@inline
def _gain(world: World, scatterer: Record, point: Vector, size: float, interactions: int) -> float:
    start, normal = vector(scatterer.point), vector(scatterer.normal)
    passed, way = through(world, start, point, interactions - scatterer.interactions - 1), minus(point, start)
    heading, squared = unit(way), dot(way, way)
    material, mirror = world.surfaces[scatterer.surface].material, vector(scatterer.mirror)
    leaving = exit_powers(world.medium, material, normal[2], min(dot(heading, normal), 1.0))
    power = scatterer.vertical * leaving[0] * passed[0] + scatterer.horizontal * leaving[1] * passed[1]
    lobe = lobes_of(world.medium, spread(material), spread(dot(mirror, normal)))
    share = lane(intensity(lobe, spread(dot(heading, normal)), spread(dot(heading, mirror))), 0)
    left = gain_at_one_metre(world.medium) * gas_gain(world.medium, math.sqrt(squared))
    return left * power * share / math.hypot(squared, size * size / 6.0)  # held up within the cube's own size


@kernel
def gather_scattering(
    world: World,
    scatterers: np.ndarray,
    buckets: Buckets,
    limits: tuple[float, float, float, int],
    points: np.ndarray,
    gains: np.ndarray,
    finds: np.ndarray,
) -> int:
    """Write the path gain at `points` [n, 3+], and the finds that there is room for. Returns the count of those.

    `limits` are the cubes' size, the reach, about how many scatterers a receiver looks at, and the interactions.
    """
    (size, reach, samples, interactions), count = limits, 0
    for target in range(len(points)):
        point, whole, gain = vector(points[target]), 0.0, 0.0
        rows = bucket_rows(buckets, point[1] - reach, point[1] + reach)
        columns = bucket_columns(buckets, point[0] - reach, point[0] + reach)
        for drawing in range(2):
            for first in range(rows[0] * buckets.columns, rows[1] * buckets.columns, buckets.columns):
                for k in range(buckets.starts[first + columns[0]], buckets.starts[first + columns[1]]):
                    importance = _importance(scatterers[k], point, reach)
                    if not drawing:
                        whole += importance
                    elif importance * samples > chance(scatterers[k].name) * whole:
                        odds = min(importance * samples / whole, 1.0)
                        own = _gain(world, scatterers[k], point, size, interactions) / odds
                        gain, count = gain + own, note(finds, count, target, k, 0, 0, own)
        gains[target] = gain
    return count
