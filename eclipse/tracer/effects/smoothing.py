"""Which places a receiver averages the scattered power over, and how much of that mean it takes."""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import Bvh
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.scattering.smoothing import hide_unseen, mean_of_neighbours
from eclipse.runtime.workers import Workers
from eclipse.tracer.prepared.targets import in_lanes, sort_targets
from eclipse.tracer.site import Site

# Rows and columns, in probe spacings: a disc two and a half spacings in radius.
OFFSETS = np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3) if 0 < i * i + j * j < 8])


class Neighbourhoods(NamedTuple):
    """Places for diffuse rays to light. The first n are receivers, and the rest only their neighbours."""

    targets: Targets
    lanes: np.ndarray  # the targets for `gather`, whose indices count the places
    neighbours: np.ndarray  # [n, k] int32: the places near each receiver that it sees, or -1


def seen_only(workers: Workers, bvh: Bvh, places: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    neighbours = np.ascontiguousarray(neighbours, np.int32)
    workers.by_rows(lambda rows: hide_unseen(bvh, places[rows], places, neighbours[rows]), len(neighbours))
    return neighbours


def around_points(site: Site, points: np.ndarray) -> Neighbourhoods:
    """For receivers at `points` [n, 4]. Their neighbours lie on a lattice, so that close receivers share them."""
    spacing, ground = site.probe_spacing, site.scene.ground_height
    columns, rows = np.rint((points[:, :2] - site.source[:2]) / spacing).astype(np.int64).T
    heights, level = np.unique(np.round(points[:, 2] - points[:, 3], 1), return_inverse=True)
    width = np.ptp(columns) + 5
    nodes = (rows - rows.min() + 2) * width + (columns - columns.min() + 2)
    names, which = np.unique(
        (nodes[:, None] + OFFSETS @ (width, 1)) * len(heights) + level[:, None], return_inverse=True
    )
    node, level = np.divmod(names, len(heights))
    x = (node % width + columns.min() - 2) * spacing + site.source[0]
    y = (node // width + rows.min() - 2) * spacing + site.source[1]
    places = np.vstack([points, np.column_stack([x, y, ground(x, y) + heights[level], ground(x, y)])])
    neighbours = seen_only(site.workers, site.world.bvh, places, which.reshape(len(points), -1) + len(points))
    used = np.zeros(len(places) + 1, bool)
    used[: len(points)] = used[neighbours] = True
    used[-1] = False
    targets, order = sort_targets(places[used[:-1]], spacing)
    renumbered = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
    return Neighbourhoods(targets, in_lanes(targets, order), renumbered[neighbours])


def smoothed(site: Site, points: np.ndarray, neighbours: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The scattered path gain [n] at receivers `points` [n, 3+], from the `gains` at all places."""
    means = np.empty(len(neighbours), np.float32)
    weights = np.exp(-0.5 * (OFFSETS**2).sum(axis=1) / site.tuning.smoothing_width**2)
    mean_of_neighbours(gains.astype(np.float32), neighbours, weights, means)
    shadow_db = -10 * np.log10(means / free_space_gain(site, points) + 1e-30)
    own = gains[: len(means)]
    return own + np.interp(shadow_db, site.tuning.smoothed_shadows, (0, 1)) * (means - own)


def free_space_gain(site: Site, points: np.ndarray) -> np.ndarray:
    squared = sum((points[:, axis] - site.source[axis]) ** 2 for axis in range(3))
    return (site.world.medium.wavelength / (4 * np.pi)) ** 2 / np.maximum(squared, 1e-6)
