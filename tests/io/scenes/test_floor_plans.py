import json
from pathlib import Path

import ezdxf
import numpy as np
import pyogrio
import pytest
import shapely

import eclipse
from eclipse import EclipseWarning, InputError
from eclipse.io.kinds import kinds_of_file
from tests.scene.test_floor_plans import areas

pytestmark = pytest.mark.filterwarnings("ignore::eclipse.EclipseWarning")
OFFICE = Path(__file__).parents[3] / "examples/office.geojson"
SHELL, PARTITION = shapely.box(0, 0, 20, 10).exterior, shapely.LineString([(10, 0), (10, 10)])
EXPECTED = {("brick", 0.24): 180, ("plasterboard", 0.025): 30, ("concrete", 0.2): 200}


def geojson(path, *features):
    listed = [{"type": "Feature", "geometry": shape.__geo_interface__, "properties": own} for shape, own in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def drawing(path, lines, units=4, scale=1000, **options):
    document = ezdxf.new(units=units)
    for layer, line in lines:
        document.modelspace().add_lwpolyline(np.array(line.coords) * scale, dxfattribs={"layer": layer})
    document.saveas(path, **options)
    return path


@pytest.mark.parametrize(
    ("outer", "inner"),
    [
        ({"material": "brick", "thickness": 0.24}, {"material": "plasterboard"}),
        ({"Material": "Brick", "Thickness (mm)": 240}, {"Material": "itu_plasterboard", "Thickness (mm)": None}),
        ({"material": "masonry", "thickness": "24 cm", "height": "3,0"}, {"material": "plasterboard", "thickness": 0}),
        ({"layer": "WALL_BRICK_240mm"}, {"layer": "wall-plasterboard"}),
        ({"layer": "wall brick 0,24 m"}, {"layer": "wall plasterboard 2,5cm"}),
    ],
)
def test_lines_in_geojson(tmp_path, outer, inner):
    path = geojson(tmp_path / "plan.geojson", (SHELL, outer), (PARTITION, inner))
    assert areas(eclipse.load_scene(path)) == pytest.approx(EXPECTED)
    assert kinds_of_file(path) == ["scene"]


def test_bare_lines_get_stated_defaults_and_roads_are_no_plan(tmp_path):
    with pytest.warns(EclipseWarning, match="walls without a material, taken as brick"):
        assert areas(eclipse.load_scene(geojson(tmp_path / "a.json", (SHELL, {}))))["brick", 0.2] == pytest.approx(180)
    assert ("wood", 0.04) in areas(eclipse.load_scene(tmp_path / "a.json", material="wood"))
    with pytest.raises(InputError, match="no polygons"):
        eclipse.load_scene(geojson(tmp_path / "b.json", (SHELL, {"highway": "service"})))


@pytest.mark.parametrize("kind", ["IfcDoor", "Tu\u0308r"])
def test_other_spellings_of_a_door(tmp_path, kind):
    door = shapely.LineString([(2, 0), (3, 0)])
    path = geojson(tmp_path / "a.json", (SHELL, {"kind": "wall"}), (door, {"kind": kind}))
    assert areas(eclipse.load_scene(path))["wood", 0.04] == pytest.approx(2.1)


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"kind": "stairs"}, "unknown kinds, taken as walls: stairs"),
        ({"level_id": 1}, "columns that were not understood: level_id"),
        ({"kind": "wall, level -1"}, "lines in basements, left out: 1"),
    ],
)
def test_what_does_not_become_a_wall_as_drawn_is_said(tmp_path, properties, message):
    with pytest.warns(EclipseWarning, match=message):
        eclipse.load_scene(geojson(tmp_path / "a.json", (SHELL, {"kind": "wall"}), (PARTITION, properties)))


def test_storeys_and_their_options(tmp_path):
    path = geojson(
        tmp_path / "a.json", (SHELL, {"level": 1, "height": 4}), (SHELL, {"level": "L2"}), (SHELL, {"level": -1})
    )
    assert eclipse.load_scene(path, storeys=3).interiors[0].levels == (0, 4, 7, 10)
    scene = eclipse.load_scene(path, storey_height="2.5", slab="wood:30mm")
    assert areas(scene) == pytest.approx({("brick", 0.2): 300, ("wood", 0.03): 400})


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"material": "cheese"}, "feature 1: unknown material 'cheese'"),
        ({"thickness": 240}, "thickness_mm"),
        ({"thickness": -1}, "thickness in metres"),
        ({"height": 3000}, "height in metres"),
        ({"storey": 1.5}, "not a whole number"),
    ],
)
def test_bad_values_are_refused(tmp_path, properties, message):
    with pytest.raises(InputError, match=message):
        eclipse.load_scene(geojson(tmp_path / "plan.geojson", (SHELL, properties)))


def test_a_geopackage_with_layers_of_walls_and_doors(tmp_path):
    path, corner = tmp_path / "plan.gpkg", (691000, 5334000)
    for name, lines, columns in (
        ("walls", [SHELL, PARTITION], {"material": ["brick", "plasterboard"], "thickness": [0.24, np.nan]}),
        ("doors", [shapely.LineString([(10, 2), (10, 3)])], {"id2": [1]}),
        ("cables", [shapely.LineString([(1, 1), (9, 9)])], {"id2": [1]}),
    ):
        shapes = shapely.to_wkb(shapely.transform([shapely.LineString(line) for line in lines], lambda xy: xy + corner))
        values = [np.array(column, object if isinstance(column[0], str) else None) for column in columns.values()]
        pyogrio.raw.write(path, shapes, values, list(columns), layer=name, geometry_type="LineString", crs="EPSG:25832")
    scene = eclipse.load_scene(path)
    assert areas(scene) == pytest.approx(EXPECTED | {("plasterboard", 0.025): 27.9, ("wood", 0.04): 2.1}, abs=0.01)
    assert scene.bounds[:2] == pytest.approx(corner) and "25832" in scene.crs


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_layers(tmp_path, form):
    lines = [("A-WALL", SHELL), ("Trennwand", PARTITION), ("A-FURN", shapely.box(1, 1, 3, 2).exterior)]
    path = drawing(tmp_path / "plan.dxf", lines, fmt=form)
    assert areas(eclipse.load_scene(path, walls="a-wall=brick:240mm,Trenn*=plasterboard")) == pytest.approx(EXPECTED)
    with pytest.warns(EclipseWarning, match="left out: A-FURN"):
        assert areas(eclipse.load_scene(path))["brick", 0.2] == pytest.approx(210)
    with pytest.raises(InputError, match="layers: A-FURN, A-WALL, Trennwand"):
        eclipse.load_scene(path, walls="MUR=brick")


def test_an_unknown_or_unlikely_unit_is_refused_with_its_flag(tmp_path):
    for units in (0, 6):
        path = drawing(tmp_path / "plan.dxf", [("walls", SHELL)], units=units)
        with pytest.raises(InputError, match="with --units"):
            eclipse.load_scene(path)
        with pytest.raises(InputError, match="with --plan-units"):
            eclipse.load_scene("demo-town", floor_plan=path)
        assert eclipse.load_scene(path, units="mm").bounds == (0, 0, 20, 10)
    old = ezdxf.new("R12")
    old.modelspace().add_polyline2d(SHELL.coords)
    old.saveas(path)
    with pytest.raises(InputError, match="does not say what its unit is"):
        eclipse.load_scene(path)


def test_the_two_faces_of_a_wall_are_one_wall(tmp_path):
    body = shapely.union(SHELL.buffer(0.15, join_style="mitre"), PARTITION.buffer(0.06, cap_style="flat"))
    body = body.difference(shapely.box(9, 4, 11, 5))
    leaf, closed = shapely.LineString([(10.06, 4), (11.06, 4)]), shapely.LineString([(10.06, 4), (10.06, 5)])
    lines = [*(("WALL", ring) for ring in shapely.get_rings(body)), ("DOOR", leaf), ("DOOR", closed)]
    expected = {("brick", 0.3): 180, ("brick", 0.12): 27.9, ("wood", 0.04): 2.1, ("concrete", 0.2): 200}
    assert areas(eclipse.load_scene(drawing(tmp_path / "plan.dxf", lines))) == pytest.approx(expected, abs=0.01)
    path = geojson(tmp_path / "plan.json", (body, {"type": "wall"}), (closed, {"type": "door"}))
    assert areas(eclipse.load_scene(path)) == pytest.approx(expected, abs=0.01)


def test_blocks_curves_and_elevations(tmp_path):
    document = ezdxf.new(units=6)
    document.blocks.new("tower").add_circle((0, 0), 5)
    for z in (0, 3.5):
        document.modelspace().add_blockref("tower", (30, 0, z), {"layer": "WALL", "xscale": 2, "yscale": 2})
    document.saveas(tmp_path / "plan.dxf")
    scene = eclipse.load_scene(tmp_path / "plan.dxf")
    assert scene.interiors[0].levels == (0, 3.5, 7)
    assert areas(scene)["brick", 0.2] == pytest.approx(2 * np.pi * 10 * 7, rel=0.005)
    (tmp_path / "cut.dxf").write_bytes((tmp_path / "plan.dxf").read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut short"):
        eclipse.load_scene(tmp_path / "cut.dxf")


def test_a_plan_is_placed_in_a_city_by_hand_or_by_its_degrees(tmp_path):
    city = geojson(tmp_path / "city.json", *((shapely.box(x, 50, x + 10, 70), {"height": 12}) for x in (100, 130)))
    options = {"origin": (11.5, 48.1), "crs": "local"}
    drawn = drawing(tmp_path / "plan.dxf", [("walls", SHELL)])
    by_hand = eclipse.load_scene(city, floor_plan=drawn, plan_at="100,70,90", **options)
    degrees = shapely.transform(
        by_hand.interiors[0].floors[0].exterior, lambda xy: np.column_stack(by_hand.lonlat(*xy.T))
    )
    mapped = eclipse.load_scene(city, floor_plan=geojson(tmp_path / "plan.json", (degrees, {})), **options)
    for scene in (by_hand, mapped):
        assert scene.interiors[0].floors[0].bounds == pytest.approx((100, 50, 110, 70), abs=0.01)
        assert (len(scene.buildings), len(scene.interiors[0].floors)) == (1, 4)
    with pytest.raises(InputError, match="km from the city; place it with --plan-at"):
        eclipse.load_scene(city, floor_plan=drawn, plan_at="5000,0", **options)
    with pytest.raises(InputError, match="--storeys does not apply"):
        eclipse.load_scene(city, storeys=2)


def test_the_example_states_everything():
    assert eclipse.load_scene(OFFICE).interiors[0].floors[0].area == pytest.approx(36 * 16)
    assert not eclipse.load_scene(OFFICE).notes[1:]


@pytest.mark.parametrize("degrees", [0, 17])
def test_a_window_s_symbol_is_one_pane(tmp_path, degrees):
    starts = range(1, 20, 4)
    holes = shapely.union_all([shapely.box(x, -1, x + 2, 1) for x in starts])
    faces = shapely.get_rings(shapely.get_parts(SHELL.buffer(0.18, join_style="mitre").difference(holes)))
    symbols = [shapely.box(x, -half, x + 2, half).exterior for x in starts for half in (0.02, 0.18)]
    lines = [("A-WALL", face) for face in faces] + [("A-GLAZ", symbol) for symbol in symbols]
    turned = [
        (layer, shapely.set_precision(shapely.affinity.rotate(line, degrees, (0, 0)), 0.001)) for layer, line in lines
    ]
    expected = {("brick", 0.36): 180 - 15, ("glass", 0.006): 15, ("concrete", 0.2): 200}
    assert areas(eclipse.load_scene(drawing(tmp_path / "plan.dxf", turned))) == pytest.approx(expected, abs=0.1)
