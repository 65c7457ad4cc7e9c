"""A log's events as a BIDS-style table."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.files import write_bytes
from somnode.model.hypnogram import Floats
from somnode.model.log import Event, Log, utc_time
from somnode.model.sample_clock import fit_clock

_COLUMNS = ("onset", "duration", "event", "stage", "confidence", "detail", "level", "utc")
_DETAILS = ("name", "reason", "cause", "alarm", "error", "output")


def _iso(utc_ms: float) -> str:
    return "n/a" if np.isnan(utc_ms) else utc_time(round(utc_ms)).isoformat(timespec="milliseconds")


def _row(event: Event) -> list[Any]:
    details, kind, onset_s = event.details, event.kind, event.time_s
    duration_s = details.get("duration_s", details.get("pulse_ms", 0) / 1000)
    detail = next((details[key] for key in _DETAILS if key in details), "n/a")
    if kind == "gap":  # a gap is logged when it ends
        onset_s -= duration_s or 0
    elif kind == "clock":
        detail = _iso(details["utc_ms"])
    elif kind == "acknowledge":
        detail = " ".join(details["alarms"]) or "n/a"
    elif kind == "test_pulse":
        detail += f" minutes_before={details['minutes_before']}"
    elif "by_s" in details:
        detail = f"by_s={details['by_s']:.12g}"
    elif kind in ("environment", "trigger", "drift"):
        detail = " ".join(f"{key}={value:g}" for key, value in details.items())
    elif kind == "alarm" and not details["raised"]:
        kind = "alarm_cleared"
    elif kind == "stimulus" and detail == "state":
        detail = "n/a"
    if detail[:1] in "=+-@":  # or a spreadsheet would run it as a formula
        detail = f"'{detail}"
    duration = "n/a" if duration_s is None else f"{duration_s:.12g}"
    stage, confidence, level = (details.get(key, "n/a") for key in ("stage", "confidence", "level"))
    return [onset_s, duration, kind, stage, confidence, detail, level]


def write_events(
    log: Log,
    path: Path,
    convert: Callable[[Floats], Floats] | None = None,
    events: list[Event] | None = None,
) -> None:
    """`convert` moves the onsets to another clock. `events` picks some of the log's."""
    rows = sorted(map(_row, log.events if events is None else events), key=lambda row: row[0])
    onsets_s = np.array([row[0] for row in rows], float)
    moved_s = (convert(onsets_s) if convert else onsets_s).round(4).tolist()
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    table.writerow(_COLUMNS)
    for row, onset_s, utc_s in zip(rows, moved_s, fit_clock(log).utc_s(onsets_s), strict=True):
        table.writerow([onset_s, *row[1:], _iso(1000 * utc_s)])
    write_bytes(path, text.getvalue().encode())
