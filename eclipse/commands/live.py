"""eclipse live"""

import dataclasses
import os
import re
import time
import webbrowser
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eclipse.commands.options import CalibrationFile, OptionGroup, Threads, running_scenario
from eclipse.commands.options.area import AreaOptions
from eclipse.commands.options.network import AreaFile, CarrierOptions, Threshold
from eclipse.commands.options.scene import SceneSource
from eclipse.commands.options.sites import SiteOptions
from eclipse.commands.options.trace import TraceOptions
from eclipse.commands.scenario import SECTIONS, parse_steps
from eclipse.commands.terminal import announce_compiling, complain, note, say
from eclipse.errors import InputError

if TYPE_CHECKING:
    from eclipse.planning import Carrier
    from eclipse.radio.terminal import Transmitter


@dataclass(frozen=True)
class LiveTraceOptions(TraceOptions):
    step: Annotated[Any, Option(metavar="M", parser=float, help="The cell size.  [default: to fit the area]")] = None


@dataclass(frozen=True)
class _FigureOptions(OptionGroup):
    threshold_dbm: Threshold = None
    within: AreaFile = None
    calibration: CalibrationFile = None


@dataclass(frozen=True)
class _Start:
    """The options that a plan begins with."""

    source: SceneSource
    sites: SiteOptions
    area: AreaOptions
    trace: LiveTraceOptions
    carrier: CarrierOptions
    figures: _FigureOptions

    def groups(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def given(self) -> dict[str, Any]:
        """Those that were set, by name, with files by their whole path."""
        fields = ((field, group) for group in self.groups().values() for field in dataclasses.fields(group))
        values = ((field, getattr(group, field.name)) for field, group in fields)
        return {field.name: _absolute(value) for field, value in values if value not in (field.default, [])}

    def having(self, values: dict[str, Any]) -> "_Start":
        def filled(group: Any) -> Any:
            return replace(group, **{name: values[name] for name in vars(group) if name in values})

        return _Start(**{name: filled(group) for name, group in self.groups().items()})


def command(
    source: SceneSource,
    sites: SiteOptions,
    area: AreaOptions,
    trace: LiveTraceOptions,
    carrier: CarrierOptions,
    figures: _FigureOptions,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="The scenario to save to.  [default: NAME-live.toml]"),
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="On 127.0.0.1.  [default: any that is free]")] = 0,
    browser: Annotated[bool, Option(help="Open the address in the browser.")] = True,
    threads: Threads = None,
) -> None:
    """Plan on a map in the browser, where the coverage follows the mouse.

    SCENE may also be a scenario file. Every edit is saved at once, and the same command goes on where it stopped.
    """
    from eclipse.live.serving import serve_planner
    from eclipse.runtime.second_compiler import second_compiler

    start = _Start(source, sites, area, trace, carrier, figures)
    file, origin = _file_to_save(start, output)
    with ExitStack() as stack:
        stack.enter_context(announce_compiling())
        stack.enter_context(second_compiler(threads))
        goes_on, shown = file.exists(), file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
        if goes_on:
            start = stack.enter_context(_within_scenario(file, start, {}))
        elif _is_scenario(source.scene):
            start = stack.enter_context(_within_scenario(source.scene, start, _flags(start)))
        options = _planner_options(start)
        address = stack.enter_context(serve_planner(**options, output=file, origin=origin, port=port, threads=threads))
        note(f"Going on with {shown}, where every edit is saved." if goes_on else f"Every edit is saved to {shown}.")
        say(address)
        if browser:
            webbrowser.open(address)
        while True:  # until Ctrl-C
            time.sleep(0.25)


def _file_to_save(start: _Start, output: Path | None) -> tuple[Path, str]:
    """The file, which exists where there is a plan to go on with, and the digest of what that began with."""
    from eclipse.live.editing import plan_file
    from eclipse.runtime.storage import check_writable

    scene, given = start.source.scene, start.given()
    own_origin = plan_file.origin_of(scene) if _is_scenario(scene) else None
    if own_origin is not None and not _flags(start) and (output is None or output.resolve() == scene.resolve()):
        return scene.absolute(), own_origin
    read = [path for path in (scene if _is_scenario(scene) else None, start.sites.sites) if path and path.is_file()]
    origin = plan_file.digest_of(b"".join([ascii(given).encode(), *(path.read_bytes() for path in read)]))
    if output is None:
        stem = re.sub(r"[][*?]|-live(-\d+)?$", "", scene.name.partition(".")[0]) or "plan"
        usual = (scene.parent if _is_scenario(scene) else Path()) / f"{stem}-live.toml"
        output = plan_file.file_for(usual, origin)
    elif not _is_scenario(output):
        raise InputError(f"the plan is saved as a scenario; end the name {output} with .toml")
    return check_writable(plan_file.refuse_foreign(output, origin)).absolute(), origin


@contextmanager
def _within_scenario(path: Path, start: _Start, flags: dict[str, Any]) -> Iterator[_Start]:
    """Work in the scenario's folder, with the options of its [coverage] and [network] under the `flags`."""
    from eclipse.io.scenario import load_scenario

    scenario = load_scenario(path, SECTIONS)
    if "coverage" not in dict(scenario.steps):
        raise InputError(f"{path} traces no map; add a section [coverage], or give the planner its scene")
    token = running_scenario.set(scenario)
    try:
        with chdir(path.absolute().parent):
            steps = {step.info_name: step.params for step in reversed(parse_steps(scenario, {}))}
            network = steps.get("network", {})
            own = dict(reversed(scenario.steps)).get("network", {})
            if unused := [key for key in own if key not in (*vars(start.carrier), "threshold_dbm", "area", "output")]:
                complain("warning", f"the planner leaves out these keys of [network]: {', '.join(unused)}")
            values = network | {"within": network.get("area")} | steps["coverage"]
            values = {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}
            yield start.having(values | flags)
    finally:
        running_scenario.reset(token)


def _planner_options(start: _Start) -> dict[str, Any]:
    from eclipse.live.serving import USUAL_FREQUENCY
    from eclipse.planning.network.layers import THRESHOLD_DBM
    from eclipse.radio.terminal import Transmitter

    radio, figures, scenario = start.sites.keywords(), start.figures, running_scenario.get()
    scene = start.source.load()
    on, trace = start.sites.transmitters(scene, required=False), start.trace
    radio["frequency"] = radio["frequency"] or (on[0].frequency if on else USUAL_FREQUENCY)
    return {
        "scene": scene,
        "scene_options": start.source.keywords(),
        "transmitters": on,
        "off": scenario.place_transmitters(scene, radio, enabled=False) if scenario else (),
        "like": Transmitter((0, 0, 0), **radio),
        "site_height": start.sites.site_height,
        "bounds": start.area.box(scene),
        "height": start.area.height,
        "settings": (replace(trace, step=1.0) if trace.step is None else trace).settings(),
        "fit_step": trace.step is None,
        "carriers": lambda sites: _carriers(start.carrier, sites),
        "calibration": figures.calibration,
        "threshold_dbm": THRESHOLD_DBM if figures.threshold_dbm is None else figures.threshold_dbm,
        "area": figures.within,
    }


def _carriers(options: CarrierOptions, sites: "Sequence[Transmitter]") -> "dict[float, Carrier]":
    """A flag for one band rests while no site uses that."""
    from eclipse.units import parse_frequency

    bands = {site.frequency for site in sites}

    def in_use(texts: Any) -> list[str]:
        return [text for text in texts or () if "=" not in text or parse_frequency(text.rpartition("=")[0]) in bands]

    return replace(options, **{name: in_use(texts) for name, texts in vars(options).items()}).carriers(sites)


def _flags(start: _Start) -> dict[str, Any]:
    return {name: value for name, value in start.given().items() if name != "scene"}


def _is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml"


def _absolute(value: Any) -> Any:
    if isinstance(value, list):
        return [_absolute(item) for item in value]
    is_file = isinstance(value, str | Path) and os.path.exists(str(value).partition("#")[0])
    return type(value)(os.path.abspath(value)) if is_file else value
