"""A traced channel against time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import InputError
from eclipse.providers import provider
from eclipse.results.matching import Span, advanced
from eclipse.results.optional import optional
from eclipse.results.paths import Paths, pack_links, unpack_links
from eclipse.results.paths_file import write_arrays
from eclipse.runtime import hdf5
from eclipse.runtime.storage import PathLike, names_another_format
from eclipse.runtime.workers import groups_by

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_BLOCK = 2**18  # moments times paths that are evaluated at once
_ROUNDING = 1e-9  # seconds


class Channel:
    """The paths of one link at a row of moments, and at any moment in between.

    Args:
        snapshots: the traced paths. A single snapshot holds for all time: each path runs on at its Doppler shift.
        times: seconds, rising, one for each snapshot.

    Attributes:
        samples: None, or times and complex gains as `fading.fade_channel` gives them. They are saved with the channel,
            and `plot` and `export` use them; without any, those fade it at over 8 times its largest Doppler shift.
    """

    def __init__(self, snapshots: Paths | Sequence[Paths], times: ArrayLike = (0.0,)) -> None:
        self.snapshots = (snapshots,) if isinstance(snapshots, Paths) else tuple(snapshots)
        self.times = np.array(times, dtype=float)
        if not self.snapshots or not all(isinstance(paths, Paths) for paths in self.snapshots):
            raise InputError("a channel is made of one or more Paths; get them from trace_paths")
        if self.times.shape != (len(self.snapshots),) or not np.isfinite(self.times).all():
            raise InputError(f"give one time in seconds for each of the {len(self.snapshots)} snapshots")
        if (np.diff(self.times) <= 0).any():
            raise InputError("time runs backward or stands still between two snapshots; give rising times")
        if len({paths.frequency for paths in self.snapshots}) > 1:
            raise InputError("the snapshots have different frequencies; make one channel for each frequency")
        self.samples: tuple[np.ndarray, np.ndarray] | None = None
        self._latest: tuple[int, Span] | None = None

    @property
    def frequency(self) -> float:
        return self.snapshots[0].frequency

    @property
    def duration(self) -> float:
        """Seconds from the first snapshot to the last."""
        return float(self.times[-1] - self.times[0])

    @cached_property
    def doppler_limits(self) -> np.ndarray:
        """The largest Doppler shift that the ends' speeds allow, in each span between snapshots, Hz."""
        first = self.snapshots[0]
        if len(self.snapshots) == 1:
            return np.linalg.norm([first.tx_velocity, first.rx_velocity], axis=1).sum(keepdims=True) / first.wavelength
        steps = np.diff([[paths.tx_position, paths.rx_position] for paths in self.snapshots], axis=0)
        return np.linalg.norm(steps, axis=2).sum(axis=1) / np.diff(self.times) / first.wavelength

    @property
    def max_doppler(self) -> float:
        """The largest Doppler shift that the ends' speeds allow, Hz."""
        return float(self.doppler_limits.max())

    def at(self, time: float) -> Paths:
        """The paths at one moment, in seconds."""
        index, share = self._locate(np.array([time], dtype=float))
        if len(self.snapshots) == 1:
            return advanced(self.snapshots[0], float(time - self.times[0]))
        return self._span(int(index[0])).at(float(share[0]))

    def response(self, times: ArrayLike, offsets: ArrayLike = 0.0) -> np.ndarray:
        """The complex response [*times.shape, *offsets.shape] at `times` seconds and `offsets` hertz from the carrier.

        Every path, scattered or not, keeps its traced phase.
        """
        moments, hertz = np.asarray(times, dtype=float), np.asarray(offsets, dtype=float)
        total = np.empty((moments.size, hertz.size), complex)
        for rows, gain, delay in self.blocks(moments.ravel()):
            for column, offset in enumerate(hertz.ravel()):
                total[rows, column] = (gain * np.exp(-2j * np.pi * offset * delay) if offset else gain).sum(axis=1)
        return total.reshape(moments.shape + hertz.shape)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `load_channel` reads, or `export` where the name says another format."""
        if names_another_format(path):
            self.export(path)
            return
        arrays = pack_links(self.snapshots) | {"time": self.times}
        if self.samples is not None:
            arrays |= {"samples/time": self.samples[0], "samples/gain": self.samples[1].astype(np.complex64)}
        write_arrays(path, "channel", arrays)

    def export(self, path: PathLike, *, sample_rate: float | None = None, power_dbm: float | None = None) -> None:
        """Write the gain against time as .csv or .xlsx, as an .npz that also has Sionna's arrays, or as a picture.

        A `sample_rate` in hertz samples it anew. With `power_dbm`, a picture shows the received power.
        """
        provider("export_channel")(self, path, sample_rate=sample_rate, power_dbm=power_dbm)

    def plot(self, ax: "Axes | None" = None, *, power_dbm: float | None = None) -> "Axes":
        """Draw the gain against time with its local mean or, given the transmitter's power, the received power."""
        return provider("plot_channel")(self, ax, power_dbm=power_dbm)

    def to_dataframe(self) -> "DataFrame":
        """A row for each path of each snapshot: its `time`, and the columns of `Paths.to_dataframe`."""
        pandas = optional("pandas")
        tables = [paths.to_dataframe() for paths in self.snapshots]
        return pandas.concat(tables, keys=self.times, names=["time"]).reset_index("time").reset_index(drop=True)

    def blocks(self, times: np.ndarray, *, diffuse: bool = True) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Indices into `times`, with the gains and delays [moment, path] there, a few moments at a time."""
        index, share = self._locate(times)
        for number, group in groups_by(index):
            span = self._span(number)
            which = np.flatnonzero(~span.diffuse | diffuse)
            for rows in np.array_split(group, min(len(group), 1 + len(group) * len(which) // _BLOCK)):
                yield rows, *span.sample(share[rows], which)

    def _locate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each moment's span, and the share of it that has gone by."""
        if not np.isfinite(times).all():
            raise InputError("times must be finite numbers of seconds")
        if len(self.snapshots) == 1:
            return np.zeros(len(times), int), times - self.times[0]
        outside = (times < self.times[0] - _ROUNDING) | (times > self.times[-1] + _ROUNDING)
        if outside.any():
            raise InputError(
                f"the channel runs from {self.times[0]:g} s to {self.times[-1]:g} s, not to {times[outside][-1]:g} s;"
                " ask for less, or trace a longer track"
            )
        index = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)
        return index, np.clip((times - self.times[index]) / (self.times[index + 1] - self.times[index]), 0, 1)

    def _span(self, index: int) -> Span:
        """Only the latest span is kept: callers go through time in order, and a span is as large as its snapshots."""
        latest = self._latest
        if latest is None or latest[0] != index:
            if len(self.snapshots) == 1:
                span = Span(self.snapshots[0], advanced(self.snapshots[0], 1.0), 1.0)
            else:
                span = Span(
                    self.snapshots[index], self.snapshots[index + 1], float(np.diff(self.times[index : index + 2])[0])
                )
            self._latest = latest = index, span
        return latest[1]

    def __repr__(self) -> str:
        return (
            f"<Channel: {len(self.times)} snapshots over {self.duration:.3g} s, Doppler to {self.max_doppler:.3g} Hz>"
        )


def load_channel(path: PathLike) -> Channel:
    with hdf5.open_result(path, "channel") as file, hdf5.reading(path):
        channel = Channel(unpack_links(file), file["time"][:])
        if "samples" in file:
            channel.samples = file["samples/time"][:], file["samples/gain"][:]
        return channel
