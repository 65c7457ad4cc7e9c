"""What a deprivation did: the sleep that was left, the response to stimuli, and the rebound."""

from collections import Counter

import numpy as np

from somnode.analysis.baseline import BaselineComparison
from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate import estimate_of
from somnode.analysis.structure import latencies_s
from somnode.analysis.timeline import CODES, Amounts, finite_or_none, inside, merge_spans, ratio
from somnode.experiment.timetable import PhaseSpan
from somnode.model.deprivation_summary import (
    BaselineChange,
    ComparedPeriod,
    DeprivationPhase,
    DeprivationSummary,
    EstimatedLoss,
)
from somnode.model.durations import format_duration
from somnode.model.estimate import Estimate
from somnode.model.hypnogram import Floats
from somnode_protocol.settings import DEEP_NREM
from somnode_protocol.stages import NAMES, WAKE

WAKING_WINDOW_S = 10
_SAME_ATTEMPT_S = 4
# A loss that rests on less of its phase than this would mislead as a headline.
_LEAST_MATCHED_PERCENT = 50


def target_of(cage: CageRecord, span: PhaseSpan) -> str:
    """Return the state that a phase deprives: "NREM", "REM" or "Sleep".

    No hypnogram tells deep NREM from light. A phase with no target acts on all sleep.
    """
    names = {name.removeprefix("deep ") for name in span.plan.get("deprive", [])}
    return names.pop() if len(names) == 1 and cage.three_state else "Sleep"


def role_of(span: PhaseSpan) -> str:
    """Return the animal's role in a phase: "deprived", or the kind of control that it is."""
    control = span.plan.get("control", {})
    if "yoked_to" in control:
        return f"yoked to {control['yoked_to']}"
    roles = {"sham": "sham", "replay": "replayed", "delay_s": "delayed"}
    return next((role for key, role in roles.items() if key in control), "deprived")


def attempts_s(cage: CageRecord, span: PhaseSpan) -> Floats:
    """Return the time of each entry into the target, even one that only a stimulus shows."""
    codes = CODES[target_of(cage, span)]
    names = [NAMES[code] for code in codes]
    triggered_s = [
        each.time_s
        for each in cage.events
        if each.kind in ("stimulus", "withheld") and each.details["stage"] in names
    ]
    starts, stops = (np.append(each, triggered_s) for each in cage.timeline.runs(codes))
    order = np.argsort(starts, kind="stable")
    entries_s, _ = merge_spans(starts[order], stops[order], _SAME_ATTEMPT_S - 1e-3)
    return np.asarray(entries_s[inside(entries_s, span.windows)])


def waking_delays_s(cage: CageRecord, span: PhaseSpan) -> Floats:
    """For each stimulus that found the animal asleep, return the time until it was scored awake.

    That is infinite if it was not within `WAKING_WINDOW_S`, or not before the next stimulus.
    """
    scored, given = cage.hypnogram, sorted(cage.events_of("stimulus"), key=lambda each: each.time_s)
    times_s = np.array([each.time_s for each in given])
    asleep = np.array([each.details["stage"] in ("NREM", "REM", "Sleep") for each in given], bool)
    # A stage is known when its epoch ends.
    awake_s = np.append((scored.onset + scored.duration)[scored.codes == WAKE], np.inf)
    waits_s = awake_s[np.searchsorted(awake_s, times_s, side="right")] - times_s
    woke = waits_s <= np.minimum(WAKING_WINDOW_S, np.diff(times_s, append=np.inf))
    return np.asarray(np.where(woke, waits_s, np.inf)[asleep & inside(times_s, span.windows)])


def intervals_s(times_s: Floats, span: PhaseSpan) -> Floats:
    """Return the times between events, within each window."""
    window = np.searchsorted(np.ravel(span.windows), times_s, side="right")
    in_same_window = (window[1:] == window[:-1]) & (window[1:] % 2 == 1)
    return np.asarray(np.diff(times_s)[in_same_window])


def _median(values: Floats) -> float | None:
    return float(np.median(values)) if len(values) else None


def _loss(change: float | None) -> float | None:
    return None if change is None else 0 - change  # a plain minus would turn 0 into -0


def estimated_loss(
    estimate: Estimate, span: PhaseSpan, target: str, amounts: Amounts, compared: BaselineChange
) -> EstimatedLoss:
    """Return the figures that follow from an estimate. The baseline stays as it was scored live."""
    goal = span.plan["goal_permille"] / 10 if "goal_permille" in span.plan else None
    found: EstimatedLoss = {
        "estimated_residual_s": None,
        "estimated_loss_min": None,
        "estimated_loss_percent": None,
        "goal_percent": goal,
        "goal_met": None,
    }
    if not estimate["estimated_percent"]:
        return found
    percent, change = estimate["estimated_percent"][target], compared["states"][target]
    found["estimated_residual_s"] = float(amounts.scored_s) * percent / 100
    if goal and "quota_s" not in span.plan and DEEP_NREM not in span.plan.get("deprive", []):
        found["goal_met"] = percent <= goal
    usual, live, matched = (
        change["baseline_percent"],
        change["percent"],
        compared["matched_percent"],
    )
    if usual is not None and live is not None and matched and matched >= _LEAST_MATCHED_PERCENT:
        # Only the matched time counts, so its own live figure is moved by the estimate's amount.
        lost = usual - max(0.0, live + percent - float(amounts.percent(target)))
        found["estimated_loss_min"] = lost / 100 * matched / 100 * compared["duration_s"] / 60
        found["estimated_loss_percent"] = finite_or_none(100 * ratio(lost, usual))
    return found


def _of_phase(cage: CageRecord, span: PhaseSpan, baseline: BaselineComparison) -> DeprivationPhase:
    target, amounts = target_of(cage, span), cage.timeline.within(span.windows)
    starts, stops = cage.timeline.runs(CODES[target])
    longest_s = max(
        (np.minimum(stops, last) - np.maximum(starts, first)).max(initial=0)
        for first, last in span.windows
    )
    given_s = cage.times_of("stimulus")
    given_s, entries_s = given_s[inside(given_s, span.windows)], attempts_s(cage, span)
    waits_s, hours = waking_delays_s(cage, span), amounts.seconds.sum() / 3600
    withheld = [
        each for each in cage.events_of("withheld") if span.start_s <= each.time_s < span.stop_s
    ]
    end_s = span.windows[-1][1]
    later_s = [each.windows[0][0] for each in cage.phases if each.windows]
    until_s = min((each for each in later_s if each >= end_s), default=cage.stop_s)
    compared, estimate = baseline.compare(span.windows), estimate_of(cage, span, span.windows)
    change = compared["states"][target]
    return {
        "phase": span.name,
        "role": role_of(span),
        "target": target,
        "duration_s": float(amounts.seconds.sum()),
        "coverage_percent": finite_or_none(amounts.coverage),
        "residual_s": float(amounts.of(target)),
        "residual_percent": finite_or_none(amounts.percent(target)),
        "residual_sleep_s": float(amounts.of("Sleep")),
        "longest_s": float(longest_s),
        "loss_min": _loss(change["change_min"]),
        "loss_percent": _loss(change["change_percent"]),
        "attempts": len(entries_s),
        "attempts_per_hour": finite_or_none(ratio(len(entries_s), amounts.scored_s / 3600)),
        "attempt_interval_s": _median(intervals_s(entries_s, span)),
        "stimuli": len(given_s),
        "stimuli_per_hour": finite_or_none(ratio(len(given_s), hours)),
        "stimulus_interval_s": _median(intervals_s(given_s, span)),
        "stimuli_in_sleep": len(waits_s),
        "woke_percent": finite_or_none(100 * ratio(np.isfinite(waits_s).sum(), len(waits_s))),
        "woke_after_s": _median(waits_s[np.isfinite(waits_s)]),
        "withheld": dict(Counter(each.details["reason"] for each in withheld)),
        "latency_s": latencies_s(cage, end_s, until_s),
        **estimate,
        **estimated_loss(estimate, span, target, amounts, compared),
    }


def rebound_window(cage: CageRecord, span: PhaseSpan) -> tuple[float, float] | None:
    """Return the first hours of a phase, if it is a recovery straight after a deprivation."""
    before = [each for each in cage.phases if each.start_s < span.start_s]
    if span.stimulates or not (before and before[-1].stimulates):
        return None
    return span.start_s, min(span.stop_s, span.start_s + cage.options.rebound_window_s)


def deprivation_of(cage: CageRecord) -> DeprivationSummary | None:
    """Return the `deprivation` of a cage's summary, or None if no phase deprives."""
    depriving = cage.depriving_phases
    if not depriving:
        return None
    baseline = BaselineComparison(cage)
    periods: list[ComparedPeriod] = []
    for span in (each for each in cage.phases if each.start_s >= baseline.stop_s):
        parts = {"whole": [(span.start_s, span.stop_s)]}
        if "daily" in span.plan and span.windows:
            parts["daily windows"] = span.windows
        if (window := rebound_window(cage, span)) and window[1] < span.stop_s:
            parts[f"first {format_duration(cage.options.rebound_window_s)}"] = [window]
        periods += [
            {
                "phase": span.name,
                "part": part,
                "deprives": span.stimulates,
                **baseline.compare(spans),
            }
            for part, spans in parts.items()
        ]
    return {
        "baseline_s": baseline.length_s,
        "baseline_file": cage.earlier.file.name if cage.earlier and cage.earlier.file else None,
        "periods": periods,
        "phases": [_of_phase(cage, span, baseline) for span in depriving],
    }
