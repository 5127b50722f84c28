"""Up to eight tubes, one above the other, that have met the same planes and so share an image source."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, facing, height_over, normal_of
from eclipse.kernels.geometry.sheets import Sheet, cast_sheet, component
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, lane, lowest_bit, magnitude, most, spread
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.vectors import Record, Vector, along, dot, minus, mirrored, mix, norm, put, scaled, vector
from eclipse.kernels.specular.reflection import REFLECTION, TRANSMISSION, TREND, Jones, meet_wall, wall_columns

_ROUNDING = 2e-6  # of a distance: some thirty times what float32 loses

PACKET = np.dtype(
    [(name, "f8", 3) for name in ("image", "forward", "left", "up")]  # the mirrored transmitter and launch frame
    + [("shift", "f8", 3), ("resume", "f4", WIDTH)]  # see `_keep_inside`
    + [("jones", "f4", 8 * WIDTH), ("trend", "f4", 2 * WIDTH)]  # see `BEAM` for the trend
    + [(name, "f4", WIDTH) for name in ("length", "cosine", "depth")]  # at the last wall; metres of foliage
    + [(name, "i8") for name in ("tubes", "surface", "interactions")]  # a bit for each lane in use; the last wall
    + [("passed", "i8")]  # bit k is set if interaction k went through its wall
    + [("name", "u8"), ("strength", "f4", WIDTH)]  # a hash of its walls, and the share that reflections have left
)


class PatchColumn(NamedTuple):
    """Eight patches of directions at one azimuth, in radians."""

    azimuth: float
    half_width: float
    half_height: float
    elevation: Lanes
    cos_up: Lanes
    sin_up: Lanes
    near: float  # they light only beyond this path length
    far: float  # and are too large beyond this
    at: int  # the index of the first one's duties


@inline
def launch(source: Vector, azimuth: float, tubes: int, packet: Record) -> None:
    east, north = math.cos(azimuth), math.sin(azimuth)
    put(packet.image, source)
    put(packet.forward, (east, north, 0.0))
    put(packet.left, (-north, east, 0.0))
    put(packet.up, (0.0, 0.0, 1.0))
    one, zero = spread(1.0), spread(0.0)
    _put_jones(packet, ((one, zero), (zero, zero), (zero, zero), (one, zero)))
    _put_pair(packet.trend, 0, (zero, zero))
    put(packet.shift, (0.0, 0.0, 0.0))
    store(packet.resume, 0, zero)
    store(packet.length, 0, zero)
    store(packet.cosine, 0, one)
    store(packet.depth, 0, zero)
    packet.tubes, packet.surface = tubes, MISS
    packet.interactions = packet.passed = packet.name = 0
    store(packet.strength, 0, one)


@inline
def _pair(values: np.ndarray, index: int) -> tuple[Lanes, Lanes]:
    return load(values, 2 * index * WIDTH), load(values, (2 * index + 1) * WIDTH)


@inline
def _put_pair(values: np.ndarray, index: int, pair: tuple[Lanes, Lanes]) -> None:
    store(values, 2 * index * WIDTH, pair[0])
    store(values, (2 * index + 1) * WIDTH, pair[1])


@inline
def jones_of(packet: Record) -> Jones:
    return _pair(packet.jones, 0), _pair(packet.jones, 1), _pair(packet.jones, 2), _pair(packet.jones, 3)


@inline
def _put_jones(packet: Record, jones: Jones) -> None:
    for index in range(4):
        _put_pair(packet.jones, index, jones[index])


@inline
def amplify(packet: Record, factor: Lanes) -> None:
    for index in range(8):
        store(packet.jones, index * WIDTH, load(packet.jones, index * WIDTH) * factor)


@inline
def sheet_of(packet: Record, column: PatchColumn) -> Sheet:
    """The axes of a packet's tubes."""
    forward, left, up = vector(packet.forward), vector(packet.left), vector(packet.up)
    return Sheet(vector(packet.image), forward, left, up, column.cos_up, column.sin_up)


@inline
def heading_of(sheet: Sheet, k: int) -> Vector:
    return along(scaled(sheet.forward, lane(sheet.cos_up, k)), sheet.up, lane(sheet.sin_up, k))


@inline
def climb_of(sheet: Sheet) -> Lanes:
    """How fast each heading's z grows with the launch elevation."""
    return sheet.cos_up * sheet.up[2] - sheet.sin_up * sheet.forward[2]


@inline
def off_the_wall(world: World, surface: int, heading: Vector, passed: bool) -> Vector:
    """Which way to shift a ray that leaves a surface. A reflected one also backs up, to stay inside at a corner."""
    if surface == MISS:
        return 0.0, 0.0, 0.0
    normal = facing(world.bvh, surface, scaled(heading, -1.0))
    return along(scaled(mirrored(heading, normal), 0.0 if passed else -2.0), normal, 1.0)


@inline
def next_surfaces(world: World, packet: Record, sheet: Sheet, limit: Lanes) -> Lanes:
    origin = along(sheet.origin, vector(packet.shift), 1.0)
    shifted = Sheet(origin, sheet.forward, sheet.left, sheet.up, sheet.cos_up, sheet.sin_up)
    return cast_sheet(world.bvh, shifted, packet.tubes, load(packet.resume, 0), limit)


@inline
def _keep_inside(world: World, packet: Record, sheet: Sheet, surface: int, passed: bool, after: Record) -> None:
    """The rays that are cast run a little beside the tubes' axes, by `shift`, from the path length `resume`.

    They go on from where the last ones met the wall: at a crease, the axis itself may be just beyond another wall.
    """
    normal, shift, k = normal_of(world.bvh, surface), vector(packet.shift), lowest_bit(after.tubes)
    met = -height_over(world.bvh, surface, along(sheet.origin, shift, 1.0)) / component(sheet, normal)
    store(after.resume, 0, most(met, load(packet.resume, 0)))
    rounding = _ROUNDING * (norm(minus(sheet.origin, world.bvh.origin)) + abs(lane(met, k)) + 20.0)
    heading = heading_of(sheet, k)
    if not passed:
        shift, heading = mirrored(shift, normal), mirrored(heading, normal)
    put(after.shift, along(shift, off_the_wall(world, surface, heading, passed), min(rounding, 0.05)))


@inline
def field_after(world: World, packet: Record, sheet: Sheet, surface: int, kind: int) -> Jones:
    """The tubes' fields once a surface has reflected, passed or scattered them."""
    normal = normal_of(world.bvh, surface)
    across = sheet.sin_up * dot(normal, sheet.forward) - sheet.cos_up * dot(normal, sheet.up)
    components = across, spread(dot(normal, sheet.left)), magnitude(component(sheet, normal))
    return meet_wall(world.medium, world.surfaces[surface].material, kind, jones_of(packet), components)


@inline
def go_on(world: World, packet: Record, sheet: Sheet, surface: int, kind: int, length: Lanes, after: Record) -> None:
    """Write the packet `after` a reflection or transmission at the path `length`, but for its tubes and depth."""
    normal = normal_of(world.bvh, surface)
    flip = -2.0 if kind == REFLECTION else 0.0
    put(after.image, along(sheet.origin, normal, flip * height_over(world.bvh, surface, sheet.origin)))
    put(after.forward, along(sheet.forward, normal, flip * dot(normal, sheet.forward)))
    put(after.left, along(sheet.left, normal, flip * dot(normal, sheet.left)))
    put(after.up, along(sheet.up, normal, flip * dot(normal, sheet.up)))
    _put_jones(after, field_after(world, packet, sheet, surface, kind))
    cosine = magnitude(component(sheet, normal))
    trend = _pair(packet.trend, 0)
    if abs(normal[2]) > 0.9 and kind == REFLECTION:
        # The ground's coefficients change fast with the angle: let them vary across the tube's height.
        te_trend, tm_trend = wall_columns(world.medium, world.surfaces[surface].material, cosine, TREND)
        steeper = climb_of(sheet) * math.copysign(1.0, heading_of(sheet, lowest_bit(after.tubes))[2])
        trend = trend[0] + steeper * tm_trend, trend[1] + steeper * te_trend
    _put_pair(after.trend, 0, trend)
    _keep_inside(world, packet, sheet, surface, kind == TRANSMISSION, after)
    store(after.length, 0, length)
    store(after.cosine, 0, cosine)
    store(after.strength, 0, load(packet.strength, 0))
    after.surface, after.name = surface, mix(packet.name, 2 * world.surfaces[surface].plane + kind)
    after.interactions = packet.interactions + 1
    after.passed = packet.passed | (kind == TRANSMISSION) << packet.interactions
