"""Tiles the sphere round a transmitter with tubes, and splits those that grow too large.

The children of a tube are launched anew, to light what lies beyond the length at which it became too large.
"""

import math

import numpy as np

from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.simd.memory import load
from eclipse.kernels.simd.vectors import Record
from eclipse.kernels.specular.duties import ASKED, hand_down
from eclipse.kernels.specular.packets import PatchColumn
from eclipse.kernels.specular.tubes import BEAMS, HITS, SECTIONS, TubeBuffers, TubeLimits, follow_column

ELEVATION, COS_UP, SIN_UP = range(3)  # the rows of `TubeBuffers.patches`
MOST_SLICES = 12
# Slices of azimuth side by side, whose tubes have one size and light what lies beyond the length `near`. Slice k has
# the patches from starts[k] to starts[k + 1], which rise. Those before `next` have been traced, and those from `free`
# on belong to no section that waits.
SECTION = np.dtype(
    [(name, "f8") for name in ("azimuth", "half_width", "half_height", "near")]  # the azimuth of the first
    + [(name, "i8") for name in ("slices", "next", "free")]
    + [("starts", "i8", MOST_SLICES + 1)]
)
DONE, FULL, MORE_PATCHES = range(3)  # why `trace_tubes` returns


@inline
def _width(patches: np.ndarray, section: Record) -> float:
    """The radians across a section's widest tube. Patches near a pole are narrower than their slice."""
    widest = 0.0
    for k in range(section.starts[0], section.starts[section.slices]):
        widest = max(widest, patches[COS_UP, k])
    return 2.0 * section.half_width * min(widest + section.half_height, 1.0)


@inline
def _asked_near(out: TubeBuffers, k: int, last: int, elevation: float, half_height: float) -> tuple[int, int, int]:
    """What the patches of a slice from k on ask of the halves of a patch at an elevation, and the k for the next."""
    lower, upper, start = 0, 0, k
    while k < last:
        over = (out.patches[ELEVATION, k] - elevation) / half_height
        if over > 3.0:
            break
        asked = out.duties[ASKED, k] * (over > -3.0)
        lower, upper = lower | asked * (over < 1.0), upper | asked * (over > -1.0)
        start, k = start + (over < -1.0), k + 1
    return lower, upper, start


@inline
def _add_children(out: TubeBuffers, parents: Record, index: int, beside: int, turn: float, size: int) -> int:
    """Write one slice of children of slice `index`, `turn` above and below their parents, and return where they end.

    A quarter of a tube is launched if any tube that it touches asks for it, in its own slice or that `beside` it. It
    may clear an edge that stopped its parent's axis.
    """
    patches, cos_turn, sin_turn, half = out.patches, math.cos(turn), math.sin(turn), parents.half_height
    own, other, others_end = parents.starts[index], parents.starts[beside], parents.starts[beside + (beside != index)]
    for k in range(own, parents.starts[index + 1]):
        elevation, cos_up, sin_up = patches[ELEVATION, k] + 0.0, patches[COS_UP, k], patches[SIN_UP, k]
        lower, upper, own = _asked_near(out, own, parents.starts[index + 1], elevation, half)
        below, above, other = _asked_near(out, other, others_end, elevation, half)
        for side in range(-1, 2 if turn else 0, 2):
            asked = (lower | below) * (side < 0) | (upper | above) * (side > 0 or not turn)
            if asked:
                hand_down(out.duties, k, size, asked)
                patches[ELEVATION, size] = elevation + side * turn
                patches[COS_UP, size] = cos_up * cos_turn - side * sin_up * sin_turn
                patches[SIN_UP, size] = sin_up * cos_turn + side * cos_up * sin_turn
                size += 1
    return size


@inline
def _split(limits: TubeLimits, out: TubeBuffers, width: float, length: float) -> None:
    """Replace the top section, whose tubes are `width` radians wide and too large at `length`, by its children."""
    size = out.counts[SECTIONS] - 1
    out.sections[-1] = out.sections[size]
    parent, bottom = out.sections[-1], size
    turn = 0.5 * parent.half_height if 2.0 * length * parent.half_height > 0.75 * limits.tallest else 0.0
    across = 2 if length * width > 0.75 * limits.widest else 1
    free, slices, half_width = parent.free, across * parent.slices, parent.half_width / across
    for first in range(0, slices, MOST_SLICES):
        child = out.sections[size]
        child.azimuth = parent.azimuth + (2 * first + 1 - across) * half_width
        child.half_width, child.half_height, child.near = half_width, parent.half_height - turn, length
        child.slices, child.next, child.starts[0] = min(slices - first, MOST_SLICES), free, free
        for k in range(child.slices):
            index, side = divmod(first + k, across)
            # Only scouts, which split less readily, need their neighbours on both sides.
            beside = min(max(index + (2 * side + 1 - across) * (limits.scouting > 0.0), 0), parent.slices - 1)
            free = child.starts[k + 1] = _add_children(out, parent, index, beside, turn, free)
        size += free > child.next
    out.sections[bottom].free = out.sections[bottom + 1].free = free
    out.counts[SECTIONS] = size


@inline
def _trace_section(world: World, limits: TubeLimits, section: Record, length: float, out: TubeBuffers) -> bool:
    """Trace the tubes that are left of it, which are too large at `length`. False if the beams or hits are full."""
    patches, stride = out.patches, out.patches.shape[1]
    for k in range(section.slices):
        azimuth, last = section.azimuth + 2.0 * k * section.half_width, section.starts[k + 1]
        while section.next < last:
            at, beams, hits = section.next, out.counts[BEAMS], out.counts[HITS]
            angles = load(patches, at), load(patches, COS_UP * stride + at), load(patches, SIN_UP * stride + at)
            column = PatchColumn(azimuth, section.half_width, section.half_height, *angles, section.near, length, at)
            follow_column(world, limits, column, min(last - at, WIDTH), out)
            if out.counts[BEAMS] == len(out.beams) or out.counts[HITS] == len(out.hits):
                out.counts[BEAMS], out.counts[HITS] = beams, hits
                return False
            section.next = min(at + WIDTH, last)
    return True


@kernel
def trace_tubes(world: World, limits: TubeLimits, out: TubeBuffers) -> int:
    """Trace the waiting sections and their children until the beams or hits are full. The next call goes on."""
    out.counts[BEAMS] = out.counts[HITS] = 0
    while out.counts[SECTIONS]:
        top = out.sections[out.counts[SECTIONS] - 1]
        if top.free + 4 * (top.starts[top.slices] - top.starts[0]) + WIDTH > out.patches.shape[1]:
            return MORE_PATCHES
        width = _width(out.patches, top)
        length = min(limits.widest / width, 0.5 * limits.tallest / top.half_height)
        if not _trace_section(world, limits, top, length, out):
            return FULL
        _split(limits, out, width, length)
    return DONE
