"""Paths over the roofs that a wall brings down to the receiver, or that a wall sends up from the transmitter."""

import math

import numpy as np

from eclipse.kernels.diffraction.knife_edge import Cut, Knife, pull_string
from eclipse.kernels.diffraction.roofs import (
    RadialEdges,
    RoofPath,
    bearing,
    cut_towards,
    height_in_cut,
    path_along,
    z_of,
)
from eclipse.kernels.geometry.bvh import MISS, normal_of, sees
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.targets import (
    Buckets,
    Strip,
    Targets,
    bucket_columns,
    bucket_rows,
    strip_along,
    targets_of_row,
)
from eclipse.kernels.geometry.walks import mirrored_line
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.vectors import Record, Vector, dot, scaled, unit, vector
from eclipse.kernels.specular.reflection import IDENTITY, REFLECTION, meet_wall, powers

MOST_WALLS = 64  # near one receiver


@inline
def _mirror_in(edge: Record, source: Vector, target: Vector) -> tuple[bool, Vector, float, float]:
    """Whether a wall mirrors `source` to `target` in plan; the target's image; the shares along edge and path."""
    source_side = edge.dx * (source[1] - edge.y) - edge.dy * (source[0] - edge.x)
    target_side = edge.dx * (target[1] - edge.y) - edge.dy * (target[0] - edge.x)
    if edge.wall == MISS or source_side * target_side <= 0.0:
        return False, target, 0.0, 0.0
    scale, way = 1.0 / (edge.dx**2 + edge.dy**2), source_side / (source_side + target_side)
    image = target[0] + 2.0 * target_side * scale * edge.dy, target[1] - 2.0 * target_side * scale * edge.dx, target[2]
    x, y = source[0] + way * (image[0] - source[0]), source[1] + way * (image[1] - source[1])
    share = ((x - edge.x) * edge.dx + (y - edge.y) * edge.dy) * scale
    foot = edge.left if target_side > 0.0 else edge.right
    return 0.0 <= share < 1.0 and foot < target[2], image, share, way


@inline
def _mirrors_near(edge: Record, source: Vector, target: Vector, reach: float) -> tuple[bool, float, float]:
    """Whether a wall mirrors `source` to `target` at a point within `reach` of the latter, and that point in plan."""
    mirrors, _, share, _ = _mirror_in(edge, source, target)
    x, y, _ = _top_at(edge, share)
    return mirrors & ((x - target[0]) ** 2 + (y - target[1]) ** 2 <= reach**2), x, y


@helper
def opposite_walls(skyline: Skyline, source: Vector, target: Vector, reach: float, walls: np.ndarray) -> int:
    """Write the edges of the walls within `reach` of a receiver that mirror the transmitter to it. Returns how many."""
    buckets, count = skyline.buckets, 0
    rows = bucket_rows(buckets, target[1] - reach, target[1] + reach)
    columns = bucket_columns(buckets, target[0] - reach, target[0] + reach)
    for row in range(rows[0], rows[1]):
        for bucket in range(row * buckets.columns + columns[0], row * buckets.columns + columns[1]):
            for index in skyline.members[buckets.starts[bucket] : buckets.starts[bucket + 1]]:
                if index == MISS or count == len(walls):
                    break
                mirrors, x, y = _mirrors_near(skyline.edges[index], source, target, reach)
                # An edge is in several buckets: only that which holds the point counts it.
                own = int((y - buckets.y) / buckets.step) * buckets.columns + int((x - buckets.x) / buckets.step)
                walls[count], count = index, count + (mirrors and own == bucket)
    return count


@inline
def _strip_before(edge: Record, source: Vector, reach: float, buckets: Buckets) -> Strip:
    """A rectangle round all the places within `reach` to which a wall mirrors the transmitter."""
    x, y, _ = _top_at(edge, 0.5)
    distance, half = math.sqrt((x - source[0]) ** 2 + (y - source[1]) ** 2), 0.5 * math.sqrt(edge.dx**2 + edge.dy**2)
    if distance <= half:
        return strip_along(buckets, (x, y, 0.0, 1.0), -reach - half, reach + half, reach + half)
    (x, y, east, north), cosine = mirrored_line(edge, (x, y, (x - source[0]) / distance, (y - source[1]) / distance))
    return strip_along(buckets, (x, y, east, north), -half, reach + half, half * (cosine + reach / distance) + 1e-6)


@helper
def off_wall(
    world: World, knife: Knife, radial: RadialEdges, cut: Cut, edge: Record, target: Vector
) -> tuple[RoofPath, Vector]:
    """The path over the roofs to one of the `opposite_walls` and on to the receiver, and its point on that wall."""
    _, image, share, part = _mirror_in(edge, radial.source, target)
    (x, y, top), none = _top_at(edge, share), RoofPath(0.0, 0.0, 0, 0.0, 0.0, 1.0)
    if not sees(world.bvh, target, (x, y, 0.5 * (target[2] + top)), 0.05):
        return none, target
    towards = bearing(radial.source, image)
    height, to_wall = height_in_cut(radial, towards.distance, target[2]), part * towards.distance
    _, count = cut_towards(world, radial, cut, towards, height, 0.0, to_wall - 0.1)
    spans = pull_string(cut, count, towards.distance, height)
    last, level = cut.string[spans - 1, 0], cut.string[spans - 1, 1]
    point = x, y, z_of(radial, to_wall, level + (height - level) * (to_wall - last) / (towards.distance - last))
    if spans == 1 or point[2] > top or not sees(world.bvh, target, point, 0.05):
        return none, target
    return path_along(world, knife, radial, cut, count, spans, towards, (point, target)), point


@helper
def from_wall(
    world: World,
    knife: Knife,
    radial: RadialEdges,
    cut: Cut,
    edge: Record,
    source: Vector,
    target: Vector,
    reach: float,
) -> tuple[RoofPath, Vector]:
    """The reverse of `off_wall`. The edges, and so the path, are those round the transmitter's image in the wall."""
    _, _, share, part = _mirror_in(edge, target, source)
    (x, y, top), none = _top_at(edge, share), RoofPath(0.0, 0.0, 0, 0.0, 0.0, 1.0)
    if not _mirrors_near(edge, target, source, reach)[0]:
        return none, source
    if not sees(world.bvh, source, (x, y, 0.5 * (source[2] + top)), 0.05):
        return none, source
    towards = bearing(radial.source, target)
    height, to_wall = height_in_cut(radial, towards.distance, target[2]), (1.0 - part) * towards.distance
    _, count = cut_towards(world, radial, cut, towards, height, to_wall + 0.1, towards.distance)
    spans = pull_string(cut, count, towards.distance, height)
    point = x, y, source[2] + cut.string[1, 1] / cut.string[1, 0] * to_wall
    if spans == 1 or point[2] > top or not sees(world.bvh, source, point, 0.05):
        return none, source
    return path_along(world, knife, radial, cut, count, spans, towards, (target, target)), point


@inline
def _top_at(edge: Record, share: float) -> Vector:
    return edge.x + share * edge.dx, edge.y + share * edge.dy, edge.z + share * edge.dz


@helper
def _add(
    world: World,
    cut: Cut,
    span: int,
    path: RoofPath,
    azimuth: float,
    wall: int,
    patterns: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Add to `gains` [pattern] a way that was launched at `azimuth`, and one of whose spans meets a wall."""
    start, end = cut.string[span], cut.string[span + 1]
    run, rise, _ = unit((end[0] - start[0], end[1] - start[1], 0.0))
    (x, y, _), east, north = normal_of(world.bvh, wall), math.cos(azimuth), math.sin(azimuth)
    forward, material = x * east + y * north, world.surfaces[wall].material
    normal = forward * rise, y * east - x * north, abs(forward * run)
    left = scaled(powers(meet_wall(world.medium, material, REFLECTION, IDENTITY, normal)), path.gain)
    for which in range(len(patterns)):
        gains[which] += dot(radiated(patterns[which], azimuth, path.elevation), left)


@helper
def _light_off_walls(
    world: World,
    knife: Knife,
    edges: np.ndarray,
    radial: RadialEdges,
    cut: Cut,
    reach: float,
    patterns: np.ndarray,
    targets: Targets,
    gains: np.ndarray,
) -> None:
    """Add the roof signal that the walls under some `edges` send down to `gains` [target, pattern]."""
    buckets = targets.buckets
    for edge in edges:
        south, north = edge.y + min(edge.dy, 0.0) - reach, edge.y + max(edge.dy, 0.0) + reach
        if north < buckets.y or south > buckets.y + buckets.rows * buckets.step:
            continue
        strip = _strip_before(edge, radial.source, reach, buckets)
        for row in range(strip.rows[0], strip.rows[1]):
            first, last = targets_of_row(strip, buckets, row)
            for k in range(first, last):
                target = vector(targets.points[k])
                if _mirrors_near(edge, radial.source, target, reach)[0]:
                    path, _ = off_wall(world, knife, radial, cut, edge, target)
                    if path.gain > 0.0:
                        _add(world, cut, path.spans - 1, path, path.azimuth, edge.wall, patterns, gains[k])


@kernel
def light_by_walls(
    world: World,
    knife: Knife,
    source: Vector,
    reach: float,
    patterns: np.ndarray,
    cut: Cut,
    targets: Targets,
    gains: np.ndarray,
    edges: np.ndarray,
    radial: RadialEdges,
    at_receivers: bool,
) -> None:
    """Add to `gains` [target, pattern] the paths over the roofs by way of the walls under some `edges`.

    Those `at_receivers` send them down. Or else one sends them up, and `radial` lies round the transmitter's image.
    One kernel does both, since they share most of their code, which is slow to compile.
    """
    if at_receivers:
        _light_off_walls(world, knife, edges, radial, cut, reach, patterns, targets, gains)
        return
    edge, buckets = edges[0], targets.buckets
    for k in range(buckets.starts[0], buckets.starts[buckets.rows * buckets.columns]):
        target = vector(targets.points[k])
        if _mirrors_near(edge, target, source, reach)[0]:
            path, (x, y, _) = from_wall(world, knife, radial, cut, edge, source, target, reach)
            if path.gain > 0.0:
                _add(world, cut, 0, path, math.atan2(y - source[1], x - source[0]), edge.wall, patterns, gains[k])
