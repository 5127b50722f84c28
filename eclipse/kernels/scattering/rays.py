"""Carries scattered power across the skyline, by a fair sample of rays in plan: a batch at a time, run after run."""

import math

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.height_bounds import first_approach, may_land, tops_near
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.world import World, absorbs, is_hilly
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.scattering.branches import branch, most_branches
from eclipse.kernels.scattering.crossings import end_at_edges
from eclipse.kernels.scattering.landings import weigh_landings
from eclipse.kernels.scattering.launches import launch_rays, span_within
from eclipse.kernels.scattering.runs import (
    AT_ONCE,
    LANDINGS,
    POSITION,
    RUNS,
    DiffuseBuffers,
    DiffuseLimits,
    heights_of,
)
from eclipse.kernels.simd.lanes import WIDTH, choose, least, most
from eclipse.kernels.simd.tables import COLUMNS, enter, entry, read, write
from eclipse.kernels.simd.vectors import as_float

_SLICE = 512  # runs that are walked together
_FILLED = 0.7  # the share of the table that a batch should take, going by the one before


@inline
def _bound_runs(world: World, limits: DiffuseLimits, first: int, last: int, runs: np.ndarray) -> None:
    """Write how far each run may go: while it is in the domain, and its window is not under every receiver."""
    (west, south, _), (east, north, _), (x, y, _) = limits.domain[0], limits.domain[1], limits.source
    for at in range(first, last, WIDTH):
        start, z, high = read(runs, row.START, at), read(runs, row.Z, at), read(runs, row.HIGH, at)
        across = span_within(read(runs, row.X, at), read(runs, row.EAST, at), west - x, east - x)
        along = span_within(read(runs, row.Y, at), read(runs, row.NORTH, at), south - y, north - y)
        length = least(least(across[1], along[1]), choose(high, 0.0, (heights_of(limits)[0] - z) / high - start, 1e7))
        write(runs, row.FAR, at, start + length)
        write(runs, row.UNDER, at, read(runs, row.LOW, at) * start + z)
        if is_hilly(world) or absorbs(world):  # it then looks at the ground and the foliage now and again
            length = least(length, start * 0.1 + limits.stride)
        write(runs, row.LENGTH, at, most(length, 0.0))


@inline
def _stride_over_hills(limits: DiffuseLimits, runs: np.ndarray, run: int) -> None:
    """A run high over the ground need not look at it for a while, and not at all if it can reach no receiver."""
    x, y = limits.source[0] + entry(runs, row.X, run), limits.source[1] + entry(runs, row.Y, run)
    point, slope = (x, y, as_float(entry(runs, row.UNDER, run))), as_float(entry(runs, row.LOW, run))
    if point[2] < tops_near(limits.receivers, x, y):
        return
    if not may_land(limits.receivers, point, slope, 0.0):
        enter(runs, row.LENGTH, run, 0.0)
    elif entry(runs, row.SKEW, run) == 0.0:  # one that begins at an edge is likely to meet another soon
        heading = as_float(entry(runs, row.EAST, run)), as_float(entry(runs, row.NORTH, run)), slope
        rest = max(as_float(entry(runs, row.FAR, run) - entry(runs, row.START, run)), 0.0)
        clear = first_approach(limits.receivers, point, heading, (0.0, rest), 0.0, 0.0)
        enter(runs, row.LENGTH, run, max(entry(runs, row.LENGTH, run), clear))


@helper
def _follow(world: World, skyline: Skyline, limits: DiffuseLimits, out: DiffuseBuffers) -> bool:
    """Follow the runs in the table and all that come of them. Returns False if it stopped for lack of room."""
    first = out.counts[LANDINGS] = 0
    while first < out.counts[RUNS]:
        last = min(out.counts[RUNS], first + min(_SLICE, (COLUMNS - out.counts[RUNS]) // most_branches(limits)))
        if last == first:
            return False
        _bound_runs(world, limits, first, last, out.runs)
        for run in range(first, last if is_hilly(world) else first):
            _stride_over_hills(limits, out.runs, run)
        end_at_edges(skyline, limits.source, first, last, out)
        branch(world, limits, first, last, out)
        first = last
    return True


@kernel
def trace_diffuse(
    world: World, skyline: Skyline, limits: DiffuseLimits, emitters: np.ndarray, rays: np.ndarray, out: DiffuseBuffers
) -> None:
    """Fill the buffers with the next batch of `rays` (RAY), with all their branches.

    A batch that does not fit is traced again in halves. A single ray that does not fit loses its last branches.
    """
    first, count = out.counts[POSITION], out.counts[AT_ONCE]
    while True:
        out.counts[RUNS] = launch_rays(world, limits, emitters, rays[first : first + count], out.runs, out.lists)
        if _follow(world, skyline, limits, out) or count == 1:
            break
        count = (count + 1) // 2
    out.counts[POSITION] = first + count
    out.counts[AT_ONCE] = min(math.ceil(count * min(_FILLED * COLUMNS / (out.counts[RUNS] + 1), 8.0)), COLUMNS // 4)
    weigh_landings(world, limits, out)
