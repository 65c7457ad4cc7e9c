"""Keeps a run's alarms, and logs each change."""

from somnode_firmware.storage.log import NO_STAGES
from somnode_protocol import records
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.log import LogWriter
    from somnode_firmware.storage.unacknowledged import Unacknowledged

_BAD_SIGNAL_TICKS = 60 * TICKS_PER_S
_RECOVERY_TICKS = 20 * TICKS_PER_S


def alarm_bit(alarm: int, raised: bool) -> int:
    """Return an alarm's bit if it is raised, and otherwise 0."""
    return 1 << alarm if raised else 0


class Alarms:
    """A run's alarms. `bits` has a bit for each alarm whose cause is present.

    `bad_signal` is set once the signal has been invalid or missing for a minute more than it has
    been valid. It takes as much valid signal to clear as there was Artifact, up to 20 s.
    """

    def __init__(self, unacknowledged: "Unacknowledged", log: "LogWriter") -> None:
        self._log = log
        self.unacknowledged = unacknowledged
        self.bits = 0
        self.card_failing = self.bad_signal = False
        self._invalid_ticks = self.artifact_ticks = 0

    def restore(self, bits: int, artifact_ticks: "int | None") -> None:
        """Take up the alarms from before a reset or an amendment."""
        self.bits = bits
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

    def update(self, tick: int, bits: int) -> bool:
        """Raise `bits` and any alarm of the signal or the storage. Return True on a change."""
        log = self._log
        bits |= alarm_bit(records.ALARM_BAD_SIGNAL, self.bad_signal)
        bits |= alarm_bit(records.ALARM_LOG_SPACE, log.detail >= NO_STAGES)
        bits |= alarm_bit(records.ALARM_LOG_WRITE, log.failing)
        bits |= alarm_bit(records.ALARM_LOG_DAMAGED, log.damaged)
        bits |= alarm_bit(records.ALARM_CARD, self.card_failing)
        bits |= self.unacknowledged.unlogged_bits
        self.unacknowledged.unlogged_bits = 0
        changed, self.bits = bits ^ self.bits, bits
        if changed:
            self.unacknowledged.add(changed & bits)
            for alarm in range(len(records.ALARMS)):
                if changed >> alarm & 1:
                    log.event(records.ALARM, tick, alarm, bits >> alarm & 1, 0)
        return changed != 0
