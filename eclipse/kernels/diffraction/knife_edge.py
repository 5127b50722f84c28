"""Diffraction at one knife edge, and over a row of them.

Over a row, the paraxial field is a sum over all curves that clear every edge. With real weights in place of phases that
is the chance of a Brownian bridge clearing them. It is carried from edge to edge as a Gaussian, in heights above the
taut string, and each edge of the string is then corrected to its exact single-edge value. The bridge's variance,
wavelength / (2 pi) a metre, makes the result exact at grazing incidence and in deep shadow.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.jit import helper, inline, kernel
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
    rounded_down,
    spread,
)
from eclipse.kernels.simd.memory import load, look_up

TABLE_REACH = 8.0  # the tables run from -8 to 8
TABLE_SCALE = 128.0  # in this many entries a unit
CLEAR = -5.5  # an edge with a lower Fresnel parameter has no effect
SAME_EDGE = 1.05  # metres; edges closer than this, like the two sides of a garden wall, act as one
_LOW = -1.5  # edges under the string count down to this Fresnel parameter
_KAPPA = math.sqrt(math.pi)  # standard deviations of the bridge for each unit of the Fresnel parameter


class Knife(NamedTuple):
    gain: np.ndarray  # float32: power behind a single edge over free space, by the Fresnel parameter v
    deep: float  # gain times v**2 beyond the table
    tail: np.ndarray  # [entry, 3] by z, for a unit Gaussian cut off below z: see `_cut_off`


class Cut(NamedTuple):
    """Scratch for one vertical cut. Heights count from the transmitter's."""

    distances: np.ndarray  # float32, in any order and filled up to whole lanes; unused entries are negative
    heights: np.ndarray
    string: np.ndarray  # [k, 2]: distance and height of the ends and the edges that the taut string rests on
    under: np.ndarray  # [k, 2]: for the edges under one span, the share of the way along it and the clearance


@inline
def fresnel_parameter(bend: float, before: float, after: float, wavelength: float) -> float:
    """v = bend * sqrt(2 before after / (wavelength (before + after))), where bend = 2 sin(angle / 2)."""
    return bend * math.sqrt(2.0 * before * after / (wavelength * (before + after)))


@inline
def edge_gain(knife: Knife, v: float) -> float:
    if not v < TABLE_REACH:
        return knife.deep / (v * v)
    place = (max(v, -TABLE_REACH) + TABLE_REACH) * TABLE_SCALE
    entry = int(place)
    return knife.gain[entry] + (place - entry) * (knife.gain[entry + 1] - knife.gain[entry])


@inline
def corner_gain(knife: Knife, bend: float, before: float, after: float, wavelength: float) -> float:
    """Power over free space behind one edge that turns a path by `bend`, `before` and `after` metres from its ends."""
    return edge_gain(knife, fresnel_parameter(bend, before, after, wavelength))


@inline
def edge_gains(knife: Knife, v: Lanes) -> Lanes:
    """`edge_gain` of eight parameters, none negative, from the nearest entries."""
    tabled = look_up(knife.gain, 0, (least(v, TABLE_REACH) + TABLE_REACH) * TABLE_SCALE + 0.5)
    return choose(v, TABLE_REACH, tabled, knife.deep / (v * v))


@inline
def exact_edge_gains(knife: Knife, v: Lanes) -> Lanes:
    """`edge_gain` of any eight parameters."""
    place = (least(most(v, -TABLE_REACH), TABLE_REACH) + TABLE_REACH) * TABLE_SCALE
    first = look_up(knife.gain, 0, place)
    tabled = first + (place - rounded_down(place)) * (look_up(knife.gain[1:], 0, place) - first)
    return choose(v, TABLE_REACH, tabled, knife.deep / (v * v))


@inline
def _cut_off(knife: Knife, z: float) -> tuple[float, float, float]:
    """For a unit Gaussian cut off below z: what is left, times exp(z**2 / 2) if z > 0; mean less z; variance."""
    if not z < TABLE_REACH:
        excess = z / (z * z + 2.0)
        return 1.0 / (math.sqrt(2.0 * math.pi) * (z + excess)), excess, 1.0 / (z * z + 6.0)
    if z < -TABLE_REACH:
        return 1.0, -z, 1.0
    place = (z + TABLE_REACH) * TABLE_SCALE
    entry = int(place)
    a, b, share = knife.tail[entry], knife.tail[entry + 1], place - entry
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@inline
def _correction(knife: Knife, v: float) -> float:
    """The true power behind a single edge over that which the bridge gives."""
    return edge_gain(knife, v) / _cut_off(knife, _KAPPA * v)[0] ** 2


@helper
def pull_string(cut: Cut, count: int, distance: float, height: float) -> int:
    """Pull a string from the transmitter over `count` edges to the receiver. Returns the number of its spans."""
    spans, here, level = 0, 0.0, 0.0
    cut.string[0, 0], cut.string[0, 1] = 0.0, 0.0
    while spans < len(cut.string) - 2:
        gap = SAME_EDGE if spans else 1e-4
        steepest, which = spread(-np.inf), spread(0.0)
        for first in range(0, count, WIDTH):
            run = load(cut.distances, first) - here
            slope = choose(gap, run, (load(cut.heights, first) - level) / run, -np.inf)
            which, steepest = choose(steepest, slope, counting() + first, which), most(steepest, slope)
        best = largest(steepest)
        if lane(best, 0) * (distance - here) <= height - level or lane(best, 0) == -np.inf:
            break
        edge = int(lane(which, lowest_bit(bits_at_most(best, steepest))))
        spans, here, level = spans + 1, np.float64(cut.distances[edge]), np.float64(cut.heights[edge])
        cut.string[spans, 0], cut.string[spans, 1] = here, level
    cut.string[spans + 1, 0], cut.string[spans + 1, 1] = distance, height
    return spans + 1


@inline
def _edges_under(cut: Cut, count: int, span: int, spans: int, length: float, wavelength: float) -> tuple[int, float]:
    """Put the edges that come near a span into `cut.under`, in order. Returns their number and the highest v."""
    start, level = cut.string[span, 0], cut.string[span, 1]
    run, rise = cut.string[span + 1, 0] - start, cut.string[span + 1, 1] - level
    scale = 1.0 / max(run, 1e-9)
    first_share, last_share = (
        (SAME_EDGE * scale if span else 1e-7),
        1.0 - (SAME_EDGE * scale if span < spans - 1 else 1e-7),
    )
    lowest, found, highest = CLEAR if spans == 1 else _LOW, 0, CLEAR
    for first in range(0, count, WIDTH):
        share = (load(cut.distances, first) - start) * scale
        clearance = most(share * rise + level - load(cut.heights, first), 0.0) * (run / length)
        zone = share * (1.0 - share) * (0.5 * wavelength * length)
        bits = bits_at_most(clearance * clearance, zone * lowest**2)
        bits &= bits_at_most(first_share, share) & bits_at_most(share, last_share)
        while bits:
            k = lowest_bit(bits)
            bits &= bits - 1
            v = -lane(clearance, k) / math.sqrt(lane(zone, k))
            highest = max(highest, v)
            if v > _LOW and found < len(cut.under):
                slot = found
                while slot and cut.under[slot - 1, 0] > lane(share, k):
                    cut.under[slot, 0], cut.under[slot, 1] = cut.under[slot - 1, 0], cut.under[slot - 1, 1]
                    slot -= 1
                cut.under[slot, 0], cut.under[slot, 1] = lane(share, k), lane(clearance, k)
                found += 1
    return _merge_close(cut.under, found, SAME_EDGE * scale), highest


@inline
def _merge_close(under: np.ndarray, count: int, gap: float) -> int:
    """Of edges within `gap` of each other, keep the highest."""
    kept = 0
    for k in range(count):
        if kept == 0 or under[k, 0] - under[kept - 1, 0] > gap:
            kept += 1
        elif under[k, 1] >= under[kept - 1, 1]:
            continue
        under[kept - 1, 0], under[kept - 1, 1] = under[k, 0], under[k, 1]
    return kept


class _Bridge(NamedTuple):
    """The curves that have cleared the edges so far: a Gaussian in height above the string, `left` m from the end."""

    left: float
    mean: float
    variance: float
    weight: float
    exponent: float  # the field is weight * exp(exponent)


@inline
def _pass_edge(knife: Knife, bridge: _Bridge, left: float, clearance: float, bend: float, diffusion: float) -> _Bridge:
    """Carry the bridge over an edge that lies `clearance` under the string, or that turns it by `bend`."""
    shrink = left / bridge.left
    offset = bridge.mean * shrink + clearance
    variance = (bridge.variance * shrink + diffusion * (bridge.left - left)) * shrink + 1e-12
    deviation, pull = math.sqrt(variance), bend / diffusion
    z = pull * deviation - offset / deviation
    kept, excess, narrowing = _cut_off(knife, z)
    exponent = bridge.exponent + 0.5 * (min(z, 0.0) ** 2 - offset * offset / variance)
    return _Bridge(left, deviation * excess - clearance, variance * narrowing, bridge.weight * kept, exponent)


@inline
def _span(cut: Cut, span: int) -> tuple[float, float, float]:
    """The length of a span and its unit direction."""
    run, rise = cut.string[span + 1, 0] - cut.string[span, 0], cut.string[span + 1, 1] - cut.string[span, 1]
    length = max(math.sqrt(run * run + rise * rise), 1e-9)
    return length, run / length, rise / length


@helper
def row_gain(knife: Knife, cut: Cut, count: int, spans: int, wavelength: float) -> float:
    """Power over free space behind the `count` edges of a cut whose string has been pulled."""
    left = 0.0
    for span in range(spans):
        left += _span(cut, span)[0]
    bridge, diffusion, gain = _Bridge(left, 0.0, 0.0, 1.0, 0.0), wavelength / (2.0 * math.pi), 1.0
    length, run, rise = _span(cut, 0)
    for span in range(spans):
        under, highest = _edges_under(cut, count, span, spans, length, wavelength)
        for k in range(under):
            bridge = _pass_edge(knife, bridge, left - cut.under[k, 0] * length, cut.under[k, 1], 0.0, diffusion)
        if spans == 1:
            gain = _correction(knife, highest)
        elif span < spans - 1:
            after, next_run, next_rise = _span(cut, span + 1)
            bend = math.sqrt((next_run - run) ** 2 + (next_rise - rise) ** 2)
            left -= length
            bridge = _pass_edge(knife, bridge, left, 0.0, bend, diffusion)
            gain *= _correction(knife, fresnel_parameter(bend, length, after, wavelength))
            length, run, rise = after, next_run, next_rise
    return gain * bridge.weight**2 * math.exp(2.0 * bridge.exponent)


@kernel
def cut_gain(
    knife: Knife, cut: Cut, count: int, distance: float, height: float, wavelength: float
) -> tuple[float, int]:
    """The power over free space at a receiver, and the number of spans of the string."""
    spans = pull_string(cut, count, distance, height)
    return row_gain(knife, cut, count, spans, wavelength), spans
