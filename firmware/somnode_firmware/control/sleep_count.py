"""Estimates the time that an animal spends in a phase's targets, from the live decisions.

A deprived animal's bouts last seconds, and a scorer sees each begin late and end late. Counting its
decisions could therefore miss most of the sleep.
"""

from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.scorers.decision import CONFIDENCE
from somnode_protocol import stages
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.pipeline import Pipeline

# How long a bout has lasted when it is first seen, if the EMG cannot tell.
_ONSET_TICKS = 3 * TICKS_PER_S
# If it can, the bout began this long before the EMG's level fell, as that is a mean over a window.
_WINDOW_TICKS = 5 * TICKS_PER_S // 2
_LONGEST_ONSET_TICKS = 20 * TICKS_PER_S
# For how long a scorer goes on calling sleep once the animal has woken.
_WAKING_TICKS = 5 * TICKS_PER_S
_LEAST_CONTRAST_Q8 = 128  # 1.5 dB between the EMG in wake and at the onset of sleep
_JUST_WOKEN_TICKS = 3 * TICKS_PER_S
_WAKE_MEAN_TICKS = 96
_ONSET_MEAN_BOUTS = 16


class SleepCount:
    """Turns each decision into the ticks by which the time in the targets has changed.

    A bout that follows wake is dated back to when the muscle tone fell. That is found by a
    cumulative sum, against the midpoint between the EMG on waking and at the onset of recent bouts.
    """

    def __init__(self, pipeline: "Pipeline", from_wake: bool) -> None:
        self._pipeline, self._from_wake = pipeline, from_wake
        self._reads_emg = from_wake and pipeline.scorer is not None
        self._wake_emg = self._wake_ticks = self._onset_emg = self._onsets = 0
        self._inside = self._stimulated = False
        self._seen_ticks = 0  # of the bout, since any mask
        self.forget()

    def forget(self) -> None:
        """Date no bout back into what came before, and take none of that back."""
        self._unsure_ticks = 0
        self.invalid()

    def invalid(self) -> None:
        """Take a tick with no valid signal, past which no bout is dated back."""
        self._outside_ticks = self._still_ticks = self._stillness = 0

    def masked(self) -> int:
        """Take a tick that a stimulus hides. It is sleep, unless the bout then turns out to end."""
        if not self._inside:
            self.forget()
            return 0
        # No stimulus wakes an animal within its first tick, but an earlier one may just have.
        unsure = self._unsure_ticks if self._stimulated else 0
        self._unsure_ticks = min(unsure, _WAKING_TICKS) if self._seen_ticks else unsure + 1
        self._seen_ticks, self._stimulated = 0, True
        return 1

    def scored(self, stage: int, inside: bool) -> int:
        """Take a tick of valid signal, which may add a bout's unseen start or take back its end."""
        was_inside, self._inside = self._inside, inside
        if not inside:
            self._outside_ticks += 1
            if self._reads_emg:
                self._follow_emg(stage == stages.WAKE)
            ticks, self._unsure_ticks = -self._unsure_ticks, 0
            return ticks
        if was_inside:
            self._seen_ticks += 1
            recent = self._seen_ticks <= _WAKING_TICKS
            self._unsure_ticks = self._unsure_ticks + 1 if recent else _WAKING_TICKS
            return 1
        ticks = 1 + min(self._onset_ticks(), self._outside_ticks)
        self._seen_ticks, self._stimulated = 1, False
        self.forget()
        return ticks

    def _contrast(self) -> int:
        return (self._wake_emg - self._onset_emg) >> 8 if self._onsets else 0

    def _follow_emg(self, awake: bool) -> None:
        level, contrast = self._pipeline.features.rows[LEVELS], self._contrast()
        below = min((self._wake_emg >> 8) - contrast // 2 - level, contrast)
        # The cap lets a second or two of movement end any spell of stillness.
        self._stillness = min(self._stillness + max(below, -contrast), 2 * contrast)
        self._still_ticks += 1
        if self._stillness <= 0 or not awake:
            self._stillness = self._still_ticks = 0
        # Later on, what is scored Wake may be the next bout, as yet unseen.
        if awake and (self._outside_ticks <= _JUST_WOKEN_TICKS or not self._onsets):
            self._wake_ticks = min(self._wake_ticks + 1, _WAKE_MEAN_TICKS)
            self._wake_emg += ((level << 8) - self._wake_emg) // self._wake_ticks

    def _onset_ticks(self) -> int:
        """Return for how long the bout that has just been seen has probably lasted."""
        if not self._from_wake:
            # REM is called while it is still unlikely, so that a stimulus comes soon.
            return (_ONSET_TICKS * self._pipeline.decisions[CONFIDENCE] + 50) // 100
        if not (self._reads_emg and self._wake_ticks):
            return _ONSET_TICKS
        contrast, level = self._contrast(), self._pipeline.features.rows[LEVELS]
        self._onsets = min(self._onsets + 1, _ONSET_MEAN_BOUTS)
        self._onset_emg += ((level << 8) - self._onset_emg) // self._onsets
        if contrast < _LEAST_CONTRAST_Q8:
            return _ONSET_TICKS
        return min(self._still_ticks + _WINDOW_TICKS, _LONGEST_ONSET_TICKS)
