"""`summary`, `stats`, `report`, `export` and `align`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from somnode.analysis.options import AnalysisOptions
from somnode.cli import options
from somnode.cli.analysis import analysis, analysis_and_stats
from somnode.cli.printing import show
from somnode.cli.stats_text import stats_lines
from somnode.cli.summary_text import summary_lines
from somnode.exports.registry import FORMATS
from somnode.support import wording

if TYPE_CHECKING:
    from somnode.formats.labels.options import LabelOptions

# With more files than this, `export` prints only their number.
_MOST_LISTED = 20
_sources = click.argument(
    "sources", nargs=-1, required=True, type=options.PATH, metavar="SOURCE..."
)
_jobs = click.option(
    "--jobs",
    type=click.IntRange(1),
    default=min(os.cpu_count() or 1, 3),
    help="Processes at once.  [default: up to 3]",
)


@click.command()
@_sources
@options.label_hints("--epoch")
@analysis
@options.as_json
def summary(
    sources: tuple[Path, ...], hints: list["LabelOptions"], chosen: AnalysisOptions, as_json: bool
) -> None:
    """Print the headline figures of logs or hypnograms.

    Percentages are of scored time: gaps and artefacts count as neither sleep nor wake.
    """
    from somnode.analysis.summary import summarise_with

    result = summarise_with(sources, options.hints_for(hints, 1)[0], chosen)
    show(result, as_json, summary_lines(result))


@click.command()
@click.argument("sources", nargs=-1, type=options.PATH, metavar="SOURCE...")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    metavar="DIR",
    help="Write tables, figures and methods here.",
)
@analysis_and_stats
@options.label_hints("--epoch")
@_jobs
@options.as_json
def stats(
    sources: tuple[Path, ...],
    output: Path | None,
    hints: list["LabelOptions"],
    chosen: AnalysisOptions,
    jobs: int,
    as_json: bool,
) -> None:
    """Compare groups, with tables and figures for a paper.

    A SOURCE is a log, a folder of logs or a hypnogram. Logs know their groups. Otherwise give
    --design a table with the columns "animal" and "group". With "file" too, it needs no SOURCE.
    """
    from somnode.study.group_statistics import stats_with

    result = stats_with(sources, output, options.hints_for(hints, 1)[0], chosen, jobs)
    show(result, as_json, stats_lines(result, output))


@click.command()
@_sources
@options.output("FILE.html", "The report to write.")
@options.label_hints("--epoch")
@analysis_and_stats
@_jobs
@options.as_json
def report(
    sources: tuple[Path, ...],
    output: Path,
    hints: list["LabelOptions"],
    chosen: AnalysisOptions,
    jobs: int,
    as_json: bool,
) -> None:
    """Write one HTML file of plots and tables, which opens offline.

    A SOURCE is a log, a folder of logs or a hypnogram.
    """
    from somnode.report.page import write_with

    write_with(sources, output, options.hints_for(hints, 1)[0], chosen, jobs)
    show({"path": str(output)}, as_json, [f"Wrote {output}"])


def _formats(
    context: click.Context, parameter: click.Parameter, given: tuple[str, ...]
) -> list[str]:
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
@analysis_and_stats
@options.as_json
def export(
    sources: tuple[Path, ...],
    output: Path,
    formats: list[str],
    name: str | None,
    hints: list["LabelOptions"],
    chosen: AnalysisOptions,
    as_json: bool,
) -> None:
    """Write tables, figures and other tools' formats.

    A SOURCE is a log, a hypnogram or a folder of logs. An SD card, or its raw files, become EDF.
    """
    from somnode.exports.api import export_with

    written = export_with(sources, output, formats, name, options.hints_for(hints, 1)[0], chosen)
    lines = [f"Wrote {path}" for path in written]
    if len(lines) > _MOST_LISTED:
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
    from somnode.study.align import align as align_log

    result = align_log(log, other, output, channel=channel)
    lines = [
        f"{result['matched']} of the log's {result['logged']} pulses match those in {other.name},"
        f" which has {result['recorded']}, to within {result['residual_ms']:g} ms rms.",
        f"The run began at {result['offset_s']:.3f} s on that clock, and the board ran"
        f" {wording.pace(result['drift_ppm'])} against it.",
    ]
    lines += [f"Wrote {path}" for path in result["paths"]]
    if output is None:
        lines.append("Pass -o DIR for the stages and events on that clock.")
    show(result, as_json, lines)
