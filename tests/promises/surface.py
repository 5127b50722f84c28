"""All that a release offers to programs, as plain data.

At each release, record it with that release installed, and add it to RELEASES in test_promises.py:

    python tests/promises/surface.py tests/promises/release-COMMIT.json
"""

import ast
import dataclasses
import hashlib
import inspect
import json
import re
import sys
import textwrap
import typing
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

import eclipse
from eclipse.commands import COMMANDS, build_program
from eclipse.io.scenario import SiteEntry
from eclipse.io.scene_options import OPTION_NAMES

FIXTURES = Path(__file__).parents[1] / "fixtures"
LOADERS = {
    "calibration": eclipse.planning.load_calibration,
    "channel": eclipse.load_channel,
    "coverage": eclipse.load_coverage,
    "moving": eclipse.load_moving_coverage,
    "paths": eclipse.load_paths,
    "plan": eclipse.load_coverage,
    "scene": eclipse.load_scene,
}
PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__contains__", "__call__")


def public_objects():
    """Everything in the four packages' `__all__`, by its full name."""
    packages = (eclipse, eclipse.fading, eclipse.mimo, eclipse.planning)
    named = {f"{package.__name__}.{name}": getattr(package, name) for package in packages for name in package.__all__}
    return {name: value for name, value in named.items() if not inspect.ismodule(value)}


def describe(name, value, constructor=True):
    """An entry for the object, and one for each member of a class: its arguments, its value, or "attribute"."""
    if not callable(value):
        return {name: {"holds": list(value)}}
    if not inspect.isclass(value):
        return {name: {"arguments": _arguments(value)}}
    bases = [base.__name__ for base in value.__mro__[1:] if issubclass(value, BaseException)]
    entries = {name: {"bases": bases, "arguments": _constructor(value) if constructor else []}}
    for member in sorted(_members(value)):
        is_method = inspect.isroutine(found := getattr(value, member, None)) and not isinstance(found, cached_property)
        entries[f"{name}.{member}"] = {"arguments": _arguments(found)} if is_method else "attribute"
    return entries


def _arguments(function):
    """Each as in a signature, with "*" before the first that must be named."""
    bare = [
        parameter.replace(annotation=parameter.empty, default=_Default.of(parameter))
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    first_named = next((one for one in bare if one.kind is one.KEYWORD_ONLY), None)
    return [text for one in bare for text in ["*"] * (one is first_named) + [str(one)]]


class _Default(str):
    """A default as text that stays the same when its class moves or gains a field."""

    __repr__ = str.__str__

    @classmethod
    def of(cls, parameter):
        value = parameter.default
        if value is parameter.empty:
            return value
        return cls(f"<{value.name}>" if dataclasses.is_dataclass(value) else repr(value))


def _constructor(cls):
    """With the arguments of the base class, where `**keywords` are handed on to it."""
    if issubclass(cls, BaseException):
        return []
    own = _arguments(cls)
    if own and own[-1].startswith("**") and cls.__base__ is not object:
        return list(dict.fromkeys(own[:-1] + _constructor(cls.__base__)))
    return own


def _members(cls):
    names = set()
    for owner in (base for base in cls.__mro__ if _is_ours(base)):
        names |= {*vars(owner), *vars(owner).get("__annotations__", ())}
        tree = ast.parse(textwrap.dedent(inspect.getsource(owner)))
        stores = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and type(node.ctx) is ast.Store)
        names |= {node.attr for node in stores if getattr(node.value, "id", None) == "self"}
    return {name for name in names if not name.startswith("_") or name in PROTOCOLS}


def _is_ours(value):
    return inspect.isclass(value) and value.__module__.startswith("eclipse.")


def reachable_classes(public):
    """The classes that have no public name, but that public attributes hold and public functions return."""
    found, waiting = {}, list(public.values())
    while waiting:
        hints = _result_hints(waiting.pop())
        while hints:
            hints += typing.get_args(hint := hints.pop())
            if _is_ours(hint) and hint not in (*public.values(), *found.values()):
                found[hint.__name__] = hint
                waiting.append(hint)
    return found


def _result_hints(value):
    if not inspect.isclass(value):
        return [getattr(value, "__annotations__", {}).get("return")]
    owners = [value, *value.__mro__]
    hints = []
    for name in _members(value):
        member = getattr(value, name, None)
        hints += [getattr(owner, "__annotations__", {}).get(name) for owner in owners]
        hints += _result_hints(getattr(member, "fget", None) or getattr(member, "func", member))
    return [*hints, *getattr(value.__init__, "__annotations__", {}).values()]


def flags():
    """What each flag takes, and its default, by "command --flag"; arguments go by their place, as "command 1"."""
    program, found = build_program(list(COMMANDS)), {}
    for name, command in {"eclipse": program, **program.commands}.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            spellings = [arguments.index(parameter) + 1] if parameter in arguments else parameter.opts
            for spelling in (*spellings, *parameter.secondary_opts):
                found[f"{name} {spelling}"] = {
                    "takes": _kind_of_value(command.callback.__annotations__[parameter.name]),
                    "repeats": parameter.multiple,
                    "required": parameter.required,
                    "default": None if parameter.required or parameter.default is None else str(parameter.default),
                }
    return found


def _kind_of_value(annotation):
    kind = typing.get_args(annotation)[0]
    return next((one.__name__ for one in (bool, int, float) if one in (kind, *typing.get_args(kind))), "text")


def scenario_keys():
    """The keys of each table."""
    sections = [name for name in COMMANDS if name not in ("run", "demo", "scene", "live")]
    commands = build_program(sections).commands
    keys = {
        "scene": ["file", *OPTION_NAMES],
        "settings": [field.name for field in dataclasses.fields(eclipse.TraceSettings)],
        "transmitters": list(SiteEntry.model_fields),
    }
    for name in sections:
        spellings = (flag for one in commands[name].params for flag in one.opts if not re.fullmatch(r"-\w", flag))
        # The reader takes "polarisation" for "polarization".
        keys[name] = [flag.lstrip("-").replace("-", "_") for flag in spellings if "polarisation" not in flag]
    return keys


def stored(name):
    """All that is read from a fixture, as values by their route, such as "coverage-v1.h5.grid.step"."""
    return dict(_contents(name, LOADERS[name.partition("-")[0]](FIXTURES / name)))


def _contents(route, value):
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()[:16]
        yield route, f"{value.dtype}{list(value.shape)} {digest}"
    elif isinstance(value, shapely.Geometry):
        yield from _contents(route, shapely.get_coordinates(value))
    elif _is_ours(type(value)) and not isinstance(value, Sequence):
        for name in sorted(_members(type(value))):
            is_computed = isinstance(getattr(type(value), name, None), property | cached_property)
            if (name in ("backdrop", "fingerprint") or not is_computed) and not callable(getattr(value, name)):
                yield from _contents(f"{route}.{name}", getattr(value, name))
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _contents(f"{route}.{name}", item)
    elif isinstance(value, Sequence) and not all(isinstance(item, str | float | int) for item in value):
        for index, item in enumerate(value):
            yield from _contents(f"{route}[{index}]", item)
    else:
        text = value.name if isinstance(value, Path) else str(value)
        yield route, text if len(text) < 100 else hashlib.sha256(text.encode()).hexdigest()[:16]


def record():
    public = public_objects()
    files = sorted(path.name for path in FIXTURES.glob("*-v*.*") if path.name.partition("-")[0] in LOADERS)
    others = sorted(reachable_classes(public).items())
    return {
        "names": {key: entry for item in public.items() for key, entry in describe(*item).items()},
        "reachable": {key: entry for item in others for key, entry in describe(*item, constructor=False).items()},
        "flags": flags(),
        "scenario": scenario_keys(),
        "files": {name: stored(name) for name in files},
    }


def _lines(table):
    """JSON with a line for each entry."""
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items()) + "\n}"


if __name__ == "__main__":
    parts = (f"{json.dumps(name)}: {_lines(table)}" for name, table in record().items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
