"""Converts a board's status from the wire's integers and bytes to the host's units and text."""

from collections.abc import Sequence
from typing import Any, cast

from somnode.board.timekeeping import iso_time
from somnode.board.wire import Greeting, WireGoal, WirePiezo
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.model.status import BoardStatus, GoalStatus, PiezoStatus
from somnode_protocol import messages

CageAndAnimal = tuple[str | None, str | None]


def convert_status(
    reply: dict[str, Any], port: str, greeting: Greeting, secondary_cages: Sequence[CageAndAnimal]
) -> BoardStatus:
    """Return the status of a decoded reply, which is changed in place.

    Keys that this release does not know are passed on. `secondary_cages` are those of the piezo
    sensors after the first.
    """
    for key in ("setup_sha256", "template_sha256"):
        reply[key] = reply[key] and reply[key].hex()
    reply["clock"] = iso_time(reply.pop("utc_ms"))
    reply["confidence"] /= 100
    reply["signal"] = {key: reply["signal"][key] for key in ("ticks", "misfit", "eeg", "emg")}
    cages = [(reply["cage"], reply["animal"]), *secondary_cages]
    reply["floors"] = list(map(_convert_piezo, reply.get("floors", []), cages))
    reply["outdated"] = messages.ACKNOWLEDGE not in greeting["commands"]
    reply.setdefault("unacknowledged", [])
    if run := reply["run"]:
        start_ms, correction_ms = run.pop("start_utc_ms", 0), run.pop("start_correction_ms", 0)
        run["start"] = iso_time(start_ms and start_ms + correction_ms)
        run.setdefault("hold_left_s", 0)
        run.setdefault("standby", None)
        run["paused"] = run.setdefault("pause", None) is not None
        run.setdefault("features_percent", 100 if run.get("logging_features") else 0)
        if goal := (run["phase"] or {}).get("goal"):
            run["phase"]["goal"] = _convert_goal(goal)
        eeg_q8, emg_q8 = run.pop("drift_q8", (0, 0))
        run["drift_db"] = {"eeg": _decibels(eeg_q8), "emg": _decibels(emg_q8)}
    for boot in reply["boots"]:
        boot["time"] = iso_time(boot.pop("utc_ms"))
    identity = {
        "port": port,
        "board": greeting["board"],
        "model": greeting["model"],
        "runtime": greeting["runtime"],
        "firmware": greeting["firmware"],
    }
    return cast(BoardStatus, identity | reply)


def _decibels(log2_q8: int) -> float:
    return round(log2_q8 / 256 * DB_PER_LOG2, 1)


def _convert_goal(goal: WireGoal) -> GoalStatus:
    left = goal["left_permille"]
    return {
        "max_percent": goal["permille"] / 10,
        "last_hour_percent": None if left is None else left / 10,
        "counted_s": goal["counted_s"],
    }


def _convert_piezo(sensor: WirePiezo, names: CageAndAnimal) -> PiezoStatus:
    cage, animal = names
    return {
        "cage": cage,
        "animal": animal,
        "stage": sensor["stage"],
        "flat": sensor["flat"],
        "saturated": sensor["saturated"],
        "present": sensor["present"],
        "statistic": sensor["statistic_q8"] and sensor["statistic_q8"] / 256,
        "breath_rate_hz": sensor["breath_mhz"] and sensor["breath_mhz"] / 1000,
        "activity": sensor["activity_percent"] / 100,
    }
