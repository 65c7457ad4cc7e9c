"""The file that holds what a run needs in order to go on after a reset."""

from somnode_protocol import cbor, envelope

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

_FILE = "run.bin"


def save(disk: "Disk", state: "Map") -> None:
    """Replace the saved state, wholly or not at all."""
    disk.replace(_FILE, envelope.CHECKPOINT.seal(cbor.dumps(state)))


def load(disk: "Disk") -> "Map | None":
    """Return the saved state, or None if there is none. Raises Refusal if it is damaged."""
    if disk.size(_FILE) is None:
        return None
    return dict(cbor.loads(envelope.CHECKPOINT.open(disk.read(_FILE))))


def discard(disk: "Disk") -> None:
    """Remove any saved state."""
    if disk.size(_FILE) is not None:
        disk.remove(_FILE)
