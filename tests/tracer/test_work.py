"""How the tracer cuts up its work, and how much of it there is."""

import numpy as np
import pytest

from eclipse import Scene
from eclipse.kernels.scatter import number_names
from eclipse.propagation import fans
from eclipse.propagation.workers import Workers
from tests.tracer.helpers import trace, village


@pytest.mark.parametrize("count", [0, 1, 50, 5000])
def test_equal_names_get_equal_numbers(count):
    rng = np.random.default_rng(count)
    names = rng.choice(rng.integers(0, 2**64, count // 3 + 1, np.uint64), count)
    moved, owners = names.copy(), np.empty(count, np.intp)
    assert number_names(moved, owners) == len(np.unique(names))
    assert np.array_equal(moved[owners], names)


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("work", [np.zeros(5), np.ones(1), np.random.default_rng(0).random(300) ** 8])
def test_even_bands_hold_each_row_once(threads, work):
    with Workers(threads) as workers:
        bands = workers.even_bands(work)
    assert [row for band in bands for row in range(*band)] == list(range(len(work)))
    assert max(work[slice(*band)].sum() for band in bands) <= work.sum() / threads + work.max()


def test_a_dark_canopy_does_not_keep_fans_alive(monkeypatch):
    """No roof path comes down under a canopy. That must not lower the floor of the streets."""
    houses, floors, make = village(3), [], fans._floor
    roof = np.array([[(125, 0, 2), (140, 0, 2), (140, 30, 2)], [(125, 0, 2), (140, 30, 2), (125, 30, 2)]], float)
    monkeypatch.setattr(fans, "_floor", lambda *arguments: floors.append(make(*arguments)) or floors[-1])
    lowest = []
    for triangles in (houses.triangles, np.concatenate([houses.triangles, roof])):
        floors.clear()
        trace(Scene.from_triangles(triangles), (0, 0, 5), (-150, -150, 150, 150))
        lowest.append(min(floor.heights.min() for floor in floors))
    assert lowest[1] > 0.1 * lowest[0]
