"""Which of a tube's stretches are its own to light, and which it asks its children to light.

Duties are sets of orders, held as bits: bit k is the stretch after k interactions, or the hit at its end.
"""

import numpy as np

from eclipse.kernels.jit import inline
from eclipse.kernels.simd.lanes import WIDTH
from eclipse.kernels.simd.memory import bits_sharing

# The rows of `TubeBuffers.duties`. A tube is given the first two. It notes those that it keeps though it is too large,
# and the orders for which it asks to be split.
OWN_BEAMS, OWN_HITS, KEPT_BEAMS, KEPT_HITS, ASKED = range(5)
EVERY_ORDER = -1


@inline
def tubes_with(duties: np.ndarray, row: int, at: int, orders: int) -> int:
    """A bit for each of the eight tubes from `at` on that has one of some `orders` in a row."""
    return bits_sharing(duties, row * duties.shape[1] + at, orders)


@inline
def add_orders(duties: np.ndarray, row: int, at: int, tubes: int, orders: int) -> None:
    """Add some `orders` to a row, for the `tubes` (bits) from `at` on."""
    for k in range(WIDTH):
        duties[row, np.uint64(at + k)] |= orders * (tubes >> k & 1)


@inline
def forget(duties: np.ndarray, at: int) -> None:
    """Clear what the eight tubes from `at` on have noted."""
    for k in range(WIDTH):
        index = np.uint64(at + k)
        duties[KEPT_BEAMS, index] = duties[KEPT_HITS, index] = duties[ASKED, index] = 0


@inline
def hand_down(duties: np.ndarray, parent: int, child: int, asked: int) -> None:
    """Give a child the `asked` duties that its parent has not kept. A scout leaves its own hits."""
    duties[OWN_BEAMS, child] = duties[OWN_BEAMS, parent] & ~duties[KEPT_BEAMS, parent] & asked
    duties[OWN_HITS, child] = (duties[OWN_HITS, parent] & ~duties[KEPT_HITS, parent]) * (asked == EVERY_ORDER)
