"""Finds the ways that fall on upright corners, from the transmitter or from the corner before."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.knife_edge import SAME_EDGE, Knife, corner_gain
from eclipse.kernels.diffraction.legs import SPARE, launched_towards, leg_foliage, targets_in, window_of
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.skyline import TOUCHING, Skyline
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.geometry.world import Raster, World, foliage_gain, gain_at_one_metre, gas_gain, nearest_node
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.vectors import Record, Vector

# One way from the transmitter to a corner that casts a shadow there.
ARRIVAL = np.dtype(
    [(name, "f8") for name in ("east", "north", "length")]  # its direction at the corner; the unfolded way so far
    + [(name, "f4") for name in ("turn", "shadow")]  # +1 if the shadow lies anticlockwise of that; its angle
    + [(name, "f4") for name in ("vertical", "horizontal", "depth")]  # power left by polarisation; metres of foliage
    + [(name, "f4") for name in ("low", "high", "low_at")]  # its window of slopes; the way to the edge that set `low`
    + [("azimuth", "f4"), ("gains", "f4", 3), ("split", "f4")]  # at the transmitter; see `weigh_arrivals`
    + [("loss", "f4"), ("strength", "f4")]  # what foliage and gas have left; about the path gain at the corner
    + [(name, "i4") for name in ("corner", "interactions", "leg", "parent")],  # this corner counts; the arrival before
    align=True,
)

GRAZING = 4e-3  # radians by which a ray may seem to lie inside the wall that it runs along


class CornerSetup(NamedTuple):
    """What lighting from corners needs beside the legs."""

    knife: Knife
    source: Vector
    interactions: int  # the most on a path
    ground: int  # its material, or -1 in free space


@inline
def _shadow_at(corner: Record, east: float, north: float, grazing: float) -> tuple[float, float]:
    """The side (+1 anticlockwise) and angle of the shadow that a corner casts from rays with this direction.

    A ray within `grazing` of running along a wall belongs to the corner at the wall's far end.
    """
    source = (math.atan2(-north, -east) - corner.start + grazing) % (2.0 * math.pi) - grazing
    if source + math.pi < corner.gap - grazing:
        return 1.0, corner.gap + corner.extra[1] - source - math.pi
    if math.pi + grazing < source < corner.gap + grazing:
        return -1.0, source - math.pi + corner.extra[0]
    return 0.0, 0.0


@inline
def bend_into(arrival: Record, east: float, north: float) -> float:
    """2 sin(angle / 2) of the turn into a direction: positive in the shadow."""
    chord = math.sqrt((east - arrival.east) ** 2 + (north - arrival.north) ** 2)
    return math.copysign(chord, arrival.turn * (arrival.east * north - arrival.north * east))


@inline
def _arrive(setup: CornerSetup, corner: Record, leg: Record, distance: float, before: Record, arrival: Record) -> bool:
    """Carry an earlier arrival's length and window on along a leg. Returns whether any of it falls on the corner."""
    arrival.length = before.length + distance
    low, high = window_of(leg, before.length)
    arrival.low_at = before.length + leg.below[0] if low > before.low else before.low_at
    low, high, foot = max(low, before.low), min(high, before.high), (corner.bottom - setup.source[2]) / arrival.length
    if foot > low:
        low, arrival.low_at = foot, arrival.length
    arrival.low, arrival.high = low, min(high, (corner.top - setup.source[2]) / arrival.length)
    arrival.interactions = before.interactions + leg.bounces + 1
    return arrival.low < arrival.high and arrival.interactions <= setup.interactions


@kernel
def find_arrivals(
    world: World,
    skyline: Skyline,
    setup: CornerSetup,
    corners: np.ndarray,
    targets: Targets,
    legs: np.ndarray,
    earlier: np.ndarray,
    bundles: np.ndarray,
    arrivals: np.ndarray,
) -> int:
    """Write what `legs` bring to the corners, and return the count, which may exceed the room.

    `bundles` [bundle, 8] holds each leg's source as indices into `earlier`, or -1. The transmitter's has length 0.
    """
    found, count, wavelength = np.empty(len(corners) + SPARE, np.int32), 0, world.medium.wavelength
    for index, leg in enumerate(legs):
        for k in range(targets_in(skyline, leg, targets, leg.first, TOUCHING, found)):
            target = found[k]
            corner = corners[target]
            distance, east, north = launched_towards(leg, corner.x, corner.y)
            heading = (corner.x - leg.x) / distance, (corner.y - leg.y) / distance
            in_sight = leg.bounces == 0 and earlier[bundles[leg.source, 0]].length == 0.0
            turn, shadow = _shadow_at(corner, heading[0], heading[1], 1e-7 if in_sight else GRAZING)
            if turn == 0.0:
                continue
            depth = leg_foliage(world, leg, distance)
            for parent in bundles[leg.source]:
                if parent < 0:
                    break
                before, arrival, gain = earlier[parent], arrivals[min(count, len(arrivals) - 1)], 1.0
                arrival.azimuth = before.azimuth if before.length > 0.0 else math.atan2(north, east)
                if before.length > 0.0:
                    bend = bend_into(before, east, north)
                    if bend < -GRAZING or distance < SAME_EDGE:
                        continue
                    gain = corner_gain(setup.knife, abs(bend), before.length, distance, wavelength)
                if _arrive(setup, corner, leg, distance, before, arrival):
                    arrival.east, arrival.north, arrival.turn, arrival.shadow = heading[0], heading[1], turn, shadow
                    arrival.vertical = before.vertical * leg.vertical * gain
                    arrival.horizontal = before.horizontal * leg.horizontal * gain
                    arrival.depth, arrival.corner, arrival.leg, arrival.parent = (
                        before.depth + depth,
                        target,
                        index,
                        parent,
                    )
                    count += 1
    return count


@kernel
def weigh_arrivals(
    world: World,
    pattern: np.ndarray,
    corners: np.ndarray,
    drops: np.ndarray,
    needed: tuple[Raster, float, float],
    arrivals: np.ndarray,
) -> int:
    """Give each arrival the antenna's gain, its loss and its strength. Returns the number that matter.

    The launch elevation depends on the receiver, which stands `drops` [corner] below the transmitter. So there are
    three `gains`: for a receiver very far off, twice as far as the corner, and at the corner. `split` is the vertical
    share. The strength that is `needed` is a threshold or a floor, whichever is higher, times a factor.
    Those that have it move to the front.
    """
    (threshold, floor, factor), count = needed, 0
    for arrival in arrivals:
        corner, drop, vertical, whole = corners[arrival.corner], drops[arrival.corner], 0.0, 1e-30
        for k in range(3):
            theta, phi, _ = radiated(pattern, arrival.azimuth, math.atan(-0.5 * k * drop / arrival.length))
            arrival.gains[k], vertical, whole = theta + phi, vertical + theta, whole + theta + phi
        arrival.split = vertical / whole
        left = (vertical * arrival.vertical + (whole - vertical) * arrival.horizontal) / 3.0
        arrival.loss = loss = foliage_gain(world.medium, arrival.depth) * gas_gain(world.medium, arrival.length)
        arrival.strength = gain_at_one_metre(world.medium) * left * loss / (arrival.length**2 + drop**2)
        matters = arrival.strength > factor * max(nearest_node(threshold, corner.x, corner.y), floor)
        if matters or arrival.interactions == 1:
            arrivals[count], count = arrival, count + 1
    return count
