"""The name, title and kind of every measure."""

import re

from somnode.model.stats import MeasureInfo

STATES = ("Wake", "Sleep", "NREM", "REM")
POWER_UNITS = {
    "total": "% of baseline total",
    "baseline": "% of baseline",
    "relative": "% of own total",
    "none": "not normalised",
}
_EACH_STATE = {
    "percent": ("amounts", "{} (%)"),
    "percent_in_light": ("light_and_dark", "{} in the light (%)"),
    "percent_in_dark": ("light_and_dark", "{} in the dark (%)"),
    "estimated_percent": ("estimates", "{}, estimated (%)"),
    "estimated_loss_min": ("estimates", "{} lost, estimated (min)"),
    "loss_min": ("rebound", "{} lost (min)"),
    "rebound_min": ("rebound", "{} rebound (min)"),
    "early_rebound_min": ("rebound", "{} rebound, early (min)"),
    "bouts_per_hour": ("bouts", "{} bouts (per hour)"),
    "bout_s": ("bouts", "{} bout length (s)"),
    "latency_s": ("latencies", "{} latency (s)"),
}
_OTHERS = {
    "rem_percent_of_sleep": ("amounts", "REM (% of sleep)"),
    "awakenings_per_sleep_hour": ("fragmentation", "Awakenings (per hour of sleep)"),
    "brief_awakenings_per_sleep_hour": ("fragmentation", "Brief awakenings (per hour of sleep)"),
    "stimuli_per_hour": ("stimuli", "Stimuli (per hour)"),
    "nrem_delta_percent": ("power", "NREM delta (% of baseline)"),
    "nrem_delta_rebound_percent": ("power", "NREM delta rebound (%)"),
    "rem_theta_peak_hz": ("power", "REM theta peak (Hz)"),
    "wake_theta_peak_hz": ("power", "Wake theta peak (Hz)"),
    "process_s_rise_h": ("process_s_fit", "Process S rise (h)"),
    "process_s_decay_h": ("process_s_fit", "Process S decay (h)"),
    "process_s_upper_percent": ("process_s_fit", "Process S upper asymptote (%)"),
    "process_s_lower_percent": ("process_s_fit", "Process S lower asymptote (%)"),
    "process_s_r_squared": ("process_s_fit", "Process S fit (R squared)"),
    "sleep_mesor_percent": ("rhythms", "Sleep mesor (%)"),
    "sleep_amplitude_percent": ("rhythms", "Sleep amplitude (%)"),
    "sleep_acrophase_h": ("rhythms", "Sleep acrophase (h)"),
    "sleep_period_h": ("rhythms", "Sleep period (h)"),
    "cosinor_r_squared": ("rhythms", "Cosinor fit (R squared)"),
}
_MEASURES = {
    **{
        f"{state.lower()}_{ending}": (kind, title.format(state))
        for ending, (kind, title) in _EACH_STATE.items()
        for state in STATES
    },
    **{
        f"{a.lower()}_to_{b.lower()}_per_hour": ("transitions", f"{a} to {b} (per hour)")
        for a in STATES
        for b in STATES
    },
    **_OTHERS,
}
_PLACES = {name: place for place, name in enumerate(_MEASURES)}
_BAND_POWER = re.compile(r"(wake|nrem|rem)_(.+)_power")
_USUAL_BANDS = ("nrem_delta_power", "rem_theta_power")
# Each is already a difference from the animal's own baseline.
_CHANGES = ("_loss_min", "_rebound_min", "_rebound_percent")


def state_named(word: str) -> str:
    """Return the state whose name a measure has in lower case."""
    return next(each for each in STATES if each.lower() == word)


def info_of(measure: str, normalise: str) -> MeasureInfo:
    """Return a measure's title and kind."""
    if band := _BAND_POWER.fullmatch(measure):
        title = f"{state_named(band[1])} {band[2]} ({POWER_UNITS[normalise]})"
        return {"title": title, "kind": "power"}
    kind, title = _MEASURES[measure]
    return {"title": title, "kind": kind}


def place_of(measure: str) -> int:
    """Return where a measure stands in tables. Band powers come last."""
    return _PLACES.get(measure, len(_PLACES))


def is_usual(measure: str) -> bool:
    """Return whether groups are compared on a measure that nobody asked for.

    The rest only have their means, since each further test makes the correction harsher.
    """
    if _BAND_POWER.fullmatch(measure):
        return measure in _USUAL_BANDS
    return not measure.endswith(("_r_squared", "_upper_percent", "_lower_percent"))


def is_change(measure: str) -> bool:
    """Return whether a measure is a difference from the animal's own baseline."""
    return measure.endswith(_CHANGES)
