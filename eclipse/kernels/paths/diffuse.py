"""Finds the scattered paths to single receivers, among the diffuse rays that would light a map."""

import numpy as np

import eclipse.kernels.scattering.runs as row
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.paths.search import note
from eclipse.kernels.paths.shapes import Shapes
from eclipse.kernels.scattering.runs import LANDINGS, DiffuseBuffers
from eclipse.kernels.scattering.strips import StripGains, Strips, light_pairs, pair_up
from eclipse.kernels.simd.lanes import bits_at_most, lane, least, lowest_bit
from eclipse.kernels.simd.tables import entry
from eclipse.kernels.simd.vectors import Vector, as_float, as_int, chance, mix, put
from eclipse.kernels.specular.reflection import REFLECTION, SCATTERING


@inline
def _last_wall(runs: np.ndarray, run: int) -> tuple[int, int]:
    """The run that left the last wall before a run, and that which ended there: MISS at the wall that tubes lit."""
    parent = int(entry(runs, row.PARENT, run))
    while parent != MISS and entry(runs, row.INTERACTIONS, parent) == entry(runs, row.INTERACTIONS, run):
        run, parent = parent, int(entry(runs, row.PARENT, parent))
    return run, parent


@helper
def _name_of(world: World, skyline: Skyline, names: np.ndarray, out: DiffuseBuffers, run: int) -> np.uint64:
    """A hash of the walls that have reflected a run, the places where it scattered again, and its first emitter."""
    name, (run, parent) = np.uint64(0), _last_wall(out.runs, run)
    while parent != MISS:
        if entry(out.runs, row.ORIGIN, run) == run:
            name = mix(name, int(entry(out.runs, row.SEED, run) * 2**24))
        else:
            name = mix(name, world.surfaces[skyline.edges[out.edges[parent]].wall].plane)
        run, parent = _last_wall(out.runs, parent)
    return mix(names[int(entry(out.runs, row.EMITTER, run))], as_int(name))


@inline
def _merge(finds: np.ndarray, count: int, latest: np.ndarray, target: int, name: np.uint64, gain: float) -> bool:
    """Add a gain to a recent find of the same path, which `latest` files by hash. If there is none, file the next."""
    slot = as_int(mix(name, target) >> np.uint64(8)) % len(latest)
    known = latest[slot]
    if 0 <= known < len(finds) and finds[known].name == name and finds[known].target == target:
        finds[known].gain += gain
        return True
    latest[slot] = count
    if count < len(finds):
        finds[count].name = name
    return False


@inline
def _draw(
    lit: StripGains,
    bounced: int,
    name: np.uint64,
    radians: float,
    keep: np.ndarray,
    totals: np.ndarray,
    latest: np.ndarray,
    finds: np.ndarray,
    count: int,
) -> int:
    gains = lit.bounced if bounced else lit.straight
    bits, shares = bits_at_most(1e-37, gains), least(lit.weight * radians, 1.0)  # of its path, where rays are dense
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        target, gain = int(lane(lit.index, k)), as_float(lane(gains, k))
        totals[target] += gain
        odds = min(gain * keep[target] / (totals[target] * lane(shares, k)), 1.0)
        if odds > chance(name) and not _merge(finds, count, latest, target, name, gain / odds):
            count = note(finds, count, target, lit.run, 0, bounced, gain / odds)
    return count


@kernel
def find_at_landings(
    world: World,
    skyline: Skyline,
    strips: Strips,
    names: np.ndarray,
    out: DiffuseBuffers,
    scratch: np.ndarray,
    keep: np.ndarray,
    totals: np.ndarray,
    finds: np.ndarray,
) -> int:
    """Add what the landings bring to `totals` [target], and write a fair sample of it. Returns the count of finds.

    `names` are those of the emitters. A path with under 1 / `keep` [target] of its receiver's total so far is drawn by
    its name, and stands for its like.
    """
    landing, count, latest = 0, 0, np.full(1 << 14, -1, np.int32)
    while landing < out.counts[LANDINGS]:
        (landing, pairs), at = pair_up(strips, out, landing, scratch), 0
        while at < pairs:
            lit = light_pairs(strips, out, scratch, at)
            name, radians = _name_of(world, skyline, names, out, lit.run), entry(out.runs, row.RADIANS, lit.run)
            for bounced in range(2):
                count = _draw(lit, bounced, mix(name, bounced), radians, keep, totals, latest, finds, count)
            at += lit.receivers
    return count


@kernel
def trace_back(
    skyline: Skyline, source: Vector, out: DiffuseBuffers, finds: np.ndarray, shapes: Shapes, emitters: np.ndarray
) -> None:
    """Write the interactions after each find's first scattering, last first, and the emitter at that one."""
    runs = out.runs
    for index, find in enumerate(finds):
        k, (run, parent) = 0, _last_wall(runs, as_int(find.carrier))
        while parent != MISS:
            edge = skyline.edges[out.edges[parent]]
            x, y = source[0] + entry(runs, row.X, run) - edge.x, source[1] + entry(runs, row.Y, run) - edge.y
            share = (x * edge.dx + y * edge.dy) / (edge.dx**2 + edge.dy**2)  # a run starts just off its wall
            point = edge.x + share * edge.dx, edge.y + share * edge.dy, as_float(entry(runs, row.Z, run))
            put(shapes.vertices[index, k], point)
            shapes.objects[index, k] = edge.wall
            shapes.kinds[index, k] = SCATTERING if entry(runs, row.ORIGIN, run) == run else REFLECTION
            k, (run, parent) = k + 1, _last_wall(runs, parent)
        emitters[index] = entry(runs, row.EMITTER, run)
