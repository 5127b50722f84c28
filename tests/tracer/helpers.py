"""Small scenes, and answers worked out without the tracer."""

import numpy as np
import shapely
from scipy import special

import eclipse
from eclipse import Material, Scene, TraceSettings, Transmitter

LIGHT = 299_792_458.0
SPECULAR = TraceSettings(diffraction=False, scattering=False)
ABSORBER = Material.fixed_loss(200)
MIRROR = Material.fixed_loss(0)


def trace(scene, position, bounds, settings=None, frequency=3.5e9, height=1.5, **antenna):
    site = Transmitter(position, frequency, **antenna)
    return eclipse.predict_coverage(scene, site, bounds=bounds, height=height, settings=settings, mechanisms=True)


def centres(cover):
    """[y, x, 3] on flat ground."""
    return np.stack(np.broadcast_arrays(cover.x, cover.y[:, None], cover.grid.height), axis=-1)


def decibels(power):
    return 10 * np.log10(power)


def free_space(distance, frequency=3.5e9):
    return (LIGHT / frequency / (4 * np.pi * distance)) ** 2


def knife_edge_db(height, before, after, frequency=3.5e9):
    sine, cosine = special.fresnel(height * np.sqrt(2 * frequency / LIGHT * (1 / before + 1 / after)))
    return -decibels(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)


def empty(ground=None, **options):
    return Scene.from_triangles(np.zeros((0, 3, 3)), ground=ground, **options)


def screen(start, end, bottom, top):
    """The two triangles of an upright sheet."""
    a, b, c, d = (*start, bottom), (*end, bottom), (*end, top), (*start, top)
    return np.array([[a, b, c], [a, c, d]], float)


def village(seed, houses=30, side=110.0):
    """Turned boxes of many heights, with the middle left free."""
    rng, footprints = np.random.default_rng(seed), []
    while len(footprints) < houses:
        (x, y), (width, depth) = rng.uniform(-side, side, 2), rng.uniform(5, 16, 2)
        house = shapely.affinity.rotate(shapely.box(x - width, y - depth, x + width, y + depth), rng.uniform(0, 90))
        if house.distance(shapely.Point(0, 0)) > 8 and not any(house.distance(other) < 2 for other in footprints):
            footprints.append(house)
    return Scene.from_polygons(footprints, rng.uniform(6, 25, houses))


def on_hills(scene, height):
    """The same houses on rolling ground."""
    x = np.arange(-200, 201, 10.0)
    ground = eclipse.Terrain.from_grid(x, x, height * (np.sin(x / 45) + np.sin(x / 60)[:, None]))
    footprints, heights = zip(*((one.footprint, one.height) for one in scene.buildings), strict=True)
    return Scene.from_polygons(footprints, heights, ground=ground)


def summed_db(links):
    """The power of all paths in both polarisations."""
    return np.array([paths.path_gain_db for paths in links])
