"""From the probes to the cells between them."""

from types import SimpleNamespace

import numpy as np
import pytest

from eclipse.kernels.simd.lanes import WIDTH
from eclipse.results.grid import Grid
from eclipse.runtime.workers import Workers
from eclipse.tracer.maps.area import area_of
from eclipse.tracer.prepared.shelter import EVERYWHERE
from eclipse.tracer.tuning import DEFAULT
from tests.tracer.helpers import empty


@pytest.mark.parametrize("step", [4, 1.25, 1, 0.15])
def test_a_field_that_rises_evenly_is_blended_exactly(step):
    """With blocks of 2, 3, 4 and 10 cells."""
    area = area_of(empty(), Grid.from_bounds((0, 0, 60 * step, 60 * step), step, 1.5), EVERYWHERE, DEFAULT)
    rows, columns = area.outdoor.shape
    # The probe of an even block stands half a cell off the middle for which it counts.
    y, x = (place + 0.5 * (1 - area.block % 2) for place in np.divmod(area.probes.cells, columns))
    fields, layers = np.zeros((len(x) + 1, WIDTH), np.float32), np.ones((2, rows, columns), np.float32)
    fields[1:, 0], fields[1:, 1] = 100 + x + 2 * y, 300 - 3 * x + y
    area.blend(SimpleNamespace(workers=Workers(1), tuning=DEFAULT), fields, layers)
    y, x = np.mgrid[:rows, :columns]
    inner = np.s_[:, area.block // 2 : -(area.block // 2), area.block // 2 : -(area.block // 2)]
    np.testing.assert_allclose(layers[inner], 1 + np.array([100 + x + 2 * y, 300 - 3 * x + y])[inner], rtol=1e-4)
    assert (layers > 100).all()
