"""Measures one run's amounts, bouts, latencies, transitions, stimuli, loss and rebound."""

from collections.abc import Iterator

import numpy as np

from somnode.analysis import structure
from somnode.analysis.baseline import BaselineComparison, baseline_stop_s
from somnode.analysis.cage import CageRecord
from somnode.analysis.coverage import Coverage
from somnode.analysis.deprivation import estimated_loss, rebound_window, target_of
from somnode.analysis.estimate import estimate_of
from somnode.analysis.periods import ALL, LIGHTINGS, Period, lightings_of
from somnode.analysis.stats.values import Measurements
from somnode.analysis.timeline import finite_or_none, inside, ratio
from somnode.experiment.timetable import PhaseSpan
from somnode.model.deprivation_summary import BaselineChange

AGAINST_BASELINE = ", against the baseline"
_Values = dict[str, float | None]


def phase_name(phase: PhaseSpan) -> str:
    """Return a phase's name as a period, which must differ from those of the whole run."""
    return f"{phase.name} (phase)" if phase.name in LIGHTINGS else phase.name


def name_of(period: Period) -> str:
    """Return the name of the whole run, its light or its dark, or else of the phase."""
    return phase_name(period.phase) if period.phase else period.lighting


def compared_periods(cage: CageRecord) -> list[Period]:
    """Return the whole run, its light and its dark, and then each whole phase."""
    phases = [lightings_of(cage, phase)[ALL] for phase in cage.phases]
    return [*lightings_of(cage, None).values(), *phases]


def coverage_of(cage: CageRecord, period: Period) -> Coverage:
    """Return how much of a period is scored."""
    amounts, phase = cage.timeline.within(period.spans), period.phase
    first_s, last_s = (phase.start_s, phase.stop_s) if phase else cage.whole[0]
    if not phase and period.lighting != ALL:
        first_s, last_s = cage.days[0][0], cage.days[-1][1]
    disturbed = (phase.stop_s if phase else cage.stop_s) > baseline_stop_s(cage)
    length_s = float(amounts.seconds.sum())
    return Coverage(float(amounts.scored_s), length_s, last_s - first_s, disturbed)


def measurements_of(cage: CageRecord, estimates: bool) -> Iterator[Measurements]:
    """Yield every period's measurements. `estimates` take seconds to make, for each log."""
    baseline = BaselineComparison(cage)
    for period in compared_periods(cage):
        name, phase = name_of(period), period.phase
        values = _amounts(cage, period, "") | _structure(cage, period) | _latencies(cage, period)
        if phase and phase.stimulates and estimates:
            values |= _estimated(cage, phase, baseline)
        yield Measurements(name, name, coverage_of(cage, period), values)
        if not phase:
            continue
        for lighting, part in lightings_of(cage, phase).items():
            if lighting != ALL and part.spans:
                shares = _amounts(cage, part, f"_in_{lighting}")
                yield Measurements(name, f"{name}, {lighting}", coverage_of(cage, part), shares)
        if phase.start_s >= baseline.stop_s and baseline.length_s:
            yield from _changes(cage, phase, baseline)


def _amounts(cage: CageRecord, period: Period, ending: str) -> _Values:
    amounts = cage.timeline.within(period.spans)
    found = {
        f"{x.lower()}_percent{ending}": finite_or_none(amounts.percent(x)) for x in cage.states
    }
    if ending:
        del found[f"wake_percent{ending}"]  # it is the rest of sleep's
    elif cage.three_state:
        share = 100 * ratio(amounts.of("REM"), amounts.of("Sleep"))
        found["rem_percent_of_sleep"] = finite_or_none(share)
    return found


def _structure(cage: CageRecord, period: Period) -> _Values:
    figures = structure.architecture(cage, period.spans)
    amounts, found = cage.timeline.within(period.spans), dict[str, float | None]()
    for bouts in figures["bout_statistics"]:  # Wake's bouts of three states come last, and stay
        state = bouts["state"].lower()
        per_hour = ratio(bouts["count"], amounts.scored_s / 3600)
        found |= {
            f"{state}_bouts_per_hour": finite_or_none(per_hour),
            f"{state}_bout_s": bouts["mean_s"],
        }
    changes = [each for each in figures["transitions"] if each["from"] != each["to"]]
    found |= {f"{x['from']}_to_{x['to']}_per_hour".lower(): x["per_hour"] for x in changes}
    awakenings = sum(each["count"] for each in changes if each["to"] == "Wake")
    found["awakenings_per_sleep_hour"] = finite_or_none(
        ratio(awakenings, amounts.of("Sleep") / 3600)
    )
    found["brief_awakenings_per_sleep_hour"] = figures["brief_awakenings_per_sleep_hour"]
    if cage.log:
        stimuli = inside(cage.times_of("stimulus"), period.spans).sum()
        found["stimuli_per_hour"] = finite_or_none(ratio(stimuli, amounts.seconds.sum() / 3600))
    return found


def _latencies(cage: CageRecord, period: Period) -> _Values:
    """Return the mean latency from each span's start. With no such state it is the span's length.

    Leaving such a span out would drop just the animals that took longest.
    """
    waits_s: dict[str, list[float]] = {}
    for first_s, last_s in period.spans:
        if cage.timeline.within([(first_s, last_s)]).scored_s:
            for state, wait_s in structure.latencies_s(cage, first_s, last_s).items():
                waits_s.setdefault(state, []).append(last_s - first_s if wait_s is None else wait_s)
    return {f"{state.lower()}_latency_s": float(np.mean(each)) for state, each in waits_s.items()}


def _estimated(cage: CageRecord, phase: PhaseSpan, baseline: BaselineComparison) -> _Values:
    """Return the estimates for the times at which the board may stimulate."""
    if not phase.windows:
        return {}
    estimate, target = estimate_of(cage, phase, phase.windows), target_of(cage, phase)
    percent = estimate["estimated_percent"] or {}
    found: _Values = {f"{x.lower()}_estimated_percent": percent[x] for x in percent if x != "Wake"}
    amounts, compared = cage.timeline.within(phase.windows), baseline.compare(phase.windows)
    loss = estimated_loss(estimate, phase, target, amounts, compared)
    return found | {f"{target.lower()}_estimated_loss_min": loss["estimated_loss_min"]}


def change_basis(phase: PhaseSpan) -> str:
    """Return the name of the time that a phase's loss or rebound rests on."""
    return phase_name(phase) + AGAINST_BASELINE


def _changes(
    cage: CageRecord, phase: PhaseSpan, baseline: BaselineComparison
) -> Iterator[Measurements]:
    def measured(change: BaselineChange, basis: str, ending: str, sign: int) -> Measurements:
        length_s = change["duration_s"]
        matched_s = (change["matched_percent"] or 0) / 100 * length_s
        values: _Values = {
            f"{state.lower()}_{ending}": 0 + sign * minutes
            for state, each in change["states"].items()
            if state != "Wake" and (minutes := each["change_min"]) is not None
        }
        coverage = Coverage(matched_s, length_s, length_s, disturbed=True)
        return Measurements(phase_name(phase), basis, coverage, values)

    whole = baseline.compare([(phase.start_s, phase.stop_s)])
    ending, sign = ("loss_min", -1) if phase.stimulates else ("rebound_min", 1)
    yield measured(whole, change_basis(phase), ending, sign)
    if window := rebound_window(cage, phase):
        basis = f"{phase_name(phase)}, early{AGAINST_BASELINE}"
        yield measured(baseline.compare([window]), basis, "early_rebound_min", 1)
