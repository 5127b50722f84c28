"""Points in the buckets of a plan grid, and those of them that lie along a line."""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.vectors import Vector, span

# Targets for lanes are float32 [row, n + 8]: x and y from the corner of their buckets, z, the ground's z, and an index.
X, Y, Z, GROUND_Z, INDEX = range(5)


class Buckets(NamedTuple):
    """A plan grid whose square (row, column) owns entries starts[k] to starts[k + 1], k = row * columns + column."""

    x: float  # south-west corner
    y: float
    step: float
    rows: int
    columns: int
    starts: np.ndarray


@inline
def bucket_rows(buckets: Buckets, south: float, north: float) -> tuple[int, int]:
    return span(south - buckets.step, north, buckets.y, buckets.step, buckets.rows)


@inline
def bucket_columns(buckets: Buckets, west: float, east: float) -> tuple[int, int]:
    return span(west - buckets.step, east, buckets.x, buckets.step, buckets.columns)


class Targets(NamedTuple):
    """Points that rays can light, in the order of their buckets."""

    points: np.ndarray  # [n, 4]: x, y, z and the height of the ground
    buckets: Buckets


class Strip(NamedTuple):
    """Where a rectangle in plan lies among some buckets."""

    rows: tuple[int, int]
    west: Vector  # in row r it reaches from column max(a + b r, c)
    east: Vector  # to column min(a + b r, c)


@inline
def strip_along(
    buckets: Buckets, line: tuple[float, float, float, float], begin: float, end: float, radius: float
) -> Strip:
    """The rectangle within `radius` of a line (x, y and a unit direction) between two distances along it."""
    x, y, east, north = line
    xs, ys = (begin * east, end * east), (begin * north, end * north)
    rows = bucket_rows(buckets, y + min(ys) - radius * abs(east), y + max(ys) + radius * abs(east))
    scale, run = 1.0 / buckets.step, 1.0 / (north + 1e-12)
    column, row = (x - buckets.x) * scale, (y - buckets.y) * scale
    drift, aside = east * run, radius * abs(north)
    middle, reach = column + (0.5 - row) * drift, 0.5 * abs(drift) + radius * scale * abs(run)
    first = middle - reach, drift, max(column + (min(xs) - aside) * scale, 0.0)
    last = middle + reach, drift, min(column + (max(xs) + aside) * scale, buckets.columns - 1.0)
    return Strip(rows, first, last)


@inline
def targets_of_row(strip: Strip, buckets: Buckets, row: int) -> tuple[int, int]:
    """The range of the targets in one row of buckets that may be within a strip."""
    west = max(strip.west[0] + strip.west[1] * row, strip.west[2])
    east = min(strip.east[0] + strip.east[1] * row, strip.east[2])
    if west >= buckets.columns or east < 0.0:
        return 0, 0
    first = row * buckets.columns
    return buckets.starts[first + int(west)] + 0, buckets.starts[first + int(east) + 1] + 0


@inline
def gather(strip: Strip, buckets: Buckets, lanes: np.ndarray, near: np.ndarray) -> int:
    """Copy the targets that may be in a strip to the front of `near`. A row alone would fill few of the lanes."""
    size, count = lanes.shape[1], 0
    for row in range(strip.rows[0], strip.rows[1]):
        first, last = targets_of_row(strip, buckets, row)
        while True:  # copying an empty row is quicker than guessing wrongly that it is one
            for field in range(INDEX + 1):
                store(near, field * size + count, load(lanes, field * size + first))
            count, first = count + max(min(last - first, WIDTH), 0), first + WIDTH
            if first >= last:
                break
    return count
