"""What follows a run: at its edge the part of the window above goes on, and the part below reflects or scatters."""

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.world import World, is_hilly
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.scattering.ends import (
    BEFORE_WALL,
    Ends,
    WallWindows,
    ends_of,
    power_of,
    tallness,
    wall_normals,
    walls_met,
)
from eclipse.kernels.scattering.rescattering import list_rescattered, scatter_again
from eclipse.kernels.scattering.runs import (
    LANDINGS,
    RUNS,
    DiffuseBuffers,
    DiffuseLimits,
    foliage_up_to,
    ground_under,
    heights_of,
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
    spread,
)
from eclipse.kernels.simd.tables import append, read
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

_PAST_EDGE = 2e-3  # metres after an edge at which the run over it begins


@inline
def _reaching(z: Lanes, low: Lanes, high: Lanes, start: Lanes, end: Lanes, heights: tuple) -> int:
    """The lanes whose windows reach between two `heights`, somewhere between two distances."""
    bottom, top = heights
    reaches_down = bits_at_most(least(low * start, low * end) + z, top)
    return reaches_down & bits_at_most(bottom, most(high * start, high * end) + z) & ~bits_at_most(high, low)


@inline
def _land(world: World, limits: DiffuseLimits, at: int, ends: Ends, out: DiffuseBuffers) -> None:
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
    odds = choose(0.0, worth, odds_of(limits.worth, worth * power_of(runs, at)), 1.0)
    bits = ends.bits & _reaching(z, low, high, start, ends.distance, (bottom, top))
    bits &= bits_at_most(chances(read(runs, row.SEED, at), row.LANDS), odds)
    count = out.counts[LANDINGS]
    append(out.landings, row.RUN, count, bits, counting() + at)
    append(out.landings, row.WEIGHT, count, bits, 1.0 / odds)
    append(out.landings, row.CEILING, count, bits, top)
    append(out.landings, row.END_SKEW, count, bits, ends.skew)
    out.counts[LANDINGS] = count + bit_count(bits)


@inline
def _pass_over(world: World, limits: DiffuseLimits, at: int, ends: Ends, runs: np.ndarray, count: int) -> int:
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
    append(runs, row.SEED, count, bits, choose(read(runs, row.MATERIAL, at), 0.0, seed, chances(seed, row.GOES_ON)))
    append(runs, row.PARENT, count, bits, counting() + at)
    return count + bit_count(bits)


@inline
def _reflect(
    world: World, limits: DiffuseLimits, at: int, ends: Ends, walls: WallWindows, runs: np.ndarray, count: int
) -> int:
    """Add the runs that leave the walls, if they survive the roulette, and return the new count."""
    east, north = read(runs, row.EAST, at), read(runs, row.NORTH, at)
    z, seed = read(runs, row.Z, at), read(runs, row.SEED, at)
    a, b, cosine = wall_normals(east, north, read(runs, row.EDGE_EAST, at), read(runs, row.EDGE_NORTH, at))
    te, tm = wall_powers(world.medium, most(read(runs, row.MATERIAL, at), 0.0), REFLECTION, cosine)
    strength = read(runs, row.STRENGTH, at) * most(te, tm)
    tall = tallness(walls.low, walls.high, ends)
    odds = least(strength * tall * (1.0 / limits.roulette), odds_of(limits.worth, walls.worth * most(te, tm)))
    (west, south, _), (far_east, far_north, _) = limits.domain
    reach = ends.distance + (far_east - west + far_north - south)
    bits = walls.bits & _reaching(z, walls.low, walls.high, ends.distance, reach, heights_of(limits))
    bits &= bits_at_most(chances(seed, row.REFLECTS), odds)
    slope = least(most((limits.receivers.high[2] - z) / (ends.distance * 2.0), walls.low), walls.high)
    depth, weight = spread(0.0), 1.0 / odds
    if world.canopy.values.size:
        depth = foliage_up_to(world, limits.source, runs, counting() + at, bits, slope, ends.distance)
    back = least(read(runs, row.LENGTH, at), BEFORE_WALL)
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
    append(runs, row.SEED, count, bits, chances(seed, row.REFLECTED))
    append(runs, row.PARENT, count, bits, counting() + at)
    return count + bit_count(bits)


@helper
def branch(world: World, limits: DiffuseLimits, first: int, last: int, out: DiffuseBuffers) -> None:
    """List the landings among a range of runs that have ended, and add those that follow: see `most_branches`."""
    count, rays = out.counts[RUNS], 0
    for at in range(first, last, WIDTH):
        ends = ends_of(world, limits, out.runs, at, last)
        walls = walls_met(limits, out.runs, at, ends)
        _land(world, limits, at, ends, out)
        rays = list_rescattered(limits, at, ends, walls, out, rays)
        count = _pass_over(world, limits, at, ends, out.runs, count)
        count = _reflect(world, limits, at, ends, walls, out.runs, count)
    out.counts[RUNS] = scatter_again(world, limits, rays, out, count)


@inline
def most_branches(limits: DiffuseLimits) -> int:
    """That can follow one run."""
    return 3 + int(limits.rescatter * limits.worth.most_boost)
