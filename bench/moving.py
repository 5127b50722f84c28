"""A 300 m x 300 m moving map with 1 m cells, from the track to the finished file: frames a second, and memory."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import eclipse
from bench.cases import SHARED, Case, peak_bytes
from eclipse import predict_moving_coverage
from eclipse.view.animation import save_animation

BOUNDS, TARGET = (-150, -150, 150, 150), 5.0
CASES = {
    "specular": eclipse.TraceSettings(diffraction=False, scattering=False),
    "all effects": eclipse.TraceSettings(),
}
TRANSMITTER = eclipse.Transmitter((0, 0, 0), 3.5e9)
TRACK = eclipse.Track([(-130, -3), (42, -3), (42, 80)], preset="car")
MUNICH_BOUNDS, MUNICH_TRACK = (-190, -160, 110, 140), eclipse.Track([(-65, -85), (-15, 120)], preset="car")


def main() -> None:
    memory()
    speed()


def peak_of(frames: int) -> int:
    """Bytes that a process needs to trace so many frames and animate them. Coarse tubes keep it quick."""
    settings = eclipse.TraceSettings(spacing=3, max_interactions=1, diffraction=False, scattering=False)
    options = {"bounds": BOUNDS, "settings": settings, "interval": TRACK.duration / (frames - 1)}
    with tempfile.TemporaryDirectory() as folder:
        moving = predict_moving_coverage(
            eclipse.demo_town(), TRANSMITTER, TRACK, output=Path(folder, "a.h5"), **options
        )
        save_animation(moving, Path(folder, "a.gif"))
    return peak_bytes()


def memory() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        _, few, many = pool.map(peak_of, (2, 30, 300))  # the first may compile
    print(f"peak memory: {few / 1e6:.0f} MB for 30 frames, {many / 1e6:.0f} MB for 300, ratio {many / few:.2f}")


def speed() -> None:
    drives = {"demo town": (eclipse.demo_town(), TRACK, BOUNDS)}
    if SHARED.is_dir():
        drives["Munich"] = eclipse.load_scene(Case("munich-lamppost").file), MUNICH_TRACK, MUNICH_BOUNDS
    print(f"{'':24}{'frames':>7}{'frames/s':>10}{'CPU s a frame':>15}{'with the GIF':>14}{'target':>8}")
    for (city, (scene, track, bounds)), (name, settings) in product(drives.items(), CASES.items()):
        drive = partial(predict_moving_coverage, scene, TRANSMITTER, track, bounds=bounds, settings=settings)
        with tempfile.TemporaryDirectory() as folder:
            drive(interval=99, output=Path(folder, "warm.h5"))
            start, cpu = time.perf_counter(), time.process_time()
            moving = drive(output=Path(folder, "drive.h5"))
            traced, cpu = time.perf_counter() - start, time.process_time() - cpu
            save_animation(moving, Path(folder, "drive.gif"))
            drawn, count = time.perf_counter() - start, len(moving)
        figures = f"{count:7}{count / traced:10.1f}{cpu / count:15.3f}{count / drawn:14.1f}{TARGET:8.0f}"
        print(f"{f'{city}, {name}':24}{figures}")


if __name__ == "__main__":
    main()
