"""The types of what `simulate`, `demo` and `virtual` return, in Python and as JSON."""

from typing import Literal, TypedDict

from somnode.model.summary import Summary


class ResidualSleep(TypedDict):
    """How many `seconds` of the deprived `stages` were left, in the `of_s` of deprivation.

    `undisturbed_s` is what a simulated animal would have had with no stimulus.
    """

    stages: list[str]
    of_s: float
    seconds: float
    undisturbed_s: float | None
    bouts: int
    longest_s: float


class RehearsedPhase(TypedDict):
    """One phase of a rehearsal.

    `percent` is by the board's scoring. `true_percent` and `undisturbed_percent` are the simulated
    animal's own, with the stimuli and without, and are None for a recording.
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
    residual: ResidualSleep | None


class RehearsalOutcome(TypedDict):
    """What a rehearsal's log says. The log had room for features for the first `features_s`."""

    start: str | None
    duration_s: float
    stimuli: int
    phases: list[RehearsedPhase]
    limits_reached: dict[str, int]
    alarms: dict[str, int]
    features_s: float
    warnings: list[str]


class RehearsedRun(RehearsalOutcome):
    """The one run of all the `cages` that have the same protocol. `log` is its path, if kept."""

    cages: list[str]
    log: str | None
    log_bytes: int
    free_bytes: int


class SimulateResult(TypedDict):
    """An experiment's rehearsal, on either a `recording` or a simulated `animal` of a `seed`."""

    name: str
    input: Literal["recorded", "simulated"]
    recording: str | None
    animal: str | None
    seed: int | None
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
