import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eclipse
from eclipse.live.maps.coarse import Thinning
from eclipse.live.maps.frames import GAINED, LOST, NOTHING
from eclipse.live.questions.drive import serving_sites
from eclipse.live.study import Study
from eclipse.results.grid import Grid
from eclipse.results.site_map import SiteMap
from eclipse.runtime.cancellation import Cancelled, current_cancellation
from tests.live.town import BOUNDS, PATIENCE, SETTINGS, Client, at


def add(tab, x, y, **values):
    east, north = at(x, y)
    (number,) = tab("add", x=east, y=north)["new"]
    assert "error" not in tab("set", id=number, values=values)
    return number


def as_map(frame):
    cells = frame["cells"].reshape(60, 80)[::-1]
    return np.where(cells == NOTHING, -np.inf, cells / frame["scale"])


@pytest.fixture
def traces(monkeypatch):
    """The names and the step of each trace that was finished."""
    done, trace = [], Study.trace

    def counted(study, pole, settings):
        cover = trace(study, pole, settings)
        done.append(([site.name for site in pole], settings.step))
        return cover

    monkeypatch.setattr(Study, "trace", counted)
    return done


@pytest.mark.usefixtures("without_pictures")
def test_every_layer_equals_that_of_the_saved_scenario(tab, plan_file):
    add(tab, 20, 55, antenna="sector:12/90/20", azimuth=80, tilt=3, electrical_tilt=2, polarization="+45", power=0)
    tab("sector", ids=[1])
    add(tab, 80, 100, enabled=False)
    add(tab, 120, 90, height=33, frequency="1800MHz", power=-10)
    add(tab, 140, 65, power=-5)
    tab("threshold", dbm=-80)
    tab.final_map()
    network = eclipse.run_scenario(plan_file)["network"]
    assert len(network.coverage.transmitters) == 4
    for name in ("rsrp_dbm", "received_dbm", "sinr_db", "throughput_mbps", "probability"):
        expected = 100 * network.probability(-80) if name == "probability" else getattr(network, name)
        threshold = -80 if name == "received_dbm" else float(np.median(expected[network.coverage.outdoor]))
        frame = tab.final_map(name, threshold)
        assert np.array_equal(as_map(frame), np.floor(expected * frame["scale"]).astype(float) / frame["scale"])
        assert frame["shares"]["outdoors"] == (expected >= threshold)[network.coverage.outdoor].mean()
    servers = np.where(network.received_dbm >= -80, np.array([1, 2, 4, 5])[network.best_server], -np.inf)
    assert np.array_equal(as_map(tab.final_map("best_server")), servers)


def test_only_what_changed_is_traced(traces, tab):
    add(tab, 20, 55), add(tab, 140, 65)
    before = as_map(tab.final_map())
    traces.clear()
    for number in (1, 2):
        tab("set", id=number, values={"power": 20, "name": f"lamp {number}"})
    assert as_map(tab.final_map()) == pytest.approx(before - 10, abs=0.11) and not traces
    tab("set", id=2, values={"height": 9})
    tab.final_map()
    assert traces == [(["lamp 2"], 4), (["lamp 2"], 2)]
    tab("undo")
    tab.final_map()
    assert len(traces) == 2


def test_a_draft_is_near_the_fine_map_and_a_drag_is_not_refined(traces, tab):
    add(tab, 20, 55)
    tab.final_map()
    traces.clear()
    x, y = at(80, 60)
    revision = tab("drag", ids=[1], x=x, y=y)["revision"]
    tab.until(lambda: (tab.latest["map"]["revision"], tab.latest["map"]["quality"]) == (revision, "draft"))
    draft = as_map(tab.latest["map"])
    assert traces == [(["site 1"], 4)]
    tab("move", ids=[1], x=x, y=y)
    streets = np.abs(draft - as_map(tab.final_map()))[25:35]
    assert np.median(streets) < 1 and traces[1:] == [(["site 1"], 2)]


def test_turning_a_site_shows_a_draft_without_a_trace(traces, town, plan_file, stack):
    urban = replace(SETTINGS, environment="urban")
    tab = Client(stack.enter_context(eclipse.serve_planner(town, output=plan_file, bounds=BOUNDS, settings=urban)))
    stack.callback(tab.socket.close)
    add(tab, 80, 60, antenna="3gpp", azimuth=90)
    before = as_map(tab.final_map())
    traces.clear()
    revision = tab("try", id=1, values={"azimuth": 140})["revision"]
    tab.until(lambda: (tab.latest["map"]["revision"], tab.latest["map"]["quality"]) == (revision, "draft"))
    draft = as_map(tab.latest["map"])
    assert not traces
    tab("set", id=1, values={"azimuth": 140})
    after = as_map(tab.final_map())
    east = np.s_[25:35, 42:]
    assert np.median(np.abs(draft - after)[east]) < 1.5 and np.median(np.abs(before - after)[east]) > 4
    assert traces == [(["site 1"], 2)]


def test_an_edit_cancels_the_fine_trace_that_it_outdates(monkeypatch, tab):
    begun, outcomes, trace = threading.Event(), [], Study.trace

    def held_up(study, pole, settings):
        if settings.step == SETTINGS.step and not begun.is_set():
            begun.set()
            current_cancellation().wait(PATIENCE)
            try:
                return trace(study, pole, settings)
            except Cancelled:
                outcomes.append("cancelled")
                raise
        return trace(study, pole, settings)

    monkeypatch.setattr(Study, "trace", held_up)
    add(tab, 20, 55)
    assert begun.wait(PATIENCE)
    tab("set", id=1, values={"height": 9})
    tab.final_map()
    assert outcomes == ["cancelled"]


def test_a_failed_trace_is_shown_at_its_site_and_gives_no_final_numbers(monkeypatch, tab):
    trace = Study.trace

    def failing(study, pole, settings):
        if pole[0].position[2] > 50:
            raise MemoryError
        return trace(study, pole, settings)

    monkeypatch.setattr(Study, "trace", failing)
    add(tab, 20, 55), add(tab, 80, 60, height=60)
    tab("view", layer="rsrp_dbm", threshold=-110, change=False)
    tab.until(lambda: tab.sites[1]["problem"] and tab.latest.get("map", {}).get("quality") == "failed")
    assert "out of memory" in tab.sites[1]["problem"] and "out of memory" in tab("pin")["error"]
    tab("undo")
    assert tab.final_map()["traced"] == 2


def test_the_change_is_against_the_pinned_state(tab):
    add(tab, 20, 55)
    pinned = as_map(tab.final_map(threshold=-70)) >= -70
    tab("pin")
    x, y = at(140, 65)
    tab("move", ids=[1], x=x, y=y)
    now, frame = as_map(tab.final_map(threshold=-70)) >= -70, tab.final_map(threshold=-70, change=True)
    codes = frame["cells"].reshape(60, 80)[::-1]
    assert np.array_equal(codes == GAINED, now & ~pinned) and np.array_equal(codes == LOST, pinned & ~now)
    outdoor_cells = 60 * 80 - 4 * 30 * 20
    assert frame["gained"]["outdoors"] == (now & ~pinned).sum() / outdoor_cells > 0.05


def test_a_drive_fades_round_the_maps_level_and_hands_over_midway(tab):
    add(tab, 20, 55), add(tab, 140, 65)
    drive = tab("drive", points=[at(10, 60), at(150, 60)], preset="car")
    first, second = drive["stretches"]
    assert (first["name"], second["name"], drive["duration"]) == ("site 1", "site 2", pytest.approx(140 / (50 / 3.6)))
    assert 0.5 < first["end"] / drive["duration"] < 0.75
    faded, mean = (10 ** (np.array(own) / 10) for own in (first["faded_dbm"] + second["faded_dbm"], drive["mean_dbm"]))
    ratio = faded / np.interp(np.linspace(0, 1, len(faded)), np.linspace(0, 1, len(mean)), mean)
    assert ratio.mean() == pytest.approx(1, abs=0.35) and ratio.min() < 0.1
    assert "leaves the map" in tab("drive", points=[at(10, 60), at(500, 60)], preset="car")["error"]


def test_a_brief_lead_makes_no_handover():
    levels = np.array([[0.0] * 12, [-9, 5, 5, -9, 2, 2, 2, 2, 5, 5, 5, 5]])
    assert serving_sites(levels, 2).tolist() == [0] * 10 + [1] * 2


def test_a_cancelled_plan_adds_nothing(monkeypatch, tab):
    from eclipse.live.questions import choose

    plan_network, over = choose.plan_network, threading.Event()

    def held_up(*arguments, progress, **options):
        progress("Held up", 0, 1)
        current_cancellation().wait(PATIENCE)
        try:
            return plan_network(*arguments, **options)
        except Cancelled:
            over.set()
            raise

    monkeypatch.setattr(choose, "plan_network", held_up)
    tab.send("plan", points=[at(0, 50), at(160, 50), at(160, 70)], target_dbm=-80, metric="rsrp", share=0.9)
    tab.until(lambda: tab.news)
    tab("cancel", what="plan")
    assert over.wait(60) and tab("save") and not tab.sites


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.lists(st.integers(0, 23), min_size=4, max_size=4), st.integers(1, 23))
def test_thinning_a_window_equals_thinning_the_whole_map(stride, edges, rows):
    rng, grid = np.random.default_rng(0), Grid(0, 0, 1, rows, 23)
    window = slice(*sorted(min(edge, rows) for edge in edges[:2])), slice(*sorted(edges[2:]))
    whole, outdoor = np.full(grid.shape, -np.inf), rng.random(grid.shape) < 0.6
    whole[window] = rng.random(whole[window].shape)
    thinning = Thinning(grid, outdoor, stride)
    thin, part = np.full(thinning.grid.shape, -np.inf), thinning.thinned_map(SiteMap(*window, whole[window]))
    assert thin[part.rows, part.columns].shape == part.gain_db.shape
    thin[part.rows, part.columns] = part.gain_db
    assert np.array_equal(thin, thinning.thinned(whole))
    if thinning.outdoor.any() and not thinning.outdoor.all():
        assert np.array_equal(thinning.enlarged(thinning.outdoor), outdoor)
