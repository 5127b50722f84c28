"""What a diffuse ray is worth to the receivers that it passes, so that a fair sample can stand for the faint ones."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.lanes import Lanes, least, most
from eclipse.kernels.simd.memory import look_up

_NEAREST = 4.0  # metres; closer to its emitter, a ray brings no more


class Worth(NamedTuple):
    """A ray counts in full where its power, times these and over its length, is at least 1.

    Nodes without receivers, and those on the rim, hold 0. Places count from the transmitter.
    """

    here: Raster  # to the receivers at each node
    onward: Raster  # to those that it may reach from there by way of a wall
    elsewhere: float  # the same over roofs, and off the map
    least_odds: float  # with which any ray counts
    most_boost: float  # see `Tuning`


_NOWHERE = Raster(0.0, 0.0, 1.0, np.zeros((1, 1), np.float32))
PRICELESS = Worth(_NOWHERE, _NOWHERE, math.inf, 1.0, 1.0)  # every ray counts in full


@inline
def worth_at(raster: Raster, place: tuple[Lanes, Lanes], distance: Lanes) -> Lanes:
    """Of rays of unit power, so far from their emitters; 0 where they pass no receiver."""
    (rows, columns), scale = raster.values.shape, 1.0 / raster.step
    column = least(most((place[0] - raster.x) * scale, 0.0), columns - 1.0)
    row = least(most((place[1] - raster.y) * scale, 0.0), rows - 1.0)
    return look_up(raster.values, row, column) / most(distance, _NEAREST)


@inline
def odds_of(prices: Worth, worth: Lanes) -> Lanes:
    return most(least(worth, 1.0), prices.least_odds)


@kernel
def spread_to_neighbours(values: np.ndarray, neighbours: np.ndarray, kept: np.ndarray) -> None:
    """Raise the first n `values` to those of their `neighbours` [n, k], times `kept` [k]: there and back again.

    The later values, of places that are only neighbours, are then raised likewise.
    """
    count = len(neighbours)
    for turn in range(2 * count):
        row = turn if turn < count else 2 * count - 1 - turn
        highest = values[row]
        for k, place in enumerate(neighbours[row]):
            highest = max(highest, values[place if place >= 0 else row] * kept[k])
        values[row] = highest
    for row in range(count if len(values) > count else 0):
        for k, place in enumerate(neighbours[row]):
            if place >= count:
                values[place] = max(values[place], values[row] * kept[k])
