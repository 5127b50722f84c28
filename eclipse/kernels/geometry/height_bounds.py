"""How high the receivers stand round any place, so that a ray which cannot reach one is not followed with care."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    choose,
    counting,
    lane,
    largest,
    least,
    lowest_bit,
    most,
    rounded_down,
    spread,
)
from eclipse.kernels.simd.memory import load, look_up
from eclipse.kernels.simd.vectors import Vector, along, clamp


class HeightBounds(NamedTuple):
    low: Vector  # the lowest and highest corner of a box round the receivers
    high: Vector
    ground: float  # the lowest ground under them, or -inf in free space
    step: float  # between nodes, the first of which is at `low`
    tops: np.ndarray  # float32 [row, column, ring]: the highest receiver within each radius of the node's square
    radii: np.ndarray  # float32 [1 + ring]: 0, then doubling, and last a radius that holds all
    fine_step: float  # between the nodes of `bands`
    fine_shape: tuple[int, int]
    bands: np.ndarray  # flat float32 [row, column, 2]: the lowest and highest receiver within `fine_step` of its square


@inline
def _tops_at(bounds: HeightBounds, x: float, y: float) -> Lanes:
    rows, columns, _ = bounds.tops.shape
    column = int(clamp((x - bounds.low[0]) / bounds.step + 0.5, 0.0, columns - 1))
    row = int(clamp((y - bounds.low[1]) / bounds.step + 0.5, 0.0, rows - 1))
    return load(bounds.tops, (row * columns + column) * WIDTH)


@inline
def tops_near(bounds: HeightBounds, x: float, y: float) -> float:
    """The highest receiver within the first radius of a place."""
    return lane(_tops_at(bounds, x, y), 0) + 0.0


@inline
def distance_outside(bounds: HeightBounds, x: float, y: float) -> float:
    """Metres in plan to the receivers' box."""
    east = max(bounds.low[0] - x, x - bounds.high[0], 0.0)
    north = max(bounds.low[1] - y, y - bounds.high[1], 0.0)
    return math.sqrt(east * east + north * north)


@inline
def may_land(bounds: HeightBounds, point: Vector, slope: float, radius: float) -> bool:
    """Whether a ray that keeps its slope, as upright walls let it, can come within `radius` in plan of a receiver."""
    x, y, z = point
    travel = 1e9
    if slope < 0.0:  # until it has bounced off the ground and climbed away again
        travel = min((z + bounds.high[2] - 2.0 * bounds.ground + radius) / -slope, travel)
    elif slope > 0.0:
        travel = min(max(bounds.high[2] - z, 0.0) / slope, travel)
    if distance_outside(bounds, x, y) > travel + radius:
        return False
    inner, outer = load(bounds.radii, 0) - radius, load(bounds.radii, 1)
    lowest = (choose(inner, 0.0, 0.0, inner) if slope > 0.0 else least(outer, travel)) * slope + z
    return bits_at_most(lowest, _tops_at(bounds, x, y)) & bits_at_most(inner, travel) != 0


@inline
def first_approach(
    bounds: HeightBounds, start: Vector, heading: Vector, stretch: tuple[float, float], width: float, sag: float
) -> float:
    """How far a ray stays above the receivers along a `stretch` of its length, which may run backward.

    It reaches `width` metres to each side, and `sag` metres below its axis.
    """
    length, end = stretch
    sign = 1.0 if end >= length else -1.0
    strides = load(bounds.radii, 1) - width
    descent = min(sign * heading[2], 0.0)
    while sign * (end - length) > 0.0:
        x, y, z = along(start, heading, length)
        lowest = least(strides, sign * (end - length)) * descent + (z - sag)
        clear = lowest_bit(bits_at_most(lowest, _tops_at(bounds, x, y)) | 1 << WIDTH)
        if bounds.radii[clear] <= width:
            return length
        length += sign * (bounds.radii[clear] - width)
    return end


@inline
def part_among(
    bounds: HeightBounds, start: Vector, heading: Vector, first: float, last: float, rim: float
) -> tuple[float, float]:
    """Where a ray is first and last within `rim` of the receivers' height between two lengths, or an empty part.

    Receivers count up to half a `fine_step` to each side.
    """
    (rows, columns), stride = bounds.fine_shape, bounds.fine_step
    bottoms, tops = bounds.bands, bounds.bands[1:]
    x, y = (start[0] - bounds.low[0]) / stride + 0.5, (start[1] - bounds.low[1]) / stride + 0.5
    east, north, rim = heading[0] / stride, heading[1] / stride, rim + 0.5 * stride * abs(heading[2])
    lengths, earliest, latest = (counting() + 0.5) * stride + first, spread(-np.inf), spread(-np.inf)
    for _ in range(int((last - first) / (WIDTH * stride)) + 1):
        at = least(lengths, last)
        row, column = least(most(at * north + y, 0.0), rows - 1), least(most(at * east + x, 0.0), columns - 1)
        node, z = (rounded_down(row) * columns + rounded_down(column)) * 2.0, at * heading[2] + start[2]
        outside = most(look_up(bottoms, 0, node) - z, z - look_up(tops, 0, node))
        earliest, latest = choose(outside, rim, most(earliest, 0.0 - at), earliest), choose(outside, rim, at, latest)
        lengths = lengths + WIDTH * stride
    return max(-lane(largest(earliest), 0) - 0.5 * stride, first), min(lane(largest(latest), 0) + 0.5 * stride, last)
