"""What tubes leave behind: beams, their straight pieces at the receivers' height, and their hits on rough walls.

Neither depends on the antenna, so the sectors of a pole share them.
"""

import math

import numpy as np

from eclipse.kernels.geometry.world import World, absorption_gain, foliage_depth, foliage_gain
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, lane
from eclipse.kernels.simd.vectors import Record, Vector, along, put, scaled, vector
from eclipse.kernels.specular.packets import PatchColumn, jones_of
from eclipse.kernels.specular.reflection import powers

_LOOK_AHEAD = 15  # steps

BEAM = np.dtype(
    [("image", "f8", 3)]  # the mirrored transmitter
    + [(name, "f4", 3) for name in ("forward", "left", "up")]  # the mirrored launch frame, at the patch's azimuth
    + [("power", "f4", 3), ("trend", "f4", 2)]  # see `powers`; d log power / d elevation for theta and phi
    + [(name, "f4") for name in ("azimuth", "elevation", "cos_up", "sin_up", "half_width", "half_height")]
    + [(name, "f4") for name in ("near", "far")]  # the path lengths between which this beam counts
    + [(name, "f4") for name in ("first", "last")]  # the stretch of its axis that can light receivers
    + [(name, "f4") for name in ("start", "end")]  # the path lengths at which its axis meets its two surfaces
    + [(name, "i4") for name in ("behind", "ahead")]  # those surfaces, or MISS
    + [(name, "i4") for name in ("interactions", "passed")],  # see `PACKET`
    align=True,
)

HIT = np.dtype(
    [("offset", "f4", 3), ("heading", "f4", 3)]  # where the tube meets the wall, from the transmitter; how it arrives
    + [("power", "f4", 3)]  # `powers` times steradians, with the wall's scattering amplitude for that incidence
    + [(name, "f4") for name in ("azimuth", "elevation")]
    + [(name, "i4") for name in ("surface", "interactions", "passed")],  # before this one; see `PACKET`
    align=True,
)


@inline
def lane_of(values: tuple[Lanes, Lanes, Lanes], k: int) -> Vector:
    return lane(values[0], k) + 0.0, lane(values[1], k) + 0.0, lane(values[2], k) + 0.0


@inline
def beam_heading(beam: Record) -> Vector:
    return along(scaled(vector(beam.forward), beam.cos_up), vector(beam.up), beam.sin_up)


@inline
def write_beam(beam: Record, packet: Record, column: PatchColumn, k: int) -> None:
    """All of lane k's beam but where it ends."""
    put(beam.image, vector(packet.image))
    put(beam.forward, vector(packet.forward))
    put(beam.left, vector(packet.left))
    put(beam.up, vector(packet.up))
    put(beam.power, lane_of(powers(jones_of(packet)), k))
    beam.trend[0], beam.trend[1] = packet.trend[k], packet.trend[WIDTH + k]
    beam.azimuth, beam.half_width, beam.half_height = column.azimuth, column.half_width, column.half_height
    beam.elevation, beam.cos_up, beam.sin_up = lane(column.elevation, k), lane(column.cos_up, k), lane(column.sin_up, k)
    beam.near, beam.start = column.near, packet.length[k]
    beam.behind, beam.interactions, beam.passed = packet.surface, packet.interactions, packet.passed


@inline
def write_hit(hit: Record, packet: Record, column: PatchColumn, k: int, weights: Vector) -> None:
    """All of lane k's hit but its place. `weights` are its `powers`."""
    steradians = 4.0 * column.half_width * lane(column.cos_up, k) * column.half_height * (1 - column.half_height**2 / 6)
    put(hit.power, scaled(weights, steradians))
    hit.azimuth, hit.elevation = column.azimuth, lane(column.elevation, k)
    hit.interactions, hit.passed = packet.interactions, packet.passed


@helper
def absorb(world: World, step: float, beams: np.ndarray, count: int, depth: float) -> int:
    """Cut the last beam into pieces of even loss in foliage and gas, and return the new number of beams.

    Its ray had passed `depth` metres of foliage at its start. Pieces differ by 0.02 dB, or more in a deep loss.
    """
    beam = beams[count - 1]
    image, heading, whole = vector(beam.image), beam_heading(beam), vector(beam.power)
    start, length = np.float64(beam.start), beam.first + 0.5 * step
    last, far = beam.last, beam.far
    ends = along(image, heading, start), along(image, heading, max(last, length))
    if world.medium.gas == 0.0 and foliage_depth(world.canopy, ends[0], ends[1]) == 0.0:
        put(beam.power, scaled(whole, foliage_gain(world.medium, depth)))
        return count
    cut_below = math.inf
    while cut_below == math.inf or length < last - step:
        before = depth
        if length > start:
            depth += foliage_depth(world.canopy, along(image, heading, start), along(image, heading, length))
            start = length
        gain = absorption_gain(world.medium, length, depth) + 1e-30
        if gain < cut_below:
            join = length - 0.5 * step
            if cut_below < math.inf and beam.near < join < far and count < len(beams):
                beams[count] = beam
                beam.far, beam.last = join, min(last, join + 2.0 * step)
                beam, count = beams[count], count + 1
                beam.near, beam.first = join, max(beam.first, join - 2.0 * step)
            put(beam.power, scaled(whole, gain))
            cut_below = gain * min(0.995, gain**0.005)
        length += step
        if world.medium.gas == 0.0 and depth == before:  # between the trees nothing changes
            ahead = length + _LOOK_AHEAD * step
            if foliage_depth(world.canopy, along(image, heading, start), along(image, heading, ahead)) == 0.0:
                start, length = max(start, ahead), ahead + step
    return count
