"""What a virtual board is wired to."""

from dataclasses import dataclass, field
from pathlib import Path

from somnode.methods.scoring.channels import ChannelChoice
from somnode.model.errors import SomnodeError
from somnode.model.messages import option
from somnode.simulation.animal import Animal
from somnode.simulation.physiology import SPECIES
from somnode.simulation.playback import Playback


@dataclass(frozen=True)
class Subject:
    """A `recording` with a `choice` of its channels, or else a simulated `animal` of a `seed`."""

    animal: str = "mouse"
    seed: int = 0
    recording: Path | None = None
    choice: ChannelChoice = field(default_factory=ChannelChoice)

    def __post_init__(self) -> None:
        if self.animal not in SPECIES:
            raise SomnodeError(option("animal"), f" must be {' or '.join(SPECIES)}.")
        if self.seed < 0:
            raise SomnodeError(option("seed"), " must not be negative.")

    def source(
        self, individual: int = 0, mains_hz: float = 50, looped: bool = False
    ) -> Animal | Playback:
        """Return a new source of its signal. `individual` is added to an animal's seed."""
        if self.recording:
            return Playback(self.recording, self.choice, looped)
        return Animal(self.animal, self.seed + individual, mains_hz)
