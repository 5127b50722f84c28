"""The channel of a car that sends to a lamp post, with every effect and a snapshot each metre.

First its CPU seconds on one thread beside those of release 0.1, which traces each snapshot from the car. Then how far
its levels are from those of such traces. `python -m bench.drives speed` or `levels` runs one part.
"""

import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import eclipse
from bench.cases import Case, peak_gb
from bench.release import ROOT, measure, unpack_release

CAR = eclipse.Transmitter((0, 0, 0), 3.5e9)
# The waypoints of each drive, and the lamp post. In Munich it is that of the reference case.
DRIVES = {
    "town, in sight": ([(-40, -3), (-10, -3)], (-40, 75, 6)),
    "town, behind a block": ([(-10, -80), (20, -80)], (-40, 75, 6)),
    "Munich, in sight": ([(-40, 17.5), (-33, 46.5)], None),
    "Munich, -112 dB": ([(-212, -309), (-186, -294)], None),
    "Munich, -127 dB": ([(173, 164), (143, 159)], None),
    "Munich, -139 dB": ([(163, 205), (193, 210)], None),
}


@cache
def drive_of(name: str) -> tuple[eclipse.Scene, eclipse.Receiver, eclipse.Track]:
    (waypoints, lamp), case = DRIVES[name], Case("munich-lamppost")
    scene = eclipse.demo_town() if lamp else eclipse.load_scene(case.file)
    return scene, eclipse.Receiver(lamp or case.transmitter.position), eclipse.Track(waypoints, preset="car")


def serve() -> None:
    """For each name on standard input, trace its drive and print the seconds and the peak GB so far."""
    warnings.simplefilter("ignore")
    for name in map(str.strip, sys.stdin):
        (scene, lamp, track), start = drive_of(name), time.process_time()
        eclipse.trace_channel(scene, CAR, lamp, tx_track=track, threads=1)
        print(time.process_time() - start, peak_gb(), flush=True)


def speed() -> None:
    print(f"{'30 m of a drive':24}{'seconds':>8}{'release':>9}{'faster':>8}")
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        for name in list(DRIVES)[::3]:
            (seconds, _), (before, _) = measure(name, [ROOT, release], "bench.drives")
            print(f"{name:24}{seconds:8.2f}{before:9.2f}{before / seconds:8.1f}", flush=True)


def level_errors(name: str, settings: eclipse.TraceSettings) -> np.ndarray:
    """The local mean of each snapshot less that of a trace from the car, dB."""
    scene, lamp, track = drive_of(name)
    snapshots = eclipse.trace_channel(scene, CAR, lamp, tx_track=track, settings=settings).snapshots
    cars = (eclipse.Transmitter(paths.tx_position, CAR.frequency) for paths in snapshots)
    fresh = [eclipse.trace_paths(scene, car, [lamp], settings=settings)[0].mean_gain_db for car in cars]
    return np.subtract([paths.mean_gain_db for paths in snapshots], fresh)


def levels() -> None:
    print(f"{'dB from a trace each':24}{'median size':>12}{'largest':>9}{'mean':>7}   the same without scattering")
    for name in DRIVES:
        both = (level_errors(name, eclipse.TraceSettings(scattering=scattering)) for scattering in (True, False))
        figures = (f"{np.median(abs(own)):12.1f}{abs(own).max():9.1f}{own.mean():7.1f}" for own in both)
        print(f"{name:24}{''.join(figures)}", flush=True)


if __name__ == "__main__":
    for part in (speed, levels):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
