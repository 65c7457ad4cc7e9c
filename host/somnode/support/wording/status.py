"""Says what a board's status means."""

from collections.abc import Iterator
from typing import Any

from somnode.support.wording.names import ALARM_REMEDIES, ALARMS

# These tell of something that happened, so their remedy still applies when they are over.
_HAPPENINGS = ("run_interrupted", "storage_damaged", "log_damaged")
_READINGS = {
    "light_lx": "lx",
    "temperature_c": "C",
    "humidity_percent": "% humidity",
    "pressure_hpa": "hPa",
}
_SENSORS = {"Light": ("veml7700", "bh1750"), "Climate": ("bme280", "bmp280")}


def _signal(signal: dict[str, Any], has_template: bool) -> str:
    half = signal["ticks"] / 2
    faults = [
        f"{channel.upper()} {fault}"
        for channel in ("eeg", "emg")
        for fault, ticks in signal[channel].items()
        if ticks > half
    ]
    if not faults and has_template and signal["misfit"] > half:
        faults = ["unlike the template"]
    return ", ".join(faults) or ("good" if half else "none yet")


def signal_of(status: dict[str, Any]) -> str:
    problem = status["input"]["problem"]
    scored = bool(status["template_sha256"]) and not status["floors"]
    signal = _signal(status["signal"], scored)
    if signal == "good" and any(each["flat"] for each in status["floors"]):
        signal = "floor flat"
    elif signal == "good" and any(each["saturated"] for each in status["floors"]):
        signal = "floor saturated"
    elif signal == "good" and any(each["present"] is False for each in status["floors"]):
        signal = "no animal"
    return problem or signal


def active_alarms(status: dict[str, Any]) -> list[str]:
    return list(status["run"]["alarms"]) if status["running"] else []


def _may_come_back(status: dict[str, Any]) -> bool:
    """Older firmware leaves a run that it could not resume unended."""
    return bool(status["run"] and not (status["running"] or status["run"]["ended"]))


def needs_attention(status: dict[str, Any]) -> bool:
    """Return whether a board has an alarm that is active or unacknowledged, or a fault."""
    faulty = status["problem"] or (status["running"] and status["input"]["problem"])
    faulty = faulty or _may_come_back(status)
    return bool(active_alarms(status) or status["unacknowledged"] or faulty)


def board_troubles(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a heading and a sentence for each alarm, fault and difference from the file."""
    active, unseen = active_alarms(status), status["unacknowledged"]
    for alarm in dict.fromkeys(active + unseen):
        text = f"{ALARMS.get(alarm, alarm)}."
        if alarm in active or alarm in _HAPPENINGS:
            text += f" {ALARM_REMEDIES.get(alarm, '')}".rstrip()
        else:
            text += " This alarm is no longer active, and has not been acknowledged."
        yield "ALARM", text
    if status["running"] and status["input"]["problem"]:
        yield "PROBLEM", f"the input has failed: {status['input']['problem']}. Check its wiring."
    if _may_come_back(status):
        yield (
            "PROBLEM",
            "its last run was never ended, and may resume at the next power-up. Cut the actuator's"
            " power, and upgrade the board with somnode flash.",
        )
    if status["problem"]:
        yield "PROBLEM", f"{status['problem']}. Pull the logs, then push again."
    yield from (("DIFFERS", difference) for difference in status.get("differences") or ())


def peripherals(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    states = status["peripherals"]
    yield "RTC", states["ds3231"]
    yield "SD card", states["card"]
    for job, names in _SENSORS.items():
        parts = [f"{name} {states[name]}" for name in names if name in states]
        for key, unit in _READINGS.items():
            if key in status["environment"] and (key == "light_lx") == (job == "Light"):
                parts.append(f"{status['environment'][key]:.1f} {unit}")
        yield job, ", ".join(parts) or "absent"
