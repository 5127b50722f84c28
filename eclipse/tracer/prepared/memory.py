"""Keeps what was worked out for a scene: for as long as the scene lives, and what is slow on disk too."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from eclipse.cache.results import FEWEST_TRIANGLES, stored
from eclipse.kernels.jit import compiler_and_processor
from eclipse.scene.scene import Scene

Made = TypeVar("Made")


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
    return remember(scene, kind, None, lambda: on_disk(scene, kind, None, make))


def on_disk(scene: Scene, kind: str, key: Hashable, make: Callable[[], Made]) -> Made:
    if len(scene.triangles) < FEWEST_TRIANGLES:
        return make()
    # The fingerprint lacks what is solid.
    return stored(kind, (scene.fingerprint, scene.is_solid, key, compiler_and_processor()), make)
