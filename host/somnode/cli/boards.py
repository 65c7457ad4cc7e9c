"""`push`, `start`, `clock`, `acknowledge`, `stop` and `pull`."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import click

import somnode
from somnode.cli import options
from somnode.cli.racks import Targets, targets
from somnode.model.daylight import zone_of
from somnode.model.errors import SomnodeError, notices
from somnode.support import wording

_STILL_GOING = "A run may still be stimulating: to be sure, cut the actuator's power."


@click.command()
@click.argument("experiment", type=options.PATH)
@options.boards
@options.as_json
def push(as_json: bool, **where: Any) -> None:
    """Upload a cage's settings and template to its board.

    A board takes the cage that names its id, and otherwise keeps the cage that it has. To give it
    another, pass --cage, with --port if several boards are attached.
    """
    from somnode.board.client import cage_for, upload
    from somnode.experiment.experiment_warnings import ungrouped
    from somnode.experiment.setup import make_setup

    boards = Targets(**where, lenient=False)
    experiment = boards.experiment
    assert experiment is not None
    for doubt in ungrouped(experiment):
        notices.warning("%s", doubt)

    def act(board: somnode.Board) -> dict[str, Any]:
        upload(board, make_setup(experiment, cage_for(board, experiment, boards.cage).name))
        status = board.status()
        return {k: status[k] for k in ("experiment", "animal", "setup_sha256", "template_sha256")}

    def lines(result: dict[str, Any]) -> Iterator[str]:
        if boards.everyone:
            yield f'Board {result["board"]} now has "{experiment.name}".'
        else:
            place = f"Cage {result['cage']} on {result['port']}"
            yield f'{place} now has "{experiment.name}". Begin it with somnode start.'

    boards.run("Pushing", act, as_json, lines, exclusive=True)


def _first_stimulation(board: "somnode.Board") -> str | None:
    """Return the local time from which a run that keeps to a clock may stimulate."""
    from somnode.board.client import download_setup
    from somnode.experiment.timetable import spans

    settings = download_setup(board.request)["settings"]
    if "utc_offsets" not in settings:
        return None
    began = datetime.fromisoformat(board.status()["run"]["start"])
    windows = [window for span in spans(settings, began) for window in span.windows]
    if not windows:
        return None
    first = began + timedelta(seconds=windows[0][0] + 1)
    return first.astimezone(zone_of(settings)).isoformat(timespec="minutes")


@click.command()
@targets
@click.option("--force", is_flag=True, help="Start even if the signal fails its check.")
@options.as_json
def start(force: bool, as_json: bool, **where: Any) -> None:
    """Check the signal, set the clock and begin the run.

    From then on the board needs power, and no computer. Given an EXPERIMENT, it starts only a
    board that holds what the file says.
    """
    from somnode.board.client import differences_from

    boards = Targets(**where, lenient=False)

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        if boards.experiment and (found := differences_from(board, boards.experiment)):
            raise SomnodeError(
                f"The board differs from {boards.experiment.path.name}: {'; '.join(found)}."
                " Run somnode push first."
            )
        _tell_of_alarms(board)
        return {"run": board.start(force=force), "stimulates_from": _first_stimulation(board)}

    def lines(result: dict[str, Any]) -> Iterator[str]:
        line = f"Cage {result['cage']} has started run {result['run']}."
        line = f"Started run {result['run']}." if boards.everyone else line
        if first := result["stimulates_from"]:
            line += f" It stimulates from {datetime.fromisoformat(first):%a %Y-%m-%d %H:%M}."
        yield line if boards.everyone else f"{line} It needs only power from here on."

    boards.run("Starting", act, as_json, lines, exclusive=True)


@click.command()
@targets
@click.option("--force", is_flag=True, help="Confirm a time that the board refused.")
@options.as_json
def clock(force: bool, as_json: bool, **where: Any) -> None:
    """Set a board's clock, as it needs after a power cut.

    A running board refuses a time that cannot be true, and gives no stimuli until it has one that
    can. Check this computer's clock before you pass --force: the run is corrected to match it.
    """
    boards = Targets(**where)

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        board.set_clock(force=force)
        return {"clock": board.status()["clock"]}

    boards.run("Setting clocks", act, as_json, lambda each: [f"The clock is {each['clock']}."])


@click.command()
@targets
@options.as_json
def acknowledge(as_json: bool, **where: Any) -> None:
    """Mark a board's alarms so far as seen.

    An alarm whose cause is still there stays active. The log and the report keep them all.
    """
    boards = Targets(**where)

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        return {
            "acknowledged": board.acknowledge(),
            "active": wording.active_alarms(board.status()),
        }

    def lines(result: dict[str, Any]) -> Iterator[str]:
        for key, heading in (("acknowledged", "Acknowledged"), ("active", "Still active")):
            yield from (f"{heading}: {wording.ALARMS.get(x, x)}." for x in result[key])
        if not result["acknowledged"]:
            yield "There was no alarm to acknowledge."

    boards.run("Acknowledging", act, as_json, lines)


def _tell_of_alarms(board: "somnode.Board") -> None:
    """Give a notice of each alarm. A board that cannot say does not fail the command."""
    with suppress(SomnodeError):
        for kind, text in wording.board_troubles(board.status()):
            notices.warning("%s: %s", kind, text)


@click.command()
@targets
@options.as_json
def stop(as_json: bool, **where: Any) -> None:
    """Turn the outputs off and end the run."""

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        number = board.stop()
        _tell_of_alarms(board)
        return {"run": number}

    def lines(result: dict[str, Any]) -> Iterator[str]:
        done = f"Stopped run {result['run']}. Fetch its log with somnode pull."
        yield f"The outputs are off. {done if result['run'] else 'No run was in progress.'}"

    try:
        boards = Targets(**where)
        boards.run("Stopping", act, as_json, lines)
    except SomnodeError as error:
        raise SomnodeError(f"{error} {_STILL_GOING}") from None


@click.command()
@options.output("DIR", "The folder for the logs.", default=".")
@targets
@click.option("--erase", is_flag=True, help="Then erase from the board what has been verified.")
@click.option("--force", is_flag=True, help="With --erase, even a log whose copy cannot be read.")
@click.option("--raw", is_flag=True, help="Also fetch the SD card's signal as EDF. This is slow.")
@options.as_json
def pull(output: Path, erase: bool, force: bool, raw: bool, as_json: bool, **where: Any) -> None:
    """Fetch what is new in a board's logs.

    It is safe to repeat, and does not disturb a run.
    """
    boards = Targets(**where)

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        logs = board.pull(output, erase=erase, force=force)
        _tell_of_alarms(board)
        return {"logs": logs, "raw": board.pull_raw(output) if raw else []}

    def lines(result: dict[str, Any]) -> Iterator[str]:
        for log in result["logs"]:
            erased = ", erased from the board" if log["erased"] else ""
            yield f"{log['path']}: {wording.count(log['new_bytes'], 'new byte')}, verified{erased}"
        if not result["logs"]:
            yield "The board has no logs."
        yield from (f"Wrote {path}" for path in result["raw"])

    boards.run("Pulling", act, as_json, lines)
