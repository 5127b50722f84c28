"""What a diffuse ray is worth to the receivers that it passes, so that a fair sample can stand for the faint ones."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.walks import Line
from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, counting, lane, largest, least, look_up, most
from eclipse.kernels.simd.vectors import as_float

_NEAREST = 4.0  # metres; closer to its emitter, a ray brings no more
_LEAST_ODDS = 0.02


class Worth(NamedTuple):
    """A ray counts in full where its power, times these and over its length, is at least 1.

    Nodes without receivers, and those on the rim, hold 0.
    """

    here: Raster  # to the receivers at each node
    onward: Raster  # to those that it may reach from there by way of a wall
    elsewhere: float  # the same over roofs, and off the map


_NOWHERE = Raster(0.0, 0.0, 1.0, np.zeros((1, 1), np.float32))
PRICELESS = Worth(_NOWHERE, _NOWHERE, math.inf)  # every ray counts in full


@inline
def worth_along(raster: Raster, line: Line, start: float, end: float) -> float:
    """The most that a ray of unit power is worth between two distances along a line; 0 if it passes no receiver."""
    (rows, columns), scale = raster.values.shape, 1.0 / raster.step
    distance = (counting() + 0.5) * ((end - start) / WIDTH) + start
    column = least(most(distance * (line[2] * scale) + (line[0] - raster.x) * scale, 0.0), columns - 1.0)
    row = least(most(distance * (line[3] * scale) + (line[1] - raster.y) * scale, 0.0), rows - 1.0)
    return as_float(lane(largest(look_up(raster.values, row, column) / most(distance, _NEAREST)), 0))


@inline
def odds_of(worth: float) -> float:
    return min(max(worth, _LEAST_ODDS), 1.0)


@kernel
def spread_to_neighbours(values: np.ndarray, neighbours: np.ndarray, kept: np.ndarray) -> None:
    """Raise each of `values` [n] to those of its `neighbours` [n, k], times `kept` [k]: there and back again."""
    count = len(values)
    for turn in range(2 * count):
        row = turn if turn < count else 2 * count - 1 - turn
        highest = values[row]
        for k, place in enumerate(neighbours[row]):
            highest = max(highest, values[place if 0 <= place < count else row] * kept[k])
        values[row] = highest
