"""How high the receivers stand round any place, so that a ray which cannot reach one is not followed with care."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, bits_at_most, choose, lane, least, load, lowest_bit
from eclipse.kernels.simd.vectors import Vector, along, clamp


class HeightBounds(NamedTuple):
    low: Vector  # the lowest and highest corner of a box round the receivers
    high: Vector
    ground: float  # the lowest ground under them, or -inf in free space
    step: float  # between nodes, the first of which is at `low`
    tops: np.ndarray  # float32 [row, column, ring]: the highest receiver within each radius of the node's square
    radii: np.ndarray  # float32 [1 + ring]: 0, then doubling, and last a radius that holds all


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
