"""Slopes and hills, against the image method and ITU-R P.1812."""

import numpy as np
import pytest

import eclipse
from bench.standards import delta_bullington_db
from eclipse import Terrain, TraceSettings, Transmitter
from tests.tracer.helpers import MIRROR, SPECULAR, decibels, empty, free_space, summed_db, trace


@pytest.mark.parametrize("slope", [(0.1, 0.0), (-0.15, 0.2)])
def test_a_tilted_plane_gives_the_direct_ray_and_one_image(slope):
    axis, normal = np.arange(-200, 201, 10.0), np.array([-slope[0], -slope[1], 1]) / np.hypot(1, np.hypot(*slope))
    scene = empty(Terrain.from_grid(axis, axis, slope[0] * axis + slope[1] * axis[:, None], material=MIRROR))
    source = np.array([0.3, 0.2, 12])
    cover = trace(scene, source, (-120, -120, 120, 120), SPECULAR)
    x, y = np.broadcast_arrays(cover.x, cover.y[:, None])
    points = np.stack([x, y, slope[0] * x + slope[1] * y + 1.5], axis=-1)
    images = source, source - 2 * (source @ normal) * normal
    expected = decibels(sum(free_space(np.linalg.norm(points - image, axis=-1)) for image in images))
    assert (np.abs(cover.path_gain_db[0] - expected) < 0.3).mean() > 0.99


@pytest.mark.parametrize("frequency", [0.7e9, 3.5e9])
def test_rolling_hills_take_about_what_the_standard_says(frequency):
    x, y = np.arange(0, 9001, 30.0), np.arange(-60, 61, 30.0)
    ground = 40 * np.sin(x / 610) + 25 * np.sin(x / 270 + 1) + 60 * np.exp(-(((x - 3000) / 400) ** 2))
    scene, ends = empty(Terrain.from_grid(x, y, ground + 0 * y[:, None])), np.arange(110, 300, 4)
    points, site = (
        np.column_stack([x[ends], 0 * ends, ground[ends] + 1.5]),
        Transmitter((0, 0, ground[0] + 30), frequency),
    )
    levels = eclipse.predict_points(scene, site, points, settings=TraceSettings(step=30, scattering=False))[0]
    standard = [
        delta_bullington_db(x[: k + 1], ground[: k + 1], (site.position[2], ground[k] + 1.5), frequency) for k in ends
    ]
    errors = decibels(free_space(x[ends], frequency)) - levels - standard
    assert -7 < np.median(errors) < 0 and np.abs(errors).max() < 13  # it adds up to 10 dB to its own knife edge


def over_level_ground(distances, heights, frequency):
    """The standard's loss."""
    return np.array([delta_bullington_db(np.linspace(0, d, 500), np.zeros(500), heights, frequency) for d in distances])


def test_a_map_of_level_ground_goes_over_from_two_rays_to_the_standard():
    """Antennas of 10 and 1.5 m lose sight of each other at 18 km."""
    cover = trace(empty(0.0), (0, 0, 10), (0, -50, 50e3, 50), TraceSettings(step=100, scattering=False), 2e9)
    loss, far = decibels(free_space(cover.x, 2e9)) - cover.path_gain_db[0, 0], cover.x > 6e3
    assert loss[(cover.x > 1e3) & (cover.x < 3e3)] == pytest.approx(-2.8, abs=0.3)  # the powers of two rays
    assert loss[far][::5] == pytest.approx(over_level_ground(cover.x[far][::5], (10, 1.5), 2e9), abs=0.5)
    assert np.abs(np.diff(loss[cover.x > 1e3])).max() < 1


@pytest.mark.filterwarnings("ignore:.*extrapolated")
@pytest.mark.parametrize(("frequency", "heights"), [(0.1e9, (30, 1.5)), (0.7e9, (2, 60)), (3.5e9, (100, 10))])
def test_long_paths_over_level_ground_lose_what_the_standard_says(frequency, heights):
    x = np.array([7e3, 15e3, 30e3, 50e3, 65e3, 80e3])
    site, settings = Transmitter((0, 0, heights[0]), frequency), TraceSettings(step=100)
    links = eclipse.trace_paths(empty(0.0), site, [(at, 0, heights[1]) for at in x], settings=settings)
    standard = over_level_ground(x, heights, frequency)
    loss = decibels(free_space(x, frequency)) - summed_db(links)
    assert loss[standard > 10] == pytest.approx(standard[standard > 10], abs=0.5)
    assert (standard - 3 < loss).all() and (loss < standard + 0.5).all()  # under 10 dB, some of the bounce is left
    assert loss[standard == 0] == pytest.approx(-2.8, abs=0.3)
    # The standard's loss holds the bounce already, which must not cancel the direct ray again.
    coherent = decibels(free_space(x, frequency) / [abs(paths.gain.sum()) ** 2 for paths in links])
    assert coherent[standard > 20] == pytest.approx(standard[standard > 20], abs=2)


def test_beyond_the_horizon_of_a_rolling_slope_the_loss_follows_the_standard():
    x, y, ends = np.arange(0, 60_001, 100.0), np.array([-100.0, 0, 100]), np.arange(70, 600, 15)
    ground = 0.004 * x + 9 * np.sin(x / 2300) + 4 * np.sin(x / 510 + 1)
    scene = empty(Terrain.from_grid(x, y, ground + 0 * y[:, None]))
    site, points = Transmitter((0, 0, ground[0] + 30), 0.7e9), np.column_stack([x, 0 * x, ground + 1.5])[ends]
    levels = eclipse.predict_points(scene, site, points, settings=TraceSettings(step=100))[0]
    standard = [
        delta_bullington_db(x[: k + 1], ground[: k + 1], (site.position[2], ground[k] + 1.5), 0.7e9) for k in ends
    ]
    errors = decibels(free_space(x[ends], 0.7e9)) - levels - standard
    assert -6 < np.median(errors) < 0 and np.abs(errors).max() < 11
