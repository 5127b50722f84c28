"""Walks along a line in plan, from bucket to bucket of the skyline, and finds the roof edges that it crosses."""

import math
from typing import NamedTuple

from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.skyline import Skyline, overreach
from eclipse.kernels.geometry.targets import Buckets
from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, bits_at_most, lane, lowest_bit, magnitude, spread
from eclipse.kernels.simd.memory import load
from eclipse.kernels.simd.vectors import Record, Vector, clamp, clip_interval

ABOVE = 2e-3  # metres by which an edge must rise over a slope to count


Line = tuple[float, float, float, float]  # x, y and a unit direction in plan


class Slope(NamedTuple):
    """The height z + slope * distance along a line."""

    z: float
    slope: float


class Crossing(NamedTuple):
    edge: int  # or MISS
    distance: float
    z: float


class Walk(NamedTuple):
    """The bucket that a walk along a line has come to."""

    row: int
    column: int
    enter: float  # the distance at which it does so, or infinity after the last
    x_next: float  # the distances at which it comes to the next column, and the next row
    y_next: float
    x_stride: float  # and from one to the next
    y_stride: float


@inline
def start_walk(buckets: Buckets, line: Line, start: float) -> Walk:
    """The first bucket along a line from a distance on."""
    x, y, east, north = line[0] - buckets.x, line[1] - buckets.y, line[2], line[3]
    step, enter = buckets.step, start
    if not (0.0 < x + start * east < buckets.columns * step and 0.0 < y + start * north < buckets.rows * step):
        enter, leave = clip_interval(start, math.inf, x, east, 0.0, buckets.columns * step)
        enter, leave = clip_interval(enter, leave, y, north, 0.0, buckets.rows * step)
        if enter > leave:
            return Walk(0, 0, math.inf, math.inf, math.inf, 0.0, 0.0)
    scale = 1.0 / step
    column = int(clamp((x + enter * east) * scale, 0.0, buckets.columns - 1))
    row = int(clamp((y + enter * north) * scale, 0.0, buckets.rows - 1))
    x_stride, y_stride = step / max(abs(east), 1e-12), step / max(abs(north), 1e-12)
    x_next = abs(column + (east > 0.0) - x * scale) * x_stride
    y_next = abs(row + (north > 0.0) - y * scale) * y_stride
    return Walk(row, column, enter, x_next, y_next, x_stride, y_stride)


@inline
def _step(buckets: Buckets, line: Line, walk: Walk) -> Walk:
    row, column, _, x_next, y_next, x_stride, y_stride = walk
    sideways = x_next < y_next  # arithmetic, as a branch on it cannot be predicted
    row += (1 - sideways) * (1 if line[3] > 0.0 else -1)
    column += sideways * (1 if line[2] > 0.0 else -1)
    enter = min(x_next, y_next) if 0 <= row < buckets.rows and 0 <= column < buckets.columns else math.inf
    return Walk(
        row, column, enter, x_next + sideways * x_stride, y_next + (1 - sideways) * y_stride, x_stride, y_stride
    )


@inline
def cross_members(skyline: Skyline, line: Line, place: int) -> tuple[Lanes, Lanes, Lanes]:
    """For eight members of a bucket: by what share of itself each is crossed (negative if not), where, and its z.

    The line counts from the bucket's corner.
    """
    lanes, at = skyline.lanes, 6 * place
    east, north = spread(line[2]), spread(line[3])
    x, y = load(lanes, at) - line[0], load(lanes, at + WIDTH) - line[1]
    dx, dy = load(lanes, at + 2 * WIDTH), load(lanes, at + 3 * WIDTH)
    scale = 1.0 / (dy * east - dx * north)
    share = (x * north - y * east) * scale
    distance = (x + share * dx) * east + (y + share * dy) * north
    z = load(lanes, at + 4 * WIDTH) + share * load(lanes, at + 5 * WIDTH)
    return overreach(scale) + 0.5 - magnitude(share - 0.5), distance, z


@inline
def next_edge(
    skyline: Skyline, line: Line, walk: Walk, under: Slope, start: float, end: float, own: int
) -> tuple[Crossing, Walk]:
    """The first edge between two distances, other than `own`, that rises above a slope; or MISS at the end.

    Also returns the walk from which to go on.
    """
    buckets, found = skyline.buckets, Crossing(MISS, end, 0.0)
    while walk.enter < found.distance:
        bucket, leave = walk.row * buckets.columns + walk.column, min(walk.x_next, walk.y_next)
        lowest = under.z + under.slope * (max(walk.enter, start) if under.slope > 0.0 else min(leave, end))
        last = buckets.starts[bucket + 1] if skyline.tops[bucket] >= lowest else 0
        x, y = line[0] - buckets.x - walk.column * buckets.step, line[1] - buckets.y - walk.row * buckets.step
        for place in range(buckets.starts[bucket], last, WIDTH):
            crossed, distance, z = cross_members(skyline, (x, y, line[2], line[3]), place)
            bits = bits_at_most(0.0, crossed) & bits_at_most(start, distance) & bits_at_most(distance, found.distance)
            bits &= bits_at_most(distance * under.slope + (under.z + ABOVE), z)
            while bits:
                k = lowest_bit(bits)
                bits &= bits - 1
                if lane(distance, k) < found.distance and skyline.members[place + k] != own:
                    found = Crossing(skyline.members[place + k] + 0, lane(distance, k) + 0.0, lane(z, k) + 0.0)
        if leave >= found.distance:
            break
        walk = _step(buckets, line, walk)
    return found, walk


@inline
def mirrored_line(edge: Record, line: Line) -> tuple[tuple[float, ...], float]:
    """A line (x, y and a unit direction) mirrored in the wall under an edge, and the cosine of incidence in plan."""
    x, y, east, north = line
    scale = 1.0 / math.sqrt(edge.dx**2 + edge.dy**2)
    a, b = -edge.dy * scale, edge.dx * scale
    offset, cosine = (x - edge.x) * a + (y - edge.y) * b, east * a + north * b
    return (x - 2.0 * offset * a, y - 2.0 * offset * b, east - 2.0 * cosine * a, north - 2.0 * cosine * b), abs(cosine)


@inline
def foot_of(edge: Record, east: float, north: float) -> float:
    """The height at which the wall under an edge begins, on the side that a direction meets."""
    return edge.left if edge.dx * north < edge.dy * east else edge.right


@inline
def past_edge(skyline: Skyline, index: int, line: Line, otherwise: float) -> Vector:
    """(a, b, c) such that a point (x, y) from a line's origin lies a x + b y + c metres past an edge that it crosses.

    Without an edge, every point lies `otherwise` metres past it.
    """
    if index == MISS:
        return 0.0, 0.0, otherwise
    edge = skyline.edges[index]
    scale = math.copysign(1.0 / math.sqrt(edge.dx**2 + edge.dy**2), edge.dx * line[3] - edge.dy * line[2])
    a, b = -edge.dy * scale, edge.dx * scale
    return a, b, a * (line[0] - edge.x) + b * (line[1] - edge.y)


@inline
def slant(skyline: Skyline, index: int, east: float, north: float) -> float:
    """Metres along a direction by which an edge comes sooner or later for each metre to the side; 0 without one."""
    if index == MISS:
        return 0.0
    edge = skyline.edges[index]
    return abs(edge.dx * east + edge.dy * north) / max(abs(edge.dx * north - edge.dy * east), 1e-12)
