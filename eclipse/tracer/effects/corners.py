"""Drives corner diffraction: the transmitter's fans find corners, whose fans light streets and find the next ones."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eclipse.kernels.diffraction import corners as kernels
from eclipse.kernels.diffraction.arrivals import ARRIVAL, GRAZING, CornerSetup, find_arrivals, weigh_arrivals
from eclipse.kernels.diffraction.corners import RIM, ROWS
from eclipse.kernels.diffraction.knife_edge import CLEAR, SAME_EDGE
from eclipse.kernels.diffraction.legs import walls_of
from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.paths.shapes import shape_specular
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.specular.reflection import CORNER
from eclipse.runtime.workers import joined
from eclipse.tracer.effects.fans import Pruning, affordable, fans_between, follow, spread_fans
from eclipse.tracer.effects.shapes import append, append_reflections, blank_shapes, shapes_at
from eclipse.tracer.prepared.skyline import corners_of
from eclipse.tracer.site import Site

_MANY_ARRIVALS = 50_000
_OWN_WALLS = 0.15  # metres from a corner
_CLEARANCE = 0.05  # metres by which the line of sight to a corner passes it
# Between the fans of a corner in sight, from its shadow's rim: narrow ones where the level changes fast.
_FIRST_BORDERS = np.radians([-30, -15, -7, -1.5, 1, 3, 7, 14, 25, *range(40, 400, 20)])


class Generation(NamedTuple):
    """The arrivals at the first corner of a path, or at the second, and so on."""

    arrivals: np.ndarray
    walls: np.ndarray  # [arrival, k]: the edges that reflected it since the corner before, then MISS
    members: np.ndarray  # [bundle, 8]: its arrivals, strongest first, then -1
    bundles: np.ndarray


class CornerTracer:
    """The corner paths of one antenna."""

    def __init__(self, site: Site, pruning: Pruning, pattern: np.ndarray) -> None:
        self.site, self.pruning, self.pattern, self.corners = site, pruning, pattern, corners_of(site.scene)
        ground = -1 if site.scene.terrain is None else len(site.scene.materials)
        self.setup = CornerSetup(site.knife, site.source, site.settings.max_interactions, ground)
        self.drops = site.source[2] - self.corners.targets.points[:, 3] - site.heights[0]
        sighted, reflected = self._sighted(), self._reflected()
        self.in_sight = sighted[0]
        self.generations = [self._bundle(np.zeros(1, ARRIVAL), [sighted, reflected])]

    def trace(self, use: Callable[[Generation, Iterator[np.ndarray]], Any]) -> Iterator[Iterator[list]]:
        """For each generation and each wave of its legs, what `use` makes of each chunk."""
        for left in reversed(range(self.site.settings.max_corners)):
            found: list[tuple[np.ndarray, np.ndarray]] = []
            yield self._waves(partial(self._use, use, left > 0), found)
            if left:
                self.generations.append(self._bundle(self.generations[-1].arrivals, found))

    def hold_to(self, threshold: Raster) -> None:
        """Prune the next generation against another threshold."""
        self.pruning = self.pruning._replace(threshold=threshold)

    def _waves(self, use: Callable, found: list[tuple[np.ndarray, np.ndarray]]) -> Iterator[list]:
        """Those of the latest generation. The arrivals that they have `found` are thinned out as they grow many."""
        generation = self.generations[-1]
        fans = self._bundle_fans(generation)
        self.pruning = affordable(self.site, self.pruning, fans)  # the next generation keeps its floor
        for results in follow(self.site, self.pruning, fans, use):
            yield [result for result, _ in results]
            found += [part for _, parts in results for part in parts]
            if sum(len(arrivals) for arrivals, _ in found) > _MANY_ARRIVALS:
                found[:] = [self._bundle(generation.arrivals, found)[:2]]

    def _use(self, use: Callable, goes_on: bool, batches: Iterator[np.ndarray]) -> tuple[Any, list]:
        """What `use` makes of a chunk of the latest generation's legs, and the arrivals of the next."""
        generation, found = self.generations[-1], []

        def noting() -> Iterator[np.ndarray]:
            for legs in batches:
                found.append(self._arrivals(generation, legs))
                yield legs

        return use(generation, noting() if goes_on else batches), found

    def follow_first(self, use: Callable[[Iterator[np.ndarray]], Any]) -> Iterator[list]:
        """For each wave of the legs from the corners `in_sight`, what `use` makes of each chunk."""
        fans = self._first_fans()
        return follow(self.site, affordable(self.site, self.pruning, fans[np.isfinite(fans["strength"])]), fans, use)

    def _first_fans(self) -> np.ndarray:
        """Fans from the corners `in_sight`, over their shadows and the part of the lit side that they dim."""
        site, arrivals, wavelength = self.site, self.in_sight, self.site.world.medium.wavelength
        borders = np.append(-site.tuning.lit_side, _FIRST_BORDERS)
        source, place = np.nonzero(borders[:-1] < arrivals["shadow"][:, None])
        own = arrivals.take(source)
        inner, outer = borders[place], np.minimum(borders[place + 1], own["shadow"])
        rim = np.arctan2(own["north"], own["east"])
        fans = fans_between(source, rim + own["turn"] * inner, rim + own["turn"] * outer)
        self._place(fans, own)
        zone = np.sqrt(wavelength / (2 * own["length"]))  # the slope that changes v by at most 1
        fans["low"] = own["low"] - 4 * np.sqrt(wavelength / (2 * np.maximum(own["low_at"], 1.0)))
        fans["high"] = own["high"] + zone
        # The lit side has only ripples, and only where the transmitter is in sight, so walls matter little to it.
        fans["width"] = np.where(outer < 0, site.probe_spacing, site.settings.step)
        fans["strength"] = np.where(inner > 0, _strength(own, wavelength, np.maximum(inner, 1e-3)), np.inf)
        closeness = 2 * np.minimum(outer, 0) ** 2 / (wavelength * CLEAR**2) - 1 / own["length"]
        fans["reach"] = 1 / np.maximum(closeness, 1e-6)
        return fans

    def _sighted(self) -> tuple[np.ndarray, np.ndarray]:
        """The arrivals straight from the transmitter. Each corner has its own ray, so shadows fit the direct path."""
        corners, (low, high) = self.corners.records, self.site.domain
        x, y = corners["x"], corners["y"]
        chosen = np.flatnonzero((low[0] < x) & (x < high[0]) & (low[1] < y) & (y < high[1]))
        outward = np.exp(1j * (corners["start"] + corners["gap"] / 2)[chosen])
        aim = x[chosen] + 1j * y[chosen] + _CLEARANCE * outward - complex(*self.site.source[:2])
        half_width = 1.2 * _CLEARANCE / np.maximum(np.abs(aim), 0.5)
        fans, _ = spread_fans(np.angle(aim) - half_width, 2 * half_width)
        fans["source"], fans["reach"] = chosen, np.abs(aim) + 2 * _CLEARANCE
        fans["near"] = np.maximum(np.abs(aim) - 2 * _CLEARANCE, 0)
        return self._from_transmitter(
            fans, len(corners), lambda found, legs: legs["source"][found["leg"]] == found["corner"]
        )

    def _reflected(self) -> tuple[np.ndarray, np.ndarray]:
        fans, _ = spread_fans(np.array([0.0137]), np.array([2 * math.pi]), math.radians(1))
        fans["bounces"] = self.site.settings.max_interactions - 1
        fans["strength"] = (
            (self.site.world.medium.wavelength / (4 * math.pi)) ** 2
            * self.pattern.max()
            / self.site.tuning.corner_worth
        )
        return self._from_transmitter(fans, 1, lambda found, _: found["interactions"] > 1)

    def _from_transmitter(self, fans: np.ndarray, sources: int, wanted: Callable) -> tuple[np.ndarray, np.ndarray]:
        fans["x"], fans["y"], fans["z"], fans["width"] = *self.site.source, self.site.settings.step
        origin, members = np.zeros(1, ARRIVAL), np.tile([0] + [-1] * (WIDTH - 1), (sources, 1))
        origin["vertical"], origin["horizontal"], origin["low"], origin["high"], origin["low_at"] = 1, 1, -1e6, 1e6, 1
        generation = Generation(origin, np.empty((1, 0)), members, np.empty(0))
        pruning = affordable(self.site, self.pruning, fans) if fans["bounces"].any() else self.pruning

        def find(batches: Iterator[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
            return [self._arrivals(generation, legs, wanted) for legs in batches]

        waves = follow(self.site, pruning, fans, find)
        return self._join([part for wave in waves for chunk in wave for part in chunk])

    def _arrivals(
        self, generation: Generation, legs: np.ndarray, wanted: Callable | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The arrivals that some legs make, if they matter and are `wanted(arrivals, legs)`, and their walls."""
        site, (records, targets) = self.site, self.corners
        arrivals, sources = np.empty(len(legs) + 1, ARRIVAL), (generation.arrivals, generation.members)
        while (
            count := find_arrivals(site.world, site.skyline, self.setup, records, targets, legs, *sources, arrivals)
        ) >= len(arrivals):
            arrivals = np.empty(count + 1, ARRIVAL)
        needed = self.pruning.threshold, self.pruning.floor, site.tuning.corner_worth
        arrivals = arrivals[: weigh_arrivals(site.world, self.pattern, records, self.drops, needed, arrivals[:count])]
        arrivals = arrivals.take(np.flatnonzero(wanted(arrivals, legs)) if wanted else np.arange(len(arrivals)))
        walls = np.empty((len(arrivals), site.settings.max_interactions), np.int32)
        walls_of(legs, arrivals["leg"].copy(), walls)
        return arrivals, walls

    def _are_real(self, before: np.ndarray, walls: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """Whether each arrival's own ray is free. Fans follow only their axes, and a false arrival lights a setup."""
        site, slope = self.site, self._usual_slope(arrivals)
        shapes, corners = blank_shapes(site, len(arrivals)), self.corners.targets.points[:, :3]

        def points(own: np.ndarray) -> np.ndarray:
            return np.column_stack([corners[own["corner"], :2], site.source[2] + slope * own["length"]])

        later = before["length"] > 0
        shapes.vertices[later, 0] = points(before)[later]
        append_reflections(site, shapes, walls)
        append(shapes, CORNER, arrivals["corner"][:, None], points(arrivals)[:, None])
        shapes.kinds[later, 0], shapes.objects[later, 0] = CORNER, before["corner"][later]
        site.workers.by_rows(
            lambda part: shape_specular(site.world, self.corners.records, shapes_at(shapes, part)), len(later)
        )
        return (shapes.gains > 0) | (arrivals["interactions"] == 1)

    def _usual_slope(self, arrivals: np.ndarray) -> np.ndarray:
        """The slope within each window that is nearest that to a receiver twice as far off, or uphill at the corner."""
        low, high, drop = arrivals["low"], arrivals["high"], self.drops[arrivals["corner"]]
        spare = np.minimum(0.5 * (high - low), 0.3 / arrivals["length"])
        return (-np.minimum(0.5 * drop, drop) / arrivals["length"]).clip(low + spare, high - spare)

    def _join(self, found: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        none = np.empty((0, self.site.settings.max_interactions), np.int32)
        return joined((part[0] for part in found), ARRIVAL), np.concatenate([none, *(part[1] for part in found)])

    def _bundle(self, earlier: np.ndarray, found: list[tuple[np.ndarray, np.ndarray]]) -> Generation:
        """The generation that follows the `earlier` arrivals."""
        arrivals, walls = self._join(found)
        real = np.flatnonzero(self._are_real(earlier.take(arrivals["parent"]), walls, arrivals))
        arrivals, walls = arrivals.take(real), walls[real]
        side = 2 * arrivals["corner"] + (arrivals["turn"] > 0)
        order = np.lexsort((-arrivals["strength"] * np.minimum(arrivals["shadow"], 0.3), side))
        rank = np.arange(len(order)) - np.searchsorted(side[order], side[order])
        order, lane = order[rank < self.site.tuning.most_arrivals], rank[rank < self.site.tuning.most_arrivals] % WIDTH
        arrivals = arrivals.take(order)
        members = np.full(((lane == 0).sum(), WIDTH), -1)
        members[np.cumsum(lane == 0) - 1, lane] = np.arange(len(order))
        return Generation(arrivals, walls[order], members, _lanes(arrivals, members))

    def _bundle_fans(self, generation: Generation) -> np.ndarray:
        lanes, used = generation.arrivals.take(generation.members), generation.members >= 0
        strongest, shadows = lanes[:, 0], np.where(used, lanes["shadow"], 0).astype(float)
        # Sweep back from the wall, starting a little inside it so as to meet the corner at its other end.
        wall = np.arctan2(strongest["north"], strongest["east"]) + strongest["turn"] * (shadows[:, 0] + GRAZING / 2)
        fans, turned = spread_fans(wall, -strongest["turn"] * (shadows.max(axis=1, initial=0) + RIM))
        source, half_width = fans["source"], fans["half_width"][:, None]
        self._place(fans, strongest.take(source))
        fans["low"] = np.where(used, lanes["low"], np.inf).min(axis=1, initial=np.inf)[source]
        fans["high"] = np.where(used, lanes["high"], -np.inf).max(axis=1, initial=-np.inf)[source]
        fewest = np.where(used, lanes["interactions"], 99).min(axis=1, initial=99)
        fans["bounces"] = self.site.settings.max_interactions - fewest[source]
        fans["width"] = self.site.probe_spacing
        bend = shadows[source] - turned[:, None]
        strength = (
            _strength(lanes, self.site.world.medium.wavelength, 1.0)[source] / np.maximum(bend, 0.5 * half_width) ** 2
        )
        fans["strength"] = (strength * (used[source] & (bend > -half_width - RIM))).sum(axis=1)
        brightest = source, (used[source] & (np.abs(bend) < half_width + RIM)).argmax(axis=1)
        fans["rim_east"], fans["rim_north"] = lanes["east"][brightest], lanes["north"][brightest]
        return fans

    def _place(self, fans: np.ndarray, arrivals: np.ndarray) -> None:
        corners = self.corners.records.take(arrivals["corner"])
        fans["x"], fans["y"], fans["z"], fans["length"] = (
            corners["x"],
            corners["y"],
            self.site.source[2],
            arrivals["length"],
        )
        fans["skip"] = np.where(corners["extra"].any(axis=1), 1.5 * SAME_EDGE, _OWN_WALLS)


def _strength(arrivals: np.ndarray, wavelength: float, bend: np.ndarray | float) -> np.ndarray:
    """A fan's strength deep in the shadow, where the knife edge leaves 1 / (2 pi**2 v**2)."""
    return arrivals["strength"] * arrivals["length"] * wavelength / (2 * math.pi * bend) ** 2


def _lanes(arrivals: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The bundles as the kernels take them. A spare lane repeats some arrival, with no power."""
    lanes = arrivals.take(members)
    bundles = np.empty((len(members), ROWS, WIDTH), np.float32)
    for name in ("east", "north", "length", "turn", "low", "high", "interactions", "depth"):
        bundles[:, getattr(kernels, name.upper())] = lanes[name]
    left = lanes["loss"] * (members >= 0)
    bundles[:, kernels.VERTICAL] = lanes["vertical"] * lanes["split"] * left
    bundles[:, kernels.HORIZONTAL] = lanes["horizontal"] * (1 - lanes["split"]) * left
    bundles[:, kernels.FAR_GAIN : kernels.NEAR_GAIN + 1] = lanes["gains"].transpose(0, 2, 1)
    return bundles
