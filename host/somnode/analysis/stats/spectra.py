"""One run's spectra and band powers, normalised, and the time course of its NREM delta power."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from somnode.analysis.baseline import baseline_stop_s
from somnode.analysis.cage import CageRecord
from somnode.analysis.deprivation import rebound_window
from somnode.analysis.earlier_runs import cycle_offset_s
from somnode.analysis.periods import ALL
from somnode.analysis.stats import eeg_power
from somnode.analysis.stats.courses import course_edges_s, origin_s, zeitgeber_h
from somnode.analysis.stats.eeg_power import (
    FEWEST_EPOCHS,
    FREQUENCIES_HZ,
    STAGES,
    EpochPowers,
    Spans,
    StageSpectra,
)
from somnode.analysis.stats.measures import compared_periods, name_of
from somnode.analysis.stats.process_s import fit_process_s
from somnode.analysis.stats.values import RunCurve
from somnode.analysis.timeline import finite_or_none, overlap, ratio
from somnode.model.hypnogram import Floats

_THETA_HZ = (5, 10)
_LATE_LIGHT_S = 4 * 3600
# The hours that an interval of equal count stands for, in the light and in the dark.
_LIGHT_INTERVAL_H, _DARK_INTERVAL_H = 1, 2
_REFERENCE = ""  # no period has this name


@dataclass
class PowerFigures:
    """A run's values by period and measure, its curves, and what there is to say of them."""

    values: dict[str, dict[str, float | None]] = field(default_factory=dict)
    curves: list[RunCurve] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def power_figures(cage: CageRecord) -> PowerFigures:
    """Return all that the EEG's power gives. Band powers are the log's, or else the recording's."""
    found = PowerFigures()
    if cage.is_piezo or not cage.three_state:
        return found
    periods = {name_of(each): each.spans for each in compared_periods(cage)}
    found.values = {name: {} for name in periods}
    powers = logged = eeg_power.logged_powers(cage)
    if cage.signal:
        recorded, spectra = eeg_power.recorded_powers(cage, periods | {_REFERENCE: _baseline(cage)})
        powers = logged or recorded
        _add_spectra(found, spectra, cage.options.stats.normalise)
    if not powers:
        return found
    usual = cage.earlier if cage.earlier and logged else cage
    usual_powers = powers if usual is cage else eeg_power.logged_powers(usual)
    if not usual_powers or list(usual_powers.bands) != list(powers.bands):
        usual, usual_powers = cage, powers
    reference = _band_means(usual_powers, _baseline(usual))
    for name, spans in periods.items():
        normalised = _normalised(
            _band_means(powers, spans), reference, cage.options.stats.normalise
        )
        for stage, means in normalised.items():
            for band, mean in zip(powers.bands, means, strict=True):
                found.values[name][f"{stage.lower()}_{band}_power"] = finite_or_none(mean)
    if "delta" in powers.bands:
        _add_delta(found, cage, powers, periods, usual, usual_powers)
    return found


def _baseline(cage: CageRecord) -> Spans:
    return [(cage.start_s, baseline_stop_s(cage))]


def _band_means(powers: EpochPowers, spans: Spans) -> StageSpectra:
    chosen = {stage: powers.of(stage, spans) for stage in STAGES}
    return {
        stage: np.array([each[epochs].mean() for each in powers.bands.values()])
        for stage, epochs in chosen.items()
        if epochs.sum() >= FEWEST_EPOCHS
    }


def _normalised(own: StageSpectra, baseline: StageSpectra, way: str) -> StageSpectra:
    """Return each stage's powers in percent of a reference, for the stages that have one."""
    if way == "none":
        return own
    if way == "relative":
        return {stage: 100 * ratio(each, np.nansum(each)) for stage, each in own.items()}
    if way == "baseline":
        return {x: 100 * ratio(own[x], baseline[x]) for x in own if x in baseline}
    if len(baseline) < len(STAGES):
        return {}
    # Each stage weighs the same, so that an animal that sleeps more has no larger reference.
    total = np.mean([np.nansum(each) for each in baseline.values()])
    return {stage: 100 * ratio(each, total) for stage, each in own.items()}


def _add_spectra(found: PowerFigures, spectra: dict[str, StageSpectra], way: str) -> None:
    baseline, hz = spectra.pop(_REFERENCE), FREQUENCIES_HZ
    if spectra[ALL] and not _normalised(spectra[ALL], baseline, way):
        found.notes.append("The baseline lacks a stage, so the spectra cannot be normalised to it.")
    for name, own in spectra.items():
        for stage, each in _normalised(own, baseline, way).items():
            measure = f"{stage.lower()}_power"
            found.curves.append(RunCurve("spectrum", measure, name, hz, hz, each, basis=name))
        for stage in ("Wake", "REM"):
            if stage in own:
                found.values[name][f"{stage.lower()}_theta_peak_hz"] = theta_peak_hz(own[stage])


def theta_peak_hz(density: Floats) -> float | None:
    """Return the top of a parabola through the highest local maximum in theta, if there is one."""
    from scipy.signal import find_peaks

    hz = FREQUENCIES_HZ
    peaks = [at for at in find_peaks(density)[0] if _THETA_HZ[0] <= hz[at] <= _THETA_HZ[1]]
    if not peaks:
        return None
    top = max(peaks, key=lambda at: density[at])
    around = slice(top - 1, top + 2)
    square, linear, _ = np.polyfit(hz[around], np.log(density[around]), 2)
    return float(-linear / (2 * square) if square < -1e-9 else hz[top])


def _nrem_delta(powers: EpochPowers, spans: Spans) -> Floats:
    return np.asarray(powers.bands["delta"][powers.of("NREM", spans)])


def _delta_reference(cage: CageRecord, way: str) -> Spans:
    """Return the baseline, or the last 4 h of its light periods, when sleep need is lowest."""
    if way == "baseline":
        return _baseline(cage)
    periods = cage.light.periods if cage.light else []
    ends_s = [each.start_s for each in periods[1:] if not each.light]
    return overlap([(each - _LATE_LIGHT_S, each) for each in ends_s], _baseline(cage))


def _add_delta(
    found: PowerFigures,
    cage: CageRecord,
    powers: EpochPowers,
    periods: dict[str, Spans],
    usual: CageRecord,
    usual_powers: EpochPowers,
) -> None:
    spans = _delta_reference(usual, cage.options.stats.delta_reference)
    if len(reference := _nrem_delta(usual_powers, spans)) < FEWEST_EPOCHS:
        found.notes.append("There is no NREM in the time that delta power is compared with.")
        return
    for name, spans in periods.items():
        if len(own := _nrem_delta(powers, spans)) >= FEWEST_EPOCHS:
            found.values[name]["nrem_delta_percent"] = round(100 * own.mean() / reference.mean(), 9)
    for period in compared_periods(cage):
        if period.phase and (window := rebound_window(cage, period.phase)):
            own = _nrem_delta(powers, [window])
            same_hours = _nrem_delta(usual_powers, _same_hours(window, cage, usual))
            if min(len(own), len(same_hours)) >= FEWEST_EPOCHS:
                rise = float(100 * own.mean() / same_hours.mean() - 100)
                found.values[name_of(period)]["nrem_delta_rebound_percent"] = rise
    in_nrem = powers.of("NREM", cage.whole)
    times_s, percent = (
        powers.times_s[in_nrem],
        100 * powers.bands["delta"][in_nrem] / reference.mean(),
    )
    found.curves.append(_equal_counts(cage, times_s, percent))
    if not (fit := fit_process_s(cage.timeline, times_s, percent)):
        found.notes.append("Process S could not be fitted: the delta power does not determine it.")
        return
    found.values[ALL] |= {
        "process_s_rise_h": fit.rise_h,
        "process_s_decay_h": fit.decay_h,
        "process_s_upper_percent": fit.upper,
        "process_s_lower_percent": fit.lower,
        "process_s_r_squared": fit.r_squared,
    }
    edges_s = course_edges_s(cage)
    hours = ((edges_s - origin_s(cage)) / 3600).round(6)
    levels = np.interp(edges_s, fit.times_s, fit.levels, np.nan, np.nan)
    zeitgeber = zeitgeber_h(cage, edges_s)
    found.curves.append(RunCurve("process_s", "process_s", ALL, hours, hours, levels, zeitgeber))


def _same_hours(window: tuple[float, float], cage: CageRecord, usual: CageRecord) -> Spans:
    """Return the times of the baseline that are at the same point of the cycle as a window."""
    first_s, length_s = window[0], min(window[1] - window[0], cage.cycle_s)
    if usual is not cage and cage.log and usual.log:
        first_s -= cycle_offset_s(cage.log, usual.log)
    starts_s = np.arange(first_s % cage.cycle_s - cage.cycle_s, usual.stop_s, cage.cycle_s)
    return overlap([(each, each + length_s) for each in starts_s.tolist()], _baseline(usual))


def _stretches(cage: CageRecord) -> Iterator[tuple[float, float, int]]:
    """Yield each light or dark period of each phase, with the number of its intervals."""
    phases = [(each.start_s, each.stop_s) for each in cage.phases] or cage.whole
    light, dark = (cage.light.spans(x) for x in (True, False)) if cage.light else (cage.whole, [])
    for spans, interval_h in ((light, _LIGHT_INTERVAL_H), (dark, _DARK_INTERVAL_H)):
        for first_s, last_s in overlap(spans, phases):
            yield first_s, last_s, max(1, round((last_s - first_s) / 3600 / interval_h))


def _equal_counts(cage: CageRecord, times_s: Floats, percent: Floats) -> RunCurve:
    """Return the delta power in intervals of equal numbers of NREM epochs, within each stretch."""
    zero_s, points = origin_s(cage), []
    for first_s, last_s, count in _stretches(cage):
        epochs = np.arange(*np.searchsorted(times_s, (first_s, last_s)))
        if len(epochs) >= FEWEST_EPOCHS * count:
            for number, at in enumerate(np.array_split(epochs, count)):
                nominal_h = (first_s + (last_s - first_s) * number / count - zero_s) / 3600
                points.append((round(2 * nominal_h) / 2, times_s[at].mean(), percent[at].mean()))
    keys, middles_s, means = np.reshape(sorted(points), (-1, 3)).T
    hours, zeitgeber = (middles_s - zero_s) / 3600, zeitgeber_h(cage, middles_s)
    return RunCurve("delta", "nrem_delta_percent", ALL, keys, hours, means, zeitgeber)
