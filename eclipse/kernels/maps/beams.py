"""Lights the cells of a map with beams, eight cells at a time.

A cell gets the exact gain at its own distance from the image source, times the share of the cell that lies in the
beam's patch. Neighbouring patches share their borders, so the shares of one path add up to exactly one.
"""

import math
from typing import NamedTuple

import numpy as np

from eclipse.kernels.geometry.bvh import MISS, height_over, normal_of, sees
from eclipse.kernels.geometry.pattern import radiated
from eclipse.kernels.geometry.targets import INDEX, Buckets, X, Y, Z, gather, strip_along
from eclipse.kernels.geometry.world import World, gain_at_one_metre
from eclipse.kernels.jit import helper, inline, kernel
from eclipse.kernels.maps.cells import Cells
from eclipse.kernels.simd.lanes import (
    WIDTH,
    Lanes,
    bits_at_most,
    choose,
    counting,
    least,
    lowest_bit,
    magnitude,
    most,
    ones_below,
    pick,
    root,
    rounded_down,
    spread,
)
from eclipse.kernels.simd.memory import add_at, load, look_up
from eclipse.kernels.simd.vectors import Record, Vector, along, clamp, dot, scaled, span, vector
from eclipse.kernels.specular.tube_outputs import beam_heading, lane_of

# The layers that beams light. GROUND holds a single bounce off level ground, and TRANSMITTED the straight way through
# walls.
DIRECT, GROUND, REFLECTED, TRANSMITTED = range(4)
_SETTING_UP = 16.0  # a beam costs as much as this many cells along it
_LEAST_SLOPE = 0.02  # a cell counts as at least so many steps tall
_NUDGE = (1.3e-4, 0.7e-4)  # steps; no cell then lies exactly under the transmitter, where azimuth has no meaning


@inline
def _between(past_first: Lanes, past_last: Lanes) -> Lanes:
    """The share of a cell that lies between two borders, from how many cell widths its centre is past each."""
    return least(most(past_first, -0.5), 0.5) - least(most(past_last, -0.5), 0.5)


@inline
def _within(off: Lanes, on: Lanes, half: tuple[float, float], scale: Lanes) -> Lanes:
    """The share within an angle (cosine, sine) of an axis, of a cell 1 / `scale` wide that is so far off and on it."""
    return _between((off * half[0] + on * half[1]) * scale, (off * half[0] - on * half[1]) * scale)


@inline
def _project(axis: Vector, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    return x * axis[0] + z * axis[2] + y * axis[1]


@inline
def _wall(world: World, surface: int, image: Vector, side: float) -> tuple[Vector, float]:
    """(n, d) such that n . (point - image) > d on the image's side of a surface (`side` 1) or on the other (-1)."""
    if surface == MISS:
        return (0.0, 0.0, 0.0), -1.0
    height = height_over(world.bvh, surface, image)
    sign = side if height > 0.0 else -side
    return scaled(normal_of(world.bvh, surface), sign), -sign * height


@inline
def _small_turn(angle: float) -> tuple[float, float]:
    """Cosine and sine of up to 15 degrees."""
    square = angle * angle
    return 1.0 - square * (0.5 - square * (1 / 24 - square / 720)), angle * (1.0 - square * (1 / 6 - square / 120))


@inline
def _gain_at(beam: Record, pattern: np.ndarray, aside: float, above: float) -> float:
    """The beam's gain at so many radians from its axis."""
    theta, phi, both = radiated(pattern, beam.azimuth + aside, beam.elevation + above)
    theta *= 1.0 + clamp(beam.trend[0] * above, -0.3, 0.3)
    phi *= 1.0 + clamp(beam.trend[1] * above, -0.3, 0.3)
    return max(theta * beam.power[0] + phi * beam.power[1] + both * beam.power[2], 0.0)


@inline
def _gains(world: World, beam: Record, pattern: np.ndarray) -> tuple[float, float, float]:
    """The path gain at one metre on the axis, and its change for each radian of azimuth and of elevation."""
    aside, above, scale = 0.5 * beam.half_width, 0.5 * beam.half_height, gain_at_one_metre(world.medium)
    lower, upper = _gain_at(beam, pattern, 0.0, -above), _gain_at(beam, pattern, 0.0, above)
    middle = 0.5 * (lower + upper)
    sideways = clamp(_gain_at(beam, pattern, aside, 0.0) - middle, -0.25 * middle, 0.25 * middle) / aside
    return middle * scale, sideways * scale, clamp(upper - middle, -0.25 * middle, 0.25 * middle) * scale / above


class _CellStrip(NamedTuple):
    """A rectangle in plan round the cells that a beam touches, counted in cells."""

    start: tuple[float, float]  # column and row of the two ends of its middle line
    end: tuple[float, float]
    east: float  # its unit direction
    north: float
    half_width: float
    blur: float  # see `light_beams`


@inline
def _strip(beam: Record, cells: Cells, blur: float) -> _CellStrip:
    heading, left, scale = beam_heading(beam), vector(beam.left), 1.0 / cells.step
    upward = along(scaled(vector(beam.forward), -beam.sin_up), vector(beam.up), beam.cos_up)
    flat = math.sqrt(heading[0] ** 2 + heading[1] ** 2)
    east, north = (heading[0] / flat, heading[1] / flat) if flat > 1e-9 else (1.0, 0.0)
    wide = 1.05 * beam.last * beam.half_width * min(beam.cos_up + beam.half_height, 1.0) * scale + 0.5 * blur * scale
    tall = 1.1 * beam.last * beam.half_height * scale + 0.5
    beyond = wide * abs(dot(left, (east, north, 0.0))) + tall * abs(dot(upward, (east, north, 0.0)))
    first, last = beam.first * flat * scale - beyond, beam.last * flat * scale + beyond
    column, row = (beam.image[0] - cells.x) * scale, (beam.image[1] - cells.y) * scale
    half_width = wide * abs(dot(left, (-north, east, 0.0))) + tall * abs(dot(upward, (-north, east, 0.0))) + 1e-3
    start, end = (column + first * east, row + first * north), (column + last * east, row + last * north)
    return _CellStrip(start, end, east, north, half_width, blur)


@inline
def _cells_across(strip: _CellStrip, axis: int, count: int) -> tuple[int, int]:
    """The range of columns (`axis` 0) or rows (1) that a strip touches."""
    reach = strip.half_width * abs(strip.east if axis else strip.north)
    ends = strip.start[axis], strip.end[axis]
    return span(min(ends) - reach, max(ends) + reach, 0.0, 1.0, count)


class _Lit(NamedTuple):
    """What is the same for all receivers of a beam. Read from the beam, it would be read again after each sum."""

    frame: tuple[Vector, Vector, Vector]  # forward, left and up
    side: tuple[float, float]  # cosine and sine of half its width
    half: tuple[float, float]  # of half its height
    axis: tuple[float, float]  # and of its elevation
    lengths: tuple[float, float]  # near and far, in half steps
    behind: tuple[Vector, float]  # see `_wall`
    ahead: tuple[Vector, float]
    gains: tuple[float, float, float]  # see `_gains`
    closest: float  # the most that 1 / distance**2 can be
    walled: tuple[float, float]  # the squared distances between which its ray is between its two surfaces, or nearly


@inline
def _lit_by(world: World, beam: Record, pattern: np.ndarray, step: float) -> _Lit:
    image, frame = vector(beam.image), (vector(beam.forward), vector(beam.left), vector(beam.up))
    turns = _small_turn(beam.half_width), _small_turn(beam.half_height), (beam.cos_up + 0.0, beam.sin_up + 0.0)
    lengths = beam.near * (2.0 / step) if beam.near > 0.0 else -2.0, beam.far * (2.0 / step)
    walls = _wall(world, beam.behind, image, -1.0), _wall(world, beam.ahead, image, 1.0)
    walled = max(beam.start - step, 0.0) ** 2, (beam.end + step) ** 2
    closest = 1.0 / gain_at_one_metre(world.medium)
    return _Lit(frame, *turns, lengths, *walls, _gains(world, beam, pattern), closest, walled)


@inline
def _path_gain(lit: _Lit, step: float, blur: float, x: Lanes, y: Lanes, z: Lanes, used: Lanes) -> Lanes:
    """What a beam brings to cells at x, y, z from its image, where `used` is 1.

    Path length, azimuth and elevation each give a cell a share. The time is that of the longest chain of steps, so the
    factors that take longest come last.
    """
    ahead, aside, above = (
        _project(lit.frame[0], x, y, z),
        _project(lit.frame[1], x, y, z),
        _project(lit.frame[2], x, y, z),
    )
    squared = z * z + 1e-12 + x * x + y * y
    flat, distance, closeness = root(ahead * ahead + aside * aside), root(squared), 1.0 / squared
    used = choose(lit.behind[1], _project(lit.behind[0], x, y, z), used, 0.0)
    used = choose(lit.ahead[1], _project(lit.ahead[0], x, y, z), used, 0.0)
    length = _between(distance * (2.0 / step) - lit.lengths[0], distance * (2.0 / step) - lit.lengths[1])
    over, onward = above * lit.axis[0] - flat * lit.axis[1], above * lit.axis[1] + flat * lit.axis[0]
    middle, sideways, slope = lit.gains
    gain = most((aside * sideways + over * slope) * (distance * closeness) + middle, 0.0)
    across = 1.0 / least(most(flat, 1e-9), blur)
    upward = most(least(distance * (1.0 / (magnitude(z) * step + 1e-12)), 1.0 / (_LEAST_SLOPE * step)), across)
    gain = gain * (choose(0.0, least(ahead, onward), used, 0.0) * least(closeness, lit.closest) * length)
    return gain * (_within(aside, ahead, lit.side, across) * _within(over, onward, lit.half, upward))


@helper
def _is_beside_axis(world: World, beam: Record, offset: Vector) -> bool:
    """Whether no wall stands between a point, given from the image, and the nearest point of a beam's own ray."""
    image, heading = vector(beam.image), beam_heading(beam)
    spare = min(0.2, 0.5 * (beam.end - beam.start))
    length = clamp(dot(offset, heading), beam.start + spare, beam.end - spare)
    # A little further: at a crease, the ray may be just outside its room.
    return sees(world.bvh, along(image, offset, 1.0), along(image, heading, length), -5e-3)


@inline
def _within_walls(world: World, beam: Record, lit: _Lit, place: tuple, doubtful: Lanes, gain: Lanes) -> Lanes:
    """The gain at a `place` (x, y, z from the image), but none where a wall parts the receiver from the ray.

    That is checked where `doubtful` is positive, and where the beam reaches past its ray along a wall that it grazes.
    """
    squared = dot(place, place)
    beyond = bits_at_most(squared, lit.walled[0]) | bits_at_most(lit.walled[1], squared)
    bits = bits_at_most(1e-37, gain) & (bits_at_most(0.5, doubtful) | beyond)
    while bits:
        k = lowest_bit(bits)
        bits &= bits - 1
        if not _is_beside_axis(world, beam, lane_of(place, k)):
            gain = pick(1 << k, 0.0, gain)
    return gain


@inline
def _layer_of(beam: Record) -> int:
    if beam.passed == (1 << beam.interactions) - 1:
        return TRANSMITTED if beam.interactions else DIRECT
    return GROUND if beam.interactions == 1 and beam.up[2] < -0.99 else REFLECTED


@inline
def _light(
    world: World,
    beam: Record,
    pattern: np.ndarray,
    cells: Cells,
    by_walls: np.ndarray,
    strip: _CellStrip,
    rows: tuple[int, int],
    layer: np.ndarray,
) -> None:
    """The lanes run along the beam, a column or a row apart, and the inner loop runs across it."""
    image, step, columns = vector(beam.image), cells.step, _cells_across(strip, 0, cells.columns)
    lit = _lit_by(world, beam, pattern, step)
    by_rows = abs(strip.north) > abs(strip.east)
    length, width = (rows, columns) if by_rows else (columns, rows)
    run, drift = (strip.north, strip.east) if by_rows else (strip.east, strip.north)
    drift, reach = drift / run, strip.half_width / abs(run)
    edge = strip.start[1 - by_rows] - strip.start[0 + by_rows] * drift - reach + 1.0
    west, south = cells.x + _NUDGE[0] * step - image[0], cells.y + _NUDGE[1] * step - image[1]
    for first in range(length[0], length[1] if width[0] < width[1] else 0, WIDTH):
        place = counting() + first
        within, beside = ones_below(place, length[1]), most(rounded_down(place * drift + edge), width[0])
        place = least(place, length[1] - 1)
        for _ in range(min(int(2.0 * reach) + 1, width[1] - width[0])):
            inside, other = within * ones_below(beside, width[1]), least(beside, width[1] - 1)
            row, column = (place, other) if by_rows else (other, place)
            z = (look_up(cells.z, row, column) if cells.z.size > 1 else spread(cells.z[0, 0])) - image[2]
            x, y = column * step + west, row * step + south
            gain = _path_gain(lit, step, strip.blur, x, y, z, inside)
            if by_walls.size:
                gain = _within_walls(world, beam, lit, (x, y, z), look_up(by_walls, row, column), gain)
            add_at(layer, row, column, gain)
            beside = beside + 1.0


@kernel
def find_rows(beams: np.ndarray, cells: Cells, blur: float, rows: np.ndarray, work: np.ndarray) -> None:
    """Write the range of rows that each beam touches into `rows` [n, 2], so that a band need not read every beam.

    `work` [rows + 1] gains the change from row to row in about how long they take to light.
    """
    for k, beam in enumerate(beams):
        first, last = _cells_across(_strip(beam, cells, blur), 1, cells.rows)
        rows[k, 0], rows[k, 1] = first, last
        if first < last:
            each = (_SETTING_UP + (beam.last - beam.first) / cells.step) / (last - first)
            work[first] += each
            work[last] -= each


@kernel
def light_beams(
    world: World,
    beams: np.ndarray,
    rows: np.ndarray,
    pattern: np.ndarray,
    cells: Cells,
    by_walls: np.ndarray,
    blur: float,
    band: tuple[int, int],
    layers: np.ndarray,
) -> None:
    """Add the path gain of `beams` to the rows `band` of `layers` [layer, rows, columns].

    Tubes side by side share a cell as if it were `blur` metres wide. So they could light one behind a thin wall:
    `by_walls` (float32 [rows, columns], or empty) is 1 where that must be checked.
    """
    for k in range(len(beams)):
        first, last = max(rows[k, 0], band[0]), min(rows[k, 1], band[1])
        if first < last:
            beam = beams[k]
            strip = _strip(beam, cells, blur)
            _light(world, beam, pattern, cells, by_walls, strip, (first, last), layers[_layer_of(beam)])


@kernel
def light_beams_at_points(
    world: World,
    beams: np.ndarray,
    pattern: np.ndarray,
    buckets: Buckets,
    lanes: np.ndarray,
    by_walls: np.ndarray,
    sizes: tuple[float, float],
    layers: np.ndarray,
) -> None:
    """As `light_beams`, for targets in `lanes`, into `layers` [layer, target]. `sizes` are the step and the blur."""
    (step, blur), near, size = sizes, np.empty_like(lanes), lanes.shape[1]
    frame = Cells(buckets.x, buckets.y, step, 0, 0, lanes)
    for beam in beams:
        strip, image = _strip(beam, frame, blur), vector(beam.image)
        x, y = buckets.x + strip.start[0] * step, buckets.y + strip.start[1] * step
        length = math.hypot(strip.end[0] - strip.start[0], strip.end[1] - strip.start[1]) * step
        line = x, y, strip.east, strip.north
        count = gather(strip_along(buckets, line, 0.0, length, strip.half_width * step), buckets, lanes, near)
        if count == 0:
            continue
        lit = _lit_by(world, beam, pattern, step)
        for at in range(0, count, WIDTH):
            used = ones_below(counting(), count - at)
            east = load(near, X * size + at) + (buckets.x + _NUDGE[0] * step - image[0])
            north = load(near, Y * size + at) + (buckets.y + _NUDGE[1] * step - image[1])
            up = load(near, Z * size + at) - image[2]
            gain = choose(0.0, used, _path_gain(lit, step, blur, east, north, up, used), 0.0)
            if bits_at_most(1e-37, gain):
                index = choose(0.0, used, load(near, INDEX * size + at), 0.0)
                gain = _within_walls(world, beam, lit, (east, north, up), look_up(by_walls, 0, index), gain)
                add_at(layers, _layer_of(beam), index, gain)
