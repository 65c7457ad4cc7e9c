"""The types of a verdict on an animal's signals."""

from typing import Literal, NotRequired, TypedDict

Verdict = Literal["fit", "doubtful", "unfit"]


class Judgement(TypedDict):
    """Whether the signals are fit for closed-loop work, and a sentence for each reason why not."""

    verdict: Verdict
    reasons: list[str]


class Hum(TypedDict):
    """The mains in one channel, against the rest of it. `hz` is None if there is next to none."""

    hz: int | None
    db: float


class EegQuality(Judgement):
    """The verdict on EEG and EMG. The figures of stages are None if they could not be found."""

    artifact_percent: float
    mains: dict[str, Hum] | None  # by channel; a log has none
    spectra: Literal["2-30 Hz", "bands"]
    epoch_s: int | None  # of the spectra
    distances: dict[str, float] | None  # by pair of stages, and "mean"
    silhouettes: dict[str, float] | None  # by stage, and "total"
    separation: dict[str, float] | None  # by pair of stages
    duration_s: NotRequired[int]
    labelled: NotRequired[bool]


class MachineNoise(TypedDict):
    """The frequency at which a machine shakes a cage, and for how much of the time."""

    hz: float
    percent: float


class PiezoQuality(Judgement):
    """The verdict on a piezo sensor. `problems` has a word for each of `reasons`."""

    problems: list[str]
    duration_s: float
    present_percent: float
    saturated_percent: float
    threshold: float | None
    machine: MachineNoise | None
    machine_checked: bool
    contrast_db: float | None
    breath_rate_hz: float | None


Quality = EegQuality | PiezoQuality
