"""Fits a run of maps into the free memory, or says what would."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from eclipse.errors import InputError
from eclipse.predict.memory_needs import scene_bytes, site_bytes, thread_bytes
from eclipse.radio.terminal import Transmitter
from eclipse.results.grid import Grid
from eclipse.results.settings import TraceSettings
from eclipse.runtime.memory import available_memory, require_memory
from eclipse.scene.scene import Scene

_GRID_CELL = 16  # bytes: the outdoor mask, the ground's height, and a combined layer for the picture
_EARLIER_CELL = 120  # the two windows that a scene keeps from the sites before
_LAYER_CELL = 12  # a result, and its copies on the way to a file
_ROUND_NUMBERS = [factor * 10.0**power for power in range(-2, 6) for factor in (1, 1.5, 2, 3, 4, 5, 8)]
_COARSEST = 200.0  # metres; no larger step is advised


@dataclass(frozen=True)
class MapBudget:
    """A run that traces some `poles`, each with its transmitters.

    Attributes:
        layers: the arrays of each result.
        kept: whether all results stay in memory, or none.
        threads: on this machine; 0 if a cluster does the tracing.
    """

    scene: Scene
    grid: Grid
    poles: Sequence[Sequence[Transmitter]]
    settings: TraceSettings
    layers: int
    kept: bool
    threads: int

    def fit(self, at_once: int) -> int:
        """How many poles, up to `at_once`, can be traced side by side. Refuses a run that cannot fit at all."""
        if max(self.grid.shape) > 1e10:
            raise InputError("the bounds are far larger than the Earth; give them in the scene's metres")
        (shared, each), free = self.needs(), available_memory(self.threads)
        if shared + each > free:
            what = f"a grid of {self.grid.columns:,} x {self.grid.rows:,} cells"
            fixes = ", or ".join(self._fixes()) or "free some memory, or load a smaller part of the scene"
            require_memory(shared + each, what, fixes, self.threads)
        return max(1, min(at_once, int((free - shared) // max(each, 1))))

    def needs(self) -> tuple[float, float]:
        """The most bytes for the run as a whole, and for each pole that is being traced."""
        windows = [self._window(pole[0]) for pole in self.poles]
        cells = [window.rows * window.columns for window in windows]
        results = [own * len(pole) for own, pole in zip(cells, self.poles, strict=True)]
        shared = _GRID_CELL * self.grid.rows * self.grid.columns + (4 * self.layers + 1) * sum(results) * self.kept
        each = _LAYER_CELL * self.layers * max(results)
        if not self.threads:
            return shared, each
        traces = max(
            site_bytes(self.scene, window, pole[0].position, self.settings, len(pole))
            for window, pole in zip(windows, self.poles, strict=True)
        )
        earlier = _EARLIER_CELL * max(cells) * (len(self.poles) > 1 and self.settings.max_range is not None)
        return shared + scene_bytes(self.scene) + self.threads * thread_bytes(max(cells)) + earlier, each + traces

    def _window(self, site: Transmitter) -> Grid:
        return self.grid.window(*self.grid.within(site.position[0], site.position[1], self.settings.max_range))

    def _fits(self) -> bool:
        return sum(self.needs()) < 0.95 * available_memory(self.threads)

    def _fixes(self) -> Iterator[str]:
        """The single changes with which the run would fit."""
        steps = [step for step in _ROUND_NUMBERS if self.grid.step < step <= _COARSEST]
        if step := _first_that_fits(steps, self._with_step):
            yield f"use a step of {step:g} m"
        x, y, _ = self.poles[0][0].position
        if replace(self, grid=Grid(x, y, self.grid.step, 1, 1))._fits():
            yield "use smaller bounds"
        ranges = [reach for reach in reversed(_ROUND_NUMBERS) if reach >= 20 * self.grid.step]
        if self.kept and replace(self, kept=False)._fits():
            yield "stream the maps to a file with output="
        elif reach := _first_that_fits(ranges, self._with_range):
            yield f"give a max range of {reach:g} m"
        if self.threads > 1 and replace(self, threads=1)._fits():
            yield "use fewer threads"

    def _with_step(self, step: float) -> "MapBudget":
        return replace(self, grid=Grid.from_bounds(self.grid.bounds, step, self.grid.height))

    def _with_range(self, reach: float) -> "MapBudget":
        return replace(self, settings=replace(self.settings, max_range=reach))


def _first_that_fits(values: list[float], budget_with: Callable[[float], MapBudget]) -> float | None:
    """Of `values` that need less and less memory."""
    index = bisect_left(values, True, key=lambda value: budget_with(value)._fits())
    return values[index] if index < len(values) else None
