"""What is worth an alert, with words that say what happened and what to do."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from somnode.model.durations import format_duration
from somnode.model.messages import Message, command, run
from somnode.model.status import BoardStatus, RunStatus
from somnode.study.monitoring.cage import WatchedCage
from somnode.support import wording

# One poll may fail for no more than a loose plug.
SILENT_POLLS = 2
_LEAST_DISK_BYTES = 500 << 20
# The board's own alarm comes at 48 KiB, when it has stopped logging stages.
_LEAST_FLASH_BYTES = 56 << 10
_LONG_PAUSE_S = 1800
_SENSOR_SUFFIXES = {"_2": 1, "_3": 2}


@dataclass(frozen=True)
class Condition:
    """Something wrong at a `cage`, or with None at the computer. `label` names it for a reader.

    One that is not `active` is over already. `on_board` marks an alarm, whose acknowledgement the
    board keeps.
    """

    cage: str | None
    label: str
    kind: str
    text: str
    active: bool = True
    on_board: bool = False
    acknowledged: bool = False


def label_of(cage: WatchedCage, sensor: int | None = None) -> str:
    """Name a board's cages and their animals, or only those of one of its piezo sensors."""
    names = [(cage.name, cage.progress["animal"])]
    if cage.status:
        names += [(x["cage"] or "", x["animal"]) for x in cage.status["floors"][1:]]
    return "; ".join(
        f"Cage {name}, animal {animal}" if animal else f"Cage {name}"
        for name, animal in (names if sensor is None else names[sensor : sensor + 1] or names)
    )


def of_cage(cage: WatchedCage, has_planned_end: bool) -> Iterator[Condition]:
    """Yield what is wrong with a cage, as far as its board has just shown."""

    def condition(kind: str, *text: str, active: bool = True) -> Condition:
        return Condition(cage.name, label_of(cage), kind, Message(*text), active)

    if cage.failures >= SILENT_POLLS and not (cage.is_finished or cage.progress["dropped"]):
        yield condition(
            "silent",
            "The board does not answer. Check the animal, then the board's power and its USB"
            " cable. A board that has power carries on with its run. ",
            cage.error or "",
        )
    status = cage.status
    if cage.failures or not status:
        return
    if cage.was_reset:
        boot, cage.was_reset = status["boots"][-1], False
        yield condition(f"reset_{boot['number']}", _reset_text(cage, status), active=False)
    if cage.pull_error:
        text = "Its log cannot be pulled, and is safe on the board for now. "
        yield condition("pull", text, cage.pull_error)
    if cage.progress["dropped"]:
        return
    yield from _alarms(cage, status)
    for fault in wording.faults(status):
        yield condition(f"fault_{fault.split()[1]}", "The board has a fault: ", fault)
    if cage.run:
        for kind, text in _of_run(cage, status, cage.run):
            yield condition(kind, text)
    elif (ended := status["run"]) and ended["ended"] == "stopped" and has_planned_end:
        if str(ended["number"]) not in cage.progress["logs"]:
            return
        yield condition(
            f"stopped_{ended['number']}",
            f"Run {ended['number']} was stopped after {format_duration(ended['elapsed_s'])},"
            " before its planned end, by a command or by the board's button. Its later phases"
            " will not happen. If nobody meant that, check the cage, and start a new run.",
            active=False,
        )


def _reset_text(cage: WatchedCage, status: BoardStatus) -> str:
    cause = wording.BOOTS.get(status["boots"][-1]["cause"], "something unknown")
    outcome = "It has taken up its run again" if cage.run else "Its run is not in progress"
    return f"The board was reset, after {cause}. {outcome}. Check its power supply and its cable."


def _alarms(cage: WatchedCage, status: BoardStatus) -> Iterator[Condition]:
    active = wording.active_alarms(status)
    for alarm in dict.fromkeys(active + status["unacknowledged"]):
        text: str = f"Alarm {alarm}: {wording.ALARMS.get(alarm, alarm)}. "
        if alarm in active or alarm in wording.ONE_OFF_ALARMS:
            text = text + wording.ALARM_REMEDIES.get(alarm, "Check the cage.")
        else:
            text = text + "It is over now. Check the cage, and " + run("acknowledge") + "."
        is_of_a_sensor = alarm.startswith(("no_animal", "saturated"))
        label = label_of(cage, _SENSOR_SUFFIXES.get(alarm[-2:], 0) if is_of_a_sensor else None)
        is_seen = alarm not in status["unacknowledged"]
        yield Condition(cage.name, label, alarm, text, alarm in active, True, is_seen)


def _of_run(
    cage: WatchedCage, status: BoardStatus, running: RunStatus
) -> Iterator[tuple[str, str]]:
    phase, pause = running["phase"], running["pause"]
    if phase and cage.phase_is_overdue:
        yield (
            "phase_overdue",
            f'The phase "{phase["name"]}" should have ended, and the board is still in it. Check'
            " the animal and the board's input. To end any stimuli, " + run("pause") + ".",
        )
    if pause and pause["left_s"] is None and pause["elapsed_s"] > _LONG_PAUSE_S:
        yield (
            "long_pause",
            f"The run has been paused for over {format_duration(_LONG_PAUSE_S)}, and gives no"
            " stimuli. If that was not meant, " + run("resume") + ".",
        )
    if status["free_bytes"] < _LEAST_FLASH_BYTES and "log_space" not in running["alarms"]:
        yield (
            "flash_filling",
            "The board's flash is nearly full, and it will soon log stimuli and no stages. To keep"
            " stages, end the run at a good moment, make room with "
            + command("pull", erase=True)
            + ", and start another.",
        )


def of_computer(kind: str, *text: str) -> Condition:
    """Return a condition that is about no one cage."""
    return Condition(None, "This computer", kind, Message(*text))


def of_disk(folder: Path) -> Iterator[Condition]:
    """Yield a condition if the folder's disk is nearly full, or is gone."""
    try:
        free_bytes = shutil.disk_usage(folder).free
    except OSError as error:
        yield of_computer("disk", f"{folder} cannot be reached ({error.strerror}). Reconnect it.")
        return
    if free_bytes < _LEAST_DISK_BYTES:
        yield of_computer(
            "disk",
            f"The disk that holds {folder} is filling: {free_bytes >> 20} MiB are left. Make room"
            " on it. The boards keep their logs meanwhile.",
        )
