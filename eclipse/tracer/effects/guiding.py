"""A few diffuse rays go first and show the levels, and so which of the rest matter."""

import math
from collections.abc import Iterator

import numpy as np

from eclipse.kernels.geometry.targets import INDEX, X, Y
from eclipse.kernels.geometry.world import Raster, spread_maximum
from eclipse.kernels.scattering.runs import DiffuseBuffers, DiffuseLimits
from eclipse.kernels.scattering.strips import Strips, light_landings, scratch_for
from eclipse.kernels.scattering.worth import Worth, spread_to_neighbours
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.tracer.effects.scattering import DiffuseRays
from eclipse.tracer.effects.smoothing import OFFSETS, Neighbourhoods, free_space_gain, smoothed
from eclipse.tracer.site import Site

_DEEPEST = 1e-8  # the share of free space that is supposed where so few rays show nothing
_PILOTS = 2  # parts of those rays, whatever the number of threads


def pilot_levels(rays: DiffuseRays, points: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    """Roughly the path gain [n] at receivers `points` [n, 3+], with that of some `others` paths."""
    site, places = rays.site, rays.places

    def pilot(part: int) -> np.ndarray:
        return light_places(rays.strips, rays.batches(rays.limits, rays.pilot(site.tuning.pilot / _PILOTS, 1 + part)))

    level = smoothed(site, points, places.neighbours, np.mean(site.workers.map(pilot, range(_PILOTS)), axis=0)) + others
    return np.maximum(level, _DEEPEST * free_space_gain(site, points))


def guided_limits(rays: DiffuseRays, faint: np.ndarray, least_odds: float) -> DiffuseLimits:
    """A ray that brings a receiver less than its path gain `faint` [n] counts with odds in proportion."""
    site, tuning = rays.site, rays.site.tuning
    here, onward = _worth_at_places(site, rays.places, np.maximum(faint, np.quantile(faint, tuning.darkest_places)))
    elsewhere = float(np.quantile(onward[: len(faint) : 7], tuning.over_the_roofs))
    rasters = _rasters(rays.strips, here, onward)
    if len(here) > len(faint):  # lone receivers also draw on walls beyond their neighbours
        spread_maximum(rasters[1].values, 10 ** (-0.1 * tuning.lone_slope * rasters[1].step))
    return rays.limits._replace(worth=Worth(*rasters, elsewhere, least_odds, tuning.most_boost))


def light_places(strips: Strips, batches: Iterator[DiffuseBuffers]) -> np.ndarray:
    """The path gain that some batches of the rays bring to each of the places."""
    gains, scratch = np.zeros((1, strips.lanes.shape[1] - WIDTH), np.float32), scratch_for(strips)
    for out in batches:
        light_landings(strips, out, scratch, gains)
    return gains[0]


def _worth_at_places(site: Site, places: Neighbourhoods, allowed: np.ndarray) -> np.ndarray:
    """That of `Worth.here` and `Worth.onward` [2, place]. A ray must bring a receiver the gain `allowed` to count."""
    tuning, spacing = site.tuning, site.probe_spacing
    lambertian = (site.world.medium.wavelength / (4 * math.pi)) ** 2 / (math.pi * tuning.strip_width * spacing)
    worth = np.zeros((2, len(places.targets.points)), np.float32)
    worth[:, : len(allowed)] = lambertian / np.maximum(allowed, 1e-30)
    kept = 10 ** (-0.1 * tuning.worth_slope * spacing * np.hypot(*OFFSETS.T))
    spread_to_neighbours(worth[1], places.neighbours, kept.astype(np.float32))
    worth[0, len(allowed) :] = worth[1, len(allowed) :]
    return worth


def _rasters(strips: Strips, here: np.ndarray, onward: np.ndarray) -> tuple[Raster, Raster]:
    """The highest of each of two values [place] in each bucket, within a rim of zeros."""
    (west, south, step, rows, columns, _), lanes = strips.buckets, strips.lanes[:, :-WIDTH]
    node = ((lanes[Y] / step).astype(np.intp) + 1) * (columns + 2) + (lanes[X] / step).astype(np.intp) + 1
    place, rasters = lanes[INDEX].astype(np.intp), np.zeros((2, rows + 2, columns + 2), np.float32)
    for raster, values in zip(rasters, (here, onward), strict=True):
        np.maximum.at(raster.ravel(), node, values[place])
    return Raster(west - step, south - step, step, rasters[0]), Raster(west - step, south - step, step, rasters[1])
