"""Lights a map from its corners."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from eclipse.kernels.diffraction.corners import LEADING, WEAK, Scale, light_bundles, rank_legs
from eclipse.kernels.diffraction.first_corners import light_first_corners
from eclipse.kernels.diffraction.legs import LEG
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.maps.beams import DIRECT, GROUND
from eclipse.runtime.workers import joined
from eclipse.tracer.effects.corners import CornerTracer, Generation
from eclipse.tracer.effects.fans import Pruning, landed
from eclipse.tracer.effects.thresholds import local_levels, threshold_for_map
from eclipse.tracer.maps.lighting import CORNER, Lighting
from eclipse.tracer.prepared.targets import rows_of
from eclipse.tracer.site import Site


def add_corners(site: Site, lighting: Lighting, seen: np.ndarray) -> None:
    """Add the paths round corners, and dim the direct ray to those of the traced cells that are `seen`."""
    levels = levels_so_far(site, lighting)
    tracer = CornerTracer(site, pruning_for_map(site, levels), lighting.pattern)
    _add_first_corners(tracer, lighting, seen)

    def ranked(generation: Generation, batches: Iterator[np.ndarray]) -> list[list[np.ndarray]]:
        return [_weak_and_leading(tracer, generation.bundles, legs, levels) for legs in batches]

    for waves in tracer.trace(ranked):
        _add_bundles(tracer, lighting, waves)
        if len(tracer.generations) < site.settings.max_corners:
            levels = levels_so_far(site, lighting)
            tracer.hold_to(threshold_for_map(site, levels))


def pruning_for_map(site: Site, levels: Raster) -> Pruning:
    """For a map that has these `local_levels` so far."""
    tuning, (width, depth, _) = site.tuning, site.box[1] - site.box[0]
    most_legs = min(tuning.legs_a_map * max(width * depth / site.settings.step**2 / 1e6, 1.0), tuning.most_legs)
    return Pruning(threshold_for_map(site, levels), most_legs, tuning.fine_fan, tuning.thinnest_window)


def levels_so_far(site: Site, lighting: Lighting) -> Raster:
    """The `local_levels` so far. A few dark probes, as under arches, must not keep fans alive all over a map."""
    probes, gains = lighting.receivers.probes, lighting.level_at_probes()
    outdoor = lighting.receivers.outdoor.take(probes.cells)
    darkest = np.quantile(gains[outdoor], site.tuning.stray_probes, method="lower") if outdoor.any() else 0.0
    return local_levels(site, probes.targets.points, np.maximum(gains, darkest))


def _by_bands(site: Site, light: Callable[..., None], targets: Targets, *arrays: np.ndarray) -> None:
    site.workers.map(lambda band: light(rows_of(targets, *band), *arrays), site.workers.bands(targets.buckets.rows))


def _add_to_cells(lighting: Lighting, gains: np.ndarray) -> None:
    """`gains` are those of the traced cells."""
    lit = np.flatnonzero(gains > 0)
    lighting.smooth[CORNER].ravel()[lighting.receivers.all.cells[lit]] += gains[lit]


def _add_first_corners(tracer: CornerTracer, lighting: Lighting, seen: np.ndarray) -> None:
    site, everyone = tracer.site, lighting.receivers.all
    gains, shade = np.zeros((2, len(seen)), np.float32)
    light = partial(light_first_corners, site.world, site.skyline, tracer.setup, lighting.pattern, tracer.in_sight)
    for chunks in tracer.follow_first(landed):
        _by_bands(site, partial(light, joined(chunks, LEG)), everyone.targets, seen, gains, shade)
    _add_to_cells(lighting, gains)
    dimmed = np.flatnonzero(seen)
    for layer in lighting.specular[DIRECT], lighting.specular[GROUND]:
        layer.ravel()[everyone.cells[dimmed]] *= 1 + shade[dimmed]


def _weak_and_leading(tracer: CornerTracer, bundles: np.ndarray, legs: np.ndarray, levels: Raster) -> list[np.ndarray]:
    """The legs that add a little to the `levels` so far, and those that stand out from them."""
    site, tuning, ranks = tracer.site, tracer.site.tuning, np.empty(len(legs), np.uint8)
    scale = Scale(levels, site.heights[0], tuning.faint_fan / tuning.legs_overlapping, tuning.leading_leg)
    rank_legs(site.world, tracer.setup, bundles, legs, scale, ranks)
    return [legs.take(np.flatnonzero(ranks == rank)) for rank in (WEAK, LEADING)]


def _add_bundles(tracer: CornerTracer, lighting: Lighting, waves: Iterator[list]) -> None:
    """Weak legs light the probes. Leading ones light each cell, as they are thin."""
    site, samples = tracer.site, (lighting.receivers.probes, lighting.receivers.all)
    light = partial(light_bundles, site.world, site.skyline, tracer.setup, tracer.generations[-1].bundles)
    gains = [np.zeros(len(sample.cells), np.float32) for sample in samples]
    for chunks in waves:
        for rank, sample in enumerate(samples):
            legs = joined((batch[rank] for chunk in chunks for batch in chunk), LEG)
            _by_bands(site, partial(light, legs), sample.targets, gains[rank])
    lighting.field(CORNER)[:] += gains[0]
    _add_to_cells(lighting, gains[1])
