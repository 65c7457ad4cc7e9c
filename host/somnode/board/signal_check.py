"""Checks, before a run, that the live signal is valid and fits the template."""

import time
from collections.abc import Sequence

from somnode.board.link import Link
from somnode.board.wire import WirePiezo, WireSignal, wire_status
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.model.template_body import Band
from somnode.support.progress import progress
from somnode_protocol.timebase import TICKS_PER_S

_MIN_TICKS = 16
# A moving animal can spoil some seconds, so a signal has this long to come right.
_TIMEOUT_TICKS = 80
# The board takes longer than that to be sure of noise, and says meanwhile that it suspects some.
_SUSPECT_TIMEOUT_TICKS = 150
_MAX_BAD_SHARE = 0.5
_NO_SAMPLES_TIMEOUT_S = 30
# The board restarts an input that has failed, so it has this long to recover.
_INPUT_RECOVERY_S = 7
_REMEDIES = {"flat": "its leads and the amplifier", "saturated": "its gain"}


def find_problem(link: Link, bands: Sequence[Band]) -> str | None:
    """Follow the signal until it passes, and return None, or else return what is wrong with it."""
    status = wire_status(link)
    first_tick = status["tick"]
    began = last_sample_at = time.monotonic()
    with progress("Checking the signal", _TIMEOUT_TICKS) as bar:
        while True:
            signal, tick, source = status["signal"], status["tick"], status["input"]
            if source["problem"] and time.monotonic() - began > _INPUT_RECOVERY_S:
                failure = f"The {source['type']} input has failed: {source['problem']}."
                return f"{failure} Check its wiring."
            if signal["ticks"] >= _MIN_TICKS:
                problem = (
                    _piezo_problem(status.get("floors", []))
                    or _lead_problem(signal)
                    or _misfit_problem(signal, bands)
                )
                undecided = problem is None and signal.get("suspect", False)
                timeout_ticks = _SUSPECT_TIMEOUT_TICKS if undecided else _TIMEOUT_TICKS
                if not (problem or undecided) or tick - first_tick >= timeout_ticks:
                    return problem
            if time.monotonic() - last_sample_at > _NO_SAMPLES_TIMEOUT_S:
                return f"The board on {link.name} is getting no samples. Check its input."
            time.sleep(0.1)
            status = wire_status(link)
            if status["tick"] > tick:
                bar.update(min(status["tick"] - tick, _TIMEOUT_TICKS - bar.n))
                last_sample_at = time.monotonic()


def _piezo_problem(sensors: list[WirePiezo]) -> str | None:
    for number, sensor in enumerate(sensors, 1):
        name = f"Piezo sensor {number}" if len(sensors) > 1 else "The piezo sensor"
        if sensor["flat"]:
            return f"{name} gives a flat signal. Check its amplifier, and piezo under input."
        if sensor["saturated"]:
            return f"{name} gives a signal that clips. Lower its amplifier's gain."
        if sensor["present"] is False:
            return f"{name} has shown no animal for over 2 min. Check the cage and the sensor."
    return None


def _lead_problem(signal: WireSignal) -> str | None:
    ticks, channels = signal["ticks"], {"EEG": signal["eeg"], "EMG": signal["emg"]}
    for channel, faults in channels.items():
        for fault, remedy in _REMEDIES.items():
            if faults[fault] > _MAX_BAD_SHARE * ticks:
                return (
                    f"The {channel} was {fault} for {faults[fault] / TICKS_PER_S:g} of the last"
                    f" {ticks / TICKS_PER_S:g} s. Check {remedy}."
                )
    # Released firmware does not look for noise. One flagged tick stands for half a minute of it.
    if noisy := [channel for channel, faults in channels.items() if faults.get("noise")]:
        return (
            f"There is noise in the {' and '.join(noisy)} and no sign of an animal, as when a lead"
            " is off. Check the leads and their plugs."
        )
    return None


def _misfit_problem(signal: WireSignal, bands: Sequence[Band]) -> str | None:
    if signal["expected"] is None or signal["misfit"] <= _MAX_BAD_SHARE * signal["ticks"]:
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
