"""Many candidates are screened on a sample of the cells, and only those that are chosen are traced in full."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from eclipse.planning.selection.choice import Selection, select_sites
from eclipse.planning.selection.cover_problem import SLACK, CoverProblem, any_of
from eclipse.planning.selection.cover_search import (
    best_by_search,
    cheapest_after_restarts,
    cheapest_by_search,
    greedy_order,
)
from eclipse.planning.selection.task import Task
from eclipse.results.grid import Grid
from eclipse.tracer.tuning import DEFAULT

_MOST_STRIDE = 6
_WIDEST_STEP = 12.0  # metres; a street must still hold a cell
_FEWEST_SAMPLES = 5000  # of equal weight; a share of 95% then errs by 0.3%
_WIDEST_SPACING = 3.0  # degrees
_SWAP_ROUNDS = 3
_SAMPLING_ERROR = 3e-3  # of the demand
# In cells so large, these cost most of the time and move few cells across a threshold.
_QUICK = replace(
    DEFAULT,
    faint_tube=1e-2,
    steps_a_probe=6,
    fewest_steps=2e4,
    most_boost=1.0,
    roof_tolerance=1,
    wall_advantage=1,
    faint_fan=0.1,
)


@dataclass(frozen=True, eq=False)
class Screen:
    """A `task` on every so many cells of a finer one. `cells` has the flat index there of each of its own."""

    task: Task
    cells: np.ndarray

    @classmethod
    def of(cls, fine: Task) -> "Screen | None":
        """None where no sample would stand for the demand and the traffic, as when they lie at a few points."""
        amounts = [values for values in (fine.weights, fine.traffic_mbps) if values is not None]
        samples = min(float(values.sum(dtype=float) ** 2 / np.square(values, dtype=float).sum()) for values in amounts)
        stride = int(min(math.sqrt(samples / _FEWEST_SAMPLES), _WIDEST_STEP / fine.grid.step, _MOST_STRIDE))
        if stride < 2:
            return None
        sample = (slice(stride // 2, None, stride),) * 2
        if any(abs(stride**2 * values[sample].sum() / values.sum() - 1) > 0.1 for values in amounts):
            return None
        settings = replace(
            fine.settings,
            spacing=max(fine.settings.spacing, _WIDEST_SPACING),
            max_corners=min(fine.settings.max_corners, 1),
        )
        weights, step = fine.weights[sample], stride * fine.grid.step
        traffic = fine.traffic_mbps
        west, south = (float(axis[stride // 2]) - step / 2 for axis in (fine.grid.x, fine.grid.y))
        task = replace(
            fine,
            grid=Grid(west, south, step, weights.shape[0], weights.shape[1], fine.grid.height),
            outdoor=fine.outdoor[sample].copy(),
            traced=fine.traced[sample].copy(),
            weights=weights / weights.sum(),
            traffic_mbps=None if traffic is None else traffic[sample] * (traffic.sum() / traffic[sample].sum()),
            settings=replace(settings, step=step),
            tuning=DEFAULT
            if settings.transmission
            else _QUICK,  # what has passed a wall is faint, and yet all there is
        )
        return cls(task, np.arange(fine.weights.size).reshape(fine.grid.shape)[sample].ravel())

    def sampled(self, cover: np.ndarray) -> np.ndarray:
        """A cover of the finer grid, as one of this."""
        return np.flatnonzero(np.isin(self.cells, cover, assume_unique=True, kind="table"))

    def spread(self, values: np.ndarray, fine: Task) -> np.ndarray:
        """Values [y, x] on the finer grid: each cell takes that of the nearest sample with demand."""
        stride = round(self.task.grid.step / fine.grid.step)
        nearest = ndimage.distance_transform_edt(self.task.weights == 0, return_distances=False, return_indices=True)
        blocks = (
            np.minimum(np.arange(n) // stride, last - 1) for n, last in zip(fine.grid.shape, values.shape, strict=True)
        )
        return values[tuple(nearest)][np.ix_(*blocks)] & (fine.weights > 0)


def confirmed(
    screened: Selection,
    screen: Screen,
    covers: Sequence[np.ndarray],
    trace: Callable[[list[int]], list[np.ndarray]],
    weights: np.ndarray,
    share: float | None,
    costs: np.ndarray,
    fixed: Sequence[np.ndarray],
) -> Selection:
    """The best choice among the candidates that come to be traced in full, with its exact share and curve.

    Each full trace replaces that candidate's screened cover, and may show that a swap or a further site is called for.

    Args:
        screened, covers: the choice on the screen, and all candidates' covers there.
        trace: gives the covers of some candidates on the finer grid, which has the `weights` and the `fixed` covers.
        share: what was asked for, or None for as many sites as were `screened`.
    """
    covers, chosen, exact, aim = list(covers), list(screened.chosen), dict[int, np.ndarray](), screened.target
    prices, already = np.ones(len(costs)) if share is None else costs, any_of(fixed, weights.size)

    def exact_share(some: list[int]) -> float:
        return float(weights.ravel()[already | any_of([exact[index] for index in some], weights.size)].sum())

    for done in itertools.count():
        if not (missing := [index for index in chosen if index not in exact]):
            break
        for index, cells in zip(missing, trace(missing), strict=True):
            exact[index], covers[index] = cells, screen.sampled(cells)
        problem = CoverProblem.merge(covers, screen.task.weights.ravel(), prices, already[screen.cells])
        if aim is None:
            chosen = chosen if done else _worth_a_trace(problem, chosen)
            continue
        if aim != share and not done:  # a target out of reach is not worth a repair
            aim = min(aim, exact_share(chosen))
        chosen = chosen if done < _SWAP_ROUNDS else list(exact)
        chosen = _repaired(problem, chosen, aim - exact_share(chosen), may_swap=done < _SWAP_ROUNDS)
        if not done and set(chosen) == set(exact):  # a cheaper choice that the screen only just refuses may do
            doubt = _SAMPLING_ERROR + max(exact_share(chosen) - screened.share, 0)
            chosen = cheapest_after_restarts(problem, aim - doubt, chosen)
    if exact_share(list(exact)) <= exact_share([]):
        return replace(screened, chosen=(), share=exact_share([]), cost=0.0)

    pool = list(exact)
    goal = (
        {"count": len(screened.chosen), "share": None}
        if aim is None
        else {"count": None, "share": min(aim, exact_share(pool))}
    )
    best = select_sites([exact[index] for index in pool], weights, costs=costs[pool], fixed=fixed, **goal)  # type: ignore[arg-type]
    order = [pool[place] for place in best.chosen]
    further = np.diff(screened.curve)[len(order) :].cumsum()
    reachable = max(screened.reachable, best.reachable)
    return Selection(
        chosen=tuple(order),
        share=best.share,
        cost=best.cost,
        target=best.target,
        reachable=reachable,
        bound=max(screened.bound, best.share) if share is None else min(screened.bound, best.cost),
        curve=np.minimum(np.r_[best.curve[: len(order) + 1], best.share + further], reachable),
    )


def _worth_a_trace(problem: CoverProblem, chosen: list[int]) -> list[int]:
    """A better choice for the same cost, if it gains more than the screen errs."""
    better = best_by_search(problem, problem.cost(chosen), chosen)
    return better if problem.share(better) > problem.share(chosen) + _SAMPLING_ERROR else chosen


def _repaired(problem: CoverProblem, chosen: list[int], short: float, *, may_swap: bool) -> list[int]:
    """A choice that makes up for the share by which `chosen` is `short`; or if that is negative, a cheaper one."""
    goal = problem.share(chosen) + short
    if may_swap:
        swapped = best_by_search(problem, problem.cost(chosen), chosen)
        other = cheapest_by_search(problem, min(goal, problem.reachable), swapped)
        return other if short > SLACK or problem.cost(other) < problem.cost(chosen) else chosen
    grown = list(chosen)
    for candidate in greedy_order(problem, after=chosen):
        if problem.share(grown) >= goal - SLACK:
            break
        grown.append(candidate)
    return grown
