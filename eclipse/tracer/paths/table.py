"""Paths to many receivers as one table, a row a path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS
from eclipse.kernels.geometry.pattern import AZIMUTHS, ELEVATIONS
from eclipse.kernels.paths.fields import carry_fields
from eclipse.kernels.paths.search import FIND
from eclipse.kernels.paths.shapes import END, Shapes
from eclipse.kernels.specular.reflection import SCATTERING
from eclipse.tracer.effects.shapes import shapes_at
from eclipse.tracer.site import Site


class RouteTable(NamedTuple):
    target: np.ndarray
    kinds: np.ndarray  # see `Shapes`
    objects: np.ndarray
    vertices: np.ndarray
    key: np.ndarray
    matrix: np.ndarray  # without the carrier phase

    @classmethod
    def of(cls, site: Site, target: np.ndarray, shapes: Shapes) -> "RouteTable":
        """The paths that exist, each once."""
        rows, table = cls._carried(site, target, shapes, keys_of(site, shapes))
        table.matrix[:] *= np.sqrt(shapes.gains[rows])[:, None, None]
        return table.take(np.flatnonzero(table.matrix.any(axis=(1, 2))))

    @classmethod
    def of_scattered(
        cls, site: Site, target: np.ndarray, shapes: Shapes, key: np.ndarray, pattern: np.ndarray
    ) -> "RouteTable":
        """Scattered paths, whose gains hold their walls' losses and this antenna. Rough walls give a random phase."""
        rows, table = cls._carried(site, target, shapes, key)
        phase = np.exp(2j * np.pi * (table.key % np.uint64(65536)) / 65536)
        scale = np.sqrt(shapes.gains[rows] / np.maximum(table.power(pattern), 1e-300))
        table.matrix[:] *= (scale * phase)[:, None, None]
        return table

    @classmethod
    def _carried(
        cls, site: Site, target: np.ndarray, shapes: Shapes, key: np.ndarray
    ) -> tuple[np.ndarray, "RouteTable"]:
        """One row of `shapes` for each path that exists, and their table with the walls alone."""
        exists = np.flatnonzero(shapes.gains > 0)
        rows = exists[np.unique(key[exists] + target[exists].astype(np.uint64), return_index=True)[1]]
        shapes, matrix = shapes_at(shapes, rows), np.empty((len(rows), 2, 2), complex)
        carry_fields(site.world, shapes, matrix)
        return rows, cls(target[rows], shapes.kinds, shapes.objects, shapes.vertices, key[rows], matrix)

    @classmethod
    def join(cls, tables: list["RouteTable"]) -> "RouteTable":
        width = max(table.kinds.shape[1] for table in tables)
        return cls(*map(np.concatenate, zip(*(table._widened(width) for table in tables), strict=True)))

    def power(self, pattern: np.ndarray) -> np.ndarray:
        """The path gain with an antenna's table, at its nearest entries, summed over the polarisations received."""
        x, y, z = (self.vertices[:, 1] - self.vertices[:, 0]).T
        azimuth = np.rint(np.arctan2(y, x) / (2 * np.pi) % 1 * AZIMUTHS).astype(np.intp)
        elevation = np.rint((np.arctan2(z, np.hypot(x, y)) / np.pi + 0.5) * ELEVATIONS).astype(np.intp)
        theta, phi = self.matrix[..., 0], self.matrix[..., 1]
        weights = np.array([np.abs(theta) ** 2, np.abs(phi) ** 2, 2 * (theta * phi.conj()).real]).sum(axis=-1)
        return np.einsum("kn,nk->n", weights, pattern[azimuth, elevation])

    @property
    def order(self) -> np.ndarray:
        return (self.kinds != END).sum(axis=1)

    def take(self, rows: np.ndarray) -> "RouteTable":
        return RouteTable(*(part[rows] for part in self))

    def turned_round(self, site: Site) -> "RouteTable":
        """The same paths from their other end.

        Both bases of a matrix belong to directions that point away from an antenna, so reciprocity transposes it.
        """
        rows, columns = np.arange(len(self.kinds))[:, None], np.arange(self.kinds.shape[1])
        last = self.order[:, None] + 1
        back = rows, np.where(columns <= last, last - columns, columns)
        shapes = Shapes(self.kinds[back], self.objects[back], self.vertices[back], np.empty(0))
        key = np.where((self.kinds == SCATTERING).any(axis=1), self.key, keys_of(site, shapes))
        return RouteTable(self.target, *shapes[:3], key, self.matrix.transpose(0, 2, 1))

    def _widened(self, width: int) -> "RouteTable":
        spare = (0, 0), (0, width - self.kinds.shape[1])
        return self._replace(
            kinds=np.pad(self.kinds, spare, constant_values=END),
            objects=np.pad(self.objects, spare, constant_values=MISS),
            vertices=np.pad(self.vertices, (*spare, (0, 0)), constant_values=np.nan),
        )


def collect(search: Callable[[np.ndarray], int]) -> np.ndarray:
    """All that a search kernel finds, asking again if there was too little room."""
    finds = np.empty(4096, FIND)
    while (count := search(finds)) > len(finds):
        finds = np.empty(count, FIND)
    return finds[:count]


def keys_of(site: Site, shapes: Shapes) -> np.ndarray:
    """A hash of each path's planes and edges."""
    on_wall = (shapes.kinds <= SCATTERING) & (shapes.objects != MISS)
    names = np.where(on_wall, site.world.surfaces["plane"][shapes.objects * on_wall], shapes.objects) * 8 + shapes.kinds
    keys = np.zeros(len(names), np.uint64)
    for name, used in zip(names.astype(np.int64).view(np.uint64).T, (shapes.kinds != END).T, strict=True):
        mixed = (keys ^ (keys >> np.uint64(29)) ^ name) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
        keys = np.where(used, mixed, keys)
    return keys
