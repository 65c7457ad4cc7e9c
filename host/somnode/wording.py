"""Plain words for what a board reports, shared by the command line and the report."""

from collections.abc import Iterator, Sequence
from typing import Any

from somnode.durations import format_duration

ALARMS = {
    "not_waking": "the animal did not wake, so stimulation paused",
    "bad_signal": (
        "the signal was missing, flat, saturated or only noise, as from a loose lead, for a minute"
        " or more, so no stimulus could be given"
    ),
    "time_unknown": "the board was reset and lost the time, so stimulation paused",
    "hourly_limit": "the hourly limit on stimuli was reached",
    "log_space": "the flash was too full to log stages",
    "log_write": "a write to the flash failed",
    "card": "the SD card failed or was taken out, so raw signal was not kept",
    "drift": "the signal drifted away from its template, so the scoring may be wrong",
    "rarely_fires": "the trigger let 20 bouts in a row, or 12 h, go by with no stimulus",
    "log_damaged": "part of the log in the flash was damaged, and cannot be read",
    "no_animal": "the floor showed no animal that moves or breathes",
    "no_animal_2": "the board's second floor showed no animal that moves or breathes",
    "no_animal_3": "the board's third floor showed no animal that moves or breathes",
    "saturated": "the floor's signal clipped for a minute, and could not be scored",
    "saturated_2": "the board's second floor clipped for a minute, and could not be scored",
    "saturated_3": "the board's third floor clipped for a minute, and could not be scored",
    "time_doubtful": "the board was told a time that cannot be true, so stimulation paused",
    "run_interrupted": "the run could not go on after a reset, and was ended",
    "storage_damaged": "a file in the board's flash was damaged",
}
_CONFIRM_TIME = (
    "Check this computer's clock, then run somnode clock. If the board refuses a time that is"
    " right, confirm it with somnode clock --force."
)
ALARM_REMEDIES = {
    "not_waking": "Check the animal and the actuator.",
    "bad_signal": "Check the leads and the amplifier.",
    "time_unknown": _CONFIRM_TIME,
    "time_doubtful": _CONFIRM_TIME,
    "run_interrupted": "Pull its log. Nothing stimulates until you start a new run.",
    "storage_damaged": "Pull the logs and push again. If it happens again, replace the board.",
    "log_space": "After the run, make room with somnode pull --erase.",
    "log_write": "The flash is full or failing. The run goes on: pull its log now.",
    "card": "The run goes on, and the board looks for a card each minute.",
    "drift": "Check the leads and the gain, and train again before the next run.",
    "rarely_fires": "Check the trigger's conditions, and a yoked cage's wire.",
    "log_damaged": "The run goes on, and the rest of the log is sound: pull it now.",
}
for _floor in ("", "_2", "_3"):
    ALARM_REMEDIES[f"no_animal{_floor}"] = "Check the animal, then the sensor and its cable."
    ALARM_REMEDIES[f"saturated{_floor}"] = "Lower that floor's gain."
# These tell of something that happened, so their remedy still applies when they are over.
_HAPPENINGS = ("run_interrupted", "storage_damaged")
WITHHELD = {
    "hourly_limit": "hourly limit",
    "duty_limit": "duty cycle limit",
    "not_waking": "paused, animal not waking",
    "time_unknown": "time unknown",
    "backlog": "the board was behind with its samples",
    "sham": "sham",
    "skipped": "left out at random",
    "delayed": "put off until later",
    "missed": "their time had passed",
    "no_animal": "the floor showed no animal",
    "bad_signal": "the signal was not valid",
    "held": "held back while someone decided whether to stop the run",
}
REM_LIKE = "REM here is REM-like: irregular breathing in sleep, and no more than that."
UNMATCHED = "No baseline covers the same hours of the day, so there is no loss or rebound to give."
# These are a control condition at work, and no trouble.
PLANNED = ("sham", "skipped", "delayed")
GAPS = {"overrun": "samples lost", "reset": "board reset", "log_write": "log write failed"}
BOOTS = {
    "power": "a loss of power",
    "watchdog": "a hang, ended by the watchdog",
    "fault": "a fault in the firmware",
    "requested": "a request",
}
_READINGS = {
    "light_lx": "lx",
    "temperature_c": "C",
    "humidity_percent": "% humidity",
    "pressure_hpa": "hPa",
}
_SENSORS = {"Light": ("veml7700", "bh1750"), "Climate": ("bme280", "bmp280")}
ENDINGS = {
    "finished": "finished as planned",
    "stopped": "was stopped by the user",
    "input_ended": "ended with its recording",
    "interrupted": "was cut short by a fault",
    None: "had not ended when the log was pulled",
}


def count(number: int, one: str, many: str | None = None) -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def cages(names: list[str]) -> str:
    return f"Cage{'s' * (len(names) > 1)} {', '.join(names)}"


def by_cage(sentences: dict[str, list[str]]) -> list[str]:
    """Say each sentence once, naming its cages unless it holds for all."""
    owners: dict[str, list[str]] = {}
    for cage, own in sentences.items():
        for sentence in dict.fromkeys(own):
            owners.setdefault(sentence, []).append(cage)
    return [
        sentence if len(names) == len(sentences) else f"{cages(names)}: {sentence}"
        for sentence, names in owners.items()
    ]


def pace(drift_ppm: float) -> str:
    return f"{abs(drift_ppm):.1f} ppm {'fast' if drift_ppm > 0 else 'slow'}"


def figure(value: float | None, digits: int = 1) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def signed(value: float | None) -> str:
    return "n/a" if value is None else f"{round(value):+d}"


def table(rows: Sequence[Sequence[object]], numeric: bool = True) -> list[str]:
    """Align the first column left, and the others right if they are numbers."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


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


def needs_attention(status: dict[str, Any]) -> bool:
    """Return whether a board has an alarm that is active or unacknowledged, or a fault."""
    faulty = status["problem"] or (status["running"] and status["input"]["problem"])
    return bool(active_alarms(status) or status["unacknowledged"] or faulty)


def board_troubles(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a heading and a sentence for each alarm, fault and difference from the file."""
    active, unseen = active_alarms(status), status["unacknowledged"]
    for alarm in dict.fromkeys(active + unseen):
        text = f"{ALARMS.get(alarm, alarm)}."
        if alarm in active or alarm in _HAPPENINGS:
            text += f" {ALARM_REMEDIES.get(alarm, '')}".rstrip()
        else:
            text += " It is over, and nobody has acknowledged it."
        yield "ALARM", text
    if status["running"] and status["input"]["problem"]:
        yield "PROBLEM", f"the input has failed: {status['input']['problem']}. Check its wiring."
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


def _withheld(summary: dict[str, Any], planned: bool) -> list[str]:
    return [
        f"{count(times, 'stimulus', 'stimuli')} withheld: {WITHHELD.get(reason, reason)}."
        + " Once given, they count among the stimuli too." * (reason == "delayed")
        for reason, times in summary["withheld"].items()
        if (reason in PLANNED) == planned
    ]


def _stages_only(summary: dict[str, Any]) -> str:
    length = format_duration(summary["stages_only_s"])
    return f"For {length} the board had room for the stages alone."


def _threshold_moved(run: dict[str, Any]) -> bool:
    return run.get("threshold") != run.get("board_threshold")


def part_days(means: list[dict[str, Any]]) -> list[str]:
    animals = list({animal: None for row in means for animal in row["part_days"]})
    return [
        f"There is no whole day of {', '.join(animals)}, so the daily mean takes in part days."
    ] * bool(animals)


def remarks(summary: dict[str, Any]) -> list[str]:
    """Return a sentence for each thing in a summary that is worth knowing, and is no trouble."""
    found, run = _withheld(summary, planned=True), summary["run"] or {}
    if summary["stages_only_s"] and not _threshold_moved(run):
        found.append(
            f"{_stages_only(summary)} That time has no breath rate or activity, and no threshold"
            " changes it."
        )
    if _has_no_template(run):
        found.append("The run had no template, so it has features to train on and no stages.")
    if summary["floor"] and "REM" in summary["percent"]:
        found.append(REM_LIKE)
    if "Sleep" in summary["percent"] and {"NREM", "REM"} & set(summary["percent"]):
        found.append(
            "Some sleep is neither NREM nor REM. Days, bouts, groups and exports count all three"
            " as Sleep."
        )
    if run.get("input") == "piezo" and summary["stimuli"]:
        found.append("A floor takes seconds to see sleep, so under stimuli it shows too little.")
    if drift := run.get("signal_drift"):
        found.append(
            f"At the end the EEG was {drift['eeg_db']:+.1f} dB from the template, and the EMG"
            f" {drift['emg_db']:+.1f} dB{', which the scorer followed' * drift['corrected']}."
        )
    if (ppm := run.get("clock_drift_ppm")) is not None:
        found.append(
            f"The board's clock ran {pace(ppm)}. The UTC of exported events is corrected for that."
        )
    return found


def incidents(run: dict[str, Any]) -> list[str]:
    """Return a sentence for each alarm, gap, reset, doubtful clock and fault of a summary's run."""
    found = []
    for alarm, times in run["alarms"].items():
        when = f"{'first ' * (times > 1)}at {format_duration(run['first_alarm_s'][alarm])}"
        found.append(f"Alarm: {ALARMS.get(alarm, alarm)} ({count(times, 'time')}, {when}).")
    found += [f"Alarm outside this time: {ALARMS.get(x, x)}." for x in run["other_alarms"]]
    if run["cut_short"]:
        found.append("The run was stopped before its planned end.")
    elif run["ended"] == "interrupted":
        found.append("The run was cut short by a fault.")
    for cause, times in run["gaps"].items():
        length_s = run["gap_s"][cause]
        length = f" That is {format_duration(length_s)} with no record." * bool(length_s)
        found.append(f"{count(times, 'gap')}: {GAPS.get(cause, cause)}.{length}")
    for cause, times in run["boots"].items():
        found.append(f"{count(times, 'reset')} followed {BOOTS.get(cause, cause)}.")
    found += run["clock_problems"]
    found += [f"The firmware failed: {fault}" for fault in run["faults"]]
    if run["damaged_bytes"]:
        found.append(f"{count(run['damaged_bytes'], 'byte')} of the log could not be read.")
    return found


def _has_no_template(run: dict[str, Any] | None) -> bool:
    return bool(run and run["board"] and not run["template_sha256"])


def troubles(summary: dict[str, Any]) -> list[str]:
    """Return a sentence for each thing in a summary that did not go to plan."""
    run = summary["run"] or {}
    found = (incidents(run) if run else []) + _withheld(summary, planned=False)
    if summary["stages_only_s"] and _threshold_moved(run):
        found.append(
            f"{_stages_only(summary)} They keep its threshold of {run['board_threshold']:.2f} while"
            f" the rest has {run['threshold']:.2f}, so do not compare the two."
        )
    unscored_s = summary["duration_s"] - summary["scored_s"]
    if _has_no_template(run):
        unscored_s = summary["seconds"]["Artifact"]
    if unscored_s > 0.05 * summary["duration_s"]:
        found.append(f"{format_duration(unscored_s)} is artefact or unscored.")
    return found
