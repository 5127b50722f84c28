"""Lights the probes of a map with diffuse rays. The first few show the levels, and so which of the rest matter."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.scattering.landings import light_landings
from eclipse.kernels.scattering.rays import LOTS, DiffuseBuffers, DiffuseLimits
from eclipse.kernels.scattering.worth import Worth, spread_to_neighbours
from eclipse.tracer.effects.scattering import DiffuseRays, strips_of
from eclipse.tracer.effects.smoothing import OFFSETS, Neighbourhoods, smoothed
from eclipse.tracer.site import Site

_CHUNKS = 16  # whatever the number of threads


def map_steps(site: Site, probes: int) -> float:
    """The steps of diffuse rays for a map of so many probes."""
    return max(site.tuning.steps_a_probe * probes, site.tuning.fewest_steps)


def scattered_gains(
    site: Site, emitters: np.ndarray, points: np.ndarray, places: Neighbourhoods, roofs: np.ndarray
) -> np.ndarray:
    """The scattered path gain [n] at `points` [n, 3+], where the paths over the `roofs` bring a gain [n].

    Specular paths are not counted in the level, so that the scattered part stays smooth under them too.
    """
    tuning, usual = site.tuning, site.tuning.steps_a_probe * len(points)
    steps = map_steps(site, len(points))
    rays = DiffuseRays(site, emitters, steps)
    first = _gains(rays, rays.limits._replace(wave=(0, 1)), places, _CHUNKS // 4)
    level = LOTS * smoothed(site, points, places.neighbours, first) + roofs
    worth = _worth_of_rays(site, points, places, tuning.faint_ray * usual / steps * level)
    rest = _gains(rays, rays.limits._replace(worth=worth, wave=(1, LOTS)), places, _CHUNKS)
    return smoothed(site, points, places.neighbours, first + rest)


def _gains(rays: DiffuseRays, limits: DiffuseLimits, places: Neighbourhoods, chunks: int) -> np.ndarray:
    """What one wave of the rays brings to each of the places."""
    return np.sum(rays.follow(limits, chunks, partial(light_places, rays, limits, places)), axis=0)


def light_places(
    rays: DiffuseRays, limits: DiffuseLimits, places: Neighbourhoods, batches: Iterator[DiffuseBuffers]
) -> np.ndarray:
    """The path gain that some batches of the rays bring to each of the places."""
    site, strips = rays.site, strips_of(rays.site, places)
    gains = np.zeros((1, len(places.targets.points)), np.float32)
    near = np.zeros((len(places.lanes) + 1, places.lanes.shape[1]), np.float32)
    for out in batches:
        light_landings(site.world, site.skyline, limits, strips, rays.emitters, out, near, gains)
    return gains[0]


def _worth_of_rays(site: Site, points: np.ndarray, places: Neighbourhoods, allowed: np.ndarray) -> Worth:
    """For receivers at `points` [n, 2+], to which a ray must bring the path gain `allowed` [n] to count in full."""
    tuning, spacing = site.tuning, site.probe_spacing
    lambertian = (site.world.medium.wavelength / (4 * math.pi)) ** 2 / (math.pi * tuning.strip_width * spacing)
    here = (lambertian / np.maximum(allowed, 1e-30)).astype(np.float32)
    onward = here.copy()
    kept = 10 ** (-0.1 * tuning.worth_slope * spacing * np.hypot(*OFFSETS.T))
    spread_to_neighbours(onward, places.neighbours, kept.astype(np.float32))

    west, south, step, rows, columns, _ = places.targets.buckets
    column, row = ((points[:, :2] - (west, south)) / step).astype(np.intp).T + 1
    rasters = np.zeros((2, rows + 2, columns + 2), np.float32)
    for raster, values in zip(rasters, (here, onward), strict=True):
        np.maximum.at(raster.ravel(), row * (columns + 2) + column, values)
    near, far = (Raster(west - step, south - step, step, raster) for raster in rasters)
    return Worth(near, far, float(np.quantile(onward[::7], tuning.over_the_roofs)))
