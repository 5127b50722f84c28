"""A rough map for a new aim or antenna, from the map of the old one and without a trace."""

from dataclasses import replace

import numpy as np

from eclipse.radio.terminal import Transmitter, gain_dbi_along
from eclipse.results.grid import Grid
from eclipse.results.site_map import SiteMap
from eclipse.scene.scene import Scene

_FLOOR_DBI = -20.0  # walls fill deeper nulls with what the main beam sends them
_STRAIGHT_SHARE = 0.9  # of a level in decibels follows the gain along the straight line, in the urban environment


def roughly_turned(site_map: SiteMap, scene: Scene, grid: Grid, before: Transmitter, after: Transmitter) -> SiteMap:
    """For two transmitters at one place and frequency. Where power comes round a block, it can be 10 dB out."""
    window, (x, y, z) = grid.window(site_map.rows, site_map.columns), before.position
    offsets = window.x - x, window.y[:, None] - y, scene.ground_height(window.x, window.y[:, None]) + grid.height - z
    east, north, up = (offset.astype(np.float32) for offset in offsets)
    old, new = (
        np.maximum(gain_dbi_along(site, east, north, up, scene.true_north(x, y)), _FLOOR_DBI)
        for site in (before, after)
    )
    return replace(site_map, gain_db=site_map.gain_db + (_STRAIGHT_SHARE * (new - old)).astype(np.float32))
