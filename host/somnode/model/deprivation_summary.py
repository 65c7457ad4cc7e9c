"""The types of the `deprivation` in a summary: what was lost, what was left, and the rebound."""

from typing import TypedDict

from somnode.model.estimate import Estimate


class StateChange(TypedDict):
    """One state's share of a period, against its share of the same hours of the baseline."""

    percent: float | None
    baseline_percent: float | None
    change_min: float | None
    change_percent: float | None


class BaselineChange(TypedDict):
    """A period against the baseline. `matched_percent` of it is scored on both sides."""

    duration_s: float
    coverage_percent: float | None
    matched_percent: float | None
    states: dict[str, StateChange]


class ComparedPeriod(BaselineChange):
    """A `part` of a phase, against the baseline.

    That is "whole", "daily windows", or the rebound window, such as "first 3 h".
    """

    phase: str
    part: str
    deprives: bool


class EstimatedLoss(TypedDict):
    """What the estimate makes of a target: the time left, the loss, and whether a goal was met.

    `goal_met` is None if the goal cannot be judged: with no estimate, a quota, or deep NREM.
    """

    estimated_residual_s: float | None
    estimated_loss_min: float | None
    estimated_loss_percent: float | None
    goal_percent: float | None
    goal_met: bool | None


class DeprivationPhase(Estimate, EstimatedLoss):
    """What one phase did to its `target` state, within the times that the board may stimulate.

    `residual_s` is the time left in the target, and `longest_s` its longest unbroken run. An
    attempt is an entry into the target. Intervals and `woke_after_s` are medians. `latency_s` runs
    from the end of the deprivation to each sleep state. All of these are by the live scoring.
    """

    phase: str
    role: str
    target: str
    duration_s: float
    coverage_percent: float | None
    residual_s: float
    residual_percent: float | None
    residual_sleep_s: float
    longest_s: float
    loss_min: float | None
    loss_percent: float | None
    attempts: int
    attempts_per_hour: float | None
    attempt_interval_s: float | None
    stimuli: int
    stimuli_per_hour: float | None
    stimulus_interval_s: float | None
    stimuli_in_sleep: int
    woke_percent: float | None
    woke_after_s: float | None
    withheld: dict[str, int]
    latency_s: dict[str, float | None]


class DeprivationSummary(TypedDict):
    """The `periods` after the baseline, each compared with it, and the `phases` that deprive.

    `baseline_file` names the log of an earlier run, if the baseline is from one.
    """

    baseline_s: float
    baseline_file: str | None
    periods: list[ComparedPeriod]
    phases: list[DeprivationPhase]
