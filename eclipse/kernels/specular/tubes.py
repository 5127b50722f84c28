"""Shoots and bounces eight tubes at a time, and finds where each has grown too large for the receivers."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, facing, height_over, normal_of
from eclipse.kernels.geometry.height_bounds import HeightBounds, distance_outside, first_approach, may_land, part_among
from eclipse.kernels.geometry.sheets import Sheet, component, headings
from eclipse.kernels.geometry.world import World, absorbs, absorption_gain, foliage_depth
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    choose,
    label_in,
    lane,
    least,
    lowest_bit,
    magnitude,
    most,
    pick,
    root,
    rounded_down,
    spread,
)
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.vectors import GOLDEN, Record, Vector, along, as_float, chance, dot, minus, put, scaled
from eclipse.kernels.specular.duties import (
    ASKED,
    EVERY_ORDER,
    KEPT_BEAMS,
    KEPT_HITS,
    OWN_BEAMS,
    OWN_HITS,
    add_orders,
    forget,
    tubes_with,
)
from eclipse.kernels.specular.packets import (
    PatchColumn,
    amplify,
    climb_of,
    field_after,
    go_on,
    heading_of,
    jones_of,
    launch,
    next_surfaces,
    sheet_of,
)
from eclipse.kernels.specular.reflection import REFLECTION, SCATTERING, TRANSMISSION, powers
from eclipse.kernels.specular.tube_outputs import absorb, lane_of, write_beam, write_hit

_NEVER = 1e30  # the `far` of a beam that no child takes over
_COARSEST_SCOUT = 8.0  # times the usual size; the axis of a larger tube says too little of its children
BEAMS, HITS, SECTIONS, PACKETS = range(4)  # the entries of `TubeBuffers.counts`


class TubeLimits(NamedTuple):
    """One transmitter's position, where its receivers are, and how finely tubes are followed. See `Tuning`."""

    source: Vector
    step: float  # the size of a cell
    widest: float  # the size at which a tube splits
    tallest: float
    sharp: float
    scouting: float
    coarsest: float  # the most by which a faint tube may exceed those sizes, as a factor
    interactions: int
    receivers: HeightBounds
    domain: tuple[Vector, Vector]  # the lowest and highest corner of all that is traced
    transmits: bool
    hit_spacing: float  # 0 without scattering
    hit_thinning: float
    faint: float
    astray: float
    faint_indoors: float
    roulette: float
    spacing: float  # radians between the slices as they are launched
    overlap: float


class TubeBuffers(NamedTuple):
    """The work that is left of one part of the sphere, scratch, and outputs."""

    sections: np.ndarray  # see `slices.SECTION`; the last is scratch
    patches: np.ndarray  # float32 [3, n]
    duties: np.ndarray  # int32 [5, n]
    packets: np.ndarray  # PACKET
    beams: np.ndarray
    hits: np.ndarray
    counts: np.ndarray  # of beams, hits, waiting sections, and packets traced


class _Stretch(NamedTuple):
    """A packet's way to the next plane."""

    tubes: int  # those that meet it
    surface: int  # or MISS
    end: Lanes  # the path length there
    rise: Lanes  # half the height of a tube over its length
    first: Lanes  # the path lengths between which the rim of a tube can lie between the two planes
    last: Lanes


@inline
def _above(first: Lanes, last: Lanes, start: float, rate: Lanes, low: float) -> tuple[Lanes, Lanes]:
    """The part of [first, last] in which low <= start + rate * s."""
    border = (low - start) / (rate + 1e-20)
    return choose(rate, 0.0, first, most(first, border)), choose(rate, 0.0, least(last, border), last)


@inline
def _inside(
    sheet: Sheet, box: tuple[Vector, Vector], margin: Vector, widening: tuple, first: Lanes, last: Lanes
) -> tuple:
    """The part of [first, last] in which tubes, which widen by so much a metre along each axis, touch a box."""
    heading, low, high = headings(sheet), minus(box[0], margin), along(box[1], margin, 1.0)
    for axis in range(3):
        first, last = _above(first, last, sheet.origin[axis], heading[axis] + widening[axis], low[axis])
        first, last = _above(first, last, -sheet.origin[axis], widening[axis] - heading[axis], -high[axis])
    return first, last


@inline
def _overlap(limits: TubeLimits, radius: Lanes, cosine: Lanes) -> Lanes:
    """How far the rim of a tube runs on before or after its axis meets a surface."""
    return least((radius + limits.step) / most(cosine, 1e-6), limits.overlap * limits.step)


@inline
def _half_width(column: PatchColumn) -> Lanes:
    """In radians across each tube; patches get narrow towards the poles."""
    return least(column.cos_up + column.half_height, 1.0) * column.half_width


@inline
def _rise(sheet: Sheet, column: PatchColumn) -> Lanes:
    wide, tall = _half_width(column), column.half_height
    return ((magnitude(climb_of(sheet)) + tall) * tall + (wide + abs(sheet.left[2])) * wide) * 1.05


@inline
def _on_one_facet(world: World, surfaces: Lanes, tubes: int) -> tuple[int, int]:
    """The first tube's surface, and all the tubes that meet its plane and material."""
    surface, same = label_in(surfaces, lowest_bit(tubes))[0], 0
    while tubes:
        other, alike = label_in(surfaces, lowest_bit(tubes))
        both = min(other, surface) != MISS
        if other == surface or (both and world.surfaces[other].facet == world.surfaces[surface].facet):
            same |= alike & tubes
        tubes &= ~alike
    return surface, same


@inline
def _stretch(
    world: World,
    limits: TubeLimits,
    packet: Record,
    sheet: Sheet,
    column: PatchColumn,
    met: tuple[int, int],
    limit: Lanes,
) -> _Stretch:
    surface, tubes = met
    start, end, cosine = load(packet.length, 0), limit, spread(1.0)
    if surface != MISS:
        cosine = component(sheet, normal_of(world.bvh, surface))
        end = most(least(-height_over(world.bvh, surface, sheet.origin) / cosine, limit), start)
    radius = end * (_half_width(column) + column.half_height)
    first = start - _overlap(limits, radius, load(packet.cosine, 0))
    last = end + _overlap(limits, radius, magnitude(cosine))
    return _Stretch(tubes, surface, end, _rise(sheet, column), first, last)


@inline
def _may_come_down(limits: TubeLimits, sheet: Sheet, column: PatchColumn, rise: float, k: int, length: float) -> bool:
    """Whether tube k can reach a receiver from this length on, by way of upright walls and the ground."""
    heading, angle = heading_of(sheet, k), lane(_half_width(column), k) + column.half_height
    (x, y, z), steep = along(sheet.origin, heading, length), heading[2] < -2.0 * rise
    rim = z + (rise if steep else -rise) * length - (max(heading[2], 0.0) + rise + 0.02) * limits.step
    flat = max(math.sqrt(heading[0] ** 2 + heading[1] ** 2) + angle, 1e-3)
    slope = (heading[2] + (rise if steep else -rise)) / flat
    return may_land(limits.receivers, (x, y, rim), slope, angle * length + limits.step)


@inline
def _needs_splitting(
    limits: TubeLimits, sheet: Sheet, column: PatchColumn, way: _Stretch, k: int, length: float
) -> bool:
    """Whether tube k, too large from this length on, may yet reach a receiver, or would leave its hits too sparse."""
    heading, rise = heading_of(sheet, k), lane(way.rise, k)
    angle = lane(_half_width(column), k) + column.half_height
    if limits.hit_spacing > 0.0 and (way.surface != MISS or heading[2] < 0.0):
        end = along(sheet.origin, heading, lane(way.end, k))
        width = angle * lane(way.end, k)
        if width > limits.hit_spacing + 0.05 * (distance_outside(limits.receivers, end[0], end[1]) - width):
            return True
    sinks = limits.receivers.ground == -math.inf and heading[2] + rise < 0.0 and way.surface == MISS
    if sinks and sheet.origin[2] + (heading[2] + rise) * length < limits.receivers.low[2] - limits.step:
        return False
    if way.surface == MISS and heading[2] > 0.0 and limits.receivers.tops.size > WIDTH:
        # On its way to the sky no wall turns it, so only the slopes ahead count, and those within its width.
        skirt, end = (heading[0], heading[1], heading[2] - rise - angle), lane(way.last, k) + limits.step
        if first_approach(limits.receivers, sheet.origin, skirt, (length, end), limits.step, limits.step) >= end:
            return False
    return _may_come_down(limits, sheet, column, rise + 0.0, k, length)


@inline
def _those_that_split(
    limits: TubeLimits, sheet: Sheet, column: PatchColumn, way: _Stretch, tubes: int, lengths: Lanes
) -> int:
    splitting = 0
    while tubes:
        k = lowest_bit(tubes)
        tubes &= tubes - 1
        splitting |= _needs_splitting(limits, sheet, column, way, k, lane(lengths, k) + 0.0) << k
    return splitting


@inline
def _leeway(
    limits: TubeLimits, packet: Record, sheet: Sheet, column: PatchColumn, way: _Stretch
) -> tuple[Lanes, Lanes]:
    """The lengths up to which the tubes may light receivers, and up to which their axes show whether they reach any.

    Both grow as a tube is fainter beside free space at the stretch's end.
    """
    (x, y, z), (east, north, up) = minus(sheet.origin, limits.source), headings(sheet)
    place, left = (east * way.end + x, north * way.end + y, up * way.end + z), powers(jones_of(packet))
    faintness = root(root(way.end * way.end / (most(left[0], left[1]) * dot(place, place) + 1e-20)))
    lights = least(most(faintness * math.sqrt(math.sqrt(limits.sharp)), 1.0), limits.coarsest)
    scouts = least(faintness * math.sqrt(math.sqrt(limits.scouting)), _COARSEST_SCOUT)
    return lights * column.far, most(lights, scouts) * column.far


@inline
def _near_receivers(limits: TubeLimits, sheet: Sheet, column: PatchColumn, way: _Stretch, split: int) -> tuple:
    """The lengths between which the tubes touch the receivers' box, and the metres by which cells blur their height."""
    margin, none = 2.0 * limits.step, spread(0.0)
    first, last = most(way.first, max(column.near - margin, 0.0)), pick(split, column.far + margin, way.last)
    steepness = abs(heading_of(sheet, lowest_bit(way.tubes))[2]) + 2.0 * WIDTH * column.half_height
    blur, box = limits.step * (0.02 + steepness), (limits.receivers.low, limits.receivers.high)
    first, last = _inside(sheet, box, (margin, margin, blur), (none, none, way.rise), first, least(last, way.last))
    return first, last, blur


@inline
def _lights_to(column: PatchColumn, k: int, order: int, end: float, leeway: float, duties: np.ndarray) -> float:
    """Tube k reaches receivers up to the length `end`. It lights them all, or asks its children to take over."""
    if end > leeway:
        duties[ASKED, column.at + k] |= 4 * order - 1  # a child may meet one more wall on its way there
        return column.far
    duties[KEPT_BEAMS, column.at + k] |= order * (end > column.far)
    return _NEVER


@inline
def _leave_beams(
    world: World,
    limits: TubeLimits,
    packet: Record,
    sheet: Sheet,
    column: PatchColumn,
    way: _Stretch,
    split: int,
    leeway: Lanes,
    out: TubeBuffers,
) -> None:
    order, tubes = 1 << packet.interactions, way.tubes & bits_at_most(column.near - 2.0 * limits.step, way.last)
    tubes &= ~split | bits_at_most(way.first, column.far + 2.0 * limits.step)
    tubes &= tubes_with(out.duties, OWN_BEAMS, column.at, order)
    if not tubes:
        return
    first, last, blur = _near_receivers(limits, sheet, column, way, split)
    tubes &= bits_at_most(first, last)
    while tubes and out.counts[BEAMS] < len(out.beams):
        k = lowest_bit(tubes)
        tubes &= tubes - 1
        begin, end, far = as_float(lane(first, k)), as_float(lane(last, k)), column.far
        if limits.receivers.tops.size > WIDTH:
            rim = lane(way.rise, k) * end + blur
            begin, end = part_among(limits.receivers, sheet.origin, heading_of(sheet, k), begin, end, rim)
        if begin < end and not split >> k & 1:
            far = _lights_to(column, k, order, end, lane(leeway, k), out.duties)
            end = min(end, far + 2.0 * limits.step)
        if begin >= end:
            continue
        beam = out.beams[out.counts[BEAMS]]
        write_beam(beam, packet, column, k)
        beam.first, beam.last, beam.far = begin, end, far
        beam.end, beam.ahead = lane(way.end, k), way.surface
        out.counts[BEAMS] += 1
        if absorbs(world):
            out.counts[BEAMS] = absorb(world, limits.step, out.beams, out.counts[BEAMS], packet.depth[k])


@inline
def _own_hits(
    limits: TubeLimits, column: PatchColumn, way: _Stretch, tubes: int, split: int, order: int, out: TubeBuffers
) -> int:
    """Those of some tubes that hit the wall themselves. A tube with branches keeps no order from its children."""
    large = bits_at_most(column.far, way.end)
    tubes &= bits_at_most(column.near, way.end) & ~(split & large) & tubes_with(out.duties, OWN_HITS, column.at, order)
    if tubes & large and not limits.transmits:
        add_orders(out.duties, KEPT_HITS, column.at, tubes & large, order)
    return tubes


@inline
def _leave_hits(
    world: World,
    limits: TubeLimits,
    packet: Record,
    sheet: Sheet,
    column: PatchColumn,
    way: _Stretch,
    tubes: int,
    depth: Lanes,
    out: TubeBuffers,
) -> None:
    """Most reflected tubes are faint and crowd near the transmitter, so a fair sample of those stands for all."""
    if not tubes:
        return
    if facing(world.bvh, way.surface, heading_of(sheet, lowest_bit(way.tubes)))[2] > 0.99 and not limits.transmits:
        # A flat roof is seen by no receiver below it.
        tubes &= bits_at_most(headings(sheet)[2] * way.end, limits.receivers.high[2] - sheet.origin[2])
    odds = spread(1.0)
    if packet.interactions:
        arriving = powers(jones_of(packet))
        # Tubes that have split twice or more are many to a tile, however long they are.
        size = way.end * min(math.sqrt(column.half_width * column.half_height) * 4.0 / limits.spacing, 1.0)
        odds = least(most(arriving[0], arriving[1]) * size * size * limits.hit_thinning, 1.0)
        draw = column.elevation * 35.41 + (column.azimuth * 43.26 + packet.interactions * 0.414)
        tubes &= bits_at_most(draw - rounded_down(draw), odds)
    if not tubes:
        return
    weights = powers(field_after(world, packet, sheet, way.surface, SCATTERING))
    tubes &= bits_at_most(1e-20, weights[0] + weights[1])
    while tubes and out.counts[HITS] < len(out.hits):
        k = lowest_bit(tubes)
        tubes &= tubes - 1
        hit, heading = out.hits[out.counts[HITS]], heading_of(sheet, k)
        left = absorption_gain(world.medium, lane(way.end, k), lane(depth, k))
        write_hit(hit, packet, column, k, scaled(lane_of(weights, k), left / lane(odds, k)))
        put(hit.offset, along(minus(sheet.origin, limits.source), heading, lane(way.end, k)))
        put(hit.heading, heading)
        hit.surface = way.surface
        out.counts[HITS] += 1


@inline
def _foliage_up_to(world: World, packet: Record, sheet: Sheet, way: _Stretch, tubes: int) -> Lanes:
    """The metres of foliage that the tubes have passed at the end of a stretch."""
    depth = load(packet.depth, 0)
    while tubes and world.canopy.values.size:
        k = lowest_bit(tubes)
        tubes &= tubes - 1
        heading = heading_of(sheet, k)
        start, end = along(sheet.origin, heading, packet.length[k]), along(sheet.origin, heading, lane(way.end, k))
        depth = pick(1 << k, depth + foliage_depth(world.canopy, start, end), depth)
    return depth


@inline
def _thin_out(limits: TubeLimits, column: PatchColumn, before: tuple, left: tuple, after: Record) -> None:
    """Tubes double at every wall that they pass, so the weakly reflected ones end, or a fair sample goes on for all.

    The draw is that of the launched slice: a tube splits only if its children will go on too.
    """
    strength = load(after.strength, 0) * most(left[0], left[1]) / most(most(before[0], before[1]), 1e-30)
    after.tubes &= bits_at_most(limits.faint_indoors, strength)
    if limits.roulette > 0.0:
        odds = most(least(strength * (1.0 / limits.roulette), 1.0), 1e-9)
        draw = chance(after.name) + math.floor(column.azimuth / limits.spacing) * GOLDEN
        after.tubes &= bits_at_most(draw - math.floor(draw), odds)
        amplify(after, 1.0 / root(odds))
        strength = strength / odds
    store(after.strength, 0, strength)


@inline
def _astray(limits: TubeLimits, packet: Record, column: PatchColumn, tubes: int) -> int:
    """Those of some tubes that cannot come down to a receiver from the wall that they leave."""
    tubes, lost = tubes & packet.tubes, 0
    while tubes:
        k, sheet = lowest_bit(tubes), sheet_of(packet, column)
        tubes &= tubes - 1
        rise = lane(_rise(sheet, column), k) + 0.0
        lost |= (not _may_come_down(limits, sheet, column, rise, k, packet.length[k] + 0.0)) << k
    return lost


@inline
def _meet_wall(
    world: World,
    limits: TubeLimits,
    packet: Record,
    sheet: Sheet,
    column: PatchColumn,
    way: _Stretch,
    split: int,
    out: TubeBuffers,
    size: int,
) -> int:
    """Stack the packets that leave the wall at the end of a stretch, and return the new size of the stack."""
    tubes = way.tubes & (~split | bits_at_most(way.end * 2.0 - way.last, column.far + limits.step))
    if way.surface == MISS or packet.interactions == limits.interactions or not tubes:
        return size
    depth, order = _foliage_up_to(world, packet, sheet, way, tubes), 1 << packet.interactions
    if limits.hit_spacing > 0.0:
        _leave_hits(
            world,
            limits,
            packet,
            sheet,
            column,
            way,
            _own_hits(limits, column, way, tubes, split, order, out),
            depth,
            out,
        )
    tubes &= tubes_with(out.duties, OWN_BEAMS, column.at, -2 * order)  # any later order
    if not tubes:
        return size
    passes = limits.transmits and not world.surfaces[way.surface].solid
    for kind in range(REFLECTION, TRANSMISSION + passes):
        after = out.packets[size]
        after.tubes = tubes
        go_on(world, packet, sheet, way.surface, kind, way.end, after)
        store(after.depth, 0, depth)
        left, faint = powers(jones_of(after)), limits.faint
        if limits.transmits:
            faint *= faint  # behind thick walls no strong tube is left
            if kind == REFLECTION:
                _thin_out(limits, column, powers(jones_of(packet)), left, after)
        after.tubes &= bits_at_most(faint, most(left[0], left[1]))
        after.tubes &= ~_astray(limits, after, column, bits_at_most(most(left[0], left[1]), limits.astray))
        size += after.tubes != 0
    return size


@helper
def follow_column(world: World, limits: TubeLimits, column: PatchColumn, count: int, out: TubeBuffers) -> None:
    """Trace the first `count` tubes of a column, and note what each leaves to its children."""
    packet, widening = out.packets[0], _half_width(column) + column.half_height
    launch(limits.source, column.azimuth, (1 << count) - 1, out.packets[1])
    forget(out.duties, column.at)
    split, size = 0, 2  # a bit for each tube that ends where it is too large, and leaves all to its children
    while size > 1:
        size -= 1
        out.packets[0] = out.packets[size]
        out.counts[PACKETS] += 1
        sheet, start = sheet_of(packet, column), load(packet.length, 0)
        enter, leave = _inside(
            sheet, limits.domain, (0.0, 0.0, 0.0), (widening, widening, widening), start, spread(1e7)
        )
        limit = choose(enter, leave, leave, start)
        surfaces, tubes = next_surfaces(world, packet, sheet, limit), packet.tubes
        while tubes:
            way = _stretch(world, limits, packet, sheet, column, _on_one_facet(world, surfaces, tubes), limit)
            large, leeway = way.tubes & ~split & bits_at_most(column.far, way.last), spread(column.far)
            if large:
                leeway, blind = _leeway(limits, packet, sheet, column, way) if limits.sharp else (leeway, leeway)
                large &= bits_at_most(blind, way.last)
                split |= _those_that_split(limits, sheet, column, way, large, most(least(enter, limit), blind))
            _leave_beams(world, limits, packet, sheet, column, way, split, leeway, out)
            size = _meet_wall(world, limits, packet, sheet, column, way, split, out, size)
            tubes &= ~way.tubes
    add_orders(out.duties, ASKED, column.at, split, EVERY_ORDER)
