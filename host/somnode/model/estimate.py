"""The type of the estimate, made after the fact, of what a deprivation left."""

from typing import TypedDict


class Estimate(TypedDict):
    """The estimated percentage of a period in each state. Sleep includes NREM and REM.

    `estimated_ci95` has the low and the high end of each state's 95 % interval, which allows for
    the method's own error. `estimated_from_percent` is the share of the period that has the logged
    measurements on which the estimate rests. All three are None if there is no estimate.
    `estimate_note` then says why, if the phase deprives. Otherwise it gives any caution.
    """

    estimated_percent: dict[str, float] | None
    estimated_ci95: dict[str, list[float]] | None
    estimated_from_percent: float | None
    estimate_note: str | None
