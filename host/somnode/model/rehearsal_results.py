"""The types of what `simulate`, `demo` and `virtual` return, in Python and as JSON."""

from typing import Literal, TypedDict

from somnode.model.estimate import Estimate
from somnode.model.summary import Summary

TruthOrigin = Literal["simulated", "labels", "model-labelled"]


class ResidualSleep(TypedDict):
    """How many `seconds` of the deprived `stages` were left, in the `of_s` of deprivation.

    `undisturbed_s` is what the animal would have had with no stimulus, and `ideal_s` what a perfect
    scorer with a 2 s delay would have left. The welfare limits withheld `ideal_withheld` of its
    stimuli. Where the true stages are not known, these three are None and the rest is by the
    board's scoring. `median_s`, `p99_s` and `longest_s` are lengths of bouts.
    """

    stages: list[str]
    of_s: float
    seconds: float
    undisturbed_s: float | None
    ideal_s: float | None
    ideal_withheld: int | None
    bouts: int
    median_s: float
    p99_s: float
    longest_s: float


class RehearsedGoal(TypedDict):
    """A phase's goal of at most `max_percent` in its targets, against the `percent` that was left.

    `met` is for the phase as a whole. The board goes by its own view of the last hour, and raised
    its alarm `alarms` times.
    """

    max_percent: float
    percent: float
    met: bool
    alarms: int


class RehearsedPhase(Estimate):
    """One phase of a rehearsal.

    `percent` is by the board's scoring. `true_percent` and `undisturbed_percent` are the animal's
    own, with the stimuli and without, and `change_percent` is the first's change from the second,
    as a share of it. These and `stimuli_by_true_stage` are None if the true stages are not known.
    """

    name: str
    start_s: float
    duration_s: float
    deprive: list[str]
    stimuli: int
    withheld: dict[str, int]
    percent: dict[str, float | None]
    peak_per_hour: int
    true_percent: dict[str, float] | None
    undisturbed_percent: dict[str, float] | None
    change_percent: dict[str, float | None] | None
    stimuli_by_true_stage: dict[str, int] | None
    residual: ResidualSleep | None
    goal: RehearsedGoal | None


class RehearsalOutcome(TypedDict):
    """What a rehearsal's log says. It had room for the features of `features_s` in all."""

    start: str | None
    duration_s: float
    stimuli: int
    phases: list[RehearsedPhase]
    limits_reached: dict[str, int]
    alarms: dict[str, int]
    features_s: float
    warnings: list[str]


class RehearsedCage(RehearsalOutcome):
    """The outcome for a piezo `cage` that is on the board of another."""

    cage: str


class RehearsedRun(RehearsalOutcome):
    """The one run of all the `cages` that have the same protocol. `log` is its path, if kept.

    `others` are the further cages on the board of the first.
    """

    cages: list[str]
    others: list[RehearsedCage]
    log: str | None
    log_bytes: int
    free_bytes: int


class SimulateResult(TypedDict):
    """An experiment's rehearsal, on either a `recording` or a simulated `animal` of a `seed`.

    A `responsive` recording has a seed too. `truth` says where the true stages are from: the
    simulation, the file `labels`, or a model's smoothed scoring of the undisturbed recording.
    """

    name: str
    input: Literal["recorded", "simulated"]
    recording: str | None
    animal: str | None
    seed: int | None
    responsive: bool
    stay_awake_s: float
    truth: TruthOrigin | None
    labels: str | None
    runs: list[RehearsedRun]
    warnings: list[str]


class DemoResult(TypedDict):
    """The paths of the demo's files, the times of its stimuli and the summary of its run."""

    report: str
    log: str
    template: str
    input: Literal["recorded", "simulated"]
    stimuli_s: list[float]
    summary: Summary


class VirtualPort(TypedDict):
    """A virtual board's id and port."""

    board: str
    port: str


class VirtualResult(TypedDict):
    """Where virtual boards listen. `port` has all of their ports, with commas between."""

    port: str
    runtime: str
    boards: list[VirtualPort]
