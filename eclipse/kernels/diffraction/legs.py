"""The straight pieces of fans, and the points that lie within each."""

import math
from typing import Any

import numpy as np

from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import Buckets, Targets, strip_along, targets_of_row
from eclipse.kernels.geometry.walks import past_edge
from eclipse.kernels.geometry.world import World, foliage_depth, ground_at
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.vectors import Record

# A straight piece of a fan. Distances count from the apex (x, y), the mirrored start of the fan.
LEG = np.dtype(
    [(name, "f8") for name in ("x", "y", "east", "north", "spread")]  # unit direction; tangent of half the width
    + [(name, "f4") for name in ("launch_east", "launch_north", "handed")]  # handed is -1 in a mirror
    + [(name, "f4") for name in ("start", "first", "last")]  # where its axis begins; the stretch that can hold points
    + [("landing", "f4")]  # from here on the window is low enough to hold receivers
    + [(name, "f4") for name in ("near", "far")]  # it counts between these distances
    + [("below", "f4", 2), ("above", "f4", 2)]  # distance and height over z of the edges that bound the window
    + [(name, "f4") for name in ("vertical", "horizontal", "depth")]  # power left by polarisation; metres of foliage
    + [(name, "i4") for name in ("behind", "ahead")]  # the edges at its ends, or MISS
    + [(name, "i4") for name in ("source", "bounces")]
    + [("parent", "i4"), ("wall", "i4")],  # the leg that ended on the last reflecting edge, and that edge
    align=True,
)

SPARE = 4  # entries that `targets_in` may write past the last target
_STREET_LEVEL = 3.0  # metres over the ground at which fans meet foliage


@inline
def window_of(leg: Record, length: float) -> tuple[float, float]:
    """The slopes that pass along a leg, for rays that had come `length` metres to its fan."""
    return leg.below[1] / (length + leg.below[0]), leg.above[1] / (length + leg.above[0])


@helper
def _foliage_along(world: World, leg: Record, distance: float) -> float:
    x0, y0 = leg.x + leg.start * leg.east, leg.y + leg.start * leg.north
    x1, y1 = leg.x + distance * leg.east, leg.y + distance * leg.north
    start, end = (
        (x0, y0, ground_at(world.relief, x0, y0) + _STREET_LEVEL),
        (x1, y1, ground_at(world.relief, x1, y1) + _STREET_LEVEL),
    )
    return foliage_depth(world.canopy, start, end)


@inline
def leg_foliage(world: World, leg: Record, distance: float) -> float:
    """Metres of foliage at street level up to a distance along a leg."""
    if world.canopy.values.size == 0 or distance <= leg.start:
        return leg.depth
    return leg.depth + _foliage_along(world, leg, distance)


@inline
def is_leafy(world: World, leg: Record) -> bool:
    """Whether any foliage lies on the way to a leg's end. Most legs have none, and their targets need not look."""
    return leg_foliage(world, leg, leg.last + 0.0) > 0.0


@inline
def line_of(leg: Record) -> tuple[float, float, float, float]:
    return leg.x, leg.y, leg.east, leg.north


@inline
def _candidates(leg: Record, buckets: Buckets, begin: float, found: np.ndarray) -> int:
    """Write the targets in the buckets that a leg touches, and return their number."""
    strip, count = strip_along(buckets, line_of(leg), begin, leg.last, leg.last * leg.spread), 0
    for row in range(strip.rows[0], strip.rows[1]):
        first, last = targets_of_row(strip, buckets, row)
        while True:  # writing too many is quicker than guessing wrongly how many a row has
            for k in range(SPARE):
                found[np.uint64(count + k)] = first + k
            count, first = count + max(min(last - first, SPARE), 0), first + SPARE
            if first >= last:
                break
    return count


@helper
def targets_in(skyline: Skyline, leg: Record, targets: Targets, begin: float, slack: float, found: np.ndarray) -> int:
    """Write the targets within a leg beyond `begin` into `found` [target + SPARE], and return their number.

    The edges at its ends move `slack` metres on. Of two legs that meet, exactly one takes a point on their border.
    """
    begin, count = max(begin, leg.first), 0
    candidates = _candidates(leg, targets.buckets, begin, found) if begin <= leg.last else 0
    if not candidates:
        return 0
    behind, ahead = past_edge(skyline, leg.behind, line_of(leg), 1.0), past_edge(skyline, leg.ahead, line_of(leg), -1.0)
    (apex_x, apex_y, east, north), spread, last = line_of(leg), leg.spread, leg.last
    near, far = np.float64(leg.near) ** 2, np.float64(leg.far) ** 2
    for k in range(candidates):
        target = np.uint64(found[k])
        x, y = targets.points[target, 0] - apex_x, targets.points[target, 1] - apex_y
        forward, aside, squared = x * east + y * north, y * east - x * north, x * x + y * y
        margins = (
            forward * spread - abs(aside),
            forward - begin + 1e-9,
            last - forward,
            squared - near + 1e-9,
            far - squared - 1e-9,
            x * behind[0] + y * behind[1] + (behind[2] - slack),
            (slack + 1e-9 - ahead[2]) - x * ahead[0] - y * ahead[1],
        )
        found[np.uint64(count)] = target
        count += min(margins) > 0.0
    return count


@inline
def unmirrored(leg: Record, x: Any, y: Any) -> tuple[Any, Any]:
    """Where a point x, y from the apex would lie from the fan's start if the walls were windows."""
    forward, aside = x * leg.east + y * leg.north, (y * leg.east - x * leg.north) * leg.handed
    return forward * leg.launch_east - aside * leg.launch_north, forward * leg.launch_north + aside * leg.launch_east


@inline
def launched_towards(leg: Record, x: float, y: float) -> tuple[float, float, float]:
    """The distance from the apex to a point, and the unit direction in which that ray left the fan's start."""
    distance = max(math.sqrt((x - leg.x) ** 2 + (y - leg.y) ** 2), 1e-9)
    east, north = unmirrored(leg, (x - leg.x) / distance, (y - leg.y) / distance)
    return distance, east, north


@kernel
def walls_of(legs: np.ndarray, chosen: np.ndarray, walls: np.ndarray) -> None:
    """Write the edges that reflected each of the `chosen` legs into `walls` [n, k], in order and then MISS."""
    for k in range(len(chosen)):
        leg = legs[chosen[k]]
        walls[k] = MISS
        while leg.bounces:
            walls[k, leg.bounces - 1] = leg.wall
            leg = legs[leg.parent]
