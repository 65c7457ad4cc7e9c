"""What the loop asks of a scorer. Only a type checker reads this."""

from typing import Protocol

from somnode_firmware.dsp.features import Features
from somnode_firmware.native import ptr16, ptr32


class Scorer(Protocol):
    def reset(self) -> None:
        """Forget the past, as at the start of a run or after a gap."""

    def decide(self, frames: ptr16, features: Features, ticks: int, out: ptr32) -> None:
        """Write a row of `decision` to `out` for each tick that `features` has just processed."""

    def likeliest(self) -> int:
        """Return the scorer's own number for the state that is likeliest now."""

    def expected(self, state: int, level: int) -> int:
        """Return a level's usual value in that state."""

    def shift(self, eeg_q8: int, emg_q8: int) -> None:
        """Expect levels this far from the template's. The floors stay, so a dead lead is seen."""


class Meter(Protocol):
    """Measures what a scorer needs beyond the features. A row opens with 1 if it is new."""

    rows: ptr32
    stride: int

    def reset(self) -> None: ...

    def measure(self, frames: ptr16, features: Features, ticks: int) -> None: ...
