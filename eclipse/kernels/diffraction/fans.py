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
from eclipse.kernels.geometry.height_bounds import HeightBounds, first_approach, may_land
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.walks import Crossing, Slope, foot_of, mirrored_line, next_edge, slant, start_walk
from eclipse.kernels.geometry.world import Raster, World, ground_at, grounds_along, is_hilly, nearest_node
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, bits_at_most, counting, lane, lowest_bit, most, running_most
from eclipse.kernels.simd.memory import stack_memory
from eclipse.kernels.simd.vectors import Record, Vector, clamp, clip_interval
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

# A fan to launch from (x, y). Its rays come from the height z, `length` metres of unfolded path before. At s metres
# from (x, y) it brings about strength / (s (s + length)). Edges within `skip` are its own, it counts from `near` to
# `reach`, and it splits when it is `width` metres wide, or sooner along a shadow's rim, if that has a direction.
FAN = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "length", "azimuth", "half_width", "low", "high")]
    + [(name, "f8") for name in ("strength", "skip", "near", "reach", "width", "rim_east", "rim_north")]
    + [("source", "i4"), ("bounces", "i4")]
)

_LONGEST_OVERLAP = 12.0  # widths by which a leg may reach past its axis's hit, along a wall that it grazes
_FAR_LOOKS = 8  # places ahead at which a fan is held against the threshold, until it has met its first edge
_COARSEST, _COARSEST_LIGHT = 6.0, 4.0  # widths to which a faint fan may grow; one that lights receivers
_RIM_SPREADS = 3.0  # a fan counts as at a shadow's rim within so many of its half widths
_COSINES = 227  # at which walls are looked up: so few rows of their table stay in the processor's cache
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
    floor: float  # or than this
    sharp: float  # see `Tuning.sharp_fan`
    fine: float  # see `Tuning.fine_fan`
    thinnest: float  # see `Tuning.thinnest_window`
    at_rim: float  # see `Tuning.rim_width`


class _FanPart(NamedTuple):
    """A fan or a part of one, as the fields of its first leg."""

    east: float
    north: float
    spread: float
    near: float
    far: float


class _Growth(NamedTuple):
    """How far the legs of a part have come. Finished ones fill their array from the front, and begun ones its end."""

    finished: int
    waiting: int  # the index of the latest begun
    split: float  # the distance from which the part's halves take over, or inf


@helper
def _next_crest(
    relief: Raster, limits: FanLimits, fan: Record, leg: Record, low: float, end: float
) -> tuple[float, float]:
    """The distance (or inf) and slope of the first rise of the ground that hides receivers from the window."""
    start, crest, steepest = leg.start + 0.0, math.inf, low
    shortest = max(relief.step, limits.stride)
    while start + shortest < end:
        stride = max(shortest, 0.033 * start)
        distance = (counting() + 1.0) * stride + start
        scale = 1.0 / (distance + fan.length)
        slope = (grounds_along(relief, line_of(leg), distance) - fan.z) * scale
        horizon = most(running_most(slope), steepest)
        hidden = bits_at_most(most(slope + scale * limits.height, low + 1e-6), horizon) & bits_at_most(distance, end)
        top = lane(horizon, lowest_bit(hidden | 1 << WIDTH - 1))
        rising = bits_at_most(top, slope)
        if rising:
            crest, steepest = lane(distance, lowest_bit(rising)) + 0.0, top + 0.0
        if hidden:
            return crest, steepest
        start += WIDTH * stride
    return math.inf, 0.0


@inline
def _way_out(limits: FanLimits, fan: Record, leg: Record) -> float:
    """The distance from the apex at which a leg leaves the scene."""
    box = limits.domain
    _, reach = clip_interval(0.0, fan.reach, leg.x, leg.east, box[0][0], box[1][0])
    return clip_interval(0.0, reach, leg.y, leg.north, box[0][1], box[1][1])[1]


@inline
def _useful_stretch(limits: FanLimits, fan: Record, low: float, high: float) -> tuple[float, float]:
    """The distances from the apex between which a window can hold receivers, or their images in the ground."""
    landing, reach = clip_interval(0.0, fan.reach, fan.z + low * fan.length, low, -math.inf, limits.highest)
    return clip_interval(landing, reach, fan.z + high * fan.length, high, limits.lowest, math.inf)


@inline
def _worth(limits: FanLimits, fan: Record, leg: Record, distance: float, reach: float) -> float:
    """The most that a leg brings from here on, over the threshold: it may be faint in one street and light the next."""
    strength, needed = min(fan.strength, 1e30) * max(leg.vertical, leg.horizontal), math.inf
    for _ in range(0 if distance >= reach else _FAR_LOOKS if leg.behind == MISS else 2):
        at = min(distance, reach)
        threshold = nearest_node(limits.threshold, leg.x + at * leg.east, leg.y + at * leg.north)
        needed = min(needed, max(threshold, limits.floor) * at * (at + fan.length))
        if strength > needed * max(limits.fine, 1.0):
            return math.inf  # more than makes any difference
        distance = 1.5 * distance + 2.0 * limits.threshold.step
    return strength / (needed + 1e-300)


@inline
def _coarseness(limits: FanLimits, fan: Record, leg: Record, worth: float) -> float:
    """How many times its fan's width a leg may grow, which is more for one that brings little, and less at a rim."""
    if fan.length == 0.0:  # the transmitter's own fans only look for corners, and one that they miss is lost whole
        return clamp(math.sqrt(limits.sharp / (max(leg.vertical, leg.horizontal) + 1e-30)), 1.0, _COARSEST)
    if worth < limits.fine:
        return min(math.sqrt(limits.fine / worth), _COARSEST_LIGHT)
    along = leg.launch_east * fan.rim_east + leg.launch_north * fan.rim_north
    aside = leg.launch_north * fan.rim_east - leg.launch_east * fan.rim_north
    return limits.at_rim if abs(aside) < _RIM_SPREADS * leg.spread * along else 1.0


@inline
def _overlap(fan: Record, skyline: Skyline, leg: Record, index: int, distance: float) -> float:
    if index == MISS:
        return 0.0
    tangent = slant(skyline, index, leg.east, leg.north)
    return min(distance * leg.spread * 1.2 * tangent, _LONGEST_OVERLAP * fan.width) + 0.2


@inline
def _reflect(world: World, edge: Record, leg: Record) -> None:
    (leg.x, leg.y, leg.east, leg.north), cosine = mirrored_line(edge, line_of(leg))
    cosine = int(cosine * _COSINES + 0.5) / _COSINES
    te, tm = wall_powers(world.medium, world.surfaces[edge.wall].material, REFLECTION, cosine)
    leg.vertical, leg.horizontal = leg.vertical * te, leg.horizontal * tm
    leg.handed, leg.bounces = -leg.handed, leg.bounces + 1


@inline
def _begin(fan: Record, leg: Record, part: _FanPart) -> None:
    leg.x, leg.y, leg.east, leg.north = fan.x, fan.y, part.east, part.north
    leg.spread, leg.launch_east, leg.launch_north, leg.handed = part.spread, leg.east, leg.north, 1.0
    leg.start, leg.near = fan.skip, part.near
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
    met, _ = next_edge(skyline, line_of(leg), walk, under, start, limit, leg.behind)
    if is_hilly(world):
        crest, slope = _next_crest(world.relief, limits, fan, leg, low, met.distance)
        if crest < met.distance:
            return True, Crossing(MISS, crest, fan.z + slope * (fan.length + crest))
    return met.edge != MISS, met


@inline
def _end_at(skyline: Skyline, fan: Record, leg: Record, met: Crossing) -> bool:
    """Give a leg the stretch that can hold points. Returns whether any of that counts."""
    leg.ahead, leg.last = met.edge, met.distance + _overlap(fan, skyline, leg, met.edge, met.distance)
    leg.first = leg.near - fan.width
    if leg.first > leg.last:
        return False
    first = leg.start - _overlap(fan, skyline, leg, leg.behind, leg.start) if leg.start > fan.skip else 0.0
    leg.first = max(leg.first, first)
    return True


@helper
def _landing_on_hills(limits: FanLimits, fan: Record, leg: Record, low: float) -> float:
    """The distance up to which a leg's window passes over the receivers that are near it, or inf for all of it."""
    begin, start = max(leg.first, leg.landing) + 0.0, (leg.x, leg.y, fan.z + low * fan.length)
    stretch, width = (begin, max(leg.last + 0.0, begin)), leg.last * leg.spread
    landing = first_approach(limits.receivers, start, (leg.east, leg.north, low), stretch, width, 0.0)
    return landing if landing < leg.last else math.inf


@inline
def _go_on_from(world: World, leg: Record, met: Crossing) -> None:
    leg.depth = leg_foliage(world, leg, met.distance)
    leg.start, leg.behind = met.distance, met.edge


@inline
def _window_on_wall(
    world: World, limits: FanLimits, fan: Record, leg: Record, edge: Record, distance: float, heights: tuple
) -> tuple[float, float]:
    """Of some `heights` over the fan's z at a wall, the lowest and highest that are worth reflecting."""
    (bottom, top), way = heights, fan.length + distance
    bottom = max(bottom, foot_of(edge, leg.east, leg.north) - fan.z)
    if is_hilly(world):
        # Lower rays are in the hill, and not on their way from a bounce off it to a receiver.
        x, y = leg.x + distance * leg.east, leg.y + distance * leg.north
        bottom = max(bottom, ground_at(world.relief, x, y) - 2.0 * limits.tallest - fan.z)
        if bottom < top and not may_land(limits.receivers, (x, y, fan.z + bottom), bottom / way, fan.width):
            return top, top
    return bottom, top


@inline
def _turn_back(
    world: World,
    skyline: Skyline,
    limits: FanLimits,
    fan: Record,
    legs: np.ndarray,
    growth: _Growth,
    met: Crossing,
    window: tuple[float, float],
) -> bool:
    """Begin the leg that comes back from the wall under the edge that the latest has `met`, if any does."""
    leg = legs[growth.finished]
    if met.edge == MISS or leg.bounces >= fan.bounces or skyline.edges[met.edge].wall == MISS:
        return False
    edge, way, roof = skyline.edges[met.edge], fan.length + met.distance, met.z - fan.z
    floor, ceiling = window[0] * way, window[1] * way
    bottom, top = _window_on_wall(world, limits, fan, leg, edge, met.distance, (floor, min(roof, ceiling)))
    sunk = top < 0.0 and top * (fan.length + leg.near - fan.width) < (limits.lowest - fan.z) * way  # before it counts
    if sunk or bottom >= min(top - limits.thinnest, roof - 0.5):
        return False
    legs[growth.waiting - 1] = leg
    back = legs[growth.waiting - 1]
    _go_on_from(world, back, met)
    back.parent, back.wall = growth.finished, met.edge
    if roof < ceiling:
        back.above[0], back.above[1] = met.distance, roof
    if bottom > floor:
        back.below[0], back.below[1] = met.distance, bottom
    _reflect(world, edge, back)
    return True


@inline
def _passes_over(
    world: World, limits: FanLimits, fan: Record, leg: Record, met: Crossing, slope: float, reach: float
) -> bool:
    """Whether the rays from this `slope` up, which clear the edge that a leg has `met`, can come to any receiver."""
    if slope * (fan.length + (met.distance if slope > 0.0 else reach)) >= limits.highest - fan.z:
        return False
    point = leg.x + met.distance * leg.east, leg.y + met.distance * leg.north, met.z
    return not is_hilly(world) or may_land(limits.receivers, point, slope, 0.0)


@inline
def _follow_straight(
    world: World, skyline: Skyline, limits: FanLimits, fan: Record, far: float, legs: np.ndarray, growth: _Growth
) -> _Growth:
    """Follow the leg after the finished ones over edge after edge, and begin those that walls turn back.

    A leg that does not count is overwritten by the next, but one stays as the parent of those begun.
    """
    (count, waiting, split), is_parent = growth, False
    leg = legs[count]
    low, high = window_of(leg, fan.length)
    low, high, way_out = max(low, fan.low), min(high, fan.high), _way_out(limits, fan, leg)
    while low < high and count + 2 < waiting:
        landing, reach = _useful_stretch(limits, fan, low, high)
        begin, reach = max(leg.start, landing, leg.near), min(reach, way_out)
        # A leg that would leave the scene before it counts may yet be turned back by a wall.
        worth = _worth(limits, fan, leg, min(begin, 0.999 * reach) if leg.bounces < fan.bounces else begin, reach)
        leg.far = far * _coarseness(limits, fan, leg, worth)
        limit = min(reach, min(leg.far, split) + fan.width)
        if not worth > 1.0 or limit <= leg.start:
            break
        stopped, met = _advance(world, skyline, limits, fan, leg, low, limit)
        counts = _end_at(skyline, fan, leg, met)
        if leg.far < min(leg.last, split) and _worth(limits, fan, leg, max(leg.far, begin), reach) > 1.0:
            split = leg.far
        if stopped and _turn_back(world, skyline, limits, fan, legs, _Growth(count, waiting, split), met, (low, high)):
            waiting, is_parent = waiting - 1, True
        if counts:
            leg.landing = landing - fan.width
            if is_hilly(world) and fan.length > 0.0:
                leg.landing = _landing_on_hills(limits, fan, leg, low)
            legs[count + 1] = leg
            leg, count, is_parent = legs[count + 1], count + 1, False
        low = (met.z - fan.z) / (fan.length + met.distance)
        if not (stopped and low < high and _passes_over(world, limits, fan, leg, met, low, reach)):
            break
        _go_on_from(world, leg, met)
        leg.below[0], leg.below[1] = met.distance, met.z - fan.z
    leg.first, leg.last, leg.landing = 1.0, 0.0, 0.0
    return _Growth(count + is_parent, waiting, split)


@inline
def _follow(
    world: World, skyline: Skyline, limits: FanLimits, fan: Record, part: _FanPart, legs: np.ndarray, first: int
) -> tuple[int, float]:
    """Grow all legs of a part from `first` on. Returns their end, or -1 without room, and where to split, or inf."""
    count, waiting, split = first, len(legs) - 1, math.inf
    _begin(fan, legs[waiting], part)
    while waiting < len(legs):
        legs[count] = legs[waiting]
        growth = _Growth(count, waiting + 1, split)
        count, waiting, split = _follow_straight(world, skyline, limits, fan, part.far, legs, growth)
        if count + 2 >= waiting:
            return -1, split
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
    while size and 0 <= count < len(legs) - 1:
        size, first = size - 5, count
        part = _FanPart(stack[size], stack[size + 1], stack[size + 2], stack[size + 3], stack[size + 4])
        count, split = _follow(world, skyline, limits, fan, part, legs, first)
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
