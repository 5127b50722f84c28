"""Finds what may reach single receivers, among the beams, legs and diffuse rays that would light a map."""

import math

import numpy as np

from eclipse.kernels.diffraction.arrivals import CornerSetup
from eclipse.kernels.diffraction.corners import bundle_gains, ways_along
from eclipse.kernels.diffraction.first_corners import first_corner, keep_largest, places_of
from eclipse.kernels.diffraction.legs import SPARE, targets_in
from eclipse.kernels.geometry.bvh import MISS, cast, height_over, normal_of
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import Targets, bucket_columns, bucket_rows
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.paths.shapes import Shapes
from eclipse.kernels.simd.lanes import WIDTH, lane
from eclipse.kernels.simd.vectors import (
    Record,
    Vector,
    along,
    dot,
    minus,
    mirrored,
    norm,
    put,
    vector,
)
from eclipse.kernels.specular.packets import off_the_wall
from eclipse.kernels.specular.reflection import REFLECTION, TRANSMISSION
from eclipse.kernels.specular.tube_outputs import beam_heading

# A receiver, the beam, leg or run that reaches it, the lane of its bundle or emitter, and whether it bounced last.
FIND = np.dtype([(name, "i4") for name in ("target", "carrier", "lane", "bounced")] + [("gain", "f8"), ("name", "u8")])


@inline
def note(finds: np.ndarray, count: int, target: int, carrier: int, which: int, bounced: int, gain: float) -> int:
    """Write a find if it has any gain and there is room. The count goes on regardless."""
    if gain > 0.0 and count < len(finds):
        find = finds[count]
        find.target, find.carrier, find.lane, find.bounced, find.gain = target, carrier, which, bounced, gain
    return count + (gain > 0.0)


@inline
def _near_beam(beam: Record, point: Vector, step: float) -> bool:
    """Whether a point is in a beam's patch or a neighbour's: a path can meet other walls than its own tube did."""
    offset = minus(point, vector(beam.image))
    distance, forward, aside = norm(offset), dot(offset, vector(beam.forward)), dot(offset, vector(beam.left))
    if (
        not beam.first - 2.0 * step <= distance <= beam.last + 2.0 * step
        or abs(aside) > 3.0 * beam.half_width * forward + 1e-6
    ):
        return False
    elevation = math.atan2(dot(offset, vector(beam.up)), math.hypot(forward, aside))
    return abs(elevation - beam.elevation) < 3.0 * beam.half_height


@kernel
def find_in_beams(beams: np.ndarray, step: float, targets: Targets, finds: np.ndarray) -> int:
    count, buckets = 0, targets.buckets
    for index, beam in enumerate(beams):
        heading = beam_heading(beam)
        a, b = along(vector(beam.image), heading, beam.first), along(vector(beam.image), heading, beam.last)
        radius = (
            3.0 * beam.last * (beam.half_width * min(beam.cos_up + beam.half_height, 1.0) + beam.half_height)
            + 2.0 * step
        )
        rows = bucket_rows(buckets, min(a[1], b[1]) - radius, max(a[1], b[1]) + radius)
        columns = bucket_columns(buckets, min(a[0], b[0]) - radius, max(a[0], b[0]) + radius)
        for row in range(rows[0], rows[1]):
            first = row * buckets.columns
            for target in range(buckets.starts[first + columns[0]], buckets.starts[first + columns[1]]):
                if beam.interactions and _near_beam(beam, vector(targets.points[target]), step):
                    count = note(finds, count, target, index, 0, 0, 1.0)
    return count


@kernel
def retrace(world: World, launches: np.ndarray, shapes: Shapes) -> None:
    """Follow `launches` [n, 4] (azimuth, elevation, interactions, bits of those that pass) again from vertex 0."""
    for row in range(len(launches)):
        azimuth, elevation, point = launches[row, 0], launches[row, 1], vector(shapes.vertices[row, 0])
        heading = math.cos(elevation) * math.cos(azimuth), math.cos(elevation) * math.sin(azimuth), math.sin(elevation)
        surface, passed = MISS, False
        for k in range(int(launches[row, 2])):
            surface, _ = cast(
                world.bvh, along(point, off_the_wall(world, surface, heading, passed), 2e-3), heading, 1e7
            )
            if surface == MISS:
                break
            normal, passed = normal_of(world.bvh, surface), int(launches[row, 3]) >> k & 1 != 0
            point = along(point, heading, -height_over(world.bvh, surface, point) / dot(normal, heading))
            heading = heading if passed else mirrored(heading, normal)
            shapes.kinds[row, k + 1], shapes.objects[row, k + 1] = TRANSMISSION if passed else REFLECTION, surface
            put(shapes.vertices[row, k + 1], point)


@kernel
def find_in_bundles(
    world: World,
    skyline: Skyline,
    setup: CornerSetup,
    bundles: np.ndarray,
    legs: np.ndarray,
    targets: Targets,
    finds: np.ndarray,
) -> int:
    found, count = np.empty(len(targets.points) + SPARE, np.int32), 0
    for index, leg in enumerate(legs):
        for k in range(targets_in(skyline, leg, targets, leg.landing, 0.0, found)):
            ways = ways_along(setup, bundles, leg)
            straight, bounced = bundle_gains(world, setup, ways, leg, targets.points[found[k]], 0.0, True)
            for which in range(WIDTH):
                count = note(finds, count, found[k], index, which, 0, lane(straight, which))
                count = note(finds, count, found[k], index, which, 1, lane(bounced, which))
    return count


@kernel
def find_at_first_corners(
    world: World,
    skyline: Skyline,
    setup: CornerSetup,
    arrivals: np.ndarray,
    legs: np.ndarray,
    targets: Targets,
    seen: np.ndarray,
    shade: np.ndarray,
    finds: np.ndarray,
) -> int:
    """As `light_first_corners`. The gain of a find is that over free space, and its carrier is the arrival."""
    found, count = np.empty(len(targets.points) + SPARE, np.int32), 0
    for leg in legs:
        arrival, within = arrivals[leg.source], targets_in(skyline, leg, targets, leg.landing, 0.0, found)
        for first in range(0, within, WIDTH):
            chosen = found[first:within]
            places = places_of(setup, arrival, leg, targets, seen, chosen)
            change, straight, bounced = first_corner(setup, arrival, leg, places, world.medium.wavelength)
            keep_largest(shade, chosen, change)
            for k in range(min(len(chosen), WIDTH)):
                count = note(finds, count, chosen[k], leg.source, 0, 0, lane(straight, k))
                count = note(
                    finds, count, chosen[k], leg.source, 0, 1, lane(bounced, k) * np.float32(setup.ground >= 0)
                )
    return count
