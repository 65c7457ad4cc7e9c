"""The table of methods that a board runs, and what makes their templates valid.

The ranges are those in which the kernels cannot overflow.
"""

import sys

from somnode_protocol import fields, limits, stages
from somnode_protocol.fields import Refusal
from somnode_protocol.settings import DEEP_NREM, ENTERING_REM
from somnode_protocol.timebase import RATE_HZ

UNLOADABLE = True  # see heap.unload_modules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from somnode_protocol.fields import Map

# The filters that the firmware applies. A template made behind other filters is refused.
FILTERS = {
    "eeg_high_pass_mhz": 80,
    "eeg_notch_hz": [50, 60],
    "emg_high_pass_hz": [12, 12],
    "emg_notch_hz": [50, 60, 100, 120],
    "window_ms": 2000,
}

# A band is its name, its first bin, and the bin after its last. A bin is 0.5 Hz.
DEFAULT_BANDS: "list[list[str | int]]" = [
    ["delta", 2, 9],
    ["theta", 11, 19],
    ["sigma", 20, 30],
    ["beta", 30, 50],
    ["gamma", 50, 90],
]

# The sensors that a method can score.
EEG = "eeg"
PIEZO = "piezo"

LEVEL_Q8 = 16383
WHITENING_Q8 = 32767
LEAST_LOG_PROBABILITY_Q8 = -40 * 256
TAIL_Q8 = 16384
REFERENCE_RATE_Q15 = 8192
_MOST_CHANGES = _MOST_RULES = 4
_LONGEST_RULE_TICKS = 86400


def check_bands(value: object) -> "list[Any]":
    """Return a list of bands, if each has a name and bins that rise."""
    bands = fields.as_list(value, "bands", 1, limits.BANDS)
    for band in bands:
        name, first, stop = fields.as_list(band, "a band", 3, 3)
        fields.as_name(name, "a band's name")
        fields.as_int(first, "a band's first bin", 1, 127)
        fields.as_int(stop, "a band's last bin", first + 1, 128)
    return bands


def check_hmm(template: "Map") -> None:
    """Refuse an `hmm` template that is not valid."""
    model, levels = check_eeg(template)
    fields.integer(model, "smoothing_q8", 1, 256)
    fields.integer(model, "tail_q8", 1, TAIL_Q8)
    fields.integer(model, "rem_off_q15", 1, fields.integer(model, "rem_on_q15", 1, 32767))
    states = fields.as_list(model.get("states"), "states", 2, limits.HIDDEN_STATES)
    for entry in states:
        state = fields.as_map(entry, "a state")
        fields.integer(state, "stage", stages.WAKE, stages.REM)
        fields.integer(state, "peak_q8", -LEVEL_Q8, 0)
        fields.integer(state, "start_q8", LEAST_LOG_PROBABILITY_Q8, 0)
        fields.integers(state, "mean", levels, -LEVEL_Q8, LEVEL_Q8)
        triangle = levels * (levels + 1) // 2
        fields.integers(state, "whitening_q8", triangle, -WHITENING_Q8, WHITENING_Q8)
        fields.integers(state, "next_q8", len(states), LEAST_LOG_PROBABILITY_Q8, 0)
    fields.as_int(model.get("weight_q8", 256), "weight_q8", 1, 256)
    for entry in fields.as_list(model.get("changes", []), "changes", 0, _MOST_CHANGES):
        _check_change(fields.as_map(entry, "a change"), levels, len(states))
    for entry in fields.as_list(model.get("after_stimulus", []), "after_stimulus", 0, _MOST_RULES):
        _check_rule(fields.as_map(entry, "a rule"), len(states))


def _check_change(change: "Map", all_levels: int, states: int) -> None:
    first = fields.integer(change, "first", 0, all_levels - 1)
    levels = len(fields.as_list(change.get("rest"), "rest", 1, all_levels - first))
    fields.integers(change, "rest", levels, -LEVEL_Q8, LEVEL_Q8)
    fields.integer(change, "tail_q8", 1, TAIL_Q8)
    fields.integer(change, "follow_q15", 0, REFERENCE_RATE_Q15)
    fields.integer(change, "relax_q15", 0, REFERENCE_RATE_Q15)
    _check_flag(change, "in_nrem")
    size = 1 + levels + levels * (levels + 1) // 2
    for row in fields.as_list(change.get("states"), "a change's states", states, states):
        for number in fields.as_list(row, "a change's state", size, size):
            fields.as_int(number, "a change's state", -WHITENING_Q8, WHITENING_Q8)


def _check_rule(rule: "Map", states: int) -> None:
    fields.integer(rule, "ticks", 1, _LONGEST_RULE_TICKS)
    moves = fields.as_list(rule.get("next_q8"), "a rule's next_q8", 3, 3 * states * states)
    if len(moves) % 3:
        raise Refusal("a rule's next_q8 must hold three numbers for each transition")
    for at in range(0, len(moves), 3):
        fields.as_int(moves[at], "a rule's state", 0, states - 1)
        fields.as_int(moves[at + 1], "a rule's state", 0, states - 1)
        fields.as_int(moves[at + 2], "a rule's next_q8", LEAST_LOG_PROBABILITY_Q8, 0)


def _check_flag(table: "Map", key: str) -> None:
    if not isinstance(table.get(key), bool):
        raise Refusal(f"{key} must be true or false")


def _check_wiring(template: "Map", bands: int) -> None:
    if "emg" in template:
        _check_flag(template, "emg")
    if "leads" in template and (
        1 in fields.integers(template, "leads", bands, 0, limits.CHANNELS - 1) or "emg" in template
    ):
        raise Refusal("the second channel is the EMG's, and cannot be a lead or be left out")


def check_eeg(template: "Map") -> "tuple[Map, int]":
    """Check what all templates for EEG share. Return the model, and the number of its levels."""
    if template.get("rate_hz") != RATE_HZ or template.get("filters") != FILTERS:
        raise Refusal("the template was made for another sample rate or other filters")
    levels = 1 + len(check_bands(template.get("bands")))
    _check_wiring(template, levels - 1)
    model = fields.as_map(template.get("model"), "model")
    fields.integer(model, "misfit_q8", 0, LEVEL_Q8)
    fields.integers(model, "floor", levels, -LEVEL_Q8, LEVEL_Q8)
    fields.integers(model, "ceiling", levels, -LEVEL_Q8, LEVEL_Q8)
    return model, levels


def _has_deep_state(model: "Map") -> bool:
    return DEEP_NREM in [state.get("name") for state in model["states"]]


# Each method that a board runs: its sensor, the module and the function that check its template,
# and, if it can tell deep NREM from light, a test of whether a given model does.
METHODS: "dict[str, tuple[str, str, str, Callable[[Map], bool] | None]]" = {
    "hmm": (EEG, "somnode_protocol.template", "check_hmm", _has_deep_state),
    "bayes": (EEG, "somnode_protocol.published", "check_bayes", None),
    "centroid": (EEG, "somnode_protocol.published", "check_centroid", lambda model: True),
    "canberra": (EEG, "somnode_protocol.published", "check_canberra", None),
    "piezo": (PIEZO, "somnode_protocol.piezo", "check", None),
}


def check(value: object) -> "Map":
    """Return the template if this release can score with it."""
    template = fields.as_map(value, "the template")
    method = fields.as_name(template.get("method"), "method")
    if method not in METHODS:
        raise Refusal(f"the template uses the method {method}, which this release does not have")
    _, module, function, _ = METHODS[method]
    __import__(module)
    getattr(sys.modules[module], function)(template)
    return template


def sensor_of(template: "Map") -> str:
    """Return the sensor that a valid template scores: EEG or PIEZO."""
    return METHODS[template["method"]][0]


def has_deep_nrem(template: "Map") -> bool:
    """Return whether a valid template tells deep NREM from light."""
    test = METHODS[template["method"]][3]
    return test is not None and test(template["model"])


def can_anticipate(template: "Map") -> bool:
    """Return whether a valid template has a state for the NREM that comes just before REM."""
    if METHODS[template["method"]][2] != "check_hmm":
        return False
    return ENTERING_REM in [state.get("name") for state in template["model"]["states"]]
