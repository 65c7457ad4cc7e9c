"""The last few boots and their causes. A boot during a run is in that run's log too."""

from somnode_protocol import cbor, envelope, records
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.unacknowledged import Unacknowledged
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

_FILE = "boots.bin"
_KEPT = 8


def add(disk: "Disk", cause: int, utc_ms: "int | None", alarms: "Unacknowledged") -> "list[Map]":
    """Record this boot, and return the list with it last."""
    try:
        boots: list[Map] = cbor.loads(envelope.BOOTS.open(disk.read(_FILE)))["boots"]
    except (OSError, Refusal):
        boots = []
        if disk.size(_FILE) is not None:
            alarms.report(records.ALARM_STORAGE_DAMAGED)
    number = boots[-1]["number"] + 1 if boots else 1
    boots = boots[1 - _KEPT :]
    boots.append({"number": number, "cause": records.BOOT_CAUSES[cause], "utc_ms": utc_ms})
    try:
        disk.replace(_FILE, envelope.BOOTS.seal(cbor.dumps({"boots": boots})))
    except OSError:
        pass  # a board with a failing flash must still start
    return boots
