"""What a rehearsal's log says to expect of the real run."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from somnode.analysis.summary import summarise
from somnode.experiment.phases import follows_another_cage
from somnode.experiment.timetable import PhaseSpan, logged_spans
from somnode.model.durations import format_duration
from somnode.model.hypnogram import Floats, Hypnogram
from somnode.model.log import Event, Log
from somnode.model.rehearsal_results import RehearsalOutcome, RehearsedPhase, ResidualSleep
from somnode.simulation.animal import Animal
from somnode.support import wording
from somnode_protocol import stages
from somnode_protocol.timebase import EPOCH_S, TICKS_PER_S

_WELFARE_LIMITS = ("hourly_limit", "duty_limit", "not_waking")
_STAGES = (stages.WAKE, stages.NREM, stages.REM)
# A trigger hardly ever fires if it makes fewer tries than this for each real bout.
_MIN_TRIES_PER_BOUT = 0.1
_REAL_BOUT_S = 12
_NOTABLE_SHARE = 0.1


def _by_tick(codes: bytearray) -> Hypnogram:
    step_s = 1 / TICKS_PER_S
    onset = np.arange(len(codes), dtype=np.float64) * step_s
    return Hypnogram(onset, np.full(len(codes), step_s), np.array(codes, np.uint8))


def assess(log: Log, animal: Animal | None) -> RehearsalOutcome:
    """Return the figures and warnings of a rehearsal, with the truth if the animal is simulated."""
    summary = summarise(log)
    run = summary["run"]
    assert run, "a log is of a run"
    truth = _by_tick(animal.truth) if animal else None
    undisturbed = _by_tick(animal.undisturbed()) if animal else None
    phases: list[RehearsedPhase] = []
    warnings = []
    for span, figures in zip(logged_spans(log), summary["phases"], strict=True):
        events = [each for each in log.events if span.start_s <= each.time_s < span.stop_s]
        given_s = np.array([each.time_s for each in events if each.kind == "stimulus"])
        in_hour = np.searchsorted(given_s, given_s + 3600) - np.arange(len(given_s))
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
                "true_percent": _shares(truth, span) if truth else None,
                "undisturbed_percent": _shares(undisturbed, span) if undisturbed else None,
                "residual": _residual(truth or log.hypnogram, undisturbed, span),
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
    features_s = round((scored.onset + scored.duration)[with_features].max(initial=0))
    return {
        "start": run["start"],
        "duration_s": log.duration_s,
        "stimuli": summary["stimuli"],
        "phases": phases,
        "limits_reached": {
            why: n for why, n in summary["withheld"].items() if why in _WELFARE_LIMITS
        },
        "alarms": alarms,
        "features_s": log.duration_s if log.duration_s - features_s < EPOCH_S else features_s,
        "warnings": warnings,
    }


def _shares(hypnogram: Hypnogram, span: PhaseSpan) -> dict[str, float]:
    seconds = hypnogram.seconds_by_code(span.start_s, span.stop_s)
    shares = {stages.NAMES[code]: float(100 * seconds[code] / seconds.sum()) for code in _STAGES}
    return shares | {"Sleep": shares["NREM"] + shares["REM"]}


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


def _residual(
    hypnogram: Hypnogram, undisturbed: Hypnogram | None, span: PhaseSpan
) -> ResidualSleep | None:
    if not _targets(span):
        return None
    bouts_s = _bouts_s(hypnogram, span)
    return {
        "stages": _targets(span),
        "of_s": sum(stop - first for first, stop in span.windows),
        "seconds": float(bouts_s.sum()),
        "undisturbed_s": float(_bouts_s(undisturbed, span).sum()) if undisturbed else None,
        "bouts": len(bouts_s),
        "longest_s": float(bouts_s.max(initial=0)),
    }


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
