"""Measures what a board's input is getting, and finds what is wired to it."""

import time
from typing import Any

import numpy as np
from scipy import signal

from somnode.board.client import Board
from somnode.board.streams import raw_ticks
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.support.progress import progress
from somnode_protocol import messages, settings
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

# What each output is tried with.
TESTS: dict[str, dict[str, int]] = {
    settings.SOLENOID: {"pulse_ms": 50},
    settings.SERVO: {"pulse_ms": 400, "angle_deg": 20},
    settings.TTL: {"pulse_ms": 50},
    settings.SYNC: {"pulse_ms": 10},
}

_SECONDS = 6
_RAIL_COUNTS = 32000
_MOST_CLIPPED_PERCENT = 1
_MOST_OFFSET_COUNTS = 16384
_MOST_RATE_ERROR = {settings.ANALOG: 0.005}
_ADS_RATE_ERROR = 0.03


def measure(board: Board) -> dict[str, Any]:
    probe = board.request(messages.PROBE, leads=True)
    try:
        frames = _listen(board)
        status = board.status()
    finally:
        board.request(messages.PROBE)
    source = status["input"]
    lead_off = source.pop("lead_off") or [None] * len(board.channels)
    channels = {
        label: _channel(values, source) | {"lead_off": off}
        for label, values, off in zip(board.channels, frames.T, lead_off, strict=True)
        if len(values)
    }
    result = {key: status[key] for key in ("port", "board", "model", "cage", "firmware")}
    result |= {"input": source, "channels": channels} | probe
    result |= {key: status[key] for key in ("peripherals", "environment", "triggers")}
    return result | {"problems": _problems(result)}


def _listen(board: Board) -> Floats:
    """Return the last unbroken seconds of signal, which is none if the input is dead."""
    if board.status()["input"]["problem"]:
        time.sleep(1)  # it may just have been restarted
        if board.status()["input"]["problem"]:
            return np.empty((0, len(board.channels)))
    pieces: list[Any] = []
    after = restarts = 0
    with progress("Listening", _SECONDS * TICKS_PER_S) as bar:
        for tick, frames in raw_ticks(board):
            if tick != after:
                pieces, restarts = [], restarts + 1
            pieces += list(frames)
            after = tick + len(frames)
            bar.update(len(pieces) - bar.n)
            if len(pieces) >= _SECONDS * TICKS_PER_S:
                break
            if restarts > 4:
                raise SomnodeError(
                    f"The signal from {board.port} keeps breaking off. Check its input."
                )
    return np.concatenate(pieces).astype(float)


def _channel(values: Floats, source: dict[str, Any]) -> dict[str, Any]:
    hz, power = signal.welch(values, RATE_HZ, nperseg=2 * RATE_HZ)
    power *= hz[1]
    hum = {}
    for mains in (50, 60):
        inside = abs(hz - mains) <= 1
        floor = np.median(power[abs(hz - mains) <= 5])
        hum[mains] = max(0.0, float(power[inside].sum() - floor * inside.sum()))
    mains = max(hum, key=lambda each: hum[each])
    return {
        "noise_counts": max(0.0, float(power[hz >= 1].sum()) - sum(hum.values())) ** 0.5,
        "mains_hz": mains,
        "mains_counts": hum[mains] ** 0.5,
        "offset_counts": float(values.mean()),
        "clipped_percent": float(100 * np.mean(abs(values) >= _RAIL_COUNTS)),
        "flat": bool(np.ptp(values) <= 1),
        "rate_hz": source["measured_hz"],
    }


def _problems(result: dict[str, Any]) -> list[str]:
    source, problems = result["input"], []
    if source["problem"]:
        problems.append(f"The {source['type']} input has failed: {source['problem']}.")
    if source["measured_hz"]:
        error = source["measured_hz"] / source["nominal_hz"] - 1
        if abs(error) > _MOST_RATE_ERROR.get(source["type"], _ADS_RATE_ERROR):
            problems.append(f"The sample rate is {error:+.1%} from {source['nominal_hz']} Hz.")
    for label, channel in result["channels"].items():
        if problem := _channel_problem(channel):
            problems.append(f"{label} {problem}")
    for name, state in result["peripherals"].items():
        if state not in ("ok", "absent"):
            remedy = " Run somnode clock." if state == "not set" else ""
            problems.append(f"The {name} is not working: {state}.{remedy}")
    if result["front_end"]:
        problems.append(
            f"An {result['front_end']} is attached and is not in use. Put"
            f' input = {{ type = "{result["front_end"]}" }} in the experiment file, and push it.'
        )
    if result["button_down"]:
        problems.append("The button is held down, or its wires are shorted.")
    return problems


def _channel_problem(channel: dict[str, Any]) -> str | None:
    if channel["lead_off"]:
        return "has a lead off. Check the electrodes and the cable."
    if channel["clipped_percent"] > _MOST_CLIPPED_PERCENT:
        return "is clipping. Lower the amplifier's gain, or check the level shift."
    if channel["flat"]:
        return "is flat. Check that the amplifier is on and connected."
    if abs(channel["offset_counts"]) > _MOST_OFFSET_COUNTS:
        return "rests far from the middle of its range. Check the level shift and the cable."
    if channel["mains_counts"] > channel["noise_counts"]:
        return f"has more {channel['mains_hz']} Hz hum than signal. Check the grounding."
    return None
