"""`summary`, `report` and `export`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import somnode
from somnode import wording
from somnode.cli import options
from somnode.cli.printing import show, table
from somnode.durations import format_duration
from somnode.errors import SomnodeError
from somnode.formats.files import SCORES, check_folder, check_output

_TABLES = {"hypnogram": SCORES, "events": "table of events"}
_sources = click.argument(
    "sources", nargs=-1, required=True, type=options.PATH, metavar="SOURCE..."
)


def summary_lines(result: dict[str, Any]) -> Iterator[str]:
    run = result["run"]
    if run and run["cage"]:
        animal = f" ({run['animal']})" if run["animal"] else ""
        ending = wording.ENDINGS.get(run["ended"], run["ended"])
        start = run["start"] or "an unknown time"
        animal += ", by its floor" * (run["input"] == "piezo")
        yield f'Cage {run["cage"]}{animal}, "{run["experiment"]}", from {start}.'
        yield f"The run {ending}.\n"
    stimuli = ["Stimuli"] if run else []
    rows = [["", "Duration", "Scored %", *(f"{name} %" for name in result["percent"]), *stimuli]]
    phases = result["phases"] if len(result["phases"]) > 1 else []
    whole: dict[str, Any] = result | {"name": "All"}
    for part in [*phases, whole]:
        scored = 100 * part["scored_s"] / part["duration_s"] if part["duration_s"] else None
        times = [format_duration(part["duration_s"]), wording.figure(scored)]
        shares = [wording.figure(share) for share in part["percent"].values()]
        rows.append([part["name"], *times, *shares, *[part["stimuli"]] * len(stimuli)])
        if inside := part.get("in_windows"):
            scored = wording.figure(100 * inside["scored_s"] / inside["duration_s"])
            shares = [wording.figure(share) for share in inside["percent"].values()]
            rows.append(
                ["  daily windows", format_duration(inside["duration_s"]), scored, *shares, ""]
            )
    yield from table(rows)
    if notes := wording.troubles(result) + wording.remarks(result):
        yield "\n" + "\n".join(notes)
    for other in result["others"]:
        yield from ["", *summary_lines(other)]


@click.command()
@click.argument("source", type=options.PATH)
@options.label_hints("--epoch")
@options.as_json
def summary(source: Path, hints: list[Any], as_json: bool) -> None:
    """Print the headline figures of a log or a hypnogram.

    Percentages are of scored time: gaps and artefacts count as neither sleep nor wake.
    """
    from somnode.formats.sources import read_source

    result = somnode.summarise(read_source(source, *options.hints_for(hints, 1)))
    show(result, as_json, summary_lines(result))


@click.command()
@_sources
@options.output("FILE.html", "The report to write.")
@options.label_hints("--epoch")
@options.as_json
def report(sources: tuple[Path, ...], output: Path, hints: list[Any], as_json: bool) -> None:
    """Write one HTML file of plots and tables, which opens offline.

    A SOURCE is a log, a folder of logs or a hypnogram.
    """
    from somnode.report.page import write_with

    write_with(sources, output, *options.hints_for(hints, 1))
    show({"path": str(output)}, as_json, [f"Wrote {output}"])


@click.command()
@_sources
@options.output("DIR", "The folder to write to.", default=".")
@options.label_hints("--epoch")
@options.as_json
def export(sources: tuple[Path, ...], output: Path, hints: list[Any], as_json: bool) -> None:
    """Write logs as tables, and an SD card's raw files as EDF.

    A SOURCE is a log, a raw file, a folder of them, or the card itself.
    """
    from somnode.formats import raw
    from somnode.formats.events import write_events
    from somnode.formats.log import SUFFIX
    from somnode.formats.sources import expand, hypnogram_of, parts_of, read_source

    check_folder(output)
    raw_files = [file for source in sources for file in raw.raw_files(source)]
    files = expand(
        each for each in sources if not raw.raw_files(each) or any(each.glob(f"*{SUFFIX}"))
    )
    opened = {file.stem: read_source(file, *options.hints_for(hints, 1)) for file in files}
    if len(opened) < len(files):
        raise SomnodeError("Two sources have the same name. Export them to separate folders.")
    written = list(map(str, raw.convert(raw_files, output))) if raw_files else []
    for stem, source in (part for each in opened for part in parts_of(opened[each], each).items()):
        stages, events = (output / f"{stem}_{kind}.tsv" for kind in _TABLES)
        check_output(stages, files, SCORES)
        somnode.write_hypnogram(hypnogram_of(source), stages)
        written.append(str(stages))
        if isinstance(source, somnode.Log):
            check_output(events, files, _TABLES["events"])
            write_events(source, events)
            written.append(str(events))
    show({"paths": written}, as_json, [f"Wrote {path}" for path in written])


@click.command()
@click.argument("log", type=options.PATH)
@click.argument("other", type=options.PATH)
@click.option("--channel", metavar="CH", help="OTHER's signal or column that has the pulses.")
@click.option(
    "-o", "--output", type=options.PATH, metavar="DIR", help="Write tables on OTHER's clock here."
)
@options.as_json
def align(log: Path, other: Path, channel: str | None, output: Path | None, as_json: bool) -> None:
    """Align a log with another system's recording of its sync pulses.

    OTHER is an EDF or BDF file with the pulses on a channel, or a table of their times in seconds.
    """
    from somnode.analysis.alignment import Alignment
    from somnode.formats.events import write_events
    from somnode.formats.pulses import read_pulses
    from somnode.formats.sources import only_file

    file = only_file(log)
    source = somnode.read_log(file)
    alignment = Alignment(source, read_pulses(other, channel), other.name)
    result, paths = alignment.figures(), []
    if output:
        check_folder(output)
        paths = [output / f"{file.stem}_on_{other.stem}_{kind}.tsv" for kind in _TABLES]
        for path, kind in zip(paths, _TABLES.values(), strict=True):
            check_output(path, [file, other], kind)
        somnode.write_hypnogram(alignment.moved(source.hypnogram), paths[0])
        write_events(source, paths[1], alignment.convert)
    lines = [
        f"{result['matched']} of the log's {result['logged']} pulses match those in {other.name},"
        f" which has {result['recorded']}, to within {result['residual_ms']:g} ms rms.",
        f"The run began at {result['offset_s']:.3f} s on that clock, and the board ran"
        f" {wording.pace(result['drift_ppm'])} against it.",
        *(
            [f"Wrote {path}" for path in paths]
            or ["Pass -o DIR for the stages and events on that clock."]
        ),
    ]
    show(result | {"paths": list(map(str, paths))}, as_json, lines)
