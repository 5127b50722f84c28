"""The table of diffuse rays' runs. A run is a straight piece of a ray, from one roof edge or wall to the next.

Upright walls keep a ray's slope, so one walk in plan serves a whole window of slopes. Distances count along the ray
from its emitter, and places in plan from the transmitter. A ray that bounces off the ground goes on below it.
"""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.height_bounds import HeightBounds
from eclipse.kernels.geometry.world import World, absorption_gain, foliage_depth, grounds_at
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.scattering.lobes import Lobes, exit_powers
from eclipse.kernels.scattering.worth import Worth
from eclipse.kernels.simd.lanes import Lanes, lane, lowest_bit, magnitude, spread, with_lane
from eclipse.kernels.simd.tables import entry, pull
from eclipse.kernels.simd.vectors import Vector, as_float

# Rows that every run of a ray shares: the emitter's height, and the ray's first run.
Z, ORIGIN = range(2)
# Rows that only a reflection changes. The powers, by polarisation, are times the RADIANS that the ray stands for.
# STRENGTH is the share that walls have left, as roulette sees it. The last wall was at the distance TURNED, behind
# DEPTH metres of foliage.
EAST, NORTH, HIGH, VERTICAL, HORIZONTAL, RADIANS, STRENGTH, INTERACTIONS, TURNED, DEPTH = range(2, 12)
# A run begins at X, Y and the distance START, at an edge that lies SKEW metres further on for each metre to the left.
# Its window has the slopes from LOW to HIGH. Its PARENT is the run before, or -1.
X, Y, START, SKEW, LOW, SEED, PARENT = range(12, 19)
# Its walk: the window begins at the height UNDER, and is of use up to the distance FAR. After its LENGTH, an edge at
# the height TOP runs along EDGE_EAST, EDGE_NORTH, over a wall of a MATERIAL (or -1) that stands on the height FOOT.
LENGTH, UNDER, FAR, TOP, EDGE_EAST, EDGE_NORTH, MATERIAL, FOOT = range(19, 27)
# Only a ray's first run has these, of its emitter: its index, or -1 if another ray lit it, and its size in square
# metres. Its normal and mirror direction are given along the ray in plan, and upward.
EMITTER, VARIANCE, EMITTER_MATERIAL, EXPONENT, SCALE, NORMAL_ALONG, NORMAL_UP, MIRROR_ALONG, MIRROR_UP = range(27, 36)
RUN_ROWS = 36

# A landing is a RUN whose window can hold receivers, under the height CEILING. It stands for WEIGHT of its like.
# It brings power STRAIGHT and BOUNCED off the ground to those from the distance FIRST to LAST, between the edge at
# the distance BEHIND and one with END_SKEW.
RUN, WEIGHT, CEILING, END_SKEW, STRAIGHT, BOUNCED, FIRST, LAST, BEHIND = range(9)
LANDING_ROWS, LIST_ROWS = 9, 10

# The draws that are made from a run's SEED, and the seeds of the runs that follow it.
STRAYS, LANDS, GOES_ON, REFLECTS, REFLECTED, SCATTERS, SLOPE, TURN, SCATTERED = range(9)
POSITION, AT_ONCE, RUNS, LANDINGS = range(4)  # the entries of `DiffuseBuffers.counts`


class DiffuseLimits(NamedTuple):
    """Where the receivers are, and how rays are sampled. See `Tuning`."""

    source: Vector
    receivers: HeightBounds
    height: float  # the most that they stand above the ground
    domain: tuple[Vector, Vector]
    interactions: int
    strip: float  # metres to each side of a ray, within which receivers share its power
    roulette: float
    rescatter: float
    aim_margin: float
    stride: float
    worth: Worth


class DiffuseBuffers(NamedTuple):
    runs: np.ndarray
    edges: np.ndarray  # int32: that at which each run ends, if it does at one
    landings: np.ndarray
    lists: np.ndarray  # scratch
    counts: np.ndarray  # the next ray to trace, and how many at once; the runs and landings


@inline
def heights_of(limits: DiffuseLimits) -> tuple[float, float]:
    """The lowest image of a receiver in the ground, and the highest receiver."""
    return limits.receivers.low[2] - 2.0 * limits.height, limits.receivers.high[2]


@inline
def ground_under(world: World, limits: DiffuseLimits, x: Lanes, y: Lanes) -> Lanes:
    return grounds_at(world.relief, limits.source[0], limits.source[1], x, y)


@inline
def lobes_at(runs: np.ndarray, origin: Lanes) -> Lobes:
    return Lobes(pull(runs, EXPONENT, origin), pull(runs, SCALE, origin))


@inline
def leaving_powers(world: World, runs: np.ndarray, origin: Lanes, flat: Lanes, rise: Lanes) -> tuple[Lanes, Lanes]:
    """The `exit_powers` of the emitters of some rays, along unit vectors in the rays' upright planes."""
    upward = pull(runs, NORMAL_UP, origin)
    cosine = magnitude(pull(runs, NORMAL_ALONG, origin) * flat + upward * rise)
    return exit_powers(world.medium, pull(runs, EMITTER_MATERIAL, origin), upward, cosine)


@helper
def foliage_up_to(
    world: World, source: Vector, runs: np.ndarray, own: Lanes, bits: int, slope: Lanes, distance: Lanes
) -> Lanes:
    """Metres of foliage up to a distance along the runs `own` that have a bit, for rays of one slope each."""
    depth = spread(0.0)
    while bits and world.canopy.values.size:
        k = lowest_bit(bits)
        bits &= bits - 1
        run = int(lane(own, k))
        turned, rise = entry(runs, TURNED, run), lane(slope, k)
        ends = _point_at(source, runs, run, rise, turned), _point_at(source, runs, run, rise, lane(distance, k))
        depth = with_lane(depth, k, entry(runs, DEPTH, run) + foliage_depth(world.canopy, ends[0], ends[1]))
    return depth


@inline
def _point_at(source: Vector, runs: np.ndarray, run: int, slope: float, distance: float) -> Vector:
    onward = as_float(distance) - entry(runs, START, run)
    x = source[0] + entry(runs, X, run) + onward * entry(runs, EAST, run)
    y = source[1] + entry(runs, Y, run) + onward * entry(runs, NORTH, run)
    return x, y, entry(runs, Z, run) + as_float(slope) * distance


@helper
def left_by_the_air(world: World, bits: int, length: Lanes, depth: Lanes) -> Lanes:
    """The `absorption_gain` of the lanes that have a bit."""
    left = spread(1.0)
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        left = with_lane(left, k, absorption_gain(world.medium, lane(length, k), lane(depth, k)))
    return left
