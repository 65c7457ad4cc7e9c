"""The commands that upload. A setup collects in memory, and is stored once it has been checked."""

from hashlib import sha256

from somnode_firmware.heap import unload_modules, unload_parts_of_runs
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.setup import AMENDED_FILE, FILE, REPLAY_SUFFIX, replay_file
from somnode_protocol import fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.history import History
    from somnode_firmware.link.commands import Handlers
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


class Upload:
    """A setup as it arrives, in chunks."""

    def __init__(self, request: "Map") -> None:
        size = fields.integer(request, "size", 1, limits.UPLOAD_BYTES)
        self._sha256 = fields.binary(request, "sha256", 32, 32)
        self._data = bytearray(size)
        self._received = 0

    def add(self, request: "Map") -> int:
        """Take a chunk, and return how many bytes have arrived."""
        offset = fields.integer(request, "offset", 0, self._received)
        chunk = fields.binary(request, "data", 1, len(self._data) - offset)
        self._data[offset : offset + len(chunk)] = chunk
        self._received = max(self._received, offset + len(chunk))
        return self._received

    def finish(self) -> bytes:
        """Return all the bytes. Raises Refusal unless they match their hash."""
        data = bytes(memoryview(self._data)[: self._received])
        if sha256(data).digest() != self._sha256:
            raise Refusal("the upload is incomplete or does not match its hash", messages.DAMAGED)
        return data


class UploadCommands:
    """Answers the commands that upload. It is kept between requests only while it is receiving."""

    def __init__(
        self,
        disk: "Disk",
        history: "History",
        output_kinds: "tuple[str, ...]",
        require_idle: "Callable[[], None]",
        pipeline_for: "Callable[[Setup], Pipeline]",
        replace_setup: "Callable[[Callable[[], tuple[Setup, Pipeline]]], Setup]",
    ) -> None:
        self._disk, self._history, self._output_kinds = disk, history, output_kinds
        self._require_idle, self._pipeline_for = require_idle, pipeline_for
        self._replace_setup = replace_setup
        self._upload: Upload | None = None

    def handlers(self) -> "Handlers":
        """Return the function that answers each command."""
        return {
            messages.UPLOAD_BEGIN: self._begin,
            messages.UPLOAD_CHUNK: self._chunk,
            messages.UPLOAD_COMMIT: self._commit,
            messages.REPLAY_CHUNK: self._replay_chunk,
        }

    def is_receiving(self) -> bool:
        """Return whether an upload has begun, and has not been committed."""
        return self._upload is not None

    def _require_upload(self) -> Upload:
        if not self._upload:
            raise Refusal("no upload has begun", messages.NOT_READY)
        return self._upload

    def _begin(self, request: "Map") -> "Map":
        self._require_idle()
        self._upload = self._history.ended_run = None  # the heap is needed
        unload_modules(__name__)
        unload_parts_of_runs()
        self._upload = Upload(request)
        return {}

    def _chunk(self, request: "Map") -> "Map":
        return {"received": self._require_upload().add(request)}

    def _commit(self, request: "Map") -> "Map":
        """Check the upload and put it in force. On any failure the old settings stay."""
        self._require_idle()
        self._require_upload()
        setup, disk = self._replace_setup(self._store), self._disk
        for name in disk.names():
            is_old_replay = name.endswith(REPLAY_SUFFIX) and name != setup.replay_file
            if is_old_replay or name == AMENDED_FILE:
                disk.remove(name)
        disk.recount()
        return {"setup_sha256": setup.sha256}

    def _store(self) -> "tuple[Setup, Pipeline]":
        try:
            setup = self._checked_setup()
        finally:
            unload_modules(__name__)  # to make room for a scorer, the new one or the old
        pipeline = self._pipeline_for(setup)
        # With its settings back, the run of a stale checkpoint would resume at the next boot.
        if self._history.stale_checkpoint:
            checkpoint.discard(self._disk)
            self._history.stale_checkpoint = False
        self._disk.require(len(setup.sealed))
        self._disk.replace(FILE, setup.sealed)
        return setup, pipeline

    def _checked_setup(self) -> "Setup":
        from somnode_firmware.storage.preflight import checked_setup, require

        sealed, self._upload = self._require_upload().finish(), None
        setup = checked_setup(sealed)
        require(setup, self._disk, self._output_kinds)
        return setup

    def _replay_chunk(self, request: "Map") -> "Map":
        """Store a chunk only if it follows on, so a repeat does nothing and a break is resumed."""
        self._require_idle()
        disk, name = self._disk, replay_file(fields.binary(request, "sha256", 32, 32))
        data = fields.binary(request, "data", 1, limits.CHUNK_BYTES)
        most = len(settings.REPLAY_HEAD) + 4 * limits.REPLAY_ENTRIES - len(data)
        if fields.integer(request, "offset", 0, most) == (disk.size(name) or 0):
            disk.require(len(data))
            disk.append(name, data)
        return {"received": disk.size(name) or 0}
