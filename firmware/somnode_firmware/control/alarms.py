"""Keeps a run's alarms, and logs each change."""

from somnode_firmware.storage import log
from somnode_protocol import records
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_firmware.storage.unacknowledged import Unacknowledged

_BAD_SIGNAL_TICKS = 60 * TICKS_PER_S
_RECOVERY_TICKS = 20 * TICKS_PER_S


class Alarms:
    """`bits` has a bit for each alarm whose cause is present.

    `bad_signal` is set once the signal has been invalid or missing for a minute more than it has
    been valid. It takes as much valid signal to clear as there was Artifact, up to 20 s.
    """

    def __init__(self, unacknowledged: "Unacknowledged") -> None:
        self.unacknowledged = unacknowledged
        self.bits = 0
        self.card_failing = self.bad_signal = False
        self._invalid_ticks = self.artifact_ticks = 0

    def restore(self, bits: int, artifact_ticks: "int | None") -> None:
        """Take up the alarms from before a reset."""
        self.bits = bits
        self.unacknowledged.add(bits)
        if bits >> records.ALARM_BAD_SIGNAL & 1:
            self.bad_signal = True
            self.artifact_ticks = _RECOVERY_TICKS if artifact_ticks is None else artifact_ticks

    def follow_signal(self, invalid_ticks: int, artifact: bool) -> None:
        """Count ticks that were Artifact, or else missing. A valid tick counts as -1."""
        self._invalid_ticks = max(0, min(self._invalid_ticks + invalid_ticks, _BAD_SIGNAL_TICKS))
        if artifact or invalid_ticks < 0:
            self.artifact_ticks = max(0, min(self.artifact_ticks + invalid_ticks, _RECOVERY_TICKS))
        if self._invalid_ticks == _BAD_SIGNAL_TICKS:
            self.bad_signal = True
        elif self.bad_signal and not self.artifact_ticks:
            self.bad_signal = False
            self._invalid_ticks = min(self._invalid_ticks, _BAD_SIGNAL_TICKS - _RECOVERY_TICKS)

    def review(self, run: "Run") -> None:
        out, policy = run.stimulator, run.phase and run.phase.policy
        bits = (
            out.welfare.paused() << records.ALARM_NOT_WAKING
            | self.bad_signal << records.ALARM_BAD_SIGNAL
            | (not out.time_known) << records.ALARM_TIME_UNKNOWN
            | out.time_doubtful << records.ALARM_TIME_DOUBTFUL
            | out.welfare.at_hourly_limit() << records.ALARM_HOURLY_LIMIT
            | (run.log.detail >= log.NO_STAGES) << records.ALARM_LOG_SPACE
            | run.log.failing << records.ALARM_LOG_WRITE
            | self.card_failing << records.ALARM_CARD
            | run.drift.flagged << records.ALARM_DRIFT
            | (policy.rarely_fires() if policy else 0) << records.ALARM_RARELY_FIRES
            | (policy.is_damaged() if policy else 0) << records.ALARM_STORAGE_DAMAGED
            | run.log.damaged << records.ALARM_LOG_DAMAGED
            | run.pipeline.alarm_bits
            | self.unacknowledged.unlogged_bits
        )
        self.unacknowledged.unlogged_bits = 0
        changed, self.bits = bits ^ self.bits, bits
        if changed:
            out.unsaved = True
            self.unacknowledged.add(changed & bits)
            for alarm in range(len(records.ALARMS)):
                if changed >> alarm & 1:
                    run.log.event(records.ALARM, run.tick, alarm, bits >> alarm & 1, 0)
