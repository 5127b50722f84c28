"""Sorts points into the buckets of a plan grid, for the kernels that look for them along a ray."""

import math

import numpy as np

from eclipse.kernels.geometry.height_bounds import HeightBounds
from eclipse.kernels.geometry.targets import GROUND_Z, INDEX, Buckets, Targets
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.scene.scene import Scene
from eclipse.tracer.prepared.geometry import as_vector

_MOST_BUCKETS = 4e6
_MOST_NODES, _MOST_FINE_NODES = 160, 500  # along a side of the bounds on the receivers' height
_ASIDE_OF_POINTS = 4.0  # steps; a wide tube finds a map's cells under its axis, but a lone point anywhere within it


def buckets_over(points: np.ndarray, step: float) -> Buckets:
    """Empty buckets, at least `step` metres wide, round `points` [n, 2+]."""
    x, y = (points[:, axis] if len(points) else np.zeros(1) for axis in range(2))
    step = max(step, math.sqrt(np.ptp(x) * np.ptp(y) / _MOST_BUCKETS), (np.ptp(x) + np.ptp(y)) / _MOST_BUCKETS)
    rows, columns = int(np.ptp(y) / step) + 2, int(np.ptp(x) / step) + 2
    corner = float(x.min() - step / 2), float(y.min() - step / 2)
    return Buckets(*corner, float(step), rows, columns, np.zeros(rows * columns + 1, np.int32))


def sort_targets(points: np.ndarray, step: float) -> tuple[Targets, np.ndarray]:
    """Targets for `points` [n, 4], and which of the points each target is."""
    buckets = buckets_over(points, step)
    column, row = ((points[:, :2] - (buckets.x, buckets.y)) / buckets.step).astype(np.intp).T
    bucket = row * buckets.columns + column
    order = np.argsort(bucket, kind="stable")
    np.cumsum(np.bincount(bucket, minlength=len(buckets.starts) - 1), out=buckets.starts[1:])
    return Targets(points[order], buckets), order


def rows_of(targets: Targets, first: int, last: int) -> Targets:
    """The targets in some rows of buckets. They keep their indices, so threads can fill one array between them."""
    x, y, step, _, columns, starts = targets.buckets
    return Targets(targets.points, Buckets(x, y + first * step, step, last - first, columns, starts[first * columns :]))


def in_lanes(targets: Targets, indices: np.ndarray | None = None) -> np.ndarray:
    """The targets as `kernels.geometry.targets.gather` takes them, with other `indices` [n] than their own if given."""
    points, buckets = targets
    lanes = np.zeros((INDEX + 1, len(points) + WIDTH), np.float32)
    lanes[: GROUND_Z + 1, :-WIDTH] = (points - (buckets.x, buckets.y, 0, 0)).T
    lanes[INDEX, :-WIDTH] = np.arange(len(points)) if indices is None else indices
    return lanes


def height_bounds(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, ground: float, cell: float, aside: float = 1.5
) -> HeightBounds:
    """For receivers at coordinates that broadcast, each a `cell` metres wide.

    `ground` is the lowest under them. A single z stands for a level plane, which needs only one node. Tubes
    look for receivers `aside` cells from their axes.
    """
    low, high = (np.array([pick(values) for values in (x, y, z)], float) for pick in (np.min, np.max))
    side = float((high - low)[:2].max())
    step, fine_step = max(8.0, 2 * cell, side / _MOST_NODES), max(2 * aside * cell, side / _MOST_FINE_NODES)
    radii = np.array([0, *step * 2.0 ** np.arange(WIDTH - 1), 1e9], np.float32)
    tops, bands = np.full((1, 1, WIDTH), high[2], np.float32), np.array([[[low[2], high[2]]]], np.float32)
    if z.size > 1:
        east, north = x - low[0], y - low[1]
        ends = -_tops(east, north, -z, fine_step), _tops(east, north, z, fine_step)
        rings, bands = [_tops(east, north, z, step)], np.stack(ends, axis=-1)
        for ring in range(WIDTH - 2):
            rings.append(_widened(rings[-1], 2**ring))
        tops = np.stack([*rings, np.full_like(rings[0], high[2])], axis=-1)
    fine = fine_step, (len(bands), bands.shape[1]), bands.ravel()
    return HeightBounds(as_vector(low), as_vector(high), float(ground), step, tops, radii, *fine)


def bounds_of_points(scene: Scene, points: np.ndarray, step: float) -> tuple[HeightBounds, tuple[float, float]]:
    """For receivers at `points` [n, 4], each a cell of `step` metres; and the least and most height over the ground."""
    x, y, z, ground = points.T
    bounds = height_bounds(x, y, z, -np.inf if scene.terrain is None else ground.min(), step, _ASIDE_OF_POINTS)
    heights = np.maximum(z - ground, 0.1) if scene.terrain is not None else np.array([1.5])
    return bounds, (float(heights.min()), float(heights.max()))


def _tops(east: np.ndarray, north: np.ndarray, z: np.ndarray, step: float) -> np.ndarray:
    """The highest receiver [row, column] that is nearest to each node or to one of its neighbours."""
    row, column = (np.rint(at / step).astype(np.intp) for at in (north, east))
    nodes = np.full((row.max() + 1, column.max() + 1), -np.inf, np.float32)
    np.maximum.at(nodes.ravel(), (row * nodes.shape[1] + column).ravel(), z.astype(np.float32).ravel())
    return np.ascontiguousarray(_widened(nodes, 1))


def _widened(tops: np.ndarray, nodes: int) -> np.ndarray:
    """The highest of each node and those so many nodes away along each axis."""
    for axis in range(2):
        index = np.arange(tops.shape[axis])
        tops = np.maximum.reduce([tops.take(index + shift, axis, mode="clip") for shift in (-nodes, 0, nodes)])
    return tops
