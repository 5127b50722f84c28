"""Lights the probes of a map with diffuse rays."""

import math

import numpy as np

from eclipse.tracer.effects.guiding import guided_limits, light_places, pilot_levels
from eclipse.tracer.effects.scattering import DiffuseRays, in_quarter_octaves
from eclipse.tracer.effects.smoothing import Neighbourhoods, free_space_gain, smoothed
from eclipse.tracer.site import Site

_CHUNKS, _STEPS_A_CHUNK = 16, 5e4  # at most, and at least, whatever the number of threads
_LEAST_ODDS = 0.02


def map_steps(site: Site, probes: int) -> float:
    """The steps of diffuse rays for a map of so many probes."""
    return max(site.tuning.steps_a_probe * probes, site.tuning.fewest_steps)


def scattered_gains(
    site: Site, emitters: np.ndarray, points: np.ndarray, places: Neighbourhoods, roofs: np.ndarray
) -> np.ndarray:
    """The scattered path gain [n] at `points` [n, 3+], where the paths over the `roofs` bring a gain [n].

    Specular paths are not counted in the level, so that the scattered part stays smooth under them too.
    """
    steps = map_steps(site, len(points))
    rays = DiffuseRays(site, emitters, steps, places)
    levels = pilot_levels(rays, points, roofs)
    faint = site.tuning.faint_ray * site.tuning.steps_a_probe * len(points) / steps
    limits, effort = guided_limits(rays, faint * levels, _LEAST_ODDS), _effort(site, points, levels)
    chunks = rays.chunks(min(math.ceil(steps / _STEPS_A_CHUNK), _CHUNKS))
    gains = site.workers.map(lambda own: light_places(rays.strips, rays.batches(limits, rays.of(own, effort))), chunks)
    return smoothed(site, points, places.neighbours, np.sum(gains, axis=0))


def _effort(site: Site, points: np.ndarray, levels: np.ndarray) -> float:
    """The share of its rays that a map needs, which grows with its deep shadows."""
    deep = np.mean(levels < 10 ** (-site.tuning.deep_shadow / 10) * free_space_gain(site, points))
    return in_quarter_octaves(min(site.tuning.shallow_share + float(deep), 1.0))
