"""One layer of a map as a PNG or JPEG, drawn with Pillow alone.

Every `eclipse coverage` ends with this picture, and Matplotlib takes longer to import than this takes to draw.
"""

import math
import zlib
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw, ImageFont

from eclipse.results.coverage import Coverage
from eclipse.runtime.storage import PathLike, atomic_output
from eclipse.view import style

PIXEL_SUFFIXES = (".png", ".jpg", ".jpeg")

# Matplotlib's viridis at equal steps.
_VIRIDIS = "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e 1f978b 21a585 2eb37c 46c06f 65cb5e 89d548"
_VIRIDIS += " b0dd2f d8e219 fde725"
_SHADES = 255  # the palette's last entry is for no signal
_LEAST_PIXELS = 880
_SMOOTHING = 2  # shapes are drawn this much larger, and then reduced


def save_pixel_map(cover: Coverage, values: np.ndarray, path: PathLike, *, label: str, limits: Sequence[float]) -> None:
    """`limits` are the ends of the colour scale."""
    low, high = (limits[0], limits[1]) if limits[1] > limits[0] else (limits[0] - 0.5, limits[0] + 0.5)
    view = _MapView(cover)
    picture = view.cells(values, low, high)
    view.draw_basemap(picture)
    view.draw_sites(picture)
    page = _Page(picture, cover.bounds)
    page.draw_axes(style.map_title(cover), style.shortened(cover.basemap.credit, 120))
    page.draw_scale(style.shortened(label, 60), low, high)
    with atomic_output(path) as temporary:
        page.image.save(temporary, compress_level=1, compress_type=zlib.Z_RLE, quality=90)


class _MapView:
    """From a map's metres to its picture's pixels."""

    def __init__(self, cover: Coverage) -> None:
        self.cover, (west, _, _, north) = cover, cover.bounds
        longest = max(cover.grid.shape)
        zoom = min(max(longest, _LEAST_PIXELS), style.MOST_PIXELS) / longest
        self.size = max(round(cover.grid.columns * zoom), 1), max(round(cover.grid.rows * zoom), 1)
        self.corner, self.scale = np.array([west, north]), np.array([zoom, -zoom]) / cover.grid.step

    def pixels(self, points: Any) -> np.ndarray:
        return (points - self.corner) * self.scale

    def cells(self, values: np.ndarray, low: float, high: float) -> Image.Image:
        stride = style.stride_for(values)
        shown = np.asarray(values[::stride, ::stride], np.float32)[::-1]
        shades = ((shown - np.float32(low)) * np.float32(_SHADES / (high - low))).clip(0, _SHADES - 1)
        return _coloured(np.where(np.isfinite(shown), shades, _SHADES), self.size)

    def draw_basemap(self, picture: Image.Image) -> None:
        """Indoor levels show faintly through the buildings."""
        basemap, bounds = self.cover.basemap, self.cover.bounds
        faint = min(1.0, 1500 / (max(self.cover.grid.shape) * self.cover.grid.step))
        roads, woods, buildings = (
            self._lines(style.parts_in_view(geometry, bounds))
            for geometry in (basemap.roads, basemap.foliage, basemap.outlines)
        )
        self._paint(picture, roads, "white", 0.45 * faint)
        self._paint(picture, woods, style.WOOD_COLOUR, faint, width=2)
        self._paint(picture, buildings, "#b8b8b8", 0.62, filled=True)
        self._paint(picture, buildings, style.WALL_COLOUR, faint)
        if self.cover.beyond_data.any():
            self._veil(picture, shapely.get_parts(basemap.beyond_data(bounds)))

    def _veil(self, picture: Image.Image, parts: np.ndarray) -> None:
        """Pale, with stripes."""
        west, south, east, north = self.cover.bounds
        starts = np.linspace(west - (north - south), east, 120)
        stripes = shapely.multilinestrings([[(x, south), (x + north - south, north)] for x in starts])
        self._paint(picture, self._lines(parts), "white", 0.7, filled=True)
        pieces = shapely.get_parts(shapely.intersection(parts, stripes))
        self._paint(picture, self._lines(pieces[shapely.length(pieces) > 0]), style.WALL_COLOUR, 0.6)

    def draw_sites(self, picture: Image.Image) -> None:
        poles, unit = style.by_place(self.cover.transmitters), _unit(picture)
        are_few = len(poles) <= style.MOST_LABELS
        radius, pen, font = (5.5 if are_few else 3) * unit, ImageDraw.Draw(picture), _font(14 * unit)
        for place, sites in poles.items():
            x, y = self.pixels(place)
            if not (-radius < x < picture.width + radius and -radius < y < picture.height + radius):
                continue
            for bearing in style.bearings(sites, self.cover.crs):
                tip = x + 4.5 * radius * math.sin(bearing), y - 4.5 * radius * math.cos(bearing)
                pen.line([(x, y), tip], style.SITE_COLOUR, round(radius / 2))
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), style.SITE_COLOUR, "white", round(1.3 * unit))
            if are_few:
                halo: dict[str, Any] = {"stroke_width": round(2 * unit), "stroke_fill": "white"}
                pen.text((x + 9 * unit, y - 9 * unit), style.pole_name(sites), "black", font, "ls", **halo)

    def _lines(self, parts: np.ndarray) -> list[tuple[list[float], bool]]:
        """Each line or ring as x, y, x, y... with whether it is a hole. What stands in a courtyard comes after it."""
        is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
        polygons = parts[is_polygon][np.argsort(-shapely.area(shapely.envelope(parts[is_polygon])))]
        rings, owner = shapely.get_rings(polygons, return_index=True)
        lines = np.concatenate([rings, parts[~is_polygon]])
        holes = np.append(np.diff(owner, prepend=-1) == 0, np.zeros(len(lines) - len(rings), bool)).tolist()
        numbers = (_SMOOTHING * self.pixels(shapely.get_coordinates(lines))).ravel().tolist()
        ends = [0, *(2 * shapely.get_num_coordinates(lines).cumsum()).tolist()]
        return [(numbers[start:end], hole) for start, end, hole in zip(ends, ends[1:], holes, strict=False)]

    def _paint(
        self, picture: Image.Image, lines: list[Any], colour: str, alpha: float, width: int = 1, filled: bool = False
    ) -> None:
        if not lines:
            return
        mask, ink = Image.new("L", (_SMOOTHING * picture.width, _SMOOTHING * picture.height)), round(255 * alpha)
        pen = ImageDraw.Draw(mask)
        for points, is_hole in lines:
            if filled:
                pen.polygon(points, 0 if is_hole else ink)
            else:
                pen.line(points, ink, width)
        picture.paste(colour, mask=mask.reduce(_SMOOTHING))


class _Page:
    """The map with its margins. Lengths are counted in `unit` pixels, so that text grows with the picture."""

    def __init__(self, picture: Image.Image, bounds: Sequence[float]) -> None:
        self.unit, self.bounds = _unit(picture), bounds
        self.font = _font(15 * self.unit)
        digits = max(len(text) for _, text in _ticks(bounds[1], bounds[3], picture.height / self.unit))
        self.inner_height = max(picture.height, round(350 * self.unit))
        inner_width = max(picture.width, round(480 * self.unit))
        left, top, right, bottom = (round(side * self.unit) for side in (50 + 10 * digits, 40, 135, 62))
        self.image = Image.new("RGB", (left + inner_width + right, top + self.inner_height + bottom), "white")
        self.pen, self.inner_top = ImageDraw.Draw(self.image), top
        self.left, self.top = left + (inner_width - picture.width) // 2, top + (self.inner_height - picture.height) // 2
        self.right, self.bottom = self.left + picture.width, self.top + picture.height
        self.label_x = self.left - left + 16 * self.unit
        self.image.paste(picture, (self.left, self.top))

    def draw_axes(self, title: str, credit: str) -> None:
        (west, south, east, north), unit = self.bounds, self.unit
        width, height = self.right - self.left, self.bottom - self.top
        self.pen.rectangle((self.left - 1, self.top - 1, self.right, self.bottom), outline="black")
        for share, text in _ticks(west, east, width / unit):
            self._tick(self.left + share * width, self.bottom, (0, 1), text, "ma")
        for share, text in _ticks(south, north, height / unit):
            self._tick(self.left, self.bottom - share * height, (-1, 0), text, "rm")
        self.pen.text((self.left + width / 2, self.top - 10 * unit), title, "black", _font(17 * unit), "ms")
        self.pen.text((self.left + width / 2, self.bottom + 30 * unit), "x (m)", "black", self.font, "ma")
        self._upright(self.label_x, self.top + height / 2, "y (m)")
        corner = self.image.width - 4 * unit, self.image.height - 2 * unit
        self.pen.text(corner, credit, "#555555", _font(11 * unit), "rd")

    def draw_scale(self, label: str, low: float, high: float) -> None:
        left, width = self.right + round(16 * self.unit), round(22 * self.unit)
        top, height = self.inner_top, self.inner_height
        self.image.paste(_coloured(np.arange(_SHADES)[::-1, None], (width, height)), (left, top))
        self.pen.rectangle((left - 1, top - 1, left + width, top + height), outline="black")
        for share, text in _ticks(low, high, height / self.unit):
            self._tick(left + width, top + (1 - share) * height, (1, 0), text, "lm")
        self._upright(left + width + 78 * self.unit, top + height / 2, label)

    def _tick(self, x: float, y: float, outward: tuple[int, int], text: str, anchor: str) -> None:
        tip, start = ((x + gap * self.unit * outward[0], y + gap * self.unit * outward[1]) for gap in (5, 9))
        self.pen.line([(x, y), tip], "black")
        self.pen.text(start, text, "black", self.font, anchor)

    def _upright(self, x: float, y: float, text: str) -> None:
        """Text that reads upward, centred on x, y."""
        mask = Image.new("L", (math.ceil(self.font.getlength(text)) + 2, round(22 * self.unit)))
        ImageDraw.Draw(mask).text((1, 0), text, 255, self.font)
        corner = round(x - mask.height / 2), round(y - mask.width / 2)
        self.image.paste("black", corner, mask.transpose(Image.Transpose.ROTATE_90))


def _coloured(shades: np.ndarray, size: tuple[int, int]) -> Image.Image:
    anchors = np.frombuffer(bytes.fromhex(_VIRIDIS), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(anchors) - 1, _SHADES)
    ramp = np.column_stack([np.interp(places, range(len(anchors)), part) for part in anchors.T])
    image = Image.fromarray(shades.astype(np.uint8)).resize(size, Image.Resampling.NEAREST)
    image.putpalette(ramp.round().astype(np.uint8).tobytes() + bytes(ImageColor.getrgb(style.NO_SIGNAL)))
    return image.convert("RGB")


def _ticks(low: float, high: float, length: float) -> list[tuple[float, str]]:
    """Round numbers along an axis of that length: each one's share of the way, and its text."""
    least = (high - low) / max(length / 100, min(2.5, length / 70))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    values = [step * count for count in counts] or [low]
    return [((value - low) / (high - low), f"{value:z.10g}".replace("-", "\u2212")) for value in values]


def _unit(picture: Image.Image) -> float:
    return max(picture.size) / _LEAST_PIXELS


def _font(size: float) -> Any:
    """Matplotlib's, found without importing it; Pillow's own has few letters beyond English."""
    spec = find_spec("matplotlib")
    file = Path((spec and spec.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(file, round(size)) if file.is_file() else ImageFont.load_default(round(size))
