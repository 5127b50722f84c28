"""Smooth fields are computed at one probe in each block of cells, and blended in between, but never through a wall."""

from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import Bvh, sees
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.maps.cells import Cells, centre
from eclipse.kernels.simd.lanes import WIDTH, Lanes, choose, most, ones_below, spread
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.vectors import vector

_COARSE = 2.5  # metres; a larger cell that sees no probe takes that of its block, since it is thicker than walls


class Probes(NamedTuple):
    block: int  # cells along a block's side
    grid: np.ndarray  # [block rows + 2, block columns + 2]: each block's probe or -1, inside a border of -1
    points: np.ndarray  # [probe, 4]
    cells: np.ndarray  # [probe]: the flat index of its cell
    usable: np.ndarray  # uint8 [rows, columns]: a bit for each of the four probes round a cell that it sees


@kernel
def place_probes(in_the_open: np.ndarray, block: int, chosen: np.ndarray) -> None:
    """Write the open cell nearest each block's middle, as a flat index, into `chosen` [block rows, block columns]."""
    rows, columns = in_the_open.shape
    for i in range(chosen.shape[0]):
        for j in range(chosen.shape[1]):
            chosen[i, j], best = -1, np.inf
            for row in range(i * block, min((i + 1) * block, rows)):
                for column in range(j * block, min((j + 1) * block, columns)):
                    off = (row + 0.5 - (i + 0.5) * block) ** 2 + (column + 0.5 - (j + 0.5) * block) ** 2
                    if in_the_open[row, column] and off < best:
                        chosen[i, j], best = row * columns + column, off


@inline
def _cells_after(entry: int, block: int, count: int) -> range:
    """Along one axis, the cells between an entry of `Probes.grid` and the next."""
    return range(max((entry - 1) * block + block // 2, 0), min(entry * block + block // 2, count))


@helper
def _see_each_other(bvh: Bvh, probes: Probes, i: int, j: int) -> bool:
    previous = -1
    for k in range(4):
        probe = probes.grid[i + k // 2, j + k % 2]
        if probe >= 0:
            if previous >= 0 and not sees(bvh, vector(probes.points[previous]), vector(probes.points[probe]), 0.0):
                return False
            previous = probe
    return True


@kernel
def find_usable_probes(bvh: Bvh, cells: Cells, in_the_open: np.ndarray, by_walls: np.ndarray, probes: Probes) -> None:
    """Fill `probes.usable`. A room's corner can lie between probes that see each other: see `light_beams`."""
    block = probes.block
    for i in range(len(probes.grid) - 1):
        for j in range(probes.grid.shape[1] - 1):
            all_clear = _see_each_other(bvh, probes, i, j)
            for row in _cells_after(i, block, cells.rows):
                for column in _cells_after(j, block, cells.columns):
                    clear = all_clear and not (by_walls.size and by_walls[row, column])
                    for k in range(4 if in_the_open[row, column] else 0):
                        probe, here = probes.grid[i + k // 2, j + k % 2], centre(cells, row, column)
                        if probe >= 0 and (clear or sees(bvh, here, vector(probes.points[probe]), 0.0)):
                            probes.usable[row, column] |= 1 << k
                    if cells.step > _COARSE and in_the_open[row, column] and not probes.usable[row, column]:
                        own = 2 * (row // block + 1 - i) + column // block + 1 - j
                        probes.usable[row, column] = 1 << own


@helper
def _spread_row(probes: Probes, values: np.ndarray, i: int, sides: np.ndarray) -> None:
    """Write `sides` [field, 2, column]: the values at the probes west and east of each cell, in one row of them."""
    shift = probes.block - probes.block // 2
    for k in range(len(sides)):
        west, east = sides[k, 0], sides[k, 1]
        for j in range(probes.grid.shape[1] - 1):
            # Row 0 of `values` stands for a missing probe. Spare lanes are overwritten by the next square.
            one, other = values[probes.grid[i, j] + 1, k], values[probes.grid[i, j + 1] + 1, k]
            for column in range(max(j * probes.block - shift, 0), (j + 1) * probes.block - shift, WIDTH):
                store(west, column, spread(one))
                store(east, column, spread(other))


@inline
def _blend_cells(four: tuple, weights: tuple, shadow: float) -> Lanes:
    """Eight cells' values from those of the four probes round each. At a shadow's edge each takes the nearer side."""
    top = lit = lit_weight = dark = dark_weight = spread(0.0)
    for k in range(4):
        top = choose(0.0, weights[k], most(top, four[k]), top)
    for k in range(4):
        bright = choose(four[k], top * shadow, 0.0, weights[k])
        lit, lit_weight = lit + bright * four[k], lit_weight + bright
        dark, dark_weight = dark + (weights[k] - bright) * four[k], dark_weight + (weights[k] - bright)
    return choose(dark_weight, lit_weight, lit, dark) / most(most(lit_weight, dark_weight), 1e-9)


@inline
def _weights(usable: Lanes, north: float, east: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Those of the four probes round eight cells, from the bits of `Probes.usable` as numbers."""
    fourth = ones_below(7.5, usable)
    third = ones_below(3.5, usable - fourth * 8.0)
    rest, west = usable - fourth * 8.0 - third * 4.0, 1.0 - east
    second = ones_below(1.5, rest)
    return (
        (west * (1.0 - north) + 1e-6) * (rest - second * 2.0),
        (east * (1.0 - north) + 1e-6) * second,
        (west * north + 1e-6) * third,
        (east * north + 1e-6) * fourth,
    )


@helper
def _blend_row(
    south: np.ndarray,
    north: np.ndarray,
    shares: tuple[float, np.ndarray],
    shadow: float,
    usable: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write `out` [field, 0, column] for cells these `shares` of the way north and east between their probes."""
    size = len(usable)
    for at in range(0, size - WIDTH + 1, WIDTH):
        weights = _weights(load(usable, at), shares[0], load(shares[1], at))
        for k in range(len(out)):
            west, east = 2 * k * size + at, (2 * k + 1) * size + at
            four = load(south, west), load(south, east), load(north, west), load(north, east)
            store(out, west, _blend_cells(four, weights, shadow))


@kernel
def blend(
    probes: Probes, values: np.ndarray, shadow: float, band: tuple[int, int], room: np.ndarray, layers: np.ndarray
) -> None:
    """Add `values` [1 + probe, 8], interpolated, to the cells that follow the rows `band` of `probes.grid`.

    Column k goes to `layers[k]`. A probe with less than the share `shadow` of its neighbour lies in a shadow.
    `room` is float32 zeros [4, layer, 2, columns + 2 block + 16].
    """
    block, (count, rows, columns) = probes.block, layers.shape
    out, usable, east = room[2], room[3, 0, 0], room[3, 0, 1]
    for column in range(columns):
        east[column] = ((column + block - block // 2) % block + 0.5 * (1 - block % 2)) / block
    _spread_row(probes, values, band[0], room[band[0] % 2])
    for i in range(band[0], band[1]):
        _spread_row(probes, values, i + 1, room[1 - i % 2])
        for row in _cells_after(i, block, rows):
            for column in range(columns):
                usable[column] = probes.usable[row, column]
            _blend_row(room[i % 2], room[1 - i % 2], ((row + 0.5) / block + 0.5 - i, east), shadow, usable, out)
            for k in range(count):
                for column in range(columns):
                    layers[k, row, column] += out[k, 0, column]


@kernel
def mark_uneven(probes: Probes, values: np.ndarray, allowed: np.ndarray, partial: float, marks: np.ndarray) -> None:
    """Set `marks` [rows, columns] where the probes round a cell differ in `values` [probe] by more than `allowed`.

    Where a probe is missing, the others count as differing by the share `partial` of their value.
    """
    block, (rows, columns) = probes.block, marks.shape
    for i in range(probes.grid.shape[0] - 1):
        for j in range(probes.grid.shape[1] - 1):
            low, high, least_allowed = np.inf, 0.0, np.inf
            for k in range(4):
                probe = probes.grid[i + k // 2, j + k % 2]
                if probe >= 0:
                    low, high = min(low, values[probe]), max(high, values[probe])
                    least_allowed = min(least_allowed, allowed[probe])
            if high > least_allowed:
                uneven, matters = high == np.inf or high - low > least_allowed, partial * high > least_allowed
                for row in _cells_after(i, block, rows):
                    for column in _cells_after(j, block, columns):
                        marks[row, column] |= uneven or (matters and probes.usable[row, column] != 15)
