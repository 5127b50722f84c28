"""The power of the runs that come down to the receivers, and where they do so."""

import math

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.world import World, absorbs, gain_at_one_metre
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.scattering.runs import (
    LANDINGS,
    DiffuseBuffers,
    DiffuseLimits,
    foliage_up_to,
    ground_under,
    leaving_powers,
    left_by_the_air,
)
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    choose,
    least,
    magnitude,
    most,
    ones_below,
    root,
    spread,
)
from eclipse.kernels.simd.tables import before, listed, pull, read, write
from eclipse.kernels.specular.reflection import REFLECTION, wall_powers

_LONGEST_OVERLAP = 6.0  # half widths by which a strip may reach past its ray's hit, along a wall that it grazes
LEVEL = 0.9  # the least z of the normal of an emitter on the ground or a flat roof


@inline
def _powers(world: World, limits: DiffuseLimits, runs: np.ndarray, own: Lanes, bits: int) -> tuple[Lanes, Lanes]:
    """The power that walls and air leave in the middle of some runs: straight, and by way of the ground."""
    half, origin, level = (
        pull(runs, row.LENGTH, own) * 0.5,
        pull(runs, row.ORIGIN, own),
        spread(limits.receivers.low[2]),
    )
    if limits.receivers.tops.size > WIDTH:
        x = half * pull(runs, row.EAST, own) + pull(runs, row.X, own)
        level = (
            ground_under(world, limits, x, half * pull(runs, row.NORTH, own) + pull(runs, row.Y, own)) + limits.height
        )
    distance, rise = most(pull(runs, row.START, own) + half, 1e-3), level - pull(runs, row.Z, own)
    length, scale = root(distance * distance + rise * rise), spread(gain_at_one_metre(world.medium))
    leaving = leaving_powers(world, runs, origin, distance / length, rise / length)
    if absorbs(world):
        depth = foliage_up_to(world, limits.source, runs, own, bits, rise / distance, distance)
        scale = scale * left_by_the_air(world, bits, length, depth)
    vertical = pull(runs, row.VERTICAL, own) * leaving[0] * scale
    horizontal = pull(runs, row.HORIZONTAL, own) * leaving[1] * scale
    if world.bvh.ground == -math.inf:
        return vertical + horizontal, spread(0.0)
    sunk = rise - 2.0 * limits.height
    cosine = magnitude(sunk) / root(distance * distance + sunk * sunk)
    te, tm = wall_powers(world.medium, world.surfaces[-1].material, REFLECTION, cosine)
    may_bounce = ones_below(pull(runs, row.INTERACTIONS, own), limits.interactions - 0.5)
    may_bounce = may_bounce * ones_below(pull(runs, row.NORMAL_UP, origin), LEVEL)
    return vertical + horizontal, (vertical * tm + horizontal * te) * may_bounce


@helper
def weigh_landings(world: World, limits: DiffuseLimits, out: DiffuseBuffers) -> None:
    """Write the power of each listed landing, and the stretch of it that can hold receivers."""
    runs, landings, count = out.runs, out.landings, out.counts[LANDINGS]
    for at in range(0, count, WIDTH):
        own, weight = listed(landings, row.RUN, at, count), read(landings, row.WEIGHT, at)
        straight, bounced = _powers(world, limits, runs, own, before(at, count))
        write(landings, row.STRAIGHT, at, straight * weight)
        write(landings, row.BOUNCED, at, bounced * weight)
        start, skew, end_skew = pull(runs, row.START, own), pull(runs, row.SKEW, own), read(landings, row.END_SKEW, at)
        behind = choose(pull(runs, row.ORIGIN, own), own, start, 0.0)
        first = behind - least(magnitude(skew), _LONGEST_OVERLAP) * limits.strip
        last = start + pull(runs, row.LENGTH, own) + least(magnitude(end_skew), _LONGEST_OVERLAP) * limits.strip
        lands = (read(landings, row.CEILING, at) - pull(runs, row.Z, own)) / least(pull(runs, row.LOW, own), -1e-9)
        write(landings, row.FIRST, at, most(most(first, 0.0), least(lands, last)))
        write(landings, row.LAST, at, last)
        write(landings, row.BEHIND, at, behind)
