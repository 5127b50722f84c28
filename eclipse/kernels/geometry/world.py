"""What the tracing kernels know of the scene at one frequency, and the losses along a straight stretch."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import Bvh
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    counting,
    lane,
    least,
    most,
    ones_below,
    rounded_down,
    spread,
    total,
)
from eclipse.kernels.simd.memory import look_up
from eclipse.kernels.simd.vectors import Vector, along, as_float, clamp, clip_interval, minus, norm, scaled

BARE = 1e5  # a canopy node without leaves holds -(BARE + the number of nodes to the nearest leaves)


# `plane` names the triangles of one flat wall, and `facet` only those that act exactly alike. A `solid` surface is
# the ground or the outside of a block without rooms, which no ray passes.
SURFACE = np.dtype([("facet", "i8"), ("plane", "u4"), ("material", "i2"), ("solid", "?")], align=True)


class Raster(NamedTuple):
    """Values at the nodes of a square grid."""

    x: float  # of the first node
    y: float
    step: float
    values: np.ndarray  # [row, column] float32


class Medium(NamedTuple):
    """How materials, air and leaves act at one frequency."""

    wavelength: float
    walls: np.ndarray  # float32 [material, cosine of incidence, column]: see `specular.reflection`
    lobe: np.ndarray  # [material] int: exponent of the directive lobe, 0 for Lambertian
    gas: float  # power falls by exp(-gas * metres)
    leaf_rate: float  # dB in the first metre of foliage
    leaf_limit: float  # dB in endless foliage


class World(NamedTuple):
    bvh: Bvh
    surfaces: np.ndarray  # SURFACE
    relief: Raster  # the height of the ground: 2 x 2 nodes where it is flat
    canopy: Raster  # the top of the foliage (see BARE); no nodes in a scene without any
    medium: Medium


@inline
def is_hilly(world: World) -> bool:
    return world.relief.values.size > 4


@inline
def absorbs(world: World) -> bool:
    """Whether there is any gas or foliage to take power on the way."""
    return world.medium.gas > 0.0 or world.canopy.values.size > 0


@inline
def nearest_node(raster: Raster, x: float, y: float) -> float:
    column = clamp((x - raster.x) / raster.step + 0.5, 0.0, raster.values.shape[1] - 1)
    row = clamp((y - raster.y) / raster.step + 0.5, 0.0, raster.values.shape[0] - 1)
    return raster.values[int(row), int(column)]


@kernel
def spread_maximum(values: np.ndarray, kept: float) -> None:
    """Raise each of `values` [rows, columns] to the greatest of the others, times `kept` for each node between them."""
    (rows, columns), slanted = values.shape, kept ** math.sqrt(2.0)
    for way in (1, -1):
        for row in range(0 if way > 0 else rows - 1, rows if way > 0 else -1, way):
            for column in range(0 if way > 0 else columns - 1, columns if way > 0 else -1, way):
                before = row - way
                for r, c, share in (
                    (row, column - way, kept),
                    (before, column, kept),
                    (before, column - 1, slanted),
                    (before, column + 1, slanted),
                ):
                    if 0 <= r < rows and 0 <= c < columns:
                        values[row, column] = max(values[row, column], values[r, c] * share)


@inline
def ground_at(relief: Raster, x: float, y: float) -> float:
    """The height of the ground, whose squares are two triangles as in `Terrain`. It is level beyond the edge."""
    heights = relief.values
    u = clamp((x - relief.x) / relief.step, 0.0, heights.shape[1] - 1.000001)
    v = clamp((y - relief.y) / relief.step, 0.0, heights.shape[0] - 1.000001)
    column, row = int(u), int(v)
    east, north = u - column, v - row
    first, last = heights[row, column], heights[row + 1, column + 1]
    third = heights[row + (east < north), column + (east >= north)]
    return first + max(east, north) * (third - first) + min(east, north) * (last - third)


@inline
def grounds_along(relief: Raster, line: tuple[float, float, float, float], distance: Lanes) -> Lanes:
    """`ground_at` at eight distances along a line (x, y and a unit direction)."""
    return grounds_at(relief, line[0], line[1], distance * line[2], distance * line[3])


@inline
def grounds_at(relief: Raster, x: float, y: float, to_east: Lanes, to_north: Lanes) -> Lanes:
    """`ground_at` at eight offsets from a place."""
    heights, scale = relief.values, 1.0 / relief.step
    u = least(most(to_east * scale + (x - relief.x) * scale, 0.0), heights.shape[1] - 1.001)
    v = least(most(to_north * scale + (y - relief.y) * scale, 0.0), heights.shape[0] - 1.001)
    column, row = rounded_down(u), rounded_down(v)
    east, north = u - column, v - row
    first, last, upper = (
        look_up(heights, row, column),
        look_up(heights, row + 1.0, column + 1.0),
        ones_below(east, north),
    )
    third = look_up(heights, row + upper, column + 1.0 - upper)
    return first + most(east, north) * (third - first) + least(east, north) * (last - third)


@helper
def foliage_depth(canopy: Raster, start: Vector, end: Vector) -> float:
    """Metres of the line between two points that lie in foliage."""
    rows, columns = canopy.values.shape
    if rows == 0:
        return 0.0
    line, scale = minus(end, start), 1.0 / canopy.step
    first, last = clip_interval(0.0, 1.0, start[0] - canopy.x, line[0], 0.0, (columns - 1) * canopy.step)
    first, last = clip_interval(first, last, start[1] - canopy.y, line[1], 0.0, (rows - 1) * canopy.step)
    if last <= first:
        return 0.0
    length = (last - first) * norm(line)
    samples = int(length * scale) + 1
    x, y, z = along(start, line, first)
    origin = (x - canopy.x) * scale + 0.5, (y - canopy.y) * scale + 0.5, z
    stride = scaled((line[0] * scale, line[1] * scale, line[2]), (last - first) / samples)
    return _samples_in_leaves(canopy.values, origin, stride, samples) * length / samples


@inline
def _samples_in_leaves(tops: np.ndarray, origin: Vector, stride: Vector, samples: int) -> float:
    """Of those in the middle of each stride; x and y count nodes. Each lane walks an eighth, and skips bare ground."""
    each = (samples + WIDTH - 1) // WIDTH
    at, inside = counting() * each + 0.5, spread(0.0)
    end, (rows, columns) = least(at + (each - 0.5), samples), tops.shape
    while bits_at_most(at, end):
        here = least(at, samples)
        row = least(most(here * stride[1] + origin[1], 0.0), rows - 1)
        top = look_up(tops, row, least(most(here * stride[0] + origin[0], 0.0), columns - 1))
        inside = inside + ones_below(here * stride[2] + origin[2], top) * ones_below(at, end)
        at = at + most(-BARE - top, 1.0)
    return as_float(lane(total(inside), 0))


@inline
def foliage_gain(medium: Medium, depth: float) -> float:
    """Power left after `depth` metres of foliage: A = Am (1 - exp(-depth * rate / Am)) dB (ITU-R P.833, eq. 1)."""
    if depth <= 0.0:
        return 1.0
    loss_db = medium.leaf_limit * (1.0 - math.exp(-depth * medium.leaf_rate / medium.leaf_limit))
    return math.exp(-0.1 * math.log(10.0) * loss_db)


@inline
def gas_gain(medium: Medium, length: float) -> float:
    return math.exp(-medium.gas * length) if medium.gas > 0.0 else 1.0


@inline
def absorption_gain(medium: Medium, length: float, depth: float) -> float:
    """Power left after `length` metres of air, `depth` of them in foliage."""
    return gas_gain(medium, length) * foliage_gain(medium, depth)


@inline
def gain_at_one_metre(medium: Medium) -> float:
    """Free-space path gain times the distance squared: (wavelength / 4 pi)**2 (Friis; ITU-R P.525)."""
    return (medium.wavelength / (4.0 * math.pi)) ** 2
