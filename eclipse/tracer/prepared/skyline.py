"""Finds a scene's roof edges and upright corners, once for each scene."""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.knife_edge import SAME_EDGE
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.skyline import (
    CORNER_RECORD,
    EDGE,
    TOUCHING,
    Skyline,
    file_edges,
    find_corners,
    find_edges,
)
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.simd.vectors import Vector
from eclipse.scene.scene import Scene
from eclipse.tracer.prepared.geometry import bvh_of, surfaces_of
from eclipse.tracer.prepared.memory import prepare, remember
from eclipse.tracer.prepared.rooms import upright_edges
from eclipse.tracer.prepared.targets import buckets_over, sort_targets

_EDGE_BUCKET, _CORNER_BUCKET, _ROOM_BUCKET = 19.0, 8.0, 14.0  # metres
_FLOATING = 1.0  # metres over the ground


class Corners(NamedTuple):
    records: np.ndarray  # CORNER_RECORD, in the order of the targets
    targets: Targets


def skyline_of(scene: Scene) -> Skyline:
    return prepare(scene, "skyline", lambda: _skyline(_edges(scene)))


def corners_of(scene: Scene) -> Corners:
    return prepare(scene, "corners", lambda: _corners(scene, skyline_of(scene)))


def room_edges_of(scene: Scene) -> Targets:
    """See `upright_edges`."""

    def find() -> Targets:
        walls = scene.triangles[~surfaces_of(scene)["solid"][:-1]]
        return sort_targets(upright_edges(bvh_of(scene), walls), _ROOM_BUCKET)[0]

    return prepare(scene, "room edges", find)


def usual_roof_height(scene: Scene, box: tuple[Vector, Vector]) -> float:
    """Metres over the ground: the median of the roof edges in a box by their length, or 0 without any."""

    def by_height() -> np.ndarray:
        edges = skyline_of(scene).edges
        x, y = edges["x"], edges["y"]
        table = np.array([x, y, edges["z"] - scene.ground_height(x, y), np.hypot(edges["dx"], edges["dy"])])
        return table[:, np.argsort(table[2], kind="stable")]

    x, y, heights, lengths = remember(scene, "roofs by height", None, by_height)
    total = np.cumsum(lengths * ((box[0][0] < x) & (x < box[1][0]) & (box[0][1] < y) & (y < box[1][1])))
    return float(heights[np.searchsorted(total, total[-1] / 2)]) if total.any() else 0.0


def edge_ends(edges: np.ndarray) -> np.ndarray:
    """Both ends of every edge in plan, [2 n, 2]."""
    starts = np.column_stack([edges["x"], edges["y"]])
    return np.vstack([starts, starts + np.column_stack([edges["dx"], edges["dy"]])])


def _edges(scene: Scene) -> np.ndarray:
    bvh, built = bvh_of(scene), scene.triangles[~scene.is_ground]
    lines = np.stack([built, np.roll(built, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    lines = lines[np.hypot(*(lines[:, 1, :2] - lines[:, 0, :2]).T) > 0.01]
    # Keep each line once, running the same way whichever triangle it came from.
    names = np.rint((lines - bvh.origin) * 1000).astype(np.int64) @ np.array(
        [0x1F3D5B79A1C3, 0x2545F4914F6D, 0x9E3779B1]
    )
    lines = np.where((names[:, 0] > names[:, 1])[:, None, None], lines[:, ::-1], lines)
    _, first = np.unique(names.min(axis=1) * 0x5851F42D4C957F2D + names.max(axis=1), return_index=True)
    lines, is_ground = lines[np.sort(first)], np.append(scene.is_ground, True)
    edges = np.empty(len(lines), EDGE)
    while (count := find_edges(bvh, is_ground, lines, edges)) > len(edges):
        edges = np.empty(count, EDGE)
    edges = edges[:count].copy()
    edges["material"] = np.where(edges["wall"] == MISS, MISS, surfaces_of(scene)["material"][edges["wall"]])
    return _with_floating_walls(scene, edges)


def _with_floating_walls(scene: Scene, edges: np.ndarray) -> np.ndarray:
    """Let a wall that does not reach the ground, as on a bridge, begin at its own lowest point."""
    planes, plane = np.unique(surfaces_of(scene)["plane"][:-1], return_inverse=True)
    bottoms = np.full(len(planes) + 1, np.inf)
    np.minimum.at(bottoms, plane, scene.triangles[..., 2].min(axis=1))
    bottom = bottoms[np.append(plane, len(planes))[edges["wall"]]]
    ground = -np.inf if scene.terrain is None else scene.ground_height(edges["x"], edges["y"])
    floating = (edges["wall"] != MISS) & (bottom > ground + _FLOATING)
    for side in ("left", "right"):
        edges[side][floating] = np.maximum(edges[side], bottom)[floating]
    return edges


def _skyline(edges: np.ndarray) -> Skyline:
    buckets = buckets_over(edge_ends(edges), _EDGE_BUCKET)
    file_edges(edges, buckets, buckets.starts[1:], np.empty(0, np.int32))
    sizes = -(-buckets.starts // WIDTH) * WIDTH
    np.cumsum(sizes, out=buckets.starts)
    members = np.full(buckets.starts[-1], MISS, np.int32)
    file_edges(edges, buckets, buckets.starts.copy(), members)

    used = np.flatnonzero(members != MISS)
    row, column = np.divmod(np.repeat(np.arange(len(sizes) - 1), sizes[1:])[used], buckets.columns)
    own = edges.take(members[used])
    x, y = own["x"] - buckets.x - column * buckets.step, own["y"] - buckets.y - row * buckets.step
    lanes = np.zeros((len(members) // WIDTH, 6, WIDTH), np.float32)
    lanes[used // WIDTH, :, used % WIDTH] = np.column_stack([x, y, own["dx"], own["dy"], own["z"], own["dz"]])
    tops = np.full(len(sizes) - 1, -np.inf, np.float32)
    np.maximum.at(tops, row * buckets.columns + column, own["z"] + np.maximum(own["dz"], 0))
    return Skyline(edges, buckets, members, lanes, tops)


def _corners(scene: Scene, skyline: Skyline) -> Corners:
    ends = edge_ends(skyline.edges[skyline.edges["wall"] != MISS])
    repeats = _close_pairs(ends, TOUCHING).max(axis=1)
    records = np.zeros(3 * len(ends), CORNER_RECORD)
    records = records[: find_corners(skyline, np.delete(ends, repeats, axis=0), np.empty((32, 2)), records)]
    x, y = records["x"], records["y"]
    _widen_round_thin_walls(records, _close_pairs(np.column_stack([x, y]), SAME_EDGE))
    targets, order = sort_targets(np.column_stack([x, y, records["top"], scene.ground_height(x, y)]), _CORNER_BUCKET)
    return Corners(records[order], targets)


def _close_pairs(points: np.ndarray, distance: float) -> np.ndarray:
    """The indices [k, 2] of the `points` [n, 2] within a distance of each other."""
    along = points @ (np.cos(0.61), np.sin(0.61))  # a direction that no street grid is likely to follow
    order = np.argsort(along, kind="stable")
    along, places, first, pairs = along[order], points[order] @ (1, 1j), np.arange(len(order)), [np.empty((0, 2), int)]
    for ahead in range(1, len(order)):
        first = first[first + ahead < len(order)]
        first = first[along[first + ahead] - along[first] <= distance]
        if not len(first):
            break
        close = first[np.abs(places[first + ahead] - places[first]) <= distance]
        pairs.append(np.column_stack([order[close], order[close + ahead]]))
    return np.vstack(pairs)


def _widen_round_thin_walls(corners: np.ndarray, pairs: np.ndarray) -> None:
    """Let a corner's shadow run on round the next corner where a short wall joins them, so that they act as one."""
    own, other = np.vstack([pairs, pairs[:, ::-1]]).T
    east, north = (corners[axis][other] - corners[axis][own] for axis in "xy")
    for side in (0, 1):
        wall = corners["start"][own] + side * corners["gap"][own]
        other_wall = corners["start"][other] + (1 - side) * corners["gap"][other]
        joined = (east * np.cos(wall) + north * np.sin(wall) > 0.98 * np.hypot(east, north)) & (
            np.cos(wall - other_wall) < -0.98
        )
        corners["extra"][own[joined], side] = corners["gap"][other[joined]] - np.pi
