"""`watch` and `record`."""

import json
import math
import signal
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

import somnode
from somnode.cli import options
from somnode.cli.racks import Targets, targets
from somnode.formats.files import check_folder
from somnode.model.durations import format_duration
from somnode.model.errors import notices
from somnode.support import wording
from somnode_protocol.timebase import EPOCH_S

_STATUS_EVERY_S = 2


def _line(decision: dict[str, Any]) -> str:
    minutes, seconds = divmod(decision["time_s"], 60)
    action = "STIMULUS" if decision["stimulus"] else ""
    if reason := decision["withheld"]:
        action = f"withheld: {wording.WITHHELD.get(reason, reason)}"
    clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:04.1f}"
    return f"{clock}  {decision['stage']:8} {decision['confidence']:4.0%}  {action}".rstrip()


@click.command()
@options.board
@click.option("--duration", type=options.DURATION, help="Stop after this much signal, as in 10min.")
@click.option("--json", "as_json", is_flag=True, help="Print every decision as a line of JSON.")
def watch(duration: float | None, as_json: bool, **where: Any) -> None:
    """Follow a board's decisions live.

    Prints a line every 4 s, and at each change of stage or stimulus, until the run ends or Ctrl-C.
    Times are the run's, if there is one. Leaving does not disturb it.
    """
    from somnode.board.streams import decisions

    with somnode.connect(**where) as board, suppress(KeyboardInterrupt):
        status, asked = board.status(), time.monotonic()
        if not status["template_sha256"]:
            notices.warning(
                "The board has no template, so it tells only whether the signal is sound."
            )
        stage, alarms, until_s = None, set[str](), 0.0
        for decision in decisions(board):
            until_s = until_s or decision["time_s"] + (duration or math.inf)
            if decision["time_s"] >= until_s:
                return
            notable = decision["stage"] != stage or decision["stimulus"] or decision["withheld"]
            if as_json or notable or decision["time_s"] % EPOCH_S == 0:
                click.echo(json.dumps(decision) if as_json else _line(decision))
            stage = decision["stage"]
            if time.monotonic() - asked > _STATUS_EVERY_S:
                was_running, status, asked = status["running"], board.status(), time.monotonic()
                if was_running and not status["running"]:
                    notices.warning("The run has ended.")
                    return
                raised = {*wording.active_alarms(status), *status["unacknowledged"]}
                for alarm in raised - alarms:
                    notices.warning("ALARM: %s.", wording.ALARMS.get(alarm, alarm))
                alarms = raised


@click.command()
@options.output("FILE.edf", "The recording to write. With --all, a folder for them.")
@targets
@click.option("--duration", type=options.DURATION, help="As in 20min or 24h. Otherwise, Ctrl-C.")
@options.as_json
def record(output: Path, duration: float | None, as_json: bool, **where: Any) -> None:
    """Stream a board's raw signal to an EDF file, in or out of a run."""
    from somnode.board import streams
    from somnode.formats.log import file_stem

    boards = Targets(**where)
    if boards.everyone:
        check_folder(output)
        if output.suffix.lower() == ".edf":
            raise click.UsageError("With --all each cage gets a file, so give -o a folder.")
    began = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        name = f"{file_stem(board.cage or 'uncaged', began, board.id[-8:])}.edf"
        return streams.record(board, output / name if boards.everyone else output, duration)

    def lines(result: dict[str, Any]) -> list[str]:
        return [f"Wrote {format_duration(result['duration_s'])} of signal to {result['path']}"]

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if duration is None:
            click.echo("Recording. Press Ctrl-C to finish.", err=True)
        boards.run("Recording", act, as_json, lines)
    finally:
        signal.signal(signal.SIGTERM, previous)
