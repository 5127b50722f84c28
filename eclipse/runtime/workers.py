"""Runs kernels on threads. Work is cut into fixed pieces and joined in order, so no result depends on the count."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from itertools import pairwise
from numbers import Integral
from typing import Any, Generic, Self, TypeVar

import numpy as np

from eclipse.errors import InputError
from eclipse.runtime.cancellation import current_cancellation, stop_if_cancelled

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """The count asked for, or that of the cores that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a whole number of at least 1, not {threads!r}")
    return int(threads)


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """range(count) in pieces of at most `size`."""
    return [(first, min(first + size, count)) for first in range(0, count, size)]


def deal(count: int, most: int, run: int = 16) -> list[np.ndarray]:
    """The indices below `count` in at most `most` chunks of about equal work.

    Neighbours do like work on like data, so they stay together, but in short runs: a few can be half of all the work.
    """
    chunks = min(most, count // run + 1)
    owner = np.arange(count) // max(run // 2, count // (16 * chunks)) % chunks
    return [np.flatnonzero(owner == k) for k in range(chunks)]


def groups_by(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each of the distinct `keys` [n], and the indices that have it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def joined(parts: Iterable[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Arrays of records, one after the other. They go as bytes: NumPy copies records field by field, which is slow."""
    return np.concatenate([np.empty(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(dtype)


def _drain(waiting: deque[Piece]) -> Iterator[Piece]:
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


class made_once(Generic[Result]):
    """`functools.cached_property` with a lock for each object: Python 3.11 has one a class, and later ones none."""

    def __init__(self, make: Callable[[Any], Result]) -> None:
        self.make, self.__doc__ = make, make.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> Result:
        name, known = self.make.__name__, vars(owner)
        with known.setdefault(f"{name} lock", threading.Lock()):
            if name not in known:
                known[name] = self.make(owner)
        return known[name]


class Workers:
    """A pool of threads that drops its waiting work when the block is left, as by Ctrl-C."""

    def __init__(self, threads: int | None = None) -> None:
        self.count = thread_count(threads)
        self._pool = ThreadPoolExecutor(self.count) if self.count > 1 else None
        self._cancellation = current_cancellation()

    def map(self, function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> list[Result]:
        """The results in order. Threads help themselves to pieces, since waking this one for each would stall them."""

        def unless_cancelled(piece: Piece) -> Result:
            stop_if_cancelled(self._cancellation)
            return function(piece)

        if not self._pool:
            return list(map(unless_cancelled, pieces))
        waiting, results = deque(enumerate(pieces)), {}

        def work() -> None:
            try:
                for index, piece in _drain(waiting):
                    results[index] = unless_cancelled(piece)
            finally:
                waiting.clear()

        try:
            for shift in [self._pool.submit(work) for _ in range(min(self.count, len(waiting)))]:
                shift.result()
        finally:
            waiting.clear()
        return [results[index] for index in range(len(results))]

    def start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Begin work that has no pieces, beside whatever comes next. Calling the result waits for it."""
        return self._pool.submit(work).result if self._pool else cache(work)

    def bands(self, count: int) -> list[tuple[int, int]]:
        """range(count) in a few pieces for each thread: only for work whose result does not depend on the cuts."""
        return spans(count, max(1, -(-count // (4 * self.count))))

    def even_bands(self, work: np.ndarray) -> list[tuple[int, int]]:
        """As `bands`, where each cut has a cost: one for each thread, with equal shares of `work` [row]."""
        done = np.cumsum(np.maximum(work, 0))
        cuts = np.searchsorted(done, np.linspace(0, done[-1], self.count + 1)[1:-1])
        return list(pairwise([0, *cuts.tolist(), len(work)]))

    def by_rows(self, work: Callable[[slice], object], rows: int) -> None:
        """Run `work` on bands of rows."""
        self.map(lambda band: work(slice(*band)), self.bands(rows))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
