"""The city as diffraction sees it: the edges of its roofs in a plan grid, and the upright corners where walls end.

Both are found by probing the surfaces, so they do not depend on winding or on how a wall is cut into triangles.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, Bvh, cast, normal_of
from eclipse.kernels.geometry.targets import Buckets, bucket_columns, bucket_rows
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.lanes import Lanes, least, magnitude
from eclipse.kernels.simd.vectors import Record, Vector, along, clamp, clip_interval, dot, minus, vector

# From (x, y, z) to (x + dx, y + dy, z + dz). `wall` is the surface of the upright wall below it, and
# `material` its own, or MISS. `left` and `right` are the heights of the roofs on which that wall stands on each
# side: -inf on the ground.
EDGE = np.dtype(
    [(name, "f8") for name in ("x", "y", "dx", "dy")]
    + [(name, "f4") for name in ("z", "dz", "left", "right")]
    + [("wall", "i4"), ("material", "i4")]
)

# The open air spans `gap` radians anticlockwise from `start`. `extra` widens it at either end, round a thin wall.
CORNER_RECORD = np.dtype([(name, "f8") for name in ("x", "y", "bottom", "top", "start", "gap")] + [("extra", "f8", 2)])

TOUCHING = 0.06  # metres
_PROBE_SPACING = 4.0
_FLAT = math.radians(0.5)  # a wall that bends less has no corner


class Skyline(NamedTuple):
    edges: np.ndarray  # EDGE
    buckets: Buckets
    members: np.ndarray  # the edges that touch each bucket, filled up with MISS to whole lanes
    lanes: np.ndarray  # float32 [members / 8, 6, 8]: their x and y from the bucket's corner, dx, dy, z and dz
    tops: np.ndarray  # float32 [bucket]: the highest point of its edges


@inline
def overreach(scale: Lanes) -> Lanes:
    """The share by which edges grow, so that no ray slips between two. `scale` is 1 / their apparent width."""
    return least(magnitude(scale) * 3e-4, 1e-2) + 1e-6


@inline
def _is_ridge(bvh: Bvh, point: Vector, side: Vector) -> bool:
    """Whether no wall goes on above a point, and the surface falls away across it."""
    above = point[0], point[1], point[2] + 0.05
    if cast(bvh, along(above, side, -0.01), side, 0.02)[0] != MISS:
        return False
    return _beside(bvh, point, side, 1.0)[1] + _beside(bvh, point, side, -1.0)[1] < 2.0 * point[2] - 1e-3


@inline
def _beside(bvh: Bvh, point: Vector, side: Vector, sign: float) -> tuple[int, float]:
    """The surface just to one side of a point, at its level or below, and that surface's height."""
    x, y, z = along(point, side, 0.05 * sign)
    surface, drop = cast(bvh, (x, y, z + 0.3), (0.0, 0.0, -1.0), 1e5)
    return surface, z + 0.3 - drop


@helper
def _describe(bvh: Bvh, is_ground: np.ndarray, start: Vector, end: Vector, side: Vector, edge: Record) -> None:
    edge.x, edge.y, edge.z = start
    edge.dx, edge.dy, edge.dz = minus(end, start)
    edge.wall, edge.left, edge.right = MISS, np.inf, np.inf
    for share in (0.17, 0.5, 0.83):
        point = along(start, minus(end, start), share)
        surface, _ = cast(bvh, along((point[0], point[1], point[2] - 0.05), side, -0.01), side, 0.02)
        if surface != MISS and abs(dot(normal_of(bvh, surface), side)) > 0.999:
            edge.wall = surface
        (left, left_z), (right, right_z) = _beside(bvh, point, side, 1.0), _beside(bvh, point, side, -1.0)
        edge.left = min(edge.left, -np.inf if is_ground[left] else left_z)  # MISS reads the ground plane's entry
        edge.right = min(edge.right, -np.inf if is_ground[right] else right_z)


@helper
def _ridge_end(bvh: Bvh, start: Vector, line: Vector, side: Vector, on: float, off: float) -> float:
    """Where, between two shares of a line, it stops being a ridge."""
    for _ in range(9):
        middle = 0.5 * (on + off)
        on, off = (middle, off) if _is_ridge(bvh, along(start, line, middle), side) else (on, middle)
    return off


@kernel
def find_edges(bvh: Bvh, is_ground: np.ndarray, lines: np.ndarray, edges: np.ndarray) -> int:
    """Write the parts of `lines` [n, 2, 3] that are ridges. Returns their number, which may exceed the room."""
    count = 0
    for ends in lines:
        start, line = vector(ends[0]), minus(vector(ends[1]), vector(ends[0]))
        length = math.hypot(line[0], line[1])
        side, samples = (-line[1] / length, line[0] / length, 0.0), 2 + int(length / _PROBE_SPACING)
        inset, began, previous = min(0.3 / length, 0.25), -1.0, 0.0
        for k in range(samples + 1):
            share = inset + (1.0 - 2.0 * inset) * k / (samples - 1)
            ridge = k < samples and _is_ridge(bvh, along(start, line, share), side)
            if ridge and began < 0.0:
                began = _ridge_end(bvh, start, line, side, share, previous) if k else 0.0
            elif began >= 0.0 and not ridge:
                ended = _ridge_end(bvh, start, line, side, previous, share) if k < samples else 1.0
                if count < len(edges):
                    _describe(bvh, is_ground, along(start, line, began), along(start, line, ended), side, edges[count])
                count, began = count + 1, -1.0
            previous = share
    return count


@kernel
def file_edges(edges: np.ndarray, buckets: Buckets, places: np.ndarray, members: np.ndarray) -> None:
    """Advance `places` [bucket] for every bucket that an edge touches, and enter it in `members` if that has room."""
    for index, edge in enumerate(edges):
        rows = bucket_rows(buckets, edge.y + min(edge.dy, 0.0) - TOUCHING, edge.y + max(edge.dy, 0.0) + TOUCHING)
        for row in range(rows[0], rows[1]):
            south = buckets.y + row * buckets.step
            first, last = clip_interval(0.0, 1.0, edge.y, edge.dy, south - TOUCHING, south + buckets.step + TOUCHING)
            if first > last:
                continue
            a, b = edge.x + first * edge.dx, edge.x + last * edge.dx
            columns = bucket_columns(buckets, min(a, b) - TOUCHING, max(a, b) + TOUCHING)
            for bucket in range(row * buckets.columns + columns[0], row * buckets.columns + columns[1]):
                if len(members):
                    members[places[bucket]] = index
                places[bucket] += 1


@helper
def _walls_at(skyline: Skyline, x: float, y: float, walls: np.ndarray) -> int:
    """Write the direction and top of each wall that leaves a point into `walls` [k, 2], and return their number."""
    buckets, count = skyline.buckets, 0
    bucket = int((y - buckets.y) / buckets.step) * buckets.columns + int((x - buckets.x) / buckets.step)
    for member in skyline.members[buckets.starts[bucket] : buckets.starts[bucket + 1]]:
        if member == MISS:
            break
        edge = skyline.edges[member]
        length = math.hypot(edge.dx, edge.dy)
        share = clamp(((x - edge.x) * edge.dx + (y - edge.y) * edge.dy) / length**2, 0.0, 1.0)
        if edge.wall == MISS or math.hypot(edge.x + share * edge.dx - x, edge.y + share * edge.dy - y) > TOUCHING:
            continue
        for sign, rest in ((1.0, 1.0 - share), (-1.0, share)):
            if (rest > 0.75 or rest * length > 2.0 * TOUCHING) and count < len(walls):
                walls[count, 0], walls[count, 1] = math.atan2(sign * edge.dy, sign * edge.dx), edge.z + share * edge.dz
                count += 1
    return count


@helper
def _widest_gap(walls: np.ndarray, level: float) -> tuple[float, float]:
    """The start and size of the widest angle between the walls that reach up to `level`."""
    start, widest = 0.0, 0.0
    for wall in walls:
        gap = 2.0 * math.pi
        for other in walls:
            turn = (other[0] - wall[0]) % (2.0 * math.pi)
            if other[1] >= level and turn > 1e-9:
                gap = min(gap, turn)
        if wall[1] >= level and gap > widest:
            start, widest = wall[0], gap
    return start, widest


@kernel
def find_corners(skyline: Skyline, points: np.ndarray, walls: np.ndarray, corners: np.ndarray) -> int:
    """Write the corners at `points` [n, 2], one for each storey of walls that meet there. Returns their number."""
    count = 0
    for point in points:
        met, bottom = walls[: _walls_at(skyline, point[0], point[1], walls)], -np.inf
        while count < len(corners):
            top = np.inf
            for wall in met:
                top = min(top, wall[1]) if wall[1] > bottom + TOUCHING else top
            if top == np.inf:
                break
            start, gap = _widest_gap(met, top)
            if gap > math.pi + _FLAT:
                corner = corners[count]
                corner.x, corner.y, corner.bottom, corner.top = point[0], point[1], bottom, top
                corner.start, corner.gap = start, gap
                count += 1
            bottom = top
    return count
