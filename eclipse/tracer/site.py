"""What every effect needs to know of one transmitter position and frequency, for maps and path lists alike."""

import math
from dataclasses import dataclass

import numpy as np

from eclipse.kernels.diffraction.knife_edge import Knife
from eclipse.kernels.geometry.height_bounds import HeightBounds
from eclipse.kernels.geometry.skyline import Skyline
from eclipse.kernels.geometry.world import World
from eclipse.kernels.simd.vectors import Vector
from eclipse.radio.knife_edge import knife_of
from eclipse.results.settings import TraceSettings
from eclipse.runtime.workers import Workers, made_once
from eclipse.scene.scene import Scene
from eclipse.tracer.prepared.geometry import as_vector, extent_within, world_of
from eclipse.tracer.prepared.shelter import are_in_rooms, is_shut_in
from eclipse.tracer.prepared.skyline import skyline_of
from eclipse.tracer.tuning import Tuning


@dataclass(frozen=True, eq=False)
class Site:
    scene: Scene
    source: Vector
    frequency: float
    settings: TraceSettings
    tuning: Tuning
    receivers: HeightBounds
    heights: tuple[float, float]  # the least and most that they stand above the ground
    workers: Workers

    @made_once
    def world(self) -> World:
        return world_of(self.scene, self.frequency, self.settings.scattering, bool(self.settings.transmission))

    @made_once
    def skyline(self) -> Skyline:
        return skyline_of(self.scene)

    @property
    def knife(self) -> Knife:
        return knife_of(self.settings.knife_edge)

    @property
    def box(self) -> np.ndarray:
        """The lowest and highest corner [2, 3] of the receivers."""
        return np.array([self.receivers.low, self.receivers.high])

    @made_once
    def domain(self) -> tuple[Vector, Vector]:
        """The lowest and highest corner of the part of the scene that is traced, which holds the receivers."""
        margin = surroundings(self.settings, self.tuning)
        ends, reach = np.vstack([self.box, self.source]), np.array([margin, margin, math.inf])
        low, high = extent_within(self.scene, ends.min(axis=0) - reach, ends.max(axis=0) + reach)
        spare = 3 * self.settings.step
        return as_vector(np.minimum(low, self.box[0]) - spare), as_vector(np.maximum(high, self.box[1]) + spare)

    @made_once
    def shut_in(self) -> bool:
        """Whether the transmitter is in a closed room or building."""
        return is_shut_in(self.scene, self.source)

    @made_once
    def in_room(self) -> bool:
        """Whether the transmitter is shut in, or in a room with an open door."""
        return self.shut_in or bool(are_in_rooms(self.scene, np.array([self.source]))[0])

    @made_once
    def height(self) -> float:
        """The transmitter's, above the ground."""
        return float(self.source[2] - self.scene.ground_height(*self.source[:2]))

    @made_once
    def is_cluttered(self) -> bool:
        """Whether the environment model applies. It knows nothing of transmitters indoors."""
        return self.settings.environment == "urban" and not self.in_room

    @property
    def estimates_indoors(self) -> bool:
        return self.settings.estimates_indoors and bool(self.settings.transmission or not self.shut_in)

    @property
    def probe_spacing(self) -> float:
        return probe_spacing(self.settings.step, self.tuning)

    @property
    def diffracts(self) -> bool:
        """Whether paths go over the skyline and round it."""
        outside = not (self.in_room if self.settings.transmission else self.shut_in)
        return self.settings.diffraction and self.settings.max_interactions > 0 and outside

    @property
    def scatters(self) -> bool:
        """Whether diffuse rays cross the skyline."""
        gets_out = bool(self.settings.transmission) or not self.shut_in
        return self.settings.scattering and self.settings.max_interactions > 0 and gets_out

    @property
    def scatters_in_rooms(self) -> bool:
        return bool(self.settings.transmission) and self.scatters

    @property
    def diffracts_in_rooms(self) -> bool:
        settings = self.settings
        return (
            bool(settings.transmission)
            and settings.diffraction
            and min(settings.max_interactions, settings.max_corners) > 0
        )


def surroundings(settings: TraceSettings, tuning: Tuning) -> float:
    """Metres of the scene that are traced round the receivers and the transmitter."""
    return min(tuning.surroundings, 0.25 * (settings.max_range or math.inf))


def probe_spacing(step: float, tuning: Tuning) -> float:
    """Metres between probes: a whole number of cells, and fewer metres where the cells are much finer."""
    return step * max(2, round(min(max(4 * step, 1.5), tuning.probe_spacing) / step))
