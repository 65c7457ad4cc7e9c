"""What a control condition does with a stimulus that is called for."""

from somnode_firmware.control.random_draws import RandomDraws
from somnode_protocol import records
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

_MOST_OWED = 128


class Controls:
    """Shams, skips or delays stimuli. `owed` counts the delayed ones that are still to come."""

    def __init__(self, plan: "Map", cage: str, phase: str) -> None:
        self._sham = "sham" in plan
        self._skip_percent: int = plan.get("skip_percent", 0)
        self._draws = RandomDraws(f"{plan.get('seed', 0)}/{cage}/{phase}")
        self.delay_ticks: int = plan.get("delay_s", 0) * TICKS_PER_S
        self._levels = bytearray(_MOST_OWED)
        self._first = self.owed = 0

    def divert(self, level: int, untried: bool) -> int:
        """Return the reason not to give it now, or 0. A skip is drawn once a bout, if `untried`."""
        if self._skip_percent and untried and self._draws.below(100) < self._skip_percent:
            return records.SKIPPED
        if self._sham:
            return records.SHAM
        if not self.delay_ticks:
            return 0
        if self.owed == _MOST_OWED:
            return records.MISSED
        self._levels[(self._first + self.owed) % _MOST_OWED] = level
        self.owed += 1
        return records.DELAYED

    def take_owed(self) -> int:
        """Remove the oldest delayed stimulus, and return its level."""
        level = self._levels[self._first]
        self._first, self.owed = (self._first + 1) % _MOST_OWED, self.owed - 1
        return level

    def save(self) -> "Map":
        """Return what the checkpoint must keep."""
        owed = bytes([self._levels[(self._first + i) % _MOST_OWED] for i in range(self.owed)])
        return {"chance": self._draws.state, "owed": owed}

    def restore(self, saved: "Map") -> None:
        """Take up what `save` returned."""
        self._draws.state = saved["chance"]
        if self.delay_ticks:
            self.owed = len(saved["owed"])
            self._levels[: self.owed] = saved["owed"]
