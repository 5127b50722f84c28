"""Traces random scenes in a process that may map only the memory that was estimated for each.

`python -m tests.predict.capped KIND:SEED...` prints a line of JSON for each. A third part, as in `tall:1:0.1`, grants
only that share of the estimate, and skips the refusal.
"""

import json
import resource
import sys
import warnings
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
import psutil

import eclipse
from eclipse import Scene, Terrain, TraceSettings, Transmitter
from eclipse.predict import memory_needs
from eclipse.predict.memory_budget import MapBudget
from eclipse.results.grid import Grid
from eclipse.runtime import memory


class Kind(NamedTuple):
    side: float
    pitch: float  # from house to house
    heights: tuple[float, float]
    hills: float
    mast: float
    step: float
    sectors: int = 1


KINDS = {
    "tiny": Kind(60, 30, (6, 20), 3, 8, 2),
    "hilly": Kind(500, 25, (6, 25), 25, 30, 2),
    "dense": Kind(500, 7, (4, 20), 0, 60, 4),
    "tall": Kind(300, 25, (60, 400), 5, 900, 2, sectors=3),
    "wide": Kind(1500, 50, (6, 30), 0, 8, 1),
}


def random_case(kind: Kind, seed: int) -> tuple[Scene, list[Transmitter], TraceSettings]:
    """Turned houses on a lattice, with a mast at a crossing."""
    rng, half = np.random.default_rng(seed), kind.pitch * round(kind.side / kind.pitch / 2)
    axis = np.arange(kind.pitch / 2 - half, half, kind.pitch)
    middles = (axis + 1j * axis[:, None]).reshape(-1, 1)
    turns = rng.uniform(0, 2 * np.pi, middles.shape) + np.arange(4) * np.pi / 2
    corners = middles + kind.pitch * rng.uniform(0.25, 0.45, middles.shape) * np.exp(1j * turns)
    x, (east, north) = np.arange(-half, half + 10, 10.0), rng.uniform(0, 2 * np.pi, 2)
    ground = Terrain.from_grid(x, x, kind.hills * (np.sin(x / 90 + east) + np.sin(x / 70 + north)[:, None]))
    footprints, heights = np.stack([corners.real, corners.imag], axis=-1), rng.uniform(*kind.heights, len(middles))
    scene = Scene.from_polygons(footprints, heights, ground=ground if kind.hills else 0.0)
    site = Transmitter(scene.point(0, 0, kind.mast), 3.5e9, antenna=eclipse.load_antenna("3gpp"))
    sites = [replace(site, azimuth=360 * k / kind.sectors) for k in range(kind.sectors)]
    return scene, sites, TraceSettings(step=kind.step, environment="urban", transmission=False)


def trace_capped(name: str, seed: int, share: float = 1.0) -> dict:
    (scene, sites, settings), threads = random_case(KINDS[name], seed), 2
    grid = Grid.from_bounds(scene.bounds, settings.step)
    estimate = sum(MapBudget(scene, grid, [sites], settings, 1, True, threads).needs())
    cap = psutil.Process().memory_info().vms + int(share * estimate) + (2 << 20)
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (cap, before[1]))
    try:
        with mock.patch.object(MapBudget, "fit", return_value=1) if share < 1 else nullcontext():
            cover = eclipse.predict_coverage(scene, sites, settings=settings, threads=threads)
        outcome = "traced" if np.isfinite(cover.path_gain_db[:, cover.outdoor]).mean() > 0.9 else "dark"
    except MemoryError:
        outcome = "out of memory"
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    return {"case": name, "outcome": outcome, "megabytes": round(estimate / 1e6)}


def main() -> None:
    warnings.simplefilter("ignore")
    scene, sites, settings = random_case(KINDS["tiny"], 0)
    eclipse.predict_coverage(scene, sites, settings=settings, threads=2)
    # The code is now loaded and the threads' stacks are mapped, so what is allowed for those would only be slack.
    memory_needs.CODE_BYTES = memory.THREAD_ADDRESSES = 0
    for name, seed, *share in (argument.split(":") for argument in sys.argv[1:]):
        print(json.dumps(trace_capped(name, int(seed), *map(float, share))), flush=True)


if __name__ == "__main__":
    main()
