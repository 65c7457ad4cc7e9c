"""Headline figures for a run or a hypnogram: whole, by phase, by day and by light."""

import math
from collections import Counter
from typing import Any

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.clock_problems import clock_problems
from somnode.analysis.deprivation import deprivation_of
from somnode.analysis.groups import counted, group_means
from somnode.analysis.loading import Sources, cages_of, open_all
from somnode.analysis.options import options_of
from somnode.analysis.structure import transitions
from somnode.analysis.timeline import Amounts, number
from somnode.experiment.timetable import Span, spans
from somnode.formats.labels.hints import Hints
from somnode.model.hypnogram import Hypnogram
from somnode.model.log import Event, Log
from somnode.model.sample_clock import fit_clock
from somnode.support.wording import by_cage, troubles
from somnode_protocol.stages import ARTIFACT, NAMES, NREM, REM, SLEEP, UNSCORED, WAKE

_EEG_ALARMS = ("drift", "bad_signal")


def summarise(source: Log | Hypnogram | Sources, **options: Any) -> dict[str, Any]:
    """`percent` is of scored time: gaps and artefacts count as neither sleep nor wake.

    The figures are the first cage's, and `others` has those of any more. `problems` is of
    them all. The options are those of
    the command, as `docs/analysis.md` lists them.
    """
    if isinstance(source, Log | Hypnogram):
        return summarise_all(list(cages_of(source, options_of(options))))
    return summarise_all(open_all(source, Hints(), options_of(options)))


def summarise_all(cages: list[CageRecord]) -> dict[str, Any]:
    first, *others = summaries = list(map(summary_of, cages))
    groups = group_means(summaries) if len(counted(summaries)) > 1 else []
    problems = by_cage({each["name"]: each["problems"] for each in summaries})
    return first | {"others": others, "groups": groups, "problems": problems}


def summary_of(cage: CageRecord) -> dict[str, Any]:
    light, whole_s = cage.light, np.array(cage.whole[0])
    summary = {
        **{key: getattr(cage, key) for key in ("name", "animal", "group", "beside", "start_s")},
        "floor": cage.is_floor or bool(cage.log and cage.log.floor),
        "stages_only_s": cage.stages_only_s,
        **_figures(cage, cage.start_s, cage.stop_s),
        "daily": _shares(cage, cage.days) | {"days": len(light.days) if light else 0},
        "light": _shares(cage, light.spans(True, whole_days=True)) if light else None,
        "dark": _shares(cage, light.spans(False, whole_days=True)) if light else None,
        "bout_statistics": [
            {"state": each.state, "states": each.states, "min_bout_s": each.least_s}
            | {key: number(x[0]) for key, x in each.statistics(whole_s, cage.options.q_s).items()}
            | {"count": len(each.starts_s)}
            for each in cage.bouts
        ],
        "transitions": transitions(cage),
        "phases": [_phase(cage, span) for span in cage.phases],
        "deprivation": deprivation_of(cage),
        "run": run_summary(cage, cage.log) if cage.log else None,
    }
    return summary | {"problems": troubles(summary)}


def _shown(cage: CageRecord) -> list[int]:
    if cage.three_state:
        return [WAKE, NREM, REM]
    return [WAKE, *(code for code in (NREM, REM) if code in cage.timeline.codes), SLEEP]


def _covered(amounts: Amounts) -> dict[str, Any]:
    return {
        "duration_s": float(amounts.seconds.sum()),
        "scored_s": float(amounts.scored_s),
        "coverage_percent": number(amounts.coverage),
    }


def _shares(cage: CageRecord, periods: list[tuple[float, float]]) -> dict[str, Any]:
    amounts = cage.timeline.within(periods)
    percent = {state: number(amounts.percent(state)) for state in cage.states}
    return _covered(amounts) | {"percent": percent}


def _by_stage(cage: CageRecord, amounts: Amounts) -> dict[str, Any]:
    scored_s = amounts.scored_s
    shares = {
        NAMES[code]: float(100 * amounts.seconds[code] / scored_s) if scored_s else None
        for code in _shown(cage)
    }
    return _covered(amounts) | {"percent": shares}


def _figures(cage: CageRecord, start_s: float, stop_s: float) -> dict[str, Any]:
    amounts, shown, bouts = cage.timeline.within([(start_s, stop_s)]), _shown(cage), {}
    for code in shown:
        starts, ends = cage.timeline.runs([code])
        lengths = (ends - starts)[(starts >= start_s) & (starts < stop_s)]
        bouts[NAMES[code]] = {
            "count": len(lengths),
            "mean_s": float(lengths.mean()) if len(lengths) else None,
            "longest_s": float(lengths.max()) if len(lengths) else None,
        }
    # An event on a boundary belongs to the later phase, if there is one.
    until_s = stop_s if stop_s < cage.stop_s else math.inf
    during = [event for event in cage.events if start_s <= event.time_s < until_s]
    return _by_stage(cage, amounts) | {
        "duration_s": stop_s - start_s,
        "seconds": {NAMES[c]: float(amounts.seconds[c]) for c in (*shown, ARTIFACT, UNSCORED)},
        "bouts": bouts,
        "stimuli": sum(event.kind == "stimulus" for event in during),
        "withheld": dict(Counter(e.details["reason"] for e in during if e.kind == "withheld")),
    }


def _phase(cage: CageRecord, span: Span) -> dict[str, Any]:
    daily = "daily" in span.plan and span.windows
    return (
        {"name": span.name, "start_s": span.start_s, "deprive": span.plan.get("deprive", [])}
        | _figures(cage, span.start_s, span.stop_s)
        | {"windows": [list(each) for each in span.windows]}
        | {"in_windows": _by_stage(cage, cage.timeline.within(span.windows)) if daily else None}
    )


def _alarms(cage: CageRecord, events: list[Event]) -> list[Event]:
    """Return the events that raise an alarm about this cage."""
    raised = (each for each in events if each.kind == "alarm" and each.details["raised"])
    return [each for each in raised if not (cage.beside and each.details["alarm"] in _EEG_ALARMS)]


def _overdue_s(log: Log) -> int:
    """Return how long after its planned end a run was found to be over."""
    end_s = next(each.time_s for each in log.events if each.kind == "end")
    return int(end_s - spans(log.settings, log.scheduled_start)[-1].stop_s)


def run_summary(cage: CageRecord, log: Log) -> dict[str, Any]:
    """Return who ran what, and all that went wrong: the `run` of a summary."""

    def of_kind(kind: str) -> list[dict[str, Any]]:
        return [event.details for event in cage.of_kind(kind)]

    ended = next((each.details["reason"] for each in log.events if each.kind == "end"), None)
    planned = "duration_s" in log.settings["phases"][-1] if log.settings else False
    alarms = _alarms(cage, cage.events)
    gaps = cage.of_kind("gap")
    digest = log.header.get("template_sha256")
    return {
        **{key: log.settings.get(key) for key in ("experiment", "cage", "animal", "group")},
        **{key: log.header.get(key) for key in ("board", "model", "firmware")},
        "input": "piezo" if log.floor else "eeg",
        "threshold": log.floor and log.floor.threshold,
        "board_threshold": log.floor and log.floor.own_threshold,
        "number": log.header.get("run"),
        "start": log.start.isoformat(timespec="seconds") if log.start else None,
        "template_sha256": digest.hex() if digest else None,
        "ended": ended,
        "overdue_s": _overdue_s(log) if ended == "finished" and log.settings else 0,
        "cut_short": planned and ended == "stopped",
        "alarms": dict(Counter(each.details["alarm"] for each in alarms)),
        "first_alarm_s": {each.details["alarm"]: each.time_s for each in reversed(alarms)},
        "other_alarms": sorted(
            {each.details["alarm"] for each in _alarms(cage, log.events)}
            - {each.details["alarm"] for each in alarms}
        ),
        "gap_s": {
            cause: sum(x.details["duration_s"] or 0 for x in gaps if x.details["cause"] == cause)
            for cause in dict.fromkeys(gap.details["cause"] for gap in gaps)
        },
        "clock_problems": clock_problems(log),
        "gaps": dict(Counter(gap["cause"] for gap in of_kind("gap"))),
        "boots": dict(Counter(boot["cause"] for boot in of_kind("boot"))),
        "faults": [fault["error"] for fault in of_kind("fault")],
        "clock_drift_ppm": fit_clock(log).drift_ppm,
        "signal_drift": None if cage.beside else next(reversed(of_kind("drift")), None),
        "damaged_bytes": log.damaged_bytes,
    }
