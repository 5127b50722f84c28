"""The path gain that diffuse rays bring to the receivers beside them.

A ray stands for some radians of azimuth. It shares them among the receivers within a strip, by a triangular weight.
"""

from typing import NamedTuple

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.targets import GROUND_Z, INDEX, Buckets, X, Y, Z, strip_along
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.scattering.landings import LEVEL
from eclipse.kernels.scattering.lobes import Lobes, intensity
from eclipse.kernels.scattering.runs import LANDINGS, DiffuseBuffers
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bit_count,
    bits_at_most,
    choose,
    counting,
    lane,
    least,
    magnitude,
    most,
    packed,
    pick,
    root,
    rounded_down,
    spread,
    total,
)
from eclipse.kernels.simd.memory import add_at, load, store, take
from eclipse.kernels.simd.tables import before, entry
from eclipse.kernels.simd.vectors import as_float

_WIDEST = 0.35  # the tangent of the most that a strip spans as seen from its emitter
_AT_ONCE = 2048  # receivers that may be in strips, beyond those of one landing
# The rows of `scratch`. A landing's strip may hold the receivers _FROM one _TO another in a row of buckets. A pair is
# a _LANDING and a _RECEIVER that it does hold, at a _DISTANCE along it and some metres _ASIDE.
_STRIP, _FROM, _TO, _LANDING, _RECEIVER, _DISTANCE, _ASIDE = range(7)


class Strips(NamedTuple):
    """The receivers. Their buckets count from the transmitter, as runs do, and have float32 `starts`."""

    buckets: Buckets
    lanes: np.ndarray
    half_width: float


class StripGains(NamedTuple):
    """What one landing brings to up to eight receivers."""

    receivers: int
    run: int
    index: Lanes
    weight: Lanes  # for each radian of the ray
    straight: Lanes  # the path gain
    bounced: Lanes  # and that by way of the ground


def scratch_for(strips: Strips) -> np.ndarray:
    return np.empty((_ASIDE + 1, strips.lanes.shape[1] + _AT_ONCE + WIDTH), np.float32)


@inline
def _list_rows(strips: Strips, out: DiffuseBuffers, landing: int, scratch: np.ndarray, count: int) -> tuple[int, Lanes]:
    """Add the rows of buckets that a landing's strip passes. Returns the new count, and their receivers by lane."""
    runs, run, buckets, size = out.runs, int(entry(out.landings, row.RUN, landing)), strips.buckets, scratch.shape[1]
    x, y, start = as_float(entry(runs, row.X, run)), as_float(entry(runs, row.Y, run)), entry(runs, row.START, run)
    line = x, y, as_float(entry(runs, row.EAST, run)), as_float(entry(runs, row.NORTH, run))
    first, last = entry(out.landings, row.FIRST, landing) - start, entry(out.landings, row.LAST, landing) - start
    (at, end), west, east = strip_along(buckets, line, as_float(first), as_float(last), strips.half_width)
    receivers = spread(0.0)
    while at < end:
        rows = least(counting() + at, end - 1)
        # From the first row, since a strip that runs east drifts by a huge number of columns in each.
        left = least(most((rows - at) * west[1] + (west[0] + west[1] * at), west[2]), buckets.columns)
        right = most(least((rows - at) * east[1] + (east[0] + east[1] * at), east[2]) + 1.0, 0.0)
        firsts = take(buckets.starts, 0, rounded_down(left) + rows * buckets.columns)
        lasts = take(buckets.starts, 0, rounded_down(right) + rows * buckets.columns)
        bits = before(at, end) & ~bits_at_most(lasts, firsts)
        store(scratch, _STRIP * size + count, spread(landing))
        store(scratch, _FROM * size + count, packed(bits, firsts))
        store(scratch, _TO * size + count, packed(bits, lasts))
        count, receivers, at = count + bit_count(bits), receivers + pick(bits, lasts - firsts, 0.0), at + WIDTH
    return count, receivers


@inline
def _list_pairs(strips: Strips, out: DiffuseBuffers, listed: int, scratch: np.ndarray, count: int) -> int:
    """Add the receivers of a listed row that lie in its strip, between the edges at its ends. Returns the new count."""
    runs, landings, size, lanes = out.runs, out.landings, scratch.shape[1], strips.lanes
    owner = scratch[_STRIP, np.uint64(listed)]
    landing, at, last = int(owner), int(scratch[_FROM, np.uint64(listed)]), int(scratch[_TO, np.uint64(listed)])
    run = int(entry(landings, row.RUN, landing))
    west, south = spread(strips.buckets.x) - entry(runs, row.X, run), spread(strips.buckets.y) - entry(runs, row.Y, run)
    east, north, start = entry(runs, row.EAST, run), entry(runs, row.NORTH, run), entry(runs, row.START, run)
    while True:
        x, y = load(lanes, X * lanes.shape[1] + at) + west, load(lanes, Y * lanes.shape[1] + at) + south
        forward, aside = x * east + y * north, y * east - x * north
        distance = forward + start
        behind = distance - entry(landings, row.BEHIND, landing) - aside * entry(runs, row.SKEW, run)
        ahead = aside * entry(landings, row.END_SKEW, landing) + entry(runs, row.LENGTH, run) - forward
        within = least(distance - entry(landings, row.FIRST, landing), entry(landings, row.LAST, landing) - distance)
        room = least(distance * _WIDEST, strips.half_width) - magnitude(aside)
        bits = before(at, last) & bits_at_most(1e-6, least(least(behind, ahead), least(within, room)))
        store(scratch, _LANDING * size + count, spread(owner))
        store(scratch, _RECEIVER * size + count, packed(bits, counting() + at))
        store(scratch, _DISTANCE * size + count, packed(bits, distance))
        store(scratch, _ASIDE * size + count, packed(bits, aside))
        count, at = count + bit_count(bits), at + WIDTH
        if at >= last:
            return count


@helper
def pair_up(strips: Strips, out: DiffuseBuffers, landing: int, scratch: np.ndarray) -> tuple[int, int]:
    """List the receivers beside some landings, from one on. Returns the next landing, and the number of pairs."""
    rows, receivers, pairs = 0, spread(0.0), 0
    while landing < out.counts[LANDINGS] and lane(total(receivers), 0) < _AT_ONCE:
        rows, more = _list_rows(strips, out, landing, scratch, rows)
        landing, receivers = landing + 1, receivers + more
    for listed in range(rows):
        pairs = _list_pairs(strips, out, listed, scratch, pairs)
    store(scratch, _LANDING * scratch.shape[1] + pairs, spread(np.inf))
    store(scratch, _RECEIVER * scratch.shape[1] + pairs, spread(0.0))
    return landing, pairs


@inline
def light_pairs(strips: Strips, out: DiffuseBuffers, scratch: np.ndarray, at: int) -> StripGains:
    """For the pairs from one on that have the same landing."""
    runs, size, lanes, owners = (
        out.runs,
        scratch.shape[1],
        strips.lanes,
        load(scratch, _LANDING * scratch.shape[1] + at),
    )
    landing, bits = int(lane(owners, 0)), bits_at_most(owners, lane(owners, 0))
    run, receivers = int(entry(out.landings, row.RUN, landing)), load(scratch, _RECEIVER * size + at)
    origin, z = int(entry(runs, row.ORIGIN, run)), entry(runs, row.Z, run)
    distance = pick(bits, load(scratch, _DISTANCE * size + at), 1.0)
    scale = 1.0 / least(distance * _WIDEST, strips.half_width)
    weight = pick(bits, (1.0 - magnitude(load(scratch, _ASIDE * size + at)) * scale) * scale * distance, 0.0)
    rise = take(lanes, Z * lanes.shape[1], receivers) - z
    sunk = (take(lanes, GROUND_Z * lanes.shape[1], receivers) - z) * 2.0 - rise
    low, high = distance * entry(runs, row.LOW, run) - 1e-3, distance * entry(runs, row.HIGH, run) + 1e-3
    straight = choose(most(low - rise, rise - high), 0.0, weight * entry(out.landings, row.STRAIGHT, landing), 0.0)
    bounced = choose(most(low - sunk, sunk - high), 0.0, weight * entry(out.landings, row.BOUNCED, landing), 0.0)
    gain, squared = _spreading(runs, origin, distance, rise)
    ratio = squared / (distance * distance + sunk * sunk)
    bounced = bounced * ratio * (ratio * 0.5 + 0.5)  # about Lambert's law at the longer distance
    index = take(lanes, INDEX * lanes.shape[1], receivers)
    return StripGains(bit_count(bits), run, index, weight, gain * straight, gain * bounced)


@inline
def _spreading(runs: np.ndarray, origin: int, distance: Lanes, rise: Lanes) -> tuple[Lanes, Lanes]:
    """The share of a ray's emitter's power for each square metre at some receivers, and their distances squared."""
    upward, variance = spread(entry(runs, row.NORMAL_UP, origin)), spread(entry(runs, row.VARIANCE, origin))
    # An endless Lambertian plane gives the same at any height, and from higher up its tiles merge.
    rise = choose(0.0, least(rise, upward - LEVEL), root(rise * rise + variance * 3.0), rise)
    squared = distance * distance + rise * rise
    inverse = 1.0 / root(squared)
    to_normal = (distance * entry(runs, row.NORMAL_ALONG, origin) + rise * upward) * inverse
    to_mirror = (distance * entry(runs, row.MIRROR_ALONG, origin) + rise * entry(runs, row.MIRROR_UP, origin)) * inverse
    lobes = Lobes(spread(entry(runs, row.EXPONENT, origin)), spread(entry(runs, row.SCALE, origin)))
    # Within the tile's own size the distance is held up; beyond it the correction dies away fast.
    return intensity(lobes, to_normal, to_mirror) / root(squared * squared + variance * variance * 4.0), squared


@kernel
def light_landings(strips: Strips, out: DiffuseBuffers, scratch: np.ndarray, gains: np.ndarray) -> None:
    """Add what the landings bring to `gains` [1, target]."""
    landing = 0
    while landing < out.counts[LANDINGS]:
        (landing, pairs), at = pair_up(strips, out, landing, scratch), 0
        while at < pairs:
            lit = light_pairs(strips, out, scratch, at)
            add_at(gains, 0, lit.index, lit.straight + lit.bounced)
            at += lit.receivers
