"""Pulses at random intervals, by which a log is aligned with another system's recording."""

from somnode_firmware.control.random_draws import Chance
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Sync:
    """Intervals are spread evenly from half the mean to one and a half times it."""

    def __init__(self, plan: "Map", seed: str, tick: int) -> None:
        self.pulse_ms: int = plan["pulse_ms"]
        self._mean_ticks: int = plan["every_s"] * TICKS_PER_S
        self._chance = Chance(seed)
        self.postpone(tick)

    def postpone(self, tick: int) -> None:
        self.due_at = tick + self._mean_ticks // 2 + self._chance.below(self._mean_ticks + 1)
