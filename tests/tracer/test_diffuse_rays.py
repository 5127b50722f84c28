"""The batches of diffuse rays, beside brute force and beside each other."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely

import eclipse
from eclipse.kernels.scattering import runs as row
from eclipse.kernels.simd.tables import COLUMNS, rows_in
from eclipse.predict.site_map import trace_site
from eclipse.results.grid import Grid
from eclipse.tracer.effects import scattering
from eclipse.tracer.tuning import DEFAULT
from tests.tracer.helpers import on_hills, village

GRID = Grid.from_bounds((-80, -80, 80, 80), 1, 1.5)


def scattered(scene, position, **tuning):
    site, settings = eclipse.Transmitter(scene.point(*position), 3.5e9), eclipse.TraceSettings(diffraction=False)
    (own,) = trace_site(scene, GRID, [site], settings, threads=1, mechanisms=True, tuning=replace(DEFAULT, **tuning))
    return 10 ** (own.mechanisms_db["scattered"].astype(float) / 10)


def first_crossings(edges, source, runs):
    """The distance [run] to the first of all edges that rises into each window, or inf."""
    x, y, east, north, under, low = runs[[row.X, row.Y, row.EAST, row.NORTH, row.UNDER, row.LOW], :, None].astype(float)
    to_x, to_y = edges["x"] - source[0] - x, edges["y"] - source[1] - y
    across = edges["dy"] * east - edges["dx"] * north
    distance, share = (to_x * edges["dy"] - to_y * edges["dx"]) / across, (to_x * north - to_y * east) / across
    rises = edges["z"] + share * edges["dz"] > under + low * distance + 2e-3
    return np.where((share >= 0) & (share <= 1) & (distance > 0) & rises, distance, np.inf).min(axis=1)


@pytest.mark.parametrize("hills", [0, 8])
def test_each_run_ends_at_the_first_edge_in_its_window(hills, monkeypatch):
    batches, seen = scattering.DiffuseRays.batches, []

    def watched(rays, *arguments):
        for out in batches(rays, *arguments):
            seen.append((rays.site, rows_in(out.runs)[:, : out.counts[row.RUNS]].copy()))
            yield out

    monkeypatch.setattr(scattering.DiffuseRays, "batches", watched)
    scene = village(3, houses=40, side=160)
    scattered(on_hills(scene, hills) if hills else scene, (0, 0, 15))
    site, runs = max(seen, key=lambda batch: batch[1].shape[1])
    nearest = first_crossings(site.skyline.edges, site.source, runs)
    met = runs[[row.EDGE_EAST, row.EDGE_NORTH]].any(axis=0)
    assert met.sum() > 500 < (~met).sum()
    right = np.where(met, np.abs(nearest - runs[row.LENGTH]) < 0.01, nearest > runs[row.LENGTH] - 0.01)
    assert right.mean() > 0.999  # edges overreach their ends by a hair


def test_a_batch_that_does_not_fit_is_traced_again_in_parts(monkeypatch):
    scene, branching = village(5, houses=60, side=160), {"roulette": 1e-4, "steps_a_ray": 1e9, "fewest_steps": 2e6}
    monkeypatch.setattr(scattering, "_TRIAL_RAYS", 100)
    usual = scattered(scene, (0, 0, 6), **branching)
    monkeypatch.setattr(scattering, "_FIRST_BATCH", COLUMNS // 4)
    assert usual.any()
    assert np.allclose(scattered(scene, (0, 0, 6), **branching), usual, rtol=1e-3, atol=0)


def test_more_rays_from_the_walls_of_dark_courtyards_lessen_their_noise_without_a_bias():
    corners = [(x, y) for x in (-70, -10, 50) for y in (-70, 30)]
    blocks = [shapely.box(x, y, x + 30, y + 40) - shapely.box(x + 8, y + 8, x + 22, y + 32) for x, y in corners]
    scene = eclipse.Scene.from_polygons([*blocks, shapely.box(-10, -10, 10, 10)], [25] * len(blocks) + [45])
    yards = shapely.union_all([shapely.Polygon(block.interiors[0]) for block in blocks])
    inside = shapely.contains_xy(yards, GRID.x, GRID.y[:, None])
    dark = partial(scattered, scene, (-30, -15, 5), faint_ray=1e-9, most_rays=1e6)  # every ray then counts as strong
    truth = dark(fewest_steps=1.5e7, most_boost=1.0, rescatter=1.0, steps_a_ray=1e9)
    inside &= truth > 1e-3 * truth[inside].max()  # some yards see nothing that is lit
    plain, boosted, dense = (
        own[inside] / truth[inside] for own in (dark(most_boost=1.0), dark(), dark(fewest_steps=3e6))
    )
    assert dense.mean() == pytest.approx(1, abs=0.05)
    assert np.abs(boosted - 1).mean() < 0.9 * np.abs(plain - 1).mean()
