"""The paths round corners to single receivers, and what corners do to the direct path."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from eclipse.kernels.diffraction.legs import walls_of
from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.paths.search import FIND, find_at_first_corners, find_in_bundles
from eclipse.kernels.paths.shapes import Shapes, shape_corners
from eclipse.kernels.specular.reflection import CORNER
from eclipse.runtime.workers import joined
from eclipse.tracer.effects.corners import CornerTracer, Generation
from eclipse.tracer.effects.fans import Pruning
from eclipse.tracer.effects.shapes import append, append_reflections, blank_shapes, end_at
from eclipse.tracer.effects.thresholds import threshold_for_points
from eclipse.tracer.paths.table import RouteTable, collect
from eclipse.tracer.site import Site


def corner_routes(
    site: Site, targets: Targets, pattern: np.ndarray, levels: np.ndarray, seen: np.ndarray
) -> tuple[list[RouteTable], np.ndarray]:
    """The paths that matter beside the `levels` [receiver] of others, and the factor on the direct path to each."""
    threshold = threshold_for_points(site, targets.points, levels)
    tracer = CornerTracer(site, Pruning(threshold, site.tuning.most_legs, at_rim=site.tuning.rim_width), pattern)
    first, shade = _first_corners(tracer, targets, seen)
    levels = levels + np.bincount(first.target, first.power(pattern), len(levels))
    return [first, *_later_corners(tracer, targets, levels)], 1 + shade


def _first_corners(tracer: CornerTracer, targets: Targets, seen: np.ndarray) -> tuple[RouteTable, np.ndarray]:
    site = tracer.site

    def search(batches: Iterator[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        shade, kernel = (
            np.zeros(len(seen)),
            partial(find_at_first_corners, site.world, site.skyline, tracer.setup, tracer.in_sight),
        )
        return joined([collect(partial(kernel, legs, targets, seen, shade)) for legs in batches], FIND), shade

    chunks = [chunk for wave in tracer.follow_first(search) for chunk in wave]
    finds, shades = joined([chunk[0] for chunk in chunks], FIND), np.array([chunk[1] for chunk in chunks])
    shapes = blank_shapes(site, len(finds))
    append(shapes, CORNER, tracer.in_sight["corner"][finds["carrier"], None])
    shapes.gains[:] = finds["gain"]
    return _shaped(tracer, targets, finds, shapes), shades[np.abs(shades).argmax(axis=0), np.arange(len(seen))]


def _later_corners(tracer: CornerTracer, targets: Targets, levels: np.ndarray) -> Iterator[RouteTable]:
    site = tracer.site

    def search(generation: Generation, batches: Iterator[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
        parts = []
        for legs in batches:
            finds = collect(
                partial(find_in_bundles, site.world, site.skyline, tracer.setup, generation.bundles, legs, targets)
            )
            finds = finds[finds["gain"] > site.tuning.faint_path * levels[finds["target"]]]
            walls = np.empty((len(finds), site.settings.max_interactions), np.int32)
            walls_of(legs, finds["carrier"].copy(), walls)
            finds["carrier"] = generation.members[legs["source"][finds["carrier"]], finds["lane"]]
            parts.append((finds, walls))
        return parts

    for waves in tracer.trace(search):
        parts = [part for wave in waves for chunk in wave for part in chunk]
        if parts:
            finds, walls = joined([part[0] for part in parts], FIND), np.concatenate([part[1] for part in parts])
            levels = levels + np.bincount(finds["target"], finds["gain"], len(levels))
            strong = finds["gain"] > site.tuning.faint_path * levels[finds["target"]]
            yield _shaped(tracer, targets, finds[strong], _chains(tracer, finds["carrier"][strong], walls[strong]))
            tracer.hold_to(threshold_for_points(site, targets.points, levels))


def _chains(tracer: CornerTracer, arrival: np.ndarray, last_walls: np.ndarray) -> Shapes:
    """The walls and corners of paths that end in arrivals of the latest generation."""
    steps = []
    for generation in reversed(tracer.generations):
        steps.append((generation.walls[arrival], generation.arrivals["corner"][arrival, None]))
        arrival = generation.arrivals["parent"][arrival]
    shapes = blank_shapes(tracer.site, len(arrival))
    for walls, corner in reversed(steps):
        append_reflections(tracer.site, shapes, walls)
        append(shapes, CORNER, corner)
    append_reflections(tracer.site, shapes, last_walls)
    return shapes


def _shaped(tracer: CornerTracer, targets: Targets, finds: np.ndarray, shapes: Shapes) -> RouteTable:
    site, ends = tracer.site, targets.points[finds["target"]]
    end_at(shapes, ends)
    shape_corners(
        site.world, site.knife, tracer.corners.records, np.where(finds["bounced"], ends[:, 3], np.nan), shapes
    )
    return RouteTable.of(site, finds["target"], shapes)
