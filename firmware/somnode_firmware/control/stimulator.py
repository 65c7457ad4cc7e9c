"""The one way to an output during a run: past the welfare limits, and into the log."""

from somnode_firmware.control.pause import Pause
from somnode_firmware.control.stimulus import LOOK_TICKS, ticks_in
from somnode_firmware.scorers.decision import CONFIDENCE, STAGE
from somnode_protocol import records, settings
from somnode_protocol.timebase import TICK_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run_clock import RunClock
    from somnode_firmware.control.stimulus import Stimulus
    from somnode_firmware.control.welfare import Welfare
    from somnode_firmware.drivers.interfaces import Outputs
    from somnode_firmware.native import ptr32
    from somnode_firmware.storage.log import LogWriter


class Stimulator:
    """The gate that every stimulus of a run passes.

    `free_at` is the tick from which the output is idle and a whole window has been scored. Until
    `shaken_until` the actuator's own artefact may pass for waking. Until `held_until`, and during
    a `pause`, a person has asked for no stimuli. `unsaved` asks for a new checkpoint.
    """

    def __init__(
        self, outputs: "Outputs", log: "LogWriter", welfare: "Welfare", clock: "RunClock"
    ) -> None:
        self._outputs = outputs
        self._log = log
        self.welfare = welfare
        self._clock = clock
        self.pause = Pause(log, clock)
        self.unsaved = self.no_animal = self.bad_signal = False
        self.stimuli = self.withheld = 0
        self.last_tick = self.masked_until = self.busy_until = self._scored_at = -1
        self.train: Stimulus | None = None
        self.free_at = self.shaken_until = self.held_until = 0

    def blocking_reason(self, tick: int) -> int:
        """Return the reason that rules out every stimulus just now, or 0."""
        if self.pause.active:
            return records.PAUSED
        if self.no_animal:
            return records.NO_ANIMAL
        if self.bad_signal:
            return records.BAD_SIGNAL
        if self._clock.doubtful or not self._clock.known:
            return records.NO_TIME
        return records.HELD if tick < self.held_until else 0

    def attempt(
        self, tick: int, stimulus: "Stimulus", level: int, cause: int, decisions: "ptr32"
    ) -> int:
        """Give a stimulus if it is allowed. Return STIMULATED, or the reason for withholding."""
        stage = decisions[STAGE]
        reason = self.blocking_reason(tick) or self.welfare.blocking_reason(tick)
        if reason or tick < self.busy_until:
            return self.withhold(tick, stage, reason or records.DUTY_LIMIT, 1)
        self.welfare.count(tick, stimulus.on_ms(level))
        stimulus.give(self._outputs, level, 1 + tick + 7 * self.stimuli)
        self._outputs.signal_partner(level)
        self.stimuli += 1
        self.last_tick, self.unsaved = tick, True
        self.busy_until = tick + ticks_in(stimulus.length_ms(level))
        self.train = stimulus if stimulus.pulses else None
        if stimulus.mask_ticks(level) and self._outputs.shakes and tick >= self._scored_at:
            self.masked_until = tick + stimulus.mask_ticks(level)
            self._scored_at = self.masked_until + LOOK_TICKS
        if self._outputs.shakes:
            self.shaken_until = max(self.masked_until, tick + stimulus.unmasked_ticks(level))
        self.free_at = max(self.busy_until, self._scored_at)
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
        """Count and log stimuli that are not given, and return the reason."""
        self.withheld += count
        self._log.event(records.WITHHELD, tick, stage, reason, count if count > 1 else 0)
        return reason

    def hold(self, tick: int, ticks: int) -> None:
        """Withhold every stimulus for some ticks from now. Zero ends a hold."""
        self.held_until = tick + ticks
        if ticks:
            self.cut(tick)

    def shift(self, ticks: int) -> None:
        """Follow a correction of the run's count of ticks, in which no time has passed."""
        self.welfare.shift(ticks)
        self.pause.shift(ticks)
        self.last_tick += ticks if self.last_tick >= 0 else 0
        self.masked_until += ticks
        self.busy_until += ticks
        self._scored_at += ticks
        self.free_at += ticks
        self.shaken_until += ticks
        self.held_until += ticks

    def cut(self, tick: int) -> None:
        """End any train that is still going."""
        train, self.train = self.train, None
        if train and tick < self.busy_until:
            self._outputs.cut(train.kind)
            self._outputs.signal_partner(settings.YOKE_CUT)
            # A tick more than has passed, since either end may have come late.
            pulses = 1 + (tick + 1 - self.last_tick) * TICK_MS * 1000 // train.period_us
            self.welfare.rest(self.last_tick, min(pulses, train.pulses) * train.pulse_ms(1))
            self.busy_until = self.free_at = tick
            self.unsaved = True
            self._log.event(records.CUT, tick, 0, 0, 0)
