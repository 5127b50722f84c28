"""The layers of any antenna, from one recorded trace.

Its beams light the cells again. The other layers are scaled by the antenna's mean gain over the directions in which
their power left.
"""

import numpy as np

from eclipse.kernels.maps.beams import GROUND, REFLECTED, TRANSMITTED
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.specular.tube_outputs import BEAM
from eclipse.runtime.workers import joined
from eclipse.tracer.aiming.departures import mean_gains
from eclipse.tracer.aiming.recording import Recorder
from eclipse.tracer.effects.patterns import gain_table, gains_towards
from eclipse.tracer.effects.roofs import antenna_along
from eclipse.tracer.effects.smoothing import smoothed
from eclipse.tracer.maps.layers import TracedLayers
from eclipse.tracer.maps.receivers import Receivers
from eclipse.tracer.site import Site
from eclipse.tracer.stages import trace_stages

_SMOOTH = ("roof", "scattered", "corner")


class AimableLayers:
    def __init__(self, site: Site, receivers: Receivers, isotropic: np.ndarray) -> None:
        self.receivers, recorder = receivers, Recorder(site, receivers, isotropic)
        trace_stages(site, recorder)
        (self._traced,) = recorder.finish()
        self._beams = [receivers.sort_beams(site, joined(recorder.beams, BEAM))]
        self._scattered, self._corners = recorder.scattered.matrix(), recorder.corners.matrix()
        self._roofs = (recorder.roof_paths, recorder.street_to_street) if site.diffracts else None
        self._isotropic = self._at_probes(site, isotropic)
        # What edges and the round Earth have left of the reflections.
        pairs = zip(self._traced.mechanisms["reflected"], self._reflections(site, isotropic), strict=True)
        self._left = [np.divide(kept, lit, out=np.zeros_like(lit), where=lit > 0) for kept, lit in pairs]

    def lit_by(self, site: Site, pattern: np.ndarray) -> TracedLayers:
        """The `site` differs from the recorded one only in its workers."""
        *places, _ = self.receivers.positions(slice(None))
        offsets = ((at - start).astype(np.float32) for at, start in zip(places, site.source, strict=True))
        straight = gains_towards(gain_table(pattern), *offsets)
        gains = {"direct": straight, **dict(zip(_SMOOTH, self._smooth_gains(site, pattern, straight), strict=True))}
        mechanisms = {name: [layer * gains[name] for layer in self._traced.mechanisms[name]] for name in gains}
        mechanisms["reflected"] = [a * b for a, b in zip(self._reflections(site, pattern), self._left, strict=True)]
        return self._traced._replace(mechanisms=mechanisms)

    def _reflections(self, site: Site, pattern: np.ndarray) -> list[np.ndarray]:
        layers = np.zeros((TRANSMITTED + 1, *self.receivers.outdoor.shape), np.float32)
        self.receivers.light(site, self._beams, [pattern], [layers])
        return [layers[GROUND], layers[REFLECTED]]

    def _smooth_gains(self, site: Site, pattern: np.ndarray, straight: np.ndarray) -> np.ndarray:
        """The antenna's mean gain for each `_SMOOTH` mechanism; that along the `straight` line where none is known."""
        fields = np.zeros((len(self.receivers.probes.cells) + 1, WIDTH), np.float32)
        gains = np.broadcast_to(straight, self.receivers.outdoor.shape).take(self.receivers.probes.cells)
        for lane, (own, isotropic) in enumerate(zip(self._at_probes(site, pattern), self._isotropic, strict=True)):
            fields[1:, lane] = gains = np.divide(own, isotropic, out=gains.copy(), where=isotropic > 0)
        layers = np.zeros((len(_SMOOTH), *self.receivers.outdoor.shape), np.float32)
        self.receivers.blend(site, fields, layers)
        np.copyto(layers, straight, where=layers[0] == 0)
        return layers

    def _at_probes(self, site: Site, pattern: np.ndarray) -> list[np.ndarray]:
        """For each `_SMOOTH` mechanism, values [probe] in proportion to its path gain."""
        points, gains = self.receivers.probes.targets.points, mean_gains(pattern)
        scattered = smoothed(site, points, self.receivers.neighbourhoods(site).neighbours, self._scattered @ gains)
        over_roofs = np.zeros(len(points))
        if self._roofs is not None:
            paths, street_to_street = self._roofs
            over_roofs = antenna_along(pattern, paths)
            scattered += street_to_street * over_roofs
        return [over_roofs, scattered, self._corners @ gains]
