"""Corners that the transmitter sees: their shadows, and what they do to the direct ray. Eight targets share lanes."""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.arrivals import CornerSetup
from eclipse.kernels.diffraction.corners import ground_powers
from eclipse.kernels.diffraction.knife_edge import CLEAR, Knife, exact_edge_gains
from eclipse.kernels.diffraction.legs import SPARE, is_leafy, leg_foliage, targets_in, window_of
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.geometry.world import World, foliage_gain, gain_at_one_metre, gas_gain
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.angles import angle_of
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    choose,
    lane,
    least,
    lowest_bit,
    magnitude,
    most,
    ones_below,
    root,
    spread,
    with_lane,
)
from eclipse.kernels.simd.tables import before
from eclipse.kernels.simd.vectors import Record


class Offsets(NamedTuple):
    """Eight targets of a leg."""

    forward: Lanes  # metres from the corner along the way of its arrival
    aside: Lanes  # and across that, into the shadow
    distance: Lanes
    rise: Lanes  # over the transmitter
    sunk: Lanes  # the same for their images in the ground
    seen: Lanes  # 1 where the transmitter is in sight


@inline
def places_of(
    setup: CornerSetup, arrival: Record, leg: Record, targets: Targets, seen: np.ndarray, chosen: np.ndarray
) -> Offsets:
    """Of the first eight `chosen`. Spare lanes repeat the last."""
    forward = aside = rise = sunk = in_sight = spread(0.0)
    for k in range(WIDTH):
        target = np.uint64(chosen[min(k, len(chosen) - 1)])
        point = targets.points[target]
        x, y = point[0] - leg.x, point[1] - leg.y
        forward = with_lane(forward, k, x * arrival.east + y * arrival.north)
        aside = with_lane(aside, k, y * arrival.east - x * arrival.north)
        rise = with_lane(rise, k, point[2] - setup.source[2])
        sunk = with_lane(sunk, k, 2.0 * point[3] - point[2] - setup.source[2])
        in_sight = with_lane(in_sight, k, seen[target])
    distance = most(root(forward * forward + aside * aside), 1e-9)
    return Offsets(forward, aside * arrival.turn, distance, rise, sunk, in_sight)


@helper
def _clearing(knife: Knife, v: Lanes) -> Lanes:
    """The share of power, without ripple, that passes over an edge."""
    if not bits_at_most(-1.0, v):
        return spread(1.0)
    return least(exact_edge_gains(knife, most(v, -1.0)), 1.0)


@inline
def _to_v(first: float, after: Lanes, wavelength: float) -> Lanes:
    """v for each unit of slope by which a ray passes under an edge, which is this far from its two ends."""
    return root((after + first) * (2.0 * first / wavelength) / most(after, 1e-6))


@inline
def first_corner(
    setup: CornerSetup, arrival: Record, leg: Record, places: Offsets, wavelength: float
) -> tuple[Lanes, Lanes, Lanes]:
    """The effect of a corner that the transmitter sees, over free space.

    Returns the change to the direct ray, and in the shadow the power of the straight path and of that by the ground. As
    a ray clears the corner's top, both fade as for a quarter plane: gain = 1 - (1 - round the side) (1 - over the top).
    """
    knife, distance, behind = setup.knife, places.distance, places.distance - places.forward
    scale = 1.0 / (distance + arrival.length)
    slope, sunk = places.rise * scale, places.sunk * scale
    chord_squared = (behind * behind + places.aside * places.aside) / distance  # times the distance
    v = root(chord_squared * scale * (2.0 * arrival.length / wavelength) / root(slope * slope + 1.0))
    v = choose(places.aside, 0.0, 0.0 - v, v)
    side, to_top = exact_edge_gains(knife, v), _to_v(arrival.length, distance, wavelength)
    beside = 1.0 - _clearing(knife, (arrival.high - slope) * to_top)
    lit = ones_below(v, places.seen * 0.02 - 0.01)
    change = (side - 1.0) * beside * lit * ones_below(CLEAR, v)
    if arrival.low_at > arrival.length - 0.01:  # a lower storey's corner may be in the way
        change = choose(slope, arrival.low, 0.0, change)
    if not bits_at_most(lit, 0.5):
        return change, spread(0.0), spread(0.0)

    (low, high), side = window_of(leg, arrival.length), side * (1.0 - lit)
    to_foot = _to_v(arrival.low_at + 0.0, distance + (arrival.length - arrival.low_at), wavelength)
    straight = side * beside * _clearing(knife, (arrival.low - slope) * to_foot)
    bounced = side * (1.0 - _clearing(knife, (arrival.high - sunk) * to_top))
    bounced = bounced * _clearing(knife, (arrival.low - sunk) * to_foot) * (setup.interactions > 1)
    return change, straight * ones_below(low, slope) * ones_below(slope, high), bounced * ones_below(low, sunk)


@inline
def keep_largest(shade: np.ndarray, chosen: np.ndarray, change: Lanes) -> None:
    for k in range(min(len(chosen), WIDTH) if bits_at_most(1e-30, magnitude(change)) else 0):
        known = shade[chosen[k]]
        shade[chosen[k]] = lane(change, k) if abs(lane(change, k)) > abs(known) else known


@inline
def _add_paths(
    world: World,
    setup: CornerSetup,
    pattern: np.ndarray,
    arrival: Record,
    leg: Record,
    places: Offsets,
    powers: tuple[Lanes, Lanes],
    leafy: bool,
    chosen: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Add to the `gains` of the `chosen` the paths with these `powers` over free space."""
    bits, medium = bits_at_most(1e-30, powers[0] + powers[1]) & before(0, len(chosen)), world.medium
    if not bits:
        return
    length = places.distance + arrival.length
    spreading = 1.0 / (length * length + places.sunk * places.sunk)
    straight, bounced = powers[0] / (length * length + places.rise * places.rise), powers[1] * spreading
    vertical, horizontal = ground_powers(world, setup, magnitude(places.sunk) * root(spreading))
    up, down = angle_of(places.rise, length), angle_of(places.sunk, length)
    loss, azimuth = foliage_gain(medium, arrival.depth + 0.0), arrival.azimuth + 0.0
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        theta, phi, _ = radiated(pattern, azimuth, lane(up, k) + 0.0)
        gain = lane(straight, k) * (theta + phi)
        theta, phi, _ = radiated(pattern, azimuth, lane(down, k) + 0.0)
        gain += lane(bounced, k) * (theta * lane(vertical, k) + phi * lane(horizontal, k))
        if leafy:
            loss = foliage_gain(medium, arrival.depth + leg_foliage(world, leg, lane(places.distance, k) + 0.0))
        gains[chosen[k]] += gain * loss * gain_at_one_metre(medium) * gas_gain(medium, lane(length, k) + 0.0)


@kernel
def light_first_corners(
    world: World,
    skyline: Skyline,
    setup: CornerSetup,
    pattern: np.ndarray,
    arrivals: np.ndarray,
    legs: np.ndarray,
    targets: Targets,
    seen: np.ndarray,
    gains: np.ndarray,
    shade: np.ndarray,
) -> None:
    """Add the paths round one corner to `gains` [target], and keep in `shade` the largest change to the direct ray."""
    found = np.empty(len(gains) + SPARE, np.int32)
    for leg in legs:
        arrival, count = arrivals[leg.source], targets_in(skyline, leg, targets, leg.landing, 0.0, found)
        leafy = count > 0 and is_leafy(world, leg)
        for first in range(0, count, WIDTH):
            chosen = found[first:count]
            places = places_of(setup, arrival, leg, targets, seen, chosen)
            change, straight, bounced = first_corner(setup, arrival, leg, places, world.medium.wavelength)
            keep_largest(shade, chosen, change)
            _add_paths(world, setup, pattern, arrival, leg, places, (straight, bounced), leafy, chosen, gains)
