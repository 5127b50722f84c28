"""Starts diffuse rays: from the emitters that tubes lit, and from the walls that other rays meet."""

import math
from typing import NamedTuple

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.bvh import MISS, cast
from eclipse.kernels.geometry.height_bounds import distance_outside
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.scattering.lobes import lobes_of
from eclipse.kernels.scattering.runs import DiffuseLimits
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bit_count,
    bits_at_most,
    chances,
    choose,
    counting,
    highest_bit,
    least,
    magnitude,
    most,
    pick,
    root,
    spread,
)
from eclipse.kernels.simd.memory import take
from eclipse.kernels.simd.tables import append, before, enter, entry, listed, read, write
from eclipse.kernels.simd.vectors import GOLDEN, Vector, along, as_float, chance, dot, mix, put, vector

# The columns of an `emitter_table`.
_X, _Y, _NORMAL, _MIRROR = 0, 1, 3, 6
_MATERIAL, _VARIANCE, _VERTICAL, _HORIZONTAL, _INTERACTIONS, _STRAY_ODDS, _UNDER_EAVES, _COLUMNS = range(9, 17)
_EMITTER, _TURN, _SHARE, _SEED = range(4)  # the rows of a list of rays to launch
# A ray leaves at a share `turn` of the way round its emitter, and stands for a `share` of all from there.
RAY = np.dtype([(name, "f4") for name in ("emitter", "turn", "share", "seed")])

_STEEPEST = 1e3
_OWN_EDGE = 0.1  # metres from an emitter within which a roof edge is that of its own wall
_EAVES = 6.0  # metres by which a roof may overhang a wall that scatters
_UPRIGHT = 0.05  # the most z of the normal of a wall that sends rays to one side only


@kernel
def emitter_table(world: World, limits: DiffuseLimits, emitters: np.ndarray, table: np.ndarray) -> None:
    """Write what launching needs of some EMITTER records into a float32 `table` [emitter, 16]."""
    for index, emitter in enumerate(emitters):
        own, normal = table[index], vector(emitter.normal)
        place = along(limits.source, (emitter.x, emitter.y, emitter.z), 1.0)
        put(own, (emitter.x, emitter.y, place[2]))
        put(own[_NORMAL:], normal)
        put(own[_MIRROR:], vector(emitter.mirror))
        own[_MATERIAL], own[_VARIANCE] = world.surfaces[emitter.surface].material, emitter.variance
        own[_VERTICAL], own[_HORIZONTAL] = emitter.vertical, emitter.horizontal
        own[_INTERACTIONS] = emitter.interactions
        own[_STRAY_ODDS] = 1.0 / (1.0 + distance_outside(limits.receivers, place[0], place[1]) / limits.aim_margin) ** 2
        own[_UNDER_EAVES] = cast(world.bvh, along(place, normal, 0.03), (0.0, 0.0, 1.0), 1e4)[0] != MISS


@kernel
def deal_rays(emitters: np.ndarray, wanted: np.ndarray, scale: float, chosen: np.ndarray, salt: int) -> np.ndarray:
    """The rays of the `chosen` emitters, each of which has about `wanted` [emitter] times a `scale`.

    They are shuffled evenly, so that any stretch of them costs about as much as the next. Each `salt` gives other rays.
    """
    total, place = 0, 0
    for index in chosen:
        total += _count_of(wanted[index] * scale, mix(emitters[index].seed, salt))
    rays, stride = np.empty(total, RAY), _even_stride(total)
    for index in chosen:
        seed, mean = mix(emitters[index].seed, salt), wanted[index] * scale
        count, offset = _count_of(mean, seed), chance(mix(seed, 1))
        for k in range(count):
            ray, turn = rays[place], offset + k / count
            ray.emitter, ray.turn = index, turn - math.floor(turn)
            ray.share = 1.0 / (mean if mean < 1.0 else count)
            ray.seed = chance(mix(seed, 2 + int(k / count * 2**30)))
            place += stride - (total if place + stride >= total else 0)
    return rays


@inline
def _count_of(wanted: float, seed: np.uint64) -> int:
    """A power of two: rays at even angles then keep their places when a slight change adds some more."""
    return int(wanted + chance(seed)) if wanted < 1.0 else 1 << highest_bit(int(wanted * math.sqrt(2.0)))


@inline
def _even_stride(count: int) -> int:
    """One that visits each of so many places once."""
    stride = int(count * GOLDEN) + 1
    while count and math.gcd(stride, count) > 1:
        stride += 1
    return stride


class Tiles(NamedTuple):
    """Eight emitters."""

    place: tuple[Lanes, Lanes, Lanes]
    normal: tuple[Lanes, Lanes, Lanes]
    mirror: tuple[Lanes, Lanes, Lanes]
    material: Lanes
    variance: Lanes
    power: tuple[Lanes, Lanes]  # by polarisation
    interactions: Lanes
    index: Lanes  # or -1 for one that a ray lit
    parent: Lanes  # the run that did so, or -1


class Headings(NamedTuple):
    east: Lanes
    north: Lanes
    radians: Lanes  # that each ray stands for


@inline
def headings_round(normal: tuple[Lanes, Lanes, Lanes], turn: Lanes, share: Lanes) -> Headings:
    """Of rays that leave at a share `turn` of the way round their emitters, and stand for a `share` of all."""
    x, y, z = normal
    sweep, flat = choose(magnitude(z), _UPRIGHT, math.pi, 2.0 * math.pi), root(x * x + y * y)
    x, y = choose(1e-3, flat, x / flat, 1.0), choose(1e-3, flat, y / flat, 0.0)
    half = (turn - 0.5) * sweep * 0.5
    square = half * half
    c = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720 - square * (1 / 40320))))
    s = half * (1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    scale = 1.0 / (c * c + s * s)
    cosine, sine = (c * c - s * s) * scale, c * s * (scale + scale)
    return Headings(x * cosine - y * sine, y * cosine + x * sine, share * sweep)


@helper
def start_runs(
    world: World, tiles: Tiles, way: Headings, strength: float, seed: Lanes, bits: int, runs: np.ndarray, count: int
) -> int:
    """Add the first runs of the rays that have a bit, and return the new count."""
    (east, north, radians), normal, mirror = way, tiles.normal, tiles.mirror
    lobes, facing = lobes_of(world.medium, tiles.material, dot(mirror, normal)), normal[0] * east + normal[1] * north
    skew = choose(magnitude(normal[2]), _UPRIGHT, (normal[0] * north - normal[1] * east) / most(facing, 1e-6), 0.0)
    values = (
        (row.X, tiles.place[0]),
        (row.Y, tiles.place[1]),
        (row.Z, tiles.place[2]),
        (row.EAST, east),
        (row.NORTH, north),
        (row.SKEW, skew),
        (row.VERTICAL, tiles.power[0] * radians),
        (row.HORIZONTAL, tiles.power[1] * radians),
        (row.RADIANS, radians),
        (row.INTERACTIONS, tiles.interactions),
        (row.SEED, seed),
        (row.PARENT, tiles.parent),
        (row.EMITTER, tiles.index),
        (row.VARIANCE, tiles.variance),
        (row.EMITTER_MATERIAL, tiles.material),
        (row.EXPONENT, lobes.exponent),
        (row.SCALE, lobes.scale),
        (row.NORMAL_ALONG, facing),
        (row.NORMAL_UP, normal[2]),
        (row.MIRROR_ALONG, mirror[0] * east + mirror[1] * north),
        (row.MIRROR_UP, mirror[2]),
    )
    for which, lanes in values:
        append(runs, which, count, bits, lanes)
    for which, value in ((row.LOW, -_STEEPEST), (row.HIGH, _STEEPEST), (row.STRENGTH, strength)):
        write(runs, which, count, spread(value))
    for which in (row.START, row.TURNED, row.DEPTH):
        write(runs, which, count, spread(0.0))
    write(runs, row.ORIGIN, count, counting() + count)
    return count + bit_count(bits)


@inline
def span_within(x: Lanes, east: Lanes, low: float, high: float) -> tuple[Lanes, Lanes]:
    """The distances between which lines lie within two bounds, along one axis."""
    scale = 1.0 / choose(magnitude(east), 1e-12, 1e-12, east)
    one, other = (low - x) * scale, (high - x) * scale
    return least(one, other), most(one, other)


@inline
def _head_for_receivers(limits: DiffuseLimits, x: Lanes, y: Lanes, way: Headings) -> int:
    low, high, (east, north, _), margin = limits.receivers.low, limits.receivers.high, limits.source, limits.aim_margin
    across = span_within(x, way.east, low[0] - east - margin, high[0] - east + margin)
    along_y = span_within(y, way.north, low[1] - north - margin, high[1] - north + margin)
    return bits_at_most(most(most(across[0], along_y[0]), 0.0), least(across[1], along_y[1]))


@inline
def _tiles_at(table: np.ndarray, index: Lanes) -> Tiles:
    at = index * _COLUMNS
    return Tiles(
        _triple(table, _X, at),
        _triple(table, _NORMAL, at),
        _triple(table, _MIRROR, at),
        take(table, _MATERIAL, at),
        take(table, _VARIANCE, at),
        (take(table, _VERTICAL, at), take(table, _HORIZONTAL, at)),
        take(table, _INTERACTIONS, at),
        index,
        spread(MISS),
    )


@inline
def _triple(table: np.ndarray, column: int, at: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return take(table, column, at), take(table, column + 1, at), take(table, column + 2, at)


@inline
def _skip_own_edges(world: World, source: Vector, emitters: np.ndarray, runs: np.ndarray, count: int) -> None:
    """Move the rays' starts past the edge over their own wall, and past any eaves."""
    for run in range(count):
        own, skip = emitters[int(entry(runs, row.EMITTER, run))], _OWN_EDGE
        east, north = as_float(entry(runs, row.EAST, run)), as_float(entry(runs, row.NORTH, run))
        if own[_UNDER_EAVES]:
            point = along(along((source[0], source[1], 0.0), vector(own), 1.0), vector(own[_NORMAL:]), 0.03)
            skip = max(cast(world.bvh, point, (east, north, 0.0), _EAVES)[1] - _OWN_EDGE, 0.01)
        enter(runs, row.X, run, own[_X] + skip * east)
        enter(runs, row.Y, run, own[_Y] + skip * north)
        enter(runs, row.START, run, skip)


@helper
def launch_rays(
    world: World, limits: DiffuseLimits, emitters: np.ndarray, rays: np.ndarray, runs: np.ndarray, lists: np.ndarray
) -> int:
    """Begin the table of runs with some `rays` from an `emitter_table`, and return the number of runs.

    Of those that do not head for the receivers, a fair sample stands for all.
    """
    count = 0
    for k, ray in enumerate(rays):
        for which, value in ((_EMITTER, ray.emitter), (_TURN, ray.turn), (_SHARE, ray.share), (_SEED, ray.seed)):
            enter(lists, which, k, value)
    for at in range(0, len(rays), WIDTH):
        index, seed = listed(lists, _EMITTER, at, len(rays)), read(lists, _SEED, at)
        tiles = _tiles_at(emitters, index)
        way = headings_round(tiles.normal, read(lists, _TURN, at), read(lists, _SHARE, at))
        aimed = _head_for_receivers(limits, tiles.place[0], tiles.place[1], way)
        odds = pick(aimed, 1.0, take(emitters, _STRAY_ODDS, index * _COLUMNS))
        bits = before(at, len(rays)) & bits_at_most(chances(seed, row.STRAYS), odds)
        way = Headings(way.east, way.north, way.radians / odds)
        count = start_runs(world, tiles, way, 1.0, seed, bits, runs, count)
    _skip_own_edges(world, limits.source, emitters, runs, count)
    return count
