import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import eclipse
from eclipse.commands import COMMANDS, execute

CLI = [sys.executable, str(Path(__file__).parents[2] / "cli.py")]
QUICK = ["coverage", "street-canyon", "--frequency", "3.5GHz", "--spacing", "4", "--step", "2", "-o", "out.h5"]
ONE = [*QUICK, "--tx", "-20,1,6"]
MANY = [
    *QUICK,
    "--no-picture",
    "--no-scattering",
    "--max-interactions=2",
    *(f"--tx={x},1,6" for x in range(-90, 90, 3)),
]

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_flags_reach_the_file_and_pictures_are_drawn(capsys):
    Path("sites.csv").write_text("name,x,y,height\n<b>&$x_$ [/red] \x1b[2J,30,-2,5\n")
    radio = ["--antenna", "3gpp", "--azimuth", "90", "--tilt", "-3", "--power", "2W", "--sites", "sites.csv"]
    assert execute([*ONE, *radio, "--bounds", "-50,-20,50,20", "--no-scattering", "--mechanisms"]) == 0
    cover = eclipse.load_coverage("out.h5")
    assert cover.settings == eclipse.TraceSettings(4, 2, scattering=False)
    assert [(site.position, site.azimuth, site.tilt, round(site.power_dbm)) for site in cover.transmitters] == [
        ((-20, 1, 6), 90, -3, 33),
        ((30, -2, 5), 90, -3, 33),
    ]
    for name in ("out.png", "out-mechanisms.png"):
        with Image.open(name) as picture:
            assert len(picture.getcolors(1 << 24)) > 100
    assert execute(["info", "out.h5"]) == 0
    printed = capsys.readouterr().out
    assert "RSRP -122.9 dBm, SNR -1.0 dB" in printed
    assert "50 x 20 cells of 2 m" in printed and "<b>&$x_$ [/red]" in printed and "\x1b" not in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["coverage", "nowhere.xml", *ONE[2:]], "does not exist"),
        ([*ONE, "--frequency", "3.5"], "3.5GHz"),
        ([*ONE, "--tx", "nan,0,5"], "not a number"),
        ([*ONE, "--tx", "1,2"], "X,Y,HEIGHT"),
        ([*ONE, "--tx-lonlat", "11,48,5"], "coordinate system"),
        ([*ONE, "--bounds", "5,5,5,9"], "empty"),
        ([*ONE, "--bounds", "-1e7,-1e7,1e7,1e7"], "free; use smaller bounds"),
        ([*ONE, "--bounds", "-1e300,-1e300,1e300,1e300"], "bounds"),
        ([*ONE, "--material", "cheese"], "concrete"),
        ([*ONE, "--antenna", "dipol"], "dipole"),
        ([*ONE, "--step", "0"], "step"),
        ([*ONE, "--threads", "0"], "--threads"),
        ([*ONE, "--stpe", "2"], "--step"),
        ([*ONE, "-o", "missing/out.h5"], "does not exist"),
        ([*ONE, "-o", "out.png"], ".h5"),
        (["coverage", "out.h5", *ONE[2:]], "also an input"),
        (QUICK, "no transmitter"),
        (["info", "out.h5"], "out.h5"),
    ],
)
def test_bad_input_gets_one_line_and_damages_nothing(capsys, arguments, cause):
    Path("out.h5").write_text("previous")
    assert execute(arguments) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line and "unexpected" not in line
    assert os.listdir() == ["out.h5"] and Path("out.h5").read_text() == "previous"


def test_a_transmitter_in_a_building_gets_a_warning(capsys):
    assert execute([*QUICK, "--tx", "5,15,3", "--no-picture"]) == 0
    assert any(line.startswith("warning:") and "inside" in line for line in capsys.readouterr().err.splitlines())


def test_a_site_out_of_range_of_the_map_reaches_nothing():
    assert execute([*QUICK, "--tx", "5000,0,8", "--max-range", "50", "--mechanisms"]) == 0
    assert np.isneginf(eclipse.load_coverage("out.h5").path_gain_db).all()


def test_help_imports_nothing_heavy():
    result = subprocess.run([CLI[0], "-X", "importtime", CLI[1], "--help"], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "coverage" in result.stdout and "typer" in imported
    assert not imported & {"numpy", "numba", "matplotlib", "h5py", "pydantic", "rich"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(capsys, name):
    assert execute([name, "--help"]) == 0
    assert capsys.readouterr().out.count("\n  -") >= 2


def test_version(capsys):
    assert execute(["--version"]) == 0
    assert capsys.readouterr().out == f"eclipse {eclipse.__version__}\n"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "out.h5"
    assert execute([*MANY, "-o", str(path)]) == 0
    return eclipse.load_coverage(path).path_gain_db


def check_intact_then_resume(uninterrupted):
    assert Path("out.h5").read_text() == "previous"
    assert execute([*MANY, "--resume"]) == 0
    assert np.array_equal(eclipse.load_coverage("out.h5").path_gain_db, uninterrupted)
    assert os.listdir() == ["out.h5"]


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_can_be_resumed(uninterrupted, name):
    Path("out.h5").write_text("previous")
    with subprocess.Popen([*CLI, *MANY], stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None and not list(Path().glob("out.h5.partial/job-*.npz")):
            time.sleep(0.002)
        run.send_signal(getattr(signal, name))
        said = run.stderr.read()
    assert run.returncode == {"SIGINT": 130, "SIGKILL": -9}[name]
    assert name == "SIGKILL" or (said.startswith("stopped:") and "--resume" in said)
    check_intact_then_resume(uninterrupted)


@posix_only
def test_a_run_that_fills_its_disk_can_be_resumed(uninterrupted):
    Path("out.h5").write_text("previous")
    limited = "import resource as r, eclipse.commands as c; r.setrlimit(r.RLIMIT_FSIZE, (60_000, 60_000)); c.main()"
    environment = os.environ | {"PYTHONPATH": str(Path(CLI[1]).parent)}
    run = subprocess.run([sys.executable, "-B", "-c", limited, *MANY], capture_output=True, text=True, env=environment)
    (line,) = (line for line in run.stderr.splitlines() if not line.startswith("Tracing"))
    assert run.returncode == 1 and "free some space" in line and "--resume" in line
    check_intact_then_resume(uninterrupted)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("osm/granada.osm", "--tx-lonlat=-3.61161,37.17834,10"),
        ("footprints/lorient_lambert93/buildings.shp", "--tx=223893.6,6757949.4,10"),
        ("cityjson/delft_lod1.city.json", "--tx=84969.3,447517.7,10"),
        ("mesh/manhattan_zup.obj", "--tx=-5.8,29.1,10"),
    ],
)
def test_a_real_city_is_near_free_space_by_the_mast_and_shadowed_beyond(shared, name, place):
    flags = [place, "--frequency=3.5GHz", "--step=4", "--max-range=200", "--no-picture", "--environment=none"]
    assert execute(["coverage", str(shared / "inputs" / name), *flags]) == 0
    cover = eclipse.load_coverage("coverage.h5")
    x, y, _ = cover.transmitters[0].position
    distance = np.hypot(np.hypot(cover.x - x, cover.y[:, None] - y), 8.5)
    over_free_space = cover.path_gain_db[0] + 20 * np.log10(4 * np.pi * distance * 3.5e9 / 299792458)
    near, all_in_range = (over_free_space[cover.outdoor & (distance < reach)] for reach in (12, 200))
    assert -1 < np.median(near) < 4
    assert np.isfinite(all_in_range).mean() > 0.99 and all_in_range.max() < 12 and all_in_range.min() < -20


def test_the_profile_lists_each_stage_with_its_counters(capsys):
    flags = ["--tx=0,0,8", "--frequency=1GHz", "--step=4", "--no-picture", "--profile"]
    assert execute(["coverage", "street-canyon", *flags]) == 0
    stages = capsys.readouterr().out.split("\nstage ")[1]
    assert all(word in stages for word in ("tubes", "beams", "scattering", "rays", "roofs", "corners", "fans"))
