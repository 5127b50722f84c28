"""Compiles the kernels of a map before they are called, from a list of their arguments' types.

An entry that is out of date only costs time. `tests/kernels/record_signatures.py` writes the list.
"""

import json
import sys
from collections.abc import Container
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
import numpy as np

SIGNATURES = Path(__file__).with_name("assets") / "signatures.json"


def compile_listed(taken: Container[str]) -> None:
    """All but those whose names are `taken` by the time of their turn.

    The list starts with the last stages of a map, so a process that traces one meets this in the middle.
    """
    listed = _listed()
    for name, arguments in (entry for entry in listed["kernels"] if entry[0] not in taken):
        with suppress(Exception):
            kernel = _find(name)
            if kernel.stats.cache_path is None:  # no other process could use it
                return
            kernel.compile(tuple(numba_type(argument, listed["tuples"]) for argument in arguments))


def imported_kernels() -> set[Any]:
    """Those of the list whose modules are loaded, and so may be called."""
    places = (f"eclipse.{name}".rpartition(".") for name, _ in _listed()["kernels"])
    return {getattr(sys.modules.get(module), attribute, None) for module, _, attribute in places} - {None}


def is_kernel(dispatcher: Any) -> bool:
    """Rather than a helper, or a function of Numba's or of the user's."""
    return dispatcher.__module__.startswith("eclipse.") and not dispatcher.targetoptions.get("no_cpython_wrapper")


def name_of(thing: Any) -> str:
    return f"{thing.__module__.removeprefix('eclipse.')}.{thing.__name__}"


@cache
def _listed() -> dict[str, Any]:
    return json.loads(SIGNATURES.read_text(encoding="utf-8"))


def numba_type(description: Any, tuples: dict[str, list]) -> Any:
    """From a list for a tuple, a name among the named `tuples`, or a text such as "float32" or "float32 2 C"."""
    if isinstance(description, list):
        return numba.types.BaseTuple.from_types([numba_type(item, tuples) for item in description])
    name, *layout = description.split()
    if description in tuples:
        return numba.types.BaseTuple.from_types([numba_type(item, tuples) for item in tuples[description]], _find(name))
    element = numba.from_dtype(np.dtype(_find(name) if "." in name else name))
    return numba.types.Array(element, int(layout[0]), layout[1], readonly="readonly" in layout) if layout else element


def _find(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"eclipse.{module}"), attribute)
