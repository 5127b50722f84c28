"""What the round Earth takes from a long path, by ITU-R P.1812-6, sections 4.3.2 to 4.3.4, in metres.

A knife edge on the horizon lets far too much past a surface along which the wave has to creep. The standard adds the
difference between the two losses, both taken on a smooth sphere that is fitted to the ground.
"""

import math

import numpy as np

from eclipse.kernels.diffraction.hills import GroundCut, over_sight
from eclipse.kernels.diffraction.knife_edge import Knife, edge_gain
from eclipse.kernels.geometry.world import Raster
from eclipse.kernels.jit import helper, inline
from eclipse.kernels.simd.lanes import WIDTH, counting, lane, largest, most, spread, total

# On shorter paths level ground bulges by under 15 cm, and its traced bounce stands for it. The standard's loss fades
# in from this length to twice that.
LONG_PATH = 3000.0
_SAMPLES = 16 * WIDTH
_LOWEST = 0.1  # an antenna's height over the sphere
_PERMITTIVITY, _CONDUCTIVITY = 22.0, 0.003  # the standard's land; S/m


@helper
def earth_gain(relief: Raster, knife: Knife, cut: GroundCut, wavelength: float, past_edges: float) -> float:
    """The factor on a path over `LONG_PATH` whose knife edges leave `past_edges` of the power in free space.

    That is equation 39, but never less loss than the sphere's, since our edges take less than Bullington's.
    """
    distance, radius = cut.distance, 0.5 / cut.sinking
    heights = _heights_over_sphere(relief, cut)
    sphere, v = _sphere(distance, heights, wavelength, radius)
    if sphere <= 0.0:
        return 1.0
    edge = max(_loss_db(edge_gain(knife, v)), 0.0)
    bullington = edge + (1.0 - math.exp(-edge / 6.0)) * (10.0 + 2e-5 * distance)  # equation 21
    loss = max(sphere - min(bullington, max(_loss_db(past_edges), 0.0)), 0.0)
    return 10.0 ** (-0.1 * loss * min(distance / LONG_PATH - 1.0, 1.0))


@inline
def _loss_db(gain: float) -> float:
    return -10.0 * math.log10(gain)


@inline
def _heights_over_sphere(relief: Raster, cut: GroundCut) -> tuple[float, float]:
    """The antennas' heights over a line that is fitted to the ground, and lowered by what stands in their way."""
    length = cut.distance
    flat = GroundCut(cut.line, cut.z, 0.0, length, cut.height + cut.sinking * length * length, 0.0, length)
    sums, moments = spread(0.0), spread(0.0)
    highest, from_first, from_last = spread(0.0), spread(0.0), spread(0.0)
    for sample in range(0, _SAMPLES, WIDTH):
        share = (counting() + (sample + 0.5)) * (1.0 / _SAMPLES)
        over = over_sight(relief, flat, share * length)
        sums, moments = sums + over, moments + over * (share - 0.5)
        highest = most(highest, over)
        from_first, from_last = most(from_first, over / share), most(from_last, over / (1.0 - share))
    middle, half_rise = lane(total(sums), 0) / _SAMPLES, 6.0 * lane(total(moments), 0) / _SAMPLES
    first, last = np.float64(lane(largest(from_first), 0)), np.float64(lane(largest(from_last), 0))
    lowering = lane(largest(highest), 0) / max(first + last, 1e-9)
    feet = over_sight(relief, flat, counting() * length)
    return (
        max(lowering * first - middle + half_rise, -np.float64(lane(feet, 0)), _LOWEST),
        max(lowering * last - middle - half_rise, -np.float64(lane(feet, 1)), _LOWEST),
    )


@inline
def _sphere(distance: float, heights: tuple[float, float], wavelength: float, radius: float) -> tuple[float, float]:
    """The loss in dB over a smooth sphere (equations 22 to 27), and the Fresnel parameter of one edge in its place."""
    first, last = heights
    grazing_radius = 0.5 * (distance / (math.sqrt(first) + math.sqrt(last))) ** 2
    if grazing_radius >= radius:  # the edge is where the two horizons meet
        bulge, slope = 0.5 * distance / radius, (first - last) / distance
        angles = (bulge + slope - math.sqrt(2.0 * first / radius)) * (bulge - slope - math.sqrt(2.0 * last / radius))
        v = math.sqrt(2.0 * distance * max(angles, 0.0) / wavelength)
        return _first_term_db(distance, heights, wavelength, radius), v
    m = 0.25 * distance * distance / (radius * (first + last))
    angle = math.acos(1.5 * (first - last) / (first + last) * math.sqrt(3.0 * m / (m + 1.0) ** 3))
    before = distance * (0.5 + math.sqrt((m + 1.0) / (3.0 * m)) * math.cos((math.pi + angle) / 3.0))  # the bounce
    after = distance - before
    clearance = (first * after + last * before) / distance - 0.5 * before * after / radius
    zones = clearance / math.sqrt(max(wavelength * before * after / distance, 1e-12))
    loss = max(1.0 - zones / 0.552, 0.0) * _first_term_db(distance, heights, wavelength, grazing_radius)
    return loss, -math.sqrt(2.0) * zones


@helper
def _first_term_db(distance: float, heights: tuple[float, float], wavelength: float, radius: float) -> float:
    """Equations 29 to 36, for vertical polarisation. Over land and from 30 MHz up, their beta is 1 within a percent."""
    scale = (math.pi * radius / wavelength) ** (1.0 / 3.0)
    x, y_a_metre = distance * scale / radius, 2.0 * scale * scale / radius
    by_distance = 11.0 + 10.0 * math.log10(x) - 17.6 * x if x >= 1.6 else -20.0 * math.log10(x) - 5.6488 * x**1.425
    lossy = 60.0 * wavelength * _CONDUCTIVITY
    admittance = math.hypot(_PERMITTIVITY, lossy) / math.sqrt(math.hypot(_PERMITTIVITY - 1.0, lossy))
    least = 2.0 + 20.0 * math.log10(admittance / (scale * 2.0 ** (1.0 / 3.0)))
    first, last = _height_gain_db(heights[0] * y_a_metre), _height_gain_db(heights[1] * y_a_metre)
    return -by_distance - max(first, least) - max(last, least)


@inline
def _height_gain_db(y: float) -> float:
    if y > 2.0:
        return 17.6 * math.sqrt(y - 1.1) - 5.0 * math.log10(y - 1.1) - 8.0
    return 20.0 * math.log10(y + 0.1 * y**3)
