"""How the states follow one another, and what the EEG is like in each."""

from dataclasses import replace

import numpy as np

from somnode.analysis.bouts import Bouts
from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import CODES, finite_or_none, inside, ratio, seconds_inside
from somnode.model.hypnogram import Floats
from somnode.model.summary import Architecture, BoutStatistics, Transition
from somnode_protocol.stages import NAMES, WAKE

_USUAL_EPOCH_S = 4


def architecture(cage: CageRecord, spans: list[tuple[float, float]]) -> Architecture:
    """Return the bouts, transitions and brief awakenings that begin in some spans."""
    brief = int(inside(_brief_awakenings_s(cage), spans).sum())
    asleep_h = cage.timeline.within(spans).of("Sleep") / 3600
    return {
        "bout_statistics": [_bout_statistics(each, spans, cage.options.q_s) for each in cage.bouts],
        "transitions": transitions(cage, spans),
        "brief_awakenings": brief,
        "brief_awakenings_per_sleep_hour": finite_or_none(ratio(brief, asleep_h)),
    }


def _bout_statistics(bouts: Bouts, spans: list[tuple[float, float]], q_s: float) -> BoutStatistics:
    kept = inside(bouts.starts_s, spans)
    own = replace(bouts, starts_s=bouts.starts_s[kept], lengths_s=bouts.lengths_s[kept])
    columns = own.statistics(np.array([-np.inf, np.inf]), q_s)
    figures = {name: finite_or_none(column[0]) for name, column in columns.items()}
    return {
        "state": bouts.state,
        "states": bouts.states,
        "min_bout_s": bouts.minimum_s,
        "count": len(own.starts_s),
        "mean_s": figures["mean_s"],
        "median_s": figures["median_s"],
        "std_s": figures["std_s"],
        "p10_s": figures["p10_s"],
        "p90_s": figures["p90_s"],
        "q_percent": figures["q_percent"],
    }


def _brief_awakenings_s(cage: CageRecord) -> Floats:
    """Return the start of each short run of Wake that has sleep directly before and after it."""
    starts, stops, codes = cage.timeline.starts, cage.timeline.stops, cage.timeline.codes
    asleep, touching = np.isin(codes, CODES["Sleep"]), starts[1:] < stops[:-1] + 1e-3
    brief = (codes == WAKE) & (stops - starts < cage.options.brief_awakening_s + 1e-3)
    amid_sleep = asleep[:-2] & asleep[2:] & touching[:-1] & touching[1:]
    return np.asarray(starts[1:-1][brief[1:-1] & amid_sleep])


def latencies_s(cage: CageRecord, from_s: float, until_s: float) -> dict[str, float | None]:
    """Return the time to the first unbroken stretch of each state that lasts a minimum bout."""
    found: dict[str, float | None] = {}
    earliest_s = from_s
    for state in cage.states[1:]:
        minimum_s = cage.options.min_bout_3_s if state == "REM" else cage.options.min_bout_s
        starts, stops = cage.timeline.runs(CODES[state])
        starts = starts.clip(earliest_s)
        starts = starts[(stops - starts >= minimum_s) & (starts < until_s)]
        found[state] = float(starts[0] - from_s) if len(starts) else None
        if state == "Sleep":  # REM before that is more likely an error of the scorer's
            earliest_s = starts[0] if len(starts) else until_s
    return found


def transitions(cage: CageRecord, spans: list[tuple[float, float]]) -> list[Transition]:
    """Return how often each stage follows each, in some spans, where the second stage begins.

    Nothing is counted across a gap or an artefact.
    """
    timeline, stages = cage.timeline, cage.stages
    index = np.full(len(NAMES), -1)
    for i, stage in enumerate(stages):
        index[CODES[stage]] = i
    rows, counts = index[timeline.codes], np.zeros((len(stages), len(stages)))
    follows = (
        (timeline.starts[1:] < timeline.stops[:-1] + 1e-3) & (rows[1:] >= 0) & (rows[:-1] >= 0)
    )
    begins = inside(timeline.starts, spans)
    follows &= begins[1:]
    np.add.at(counts, (rows[:-1][follows], rows[1:][follows]), 1)
    epoch_s = cage.epoch_s if cage.has_even_epochs else _USUAL_EPOCH_S
    within_s = seconds_inside(timeline.stops, spans) - seconds_inside(timeline.starts, spans)
    stays = ((within_s / epoch_s).round() - begins).clip(0)
    np.add.at(counts, (rows[rows >= 0], rows[rows >= 0]), stays[rows >= 0])
    exits = counts.sum(axis=1) - counts.diagonal()
    scored_h = timeline.within(spans).scored_s / 3600
    return [
        {
            "from": first,
            "to": second,
            "count": int(counts[i, k]),
            "per_hour": None if i == k else finite_or_none(ratio(counts[i, k], scored_h)),
            "probability": finite_or_none(ratio(counts[i, k], counts[i].sum())),
            "exit_percent": None if i == k else finite_or_none(100 * ratio(counts[i, k], exits[i])),
            "epoch_s": epoch_s,
        }
        for i, first in enumerate(stages)
        for k, second in enumerate(stages)
    ]


def undisturbed(cage: CageRecord) -> np.ndarray:
    """Return which epochs hold no stimulus, nor the 4 s after one."""
    scored = cage.hypnogram
    return free_of_stimuli(cage, scored.onset, scored.onset + scored.duration)


def free_of_stimuli(cage: CageRecord, starts_s: Floats, stops_s: Floats) -> np.ndarray:
    """Return the same as `undisturbed`, for any spans of time."""
    given_s = cage.times_of("stimulus")
    before = np.searchsorted(given_s, starts_s - 4, side="right")
    return np.asarray(np.searchsorted(given_s, stops_s) == before)


def band_powers(cage: CageRecord) -> dict[str, dict[str, float]]:
    """Return each band's mean power in each stage, in dB re one count squared."""
    scored, unstimulated = cage.hypnogram, undisturbed(cage)
    bands = [name for name in scored.columns if name.endswith("_db") and name != "emg_db"]
    found: dict[str, dict[str, float]] = {}
    for stage in cage.stages if bands else ():
        chosen = unstimulated & np.isin(scored.codes, CODES[stage])
        for name in bands:
            values = scored.columns[name][chosen]
            if len(values := values[np.isfinite(values)]):
                power = float(10 * np.log10(np.exp(values * np.log(10) / 10).mean()))
                found.setdefault(stage, {})[name.removesuffix("_db")] = power
    return found


def spectra(cage: CageRecord) -> dict[str, tuple[Floats, Floats]]:
    """Return the recording's frequencies and densities in each stage, if there is a recording."""
    signal = cage.signal
    found = {each: signal.spectrum(cage.timeline, each) for each in cage.stages} if signal else {}
    return {stage: each for stage, each in found.items() if each}
