"""Walks many runs across the skyline at once, a bucket in each round, and finds the roof edge at which each ends."""

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.skyline import TOUCHING, Skyline
from eclipse.kernels.geometry.walks import ABOVE, cross_members, foot_of
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.scattering.launches import span_within
from eclipse.kernels.scattering.runs import DiffuseBuffers
from eclipse.kernels.simd.lanes import (
    WIDTH,
    bit_count,
    bits_at_most,
    choose,
    counting,
    lane,
    least,
    magnitude,
    most,
    pick,
    rounded_down,
    smallest,
    spread,
)
from eclipse.kernels.simd.memory import prefetch, take
from eclipse.kernels.simd.tables import append, before, enter, entry, listed, pull, read, write
from eclipse.kernels.simd.vectors import Vector, as_int

# Lists of the runs that are still _WALKING, and how far each has _COME. Of those, the ones _TRIED against the members
# of a _BUCKET, from whose corner they start at _X, _Y, and which they _LEAVE at some distance; the _NEAREST crossing
# there, and its _MEMBER. Last, the runs that have _ENDED at an edge.
_WALKING, _COME, _TRIED, _BUCKET, _X, _Y, _LEAVE, _NEAREST, _MEMBER, _ENDED = range(10)
_MARGIN = TOUCHING / 3  # metres by which a walk runs on into the next bucket, so that rounding cannot hold it back


@inline
def _set_out(skyline: Skyline, corner: tuple[float, float], first: int, last: int, out: DiffuseBuffers) -> None:
    """List the runs, each from where it comes to the buckets. None has met an edge yet."""
    buckets, runs, step = skyline.buckets, out.runs, skyline.buckets.step
    for at in range(first, last, WIDTH):
        x, y = read(runs, row.X, at) - corner[0], read(runs, row.Y, at) - corner[1]
        across = span_within(x, read(runs, row.EAST, at), 0.1 * step, (buckets.columns - 0.1) * step)
        along = span_within(y, read(runs, row.NORTH, at), 0.1 * step, (buckets.rows - 0.1) * step)
        write(out.lists, _WALKING, at - first, counting() + at)
        write(out.lists, _COME, at - first, most(most(across[0], along[0]), 0.0))
        write(runs, row.EDGE_EAST, at, spread(0.0))
        write(runs, row.EDGE_NORTH, at, spread(0.0))
        write(runs, row.MATERIAL, at, spread(MISS))


@inline
def _pass_buckets(skyline: Skyline, corner: tuple[float, float], walking: int, out: DiffuseBuffers) -> int:
    """Take the runs through their next buckets, and list those that are under the highest edge. Returns how many."""
    buckets, runs, lists, step, tried = skyline.buckets, out.runs, out.lists, skyline.buckets.step, 0
    for at in range(0, walking, WIDTH):
        own, come = listed(lists, _WALKING, at, walking), read(lists, _COME, at)
        x, y = pull(runs, row.X, own) - corner[0], pull(runs, row.Y, own) - corner[1]
        east, north, low = pull(runs, row.EAST, own), pull(runs, row.NORTH, own), pull(runs, row.LOW, own)
        column, line = rounded_down((come * east + x) * (1.0 / step)), rounded_down((come * north + y) * (1.0 / step))
        spare = least(least(column, (buckets.columns - 1) - column), least(line, (buckets.rows - 1) - line))
        inside = before(at, walking) & bits_at_most(0.0, spare)
        x, y, bucket = x - column * step, y - line * step, pick(inside, line * buckets.columns + column, 0.0)
        sideways = (choose(0.0, east, step - x, x) + _MARGIN) / most(magnitude(east), 1e-12)
        onward = (choose(0.0, north, step - y, y) + _MARGIN) / most(magnitude(north), 1e-12)
        leave = most(least(sideways, onward), come * 1.000001 + 1e-3)
        lowest = least(come * low, leave * low) + pull(runs, row.UNDER, own)
        bits = inside & ~bits_at_most(take(skyline.tops, 0, bucket), most(lowest, -1e30))
        for which, lanes in ((_TRIED, own), (_BUCKET, bucket), (_X, x), (_Y, y), (_LEAVE, leave)):
            append(lists, which, tried, bits, lanes)
        write(lists, _COME, at, pick(inside, leave, np.inf))
        tried += bit_count(bits)
    return tried


@inline
def _try_members(skyline: Skyline, tried: int, out: DiffuseBuffers) -> None:
    """Find the first edge in its bucket that rises into each listed run's window."""
    runs, lists, starts = out.runs, out.lists, skyline.buckets.starts
    for k in range(tried):
        for part in (0, 16, 32, 47):
            prefetch(skyline.lanes, 6 * starts[np.uint64(int(entry(lists, _BUCKET, k)))] + part)
    for k in range(tried):
        run, bucket = int(entry(lists, _TRIED, k)), np.uint64(int(entry(lists, _BUCKET, k)))
        line = entry(lists, _X, k), entry(lists, _Y, k), entry(runs, row.EAST, run), entry(runs, row.NORTH, run)
        under, low = spread(entry(runs, row.UNDER, run)) + ABOVE, spread(entry(runs, row.LOW, run))
        place, last = as_int(starts[bucket]), starts[bucket + np.uint64(1)]
        nearest, member, members = spread(np.inf), spread(0.0), counting()
        while True:
            crossed, distance, z = cross_members(skyline, line, place)
            bits = bits_at_most(0.0, least(least(z - (distance * low + under), distance), crossed))
            bits &= bits_at_most(distance, nearest)
            nearest, member = pick(bits, distance, nearest), pick(bits, members, member)
            place, members = place + WIDTH, members + WIDTH
            if place >= last:
                break
        best = smallest(nearest)
        enter(lists, _NEAREST, k, lane(best, 0))
        enter(lists, _MEMBER, k, lane(smallest(choose(best, nearest, np.inf, member)), 0))


@inline
def _keep_met(tried: int, out: DiffuseBuffers) -> int:
    """Strike those off the tried runs that leave the bucket, or end, before any crossing. Returns how many are left."""
    lists, met = out.lists, 0
    for at in range(0, tried, WIDTH):
        end = least(pull(out.runs, row.LENGTH, listed(lists, _TRIED, at, tried)), read(lists, _LEAVE, at))
        bits = before(at, tried) & bits_at_most(read(lists, _NEAREST, at), end)
        for which in (_TRIED, _BUCKET, _NEAREST, _MEMBER):
            append(lists, which, met, bits, read(lists, which, at))
        met += bit_count(bits)
    return met


@inline
def _end_runs(skyline: Skyline, met: int, ended: int, out: DiffuseBuffers) -> int:
    """Shorten the runs that have met an edge, and note its place among the members. Returns how many have ended."""
    for k in range(met):
        run, bucket = int(entry(out.lists, _TRIED, k)), np.uint64(int(entry(out.lists, _BUCKET, k)))
        place = skyline.buckets.starts[bucket] + int(entry(out.lists, _MEMBER, k))
        prefetch(skyline.members, place)
        out.edges[np.uint64(run)] = place
        enter(out.runs, row.LENGTH, run, entry(out.lists, _NEAREST, k))
        enter(out.lists, _ENDED, ended + k, entry(out.lists, _TRIED, k))
    return ended + met


@inline
def _describe_edges(skyline: Skyline, source: Vector, ended: int, out: DiffuseBuffers) -> None:
    runs = out.runs
    for k in range(ended):
        at = np.uint64(int(entry(out.lists, _ENDED, k)))
        out.edges[at] = skyline.members[np.uint32(out.edges[at])]
        prefetch(skyline.edges, out.edges[at])
        prefetch(skyline.edges, out.edges[at] + 1)
    for k in range(ended):
        run = int(entry(out.lists, _ENDED, k))
        edge, length = skyline.edges[np.uint32(out.edges[np.uint64(run)])], entry(runs, row.LENGTH, run)
        east, north = entry(runs, row.EAST, run), entry(runs, row.NORTH, run)
        x = source[0] - edge.x + (entry(runs, row.X, run) + length * east)
        y = source[1] - edge.y + (entry(runs, row.Y, run) + length * north)
        enter(runs, row.TOP, run, edge.z + edge.dz * (x * edge.dx + y * edge.dy) / (edge.dx**2 + edge.dy**2))
        enter(runs, row.EDGE_EAST, run, edge.dx)
        enter(runs, row.EDGE_NORTH, run, edge.dy)
        enter(runs, row.FOOT, run, foot_of(edge, east, north))
        enter(runs, row.MATERIAL, run, edge.material)


@inline
def _keep_walking(walking: int, out: DiffuseBuffers) -> int:
    """Strike the runs that have come to their ends off the list. Returns how many are left."""
    left = 0
    for at in range(0, walking, WIDTH):
        own, come = listed(out.lists, _WALKING, at, walking), read(out.lists, _COME, at)
        bits = before(at, walking) & ~bits_at_most(pull(out.runs, row.LENGTH, own), come)
        append(out.lists, _WALKING, left, bits, own)
        append(out.lists, _COME, left, bits, come)
        left += bit_count(bits)
    return left


@helper
def end_at_edges(skyline: Skyline, source: Vector, first: int, last: int, out: DiffuseBuffers) -> None:
    """Shorten each of a range of runs to the first edge that rises into its window, and describe that edge."""
    corner, walking, ended = (skyline.buckets.x - source[0], skyline.buckets.y - source[1]), last - first, 0
    _set_out(skyline, corner, first, last, out)
    while walking:
        tried = _pass_buckets(skyline, corner, walking, out)
        _try_members(skyline, tried, out)
        ended = _end_runs(skyline, _keep_met(tried, out), ended, out)
        walking = _keep_walking(walking, out)
    _describe_edges(skyline, source, ended, out)
