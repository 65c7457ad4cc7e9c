"""The `piezo` method's scorer: one cage's stage and alarms, a tick at a time."""

from somnode_firmware.native import ptr16, ptr32
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.discriminant import PiezoDiscriminant
from somnode_firmware.scorers.piezo.features import PiezoFeatures
from somnode_protocol import piezo, stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

_ALARM_STEPS = 30


class Piezo:
    """Scores one piezo sensor. It implements `PiezoScorer`. If `quick`, it sees sleep in 2 s."""

    three_state = False

    def __init__(self, model: "Map", capacity: int) -> None:
        self.features = PiezoFeatures(model["breath_bins"], capacity)
        self.scorer = PiezoDiscriminant(model)
        self.row = self.features.rows
        self.quick = "filter_q8" in model
        self.reset()

    def share_work(self, work: ptr32) -> None:
        """Work in another part's buffer for a spectrum, and free this one's own."""
        self.features.work = work

    def reset(self) -> None:
        """Forget the past."""
        self.features.reset()
        self.row[columns.FAULT] = columns.FILLING
        self.scorer.decide(self.row, 1)
        self.stage = stages.UNSCORED
        self._silent_steps = self._saturated_steps = 0
        self.no_animal = self.saturated = self.often_saturated = False

    def process(self, frames: ptr16, channel: int, channels: int, tick: int) -> None:
        """Take one tick. If that completes a step, update the stage and the alarms."""
        if not self.features.process(frames, channel, channels, 1, tick):
            return
        self.scorer.decide(self.row, 1)
        stage = self.row[columns.STAGE]
        asleep = stages.NREM <= stage <= stages.REM
        self.stage = stages.SLEEP if asleep and not self.three_state else stage
        self.saturated = self.row[columns.FAULT] == columns.SATURATED
        silent = stage == stages.ARTIFACT and not self.saturated
        self._silent_steps = self._silent_steps + 1 if silent else 0
        # A flat signal has a minute to recover. One that shows no animal has had its time.
        absent = self.row[columns.PRESENCE] == columns.ABSENT and not self.saturated
        self.no_animal = absent or self._silent_steps >= _ALARM_STEPS
        steps = self._saturated_steps + (1 if self.saturated else -1)
        self._saturated_steps = max(0, min(steps, _ALARM_STEPS))
        self.often_saturated = steps >= (1 if self.often_saturated else _ALARM_STEPS)

    def mask(self, tick: int, expired: bool) -> None:
        """Pass over one tick, so that a stimulus can neither wake nor stand for an animal."""
        self.features.skip(tick)
        if expired:
            self.stage, self.row[columns.FAULT] = stages.ARTIFACT, columns.MASKED

    def write_decision(self, out: ptr32) -> bool:
        """Write the last step as a row of `decision`. Return True if no animal is seen."""
        stage, row = self.stage, self.row
        asleep = awake = 0
        if stage != stages.UNSCORED and stage != stages.ARTIFACT:
            asleep = row[columns.SLEEP_PERCENT]
            awake = 100 - asleep
        rem = asleep if row[columns.REM_SCORE] > 0 else 0
        vacant = row[columns.PRESENCE] != columns.PRESENT
        out[decision.STAGE], out[decision.PROBABILITY_WAKE] = stage, awake
        out[decision.PROBABILITY_NREM], out[decision.PROBABILITY_REM] = asleep - rem, rem
        out[decision.CONFIDENCE] = max(asleep, awake)
        out[decision.MISFIT] = vacant or self.saturated
        return vacant

    def status(self) -> "Map":
        """Return what the reply to `status` says of this sensor."""
        row, code = self.row, self.row[columns.BREATH]
        asleep = stages.NREM <= row[columns.STAGE] <= stages.REM
        rate_mhz = piezo.BREATH_ZERO_MHZ + code * piezo.BREATH_STEP_MHZ
        return {
            "stage": stages.NAMES[self.stage],
            "flat": row[columns.FAULT] == columns.FLAT,
            "saturated": self.saturated,
            "present": (None, True, False, None)[row[columns.PRESENCE]],
            "statistic_q8": None if row[columns.FAULT] else row[columns.STATISTIC],
            "breath_mhz": rate_mhz if asleep and code else None,
            "activity_percent": 5 * row[columns.MOVEMENT] if self.stage == stages.WAKE else 0,
        }
