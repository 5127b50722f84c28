"""The path gain that diffuse rays bring to the receivers beside them.

A ray stands for some radians of azimuth. It shares them among the receivers within a strip, by a triangular weight.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import GROUND_Z, INDEX, Buckets, X, Y, Z, gather, strip_along
from eclipse.kernels.geometry.walks import past_edge, slant
from eclipse.kernels.geometry.world import World, absorbs, absorption_gain, gain_at_one_metre, ground_at
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.scattering.emitters import exit_powers, intensity
from eclipse.kernels.scattering.rays import (
    LANDINGS,
    DiffuseBuffers,
    DiffuseLimits,
    depth_along,
    emitter_of,
    line_of_run,
    power_carried,
)
from eclipse.kernels.scattering.worth import odds_of, worth_along
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    add_at,
    choose,
    counting,
    least,
    load,
    lowest_bit,
    magnitude,
    most,
    root,
    spread,
    store,
)
from eclipse.kernels.simd.vectors import Record, chance, dot, mix, vector
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

# `gather_receivers` turns the rows X and Y into these.
DISTANCE, WEIGHT = X, Y
_WIDEST = 0.35  # the tangent of the most that a strip spans as seen from its emitter
_LONGEST_OVERLAP = 6.0  # half widths by which a strip may reach past its ray's hit, along a wall that it grazes


class Strips(NamedTuple):
    """The receivers, and how wide a strip they take from each ray: see `Tuning`."""

    buckets: Buckets
    lanes: np.ndarray
    half_width: float


@inline
def gather_receivers(
    skyline: Skyline,
    strips: Strips,
    run: Record,
    emitter: Record,
    landing: Record,
    near: np.ndarray,
) -> int:
    """Put the receivers beside a landing into `near`, with their distance along it and their weight for each radian."""
    line, buckets, size = line_of_run(run), strips.buckets, near.shape[1]
    radius = strips.half_width
    begin = landing.start - radius * min(slant(skyline, landing.behind, run.east, run.north), _LONGEST_OVERLAP)
    end = landing.end + radius * min(slant(skyline, landing.ahead, run.east, run.north), _LONGEST_OVERLAP)
    begin = 0.0 if landing.start == run.start and run.reflections == 0 else max(begin, 0.0)
    lands, tiles = math.inf, np.int64(landing.tiles)
    while tiles:
        k = lowest_bit(tiles)
        tiles &= tiles - 1
        lands = min(lands, (landing.top - emitter.z[k]) / min(landing.low[k], -1e-9))
    count = gather(strip_along(buckets, line, max(begin, min(lands, end)), end, radius), buckets, strips.lanes, near)
    behind, ahead = past_edge(skyline, landing.behind, line, 1.0), past_edge(skyline, landing.ahead, line, -1.0)
    for at in range(0, count, WIDTH):
        x, y = load(near, X * size + at) + (buckets.x - run.x), load(near, Y * size + at) + (buckets.y - run.y)
        distance, aside = x * run.east + y * run.north, magnitude(y * run.east - x * run.north)
        inside = least(least(distance - begin, end - distance), (count - at) - counting())
        inside = least(inside, least(dot((x, y, 1.0), behind), 0.0 - dot((x, y, 1.0), ahead)))
        width = least(distance * _WIDEST, radius)
        scale = 1.0 / most(width, 1e-6)
        store(near, WEIGHT * size + at, choose(0.0, inside, most(1.0 - aside * scale, 0.0) * scale * distance, 0.0))
        store(near, DISTANCE * size + at, choose(0.0, inside, distance, 1.0))
        store(near, INDEX * size + at, choose(0.0, inside, load(near, INDEX * size + at), 0.0))
    return count


@inline
def tile_powers(
    world: World, limits: DiffuseLimits, run: Record, emitter: Record, landing: Record, k: int
) -> tuple[float, float]:
    """The power of tile k that walls and air leave in the middle of a landing: straight, and by way of the ground."""
    distance = 0.5 * (landing.start + landing.end)
    level = limits.receivers.low[2] if limits.receivers.tops.size == WIDTH else _level_at(world, limits, run, distance)
    rise = level - emitter.z[k]
    inverse, normal = 1.0 / math.sqrt(distance * distance + rise * rise), vector(emitter.normal)
    cosine = dot((run.launch_east * distance, run.launch_north * distance, rise), normal) * inverse
    leaving = exit_powers(world.medium, world.surfaces[emitter.surface].material, normal, abs(cosine))
    scale = gain_at_one_metre(world.medium)
    if absorbs(world):
        depth = depth_along(world, run, emitter.z[k], rise / distance, distance)
        scale *= absorption_gain(world.medium, 1.0 / inverse, depth)
    vertical = emitter.vertical[k] * run.vertical * leaving[0] * scale
    horizontal = emitter.horizontal[k] * run.horizontal * leaving[1] * scale
    last = emitter.interactions[k] + run.reflections >= limits.interactions
    if last or world.bvh.ground == -math.inf or normal[2] > 0.9:
        return vertical + horizontal, 0.0
    sunk = rise - 2.0 * limits.height
    cosine = abs(sunk) / math.sqrt(distance * distance + sunk * sunk)
    te, tm = wall_powers(world.medium, world.surfaces[-1].material, REFLECTION, cosine)
    return vertical + horizontal, vertical * tm + horizontal * te


@inline
def _level_at(world: World, limits: DiffuseLimits, run: Record, distance: float) -> float:
    return ground_at(world.relief, run.x + distance * run.east, run.y + distance * run.north) + limits.height


@inline
def landing_gains(
    world: World, run: Record, emitter: Record, landing: Record, k: int, near: np.ndarray, at: int
) -> tuple[Lanes, Lanes]:
    """The path gain for unit power of tile k at eight of the receivers in `near`, and at their images in the ground."""
    size = near.shape[1]
    weight, distance = load(near, WEIGHT * size + at), load(near, DISTANCE * size + at)
    rise = load(near, Z * size + at) - emitter.z[k]
    sunk = (load(near, GROUND_Z * size + at) - emitter.z[k]) * 2.0 - rise
    low, high = distance * landing.low[k] - 1e-3, distance * run.high[k] + 1e-3
    straight = choose(most(low - rise, rise - high), 0.0, weight, 0.0)
    bounced = choose(most(low - sunk, sunk - high), 0.0, weight, 0.0)
    if emitter.normal[2] > 0.9:
        # An endless Lambertian plane gives the same at any height, and from higher up its tiles merge.
        rise = choose(0.0, rise, root(rise * rise + 3.0 * emitter.variance), rise)
    squared = distance * distance + rise * rise
    inverse = 1.0 / root(squared)
    flat = distance * inverse
    share = intensity(world, emitter, (flat * run.launch_east, flat * run.launch_north, rise * inverse))
    # Within the tile's own size the distance is held up; beyond it the correction dies away fast.
    gain = share / root(squared * squared + (2.0 * emitter.variance) ** 2)
    ratio = squared / (distance * distance + sunk * sunk)
    return gain * straight, gain * bounced * ratio * (ratio * 0.5 + 0.5)  # about Lambert's law at the longer distance


@kernel
def light_landings(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    strips: Strips,
    emitters: np.ndarray,
    out: DiffuseBuffers,
    near: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Add what the landings in the buffers bring to `gains` [1, target].

    `near` is scratch like `strips.lanes`, with one more row of zeros.
    """
    size, sums = near.shape[1], near[INDEX + 1]
    for landing in out.landings[: out.counts[LANDINGS]]:
        run = out.runs[landing.run]
        emitter = emitter_of(run, emitters, out)
        worth = worth_along(limits.worth.here, line_of_run(run), landing.start, landing.end)
        odds = odds_of(worth * power_carried(run, emitter, landing.tiles)) if worth > 0.0 else 1.0
        if chance(mix(run.seed, int(landing.end * 64.0))) >= odds:
            continue
        count = gather_receivers(skyline, strips, run, emitter, landing, near)
        tiles = np.int64(landing.tiles) if count else 0
        while tiles:
            k = lowest_bit(tiles)
            tiles &= tiles - 1
            straight, bounced = tile_powers(world, limits, run, emitter, landing, k)
            for at in range(0, count, WIDTH):
                own = landing_gains(world, run, emitter, landing, k, near, at)
                store(sums, at, load(sums, at) + own[0] * straight + own[1] * bounced)
        for at in range(0, count, WIDTH):
            add_at(gains, 0, load(near, INDEX * size + at), load(sums, at) * (1.0 / odds))
            store(sums, at, spread(0.0))
