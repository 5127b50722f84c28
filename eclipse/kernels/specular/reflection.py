"""What a wall does to a polarised field. The numbers may be single ones or lanes, so a complex one is a pair.

A field is held in a basis across the ray, and the basis is mirrored with the ray. A perfect conductor then only turns
the sign. A Jones matrix (a, b, c, d) takes the launched components (theta, phi) to (a theta + b phi, c theta + d phi).
"""

from typing import Any

from eclipse.kernels.geometry.world import Medium
from eclipse.kernels.jit import inline
from eclipse.kernels.simd.memory import table_entry

Pair = tuple[Any, Any]
Jones = tuple[Pair, Pair, Pair, Pair]
IDENTITY = ((1.0, 0.0), (0.0, 0.0), (0.0, 0.0), (1.0, 0.0))

# What can happen at a vertex of a path. `Medium.walls` has four columns for each of the first three: the real and
# imaginary part of the amplitude that is left, for TE and for TM. `tracer.prepared.medium` gives the formulas.
REFLECTION, TRANSMISSION, SCATTERING, ROOF_EDGE, CORNER = range(5)
# Further columns: d log(reflected power) / d cosine for TE and TM, and what makes a directive lobe add up to 1.
TREND, LOBE_SCALE, COLUMNS = 12, 14, 16
COSINES = 2048  # rows, and one more for head-on incidence


@inline
def power(a: Pair) -> Any:
    return a[0] * a[0] + a[1] * a[1]


@inline
def wall_columns(medium: Medium, material: int, cosine: Any, column: int) -> Pair:
    """Two neighbouring columns of the table at a cosine of incidence."""
    row = cosine * COSINES + 0.5
    return table_entry(medium.walls, material, row, column), table_entry(medium.walls, material, row, column + 1)


@inline
def coefficients(medium: Medium, material: int, kind: int, cosine: Any) -> tuple[Pair, Pair]:
    """The amplitudes (TE, TM) that a wall leaves."""
    return wall_columns(medium, material, cosine, 4 * kind), wall_columns(medium, material, cosine, 4 * kind + 2)


@inline
def wall_powers(medium: Medium, material: int, kind: int, cosine: Any) -> Pair:
    """The powers (TE, TM) that a wall leaves. Vertical polarisation is TE on an upright wall, and TM on the ground."""
    te, tm = coefficients(medium, material, kind, cosine)
    return power(te), power(tm)


@inline
def blend_pairs(a: Pair, weight: Any, b: Pair, other_weight: Any) -> Pair:
    return a[0] * weight + b[0] * other_weight, a[1] * weight + b[1] * other_weight


@inline
def _inner(p: Pair, a: Pair, q: Pair, b: Pair) -> Pair:
    """p a + q b."""
    return p[0] * a[0] - p[1] * a[1] + q[0] * b[0] - q[1] * b[1], p[0] * a[1] + p[1] * a[0] + q[0] * b[1] + q[1] * b[0]


@inline
def meet_wall(medium: Medium, material: int, kind: int, jones: Jones, normal: tuple[Any, Any, Any]) -> Jones:
    """The field after a wall: its TE and TM parts, each times its coefficient (ITU-R P.2040, section 2.2).

    `normal` is the wall's, as its components along theta and phi, and the cosine of incidence.
    """
    first, second, cosine = normal
    te, tm = coefficients(medium, material, kind, cosine)
    scale = -1.0 / (first * first + second * second + 1e-18)  # head on, TE and TM are alike
    one, mixed, other = first * first * scale, first * second * scale, second * second * scale
    p = blend_pairs(te, 1.0 + one, tm, one)
    q = blend_pairs(te, mixed, tm, mixed)
    r = blend_pairs(te, 1.0 + other, tm, other)
    a, b, c, d = jones
    return _inner(p, a, q, c), _inner(p, b, q, d), _inner(q, a, r, c), _inner(q, b, r, d)


@inline
def powers(jones: Jones) -> tuple[Any, Any, Any]:
    """What arrives in both polarisations: the weights of theta**2, phi**2 and theta * phi of the launched field."""
    a, b, c, d = jones
    return power(a) + power(c), power(b) + power(d), (a[0] * b[0] + a[1] * b[1] + c[0] * d[0] + c[1] * d[1]) * 2.0
