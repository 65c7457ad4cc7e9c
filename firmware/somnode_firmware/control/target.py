"""Follows the animal in and out of the states that a phase acts on."""

from somnode_firmware.scorers.decision import (
    PROBABILITY_DEEP,
    PROBABILITY_ENTERING,
    PROBABILITY_NREM,
    PROBABILITY_REM,
    STAGE,
)
from somnode_protocol import settings, stages
from somnode_protocol.timebase import EPOCH_TICKS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.native import ptr32
    from somnode_protocol.fields import Map

# REM often comes back after a shorter arousal, so only this much wake puts an end to sleep.
_AWAKE_TICKS = 20 * TICKS_PER_S


class Target:
    """Whether the animal is in a target state, and for how long it has been.

    A bout goes on through any break shorter than an epoch. `held` is true in a target state that
    has lasted long enough, and `ready` once every condition of the trigger is met. If the trigger
    anticipates, NREM that is about to become REM is `inside` too, though not yet `arrived`.
    """

    def __init__(self, names: "list[str]", trigger: "Map") -> None:
        self.names = names
        self._rem = "REM" in names
        self._nrem = "NREM" in names
        self._deep = settings.DEEP_NREM in names and not self._nrem
        self._least_percent: int = trigger["min_confidence_percent"]
        self._least_ticks: int = trigger.get("min_time_s", 0) * TICKS_PER_S
        self._least_sleep_ticks: int = trigger.get("rem_after_sleep_s", 0) * TICKS_PER_S
        self._early_percent: int = trigger.get("anticipate_percent", 0)
        self.inside = self.arrived = self.held = self.ready = False
        self.bout_ticks = self.out_ticks = self.wake_ticks = self._nrem_ticks = 0

    def follow(self, decisions: "ptr32") -> None:
        """Take the next tick's decision."""
        stage = decisions[STAGE]
        nrem = stage == stages.NREM or stage == stages.SLEEP  # with two states, both are targets
        if stage == stages.WAKE:
            self.wake_ticks += 1
            if self.wake_ticks >= _AWAKE_TICKS:
                self._nrem_ticks = 0
        elif nrem:
            self.wake_ticks = 0
            self._nrem_ticks += 1
        elif stage == stages.REM:
            self.wake_ticks = 0
        if nrem:
            deep = self._deep and 2 * decisions[PROBABILITY_DEEP] > decisions[PROBABILITY_NREM]
            self.arrived = self._nrem or deep
        else:
            self.arrived = self._rem and stage == stages.REM
        soon_percent = decisions[PROBABILITY_ENTERING] + decisions[PROBABILITY_REM]
        early = nrem and not self.arrived and 0 < self._early_percent <= soon_percent
        self.inside = self.arrived or early
        if not self.inside:
            self.held = self.ready = False
            self.out_ticks += 1
            if self.out_ticks >= EPOCH_TICKS:
                self.bout_ticks = 0
            return
        self.out_ticks = 0
        self.bout_ticks += 1
        self.held = self.bout_ticks >= self._least_ticks
        # Uncertainty between two stages that are both targets is no reason to hold back.
        percent = 0
        if self._rem:
            percent += decisions[PROBABILITY_REM]
        if self._nrem:
            percent += decisions[PROBABILITY_NREM]
        if self._deep:
            percent += decisions[PROBABILITY_DEEP]
        as_rem = early or stage == stages.REM
        slept_first = not as_rem or self._nrem_ticks >= self._least_sleep_ticks
        self.ready = self.held and slept_first and (early or percent >= self._least_percent)

    def forget(self) -> None:
        """Forget how long any state has lasted, as after a gap."""
        self.bout_ticks = self.out_ticks = self.wake_ticks = self._nrem_ticks = 0
