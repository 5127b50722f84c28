"""The two ends of a link: where each stands, and how its antenna points."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import EclipseWarning, InputError, unknown_name
from eclipse.radio.antenna import Antenna, Isotropic
from eclipse.radio.spectrum import MOST_PCI, TECHNOLOGIES
from eclipse.units import format_frequency, parse_frequency

SLANT_DEGREES = {"V": 0.0, "H": 90.0, "+45": 45.0, "-45": -45.0}
_POLARIZATION_ALIASES = {"VERTICAL": "V", "HORIZONTAL": "H", "45": "+45"}
_FAR_OUT_OF_BAND = 1.5  # the ratio of frequencies; one wideband panel spans 1710 to 2690 MHz

Vector = Sequence[float] | np.ndarray


class _Terminal:
    """What transmitters and receivers share."""

    position: Vector
    antenna: Antenna
    azimuth: float
    tilt: float
    polarization: str
    velocity: Vector

    def axes(self, north: float = 0.0) -> np.ndarray:
        """The antenna's boresight, left and up as the rows of a [3, 3] array in the scene's frame.

        `north` is where north lies in that frame, in degrees clockwise from +y.
        """
        bearing, tilt = math.radians(self.azimuth + north), math.radians(self.tilt)
        forward = np.array([math.sin(bearing) * math.cos(tilt), math.cos(bearing) * math.cos(tilt), -math.sin(tilt)])
        left = np.array([-math.cos(bearing), math.sin(bearing), 0.0])
        return np.array([forward, left, np.cross(forward, left)])

    def field(self, directions: ArrayLike, north: float = 0.0) -> np.ndarray:
        """Amplitudes [..., 2] along the scene's theta-hat and phi-hat, for unit vectors [..., 3] away from the antenna.

        Their squares sum to the linear gain. The slant is the same in every direction (TR 38.901, model 2).
        """
        x, y, z = np.moveaxis(np.asarray(directions, dtype=float), -1, 0)
        return np.stack(field_along(self, x, y, z, north), axis=-1)

    def _check(self) -> None:
        self._set("position", _vector("position", self.position, "metres; scene.point(x, y, height) makes one"))
        self._set("velocity", _vector("velocity", self.velocity, "metres a second"))
        self._set("azimuth", _number("azimuth", self.azimuth, -720, 720, "degrees"))
        self._set("tilt", _number("tilt", self.tilt, -90, 90, "degrees"))
        if self.antenna is None:
            self._set("antenna", Isotropic())
        if not isinstance(self.antenna, Antenna):
            raise InputError(f"antenna must be an Antenna, not {self.antenna!r}; make one with eclipse.load_antenna")
        polarization = str(self.polarization).strip().upper().removesuffix("°")
        polarization = _POLARIZATION_ALIASES.get(polarization, polarization)
        if polarization not in SLANT_DEGREES:
            raise unknown_name("polarization", self.polarization, SLANT_DEGREES)
        self._set("polarization", polarization)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Transmitter(_Terminal):
    """One antenna that sends at one frequency.

    Attributes:
        position: x, y, z in the scene's frame, metres; kept as a tuple.
        frequency: hertz.
        power_dbm: power into the antenna.
        azimuth: degrees clockwise from north (true north in a georeferenced scene).
        tilt: mechanical tilt in degrees, positive downward.
        polarization: "V", "H", "+45" or "-45".
        velocity: metres a second along x, y and z.
        cell_id, pci: the cell's identity and physical identity, by which a drive test may name it.
        technology, bandwidth: "lte" or "nr", and hertz, where known. They are the defaults of its `Carrier`.
    """

    position: Vector
    frequency: float
    power_dbm: float = 30.0
    _: KW_ONLY
    antenna: Antenna = Isotropic()  # noqa: RUF009 - immutable
    azimuth: float = 0.0
    tilt: float = 0.0
    polarization: str = "V"
    velocity: Vector = (0.0, 0.0, 0.0)
    name: str = ""
    cell_id: str = ""
    pci: int | None = None
    technology: str = ""
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        self._check()
        self._set("frequency", parse_frequency(self.frequency))
        self._set("power_dbm", _number("power_dbm", self.power_dbm, -100, 120, "dBm"))
        self._set("name", str(self.name))
        self._check_cell()
        self._check_band()

    def _check_cell(self) -> None:
        self._set("cell_id", str(self.cell_id))
        self._set("technology", str(self.technology).strip().lower())
        if self.technology not in ("", *TECHNOLOGIES):
            raise unknown_name("technology", self.technology, TECHNOLOGIES)
        if self.pci is not None:
            if self.pci not in range(MOST_PCI + 1):
                raise InputError(f"pci must be a whole number from 0 to {MOST_PCI}, not {self.pci!r}")
            self._set("pci", int(self.pci))
        if self.bandwidth is not None:
            self._set("bandwidth", _number("bandwidth", self.bandwidth, 1e5, 1e10, "Hz"))

    def _check_band(self) -> None:
        measured = getattr(self.antenna, "frequency", None)
        if isinstance(measured, float) and not 1 / _FAR_OUT_OF_BAND <= measured / self.frequency <= _FAR_OUT_OF_BAND:
            warnings.warn(
                f"antenna {self.antenna.name!r} has its pattern for {format_frequency(measured)}, far outside the band "
                f"of a transmitter at {format_frequency(self.frequency)}; give the pattern for that frequency",
                EclipseWarning,
                stacklevel=1,
            )


@dataclass(frozen=True)
class Receiver(_Terminal):
    """A receiving antenna, by default isotropic and vertical. The attributes mean what a `Transmitter`'s do."""

    position: Vector
    _: KW_ONLY
    antenna: Antenna = Isotropic()  # noqa: RUF009 - immutable
    azimuth: float = 0.0
    tilt: float = 0.0
    polarization: str = "V"
    velocity: Vector = (0.0, 0.0, 0.0)
    name: str = ""

    def __post_init__(self) -> None:
        self._check()


def gain_dbi_along(terminal: _Terminal, x: np.ndarray, y: np.ndarray, z: np.ndarray, north: float) -> np.ndarray:
    """The mounted antenna's gain along vectors of any length, whose components broadcast."""
    forward, left, up = (x * east + y * onward + z * rise for east, onward, rise in terminal.axes(north).tolist())
    azimuth = np.arctan2(left, forward + 0.0)  # -0 would turn the antenna's own poles to its back
    elevation = np.arctan2(up, np.sqrt(forward**2 + left**2))
    gain_dbi = np.asarray(terminal.antenna.gain_dbi(-np.degrees(azimuth), np.degrees(elevation)))
    if not (gain_dbi < np.inf).all():
        raise InputError(f"antenna {terminal.antenna.name!r} gave a gain that is NaN or infinite; check its gain_dbi")
    return np.broadcast_to(gain_dbi, np.shape(azimuth))


def field_along(
    terminal: _Terminal, x: np.ndarray, y: np.ndarray, z: np.ndarray, north: float
) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of `terminal.field`, for the components of unit vectors. Straight up and down, phi is 0."""
    radius = np.sqrt(x * x + y * y)
    upright = radius < 1e-12
    cos_phi, sin_phi = (part / np.where(upright, 1.0, radius) for part in (np.where(upright, 1.0, x), y))
    cos_theta = np.where(upright, np.copysign(1.0, z), z)  # also for a receiver at the antenna itself

    def across(east: float, onward: float, rise: float) -> tuple[np.ndarray, np.ndarray]:
        return cos_theta * (east * cos_phi + onward * sin_phi) - rise * radius, onward * cos_phi - east * sin_phi

    # The antenna's own theta-hat is what lies across the ray of its "down", or along that axis of its boresight.
    forward, _, up = terminal.axes(north)
    theta, phi = across(*-up)
    if (on_axis := theta**2 + phi**2 < 1e-24).any():
        side = x * up[0] + y * up[1] + cos_theta * up[2]
        theta, phi = np.where(on_axis, side * np.array(across(*forward)), (theta, phi))
    scale = np.exp(gain_dbi_along(terminal, x, y, z, north) * (math.log(10) / 20)) / np.sqrt(theta**2 + phi**2)
    slant = math.radians(SLANT_DEGREES[terminal.polarization])
    cosine, sine = math.cos(slant), math.sin(slant)
    return scale * (theta * cosine - phi * sine), scale * (phi * cosine + theta * sine)


def _vector(name: str, value: Any, unit: str) -> tuple[float, ...]:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.shape != (3,) or not (np.abs(numbers) < 1e9).all():
        raise InputError(f"{name} {value!r} must be three finite numbers, x, y, z, in {unit}")
    return tuple(numbers.tolist())


def _number(name: str, value: Any, low: float, high: float, unit: str) -> float:
    try:
        if low <= float(value) <= high:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be between {low:g} and {high:g} {unit}, not {value!r}")


def poles_of(sites: Sequence[Transmitter]) -> list[list[int]]:
    """The indices of the transmitters at each place."""
    places: dict[tuple[float, ...], list[int]] = {}
    for index, site in enumerate(sites):
        places.setdefault(tuple(site.position[:2]), []).append(index)
    return list(places.values())
