"""How a rough wall shares out the power that it scatters, by direction and polarisation."""

import math
from typing import Any, NamedTuple

from eclipse.kernels.geometry.world import Medium
from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH, Lanes, bits_at_most, choose, lane, most, ones_below, spread, with_lane
from eclipse.kernels.specular.reflection import LOBE_SCALE, SCATTERING, wall_columns, wall_powers


class Lobes(NamedTuple):
    exponent: Lanes  # 0 for Lambert's law
    scale: Lanes  # which makes a directive lobe add up to 1


@inline
def lobes_of(medium: Medium, materials: Lanes, incidence: Lanes) -> Lobes:
    """Of eight walls that are lit at these cosines from their normals."""
    exponent = spread(0.0)
    for k in range(WIDTH):
        exponent = with_lane(exponent, k, medium.lobe[int(lane(materials, k))])
    return Lobes(exponent, wall_columns(medium, materials, incidence, LOBE_SCALE)[0])


@inline
def intensity(lobes: Lobes, to_normal: Lanes, to_mirror: Lanes) -> Lanes:
    """The share of the power for each steradian, at cosines from the normal and from the mirror direction.

    Lambert's cos / pi, or the lobe ((1 + cos psi) / 2)**n round the mirror direction over its integral (Degli-Esposti
    et al., IEEE Trans. Antennas Propag. 55(1), 2007).
    """
    share, closeness, factors = lobes.scale, to_mirror * 0.5 + 0.5, 0.5
    while bits_at_most(factors, lobes.exponent):
        share, factors = share * choose(factors, lobes.exponent, closeness, 1.0), factors + 1.0
    return choose(lobes.exponent, 0.5, most(to_normal, 0.0) * (1.0 / math.pi), share * ones_below(0.0, to_normal))


@inline
def exit_powers(medium: Medium, material: Any, upward: Any, cosine: Any) -> tuple[Any, Any]:
    """What a wall whose normal has the z `upward` gives out of vertical and horizontal polarisation, at a cosine.

    It is the same as what it takes in from that direction, so that a scattered path is the same both ways.
    """
    (te, tm), level = wall_powers(medium, material, SCATTERING, cosine), upward * upward
    return te * (1.0 - level) + tm * level, tm * (1.0 - level) + te * level
