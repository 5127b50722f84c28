from dataclasses import replace

import numpy as np
import pytest
import shapely

import eclipse
from eclipse import Material, Scene, Terrain, TraceSettings, Transmitter
from eclipse.tracer.effects import specular
from eclipse.tracer.effects.scattering import EmitterTable
from eclipse.tracer.prepared import targets
from tests.tracer.helpers import (
    MIRROR,
    SPECULAR,
    centres,
    decibels,
    empty,
    free_space,
    on_hills,
    screen,
    trace,
    village,
)
from tests.tracer.image_method import image_paths, image_routes, street


@pytest.mark.parametrize("settings", [SPECULAR, TraceSettings()], ids=["specular", "all"])
@pytest.mark.parametrize(
    ("source", "bounds"),
    [((0, 0, 8), (-60, -60, 60, 60)), ((0.5, 0.5, 1.7), (-20, -20, 20, 20)), ((3, -7, 40), (900, -80, 1050, 80))],
)
def test_free_space_in_every_cell(settings, source, bounds):
    cover = trace(empty(), source, bounds, settings)
    expected = decibels(free_space(np.linalg.norm(centres(cover) - source, axis=-1)))
    assert np.abs(cover.path_gain_db[0] - expected).max() < 0.05


@pytest.mark.parametrize(("polarization", "which"), [("V", 1), ("H", 0)])
@pytest.mark.parametrize("height", [3, 8, 40])
def test_direct_and_ground_ray(polarization, which, height):
    soil, source = Material.itu("medium_dry_ground"), (0, 0, height)
    cover = trace(empty(Terrain.flat(material=soil)), source, (-40, -40, 600, 40), SPECULAR, polarization=polarization)
    direct, mirrored = (np.linalg.norm(centres(cover) - (0, 0, z), axis=-1) for z in (height, -height))
    coefficient = soil.reflection(3.5e9, (height + 1.5) / mirrored)[which]
    expected = decibels(free_space(direct) + np.abs(coefficient) ** 2 * free_space(mirrored))
    assert np.abs(cover.path_gain_db[0] - expected).max() < 0.1


def test_a_directional_antenna_gives_its_gain():
    antenna, source = eclipse.load_antenna("3gpp"), (0, 0, 10)
    cover = trace(empty(), source, (-100, -100, 100, 100), SPECULAR, antenna=antenna, azimuth=70)
    x, y, z = np.moveaxis(centres(cover) - source, -1, 0)
    gain = antenna.gain_dbi(np.degrees(np.arctan2(x, y)) - 70, np.degrees(np.arctan2(z, np.hypot(x, y))))
    error = cover.path_gain_db[0] - gain - decibels(free_space(np.sqrt(x * x + y * y + z * z)))
    assert np.abs(error[np.hypot(x, y) > 10]).max() < 0.15


@pytest.mark.parametrize("depth", [1, 4])
def test_a_canyon_counts_each_image_once(depth):
    source, concrete = (0, 3, 8), Material("concrete")
    scene = eclipse.street_canyon(length=700, height=60, material=concrete, ground=Terrain.flat(material=concrete))
    cover = trace(scene, source, (-20, -10, 300, 10), replace(SPECULAR, max_interactions=depth))
    for row, column in np.random.default_rng(1).integers((20, 320), size=(60, 2)):
        routes = image_routes(street(), source, centres(cover)[row, column], 3.5e9, depth)
        expected = decibels((np.abs(routes.matrix[:, :, 0]) ** 2).sum())
        assert cover.path_gain_db[0, row, column] == pytest.approx(expected, abs=0.25)


def test_each_bounce_costs_a_fixed_loss():
    wall = Scene.from_triangles(screen((-500, 20), (500, 20), -200, 200), material="3dB", ground=None)
    cover = trace(wall, (0, 0, 8), (-100, -40, 100, 20), SPECULAR)
    expected = decibels(free_space(np.linalg.norm(centres(cover) - (0, 40, 8), axis=-1))) - 3
    assert np.abs(cover.mechanism_db("reflected")[0] - expected).max() < 0.1


@pytest.mark.parametrize("settings", [SPECULAR, TraceSettings(indoor=False)], ids=["specular", "all"])
def test_nothing_enters_a_closed_box(settings):
    house = shapely.affinity.rotate(shapely.box(20, -15, 50, 15), 23)
    cover = trace(Scene.from_polygons([house], 12), (0, 0, 20), (-10, -40, 80, 40), settings)
    inside = shapely.contains_xy(house, cover.x, cover.y[:, None])
    assert np.array_equal(cover.outdoor, ~inside)
    assert np.isneginf(cover.path_gain_db[0][inside]).all()


@pytest.mark.parametrize("settings", [SPECULAR, TraceSettings()], ids=["specular", "all"])
def test_nothing_leaves_a_closed_box(settings):
    scene = Scene.from_polygons([shapely.box(-10, -10, 10, 10)], 12)
    with pytest.warns(eclipse.EclipseWarning, match="inside a building"):
        cover = trace(scene, (1, 2, 5), (-40, -40, 40, 40), settings)
    assert np.isneginf(cover.path_gain_db[0][cover.outdoor]).all()
    assert np.isfinite(cover.path_gain_db[0][~cover.outdoor]).all()


@pytest.mark.parametrize("settings", [SPECULAR, TraceSettings()], ids=["specular", "all"])
def test_far_from_the_origin_the_map_is_the_same(settings):
    scene, shift, bounds = village(0), np.array([500e3, 5500e3, 0]), np.array([-100, -100, 100, 100])
    moved = Scene.from_triangles(scene.triangles + shift, ground=0.0)
    here = trace(scene, (1, 2, 8), bounds, settings).path_gain_db
    there = trace(moved, shift + np.array([1, 2, 8]), bounds + np.tile(shift[:2], 2), settings).path_gain_db
    assert np.isclose(here, there, atol=0.01).mean() > 0.999


def test_the_bits_depend_neither_on_threads_nor_on_other_transmitters():
    scene, options = village(1), {"bounds": (-100, -100, 100, 100)}
    sector = Transmitter((1, 2, 8), 3.5e9, antenna=eclipse.load_antenna("3gpp"), azimuth=40)
    others = [replace(sector, azimuth=200), Transmitter((-3, 1, 6), 2e9)]
    alone = eclipse.predict_coverage(scene, sector, threads=1, **options).path_gain_db[0]
    assert np.array_equal(alone, eclipse.predict_coverage(scene, sector, threads=3, **options).path_gain_db[0])
    assert np.array_equal(alone, eclipse.predict_coverage(scene, [*others, sector], **options).path_gain_db[2])


@pytest.mark.parametrize(("spacing", "step"), [(0.4, 0.5), (7, 1), (1, 4)])
def test_other_spacings_and_steps_leave_no_holes(spacing, step):
    cover = trace(empty(), (0, 0, 8), (-20, -40, 200, 40), replace(SPECULAR, spacing=spacing, step=step))
    expected = decibels(free_space(np.linalg.norm(centres(cover) - (0, 0, 8), axis=-1)))
    assert np.abs(cover.path_gain_db[0] - expected).max() < 0.05


def test_a_map_ends_at_its_range():
    scene, bounds = village(2), (-120, -120, 120, 120)
    whole, near = (trace(scene, (1, 2, 8), bounds, TraceSettings(max_range=reach)) for reach in (None, 70))
    within = np.hypot(whole.x - 1, whole.y[:, None] - 2) < 70
    assert np.isneginf(near.path_gain_db[0, :, :40]).all()
    assert np.median(np.abs(near.path_gain_db[0][within] - whole.path_gain_db[0][within])) < 0.3


@pytest.mark.parametrize("target", [(10, 2, 6), (10.3, 2.02, 6), (40, -7, 1.5)], ids=["crease", "near it", "plain"])
def test_the_paths_of_a_canyon_are_its_images(target):
    concrete = Material("concrete")
    scene = eclipse.street_canyon(length=300, height=60, material=concrete, ground=Terrain.flat(material=concrete))
    site = Transmitter((-30, 2, 6), 3.5e9)
    (paths,) = eclipse.trace_paths(scene, site, [target], settings=replace(SPECULAR, max_interactions=3))
    expected = image_paths(street(), site, eclipse.Receiver(np.add(target, (0, 1e-7, 3e-7))))
    assert paths.delay == pytest.approx(expected.delay, rel=1e-7)
    assert paths.gain == pytest.approx(expected.gain, rel=5e-3, abs=2e-8)


def test_nothing_comes_from_or_goes_under_the_ground():
    scene = eclipse.street_canyon()
    with pytest.warns(eclipse.EclipseWarning, match="not above the ground"):
        assert np.isneginf(trace(scene, (0, 0, -3), (-20, -20, 20, 20)).path_gain_db).all()
    with pytest.warns(eclipse.EclipseWarning, match="under the ground"):
        above, below = eclipse.trace_paths(scene, Transmitter((0, 0, 8), 3.5e9), [(9, 0, 2), (-9, 0, -2)])
    assert len(above) and not len(below)


def test_a_distant_transmitter_lights_the_map():
    source = (30e3, 20e3, 3000)
    cover = trace(eclipse.street_canyon(), source, (150, -20, 190, 20))
    expected = decibels(free_space(np.linalg.norm(centres(cover) - source, axis=-1)))
    assert np.abs(cover.mechanism_db("direct")[0] - expected).max() < 0.05


@pytest.mark.filterwarnings("ignore:the transmitter at")
def test_tubes_that_climb_away_come_back_from_a_ceiling():
    x, y = np.meshgrid(np.linspace(-200, 40, 25)[:-1], np.linspace(-120, 120, 25)[:-1])
    square = np.array([[(0, 0, 20), (10, 0, 20), (10, 10, 20)], [(0, 0, 20), (10, 10, 20), (0, 10, 20)]])
    ceiling = (np.stack([x, y, 0 * x], axis=-1).reshape(-1, 1, 1, 3) + square).reshape(-1, 3, 3)
    scene = Scene.from_triangles(ceiling, material=MIRROR, ground=Terrain.flat(material=MIRROR))
    cover = trace(scene, (0, 0, 8), (10, -20, 50, 20), replace(SPECULAR, max_interactions=3))
    images = [32, -32, 48, -48, 72]  # the heights of those with a bounce off the ceiling
    expected = sum(free_space(np.linalg.norm(centres(cover) - (0, 0, z), axis=-1)) for z in [-8, *images])
    assert np.abs(cover.mechanism_db("reflected")[0] - decibels(expected))[:, :25].max() < 0.1


def test_the_hits_in_a_canyon_hold_the_power_of_its_images(monkeypatch):
    """Each image of the transmitter sends a part of a wall the power of the solid angle that this fills."""
    batches, add = [], EmitterTable.add
    monkeypatch.setattr(EmitterTable, "add", lambda table, hits: batches.append(hits.copy()) or add(table, hits))
    walls = np.concatenate([screen((-20, y), (400, y), -40, 40) for y in (-10, 10)])
    scene = Scene.from_triangles(walls, material=Material("wall", loss_db=1, scattering=0.3), ground=None)
    trace(scene, (0, 0, 0), (0, -9, 400, 9), TraceSettings(diffraction=False, max_interactions=4))
    hits = np.concatenate(batches)
    x, z, across = np.arange(0.5, 400)[:, None, None], np.arange(-39.5, 40)[:, None], 10 + 20 * np.arange(4)
    angles = (np.sin(np.pi * x / 400) ** 2 * across / (x * x + z * z + across**2) ** 1.5).sum(axis=(0, 1))
    weights = np.sin(np.pi * hits["offset"][:, 0].clip(0) / 400) ** 2  # smooth, since a tube hits or misses as a whole
    each = np.bincount(hits["interactions"], hits["power"][:, 0] * weights) / angles
    assert each[1:] / each[:-1] == pytest.approx(10**-0.1 * (1 - 0.3**2), rel=0.02)


def test_beams_on_hills_are_cut_only_where_they_light_nothing(monkeypatch):
    def levels():
        scene = on_hills(village(3), 20)
        return trace(scene, scene.point(0, 0, 15), (-150, -150, 150, 150), SPECULAR).path_gain_db

    limits = specular.tube_limits  # the same tubes both times: none splits
    monkeypatch.setattr(specular, "tube_limits", lambda *site: limits(*site)._replace(widest=1e3, tallest=1e3))
    close = levels()
    monkeypatch.setattr(targets, "_MOST_FINE_NODES", 1)  # all receivers then lie in one band of heights
    assert np.allclose(close, levels(), atol=0.05)
