"""Chooses the level of a stimulus that escalates."""

from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map


class Ladder:
    """Each phase, and each reset, begins at the gentlest level."""

    def __init__(self, plan: "Map") -> None:
        self._top = 1 + len(plan["levels"])
        self._within_ticks: int = plan["within_s"] * TICKS_PER_S
        self._relax_ticks: int = plan["relax_s"] * TICKS_PER_S
        self._given_at = self._relaxed_at = -1
        self._slept_on = False
        self.level = 1

    def follow(self, tick: int, wake_ticks: int, in_bout: bool) -> None:
        self._slept_on = self._slept_on and in_bout
        if wake_ticks >= self._relax_ticks <= tick - self._relaxed_at:
            self._relaxed_at = tick
            self.level = max(1, self.level - 1)

    def next_level(self, tick: int) -> int:
        close = self._given_at >= 0 and tick - self._given_at <= self._within_ticks
        return min(self._top, self.level + (close or self._slept_on))

    def given(self, tick: int, level: int) -> None:
        self._given_at, self.level, self._slept_on = tick, level, True

    def shift(self, ticks: int) -> None:
        self._given_at += ticks if self._given_at >= 0 else 0
        self._relaxed_at += ticks
