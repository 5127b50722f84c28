"""Time from process start beside release 0.1: the help text, a machine's first run, and a map of a scene used before.

The sides take turns. Each is byte-compiled first, as an installed package is.
"""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.release import ROOT, unpack_release

MUNICH = ROOT.parent / "shared/reference/scenes/munich/munich.xml"
FLAGS = ["--tx", "-65,-85,8", "--frequency", "3.5GHz", "--bounds", "-500,-500,500,500"]
PROGRAM = "from eclipse.commands import main; main()"


def seconds(arguments: list[str], folder: Path) -> tuple[float, float]:
    """On the wall clock and of CPU, for the package that lies in the folder."""
    environment = os.environ | {"PYTHONPATH": str(folder), "ECLIPSE_CACHE_DIR": str(folder / "cache")}
    del environment["ECLIPSE_CACHE_MB"]  # the other benchmarks keep no scenes
    (folder / "coverage.h5").unlink(missing_ok=True)  # or its map would be taken over
    start, cpu = time.perf_counter(), _cpu_of_children()
    command = [sys.executable, "-c", PROGRAM, *arguments]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, _cpu_of_children() - cpu


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(label: str, arguments: list[str], sides: list[Path], repeats: int) -> None:
    now, before = np.median([[seconds(arguments, side) for side in sides] for _ in range(repeats)], axis=0)
    figures = (f"{own:8.2f}{old:9.2f}{old / own:8.1f}" for own, old in zip(now, before, strict=True))
    print(f"{label:46}{''.join(figures)}", flush=True)


def main() -> None:
    scene = MUNICH if MUNICH.exists() else Path("demo-town")
    coverage = ["coverage", str(scene), *FLAGS]
    print(f"{'start-up':46}{'seconds':>8}{'release':>9}{'faster':>8}{'CPU':>8}{'release':>9}{'faster':>8}")
    with tempfile.TemporaryDirectory() as folder:
        sides = [Path(folder, "now"), unpack_release(Path(folder, "release"))]
        shutil.copytree(ROOT / "eclipse", sides[0] / "eclipse")
        compileall.compile_dir(folder, quiet=1)
        compare("eclipse --help", ["--help"], sides, 5)
        compare(f"first coverage of {scene.stem}, which compiles", coverage, sides, 1)
        compare(f"coverage of {scene.stem} again, to its files", coverage, sides, 7)


if __name__ == "__main__":
    main()
