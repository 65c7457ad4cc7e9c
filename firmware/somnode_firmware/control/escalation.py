"""Chooses the level of a stimulus that escalates."""

from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Escalation:
    """The level of the next stimulus. Each phase, and each reset, begins at the gentlest."""

    def __init__(self, plan: "Map") -> None:
        self._top = 1 + len(plan["levels"])
        self._within_ticks: int = plan["within_s"] * TICKS_PER_S
        self._relax_ticks: int = plan["relax_s"] * TICKS_PER_S
        self._given_at = self._relaxed_at = -1
        self._still_asleep = False
        self.level = 1

    def follow(self, tick: int, wake_ticks: int, in_bout: bool) -> None:
        """Take a tick's state, and step down a level after a long enough time awake."""
        self._still_asleep = self._still_asleep and in_bout
        if min(wake_ticks, tick - self._relaxed_at) >= self._relax_ticks:
            self._relaxed_at = tick
            self.level = max(1, self.level - 1)

    def next_level(self, tick: int) -> int:
        """Return the level to give now: one up if the last stimulus was recent or did not end the
        bout.
        """
        close = self._given_at >= 0 and tick - self._given_at <= self._within_ticks
        return min(self._top, self.level + 1) if close or self._still_asleep else self.level

    def given(self, tick: int, level: int) -> None:
        """Take note of a stimulus."""
        self._given_at, self.level, self._still_asleep = tick, level, True

    def shift(self, ticks: int) -> None:
        """Follow a correction of the run's count of ticks."""
        self._given_at += ticks if self._given_at >= 0 else 0
        self._relaxed_at += ticks
