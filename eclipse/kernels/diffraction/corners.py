"""Knife-edge diffraction at upright corners: lights the shadows behind them."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.arrivals import CornerSetup, bend_into
from eclipse.kernels.diffraction.knife_edge import CLEAR, edge_gain, edge_gains, fresnel_parameter
from eclipse.kernels.diffraction.legs import is_leafy, launched_towards, leg_foliage, targets_in, window_of
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.geometry.world import (
    Raster,
    World,
    foliage_gain,
    gain_at_one_metre,
    gas_gain,
    ground_at,
    nearest_node,
)
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, Lanes, choose, lane, least, load, magnitude, most, ones_below, root, total
from eclipse.kernels.simd.vectors import Record
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

# A bundle is up to eight arrivals at one side of one corner, which share fans: float32 [bundle, row, 8].
EAST, NORTH, LENGTH, TURN, VERTICAL, HORIZONTAL, LOW, HIGH, INTERACTIONS, FAR_GAIN, MIDDLE_GAIN, NEAR_GAIN, DEPTH = (
    range(13)
)
ROWS = 13
RIM = 0.03  # radians: the most by which a shadow's rim is blurred
FAINT, WEAK, LEADING = range(3)


class Scale(NamedTuple):
    """What legs are ranked against."""

    levels: Raster
    height: float  # of the receivers over the ground
    faint: float  # the shares of the level between which a leg is weak
    leading: float


@inline
def _ground_powers(world: World, setup: CornerSetup, slope: float) -> tuple[float, float]:
    """What a bounce off level ground leaves of vertical and horizontal polarisation."""
    if setup.ground < 0:
        return 0.0, 0.0
    te, tm = wall_powers(world.medium, setup.ground, REFLECTION, abs(slope) / math.sqrt(1.0 + slope * slope))
    return tm, te


@inline
def bundle_gains(
    world: World, setup: CornerSetup, bundles: np.ndarray, leg: Record, point: np.ndarray, width: float, leafy: bool
) -> tuple[Lanes, Lanes]:
    """The path gains that a bundle's arrivals bring along a leg to a point: straight, and by way of the ground.

    They are means over `width` metres across the ray, as the bright rim of a shadow can be thinner than that.
    """
    at = leg.source * ROWS * WIDTH
    distance, east, north = launched_towards(leg, point[0], point[1])
    before, interactions = load(bundles, at + LENGTH * WIDTH), load(bundles, at + INTERACTIONS * WIDTH) + leg.bounces
    came_east, came_north = load(bundles, at + EAST * WIDTH), load(bundles, at + NORTH * WIDTH)
    length = before + distance
    share = before / length
    bend = root((came_east - east) * (came_east - east) + (came_north - north) * (came_north - north))
    bend = choose(0.0, (came_east * north - came_north * east) * load(bundles, at + TURN * WIDTH), bend, 0.0 - bend)
    blur, to_v = min(0.5 * width / distance, RIM) + 1e-5, root(share * (2.0 * distance / world.medium.wavelength))
    inner, outer = most(bend - blur, 0.0), most(bend + blur, 0.0)
    # The gain is close to 1 / (v + 0.45)**2, whose mean over an interval is its value at this point.
    gain = edge_gains(setup.knife, root((inner * to_v + 0.45) * (outer * to_v + 0.45)) - 0.45)
    in_shadow = least(outer * (0.5 / blur), 1.0)
    middle = load(bundles, at + MIDDLE_GAIN * WIDTH)
    end = choose(share, 0.5, load(bundles, at + FAR_GAIN * WIDTH), load(bundles, at + NEAR_GAIN * WIDTH))
    gain = gain * in_shadow * (middle + (end - middle) * magnitude(share * 2.0 - 1.0))
    gain = gain * ones_below(1.0, interactions)  # a corner alone is left to `light_first_corners`

    low = most(leg.below[1] / (before + leg.below[0]), load(bundles, at + LOW * WIDTH)) * length
    high = leg.above[1] / (before + leg.above[0])
    high = least(high, load(bundles, at + HIGH * WIDTH)) * length
    vertical = load(bundles, at + VERTICAL * WIDTH) * leg.vertical
    horizontal = load(bundles, at + HORIZONTAL * WIDTH) * leg.horizontal
    rise, sunk = point[2] - setup.source[2], 2.0 * point[3] - point[2] - setup.source[2]
    ground = _ground_powers(world, setup, sunk / lane(length, 0))
    straight = ones_below(low, rise) * ones_below(rise, high) * ones_below(interactions, setup.interactions + 0.5)
    bounced = ones_below(low, sunk) * ones_below(sunk, high) * ones_below(interactions, setup.interactions - 0.5)
    loss = gain_at_one_metre(world.medium) * gas_gain(world.medium, distance)
    if leafy:
        depth = bundles[leg.source, DEPTH, 0]
        loss *= foliage_gain(world.medium, depth + leg_foliage(world, leg, distance)) / foliage_gain(
            world.medium, depth
        )
    return (
        gain * loss * straight * (vertical + horizontal) / (length * length + rise * rise),
        gain * loss * bounced * (vertical * ground[0] + horizontal * ground[1]) / (length * length + sunk * sunk),
    )


@kernel
def light_bundles(
    world: World,
    skyline: Skyline,
    setup: CornerSetup,
    bundles: np.ndarray,
    legs: np.ndarray,
    targets: Targets,
    gains: np.ndarray,
) -> None:
    """Add to `gains` [target] all corner paths but those with one corner and no wall."""
    found = np.empty(len(gains) + 1, np.int64)
    for leg in legs:
        count = targets_in(skyline, leg, targets, leg.landing, 0.0, found)
        leafy = count > 0 and is_leafy(world, leg)
        for k in range(count):
            straight, bounced = bundle_gains(
                world, setup, bundles, leg, targets.points[found[k]], targets.buckets.step, leafy
            )
            gains[found[k]] += lane(total(straight + bounced), 0)


@inline
def _darkest(levels: Raster, leg: Record, begin: float) -> float:
    darkest, stretches = math.inf, int((leg.last - begin) / levels.step) + 1
    for k in range(stretches + 1):
        distance = begin + (leg.last - begin) * k / stretches
        darkest = min(darkest, nearest_node(levels, leg.x + distance * leg.east, leg.y + distance * leg.north))
    return darkest


@kernel
def rank_legs(
    world: World, setup: CornerSetup, bundles: np.ndarray, legs: np.ndarray, scale: Scale, ranks: np.ndarray
) -> None:
    """Write FAINT, WEAK or LEADING into `ranks` [leg], by what its axis brings."""
    levels, height, faint, leading = scale
    point = np.empty(4)
    for index, leg in enumerate(legs):
        begin, strongest, leads = min(max(leg.first, leg.landing, leg.start, leg.near), leg.last), 0.0, False
        for share in (0.2, 0.8):
            distance = max(begin + share * (leg.last - begin), 1e-3)
            point[0], point[1] = leg.x + distance * leg.east, leg.y + distance * leg.north
            point[3] = ground_at(world.relief, point[0], point[1])
            point[2] = point[3] + height
            straight, bounced = bundle_gains(world, setup, bundles, leg, point, 2.0 * distance * leg.spread, False)
            gain = lane(total(straight + bounced), 0)
            strongest, leads = max(strongest, gain), leads or gain > leading * nearest_node(levels, point[0], point[1])
        # A leg that brings nothing to either place may still do so between them.
        ranks[index] = LEADING if leads else FAINT if 0.0 < strongest < faint * _darkest(levels, leg, begin) else WEAK


@inline
def _clearing(
    setup: CornerSetup, wavelength: float, slope: float, edge_slope: float, edge_at: float, length: float
) -> float:
    """The share of power, without ripple, that passes over an edge `edge_at` metres along the way."""
    v = fresnel_parameter(
        (edge_slope - slope) * length / max(length - edge_at, 1e-6), edge_at, max(length - edge_at, 1e-6), wavelength
    )
    return min(edge_gain(setup.knife, max(v, -1.0)), 1.0)


@helper
def first_corner(
    world: World, setup: CornerSetup, arrival: Record, leg: Record, point: np.ndarray, seen: bool
) -> tuple[float, float, float]:
    """The effect at a point of a corner that the transmitter sees, over free space.

    Returns the factor on the direct ray, and in the shadow the power of the straight path and of that by the ground. As
    a ray clears the corner's top, both fade as for a quarter plane: gain = 1 - (1 - round the side) (1 - over the top).
    """
    distance, east, north = launched_towards(leg, point[0], point[1])
    length, wavelength = arrival.length + distance, world.medium.wavelength
    slope = (point[2] - setup.source[2]) / length
    v = fresnel_parameter(bend_into(arrival, east, north), arrival.length, distance, wavelength)
    v /= math.sqrt(math.sqrt(1.0 + slope * slope))
    if v < CLEAR:
        return 1.0, 0.0, 0.0
    side, beside = (
        edge_gain(setup.knife, v),
        1.0 - _clearing(setup, wavelength, slope, arrival.high, arrival.length, length),
    )
    if v < -0.01 or (seen and v < 0.01):
        hidden = slope < arrival.low and arrival.low_at > arrival.length - 0.01  # a lower storey's corner is in the way
        return 1.0 if hidden else 1.0 - (1.0 - side) * beside, 0.0, 0.0
    sunk = (2.0 * point[3] - point[2] - setup.source[2]) / length
    low, high = window_of(leg, arrival.length)
    straight = side * beside * _clearing(setup, wavelength, slope, arrival.low, arrival.low_at, length)
    bounced = side * (1.0 - _clearing(setup, wavelength, sunk, arrival.high, arrival.length, length))
    bounced *= _clearing(setup, wavelength, sunk, arrival.low, arrival.low_at, length)
    return 1.0, straight if low < slope < high else 0.0, bounced if low < sunk and setup.interactions > 1 else 0.0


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
    found = np.empty(len(gains) + 1, np.int64)
    for leg in legs:
        arrival = arrivals[leg.source]
        for k in range(targets_in(skyline, leg, targets, leg.landing, 0.0, found)):
            target = found[k]
            point = targets.points[target]
            factor, straight, bounced = first_corner(world, setup, arrival, leg, point, seen[target])
            if abs(factor - 1.0) > abs(shade[target]):
                shade[target] = factor - 1.0
            if straight + bounced > 0.0:
                distance = math.sqrt((point[0] - leg.x) ** 2 + (point[1] - leg.y) ** 2)
                length, rise = arrival.length + distance, point[2] - setup.source[2]
                theta, phi, _ = radiated(pattern, arrival.azimuth, math.atan(rise / length))
                gain = straight * (theta + phi) / (length * length + rise * rise)
                if bounced > 0.0:
                    sunk = 2.0 * point[3] - point[2] - setup.source[2]
                    theta, phi, _ = radiated(pattern, arrival.azimuth, math.atan(sunk / length))
                    vertical, horizontal = _ground_powers(world, setup, sunk / length)
                    gain += bounced * (theta * vertical + phi * horizontal) / (length * length + sunk * sunk)
                gain *= foliage_gain(world.medium, arrival.depth + leg_foliage(world, leg, distance))
                gains[target] += gain * gain_at_one_metre(world.medium) * gas_gain(world.medium, length)
