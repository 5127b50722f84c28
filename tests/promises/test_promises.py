"""Programs written against a release keep working, and what they stored opens whole. Additions are welcome."""

import json
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import eclipse
from eclipse.commands import execute
from tests.promises import surface

RELEASES = ["4318ff5", "e819779"]

# Classes that never had a public name may get another.
RENAMED = {"Backdrop": "Basemap", "Statistics": "AreaStatistics"}
# The defaults that gave a wrong result, with what they are now.
CORRECTED_FLAGS = {"link --modulation": None}  # 16-QAM was sent even where it was beyond the capacity
# Still isotropic; but a table's gain or tilt now makes a sector, unless the user has named an antenna.
CORRECTED_FLAGS |= {
    f"{command} --antenna": None
    for command in ("coverage", "capacity", "plan", "calibrate", "profile", "paths", "move", "link")
}


@pytest.fixture(params=RELEASES)
def release(request):
    return json.loads(Path(__file__).with_name(f"release-{request.param}.json").read_text(encoding="utf-8"))


def call_faults(old, new):
    """Why some call that fits the arguments `old` would fail, or mean something else, with `new`."""
    faults = [f"{text} is gone, or has another default" for text in old if not _is_kept(text, new)]
    old_names, new_names = ([text.partition("=")[0] for text in texts] for texts in (old, new))
    positional = [name for name in old_names[: [*old_names, "*"].index("*")] if not name.startswith("**")]
    if new_names[: len(positional)] != positional:
        faults.append(f"the order is no longer {positional}")
    added = [text for text in new if text.partition("=")[0] not in old_names]
    return faults + [f"{text} is new and required" for text in added if "=" not in text and text[0] != "*"]


def _is_kept(argument, new):
    any_default = argument.removesuffix("=<factory>") + "="
    return argument in ("*", *new) or any(text.startswith(any_default) for text in new)


def faults(promised, present):
    found = []
    for name, old in promised.items():
        new = present.get(name)
        if new is None or type(new) is not type(old):
            found.append(f"{name} is gone, or is of another kind")
        elif isinstance(old, dict):
            found += [f"{name}: {fault}" for fault in call_faults(old.get("arguments", []), new.get("arguments", []))]
            for key in ("holds", "bases"):
                found += [f"{name} lost {item}" for item in old.get(key, []) if item not in new.get(key, [])]
    return found


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a b=1 * c=2 d=3", False),
        ("a=0 b=1 c=2", False),
        ("a b=1 * c=3", True),
        ("a b=1", True),
        ("a b=1 **options", True),
        ("a * b=1 c=2", True),
        ("a d=0 b=1 * c=2", True),
        ("a b * c=2", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_the_check_allows_additions_and_nothing_else(new, breaks):
    assert bool(call_faults(["a", "b=1", "*", "c=2"], new.split())) == breaks


def test_every_name_attribute_and_argument_is_kept(release):
    present = {
        key: entry for item in surface.public_objects().items() for key, entry in surface.describe(*item).items()
    }
    assert faults(release["names"], present) == []


def test_what_those_return_keeps_its_attributes_and_methods(release):
    modules = (module.name for module in pkgutil.walk_packages(eclipse.__path__, "eclipse."))
    members = (vars(import_module(name)) for name in modules if not name.startswith("eclipse.kernels."))
    classes = {name: value for names in members for name, value in names.items() if surface._is_ours(value)}
    present = {}
    for name in {key.partition(".")[0] for key in release["reachable"]}:
        present |= surface.describe(name, classes[RENAMED.get(name, name)], constructor=False)
    assert faults(release["reachable"], present) == []


def test_every_flag_is_kept(release):
    promised, present = release["flags"], surface.flags()
    for flag, old in promised.items():
        new = present.get(flag)
        assert new, f"{flag} is gone"
        assert new["takes"] == old["takes"] and new["repeats"] >= old["repeats"], flag
        if not old["required"]:
            assert not new["required"] and new["default"] == CORRECTED_FLAGS.get(flag, old["default"]), flag
    commands = {flag.split()[0] for flag in promised}
    added = {flag: new for flag, new in present.items() if flag not in promised and flag.split()[0] in commands}
    assert [flag for flag, new in added.items() if new["required"]] == []


def test_every_scenario_key_is_kept(release, tmp_path, capsys):
    def unknown(table, keys):
        """Names are checked before values, so any value will do."""
        (tmp_path / "job.toml").write_text("\n".join([f"[{table}]", *(f"{key} = 1" for key in keys)]))
        execute(["info", str(tmp_path / "job.toml")])
        return [line for line in capsys.readouterr().err.splitlines() if "unknown key" in line]

    for table, keys in release["scenario"].items():
        assert unknown(table, keys) == []
        assert unknown(table, [*keys, "zzz"]), f"[{table}] is refused before its keys are read"


def test_stored_files_open_whole(release):
    for name, values in release["files"].items():
        present = surface.stored(name)
        assert {route: present.get(route) for route in values} == values
