"""Recognise the ground that a mesh brings with it, or infer one from where its walls end."""

from itertools import product
from typing import NamedTuple

import numpy as np

from eclipse.cache.results import FEWEST_TRIANGLES, stored
from eclipse.scene.heightmap import fill_gaps, grid_over, rasterize
from eclipse.scene.materials import DEFAULT_GROUND
from eclipse.scene.terrain import Terrain
from eclipse.scene.topology import extremes, is_wall, normals, pieces, rim, weld

_LEVEL = 0.02  # metres of relief below which a surface is flat
_KERB = 0.3  # metres above the ground up to which a surface is part of it
_STOREY = 2.0  # metres of step from which a surface is a roof or a floor
_LEAST_SHEET = 200.0  # square metres; a smaller piece is not taken for ground on its own
_LEAST_LANDSCAPE = 50.0  # metres across; a smaller scene is an object, and stands on flat ground
_MOST_NODES = 2_000_000
_FOOT_CELL = 10.0  # metres; the lowest foot of a wall in each such square marks the ground
_LEAST_FEET = 20
_WALL = 0.5  # metres by which the feet of walls may widen the floor that they stand on
_MOST_SLABS = 200
_STEEPEST_STREET = 0.25


class Ground(NamedTuple):
    """The terrain, which triangles [n] are part of it, and whether the mesh has a surface for it."""

    terrain: Terrain
    is_ground: np.ndarray
    is_own: bool


class _Surface(NamedTuple):
    """A connected surface without walls: the numbers of its triangles, its rim's points [m, 3], and its relief."""

    members: np.ndarray
    rim: np.ndarray
    is_flat: bool


def find_ground(triangles: np.ndarray) -> Ground:
    """The ground of triangles [n, 3, 3], whatever their winding."""
    if len(triangles) < FEWEST_TRIANGLES:
        return _find_ground(triangles)

    def in_parts() -> tuple:
        terrain, is_ground, is_own = _find_ground(triangles)
        return (terrain.heights, terrain.origin, terrain.spacing), is_ground, is_own

    (heights, origin, spacing), is_ground, is_own = stored("ground", (triangles,), in_parts)
    return Ground(Terrain(heights, origin, spacing, DEFAULT_GROUND), is_ground, is_own)


def _find_ground(triangles: np.ndarray) -> Ground:
    if not len(triangles):
        return Ground(Terrain.flat(), np.zeros(0, bool), False)
    vertices, faces = weld(triangles)
    drop, rise = _steps(vertices)
    walls = is_wall(triangles)
    sheets = _open_sheets(triangles, vertices, faces, ~walls, drop, rise)
    is_ground = np.zeros(len(triangles), bool)
    if sheets:
        terrain, members = _lay(triangles, sheets)
        is_ground[members] = True
    else:
        terrain = _under_feet(vertices, (drop < _KERB) & (rise > _STOREY))
    clearance = (triangles[..., 2] - terrain.height(triangles[..., 0], triangles[..., 1])).max(axis=1)
    is_ground |= clearance <= (_KERB if sheets else _LEVEL)
    return Ground(terrain, is_ground, bool(sheets))


def sink_walls(triangles: np.ndarray, terrain: Terrain) -> np.ndarray:
    """The triangles, with the feet of walls that end just above the terrain carried down into it."""
    vertices, faces = weld(triangles)
    drop, rise = _steps(vertices)
    sunk = terrain.height(vertices[:, 0], vertices[:, 1]) - _KERB
    hangs = (drop < _KERB) & (rise > _STOREY) & (vertices[:, 2] > sunk) & (vertices[:, 2] < sunk + 2 * _STOREY)
    vertices[hangs, 2] = sunk[hangs]
    return vertices[faces]


def _steps(vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far below and above each vertex [m] the mesh reaches, within a metre or so of it in plan."""
    column, row = (vertices[:, :2] - vertices[:, :2].min(axis=0)).astype(np.int64).T
    stride = row.max() + 3
    cells, cell = np.unique(column * stride + row, return_inverse=True)
    own_low, own_high = extremes(vertices[:, 2:], cell)
    low, high = own_low, own_high
    for east, north in product((-1, 0, 1), repeat=2):
        wanted = cells + east * stride + north
        found = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
        found = np.where(cells[found] == wanted, found, np.arange(len(cells)))
        low, high = np.minimum(low, own_low[found]), np.maximum(high, own_high[found])
    return vertices[:, 2] - low[cell], high[cell] - vertices[:, 2]


def _open_sheets(
    triangles: np.ndarray,
    vertices: np.ndarray,
    faces: np.ndarray,
    lying: np.ndarray,
    drop: np.ndarray,
    rise: np.ndarray,
) -> list[_Surface]:
    """The sheets that are neither roofs nor floors, largest first; none if they cover little of the scene."""
    members = np.flatnonzero(lying)
    sheet = pieces(faces[members])
    area = np.bincount(sheet, np.abs(normals(triangles[members])[:, 2]))
    low, high = extremes(triangles[members, :, 2], sheet)
    edges, face = rim(faces[members])
    length = np.linalg.norm(vertices[edges[:, 0]] - vertices[edges[:, 1]], axis=1)

    def share_of_rim(marked: np.ndarray) -> np.ndarray:
        total = np.bincount(sheet[face], length, len(area))
        part = np.bincount(sheet[face], length * marked[edges].mean(axis=1), len(area))
        return np.where(total > 0, part / np.maximum(total, 1e-9), 1.0)

    size = np.ptp(vertices[:, :2], axis=0)
    is_flat, is_roof = high - low < _LEVEL, share_of_rim(drop > _STOREY) > 0.5
    is_floor = is_flat & (share_of_rim(rise > _STOREY) > 0.9)
    # A landscape modelled as a solid block has walls all round it, like a roof.
    carries_town = low < np.sort(np.concatenate([np.full(5, -np.inf), low[is_roof]]))[-5]
    is_block = (area > size.prod() / 2) & (size.min() > 100) & (carries_town | (~is_flat & (np.bincount(sheet) > 100)))
    is_large = area >= min(_LEAST_SHEET, size.prod() / 10)
    is_open = (is_block | ~is_roof) & ~is_floor & is_large
    if size.max() < _LEAST_LANDSCAPE:
        is_open &= is_flat & (low < vertices[:, 2].min() + _STOREY)
    for top, underside in _slabs(triangles[members], sheet, area * is_large, vertices):
        is_open[top] = share_of_rim(drop > high[top] - low[underside] + _KERB)[top] <= 0.5  # unless it is a ceiling
        is_open[underside] = False
    if area[is_open].sum() <= size.prod() / 10:
        return []
    chosen = sorted(np.flatnonzero(is_open), key=lambda number: (-area[number], low[number]))
    return [_Surface(members[sheet == n], vertices[edges[sheet[face] == n, 0]], is_flat[n]) for n in chosen]


def _slabs(lying: np.ndarray, sheet: np.ndarray, area: np.ndarray, vertices: np.ndarray) -> list[tuple[int, int]]:
    """The numbers of the top and the underside of each slab: two large sheets of one plan, too close for a storey.

    A thicker one must carry the scene, and hold nothing.
    """
    low, high = np.stack([extremes(lying[..., axis], sheet) for axis in range(3)], axis=-1)
    largest = np.argsort(-area, kind="stable")[: min(np.count_nonzero(area), _MOST_SLABS)]
    largest = largest[np.argsort(low[largest, 2], kind="stable")]
    plans = np.column_stack([low[largest, :2], high[largest, :2]])
    is_same_plan = np.abs(plans[:, None] - plans).max(axis=2, initial=0) < _WALL
    slabs = []
    for stack in dict.fromkeys(tuple(largest[row].tolist()) for row in is_same_plan if row.sum() > 1):
        underside, top = stack[:2]
        thickness, width = low[top, 2] - high[underside, 2], (high[top] - low[top])[:2].min()
        carries = (
            vertices[:, 2].max() > high[top, 2] + _KERB and area[underside] > np.ptp(vertices[:, :2], axis=0).prod() / 2
        )
        is_hollow = ((low[:, 2] > high[underside, 2] + _LEVEL) & (high[:, 2] < low[top, 2] - _STOREY)).any()
        is_thin = thickness <= _STOREY + _LEVEL and thickness <= width / (10 if carries else 20)
        if thickness > 0 and (is_thin or (carries and thickness <= width / 10 and not is_hollow)):
            slabs.append((top, underside))
    return slabs


def _lay(triangles: np.ndarray, sheets: list[_Surface]) -> tuple[Terrain, np.ndarray]:
    """The terrain that the sheets form, and the numbers of the triangles in it. Canopies and bridges are left out."""
    first = triangles[sheets[0].members, :, 2]
    if len(sheets) == 1 and sheets[0].is_flat:
        return Terrain.flat(float(np.median(first))), sheets[0].members
    all_flat = all(sheet.is_flat for sheet in sheets)
    x, y = grid_over(triangles, 1.0 if all_flat else 0.5, _MOST_NODES)
    heights = np.full((len(y), len(x)), np.nan)
    laid: list[np.ndarray] = []
    for sheet in sheets:
        row, column, z = rasterize(triangles[sheet.members], x, y)
        below = heights[row, column]
        rim_row, rim_column = np.searchsorted(y[:-1], sheet.rim[:, 1]), np.searchsorted(x[:-1], sheet.rim[:, 0])
        meets_ground = sheet.rim[:, 2] - heights[rim_row, rim_column] < _STOREY
        is_hill = not sheet.is_flat and (meets_ground.sum() > len(meets_ground) / 2 or len(z) > heights.size / 4)
        if not laid or is_hill or np.isnan(below).sum() > len(z) / 2:
            heights[row, column] = np.fmax(below, z)
            laid.append(sheet.members)
    if np.isnan(heights).all() or np.nanmax(heights) - np.nanmin(heights) < _LEVEL:
        return Terrain.flat(float(np.median(first))), np.concatenate(laid)
    return Terrain.from_grid(x, y, fill_gaps(heights)), np.concatenate(laid)


def _under_feet(vertices: np.ndarray, is_foot: np.ndarray) -> Terrain:
    """The ground on which walls stand: level where most of them agree, else a surface through their feet."""
    from scipy.spatial import KDTree

    feet = vertices[is_foot][np.argsort(vertices[is_foot, 2], kind="stable")]
    feet = feet[np.unique((feet[:, :2] - vertices[0, :2]) // _FOOT_CELL, axis=0, return_index=True)[1]]
    if len(feet) < _LEAST_FEET:
        return Terrain.flat(vertices[:, 2].min())
    level = np.quantile(feet[:, 2], 0.25, method="lower")
    if (np.abs(feet[:, 2] - level) < _LEVEL).mean() > 0.5:
        return Terrain.flat(level)
    # Walls that start on a roof stand too steeply above their neighbours.
    distance, neighbour = KDTree(feet[:, :2]).query(feet[:, :2], _LEAST_FEET)
    feet = feet[(feet[:, 2:] - feet[neighbour, 2] < _STOREY + _STEEPEST_STREET * distance).all(axis=1)]
    if np.ptp(feet[:, 2]) < _KERB:
        return Terrain.flat(feet[:, 2].max())
    x, y = grid_over(vertices, _FOOT_CELL / 2, _MOST_NODES // 10)
    heights = np.full((len(y), len(x)), np.nan)
    row, column = (
        np.rint((feet[:, k] - axis[0]) / (axis[1] - axis[0])).astype(np.intp) for k, axis in ((1, y), (0, x))
    )
    np.fmin.at(heights, (row, column), feet[:, 2])
    return Terrain.from_grid(x, y, fill_gaps(heights))
