"""Starts the firmware, unless the REPL jumper is fitted.

The firmware is one file, `somnode.pak`: an upgrade swaps it in whole, and its many small modules
do not each take a block of flash from the log. It holds the size of an index (2 bytes,
little-endian), the index and the modules' code. An entry of the index is a path, a colon, and six
characters for where the module starts in the code.
"""

# ruff: noqa: E402
import micropython

micropython.kbd_intr(-1)  # before anything else, or a byte from a host could act as Ctrl-C

import gc
import sys
import time

import vfs
from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

_JUMPER = 3
_PAK = "/somnode.pak"
_GARBAGE_BYTES = 40000
_FILE, _FOLDER, _ABSENT = 0x8000, 0x4000, 2


class Pak:
    """As much of a file system as `import` needs."""

    def __init__(self) -> None:
        self.index = self._read_index()

    def _read_index(self) -> bytes:
        with open(_PAK, "rb") as file:
            return file.read(int.from_bytes(file.read(2), "little"))

    def mount(self, readonly: bool, mkfs: bool) -> None:
        """Do nothing: `vfs.mount` requires it."""

    def umount(self) -> None:
        """Do nothing: `vfs.umount` requires it."""

    def stat(self, path: str) -> "tuple[int, ...]":
        """Say whether a path is a module or a package, or else raise OSError."""
        is_module = path.endswith(".mpy")
        entry = (path[:-4] + ":" if is_module else path + "/__init__:").encode()
        if entry not in (self.index or self._read_index()):
            raise OSError(_ABSENT)
        return (_FILE if is_module else _FOLDER,) + (0,) * 9

    def open(self, path: str, mode: str) -> "BinaryIO":
        """Return the pak, at the start of a module's code."""
        entry = (path[:-4] + ":").encode()
        index = self.index or self._read_index()
        at = index.find(entry) + len(entry)
        file = open(_PAK, "rb")  # noqa: SIM115 - `import` reads what it needs, and closes it
        file.seek(2 + len(index) + int(index[at : at + 6]))
        return file


jumper = Pin(_JUMPER, Pin.IN, Pin.PULL_UP)
time.sleep_ms(1)
if jumper():
    gc.threshold(_GARBAGE_BYTES)  # or what lasts would be scattered over the whole heap
    pak = Pak()
    vfs.mount(pak, "/pak")
    sys.path[:] = ["/pak", ".frozen"]
    from somnode_firmware.boards.pico import run

    pak.index = b""  # few modules are still to come, and the heap has better uses
    gc.threshold(-1)
    run()
