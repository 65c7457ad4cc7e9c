"""Keeps a run's alarms, and logs each change."""

from somnode_firmware.storage import log
from somnode_protocol import records
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run

_BAD_SIGNAL_TICKS = 60 * TICKS_PER_S


class Alarms:
    def __init__(self) -> None:
        self.bits = 0
        self.card_failing = False
        self._bad_ticks = 0

    def review(self, run: "Run", bad_ticks: int) -> None:
        """`bad_ticks` is how much signal has just been faulty, or if negative, sound."""
        out, policy = run.stimulator, run.phase and run.phase.policy
        self._bad_ticks = max(0, min(self._bad_ticks + bad_ticks, _BAD_SIGNAL_TICKS))
        was_bad = self.bits >> records.ALARM_BAD_SIGNAL & 1
        bad = self._bad_ticks >= (1 if was_bad else _BAD_SIGNAL_TICKS)
        bits = (
            out.welfare.paused() << records.ALARM_NOT_WAKING
            | bad << records.ALARM_BAD_SIGNAL
            | (not out.time_known) << records.ALARM_TIME_UNKNOWN
            | out.welfare.at_hourly_limit() << records.ALARM_HOURLY_LIMIT
            | (run.log.detail >= log.NO_STAGES) << records.ALARM_LOG_SPACE
            | run.log.failing << records.ALARM_LOG_WRITE
            | self.card_failing << records.ALARM_CARD
            | run.drift.flagged << records.ALARM_DRIFT
            | (policy.rarely_fires() if policy else 0) << records.ALARM_RARELY_FIRES
            | run.log.damaged << records.ALARM_LOG_DAMAGED
            | run.pipeline.alarm_bits
        )
        changed, self.bits = bits ^ self.bits, bits
        if changed:
            out.unsaved = True
            for alarm in range(len(records.ALARMS)):
                if changed >> alarm & 1:
                    run.log.event(records.ALARM, run.tick, alarm, bits >> alarm & 1, 0)

    def names(self) -> "list[str]":
        return [name for i, name in enumerate(records.ALARMS) if self.bits >> i & 1]
