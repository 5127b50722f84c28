"""An antenna's gain towards many receivers."""

import math

import numpy as np

from eclipse.kernels.geometry.pattern import AZIMUTHS, ELEVATIONS
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.angles import angle_of
from eclipse.kernels.simd.lanes import WIDTH, Lanes, choose, least, most, root, rounded_down
from eclipse.kernels.simd.memory import load, look_up, store


@inline
def gain_at(table: np.ndarray, azimuth: Lanes, elevation: Lanes) -> Lanes:
    """From a `table` [azimuth, elevation] of gains, for azimuths from -pi to pi."""
    u = least(choose(azimuth, 0.0, azimuth + 2 * math.pi, azimuth) * (AZIMUTHS / (2 * math.pi)), AZIMUTHS - 1e-3)
    v = least(most((elevation * (1 / math.pi) + 0.5) * ELEVATIONS, 0.0), ELEVATIONS - 1e-3)
    i, j = rounded_down(u), rounded_down(v)
    first, second = look_up(table, i, j), look_up(table, i + 1.0, j)
    first = first + (v - j) * (look_up(table, i, j + 1.0) - first)
    second = second + (v - j) * (look_up(table, i + 1.0, j + 1.0) - second)
    return first + (u - i) * (second - first)


@kernel
def gains_along(table: np.ndarray, offsets: np.ndarray, gains: np.ndarray) -> None:
    """Write the `gains` [n] along `offsets` [3, n] from the antenna, where n is a multiple of 8."""
    count = len(gains)
    for first in range(0, count, WIDTH):
        east, north, up = load(offsets, first), load(offsets, count + first), load(offsets, 2 * count + first)
        store(gains, first, gain_at(table, angle_of(north, east), angle_of(up, root(east * east + north * north))))
