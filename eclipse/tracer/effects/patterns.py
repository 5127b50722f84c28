"""A transmitter's antenna as the kernels take it."""

import math
from functools import lru_cache

import numpy as np

from eclipse.kernels.geometry.pattern import AZIMUTHS, ELEVATIONS
from eclipse.kernels.maps.antenna import gains_along
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.radio.terminal import Receiver, Transmitter, field_along
from eclipse.runtime.workers import spans
from eclipse.scene.scene import Scene

_ROWS_IN_CACHE = 32


def pattern_of(scene: Scene, transmitter: Transmitter) -> np.ndarray:
    """The table of `kernels.geometry.pattern` for a transmitter's antenna as it is mounted."""
    mounted = Receiver(
        (0, 0, 0),
        antenna=transmitter.antenna,
        azimuth=transmitter.azimuth,
        tilt=transmitter.tilt,
        polarization=transmitter.polarization,
    )
    return _pattern(mounted, round(scene.true_north(*transmitter.position[:2]), 2))


def gains_towards(table: np.ndarray, east: np.ndarray, north: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The antenna's gain along offsets from it that broadcast. `table` is what `gain_table` gives."""
    if table.size == 1:
        return table.reshape(())
    shape = np.broadcast_shapes(east.shape, north.shape, up.shape)
    size = math.prod(shape)
    offsets = np.zeros((3, size + -size % WIDTH), np.float32)
    for row, values in zip(offsets, (east, north, up), strict=True):
        row[:size].reshape(shape)[...] = values
    gains_along(table, offsets, gains := np.empty(offsets.shape[1], np.float32))
    return gains[:size].reshape(shape)


def gain_table(pattern: np.ndarray) -> np.ndarray:
    """The gain [azimuth, elevation] in both polarisations; a single value for an antenna that is the same all round."""
    table = pattern[..., 0] + pattern[..., 1]
    return table[:1, :1].copy() if np.ptp(table) < 1e-5 * table[0, 0] else table


@lru_cache(maxsize=16)
def _pattern(mounted: Receiver, north: float) -> np.ndarray:
    azimuth = np.linspace(0, 2 * np.pi, AZIMUTHS + 1)[:, None]
    elevation = np.linspace(-1, 1, ELEVATIONS + 1) * (np.pi / 2 - 1e-6)
    table = np.empty((AZIMUTHS + 1, ELEVATIONS + 1, 3), np.float32)
    for first, last in spans(len(table), _ROWS_IN_CACHE):
        x, y = (np.cos(elevation) * part(azimuth[first:last]) for part in (np.cos, np.sin))
        theta, phi = field_along(mounted, x, y, np.sin(elevation), north)
        table[first:last, :, 0], table[first:last, :, 1], table[first:last, :, 2] = theta**2, phi**2, theta * phi
    return table
