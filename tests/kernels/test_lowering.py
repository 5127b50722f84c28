"""The compiler's short cuts against Numba's own way."""

import itertools
import sys

import numba
import numpy as np
import pytest

from eclipse.kernels.jit import _options_for, helper


def as_kernel(function):
    return numba.njit(**_options_for(function))(function)


def test_min_and_max_have_the_types_and_values_that_numba_gives():
    def extremes(a, b):
        return min(a, b), max(a, b), max(a, 1, b), min((a, b)), max(*(b, a))

    ours, numbas = as_kernel(extremes), numba.njit(extremes)
    for a, b in itertools.product([np.float32(0.1), np.int32(-3)], [np.float32("nan"), 2.5, np.uint8(200)]):
        np.testing.assert_equal(ours(a, b), numbas(a, b))
    assert ours.nopython_signatures == numbas.nopython_signatures


def test_variables_keep_their_values_across_branches_and_turns_of_a_loop():
    def walk(count, step):
        total, first = 0, step * 2
        for k in range(count):
            if k == 0:
                kept = first + 1  # set once, and read on later turns
            if k % 2:
                step = step + kept
            total += step**2 - kept
        return total + first

    inner = helper(walk)
    assert as_kernel(walk)(7, 3) == as_kernel(lambda count: inner(count, 3))(7) == walk(7, 3)


def test_an_error_in_a_helper_comes_through_its_callers():
    @helper
    def checked(value):
        if value < 0:
            raise ValueError("negative")
        return value + 1

    twice = helper(lambda value: 2 * checked(value))
    outer = as_kernel(lambda value: twice(value) + 1)
    assert outer(1) == 5
    with pytest.raises(ValueError, match="negative"):
        outer(-1)


def test_arrays_are_neither_leaked_nor_freed_early():
    def choose(given, other, turns):
        pair = given, other
        for _ in range(turns):
            other = pair[0] + other
        return given, other[1:]

    kernel, given, other = as_kernel(choose), np.ones(3), np.zeros(3)
    before = sys.getrefcount(given), sys.getrefcount(other)
    for turns in (0, 2):
        assert [part.tolist() for part in kernel(given, other, turns)] == [[1, 1, 1], [turns, turns]]
        assert (sys.getrefcount(given), sys.getrefcount(other)) == before
