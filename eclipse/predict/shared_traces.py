"""Which links of a drive share a trace. A trace costs about the same for one far end as for a hundred."""

from typing import NamedTuple

import numpy as np

from eclipse.runtime.workers import groups_by, spans

_MOST_LINKS = 256  # in one trace, which bounds its memory


class SharedTrace(NamedTuple):
    links: np.ndarray  # [n, 2]: a snapshot and a receiver
    from_receiver: bool  # whether it is the receiver that they have in common, and not the transmitter


def share_traces(sources: np.ndarray, targets: np.ndarray, reversible: np.ndarray) -> list[SharedTrace]:
    """Trace each link from the end that it has in common with more of the others.

    Args:
        sources: the transmitter's state [snapshot, k].
        targets: the receivers' positions [snapshot, receiver, 3].
        reversible: [snapshot, receiver]: whether a link may be traced from its receiver.
    """
    links = np.argwhere(np.ones_like(reversible))
    source, target = _numbered(sources)[links[:, 0]], _numbered(targets.reshape(-1, 3))
    backward = reversible.ravel() & (np.bincount(target)[target] > np.bincount(source)[source])
    return [
        SharedTrace(batch, from_receiver)
        for from_receiver, end, chosen in ((False, source, ~backward), (True, target, backward))
        for batch in _batches(links[chosen], end[chosen])
    ]


def _numbered(rows: np.ndarray) -> np.ndarray:
    """[n]: equal for equal `rows` [n, k]."""
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def _batches(links: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """The links that have each `end` [n] in common, in their order."""
    return [links[own[first:last]] for _, own in groups_by(end) for first, last in spans(len(own), _MOST_LINKS)]
