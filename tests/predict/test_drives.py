"""A moving transmitter is traced from its receiver. The paths must be those of the true direction."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

import eclipse
from eclipse import Material, Receiver, Scene, Terrain, TraceSettings, Track, Transmitter
from eclipse.predict.motion import place
from tests.tracer.helpers import empty, screen
from tests.tracer.image_method import LIGHT, image_paths, street

COARSE = TraceSettings(spacing=2, step=2, max_interactions=3, scattering=False)
SECTOR = eclipse.load_antenna("sector")
BLOCKS = [shapely.box(x, y, x + 40, y + 40) for x in (-48, 8) for y in (-48, 8)]
CAR = Transmitter((0, 0, 0), 2e9, antenna=SECTOR, azimuth=30, tilt=-5, polarization="+45")
BEND = Track([(-30, -2), (-20, -2), (-12, 3)], speed=10, turn_antenna=True)


def both_ways(scene, receiver, settings):
    """Each snapshot of the drive round the bend, with a trace from the car at that moment."""
    channel = eclipse.trace_channel(scene, CAR, receiver, tx_track=BEND, spacing=5, settings=settings)
    for time, paths in zip(channel.times, channel.snapshots, strict=True):
        yield paths, eclipse.trace_paths(scene, place(scene, CAR, BEND, time), [receiver], settings=settings)[0]


def test_each_snapshot_in_a_street_agrees_with_the_image_method():
    concrete, rows = Material("concrete"), [shapely.box(-300, y, 300, 2 * y) for y in (-10, 10)]
    scene = Scene.from_polygons(rows, 40, material=concrete, ground=Terrain.flat(material=concrete))
    lamp = Receiver((5, -6, 14), antenna=SECTOR, azimuth=250, tilt=20, polarization="H")
    for found, forward in both_ways(scene, lamp, replace(COARSE, diffraction=False)):
        time = np.interp(found.tx_position[0], BEND.waypoints[:, 0], BEND.times)
        exact = image_paths(street(), place(scene, CAR, BEND, time), lamp)
        assert found.delay * LIGHT == pytest.approx(exact.delay * LIGHT, abs=1e-4)
        for name in ("gain", "field", "matrix", "doppler", "departure", "arrival"):
            wanted = getattr(exact, name)
            assert abs(getattr(found, name) - wanted).max() < 2e-3 * abs(wanted).max(), name
        assert np.allclose(found.vertices, exact.vertices, atol=1e-3, equal_nan=True)
        assert found.key.tolist() == forward.key.tolist()


@pytest.mark.parametrize("environment", ["none", "urban"])
def test_round_a_corner_the_strong_paths_are_those_of_a_trace_from_the_car(environment):
    scene, lamp = Scene.from_polygons(BLOCKS, 12), Receiver((2, 45, 5), antenna=SECTOR, azimuth=100)
    kinds = set()
    for found, forward in both_ways(scene, lamp, replace(COARSE, environment=environment)):
        assert found.path_gain_db == pytest.approx(forward.path_gain_db, abs=0.5)
        for wanted in (forward.strongest(4).select([k]) for k in range(4)):
            same = found.select(found.key == wanted.key)
            assert same.kinds == wanted.kinds and same.doppler == pytest.approx(wanted.doppler, abs=0.1)
            assert same.gain == pytest.approx(wanted.gain, rel=0.06, abs=0)
            kinds.update(wanted.kinds)
    assert any(one != one[::-1] for one in kinds)


def test_scattered_power_is_about_that_of_a_trace_from_the_car():
    scene, lamp = Scene.from_polygons(BLOCKS, 12), Receiver((2, 45, 5))
    pairs = both_ways(scene, lamp, replace(COARSE, diffraction=False, scattering=True))
    found, forward = np.transpose([[paths.select(paths.diffuse).mean_gain_db for paths in pair] for pair in pairs])
    assert np.median(abs(found - forward)) < 2


def test_a_walk_through_rooms_shares_one_trace():
    rooms = [screen(a, b, 0, 3) for a, b in pairwise([(-35, -6), (0, -6), (0, 6), (-35, 6), (-35, -6)])]
    ceiling = [[(-35, -6, 3), (0, -6, 3), (0, 6, 3)], [(-35, -6, 3), (0, 6, 3), (-35, 6, 3)]]
    scene = Scene.from_triangles(np.concatenate([*rooms, screen((-8, -6), (-8, 6), 0, 3), ceiling]))
    point, totals = Receiver((-4, 2, 2.5)), []
    settings = replace(COARSE, transmission=True, diffraction=False)
    eclipse.trace_channel(scene, CAR, point, tx_track=BEND, settings=settings, progress=lambda _, n: totals.append(n))
    assert totals[-1] == 1
    for found, forward in both_ways(scene, point, settings):
        assert "RT" in found.kinds and found.mean_gain_db == pytest.approx(forward.mean_gain_db, abs=0.5)


@pytest.mark.filterwarnings("ignore:.*inside a building")
def test_a_receiver_in_a_building_gets_the_estimate_of_the_true_direction():
    for found, forward in both_ways(Scene.from_polygons(BLOCKS, 12), Receiver((12, 20, 2)), COARSE):
        assert len(found) and np.array_equal(found.gain, forward.gain)


@pytest.mark.parametrize(
    ("tx_speed", "rx_speeds", "traces"),
    [(1, [None], 2), (1, [None, None], 4), (None, [1], 2), (60, [1], 7), (1, [60], 6)],
)
def test_an_end_that_stands_shares_its_traces(tx_speed, rx_speeds, traces):
    """In 300 s at 1 m/s, or in the first 5 s at 60 m/s."""
    tx, totals = Transmitter((0, 0, 1.5), 1e9), []
    tx_track = tx_speed and Track([(0, 0), (300, 0)], speed=tx_speed)
    receivers = [Receiver((0, 9 + k, 1.5)) for k in range(len(rx_speeds))]
    rx_tracks = [speed and Track([(0, 9), (0, 309)], speed=speed) for speed in rx_speeds]
    channels = eclipse.trace_channels(
        empty(),
        tx,
        receivers,
        tx_track=tx_track,
        rx_tracks=rx_tracks,
        spacing=60 if 60 in (tx_speed, *rx_speeds) else 1,
        settings=TraceSettings(spacing=10, step=10, diffraction=False, scattering=False),
        progress=lambda _, total: totals.append(total),
    )
    assert totals[-1] == traces
    for channel, receiver, track in zip(channels, receivers, rx_tracks, strict=True):
        here = tx_track.position(channel.times) if tx_track else tx.position
        there = track.position(channel.times) if track else receiver.position
        lengths = [paths.delay.item() * LIGHT for paths in channel.snapshots]
        assert lengths == pytest.approx(np.linalg.norm(np.subtract(here, there), axis=1))
