"""The logs on the board: one file for each run, named by its number."""

from somnode_protocol import messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk

_SUFFIX = ".log"


def file_name(number: int) -> str:
    return str(number) + _SUFFIX


class Archive:
    def __init__(self, disk: "Disk") -> None:
        self._disk = disk

    def numbers(self) -> "list[int]":
        stems = [name[: -len(_SUFFIX)] for name in self._disk.names() if name.endswith(_SUFFIX)]
        return sorted(int(stem) for stem in stems if stem.isdigit())

    def size(self, number: int) -> int:
        size = self._disk.size(file_name(number))
        if size is None:
            raise Refusal(f"the board has no log of run {number}", messages.NOT_FOUND)
        return size

    def read(self, number: int, offset: int, size: int) -> bytes:
        size = max(0, min(size, self.size(number) - offset))
        return self._disk.salvage(file_name(number), offset, size)
