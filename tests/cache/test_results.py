"""The cache of prepared scenes. Each test has its own folder."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import eclipse
from eclipse.cache import packing, results
from eclipse.cache.results import stored
from eclipse.kernels.geometry.targets import Buckets
from eclipse.tracer.prepared.geometry import surfaces_of

WRITER = """
import numpy as np
from eclipse.cache.results import stored
for turn in range(400):
    number = turn % 7
    assert np.array_equal(stored("test", (number,), lambda: np.full(30_000, number)), np.full(30_000, number))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(results, "cache_root", lambda: tmp_path)  # the kernels stay where they are
    monkeypatch.delenv("ECLIPSE_CACHE_MB")
    return tmp_path / "scenes"


def was_made(key, size=1000):
    """Ask for an array of so many bytes, and tell whether it had to be made."""
    made, wanted = [], np.random.default_rng(key).integers(0, 256, size, np.uint8)
    assert np.array_equal(stored("test", (key,), lambda: made.append(key) or wanted), wanted)
    return bool(made)


def hilly_mesh(**options):
    """A mesh with its own ground, which has to be recognised."""
    x, town = np.arange(-400.0, 401, 20), eclipse.demo_town()
    hills = eclipse.Terrain.from_grid(x, x, 6 * (np.sin(x / 90) + np.cos(x / 70)[:, None]))
    built = eclipse.Scene.from_buildings(town.buildings, ground=hills)
    return eclipse.Scene.from_triangles(built.triangles, foliage=town.foliage, **options)


def map_of(scene, bounds=(-80, -80, 80, 80), **settings):
    site = eclipse.Transmitter(scene.point(0, 0, 25), 3.5e9)
    cover = eclipse.predict_coverage(scene, site, bounds=bounds, settings=eclipse.TraceSettings(step=2, **settings))
    return cover.maps[0].gain_db.tobytes(), cover.basemap.outlines.wkb, cover.basemap.fingerprint


def files_in(folder):
    """A file that is written again has a new inode, since it replaces the old one."""
    return {path.name: path.stat().st_ino for path in folder.iterdir()}


@pytest.mark.parametrize("transmission", [False, True])
def test_a_map_has_the_same_bits_with_and_without_the_cache(folder, monkeypatch, transmission):
    first = map_of(hilly_mesh(), transmission=transmission)
    written = files_in(folder)
    kinds = {name.rpartition("-")[0] for name in written}
    assert kinds >= {"ground", "bvh", "surfaces", "rasters", "skyline", "corners", "cells", "probes", "neighbours"}
    assert "outlines" in kinds or transmission  # then the walls are drawn
    assert map_of(hilly_mesh(), transmission=transmission) == first
    assert files_in(folder) == written
    monkeypatch.setenv("ECLIPSE_CACHE_MB", "0")
    assert map_of(hilly_mesh(), transmission=transmission) == first


def test_one_grid_is_not_taken_for_another_and_only_a_scenes_first_is_kept(folder):
    scene, shifted = hilly_mesh(), (-60, -80, 100, 80)
    map_of(scene)
    written = files_in(folder)
    second = map_of(scene, shifted)
    assert files_in(folder) == written
    assert map_of(hilly_mesh(), shifted) == second
    assert len(files_in(folder)) > len(written)


def test_scenes_with_one_fingerprint_differ_in_what_is_solid(folder):
    mesh = hilly_mesh()
    from_map = replace(mesh, from_map=True)
    assert mesh.fingerprint == from_map.fingerprint
    assert not surfaces_of(mesh)["solid"].all() and surfaces_of(from_map)["solid"].all()


def test_types_layouts_and_shared_memory_come_back(folder):
    record = np.dtype([("flag", "?"), ("pair", "f8", 2)], align=True)
    numbers, fixed = np.arange(6, dtype=np.float32), np.broadcast_to(np.int8(3), ())
    arrays = numbers, numbers.view(np.int32), np.ones(3, record), np.arange(6).reshape(2, 3).T, numbers[:0], fixed
    plain = 0.1, -0.0, -np.inf, 2**70, True, None, "é", np.float32(0.1), np.float64(2)
    stored("test", (), lambda: (Buckets(*arrays), plain))
    read, read_plain = stored("test", (), pytest.fail)
    assert type(read) is Buckets and repr(read_plain) == repr(plain)
    for old, new in zip(arrays, read, strict=True):
        assert np.array_equal(old, new) and repr(old.dtype) == repr(new.dtype)
        assert (old.flags.c_contiguous, old.flags.writeable) == (new.flags.c_contiguous, new.flags.writeable)
        assert new.ctypes.data % 64 == 0
    assert np.shares_memory(read[0], read[1])


@pytest.mark.parametrize("value", [[1], np.array([None]), np.arange(9)[::2]])
def test_what_would_come_back_different_is_refused(folder, value):
    with pytest.raises(TypeError, match="be stored"):
        stored("test", (), lambda: value)


def test_any_damage_is_noticed_and_mended(folder):
    assert was_made(1, 40) and not was_made(1, 40)
    (path,) = folder.iterdir()
    sound = path.read_bytes()
    flipped = [sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :] for at in range(len(sound))]
    for damaged in [*flipped, *(sound[:size] for size in range(0, len(sound), 7)), sound + b"\0"]:
        path.write_bytes(damaged)
        assert was_made(1, 40)
        assert path.read_bytes() == sound


def test_a_file_under_anothers_name_or_of_another_version_is_not_used(folder, monkeypatch):
    was_made(1), was_made(2)
    shutil.copy(*folder.iterdir())
    assert was_made(1) != was_made(2)
    monkeypatch.setattr(packing, "FORMAT_VERSION", packing.FORMAT_VERSION + 1)
    assert was_made(1)


def test_the_least_recently_used_go_when_the_limit_is_reached(folder, monkeypatch):
    monkeypatch.setenv("ECLIPSE_CACHE_MB", "0.35")
    for key in (1, 2, 3):
        was_made(key, 100_000)
    (abandoned := folder / "unfinished-1.prepared").write_bytes(bytes(20_000))
    (other := folder / "notes.txt").touch()
    for path in folder.iterdir():
        os.utime(path, (1, 1) if path == abandoned else (2, 2))
    assert not was_made(1, 100_000) and not was_made(3, 100_000)
    assert was_made(4, 100_000)
    assert was_made(5, 400_000) and was_made(5, 400_000)  # too large to keep, and it pushes nothing out
    assert sum(path.stat().st_size for path in folder.iterdir()) <= 350_000
    assert other.exists() and not abandoned.exists()
    assert [was_made(key, 100_000) for key in (1, 3, 4, 2)] == [False, False, False, True]


def test_a_limit_of_zero_keeps_nothing_and_a_bad_one_is_refused(folder, monkeypatch):
    monkeypatch.setenv("ECLIPSE_CACHE_MB", "0")
    assert was_made(1) and was_made(1) and not folder.exists()
    for text in ("1GB", "-1", "nan"):
        monkeypatch.setenv("ECLIPSE_CACHE_MB", text)
        with pytest.raises(eclipse.InputError, match=r"ECLIPSE_CACHE_MB .* megabytes"):
            was_made(1)


def test_a_folder_that_cannot_be_made_only_costs_time(folder):
    folder.touch()
    assert was_made(1) and was_made(1)


def start(program, package, cache):
    variables = {"PYTHONPATH": str(package.parent), "ECLIPSE_CACHE_DIR": str(cache), "ECLIPSE_CACHE_MB": "1"}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.Popen(command, cwd=cache, env=os.environ | variables, stdout=subprocess.PIPE, text=True)


def test_processes_write_read_and_evict_the_same_files_at_once(tmp_path):
    runs = [start(WRITER, Path(eclipse.__file__).parent, tmp_path) for _ in range(3)]
    assert [(run.communicate()[0], run.returncode) for run in runs] == [("", 0)] * 3
    assert 0 < sum(path.stat().st_size for path in (tmp_path / "scenes").iterdir()) <= 1e6


def test_a_later_process_uses_a_file_until_the_code_changes(tmp_path):
    package = shutil.copytree(Path(eclipse.__file__).parent, tmp_path / "eclipse", ignore=lambda *_: ["__pycache__"])
    program = "from eclipse.cache.results import stored; stored('test', (), lambda: print('made'))"
    assert [start(program, package, tmp_path).communicate()[0] for _ in range(2)] == ["made\n", ""]
    with (package / "kernels/geometry/bvh.py").open("a") as source:
        source.write("\n")
    assert start(program, package, tmp_path).communicate()[0] == "made\n"
