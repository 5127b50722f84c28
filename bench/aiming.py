"""A new aim or antenna from `AimableSite`, beside a new trace of it: CPU seconds on one thread, and agreement."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import eclipse
from bench.cases import NAMES, SHARED, Case
from eclipse.predict.site_map import trace_site
from eclipse.tracer.tuning import DEFAULT

DENSE = replace(DEFAULT, steps_a_probe=10 * DEFAULT.steps_a_probe, faint_fan=DEFAULT.faint_fan / 10)
AIMS = [
    {"azimuth": 130, "tilt": 8, "antenna": eclipse.load_antenna("sector")},
    {"azimuth": 250, "tilt": 2, "antenna": eclipse.load_antenna("sector")},
    {"azimuth": 10, "tilt": 0, "antenna": eclipse.load_antenna("3gpp")},
]


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def share_within_a_decibel(one: np.ndarray, other: np.ndarray, cells: np.ndarray) -> float:
    return float(np.isclose(one, other, rtol=0, atol=1)[cells].mean())


def measure(site: eclipse.AimableSite, aim: dict[str, Any], scene: eclipse.Scene) -> list[float]:
    quick, seconds = timed(partial(site.predict, **aim))
    trace = partial(trace_site, scene, quick.grid, quick.transmitters, quick.settings)
    ((traced,), whole), (dense,) = timed(partial(trace, threads=1)), trace(tuning=DENSE)
    own, new, outdoor = quick.path_gain_db[0], traced.gain_db, quick.outdoor
    pairs = [(own, new, outdoor & (new > -140)), (own, new, outdoor)]
    pairs += [(one, dense.gain_db, outdoor) for one in (own, new)]
    return [whole, seconds / whole, *(share_within_a_decibel(*pair) for pair in pairs)]


def compare(name: str, scene: eclipse.Scene, transmitter: eclipse.Transmitter, bounds: Any, environment: str) -> None:
    options = {"bounds": bounds, "settings": eclipse.TraceSettings(environment=environment), "threads": 1}
    eclipse.predict_coverage(scene, transmitter, **options)
    site, first = timed(partial(eclipse.AimableSite, scene, transmitter, **options))
    whole, ratio, *shares = np.mean([measure(site, aim, scene) for aim in AIMS], axis=0)
    figures = f"{whole:8.2f}{first / whole:7.1f}{ratio:7.2f}" + "".join(f"{share:10.3f}" for share in shares)
    print(f"{name:16}{environment:>6}{figures}", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", eclipse.EclipseWarning)
    print("A trace's seconds; the first trace and an aim over that; the shares of outdoor cells within 1 dB: of a new")
    print("trace, above -140 dB and in all; and of a trace with ten times the rays, for the aim and for the new trace.")
    for case in map(Case, NAMES):
        scene = eclipse.load_scene(case.file)
        for environment in ("urban", "none"):
            compare(case.name, scene, case.transmitter, case.bounds, environment)
    scene = eclipse.load_scene(SHARED / "inputs/osm/helsinki.osm.pbf")
    compare("helsinki", scene, eclipse.Transmitter(scene.point(0, 0, 6), 3.5e9), (-500, -500, 500, 500), "urban")


if __name__ == "__main__":
    main()
