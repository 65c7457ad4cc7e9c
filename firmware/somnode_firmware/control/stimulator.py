"""The one way to an output during a run: past the welfare limits, and into the log."""

from somnode_firmware.control.stimulus import LOOK_TICKS, ticks_in
from somnode_firmware.control.welfare import Welfare
from somnode_firmware.scorers.decision import CONFIDENCE, STAGE
from somnode_protocol import records, settings, stages
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.stimulus import Stimulus
    from somnode_firmware.drivers.interfaces import Outputs
    from somnode_firmware.native import ptr32
    from somnode_firmware.storage.log import Log
    from somnode_protocol.fields import Map


class Stimulator:
    """`free_at` is the tick from which the output is idle and the scorer has had its look."""

    def __init__(self, outputs: "Outputs", log: "Log", limits: "Map") -> None:
        self._outputs = outputs
        self._log = log
        self.welfare = Welfare(limits)
        self.time_known = True
        self.unsaved = self.vacant = False
        self.stimuli = self.withheld = 0
        self.last_tick = self.masked_until = self.busy_until = self._looked_at = -1
        self.train: Stimulus | None = None
        self.free_at = 0

    def attempt(
        self, tick: int, stimulus: "Stimulus", level: int, cause: int, decisions: "ptr32"
    ) -> int:
        """Return STIMULATED, or the reason for withholding."""
        stage = decisions[STAGE]
        if self.vacant:
            return self.withhold(tick, stage, records.NO_ANIMAL, 1)
        reason = self.welfare.objection(tick) if self.time_known else records.NO_TIME
        if reason or tick < self.busy_until:
            return self.withhold(tick, stage, reason or records.DUTY_LIMIT, 1)
        self.welfare.count(tick, stimulus.on_ms(level), stage == stages.WAKE)
        stimulus.give(self._outputs, level, 1 + tick + 7 * self.stimuli)
        self._outputs.tell(level)
        self.stimuli += 1
        self.last_tick, self.unsaved = tick, True
        self.busy_until = tick + ticks_in(stimulus.length_ms(level))
        self.train = stimulus if stimulus.pulses else None
        if stimulus.mask_ticks(level) and self._outputs.shakes and tick >= self._looked_at:
            self.masked_until = tick + stimulus.mask_ticks(level)
            self._looked_at = self.masked_until + LOOK_TICKS
        self.free_at = max(self.busy_until, self._looked_at)
        self._log.stimulus(
            tick,
            stage,
            decisions[CONFIDENCE],
            stimulus.pulse_ms(level),
            level,
            cause,
            stimulus.pulses,
        )
        return records.STIMULATED

    def withhold(self, tick: int, stage: int, reason: int, count: int) -> int:
        self.withheld += count
        self._log.event(records.WITHHELD, tick, stage, reason, count if count > 1 else 0)
        return reason

    def cut(self, tick: int) -> None:
        """End any train that is still going."""
        train, self.train = self.train, None
        if train and tick < self.busy_until:
            self._outputs.cut()
            self._outputs.tell(settings.YOKE_CUT)
            # A tick more than has passed, since either end may have come late.
            pulses = 1 + (tick + 1 - self.last_tick) * TICK_MS * 1000 // train.period_us
            self.welfare.rest(self.last_tick, min(pulses, train.pulses) * train.pulse_ms(1))
            self.busy_until = self.free_at = tick
            self.unsaved = True
            self._log.event(records.CUT, tick, 0, 0, 0)
