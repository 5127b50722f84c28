"""The polarised field along paths whose geometry is known."""

import math

import numpy as np

from eclipse.kernels.geometry.bvh import normal_of
from eclipse.kernels.geometry.world import World
from eclipse.kernels.jit import inline, kernel
from eclipse.kernels.paths.shapes import Shapes, at_crease, receiver_of
from eclipse.kernels.scattering.lobes import exit_powers
from eclipse.kernels.simd.vectors import Vector, as_int, dot, minus, mirrored, scaled, unit, vector
from eclipse.kernels.specular.reflection import IDENTITY, SCATTERING, TRANSMISSION, Jones, blend_pairs, meet_wall


@inline
def _basis(heading: Vector) -> tuple[Vector, Vector]:
    """Theta-hat and phi-hat."""
    flat = math.hypot(heading[0], heading[1])
    east, north = (heading[0] / flat, heading[1] / flat) if flat >= 1e-12 else (1.0, 0.0)
    return (heading[2] * east, heading[2] * north, -flat), (-north, east, 0.0)


@inline
def _combined(jones: Jones, p: float, q: float, r: float, s: float) -> Jones:
    """The real matrix ((p, q), (r, s)) times a Jones matrix."""
    a, b, c, d = jones
    return blend_pairs(a, p, c, q), blend_pairs(b, p, d, q), blend_pairs(a, r, c, s), blend_pairs(b, r, d, s)


@inline
def _rebased(jones: Jones, old: tuple[Vector, Vector], new: tuple[Vector, Vector]) -> Jones:
    return _combined(jones, dot(new[0], old[0]), dot(new[0], old[1]), dot(new[1], old[0]), dot(new[1], old[1]))


@inline
def _after_wall(world: World, jones: Jones, kind: int, surface: int, heading: Vector, onward: Vector) -> Jones:
    """The field after a wall, in theta and phi of the way on. Scattering keeps those of the mirrored ray."""
    normal, material, (theta, phi) = normal_of(world.bvh, surface), world.surfaces[surface].material, _basis(heading)
    components = dot(normal, theta), dot(normal, phi), abs(dot(normal, heading))
    jones = meet_wall(world.medium, material, kind, jones, components)
    if kind == TRANSMISSION:
        return jones
    jones = _rebased(jones, (mirrored(theta, normal), mirrored(phi, normal)), _basis(mirrored(heading, normal)))
    if kind != SCATTERING:
        return jones
    vertical, horizontal = exit_powers(world.medium, material, normal[2], abs(dot(normal, onward)))
    return _combined(jones, math.sqrt(vertical), 0.0, 0.0, math.sqrt(horizontal))


@kernel
def carry_fields(world: World, shapes: Shapes, matrices: np.ndarray) -> None:
    """Write what each path's walls do to the field, as `matrices` [n, 2, 2]. See `Routes.matrix` for the bases.

    Edges and corners keep theta and phi.
    """
    for row in range(len(matrices)):
        kinds, objects, vertices, jones = shapes.kinds[row], shapes.objects[row], shapes.vertices[row], IDENTITY
        heading = unit(minus(vector(vertices[1]), vector(vertices[0])))
        for k in range(1, receiver_of(kinds)):
            onward = unit(minus(vector(vertices[k + 1]), vector(vertices[k])))
            if kinds[k] <= SCATTERING and objects[k] >= 0:
                jones = _after_wall(world, jones, as_int(kinds[k]), objects[k], heading, onward)
            heading = mirrored(heading, normal_of(world.bvh, objects[k])) if at_crease(kinds, vertices, k) else onward
        for index, (real, imaginary) in enumerate(_rebased(jones, _basis(heading), _basis(scaled(heading, -1.0)))):
            matrices[row, index // 2, index % 2] = complex(real, imaginary)
