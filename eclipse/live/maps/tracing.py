"""Keeps a map of each site: first a draft and then the fine one, the latest edit first."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from eclipse.live.editing.sites import PlacedSite
from eclipse.live.maps.drafts import Drafter
from eclipse.live.study import Study
from eclipse.live.work import explain, hand_back_memory
from eclipse.results.site_map import SiteMap
from eclipse.runtime.cancellation import Cancelled, cancelled_by

REST = 0.1  # seconds after an edit's first map, for which the page has the cores to draw it
_JOBS_BETWEEN_SWEEPS = 20  # a whole sweep for garbage takes a tenth of a second
_SPARE_MAPS = 12  # kept for undo
_NO_MAP = SiteMap(slice(0, 0), slice(0, 0), np.empty((0, 0), np.float32))


@dataclass(frozen=True, eq=False)
class SiteTrace:
    """The map of one antenna at one place. After a `failure` it is empty."""

    site: PlacedSite
    site_map: SiteMap
    fine: bool
    failure: str = ""


class MappedSite(NamedTuple):
    """A site and its latest trace. Until that `is_current`, it is of the site as it was."""

    site: PlacedSite
    trace: SiteTrace
    is_current: bool


@dataclass(frozen=True, eq=False)
class _PoleJob:
    sites: list[PlacedSite]
    fine: bool
    cancel: threading.Event = field(default_factory=threading.Event)


def trace_key(site: PlacedSite) -> Hashable:
    """All that a map of path gain depends on. The power and the name are not among it."""
    own = site.transmitter
    return tuple(own.position), own.frequency, own.antenna, own.azimuth, own.tilt, own.polarization


class MapKeeper:
    """Traces on a thread of its own, and calls `on_map` there after each pole."""

    def __init__(self, study: Study, on_map: Callable[[], None]) -> None:
        self._study, self._on_map, self._drafter = study, on_map, Drafter(study)
        self._wake = threading.Condition()
        self._wanted: dict[int, tuple[PlacedSite, Hashable, int]] = {}  # by id: the site, its key, when that changed
        self._is_dragging = False
        self._traces: OrderedDict[Hashable, SiteTrace] = OrderedDict()
        self._latest: dict[int, SiteTrace] = {}  # by id; perhaps of where the site was before
        self._job: _PoleJob | None = None
        self._rehearsal: _PoleJob | None = None
        self._clock, self._closed = itertools.count(), False
        self._thread = threading.Thread(target=self._work, name="tracing", daemon=True)
        self._thread.start()

    def want(self, sites: Sequence[PlacedSite], *, is_dragging: bool = False) -> None:
        """Map these sites. During a drag only drafts are traced, so that the cores are free for its next step."""
        with self._wake:
            now, before, self._wanted, self._is_dragging = next(self._clock), self._wanted, {}, is_dragging
            for site in sites:
                old, key = before.get(site.id), trace_key(site)
                self._wanted[site.id] = site, key, old[2] if old and old[1] == key else now
            self._tidy()
            if self._job and self._job.fine and not self._is_next(self._job):
                self._job.cancel.set()
            self._wake.notify()

    def mapped(self) -> tuple[MappedSite, ...]:
        """The sites that have any map yet."""
        with self._wake:
            return tuple(
                MappedSite(site, self._latest[number], key in self._traces)
                for number, (site, key, _) in self._wanted.items()
                if number in self._latest
            )

    def warm_up(self) -> None:
        """Trace a draft that nobody wants, so that the first site need not wait for the kernels to load."""
        study, (west, south, east, north) = self._study, self._study.bounds
        middle = study.scene.point((west + east) / 2, (south + north) / 2, study.site_height)
        with self._wake:
            self._rehearsal = _PoleJob([PlacedSite(0, replace(study.template, position=middle), 0)], fine=False)
            self._wake.notify()

    def close(self) -> None:
        with self._wake:
            self._closed = True
            if self._job:
                self._job.cancel.set()
            self._wake.notify()
        self._thread.join(timeout=2)  # longer only while kernels compile

    def _tidy(self) -> None:
        self._latest = {number: trace for number, trace in self._latest.items() if number in self._wanted}
        keys = set()
        for number, (_, key, _) in self._wanted.items():
            keys.add(key)
            if key in self._traces:
                self._latest[number] = self._traces[key]
                self._traces.move_to_end(key)
        spare = [key for key in self._traces if key not in keys]
        fine = [key for key in spare if self._traces[key].fine and not self._traces[key].failure]
        for key in set(spare) - set(fine[-_SPARE_MAPS:]):
            del self._traces[key]

    def _is_next(self, job: _PoleJob) -> bool:
        urgent = self._next_job()
        return bool(urgent and urgent.fine and set(map(trace_key, urgent.sites)) & set(map(trace_key, job.sites)))

    def _next_job(self) -> _PoleJob | None:
        newest_first = sorted(self._wanted.values(), key=lambda wanted: -wanted[2])
        unseen = [site for site, key, _ in newest_first if key not in self._traces]
        drafts = [site for site, key, _ in newest_first if key in self._traces and not self._traces[key].fine]
        waiting = unseen or ([] if self._is_dragging else drafts)
        pole = [site for site in waiting if site.transmitter.position == waiting[0].transmitter.position]
        return _PoleJob(pole, fine=not unseen) if pole else None

    def _work(self) -> None:
        was_fine, fine_jobs = True, itertools.count(1)
        while job := self._wait_for_job():
            if job.fine:
                hand_back_memory(thoroughly=next(fine_jobs) % _JOBS_BETWEEN_SWEEPS == 0)
                job.cancel.wait(0 if was_fine else REST)
            was_fine = job.fine
            try:
                with cancelled_by(job.cancel):
                    traces = self._trace(job)
            except Cancelled:
                continue
            except Exception as error:
                traces = [SiteTrace(site, _NO_MAP, True, explain(error)) for site in job.sites]
            with self._wake:
                for site, trace in zip(job.sites, traces, strict=True):
                    self._traces[trace_key(site)] = self._latest[site.id] = trace
                self._job = None
                self._tidy()
            self._on_map()

    def _wait_for_job(self) -> _PoleJob | None:
        with self._wake:
            while not self._closed:
                self._job, self._rehearsal = self._next_job() or self._rehearsal, None
                if self._job:
                    return self._job
                self._wake.wait()
        return None

    def _trace(self, job: _PoleJob) -> list[SiteTrace]:
        pole = [site.transmitter for site in job.sites]
        with self._wake:
            earlier = [(own.site.transmitter, own.site_map) for own in self._latest.values() if not own.failure]
        maps = self._study.trace(pole, self._study.settings).maps if job.fine else self._drafter.drafts(pole, earlier)
        return [SiteTrace(site, own, job.fine) for site, own in zip(job.sites, maps, strict=True)]
