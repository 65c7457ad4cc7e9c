"""The types of what `check` reports about an experiment file."""

from typing import NotRequired, Required, TypedDict

from somnode.model.settings import (
    ControlSettings,
    InputSettings,
    LimitSettings,
    TrainSettings,
    TriggerTimes,
)


class PlannedLevel(TypedDict, total=False):
    """One strength of a stimulus, with a pattern's name in the place of its steps."""

    pulse_ms: int
    angle_deg: int
    irregular: bool
    pattern: str


class PlannedEscalation(TypedDict):
    """The levels above a stimulus's first, and when to go up or down by one."""

    within_s: int
    relax_s: int
    levels: list[PlannedLevel]


class PlannedStimulus(PlannedLevel, total=False):
    """A phase's stimulus, which is its own first level."""

    type: Required[str]
    train: TrainSettings
    mask_ms: int
    escalate: PlannedEscalation


class PlannedTrigger(TriggerTimes):
    """The conditions on which a phase stimulates. The probabilities are from 0 to 1.

    `anticipate` is absent unless the phase acts before REM begins.
    """

    min_confidence: float
    anticipate: NotRequired[float]


class PhasePlan(TypedDict):
    """One phase, in seconds from the start of the run. `duration_s` is None if it has no end.

    Each of `windows` is the start and the end of a time in which the board may stimulate.
    `goal_percent` is the largest share of that time which it aims to leave in its targets.
    """

    name: str
    start_s: int
    duration_s: int | None
    deprive: list[str]
    stimulus: PlannedStimulus | None
    trigger: PlannedTrigger | None
    control: ControlSettings | None
    quota_s: int | None
    goal_percent: float | None
    windows: list[list[float]]
    timing: str
    explanation: list[str]


class PiezoSensorPlan(TypedDict):
    """A piezo sensor that only records: one beside the EEG, or that of a secondary cage."""

    cage: str
    animal: str | None
    group: str | None
    channel: int
    template: str


class SchedulePlan(TypedDict):
    """A run's phases and limits. `duration_s` is None if it goes on until it is stopped."""

    duration_s: int | None
    lights_on: str | None
    timezone: str | None
    phases: list[PhasePlan]
    limits: LimitSettings


class CagePlan(SchedulePlan):
    """What one cage's board will do. `assumed_start` is None unless a phase keeps to a clock."""

    animal: str | None
    group: str | None
    board: str | None
    input: InputSettings
    template: str | None
    template_sha256: str | None
    method: str | None
    trained_on_board: bool | None
    floors: list[PiezoSensorPlan]
    assumed_start: str | None
    explanation: list[str]


class ExperimentPlan(SchedulePlan):
    """What a valid experiment will do. The schedule at the top is that of the first cage.

    `warnings` are about what may be a mistake, and `suggestions` about what could be done better.
    """

    name: str
    cages: dict[str, CagePlan]
    warnings: list[str]
    suggestions: list[str]
