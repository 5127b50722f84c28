"""A wall that a diffuse ray lights scatters again."""

import math

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.world import World, absorbs
from eclipse.kernels.jit import inline
from eclipse.kernels.scattering.ends import (
    BEFORE_WALL,
    Ends,
    WallWindows,
    tallness,
    wall_normals,
)
from eclipse.kernels.scattering.launches import Tiles, headings_round, start_runs
from eclipse.kernels.scattering.lobes import intensity
from eclipse.kernels.scattering.runs import (
    DiffuseBuffers,
    DiffuseLimits,
    foliage_up_to,
    leaving_powers,
    left_by_the_air,
    lobes_at,
)
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bit_count,
    bits_at_most,
    chances,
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
from eclipse.kernels.specular.reflection import SCATTERING, wall_powers

# A list of rays that scatter again: the run, its window on the wall, its rays on average, and which of them this is.
_RUN, _LOW, _HIGH, _RAYS, _DRAW = range(5)
_SCATTERED_WORTH = 2e-3  # a ray must be worth 1 / this for the usual odds of scattering again; they go by the root
_STRIP_VARIANCE = 2.0  # square metres, of the piece of wall that a ray lights


@inline
def list_rescattered(
    limits: DiffuseLimits, at: int, ends: Ends, walls: WallWindows, out: DiffuseBuffers, count: int
) -> int:
    """List a fair sample of the rays from the walls that the runs light above the ground, and return the new count.

    Where it is dark a wall can send several, but only at a ray's second scattering, so they cannot multiply.
    """
    runs = out.runs
    low = most(walls.low, (ends.ground - read(runs, row.Z, at)) / ends.distance)
    bits = walls.bits & ~bits_at_most(walls.high, low)
    emitter = pull(runs, row.EMITTER, pick(bits, read(runs, row.ORIGIN, at), 0.0))
    most_boost = pick(walls.by_receivers & bits_at_most(0.0, emitter), limits.worth.most_boost, 1.0)
    boost = most(least(root(walls.worth * _SCATTERED_WORTH), most_boost), math.sqrt(limits.worth.least_odds))
    rays = boost * tallness(low, walls.high, ends) * limits.rescatter
    draw = chances(read(runs, row.SEED, at), row.SCATTERS)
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
    rise = (upper - lower) * chances(pull(runs, row.SEED, own), row.SLOPE) + lower  # even in solid angle
    flat = root(most(1.0 - rise * rise, 1e-6))
    to_normal = pull(runs, row.NORMAL_ALONG, origin) * flat + pull(runs, row.NORMAL_UP, origin) * rise
    to_mirror = pull(runs, row.MIRROR_ALONG, origin) * flat + pull(runs, row.MIRROR_UP, origin) * rise
    share = intensity(lobes_at(runs, origin), to_normal, to_mirror) * (upper - lower)
    if absorbs(world):
        depth = foliage_up_to(world, limits.source, runs, own, bits, rise / flat, distance)
        share = share * left_by_the_air(world, bits, distance / flat, depth)
    a, b, cosine = wall_normals(east, north, pull(runs, row.EDGE_EAST, own), pull(runs, row.EDGE_NORTH, own))
    material, leaving = pull(runs, row.MATERIAL, own), leaving_powers(world, runs, origin, flat, rise)
    te, tm = wall_powers(world.medium, material, SCATTERING, cosine * flat)
    power = pull(runs, row.VERTICAL, own) * leaving[0] * te, pull(runs, row.HORIZONTAL, own) * leaving[1] * tm
    onward, z = most(length - BEFORE_WALL, 0.0), pull(runs, row.Z, own) + distance * rise / flat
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
def scatter_again(world: World, limits: DiffuseLimits, listed_rays: int, out: DiffuseBuffers, count: int) -> int:
    """Start the listed rays, and return the new count of runs."""
    lists, strength = out.lists, min(3.0 * limits.roulette + 1e-3, 1.0)
    for at in range(0, listed_rays, WIDTH):
        own, bits, draw = listed(lists, _RUN, at, listed_rays), before(at, listed_rays), read(lists, _DRAW, at)
        tiles = _lit_strips(world, limits, out.runs, own, bits, read(lists, _LOW, at), read(lists, _HIGH, at))
        turn = rounded_down(draw) * GOLDEN + chances(pull(out.runs, row.SEED, own), row.TURN)
        way = headings_round(tiles.normal, turn - rounded_down(turn), 1.0 / read(lists, _RAYS, at))
        bits &= bits_at_most(1e-30, tiles.power[0] + tiles.power[1])
        count = start_runs(world, tiles, way, strength, chances(draw, row.SCATTERED), bits, out.runs, count)
    return count
