"""Carries scattered power across the skyline, by a fair sample of rays in plan.

Upright walls keep a ray's slope, so one walk serves all slopes from all eight tiles of an emitter: each lane has its
window of slopes. At a roof edge the part below the edge reflects or scatters again, and the part above goes on. A ray
that bounces off the ground goes on below it.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, cast, facing
from eclipse.kernels.geometry.height_bounds import HeightBounds, distance_outside, first_approach, may_land, tops_near
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.walks import Crossing, Line, Slope, foot_of, mirrored_line, next_edge, start_walk
from eclipse.kernels.geometry.world import World, absorbs, absorption_gain, foliage_depth, ground_at, is_hilly
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.scattering.emitters import exit_powers, intensity, power_of
from eclipse.kernels.scattering.worth import Worth, odds_of, worth_along
from eclipse.kernels.simd.lanes import (
    Lanes,
    bits_at_most,
    highest_bit,
    lane,
    largest,
    least,
    load,
    most,
    pick,
    root,
    spread,
    store,
    total,
)
from eclipse.kernels.simd.vectors import (
    GOLDEN,
    Record,
    Vector,
    as_float,
    as_int,
    chance,
    clamp,
    clip_interval,
    dot,
    mirrored,
    mix,
    put,
    vector,
)
from eclipse.kernels.specular.reflection import REFLECTION, SCATTERING, wall_powers

# A straight run of a ray. Distances count from (x, y), the emitter as the walls so far have mirrored it.
RUN = np.dtype(
    [(name, "f8") for name in ("x", "y", "east", "north")]
    + [("seed", "u8")]
    + [(name, "f4", 8) for name in ("low", "high")]  # each lane's window of slopes
    + [(name, "f4") for name in ("launch_east", "launch_north", "start", "depth")]  # metres of foliage before it
    + [(name, "f4") for name in ("vertical", "horizontal")]  # radians that it stands for, times what walls have left
    + [("radians", "f4")]  # those alone
    + [("strength", "f4")]  # the share that walls have left, as roulette sees it
    + [(name, "i4") for name in ("emitter", "tiles")]  # ~index for one that another ray lit; a bit for each lane
    + [(name, "i4") for name in ("reflections", "parent", "edge")],  # the run before, and the edge that it starts at
    align=True,
)
# A piece of a run, between two edges or MISS, in which the windows of some `tiles` can hold receivers.
LANDING = np.dtype(
    [("low", "f4", 8)]
    + [(name, "f4") for name in ("start", "end", "top")]  # the highest that a receiver can be there
    + [(name, "i4") for name in ("run", "tiles", "behind", "ahead")],
    align=True,
)
POSITION, RAY, RUNS, LANDINGS, EMITTERS, STEPS = range(6)  # the entries of `DiffuseBuffers.counts`

LOTS = 16  # into which the rays are dealt

_STEEPEST = 1e3
_ROOM_FOR_A_RAY = 512
_STREET = 12.0  # metres before a wall in which a ray looks for receivers
_SCATTERED_WORTH = 0.5  # about what a ray that a wall scatters brings, over what the ray that lit it did
_EAVES = 6.0  # metres by which a roof may overhang a wall that scatters


class DiffuseLimits(NamedTuple):
    """Where the receivers are, and how rays are sampled. See `Tuning`."""

    receivers: HeightBounds
    height: float  # the most that they stand above the ground
    domain: tuple[Vector, Vector]
    interactions: int
    roulette: float
    rescatter: float
    aim_margin: float
    stride: float
    worth: Worth
    wave: tuple[int, int]  # the range of the `LOTS` of rays that is traced


class DiffuseBuffers(NamedTuple):
    runs: np.ndarray
    landings: np.ndarray
    emitters: np.ndarray  # those that rays lit
    counts: np.ndarray  # the next emitter and ray to trace; the number of runs, landings, emitters and steps


@inline
def emitter_of(run: Record, emitters: np.ndarray, out: DiffuseBuffers) -> Record:
    return emitters[run.emitter] if run.emitter >= 0 else out.emitters[~run.emitter]


@inline
def line_of_run(run: Record) -> Line:
    return run.x, run.y, run.east, run.north


@inline
def power_carried(run: Record, emitter: Record, tiles: int) -> float:
    """At most, by some of a run's `tiles`, times the radians that it stands for."""
    return max(run.vertical, run.horizontal) * as_float(lane(total(pick(tiles, power_of(emitter), 0.0)), 0))


@inline
def _launch(emitter: Record, index: int, turn: float, tiles: int, weight: float, run: Record) -> None:
    """Start a ray at a share `turn` of the way round an emitter, which stands for `weight` of all its rays."""
    x, y, z = vector(emitter.normal)
    sweep = math.pi if abs(z) < 0.05 else 2.0 * math.pi
    flat = math.sqrt(x * x + y * y)
    x, y = (x / flat, y / flat) if flat > 1e-3 else (1.0, 0.0)
    cosine, sine = math.cos((turn - 0.5) * sweep), math.sin((turn - 0.5) * sweep)
    run.x, run.y = emitter.x, emitter.y
    run.east, run.north = x * cosine - y * sine, y * cosine + x * sine
    run.launch_east, run.launch_north = run.east, run.north
    store(run.low, 0, spread(-_STEEPEST))
    store(run.high, 0, spread(_STEEPEST))
    run.start, run.depth, run.strength = 0.1, 0.0, 1.0
    run.vertical = run.horizontal = run.radians = weight * sweep
    run.emitter, run.tiles, run.reflections = index, tiles, 0
    run.parent = run.edge = MISS


@inline
def _reaching(z: Lanes, low: Lanes, high: Lanes, start: float, end: float, heights: tuple[float, float]) -> int:
    """The lanes whose windows reach between two `heights`, somewhere between two distances."""
    bottom, top = heights
    reaches_down = bits_at_most(least(low * start, low * end) + z, top)
    return reaches_down & bits_at_most(bottom, most(high * start, high * end) + z) & ~bits_at_most(high, low)


@inline
def _heights(limits: DiffuseLimits) -> tuple[float, float]:
    """The lowest image of a receiver in the ground, and the highest receiver."""
    return limits.receivers.low[2] - 2.0 * limits.height, limits.receivers.high[2]


@inline
def _lower_envelope(z: Lanes, low: Lanes, tiles: int, distance: float) -> Slope:
    """A line that is under all the lanes' windows from a distance on."""
    height = -as_float(lane(largest(pick(tiles, 0.0 - (low * distance + z), -np.inf)), 0))
    slope = -as_float(lane(largest(pick(tiles, 0.0 - low, -np.inf)), 0))
    return Slope(height - slope * distance, slope)


@inline
def depth_along(world: World, run: Record, z: float, slope: float, distance: float) -> float:
    """Metres of foliage up to a distance along a run, for a ray from the height z."""
    if world.canopy.values.size == 0:
        return 0.0
    start = run.x + run.start * run.east, run.y + run.start * run.north, z + slope * run.start
    end = run.x + distance * run.east, run.y + distance * run.north, z + slope * distance
    return run.depth + foliage_depth(world.canopy, start, end)


@inline
def _reflect(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    index: int,
    met: Crossing,
    z: Lanes,
    window: tuple,
    worth: float,
    draw: float,
    out: DiffuseBuffers,
) -> None:
    """Add the run that leaves the wall which the run at `index` has `met`, if it survives the roulette."""
    (low, high, tiles), run, edge = window, out.runs[index], skyline.edges[met.edge]
    line, cosine = mirrored_line(edge, line_of_run(run))
    te, tm = wall_powers(world.medium, world.surfaces[edge.wall].material, REFLECTION, cosine)
    strength = run.strength * max(te, tm)
    odds = min(strength / limits.roulette, odds_of(worth * max(te, tm)))
    if draw >= odds:
        return
    after = out.runs[out.counts[RUNS]]
    out.counts[RUNS] += 1
    after.x, after.y, after.east, after.north = line
    after.launch_east, after.launch_north = run.launch_east, run.launch_north
    store(after.low, 0, low)
    store(after.high, 0, high)
    top = highest_bit(tiles)
    slope = clamp((limits.receivers.high[2] - lane(z, top)) / (2.0 * met.distance), lane(low, top), lane(high, top))
    after.start, after.depth = met.distance, depth_along(world, run, lane(z, top), slope, met.distance)
    after.vertical, after.horizontal = run.vertical * te / odds, run.horizontal * tm / odds
    after.radians = run.radians / odds
    after.strength, after.seed = strength / odds, mix(run.seed, int(draw * 2**24))
    after.emitter, after.tiles, after.reflections = run.emitter, tiles, run.reflections + 1
    after.parent, after.edge = index, met.edge


@helper
def _scatter_again(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    emitter: Record,
    index: int,
    met: Crossing,
    window: tuple,
    odds: float,
    seed: np.uint64,
    out: DiffuseBuffers,
) -> None:
    """Make an emitter of the strip of wall which the run at `index` has `met`, and add one ray from it."""
    (low, high, tiles), run, wall = window, out.runs[index], skyline.edges[met.edge].wall
    z, top = load(emitter.z, 0), highest_bit(tiles)
    lower, upper = low / root(low * low + 1.0), high / root(high * high + 1.0)
    sine = (upper - lower) * chance(seed) + lower  # even in solid angle
    cosine = root(1.0 - sine * sine)
    slope, launched = sine / cosine, (cosine * run.launch_east, cosine * run.launch_north, sine)
    length = met.distance / lane(cosine, top)
    depth = depth_along(world, run, lane(z, top), lane(slope, top), met.distance)
    share = intensity(world, emitter, launched) * (upper - lower) * absorption_gain(world.medium, length, depth)

    heading = lane(cosine, top) * run.east, lane(cosine, top) * run.north, lane(sine, top) + 0.0
    normal, own = facing(world.bvh, wall, heading), vector(emitter.normal)
    leaving = exit_powers(world.medium, world.surfaces[emitter.surface].material, own, most(dot(launched, own), 0.0))
    incidence = cosine * -dot((run.east, run.north, 0.0), normal)
    entering = wall_powers(world.medium, world.surfaces[wall].material, SCATTERING, most(incidence, 0.0))

    lit = out.emitters[out.counts[EMITTERS]]
    store(
        lit.vertical, 0, pick(tiles, share * leaving[0] * entering[0] * load(emitter.vertical, 0) * run.vertical, 0.0)
    )
    store(
        lit.horizontal,
        0,
        pick(tiles, share * leaving[1] * entering[1] * load(emitter.horizontal, 0) * run.horizontal, 0.0),
    )
    tiles &= bits_at_most(1e-30, power_of(lit))
    if tiles:
        lit.x, lit.y, lit.variance = run.x + met.distance * run.east, run.y + met.distance * run.north, 2.0
        store(lit.z, 0, pick(tiles, slope * met.distance + z, 0.0))
        store(lit.interactions, 0, load(emitter.interactions, 0) + (run.reflections + 1))
        put(lit.normal, normal)
        put(lit.mirror, mirrored(heading, normal))
        lit.name, lit.surface, lit.parent = mix(emitter.name, as_int(seed)), wall, index
        after = out.runs[out.counts[RUNS]]
        _launch(lit, ~out.counts[EMITTERS], chance(mix(seed, 1)), tiles, 1.0 / odds, after)
        after.seed, after.edge, after.strength = mix(seed, 2), met.edge, min(3.0 * limits.roulette + 1e-3, 1.0)
        out.counts[RUNS] += 1
        out.counts[EMITTERS] += 1


@inline
def _meet_wall(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    emitter: Record,
    index: int,
    met: Crossing,
    window: tuple,
    reach: float,
    seed: np.uint64,
    out: DiffuseBuffers,
) -> None:
    """Reflect and scatter the part of a `window` (low, high, lanes) that falls on the wall under an edge."""
    (low, high, tiles), run, z = window, out.runs[index], load(emitter.z, 0)
    tiles &= bits_at_most(load(emitter.interactions, 0), limits.interactions - run.reflections - 0.5)
    foot = foot_of(skyline.edges[met.edge], run.east, run.north)
    low = most(low, (foot - z) / met.distance)
    high = least(high, (met.z - z) / met.distance)
    if out.counts[RUNS] > len(out.runs) - 2 or out.counts[EMITTERS] == len(out.emitters):
        return
    reflected = tiles & _reaching(z, low, high, met.distance, met.distance + reach, _heights(limits))
    worth = worth_along(limits.worth.onward, line_of_run(run), max(met.distance - _STREET, run.start), met.distance)
    worth = (worth if worth > 0.0 else limits.worth.elsewhere / met.distance) * power_carried(run, emitter, tiles)
    if reflected:
        _reflect(world, skyline, limits, index, met, z, (low, high, reflected), worth, chance(seed), out)
    odds = limits.rescatter * odds_of(_SCATTERED_WORTH * worth)
    if chance(mix(seed, 1)) < odds:
        if world.bvh.ground > -math.inf:
            ground = ground_at(world.relief, run.x + met.distance * run.east, run.y + met.distance * run.north)
            low = most(low, (ground - z) / met.distance)
        tiles &= ~bits_at_most(high, low)
        if tiles:
            _scatter_again(world, skyline, limits, emitter, index, met, (low, high, tiles), odds, mix(seed, 2), out)


@inline
def _follow(
    world: World, skyline: Skyline, limits: DiffuseLimits, emitter: Record, index: int, out: DiffuseBuffers
) -> None:
    """Walk a run from edge to edge for as long as any of its windows can come down to a receiver."""
    run, (corner, opposite) = out.runs[index], limits.domain
    _, end = clip_interval(0.0, 1e7, run.x, run.east, corner[0], opposite[0])
    _, end = clip_interval(0.0, end, run.y, run.north, corner[1], opposite[1])
    reach = math.sqrt((opposite[0] - corner[0]) ** 2 + (opposite[1] - corner[1]) ** 2)
    z, low, high = load(emitter.z, 0), load(run.low, 0), load(run.high, 0)
    start, behind, tiles, seed = as_float(run.start), as_int(run.edge), as_int(run.tiles), run.seed
    line, hilly, heights = line_of_run(run), is_hilly(world), _heights(limits)
    walk = start_walk(skyline.buckets, line, start)
    ground = ground_at(world.relief, run.x + start * run.east, run.y + start * run.north) if hilly else 0.0
    while tiles and start < end:
        out.counts[STEPS] += 1
        under, limit = _lower_envelope(z, low, tiles, start), end
        if hilly or absorbs(world):
            limit = min(end, _stride_end(limits, line, under, start, end, hilly))
        if limit <= start:
            return
        met, walk = next_edge(skyline, line, walk, under, start + 2e-3, limit, behind)
        local = heights
        if hilly:
            before, ground = (
                ground,
                ground_at(world.relief, run.x + met.distance * run.east, run.y + met.distance * run.north),
            )
            local = min(before, ground) - 2.0 * limits.height, max(before, ground) + 1.5 * limits.height
        landed = tiles & _reaching(z, low, high, start, met.distance, local)
        if landed and out.counts[LANDINGS] < len(out.landings):
            landing = out.landings[out.counts[LANDINGS]]
            store(landing.low, 0, low)
            landing.start, landing.end, landing.top = start, met.distance, local[1]
            landing.run, landing.tiles, landing.behind, landing.ahead = index, landed, behind, met.edge
            out.counts[LANDINGS] += 1
        start, behind, top = met.distance, met.edge, met.z
        if met.edge == MISS:
            # The ground hides what is behind it, but for the rays that bounce off it.
            top = ground - limits.height if hilly else -math.inf
        elif skyline.edges[met.edge].wall != MISS:
            seed = mix(seed, 3)
            _meet_wall(world, skyline, limits, emitter, index, met, (low, high, tiles), reach, seed, out)
        low = most(low, (top - z) * (1.0 / start))
        tiles &= _reaching(z, low, high, start, end, heights)


@inline
def _stride_end(limits: DiffuseLimits, line: Line, under: Slope, start: float, end: float, hilly: bool) -> float:
    """How far a run may go before it looks at the ground again: not at all if it can reach no receiver."""
    limit = 1.1 * start + limits.stride
    point = line[0] + start * line[2], line[1] + start * line[3], under.z + start * under.slope
    if not hilly or point[2] < tops_near(limits.receivers, point[0], point[1]):
        return limit
    if not may_land(limits.receivers, point, under.slope, 0.0):
        return start
    origin, heading = (line[0], line[1], under.z), (line[2], line[3], under.slope)
    return max(limit, first_approach(limits.receivers, origin, heading, (start, end), 0.0, 0.0))


@inline
def _stray_odds(limits: DiffuseLimits, x: float, y: float) -> float:
    """The share that is traced of the rays from a place which do not head for the receivers."""
    return 1.0 / (1.0 + distance_outside(limits.receivers, x, y) / limits.aim_margin) ** 2


@inline
def _heads_for_receivers(limits: DiffuseLimits, run: Record) -> bool:
    low, high, margin = limits.receivers.low, limits.receivers.high, limits.aim_margin
    first, last = clip_interval(0.0, 1e7, run.x, run.east, low[0] - margin, high[0] + margin)
    first, last = clip_interval(first, last, run.y, run.north, low[1] - margin, high[1] + margin)
    return first <= last


@helper
def _shoot(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    emitters: np.ndarray,
    index: int,
    rays: float,
    out: DiffuseBuffers,
) -> bool:
    """Trace an emitter's `rays`, a number that need not be whole. Returns False if it stopped for lack of room."""
    emitter = emitters[index]
    count, lot = int(rays + chance(emitter.seed)), int(LOTS * chance(mix(emitter.seed, -1)))
    if count == 0 or (count == 1 and not limits.wave[0] <= lot < limits.wave[1]):
        return True
    tiles = bits_at_most(1e-29, power_of(emitter))
    (x, y, z), top = vector(emitter.normal), highest_bit(tiles | 1)
    point = emitter.x + 0.03 * x, emitter.y + 0.03 * y, emitter.z[top] + 0.03 * z
    under_eaves = cast(world.bvh, point, (0.0, 0.0, 1.0), 1e4)[0] != MISS
    offset, odds = chance(mix(emitter.seed, 1)), _stray_odds(limits, emitter.x, emitter.y)
    for ray in range(out.counts[RAY], count):
        if not limits.wave[0] <= (lot + 5 * ray) % LOTS < limits.wave[1]:
            continue
        first = out.counts[RUNS]
        if max(first - len(out.runs), out.counts[LANDINGS] - len(out.landings)) > -_ROOM_FOR_A_RAY:
            out.counts[RAY] = ray
            return False
        run, turn = out.runs[first], offset + ray * GOLDEN
        _launch(emitter, index, turn - math.floor(turn), tiles, 1.0 / (rays if rays < 1.0 else count), run)
        run.seed = mix(emitter.seed, ray + 2)
        if odds < 1.0 and not _heads_for_receivers(limits, run):
            if chance(run.seed) >= odds:
                continue
            run.vertical = run.horizontal = run.radians = run.radians / odds
        if under_eaves:  # the edges overhead are not in its way
            run.start = max(cast(world.bvh, point, (run.east, run.north, 0.0), _EAVES)[1] - 0.1, 0.01)
        out.counts[RUNS] += 1
        while first < out.counts[RUNS]:
            _follow(world, skyline, limits, emitter_of(out.runs[first], emitters, out), first, out)
            first += 1
    return True


@kernel
def trace_diffuse(
    world: World,
    skyline: Skyline,
    limits: DiffuseLimits,
    emitters: np.ndarray,
    rays: np.ndarray,
    chosen: np.ndarray,
    out: DiffuseBuffers,
) -> None:
    """Trace `rays` [emitter] from each `chosen` emitter until the buffers are full. The next call goes on."""
    out.counts[RUNS] = out.counts[LANDINGS] = out.counts[EMITTERS] = out.counts[STEPS] = 0
    while out.counts[POSITION] < len(chosen):
        index = chosen[out.counts[POSITION]]
        if not _shoot(world, skyline, limits, emitters, index, rays[index], out):
            return
        out.counts[POSITION] += 1
        out.counts[RAY] = 0
