"""Each short cut does less work, as the counters show, and leaves the map as it was."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import eclipse
from eclipse import TraceSettings, Transmitter
from eclipse.predict.site_map import trace_site
from eclipse.results.grid import Grid
from eclipse.runtime import profiling
from eclipse.tracer.tuning import DEFAULT
from tests.tracer.helpers import on_hills, village


def traced(scene, height, half_side=150, **tuning):
    """The linear gain [outdoor cell] of each mechanism, and each stage's counts."""
    grid, site = (
        Grid.from_bounds(np.array([-1, -1, 1, 1]) * half_side, 1, 1.5),
        Transmitter(scene.point(0, 0, height), 3.5e9),
    )
    with profiling.recording() as stages:
        (own,) = trace_site(
            scene, grid, [site], TraceSettings(indoor=False), mechanisms=True, tuning=replace(DEFAULT, **tuning)
        )
    gains = {name: 10 ** (part.astype(float).ravel() / 10) for name, part in own.mechanisms_db.items()}
    return gains, {name: stage.counts for name, stage in stages.items()}


@pytest.mark.parametrize(
    ("constant", "mechanism", "stage", "counter"),
    [
        ("sharp_tube", "reflected", "tubes", "packets"),
        ("stray_tube", "scattered", "tubes", "packets"),
        ("faint_ray", "scattered", "scattering", "steps"),
        ("sharp_fan", "corner", "corners", "legs"),
        ("fine_fan", "corner", "corners", "legs"),
    ],
)
def test_faint_paths_are_followed_less_finely_without_a_bias(constant, mechanism, stage, counter):
    scene = village(5, houses=60, side=160)
    plain = {"fewest_steps": 0, "most_boost": 1.0}
    (quick, less), (full, more) = (traced(scene, 6, **plain, **own) for own in ({}, {constant: 0.0}))
    assert less[stage][counter] < 0.97 * more[stage][counter]
    level = sum(full.values())
    change = (quick[mechanism] - full[mechanism])[level > 0] / level[level > 0]
    assert (np.abs(change) < 0.2).mean() > 0.98
    assert abs(change.mean()) < 0.005


def test_on_hills_tubes_split_only_where_they_reach_receivers():
    scene = on_hills(village(5, houses=150, side=300), 20)
    unpruned = {"scouting_tube": 0.0, "sharp_tube": 0.0}
    (quick, less), (full, more) = (traced(scene, 12, half_side=280, **own) for own in ({}, unpruned))
    assert less["tubes"]["packets"] < 0.8 * more["tubes"]["packets"]
    level = sum(full.values())
    change = (quick["reflected"] - full["reflected"])[level > 0] / level[level > 0]
    assert (np.abs(change) < 0.2).mean() > 0.98
    assert abs(change.clip(max=1).mean()) < 0.005  # a thin beam that only one finds counts alike both ways


def test_on_hills_branches_leave_the_steps_to_other_rays():
    houses = [shapely.box(x, y, x + 9, y + 9) for x in range(-190, 190, 16) for y in range(-190, 190, 16)]
    scene = on_hills(eclipse.Scene.from_polygons(houses, np.random.default_rng(0).uniform(4, 12, len(houses))), 20)
    (truth, _), maps = traced(scene, 25, fewest_steps=3e6), [traced(scene, 25, steps_a_ray=most) for most in (16, 1e9)]
    lit = truth["scattered"] > 0
    close = [(np.abs(gains["scattered"][lit] / truth["scattered"][lit] - 1) < 0.2).mean() for gains, _ in maps]
    assert maps[0][1]["scattering"]["rays"] > 3 * maps[1][1]["scattering"]["rays"]
    assert close[0] > 0.5 > close[1]


def test_a_limit_on_legs_takes_from_the_darkest_places():
    scene = on_hills(village(5, houses=60, side=160), 10)
    (quick, less), (full, more) = (traced(scene, 15, legs_a_map=most) for most in (3e3, 1e9))
    assert less["corners"]["legs"] < 0.6 * more["corners"]["legs"]
    level = sum(full.values())
    change, level = np.abs(quick["corner"] - full["corner"])[level > 0] / level[level > 0], level[level > 0]
    bright = level > np.median(level)
    assert (change[bright] < 0.2).mean() > 0.98
    assert change[bright].mean() < 0.5 * change[~bright].mean()


def test_a_small_map_takes_no_more_tubes_from_far_above():
    low, high = (traced(eclipse.demo_town(), height, half_side=60)[1]["tubes"]["packets"] for height in (30, 20_000))
    assert high < low
