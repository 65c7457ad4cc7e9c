"""The alarms that nobody has acknowledged yet. They outlast their cause, the run and a reset."""

from somnode_protocol import cbor, envelope, records
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk

_FILE = "alarms.bin"


def alarm_names(bits: int) -> "list[str]":
    """Return the names of the alarms whose bits are set."""
    return [name for i, name in enumerate(records.ALARMS) if bits >> i & 1]


class Unacknowledged:
    """The stored set of alarms that nobody has acknowledged, with a bit for each in `bits`."""

    def __init__(self, disk: "Disk") -> None:
        self._disk = disk
        self.bits = self._saved_bits = self.unlogged_bits = 0
        try:
            if disk.size(_FILE) is not None:
                self.bits = cbor.loads(envelope.ALARMS.open(disk.read(_FILE)))["bits"]
                self._saved_bits = self.bits
        except (OSError, Refusal):
            self.report(records.ALARM_STORAGE_DAMAGED)

    def add(self, bits: int) -> None:
        """Add alarms. This allocates nothing, and `save` must follow it."""
        self.bits |= bits

    def report(self, alarm: int) -> None:
        """Raise an alarm about something that has happened, and that does not last.

        It waits in `unlogged_bits` for a run in progress to log it.
        """
        self.unlogged_bits |= 1 << alarm
        self.add(1 << alarm)
        self.save()

    def clear(self) -> None:
        """Mark every alarm as acknowledged."""
        self.bits = 0
        self.save()

    def save(self) -> None:
        """Write any change. If the flash fails, the next change tries again."""
        if self.bits != self._saved_bits:
            self._saved_bits = self.bits
            try:
                self._disk.replace(_FILE, envelope.ALARMS.seal(cbor.dumps({"bits": self.bits})))
            except (OSError, MemoryError):
                pass
