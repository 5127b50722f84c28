"""The estimate of a map's memory is a bound, and what a refusal advises does fit."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import eclipse
from eclipse import ResourceError, TraceSettings, Transmitter
from eclipse.predict import memory_budget
from eclipse.runtime import memory
from eclipse.tracer.effects import corners, fans
from tests.tracer.helpers import trace, village

# One heap, which gives large blocks back at once: the address space is then what is in use.
LEAN_HEAP = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": "131072"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_random_scenes_fit_in_the_memory_that_was_estimated():
    cases = ["hilly:1", "dense:2", "tall:3", "wide:4", "wide:4:0.25"]
    command, root = [sys.executable, "-m", "tests.predict.capped", *cases], Path(__file__).parents[2]
    run = subprocess.run(command, cwd=root, env=os.environ | LEAN_HEAP, capture_output=True, text=True)
    outcomes = [json.loads(line)["outcome"] for line in run.stdout.splitlines()]
    assert outcomes == ["traced"] * 4 + ["out of memory"], run.stderr


def test_small_waves_of_fans_give_the_same_map_on_any_threads(monkeypatch):
    scene, site, bounds = village(4), Transmitter((0, 0, 5), 3.5e9), (-100, -100, 100, 100)
    whole = trace(scene, site.position, bounds).path_gain_db
    monkeypatch.setattr(fans, "_BATCH", 64)  # some fans need more
    monkeypatch.setattr(corners, "_MANY_ARRIVALS", 100)
    one, three = (eclipse.predict_coverage(scene, site, bounds=bounds, threads=n).path_gain_db for n in (1, 3))
    assert one.tobytes() == three.tobytes()
    assert one == pytest.approx(whole, abs=0.01)


def with_free(monkeypatch, size):
    for module in (memory, memory_budget):
        monkeypatch.setattr(module, "available_memory", lambda threads: size)


def canyon_map(**settings):
    site, settings = Transmitter((0, 1, 6), 3.5e9), TraceSettings(spacing=4, max_interactions=1, **settings)
    return eclipse.predict_coverage(eclipse.street_canyon(), site, settings=settings, threads=1)


def test_the_step_and_the_range_that_a_refusal_advises_do_fit(monkeypatch):
    with_free(monkeypatch, 380e6)
    with pytest.raises(ResourceError, match="use a step of") as refusal:
        canyon_map(step=0.1)
    step, reach = map(float, re.findall(r"of ([\d.]+) m\b", str(refusal.value)))
    assert canyon_map(step=step).grid.step == step
    assert canyon_map(step=0.1, max_range=reach).settings.max_range == reach


def test_where_no_grid_would_fit_none_is_advised(monkeypatch):
    with_free(monkeypatch, 50e6)
    with pytest.raises(ResourceError, match="free; free some memory"):
        canyon_map()
