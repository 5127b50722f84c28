import numpy as np
from numba import njit

from eclipse.kernels.simd.lanes import WIDTH, bit_count, bits_at_most, chances, counting
from eclipse.kernels.simd.memory import load, store
from eclipse.kernels.simd.tables import append, before, listed, new_table, pull, read, rows_in, write


@njit
def keep_small(table, count):
    """Lists the columns under 0.5 in row 1, and looks their values up into row 2."""
    kept = 0
    for at in range(0, count, WIDTH):
        bits = before(at, count) & bits_at_most(read(table, 0, at), 0.5)
        append(table, 1, kept, bits, counting() + at)
        kept += bit_count(bits)
    for at in range(0, kept, WIDTH):
        write(table, 2, at, pull(table, 0, listed(table, 1, at, kept)))
    return kept


@njit
def draws(seeds, salt):
    drawn = np.empty_like(seeds)
    for at in range(0, len(seeds), WIDTH):
        store(drawn, at, chances(load(seeds, at), salt))
    return drawn


def test_a_list_keeps_the_chosen_columns_in_order():
    values, table = np.random.default_rng(0).random(16_003, np.float32), new_table(3)
    rows_in(table)[0, : len(values)], rows_in(table)[1] = values, 1e9  # no stale index may be looked up
    kept = keep_small(table, len(values))
    assert np.array_equal(rows_in(table)[1, :kept], np.flatnonzero(values <= 0.5))
    assert np.array_equal(rows_in(table)[2, :kept], values[values <= 0.5])


def test_the_draws_from_one_seed_and_from_its_successors_are_even_and_independent():
    seeds = np.random.default_rng(1).random(80_000, np.float32)
    first, second = draws(seeds, 1), draws(seeds, 2)
    for one, other in (seeds, first), (first, second), (first, draws(first, 1)), (first, draws(second, 1)):
        assert 0 < other.min() < other.max() < 1
        counts = np.histogram2d(one, other, 10, [[0, 1], [0, 1]])[0]
        assert ((counts - 800) ** 2 / 800).sum() < 160  # chi-squared with 99 degrees of freedom
