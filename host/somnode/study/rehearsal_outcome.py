"""What a rehearsal's log says to expect of the real run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from somnode.analysis.summary import summarise
from somnode.experiment.phases import follows_another_cage
from somnode.experiment.timetable import PhaseSpan, logged_spans
from somnode.model.daylight import light_cycle_s
from somnode.model.durations import format_duration
from somnode.model.hypnogram import SCORED, Floats, Hypnogram
from somnode.model.log import Event, Log
from somnode.model.rehearsal_results import (
    RehearsalOutcome,
    RehearsedGoal,
    RehearsedPhase,
    ResidualSleep,
)
from somnode.support import wording
from somnode_protocol import stages
from somnode_protocol.timebase import EPOCH_S, TICKS_PER_S

_WELFARE_LIMITS = ("hourly_limit", "duty_limit", "not_waking")
# A trigger hardly ever fires if it makes fewer tries than this for each real bout.
_MIN_TRIES_PER_BOUT = 0.1
_REAL_BOUT_S = 12
_NOTABLE_SHARE = 0.1
_NO_SECONDS = np.zeros(len(stages.NAMES))


@dataclass(frozen=True)
class TrueStages:
    """An animal's stage at each tick: as it `lived`, left `undisturbed`, and under the `ideal`.

    `ideal_limited_s` has the times at which the welfare limits withheld a stimulus of the ideal's.
    """

    lived: Hypnogram
    undisturbed: Hypnogram
    ideal: Hypnogram
    ideal_limited_s: Sequence[float] = ()


def by_tick(codes: bytearray) -> Hypnogram:
    """Return the hypnogram, with an epoch for each bout, of a stage for each tick."""
    ticks = np.frombuffer(codes, np.uint8)
    first = np.flatnonzero(np.diff(ticks.astype(np.int8), prepend=-1))
    lengths = np.diff(first, append=len(ticks))
    return Hypnogram(first / TICKS_PER_S, lengths / TICKS_PER_S, ticks[first])


def assess(log: Log, truth: TrueStages | None) -> RehearsalOutcome:
    """Return the figures and warnings of a rehearsal, with the true ones if those are known."""
    summary = summarise(log)
    run = summary["run"]
    assert run, "a log is of a run"
    phases: list[RehearsedPhase] = []
    warnings = []
    for span, figures in zip(logged_spans(log), summary["phases"], strict=True):
        events = [each for each in log.events if span.start_s <= each.time_s < span.stop_s]
        given_s = np.array([each.time_s for each in events if each.kind == "stimulus"])
        in_hour = np.searchsorted(given_s, given_s + 3600) - np.arange(len(given_s))
        true = _shares(truth.lived, span) if truth else None
        usual = _shares(truth.undisturbed, span) if truth else None
        phases.append(
            {
                "name": figures["name"],
                "start_s": figures["start_s"],
                "duration_s": figures["duration_s"],
                "deprive": figures["deprive"],
                "stimuli": figures["stimuli"],
                "withheld": figures["withheld"],
                "percent": figures["percent"],
                "peak_per_hour": int(in_hour.max(initial=0)),
                "estimated_percent": figures["estimated_percent"],
                "estimated_ci95": figures["estimated_ci95"],
                "estimated_from_percent": figures["estimated_from_percent"],
                "estimate_note": figures["estimate_note"],
                "true_percent": true,
                "undisturbed_percent": usual,
                "change_percent": _changes(true, usual) if true and usual else None,
                "stimuli_by_true_stage": _by_stage(truth.lived, given_s) if truth else None,
                "residual": _residual(log, truth, span),
                "goal": _goal(log, truth, span, events),
            }
        )
        if span.stimulates:
            warnings += [f'In "{span.name}" {each}' for each in _warnings(log, span, events)]
    alarms = run["alarms"]
    warnings += [
        f"Alarm: {wording.ALARMS[alarm]} ({wording.count(times, 'time')})."
        for alarm, times in alarms.items()
        if alarm != "rarely_fires"
    ]
    scored = log.hypnogram
    with_features = np.isfinite(scored.columns["statistic" if log.floor else "confidence"])
    features_s = round(scored.duration[with_features].sum())
    return {
        "start": run["start"],
        "duration_s": log.duration_s,
        "stimuli": summary["stimuli"],
        "phases": phases,
        "limits_reached": {
            why: n for why, n in summary["withheld"].items() if why in _WELFARE_LIMITS
        },
        "alarms": alarms,
        "features_s": log.duration_s if log.duration_s - features_s < 2 * EPOCH_S else features_s,
        "warnings": warnings,
    }


def _stages_of(hypnogram: Hypnogram) -> tuple[int, ...]:
    """Return the stages that a hypnogram tells apart."""
    if (hypnogram.codes == stages.SLEEP).any():
        return stages.WAKE, stages.SLEEP
    return stages.WAKE, stages.NREM, stages.REM


def _shares(hypnogram: Hypnogram, span: PhaseSpan) -> dict[str, float] | None:
    """Return each stage's percent of the time that has a stage, or None if none of it has."""
    seconds = hypnogram.seconds_by_code(span.start_s, span.stop_s)
    seconds[stages.SLEEP] += seconds[stages.NREM] + seconds[stages.REM]
    total_s = seconds[stages.WAKE] + seconds[stages.SLEEP]
    if not total_s:
        return None
    codes = (*_stages_of(hypnogram), stages.SLEEP)
    return {stages.NAMES[code]: float(100 * seconds[code] / total_s) for code in codes}


def _changes(true: dict[str, float], usual: dict[str, float]) -> dict[str, float | None]:
    return {
        name: 100 * (share / usual[name] - 1) if usual.get(name) else None
        for name, share in true.items()
    }


def _by_stage(truth: Hypnogram, given_s: Floats) -> dict[str, int]:
    """Count the stimuli by the stage of the tick that had just ended."""
    found = Counter(truth.codes_at(given_s - 0.5 / TICKS_PER_S).tolist())
    codes = (*_stages_of(truth), *found)
    return {
        "Unscored" if code == stages.UNSCORED else stages.NAMES[code]: found[code] for code in codes
    }


def _targets(span: PhaseSpan) -> list[str]:
    """Return the stages that a phase deprives. No hypnogram tells deep NREM from light."""
    return [name.removeprefix("deep ") for name in span.plan.get("deprive", [])]


def _bouts_s(hypnogram: Hypnogram, span: PhaseSpan) -> Floats:
    """Return the length of each bout of the target stages, within the windows."""
    codes = [stages.NAMES.index(name) for name in _targets(span)]
    if len(codes) == 2:  # NREM and REM together take in a piezo sensor's Sleep
        codes.append(stages.SLEEP)
    chosen = np.isin(hypnogram.codes, codes)
    starts, ends = Hypnogram(hypnogram.onset, hypnogram.duration, chosen.astype(np.uint8)).bouts(1)
    lengths = [np.minimum(ends, stop) - np.maximum(starts, first) for first, stop in span.windows]
    return np.concatenate([each[each > 0] for each in lengths] or [np.zeros(0)])


def _residual(log: Log, truth: TrueStages | None, span: PhaseSpan) -> ResidualSleep | None:
    if not _targets(span):
        return None
    bouts_s = _bouts_s(truth.lived if truth else log.hypnogram, span)
    median_s, p99_s = np.percentile(bouts_s, [50, 99]) if len(bouts_s) else (0, 0)
    return {
        "stages": _targets(span),
        "of_s": sum(stop - first for first, stop in span.windows),
        "seconds": float(bouts_s.sum()),
        "undisturbed_s": float(_bouts_s(truth.undisturbed, span).sum()) if truth else None,
        "ideal_s": float(_bouts_s(truth.ideal, span).sum()) if truth else None,
        "ideal_withheld": sum(span.start_s <= s < span.stop_s for s in truth.ideal_limited_s)
        if truth
        else None,
        "bouts": len(bouts_s),
        "median_s": float(median_s),
        "p99_s": float(p99_s),
        "longest_s": float(bouts_s.max(initial=0)),
    }


def _goal(
    log: Log, truth: TrueStages | None, span: PhaseSpan, events: list[Event]
) -> RehearsedGoal | None:
    if "goal_permille" not in span.plan:
        return None
    hypnogram = truth.lived if truth else log.hypnogram
    counted = replace(span, windows=_past_quota(log, span, events))
    seconds = sum((hypnogram.seconds_by_code(*each) for each in counted.windows), _NO_SECONDS)
    if not (scored_s := seconds[list(SCORED)].sum()):
        return None
    percent = float(100 * _bouts_s(hypnogram, counted).sum() / scored_s)
    max_percent = span.plan["goal_permille"] / 10
    raised = [each.details["alarm"] for each in events if each.details.get("raised")]
    return {
        "max_percent": max_percent,
        "percent": percent,
        "met": percent <= max_percent,
        "alarms": raised.count("goal_missed"),
    }


def _past_quota(log: Log, span: PhaseSpan, events: list[Event]) -> list[tuple[float, float]]:
    """Return the parts of a phase's windows in which any daily quota of sleep was used up."""
    if "quota_s" not in span.plan:
        return span.windows
    cycle_s = light_cycle_s(log.settings or {})[1]
    windows = []
    for used_s in (each.time_s for each in events if each.kind == "quota_used"):
        renewed_s = used_s + (span.start_s - used_s) % cycle_s
        windows += span.between(used_s, renewed_s).windows
    return windows


def _warnings(log: Log, span: PhaseSpan, events: list[Event]) -> Iterator[str]:
    kinds = Counter(each.details.get("reason", each.kind) for each in events)
    tries = len([each for each in events if each.kind in ("stimulus", "withheld")])
    bouts = int((_bouts_s(log.hypnogram, span) >= _REAL_BOUT_S).sum())
    acts_on_every_bout = not (
        "quota_s" in span.plan or follows_another_cage(span.plan.get("control", {}))
    )
    alarmed = any(each.details.get("alarm") == "rarely_fires" for each in events)
    if not tries or alarmed or (acts_on_every_bout and tries < _MIN_TRIES_PER_BOUT * bouts):
        active = format_duration(sum(stop - first for first, stop in span.windows))
        past = f", while {wording.count(bouts, 'bout')} went on undisturbed" if bouts else ""
        yield (
            f"the trigger would hardly ever fire: {wording.count(tries, 'time')} in {active}{past}."
            " Check its conditions, and any quota or daily window."
        )
    elif (limited := sum(kinds[why] for why in _WELFARE_LIMITS)) > _NOTABLE_SHARE * tries:
        yield f"the welfare limits would withhold {limited} of {tries} stimuli."
