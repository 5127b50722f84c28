"""The scattered paths to single receivers: a fair sample of them, with the power of them all."""

from collections.abc import Iterator

import numpy as np

from eclipse.kernels.geometry.targets import Targets
from eclipse.kernels.paths.diffuse import find_at_landings, trace_back
from eclipse.kernels.paths.search import FIND
from eclipse.kernels.paths.shapes import Shapes, shape_scattered
from eclipse.kernels.scattering.runs import DiffuseBuffers
from eclipse.kernels.scattering.strips import scratch_for
from eclipse.kernels.specular.tube_outputs import HIT
from eclipse.runtime.workers import joined
from eclipse.tracer.effects.guiding import guided_limits, pilot_levels
from eclipse.tracer.effects.scattering import DiffuseRays, EmitterTable
from eclipse.tracer.effects.shapes import append, blank_shapes, end_at, order_of, shapes_at
from eclipse.tracer.effects.smoothing import Neighbourhoods, around_points, smoothed
from eclipse.tracer.paths.sampling import draw, priority_sample
from eclipse.tracer.paths.specular import NO_CORNERS, scattered_heads
from eclipse.tracer.paths.table import RouteTable
from eclipse.tracer.site import Site

_CHUNKS = 8  # of diffuse rays, whatever the number of threads


class ScatteredRoutes:
    """Keeps the tubes' hits, and then finds the paths that begin with them."""

    def __init__(self, site: Site, pattern: np.ndarray) -> None:
        self.site, self.pattern, self.table = site, pattern, EmitterTable(site, pattern, by_order=True)
        self._hits: list[np.ndarray] = []
        self._owners = [np.empty((0, 2))]

    def add_hits(self, hits: np.ndarray) -> None:
        self._owners.append(self.table.add(hits))
        self._hits.append(joined([hits], HIT))

    def to(self, targets: Targets) -> RouteTable:
        site, count = self.site, self.site.tuning.scattered_paths
        places = around_points(site, targets.points)
        finds, tiles, tails, totals = _search(site, self.table.finish(), targets.points, places)
        totals = smoothed(site, targets.points, places.neighbours, totals)
        drawn, target = _offers(finds["target"], places.neighbours, count)
        offered = _topped_up(finds["gain"][drawn], target, finds["target"][drawn] != target, totals)
        kept, gains = priority_sample(target, finds["name"][drawn], offered, count)
        drawn = drawn[kept]
        finds, tails = finds[drawn], shapes_at(tails, drawn)
        finds["target"] = target[kept]
        shapes = self._heads(tiles[drawn], finds["name"])
        firsts, ends = order_of(shapes), targets.points[finds["target"]]
        append(shapes, tails.kinds[:, ::-1], tails.objects[:, ::-1], tails.vertices[:, ::-1])
        fits = (shapes.gains == 0) & (order_of(shapes) + finds["bounced"] <= site.settings.max_interactions)
        shapes, finds, ends, gains = shapes_at(shapes, fits), finds[fits], ends[fits], gains[fits]
        end_at(shapes, ends)
        shape_scattered(site.world, NO_CORNERS, firsts[fits], np.where(finds["bounced"], ends[:, 3], np.nan), shapes)

        # The rays tell how much arrives, as in the map. Those of their paths that prove free carry it, if any do.
        target, best = finds["target"], np.zeros(len(totals))
        np.maximum.at(best, target, shapes.gains)
        gains *= (shapes.gains == best[target]) & (shapes.gains > 0)
        shapes.gains[:] = gains * (totals / np.maximum(np.bincount(target, gains, len(totals)), 1e-300))[target]
        return RouteTable.of_scattered(site, target, shapes, finds["name"], self.pattern)

    def _heads(self, tiles: np.ndarray, names: np.ndarray) -> Shapes:
        """The ways from the transmitter to some tiles: for each, one of its hits, drawn by their power."""
        tile, power = np.concatenate(self._owners).T
        order = np.flatnonzero(np.isin(tile, tiles))
        order = order[np.argsort(tile[order], kind="stable")]
        tile, power = tile[order].astype(np.intp), power[order]
        # Each tile's hits share one unit of a line, so that faint tiles lose no precision.
        line = np.cumsum(power / np.bincount(tile, power)[tile])
        first, last = np.searchsorted(tile, tiles), np.searchsorted(tile, tiles, "right") - 1
        chosen = np.searchsorted(line, line[last] - draw(names * np.uint64(0xD1342543DE82EF95))).clip(first, last)
        used, which = np.unique(order[chosen], return_inverse=True)
        return shapes_at(scattered_heads(self.site, joined(self._hits, HIT).take(used)), which)


def _offers(place: np.ndarray, neighbours: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a find and a receiver: its own finds, and its neighbours' if it has under a quarter of `count`."""
    order = np.argsort(place, kind="stable")
    starts = np.searchsorted(place[order], np.arange(max(neighbours.max(), len(neighbours)) + 2))
    receivers = np.arange(len(neighbours))
    needy = np.diff(starts)[receivers] < count / 4
    sources = np.column_stack([receivers, np.where(needy[:, None], neighbours, -1)])
    target, _ = np.nonzero(sources >= 0)
    first, sizes = starts[sources[sources >= 0]], np.diff(starts)[sources[sources >= 0]]
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return order[np.repeat(first, sizes) + within], np.repeat(target, sizes)


def _topped_up(gains: np.ndarray, target: np.ndarray, borrowed: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """The gains of the offers, of which the `borrowed` ones bring only what a receiver lacks of its total."""
    own, lent = (np.bincount(target, gains * which, len(totals)) for which in (~borrowed, borrowed))
    lacking = np.maximum(totals - own, 1e-3 * totals)
    return np.where(borrowed, gains * (lacking / np.maximum(lent, 1e-300))[target], gains)


def _search(
    site: Site, emitters: np.ndarray, points: np.ndarray, places: Neighbourhoods
) -> tuple[np.ndarray, np.ndarray, Shapes, np.ndarray]:
    """Some finds, the first tile of each, its interactions after that from the last back, and each receiver's total."""
    rays = DiffuseRays(site, emitters, site.tuning.list_steps, places)
    faint = site.tuning.faint_ray * pilot_levels(rays, points, 0.0)
    limits = guided_limits(rays, faint, 1.0)  # all count, since faint paths make the late echoes
    strips, names = rays.strips, emitters["name"].copy()
    keep = np.full(len(places.targets.points), 0.5)  # neighbours only lend a few paths to a receiver that lacks some
    keep[: len(places.neighbours)] = site.tuning.scattered_paths / _CHUNKS

    def search(batches: Iterator[DiffuseBuffers]) -> tuple[list[tuple], np.ndarray]:
        found, totals, finds = [], np.zeros(len(places.targets.points)), np.empty(4096, FIND)
        scratch = scratch_for(strips)
        for out in batches:
            before = totals.copy()
            while (
                count := find_at_landings(site.world, site.skyline, strips, names, out, scratch, keep, totals, finds)
            ) > len(finds):
                finds, totals = np.empty(2 * count, FIND), before.copy()
            tails, tiles = blank_shapes(site, count), np.empty(count, np.int64)
            trace_back(site.skyline, site.source, out, finds[:count], tails, tiles)
            found.append((finds[:count].copy(), tiles, *tails))
        return found, totals

    chunks = site.workers.map(lambda own: search(rays.batches(limits, rays.of(own))), rays.chunks(_CHUNKS))
    none = np.empty(0, FIND), np.empty(0, np.int64), *blank_shapes(site, 0)
    finds, tiles, *tails = map(np.concatenate, zip(none, *(part for found, _ in chunks for part in found), strict=True))
    return finds, tiles, Shapes(*tails), np.sum([totals for _, totals in chunks], axis=0)
