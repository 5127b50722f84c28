"""Lights the probes of a map with diffuse rays."""

import math

import numpy as np

from eclipse.tracer.effects.guiding import guided_limits, light_places
from eclipse.tracer.effects.scattering import DiffuseRays, strips_of
from eclipse.tracer.effects.smoothing import Neighbourhoods, smoothed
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
    rays, strips = DiffuseRays(site, emitters, steps), strips_of(site, places)
    faint = site.tuning.faint_ray * site.tuning.steps_a_probe * len(points) / steps
    limits = guided_limits(rays, points, places, roofs, faint, _LEAST_ODDS)
    chunks = rays.chunks(min(math.ceil(steps / _STEPS_A_CHUNK), _CHUNKS))
    gains = site.workers.map(lambda own: light_places(strips, rays.batches(limits, rays.of(own))), chunks)
    return smoothed(site, points, places.neighbours, np.sum(gains, axis=0))
