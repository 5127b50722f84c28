"""From candidate sites to a network that meets a target."""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eclipse.errors import EclipseWarning, InputError
from eclipse.planning.calibration.model import Calibration
from eclipse.planning.network.layers import Carriers, Network, carriers_of, check_target, derive_network, service_shares
from eclipse.planning.network.target import Target
from eclipse.planning.network.traffic import Traffic, traffic_map
from eclipse.planning.selection.choice import check_costs, check_goal
from eclipse.planning.selection.cover_problem import SLACK
from eclipse.planning.selection.demand import Demand, demand_weights
from eclipse.planning.selection.design import Designer
from eclipse.planning.selection.result import Plan, describe_plan
from eclipse.planning.selection.survey import Survey
from eclipse.planning.selection.task import Pole, Task
from eclipse.predict.checks import settled
from eclipse.predict.coverage import coverage_without_maps, default_bounds
from eclipse.predict.rooms import are_indoors, room_cells
from eclipse.predict.site_map import BYTES_PER_CELL
from eclipse.radio.terminal import Transmitter, poles_of
from eclipse.results.grid import Grid
from eclipse.results.settings import TraceSettings
from eclipse.runtime.checkpoint import Checkpoint, checkpoint_for
from eclipse.runtime.cluster import check_reachable
from eclipse.runtime.jobs import run_in_background
from eclipse.runtime.memory import require_memory
from eclipse.runtime.storage import PathLike
from eclipse.runtime.workers import thread_count
from eclipse.scene.scene import Scene, trace_key
from eclipse.tracer.maps.area import outdoor_cells

_BYTES_PER_DEMAND_CELL = 80


def plan_network(
    scene: Scene,
    candidates: Sequence[Transmitter],
    *,
    target_dbm: float | None = None,
    share: float | None = None,
    count: int | None = None,
    metric: str = "power",
    target_sinr_db: float | None = None,
    down_mbps: float | None = None,
    up_mbps: float | None = None,
    reliability: float | None = None,
    traffic: Traffic | None = None,
    max_load: float = 1.0,
    aim: bool = False,
    existing: Sequence[Transmitter] = (),
    costs: ArrayLike | None = None,
    demand: Demand = "outdoor",
    area: Any = None,
    carrier: Carriers = None,
    bounds: Sequence[float] | None = None,
    height: float = 1.5,
    settings: TraceSettings | None = None,
    calibration: Calibration | None = None,
    screening: bool = True,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Plan:
    """Choose the cheapest candidates that serve `share` of the demand, or the `count` that serve most.

    Candidates at one place are one pole, and are chosen together. A share that is out of reach gives a warning and a
    plan for what can be reached.

    Args:
        target_dbm: the level that serves a cell: its received power, or its RSRP where `metric` is "rsrp".
        target_sinr_db: an SINR that it needs too. Powers are then turned down, and sites added, where that helps.
        down_mbps, up_mbps, reliability, max_load: as in a `Target`. A downlink rate is tuned for as an SINR is.
        traffic: as for `network_layers`; a total is spread over the demand. Sites are added until none is overloaded.
        aim: search over the azimuth and tilt of directional antennas.
        existing: sites that stay as they are.
        costs: one for each candidate; a pole costs the sum of its own.
        demand: "outdoor", "streets", "indoor", "all", weights [y, x], or (shapely point or polygon, weight) pairs.
        area: a shapely polygon to which the demand is cut.
        screening: where candidates are many, trace them coarsely or not as far, and only the chosen ones in full.
        checkpoint: keep the traces in the folder CHECKPOINT.partial until the plan is made.
        resume: go on from those that an interrupted plan had kept there.
        client: a Dask client or scheduler's address, as for `predict_coverage`.
        progress: called with the name of a stage, the steps done and their total.
    """
    check_goal(share, count)
    candidates, existing, settings = list(candidates), tuple(existing), settings or TraceSettings()
    if not candidates or not all(isinstance(site, Transmitter) for site in (*candidates, *existing)):
        raise InputError("give at least one candidate, and give candidates and existing sites as Transmitter objects")
    poles, prices = _free_poles(candidates, costs, existing)
    fixed = [tuple(existing[index] for index in indices) for indices in poles_of(existing)]
    rates, sites = {"down_mbps": down_mbps, "up_mbps": up_mbps}, [*candidates, *existing]
    target = Target(target_dbm, metric, target_sinr_db, reliability=reliability, max_load=max_load, **rates)
    carriers = carriers_of(sites, carrier)
    check_target(target, carriers)
    if max_load != 1 and traffic is None:
        raise InputError("a most load needs traffic to load the cells; give the traffic as well")
    if resume and checkpoint is None:
        raise InputError("only a plan that kept its traces can be resumed; give checkpoint= as well")
    if isinstance(client, str):
        check_reachable(client)
    settings = settings if calibration is None else calibration.settings_for(settings)
    settings = run_in_background(settled, scene, settings, [site.position for site in sites])
    grid = Grid.from_bounds(default_bounds(scene, sites, settings) if bounds is None else bounds, settings.step, height)
    _check_memory(grid, settings, threads)
    outdoor = run_in_background(outdoor_cells, scene, grid)
    rooms = run_in_background(room_cells, scene, grid, settings)
    if isinstance(demand, str) and demand == "outdoor" and settings.transmission and are_indoors(scene, candidates):
        demand = "rooms"
    weights = demand_weights(scene, grid, outdoor, demand, area, rooms)
    offered = None if traffic is None else traffic_map(traffic, grid, outdoor | rooms, weights)
    _check_indoor_demand(weights, outdoor | rooms, settings)
    task = Task(
        scene, grid, outdoor, outdoor | rooms, weights, offered, target, carriers, settings, calibration, threads
    )

    with _kept_traces(task, checkpoint, resume) as kept:
        survey = Survey(task, client, progress, kept)
        design = Designer(survey, fixed, prices, share, count, aim).design(poles, screening=screening)
        new = tuple(site for pole in design.built.values() for site in pole)
        network = _network(survey, [*existing, *new])
    shares = service_shares(network, weights)
    plan = Plan(
        target=target,
        asked_share=share,
        existing=existing,
        sites=new,
        cost=float(prices[list(design.built)].sum()),
        promised=design.promised,
        share=shares.served,
        met=share is None or shares.served >= share - SLACK,
        tuned=design.tuned,
        network=network,
        selection=design.selection,
        candidates=np.array([pole[0].position[:2] for pole in poles]).reshape(-1, 2),
        candidate_range=design.candidate_range,
        demand=weights,
        served=network.served(),
        reachable=design.reachable,
        scene=scene,
        median_share=shares.at_median,
        expected_share=shares.expected,
        lost_to=shares.lost_to,
        screening_step=design.screening_step,
    )
    _warn_if_short(plan)
    _note_in_result(plan, demand if isinstance(demand, str) else "weighted places", priced=costs is not None)
    return plan


def _note_in_result(plan: Plan, demand: str, *, priced: bool) -> None:
    """So that a report of the saved result knows the plan's target, its summary and its holes."""
    cover, carriers = plan.network.coverage, plan.network.carriers
    least = (
        plan.target.least_power_dbm(carriers[own.frequency], own.frequency, own.power_dbm) for own in cover.transmitters
    )
    facts = describe_plan(plan, demand=demand, priced=priced)
    about = {"threshold_dbm": round(min(*least, 0), 1), "target": json.loads(cover.notes["target"]), "facts": facts}
    cover.notes["plan"] = json.dumps(about)
    cover.layers["unserved"] = (plan.demand > 0) & ~plan.served


@contextmanager
def _kept_traces(task: Task, checkpoint: PathLike | None, resume: bool) -> Iterator[Checkpoint | None]:
    if checkpoint is None:
        yield None
        return
    with checkpoint_for(checkpoint, _inputs(task), resume) as kept:
        try:
            yield kept
        except InputError:  # the same inputs would only be refused again
            kept.clear()
            raise


def _inputs(task: Task) -> dict[str, Any]:
    """All that a kept trace depends on, beside its own pole."""
    return {
        "scene": trace_key(task.scene),
        "bounds": task.grid.bounds,
        "receiver height": task.grid.height,
        "demand": "#" + hashlib.sha256(task.weights.tobytes()).hexdigest()[:32],
        "carrier": [[centre, asdict(carrier)] for centre, carrier in task.carriers.items()],
        "calibration": task.calibration and task.calibration.to_json(),
        **{f"target {name}": value for name, value in asdict(task.target).items()},
        **{f"setting {name}": value for name, value in asdict(task.settings).items()},
    }


def _free_poles(
    candidates: list[Transmitter], costs: ArrayLike | None, existing: Sequence[Transmitter]
) -> tuple[list[Pole], np.ndarray]:
    """The poles and their costs, without the candidates that are built already."""
    each = check_costs(costs, len(candidates))
    standing = {(*np.round(site.position[:2], 1), site.frequency) for site in existing}
    keys = [(*np.round(site.position[:2], 1), site.frequency) for site in candidates]
    groups = [free for indices in poles_of(candidates) if (free := [i for i in indices if keys[i] not in standing])]
    poles = [tuple(candidates[index] for index in indices) for indices in groups]
    return poles, np.array([1.0 if costs is None else each[indices].sum() for indices in groups])


def _check_memory(grid: Grid, settings: TraceSettings, threads: int | None) -> None:
    cells = grid.rows * grid.columns
    window = cells if settings.max_range is None else min(cells, (2 * settings.max_range / grid.step) ** 2)
    require_memory(
        _BYTES_PER_DEMAND_CELL * cells + BYTES_PER_CELL * window * thread_count(threads),
        f"a plan on {grid.columns:,} x {grid.rows:,} cells",
        "use a larger step, smaller bounds or a max range",
    )


def _check_indoor_demand(weights: np.ndarray, traced: np.ndarray, settings: TraceSettings) -> None:
    if not settings.estimates_indoors and weights[~traced].any():
        raise InputError("some demand is indoors, where these settings estimate no level; switch indoor on")


def _network(survey: Survey, sites: list[Transmitter]) -> Network:
    """From whole maps, which are those that `predict_coverage` gives."""
    task, poles = survey.task, poles_of(sites)
    maps = survey.maps([tuple(sites[index] for index in pole) for pole in poles], "Tracing the chosen sites")
    by_site = {index: own for pair in zip(poles, maps, strict=True) for index, own in zip(*pair, strict=True)}
    cover = coverage_without_maps(task.scene, sites, task.grid, task.settings, task.outdoor, task.calibration)
    cover.maps = [by_site[index] for index in range(len(sites))]
    carriers = {site.frequency: task.carriers[site.frequency] for site in sites}
    return derive_network(cover, carriers, task.target, task.traffic_mbps)


def _warn_if_short(plan: Plan) -> None:
    overloaded, asked, selection = len(plan.network.overloaded_sites), plan.asked_share or 0, plan.selection
    more_room = "add candidates where the traffic is, or give the carrier more bandwidth, beamforming or streams"
    fixes = {"cell load": more_room, "downlink interference": "lower the target or the load, or use more frequencies"}
    if not plan.met:
        if selection.reachable < asked:
            cause = f"all candidates together serve {'about ' * selection.screened}{selection.reachable:.1%}"
            fix = "add candidates near the holes, raise the power, or lower the target"
        else:
            link = max(plan.lost_to, key=lambda link: plan.lost_to[link])
            cause, fix = f"the {link} limits it", fixes.get(link, "add candidates near the holes")
        message = (
            f"the target of {100 * asked:g}% at a {plan.target} was not reached: {cause}, "
            f"and this plan serves {plan.share:.1%}; {fix}"
        )
    elif overloaded:
        message = (
            f"{overloaded} of the plan's {len(plan.network.coverage.transmitters)} cells are overloaded; {more_room}"
        )
    else:
        return
    warnings.warn(message, EclipseWarning, stacklevel=3)
