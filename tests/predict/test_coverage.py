import json
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import eclipse
from eclipse import EclipseWarning, InputError, OutputError, TraceSettings, Transmitter
from eclipse.predict import coverage as predict
from eclipse.results import coverage_file
from eclipse.results.site_map import MECHANISMS

FIXTURES = Path(__file__).parents[1] / "fixtures"
CANYON = eclipse.street_canyon()
SETTINGS = TraceSettings(spacing=4, step=2, max_interactions=2, max_range=30)
BOUNDS = (-100, -20, 100, 20)
PANEL = eclipse.load_antenna("3gpp")
SITES = [Transmitter((x, 1, 6), 3.5e9, 20 + x / 10, name=f"ö{x}") for x in range(-80, 81, 20)]
SITES += [Transmitter((-80, 1, 6), 1.8e9, antenna=PANEL, azimuth=90), Transmitter((0, 1, 6), 3.5e9, polarization="H")]


def trace(sites=SITES, scene=CANYON, **options):
    return eclipse.predict_coverage(scene, sites, **{"bounds": BOUNDS, "settings": SETTINGS} | options)


def stop_after(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def cover():
    return trace(mechanisms=True)


def test_a_map_depends_on_neither_threads_nor_company(cover):
    for threads in (1, 2, 5):
        assert np.array_equal(trace(threads=threads, mechanisms=True).path_gain_db, cover.path_gain_db)
    for index in (0, 9, 10):
        assert np.array_equal(trace(SITES[index], mechanisms=True).path_gain_db[0], cover.path_gain_db[index])


def test_calls_from_several_threads(cover):
    with ThreadPoolExecutor(3) as pool:
        maps = list(pool.map(lambda site: trace(site, mechanisms=True).path_gain_db[0], SITES))
    assert np.array_equal(maps, cover.path_gain_db)


def test_mechanisms_add_up(cover):
    total = sum(10 ** (cover.mechanism_db(name) / 10) for name in MECHANISMS)
    assert total == pytest.approx(10 ** (cover.path_gain_db / 10), rel=1e-3, abs=1e-30)
    with pytest.raises(InputError, match="mechanisms=True"):
        trace(SITES[0]).mechanism_db("direct")


def test_sampling_and_combining(cover):
    x, y = np.meshgrid(cover.x, cover.y)
    points = np.column_stack([x.ravel() + 0.9, y.ravel() - 0.9])
    assert np.array_equal(cover.sample(points).reshape(cover.path_gain_db.shape), cover.path_gain_db)
    with pytest.raises(InputError, match="outside"):
        cover.sample([[101, 0]])
    chosen = cover.select([3, 1], power_dbm=[10, 40]).strongest_dbm()
    assert np.array_equal(chosen, np.maximum(cover.path_gain_db[3] + 10, cover.path_gain_db[1] + 40))


@pytest.mark.parametrize("read_at_once", [0, 1e9])
def test_a_file_gives_everything_back_and_can_be_saved_over(cover, tmp_path, monkeypatch, read_at_once):
    monkeypatch.setattr(coverage_file, "_MOST_BYTES_READ_AT_ONCE", read_at_once)
    cover.save(tmp_path / "out.h5")
    loaded = eclipse.load_coverage(tmp_path / "out.h5")
    loaded.layers["count"], loaded.notes["by"] = np.isfinite(cover.path_gain_db).sum(axis=0), "me"
    loaded.save(tmp_path / "out.h5")
    for again in (loaded, pickle.loads(pickle.dumps(eclipse.load_coverage(tmp_path / "out.h5")))):
        assert (again.transmitters, again.settings, again.grid) == (SITES, SETTINGS, cover.grid)
        assert (again.basemap, again.notes) == (cover.basemap, {"by": "me"})
        assert np.array_equal(again.path_gain_db, cover.path_gain_db)
        assert np.array_equal(again.mechanism_db("reflected"), cover.mechanism_db("reflected"))
        assert np.array_equal(again.layers["count"], loaded.layers["count"])


def test_the_file_opens_without_eclipse(cover, tmp_path):
    trace(output=tmp_path / "out.h5", mechanisms=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]
    with h5py.File(tmp_path / "out.h5") as file:
        gain = file["path_gain_db"]
        assert (gain.dtype, gain.compression, file.attrs["format_version"]) == (np.float32, "gzip", 2)
        assert json.loads(file.attrs["settings"])["max_range"] == 30
    with xarray.open_dataset(tmp_path / "out.h5") as data:
        assert np.array_equal(data.path_gain_db, cover.path_gain_db)
        assert data.path_gain_db.sel(tx=4, x=11, y=-3) == cover.sample([11, -3])[4, 0]


def test_a_version_1_file_opens():
    old = eclipse.load_coverage(FIXTURES / "coverage-v1.h5")
    site = old.transmitters[0]
    assert (site.name, site.frequency, site.antenna, old.bounds) == ("Süd", 3.5e9, PANEL, (-16, -4, 16, 4))
    distance = np.linalg.norm(np.subtract(site.position, (11, 1, 1.5)))
    free_space = 20 * np.log10(299792458 / 3.5e9 / (4 * np.pi * distance))
    assert old.sample([11, 1])[0, 0] == pytest.approx(free_space + 8, abs=0.1)
    assert old.crs and old.has_mechanisms and old.layers["example"].shape == old.outdoor.shape


def test_damaged_foreign_and_newer_files(tmp_path):
    path, whole = tmp_path / "out.h5", (FIXTURES / "coverage-v1.h5").read_bytes()
    for data, message in ((whole[: len(whole) // 2], "cut short"), (b"text", "not an Eclipse")):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            eclipse.load_coverage(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match="newer Eclipse"):
        eclipse.load_coverage(path)


def test_streaming_keeps_neither_memory_nor_disk_for_sites_times_cells(tmp_path):
    sites = [replace(SITES[0], position=(x, 1, 6)) for x in range(-90, 90, 6)]
    trace(sites[0])
    tracemalloc.start()
    cover = trace(sites, bounds=(-1500, -1500, 1500, 1500), output=tmp_path / "out.h5", threads=2)
    cover.strongest_dbm()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    dense = 4 * len(sites) * cover.outdoor.size
    assert peak < dense / 4 and (tmp_path / "out.h5").stat().st_size < dense / 100


def test_resume_traces_only_what_is_missing(cover, tmp_path, monkeypatch):
    path = tmp_path / "out.h5"
    path.write_text("previous")
    with pytest.raises(KeyboardInterrupt):
        trace(output=path, mechanisms=True, progress=stop_after(4))
    assert path.read_text() == "previous"
    damaged = next((tmp_path / "out.h5.partial").glob("job-*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-50])

    traced, real = [], predict._trace_pole
    monkeypatch.setattr(predict, "_trace_pole", lambda *job: traced.append(job) or real(*job))
    resumed = trace(output=path, mechanisms=True, resume=True)
    assert len(traced) == 9 - 4 + 1
    assert np.array_equal(resumed.path_gain_db, cover.path_gain_db)
    assert np.array_equal(resumed.mechanism_db("direct"), cover.mechanism_db("direct"))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"settings": replace(SETTINGS, max_interactions=3)}, "max_interactions changed from 2 to 3"),
        ({"sites": [replace(SITES[0], antenna=PANEL), *SITES[1:]]}, "transmitters changed"),
        ({"scene": eclipse.street_canyon(width=24)}, "scene changed"),
        ({"height": 2}, "receiver height"),
    ],
)
def test_resuming_with_other_inputs_is_refused_and_loses_nothing(tmp_path, change, reason):
    with pytest.raises(KeyboardInterrupt):
        trace(output=tmp_path / "out.h5", progress=stop_after(2))
    with pytest.raises(InputError, match=reason):
        trace(output=tmp_path / "out.h5", resume=True, **change)
    assert len(list((tmp_path / "out.h5.partial").glob("job-*.npz"))) == 2


def test_resuming_nothing_starts_afresh(tmp_path):
    with pytest.warns(EclipseWarning, match="nothing to resume"):
        assert trace(SITES[0], output=tmp_path / "out.h5", resume=True).transmitters == SITES[:1]


def test_a_second_run_to_the_same_file_is_refused(tmp_path):
    def second_run(done, total):
        with pytest.raises(OutputError, match="another run"):
            trace(SITES[5], output=tmp_path / "out.h5")

    assert trace(SITES[:2], output=tmp_path / "out.h5", progress=second_run).transmitters == SITES[:2]


@pytest.mark.filterwarnings("ignore:.*outside the scene")
def test_a_site_of_another_city_gets_a_warning_and_an_empty_map():
    with pytest.warns(EclipseWarning, match="5,000 km from the map"):
        cover = trace([SITES[4], Transmitter((0, 5e6, 9), 3.5e9)], settings=replace(SETTINGS, max_range=None))
    assert np.isfinite(cover.path_gain_db[0]).any() and np.isneginf(cover.path_gain_db[1]).all()


def test_version_2_files_open():
    old = eclipse.load_coverage(FIXTURES / "coverage-v2.h5")
    assert (old.settings.environment, old.settings.transmission, old.site_names) == ("urban", False, ["Süd"])
    assert old.sample([11, 1])[0, 0] == pytest.approx(-64.19, abs=0.01) and not old.outdoor.all()
    assert 7 < old.uncertainty_db[0][old.outdoor].min() < 8 < 10 < old.uncertainty_db[0][~old.outdoor].min()
    assert eclipse.load_coverage(FIXTURES / "coverage-v1.h5").settings.environment == "none"
    assert eclipse.load_moving_coverage(FIXTURES / "moving-v2.h5").times.tolist() == [0, 0.5, 1]


def test_a_mesh_takes_over_nothing_from_solid_buildings_of_the_same_triangles(tmp_path):
    mesh, output = replace(CANYON, buildings=(), from_map=False), tmp_path / "out.h5"
    options = {"settings": replace(SETTINGS, transmission=True), "sites": SITES[:2]}
    assert mesh.fingerprint == CANYON.fingerprint
    solid, expected = trace(output=output, **options), trace(scene=mesh, **options)
    assert not np.array_equal(solid.path_gain_db, expected.path_gain_db)
    assert np.array_equal(trace(scene=mesh, output=output, **options).path_gain_db, expected.path_gain_db)
    with pytest.raises(KeyboardInterrupt):
        trace(output=output, progress=stop_after(1), **options)
    with pytest.raises(InputError, match="the scene changed"):
        trace(scene=mesh, output=output, resume=True, **options)


def test_running_again_traces_only_the_sites_that_changed(tmp_path, monkeypatch):
    traced, real, output = [], predict.trace_site, tmp_path / "out.h5"
    trace(output=output, mechanisms=True)
    edited = [replace(SITES[3], position=(-21, 2, 6)), replace(SITES[4], power_dbm=3), *SITES[5:], *SITES[:3]]
    expected = trace(edited, mechanisms=True)
    monkeypatch.setattr(predict, "trace_site", lambda *given, **how: traced.extend(given[2]) or real(*given, **how))
    again = trace(edited, output=output, mechanisms=True)
    assert traced == edited[:1]
    assert np.array_equal(again.path_gain_db, expected.path_gain_db)
    assert np.array_equal(again.mechanism_db("reflected"), expected.mechanism_db("reflected"))
    for changed in ({"height": 2}, {"height": 2, "scene": eclipse.street_canyon(width=30)}):
        traced.clear()
        trace(edited, output=output, mechanisms=True, **changed)
        assert len(traced) == len(edited)
