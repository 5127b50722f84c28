"""Writes the list of kernels that a first map compiles ahead: python tests/kernels/record_signatures.py [FILE]"""

import json
import sys
from pathlib import Path

import numba
import numpy as np
from numba import types

import eclipse
from eclipse.kernels.compiler import ahead, store
from eclipse.kernels.compiler.ahead import name_of


def kernels_of_a_map():
    """Each with the types of its arguments, in the order of their first calls. It needs a fresh process."""
    called, load = [], store._Cache.load_overload

    def noting(cache, signature, context):
        called.append((cache._py_func, signature))
        return load(cache, signature, context)

    store._Cache.load_overload = noting
    town = eclipse.demo_town()
    eclipse.predict_coverage(town, eclipse.Transmitter(town.point(-40, 5, 8), 3.5e9), threads=1)
    return called


def last_folders_first(called):
    """A folder's kernels share their helpers, so one process should compile them all."""
    folders = [function.__module__.split(".")[2] for function, _ in called]
    lateness = {name: np.median(np.flatnonzero(np.equal(folders, name))) for name in folders}
    return [called[index] for index in np.argsort([lateness[name] for name in folders], kind="stable")[::-1]]


def name_of_record(kind):
    modules = sorted(name for name in sys.modules if name.startswith("eclipse.kernels."))
    return next(
        f"{module.removeprefix('eclipse.')}.{name}"
        for module in modules
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, np.dtype) and numba.from_dtype(value) == kind
    )


def describe(kind, tuples):
    """The inverse of `ahead.numba_type`."""
    if isinstance(kind, types.Array):
        return f"{describe(kind.dtype, tuples)} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if not isinstance(kind, types.BaseTuple):
        return name_of_record(kind) if isinstance(kind, types.Record) else str(kind)
    items = [describe(item, tuples) for item in kind]
    if not isinstance(kind, types.BaseNamedTuple):
        return items
    name = name_of(kind.instance_class)
    while tuples.setdefault(name, items) != items:  # the same class with other types in it
        name += " again"
    return name


def main():
    called, tuples = last_folders_first(kernels_of_a_map()), {}
    kernels = [[name_of(function), [describe(kind, tuples) for kind in kinds]] for function, kinds in called]
    for (_, kinds), (name, arguments) in zip(called, kernels, strict=True):
        assert [ahead.numba_type(argument, tuples) for argument in arguments] == list(kinds), name
    named = ",\n".join(f"{json.dumps(name)}: {json.dumps(items)}" for name, items in tuples.items())
    listed = ",\n".join(map(json.dumps, kernels))
    path = Path(sys.argv[1]) if sys.argv[1:] else ahead.SIGNATURES
    path.write_text(f'{{"tuples": {{\n{named}\n}}, "kernels": [\n{listed}\n]}}\n', encoding="utf-8")


if __name__ == "__main__":
    main()
