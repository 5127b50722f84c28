"""What a drawing's words say of its lines: the names of layers, and the option `walls`."""

import fnmatch
import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from eclipse.errors import InputError
from eclipse.io.scenes.reading import Reading
from eclipse.scene.indoor.floor_plan import USUAL_MATERIAL, USUAL_THICKNESS, slab_of
from eclipse.scene.materials import Material
from eclipse.units import METRES, parse_length

DRAWING_UNITS = METRES | {"in": 0.0254, "dm": 0.1, "US ft": 1200 / 3937}

_KINDS = {
    "note": r"patt\w*|hatch\w*|iden|anno\w*|text\w*|dim\w*|tags?|furn\w*|demo\w*|defpoints|grid|swing|symb\w*",
    "door": r"(ifc)?doors?|t(ü|ue)r(en)?|portes?|puertas?",
    "window": r"(ifc)?windows?|glaz\w*|fenster|fen[eê]tres?|ventanas?",
    "opening": r"openings?|doorways?",
    "wall": r"\w*walls?|partitions?|fa[cç]ades?|\w*w(a|ä|ae)nde?|murs?|cloisons?|muros?|pared(es)?",
    "room": r"rooms?|corridors?|units?",
    "floor": r"floors?|slabs?|outlines?|footprints?",
}
_STOREY = re.compile(r"(?<![a-z])(?:level|storey|story|floor|l)(?: - |[ _-])?(-?\d{1,3})(?![\d.]|\s*[cm]?m)")
_THICKNESS = re.compile(r"(0,\d+|\d+(?:\.\d+|,\d\d?)?) ?(mm|cm|m)(?![a-z])")
_WORD = re.compile(r"[^\W\d_]+")


class Stroke(NamedTuple):
    """A line or polygon of a drawing in metres, with what is stated of it; None for what is not."""

    shape: Any
    kind: str | None = None  # that of a `Wall`, or "room", "floor" or "note"
    material: Material | None = None
    thickness: float | None = None
    height: float | None = None
    min_height: float | None = None
    storey: int | None = None

    def over(self, other: "Stroke") -> "Stroke":
        """With what it does not state taken from another."""
        return other._replace(**{name: value for name, value in self._asdict().items() if value is not None})


@lru_cache(maxsize=1024)
def kind_in(label: str) -> str | None:
    words = _WORD.findall(unicodedata.normalize("NFC", label).casefold())
    return next((kind for kind, names in _KINDS.items() if any(re.fullmatch(names, word) for word in words)), None)


def stated_by_name(label: str, reading: Reading) -> Stroke:
    """What a name such as "L2-WALL-BRICK-240mm" says."""
    text = label.casefold()
    words = _WORD.findall(text)
    phrases = [*map("_".join, pairwise(words)), *words]
    material = next(filter(None, map(reading.material, phrases)), None)
    thickness, storey = _THICKNESS.search(text), _STOREY.search(text)
    return Stroke(
        None,
        kind_in(label),
        material,
        float(thickness[1].replace(",", ".")) * METRES[thickness[2]] if thickness else None,
        storey=int(storey[1]) if storey else None,
    )


def chosen_layers(labels: list[str], reading: Reading) -> dict[str, Stroke]:
    """What the option `walls` says of each of the layers that it names."""
    chosen = {}
    for pattern, text in reading.options.walls.items():
        exact = [label for label in labels if label.casefold() == pattern.casefold()]
        matches = exact or [label for label in labels if fnmatch.fnmatchcase(label.casefold(), pattern.casefold())]
        if not matches:
            raise InputError(f"--walls names {pattern!r}, but its lines are on the layers: {listed(labels)}")
        for label in matches:
            own, named = stated_by_option(text, reading), stated_by_name(label, reading)
            chosen[label] = own.over(named._replace(kind=named.kind if named.kind in USUAL_MATERIAL else "wall"))
    return chosen


def stated_by_option(value: Any, reading: Reading) -> Stroke:
    """From MATERIAL[:THICKNESS[:HEIGHT]]. A kind such as "door" may stand for the material."""
    if not isinstance(value, str):
        material = slab_of(value, None)
        return Stroke(None, material=material, thickness=material.thickness)
    name, *sizes = (part.strip() for part in value.split(":"))
    if len(sizes) > 2:
        raise InputError(f"{value!r} must be MATERIAL, MATERIAL:THICKNESS or MATERIAL:THICKNESS:HEIGHT")
    thickness, height = (parse_length(size, f"a size in {value!r}") if size else None for size in [*sizes, "", ""][:2])
    if name.casefold() in USUAL_MATERIAL:
        return Stroke(None, name.casefold(), None, thickness, height)
    return Stroke(None, None, reading.required_material(name) if name else None, thickness, height)


def as_named(material: Material) -> Material | str:
    """The name of a material that is just that of the ITU's table, so that a wall of it gets its usual thickness."""
    return material.name if material.name in USUAL_THICKNESS and material == Material.itu(material.name) else material


def listed(labels: list[str]) -> str:
    return ", ".join(label[:40] for label in labels[:25]) + (" and more" if len(labels) > 25 else "")
