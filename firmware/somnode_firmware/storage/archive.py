"""The logs on the board: one file for each run, named by its number."""

import struct

from somnode_firmware.storage.log import MINUTE_FILE, MINUTE_HEAD, SUFFIX, file_name
from somnode_protocol import messages, records
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


class Archive:
    """Lists and reads the logs. A run does not need it, so its code is unloaded."""

    def __init__(self, disk: "Disk") -> None:
        self._disk = disk

    def numbers(self) -> "list[int]":
        """Return the numbers of the runs that have a log, in order."""
        stems = [name[: -len(SUFFIX)] for name in self._disk.names() if name.endswith(SUFFIX)]
        return sorted(int(stem) for stem in stems if stem.isdigit())

    def size(self, number: int) -> int:
        """Return a log's size in bytes. Raises Refusal if there is no such log."""
        size = self._disk.size(file_name(number))
        if size is None:
            raise Refusal(f"the board has no log of run {number}", messages.NOT_FOUND)
        return size

    def read(self, number: int, offset: int, size: int) -> bytes:
        """Return part of a log, with zeros for any bytes that cannot be read."""
        size = max(0, min(size, self.size(number) - offset))
        return self._disk.salvage(file_name(number), offset, size)

    def restore_minute(self, number: int, saved: "Map | None") -> None:
        """Add to a log the minute that was waiting for its block when the board was reset.

        A checkpoint that was `saved` after that minute is then made to follow on from it. The power
        may fail in here too, so a second call is safe. Any damage is left for a reader to find.
        """
        disk, name, at = self._disk, file_name(number), struct.calcsize(MINUTE_HEAD)
        data = disk.salvage(MINUTE_FILE, 0, disk.size(MINUTE_FILE) or 0)
        if len(data) < at + records.BLOCK_HEAD_BYTES:
            return
        own_number, log_bytes = struct.unpack_from(MINUTE_HEAD, data)
        if own_number != number:
            return
        _, _, span, _, tick = struct.unpack_from(records.BLOCK_HEAD, data, at)
        try:
            if disk.size(name) == log_bytes:
                disk.append(name, data[at:])
        except OSError:
            return  # the run goes on, and the minute is part of the gap
        if saved and saved.get("log_bytes") == log_bytes and saved["tick"] >= tick + span:
            saved["log_bytes"] += len(data) - at
