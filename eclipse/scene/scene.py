"""A city, or any other set of surfaces, ready to be traced."""

import hashlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from eclipse.errors import EclipseWarning, InputError
from eclipse.providers import provider
from eclipse.scene import frame
from eclipse.scene.checks import check_triangle_count, coordinates, number
from eclipse.scene.extrude import extrude
from eclipse.scene.features import Building, Foliage, footprints_of, repair
from eclipse.scene.ground import find_ground, sink_walls
from eclipse.scene.indoor.floor_plan import FloorPlan, Interior
from eclipse.scene.indoor.plot_of_land import clear
from eclipse.scene.indoor.storeys import drawn_storeys, extent_of_storeys, stack, storeys_within
from eclipse.scene.materials import DEFAULT_WALL, Material, as_material
from eclipse.scene.outlines import mesh_outlines
from eclipse.scene.terrain import Terrain
from eclipse.scene.topology import normals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Building", "Foliage", "Scene"]

_LOWEST_OUTLINE = 1.0  # metres; kerbs, quays and floors are not drawn


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """Surfaces and what is known about them. Make one with `load_scene` or a `Scene.from_...` method.

    Attributes:
        triangles: [n, 3, 3] metres, in any winding. Uneven ground is among them; an added flat ground is not.
        material_index: [n], into `materials`.
        is_ground: [n], the triangles that belong to the ground.
        terrain: the height and material of the ground. None is free space, where heights count from z = 0.
        buildings: footprints and heights, where the source has them.
        interiors: the floor plans that stand in it, each with its `name`, and the `floors` and `levels` of its storeys.
        lamps: [m, 2] positions of street lamps.
        roads: shapely lines, for drawing and for placing sites.
        road_names: one for each road, "" where it has none.
        crs: the coordinate system as WKT, or None for a scene that is not georeferenced.
        source: the file that the scene was read from.
        notes: what was guessed, repaired or left out while it was read.
        credit: the attribution that the data's licence asks for wherever the scene is shown, or "".
        from_map: whether it was read from a map (OpenStreetMap, footprints, a city model or height rasters), which
            leaves out much that stands in real streets. A mesh or a scene made by code is taken to be complete.
        guessed_heights: the share of the buildings' footprint area, from 0 to 1, whose height is a default or a median.
        crop_bounds: the box that it was cropped to, which maps then cover. A margin round it is kept too.
        data_bounds: the box beyond which the scene is empty only for lack of data; None if it is complete.
    """

    _: KW_ONLY
    triangles: np.ndarray
    material_index: np.ndarray
    materials: tuple[Material, ...]
    is_ground: np.ndarray
    terrain: Terrain | None
    buildings: tuple[Building, ...] = ()
    interiors: tuple[Interior, ...] = ()
    foliage: tuple[Foliage, ...] = ()
    lamps: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    roads: tuple[Any, ...] = ()
    road_names: tuple[str, ...] = ()
    crs: str | None = None
    source: Path | None = None
    notes: tuple[str, ...] = ()
    credit: str = ""
    from_map: bool = False
    guessed_heights: float = 0.0
    crop_bounds: tuple[float, float, float, float] | None = None
    data_bounds: tuple[float, float, float, float] | None = None

    def __post_init__(self) -> None:
        if len(self.road_names) != len(self.roads):  # none were given, or the roads were replaced
            object.__setattr__(self, "road_names", ("",) * len(self.roads))
        for array in (self.triangles, self.material_index, self.is_ground, self.lamps):
            array.flags.writeable = False

    @classmethod
    def from_triangles(
        cls,
        triangles: ArrayLike,
        *,
        material: Material | str | Sequence[Material | str] = DEFAULT_WALL,
        material_index: ArrayLike | None = None,
        ground: Terrain | float | bool | None = True,
        foliage: Iterable[Foliage] = (),
        crs: Any = None,
    ) -> "Scene":
        """A scene from triangles [n, 3, 3].

        `material` is one for all, or a list that `material_index` [n] points into. `ground` is True to recognise the
        mesh's own ground or else add one under it, a `Terrain` or a level to add that, and None for free space.
        """
        corners = coordinates("triangles", triangles, (3, 3))
        check_triangle_count(len(corners))
        listed: Any = material if isinstance(material, list | tuple) else [material]
        materials = [as_material(item) for item in listed]
        index = _material_index(material_index, len(corners), len(materials))
        has_area = normals(corners).any(axis=1)
        corners, index = corners[has_area], index[has_area]
        extras: dict[str, Any] = {"foliage": _valid(foliage, Foliage), "crs": _wkt(crs)}
        if ground is not True:
            return _assemble(corners, index, materials, _terrain(ground), **extras)
        terrain, is_ground, is_own = find_ground(corners)
        if is_own:
            area = np.bincount(index[is_ground], np.abs(normals(corners[is_ground])[:, 2]))
            terrain = replace(terrain, material=materials[area.argmax()])
        elif not terrain.is_flat:
            return _assemble(sink_walls(corners, terrain), index, materials, terrain, **extras)
        return _assemble(corners, index, materials, terrain, is_ground, **extras)

    @classmethod
    def from_mesh(cls, vertices: ArrayLike, faces: ArrayLike, **options: Any) -> "Scene":
        """A scene from vertices [m, 3] and faces [n, 3] that count from 0, with the options of `from_triangles`."""
        points, corners = coordinates("vertices", vertices, (3,)), coordinates("faces", faces, (3,))
        if not ((corners >= 0) & (corners < len(points)) & (corners % 1 == 0)).all():
            raise InputError(f"faces must hold vertex numbers from 0 to {len(points) - 1}")
        return cls.from_triangles(points[corners.astype(np.intp)], **options)

    @classmethod
    def from_buildings(
        cls,
        buildings: Iterable[Building],
        *,
        material: Material | str = DEFAULT_WALL,
        ground: Terrain | float | bool | None = True,
        foliage: Iterable[Foliage] = (),
        lamps: ArrayLike = (),
        roads: Iterable[Any] = (),
        crs: Any = None,
    ) -> "Scene":
        """A scene of buildings that stand on `ground`: a `Terrain`, a level, True for z = 0, or None for free space.

        `material` is for the buildings that have none of their own. Invalid footprints are repaired.
        """
        standing, terrain, default = _valid(buildings, Building), _terrain(ground), as_material(material)
        shell = extrude(standing, terrain)
        numbers: dict[Any, int] = {}
        walls_and_roofs = [
            [numbers.setdefault(own or building.material, len(numbers)) for own in (None, building.roof_material)]
            for building in standing
        ]
        index = np.array(walls_and_roofs, np.int32).reshape(-1, 2)[shell.building, shell.is_roof.astype(np.intp)]
        return _assemble(
            shell.triangles,
            index,
            [own or default for own in numbers],
            terrain,
            buildings=standing,
            foliage=_valid(foliage, Foliage),
            lamps=coordinates("lamps", lamps, (2,)),
            roads=tuple(roads),
            crs=_wkt(crs),
        )

    @classmethod
    def from_polygons(cls, footprints: Iterable[Any], heights: ArrayLike, **options: Any) -> "Scene":
        """A scene from footprints and one height, or one for each, with the options of `from_buildings`."""
        outlines, tops = list(footprints), np.asarray(heights)
        if tops.shape not in ((), (len(outlines),)):
            raise InputError(f"{len(outlines)} footprints need one height or {len(outlines)}, not {tops.size}")
        return cls.from_buildings(map(Building, outlines, np.broadcast_to(tops, len(outlines)).tolist()), **options)

    @classmethod
    def from_floor_plan(
        cls, plan: FloorPlan, *, ground: Terrain | float | bool | None = True, crs: Any = None
    ) -> "Scene":
        """A scene of one building with rooms, on a `ground` as for `from_buildings`."""
        return cls.from_buildings([], ground=ground, crs=crs).with_floor_plan(plan)

    def with_floor_plan(self, plan: FloorPlan) -> "Scene":
        """The scene with a floor plan in place of what stood there. Rays enter its rooms, and no other building.

        What was assumed is reported as an `EclipseWarning`, and kept in the `notes`.
        """
        if not isinstance(plan, FloorPlan):
            raise InputError(f"give a FloorPlan, not a {type(plan).__name__}; load_scene reads files as floor_plan=")
        scene, remarks = _with_floor_plan(self, plan)
        notes = [f"{plan.name or 'floor plan'}: {remark}" for remark in remarks]
        for note in notes:
            warnings.warn(note, EclipseWarning, stacklevel=2)
        return replace(scene, notes=(*self.notes, *notes))

    @cached_property
    def interior_index(self) -> np.ndarray:
        """[n], for each triangle its place in `interiors`, or -1."""
        index = np.full(len(self.triangles), -1)
        for place, interior in enumerate(self.interiors):
            index[shapely.intersects_xy(interior.extent, *self.triangles[..., :2].mean(axis=1).T)] = place
        return np.where(self.is_ground, -1, index)

    @cached_property
    def is_solid(self) -> np.ndarray:
        """[n], the triangles that no ray passes: the ground, and the shells of buildings whose rooms are unknown."""
        if self.interiors:
            return self.interior_index < 0
        return self.is_ground | bool(self.buildings) | self.from_map

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """(xmin, ymin, xmax, ymax) of the surfaces, or without any, of the foliage; all 0 for an empty scene."""
        points = self.triangles if len(self.triangles) else shapely.get_coordinates(footprints_of(self.foliage))
        return bounds_of(points)

    @property
    def map_bounds(self) -> tuple[float, float, float, float]:
        """What a map covers unless it is given bounds."""
        return self.crop_bounds or self.bounds

    def bounds_lonlat(self, west: float, south: float, east: float, north: float) -> tuple[float, float, float, float]:
        """The (xmin, ymin, xmax, ymax) round a box of WGS 84 degrees."""
        return lonlat_box(self._known_crs(), (west, south, east, north))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the surfaces, their materials, the ground and the foliage."""
        digest = hashlib.sha256(repr((self.materials, self.crs)).encode())
        for array in (self.triangles, self.material_index, self.is_ground):
            digest.update(np.ascontiguousarray(array).data)
        if self.terrain is not None:
            digest.update(repr((self.terrain.origin, self.terrain.spacing, self.terrain.material)).encode())
            digest.update(self.terrain.heights.tobytes())
        for wood in self.foliage:
            digest.update(wood.footprint.wkb + repr(wood.height).encode())
        for interior in self.interiors:
            digest.update(interior.extent.wkb)
        return digest.hexdigest()

    def ground_height(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """z of the ground at (x, y), broadcast; 0 in free space."""
        return (self.terrain or Terrain.flat()).height(x, y)

    def point(self, x: float, y: float, height: float = 1.5) -> np.ndarray:
        """The position [3] that is `height` metres above the ground at (x, y)."""
        x, y = number("x", x), number("y", y)
        return np.array([x, y, self.ground_height(x, y) + number("height", height)])

    def point_lonlat(self, lon: float, lat: float, height: float = 1.5) -> np.ndarray:
        """The position [3] that is `height` metres above the ground at a WGS 84 longitude and latitude."""
        x, y = self.xy(number("longitude", lon, -180, 360), number("latitude", lat, -90, 90))
        if not np.isfinite([x, y]).all():
            raise InputError(f"longitude {lon}, latitude {lat} is far from the scene; are the two swapped?")
        return self.point(x, y, height)

    def xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
        """Scene x and y of WGS 84 longitudes and latitudes, broadcast."""
        return frame.transform(frame.LONLAT, self._known_crs(), lon, lat)

    def lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """WGS 84 longitudes and latitudes of scene x and y, broadcast."""
        return frame.transform(self._known_crs(), frame.LONLAT, x, y)

    def true_north(self, x: float, y: float) -> float:
        """The direction of true north at (x, y), in degrees clockwise from +y; 0 without a coordinate system."""
        return 0.0 if self.crs is None else frame.true_north(self.crs, x, y)

    def outlines(self) -> shapely.MultiPolygon:
        """All that stands on the ground, as seen from above. The parts may touch or overlap."""
        return self._outlines

    @cached_property
    def _outlines(self) -> shapely.MultiPolygon:
        if self.buildings:
            polygons = shapely.get_parts([*footprints_of(self.buildings), *(own.extent for own in self.interiors)])
        else:
            standing = self.triangles[~self.is_ground]
            if self.terrain is not None:
                heights = standing[..., 2] - self.terrain.height(standing[..., 0], standing[..., 1])
                standing = standing[heights.max(axis=1) > _LOWEST_OUTLINE]
            polygons = mesh_outlines(standing)
        return shapely.multipolygons(polygons) if len(polygons) else shapely.MultiPolygon()

    def _known_crs(self) -> str:
        if self.crs is None:
            raise InputError(
                "the scene has no coordinate system, so longitude and latitude mean nothing in it; "
                "give x and y, or load it with --crs or --origin"
            )
        return self.crs

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it from above: roofs by their height, with terrain, woods, roads and street lamps."""
        return provider("plot_scene")(self, ax)

    def __repr__(self) -> str:
        ground = self.terrain or "free space"
        return f"<Scene: {len(self.triangles):,} triangles, {len(self.buildings):,} buildings, {ground}>"


def trace_key(scene: Scene) -> str:
    """Changes with all of a scene that affects a trace: also with what makes it solid, or sets its environment.

    The fingerprint cannot take those in, since stored results and calibrations are compared by it.
    """
    return f"{scene.fingerprint} {bool(scene.buildings)} {scene.from_map}"


def bounds_of(points: np.ndarray) -> tuple[float, float, float, float]:
    """(xmin, ymin, xmax, ymax) of points [..., 2 or 3]; all 0 for none."""
    if not len(points):
        return 0.0, 0.0, 0.0, 0.0
    x, y = points[..., 0], points[..., 1]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _with_floor_plan(city: Scene, plan: FloorPlan) -> tuple[Scene, list[str]]:
    storeys, remarks = drawn_storeys(plan)
    extent, standing = extent_of_storeys(storeys), np.flatnonzero(~city.is_ground & (city.interior_index < 0))
    if extent.is_empty:
        raise InputError("the floor plan has nothing to build; give it walls of a material")
    if any(extent.intersection(other.extent).area > 0.01 * extent.area for other in city.interiors):
        raise InputError("the floor plan overlaps another; draw the storeys of one building in one plan")
    ground = city.ground_height(*city.triangles[standing, :, :2].mean(axis=1).T)
    land = clear(city.triangles[standing], ground, extent)
    count = plan.storeys or storeys_within(storeys, land.height)
    if count > len(storeys) and not plan.storeys:
        remarks.append(f"repeated up to {count} storeys, for the {land.height:.0f} m of the building that it replaces")
    if count < len(storeys):
        remarks.append(f"only {count} of its {len(storeys)} storeys are built")
    if len(standing) and not land.height:
        remarks.append("no building stood in its place; check its position, unless the building is new")
    if land.hemmed_in > 0.6:
        remarks.append(f"solid buildings stand against {land.hemmed_in:.0%} of its outline; check its position")
    built, others = stack(plan, storeys, count, city.terrain), np.setdiff1d(np.arange(len(city.triangles)), standing)
    origin, added = np.concatenate([standing[land.origin], others]), np.arange(len(built.triangles))
    surfaces = _assemble(
        np.concatenate([land.triangles, city.triangles[others], built.triangles]),
        np.concatenate([city.material_index[origin], len(city.materials) + added]),
        [*city.materials, *built.materials],
        city.terrain,
        np.concatenate([city.is_ground[origin], np.zeros(len(added), bool)]),
    )
    changes = {name: getattr(surfaces, name) for name in ("triangles", "material_index", "materials", "is_ground")}
    buildings, interiors = _outside(city.buildings, land.area), (*city.interiors, built.interior)
    return replace(city, buildings=buildings, interiors=interiors, **changes), remarks


def _outside(buildings: tuple[Building, ...], area: Any) -> tuple[Building, ...]:
    """What is left of the buildings beside an area."""
    touched = shapely.intersects(footprints_of(buildings), area)
    rests = (own.footprint.difference(area) if cut else None for own, cut in zip(buildings, touched, strict=True))
    return tuple(
        own if rest is None else replace(own, footprint=rest)
        for own, rest in zip(buildings, rests, strict=True)
        if rest is None or rest.area > 0
    )


def lonlat_box(crs: str, box: Sequence[float]) -> tuple[float, float, float, float]:
    """The bounds in `crs` of a box of west, south, east and north. Its east may lie beyond longitude 180."""
    west, east = (number("longitude", edge, -180, 360) for edge in box[::2])
    south, north = (number("latitude", edge, -90, 90) for edge in box[1::2])
    given = ",".join(f"{edge:.10g}" for edge in box)
    if west >= east or south >= north:
        raise InputError(f"the box {given} is empty; give west, south, east and north")
    corners = np.column_stack(
        frame.transform(frame.LONLAT, crs, [west, east, east, west], [south, south, north, north])
    )
    if not np.isfinite(corners).all():
        raise InputError(f"the box {given} is a continent away from the scene; give longitudes before latitudes")
    return bounds_of(corners)


def _assemble(
    triangles: np.ndarray,
    index: np.ndarray,
    materials: list[Material],
    terrain: Terrain | None,
    is_ground: np.ndarray | None = None,
    **extras: Any,
) -> Scene:
    """A scene that lists each material in use once. Without `is_ground`, the terrain's triangles are added."""
    if is_ground is None:
        is_ground = np.zeros(len(triangles), bool)
        if terrain is not None and not terrain.is_flat:
            surface = terrain.triangles(bounds_of(triangles) if len(triangles) else None)
            triangles = np.concatenate([triangles, surface])
            index = np.concatenate([index, np.full(len(surface), len(materials))])
            is_ground = np.concatenate([is_ground, np.ones(len(surface), bool)])
            materials = [*materials, terrain.material]
    numbers: dict[Material, int] = {}
    renumbered = np.zeros(len(materials), np.int32)
    for used in np.flatnonzero(np.bincount(index)):
        renumbered[used] = numbers.setdefault(materials[used], len(numbers))
    return Scene(
        triangles=triangles,
        material_index=renumbered[index],
        materials=tuple(numbers),
        is_ground=is_ground,
        terrain=terrain,
        **extras,
    )


def _terrain(ground: Terrain | float | bool | None) -> Terrain | None:
    if ground is None or ground is False:
        return None
    return ground if isinstance(ground, Terrain) else Terrain.flat(0.0 if ground is True else ground)


def _material_index(values: ArrayLike | None, triangles: int, materials: int) -> np.ndarray:
    if values is None and materials == 1:
        return np.zeros(triangles, np.int32)
    index = np.asarray(values)
    if index.shape != (triangles,) or not np.isin(index, np.arange(materials)).all():
        raise InputError(
            f"material_index must hold a number from 0 to {materials - 1} for each of {triangles} triangles"
        )
    return index.astype(np.int32)


def _valid(features: Iterable[Any], kind: type) -> tuple[Any, ...]:
    """The buildings or foliage, with their footprints repaired."""
    given = tuple(features)
    if not all(isinstance(feature, kind) for feature in given):
        raise InputError(f"give a list of {kind.__name__} objects, each made as {kind.__name__}(footprint, height)")
    footprints = footprints_of(given)
    coordinates("footprint corners", shapely.get_coordinates(footprints), (2,))
    repaired = repair(footprints)
    empty = shapely.is_empty(repaired)
    if empty.any():
        warnings.warn(f"{empty.sum()} footprints enclose no area and were left out", EclipseWarning, stacklevel=3)
    return tuple(
        feature if footprint is feature.footprint else replace(feature, footprint=footprint)
        for feature, footprint, left_out in zip(given, repaired, empty, strict=True)
        if not left_out
    )


def _wkt(crs: Any) -> str | None:
    if crs is None:
        return None
    parsed = frame.parse_crs(crs)
    if parsed.is_geographic or parsed.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{parsed.name} is not in metres; project the coordinates first, or read them with load_scene")
    return parsed.to_wkt()
