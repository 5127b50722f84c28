"""Knife-edge diffraction at upright corners: lights the shadows behind them."""

import math
from typing import Any, NamedTuple

import numpy as np

from eclipse.kernels.diffraction.arrivals import CornerSetup
from eclipse.kernels.diffraction.knife_edge import Knife, edge_gains
from eclipse.kernels.diffraction.legs import SPARE, is_leafy, launched_towards, leg_foliage, targets_in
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
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, Lanes, choose, lane, least, magnitude, most, ones_below, root, total
from eclipse.kernels.simd.memory import load
from eclipse.kernels.simd.vectors import Record, Vector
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


class Ways(NamedTuple):
    """The arrivals of a bundle, in lanes, as they go along one leg."""

    before: Lanes  # the unfolded way to the corner
    east: Lanes  # their direction there
    north: Lanes
    turn: Lanes
    low: Lanes  # the window of slopes
    high: Lanes
    vertical: Lanes  # the power left by polarisation
    horizontal: Lanes
    may_bounce: Lanes  # 1 where the ground would not be an interaction too many
    gains: tuple[Lanes, Lanes, Lanes]  # see `weigh_arrivals`
    depth: float  # metres of foliage before the corner


@inline
def ground_powers(world: World, setup: CornerSetup, sine: Any) -> tuple[Any, Any]:
    """What a bounce off level ground, at one angle or eight, leaves of vertical and horizontal polarisation."""
    te, tm = wall_powers(world.medium, max(setup.ground, 0), REFLECTION, sine)
    return tm * (setup.ground >= 0), te * (setup.ground >= 0)


@inline
def ways_along(setup: CornerSetup, bundles: np.ndarray, leg: Record) -> Ways:
    own = bundles[leg.source]
    before, interactions = load(own, LENGTH * WIDTH), load(own, INTERACTIONS * WIDTH) + leg.bounces
    # A corner alone is left to `light_first_corners`.
    counted = ones_below(1.0, interactions) * ones_below(interactions, setup.interactions + 0.5)
    return Ways(
        before,
        load(own, EAST * WIDTH),
        load(own, NORTH * WIDTH),
        load(own, TURN * WIDTH),
        most(leg.below[1] / (before + leg.below[0]), load(own, LOW * WIDTH)),
        least(leg.above[1] / (before + leg.above[0]), load(own, HIGH * WIDTH)),
        load(own, VERTICAL * WIDTH) * leg.vertical * counted,
        load(own, HORIZONTAL * WIDTH) * leg.horizontal * counted,
        ones_below(interactions, setup.interactions - 0.5),
        (load(own, FAR_GAIN * WIDTH), load(own, MIDDLE_GAIN * WIDTH), load(own, NEAR_GAIN * WIDTH)),
        own[DEPTH, 0],
    )


@inline
def _round_corner(knife: Knife, ways: Ways, launch: Vector, share: Lanes, width: float, wavelength: float) -> Lanes:
    """The power over free space behind the corner, which lies a `share` of the way along. `launch` is from there."""
    distance, east, north = launch
    bend = root((ways.east - east) * (ways.east - east) + (ways.north - north) * (ways.north - north))
    bend = choose(0.0, (ways.east * north - ways.north * east) * ways.turn, bend, 0.0 - bend)
    blur, to_v = min(0.5 * width / distance, RIM) + 1e-5, root(share * (2.0 * distance / wavelength))
    inner, outer = most(bend - blur, 0.0), most(bend + blur, 0.0)
    # The gain is close to 1 / (v + 0.45)**2, whose mean over an interval is its value at this point.
    gain = edge_gains(knife, root((inner * to_v + 0.45) * (outer * to_v + 0.45)) - 0.45)
    return gain * least(outer * (0.5 / blur), 1.0)


@inline
def bundle_gains(
    world: World, setup: CornerSetup, ways: Ways, leg: Record, point: np.ndarray, width: float, leafy: bool
) -> tuple[Lanes, Lanes]:
    """The path gains that a bundle's arrivals bring along a leg to a point: straight, and by way of the ground.

    They are means over `width` metres across the ray, as the bright rim of a shadow can be thinner than that.
    """
    launch, medium = launched_towards(leg, point[0], point[1]), world.medium
    length = ways.before + launch[0]
    share, (far, middle, near) = ways.before / length, ways.gains
    loss = gain_at_one_metre(medium) * gas_gain(medium, launch[0])
    if leafy:
        loss *= foliage_gain(medium, ways.depth + leg_foliage(world, leg, launch[0])) / foliage_gain(medium, ways.depth)
    gain = _round_corner(setup.knife, ways, launch, share, width, medium.wavelength) * loss
    gain = gain * (middle + (choose(share, 0.5, far, near) - middle) * magnitude(share * 2.0 - 1.0))

    low, high = ways.low * length, ways.high * length
    rise, sunk = point[2] - setup.source[2], 2.0 * point[3] - point[2] - setup.source[2]
    straight = ones_below(low, rise) * ones_below(rise, high) * (ways.vertical + ways.horizontal)
    spreading = 1.0 / (length * length + sunk * sunk)
    ground = ground_powers(world, setup, abs(sunk) * math.sqrt(lane(spreading, 0)))
    bounced = ones_below(low, sunk) * ones_below(sunk, high) * ways.may_bounce
    return (
        gain * straight / (length * length + rise * rise),
        gain * bounced * (ways.vertical * ground[0] + ways.horizontal * ground[1]) * spreading,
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
    found = np.empty(len(gains) + SPARE, np.int32)
    for leg in legs:
        count = targets_in(skyline, leg, targets, leg.landing, 0.0, found)
        if count:
            ways, leafy = ways_along(setup, bundles, leg), is_leafy(world, leg)
            for k in range(count):
                point = targets.points[found[k]]
                straight, bounced = bundle_gains(world, setup, ways, leg, point, targets.buckets.step, leafy)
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
        if max(leg.first, leg.landing) > leg.last:
            ranks[index] = FAINT
            continue
        begin, strongest, leads = min(max(leg.first, leg.landing, leg.start, leg.near), leg.last), 0.0, False
        ways = ways_along(setup, bundles, leg)
        for share in (0.2, 0.8):
            distance = max(begin + share * (leg.last - begin), 1e-3)
            point[0], point[1] = leg.x + distance * leg.east, leg.y + distance * leg.north
            point[3] = ground_at(world.relief, point[0], point[1])
            point[2] = point[3] + height
            straight, bounced = bundle_gains(world, setup, ways, leg, point, 2.0 * distance * leg.spread, False)
            gain = lane(total(straight + bounced), 0)
            strongest, leads = max(strongest, gain), leads or gain > leading * nearest_node(levels, point[0], point[1])
        # A leg that brings nothing to either place may still do so between them.
        ranks[index] = LEADING if leads else FAINT if 0.0 < strongest < faint * _darkest(levels, leg, begin) else WEAK
