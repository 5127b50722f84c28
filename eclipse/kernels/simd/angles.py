"""Angles in lanes."""

import math

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import Lanes, choose, least, magnitude, most


@inline
def angle_of(y: Lanes, x: Lanes) -> Lanes:
    """atan2(y, x) to 1e-5 radians (Abramowitz and Stegun, formula 4.4.47)."""
    across, along = magnitude(y), magnitude(x)
    t = least(across, along) / most(most(across, along), 1e-30)
    s = t * t
    angle = t * (0.9998660 + s * (-0.3302995 + s * (0.1801410 + s * (-0.0851330 + s * 0.0208351))))
    angle = choose(along, across, math.pi / 2 - angle, angle)
    angle = choose(x, 0.0, math.pi - angle, angle)
    return choose(y, 0.0, 0.0 - angle, angle)
