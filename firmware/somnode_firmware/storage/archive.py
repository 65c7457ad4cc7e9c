"""The logs on the board: one file for each run, named by its number."""

from somnode_firmware.storage.log import SUFFIX, file_name
from somnode_protocol import messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk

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
