"""Knife-edge diffraction: one edge, and a row of them. Losses are in dB over free space."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from eclipse.cache.results import stored
from eclipse.constants import SPEED_OF_LIGHT
from eclipse.errors import InputError, unknown_name
from eclipse.kernels.diffraction.knife_edge import CLEAR, TABLE_REACH, TABLE_SCALE, Cut, Knife, cut_gain
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.units import parse_frequency

MOST_EDGES = 62  # on the string of one path; any more are passed straight


def fresnel_parameter(height: ArrayLike, d1: ArrayLike, d2: ArrayLike, frequency: float) -> np.ndarray:
    """v = height * sqrt(2 / wavelength * (1 / d1 + 1 / d2)).

    The edge rises `height` metres above the line between the antennas, `d1` and `d2` metres from them.
    """
    before, after = np.asarray(d1, float), np.asarray(d2, float)
    if not ((before > 0).all() and (after > 0).all()):
        raise InputError("d1 and d2, the distances from the edge to the antennas, must be positive")
    return np.asarray(height, float) * np.sqrt(
        2 * parse_frequency(frequency) / SPEED_OF_LIGHT * (1 / before + 1 / after)
    )


def knife_edge_loss(v: ArrayLike) -> np.ndarray:
    """The exact loss at the Fresnel parameter v: -10 log10(((1/2 - C(v))**2 + (1/2 - S(v))**2) / 2)."""
    from scipy import special

    sine, cosine = special.fresnel(np.asarray(v, float))
    return -10 * np.log10(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)


def lee_loss(v: ArrayLike) -> np.ndarray:
    """Lee's piecewise approximation of `knife_edge_loss`."""
    v = np.asarray(v, float)
    pieces: list = [
        1.0,
        lambda v: 0.5 - 0.62 * v,
        lambda v: 0.5 * np.exp(-0.95 * v),
        lambda v: 0.4 - np.sqrt(0.1184 - (0.38 - 0.1 * v) ** 2),
        lambda v: 0.225 / v,
    ]
    return (
        20
        * np.log10(1 / np.piecewise(v, [np.digitize(v, [-1, 0, 1, 2.4], right=True) == k for k in range(5)], pieces))[
            ()
        ]
    )


def multiple_edge_loss(
    distances: ArrayLike, heights: ArrayLike, frequency: float, *, knife_edge: str = "exact"
) -> float:
    """The loss over a row of edges, as the map computes it. The first and last entries are the antennas, in metres."""
    return solve_cut(distances, heights, frequency, knife_edge)[0]


def solve_cut(distances: ArrayLike, heights: ArrayLike, frequency: float, model: str) -> tuple[float, np.ndarray]:
    """The loss over a row of edges, and the taut string [k, 2] from the first antenna."""
    try:
        run, rise = np.array([distances, heights], float)
    except (TypeError, ValueError):
        raise InputError("distances and heights must be two lists of numbers of the same length") from None
    if run.ndim != 1 or len(run) < 2 or not np.isfinite([run, rise]).all():
        raise InputError("distances and heights need a finite entry for each antenna, and one for each edge between")
    if (np.diff(run) < 0).any() or run[-1] == run[0]:
        raise InputError("distances must rise from the first antenna to the last; sort the edges by distance")
    run, rise = run - run[0], rise - rise[0]
    between = run < run[-1]
    cut, count = new_cut(len(run)), int(between.sum())
    cut.distances[:count], cut.heights[:count] = run[between], rise[between]
    gain, spans = cut_gain(knife_of(model), cut, count, run[-1], rise[-1], SPEED_OF_LIGHT / parse_frequency(frequency))
    return -10 * math.log10(max(gain, 1e-300)) + 0.0, cut.string[: spans + 1]


def new_cut(edges: int) -> Cut:
    size = edges + WIDTH
    return Cut(
        np.full(size, -1, np.float32), np.zeros(size, np.float32), np.zeros((MOST_EDGES + 2, 2)), np.zeros((size, 2))
    )


@cache
def knife_of(model: str) -> Knife:
    """The kernels' tables for "exact" or "lee"."""
    if model not in ("exact", "lee"):
        raise unknown_name("knife-edge model", model, ["exact", "lee"])
    return stored("knife edge", (model,), lambda: _tables(model))  # which spares a map the import of SciPy


def _tables(model: str) -> Knife:
    from scipy import special

    v = np.arange(-TABLE_REACH * TABLE_SCALE, TABLE_REACH * TABLE_SCALE + 2) / TABLE_SCALE
    gain = 10 ** (-(knife_edge_loss if model == "exact" else lee_loss)(v) / 10)
    gain = 1 + (gain - 1) * np.clip((v - CLEAR) / 1.5, 0, 1)  # the last ripples, under 0.5 dB, fade out
    scaled_tail = 0.5 * special.erfcx(v / math.sqrt(2))
    mean = 1 / (math.sqrt(2 * math.pi) * scaled_tail)
    tail = np.column_stack([np.where(v > 0, scaled_tail, special.ndtr(-v)), mean - v, 1 - mean * (mean - v)])
    return Knife(gain.astype(np.float32), float(gain[-1] * v[-1] ** 2), tail)
