"""`summary`, `report`, `export` and `align`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import somnode
from somnode.analysis.options import AnalysisOptions
from somnode.cli import options
from somnode.cli.analysis import analysis
from somnode.cli.printing import show
from somnode.exports import FORMATS, export_with
from somnode.formats.files import SCORES, check_folder, check_output
from somnode.model.durations import format_duration
from somnode.support import wording
from somnode.support.wording import table

_LISTED = 20
_TABLES = {"hypnogram": SCORES, "events": "table of events"}
_sources = click.argument(
    "sources", nargs=-1, required=True, type=options.PATH, metavar="SOURCE..."
)


def _row(name: str, part: dict[str, Any], stages: list[str], counts: bool) -> list[Any]:
    shares = [wording.figure(part["percent"].get(stage)) for stage in stages]
    times = [format_duration(part["duration_s"]), wording.figure(part["coverage_percent"])]
    return [name, *times, *shares, *[part.get("stimuli", "")] * counts]


def _deprivation_lines(found: dict[str, Any]) -> Iterator[str]:
    if any(each["matched_percent"] for each in found["periods"]):
        states = [each for each in found["periods"][0]["states"] if each != "Wake"]
        rows = [["Against baseline", "Matched %", *(f"{each} (min)" for each in states)]]
        for period in found["periods"]:
            name = period["phase"] if period["part"] == "whole" else f"  {period['part']}"
            changes = [wording.signed(period["states"][each]["change_min"]) for each in states]
            rows.append([name, wording.figure(period["matched_percent"]), *changes])
        yield from ["", *table(rows)]
    else:
        yield f"\n{wording.UNMATCHED}"


def _cage_lines(result: dict[str, Any], titled: bool) -> Iterator[str]:
    run, stages = result["run"], list(result["percent"])
    if run and run["cage"]:
        animal = f" ({run['animal']})" if run["animal"] else ""
        animal += ", by its floor" * (run["input"] == "piezo")
        start = run["start"] or "an unknown time"
        yield f'Cage {run["cage"]}{animal}, "{run["experiment"]}", from {start}.'
        yield f"The run {wording.ending(run)}.\n"
    elif titled:
        yield result["name"]
    parts = []
    for phase in result["phases"] if len(result["phases"]) > 1 else ():
        parts += [(phase["name"], phase), ("  daily windows", phase["in_windows"])]
    parts.append(("All", result))
    if days := result["daily"]["days"]:
        parts.append((wording.count(days, "whole day"), result["daily"]))
    parts += [(f"  {name}", result[name]) for name in ("light", "dark")]
    rows = [["", "Duration", "Scored %", *(f"{x} %" for x in stages), *["Stimuli"] * bool(run)]]
    shown = ((name, x) for name, x in parts if x and (x["duration_s"] or x is result))
    yield from table(rows + [_row(name, part, stages, bool(run)) for name, part in shown])
    if result["deprivation"]:
        yield from _deprivation_lines(result["deprivation"])
    if notes := wording.troubles(result) + wording.remarks(result):
        yield "\n" + "\n".join(notes)


def summary_lines(result: dict[str, Any]) -> Iterator[str]:
    yield from _cage_lines(result, bool(result["others"]))
    for other in result["others"]:
        yield from ["", *_cage_lines(other, True)]
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for each in result["groups"]:
        spread = "" if each["sem"] is None else f" +- {each['sem']:.1f}"
        own = rows.setdefault((each["group"], each["measure"]), {"n": str(each["n"])})
        spread += f" (n {each['n']})" * (own["n"] != str(each["n"]))
        own[each["state"]] = f"{each['mean']:.1f}{spread}"
    if keys := list({key: None for own in rows.values() for key in own}):
        lines = [
            [", ".join(name), *(own.get(key, "") for key in keys)] for name, own in rows.items()
        ]
        yield from ["", *table([["Mean +- standard error", *keys], *lines])]
        yield from wording.part_days(result["groups"])


@click.command()
@_sources
@options.label_hints("--epoch")
@analysis
@options.as_json
def summary(
    sources: tuple[Path, ...], hints: list[Any], chosen: AnalysisOptions, as_json: bool
) -> None:
    """Print the headline figures of logs or hypnograms.

    Percentages are of scored time: gaps and artefacts count as neither sleep nor wake.
    """
    from somnode.analysis.loading import open_all
    from somnode.analysis.summary import summarise_all

    result = summarise_all(open_all(sources, options.hints_for(hints, 1)[0], chosen))
    show(result, as_json, summary_lines(result))


@click.command()
@_sources
@options.output("FILE.html", "The report to write.")
@options.label_hints("--epoch")
@analysis
@click.option("--jobs", type=click.IntRange(1), help="Processes at once.  [default: up to 3]")
@options.as_json
def report(
    sources: tuple[Path, ...],
    output: Path,
    hints: list[Any],
    chosen: AnalysisOptions,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Write one HTML file of plots and tables, which opens offline.

    A SOURCE is a log, a folder of logs or a hypnogram.
    """
    from somnode.report.page import write_with

    jobs = jobs or min(os.cpu_count() or 1, 3)
    write_with(sources, output, options.hints_for(hints, 1)[0], chosen, jobs)
    show({"path": str(output)}, as_json, [f"Wrote {output}"])


def _formats(context: click.Context, parameter: click.Parameter, given: Any) -> list[str]:
    names = [name.strip().lower() for each in given for name in each.split(",")]
    if unknown := [each for each in names if each not in FORMATS]:
        raise click.BadParameter(f'"{unknown[0]}" is not one of {", ".join(FORMATS)}.')
    return names


@click.command()
@_sources
@options.output("DIR", "The folder to write to.", default=".")
@click.option(
    "--format",
    "formats",
    multiple=True,
    default=["tsv"],
    show_default=True,
    callback=_formats,
    metavar="NAME,...",
    help=f"Any of {', '.join(FORMATS)}.",
)
@click.option(
    "--name", metavar="BASE", help="What files of all cages are called, before their suffix."
)
@options.label_hints("--epoch")
@analysis
@options.as_json
def export(
    sources: tuple[Path, ...],
    output: Path,
    formats: list[str],
    name: str | None,
    hints: list[Any],
    chosen: AnalysisOptions,
    as_json: bool,
) -> None:
    """Write tables, figures and other tools' formats.

    A SOURCE is a log, a hypnogram or a folder of logs. An SD card, or its raw files, become EDF.
    """
    from somnode.formats import raw
    from somnode.formats.log import SUFFIX

    check_folder(output)
    raw_files = [file for source in sources for file in raw.raw_files(source)]
    scored = [each for each in sources if not raw.raw_files(each) or any(each.glob(f"*{SUFFIX}"))]
    written = list(map(str, raw.convert(raw_files, output))) if raw_files else []
    if scored:
        written += export_with(
            scored, output, formats, name, options.hints_for(hints, 1)[0], chosen
        )
    lines = [f"Wrote {path}" for path in written]
    if len(lines) > _LISTED:
        lines = [f"Wrote {len(written)} files to {output}"]
    show({"paths": written}, as_json, lines)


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
