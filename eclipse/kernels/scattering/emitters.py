"""The power that rough walls scatter, gathered into emitters: one for each tile of a wall."""

import math

import numpy as np

from eclipse.kernels.geometry.bvh import facing
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.vectors import (
    Record,
    along,
    as_int,
    chance,
    cross,
    dot,
    mirrored,
    mix,
    put,
    unit,
    vector,
)

# Positions are means weighted by power. Power is the share of an isotropic transmitter's, times 4 pi.
EMITTER = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "variance")]  # from the transmitter; square metres about that in plan
    + [(name, "f8") for name in ("vertical", "horizontal")]  # the power, by polarisation
    + [(name, "u8") for name in ("name", "seed")]  # hashes of its wall and place, and of its place alone
    + [(name, "f4", 3) for name in ("normal", "mirror")]  # the axis of a directive lobe
    + [("surface", "i4"), ("interactions", "i4")],  # up to this one, of a hit that is drawn by its power
    align=True,
)


@inline
def _place_of(world: World, hit: Record, size: float) -> tuple[np.uint64, np.uint64]:
    """The name and seed of a hit's tile.

    Tiles count along their wall from the transmitter, so they turn and move with it and the scene. A directive wall
    has a tile for each eighth of a turn of its lobes.
    """
    surface, offset, heading = world.surfaces[hit.surface], vector(hit.offset), vector(hit.heading)
    normal = facing(world.bvh, hit.surface, heading)
    level = unit((-normal[1], normal[0], 0.0)) if abs(normal[2]) < 0.999 else (1.0, 0.0, 0.0)
    across = math.floor(dot(offset, level) / size + 0.137)
    upward = math.floor(dot(offset, cross(normal, level)) / size + 3.537)
    place = mix(mix(np.uint64(0), across), upward)
    if world.medium.lobe[surface.material]:
        place = mix(place, math.floor(math.atan2(dot(heading, level), dot(heading, normal)) * 4.0 / math.pi + 0.137))
    name = mix(mix(place, surface.plane), dot(normal, (0.53, 0.31, 0.79)) > 0.0)
    return name, mix(place, math.floor(dot(offset, normal) / size + 0.137))


@inline
def _slot_of(slots: np.ndarray, emitters: np.ndarray, name: np.uint64) -> int:
    """The slot of a hash table that holds an emitter's index, or the free one where that belongs."""
    slot = as_int(name >> np.uint64(8)) & (len(slots) - 1)
    while slots[slot] >= 0 and emitters[slots[slot]].name != name:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def add_hits(
    world: World,
    hits: np.ndarray,
    pattern: np.ndarray,
    size: float,
    by_order: bool,
    slots: np.ndarray,
    emitters: np.ndarray,
    count: int,
    owners: np.ndarray,
) -> int:
    """Add hits to the sums of the first `count` emitters or of new ones, and return the new count.

    There must be room for an emitter a hit. `slots` is their hash table; if it is new, it is filled first. Each hit's
    emitter and power go into `owners` [hit, 2]. `by_order` keeps direct hits apart from the others.
    """
    if count and slots[_slot_of(slots, emitters, emitters[0].name)] < 0:
        for index in range(count):
            slots[_slot_of(slots, emitters, emitters[index].name)] = index
    for k, hit in enumerate(hits):
        field = radiated(pattern, hit.azimuth, hit.elevation)
        power = max(dot(field, vector(hit.power)), 1e-30)
        name, seed = _place_of(world, hit, size)
        if by_order and hit.interactions:
            name = mix(name, 1)  # with the same seed, so that a path list has the rays of the map
        slot = _slot_of(slots, emitters, name)
        if slots[slot] < 0:
            slots[slot] = count
            emitter = emitters[count]
            emitter.name, emitter.seed, emitter.surface = name, seed, hit.surface
            put(emitter.normal, facing(world.bvh, hit.surface, vector(hit.heading)))
            count += 1
        emitter, (x, y, z) = emitters[slots[slot]], vector(hit.offset)
        vertical = min(field[0] * hit.power[0], power)
        emitter.vertical += vertical
        emitter.horizontal += power - vertical
        emitter.x += power * x
        emitter.y += power * y
        emitter.z += power * z
        emitter.variance += power * (x * x + y * y)
        put(emitter.mirror, along(vector(emitter.mirror), mirrored(vector(hit.heading), vector(emitter.normal)), power))
        draw = chance(mix(np.uint64(int(hit.azimuth * 1e4)), int(hit.elevation * 1e4)))
        if draw * (emitter.vertical + emitter.horizontal) <= power:
            emitter.interactions = hit.interactions + 1
        owners[k, 0], owners[k, 1] = slots[slot], power
    return count


@kernel
def take_means(emitters: np.ndarray) -> None:
    """Turn the sums that `add_hits` left into places."""
    for emitter in emitters:
        scale = 1.0 / (emitter.vertical + emitter.horizontal)
        emitter.x, emitter.y, emitter.z = emitter.x * scale, emitter.y * scale, emitter.z * scale
        emitter.variance = max(emitter.variance * scale - emitter.x**2 - emitter.y**2, 0.0)
        put(emitter.mirror, unit(vector(emitter.mirror)))
