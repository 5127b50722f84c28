"""Keeps what was worked out for a scene: for as long as the scene lives, and what is slow on disk too."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from eclipse.cache.results import FEWEST_TRIANGLES, stored
from eclipse.kernels.jit import compiler_and_processor
from eclipse.scene.scene import Scene

Made = TypeVar("Made")


class Shelf(NamedTuple):
    """The place on disk of all that depends on some `inputs` alone. Without any, nothing is kept."""

    inputs: tuple | None

    def get(self, kind: str, make: Callable[[], Made]) -> Made:
        return make() if self.inputs is None else stored(kind, self.inputs, make)


_memory: WeakKeyDictionary[Scene, dict[str, OrderedDict[Hashable, Any]]] = WeakKeyDictionary()
_lock = threading.Lock()


def remember(scene: Scene, kind: str, key: Hashable, make: Callable[[], Made], keep: int = 1) -> Made:
    """What `make` gives, reused for the `keep` latest keys of this kind. It must not refer to the scene."""
    with _lock:
        shelf = _memory.setdefault(scene, {}).setdefault(kind, OrderedDict())
        slot = shelf.setdefault(key, (threading.Lock(), []))
        shelf.move_to_end(key)
        while len(shelf) > keep:
            shelf.popitem(last=False)
    with slot[0]:  # threads wait only for the same thing
        if not slot[1]:
            slot[1].append(make())
        return slot[1][0]


def prepare(scene: Scene, kind: str, make: Callable[[], Made]) -> Made:
    """As `remember`, and later processes get it from the disk. It holds only arrays and numbers, in tuples."""
    return remember(scene, kind, None, lambda: _shelf(scene, None).get(kind, make))


def shelf_for_first(scene: Scene, key: Hashable) -> Shelf:
    """Only a scene's first `key` is kept on disk, or a moving map would write the cells of every frame there."""
    return _shelf(scene, key) if remember(scene, "first key", None, lambda: key) == key else Shelf(None)


def _shelf(scene: Scene, key: Hashable) -> Shelf:
    if len(scene.triangles) < FEWEST_TRIANGLES:
        return Shelf(None)
    return Shelf((scene.fingerprint, scene.is_solid, key, compiler_and_processor()))  # the first lacks the second
