"""`status`, of one board or of a rack."""

from collections.abc import Iterator
from typing import Any

import click

import somnode
from somnode.cli import options
from somnode.cli.racks import Targets, targets
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError
from somnode.support import wording
from somnode.support.wording import table

_ACKNOWLEDGE = "An alarm is shown until you run somnode acknowledge."


class _NeedsAttention(click.ClickException):
    exit_code = 3


def _run_rows(run: dict[str, Any]) -> Iterator[tuple[str, str]]:
    elapsed = format_duration(run["elapsed_s"])
    if run["ended"]:
        ending = wording.ending(run)
        yield "Run", f"none; run {run['number']} {ending}, after {elapsed}"
    else:
        left = (
            "until stopped" if run["left_s"] is None else f"{format_duration(run['left_s'])} left"
        )
        yield (
            "Run",
            f"{run['number']}, started {run['start'] or 'by the button'}; {elapsed} done, {left}",
        )
    if phase := run["phase"]:
        target = f", depriving {' and '.join(phase['deprive'])}" if phase["deprive"] else ""
        left = "" if phase["left_s"] is None else f"; {format_duration(phase['left_s'])} left"
        yield "Phase", f"{phase['name']}{target}{left}"
        if doing := _doing(phase):
            yield "Now", doing
    if run["hold_left_s"]:
        yield "Now", f"stimuli are held back for {format_duration(run['hold_left_s'])}"
    recent = "" if run["ended"] else f" ({run['stimuli_last_hour']} in the last hour)"
    yield "Stimuli", f"{run['stimuli']} given{recent}, {run['withheld']} withheld"
    if not run["ended"] and any(run["drift_db"].values()):
        drift = ", ".join(f"{name.upper()} {db:+.1f} dB" for name, db in run["drift_db"].items())
        yield "Drift", f"{drift} from the template{', followed' * run['adapting']}"


def _doing(phase: dict[str, Any]) -> str:
    parts = []
    if phase.get("quota_left_s"):
        parts.append(f"{format_duration(phase['quota_left_s'])} of today's quota is left")
    elif phase["deprive"] and not phase.get("active", True):
        parts.append("outside the daily window")
    if phase.get("level"):
        parts.append(f"stimulus at level {phase['level']}")
    if phase.get("owed"):
        parts.append(f"{wording.count(phase['owed'], 'stimulus', 'stimuli')} put off")
    return "; ".join(parts)


def _floor(floor: dict[str, Any]) -> str:
    if floor["saturated"]:
        return f"{floor['cage']}: saturated"
    if not floor["present"]:
        absence = "no recent sign of an animal" if floor["present"] is None else "no animal"
        return f"{floor['cage']}: {'flat' if floor['flat'] else absence}"
    parts = ["REM-like" if floor["stage"] == "REM" else floor["stage"]]
    if floor["breath_rate_hz"]:
        parts.append(f"breathing at {floor['breath_rate_hz']:.2f} Hz")
    if floor["stage"] == "Wake":
        parts.append(f"activity {floor['activity']:.1f}")
    return f"{floor['cage']}: {', '.join(parts)}"


def _status_rows(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Board", f"{status['board']} ({status['model']}), firmware {status['firmware']}"
    if status["outdated"]:
        yield "", "This firmware lacks newer safety checks. Between runs, run somnode flash."
    yield "Port", status["port"]
    if status["cage"]:
        yield "Cage", status["cage"] + (f", animal {status['animal']}" if status["animal"] else "")
    yield "Experiment", status["experiment"] or "none; upload one with somnode push"
    if status["run"] and (status["running"] or status["run"]["ended"]):
        yield from _run_rows(status["run"])
    else:
        yield "Run", "none"
    yield "Signal", f"{wording.signal_of(status)} ({status['input']['type']} input)"
    if status["template_sha256"]:
        yield "Stage", f"{status['stage']} ({status['confidence']:.0%} confidence)"
    yield from (("Floor", _floor(each)) for each in status["floors"])
    yield "Clock", status["clock"] or "not set"
    yield "Flash", f"{status['free_bytes'] // 1024} KiB free"
    yield from (row for row in wording.peripherals(status) if row[1] != "absent")
    boot = status["boots"][-1]
    yield "Boots", f"{boot['number']}; the last followed {wording.BOOTS.get(boot['cause'], '?')}"
    if status["differences"] == []:
        yield "File", "the board holds what the experiment file says"
    yield from wording.board_troubles(status)
    if status["unacknowledged"]:
        yield "", _ACKNOWLEDGE


def _overview(statuses: list[dict[str, Any]]) -> Iterator[str]:
    rows = [["Cage", "Animal", "Board", "Phase", "Run left", "Stage", "Stimuli", "Signal", ""]]
    notes = []
    for status in statuses:
        run, name = status["run"], status["cage"] or status["port"]
        state = ["waiting" if not run else run["ended"] or "not resumed", "-"]
        if status["running"]:
            left = "open" if run["left_s"] is None else format_duration(run["left_s"])
            state = [run["phase"]["name"], left]
        troubles = list(wording.board_troubles(status))
        notes += [f"{name}: {kind}: {text}" for kind, text in troubles]
        names = [status["cage"] or "-", status["animal"] or "-", status["board"][-8:]]
        seen = [status["stage"], run["stimuli"] if run else "-", wording.signal_of(status)]
        rows.append([*names, *state, *seen, " ".join(dict(troubles))])
        for guest in status["floors"][1:]:
            own = [guest["cage"], guest["animal"] or "-", names[2]]
            rows.append([*own, *state, guest["stage"], "-", "", ""])
    yield from table(rows, numeric=False)
    yield from [""] * bool(notes) + notes
    if any(status["unacknowledged"] for status in statuses):
        yield _ACKNOWLEDGE


@click.command()
@targets
@click.option(
    "--check",
    is_flag=True,
    help="Exit with 3 if a board is silent, or has an active or unacknowledged alarm.",
)
@options.as_json
def status(check: bool, as_json: bool, **where: Any) -> None:
    """Show what a board is doing.

    Given an EXPERIMENT, it also shows how the board differs from that file.
    """
    from somnode.board.client import differences_from

    boards = Targets(**where)
    alarmed: list[str] = []

    def act(board: somnode.Board) -> dict[str, Any]:
        boards.confirm(board)
        differences = None
        if boards.flaw:
            differences = ["it cannot be compared, since the file has a mistake"]
        elif boards.experiment:
            try:
                differences = differences_from(board, boards.experiment)
            except SomnodeError as error:  # a lost template must not hide an alarm
                differences = [f"it cannot be compared. {error}"]
        found = board.status()
        if wording.needs_attention(found):
            alarmed.append(board.port)
        return found | {"differences": differences}

    def lines(result: dict[str, Any]) -> list[str]:
        return table(list(_status_rows(result)), numeric=False)

    try:
        boards.run("Asking", act, as_json, lines, _overview)
    except SomnodeError as error:
        if not check:
            raise
        raise _NeedsAttention(str(error)) from None
    if check and alarmed:
        raise _NeedsAttention(f"Attention is needed at {wording.count(len(alarmed), 'board')}.")
