"""Maps beside those of release 0.1, which is taken from this clone's history: CPU seconds on one thread, and memory.

Each side runs in its own process, and they take turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np

import eclipse
from bench.cases import NAMES, SHARED, Case, peak_gb

RELEASE = "4318ff5"
ROOT = Path(__file__).resolve().parents[1]
HARD = ["cost231", "cost231 on hills", "hills.tif", "town from 30", "town from 1000", "town from 20000"]
TOO_LARGE_FOR_THE_RELEASE = ["town from 20000", "san_francisco"]


def unpack_release(folder: Path) -> Path:
    """Put the release's package into a folder, and return that."""
    archive = subprocess.run(["git", "archive", RELEASE, "eclipse"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def case_of(name: str) -> tuple[eclipse.Scene, eclipse.Transmitter, tuple | None, float]:
    """The scene, transmitter, bounds and step."""
    if name.split()[0] in NAMES:
        case = Case(name.split()[0])
        return eclipse.load_scene(case.file), case.transmitter, case.bounds, 4 if name.endswith("4 m") else 1
    if name.startswith("town"):
        site = eclipse.Transmitter((0, 0, float(name.split()[-1])), 3.5e9)
        return eclipse.demo_town(), site, (-60, -60, 60, 60), 1
    if name.startswith("cost231"):
        scene, (x, y) = _cost231(hilly="hills" in name), (1281.36, 1381.27)
        return scene, eclipse.Transmitter(scene.point(x, y, 13), 3.5e9), (x - 500, y - 500, x + 500, y + 500), 1
    scene = eclipse.load_scene(SHARED / "cases/scenes/hills.tif" if name == "hills.tif" else _sionna_scene(name))
    middle = scene.point(*np.reshape(scene.bounds, (2, 2)).mean(axis=0), 30)
    return scene, eclipse.Transmitter(middle, 3.5e9), None, 30 if name == "hills.tif" else 1


def _cost231(hilly: bool) -> eclipse.Scene:
    flat = eclipse.load_scene(SHARED / "inputs/footprints/munich_cost231_local.geojson")
    x, y = (np.arange(flat.bounds[axis] - 50, flat.bounds[axis + 2] + 50, 10.0) for axis in range(2))
    ground = eclipse.Terrain.from_grid(x, y, 25 * (np.sin(x / 170) + np.cos(y / 130)[:, None])) if hilly else 0.0
    footprints, heights = zip(*((one.footprint, one.height) for one in flat.buildings), strict=True)
    return eclipse.Scene.from_polygons(footprints, heights, ground=ground)


def _sionna_scene(name: str) -> Path:
    return Path(find_spec("sionna").submodule_search_locations[0], "rt", "scenes", name, f"{name}.xml")


def serve() -> None:
    """For each name on standard input, trace its case and print the seconds and the peak GB so far."""
    warnings.simplefilter("ignore")
    loaded = ""
    for name in map(str.strip, sys.stdin):
        if name != loaded:
            loaded, (scene, site, bounds, step) = name, case_of(name)
        start = time.process_time()
        eclipse.predict_coverage(scene, site, bounds=bounds, settings=eclipse.TraceSettings(step=step), threads=1)
        print(time.process_time() - start, peak_gb(), flush=True)


def measure(name: str, packages: list[Path], module: str = "bench.release") -> list[tuple[float, float]]:
    """For each package, the median seconds of three runs after one that prepares the scene, and the peak GB.

    The work is done by the `serve` of a `module`.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", "-c", f"import {module}; {module}.serve()"]
    paths = (os.pathsep.join(map(str, (package, ROOT))) for package in packages)
    sides = [subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes) for path in paths]

    def run(side: subprocess.Popen) -> list[float]:
        print(name, file=side.stdin, flush=True)
        return list(map(float, side.stdout.readline().split()))

    runs = np.array([[run(side) for side in sides] for _ in range(4)])
    for side in sides:
        side.communicate()
    return [(median(own[1:, 0]), own[-1, 1]) for own in runs.transpose(1, 0, 2)]


def main() -> None:
    names = [*NAMES, "munich-lamppost 4 m", *HARD, *["san_francisco"] * bool(find_spec("sionna"))]
    print(f"{'every effect':24}{'seconds':>8}{'GB':>6}{'release':>9}{'GB':>6}{'faster':>8}")
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        for name in sys.argv[1:] or names:
            (seconds, peak), *old = measure(name, [ROOT, *[release] * (name not in TOO_LARGE_FOR_THE_RELEASE)])
            before = f"{old[0][0]:9.2f}{old[0][1]:6.2f}{old[0][0] / seconds:8.1f}" if old else ""
            print(f"{name:24}{seconds:8.2f}{peak:6.2f}{before}", flush=True)


if __name__ == "__main__":
    main()
