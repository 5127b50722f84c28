"""Casts rays through an eight-wide bounding volume hierarchy: eight boxes, or eight triangles, in each step."""

from typing import Any, NamedTuple

import numpy as np

from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import WIDTH, Lanes, bits_at_most, lane, least, lowest_bit, most, spread
from eclipse.kernels.simd.memory import load, stack_memory
from eclipse.kernels.simd.vectors import Vector, cross, dot, minus, norm, scaled, vector

MISS = -1
NODE_SIZE = 8 * WIDTH
LEAF_SIZE = 10 * WIDTH
STACK = 256
_OVERLAP = 2e-5  # triangles grow by this share, so that no ray slips between two of them


class Bvh(NamedTuple):
    """Surfaces 0 .. n-1 are triangles, and surface n is the endless ground plane."""

    origin: Vector  # boxes and leaves are float32, so they count from here
    nodes: np.ndarray  # [node, 8, 8]: rows low x, y, z, high x, y, z, links, unused
    links: np.ndarray  # the same memory as int32: a child's offset in `nodes`, or ~offset in `leaves`
    leaves: np.ndarray  # [leaf, 10, 8]: rows xyz of each corner, surface
    members: np.ndarray  # the same memory as int32
    planes: np.ndarray  # [n + 1, 4] float64: unit normal, and its product with a point of the surface
    ground: float  # height of the ground plane; -inf in free space
    one_sided: np.ndarray  # [n] bool, or empty: the faces of thick walls, which no ray meets from behind


@inline
def _lanes_at(array: np.ndarray, offset: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(array, offset), load(array, offset + WIDTH), load(array, offset + 2 * WIDTH)


@inline
def leaf_corners(bvh: Bvh, leaf: int) -> tuple[Any, Any, Any]:
    return _lanes_at(bvh.leaves, leaf), _lanes_at(bvh.leaves, leaf + 3 * WIDTH), _lanes_at(bvh.leaves, leaf + 6 * WIDTH)


@inline
def descend(
    bvh: Bvh, node: int, bits: int, enter: Lanes, waiting: Any, entries: Any, size: int
) -> tuple[int, Any, int]:
    """The nearest of the children in `bits` and its distance. The others are stacked, with the nearer on top."""
    links, base, k = node + 6 * WIDTH, size, lowest_bit(bits)
    node, nearest = bvh.links[np.uint64(links + k)], lane(enter, k)
    bits &= bits - 1
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        other, distance = bvh.links[np.uint64(links + k)], lane(enter, k)
        if distance < nearest:
            node, nearest, other, distance = other, distance, node, nearest
        slot = size
        while slot > base and entries[slot - 1] < distance:
            waiting[slot], entries[slot] = waiting[slot - 1], entries[slot - 1]
            slot -= 1
        waiting[slot], entries[slot] = other, distance
        size += 1
    return node, nearest, size


@inline
def _hit_leaf(bvh: Bvh, leaf: int, start: Lanes, heading: Lanes, reach: np.float32) -> tuple[int, Lanes]:
    """Moeller-Trumbore on eight triangles: a bit for each one hit within `reach`, and the distances."""
    corner, second, third = leaf_corners(bvh, leaf)
    a, b, (x, y, z) = minus(second, corner), minus(third, corner), minus(corner, start)
    normal, swept = cross(a, b), cross((x, y, z), heading)
    scale = 1.0 / dot(normal, heading)
    u, v, distance = dot(swept, b) * scale, (0.0 - dot(swept, a)) * scale, dot(normal, (x, y, z)) * scale
    inside = bits_at_most(-_OVERLAP, least(u, v)) & bits_at_most(u + v, 1.0 + _OVERLAP)
    return inside & bits_at_most(0.0, distance) & bits_at_most(distance, reach), distance


@inline
def _slab(start: float, heading: float, axis: int) -> tuple[int, int, Lanes, Lanes]:
    """For one axis: the rows of a node that the ray meets first and last, and distance = row * scale - shift."""
    scale = np.float32(1.0) / np.float32(heading if abs(heading) > 1e-18 else 1e-18)
    entry = axis * WIDTH + (0 if scale > 0 else 3 * WIDTH)
    return entry, (2 * axis + 3) * WIDTH - entry, spread(scale), spread(np.float32(start) * scale)


@inline
def _nearest_triangle(bvh: Bvh, start: Vector, heading: Vector, limit: float) -> int:
    local = minus(start, bvh.origin)
    origin = spread(local[0]), spread(local[1]), spread(local[2])
    ray = spread(heading[0]), spread(heading[1]), spread(heading[2])
    x, y, z = _slab(local[0], heading[0], 0), _slab(local[1], heading[1], 1), _slab(local[2], heading[2], 2)
    waiting, entries = stack_memory(STACK, np.int32), stack_memory(STACK, np.float32)
    found, reach, size, node = MISS, np.float32(min(limit, 1e30)), 0, 0
    while True:
        if node >= 0:
            boxes = bvh.nodes
            enter = most(load(boxes, node + x[0]) * x[2] - x[3], load(boxes, node + y[0]) * y[2] - y[3])
            leave = least(load(boxes, node + x[1]) * x[2] - x[3], load(boxes, node + y[1]) * y[2] - y[3])
            enter = most(enter, most(load(boxes, node + z[0]) * z[2] - z[3], 0.0))
            leave = least(leave, least(load(boxes, node + z[1]) * z[2] - z[3], reach))
            bits = bits_at_most(enter, leave)
            if bits:
                node, _, size = descend(bvh, node, bits, enter, waiting, entries, size)
                continue
        else:
            bits, distances = _hit_leaf(bvh, ~node, origin, ray, reach)
            while bits:
                k = lowest_bit(bits)
                bits &= bits - 1
                surface = bvh.members[np.uint64(~node + 9 * WIDTH + k)]
                leaves_wall = is_one_sided(bvh, surface) and dot(normal_of(bvh, surface), heading) > 0.0
                if lane(distances, k) <= reach and not leaves_wall:
                    found, reach = surface, lane(distances, k)
        while size > 0 and entries[size - 1] > reach:
            size -= 1
        if size == 0:
            return found
        size -= 1
        node = waiting[size]


@inline
def normal_of(bvh: Bvh, surface: int) -> Vector:
    return bvh.planes[surface, 0], bvh.planes[surface, 1], bvh.planes[surface, 2]


@inline
def is_one_sided(bvh: Bvh, surface: int) -> bool:
    return surface < len(bvh.one_sided) and bvh.one_sided[surface]


@inline
def facing(bvh: Bvh, surface: int, heading: Vector) -> Vector:
    """A surface's normal on the side that a ray comes from."""
    normal = normal_of(bvh, surface)
    return scaled(normal, -1.0) if dot(normal, heading) > 0.0 else normal


@inline
def height_over(bvh: Bvh, surface: int, point: Vector) -> float:
    """Signed distance of a point from a surface's plane."""
    return dot(normal_of(bvh, surface), point) - bvh.planes[surface, 3]


@helper
def cast(bvh: Bvh, start: Vector, heading: Vector, limit: float) -> tuple[int, float]:
    """The first surface within `limit` metres along a unit vector and its distance, or MISS and `limit`."""
    surface = MISS
    if heading[2] < 0.0 and 0.0 <= (bvh.ground - start[2]) / heading[2] < limit:
        surface, limit = len(bvh.planes) - 1, (bvh.ground - start[2]) / heading[2]
    triangle = _nearest_triangle(bvh, start, heading, limit + 1e-3)  # a triangle that lies on the ground wins
    if triangle == MISS:
        return surface, limit
    exact = -height_over(bvh, triangle, start) / dot(normal_of(bvh, triangle), heading)
    return triangle, min(exact, limit + 1e-3) if exact > 0.0 else 0.0


@helper
def sees(bvh: Bvh, start: Vector, end: Vector, margin: float) -> bool:
    """Whether nothing lies between two points, leaving out `margin` metres at the far end."""
    distance = norm(minus(end, start))
    if distance <= margin:
        return True
    return cast(bvh, start, scaled(minus(end, start), 1.0 / distance), distance - margin)[0] == MISS


@kernel
def cast_rays(bvh: Bvh, rays: np.ndarray, hits: np.ndarray) -> None:
    """Cast `rays` [n, 7] (start, unit heading, limit) into `hits` [n, 2] (surface or MISS, distance)."""
    for k in range(len(rays)):
        hits[k, 0], hits[k, 1] = cast(bvh, vector(rays[k]), vector(rays[k, 3:]), rays[k, 6])
