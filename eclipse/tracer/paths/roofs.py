"""The paths over the roofs to single receivers."""

import numpy as np

from eclipse.kernels.diffraction.roofs import SPANS
from eclipse.kernels.paths.roof_shapes import shape_from_wall, shape_roof_paths
from eclipse.kernels.paths.shapes import Shapes
from eclipse.kernels.specular.reflection import SCATTERING
from eclipse.radio.knife_edge import new_cut
from eclipse.tracer.effects.roofs import Roofs, antenna_along, most_edges
from eclipse.tracer.effects.shapes import blank_shapes, order_of, shapes_at
from eclipse.tracer.effects.street_to_street import street_to_street_gain
from eclipse.tracer.paths.table import RouteTable
from eclipse.tracer.prepared.geometry import as_vector

_MOST_PATHS, _MOST_EDGES = 16, 14
_ESTIMATE_KEY = 0x9E3779B97F4A7C15


def roof_routes(
    roofs: Roofs, points: np.ndarray, covered: np.ndarray, table: np.ndarray, pattern: np.ndarray
) -> list[RouteTable]:
    """The paths in the vertical plane, also those off a wall by the receiver; and the estimate that takes that way.

    `table` is what `Roofs.paths_to` gives for the `points` [n, 3+].
    """
    site, cut, targets, parts = roofs.site, new_cut(most_edges(roofs.radial)), [], []
    reach = site.tuning.wall_reach * (site.settings.max_interactions > 1)
    for index, point in enumerate(points):
        shapes = blank_shapes(site, _MOST_PATHS, _MOST_EDGES + 1)
        count = shape_roof_paths(
            site.world, site.knife, site.skyline, roofs.radial, cut, reach, as_vector(point), shapes
        )
        if covered[index] and table[index, SPANS] > 1:
            shapes.gains[0] = 0  # nothing comes down through a roof
        if covered[index] and site.settings.transmission:
            count = 1  # nor to the walls of a room
        targets.append(np.full(count, index))
        parts.append(shapes_at(shapes, np.arange(count)))
    target, shapes = np.concatenate(targets), _joined(parts)
    plain = np.unique(target, return_index=True)[1]  # each receiver's first
    gains = street_to_street_gain(site, points, table) * antenna_along(pattern, table) * ~covered
    rough = shapes_at(shapes, plain)._replace(gains=gains.astype(float))
    rough.kinds[gains > 0, 1] = SCATTERING
    names = np.full(len(plain), _ESTIMATE_KEY, np.uint64)
    return [RouteTable.of(site, target, shapes), RouteTable.of_scattered(site, target[plain], rough, names, pattern)]


def routes_from_walls(roofs: Roofs, points: np.ndarray, covered: np.ndarray) -> list[RouteTable]:
    """The paths that a wall by the transmitter sends over the roofs."""
    site, tables = roofs.site, []
    for (edge,), radial in roofs.mirrors:
        shapes, cut = blank_shapes(site, len(points), _MOST_EDGES + 1), new_cut(most_edges(radial))
        shape_from_wall(site.world, site.knife, radial, cut, edge, site.tuning.wall_reach, points, shapes)
        target = np.flatnonzero(shapes.gains * ~covered)
        tables.append(RouteTable.of(site, target, _joined([shapes_at(shapes, target)])))
    return tables


def _joined(parts: list[Shapes]) -> Shapes:
    """One after the other, and no wider than the longest path needs."""
    shapes = Shapes(*map(np.concatenate, zip(*parts, strict=True)))
    width = order_of(shapes).max(initial=0) + 2
    kinds, objects, vertices = (np.ascontiguousarray(part[:, :width]) for part in shapes[:3])
    return Shapes(kinds, objects, vertices, shapes.gains)
