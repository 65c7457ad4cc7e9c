"""What a run needs in order to go on after a reset. `recovery.py` reads it."""

from somnode_protocol import cbor, envelope
from somnode_protocol.timebase import EPOCH_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

FILE = "run.bin"


def save(run: "Run") -> None:
    run.stimulator.unsaved = False
    policy = run.phase and run.phase.policy
    state = {
        "status": run.status(),
        "tick": run.tick,
        "log_bytes": run.log.size(),
        "unlogged": run.log.waiting_block(run.tick),
        "resets": run.resets,
        "alarm_bits": run.alarms.bits,
        "artifact_ticks": run.alarms.artifact_ticks,
        "welfare": run.stimulator.welfare.save(),
        "policy": policy.save() if policy else None,
        "setup_sha256": run.setup.sha256,
    }
    run.disk.replace(FILE, envelope.CHECKPOINT.seal(cbor.dumps(state)))


def try_to_save(run: "Run") -> None:
    try:
        save(run)
    except (OSError, MemoryError):
        run.log.failing = True
        try:
            if run.ended is not None:  # the old state would bring the run back
                discard(run.disk)
        except OSError:
            pass


def load(disk: "Disk") -> "Map | None":
    """Return the saved state, or None if there is none. Raises Refusal if it is damaged."""
    if disk.size(FILE) is None:
        return None
    return dict(cbor.loads(envelope.CHECKPOINT.open(disk.read(FILE))))


def discard(disk: "Disk") -> None:
    if disk.size(FILE) is not None:
        disk.remove(FILE)


def whole_epochs(ticks: int) -> int:
    return (ticks + EPOCH_TICKS - 1) // EPOCH_TICKS * EPOCH_TICKS
