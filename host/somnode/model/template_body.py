"""The types of what a template file holds. `protocol/README.md` explains each key."""

from collections.abc import Mapping
from typing import NotRequired, TypedDict

# A name, the first bin, and the bin after the last. A bin is 0.5 Hz.
Band = list[str | int]
# A method's own numbers. Each method has a TypedDict for them, and reads it with `model_of`.
Model = Mapping[str, object]


class StoredScale(TypedDict):
    """How one channel of the training signal became counts."""

    label: str
    unit: str
    per_count: float
    rate_hz: float


class Wiring(TypedDict, total=False):
    """What each input is for: whether there is an EMG, and which input gives each band."""

    emg: bool
    leads: list[int]


class Calibration(TypedDict):
    """The template that a calibrated one came from, and how much labelled signal was used."""

    from_sha256: str
    labelled_s: int


class ChosenThreshold(TypedDict):
    """The threshold that keeps to a wanted rate of false triggers, and its results on the baseline.

    The delay is over bouts of 20 s or more, and is None if most of those are missed.
    `before_trigger_percent` of all REM passes before its bout's first trigger.
    """

    wanted_per_hour: float
    false_per_hour: float
    rem_probability: float
    median_delay_s: float | None
    before_trigger_percent: float


class Training(TypedDict, total=False):
    """What a template was trained on, and how well it fits. The keys depend on the method."""

    labelled: bool
    duration_s: int
    seconds: dict[str, int]  # by stage
    separation: dict[str, float]  # by pair of stages, in standard deviations
    calibrated: Calibration
    sensitivity: int  # hmm
    false_triggers: ChosenThreshold  # hmm, in place of the sensitivity
    epochs: int  # bayes
    accepted: dict[str, int]  # bayes and canberra: the epochs used, by stage
    recordings: int  # cnn
    loss: float  # cnn
    species: str  # piezo
    threshold: float  # piezo


class TemplateBody(Wiring):
    """A decoded template. One for a piezo sensor has no `filters` and no `bands`."""

    method: str
    rate_hz: int
    filters: NotRequired[Mapping[str, object]]
    bands: NotRequired[list[Band]]
    input: dict[str, StoredScale]
    model: Model
    training: Training


class PiezoModel(TypedDict):
    """The model of `piezo`: a linear discriminant, its threshold, and trees that find REM.

    With `filter_q8`, a forward filter makes the statistic, and the discriminant only guides it.
    """

    breath_bins: list[int]
    weights_q8: list[int]
    bias_q8: int
    filter_q8: NotRequired[list[int]]
    threshold_q8: int
    waking_q8: int
    trees: list[list[int]]
