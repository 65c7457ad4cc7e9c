"""Writes a log's events as a BIDS-style table."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np

from somnode.formats.files import write_bytes
from somnode.model.hypnogram import Floats
from somnode.model.log import Event, Log, utc_time
from somnode.model.sample_clock import fit_clock

EVENT_COLUMNS = ("onset", "duration", "event", "stage", "confidence", "detail", "level", "utc")
EventRow = list[str | float | None]

_DURATION, _DETAIL = EVENT_COLUMNS.index("duration"), EVENT_COLUMNS.index("detail")
# The first of these that an event has is its detail.
_DETAIL_KEYS = ("name", "reason", "cause", "alarm", "error", "output", "text")


def _iso_text(utc_ms: float) -> str | None:
    return None if np.isnan(utc_ms) else utc_time(round(utc_ms)).isoformat(timespec="milliseconds")


def _duration_s(event: Event) -> float | None:
    duration_s: float | None = event.details.get(
        "duration_s", event.details.get("pulse_ms", 0) / 1000
    )
    return duration_s


def _onset_s(event: Event) -> float:
    if event.kind == "gap":  # a gap is logged when it ends
        return event.time_s - (_duration_s(event) or 0)
    return event.time_s


def _detail(event: Event) -> str | None:
    details, kind = event.details, event.kind
    if kind == "clock":
        return _iso_text(details["utc_ms"])
    if kind == "acknowledge":
        return " ".join(details["alarms"]) or None
    if kind == "amend":
        return "; ".join(details["changes"]) or None
    if kind == "test_pulse":
        return f"{details['output']} minutes_before={details['minutes_before']}"
    if "by_s" in details:
        return f"by_s={details['by_s']:.12g}"
    if kind in ("environment", "trigger", "drift"):
        return " ".join(f"{key}={value:g}" for key, value in details.items())
    if kind == "stimulus" and details.get("cause") == "state":
        return None
    return next((str(details.get(key)) for key in _DETAIL_KEYS if key in details), None)


def _event_name(event: Event) -> str:
    return "alarm_cleared" if event.kind == "alarm" and not event.details["raised"] else event.kind


def event_rows(
    log: Log,
    convert: Callable[[Floats], Floats] | None = None,
    events: list[Event] | None = None,
) -> list[EventRow]:
    """Return a row of `EVENT_COLUMNS` for each event, in order of onset, with None for no value.

    `convert` moves the onsets to another clock. `events` picks some of the log's.
    """
    ordered = sorted(log.events if events is None else events, key=_onset_s)
    onsets_s = np.array([_onset_s(event) for event in ordered], float)
    moved_s = (convert(onsets_s) if convert else onsets_s).round(4).tolist()
    times_utc_s = fit_clock(log).utc_s(onsets_s)
    return [
        [
            onset_s,
            _duration_s(event),
            _event_name(event),
            event.details.get("stage"),
            event.details.get("confidence"),
            _detail(event),
            event.details.get("level"),
            _iso_text(1000 * utc_s),
        ]
        for event, onset_s, utc_s in zip(ordered, moved_s, times_utc_s, strict=True)
    ]


def write_events(
    log: Log,
    path: Path,
    convert: Callable[[Floats], Floats] | None = None,
    events: list[Event] | None = None,
) -> None:
    """Save the rows of `event_rows` as a tab-separated table."""
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    table.writerow(EVENT_COLUMNS)
    for row in event_rows(log, convert, events):
        if row[_DURATION] is not None:
            row[_DURATION] = f"{row[_DURATION]:.12g}"
        if isinstance(detail := row[_DETAIL], str) and detail[:1] in "=+-@":
            row[_DETAIL] = f"'{detail}"  # or a spreadsheet would run it as a formula
        table.writerow(["n/a" if value is None else value for value in row])
    write_bytes(path, text.getvalue().encode())
