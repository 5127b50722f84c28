"""Traces upright fans of rays across the skyline, from the transmitter and from corners.

Upright walls and corners keep a ray's slope, so one walk in plan serves all slopes at once. A fan is a thin slice of
azimuth with a window of slopes. At a roof edge the part below the edge reflects and the part above goes on. Slopes
count from the transmitter along the unfolded path, and a ray that bounces off the ground goes on below it.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.legs import leg_foliage, line_of, window_of
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.height_bounds import HeightBounds, may_land
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.walks import Crossing, Slope, foot_of, mirrored_line, next_edge, slant, start_walk
from eclipse.kernels.geometry.world import Raster, World, ground_at, is_hilly, nearest_node
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import stack_memory
from eclipse.kernels.simd.vectors import Record, Vector, clamp, clip_interval
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

# A fan to launch from (x, y). Its rays come from the height z, `length` metres of unfolded path before. At s metres
# from (x, y) it brings about strength / (s (s + length)). Edges within `skip` are its own, it counts from `near` to
# `reach`, and it splits when it is `width` metres wide.
FAN = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "length", "azimuth", "half_width", "low", "high")]
    + [(name, "f8") for name in ("strength", "skip", "near", "reach", "width")]
    + [("source", "i4"), ("bounces", "i4")]
)

_LONGEST_OVERLAP = 12.0  # widths by which a leg may reach past its axis's hit, along a wall that it grazes
_FAR_LOOKS = 8  # places ahead at which a fan is held against the threshold, until it has met its first edge
_COARSEST = 6.0
_UNBOUNDED = 1e9


class FanLimits(NamedTuple):
    """How far and how finely fans are followed."""

    lowest: float  # the lowest receiver, mirrored in the ground for fans that bounce off it
    highest: float
    height: float  # of the lowest receiver over its ground
    domain: tuple[Vector, Vector]
    receivers: HeightBounds
    tallest: float  # the height of the highest receiver over its ground
    stride: float  # the least between two looks at the ground
    threshold: Raster  # a fan ends where it brings less than this
    sharp: float  # see `Tuning`


class _FanPart(NamedTuple):
    """A fan or a part of one, as the fields of its first leg."""

    east: float
    north: float
    spread: float
    near: float
    far: float


@helper
def _next_crest(
    relief: Raster, limits: FanLimits, fan: Record, leg: Record, low: float, end: float
) -> tuple[float, float]:
    """The distance (or inf) and height of the first rise of the ground that hides receivers from the window."""
    stride, crest, top, steepest = max(relief.step, limits.stride), math.inf, 0.0, low
    distance = leg.start + stride
    while distance < end:
        height = ground_at(relief, leg.x + distance * leg.east, leg.y + distance * leg.north) - fan.z
        if height > steepest * (fan.length + distance) + 1e-3:
            crest, top, steepest = distance, height, height / (fan.length + distance)
        elif crest < math.inf and height + limits.height < steepest * (fan.length + distance):
            return crest, top
        distance += max(stride, 0.03 * distance)
    return math.inf, 0.0


@inline
def _useful_stretch(limits: FanLimits, fan: Record, leg: Record, low: float, high: float) -> tuple[float, float]:
    """The distances from the apex between which a window can hold receivers, or their images in the ground."""
    box = limits.domain
    _, reach = clip_interval(0.0, fan.reach, leg.x, leg.east, box[0][0], box[1][0])
    _, reach = clip_interval(0.0, reach, leg.y, leg.north, box[0][1], box[1][1])
    landing, reach = clip_interval(0.0, reach, fan.z + low * fan.length, low, -math.inf, limits.highest)
    return clip_interval(landing, reach, fan.z + high * fan.length, high, limits.lowest, math.inf)


@inline
def _over_threshold(limits: FanLimits, fan: Record, leg: Record, distance: float) -> float:
    threshold = nearest_node(limits.threshold, leg.x + distance * leg.east, leg.y + distance * leg.north)
    needed = threshold * distance * (distance + fan.length)
    return fan.strength * max(leg.vertical, leg.horizontal) / (needed + 1e-300)


@inline
def _matters_beyond(limits: FanLimits, fan: Record, leg: Record, distance: float, reach: float, looks: int) -> bool:
    """Whether a leg is worth following from here: it may be faint in a bright street and still light the next one."""
    for _ in range(looks if distance < reach else 0):
        if _over_threshold(limits, fan, leg, min(distance, reach)) > 1.0:
            return True
        if distance >= reach:
            break
        distance = 1.5 * distance + 2.0 * limits.threshold.step
    return False


@inline
def _overlap(fan: Record, skyline: Skyline, leg: Record, index: int, distance: float) -> float:
    if index == MISS:
        return 0.0
    tangent = slant(skyline, index, leg.east, leg.north)
    return min(distance * leg.spread * 1.2 * tangent, _LONGEST_OVERLAP * fan.width) + 0.2


@inline
def _reflect(world: World, edge: Record, leg: Record) -> None:
    (leg.x, leg.y, leg.east, leg.north), cosine = mirrored_line(edge, line_of(leg))
    te, tm = wall_powers(world.medium, world.surfaces[edge.wall].material, REFLECTION, cosine)
    leg.vertical, leg.horizontal = leg.vertical * te, leg.horizontal * tm
    leg.handed, leg.bounces = -leg.handed, leg.bounces + 1


@inline
def _begin(fan: Record, leg: Record, part: _FanPart) -> None:
    leg.x, leg.y, leg.east, leg.north = fan.x, fan.y, part.east, part.north
    leg.spread, leg.launch_east, leg.launch_north, leg.handed = part.spread, leg.east, leg.north, 1.0
    leg.start, leg.near, leg.far = fan.skip, part.near, part.far
    leg.below[0], leg.below[1], leg.above[0], leg.above[1] = 1.0, -_UNBOUNDED, 1.0, _UNBOUNDED
    leg.vertical, leg.horizontal, leg.depth = 1.0, 1.0, 0.0
    leg.behind, leg.parent, leg.wall, leg.source, leg.bounces = MISS, MISS, MISS, fan.source, 0


@inline
def _advance(
    world: World, skyline: Skyline, limits: FanLimits, fan: Record, leg: Record, low: float, limit: float
) -> tuple[bool, Crossing]:
    """Run a leg to the next edge or crest. Returns whether there is one before `limit`, and where."""
    start = leg.start + (2e-3 if leg.behind == leg.wall else -2e-3)
    start, under = max(start, 1e-6), Slope(fan.z + low * fan.length, low)
    walk = start_walk(skyline.buckets, line_of(leg), start)
    (hit, end, top), _ = next_edge(skyline, line_of(leg), walk, under, start, limit, leg.behind)
    stopped = hit != MISS
    if is_hilly(world):
        crest, crest_top = _next_crest(world.relief, limits, fan, leg, low, end)
        if crest < end:
            hit, end, top, stopped = MISS, crest, crest_top + fan.z, True
    leg.ahead, leg.last = hit, end + _overlap(fan, skyline, leg, hit, end)
    leg.first = leg.start - _overlap(fan, skyline, leg, leg.behind, leg.start) if leg.start > fan.skip else 0.0
    leg.first = max(leg.first, leg.near - fan.width)
    return stopped, Crossing(hit, end, top)


@inline
def _continue(world: World, leg: Record, met: Crossing, after: Record) -> None:
    """Start a leg where another has met an edge."""
    after.x, after.y, after.east, after.north, after.spread = leg.x, leg.y, leg.east, leg.north, leg.spread
    after.launch_east, after.launch_north, after.handed = leg.launch_east, leg.launch_north, leg.handed
    after.start, after.near, after.far = met.distance, leg.near, leg.far
    for k in range(2):
        after.below[k], after.above[k] = leg.below[k], leg.above[k]
    after.vertical, after.horizontal, after.depth = leg.vertical, leg.horizontal, leg_foliage(world, leg, met.distance)
    after.behind, after.parent, after.wall = met.edge, leg.parent, leg.wall
    after.source, after.bounces = leg.source, leg.bounces


@inline
def _pass_over(
    world: World, limits: FanLimits, fan: Record, leg: Record, met: Crossing, ends: tuple[float, float], over: Record
) -> bool:
    """Begin the leg that goes on `over` the edge that one has `met`, if that is of use.

    `ends` are the highest slope and the reach.
    """
    (high, reach), slope = ends, (met.z - fan.z) / (fan.length + met.distance)
    if slope >= min(high, (limits.highest - fan.z) / (fan.length + (met.distance if slope > 0.0 else reach))):
        return False
    point = leg.x + met.distance * leg.east, leg.y + met.distance * leg.north, met.z
    if is_hilly(world) and not may_land(limits.receivers, point, slope, 0.0):
        return False
    _continue(world, leg, met, over)
    over.below[0], over.below[1] = met.distance, met.z - fan.z
    return True


@inline
def _coarseness(limits: FanLimits, leg: Record) -> float:
    """How many times its fan's width a leg may grow, which is more for one that walls have left faint."""
    return clamp(math.sqrt(limits.sharp / (max(leg.vertical, leg.horizontal) + 1e-30)), 1.0, _COARSEST)


@inline
def _turn_back(
    world: World, skyline: Skyline, limits: FanLimits, fan: Record, leg: Record, index: int, met: Crossing, back: Record
) -> bool:
    """Begin the leg that comes `back` from the wall under the edge that the leg at `index` has `met`, if any does."""
    if met.edge == MISS or leg.bounces >= fan.bounces or skyline.edges[met.edge].wall == MISS:
        return False
    (low, high), edge, way = window_of(leg, fan.length), skyline.edges[met.edge], fan.length + met.distance
    bottom, ceiling = max(low, fan.low) * way, min(high, fan.high) * way
    foot = foot_of(edge, leg.east, leg.north) - fan.z
    if is_hilly(world):
        # Lower rays are in the hill, and not on their way from a bounce off it to a receiver.
        x, y = leg.x + met.distance * leg.east, leg.y + met.distance * leg.north
        foot = max(foot, ground_at(world.relief, x, y) - 2.0 * limits.tallest - fan.z)
        if not may_land(limits.receivers, (x, y, fan.z + max(foot, bottom)), max(foot, bottom) / way, fan.width):
            return False
    if foot >= min(met.z - fan.z - 0.5, ceiling):
        return False
    _continue(world, leg, met, back)
    back.parent, back.wall = index, met.edge
    if met.z - fan.z < ceiling:
        back.above[0], back.above[1] = met.distance, met.z - fan.z
    if foot > bottom:
        back.below[0], back.below[1] = met.distance, foot
    _reflect(world, edge, back)
    if fan.length == 0.0:  # the transmitter's own fans light nothing: they only look for corners
        back.far *= _coarseness(limits, back) / _coarseness(limits, leg)
    return True


@inline
def _follow(
    world: World, skyline: Skyline, limits: FanLimits, fan: Record, legs: np.ndarray, first: int
) -> tuple[int, float]:
    """Grow all legs from that at `first`. Returns their end, or -1 without room, and where to split, or inf."""
    count, index, split = first + 1, first, math.inf
    while index < count:
        if count > len(legs) - 2:
            return -1, split
        leg, index = legs[index], index + 1
        low, high = window_of(leg, fan.length)
        low, high = max(low, fan.low), min(high, fan.high)
        landing, reach = _useful_stretch(limits, fan, leg, low, high)
        limit, begin = min(reach, min(leg.far, split) + fan.width), max(leg.start, landing, leg.near)
        # A leg that would leave the scene before it counts may yet be turned back by a wall.
        judged_at = min(begin, 0.999 * reach) if leg.bounces < fan.bounces else begin
        looks = _FAR_LOOKS if leg.behind == MISS else 2
        if low >= high or limit <= leg.start or not _matters_beyond(limits, fan, leg, judged_at, reach, looks):
            leg.first, leg.last, leg.landing = 1.0, 0.0, 0.0
            continue
        stopped, met = _advance(world, skyline, limits, fan, leg, low, limit)
        leg.landing = landing - fan.width
        if leg.last > leg.far and _matters_beyond(limits, fan, leg, max(leg.far, begin), reach, looks):
            split = min(split, leg.far)
        if stopped:
            count += _pass_over(world, limits, fan, leg, met, (high, reach), legs[count])
            count += _turn_back(world, skyline, limits, fan, leg, index - 1, met, legs[count])
    return count, split


@inline
def _half(part: _FanPart, side: int, near: float) -> _FanPart:
    """The left (1) or right (-1) half, by the half-angle formulas, which are quicker than sines."""
    spread = part.spread / (1.0 + math.sqrt(1.0 + part.spread**2))
    scale, aside = 1.0 / math.sqrt(1.0 + spread**2), side * spread
    east, north = part.east - aside * part.north, part.north + aside * part.east
    return _FanPart(east * scale, north * scale, spread, near, 2.0 * part.far)


@inline
def _push(stack: np.ndarray, size: int, part: _FanPart) -> int:
    stack[size], stack[size + 1], stack[size + 2], stack[size + 3], stack[size + 4] = part
    return size + 5


@helper
def _trace_fan(world: World, skyline: Skyline, limits: FanLimits, fan: Record, legs: np.ndarray, count: int) -> int:
    """Add the legs of one fan and its halves after `count`. Returns the new count, or -1 without room."""
    stack, east, north = stack_memory(320, np.float64), math.cos(fan.azimuth), math.sin(fan.azimuth)
    size = _push(stack, 0, _FanPart(east, north, math.tan(fan.half_width), fan.near, 0.5 * fan.width / fan.half_width))
    while size and 0 <= count < len(legs):
        size, first = size - 5, count
        part = _FanPart(stack[size], stack[size + 1], stack[size + 2], stack[size + 3], stack[size + 4])
        _begin(fan, legs[first], part)
        count, split = _follow(world, skyline, limits, fan, legs, first)
        for index in range(first, count):
            legs[index].far = min(legs[index].far, split)
            legs[index].last = min(legs[index].last, legs[index].far)
        for side in range(-1, 2 if split < math.inf else -1, 2):
            size = _push(stack, size, _half(part, side, max(part.near, split)))
    return -1 if size else count


@kernel
def trace_fans(
    world: World, skyline: Skyline, limits: FanLimits, fans: np.ndarray, legs: np.ndarray
) -> tuple[int, int]:
    """Trace whole fans until `legs` is full. Returns how many fans were done, and the number of legs."""
    count = 0
    for done in range(len(fans)):
        after = _trace_fan(world, skyline, limits, fans[done], legs, count)
        if after < 0:
            return done, count
        count = after
    return len(fans), count
