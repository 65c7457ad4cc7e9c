"""What a virtual board is wired to."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from somnode.methods.scoring.channels import ChannelChoice
from somnode.model.errors import SomnodeError
from somnode.model.messages import give, omit, option
from somnode.simulation.animal import Animal
from somnode.simulation.physiology import SPECIES
from somnode.simulation.playback import Playback


@dataclass(frozen=True)
class Subject:
    """A `recording` with a `choice` of its channels, or else a simulated `animal` of a `seed`.

    A recording that is `responsive` wakes when it is stimulated, by draws from the seed. A stimulus
    keeps either kind of animal awake for at least `stay_awake_s`.
    """

    animal: str = "mouse"
    seed: int = 0
    recording: Path | None = None
    choice: ChannelChoice = field(default_factory=ChannelChoice)
    stay_awake_s: float = 0
    responsive: bool = False

    def __post_init__(self) -> None:
        if self.animal not in SPECIES:
            raise SomnodeError(option("animal"), f" must be {' or '.join(SPECIES)}.")
        if self.seed < 0:
            raise SomnodeError(option("seed"), " must not be negative.")
        if not 0 <= self.stay_awake_s < math.inf:
            raise SomnodeError(option("stay_awake_s"), " must be a time of 0 s or more.")
        if self.responsive and not self.recording:
            raise SomnodeError(
                option("responsive"),
                " makes a recording wake when it is stimulated, as the simulated animal always"
                " does. Either ",
                give("recording"),
                ", or ",
                omit("responsive"),
                ".",
            )
        if self.stay_awake_s and self.recording and not self.responsive:
            raise SomnodeError(
                "A recording cannot be kept awake, unless a rehearsal makes it ",
                option("responsive"),
                ". Otherwise ",
                omit("stay_awake_s"),
                ".",
            )

    def source(self, individual: int = 0, mains_hz: float = 50) -> Animal | Playback:
        """Return a new source of its signal. `individual` is added to an animal's seed."""
        if self.recording:
            return Playback(self.recording, self.choice)
        return Animal(self.animal, self.seed + individual, mains_hz, stay_awake_s=self.stay_awake_s)
