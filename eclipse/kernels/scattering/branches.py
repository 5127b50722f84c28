"""What follows a run: at its edge the part of the window above goes on, and the part below reflects or scatters."""

import math
from typing import NamedTuple

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.world import World, absorbs, is_hilly
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.scattering.launches import Tiles, headings_round, start_runs
from eclipse.kernels.scattering.lobes import intensity
from eclipse.kernels.scattering.runs import (
    LANDINGS,
    RUNS,
    DiffuseBuffers,
    DiffuseLimits,
    foliage_up_to,
    ground_under,
    heights_of,
    leaving_powers,
    left_by_the_air,
    lobes_at,
)
from eclipse.kernels.scattering.worth import odds_of, worth_at
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bit_count,
    bits_at_most,
    chances,
    choose,
    counting,
    least,
    most,
    pick,
    root,
    rounded_down,
    spread,
)
from eclipse.kernels.simd.tables import append, before, listed, pull, read
from eclipse.kernels.simd.vectors import GOLDEN
from eclipse.kernels.specular.reflection import REFLECTION, SCATTERING, wall_powers

# A list of rays that scatter again: the run, its window on the wall, its rays on average, and which of them this is.
_RUN, _LOW, _HIGH, _RAYS, _DRAW = range(5)
_LANDS, _GOES_ON, _REFLECTS, _REFLECTED, _SCATTERS, _SLOPE, _TURN, _SCATTERED = range(1, 9)  # a run's draws

_TALL_WINDOW = 6.0  # metres; a run that lights less of a wall has lower odds of going on from it
_STREET = 3.0  # metres before a wall at which a ray looks for receivers
_SCATTERED_WORTH = 2e-3  # a ray must be worth 1 / this for the usual odds of scattering again; they go by the root
_PAST_EDGE = 2e-3  # metres after an edge at which the run over it begins
_BEFORE_WALL = 1e-2  # and before a wall, which is on the way that the ray came and so inside any corner
_STRIP_VARIANCE = 2.0  # square metres, of the piece of wall that a ray lights


class _Ends(NamedTuple):
    """Of eight runs."""

    bits: int  # those that have a length, or meet an edge at once
    x: Lanes
    y: Lanes
    distance: Lanes
    skew: Lanes
    ground: Lanes


@inline
def _ends_of(world: World, limits: DiffuseLimits, runs: np.ndarray, at: int, last: int) -> _Ends:
    east, north, length = read(runs, row.EAST, at), read(runs, row.NORTH, at), read(runs, row.LENGTH, at)
    x, y = length * east + read(runs, row.X, at), length * north + read(runs, row.Y, at)
    dx, dy = read(runs, row.EDGE_EAST, at), read(runs, row.EDGE_NORTH, at)
    skew = (dx * east + dy * north) / (dy * east - dx * north + 1e-20)
    ground = ground_under(world, limits, x, y) if is_hilly(world) else spread(world.bvh.ground)
    bits = before(at, last) & ~bits_at_most(length + dx * dx + dy * dy, 0.0)
    return _Ends(bits, x, y, read(runs, row.START, at) + most(length, 1e-3), skew, ground)


@inline
def _reaching(z: Lanes, low: Lanes, high: Lanes, start: Lanes, end: Lanes, heights: tuple) -> int:
    """The lanes whose windows reach between two `heights`, somewhere between two distances."""
    bottom, top = heights
    reaches_down = bits_at_most(least(low * start, low * end) + z, top)
    return reaches_down & bits_at_most(bottom, most(high * start, high * end) + z) & ~bits_at_most(high, low)


@inline
def _power(runs: np.ndarray, at: int) -> Lanes:
    return read(runs, row.VERTICAL, at) + read(runs, row.HORIZONTAL, at)


@inline
def _land(world: World, limits: DiffuseLimits, at: int, ends: _Ends, out: DiffuseBuffers) -> None:
    """List the runs whose windows can hold receivers. A fair sample of those that bring little stands for all."""
    runs, (bottom, top) = out.runs, (spread(heights_of(limits)[0]), spread(heights_of(limits)[1]))
    x, y, start = read(runs, row.X, at), read(runs, row.Y, at), read(runs, row.START, at)
    if is_hilly(world):
        ground = ground_under(world, limits, x, y)
        bottom, top = least(ground, ends.ground) - 2.0 * limits.height, most(ground, ends.ground) + 1.5 * limits.height
    z, low, high = read(runs, row.Z, at), read(runs, row.LOW, at), read(runs, row.HIGH, at)
    worth = spread(0.0)
    for share in (0.1, 0.5, 0.9):
        place = (ends.x - x) * share + x, (ends.y - y) * share + y
        worth = most(worth, worth_at(limits.worth.here, place, (ends.distance - start) * share + start))
    odds = choose(0.0, worth, odds_of(limits.worth, worth * _power(runs, at)), 1.0)
    bits = ends.bits & _reaching(z, low, high, start, ends.distance, (bottom, top))
    bits &= bits_at_most(chances(read(runs, row.SEED, at), _LANDS), odds)
    count = out.counts[LANDINGS]
    append(out.landings, row.RUN, count, bits, counting() + at)
    append(out.landings, row.WEIGHT, count, bits, 1.0 / odds)
    append(out.landings, row.CEILING, count, bits, top)
    append(out.landings, row.END_SKEW, count, bits, ends.skew)
    out.counts[LANDINGS] = count + bit_count(bits)


@inline
def _pass_over(world: World, limits: DiffuseLimits, at: int, ends: _Ends, runs: np.ndarray, count: int) -> int:
    """Add the runs that go on over the edges, and return the new count."""
    dx, dy, z = read(runs, row.EDGE_EAST, at), read(runs, row.EDGE_NORTH, at), read(runs, row.Z, at)
    # The ground hides what is behind it, but for the rays that bounce off it.
    hill = ends.ground - limits.height if is_hilly(world) else spread(-np.inf)
    top, far = choose(0.0, dx * dx + dy * dy, read(runs, row.TOP, at), hill), read(runs, row.FAR, at)
    low, start = most(read(runs, row.LOW, at), (top - z) / ends.distance), ends.distance * 1.000001 + _PAST_EDGE
    bits = ends.bits & bits_at_most(start, far)
    bits &= _reaching(z, low, read(runs, row.HIGH, at), start, far, heights_of(limits))
    for which in range(row.X):
        append(runs, which, count, bits, read(runs, which, at))
    append(runs, row.X, count, bits, read(runs, row.EAST, at) * (start - ends.distance) + ends.x)
    append(runs, row.Y, count, bits, read(runs, row.NORTH, at) * (start - ends.distance) + ends.y)
    append(runs, row.START, count, bits, start)
    append(runs, row.SKEW, count, bits, ends.skew)
    append(runs, row.LOW, count, bits, low)
    seed = read(runs, row.SEED, at)  # only walls use it up, so that more or fewer ridges on the way change nothing
    append(runs, row.SEED, count, bits, choose(read(runs, row.MATERIAL, at), 0.0, seed, chances(seed, _GOES_ON)))
    append(runs, row.PARENT, count, bits, counting() + at)
    return count + bit_count(bits)


class _Walls(NamedTuple):
    """The parts of eight runs' windows that fall on walls."""

    bits: int
    low: Lanes
    high: Lanes
    worth: Lanes  # of the power that arrives
    by_receivers: int  # those that stand beside any


@inline
def _walls_met(limits: DiffuseLimits, runs: np.ndarray, at: int, ends: _Ends) -> _Walls:
    z, scale = read(runs, row.Z, at), 1.0 / ends.distance
    low = most(read(runs, row.LOW, at), (read(runs, row.FOOT, at) - z) * scale)
    high = least(read(runs, row.HIGH, at), (read(runs, row.TOP, at) - z) * scale)
    bits = ends.bits & bits_at_most(0.0, read(runs, row.MATERIAL, at))
    bits &= bits_at_most(read(runs, row.INTERACTIONS, at), limits.interactions - 0.5)
    back = least(read(runs, row.LENGTH, at), _STREET)
    place = ends.x - back * read(runs, row.EAST, at), ends.y - back * read(runs, row.NORTH, at)
    worth = worth_at(limits.worth.onward, place, ends.distance)
    by_receivers = ~bits_at_most(worth, 0.0)
    worth = pick(by_receivers, worth, scale * limits.worth.elsewhere) * _power(runs, at)
    return _Walls(bits, low, high, worth, by_receivers)


@inline
def _facing(east: Lanes, north: Lanes, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The normals in plan of walls along dx, dy, on the side that rays meet, and the cosines of incidence."""
    across = dy * east - dx * north
    scale = choose(across, 0.0, -1.0, 1.0) / root(dx * dx + dy * dy + 1e-30)
    return (0.0 - dy) * scale, dx * scale, across * scale


@inline
def _reflect(
    world: World, limits: DiffuseLimits, at: int, ends: _Ends, walls: _Walls, runs: np.ndarray, count: int
) -> int:
    """Add the runs that leave the walls, if they survive the roulette, and return the new count."""
    east, north, z, seed = (
        read(runs, row.EAST, at),
        read(runs, row.NORTH, at),
        read(runs, row.Z, at),
        read(runs, row.SEED, at),
    )
    a, b, cosine = _facing(east, north, read(runs, row.EDGE_EAST, at), read(runs, row.EDGE_NORTH, at))
    te, tm = wall_powers(world.medium, most(read(runs, row.MATERIAL, at), 0.0), REFLECTION, cosine)
    strength = read(runs, row.STRENGTH, at) * most(te, tm)
    tall = least((walls.high - walls.low) * ends.distance * (1.0 / _TALL_WINDOW), 1.0)
    odds = least(strength * tall * (1.0 / limits.roulette), odds_of(limits.worth, walls.worth * most(te, tm)))
    (west, south, _), (far_east, far_north, _) = limits.domain
    reach = ends.distance + (far_east - west + far_north - south)
    bits = walls.bits & _reaching(z, walls.low, walls.high, ends.distance, reach, heights_of(limits))
    bits &= bits_at_most(chances(seed, _REFLECTS), odds)
    slope = least(most((limits.receivers.high[2] - z) / (ends.distance * 2.0), walls.low), walls.high)
    depth, weight = spread(0.0), 1.0 / odds
    if world.canopy.values.size:
        depth = foliage_up_to(world, limits.source, runs, counting() + at, bits, slope, ends.distance)
    back = least(read(runs, row.LENGTH, at), _BEFORE_WALL)
    append(runs, row.Z, count, bits, z)
    append(runs, row.ORIGIN, count, bits, read(runs, row.ORIGIN, at))
    append(runs, row.EAST, count, bits, a * (cosine + cosine) + east)
    append(runs, row.NORTH, count, bits, b * (cosine + cosine) + north)
    append(runs, row.HIGH, count, bits, walls.high)
    append(runs, row.VERTICAL, count, bits, read(runs, row.VERTICAL, at) * te * weight)
    append(runs, row.HORIZONTAL, count, bits, read(runs, row.HORIZONTAL, at) * tm * weight)
    append(runs, row.RADIANS, count, bits, read(runs, row.RADIANS, at) * weight)
    append(runs, row.STRENGTH, count, bits, strength * weight)
    append(runs, row.INTERACTIONS, count, bits, read(runs, row.INTERACTIONS, at) + 1.0)
    append(runs, row.TURNED, count, bits, ends.distance)
    append(runs, row.DEPTH, count, bits, depth)
    append(runs, row.X, count, bits, ends.x - back * east)
    append(runs, row.Y, count, bits, ends.y - back * north)
    append(runs, row.START, count, bits, ends.distance)
    append(runs, row.SKEW, count, bits, 0.0 - ends.skew)
    append(runs, row.LOW, count, bits, walls.low)
    append(runs, row.SEED, count, bits, chances(seed, _REFLECTED))
    append(runs, row.PARENT, count, bits, counting() + at)
    return count + bit_count(bits)


@inline
def _list_rescattered(
    limits: DiffuseLimits, at: int, ends: _Ends, walls: _Walls, out: DiffuseBuffers, count: int
) -> int:
    """List a fair sample of the rays from the walls that the runs light above the ground, and return the new count.

    Where it is dark a wall can send several, but only at a ray's second scattering, so they cannot multiply.
    """
    runs = out.runs
    low = most(walls.low, (ends.ground - read(runs, row.Z, at)) / ends.distance)
    bits, tall = (
        walls.bits & ~bits_at_most(walls.high, low),
        least((walls.high - low) * ends.distance * (1.0 / _TALL_WINDOW), 1.0),
    )
    emitter = pull(runs, row.EMITTER, pick(bits, read(runs, row.ORIGIN, at), 0.0))
    boost = least(
        root(walls.worth * _SCATTERED_WORTH),
        pick(walls.by_receivers & bits_at_most(0.0, emitter), limits.worth.most_boost, 1.0),
    )
    rays, draw = (
        most(boost, math.sqrt(limits.worth.least_odds)) * tall * limits.rescatter,
        chances(read(runs, row.SEED, at), _SCATTERS),
    )
    bits &= bits_at_most(draw, rays)
    while True:
        for which, lanes in ((_RUN, counting() + at), (_LOW, low), (_HIGH, walls.high), (_RAYS, rays), (_DRAW, draw)):
            append(out.lists, which, count, bits, lanes)
        count, draw = count + bit_count(bits), draw + 1.0
        bits &= bits_at_most(draw, rays)
        if not bits:
            return count


@inline
def _lit_strips(
    world: World, limits: DiffuseLimits, runs: np.ndarray, own: Lanes, bits: int, low: Lanes, high: Lanes
) -> Tiles:
    """The emitters that the runs `own` make of the walls that their windows fall on."""
    east, north, length = pull(runs, row.EAST, own), pull(runs, row.NORTH, own), pull(runs, row.LENGTH, own)
    distance, origin = pull(runs, row.START, own) + length, pull(runs, row.ORIGIN, own)
    lower, upper = low / root(low * low + 1.0), high / root(high * high + 1.0)
    rise = (upper - lower) * chances(pull(runs, row.SEED, own), _SLOPE) + lower  # even in solid angle
    flat = root(most(1.0 - rise * rise, 1e-6))
    to_normal = pull(runs, row.NORMAL_ALONG, origin) * flat + pull(runs, row.NORMAL_UP, origin) * rise
    to_mirror = pull(runs, row.MIRROR_ALONG, origin) * flat + pull(runs, row.MIRROR_UP, origin) * rise
    share = intensity(lobes_at(runs, origin), to_normal, to_mirror) * (upper - lower)
    if absorbs(world):
        depth = foliage_up_to(world, limits.source, runs, own, bits, rise / flat, distance)
        share = share * left_by_the_air(world, bits, distance / flat, depth)
    a, b, cosine = _facing(east, north, pull(runs, row.EDGE_EAST, own), pull(runs, row.EDGE_NORTH, own))
    material, leaving = pull(runs, row.MATERIAL, own), leaving_powers(world, runs, origin, flat, rise)
    te, tm = wall_powers(world.medium, material, SCATTERING, cosine * flat)
    power = pull(runs, row.VERTICAL, own) * leaving[0] * te, pull(runs, row.HORIZONTAL, own) * leaving[1] * tm
    onward, z = most(length - _BEFORE_WALL, 0.0), pull(runs, row.Z, own) + distance * rise / flat
    return Tiles(
        (onward * east + pull(runs, row.X, own), onward * north + pull(runs, row.Y, own), z),
        (a, b, spread(0.0)),
        ((a * (cosine + cosine) + east) * flat, (b * (cosine + cosine) + north) * flat, rise),
        material,
        spread(_STRIP_VARIANCE),
        (power[0] * share, power[1] * share),
        pull(runs, row.INTERACTIONS, own) + 1.0,
        spread(MISS),
        own,
    )


@inline
def _scatter_again(world: World, limits: DiffuseLimits, listed_rays: int, out: DiffuseBuffers, count: int) -> int:
    """Start the listed rays, and return the new count of runs."""
    lists, strength = out.lists, min(3.0 * limits.roulette + 1e-3, 1.0)
    for at in range(0, listed_rays, WIDTH):
        own, bits, draw = listed(lists, _RUN, at, listed_rays), before(at, listed_rays), read(lists, _DRAW, at)
        tiles = _lit_strips(world, limits, out.runs, own, bits, read(lists, _LOW, at), read(lists, _HIGH, at))
        turn = rounded_down(draw) * GOLDEN + chances(pull(out.runs, row.SEED, own), _TURN)
        way = headings_round(tiles.normal, turn - rounded_down(turn), 1.0 / read(lists, _RAYS, at))
        bits &= bits_at_most(1e-30, tiles.power[0] + tiles.power[1])
        count = start_runs(world, tiles, way, strength, chances(draw, _SCATTERED), bits, out.runs, count)
    return count


@helper
def branch(world: World, limits: DiffuseLimits, first: int, last: int, out: DiffuseBuffers) -> None:
    """List the landings among a range of runs that have ended, and add those that follow: see `most_branches`."""
    count, rays = out.counts[RUNS], 0
    for at in range(first, last, WIDTH):
        ends = _ends_of(world, limits, out.runs, at, last)
        walls = _walls_met(limits, out.runs, at, ends)
        _land(world, limits, at, ends, out)
        rays = _list_rescattered(limits, at, ends, walls, out, rays)
        count = _pass_over(world, limits, at, ends, out.runs, count)
        count = _reflect(world, limits, at, ends, walls, out.runs, count)
    out.counts[RUNS] = _scatter_again(world, limits, rays, out, count)


@inline
def most_branches(limits: DiffuseLimits) -> int:
    """That can follow one run."""
    return 3 + int(limits.rescatter * limits.worth.most_boost)
