"""The ground in a vertical cut, as at most two knife edges: the horizon of each antenna.

That is the geometry of ITU-R P.1812, section 4.3. An edge at every bend of a smooth hill would add tens of decibels
that real, rough hills do not take.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.world import Raster, grounds_along
from eclipse.kernels.jit import helper, inline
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
    root,
    spread,
)

_BULGE = 0.02  # metres; under the line of sight, only ground that stands this much above its neighbours is an edge


class GroundCut(NamedTuple):
    """A vertical cut. Heights count from the transmitter's, in a plane that touches the Earth there."""

    line: tuple[float, float, float, float]  # x, y and a unit direction
    z: float  # of the transmitter
    sinking: float  # the Earth falls away by this times the distance squared
    distance: float  # of the receiver
    height: float
    near: float  # only the ground between these distances is in the way
    limit: float


@inline
def _heights(relief: Raster, cut: GroundCut, distance: Lanes) -> Lanes:
    return grounds_along(relief, cut.line, distance) - cut.z - distance * distance * cut.sinking


@inline
def over_sight(relief: Raster, cut: GroundCut, distance: Lanes) -> Lanes:
    """The height of the ground over the line between the antennas."""
    return _heights(relief, cut, distance) - distance * (cut.height / cut.distance)


@inline
def _prominence(cut: GroundCut, distance: Lanes, over: Lanes, end: int) -> Lanes:
    """The angle over the line of sight from the transmitter (`end` 0) or receiver (1), or else a multiple of v (2)."""
    before, after = distance, cut.distance - distance
    return over / (before if end == 0 else after if end == 1 else root(before * after))


@inline
def _best(values: Lanes, places: Lanes) -> tuple[float, float]:
    best = largest(values)
    return lane(best, 0) + 0.0, lane(places, lowest_bit(bits_at_most(best, values) | 1 << WIDTH - 1)) + 0.0


@helper
def _summit(relief: Raster, cut: GroundCut, place: float, spacing: float, end: int) -> float:
    """The most prominent place within `spacing` metres of a sample: a sharp ridge lies between two."""
    for _ in range(2):
        spacing /= 4.0
        places = least(most((counting() - 3.5) * spacing + place, cut.near + 0.5), cut.limit - 0.5)
        place = _best(_prominence(cut, places, over_sight(relief, cut, places), end), places)[1]
    return place


@helper
def ground_edges(
    relief: Raster, cut: GroundCut, spacing: float, most_samples: int
) -> tuple[float, float, float, float]:
    """The distance and height of the first and the last edge. A distance is negative where there is no such edge."""
    length = cut.limit - cut.near
    samples = WIDTH * min(math.ceil(length / (spacing * WIDTH)), most_samples // WIDTH)
    if length < 2.0:
        return -1.0, 0.0, -1.0, 0.0
    scores, places = (spread(-np.inf), spread(-np.inf), spread(-np.inf)), (spread(0.0), spread(0.0), spread(0.0))
    for sample in range(0, samples, WIDTH):
        share = (counting() + (sample + 0.5)) * (1.0 / samples)
        distance = (share + share * share * (3.0 - share * 2.0)) * (0.5 * length) + cut.near  # denser at both ends
        over = over_sight(relief, cut, distance)
        own = (
            _prominence(cut, distance, over, 0),
            _prominence(cut, distance, over, 1),
            _prominence(cut, distance, over, 2),
        )
        places = (
            choose(scores[0], own[0], distance, places[0]),
            choose(scores[1], own[1], distance, places[1]),
            choose(scores[2], own[2], distance, places[2]),
        )
        scores = most(own[0], scores[0]), most(own[1], scores[1]), most(own[2], scores[2])
    spacing = 1.25 * length / samples
    crest = _summit(relief, cut, _best(scores[2], places[2])[1], spacing, 2)
    around = over_sight(relief, cut, (counting() - 1.0) * min(spacing, crest, cut.distance - crest) + crest)
    first, last = crest, -1.0
    if lane(around, 1) > 0.0:
        first = _summit(relief, cut, _best(scores[0], places[0])[1], spacing, 0)
        last = _summit(relief, cut, _best(scores[1], places[1])[1], spacing, 1)
        if last - first < 0.25 * spacing:
            first, last = crest, -1.0
    elif lane(around, 1) - 0.5 * (lane(around, 0) + lane(around, 2)) < _BULGE:
        first = -1.0
    heights = _heights(relief, cut, choose(counting(), 0.5, first, last))
    return first, lane(heights, 0) + 0.0, last, lane(heights, 1) + 0.0
