"""Casts a sheet through the hierarchy: up to eight rays that leave one point in one plane.

Boxes are tested against the sheet as a whole, and triangles are sliced by its plane, so it costs little more than a
single ray.
"""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, STACK, Bvh, descend, is_one_sided, leaf_corners, normal_of
from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    choose,
    highest_bit,
    labelled,
    lane,
    largest,
    least,
    lowest_bit,
    most,
    pick,
    spread,
)
from eclipse.kernels.simd.memory import load, stack_memory
from eclipse.kernels.simd.vectors import Vector, dot, minus

_OVERLAP = 3e-4  # metres by which slices grow, so that no ray slips between two of them


class Sheet(NamedTuple):
    """Ray k runs from `origin` along forward cos_up[k] + up sin_up[k]. Later lanes point higher."""

    origin: Vector
    forward: Vector
    left: Vector
    up: Vector
    cos_up: Lanes
    sin_up: Lanes


@inline
def component(sheet: Sheet, axis: Vector) -> Lanes:
    """The rays' headings along a unit vector."""
    return sheet.cos_up * dot(sheet.forward, axis) + sheet.sin_up * dot(sheet.up, axis)


@inline
def headings(sheet: Sheet) -> tuple[Lanes, Lanes, Lanes]:
    forward, up, cos_up, sin_up = sheet.forward, sheet.up, sheet.cos_up, sheet.sin_up
    return (
        cos_up * forward[0] + sin_up * up[0],
        cos_up * forward[1] + sin_up * up[1],
        cos_up * forward[2] + sin_up * up[2],
    )


@inline
def _slab(start: float, heading: Lanes, alive: int, axis: int) -> tuple[int, int, Lanes, Lanes, Lanes, Lanes]:
    """For one axis: the rows of a node that the sheet meets first and last, their scales, the start, and a gate.

    The gate is +inf where the rays part both ways: the sheet then enters through either row and never leaves.
    """
    high, low = largest(pick(alive, heading, -2.0)) + 1e-9, -1e-9 - largest(pick(alive, 0.0 - heading, -2.0))
    first = axis * WIDTH + (0 if lane(high, 0) > 0.0 else 3 * WIDTH)
    leading, trailing = choose(0.0, high, high, low), choose(0.0, high, low, high)
    gate = choose(low * high, 0.0, np.inf, -np.inf)
    return first, (2 * axis + 3) * WIDTH - first, 1.0 / leading, 1.0 / trailing, spread(start), gate


@inline
def _slabs(origin: Vector, heading: tuple[Lanes, Lanes, Lanes], alive: int) -> tuple[tuple, tuple, tuple]:
    x, y = _slab(origin[0], heading[0], alive, 0), _slab(origin[1], heading[1], alive, 1)
    return x, y, _slab(origin[2], heading[2], alive, 2)


@inline
def _narrow(nodes: np.ndarray, node: int, slab: tuple, enter: Lanes, leave: Lanes) -> tuple[Lanes, Lanes]:
    first, last, first_scale, last_scale, start, gate = slab
    near, far = (load(nodes, node + first) - start) * first_scale, (load(nodes, node + last) - start) * last_scale
    return most(enter, most(near, least(far, gate))), least(leave, most(far, gate))


@inline
def _along(corner: tuple[Lanes, Lanes, Lanes], origin: Vector, axis: Vector) -> Lanes:
    return (corner[0] - origin[0]) * axis[0] + (corner[1] - origin[1]) * axis[1] + (corner[2] - origin[2]) * axis[2]


@inline
def _crossing(a: tuple, b: tuple, c: tuple) -> tuple[Lanes, Lanes]:
    """Where the side from a to b crosses the plane, or else that from c to b. Corners are (left, forward, up)."""
    own = a[0] * b[0]
    aside, forward, up = choose(own, 0.0, a[0], c[0]), choose(own, 0.0, a[1], c[1]), choose(own, 0.0, a[2], c[2])
    share = aside / (aside - b[0])
    return forward + share * (b[1] - forward), up + share * (b[2] - up)


@inline
def _hit_leaf(
    bvh: Bvh, leaf: int, sheet: Sheet, alive: int, start: Lanes, reach: Lanes, found: Lanes
) -> tuple[Lanes, Lanes]:
    """The rays' `reach` and the surfaces `found`, after eight more triangles."""
    (a, b, c), origin = leaf_corners(bvh, leaf), sheet.origin
    # The tiny shift keeps every corner off the plane.
    sides = (
        _along(a, origin, sheet.left) + 1e-12,
        _along(b, origin, sheet.left) + 1e-12,
        _along(c, origin, sheet.left) + 1e-12,
    )
    bits = bits_at_most(least(least(sides[0], sides[1]), sides[2]) * most(most(sides[0], sides[1]), sides[2]), 0.0)
    if not bits:
        return reach, found
    first = sides[0], _along(a, origin, sheet.forward), _along(a, origin, sheet.up)
    second = sides[1], _along(b, origin, sheet.forward), _along(b, origin, sheet.up)
    third = sides[2], _along(c, origin, sheet.forward), _along(c, origin, sheet.up)
    p, q = _crossing(first, second, third), _crossing(first, third, second)
    for k, sign in ((lowest_bit(alive), 1.0), (highest_bit(alive), -1.0)):
        cos_up, sin_up = lane(sheet.cos_up, k) * sign, lane(sheet.sin_up, k) * sign
        bits &= bits_at_most(-_OVERLAP, most(p[1] * cos_up - p[0] * sin_up, q[1] * cos_up - q[0] * sin_up))
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        p_over, p_on = _from_rays(sheet, lane(p[0], k), lane(p[1], k))
        q_over, q_on = _from_rays(sheet, lane(q[0], k), lane(q[1], k))
        # Beyond the slice's ends too: a ray that has just left its plane must find it behind.
        distance = p_on + (q_on - p_on) * least(most(p_over / (p_over - q_over), -30.0), 31.0)
        outside = most(least(p_over, q_over), 0.0 - most(p_over, q_over))
        distance = choose(outside, _OVERLAP, choose(start, distance, distance, np.inf), np.inf)
        surface = bvh.members[np.uint64(leaf + 9 * WIDTH + k)]
        if is_one_sided(bvh, surface):
            distance = choose(component(sheet, normal_of(bvh, surface)), 0.0, distance, np.inf)
        found = choose(distance, reach, labelled(surface), found)
        reach = least(distance, reach)
    return reach, found


@inline
def _from_rays(sheet: Sheet, forward: float, up: float) -> tuple[Lanes, Lanes]:
    """How far a point of the plane is above each ray, and how far along it."""
    return sheet.cos_up * up - sheet.sin_up * forward, sheet.cos_up * forward + sheet.sin_up * up


@inline
def cast_sheet(bvh: Bvh, sheet: Sheet, rays: int, start: Lanes, limit: Lanes) -> Lanes:
    """Labels of the first surface, or MISS, between the distances `start` and `limit`, for the lanes in `rays`."""
    heading, origin = headings(sheet), minus(sheet.origin, bvh.origin)
    to_ground = choose(heading[2], 0.0, (bvh.ground - sheet.origin[2]) / heading[2], np.inf)
    to_ground = choose(start - 1.0, to_ground, to_ground, np.inf)
    found = choose(to_ground, limit, labelled(len(bvh.planes) - 1), labelled(MISS))
    reach = pick(rays, least(to_ground + 2e-3, limit), -1.0)  # a triangle that lies on the ground wins
    local = Sheet(origin, sheet.forward, sheet.left, sheet.up, sheet.cos_up, sheet.sin_up)
    waiting, entries = stack_memory(STACK, np.int32), stack_memory(STACK, np.float32)
    nearest, alive, size, node, entry = 0.0 - largest(pick(rays, 0.0 - start, -np.inf)), rays, 0, 0, np.float32(0.0)
    (x, y, z), farthest = _slabs(origin, heading, alive), largest(reach)
    while True:
        # Rays that end before a box have no say in it.
        reaching = bits_at_most(entry, reach)
        if reaching and node >= 0:
            if reaching != alive:
                alive, (x, y, z) = reaching, _slabs(origin, heading, reaching)
            enter, leave = _narrow(bvh.nodes, node, x, nearest, farthest)
            enter, leave = _narrow(bvh.nodes, node, y, enter, leave)
            enter, leave = _narrow(bvh.nodes, node, z, enter, leave)
            bits = bits_at_most(enter, leave)
            if bits:
                node, entry, size = descend(bvh, node, bits, enter, waiting, entries, size)
                continue
        elif reaching:
            reach, found = _hit_leaf(bvh, ~node, local, reaching, start, reach, found)
            farthest = largest(reach)
        if size == 0:
            return found
        size -= 1
        node, entry = waiting[size], entries[size]
