"""The maps of one site for many aims and antennas, from one trace."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any

from eclipse.errors import InputError
from eclipse.predict.checks import settled, warn_if_misplaced
from eclipse.predict.coverage import coverage_without_maps, default_bounds
from eclipse.predict.memory_budget import MapBudget
from eclipse.predict.site_map import forecast_on
from eclipse.radio.antenna import Antenna, Isotropic
from eclipse.radio.terminal import Transmitter
from eclipse.results.coverage import Coverage
from eclipse.results.grid import Grid
from eclipse.results.settings import TraceSettings
from eclipse.results.site_map import SiteMap
from eclipse.runtime.workers import Workers, thread_count
from eclipse.scene.scene import Scene
from eclipse.tracer.aiming.layers import AimableLayers
from eclipse.tracer.effects.patterns import pattern_of
from eclipse.tracer.maps.area import outdoor_cells
from eclipse.tracer.prepared.shelter import are_buried
from eclipse.tracer.tuning import DEFAULT

_KEPT_LAYERS = 24  # the record of a trace takes about as much memory as so many layers of a result


class AimableSite:
    """One transmitter's place and frequency, traced once. `predict` then gives the map of any aim or antenna.

    The trace takes a few times as long as that of `predict_coverage`, whose options these are. Rays pass no walls.
    """

    def __init__(
        self,
        scene: Scene,
        transmitter: Transmitter,
        *,
        bounds: Sequence[float] | None = None,
        height: float = 1.5,
        settings: TraceSettings | None = None,
        threads: int | None = None,
    ) -> None:
        if not isinstance(transmitter, Transmitter):
            raise InputError("give one Transmitter; the sectors of a pole can all be aimed from it")
        self._transmitter, self._threads, source = transmitter, thread_count(threads), transmitter.position
        settings = settled(scene, settings, source)
        if settings.transmission:
            raise InputError("a map with rays through walls cannot be aimed anew; trace each aim with predict_coverage")
        bounds = default_bounds(scene, [transmitter], settings) if bounds is None else bounds
        grid = Grid.from_bounds(bounds, settings.step, height)
        MapBudget(scene, grid, [[transmitter]], settings, _KEPT_LAYERS, True, self._threads).fit(1)
        warn_if_misplaced(scene, transmitter, settings)
        self._window = grid.within(source[0], source[1], settings.max_range)
        if 0 in grid.window(*self._window).shape or are_buried(scene, source):
            raise InputError("the transmitter lights nothing: it is under the ground, or out of range of the bounds")
        self._empty = coverage_without_maps(scene, [transmitter], grid, settings, outdoor_cells(scene, grid), None)
        self._forecast = forecast_on(scene, grid.window(*self._window), source, settings, DEFAULT, split=False)
        isotropic = pattern_of(scene, replace(transmitter, antenna=Isotropic(), azimuth=0, tilt=0))
        with Workers(threads) as workers:
            self._layers = AimableLayers(self._forecast.site(transmitter, workers), self._forecast.receivers, isotropic)

    def predict(
        self, *, azimuth: float | None = None, tilt: float | None = None, antenna: Antenna | None = None
    ) -> Coverage:
        """The map of the transmitter with these changes. It is close to that of `predict_coverage`, but not equal."""
        changes: dict[str, Any] = {"azimuth": azimuth, "tilt": tilt, "antenna": antenna}
        aimed = replace(self._transmitter, **{name: value for name, value in changes.items() if value is not None})
        pattern, cover = pattern_of(self._forecast.scene, aimed), copy(self._empty)
        with Workers(self._threads) as workers:
            site = self._forecast.site(aimed, workers)
            levels = self._forecast.finish(site, self._layers.lit_by(site, pattern), pattern)
        rows, columns = self._window
        cover.transmitters, cover.maps = [aimed], [SiteMap(rows, columns, *levels)]
        cover.layers, cover.notes = {}, {}
        return cover
