"""How faint a fan may get before it is dropped: a share of the level that other paths bring there."""

import math

import numpy as np

from eclipse.kernels.geometry.world import Raster, spread_maximum
from eclipse.tracer.site import Site

_MOST_NODES = 1e6
_STEEPEST = 1.0  # dB a metre


def local_levels(site: Site, probes: np.ndarray, gains: np.ndarray) -> Raster:
    """The mean in dB of the path gains [n] at the `probes` [n, 2+] round each node, or inf without any."""
    node, shape = _nodes(site, probes)
    counts = np.bincount(node, minlength=shape[0] * shape[1])
    mean = np.bincount(node, np.log(np.maximum(gains, 1e-30)), len(counts)) / np.maximum(counts, 1)
    levels = np.where(counts > 0, np.exp(mean), np.inf).astype(np.float32).reshape(shape)
    return Raster(site.domain[0][0], site.domain[0][1], _step(site), levels)


def threshold_for_map(site: Site, levels: Raster) -> Raster:
    """For a map that has these `local_levels` so far. Small cells show thin, far-reaching rims, so they need more."""
    darkness, shape = 1 / levels.values, levels.values.shape
    # Beyond the map, fans that may yet come into it are held to its usual level.
    rows, columns = np.divmod(_nodes(site, site.box)[0], shape[1])
    on_the_map = np.s_[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
    padded = np.full(shape, np.median(darkness[darkness > 0]) if darkness.any() else 0.0)
    padded[on_the_map] = darkness[on_the_map]
    return _threshold(site, padded, min(site.tuning.threshold_slope * max(site.settings.step, 1.0) ** 2, _STEEPEST))


def threshold_for_points(site: Site, points: np.ndarray, gains: np.ndarray) -> Raster:
    """For lone receivers at `points` [n, 2+] with these path gains [n]."""
    node, shape = _nodes(site, points)
    darkness = np.zeros(shape)
    np.maximum.at(darkness.ravel(), node, 1 / np.maximum(gains, 1e-30))
    return _threshold(site, darkness, site.tuning.list_threshold_slope)


def _step(site: Site) -> float:
    width, depth, _ = np.subtract(site.domain[1], site.domain[0]).tolist()
    return max(site.tuning.threshold_step, site.probe_spacing, math.sqrt(width * depth / _MOST_NODES))


def _nodes(site: Site, points: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
    """The flat index of the node nearest each point, and the raster's shape."""
    ((west, south, _), (east, north, _)), step = site.domain, _step(site)
    shape = int((north - south) / step) + 2, int((east - west) / step) + 2
    column, row = np.rint((points[:, :2] - (west, south)) / step).astype(np.intp).T
    return row * shape[1] + column, shape


def _threshold(site: Site, darkness: np.ndarray, db_per_metre: float) -> Raster:
    """`darkness` is 1 / path gain. A dark place lowers the threshold round it too, less and less with distance."""
    darkness, step = darkness.astype(np.float32), _step(site)
    spread_maximum(darkness, 10 ** (-db_per_metre * step / 10))
    share = np.float32(site.tuning.faint_fan)
    return Raster(site.domain[0][0], site.domain[0][1], step, share / np.maximum(darkness, np.float32(1e-30)))
