"""The path in the vertical plane from the transmitter to a receiver: direct, or over roofs and hills.

Edges are sorted into thin bins of azimuth round the transmitter, and each receiver cuts its bin's edges exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.earth import LONG_PATH, earth_gain
from eclipse.kernels.diffraction.hills import GroundCut, ground_edges
from eclipse.kernels.diffraction.knife_edge import Cut, Knife, pull_string, row_gain
from eclipse.kernels.geometry.bvh import sees
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.skyline import overreach
from eclipse.kernels.geometry.world import (
    World,
    absorbs,
    absorption_gain,
    foliage_depth,
    gain_at_one_metre,
    is_hilly,
)
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, choose, least, spread
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.vectors import Vector, clamp, minus, norm, put, vector

AZIMUTH_BINS = 2048
BLOCK = 7 * WIDTH  # eight edges: x, y, z from the transmitter; dx, dy, dz; and a lower bound of the distance


class RadialEdges(NamedTuple):
    """The edges round one transmitter: bin k owns blocks starts[k] to starts[k + 1], the nearest edges first."""

    source: Vector
    starts: np.ndarray
    blocks: np.ndarray  # float32 [block * BLOCK]
    sinking: float  # the Earth falls away by this times the distance squared; 0 in free space
    ground_spacing: float  # see `Tuning`
    ground_samples: int


@inline
def _bin(azimuth: float) -> int:
    """Not yet wrapped into 0 .. AZIMUTH_BINS - 1."""
    return math.floor(azimuth * (AZIMUTH_BINS / (2.0 * math.pi)))


@kernel
def count_from(point: Vector, edges: np.ndarray, right: complex, left: complex, lines: np.ndarray) -> int:
    """Write `lines` [n, 7]: the start from a point, the extent, and the least distance in plan of `edges` [n, 6+].

    Only those count that may lie between two directions in plan, which is all if both are 0. Returns their number.
    """
    count = 0
    for k in range(len(edges)):
        x, y, dx, dy = edges[k, 0] - point[0], edges[k, 1] - point[1], edges[k, 3], edges[k, 4]
        past_right = y * right.real - x * right.imag + max(dy * right.real - dx * right.imag, 0.0)
        past_left = y * left.real - x * left.imag + min(dy * left.real - dx * left.imag, 0.0)
        if min(past_right, -past_left) >= 0.0:
            share = clamp(-(x * dx + y * dy) / (dx * dx + dy * dy), 0.0, 1.0)
            put(lines[count], (x, y, edges[k, 2] - point[2]))
            put(lines[count, 3:], (dx, dy, edges[k, 5]))
            lines[count, 6], count = math.sqrt((x + share * dx) ** 2 + (y + share * dy) ** 2), count + 1
    return count


@kernel
def file_by_azimuth(lines: np.ndarray, wanted: np.ndarray, places: np.ndarray, blocks: np.ndarray) -> None:
    """Advance `places` [bin] for each `wanted` bin that `lines` [n, 7] cross, and write them if `blocks` has room."""
    for line in lines:
        start = math.atan2(line[1], line[0])
        turn = math.atan2(
            line[0] * line[4] - line[1] * line[3], line[0] * (line[0] + line[3]) + line[1] * (line[1] + line[4])
        )
        for unwrapped in range(_bin(start + min(turn, 0.0) - 1e-6), _bin(start + max(turn, 0.0) + 1e-6) + 1):
            own = unwrapped & (AZIMUTH_BINS - 1)
            if wanted[own] and len(blocks):
                block, lane = divmod(places[own], WIDTH)
                for row in range(7):
                    blocks[block * BLOCK + row * WIDTH + lane] = line[row]
            places[own] += wanted[own]


class Bearing(NamedTuple):
    distance: float  # in plan
    east: float
    north: float
    azimuth: float


@inline
def bearing(source: Vector, target: Vector) -> Bearing:
    x, y = target[0] - source[0], target[1] - source[1]
    distance = math.sqrt(x * x + y * y)
    return (
        Bearing(distance, x / distance, y / distance, math.atan2(y, x))
        if distance > 1e-9
        else Bearing(0.0, 1.0, 0.0, 0.0)
    )


@inline
def height_in_cut(radial: RadialEdges, distance: float, z: float) -> float:
    return z - radial.source[2] - radial.sinking * distance * distance


@inline
def z_of(radial: RadialEdges, distance: float, height: float) -> float:
    return radial.source[2] + height + radial.sinking * distance * distance


@inline
def _is_long(radial: RadialEdges, towards: Bearing) -> bool:
    return radial.sinking > 0.0 and towards.distance > LONG_PATH


@inline
def _ground_cut(radial: RadialEdges, towards: Bearing, height: float, near: float, limit: float) -> GroundCut:
    x, y, z = radial.source
    return GroundCut((x, y, towards.east, towards.north), z, radial.sinking, towards.distance, height, near, limit)


@helper
def cut_towards(
    world: World, radial: RadialEdges, cut: Cut, towards: Bearing, height: float, near: float, limit: float
) -> tuple[int, int]:
    """Cut the ground and the roofs between the distances `near` and `limit`, on the way to a receiver at `height`.

    Returns the number of entries written for the ground, which come first, and for both.
    """
    (_, east, north, azimuth), blocks, count = towards, radial.blocks, 0
    if is_hilly(world) or _is_long(radial, towards):
        ground = _ground_cut(radial, towards, height, near, limit)
        store(cut.distances, 0, spread(-1.0))
        edges = ground_edges(world.relief, ground, radial.ground_spacing, radial.ground_samples)
        cut.distances[0], cut.heights[0], cut.distances[1], cut.heights[1] = edges
        count = WIDTH * (edges[0] > 0.0)
    hills, own = count, _bin(azimuth) & (AZIMUTH_BINS - 1)
    for at in range(radial.starts[own] * BLOCK, radial.starts[own + 1] * BLOCK, BLOCK):
        if blocks[at + 6 * WIDTH] > limit:
            break
        x, y = load(blocks, at), load(blocks, at + WIDTH)
        dx, dy = load(blocks, at + 3 * WIDTH), load(blocks, at + 4 * WIDTH)
        scale = 1.0 / (dy * east - dx * north)
        distance, share = (x * dy - y * dx) * scale, (x * north - y * east) * scale
        top = load(blocks, at + 2 * WIDTH) + share * load(blocks, at + 5 * WIDTH) - distance * distance * radial.sinking
        distance = choose(
            0.0 - overreach(scale), least(share, 1.0 - share), choose(distance, limit, distance, -1.0), -1.0
        )
        store(cut.distances, count, choose(near, distance, distance, -1.0))
        store(cut.heights, count, top)
        count += WIDTH
    return hills, count


@inline
def string_point(radial: RadialEdges, cut: Cut, index: int, east: float, north: float) -> Vector:
    distance = cut.string[index, 0]
    x, y, _ = radial.source
    return x + distance * east, y + distance * north, z_of(radial, distance, cut.string[index, 1])


@helper
def _absorbed(
    world: World, radial: RadialEdges, cut: Cut, spans: int, east: float, north: float, ends: tuple[Vector, Vector]
) -> float:
    """What foliage and gas leave along the string up to its last edge, and from there through both `ends`."""
    depth, length, start = 0.0, 0.0, radial.source
    for index in range(1, spans + 2):
        end = string_point(radial, cut, index, east, north) if index < spans else ends[index - spans]
        depth += foliage_depth(world.canopy, start, end)
        length += norm(minus(end, start))
        start = end
    return absorption_gain(world.medium, length, depth)


class RoofPath(NamedTuple):
    """A path in the vertical plane. Its edges are left in the cut's string."""

    gain: float  # path gain without the antenna or a reflection; 0 where there is no such path
    absorbed: float  # the factor in it that is due to foliage and gas
    spans: int  # 1 for the direct path
    azimuth: float
    elevation: float  # at the transmitter
    earth: float  # the factor in the gain that is due to the round Earth


# The columns of a table of such paths. HILLS is the factor that the ground's edges alone would give.
GAIN, ABSORBED, SPANS, AZIMUTH, ELEVATION, EARTH, HILLS = range(7)


@helper
def path_along(
    world: World,
    knife: Knife,
    radial: RadialEdges,
    cut: Cut,
    count: int,
    spans: int,
    towards: Bearing,
    ends: tuple[Vector, Vector],
) -> RoofPath:
    """The path along a cut's string, which goes on from its last edge through both `ends`."""
    gain = min(gain_at_one_metre(world.medium) / (towards.distance**2 + cut.string[spans, 1] ** 2), 1.0)
    absorbed = _absorbed(world, radial, cut, spans, towards.east, towards.north, ends) if absorbs(world) else 1.0
    past_edges, earth = row_gain(knife, cut, count, spans, world.medium.wavelength), 1.0
    if _is_long(radial, towards):
        ground = _ground_cut(radial, towards, cut.string[spans, 1], 0.0, towards.distance)
        earth = earth_gain(world.relief, knife, ground, world.medium.wavelength, past_edges)
    gain *= absorbed * past_edges * earth
    return RoofPath(gain, absorbed, spans, towards.azimuth, math.atan2(cut.string[1, 1], cut.string[1, 0]), earth)


@helper
def over_roofs(
    world: World, knife: Knife, radial: RadialEdges, cut: Cut, target: Vector, may_be_seen: bool
) -> tuple[RoofPath, float]:
    """The direct path, dimmed by the edges that it passes closely, or else the path over the roofs.

    Also returns the power over free space that the ground alone would leave.
    """
    towards = bearing(radial.source, target)
    height = height_in_cut(radial, towards.distance, target[2])
    hills, count = cut_towards(world, radial, cut, towards, height, 0.0, towards.distance)
    past_hills = 1.0
    if hills:
        past_hills = row_gain(
            knife, cut, hills, pull_string(cut, hills, towards.distance, height), world.medium.wavelength
        )
    spans = pull_string(cut, count, towards.distance, height)
    if spans > 1 and may_be_seen and past_hills > 0.25 and _passes_under(world, radial, cut, target, towards.distance):
        count, spans = 0, pull_string(cut, 0, towards.distance, height)
    return path_along(world, knife, radial, cut, count, spans, towards, (target, target)), min(past_hills, 1.0)


@inline
def _passes_under(world: World, radial: RadialEdges, cut: Cut, target: Vector, distance: float) -> bool:
    """Whether the direct ray goes through an arch or under a bridge."""
    over = cut.string[1, 1] - height_in_cut(radial, distance, target[2]) * cut.string[1, 0] / distance
    return over > 0.05 and sees(world.bvh, radial.source, target, 0.0)


@kernel
def light_over_roofs(
    world: World, knife: Knife, radial: RadialEdges, cut: Cut, points: np.ndarray, seen: np.ndarray, table: np.ndarray
) -> None:
    """Write the path to each of `points` [n, 3+] into `table` [n, 7].

    `seen` [n] is set where the transmitter may be in sight.
    """
    for k in range(len(points)):
        path, table[k, HILLS] = over_roofs(world, knife, radial, cut, vector(points[k]), seen[k])
        row = table[k]
        row[GAIN], row[ABSORBED], row[SPANS], row[AZIMUTH], row[ELEVATION], row[EARTH] = path


@kernel
def antenna_gains(pattern: np.ndarray, table: np.ndarray, gains: np.ndarray) -> None:
    """Write the antenna's gain along each path of a table."""
    for k in range(len(table)):
        theta, phi, _ = radiated(pattern, table[k, AZIMUTH], table[k, ELEVATION])
        gains[k] = theta + phi
