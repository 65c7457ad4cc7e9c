"""The types of a board's status, as `Board.status` returns it and the command prints it as JSON."""

from typing import NotRequired, TypedDict


class BoardIdentity(TypedDict):
    """Which board a result is of: its port, its id, and its cage if it has been given one.

    `error` is there only in the results of a rack, where None marks a board that did not fail.
    """

    port: str
    board: str
    cage: str | None
    error: NotRequired[None]


class GoalStatus(TypedDict):
    """A phase's goal, and the board's estimate of the time left in its targets in the last hour.

    That is a share of `counted_s`, the time in which the phase acted on valid signal. It is None
    until there is a minute of that.
    """

    max_percent: float
    last_hour_percent: float | None
    counted_s: int


class PhaseStatus(TypedDict):
    """The phase that a run is in. `left_s` is None if it has no end.

    `active` is false outside a daily window. `level` is that of a stimulus that escalates, and
    `owed` counts the stimuli that a control condition has put off. Old firmware omits these.
    """

    index: int
    name: str
    elapsed_s: int
    left_s: int | None
    deprive: list[str]
    active: NotRequired[bool]
    level: NotRequired[int | None]
    quota_left_s: NotRequired[int | None]
    owed: NotRequired[int]
    goal: NotRequired[GoalStatus | None]


class PauseStatus(TypedDict):
    """How long a run has been paused. `left_s` is None if the pause lasts until it is resumed."""

    elapsed_s: int
    left_s: int | None


class RunStatus(TypedDict):
    """The run in progress, or else the last one.

    `start` is ISO text, or None if the board did not know the time. `ended` is the reason for the
    end, or None while the run goes on. `alarms` names those that are active. `drift_db` is how far
    the "eeg" and the "emg" are from the template, and `adapting` whether the scorer follows them.
    `features_percent` is the share of the phase for which the flash has room for features.
    `pause` is None unless it is `paused`. On `standby`, which is "awaiting_template" or "dropped",
    it gives no stimulus.
    """

    number: int
    start: str | None
    tick: int
    elapsed_s: int
    left_s: int | None
    ended: str | None
    overdue_s: NotRequired[int]
    phase: PhaseStatus | None
    stimuli: int
    stimuli_last_hour: int
    since_stimulus_s: int | None
    withheld: int
    alarms: list[str]
    hold_left_s: int
    paused: bool
    pause: PauseStatus | None
    standby: str | None
    logging_features: bool
    features_percent: int
    drift_db: dict[str, float]
    adapting: bool


class SignalStatus(TypedDict):
    """How many of the latest `ticks` did not fit the template, or had each fault on a channel."""

    ticks: int
    misfit: int
    eeg: dict[str, int]
    emg: dict[str, int]


class PiezoStatus(TypedDict):
    """What one piezo sensor shows. `present` is None while the board is unsure of an animal."""

    cage: str | None
    animal: str | None
    stage: str
    flat: bool
    saturated: bool
    present: bool | None
    statistic: float | None
    breath_rate_hz: float | None
    activity: float


class InputStatus(TypedDict):
    """The converter that samples the signal. `measured_hz` is timed against `reference`."""

    type: str
    microvolts_per_count: float | None
    nominal_hz: float
    measured_hz: float | None
    reference: str
    problem: str | None
    lead_off: NotRequired[list[bool] | None]


class BootRecord(TypedDict):
    """One of the board's last few boots. `time` is ISO text, or None if it was not known."""

    number: int
    cause: str
    time: str | None


class HardwareStatus(BoardIdentity):
    """A board and what is wired to it.

    `peripherals` gives each chip's state, and `environment` the latest readings of the room.
    `triggers` counts the edges at the trigger input.
    """

    model: str
    firmware: str
    input: InputStatus
    peripherals: dict[str, str]
    environment: dict[str, float]
    triggers: int


class BoardStatus(HardwareStatus):
    """What a board holds and is doing.

    `floors` has an entry for each piezo sensor. `outdated` is true if the firmware lacks newer
    safety checks. `differences` has a sentence for each way in which the board differs from an
    experiment file, and is None or absent if no file was given.
    """

    runtime: str
    experiment: str | None
    animal: str | None
    setup_sha256: str | None
    template_sha256: str | None
    running: bool
    run: RunStatus | None
    clock: str | None
    tick: int
    stage: str
    confidence: float
    signal: SignalStatus
    floors: list[PiezoStatus]
    free_bytes: int
    problem: str | None
    unacknowledged: list[str]
    outdated: bool
    boots: list[BootRecord]
    differences: NotRequired[list[str] | None]
