"""Coverage of many transmitters: one job for each pole, gathered in memory or streamed to a file."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Protocol

import numpy as np
import shapely

from eclipse.errors import EclipseWarning, InputError
from eclipse.predict.checks import jobs_of, listed_transmitters, poles_in, settled, warn_if_misplaced
from eclipse.predict.memory_budget import MapBudget
from eclipse.predict.reuse import reused_poles, trace_digests
from eclipse.predict.rooms import are_indoors, room_cells, warn_if_in_a_slab
from eclipse.predict.site_map import trace_site
from eclipse.radio.antenna import antenna_to_dict
from eclipse.radio.terminal import Transmitter
from eclipse.results.basemap import Basemap
from eclipse.results.coverage import Coverage, load_coverage, load_frames
from eclipse.results.coverage_file import coverage_writer
from eclipse.results.grid import Grid
from eclipse.results.settings import TraceSettings
from eclipse.results.site_map import MECHANISMS, SiteMap
from eclipse.runtime.checkpoint import checkpoint_for, digest
from eclipse.runtime.cluster import check_reachable
from eclipse.runtime.jobs import Arrays, Progress, jobs_at_once, run_in_background, run_jobs
from eclipse.runtime.storage import PathLike
from eclipse.runtime.workers import thread_count
from eclipse.scene.rooms import bounds_of_rooms
from eclipse.scene.scene import Scene, trace_key
from eclipse.tracer.maps.area import outdoor_cells

_NOTABLE_SHARE = 0.5
_HORIZON = 50_000.0  # metres


class MapCorrection(Protocol):
    """What a calibration does to a traced map."""

    def apply(
        self,
        site_map: SiteMap,
        scene: Scene,
        grid: Grid,
        transmitter: Transmitter,
        outdoor: np.ndarray,
        settings: TraceSettings,
    ) -> SiteMap: ...

    def settings_for(self, settings: TraceSettings | None) -> TraceSettings: ...

    def to_json(self) -> str: ...


@dataclass(frozen=True)
class _Run:
    """What all poles share. A cluster's workers get it once."""

    scene: Scene
    grid: Grid
    settings: TraceSettings
    mechanisms: bool
    calibration: MapCorrection | None
    outdoor: np.ndarray | None


def predict_coverage(
    scene: Scene,
    transmitters: Transmitter | Iterable[Transmitter],
    *,
    bounds: Sequence[float] | None = None,
    height: float = 1.5,
    settings: TraceSettings | None = None,
    mechanisms: bool = False,
    calibration: MapCorrection | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    notes: Mapping[str, str] | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Coverage:
    """Trace a map of path gain for each transmitter. The bits do not depend on threads or on the other transmitters.

    Args:
        bounds: (xmin, ymin, xmax, ymax) in metres; by default the scene's crop box, or else its extent.
        height: of the receivers above the ground, metres.
        mechanisms: also keep the split that `Coverage.mechanism_db` gives.
        calibration: a fitted correction from `eclipse.planning`.
        output: an HDF5 file to stream the maps into, so that memory does not grow with their number. Maps that it
            already has from the same inputs are not traced again.
        resume: go on from the sites that an interrupted run to `output` had finished.
        notes: text to keep with the result.
        threads: by default all cores; on a cluster, the threads of each job, by default one.
        client: a `distributed.Client`, or the address of a Dask scheduler, to spread the sites over.
        progress: called with the poles done and their total.
    """
    return predict_frames(
        scene,
        transmitters,
        None,
        bounds=bounds,
        height=height,
        settings=settings,
        mechanisms=mechanisms,
        calibration=calibration,
        output=output,
        resume=resume,
        notes=notes,
        threads=threads,
        client=client,
        progress=progress,
    )


def predict_frames(
    scene: Scene,
    transmitters: Transmitter | Iterable[Transmitter],
    times: np.ndarray | None,
    *,
    bounds: Sequence[float] | None = None,
    height: float = 1.5,
    settings: TraceSettings | None = None,
    mechanisms: bool = False,
    calibration: MapCorrection | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    notes: Mapping[str, str] | None = None,
    **how: Any,
) -> Coverage:
    """`predict_coverage`, where with `times` the transmitters are the frames of one that moves."""
    sites = listed_transmitters(transmitters)
    if calibration is not None:
        settings = calibration.settings_for(settings)
    settings = run_in_background(settled, scene, settings, [site.position for site in sites])
    if resume and output is None:
        raise InputError("only a run that writes a file can be resumed; give output= as well")
    if isinstance(how.get("client"), str):
        check_reachable(how["client"])
    grid = Grid.from_bounds(default_bounds(scene, sites, settings) if bounds is None else bounds, settings.step, height)
    poles = poles_in(sites)
    layers = 1 + len(MECHANISMS) * (mechanisms or calibration is not None)
    threads = thread_count(how.get("threads")) if how.get("client") is None else 0
    budget = MapBudget(scene, grid, list(jobs_of(sites, poles).values()), settings, layers, output is None, threads)
    how["at_once"] = budget.fit(jobs_at_once(len(poles), threads or 1))

    outdoor = run_in_background(outdoor_cells, scene, grid)
    run = _Run(scene, grid, settings, mechanisms, calibration, None if calibration is None else outdoor)
    cover = coverage_without_maps(scene, sites, grid, settings, outdoor, calibration)
    cover.times, cover.has_mechanisms, cover.notes = times, mechanisms, {**(notes or {}), **cover.notes}

    if output is None:
        with closing(run_jobs(_trace_pole, run, jobs_of(sites, poles), **how)) as results:
            maps = dict(_site_maps(results, poles))
        cover.maps = [maps[index] for index in range(len(sites))]
        return cover
    _stream(run, cover, poles, output, resume, how)
    return load_coverage(output) if times is None else load_frames(output)[0]


def _stream(run: _Run, cover: Coverage, poles: list[list[int]], output: PathLike, resume: bool, how: dict) -> None:
    """Write the maps to a file: those that it has already, and then each pole's as it is traced."""
    inputs, jobs = _inputs(run.scene, cover), jobs_of(cover.transmitters, poles)
    digests = trace_digests(inputs)
    with checkpoint_for(output, inputs, resume) as checkpoint, coverage_writer(cover, output, digests) as write:
        for number in reused_poles(output, digests, poles, write):
            run_in_background(warn_if_misplaced, run.scene, jobs.pop(number)[0], run.settings)
        with closing(run_jobs(_trace_pole, run, jobs, checkpoint=checkpoint, **how)) as results:
            for index, site_map in _site_maps(results, poles):
                write(index, site_map)


def coverage_without_maps(
    scene: Scene,
    sites: list[Transmitter],
    grid: Grid,
    settings: TraceSettings,
    outdoor: np.ndarray,
    calibration: MapCorrection | None,
) -> Coverage:
    _warn_if_beyond_data(scene, grid)
    warn_if_in_a_slab(scene, grid)
    x, y, _ = np.array([site.position for site in sites]).T
    return Coverage(
        grid=grid,
        transmitters=sites,
        settings=settings,
        outdoor=outdoor,
        rooms=run_in_background(room_cells, scene, grid, settings),
        maps=[],
        site_ground=scene.ground_height(x, y),
        basemap=Basemap.of(scene, grid.height if settings.transmission else None),
        notes={} if calibration is None else {"calibration": calibration.to_json()},
    )


def describe_transmitters(transmitters: Sequence[Transmitter]) -> list[dict[str, Any]]:
    """JSON data that changes whenever a transmitter does."""
    distinct = {id(site.antenna): site.antenna for site in transmitters}
    antennas = {key: digest(antenna_to_dict(antenna) | {"source": None}) for key, antenna in distinct.items()}
    return [
        {field.name: getattr(site, field.name) for field in fields(site)} | {"antenna": antennas[id(site.antenna)]}
        for site in transmitters
    ]


def default_bounds(scene: Scene, sites: Sequence[Transmitter], settings: TraceSettings) -> Sequence[float]:
    """The scene's crop box or extent; or where all the sites are in rooms, that of the buildings that have rooms."""
    if settings.transmission and are_indoors(scene, sites):
        return bounds_of_rooms(scene)
    xmin, ymin, xmax, ymax = scene.map_bounds
    if xmin == xmax or ymin == ymax:
        raise InputError("the scene covers no area of its own; give bounds as xmin, ymin, xmax, ymax")
    return scene.map_bounds


def _warn_if_beyond_data(scene: Scene, grid: Grid) -> None:
    if (share := grid.outside(scene.data_bounds).mean()) >= _NOTABLE_SHARE:
        message = f"{share:.0%} of the map lies beyond the scene's data, and is left out of statistics and plans"
        fix = "widen the crop" if scene.crop_bounds else "if that land is really empty, give --beyond-data open"
        warnings.warn(f"{message}; {fix}", EclipseWarning, stacklevel=5)


def _trace_pole(run: _Run, sites: list[Transmitter], threads: int) -> Arrays:
    split = run.mechanisms or run.calibration is not None
    settings = replace(run.settings, max_range=1) if _has_strayed(run, sites[0]) else run.settings
    maps = trace_site(run.scene, run.grid, sites, settings, threads=threads, mechanisms=split)
    if run.calibration is not None and run.outdoor is not None:
        apply = run.calibration.apply
        maps = [
            apply(one, run.scene, run.grid, site, run.outdoor, settings) for one, site in zip(maps, sites, strict=True)
        ]
    arrays = {"corner": np.array([maps[0].rows.start, maps[0].columns.start])}
    for place, site_map in enumerate(maps):
        arrays[f"{place}"] = site_map.gain_db
        arrays |= {f"{place} {name}": part for name, part in site_map.mechanisms_db.items() if run.mechanisms}
        if site_map.uncertainty is not None:
            arrays[f"{place} uncertainty"] = site_map.uncertainty
    return arrays


def _has_strayed(run: _Run, site: Transmitter) -> bool:
    """Whether a site is beyond the horizon of both the city and the map, as in the table of another city. It warns."""
    distance = min(shapely.box(*area.bounds).distance(shapely.Point(site.position)) for area in (run.scene, run.grid))
    if not len(run.scene.triangles) or distance < _HORIZON:
        return False
    message = f"transmitter {site.name!r} is {distance / 1000:,.0f} km from the map, so its own map is left empty"
    warnings.warn(f"{message}; check its coordinates and their order", EclipseWarning, stacklevel=2)
    return True


def _site_maps(results: Iterable[tuple[int, Arrays]], poles: list[list[int]]) -> Iterator[tuple[int, SiteMap]]:
    """Each transmitter's index and map, from what `_trace_pole` gave."""
    for number, arrays in results:
        (top, left), (height, width) = arrays["corner"].tolist(), arrays["0"].shape
        for place, index in enumerate(poles[number]):
            parts = {name: arrays[f"{place} {name}"] for name in MECHANISMS if f"{place} {name}" in arrays}
            window = slice(top, top + height), slice(left, left + width)
            yield index, SiteMap(*window, arrays[f"{place}"], parts, arrays.get(f"{place} uncertainty"))


def _inputs(scene: Scene, cover: Coverage) -> dict[str, Any]:
    return {
        "scene": trace_key(scene),
        "transmitters": describe_transmitters(cover.transmitters),
        "times": None if cover.times is None else cover.times.tolist(),
        "bounds": cover.grid.bounds,
        "receiver height": cover.grid.height,
        "split by mechanism": cover.has_mechanisms,
        "calibration": cover.notes.get("calibration"),
        **{f"setting {name}": value for name, value in asdict(cover.settings).items()},
    }
