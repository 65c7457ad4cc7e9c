"""Headline figures for a run or a hypnogram, whole and by phase."""

import math
from collections import Counter
from typing import Any

import numpy as np

from somnode.analysis.clock import fit_clock
from somnode.experiment.timetable import Span, logged_spans
from somnode.formats.files import PathLike
from somnode.formats.log import Log
from somnode.formats.sources import hypnogram_of, read_source
from somnode.hypnogram import SCORED, Floats, Hypnogram
from somnode.piezo.staging import has_statistic
from somnode_protocol.stages import ARTIFACT, NAMES, NREM, REM, SLEEP, UNSCORED, WAKE


def summarise(source: Log | Hypnogram | PathLike) -> dict[str, Any]:
    """`percent` is of scored time: gaps and artefacts count as neither sleep nor wake."""
    if not isinstance(source, Log | Hypnogram):
        source = read_source(source)
    if not isinstance(source, Log):
        return _figures(source, 0, source.end_s) | {"phases": [], "run": None, "others": []}
    return _figures(source, 0, source.duration_s) | {
        "phases": _phases(source),
        "run": _run(source),
        "others": [summarise(each) for each in source.others],
    }


def _shown(hypnogram: Hypnogram) -> list[int]:
    if has_statistic(hypnogram) and "rem_score" not in hypnogram.columns:
        return [WAKE, SLEEP]
    if SLEEP in hypnogram.codes:
        return [code for code in SCORED if code == WAKE or code in hypnogram.codes]
    return [WAKE, NREM, REM]


def _percent(seconds: Floats, shown: list[int]) -> dict[str, float | None]:
    scored_s = seconds[list(SCORED)].sum()
    return {NAMES[c]: float(100 * seconds[c] / scored_s) if scored_s else None for c in shown}


def _figures(source: Log | Hypnogram, start_s: float, stop_s: float) -> dict[str, Any]:
    hypnogram = hypnogram_of(source)
    events, total_s = (source.events, source.duration_s) if isinstance(source, Log) else ([], 0)
    seconds = hypnogram.seconds_by_code(start_s, stop_s)
    scored = float(seconds[list(SCORED)].sum())
    shown = _shown(hypnogram)
    bouts = {}
    for code in shown:
        starts, ends = hypnogram.bouts(code)
        lengths = (ends - starts)[(starts >= start_s) & (starts < stop_s)]
        bouts[NAMES[code]] = {
            "count": len(lengths),
            "mean_s": float(lengths.mean()) if len(lengths) else None,
            "longest_s": float(lengths.max()) if len(lengths) else None,
        }
    # An event on a boundary belongs to the later phase, if there is one.
    until_s = stop_s if stop_s < total_s else math.inf
    during = [event for event in events if start_s <= event.time_s < until_s]
    return {
        "duration_s": stop_s - start_s,
        "scored_s": scored,
        "percent": _percent(seconds, shown),
        "seconds": {NAMES[code]: float(seconds[code]) for code in (*shown, ARTIFACT, UNSCORED)},
        "bouts": bouts,
        "stimuli": sum(event.kind == "stimulus" for event in during),
        "withheld": dict(Counter(e.details["reason"] for e in during if e.kind == "withheld")),
    }


def _phases(log: Log) -> list[dict[str, Any]]:
    return [
        {"name": span.name, "start_s": span.start_s, "deprive": span.plan.get("deprive", [])}
        | _figures(log, span.start_s, span.stop_s)
        | {"windows": [list(each) for each in span.windows], "in_windows": _in_windows(log, span)}
        for span in logged_spans(log)
    ]


def _in_windows(log: Log, span: Span) -> dict[str, Any] | None:
    """Return the figures of the daily windows together, if the phase has any."""
    if "daily" not in span.plan or not span.windows:
        return None
    seconds = np.sum([log.hypnogram.seconds_by_code(*each) for each in span.windows], axis=0)
    scored_s = float(seconds[list(SCORED)].sum())
    return {
        "duration_s": float(seconds.sum()),
        "scored_s": scored_s,
        "percent": _percent(seconds, _shown(log.hypnogram)),
    }


def _run(log: Log) -> dict[str, Any]:
    def of_kind(kind: str) -> list[dict[str, Any]]:
        return [event.details for event in log.events if event.kind == kind]

    digest = log.header.get("template_sha256")
    return {
        **{key: log.settings.get(key) for key in ("experiment", "cage", "animal", "group")},
        **{key: log.header.get(key) for key in ("board", "model", "firmware")},
        "input": "piezo" if log.floor else "eeg",
        "threshold": log.floor and log.floor.threshold,
        "number": log.header.get("run"),
        "start": log.start.isoformat(timespec="seconds") if log.start else None,
        "template_sha256": digest.hex() if digest else None,
        "ended": next((end["reason"] for end in of_kind("end")), None),
        "alarms": dict(Counter(alarm["alarm"] for alarm in of_kind("alarm") if alarm["raised"])),
        "gaps": dict(Counter(gap["cause"] for gap in of_kind("gap"))),
        "boots": dict(Counter(boot["cause"] for boot in of_kind("boot"))),
        "faults": [fault["error"] for fault in of_kind("fault")],
        "clock_drift_ppm": fit_clock(log).drift_ppm,
        "signal_drift": next(reversed(of_kind("drift")), None),
        "damaged_bytes": log.damaged_bytes,
    }
