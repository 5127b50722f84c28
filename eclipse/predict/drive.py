"""The channel of a link whose ends move."""

import math
import warnings
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from eclipse.constants import SPEED_OF_LIGHT
from eclipse.errors import EclipseWarning, InputError
from eclipse.predict.checks import settled
from eclipse.predict.motion import check_route, describe_motion, place, positions
from eclipse.predict.paths import trace_paths, trace_to_one_place, traced_alike
from eclipse.predict.shared_traces import SharedTrace, share_traces
from eclipse.radio.terminal import Receiver, Transmitter
from eclipse.radio.track import Track, subdivide
from eclipse.results.channel import Channel
from eclipse.results.paths import Paths, pack_links, unpack_links
from eclipse.results.settings import TraceSettings
from eclipse.runtime.checkpoint import checkpoint_for
from eclipse.runtime.cluster import check_reachable
from eclipse.runtime.jobs import Arrays, Progress, run_in_background, run_jobs
from eclipse.runtime.memory import require_memory
from eclipse.runtime.storage import PathLike
from eclipse.scene.scene import Scene, trace_key
from eclipse.tracer.prepared.shelter import are_covered, are_in_blocks

MOST_SNAPSHOTS = 1_000_000
_BYTES_PER_SNAPSHOT = 100_000  # a hundred paths, and the copy that saving makes


def trace_channel(
    scene: Scene,
    transmitter: Transmitter,
    receiver: Receiver,
    *,
    tx_track: Track | None = None,
    rx_track: Track | None = None,
    spacing: float = 1.0,
    settings: TraceSettings | None = None,
    through_buildings: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Channel:
    """Trace a link at snapshots along the tracks of one or both of its ends.

    Args:
        tx_track, rx_track: replace that end's position and velocity. An end without a track stands still.
        spacing: metres that an end moves between snapshots, at most.
        through_buildings: accept a track that enters a building, or passes under one.
        threads, client: as in `predict_coverage`.
        progress: called with the traces done and their total.
    """
    drive = Drive(scene, transmitter, tx_track, [(receiver, rx_track)], spacing, settings, through_buildings)
    return drive.trace(threads=threads, client=client, progress=progress)[0]


def trace_channels(
    scene: Scene,
    transmitter: Transmitter,
    receivers: Sequence[Receiver],
    *,
    tx_track: Track | None = None,
    rx_tracks: Sequence[Track | None] | None = None,
    spacing: float = 1.0,
    settings: TraceSettings | None = None,
    through_buildings: bool = False,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> list[Channel]:
    """As `trace_channel`, for several receivers. They share traces, and their channels have the same times.

    Args:
        rx_tracks: for each receiver its track, or None if it stands still.
        checkpoint: a file name; the finished traces are kept beside it, in NAME.partial, until all are done.
        resume: go on from those that an interrupted run left there.
    """
    if not isinstance(receivers, Sequence) or not receivers:
        raise InputError("give a list of one or more Receivers; trace_channel takes a single one")
    tracks = [None] * len(receivers) if rx_tracks is None else rx_tracks
    if not isinstance(tracks, Sequence) or len(tracks) != len(receivers):
        raise InputError(f"rx_tracks must be a list with a Track or None for each of the {len(receivers)} receivers")
    if resume and checkpoint is None:
        raise InputError("only a run with a checkpoint can be resumed; give checkpoint= as well")
    ends = list(zip(receivers, tracks, strict=True))
    drive = Drive(scene, transmitter, tx_track, ends, spacing, settings, through_buildings)
    with nullcontext() if checkpoint is None else checkpoint_for(checkpoint, drive.inputs(), resume) as kept:
        return drive.trace(checkpoint=kept, threads=threads, client=client, progress=progress)


class Drive:
    """A transmitter and the receivers that share its traces, each with its track or None. Making one checks them."""

    def __init__(
        self,
        scene: Scene,
        transmitter: Transmitter,
        tx_track: Track | None,
        receivers: Sequence[tuple[Receiver, Track | None]],
        spacing: float = 1.0,
        settings: TraceSettings | None = None,
        through_buildings: bool = False,
    ) -> None:
        if not isinstance(transmitter, Transmitter):
            raise InputError("a channel has one Transmitter; trace one for each")
        if not all(isinstance(receiver, Receiver) for receiver, _ in receivers):
            raise InputError("the receiver must be a Receiver; make one with eclipse.Receiver(scene.point(x, y))")
        self.scene, self.transmitter, self.tx_track, self.receivers = scene, transmitter, tx_track, receivers
        ends = [("transmitter", tx_track), *(("receiver", track) for _, track in receivers)]
        for whose, track in ends:
            if track is not None:
                check_route(scene, track, whose, through_buildings=through_buildings)
        self.times = snapshot_times([track for _, track in ends if track is not None], spacing)
        count = len(self.times) * len(receivers)
        require_memory(_BYTES_PER_SNAPSHOT * count, f"{count:,} snapshots", "space them wider, or trace a shorter time")
        places = np.vstack([self._positions(transmitter, tx_track), *(self._positions(*end) for end in receivers)])
        self.settings = run_in_background(settled, scene, settings, np.unique(places, axis=0))
        for receiver, track in receivers:
            self._check_receiver(receiver, track)

    def inputs(self) -> dict[str, Any]:
        """All that the channels depend on, for a checkpoint."""
        return {
            "scene": trace_key(self.scene),
            "transmitter": describe_motion(self.transmitter, self.tx_track),
            "receivers": [describe_motion(*end) for end in self.receivers],
            "snapshots' times": self.times.tolist(),
            **{f"setting {name}": value for name, value in asdict(self.settings).items()},
        }

    def trace(self, **how: Any) -> list[Channel]:
        """Each receiver's channel. The options are those of `run_jobs`."""
        if isinstance(how.get("client"), str):
            check_reachable(how["client"])
        jobs = dict(enumerate(run_in_background(self._plan)))
        found: dict[tuple[int, ...], Paths] = {}
        with closing(run_jobs(_trace_links, self, jobs, **how)) as results:
            for number, arrays in results:
                found.update(zip(map(tuple, jobs[number].links.tolist()), unpack_links(arrays), strict=True))
        return [
            Channel([found[snapshot, index] for snapshot in range(len(self.times))], self.times)
            for index in range(len(self.receivers))
        ]

    def _plan(self) -> list[SharedTrace]:
        sources = self._positions(self.transmitter, self.tx_track)
        targets = np.stack([self._positions(*end) for end in self.receivers], axis=1)
        reversible = traced_alike(self.scene, sources[:, None], targets, self.settings)
        if (track := self.tx_track) is not None:  # a trace from the transmitter also has its velocity and aim
            sources = np.column_stack([sources, track.velocity(self.times), track.heading(self.times)])
        return share_traces(sources, targets, reversible)

    def _check_receiver(self, receiver: Receiver, track: Track | None) -> None:
        who = receiver.name or "the receiver"
        sheltered = are_in_blocks if self.settings.transmission else are_covered
        if track is None and run_in_background(sheltered, self.scene, receiver.position):
            signal = "gets only an estimate" if self.settings.estimates_indoors else "gets nothing"
            message = f"{who} is inside a building or under a roof, and {signal} through the walls"
            warnings.warn(message, EclipseWarning, stacklevel=4)
        gap = self._positions(receiver, track) - self._positions(self.transmitter, self.tx_track)
        if (meet := np.linalg.norm(gap, axis=1) < 1e-6).any():
            raise InputError(
                f"{who} and the transmitter are at the same place at {self.times[meet][0]:.4g} s;"
                " move one aside, or change a height"
            )

    def _positions(self, terminal: Transmitter | Receiver, track: Track | None) -> np.ndarray:
        if track is None:
            return np.broadcast_to(terminal.position, (len(self.times), 3))
        return positions(self.scene, track, self.times)


def _trace_links(drive: Drive, trace: SharedTrace, threads: int) -> Arrays:
    scene, times = drive.scene, drive.times[trace.links[:, 0]]
    receivers = (drive.receivers[index] for index in trace.links[:, 1])
    ends = [place(scene, receiver, track, time) for (receiver, track), time in zip(receivers, times, strict=True)]
    source_at = partial(place, scene, drive.transmitter, drive.tx_track)
    if trace.from_receiver:
        links = list(zip(map(source_at, times), ends, strict=True))
        return pack_links(trace_to_one_place(scene, links, drive.settings, threads))
    return pack_links(trace_paths(scene, source_at(times[0]), ends, settings=drive.settings, threads=threads))


def snapshot_times(tracks: Sequence[Track], spacing: float) -> np.ndarray:
    """Every waypoint's time, so that the ends move straight between snapshots, and as many more as `spacing` asks."""
    if not tracks:
        raise InputError("neither end has a track; give one, or use trace_paths for a link at rest")
    if not 0 < spacing < math.inf:
        raise InputError(f"the spacing of snapshots must be a positive number of metres, not {spacing!r}")
    corners = np.unique(np.concatenate([track.times for track in tracks]))
    corners = corners[np.diff(corners, prepend=-np.inf) > 1e-6]
    legs = np.max([np.linalg.norm(np.diff(track.position(corners), axis=0), axis=1) for track in tracks], axis=0)
    if legs.sum() / spacing > MOST_SNAPSHOTS:
        raise InputError(f"{legs.sum():.0f} m in steps of {spacing:g} m are too many snapshots; use a wider spacing")
    return subdivide(corners, legs / spacing)


def largest_doppler(tracks: Sequence[Track], frequency: float) -> float:
    """Hz, for a link whose ends follow these tracks over level ground."""
    times = np.concatenate([track.times for track in tracks])
    speed = np.sum([np.linalg.norm(track.velocity(times), axis=1) for track in tracks], axis=0)
    return float(speed.max()) * frequency / SPEED_OF_LIGHT
