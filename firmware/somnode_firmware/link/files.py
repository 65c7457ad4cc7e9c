"""The commands that read, or erase, what is in the flash or on the card."""

from binascii import crc32

from somnode_firmware.storage.archive import Archive
from somnode_firmware.storage.log import file_name
from somnode_protocol import fields, limits, messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.link.commands import Handlers
    from somnode_firmware.storage.card import Card
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

_LARGEST = 0xFFFFFFFF
_LOGS_PER_REPLY = 64
_FILES_PER_REPLY = 32
# A host can ask to read less, but a checksum has to fit whatever gaps the heap has left.
_PIECE_BYTES = 256
_SPAN_BYTES = 8192


def _crc32(path: str, offset: int, size: int, checksum: int = 0) -> int:
    # One buffer, since the watchdog gives a whole log only seconds.
    piece = memoryview(bytearray(_PIECE_BYTES))
    with open(path, "rb") as file:
        file.seek(offset)
        for at in range(0, size, _PIECE_BYTES):
            count = file.readinto(piece[: size - at])
            checksum = crc32(piece[:count], checksum)
    return checksum


class FileCommands:
    """Answers the commands about stored files. `flush_log` is None unless a run is in progress."""

    def __init__(
        self,
        disk: "Disk",
        card: "Card",
        setup: "Setup | None",
        flush_log: "Callable[[], None] | None",
        require_idle: "Callable[[], None]",
    ) -> None:
        self._disk, self._archive, self._card, self._setup = disk, Archive(disk), card, setup
        self._flush_log, self._require_idle = flush_log, require_idle

    def handlers(self) -> "Handlers":
        """Return the function that answers each command."""
        return {
            messages.SETTINGS: self._settings,
            messages.LOGS: self._logs,
            messages.READ: self._read,
            messages.DIGEST: self._digest,
            messages.ERASE: self._erase,
            messages.CARD_FILES: self._card_files,
            messages.CARD_READ: self._card_read,
            messages.CARD_DIGEST: self._card_digest,
        }

    def _settings(self, request: "Map") -> "Map":
        setup = self._setup
        if not setup:
            raise Refusal("the board has no settings", messages.NOT_READY)
        offset = fields.integer(request, "offset", 0, len(setup.sealed))
        return {
            "size": len(setup.sealed),
            "data": setup.sealed[offset : offset + limits.CHUNK_BYTES // 4],
        }

    def _logs(self, request: "Map") -> "Map":
        after = fields.integer(request, "after", 0, _LARGEST) if "after" in request else 0
        if self._flush_log and request.get("flush") is not False:
            self._flush_log()
        numbers = [number for number in self._archive.numbers() if number > after]
        sizes = [[number, self._archive.size(number)] for number in numbers[:_LOGS_PER_REPLY]]
        return {"logs": sizes, "more": len(numbers) > _LOGS_PER_REPLY}

    def _log_range(self, request: "Map", most: int) -> "tuple[int, int, int]":
        number = fields.integer(request, "run", 1, _LARGEST)
        offset = fields.integer(request, "offset", 0, self._archive.size(number))
        return number, offset, fields.integer(request, "size", 1, most)

    def _read(self, request: "Map") -> "Map":
        return {"data": self._archive.read(*self._log_range(request, limits.CHUNK_BYTES))}

    def _log_crc32(self, number: int, offset: int, size: int) -> int:
        """Return the checksum of part of a log. Damage counts as the zeros that `read` gives."""
        path, end, checksum = self._disk.path(file_name(number)), offset + size, 0
        for start in range(offset, end, _SPAN_BYTES):
            stop = min(end, start + _SPAN_BYTES)
            try:
                checksum = _crc32(path, start, stop - start, checksum)
            except OSError:  # this way is slow, so only the damaged span takes it
                for at in range(start, stop, _PIECE_BYTES):
                    part = self._archive.read(number, at, min(_PIECE_BYTES, stop - at))
                    checksum = crc32(part, checksum)
        return checksum

    def _digest(self, request: "Map") -> "Map":
        return {"crc32": self._log_crc32(*self._log_range(request, limits.DIGEST_BYTES))}

    def _erase(self, request: "Map") -> "Map":
        """Erase a log, given the proof that the host holds all of it."""
        self._require_idle()
        number = fields.integer(request, "run", 1, _LARGEST)
        size = fields.integer(request, "size", 0, _LARGEST)
        checksum = fields.integer(request, "crc32", 0, _LARGEST)
        if size != self._archive.size(number) or checksum != self._log_crc32(number, 0, size):
            raise Refusal(f"the host's copy of run {number} differs from the log", messages.DAMAGED)
        self._disk.remove(file_name(number))
        return {"free_bytes": self._disk.free_bytes}

    def _card_files(self, request: "Map") -> "Map":
        card, skip = self._card, fields.integer(request, "skip", 0, 1 << 20)
        files: list[object] = []
        try:
            for index, (name, size) in enumerate(card.files()):
                if len(files) == _FILES_PER_REPLY:
                    return {"files": files, "more": True}
                if index >= skip:
                    files.append([name, size])
        except OSError as error:
            raise Refusal(f"the SD card cannot be read ({error})", messages.NOT_FOUND)
        return {"files": files, "more": False}

    def _card_range(self, request: "Map", most: int) -> "tuple[str, int, int]":
        path = self._card.path(fields.as_name(request.get("name"), "name"))
        offset = fields.integer(request, "offset", 0, (1 << 30) - 1)
        return path, offset, fields.integer(request, "size", 1, most)

    def _card_read(self, request: "Map") -> "Map":
        path, offset, size = self._card_range(request, limits.CHUNK_BYTES)
        with open(path, "rb") as file:
            file.seek(offset)
            return {"data": file.read(size)}

    def _card_digest(self, request: "Map") -> "Map":
        return {"crc32": _crc32(*self._card_range(request, limits.DIGEST_BYTES))}
