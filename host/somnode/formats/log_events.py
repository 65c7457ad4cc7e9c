"""Turns a log's records into events."""

import struct
from collections.abc import Iterator
from itertools import zip_longest
from typing import cast

from somnode.formats.log_records import Record, change_ms_of, numbers_of
from somnode.model.event_details import EventDetails
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.model.log import Amendment, Event, setup_at, stimulus_length_s
from somnode.model.settings import CageSettings, PhaseSettings
from somnode.support.wording import changes, one_line
from somnode_protocol import actuators, limits, records, stages
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

_WITHOUT_DETAILS = {records.CUT: "train_cut", records.SYNC: "sync", records.QUOTA: "quota_used"}
_EVENT_KINDS = {
    *range(records.PHASE, records.TRIGGER + 1),
    *(records.DRIFT, records.ACKNOWLEDGE, records.TEST_PULSE, *_WITHOUT_DETAILS),
    *(records.PAUSE, records.RESUME),
} - {records.SHIFT}
CLOCK_CHANGES = {
    records.CLOCK_REFUSED: "clock_refused",
    records.OUTAGE_CORRECTED: "outage_corrected",
    records.START_CORRECTED: "start_corrected",
}


def events_of(
    found: list[Record], settings: CageSettings, amendments: list[Amendment], end_s: float
) -> list[Event]:
    """Return the events of a log that ends at `end_s`.

    `settings` are the last in force, and are empty if the header is lost.
    """
    events = _with_start_corrected(list(_events(found, settings)))
    for each in amendments:
        at = next((i for i, event in enumerate(events) if event.time_s > each.time_s), len(events))
        events.insert(
            at, Event(each.time_s, "amend", {"changes": changes(each.before, each.after)})
        )
    return _timed_pauses(_timed_trains(events, settings, amendments), end_s)


def _timed_pauses(events: list[Event], end_s: float) -> list[Event]:
    """Give each pause the length that it had."""
    for event in reversed(events):
        if event.kind in ("resume", "end"):
            end_s = event.time_s
        elif event.kind == "pause":
            event.details["duration_s"] = max(0, end_s - event.time_s)
    return events


def _with_start_corrected(events: list[Event]) -> list[Event]:
    """Correct the clock readings that were taken before the start was found to be wrong."""
    correction_ms = 0
    for event in reversed(events):
        if event.kind == "start_corrected":
            correction_ms += round(1000 * event.details["by_s"])
        elif event.kind == "clock":
            event.details["utc_ms"] += correction_ms
    return events


def _name(names: tuple[str, ...], code: int) -> str:
    return names[code] if code < len(names) else f"code_{code}"


def _events(found: list[Record], settings: CageSettings) -> Iterator[Event]:
    for record, after in zip_longest(found, found[1:]):
        time_s, payload = record.tick / TICKS_PER_S, record.payload
        if record.kind == records.CLOCK:
            frames, utc_ms = struct.unpack_from(records.CLOCK_PAYLOAD, payload)
            yield Event(frames / RATE_HZ, "clock", {"frames": frames, "utc_ms": utc_ms})
        elif record.kind in CLOCK_CHANGES:
            yield Event(time_s, CLOCK_CHANGES[record.kind], {"by_s": change_ms_of(payload) / 1000})
        elif record.kind == records.FAULT:
            yield Event(time_s, "fault", {"error": payload.decode(errors="replace")})
        elif record.kind == records.NOTE:
            yield Event(time_s, "note", {"text": one_line(payload.decode(errors="replace"))})
        elif record.kind == records.ENVIRONMENT:
            codes = struct.unpack_from(records.ENVIRONMENT_PAYLOAD, payload)
            readings = {
                name: round(zero + step * code, 2)
                for (name, zero, step, absent), code in zip(records.READINGS, codes, strict=True)
                if code != absent
            }
            yield Event(time_s, "environment", cast(EventDetails, readings))
        elif record.kind in _EVENT_KINDS:
            first, second, large = numbers_of(payload)
            kind, details = _describe(record.kind, first, second, large, settings)
            if record.kind == records.STIMULUS and after and after.kind == records.MANNER:
                level, cause, pulses = numbers_of(after.payload)
                details |= {"level": level, "cause": _name(records.CAUSES, cause)}
                if pulses:
                    details["pulses"] = pulses
            elif record.kind == records.SYNC:
                time_s += large / 1000
            times = min(large, limits.REPLAY_ENTRIES) if record.kind == records.WITHHELD else 1
            yield from [Event(time_s, kind, details.copy())] * max(1, times)


def _timed_trains(
    events: list[Event], settings: CageSettings, amendments: list[Amendment]
) -> list[Event]:
    """Give each train the length that it had."""
    period_s, train, index = None, None, 0
    for event in events:
        if event.kind in ("phase", "amend") and settings:
            index = event.details.get("index", index)
            in_force = setup_at(amendments, event.time_s)["settings"] if amendments else settings
            period_s = next(map(_train_period_s, in_force["phases"][index:]), None)
        elif event.kind == "stimulus" and "pulses" in event.details and period_s:
            train = event
            train.details["duration_s"] = round(event.details["pulses"] * period_s, 4)
        elif event.kind == "train_cut" and train:
            planned_s = stimulus_length_s(train)
            train.details["duration_s"] = min(planned_s, event.time_s - train.time_s)
    return events


def _train_period_s(phase: PhaseSettings) -> float | None:
    if "stimulus" in phase and "train" in phase["stimulus"]:
        return phase["stimulus"]["train"]["period_us"] / 1e6
    return None


def _describe(
    kind: int, first: int, second: int, large: int, settings: CageSettings
) -> tuple[str, EventDetails]:
    stage = _name(stages.NAMES, first)
    if kind == records.PHASE:
        phases = settings.get("phases", [])
        name = phases[first]["name"] if first < len(phases) else f"phase {first + 1}"
        return "phase", {"index": first, "name": name}
    if kind == records.STIMULUS:
        return "stimulus", {
            "stage": stage,
            "confidence": second / 100,
            "pulse_ms": large,
            "level": 1,
            "cause": records.CAUSES[records.BY_STATE],
        }
    if kind == records.DRIFT:
        eeg_db, emg_db = (
            round((code - records.DRIFT_ZERO) / records.LEVEL_STEPS * DB_PER_LOG2, 2)
            for code in (first, second)
        )
        return "drift", {"eeg_db": eeg_db, "emg_db": emg_db, "corrected": bool(large)}
    if kind in _WITHOUT_DETAILS:
        return _WITHOUT_DETAILS[kind], {}
    if kind == records.WITHHELD:
        return "withheld", {"stage": stage, "reason": _name(records.WITHHELD_REASONS, second)}
    if kind == records.ALARM:
        return "alarm", {"alarm": _name(records.ALARMS, first), "raised": bool(second)}
    if kind == records.GAP:
        length_s = large / TICKS_PER_S or None
        return "gap", {"cause": _name(records.GAP_CAUSES, first), "duration_s": length_s}
    if kind == records.ACKNOWLEDGE:
        alarms = [name for i, name in enumerate(records.ALARMS) if large >> i & 1]
        return "acknowledge", {"alarms": alarms}
    if kind == records.TEST_PULSE:
        output = _name(actuators.NAMES, first)
        return "test_pulse", {"output": output, "pulse_ms": large, "minutes_before": second}
    if kind == records.PAUSE:
        return "pause", {"cause": _name(records.PAUSE_CAUSES, first), "planned_s": large or None}
    if kind == records.RESUME:
        return "resume", {"cause": _name(records.PAUSE_CAUSES, first)}
    if kind == records.BOOT:
        return "boot", {"cause": _name(records.BOOT_CAUSES, first)}
    if kind == records.TRIGGER:
        return "trigger", {"edges": large}
    return "end", {"reason": _name(records.END_REASONS, first)}
