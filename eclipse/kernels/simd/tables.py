"""Tables that are worked through eight columns at a time, and lists that grow without a branch.

A table is a flat float32 array of rows that are `ROOM` long, so every row lies at a constant offset. A column is one
item, and indices are kept as floats. Work on one item after another waits on its own last result and on branches that
cannot be predicted; a pass over many items does neither.
"""

import numpy as np

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, lane, packed, pick
from eclipse.kernels.simd.memory import load, store, take

ROOM = (1 << 14) + 16  # rows a power of two apart would compete for the same lines of the cache
COLUMNS = ROOM - 2 * WIDTH  # that can be used, as reading and writing run on past the last


def new_table(rows: int) -> np.ndarray:
    return np.zeros(rows * ROOM, np.float32)


def rows_in(table: np.ndarray) -> np.ndarray:
    return table.reshape(-1, ROOM)


@inline
def read(table: np.ndarray, row: int, at: int) -> Lanes:
    return load(table, row * ROOM + at)


@inline
def write(table: np.ndarray, row: int, at: int, lanes: Lanes) -> None:
    store(table, row * ROOM + at, lanes)


@inline
def append(table: np.ndarray, row: int, count: int, bits: int, lanes: Lanes) -> None:
    """Write the lanes that have a bit, one after the other."""
    store(table, row * ROOM + count, packed(bits, lanes))


@inline
def pull(table: np.ndarray, row: int, columns: Lanes) -> Lanes:
    return take(table, row * ROOM, columns)


@inline
def before(at: int, end: int) -> int:
    """A bit for each of the eight columns from `at` on that lies before the `end`."""
    return (1 << min(end - at, WIDTH)) - 1


@inline
def listed(table: np.ndarray, row: int, at: int, end: int) -> Lanes:
    """Eight indices from a list. Those past its `end` repeat the first, so they are safe to look up."""
    indices = read(table, row, at)
    return pick(before(at, end), indices, lane(indices, 0))


@inline
def entry(table: np.ndarray, row: int, column: int) -> float:
    return table[np.uint64(row * ROOM + column)]  # unsigned, which spares the check for a negative index


@inline
def enter(table: np.ndarray, row: int, column: int, value: float) -> None:
    table[np.uint64(row * ROOM + column)] = value
