"""Coverage of a moving transmitter: one map for each time step."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from eclipse.errors import InputError
from eclipse.predict.coverage import predict_frames
from eclipse.predict.motion import check_route, describe_motion, place
from eclipse.radio.terminal import Transmitter
from eclipse.radio.track import Track
from eclipse.results.moving import MovingCoverage, load_moving_coverage
from eclipse.results.settings import TraceSettings
from eclipse.runtime.checkpoint import digest
from eclipse.runtime.jobs import Progress
from eclipse.runtime.storage import PathLike
from eclipse.scene.scene import Scene, trace_key
from eclipse.version import __version__

MOST_FRAMES = 100_000


def predict_moving_coverage(
    scene: Scene,
    transmitter: Transmitter,
    track: Track,
    *,
    output: PathLike,
    interval: float = 0.5,
    bounds: Sequence[float] | None = None,
    height: float = 1.5,
    settings: TraceSettings | None = None,
    mechanisms: bool = False,
    through_buildings: bool = False,
    resume: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> MovingCoverage:
    """Trace a map every `interval` seconds along a track, streaming them to the HDF5 file `output`.

    The track replaces the transmitter's position and velocity. `through_buildings` accepts a track that enters a
    building. The other options are those of `predict_coverage`; `resume` also keeps an `output` that is complete.
    """
    if not isinstance(transmitter, Transmitter):
        raise InputError("moving maps have one Transmitter; make a run for each")
    check_route(scene, track, "transmitter", through_buildings=through_buildings)
    times = frame_times(track, interval)
    area = [np.asarray(bounds).tolist(), height, mechanisms, repr(settings or TraceSettings())]
    inputs = digest([__version__, trace_key(scene), describe_motion(transmitter, track), interval, *area])
    if resume:
        with suppress(InputError):  # there is no such result yet
            if (finished := load_moving_coverage(output)).frames.notes.get("inputs") == inputs:
                return finished
            del finished  # closes the file that is about to be replaced
    predict_frames(
        scene,
        [place(scene, transmitter, track, time) for time in times],
        times,
        output=output,
        bounds=bounds,
        height=height,
        settings=settings,
        mechanisms=mechanisms,
        notes={"route": json.dumps(track.waypoints[:, :2].tolist()), "inputs": inputs},
        resume=resume,
        threads=threads,
        client=client,
        progress=progress,
    )
    return load_moving_coverage(output)


def frame_times(track: Track, interval: float) -> np.ndarray:
    if not 0 < interval < math.inf:
        raise InputError(f"the interval between maps must be a positive number of seconds, not {interval!r}")
    if track.duration / interval > MOST_FRAMES:
        raise InputError(
            f"a map every {interval:g} s for {track.duration:g} s is over {MOST_FRAMES:,} maps; use a longer interval"
        )
    steps = np.arange(math.floor(track.duration / interval + 1e-9) + 1)
    return np.minimum(track.times[0] + interval * steps, track.times[-1])
