"""eclipse coverage"""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from eclipse.commands.options import CalibrationFile, Output, Resume, Scheduler, Threads
from eclipse.commands.options.area import AreaOptions
from eclipse.commands.options.scene import SceneSource
from eclipse.commands.options.sites import SiteOptions
from eclipse.commands.options.trace import TraceOptions
from eclipse.commands.terminal import progress_bar, show_facts
from eclipse.errors import InputError
from eclipse.runtime.storage import check_writable, refuse_overwriting
from eclipse.units import parse_length

if TYPE_CHECKING:
    from eclipse.radio.terminal import Transmitter
    from eclipse.results.coverage import Coverage
    from eclipse.scene.scene import Scene


def command(
    source: SceneSource,
    sites: SiteOptions,
    area: AreaOptions,
    trace: TraceOptions,
    output: Output = Path("coverage.h5"),
    heights: Annotated[
        str | None, Option(metavar="M,M,...", help="A map at each, in place of --height. The first goes to the output.")
    ] = None,
    mechanisms: Annotated[bool, Option("--mechanisms", help="Also keep and draw the split by mechanism.")] = False,
    calibration: CalibrationFile = None,
    picture: Annotated[bool, Option(help="Draw the map as a PNG beside the output.")] = True,
    threads: Threads = None,
    resume: Resume = False,
    scheduler: Scheduler = None,
) -> "Coverage":
    """Trace a coverage map into an HDF5 file and a picture."""
    if output.suffix.lower() not in (".h5", ".hdf5", ".hdf", ".nc"):
        check_writable(output)
        raise InputError(f"the output {output} must be named .h5; 'eclipse export' then makes other formats from it")
    levels = None if heights is None else _parse_heights(heights, area)
    for path in _files(output, levels, mechanisms, picture):
        refuse_overwriting(check_writable(path), [source.scene, sites.sites, calibration])
    options: dict[str, Any] = {"height": area.height, "settings": trace.settings()}
    sites.keywords()  # a mistyped flag should not have to wait for a large scene
    if calibration is not None:
        from eclipse.planning import load_calibration

        options["calibration"] = load_calibration(calibration)
    scene = source.load()
    options |= {"bounds": area.box(scene), "threads": threads, "resume": resume, "client": scheduler}
    options["notes"] = {"scene_options": json.dumps(source.keywords(), default=str)}
    options |= {"picture": picture, "mechanisms": mechanisms}
    if levels is not None:
        del options["height"]
        return _map_heights(scene, sites.transmitters(scene), output, levels, **options)
    return map_coverage(scene, sites.transmitters(scene), output, **options)


def map_coverage(
    scene: "Scene", transmitters: "list[Transmitter]", output: Path, *, picture: bool = True, **options: Any
) -> "Coverage":
    """Trace, draw and summarise. The options are those of `predict_coverage`."""
    from eclipse.predict.coverage import predict_coverage
    from eclipse.runtime.second_compiler import second_compiler
    from eclipse.view.summary import summarize

    with progress_bar("Tracing") as progress, second_compiler(options.get("threads")):
        start = time.perf_counter()
        cover = predict_coverage(scene, transmitters, output=output, progress=progress, **options)
        seconds = time.perf_counter() - start
    pictures = _pictures(output, cover.has_mechanisms) if picture else []
    if pictures:
        cover.export(pictures[0])
    if len(pictures) > 1:
        from eclipse.view.maps import save_mechanisms

        save_mechanisms(cover, pictures[1])
    show_facts(
        [*summarize(cover), ("traced in", f"{seconds:.2f} s"), ("wrote", ", ".join(map(str, [output, *pictures])))]
    )
    return cover


def _map_heights(
    scene: "Scene", sites: "list[Transmitter]", output: Path, heights: list[float], *, picture: bool, **options: Any
) -> "Coverage":
    from eclipse.predict.heights import predict_heights
    from eclipse.runtime.second_compiler import second_compiler
    from eclipse.view.summary import summarize_heights

    with progress_bar("Tracing") as progress, second_compiler(options.get("threads")):
        start = time.perf_counter()
        covers = predict_heights(scene, sites, heights, output=output, progress=progress, **options)
        seconds = time.perf_counter() - start
    files = _files(output, heights, False, picture)
    if picture:
        from eclipse.view.heights import save_heights

        save_heights(covers, files[-1])
    show_facts([*summarize_heights(covers), ("traced in", f"{seconds:.2f} s"), ("wrote", ", ".join(map(str, files)))])
    return covers[0]


def _parse_heights(text: str, area: AreaOptions) -> list[float]:
    from eclipse.predict.heights import checked_heights

    if area.height != AreaOptions.height:
        raise InputError("give --height or --heights, not both")
    return checked_heights([parse_length(part, "a height in --heights") for part in text.split(",")])


def _files(output: Path, heights: list[float] | None, mechanisms: bool, picture: bool) -> list[Path]:
    if heights is None:
        return [output, *_pictures(output, mechanisms) * picture]
    from eclipse.predict.heights import files_for

    return [*files_for(output, heights), *_pictures(output, False) * picture]


def _pictures(output: Path, mechanisms: bool) -> list[Path]:
    return [output.with_suffix(".png"), *([output.with_name(f"{output.stem}-mechanisms.png")] if mechanisms else [])]
