import json

import numpy as np
import pytest

from eclipse import Antenna, InputError, Receiver, Transmitter, load_antenna, sector_antenna
from eclipse.radio.antenna import antenna_from_dict, antenna_to_dict
from eclipse.radio.beam import measure_beam


class Cardioid(Antenna):
    def gain_dbi(self, azimuth, elevation):
        return 5 * np.cos(np.radians(azimuth - 20)) * np.cos(np.radians(elevation))


def transmitter(**options):
    return Transmitter((0, 0, 10), 3.5e9, **options)


def toward(bearing, elevation=0.0):
    bearing, elevation = np.radians([bearing, elevation])
    return np.array([np.sin(bearing) * np.cos(elevation), np.cos(bearing) * np.cos(elevation), np.sin(elevation)])


def gain_dbi(terminal, direction, north=0.0):
    return 10 * np.log10((terminal.field([direction], north) ** 2).sum())


def test_the_dipole_radiates_all_of_its_power():
    elevation = np.linspace(-90, 90, 1801)
    linear = 10 ** (load_antenna("dipole").gain_dbi(0, elevation) / 10)
    assert np.trapezoid(linear * np.cos(np.radians(elevation)), np.radians(elevation)) / 2 == pytest.approx(1, abs=1e-3)


def test_the_3gpp_element():
    gains = load_antenna("3GPP").gain_dbi([0, 32.5, 0, 180, 32.5, 360], [0, 0, -32.5, 0, 32.5, 0])
    assert gains == pytest.approx([8, 5, 5, -22, 2, 8])


def test_a_sector_has_its_beamwidths():
    beam = measure_beam(load_antenna("sector:15/90/10"))
    assert (beam.peak_dbi, beam.horizontal_beamwidth, beam.vertical_beamwidth) == pytest.approx((15, 90, 10), abs=0.02)


def test_azimuth_is_clockwise_from_north_and_tilt_is_downward():
    site = transmitter(antenna=sector_antenna(17, 65, 7), azimuth=120, tilt=10)
    assert gain_dbi(site, toward(120, -10)) == pytest.approx(17)
    assert gain_dbi(site, toward(120, -6.5)) == pytest.approx(14)
    assert gain_dbi(site, toward(125, -10), north=5) == pytest.approx(17)


def test_a_pattern_is_not_mirrored():
    assert gain_dbi(transmitter(antenna=Cardioid(), azimuth=90), toward(110)) == pytest.approx(5)


@pytest.mark.parametrize(("name", "field"), [("V", (1, 0)), ("h", (0, 1)), ("45", (1, 1)), (-45, (1, -1))])
def test_polarisations(name, field):
    assert transmitter(polarization=name).field([toward(70)])[0] == pytest.approx(field / np.linalg.norm(field))


def test_a_tilted_dipole_has_its_field_along_its_wire():
    directions = np.random.default_rng(1).normal(size=(50, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    field = Receiver((0, 0, 1), antenna=load_antenna("dipole"), azimuth=40, tilt=25).field(directions)
    phi = np.cross((0, 0, 1), directions)
    phi /= np.linalg.norm(phi, axis=1, keepdims=True)
    theta = np.cross(phi, directions)
    vectors = field[:, :1] * theta + field[:, 1:] * phi
    wire = toward(40, 65)
    expected = (directions @ wire)[:, None] * directions - wire
    assert vectors / np.linalg.norm(vectors, axis=1, keepdims=True) == pytest.approx(
        expected / np.linalg.norm(expected, axis=1, keepdims=True)
    )


def test_patterns_survive_json():
    def again(antenna):
        return antenna_from_dict(json.loads(json.dumps(antenna_to_dict(antenna))))

    assert again(sector_antenna(12, 80, 9)) == sector_antenna(12, 80, 9)
    angles = np.random.default_rng(2).uniform(-90, 90, (2, 100)) * [[2], [1]]
    assert again(Cardioid()).gain_dbi(*angles) == pytest.approx(Cardioid().gain_dbi(*angles), abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"position": (0, np.nan, 1)},
        {"position": (1, 2)},
        {"frequency": 3.5},
        {"tilt": 100},
        {"antenna": "3gpp"},
        {"polarization": "X"},
        {"power_dbm": None},
    ],
)
def test_bad_transmitters_name_the_field(change):
    with pytest.raises(InputError, match=next(iter(change))):
        Transmitter(**{"position": (0, 0, 1), "frequency": 1e9} | change)


def test_the_built_in_sector_has_the_floors_of_a_macro_panel():
    directions = [0, 0, 180, 180], [0, -45, 0, -45]
    assert load_antenna("sector").gain_dbi(*directions).tolist() == [17, -3, -8, -8]
    assert load_antenna(load_antenna("sector").name) == load_antenna("sector")
    # As the release stored it, in a result and in a site table.
    stored = {"kind": "sector", "peak_dbi": 17, "horizontal_beamwidth": 65, "vertical_beamwidth": 7}
    for old in (antenna_from_dict(stored | {"front_to_back_db": 30}), load_antenna("sector:17/65/7")):
        assert old.gain_dbi(*directions).tolist() == [17, -13, -13, -13]


@pytest.mark.parametrize(("azimuth", "tilt"), [(0, 0), (90, 0), (30, 90)])
def test_the_field_is_finite_where_there_is_no_direction(azimuth, tilt):
    field = Transmitter((0, 0, 0), 1e9, azimuth=azimuth, tilt=tilt).field([(0, 0, 0), (0, 0, 1), (0, 0, -1)])
    assert (field**2).sum(axis=1) == pytest.approx(1)
