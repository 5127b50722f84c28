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
    everyone, levels = lighting.receivers.all, levels_so_far(site, lighting)
    tracer = CornerTracer(site, pruning_for_map(site, levels), lighting.pattern)
    gains, shade = np.zeros((2, len(seen)), np.float32)
    light = partial(light_first_corners, site.world, site.skyline, tracer.setup, lighting.pattern, tracer.in_sight)

    def add_first(legs: np.ndarray) -> None:
        _by_bands(site, everyone.targets, lambda band: light(legs, band, seen, gains, shade))

    for chunks in tracer.follow_first(landed):
        add_first(joined(chunks, LEG))
    lighting.smooth[CORNER].put(everyone.cells, gains)
    dimmed = np.flatnonzero(seen)
    for layer in lighting.specular[DIRECT], lighting.specular[GROUND]:
        layer.ravel()[everyone.cells[dimmed]] *= 1 + shade[dimmed]

    def ranked(generation: Generation, batches: Iterator[np.ndarray]) -> list[list[np.ndarray]]:
        return [_weak_and_leading(tracer, generation.bundles, legs, levels) for legs in batches]

    for waves in tracer.trace(ranked):
        for chunks in waves:
            _add_bundles(tracer, lighting, [batch for chunk in chunks for batch in chunk])
        if len(tracer.generations) < site.settings.max_corners:
            levels = levels_so_far(site, lighting)
            tracer.hold_to(threshold_for_map(site, levels))


def pruning_for_map(site: Site, levels: Raster) -> Pruning:
    """For a map that has these `local_levels` so far."""
    tuning, (width, depth, _) = site.tuning, site.box[1] - site.box[0]
    most_legs = min(tuning.legs_a_square_km * max(width * depth / 1e6, 1.0), tuning.most_legs)
    return Pruning(threshold_for_map(site, levels), most_legs, tuning.fine_fan, tuning.thinnest_window)


def levels_so_far(site: Site, lighting: Lighting) -> Raster:
    """The `local_levels` so far. A few dark probes, as under arches, must not keep fans alive all over a map."""
    probes, gains = lighting.receivers.probes, lighting.level_at_probes()
    outdoor = lighting.receivers.outdoor.take(probes.cells)
    darkest = np.quantile(gains[outdoor], site.tuning.stray_probes, method="lower") if outdoor.any() else 0.0
    return local_levels(site, probes.targets.points, np.maximum(gains, darkest))


def _by_bands(site: Site, targets: Targets, light: Callable[[Targets], None]) -> None:
    site.workers.map(lambda band: light(rows_of(targets, *band)), site.workers.bands(targets.buckets.rows))


def _weak_and_leading(tracer: CornerTracer, bundles: np.ndarray, legs: np.ndarray, levels: Raster) -> list[np.ndarray]:
    """The legs that add a little to the `levels` so far, and those that stand out from them."""
    site, tuning, ranks = tracer.site, tracer.site.tuning, np.empty(len(legs), np.uint8)
    scale = Scale(levels, site.heights[0], tuning.faint_fan / tuning.legs_overlapping, tuning.leading_leg)
    rank_legs(site.world, tracer.setup, bundles, legs, scale, ranks)
    return [legs.take(np.flatnonzero(ranks == rank)) for rank in (WEAK, LEADING)]


def _add_bundles(tracer: CornerTracer, lighting: Lighting, batches: list[list[np.ndarray]]) -> None:
    """Weak legs light the probes. Leading ones light each cell, as they are thin."""
    site, receivers = tracer.site, lighting.receivers
    weak, leading = site.workers.map(lambda rank: joined((own[rank] for own in batches), LEG), range(2))
    light = partial(light_bundles, site.world, site.skyline, tracer.setup, tracer.generations[-1].bundles)

    def gains_at(targets: Targets, legs: np.ndarray) -> np.ndarray:
        gains = np.zeros(len(targets.points), np.float32)
        _by_bands(site, targets, lambda band: light(legs, band, gains))
        return gains

    lighting.field(CORNER)[:] += gains_at(receivers.probes.targets, weak)
    gains = gains_at(receivers.all.targets, leading)
    lit = np.flatnonzero(gains)
    lighting.smooth[CORNER].ravel()[receivers.all.cells[lit]] += gains[lit]
