"""Pulses at random intervals, by which a log is aligned with another system's recording."""

from somnode_firmware.control.random_draws import RandomDraws
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Sync:
    """Times the sync pulses, at intervals from half the mean to one and a half times it."""

    def __init__(self, plan: "Map", seed: str, tick: int) -> None:
        self.pulse_ms: int = plan["pulse_ms"]
        self._mean_ticks: int = plan["every_s"] * TICKS_PER_S
        self._draws = RandomDraws(seed)
        self.postpone(tick)

    def postpone(self, tick: int) -> None:
        """Draw the time of the next pulse, counting from `tick`."""
        self.due_at = tick + self._mean_ticks // 2 + self._draws.below(self._mean_ticks + 1)
