"""The paths from a transmitter to single receivers."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eclipse.constants import SPEED_OF_LIGHT
from eclipse.errors import InputError
from eclipse.predict.checks import check_receivers, settled, warn_if_misplaced
from eclipse.predict.indoors import PointWalls, walls_round
from eclipse.predict.levels import Forecast
from eclipse.predict.route_levels import adjusted_routes, directions_of
from eclipse.radio.terminal import Receiver, Transmitter
from eclipse.results.paths import Paths
from eclipse.results.settings import TraceSettings
from eclipse.scene.scene import Scene
from eclipse.tracer.maps.points import PointSet
from eclipse.tracer.paths.routes import Routes, find_routes
from eclipse.tracer.prepared.shelter import are_buried, are_covered, are_in_rooms, reach_from
from eclipse.tracer.tuning import DEFAULT


def trace_paths(
    scene: Scene,
    transmitter: Transmitter,
    points: ArrayLike | Receiver | Sequence[Receiver],
    *,
    settings: TraceSettings | None = None,
    receiver: Receiver | None = None,
    threads: int | None = None,
) -> list[Paths]:
    """Every path from a transmitter to each of some receivers: one `Paths` for each, the earliest path first.

    Args:
        points: positions [m, 3] in the scene, or `Receiver`s. One trace serves them all, so give them together.
        receiver: lends its antenna, pointing and velocity to bare positions; by default isotropic, vertical, at rest.
        threads: by default all cores.
    """
    if not isinstance(transmitter, Transmitter):
        raise InputError("trace_paths takes one Transmitter; call it once for each")
    receivers = _as_receivers(points, receiver or Receiver((0, 0, 0)))
    if not receivers:
        return []
    positions = np.array([each.position for each in receivers])
    if (np.linalg.norm(positions - transmitter.position, axis=1) < 1e-6).any():
        raise InputError("a receiver is at the transmitter's own position; move one of them")
    settings = settled(scene, settings, [transmitter.position, *positions])
    warn_if_misplaced(scene, transmitter, settings)
    check_receivers(scene, positions)
    walls = walls_round(scene, positions, settings)
    places = positions if walls is None else walls.points
    found = find_routes(scene, transmitter, places, settings, threads=threads)
    return _as_links(scene, transmitter, receivers, settings, found, walls)


def trace_to_one_place(
    scene: Scene, links: Sequence[tuple[Transmitter, Receiver]], settings: TraceSettings, threads: int | None
) -> list[Paths]:
    """The paths of links on one frequency whose receivers are at one place, from a single trace that starts there.

    The `settings` are settled, and the ends are `traced_alike`.
    """
    first, receiver = links[0]
    for transmitter, _ in links:
        warn_if_misplaced(scene, transmitter, settings)
    # As in a trace from the transmitter, the receiver's antenna has no say in which paths are kept.
    stand_in = Transmitter(receiver.position, first.frequency, polarization=first.polarization)
    sources = np.array([transmitter.position for transmitter, _ in links])
    found = find_routes(scene, stand_in, sources, settings, threads=threads, inward=True)
    return [
        _as_links(scene, transmitter, [receiver], settings, [routes], None)[0]
        for (transmitter, receiver), routes in zip(links, found, strict=True)
    ]


def traced_alike(scene: Scene, sources: np.ndarray, targets: np.ndarray, settings: TraceSettings) -> np.ndarray:
    """Whether the tracer treats both ends [..., 3] of each link alike: in the open air, or in rooms that rays pass.

    Between the two, it follows other kinds of path in each direction, and the estimate indoors knows only receivers.
    """

    def outdoors(points: np.ndarray) -> np.ndarray:
        return ~are_covered(scene, points) & ~are_buried(scene, points)

    def in_rooms(points: np.ndarray) -> np.ndarray:
        return are_in_rooms(scene, points.reshape(-1, 3)).reshape(points.shape[:-1])

    places = [outdoors, in_rooms] if settings.transmission else [outdoors]
    return np.any([holds(sources) & holds(targets) for holds in places], axis=0)


def _as_links(
    scene: Scene,
    transmitter: Transmitter,
    receivers: list[Receiver],
    settings: TraceSettings,
    found: list[Routes],
    walls: PointWalls | None,
) -> list[Paths]:
    """From the routes to the receivers and to the places outside their `walls`, with the environment's correction."""
    north = scene.true_north(*transmitter.position[:2])
    if walls is not None or settings.environment == "urban":
        places = np.array([each.position for each in receivers]) if walls is None else walls.points
        reached = PointSet(scene, places, reach_from(scene, transmitter.position, bool(settings.transmission)), 1.0)
        found = adjusted_routes(Forecast(scene, settings, DEFAULT, reached, walls, False), transmitter, found, north)
    return [from_routes(routes, transmitter, each, north) for routes, each in zip(found, receivers, strict=False)]


def _as_receivers(points: Any, template: Receiver) -> list[Receiver]:
    try:
        listed = [points] if isinstance(points, Receiver) else list(points)
    except TypeError:
        raise InputError(f"points must be positions [m, 3] or Receivers, not {points!r}") from None
    if listed and isinstance(listed[0], Real):
        listed = [listed]
    return [point if isinstance(point, Receiver) else replace(template, position=point) for point in listed]


def from_routes(routes: Any, transmitter: Transmitter, receiver: Receiver, north: float = 0.0) -> Paths:
    """Put the antennas and their motion on the geometry that the tracer found; the earliest path comes first."""
    vertices, departure, arrival = directions_of(routes)
    field = np.einsum("nij,nj->ni", routes.matrix, transmitter.field(departure, north))
    closing_speed = departure @ transmitter.velocity + arrival @ receiver.velocity
    paths = Paths(
        delay=routes.length / SPEED_OF_LIGHT,
        gain=np.einsum("ni,ni->n", receiver.field(arrival, north), field),
        doppler=closing_speed * transmitter.frequency / SPEED_OF_LIGHT,
        field=field,
        matrix=routes.matrix,
        departure=departure,
        arrival=arrival,
        kinds=tuple(routes.kinds),
        vertices=vertices,
        key=routes.key,
        frequency=transmitter.frequency,
        north=float(north),
        tx_position=np.array(transmitter.position),
        rx_position=np.array(receiver.position),
        tx_velocity=np.array(transmitter.velocity),
        rx_velocity=np.array(receiver.velocity),
    )
    return paths.select(np.argsort(paths.delay, kind="stable"))
