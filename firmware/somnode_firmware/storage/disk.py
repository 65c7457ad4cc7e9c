"""Files under one folder, and the space left for them."""

import os

from somnode_protocol import messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.drivers.interfaces import Flash

# littlefs copies a file's last block to append to it, and needs blocks to compact its folders.
_SLACK_BYTES = 16384
_RECOUNT_BYTES = 32768
_PIECE_BYTES = 256
# MicroPython has no os.replace, and on Windows os.rename will not overwrite.
_replace = getattr(os, "replace", os.rename)


class Disk:
    """The board's files, by name.

    Asking littlefs for its free space is slow, so `free_bytes` is counted here between times.
    """

    def __init__(self, flash: "Flash") -> None:
        self._flash = flash
        self._folder = flash.folder + "/"
        self.recount()

    def recount(self) -> None:
        """Ask the file system for its free space."""
        self.free_bytes = max(0, self._flash.free_bytes() - _SLACK_BYTES)
        self._recount_below = self.free_bytes - _RECOUNT_BYTES

    def require(self, size: int) -> None:
        """Raise Refusal unless this many bytes are free."""
        if size > self.free_bytes:
            raise Refusal(
                f"the flash is full: {size} bytes are needed and {self.free_bytes} are free",
                messages.NO_SPACE,
            )

    def path(self, name: str) -> str:
        """Return a file's full path."""
        return self._folder + name

    def names(self) -> "list[str]":
        """Return the names of all the files."""
        return list(os.listdir(self._flash.folder))

    def size(self, name: str) -> "int | None":
        """Return a file's size in bytes, or None if there is no such file."""
        try:
            return int(os.stat(self.path(name))[6])
        except OSError:
            return None

    def read(self, name: str, offset: int = 0, size: int = -1) -> bytes:
        """Return a file, or part of one."""
        with open(self.path(name), "rb") as file:
            file.seek(offset)
            return file.read(size)

    def salvage(self, name: str, offset: int, size: int) -> bytes:
        """Return exactly `size` bytes, with zeros for any that the flash will not give up."""
        try:
            data = self.read(name, offset, size)
        except OSError:
            data = b""
        if len(data) == size:
            return data
        # In pieces on a fixed grid, so that the result does not depend on how it was asked for.
        first = _PIECE_BYTES - offset % _PIECE_BYTES
        if size <= first:
            return bytes(size)
        edges = [offset] + list(range(offset + first, offset + size, _PIECE_BYTES))
        ends = edges[1:] + [offset + size]
        return b"".join([self.salvage(name, at, end - at) for at, end in zip(edges, ends)])

    def append(self, name: str, *parts: "bytes | memoryview") -> None:
        """Add bytes to the end of a file, which is made if need be."""
        with open(self.path(name), "ab") as file:
            for part in parts:
                file.write(part)
                self.free_bytes = max(0, self.free_bytes - len(part))
        if self.free_bytes < self._recount_below:
            self.recount()

    def replace(self, name: str, data: bytes) -> None:
        """Write a file so that it is wholly old or wholly new, whenever the power fails."""
        draft = self.path(name) + ".new"
        with open(draft, "wb") as file:
            file.write(data)
        _replace(draft, self.path(name))

    def rename(self, name: str, new_name: str) -> None:
        """Put a file in the place of another, wholly or not at all."""
        _replace(self.path(name), self.path(new_name))

    def remove(self, name: str) -> None:
        """Delete a file."""
        os.remove(self.path(name))
        self.recount()
