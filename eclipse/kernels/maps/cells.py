"""The receivers of a map, and which of them are under a roof."""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import Bvh, sees
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.simd.vectors import Vector, clamp, clip_interval, cross, minus, span, vector


class Cells(NamedTuple):
    """A grid of receivers."""

    x: float  # centre of the first cell
    y: float
    step: float
    rows: int
    columns: int
    z: np.ndarray  # float32 [rows, columns], or [1, 1] where the ground is flat


@inline
def centre(cells: Cells, row: int, column: int) -> Vector:
    z = cells.z[row, column] if cells.z.size > 1 else cells.z[0, 0]
    return cells.x + column * cells.step, cells.y + row * cells.step, np.float64(z)


@kernel
def mark_covered(triangles: np.ndarray, cells: Cells, covered: np.ndarray) -> None:
    """Set `covered` [rows, columns] where one of `triangles` [n, 3, 3], none of them upright, is overhead."""
    highest = -math.inf  # an array's own `max` takes longer to compile than all the rest
    for row in range(cells.z.shape[0]):
        for column in range(cells.z.shape[1]):
            highest = max(highest, cells.z[row, column])
    for corners in triangles:
        a, b, c = vector(corners[0]), vector(corners[1]), vector(corners[2])
        normal = cross(minus(b, a), minus(c, a))
        east_slope, north_slope = -normal[0] / normal[2], -normal[1] / normal[2]
        clear = min(a[2], b[2], c[2]) > highest
        rows = span(min(a[1], b[1], c[1]), max(a[1], b[1], c[1]), cells.y, cells.step, cells.rows)
        for row in range(rows[0], rows[1]):
            y, west, east = cells.y + row * cells.step, math.inf, -math.inf
            for p, q in ((a, b), (b, c), (c, a)):
                if p[1] != q[1] and min(p[1], q[1]) <= y <= max(p[1], q[1]):
                    x = p[0] + (q[0] - p[0]) * (y - p[1]) / (q[1] - p[1])
                    west, east = min(west, x), max(east, x)
            columns = span(west - 1e-6, east + 1e-6, cells.x, cells.step, cells.columns)
            if clear:
                covered[row, columns[0] : columns[1]] = True
                continue
            for column in range(columns[0], columns[1]):
                x, _, z = centre(cells, row, column)
                covered[row, column] |= a[2] + east_slope * (x - a[0]) + north_slope * (y - a[1]) > z


@helper
def _spread_from(bvh: Bvh, cells: Cells, row: int, column: int, shut: np.ndarray, stack: np.ndarray, size: int) -> int:
    for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        inside = 0 <= r < cells.rows and 0 <= c < cells.columns
        if inside and shut[r, c] and sees(bvh, centre(cells, row, column), centre(cells, r, c), 0.0):
            shut[r, c], stack[size] = False, r * cells.columns + c
            size += 1
    return size


@kernel
def open_passages(bvh: Bvh, cells: Cells, shore: np.ndarray, shut: np.ndarray, stack: np.ndarray) -> None:
    """Clear `shut` [rows, columns] where one can walk in, as under an arch, from `shore` (flat indices)."""
    for cell in shore:
        stack[0], size = cell, 1
        while size:
            row, column = divmod(stack[size - 1], cells.columns)
            size = _spread_from(bvh, cells, row, column, shut, stack, size - 1)


@inline
def _nearest_cell(cells: Cells, x: float, y: float) -> tuple[int, int]:
    column = clamp((x - cells.x) / cells.step + 0.5, 0.0, cells.columns - 1)
    return int(clamp((y - cells.y) / cells.step + 0.5, 0.0, cells.rows - 1)), int(column)


@kernel
def mark_by_walls(walls: np.ndarray, cells: Cells, traced: np.ndarray, marks: np.ndarray) -> None:
    """Set `marks` [rows, columns] to 1 near the `walls` [n, 3, 3] that have `traced` cells close on both sides."""
    step = cells.step
    for corners in walls:
        start = end = vector(corners[0])
        for k in range(3):  # the longest side in plan
            a, b = vector(corners[k]), vector(corners[k - 1])
            if math.hypot(a[0] - b[0], a[1] - b[1]) > math.hypot(end[0] - start[0], end[1] - start[1]):
                start, end = a, b
        length = max(math.hypot(end[0] - start[0], end[1] - start[1]), 1e-9)
        east, north = (end[0] - start[0]) / length, (end[1] - start[1]) / length
        first, last = clip_interval(0.0, length, start[0] - cells.x, east, -step, cells.columns * step)
        first, last = clip_interval(first, last, start[1] - cells.y, north, -step, cells.rows * step)
        low, high = min(corners[0, 2], corners[1, 2], corners[2, 2]), max(corners[0, 2], corners[1, 2], corners[2, 2])
        for k in range(int((last - first) / step) + 2 if first <= last else 0):
            along = min(first + k * step, last)
            x, y = start[0] + along * east, start[1] + along * north
            row, column = _nearest_cell(cells, x, y)
            left = _nearest_cell(cells, x - 0.8 * step * north, y + 0.8 * step * east)
            right = _nearest_cell(cells, x + 0.8 * step * north, y - 0.8 * step * east)
            if traced[left] and traced[right] and low - step <= centre(cells, row, column)[2] <= high + step:
                marks[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3] = 1.0
