"""The commands `check` and `simulate`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from somnode.cli import options
from somnode.cli.printing import show
from somnode.cli.vocabulary import command_line_words
from somnode.experiment.file import Experiment, read_experiment
from somnode.experiment.plan_text import plan_lines, wrapped
from somnode.experiment.times import InvalidStart, start_time
from somnode.model.daylight import zone_of
from somnode.model.durations import format_duration
from somnode.model.messages import reword
from somnode.model.rehearsal_results import RehearsedPhase, RehearsedRun, SimulateResult
from somnode.model.settings import CageSettings
from somnode.support import wording
from somnode.support.wording import table

if TYPE_CHECKING:
    from somnode.methods.scoring.channels import ChannelChoice

_start = click.option(
    "--start", metavar="TIME", help='When the run begins, as in 09:30, ZT2 or "2027-01-15 09:30".'
)


@contextmanager
def _start_as_usage_error() -> Iterator[None]:
    try:
        yield
    except InvalidStart as error:
        raise click.BadParameter(error.advice, param_hint="--start") from None


@click.command()
@click.argument("experiment", type=options.PATH)
@_start
@options.as_json
def check(experiment: Path, start: str | None, as_json: bool) -> None:
    """Validate an experiment file, and say what it will do."""
    from somnode.study import checking

    with _start_as_usage_error():
        plan = checking.check(experiment, start=start)
    show(plan, as_json, plan_lines(plan, command_line_words))


def _residual_lines(phase: RehearsedPhase) -> Iterator[str]:
    if residual := phase["residual"]:
        text = (
            f'In "{phase["name"]}", {format_duration(residual["seconds"])} of'
            f" {' and '.join(residual['stages'])} remained in {format_duration(residual['of_s'])}"
        )
        if residual["undisturbed_s"] is not None:
            text += f", against {format_duration(residual['undisturbed_s'])} undisturbed"
        if residual["bouts"]:
            longest = format_duration(residual["longest_s"])
            text += f", in {wording.count(residual['bouts'], 'bout')} of up to {longest}"
        yield f"{text}."
    if phase["withheld"]:
        reasons = (f"{n} ({wording.WITHHELD[why]})" for why, n in phase["withheld"].items())
        yield f"Withheld: {', '.join(reasons)}."


def _run_lines(run: RehearsedRun, settings: CageSettings) -> Iterator[str]:
    title = wording.cages(run["cages"])
    if run["start"]:
        start = datetime.fromisoformat(run["start"]).astimezone(zone_of(settings))
        title += f", started at {start:%H:%M}"
    yield from wrapped([f"{title}:"])
    stages = list(run["phases"][0]["percent"])
    rows: list[list[object]] = [
        ["", "Duration", "Stimuli", "Peak an hour", *(f"{stage} %" for stage in stages)]
    ]
    for phase in run["phases"]:
        shares = [wording.figure(share) for share in phase["percent"].values()]
        if true := phase["true_percent"]:
            shares = [
                f"{wording.figure(true[s])} ({n})" for s, n in zip(stages, shares, strict=True)
            ]
        times = format_duration(phase["duration_s"]), phase["stimuli"], phase["peak_per_hour"]
        rows.append([phase["name"], *times, *shares])
    yield from table(rows)
    yield ""
    for phase in run["phases"]:
        yield from wrapped(list(_residual_lines(phase)))
    reached = (f"{wording.WITHHELD[why]}, {n} withheld" for why, n in run["limits_reached"].items())
    yield f"Limits reached: {'; '.join(reached) or 'none'}."
    kept = "the whole run" if run["features_s"] >= run["duration_s"] else None
    yield (
        f"The log takes {run['log_bytes'] // 1024} KiB, and leaves {run['free_bytes'] // 1024} KiB"
        f" of an empty Pico. It has features for {kept or format_duration(run['features_s'])}."
    )
    if run["log"]:
        yield f"Wrote {run['log']}"


def _simulation_lines(result: SimulateResult, experiment: Experiment) -> Iterator[str]:
    about = (
        f"SIMULATED: the firmware ran on a simulated {result['animal']}, with a template that"
        " suits it. Shares are its true ones, with the board's scoring in brackets. A real animal"
        " will differ."
    )
    if result["input"] == "recorded":
        about = (
            f"REHEARSED: the firmware ran on {result['recording']}, played round and round. A"
            " recording cannot be woken, so expect more stimuli and more sleep than from an animal."
        )
    yield from wrapped([about])
    for run in result["runs"]:
        yield ""
        yield from _run_lines(run, experiment.cages[run["cages"][0]].settings)
    for warning in reword(result["warnings"], command_line_words):
        yield from ["", *wrapped([f"WARNING: {warning}"])]


@click.command()
@click.argument("experiment", type=options.PATH)
@click.option("--cage", metavar="NAME", help="Only this cage, and any that it is yoked to.")
@options.subject
@options.piezo
@_start
@click.option("-o", "--output", type=options.PATH, metavar="DIR", help="Keep the logs here.")
@options.as_json
def simulate(
    experiment: Path,
    cage: str | None,
    start: str | None,
    output: Path | None,
    as_json: bool,
    animal: str,
    seed: int,
    recording: Path | None,
    choice: "ChannelChoice",
) -> None:
    """Rehearse an experiment, and say what to expect of it.

    It runs the real firmware on a simulated animal or a recording, once for each set of cages
    that have the same protocol. The run begins at lights-on, unless --start says otherwise.
    """
    from somnode.study.rehearsal import rehearse
    from somnode.study.subject import Subject

    read = read_experiment(experiment)
    with _start_as_usage_error():
        begins = start_time(start, read.first_cage.settings)
    result = rehearse(read, Subject(animal, seed, recording, choice), cage, begins, output)
    show(result, as_json, _simulation_lines(result, read))
