"""Where runs end, and the parts of their windows that fall on walls there."""

from typing import NamedTuple

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.world import World, is_hilly
from eclipse.kernels.jit import inline
from eclipse.kernels.scattering.runs import (
    DiffuseLimits,
    ground_under,
)
from eclipse.kernels.scattering.worth import worth_at
from eclipse.kernels.simd.lanes import (
    Lanes,
    bits_at_most,
    choose,
    least,
    most,
    pick,
    root,
    spread,
)
from eclipse.kernels.simd.tables import before, read

_TALL_WINDOW = 6.0  # metres
_STREET = 3.0  # metres before a wall at which a ray looks for receivers
BEFORE_WALL = 1e-2  # metres before a wall at which the next run begins: on the way so far, so inside any corner


class Ends(NamedTuple):
    """Of eight runs."""

    bits: int  # those that have a length, or meet an edge at once
    x: Lanes
    y: Lanes
    distance: Lanes
    skew: Lanes
    ground: Lanes


@inline
def ends_of(world: World, limits: DiffuseLimits, runs: np.ndarray, at: int, last: int) -> Ends:
    east, north, length = read(runs, row.EAST, at), read(runs, row.NORTH, at), read(runs, row.LENGTH, at)
    x, y = length * east + read(runs, row.X, at), length * north + read(runs, row.Y, at)
    dx, dy = read(runs, row.EDGE_EAST, at), read(runs, row.EDGE_NORTH, at)
    skew = (dx * east + dy * north) / (dy * east - dx * north + 1e-20)
    ground = ground_under(world, limits, x, y) if is_hilly(world) else spread(world.bvh.ground)
    bits = before(at, last) & ~bits_at_most(length + dx * dx + dy * dy, 0.0)
    return Ends(bits, x, y, read(runs, row.START, at) + most(length, 1e-3), skew, ground)


@inline
def power_of(runs: np.ndarray, at: int) -> Lanes:
    return read(runs, row.VERTICAL, at) + read(runs, row.HORIZONTAL, at)


class WallWindows(NamedTuple):
    """The parts of eight runs' windows that fall on walls."""

    bits: int
    low: Lanes
    high: Lanes
    worth: Lanes  # of the power that arrives
    by_receivers: int  # those that stand beside any


@inline
def walls_met(limits: DiffuseLimits, runs: np.ndarray, at: int, ends: Ends) -> WallWindows:
    z, scale = read(runs, row.Z, at), 1.0 / ends.distance
    low = most(read(runs, row.LOW, at), (read(runs, row.FOOT, at) - z) * scale)
    high = least(read(runs, row.HIGH, at), (read(runs, row.TOP, at) - z) * scale)
    bits = ends.bits & bits_at_most(0.0, read(runs, row.MATERIAL, at))
    bits &= bits_at_most(read(runs, row.INTERACTIONS, at), limits.interactions - 0.5)
    back = least(read(runs, row.LENGTH, at), _STREET)
    place = ends.x - back * read(runs, row.EAST, at), ends.y - back * read(runs, row.NORTH, at)
    worth = worth_at(limits.worth.onward, place, ends.distance)
    by_receivers = ~bits_at_most(worth, 0.0)
    worth = pick(by_receivers, worth, scale * limits.worth.elsewhere) * power_of(runs, at)
    return WallWindows(bits, low, high, worth, by_receivers)


@inline
def tallness(low: Lanes, high: Lanes, ends: Ends) -> Lanes:
    """From 0 to 1, by the height of the windows at the walls. A thin one has lower odds of going on from there."""
    return least((high - low) * ends.distance * (1.0 / _TALL_WINDOW), 1.0)


@inline
def wall_normals(east: Lanes, north: Lanes, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The normals in plan of walls along dx, dy, on the side that rays meet, and the cosines of incidence."""
    across = dy * east - dx * north
    scale = choose(across, 0.0, -1.0, 1.0) / root(dx * dx + dy * dy + 1e-30)
    return (0.0 - dy) * scale, dx * scale, across * scale
