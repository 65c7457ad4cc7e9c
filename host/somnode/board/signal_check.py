"""Checks, before a run, that the live signal is sound and fits the template."""

import time
from typing import Any

from somnode.board.link import Link
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.support.progress import progress
from somnode_protocol import messages
from somnode_protocol.timebase import TICKS_PER_S

_LEAST_TICKS = 16
# A moving animal can spoil some seconds, so a signal has this long to come right.
_PATIENCE_TICKS = 80
# The board takes longer than that to be sure of noise, and says meanwhile that it suspects some.
_SUSPECT_PATIENCE_TICKS = 150
_BAD_SHARE = 0.5
_STALL_S = 30
_REVIVAL_S = 7


def find_problem(link: Link, bands: list[Any]) -> str | None:
    status = link.request(messages.STATUS)
    first_tick = status["tick"]
    began = moved = time.monotonic()
    with progress("Checking the signal", _PATIENCE_TICKS) as bar:
        while True:
            signal, tick = status["signal"], status["tick"]
            if (failure := status["input"]["problem"]) and time.monotonic() - began > _REVIVAL_S:
                return (
                    f"The {status['input']['type']} input has failed: {failure}. Check its wiring."
                )
            if signal["ticks"] >= _LEAST_TICKS:
                problem = _judge_floors(status.get("floors", [])) or _judge(signal, bands)
                undecided = problem is None and signal.get("suspect", False)
                patience = _SUSPECT_PATIENCE_TICKS if undecided else _PATIENCE_TICKS
                if not (problem or undecided) or tick - first_tick >= patience:
                    return problem
            if time.monotonic() - moved > _STALL_S:
                return f"The board on {link.name} is getting no samples. Check its input."
            time.sleep(0.1)
            status = link.request(messages.STATUS)
            if status["tick"] > tick:
                bar.update(min(status["tick"] - tick, _PATIENCE_TICKS - bar.n))
                moved = time.monotonic()


def _judge_floors(floors: list[dict[str, Any]]) -> str | None:
    for number, floor in enumerate(floors, 1):
        name = f"Floor {number}" if len(floors) > 1 else "The floor"
        if floor["flat"]:
            return f"{name} gives a flat signal. Check its amplifier, and piezo under input."
        if floor["saturated"]:
            return f"{name} gives a signal that clips. Lower its amplifier's gain."
        if floor["present"] is False:
            return f"{name} has shown no animal for over 2 min. Check the cage and the sensor."
    return None


def _judge(signal: dict[str, Any], bands: list[Any]) -> str | None:
    ticks = signal["ticks"]
    for channel in ("eeg", "emg"):
        for fault, remedy in (("flat", "its leads and the amplifier"), ("saturated", "its gain")):
            if (bad := signal[channel][fault]) > _BAD_SHARE * ticks:
                return (
                    f"The {channel.upper()} was {fault} for {bad / TICKS_PER_S:g} of the last"
                    f" {ticks / TICKS_PER_S:g} s. Check {remedy}."
                )
    # Released firmware does not look for noise. One flagged tick stands for half a minute of it.
    if noisy := [channel.upper() for channel in ("eeg", "emg") if signal[channel].get("noise")]:
        return (
            f"There is noise in the {' and '.join(noisy)} and no sign of an animal, as when a lead"
            " is off. Check the leads and their plugs."
        )
    if signal["expected"] is None or signal["misfit"] <= _BAD_SHARE * ticks:
        return None
    names = ["EMG", *(band[0] for band in bands)]
    offsets = ", ".join(
        f"{name} {(level - expected) * DB_PER_LOG2 / 256:+.0f} dB"
        for name, level, expected in zip(names, signal["levels"], signal["expected"], strict=True)
    )
    return (
        f"The live signal does not fit the template ({offsets}). The template may be from another"
        " animal or amplifier: record a baseline on this board, and train on its log."
    )
