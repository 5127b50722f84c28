from dataclasses import replace

import numpy as np
import pytest

import eclipse
from eclipse import AimableSite, InputError, Scene, TraceSettings, Transmitter
from tests.tracer.helpers import MIRROR, centres, decibels, empty, free_space, on_hills, screen, village

BOUNDS = (-120, -120, 120, 120)
SECTOR = eclipse.load_antenna("sector")
LAMP = Transmitter((0, 0, 6), 3.5e9)

pytestmark = pytest.mark.filterwarnings("ignore:.* is outside the scene")


def gain_towards(site, offsets):
    return (site.field(offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)) ** 2).sum(axis=-1)


def test_a_wall_mirrors_the_beam_of_each_aim():
    scene = Scene.from_triangles(screen((50, -500), (50, 500), -200, 200), material=MIRROR, ground=None)
    site = AimableSite(scene, LAMP, bounds=(-60, -60, 40, 60), settings=TraceSettings(diffraction=False))
    for azimuth, tilt in [(90, 3), (300, 10)]:
        cover = site.predict(antenna=eclipse.load_antenna("3gpp"), azimuth=azimuth, tilt=tilt)
        images = centres(cover), centres(cover) * (-1, 1, 1) + (100, 0, 0)
        ways = [image - LAMP.position for image in images]
        expected = sum(
            gain_towards(cover.transmitters[0], way) * free_space(np.linalg.norm(way, axis=-1)) for way in ways
        )
        assert np.quantile(np.abs(cover.path_gain_db[0] - decibels(expected)), 0.999) < 0.2


@pytest.mark.parametrize(
    ("scene", "height", "environment", "share"),
    [(village(1), 6, "urban", 0.95), (village(2), 40, "none", 0.9), (on_hills(village(3), 8), 10, "urban", 0.9)],
    ids=["lamp post", "mast", "hills"],
)
def test_any_aim_is_close_to_a_new_trace(scene, height, environment, share):
    options = {"bounds": BOUNDS, "settings": TraceSettings(environment=environment)}
    site = AimableSite(scene, Transmitter(scene.point(0, 0, height), 3.5e9, polarization="+45"), **options)
    for azimuth, tilt in np.random.default_rng(height).uniform((0, 0), (360, 12), (2, 2)):
        quick = site.predict(antenna=SECTOR, azimuth=azimuth, tilt=tilt)
        traced = eclipse.predict_coverage(scene, quick.transmitters, **options)
        errors = (quick.path_gain_db[0] - traced.path_gain_db[0])[traced.outdoor]
        assert (np.abs(errors) < 1).mean() > share
        assert abs(np.median(errors)) < 0.1


@pytest.mark.parametrize("off", [{}, {"scattering": False}, {"diffraction": False}, {"max_range": 60}], ids=str)
def test_with_no_change_it_is_the_traced_map(off):
    options = {"bounds": BOUNDS, "settings": TraceSettings(step=2, **off)}
    quick, traced = (
        AimableSite(village(1), LAMP, **options).predict(),
        eclipse.predict_coverage(village(1), LAMP, **options),
    )
    np.testing.assert_allclose(quick.path_gain_db, traced.path_gain_db, atol=0.01)


def test_the_bits_depend_on_neither_threads_nor_earlier_aims(tmp_path):
    options = {"bounds": BOUNDS, "settings": TraceSettings(step=3)}
    one, two = (AimableSite(village(4), replace(LAMP, antenna=SECTOR), threads=n, **options) for n in (1, 3))
    earlier = two.predict(azimuth=10)
    earlier.notes["mine"] = "text"
    one.predict(azimuth=200).save(tmp_path / "aimed.h5")
    later, stored = two.predict(azimuth=200), eclipse.load_coverage(tmp_path / "aimed.h5")
    assert (earlier.transmitters[0].azimuth, stored.transmitters[0].azimuth, later.notes) == (10, 200, {})
    assert np.array_equal(later.path_gain_db, one.predict(azimuth=200).path_gain_db)
    np.testing.assert_allclose(stored.path_gain_db, later.path_gain_db, atol=0.06)


def test_what_cannot_be_aimed_is_refused():
    with pytest.raises(InputError, match="through walls"):
        AimableSite(village(1), LAMP, settings=TraceSettings(transmission=True))
    with pytest.raises(InputError, match="one Transmitter"):
        AimableSite(village(1), [LAMP])
    with pytest.raises(InputError, match="out of range"):
        AimableSite(village(1), LAMP, bounds=(80, 80, 100, 100), settings=TraceSettings(max_range=20))
    with pytest.raises(InputError, match="tilt"):
        AimableSite(empty(), LAMP, bounds=(5, 5, 20, 20)).predict(tilt=100)
