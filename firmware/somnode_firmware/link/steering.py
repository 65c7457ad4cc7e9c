"""The commands with which a person steers a run in progress."""

from somnode_firmware.storage.setup import AMENDED_FILE
from somnode_protocol import fields, limits, messages, records
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.link.commands import Handlers
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.log import LogWriter
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


class SteeringCommands:
    """Answers them for a run whose setup has the hash `setup_sha256`.

    `position` gives the run's log and its tick.
    """

    def __init__(
        self,
        disk: "Disk",
        setup_sha256: bytes,
        position: "Callable[[], tuple[LogWriter, int]]",
        set_paused: "Callable[[bool, int, int], bool]",
        amend: "Callable[[bytes], None]",
    ) -> None:
        self._disk, self._setup_sha256, self._position = disk, setup_sha256, position
        self._set_paused, self._amend_run = set_paused, amend

    def handlers(self) -> "Handlers":
        """Return the function that answers each command."""
        return {
            messages.PAUSE: self._pause,
            messages.RESUME: self._resume,
            messages.NOTE: self._note,
            messages.AMEND_CHUNK: self._amend_chunk,
            messages.AMEND: self._amend,
        }

    def _pause(self, request: "Map") -> "Map":
        timed = "seconds" in request
        seconds = fields.integer(request, "seconds", 1, limits.PAUSE_S) if timed else 0
        return {"was_paused": self._set_paused(True, seconds, records.FROM_HOST)}

    def _resume(self, request: "Map") -> "Map":
        return {"was_paused": self._set_paused(False, 0, records.FROM_HOST)}

    def _note(self, request: "Map") -> "Map":
        text = request.get("text")
        data = text.encode() if isinstance(text, str) else b""
        if not 1 <= len(data) <= limits.NOTE_BYTES:
            raise Refusal(f"text must be of 1 to {limits.NOTE_BYTES} bytes")
        log, tick = self._position()
        self._disk.require(2 * limits.NOTE_BYTES)
        log.flush(tick)
        log.write_alone(records.NOTE, tick, data)
        if log.failing:
            raise Refusal("the note could not be written to the flash", messages.STORAGE)
        return {"tick": tick}

    def _amend_chunk(self, request: "Map") -> "Map":
        """Store a chunk only if it follows on. The heap of a run has no room for a whole setup."""
        disk, data = self._disk, fields.binary(request, "data", 1, limits.CHUNK_BYTES)
        offset = fields.integer(request, "offset", 0, limits.UPLOAD_BYTES - len(data))
        disk.require(len(data))
        if not offset:
            disk.replace(AMENDED_FILE, data)
        elif offset == disk.size(AMENDED_FILE):
            disk.append(AMENDED_FILE, data)
        return {"received": disk.size(AMENDED_FILE) or 0}

    def _amend(self, request: "Map") -> "Map":
        sha256 = fields.binary(request, "sha256", 32, 32)
        if fields.binary(request, "replaces", 32, 32) != self._setup_sha256:
            raise Refusal("its settings have been changed meanwhile")
        if self._disk.size(AMENDED_FILE) is None:
            raise Refusal("no setup has been sent", messages.NOT_READY)
        self._amend_run(sha256)
        return {"tick": self._position()[1]}
