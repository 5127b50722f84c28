import csv
import shutil

import h5py
import numpy as np
import pytest
from PIL import Image

from eclipse import load_paths
from eclipse.commands import execute
from eclipse.predict.paths import trace_to_one_place
from eclipse.results.channel import load_channel

STREET = ["street-canyon", "--frequency", "3GHz", "--no-diffraction", "--no-scattering", "--max-interactions", "2"]
LINK = ["paths", *STREET, "--tx", "-30,2,6", "--rx", "10,2.02,6"]
MOVE = ["move", *STREET, "--bounds", "-40,-20,40,20", "--step", "2"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_paths_are_listed_stored_and_drawn(capsys):
    assert execute([*LINK, "--velocity", "10,0,0"]) == 0
    direct = next(line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("direct"))
    assert [direct[index] for index in (1, 3, 4, 5, 7)] == ["-74.0", "133.4", "100.1", "90.0", "270.0"]
    assert len(load_paths("paths.h5")[0]) == 8
    assert np.asarray(Image.open("paths.png")).std() > 10
    assert execute(["info", "paths.h5"]) == 0
    assert "8 paths" in capsys.readouterr().out


def test_other_formats_and_a_receiver_indoors(capsys):
    assert execute([*LINK, "--rx", "0,14,2", "-o", "a.csv"]) == 0
    assert "rx2 is inside a building" in capsys.readouterr().err
    with open("a.csv") as file:
        assert [row["receiver"] for row in csv.DictReader(file)] == ["1"] * 8
    assert execute([*LINK, "-o", "a.npz", "--no-picture"]) == 0
    assert np.load("a.npz")["a"].shape == (1, 1, 1, 1, 8, 1)


def test_a_drive_gives_maps_an_animation_and_a_channel(tmp_path):
    (tmp_path / "way.csv").write_text("x,y,time\n-30,0,0\n30,0,6\n")
    window = ["--start", "1", "--duration", "2", "--interval", "1", "--snapshot-spacing", "5"]
    assert execute([*MOVE, "--track", "way.csv", *window, "--rx", "35,5,4", "--sample-rate", "1kHz"]) == 0
    with h5py.File("move.h5") as maps, h5py.File("move-rx1.h5") as link:
        assert maps["path_gain_db"].shape == (3, 20, 40)
        assert maps["transmitters/position"][:, 0].tolist() == [-20, -10, 0]
        times, gain = link["samples/time"][:], link["samples/gain"][:]
    assert len(times) == 2000
    assert gain == pytest.approx(load_channel("move-rx1.h5").response(times), rel=1e-5)
    with Image.open("move.gif") as animation:
        places = []
        for index in range(animation.n_frames):
            animation.seek(index)
            places.append(np.nonzero((np.asarray(animation.convert("RGB")) == (215, 25, 28)).all(axis=2))[1].mean())
    assert np.diff(places) == pytest.approx([60, 60], abs=1.5)  # 10 m of 80 m, on a map 480 pixels wide


def test_a_drive_resumes_wherever_it_was_stopped(monkeypatch, capsys, tmp_path):
    drive = [*MOVE, "--track", "0,0;6,0", "--speed", "6", "--rx", "35,5,4", "--animation", "none", "--threads", "1"]
    monkeypatch.setattr("eclipse.predict.shared_traces._MOST_LINKS", 1)
    assert execute([*drive, "-o", "whole.h5"]) == 0
    traced = []

    def trace(scene, links, *arguments):
        traced.append(links[0][0].position[0])
        if len(traced) == 4:
            raise KeyboardInterrupt
        return trace_to_one_place(scene, links, *arguments)

    monkeypatch.setattr("eclipse.predict.drive.trace_to_one_place", trace)
    assert execute(drive) == 130
    assert execute([*drive, "--resume", "--rx-polarization", "H"]) == 1
    assert "the receivers changed" in capsys.readouterr().err
    monkeypatch.setattr("eclipse.predict.coverage.trace_site", None)  # the maps were finished
    assert execute([*drive, "--resume"]) == 0
    assert [traced.count(x) for x in (0, 1, 2, 6)] == [1, 1, 1, 1]
    with h5py.File("move-rx1.h5") as resumed, h5py.File("whole-rx1.h5") as whole:
        assert np.array_equal(resumed["samples/gain"], whole["samples/gain"])
    assert not list(tmp_path.glob("*.partial"))


def test_a_route_out_of_the_scene_and_a_receiver_indoors_get_one_warning_each(capsys):
    assert execute([*MOVE, "--track", "99,0;104,0", "--speed", "5", "--rx", "0,14,2", "--animation", "none"]) == 0
    warned = [line for line in capsys.readouterr().err.splitlines() if line.startswith("warning")]
    assert len(warned) == 2
    assert "route leaves the scene" in warned[0]
    assert "rx1 is inside a building" in warned[1]


def test_a_receiver_alone_may_move():
    assert execute([*MOVE, "--tx", "-30,0,6", "--rx-track", "0,0;2.8,0", "--rx-preset", "pedestrian"]) == 0
    assert load_channel("move.h5").duration == pytest.approx(2)


def test_mp4_needs_ffmpeg(capsys, tmp_path):
    status = execute([*MOVE, "--track", "0,0;9,0", "--preset", "car", "--animation", "a.mp4"])
    if shutil.which("ffmpeg"):
        assert b"ftyp" in (tmp_path / "a.mp4").read_bytes()[:20]
    else:
        assert (status, list(tmp_path.iterdir())) == (1, [])
        assert "ask for a .gif" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--track", "0,0", "--preset", "car"], "only one point"),
        (["--track", "0,0;5,0;9,0", "--times", "0,2,1"], "time runs backward"),
        (["--track", "0,0;0,50", "--preset", "car"], "route goes through a building"),
        (["--track", "0,0;9,0", "--preset", "car", "--rx", "20,0,2", "--sample-rate", "200"], "half the sample rate"),
        (["--track", "0,0;9,0", "--preset", "car", "--start", "5"], "outside the tracks' time"),
        (["--track", "0,0;9,0", "--preset", "car", "--tx", "0,0,5"], "both a track and a fixed position"),
        (["--rx-track", "0,0;9,0", "--preset", "car"], "--preset belongs to --track"),
        (["--track", "0,0;9,0", "--preset", "car", "--rx", "5,0,1.6"], "at the same place at 0.36 s"),
        (["--track", "none.gpx"], "does not exist"),
        ([], "nothing moves"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, capsys, tmp_path):
    assert execute([*MOVE, *arguments]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
