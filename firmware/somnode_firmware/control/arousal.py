"""Weighs the evidence that an animal has woken.

A scorer takes unbroken sleep for Wake several times an hour, for up to a minute. So Wake alone is
not enough: it must follow a stimulus promptly, come with movement, or last.
"""

from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.scorers.decision import CONFIDENCE
from somnode_protocol import stages
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.target import Target
    from somnode_firmware.pipeline import Pipeline

# Whatever of the actuator's artefact outlasts its mask reads as Wake. An answer must outlast that.
CLEAR_TICKS = 10 * TICKS_PER_S
# A quick piezo scorer leaves Wake some 4 s sooner, after an artefact as after an arousal.
_QUICK_CLEAR_TICKS = 6 * TICKS_PER_S
_BRIEF_TICKS = 2 * TICKS_PER_S
_PROMPT_TICKS = 5 * TICKS_PER_S
_SUSTAINED_TICKS = 5 * TICKS_PER_S
_MOVING_TICKS = 4 * TICKS_PER_S
_LONG_TICKS = 90 * TICKS_PER_S
_MOVING_EMG_Q8 = 340  # 4 dB above the level in sleep
_MOVING_CONFIDENCE = 95  # of a piezo scorer, which is so sure of Wake only during movement
_SLEEP_EMG_SHIFT = 7  # that level is a mean over about a minute of sleep


class Arousal:
    """The evidence so far that the animal has woken.

    `firm` is evidence of waking in itself. `answered` means that a stimulus woke the animal.
    """

    def __init__(self, pipeline: "Pipeline") -> None:
        self._pipeline = pipeline
        self._quick = not pipeline.scorer and any(each.quick for each in pipeline.piezo_cages)
        self._wakes_readily = pipeline.scorer is not None and pipeline.scorer.wakes_readily
        self._sleep_emg_sum: int | None = None
        self.forget()

    def forget(self) -> None:
        """Forget how long any state has lasted, as after a gap."""
        self.firm = self.answered = self._responding = self._responded = False
        self._wake_ticks = self._moving_ticks = self._clear_ticks = self._prompt_left = 0
        self._artifact_ticks = 0

    def is_awake(self) -> bool:
        """Return whether the animal has been scored Wake for the last 2 s."""
        return self._wake_ticks >= _BRIEF_TICKS and not self._artifact_ticks

    def await_answer(self) -> None:
        """Take note of a stimulus that did not find the animal awake."""
        self.forget()
        self._prompt_left = _PROMPT_TICKS

    def follow(self, stage: int, target: "Target | None") -> None:
        """Take the next tick's stage. One that is masked or Artifact is evidence of nothing."""
        if stage == stages.ARTIFACT:
            self.firm = self.answered = False
            self._artifact_ticks += 1
            if self._artifact_ticks > _SUSTAINED_TICKS:  # more than a movement causes
                self._wake_ticks = self._moving_ticks = 0
        if stage == stages.UNSCORED or stage == stages.ARTIFACT:
            return
        self._artifact_ticks = 0
        if stage == stages.WAKE:
            self._responding = self._responding or self._prompt_left > 0
            self._wake_ticks = min(self._wake_ticks + 1, _LONG_TICKS)
            if self._is_moving():
                self._moving_ticks = min(self._moving_ticks + 1, _MOVING_TICKS)
        else:
            self._responding = False
            self._wake_ticks = self._moving_ticks = 0
            self._follow_sleep_emg()
        self._prompt_left = max(0, self._prompt_left - 1)
        targeted = target is not None and len(target.names) > 0
        least_ticks = _BRIEF_TICKS if targeted else _SUSTAINED_TICKS
        if self._wakes_readily and not self._moving_ticks:
            least_ticks *= 2
        self._responded = self._responded or (self._responding and self._wake_ticks >= least_ticks)
        self._clear_ticks = min(self._clear_ticks + 1, CLEAR_TICKS)
        if target and target.held:
            self._clear_ticks, self._responded = 0, False
        clear = self._clear_ticks == CLEAR_TICKS or not targeted
        if self._quick and self._moving_ticks and self._clear_ticks >= _QUICK_CLEAR_TICKS:
            clear = True
        moved = self._moving_ticks == _MOVING_TICKS and self._wake_ticks >= CLEAR_TICKS
        self.firm = moved or self._wake_ticks == _LONG_TICKS
        self.answered = clear and self._responded

    def _is_moving(self) -> bool:
        pipeline, total = self._pipeline, self._sleep_emg_sum
        if not pipeline.scorer:
            return pipeline.decisions[CONFIDENCE] >= _MOVING_CONFIDENCE
        if total is None:  # it has not slept since the start, or since a reset
            return True
        return pipeline.features.rows[LEVELS] - (total >> _SLEEP_EMG_SHIFT) >= _MOVING_EMG_Q8

    def _follow_sleep_emg(self) -> None:
        level, total = self._pipeline.features.rows[LEVELS], self._sleep_emg_sum
        if total is None:
            total = level << _SLEEP_EMG_SHIFT
        self._sleep_emg_sum = total + level - (total >> _SLEEP_EMG_SHIFT)
