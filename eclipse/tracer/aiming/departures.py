"""The power at each probe, by the direction in which it left the transmitter."""

import numpy as np
from scipy import sparse

from eclipse.kernels.geometry.pattern import AZIMUTHS, ELEVATIONS

WEDGES = 36  # of azimuth
# Degrees. Beams are narrowest in elevation, and most of what reaches the streets leaves near the horizon.
_BANDS = np.array([-90, -60, -45, -35, -28, -22, -18, -15, *range(-12, 12, 2), 12, 15, 18, 22, 28, 35, 45, 60])
DIRECTIONS = WEDGES * len(_BANDS)


def wedge_of(azimuth: np.ndarray) -> np.ndarray:
    """For radians anticlockwise from +x."""
    return np.floor(azimuth * (WEDGES / (2 * np.pi))).astype(np.intp) % WEDGES


def direction_of(wedge: np.ndarray | int, elevation: np.ndarray) -> np.ndarray:
    """The index among the `DIRECTIONS`, for radians above the horizon."""
    return wedge * len(_BANDS) + np.searchsorted(np.radians(_BANDS[1:]), elevation)


def mean_gains(pattern: np.ndarray) -> np.ndarray:
    """An antenna's gain [direction], from its table of `kernels.geometry.pattern`."""
    gain = pattern[..., 0] + pattern[..., 1]
    gain = (gain[1:] + gain[:-1]).reshape(WEDGES, AZIMUTHS // WEDGES, -1).mean(axis=1) / 2
    starts = (_BANDS + 90) * ELEVATIONS // 180
    sums = np.add.reduceat(gain[:, 1:] + gain[:, :-1], starts, axis=1) / 2
    return (sums / np.diff(starts, append=ELEVATIONS)).astype(np.float32).ravel()


class Departures:
    """Gathers path gains from an isotropic antenna to so many places."""

    def __init__(self, places: int) -> None:
        self._shape = places, DIRECTIONS
        self._parts = [(np.empty(0, np.float32), np.empty(0, np.int32), np.empty(0, np.int32))]

    def add(self, gains: np.ndarray, direction: np.ndarray | int) -> None:
        """`gains` [place] that left in one direction, or in one [place] for each."""
        lit = np.flatnonzero(gains).astype(np.int32)
        self._parts.append((gains[lit], lit, np.broadcast_to(direction, gains.shape)[lit].astype(np.int32)))

    def matrix(self) -> sparse.csr_array:
        """[place, direction]. Its product with `mean_gains` is the path gain from that antenna."""
        gains, places, directions = map(np.concatenate, zip(*self._parts, strict=True))
        return sparse.csr_array((gains, (places, directions)), self._shape)
