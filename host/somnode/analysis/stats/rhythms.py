"""The daily rhythm of one run's undisturbed sleep: a cosinor, and the period of a periodogram."""

import numpy as np

from somnode.analysis.baseline import baseline_stop_s
from somnode.analysis.cage import CageRecord
from somnode.analysis.periods import ALL
from somnode.analysis.stats.measures import phase_name
from somnode.analysis.timeline import edges_of
from somnode.model.hypnogram import Floats

_BIN_S = 600
# In cycles: the scored time that a cosinor needs, and that a period needs.
_FOR_COSINOR, _FOR_PERIOD = 0.75, 2.75
# The periods that are tried, in cycles: 20 to 28 h for a day, in steps of under a minute.
_PERIODS = np.linspace(20 / 24, 28 / 24, 801)
_COARSE_STEP = 10


def rhythm_of(cage: CageRecord) -> tuple[str, dict[str, float | None]]:
    """Return the period that is fitted, which is the longest undisturbed phase, and its values.

    The acrophase counts from the light onset, or with none from the start.
    """
    name, (start_s, stop_s) = ALL, cage.whole[0]
    if baseline_stop_s(cage) < cage.stop_s:
        before = [each for each in cage.phases if each.stop_s <= baseline_stop_s(cage)]
        if not before:
            return ALL, {}
        phase = max(before, key=lambda each: each.stop_s - each.start_s)
        name, start_s, stop_s = phase_name(phase), phase.start_s, phase.stop_s
    edges_s = edges_of(start_s, stop_s, _BIN_S)
    amounts, cycle_h = cage.timeline.between(edges_s), cage.cycle_s / 3600
    kept, cycles = amounts.scored_s >= _BIN_S / 2, amounts.scored_s.sum() / cage.cycle_s
    percent = amounts.percent("Sleep")[kept]
    if cycles < _FOR_COSINOR or not (len(percent) and percent.std()):
        return name, {}
    zero_s = cage.light.zero_s if cage.light else 0
    hours = ((edges_s[:-1] + edges_s[1:])[kept] / 2 - zero_s) / 3600
    values = _cosinor(hours, percent, cycle_h)
    if cycles >= _FOR_PERIOD:
        values["sleep_period_h"] = _period_h(hours, percent, cycle_h)
    return name, values


def _cosinor(hours: Floats, percent: Floats, cycle_h: float) -> dict[str, float | None]:
    angles = 2 * np.pi * hours / cycle_h
    terms = np.column_stack([np.ones(len(hours)), np.cos(angles), np.sin(angles)])
    mesor, cosine, sine = fitted = np.linalg.lstsq(terms, percent, rcond=None)[0]
    return {
        "sleep_mesor_percent": float(mesor),
        "sleep_amplitude_percent": float(np.hypot(cosine, sine)),
        "sleep_acrophase_h": float(np.arctan2(sine, cosine) / (2 * np.pi) % 1 * cycle_h),
        "cosinor_r_squared": float(1 - (percent - terms @ fitted).var() / percent.var()),
    }


def _period_h(hours: Floats, percent: Floats, cycle_h: float) -> float | None:
    """Return the peak of the Lomb-Scargle periodogram, or None if that is at either end."""
    from scipy.signal import lombscargle

    def best_of(periods: Floats) -> int:
        radians_per_h = 2 * np.pi / (periods * cycle_h)
        return int(lombscargle(hours, percent - percent.mean(), radians_per_h).argmax())

    near = _COARSE_STEP * best_of(_PERIODS[::_COARSE_STEP])
    if near in (0, len(_PERIODS) - 1):
        return None
    periods = _PERIODS[near - _COARSE_STEP : near + _COARSE_STEP + 1]
    return float(periods[best_of(periods)] * cycle_h)
