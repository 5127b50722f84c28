from dataclasses import replace

import numpy as np
import pytest
import shapely

import eclipse
from eclipse import Scene, Terrain, TraceSettings
from tests.tracer.helpers import (
    ABSORBER,
    MIRROR,
    centres,
    decibels,
    empty,
    free_space,
    knife_edge_db,
    screen,
    trace,
    village,
)

EDGES = TraceSettings(scattering=False)


def excess_db(cover, source, frequency=3.5e9):
    """The loss over free space [y, x]."""
    return decibels(free_space(np.linalg.norm(centres(cover) - source, axis=-1), frequency)) - cover.path_gain_db[0]


def test_the_knife_edge_curve():
    assert eclipse.knife_edge_loss([0, 5]) == pytest.approx([6.02, 26.94], abs=0.01)
    assert eclipse.fresnel_parameter(25, 1000, 1000, 899.377374e6) == pytest.approx(2.739, abs=1e-3)
    v = np.linspace(-0.8, 10, 200)
    assert np.abs(eclipse.lee_loss(v) - eclipse.knife_edge_loss(v)).max() < 1.7


@pytest.mark.parametrize("height", [-8, -1, 0, 0.5, 3, 12])
def test_one_edge_in_a_row_is_exact(height):
    loss = eclipse.multiple_edge_loss([0, 300, 800], [0, height, 0], 2e9)
    assert loss == pytest.approx(knife_edge_db(height, 300, 500, 2e9), abs=0.03)


@pytest.mark.parametrize("edges", [2, 3, 5, 9])
def test_evenly_spaced_grazing_edges_leave_one_part_in_n_plus_one(edges):
    loss = eclipse.multiple_edge_loss(100.0 * np.arange(edges + 2), np.zeros(edges + 2), 1e9)
    assert loss == pytest.approx(20 * np.log10(edges + 1), abs=0.5)


@pytest.mark.parametrize(
    ("distances", "heights", "cause"),
    [([0, 5], [1], "same length"), ([0, 9, 5], [1, 2, 3], "rise"), ([0, np.nan], [1, 1], "finite")],
)
def test_a_bad_row_of_edges_is_refused(distances, heights, cause):
    with pytest.raises(eclipse.InputError, match=cause):
        eclipse.multiple_edge_loss(distances, heights, 1e9)


def screens(start, end, bottom, top):
    """A sheet, and a thin solid wall."""
    sheet = Scene.from_triangles(screen(start, end, bottom, top), material=ABSORBER, ground=None)
    wall = shapely.LineString([start, end]).buffer(0.05, cap_style="flat")
    solid = Scene.from_polygons([wall], top - bottom, material=ABSORBER, ground=None)
    return sheet, Scene.from_triangles(solid.triangles + np.array([0, 0, bottom]), material=ABSORBER, ground=None)


@pytest.mark.parametrize("frequency", [0.9e9, 3.5e9, 28e9])
@pytest.mark.parametrize("kind", [0, 1], ids=["sheet", "solid"])
def test_over_the_top_of_a_screen(frequency, kind):
    source, scene = (0, 0.5, 20), screens((200, -3000), (200, 3000), -500, 10)[kind]
    cover = trace(scene, source, (220, 0, 700, 1), EDGES, frequency)
    over = 10 - (20 + (1.5 - 20) * 200 / cover.x)
    expected = knife_edge_db(over, 200, cover.x - 200, frequency)
    assert expected.min() < 0 and expected.max() > 24
    assert np.abs(excess_db(cover, source, frequency)[0] - expected).max() < 0.5


@pytest.mark.parametrize("frequency", [0.9e9, 3.5e9, 28e9])
@pytest.mark.parametrize("kind", [0, 1], ids=["sheet", "solid"])
def test_round_the_side_of_a_screen(frequency, kind):
    source, scene = (0, 0, 1.5), screens((100, 0), (100, 3000), -2000, 2000)[kind]
    cover = trace(scene, source, (199.5, -30, 200.5, 40), EDGES, frequency)
    expected = knife_edge_db(cover.y / 2, 100, 100, frequency)
    assert np.abs(excess_db(cover, source, frequency)[:, 0] - expected).max() < 0.5


def test_the_tracer_can_use_lees_curve():
    source, scene = (0, 0.5, 20), screens((200, -3000), (200, 3000), -500, 10)[0]
    cover = trace(scene, source, (300, 0, 700, 1), replace(EDGES, knife_edge="lee"))
    v = eclipse.fresnel_parameter(18.5 * 200 / cover.x - 10, 200, cover.x - 200, 3.5e9)
    assert np.percentile(np.abs(excess_db(cover, source)[0] - eclipse.lee_loss(v)), 95) < 0.1


def test_the_map_uses_the_public_loss_of_a_row():
    tips = {60: 18, 130: 21, 170: 19.5, 250: 14}
    walls = np.concatenate([screen((x, -2000), (x, 2000), 0, top) for x, top in tips.items()])
    source, scene = (0, 0.5, 12), Scene.from_triangles(walls, material=ABSORBER, ground=None)
    cover = trace(scene, source, (260, 0, 400, 1), EDGES)
    expected = [eclipse.multiple_edge_loss([0, *tips, x], [12, *tips.values(), 1.5], 3.5e9) for x in cover.x]
    assert np.abs(excess_db(cover, source)[0] - expected).max() < 0.05


def test_the_antenna_gain_is_that_towards_the_first_edge():
    source, scene = (0, 0.5, 5), screens((20, -500), (20, 500), -100, 25)[0]
    antenna, options = eclipse.load_antenna("3gpp"), ((60, 0, 100, 1), EDGES)
    plain, aimed = trace(scene, source, *options), trace(scene, source, *options, antenna=antenna, azimuth=90)
    gain = aimed.mechanism_db("roof") - plain.mechanism_db("roof")
    assert np.abs(gain - antenna.gain_dbi(0, 45)).max() < 0.05


def test_the_opposite_wall_brings_the_roof_signal_down():
    near, far = screen((100, -900), (100, 900), -50, 15), screen((130, -900), (130, 900), -50, 15)
    scene = Scene.from_triangles(np.concatenate([near, far]), material=MIRROR, ground=None)
    cover = trace(scene, (0, 0.5, 20), (105, -10, 125, 10), EDGES)
    ends = np.array([cover.x, 260 - cover.x])
    losses = [[eclipse.multiple_edge_loss([0, 100, x], [20, 15, 1.5], 3.5e9) for x in row] for row in ends]
    expected = decibels((free_space(np.hypot(ends, 18.5)) * 10 ** (-np.array(losses) / 10)).sum(axis=0))
    assert np.abs(cover.mechanism_db("roof")[0, 10] - expected)[1:-1].max() < 0.3


def test_the_wall_behind_the_transmitter_sends_the_signal_up():
    near, far = screen((100, -900), (100, 900), -50, 15), screen((130, -900), (130, 900), -50, 15)
    scene = Scene.from_triangles(np.concatenate([near, far]), material=MIRROR, ground=None)
    cover = trace(scene, (110, 0.5, 1.5), (-10.5, -10, 10.5, 11), EDGES, height=20)
    losses = np.array([eclipse.multiple_edge_loss([0, 100, x], [20, 15, 1.5], 3.5e9) for x in (110, 150)])
    expected = decibels((free_space(np.hypot([110, 150], 18.5)) * 10 ** (-losses / 10)).sum())
    assert cover.mechanism_db("roof")[0, 10, 10] == pytest.approx(expected, abs=0.1)


def test_a_corner_after_a_reflection_and_one_before_a_reflection():
    """The transmitter and a receiver, each hidden from the other's side of an edge, and a mirror behind one of them."""
    edge, mirror = screen((100, 0), (100, 900), -500, 500), screen((-30, -900), (-30, 900), -500, 500)
    options = {"material": [ABSORBER, MIRROR], "material_index": [0, 0, 1, 1], "ground": None}
    scene, ends = Scene.from_triangles(np.concatenate([edge, mirror]), **options), [(0.5, 0.5, 1.5), (200.5, 30.5, 1.5)]
    expected = 0
    for x in (0.5, -60.5):
        over = 0.5 + 30 * (100 - x) / (200.5 - x)
        expected += free_space(np.hypot(200.5 - x, 30)) * 10 ** (-knife_edge_db(over, 100 - x, 100.5) / 10)
    for source, (x, y, _) in (ends, ends[::-1]):
        cover = trace(scene, source, (x - 10.5, y - 10.5, x + 10.5, y + 10.5), EDGES)
        assert cover.mechanism_db("corner")[0, 10, 10] == pytest.approx(decibels(expected), abs=0.4)
        one_step = trace(scene, source, cover.bounds, replace(EDGES, max_interactions=1))
        assert one_step.mechanism_db("corner")[0, 10, 10] < decibels(expected) - 1.5


@pytest.mark.parametrize("end", np.linspace(4.75, 5.25, 10))
def test_a_corner_is_lit_only_if_the_mirror_reaches_its_ray(end):
    """The ray to the corner at (100, 23) meets the mirror's plane at y = 5. A screen hides the corner otherwise."""
    ends = [((100, 23), (100, 900)), ((50, 10), (50, 14)), ((-25, -20), (-25, end))]
    options = {"material": [ABSORBER, MIRROR], "material_index": [0, 0, 0, 0, 1, 1], "ground": None}
    scene = Scene.from_triangles(np.concatenate([screen(*pair, -500, 500) for pair in ends]), **options)
    cover = trace(scene, (0, 1.4, 1.5), (140, 60, 160, 80), replace(EDGES, max_corners=1))
    assert (cover.mechanism_db("corner").max() > -200) == (end > 5)


@pytest.mark.parametrize("turn", np.radians([0.2, 0.4, 0.6, 0.8, 1.0]))
def test_a_path_list_finds_the_rim_of_a_shadow_by_way_of_a_narrow_mirror(turn):
    """The mirror is 1.6 m wide as the corner sees it, which is less than a fan's usual width."""
    along, (east, north) = 150, (np.cos(turn), np.sin(turn))
    middle, face = np.array([100 + along * east, along * north]), np.array([east - north, east + north]) * 0.8
    walls = [screen((100, 0), (100, 900), -500, 500), screen(middle - face, middle + face, -500, 500)]
    options = {"material": [ABSORBER, MIRROR], "material_index": [0, 0, 1, 1], "ground": None}
    scene, end = Scene.from_triangles(np.concatenate(walls), **options), middle + 30 * np.array([-north, east])
    (paths,) = eclipse.trace_paths(scene, eclipse.Transmitter((0, 0, 1.5), 3.5e9), [(*end, 1.5)], settings=EDGES)
    expected = decibels(free_space(280)) - knife_edge_db(turn * 100 * 180 / 280, 100, 180)
    assert paths.gain_db[list(paths.kinds).index("CR")] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("slope", [-0.15, 0.15])
def test_a_corner_lights_its_shadow_on_a_slope(slope):
    x = np.arange(-100, 401, 10.0)
    ground = Terrain.from_grid(x, x - 150, np.tile(slope * x, (len(x), 1)), material=ABSORBER)
    scene = Scene.from_polygons([shapely.box(100, 0, 100.1, 240)], 300, material=ABSORBER, ground=ground)
    cover = trace(scene, (0, 0, 5), (150, 10, 300, 60), replace(EDGES, max_corners=1))
    x, y = cover.x, cover.y[:, None]
    after, rise = np.hypot(x - 100, y), slope * x + 1.5 - 5
    height = 2 * np.sin(np.arctan2(y, x - 100) / 2) * 100 * after / (100 + after)
    expected = decibels(free_space(np.hypot(100 + after, rise))) - knife_edge_db(height, 100, after)
    assert np.abs(cover.mechanism_db("corner")[0] - expected).max() < 0.5


def test_two_corners_in_a_row():
    walls = [screen((100, 0), (100, -900), -500, 500), screen((200, -20), (200, 900), -500, 500)]
    scene, source = Scene.from_triangles(np.concatenate(walls), material=ABSORBER, ground=None), (0, -10, 1.5)
    two, one = (trace(scene, source, (290, -20, 311, 1), replace(EDGES, max_corners=n)) for n in (2, 1))
    points = np.array([source[:2], (100, 0), (200, -20), centres(two)[10, 10, :2]])
    legs = np.diff(points, axis=0)
    lengths, bends = np.hypot(*legs.T), np.abs(np.diff(np.arctan2(legs[:, 1], legs[:, 0])))
    # Deep in both shadows, the geometrical theory of diffraction: each edge gives sqrt(wavelength) / (2 pi bend).
    expected = free_space(1) * np.prod(0.08565 / (2 * np.pi * bends) ** 2) / (lengths.prod() * lengths.sum())
    assert two.mechanism_db("corner")[0, 10, 10] == pytest.approx(decibels(expected), abs=0.3)
    assert np.isneginf(one.mechanism_db("corner")[0, 10, 10])


@pytest.mark.parametrize(("height", "bounds"), [(6, (119, 7, 120, 30)), (30, (60, 0, 150, 0.1))], ids=["side", "roof"])
def test_no_seam_at_a_shadow_boundary(height, bounds):
    scene = Scene.from_polygons([shapely.box(40, -30, 55, 5)], 14)
    level = trace(scene, (0, 0, height), bounds, TraceSettings(step=0.1), 0.9e9).path_gain_db[0]
    level = level[:, 0] if height == 6 else level[0]
    assert np.ptp(level) > 12
    assert np.abs(np.diff(level)).max() < 0.7


def test_a_hill_diffracts_and_receivers_follow_it():
    x, y = np.arange(-100, 901, 10.0), np.arange(-100, 101, 10.0)
    ridge = np.tile(np.interp(x, [200, 400, 600], [0, 30, 0]), (len(y), 1))
    scene = empty(Terrain.from_grid(x, y, ridge, material=ABSORBER))
    cover = trace(scene, (0, 0.5, 20), (300, 0, 800, 1), EDGES, height=10)
    rise = np.interp(cover.x, x, ridge[0]) + 10 - 20
    excess = decibels(free_space(np.hypot(cover.x, rise))) - cover.path_gain_db[0, 0]
    behind = cover.x > 500
    expected = knife_edge_db(10 - rise[behind] * 400 / cover.x[behind], 400, cover.x[behind] - 400)
    assert np.abs(excess[cover.x < 400]).max() < 0.1
    assert np.abs(excess[behind] - expected).max() < 1


def test_the_mechanisms_add_up_and_reach_every_cell():
    cover = trace(village(3), (1, 2, 6), (-120, -120, 120, 120))
    parts = np.array([cover.mechanism_db(name)[0] for name in ("direct", "reflected", "roof", "corner", "scattered")])
    assert np.isfinite(cover.path_gain_db).all()
    assert np.isfinite(parts).any(axis=(1, 2)).all()
    assert np.allclose(decibels((10 ** (parts / 10.0)).sum(axis=0)), cover.path_gain_db[0], atol=1e-3)
