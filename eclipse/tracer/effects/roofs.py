"""Drives the paths in the vertical plane: direct, over the roofs, and with a wall at either end."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from eclipse.kernels.diffraction.roof_walls import light_by_walls
from eclipse.kernels.diffraction.roofs import (
    AZIMUTH_BINS,
    BLOCK,
    GAIN,
    HILLS,
    SPANS,
    RadialEdges,
    antenna_gains,
    count_from,
    file_by_azimuth,
    light_over_roofs,
)
from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.simd.vectors import Record, Vector
from eclipse.radio.knife_edge import new_cut
from eclipse.runtime import profiling
from eclipse.runtime.workers import made_once, spans
from eclipse.tracer.prepared.bvh import cast
from eclipse.tracer.prepared.memory import remember
from eclipse.tracer.prepared.targets import rows_of, sort_targets
from eclipse.tracer.site import Site

EARTH_RADIUS = 4 / 3 * 6371e3  # metres, with the refraction of the standard atmosphere (ITU-R P.526, section 2.1)
_POINTS_AT_ONCE = 4096


class Mirror(NamedTuple):
    """A wall by the transmitter, and the edges that the transmitter's image sees through it."""

    edge: np.ndarray  # of one
    radial: RadialEdges


class Roofs:
    """The roofs round one transmitter."""

    def __init__(self, site: Site) -> None:
        self.site = site
        reach = float(np.hypot(*np.abs(site.box[:, :2] - site.source[:2]).max(axis=0))) + 2 * site.tuning.wall_reach
        lines = remember(site.scene, "edge lines", None, lambda: _lines(site.skyline.edges))
        self._distances = _from_point(lines, site.source)[:, 6]
        self._lines = lines.take(np.flatnonzero(self._distances < reach), axis=0)
        self.radial = self._survey(site.source)

    @made_once
    def mirrors(self) -> list[Mirror]:
        site = self.site
        return site.workers.map(
            self._mirror, self._walls_in_sight(site.skyline.edges[self._distances < site.tuning.wall_reach])
        )

    def paths_to(self, points: np.ndarray, may_be_seen: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """The table of `kernels.diffraction.roofs` for `points` [n, 3+].

        Only where they `may_be_seen` [n] is a ray tried under arches. Nothing comes down to the `covered` [n].
        """
        site, table, edges = self.site, np.empty((len(points), HILLS + 1), np.float32), most_edges(self.radial)

        def light(span: tuple[int, int]) -> None:
            part, cut = slice(*span), new_cut(edges)
            light_over_roofs(site.world, site.knife, self.radial, cut, points[part], may_be_seen[part], table[part])

        site.workers.map(light, spans(len(points), _POINTS_AT_ONCE))
        profiling.count("roofs", cuts=len(points))
        # The cut knows only edges, so it would let the direct ray down through the roof behind one.
        doubtful = np.flatnonzero(covered & (table[:, SPANS] == 1))
        table[doubtful[~self._sees(points[doubtful])], SPANS] = 2
        table[covered & (table[:, SPANS] > 1), GAIN] = 0
        return table

    def _sees(self, points: np.ndarray) -> np.ndarray:
        offsets = points[:, :3] - self.site.source
        distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
        return cast(self.site.world.bvh, np.array(self.site.source), offsets / distances[:, None])[1] > distances

    def by_walls(self, points: np.ndarray, covered: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """The path gain [pattern, n] at `points` [n, 3+] of the paths that have a wall at one end."""
        site, mirrors, (width, depth, _) = self.site, self.mirrors, self.site.box[1] - self.site.box[0]
        targets, order = sort_targets(points, max(math.sqrt(width * depth / (len(points) + 1)), site.settings.step))
        light = partial(light_by_walls, site.world, site.knife, site.source, site.tuning.wall_reach, patterns)
        edges = max(map(most_edges, (self.radial, *(mirror.radial for mirror in mirrors))))
        up, down = np.zeros((2, len(points), len(patterns)))

        def light_band(band: tuple[int, int]) -> None:
            cut, own = new_cut(edges), rows_of(targets, *band)
            for edge, radial in mirrors:
                light(cut, own, up, edge, radial, False)
            light(cut, own, down, self._walls, self.radial, True)

        site.workers.map(light_band, site.workers.bands(targets.buckets.rows))
        profiling.count("roofs off walls", receivers=len(points))
        gains, open_air = np.empty((len(patterns), len(points))), ~covered[order]
        # In a room, the way to a wall would pass the ceiling.
        gains[:, order] = up.T * open_air + down.T * (open_air | (not site.settings.transmission))
        return gains

    @made_once
    def _walls(self) -> np.ndarray:
        """The edges of those that are near enough to the receivers."""
        edges, (low, high), reach = self.site.skyline.edges, self.site.box, self.site.tuning.wall_reach
        near = edges["wall"] != MISS
        for axis, name in enumerate("xy"):
            start, end = edges[name], edges[name] + edges[f"d{name}"]
            near &= (np.maximum(start, end) >= low[axis] - reach) & (np.minimum(start, end) <= high[axis] + reach)
        return edges.take(np.flatnonzero(near))

    def _walls_in_sight(self, edges: np.ndarray) -> np.ndarray:
        """Those that stand higher than the transmitter, and of which it sees some part."""
        source, share = self.site.source, np.linspace(0.01, 0.99, 25)[:, None]
        edges = edges[(edges["wall"] != MISS) & (edges["z"] + np.maximum(edges["dz"], 0) > source[2])]
        offsets = np.stack([edges[axis] + share * edges[f"d{axis}"] for axis in "xyz"], axis=-1) - source
        offsets[..., 2] /= 2
        distances = np.maximum(np.linalg.norm(offsets, axis=-1), 1e-9)
        free = cast(self.site.world.bvh, np.array(source), offsets / distances[..., None])[1]
        return edges[(free > distances - 0.05).any(axis=0)]

    def _mirror(self, edge: Record) -> Mirror:
        x, y, z = self.site.source
        start, along = complex(edge["x"], edge["y"]), complex(edge["dx"], edge["dy"])
        image = start + along * ((complex(x, y) - start) / along).conjugate()
        return Mirror(
            np.array([edge]), self._survey((image.real, image.imag, z), (start - image, start + along - image))
        )

    def _survey(self, source: Vector, window: tuple[complex, complex] | None = None) -> RadialEdges:
        """The edges round a point, or only those between two directions."""
        site, wanted, right, left = self.site, np.ones(AZIMUTH_BINS, bool), 0j, 0j
        if window:
            right, left = window if (window[1] * window[0].conjugate()).imag > 0 else window[::-1]
            wanted = _bins_between(right, left)
        lines = _from_point(self._lines, source, right, left)
        lines = lines.take(np.argsort(lines[:, 6].astype(np.float32), kind="stable"), axis=0)

        sizes = np.zeros(AZIMUTH_BINS, np.int64)
        file_by_azimuth(lines, wanted, sizes, np.empty(0, np.float32))
        starts = np.concatenate([[0], np.cumsum(-(-sizes // WIDTH))])
        blocks = np.zeros(starts[-1] * BLOCK + 1, np.float32)
        file_by_azimuth(lines, wanted, starts * WIDTH, blocks)
        sinking = 0.0 if site.scene.terrain is None else 0.5 / EARTH_RADIUS
        spacing = max(site.tuning.ground_spacing, site.world.relief.step / 2)
        return RadialEdges(source, starts, blocks, sinking, spacing, site.tuning.ground_samples)


def antenna_along(pattern: np.ndarray, roof_paths: np.ndarray) -> np.ndarray:
    """The antenna's gain [n] towards the first edge of each path in a table."""
    gains = np.empty(len(roof_paths), np.float32)
    antenna_gains(pattern, roof_paths, gains)
    return gains


def most_edges(radial: RadialEdges) -> int:
    """That one cut can meet, with those of the ground."""
    return (int(np.diff(radial.starts).max()) + 1) * WIDTH


def _bins_between(right: complex, left: complex) -> np.ndarray:
    """Which bins of azimuth lie between two directions in plan, with one to spare on each side."""
    first, width = np.angle([right, left * right.conjugate()]) * (AZIMUTH_BINS / (2 * np.pi))
    return (np.arange(AZIMUTH_BINS) - (math.floor(first) - 1)) & (AZIMUTH_BINS - 1) <= abs(width) + 3


def _lines(edges: np.ndarray) -> np.ndarray:
    """The start and extent [n, 6] of each edge."""
    return np.column_stack([edges[name] for name in ("x", "y", "z", "dx", "dy", "dz")]).astype(float)


def _from_point(edges: np.ndarray, point: Vector, right: complex = 0j, left: complex = 0j) -> np.ndarray:
    lines = np.empty((len(edges), 7))
    return lines[: count_from(point, edges, right, left, lines)]
