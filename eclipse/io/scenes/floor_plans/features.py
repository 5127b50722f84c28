"""The walls of a layer of features: lines with a material, a thickness and a height."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from eclipse.errors import InputError
from eclipse.io.layers import Layer, LayerRequest, joined
from eclipse.io.layers.gdal import gdal_layer, layer_shapes
from eclipse.io.scenes.floor_plans.labels import Stroke, chosen_layers, kind_in, listed, stated_by_name
from eclipse.io.scenes.maps.heights import is_blank
from eclipse.io.scenes.reading import Reading
from eclipse.io.tables.headers import Column, cell_text, column_names, match_header
from eclipse.units import parse_length, parse_number

_OF_MAPS = {"building", "highway", "railway", "waterway", "barrier", "building:part"}
_SOURCE = "source layer"
_SIZES = ("thickness", "height", "min_height")


def is_floor_plan(layer: Layer, *, by_shape: bool = True) -> bool:
    """Whether features are walls: by their columns or, `by_shape`, as bare lines that enclose something."""
    dimensions, columns = shapely.get_dimensions(layer.geometry), _columns(layer)
    if _OF_MAPS & {name.casefold() for name in layer.columns} and "thickness" not in columns:
        return False
    kinds = np.array([kind_in(label) or "" for label in _labels(layer, columns)])
    if (dimensions == 2).any():
        is_inside = np.isin(kinds[dimensions == 2], ("wall", "room", "floor"))
        is_walled = np.isin(kinds, ("wall", "room")).any()
        return bool((is_inside.all() and is_walled) or ("thickness" in columns and (dimensions == 1).any()))
    lines = layer.geometry[dimensions == 1]
    if not len(lines) or columns.keys() & {"material", "thickness"} or "wall" in kinds:
        return bool(len(lines))
    return by_shape and not shapely.polygonize([shapely.union_all(lines)]).is_empty


def wall_layers(path: Path, reading: Reading, *, is_plan: bool) -> Layer | None:
    """The layers of a GeoPackage that make a floor plan, as one; None if it has none, unless it `is_plan`."""
    shapes = layer_shapes(path)
    kinds = {name: kind_in(name) for name in shapes}
    lines = [name for name, shape in shapes.items() if "Line" in shape]
    areas = [name for name, shape in shapes.items() if "Polygon" in shape]
    if not is_plan and not (lines and all(kinds[name] in ("wall", "room", "floor") for name in areas)):
        return None
    named = [name for name in shapes if kinds[name] in ("wall", "door", "window", "opening", "floor")]
    has_walls = any(kinds[name] == "wall" for name in named)
    names = list(shapes) if reading.options.walls else named if has_walls else list(dict.fromkeys(lines + named))
    layers = [gdal_layer(path, LayerRequest(name=name, warn=reading.warn)) for name in names or shapes]
    if not layers:
        return None
    labelled = (
        own._replace(columns=own.columns | {_SOURCE: [name] * len(own.geometry)})
        for name, own in zip(names or shapes, layers, strict=True)
    )
    layer = joined(list(labelled))
    if not (is_plan or is_floor_plan(layer)):
        return None
    if left_out := [name for name in shapes if names and name not in names]:
        reading.warn(f"read the layers {listed(names)}; --walls can add those left out: {listed(left_out)}")
    return layer


def strokes_of(layer: Layer, reading: Reading) -> list[Stroke]:
    """Its lines and polygons, in the layer's own coordinates. A feature's columns win over the name of its layer."""
    columns, header = _columns(layer), list(layer.columns)
    labels, usable = _labels(layer, columns), shapely.get_dimensions(layer.geometry) > 0
    usable &= ~shapely.is_empty(layer.geometry)
    if reading.options.walls:
        meanings = chosen_layers(sorted(set(labels)), reading)
    else:
        meanings = {label: stated_by_name(label, reading) for label in set(labels)}
    if columns:
        reading.note("columns: " + ", ".join(f"{key}={header[own.place]}" for key, own in columns.items()))
    _warn_of_columns(header, columns, reading)
    if "kind" in columns:
        _warn_of_kinds(meanings, reading)
    strokes, material = [], cache(reading.required_material)
    for row in np.flatnonzero(usable).tolist():
        if (meaning := meanings.get(labels[row])) is None or meaning.kind == "note":
            continue
        cells = {key: layer.columns[header[column.place]][row] for key, column in columns.items()}
        cells = {key: value for key, value in cells.items() if not is_blank(value)}
        try:
            sizes: Any = {key: _metres(cells[key], key, columns[key], reading) for key in _SIZES if key in cells}
            own = Stroke(layer.geometry[row], None, material(str(cells["material"])) if "material" in cells else None)
            own = own._replace(storey=_storey(cells["storey"]) if "storey" in cells else None, **sizes)
        except InputError as error:
            raise InputError(f"feature {row + 1}: {error}") from None
        strokes.append(meaning.over(own) if reading.options.walls else own.over(meaning))
    reading.warn_count("features left out as points, notes or without geometry", len(labels) - len(strokes))
    return strokes


def _warn_of_columns(header: list[str], columns: dict[str, Column], reading: Reading) -> None:
    hints = "thick|materi|h[eo]ight|hgt" + ("" if "storey" in columns else "|store?y|level|floor|lvl")
    known = {header[column.place] for column in columns.values()}
    if unknown := [name for name in header if re.search(hints, name, re.IGNORECASE) and name not in known]:
        reading.warn(f"columns that were not understood: {listed(unknown)}; see docs/indoors.md for their names")


def _warn_of_kinds(meanings: dict[str, Stroke], reading: Reading) -> None:
    if unknown := sorted(label for label, own in meanings.items() if label and not (own.kind or own.material)):
        reading.warn(f"unknown kinds, taken as walls: {listed(unknown)}; see docs/indoors.md for the kinds")


def _columns(layer: Layer) -> dict[str, Column]:
    return match_header(list(layer.columns), column_names("walls", placed=False), {})


def _labels(layer: Layer, columns: dict[str, Column]) -> list[str]:
    """What each feature is called: by its kind, or else by its layer."""
    header = list(layer.columns)
    names = [header[columns[key].place] for key in ("kind", "layer") if key in columns] + [_SOURCE] * (
        _SOURCE in header
    )
    rows = zip(*(layer.columns[name] for name in names), [""] * len(layer.geometry), strict=True)
    texts = [[cell_text(value).strip() for value in row if not is_blank(value)] for row in rows]
    return [next((text for text in row if kind_in(text)), row[0] if row else "") for row in texts]


def _metres(value: Any, key: str, column: Column, reading: Reading) -> float | None:
    """None for a thickness or height of 0, which GIS programs write for nothing."""
    unit = column.unit or (reading.options.height_unit or "" if key != "thickness" else "")
    metres = parse_length(value, key, unit)
    return metres if metres or key == "min_height" else None


def _storey(value: Any) -> int:
    text = cell_text(value).strip().casefold()
    if text in ("g", "gf", "ground", "ground floor", "eg", "rdc"):
        return 0
    storey = parse_number(re.sub(r"^(level|storey|story|floor|l)[ _]*", "", text), "storey")
    if storey % 1:
        raise InputError(f"the storey {value!r} is not a whole number")
    return int(storey)
