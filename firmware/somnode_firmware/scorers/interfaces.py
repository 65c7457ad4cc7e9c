"""What the loop asks of a scorer. Only a type checker reads this."""

from typing import Protocol

from somnode_firmware.dsp.features import Features
from somnode_firmware.native import ptr16, ptr32
from somnode_protocol.fields import Map


class Scorer(Protocol):
    """What every method's scorer does. It is made as `Class(model, capacity)`.

    It allocates then and never again. It is also an `EegScorer` or a `PiezoScorer`, by its sensor:
    all methods for EEG share one set of filters, and a piezo scorer has its own.
    """

    def reset(self) -> None:
        """Forget the past, as at the start of a run or after a gap."""


class EegScorer(Scorer, Protocol):
    """Turns the features of the EEG and the EMG into a decision for each tick."""

    # Whether it calls Wake on slight evidence. An answer with no movement must then last longer.
    wakes_readily: bool

    def decide(self, frames: ptr16, features: Features, ticks: int, out: ptr32) -> None:
        """Write a row of `decision` to `out` for each tick that `features` has just processed."""

    def stimulated(self, last: ptr32) -> None:
        """Take note that the animal has been disturbed. `last` is the decision before that."""

    def likeliest(self) -> int:
        """Return the scorer's own number for the state that is likeliest now."""

    def expected(self, state: int, level: int) -> int:
        """Return a level's usual value in that state."""

    def shift(self, eeg_q8: int, emg_q8: int) -> None:
        """Expect levels this far from the template's. The limits stay, so a dead lead is seen."""


class PiezoScorer(Scorer, Protocol):
    """Turns one piezo sensor's samples into a stage for each step, a tick at a time."""

    three_state: bool  # whether sleep is NREM or REM, or else just Sleep
    quick: bool  # whether it sees sleep within a step or two
    stage: int
    row: ptr32  # the last step's `piezo.columns`
    no_animal: bool
    often_saturated: bool

    def process(self, frames: ptr16, channel: int, channels: int, tick: int) -> None:
        """Take one tick of interleaved samples, of which `channel` is the sensor's."""

    def mask(self, tick: int, expired: bool) -> None:
        """Pass over one tick. If the last stage has `expired`, it becomes Artifact."""

    def share_work(self, work: ptr32) -> None:
        """Work in another part's buffer for a spectrum, and free this one's own."""

    def write_decision(self, out: ptr32) -> bool:
        """Write the last step as a row of `decision`. Return True if no animal is seen."""

    def status(self) -> Map:
        """Return what the reply to `status` says of this sensor."""


class Meter(Protocol):
    """Measures what a scorer needs beyond the features. A row opens with 1 if it is new."""

    rows: ptr32
    stride: int

    def reset(self) -> None:
        """Forget the past."""

    def measure(self, frames: ptr16, features: Features, ticks: int) -> None:
        """Fill a row for each tick that `features` has just processed."""
